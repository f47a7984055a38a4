"""Checks that a stream takes only steps that its `MarkovChain` allows.

`_symbols.check` checks each symbol alone. A step needs the symbol before it too, which may have
come in an earlier array, so this check keeps state.
"""

from arandom._arguments import brief
from arandom._errors import SymbolError

from ._alphabet import Array
from ._chain import MarkovChain, chain_tables


class StepCheck:
    """Follows one run of a `chain` from its start."""

    def __init__(self, chain: MarkovChain) -> None:
        self._labels = chain.labels
        self._chain = chain_tables(chain)
        self._last = self._chain.start
        self._position = 0

    def check(self, symbols: Array) -> tuple[Array, SymbolError | None]:
        """The next symbols up to the first impossible step, and the error for that step if any."""
        steps = self._chain.steps(self._last, symbols)
        is_possible = self._chain.is_possible.reshape(-1)[steps]
        good = len(symbols) if is_possible.all() else int(is_possible.argmin())
        if good:
            self._last = int(symbols[good - 1])
            self._position += good
        if good == len(symbols):
            return symbols, None
        before = brief(self._labels[self._last])
        if not self._position:
            before = f"its start, {before}"
        error = SymbolError(
            f"position {self._position} holds {brief(self._labels[symbols[good]])}, "
            f"but the chain gives that probability 0 after {before}"
        )
        return symbols[:good], error
