"""The library's log, in which a source may be named so that it can be told from others."""

import logging
from typing import Any

from arandom._arguments import brief


class Log(logging.LoggerAdapter[logging.Logger]):
    """The "arandom" logger. If there is a `name`, each line begins with that `prefix`."""

    def __init__(self, name: str | None = None) -> None:
        if not isinstance(name, str | None):
            raise TypeError(f"name must be text, got {brief(name)}")
        super().__init__(logging.getLogger("arandom"))
        self.prefix = f"{name}: " if name else ""

    def log(self, level: int, msg: object, *args: object, **kwargs: Any) -> None:
        # The name goes into the format, since a limit on the log's rate tells lines apart by that.
        # A line without arguments is not formatted, so there a % stands for itself.
        prefix = self.prefix.replace("%", "%%") if args else self.prefix
        self.logger.log(level, f"{prefix}{msg}", *args, stacklevel=2, **kwargs)
