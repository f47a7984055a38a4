"""The ways in which the health tests read their input, and the columns that they count.

The input arrives in *pieces*. A *view* holds the latest piece after some *history*, so that a test
can look back across the boundary. A *reading* is one way to cut that up: as its symbols, or
regrouped as bits or bytes.

A *column* is a small number that is worked out for each symbol of a reading, such as its low four
bits. Many tests count the same column, so the view makes it once for each piece. Readings and
columns only say how that is done, and hold no input, so all streams of a model can share them.

Tables must stay small. So a large alphabet is sorted into *classes*, and only some *contexts* (the
`order` symbols before a symbol) get a number. The classes by rank and the numbers of contexts both
go by the values that occur, since real noise uses few of those that could.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._symbols import to_bits

from ._counting import classes_by_edges, combine, small_differences, words
from ._packed import planes_of, planes_of_bits

WINDOW = 1024  # The tests take their input in whole windows of so many symbols, but for the last.

# The number of classes is a trade-off. More would show finer dependence, but a table of pairs
# grows as the square, and needs more symbols to fill. It must be a power of two, for the low bits.
CLASSES = 16
_COARSE_CLASSES = 4  # for the tests that keep a table for each of many lags or places

# A chain with more possible contexts than this is not tested in its contexts. The array that
# numbers them then takes 8 MB.
MAX_CONTEXTS = 1 << 22
# Only so many contexts get a number. It is a tuned choice, and must fit in 16 bits.
_NUMBERED_CONTEXTS = 1 << 13


@dataclass(frozen=True, eq=False)
class Column:
    """A number for each symbol of a view, its history included. Tables count those below `size`.

    `make` works out the numbers. `pack` makes their planes, if it knows a quicker way than from
    the numbers. Call the view's `of` and `planes`, which remember the results.
    """

    size: int
    make: Callable[["View"], Array]
    pack: Callable[["View"], Array] | None = None


class View:
    """The latest `symbols` of one stream, whose alphabet has `size` values.

    They begin with the window number `first_window`.
    """

    def __init__(self, size: int, order: int) -> None:
        self.ranks = _RankClasses()
        self.contexts = _ContextNumbers(size, order)
        self.show(np.empty(0, np.uint8), 0)

    def show(self, symbols: Array, first_window: int) -> None:
        """Move on to the next piece, which is at the end of these symbols."""
        self.symbols = symbols
        self.first_window = first_window
        self._columns: dict[Column, Array] = {}
        self._planes: dict[Column, Array] = {}

    def of(self, column: Column) -> Array:
        """The numbers of a column."""
        if column not in self._columns:
            self._columns[column] = column.make(self)
        return self._columns[column]

    def planes(self, column: Column) -> Array:
        """The same as packed bits; see `_packed`."""
        if column not in self._planes:
            planes = column.pack(self) if column.pack else planes_of(self.of(column), column.size)
            self._planes[column] = planes
        return self._planes[column]


class Reading:
    """The input as a sequence of the numbers in the column `itself`.

    `noun` is what a message calls one of them, `order` is the length of a context, and `window` is
    how many of them one window of the input gives.

    Every reading offers these columns. With up to `CLASSES` values, all five are one object.

    | Column                      | Holds for each symbol                        |
    |-----------------------------|----------------------------------------------|
    | `itself`                    | the symbol                                   |
    | `high`                      | its class by rank among the values that come |
    | `low`                       | its class by its lowest bits                 |
    | `coarse_high`, `coarse_low` | the same two, with four classes              |
    """

    def __init__(self, noun: str, itself: Column, window: int, order: int = 0) -> None:
        self.noun = noun
        self.size = itself.size
        self.order = order
        self.window = window
        self.contexts = _numbered_contexts(self.size, order)
        self.itself = self.high = self.low = self.coarse_high = self.coarse_low = itself
        if self.size > CLASSES:
            self.high = Column(CLASSES, lambda view: view.ranks.of(view.of(itself)))
            self.low = _low_bits(itself, CLASSES)
            merged = CLASSES // _COARSE_CLASSES
            self.coarse_high = Column(_COARSE_CLASSES, lambda view: view.of(self.high) // merged)
            self.coarse_low = _low_bits(itself, _COARSE_CLASSES)
        self._context = Column(self.contexts, lambda view: view.contexts.of(view.symbols))
        self._keys: dict[Column, Column] = {}

    def keys(self, column: Column) -> Column:
        """A column of the context's number times `column.size`, plus the column.

        A symbol whose context has no number gets a key past all others, which no table counts.
        """
        if not self.order:
            return column

        def make(view: View) -> Array:
            contexts = view.of(self._context), self.contexts + 1
            return combine([contexts, (view.of(column), column.size)])

        if column not in self._keys:
            self._keys[column] = Column(self.contexts * column.size, make)
        return self._keys[column]

    def word(self, length: int) -> Column:
        """A column of the last `length` symbols as one number, which must fit in a byte.

        Zeros stand in for the symbols before the first.
        """
        if length == 1:
            return self.itself

        def make(view: View) -> Array:
            padded = np.concatenate([np.zeros(length - 1, np.uint8), view.of(self.itself)])
            return words(padded, self.size, length)

        return Column(self.size**length, make)

    def differences(self, degree: int) -> Column:
        """A column of the symbols' `small_differences`."""
        return Column(256, lambda view: small_differences(view.of(self.itself), degree))


