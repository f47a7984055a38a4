"""The log on standard error, where one kind of trouble cannot flood out the others.

Lines are of one *kind* if they come from the same format string. Each kind has an allowance, as in
a token bucket: a burst of lines at once, and after that one line in each period.

To drop every line beyond the allowance would mislead. A source that flaps could leave "recovered"
as the last word while it is down. So the latest line of each kind is only put off, and is dropped
only when a newer one takes its place. The log then always ends with how things stand.
"""

import logging
import time
from dataclasses import dataclass
from typing import TextIO

import anyio

from .. import describe
from ._systemd import for_journal

# docs/operating.md promises these figures. They are a choice between a full log and a short one.
_BURST = 10
_SECONDS_PER_LINE = 10.0
_CHECK_SECONDS = 1  # between two looks at the lines that were put off


@dataclass
class _Kind:
    """The allowance of one kind of line, and how many of its lines were dropped since the last."""

    refilled_at: float = 0  # when it may have a whole burst again
    dropped: int = 0

    def may_write(self, now: float) -> bool:
        return self.refilled_at <= _last_line_left(now)

    def spend_line(self, now: float) -> None:
        # A line may be written out of turn, but it does not put the allowance below empty.
        start = min(max(self.refilled_at, now), _last_line_left(now))
        self.refilled_at = start + _SECONDS_PER_LINE


def _last_line_left(now: float) -> float:
    """The `refilled_at` of a kind that has just one line of its burst left."""
    return now + (_BURST - 1) * _SECONDS_PER_LINE


class RateLimited(logging.StreamHandler[TextIO]):
    """Writes each kind of line within its allowance. `close` writes all that was put off."""

    def __init__(self) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("arandom: %(message)s"))
        # Both have the format string as their key. The lines that are put off are oldest first.
        self._kinds: dict[object, _Kind] = {}
        self._put_off: dict[object, logging.LogRecord] = {}

    def format(self, record: logging.LogRecord) -> str:
        return for_journal(super().format(record), record.levelno)

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.args, tuple):
            # The library's messages name Python's arguments, and here they must name flags.
            record.args = tuple(
                describe(x) if isinstance(x, str | Exception) else x for x in record.args
            )
        kind = self._kinds.setdefault(record.msg, _Kind())
        if self._put_off.pop(record.msg, None) is not None:
            kind.dropped += 1
        self._put_off[record.msg] = record
        self._write_due()

    async def keep_up(self) -> None:
        """Write the lines that were put off as they fall due. It runs until it is cancelled."""
        while True:
            await anyio.sleep(_CHECK_SECONDS)
            self._write_due()

    def close(self) -> None:
        self._write(list(self._put_off), time.monotonic())
        super().close()

    def _write_due(self) -> None:
        """A line that is due takes the earlier ones with it, to keep their order."""
        now = time.monotonic()
        keys = list(self._put_off)
        while keys and not self._kinds[keys[-1]].may_write(now):
            keys.pop()
        self._write(keys, now)

    def _write(self, keys: list[object], now: float) -> None:
        for key in keys:
            kind = self._kinds[key]
            record = self._put_off.pop(key)
            if kind.dropped:
                record.msg = f"{record.msg} (and {kind.dropped:,} more like it)"
            super().emit(record)
            kind.spend_line(now)
            kind.dropped = 0


handler = RateLimited()
