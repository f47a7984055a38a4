"""The sequences that the health tests read from their input, and the features that they count.

The tests read the input's symbols as they are, or regrouped as bits or bytes. Each of those is an
`InputSequence`. A `Feature` is a small number that is worked out for each item of a sequence, such
as its low four bits. Both only say how that is done, and hold no input, so all streams of a model
can share them.

The input arrives in batches. Each stream's `FeatureCache` holds its latest batch after some
history, so that a test can look back across the boundary. Many tests count the same feature, so the
cache works it out once for each batch.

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
from ._packed import bitmaps_of, bitmaps_of_bits

WINDOW = 1024  # The tests take their input in whole windows of this length, but for the last.

# The number of classes is a trade-off. More would show finer dependence, but a table of pairs
# grows as the square, and needs more symbols to fill. It must be a power of two, for the low bits.
CLASSES = 16
_COARSE_CLASSES = 4  # for the tests that keep a table for each of many lags or places

# A chain with more possible contexts than this is not tested in its contexts. The array that
# numbers them then takes 8 MB.
MAX_CONTEXTS = 1 << 22
# Only this many contexts get a number. It is a tuned choice, and must fit in 16 bits.
_NUMBERED_CONTEXTS = 1 << 13


@dataclass(frozen=True, eq=False)
class Feature:
    """A number for each symbol of a batch and of its history. Tables count those below `size`.

    `make` works out the numbers. `pack` makes their bitmaps, if it knows a quicker way than from
    the numbers. Call the cache's `of` and `bitmaps`, and not these.
    """

    size: int
    make: Callable[["FeatureCache"], Array]
    pack: Callable[["FeatureCache"], Array] | None = None


class FeatureCache:
    """The latest `symbols` of one stream, whose alphabet has `size` values, and their features.

    The symbols begin with the window number `first_window`.
    """

    def __init__(self, size: int, order: int) -> None:
        self.ranks = _RankClasses()
        self.contexts = _ContextNumbers(size, order)
        self.load(np.empty(0, np.uint8), 0)

    def load(self, symbols: Array, first_window: int) -> None:
        """Move on to the next batch, which is at the end of these symbols."""
        self.symbols = symbols
        self.first_window = first_window
        self._features: dict[Feature, Array] = {}
        self._bitmaps: dict[Feature, Array] = {}

    def of(self, feature: Feature) -> Array:
        if feature not in self._features:
            self._features[feature] = feature.make(self)
        return self._features[feature]

    def bitmaps(self, feature: Feature) -> Array:
        """Like `of`, but as packed bits; see `_packed`."""
        if feature not in self._bitmaps:
            if feature.pack:
                self._bitmaps[feature] = feature.pack(self)
            else:
                self._bitmaps[feature] = bitmaps_of(self.of(feature), feature.size)
        return self._bitmaps[feature]


class InputSequence:
    """The input as symbols, bits or bytes, which are the numbers of the feature `itself`.

    `noun` is what a message calls one of them, `order` is the length of a context, and `window` is
    how many of them one window of the input gives.

    Every sequence offers these features. With up to `CLASSES` values, all five are one object.

    | Feature                     | Holds for each symbol                        |
    |-----------------------------|----------------------------------------------|
    | `itself`                    | the symbol                                   |
    | `high`                      | its class by rank among the values that come |
    | `low`                       | its class by its lowest bits                 |
    | `coarse_high`, `coarse_low` | the same two, with four classes              |
    """

    def __init__(self, noun: str, itself: Feature, window: int, order: int = 0) -> None:
        self.noun = noun
        self.size = itself.size
        self.order = order
        self.window = window
        self.contexts = _numbered_contexts(self.size, order)
        self.itself = self.high = self.low = self.coarse_high = self.coarse_low = itself
        if self.size > CLASSES:
            self.high = Feature(CLASSES, lambda cache: cache.ranks.of(cache.of(itself)))
            self.low = _low_bits(itself, CLASSES)
            merged = CLASSES // _COARSE_CLASSES
            self.coarse_high = Feature(_COARSE_CLASSES, lambda cache: cache.of(self.high) // merged)
            self.coarse_low = _low_bits(itself, _COARSE_CLASSES)
        self._context = Feature(self.contexts, lambda cache: cache.contexts.of(cache.symbols))
        self._keys: dict[Feature, Feature] = {}

    def keys(self, feature: Feature) -> Feature:
        """The context's number times `feature.size`, plus the feature.

        A symbol whose context has no number gets a key past all others, which no table counts.
        """
        if not self.order:
            return feature

        def make(cache: FeatureCache) -> Array:
            contexts = cache.of(self._context), self.contexts + 1
            return combine([contexts, (cache.of(feature), feature.size)])

        if feature not in self._keys:
            self._keys[feature] = Feature(self.contexts * feature.size, make)
        return self._keys[feature]

    def word(self, length: int) -> Feature:
        """The last `length` symbols as one number, which must fit in a byte.

        Zeros stand in for the symbols before the first.
        """
        if length == 1:
            return self.itself

        def make(cache: FeatureCache) -> Array:
            padded = np.concatenate([np.zeros(length - 1, np.uint8), cache.of(self.itself)])
            return words(padded, self.size, length)

        return Feature(self.size**length, make)

    def differences(self, degree: int) -> Feature:
        return Feature(256, lambda cache: small_differences(cache.of(self.itself), degree))


class InputSequences:
    """The sequences of an input with `size` values.

    `bits` and `octets` are for symbols that fill their bits, which are then taken high bit first.
    """

    def __init__(self, size: int, order: int) -> None:
        self._width = (size - 1).bit_length()
        self._bytes = Feature(256, self._packed)
        if size == 2:
            itself = Feature(2, _symbols_of, self._bitmaps_of_bits)
            self.symbols = InputSequence("bit", itself, WINDOW, order)
        else:
            self.symbols = InputSequence("symbol", Feature(size, _symbols_of), WINDOW, order)

    @cached_property
    def bits(self) -> InputSequence:
        def make(cache: FeatureCache) -> Array:
            return to_bits(cache.symbols, self._width)

        return InputSequence("bit", Feature(2, make, self._bitmaps_of_bits), WINDOW * self._width)

    @cached_property
    def octets(self) -> InputSequence:
        return InputSequence("byte", self._bytes, WINDOW * self._width // 8)

    def _packed(self, cache: FeatureCache) -> Array:
        symbols = cache.symbols
        if self._width == 8 * symbols.itemsize:
            return symbols.astype(symbols.dtype.newbyteorder(">"), copy=False).view(np.uint8)
        return np.packbits(to_bits(symbols, self._width))

    def _bitmaps_of_bits(self, cache: FeatureCache) -> Array:
        return bitmaps_of_bits(cache.of(self._bytes), len(cache.symbols) * self._width)


def _symbols_of(cache: FeatureCache) -> Array:
    return cache.symbols


def _low_bits(feature: Feature, classes: int) -> Feature:
    mask = classes - 1
    return Feature(classes, lambda cache: cache.of(feature).astype(np.uint8, copy=False) & mask)


def _numbered_contexts(size: int, order: int) -> int:
    """How many of a chain's contexts can get a number."""
    possible: int = size**order
    return min(possible, _NUMBERED_CONTEXTS)


class _RankClasses:
    """Sorts values into classes of neighbours, which are about equally common in the first window.

    The edges between the classes are then kept, so that counts from all batches can be added up.
    """

    def __init__(self) -> None:
        self._edges: Array | None = None

    def of(self, symbols: Array) -> Array:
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