class Readings:
    """The readings of an input with `size` values.

    `bits` and `octets` are for symbols that fill their bits, which are then taken high bit first.
    """

    def __init__(self, size: int, order: int) -> None:
        self._width = (size - 1).bit_length()
        self._bytes = Column(256, self._packed)
        if size == 2:
            itself = Column(2, _symbols_of, self._planes_of_bits)
            self.symbols = Reading("bit", itself, WINDOW, order)
        else:
            self.symbols = Reading("symbol", Column(size, _symbols_of), WINDOW, order)

    @cached_property
    def bits(self) -> Reading:
        def make(view: View) -> Array:
            return to_bits(view.symbols, self._width)

        return Reading("bit", Column(2, make, self._planes_of_bits), WINDOW * self._width)

    @cached_property
    def octets(self) -> Reading:
        return Reading("byte", self._bytes, WINDOW * self._width // 8)

    def _packed(self, view: View) -> Array:
        symbols = view.symbols
        if self._width == 8 * symbols.itemsize:
            return symbols.astype(symbols.dtype.newbyteorder(">"), copy=False).view(np.uint8)
        return np.packbits(to_bits(symbols, self._width))

    def _planes_of_bits(self, view: View) -> Array:
        return planes_of_bits(view.of(self._bytes), len(view.symbols) * self._width)


def _symbols_of(view: View) -> Array:
    return view.symbols


def _low_bits(column: Column, classes: int) -> Column:
    mask = classes - 1
    return Column(classes, lambda view: view.of(column).astype(np.uint8, copy=False) & mask)


def _numbered_contexts(size: int, order: int) -> int:
    """How many of a chain's contexts can get a number."""
    possible: int = size**order
    return min(possible, _NUMBERED_CONTEXTS)


class _RankClasses:
    """Sorts values into classes of neighbours, which are about equally common in the first window.

    The edges between the classes are then kept, so that counts from all pieces can be added up.
    """

    def __init__(self) -> None:
        self._edges: Array | None = None

    def of(self, symbols: Array) -> Array:
        """The class of each symbol."""
        if self._edges is None:
            self._edges = self._choose_edges(symbols[:WINDOW])
        return classes_by_edges(symbols, self._edges)

    def _choose_edges(self, first_window: Array) -> Array:
        """The least value of each class but the first."""
        values, counts = np.unique(first_window, return_counts=True)
        # A very common value would use up many classes, so its weight is capped. If there are
        # enough classes for all the values, equal weights give each a class of its own.
        heaviest = WINDOW // CLASSES if len(values) > CLASSES else 1
        weights = np.minimum(counts, heaviest)
        weight_below = weights.cumsum() - weights
        classes = CLASSES * weight_below // max(int(weights.sum()), 1)
        starts = classes.searchsorted(np.arange(1, CLASSES))
        return np.asarray(values[starts[starts < len(values)]], np.uint64)


class _ContextNumbers:
    """Gives numbers to contexts, up to a limit. The limit itself stands for one that has none.

    If few contexts are possible, each is its own number. Otherwise they are numbered as they first
    occur, so that a table with room for only the lowest numbers still sees common ones.
    """

    def __init__(self, size: int, order: int) -> None:
        self._size = size
        self._order = order
        self._limit = _numbered_contexts(size, order)
        self._numbers: Array | None = None  # by context; it may be large, so it is made when needed
        self._given = 0

    def of(self, symbols: Array) -> Array:
        """The number of the context before each symbol. The first symbols have none."""
        contexts = words(symbols[:-1], self._size, self._order)
        if self._size**self._order > CLASSES:
            contexts = self._renumber(contexts)
        missing = np.full(len(symbols) - len(contexts), self._limit, contexts.dtype)
        return np.concatenate([missing, contexts])

    def _renumber(self, contexts: Array) -> Array:
        if self._numbers is None:
            self._numbers = np.full(self._size**self._order, self._limit, np.uint16)
        contexts = contexts.astype(np.intp)
        if self._given < self._limit:
            unnumbered = contexts[self._numbers.take(contexts) == self._limit]
            _, first_places = np.unique(unnumbered, return_index=True)
            newcomers = unnumbered[np.sort(first_places)][: self._limit - self._given]
            self._numbers[newcomers] = self._given + np.arange(len(newcomers))
            self._given += len(newcomers)
        return self._numbers.take(contexts)
