"""Counts of symbols and words, and the entropies that are made from counts.

Nothing here decides an output symbol, so floats are allowed. A function that `_counting_kernel` has
too calls that if it can, and the NumPy version that follows is the definition.

A *word* is some adjacent symbols, read as one number with the first as its highest digit.
"""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from arandom import _kernels
from arandom.models._alphabet import Array, look_up

from . import _packed, _tables

_kernel = _kernels.load("arandom.evidence._counting_kernel")

SMALL_DIFFERENCES = 255  # This many are told apart, which leaves one value of a byte for the rest.


def combine(columns: Sequence[tuple[Array, int]]) -> Array:
    """One number for each position, with the columns as its digits, the highest first.

    Each column comes with its base. The product of the bases must be at most 2**32.
    """
    cells = math.prod(base for _, base in columns)
    dtype: type[np.unsignedinteger]
    if cells <= 1 << 8:
        dtype = np.uint8
    elif cells <= 1 << 16:
        dtype = np.uint16
    else:
        dtype = np.uint32
    highest_digits, _ = columns[0]
    # Further digits are appended in place, which must not change the caller's array.
    keys: Array = highest_digits.astype(dtype, copy=len(columns) > 1)
    for digits, base in columns[1:]:
        if _kernel and digits.itemsize == 1:
            _kernel.append_digits(keys, np.ascontiguousarray(digits), base)
        else:
            keys[:] = keys.astype(np.uint32) * base + digits
    return keys


def words(symbols: Array, size: int, length: int) -> Array:
    """The word of `length` symbols below `size` that starts at each position where one fits."""
    count = max(len(symbols) - length + 1, 0)
    are_bits = size == 2 and symbols.itemsize == 1
    if _kernel and are_bits and 1 < length <= 8 and count:  # such words fit in a byte
        found = np.empty(count, np.uint8)
        _kernel.bit_words(np.ascontiguousarray(symbols), found, length)
        return found
    return combine([(symbols[start : start + count], size) for start in range(length)])


def add_word_counts(symbols: Array, size: int, length: int, counts: Array) -> None:
    """Add 1 to counts[word] for each of the `words` of this length."""
    table = counts.reshape(1, 1, 1, -1)
    if size == 2 and length <= _packed.LONGEST_WORD:
        _packed.count_words(np.packbits(symbols), length, _all_of(symbols), table)
    else:
        keys = words(symbols, size, length)
        _tables.count_by_place(keys, 0, _tables.NO_PERIOD, _all_of(keys), table)


def _all_of(symbols: Array) -> Array:
    """The bounds of a single part."""
    return np.array([0, len(symbols)], np.int64)


def classes_by_edges(symbols: Array, edges: Array) -> Array:
    """How many of the `edges`, which are 64-bit numbers, each symbol reaches."""
    classes = np.zeros(len(symbols), np.uint8)
    if _kernel:
        _kernel.classes_by_edges(symbols, edges, classes)
        return classes
    for edge in edges.astype(symbols.dtype):
        classes += (symbols >= edge).view(np.uint8)
    return classes


def small_differences(symbols: Array, degree: int) -> Array:
    """Each symbol's step from the last or, at `degree` 2, the change in that step.

    Those from -127 to 127 become 0 to 254. All others, and the first symbols, which have none,
    become `SMALL_DIFFERENCES`.
    """
    small = np.full(len(symbols), SMALL_DIFFERENCES, np.uint8)
    if _kernel:
        _kernel.small_differences(symbols, degree, small)
        return small
    # What is negative wraps round to a huge number.
    steps = np.diff(symbols.astype(np.uint64), degree) + SMALL_DIFFERENCES // 2
    small[degree:] = np.minimum(steps, SMALL_DIFFERENCES)
    return small


def look_up_and_sum(symbols: Array, values: Array) -> float:
    """The sum of values[symbol] over the symbols."""
    if _kernel and symbols.itemsize <= 4:  # the kernel is not compiled for 64-bit symbols
        return float(_kernel.look_up_and_sum(symbols, values))
    return float(look_up(values, symbols).sum())


def dense(values: Array) -> Array:
    """Replace each value by its *rank* among those that occur: 7, 3, 7, 90 becomes 1, 0, 1, 2."""
    if values.itemsize > 2:
        # A table of all possible values would be too large, so these are sorted.
        _, ranks = np.unique(values, return_inverse=True)
        return np.asarray(ranks, np.uint32)
    occurs = np.bincount(values) > 0
    rank_of = (occurs.cumsum() - 1).astype(values.dtype)
    return np.asarray(rank_of[values])


def distances_back(values: Array) -> Array:
    """How far back each value last occurred. For a new one it is its position, counted from 1."""
    # A stable sort puts the occurrences of each value side by side, in the order of time.
    by_value = np.argsort(values, kind="stable")
    is_repeat = values[by_value[1:]] == values[by_value[:-1]]
    distances = np.arange(1, len(values) + 1)
    distances[by_value[1:][is_repeat]] = np.diff(by_value)[is_repeat]
    return distances


def fitted_information(table: Array) -> float:
    """The bits in a sample that is counted by (context, next), under the chain that fits it best.

    That chain gives a symbol the chance cell / context, where both are counts. The sum of -log2 of
    this over all symbols is the sum of n log2 n over the contexts, less that over the cells.
    """
    contexts = table.sum(axis=1)
    contexts = contexts[contexts > 0]
    cells = table[table > 0]
    bits = float((contexts * np.log2(contexts)).sum() - (cells * np.log2(cells)).sum())
    return max(bits, 0.0)  # rounding may leave it just below 0


def sample_information(symbols: Array, order: int) -> float:
    """Like `fitted_information`, but with no table, for a short sample of any alphabet."""
    items = symbols.tolist()
    starts = range(len(items) - order)

    def sum_of_n_log_n(length: int) -> float:
        counts = Counter(tuple(items[start : start + length]) for start in starts)
        return sum(count * math.log(count) for count in counts.values())

    nats = sum_of_n_log_n(order) - sum_of_n_log_n(order + 1)
    return nats / math.log(2)
