"""What the recycler draws from: tables that turn one uniform number into several symbols.

A *draw* takes a number that is uniform below a table's `total`. The table gives each *word* of the
target a *bucket*, which is a range of those numbers as wide as the word's weight. For the weights
1 and 2 of a and b, and words of two symbols:

    number    0    1 2    3 4    5 6 7 8
    word      aa   ab     ba     bb

The word that owns the number has exactly its probability. The number's *offset* within the bucket
is uniform below the bucket's width, whichever word came, so the caller can use it again. Words of
several symbols share the cost of a draw among them.

If the weights were rounded down (see `_rounding`), they do not fill the total. What they leave at
the end is the *residual* bucket, which has no word.

`resolve` defines what a table does. `compiled` is the same table laid out for the recycler's
kernel, and must give the same symbols.
"""

import itertools
import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from arandom import _kernels
from arandom._integers import round_down
from arandom.models._alphabet import Array, smallest_dtype
from arandom.models._distribution import Distribution, has_impossible

from ._digits import digit_rows, digits_of, floor_log

kernel = _kernels.load("arandom.protocols.samplers._recycler_kernel")

# These three decide how many symbols a draw gives, so a change to one changes the output.
# A table of words of several symbols has at most this many, so that it stays in the cache.
MAX_WORDS = 4096
# The kernel copies this many bytes for every word, and refuses a table of longer words.
MAX_WORD_BYTES = 16
# Up to this base, the kernel looks digits up in a table. For a larger one, a draw gives a single
# digit, which the kernel writes as it is, in 4 or 8 bytes.
_MAX_LISTED_BASE = 1 << 16

# A guide (see `BucketTable._guide`) with more cells shortens the search, but takes more cache.
_GUIDE_CELLS = 1 << 14
_CELLS_OF_ALL_GUIDES = 1 << 17
_MIN_CELLS_PER_WORD = 2
_MAX_CELLS_PER_WORD = 64


class DrawTable(ABC):
    """The rule of one draw: a number below `total` stands for a word of `length` symbols."""

    total: int
    length: int

    @abstractmethod
    def resolve(self, number: int) -> tuple[tuple[int, ...] | None, int, int]:
        """The word for `number`, the number's offset in the bucket, and the bucket's width.

        The word is None for the residual bucket, which a finer table must decide. The result is a
        plain tuple, since one is made for every draw.
        """

    @property
    @abstractmethod
    def compiled(self) -> Any:
        """The kernel's form of the table. It needs the kernel, and a total below 2**64."""

    def __getstate__(self) -> dict[str, Any]:
        # A pickle may be loaded where there is no kernel, so that form is made again on demand.
        return {name: value for name, value in vars(self).items() if name != "compiled"}


class DigitTable(DrawTable):
    """For a target that is uniform below `base`: the word is the number's digits, lowest first.

    The total is a power of the base. It is within `limit`, unless the base alone is larger.
    """

    def __init__(self, base: int, limit: int) -> None:
        self._base = base
        most_digits = max(floor_log(limit, base), 1) if base <= _MAX_LISTED_BASE else 1
        # The kernel looks digits up in groups, so a draw is a whole number of groups.
        listed_digits = max(floor_log(MAX_WORDS, base), 1)
        self._group = min(listed_digits, most_digits)
        self.length = round_down(most_digits, self._group)
        self.total = base**self.length

    def resolve(self, number: int) -> tuple[tuple[int, ...], int, int]:
        # Every bucket is one number wide, so nothing is left to use again.
        return digits_of(number, self._base, self.length)[::-1], 0, 1

    @cached_property
    def compiled(self) -> Any:
        if self._base <= _MAX_LISTED_BASE:
            numbers = np.arange(self._base**self._group, dtype=np.uint32)
            groups = digit_rows(numbers, self._base, self._group)[:, ::-1]
        else:
            # A table without rows tells the kernel that the number is itself the symbol.
            groups = np.empty((0, 1), smallest_dtype(0, self._base - 1))
        return kernel.CompiledTable(self.total, self.length, groups)


