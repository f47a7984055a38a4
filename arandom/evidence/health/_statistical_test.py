"""What every statistical health test has: something to count, and a way to weigh the counts.

A test holds no input and no counts, so all streams of a model share it. Each stream keeps its own
counts in a `Tally`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from arandom._integers import divide_up
from arandom.evidence import _packed, _tables
from arandom.evidence._views import WINDOW, Column, Reading, View
from arandom.models._alphabet import Array

from ._spans import Spans, spans_from

SERIAL = "serial dependence"
FREQUENCIES = "frequencies"

# To judge a table costs as much as to count several symbols for each of its cells. So a test's
# spans must have so many symbols for each. It is a tuned choice: with fewer, a fault that begins
# late would show sooner in the large tables, and all would be slower.
_SYMBOLS_PER_CELL = 8
# Packed words of bits are added up from a table eight times as large; see `packed.h`.
EFFORT_OF_BIT_WORDS = 8 << _packed.LONGEST_WORD
# These affect only the speed. Up to so many values or cells, planes are quicker than symbols.
_MOST_PACKED_PLACES = 6
_MOST_PACKED_PAIRS = 64


class Evidence(NamedTuple):
    """So many `nats` speak against the model in the table of one `look`; `text` says how."""

    look: int
    nats: float
    text: str
    too_even: bool = False  # The counts are closer to their means than chance allows.


class StatisticalTest(ABC):
    """Counts something in a `reading`, into a table of this `shape`: (group, row, key).

    `name` is the one that errors give. `sieve` is for `_sieves.sift`.
    """

    name: str
    sieve: Any

    def __init__(self, reading: Reading, shape: tuple[int, int, int]) -> None:
        self.reading = reading
        self.shape = shape

    @property
    def effort(self) -> int:
        """About how many cells must be gone through for one look."""
        return math.prod(self.shape)

    def spans(self) -> Spans:
        """The spans that are judged: those that are long enough to be worth the effort."""
        symbols_in_a_window = min(self.reading.window, WINDOW)
        return spans_from(divide_up(self.effort * _SYMBOLS_PER_CELL, symbols_in_a_window))

    @abstractmethod
    def count(self, view: View, bounds: Array, tables: Array) -> None:
        """Add each part between these `bounds` of the view to its table; see `_tables`."""

    @abstractmethod
    def evidence(self, tables: Array, needed: Array) -> Iterator[Evidence]:
        """The evidence in a stack of tables, at least in each that has more than is `needed`."""

    # These count some `values` in their contexts, on packed bits if that is quicker.

    def _count_by_place(
        self, view: View, values: Column, periods: Array, bounds: Array, tables: Array
    ) -> None:
        reading = self.reading
        _, _, places, width = tables.shape
        origin = view.first_window * reading.window
        if places == 1 and values.size == 2 and self._can_pack(values, width):
            _packed.count_keys(view.planes(values), reading.order, bounds, tables)
        elif places > 1 and values.size <= _MOST_PACKED_PLACES and not reading.order:
            _packed.count_by_place(view.planes(values), origin, periods, bounds, tables)
        else:
            _tables.count_by_place(view.of(reading.keys(values)), origin, periods, bounds, tables)

    def _count_by_earlier(
        self, view: View, earlier: Column, values: Column, lags: Array, bounds: Array, tables: Array
    ) -> None:
        reading = self.reading
        _, _, rows, width = tables.shape
        if rows * width <= _MOST_PACKED_PAIRS and self._can_pack(values, width):
            planes = view.planes(earlier), view.planes(values)
            _packed.count_by_earlier(*planes, reading.order, lags, bounds, tables)
        else:
            keys = view.of(reading.keys(values))
            _tables.count_by_earlier(view.of(earlier), keys, lags, bounds, tables)

    def _count_by_word(self, view: View, word: Column, bounds: Array, tables: Array) -> None:
        """Count the symbols by the `word` that ends just before their context."""
        reading = self.reading
        if reading.size == 2 and word is not reading.itself:
            # The word, the context and the bit are one longer word, with a cell for each.
            length = tables[0].size.bit_length() - 1
            _packed.count_words(view.planes(reading.itself)[1], length, bounds, tables)
        else:
            lag = np.array([reading.order + 1], np.int64)
            self._count_by_earlier(view, word, reading.itself, lag, bounds, tables)

    def _can_pack(self, values: Column, width: int) -> bool:
        """Whether a table's row has just the words of `values` that a context and a symbol make."""
        order = self.reading.order
        is_a_word = not order or values is self.reading.itself
        return is_a_word and width == values.size ** (order + 1) <= _packed.MOST_PLANES


def places_back(lag: int) -> str:
    return "just before" if lag == 1 else f"{lag:,} places earlier"


def times_against_chance(seen: int, expected: float) -> str:
    times = "once" if seen == 1 else f"{seen:,} times"
    due = f"{expected:,.0f}" if expected >= 100 else f"{expected:.2g}"
    return f"{times} where chance gives {due}"
