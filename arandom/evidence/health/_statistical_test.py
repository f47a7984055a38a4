"""What every statistical health test has: something to count, and a way to score the counts.

A test holds no input and no counts, so all streams of a model share it. Each stream keeps its own
counts in a `RunningTest`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from arandom._integers import divide_up
from arandom.evidence import _packed, _tables
from arandom.evidence._features import WINDOW, Feature, FeatureCache, InputSequence
from arandom.models._alphabet import Array

from ._spans import Spans, spans_from

SERIAL = "serial dependence"
FREQUENCIES = "frequencies"

# To score a table costs as much as to count several symbols for each of its cells. So a test's
# spans must have this many symbols for each. It is a tuned choice: with fewer, a fault that begins
# late would show sooner in the large tables, and all would be slower.
_SYMBOLS_PER_CELL = 8
# Packed words of bits are added up from a table eight times as large; see `packed.h`.
EFFORT_OF_BIT_WORDS = 8 << _packed.LONGEST_WORD
# These affect only the speed. Up to this many values or cells, bitmaps are quicker than symbols.
_MOST_PACKED_PLACES = 6
_MOST_PACKED_PAIRS = 64


class TableResult(NamedTuple):
    """The `nats` of evidence in the table of one `check` of a stack, and in `text` the cause."""

    check: int
    nats: float
    text: str
    too_even: bool = False  # The counts are closer to their means than chance allows.


class StatisticalTest(ABC):
    """Counts something in a `sequence`, into a table of this `shape`: (group, row, key).

    `name` is the one that errors give. `prefilter` is from `_prefilters`.
    """

    name: str
    prefilter: Any

    def __init__(self, sequence: InputSequence, shape: tuple[int, int, int]) -> None:
        self.sequence = sequence
        self.shape = shape

    @property
    def effort(self) -> int:
        """About how many cells must be gone through for one check."""
        return math.prod(self.shape)

    def spans(self) -> Spans:
        """The spans that are checked: those that are long enough to be worth the effort."""
        symbols_in_a_window = min(self.sequence.window, WINDOW)
        return spans_from(divide_up(self.effort * _SYMBOLS_PER_CELL, symbols_in_a_window))

    @abstractmethod
    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        """Add each part of the cached symbols to its table. For the `bounds`, see `_tables`."""

    @abstractmethod
    def evaluate(self, tables: Array, needed: Array) -> Iterator[TableResult]:
        """Score a stack of tables. One with no more nats than are `needed` may be left out."""

    # These count some `values` in their contexts, on packed bits if that is quicker.

    def _count_by_place(
        self, cache: FeatureCache, values: Feature, periods: Array, bounds: Array, tables: Array
    ) -> None:
        sequence = self.sequence
        _, _, places, width = tables.shape
        origin = cache.first_window * sequence.window
        if places == 1 and values.size == 2 and self._can_pack(values, width):
            _packed.count_keys(cache.bitmaps(values), sequence.order, bounds, tables)
        elif places > 1 and values.size <= _MOST_PACKED_PLACES and not sequence.order:
            _packed.count_by_place(cache.bitmaps(values), origin, periods, bounds, tables)
        else:
            _tables.count_by_place(cache.of(sequence.keys(values)), origin, periods, bounds, tables)

    def _count_by_earlier(
        self,
        cache: FeatureCache,
        earlier: Feature,
        values: Feature,
        lags: Array,
        bounds: Array,
        tables: Array,
    ) -> None:
        sequence = self.sequence
        _, _, rows, width = tables.shape
        if rows * width <= _MOST_PACKED_PAIRS and self._can_pack(values, width):
            bitmaps = cache.bitmaps(earlier), cache.bitmaps(values)
            _packed.count_by_earlier(*bitmaps, sequence.order, lags, bounds, tables)
        else:
            keys = cache.of(sequence.keys(values))
            _tables.count_by_earlier(cache.of(earlier), keys, lags, bounds, tables)

    def _count_by_word(
        self, cache: FeatureCache, word: Feature, bounds: Array, tables: Array
    ) -> None:
        """Count the symbols by the `word` that ends just before their context."""
        sequence = self.sequence
        if sequence.size == 2 and word is not sequence.itself:
            # The word, the context and the bit are one longer word, with a cell for each.
            length = tables[0].size.bit_length() - 1
            _packed.count_words(cache.bitmaps(sequence.itself)[1], length, bounds, tables)
        else:
            lag = np.array([sequence.order + 1], np.int64)
            self._count_by_earlier(cache, word, sequence.itself, lag, bounds, tables)

    def _can_pack(self, values: Feature, width: int) -> bool:
        """Whether a table's row has just the words of `values` that a context and a symbol make."""
        order = self.sequence.order
        is_a_word = not order or values is self.sequence.itself
        return is_a_word and width == values.size ** (order + 1) <= _packed.MOST_BITMAPS


def places_back(lag: int) -> str:
    return "just before" if lag == 1 else f"{lag:,} places earlier"


def times_against_chance(seen: int, expected: float) -> str:
    times = "once" if seen == 1 else f"{seen:,} times"
    mean = f"{expected:,.0f}" if expected >= 100 else f"{expected:.2g}"
    return f"{times} where chance gives {mean}"