class BucketTable(DrawTable):
    """The possible words of `length` symbols of `target`, with buckets as wide as their `weights`.

    Words and weights are in lexical order. What the weights leave of `total` is the residual
    bucket, whose width is `residual`.
    """

    def __init__(self, target: Distribution, length: int, weights: Sequence[int], total: int):
        self.total = total
        self.length = length
        self._symbols = target.support
        self._dtype = target.dtype
        self._word_count = len(weights)
        # Bucket i runs from _starts[i] up to _starts[i + 1], and the last bucket is the residual.
        number_type = np.uint64 if total < (1 << 64) else object
        self._starts = np.zeros(len(weights) + 2, number_type)
        np.cumsum(np.array(weights, self._starts.dtype), out=self._starts[1:-1])
        self._starts[-1] = total
        self.residual = total - int(self._starts[-2])

    @cached_property
    def _start_list(self) -> list[int]:
        """The starts as Python integers, which `resolve` needs and the kernel does not."""
        return list(self._starts.tolist())

    @property
    def widths(self) -> list[int]:
        """The width of each word's bucket, and last that of the residual."""
        return list(np.diff(self._starts).tolist())

    def resolve(self, number: int) -> tuple[tuple[int, ...] | None, int, int]:
        starts = self._start_list
        index = bisect_right(starts, number) - 1
        offset = number - starts[index]
        width = starts[index + 1] - starts[index]
        if index >= self._word_count:
            return None, offset, width
        # In lexical order, the digits of a word's index say which possible symbols it has.
        symbols = self._symbols
        letters = digits_of(index, len(symbols), self.length)
        return tuple([symbols[letter] for letter in letters]), offset, width

    @cached_property
    def compiled(self) -> Any:
        indices = np.arange(self._word_count, dtype=np.uint32)
        words = digit_rows(indices, len(self._symbols), self.length)
        some_are_impossible = not isinstance(self._symbols, range)
        if some_are_impossible:
            words = np.array(self._symbols, self._dtype)[words]
        return self.compiled_with(words)

    def compiled_with(self, words: Array, tables_in_use: int = 1) -> Any:
        """The kernel's form of the table, if each bucket is to give its row of `words`.

        The more tables share the processor's cache, the smaller each one's guide is.
        """
        guide, shift = self._guide(min(_GUIDE_CELLS, _CELLS_OF_ALL_GUIDES // tables_in_use))
        return kernel.CompiledTable(self.total, words.shape[1], words, self._starts, guide, shift)

    def _guide(self, cells_wanted: int) -> tuple[Array, int]:
        """An index that spares the kernel a binary search, and the shift that goes with it.

        The numbers are divided into equal *cells*, and guide[number >> shift] is the bucket in
        which the number's cell begins. The kernel walks on from there. With more cells than
        buckets, that takes less than one step on average.
        """
        most_cells = min(cells_wanted, _MAX_CELLS_PER_WORD * self._word_count)
        most_cells = max(most_cells, _MIN_CELLS_PER_WORD * self._word_count)
        last_number = self.total - 1
        shift = (last_number // most_cells).bit_length()
        cells = (last_number >> shift) + 1
        cell_starts = np.arange(cells, dtype=np.uint64) << np.uint64(shift)
        buckets: Array = np.searchsorted(self._starts, cell_starts, "right") - 1
        return buckets.astype(np.uint32), shift


def word_weights(target: Distribution, length: int) -> Sequence[int]:
    """The weight of every possible word of this length, in lexical order."""
    weights = target.weights
    if has_impossible(target):
        weights = [weight for weight in weights if weight]
    if length == 1:
        return weights
    return [math.prod(word) for word in itertools.product(weights, repeat=length)]


def longest_word(target: Distribution, words: int = MAX_WORDS) -> int:
    """The greatest length at which there are at most `words` words, and the kernel can copy one.

    It is 0 if the target has more possible symbols than that.
    """
    within_count = floor_log(words, len(target.support))
    within_bytes = MAX_WORD_BYTES // target.dtype.itemsize
    return min(within_count, within_bytes)


def exact_table(target: Distribution, limit: int) -> DrawTable:
    """A table without a residual, for a rational `target`.

    Its words are as long as a total within `limit` allows, but have at least one symbol.
    """
    if target.is_uniform:
        return DigitTable(target.size, limit)
    longest = min(floor_log(limit, target.total), longest_word(target))
    length = max(longest, 1)
    return BucketTable(target, length, word_weights(target, length), target.total**length)
