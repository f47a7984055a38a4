"""The part of a protocol that machines and metrics use.

`Protocol` imports those modules, so they cannot import it in turn. They are written against
`Steps` instead, which every `Protocol` fits. The members are documented there.
"""

import typing
from collections.abc import Iterable, Sequence
from typing import Any

from arandom.models._alphabet import Array
from arandom.models._model import Known, Model

# A finite sequence of symbol numbers, such as the output of one step.
Word = tuple[int, ...]


class Steps(typing.Protocol):
    """A structural type. `typing.Protocol` has only its name in common with our `Protocol`."""

    start: Any

    @property
    def source(self) -> Model: ...

    @property
    def target(self) -> Known: ...

    def step(self, state: Any, symbol: int) -> tuple[Any, Sequence[int]]: ...

    def flush(self, state: Any) -> Sequence[int]: ...

    def run(self, symbols: Iterable[int], flush: bool = False) -> Array: ...
