"""The chance that a target gives each symbol of an output, after those before it."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution
from arandom.models._model import Known
from arandom.protocols._protocol import Word

from ._trials import REAL_BITS


class TargetChances:
    """The chances that a `target` gives. Irrational ones are known between bounds."""

    def __init__(self, target: Known) -> None:
        self.model = target
        self._bounds = cache(self._bounds_after)

    def _bounds_after(self, last: Word) -> Sequence[tuple[Fraction, Fraction]]:
        return self.row(last).bounds(REAL_BITS)

    def row(self, before: Word) -> Distribution:
        """The distribution of the symbol that follows a word which the target allows."""
        if not isinstance(self.model, MarkovChain):
            return self.model
        chain = chain_tables(self.model)
        return chain.rows[before[-1] if before else chain.start]

    def context(self, word: Word) -> Word:
        """As much of the end of a word as the next symbol depends on."""
        return word[-1:] if isinstance(self.model, MarkovChain) else ()

    def bounds_of_last(self, word: Word) -> tuple[Fraction, Fraction]:
        """For a word's last symbol, given the others. Both are 0 for an invalid symbol."""
        if not all(0 <= symbol < self.model.size for symbol in word[-2:]):
            return Fraction(0), Fraction(0)
        return self._bounds(self.context(word[-2:-1]))[word[-1]]

    def of_last(self, word: Word) -> Fraction:
        """The upper one of those bounds."""
        _, high = self.bounds_of_last(word)
        return high
