"""Counts of symbols and words, and the statistics made from them. Floats here decide no symbol."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .. import _kernels
from .._alphabet import Array

_kernel = _kernels.load("arandom.evidence._counting_kernel")


def combine(columns: Sequence[tuple[Array, int]]) -> Array:
    """One number for each position, with the columns as its digits. Each comes with its base."""
    cells = math.prod(base for _, base in columns)
    dtype = np.uint8 if cells <= 1 << 8 else np.uint16 if cells <= 1 << 16 else np.uint32
    keys: Array = columns[0][0].astype(dtype, copy=len(columns) > 1)
    for digits, base in columns[1:]:
        if _kernel and digits.itemsize == 1:
            _kernel.append_digits(keys, digits, base)
        else:
            keys[:] = keys.astype(np.uint32) * base + digits
    return keys


def period(symbols: Array, end: int, length: int, longest: int) -> int:
    """The least shift up to `longest` at which the `length` symbols before `end` recur, or 0."""
    width, longest = symbols.itemsize, min(longest, end - length)
    if longest <= 0:
        return 0
    recent = symbols[end - length - longest : end].view(np.uint8)
    if _kernel:
        return int(_kernel.period(recent, length * width, width))
    data, found = recent.tobytes(), longest * width
    while found > 0:
        found = data.rfind(data[longest * width :], 0, found - 1 + length * width)
        if found >= 0 and found % width == 0:
            return longest - found // width
    return 0


def words(symbols: Array, size: int, length: int) -> Array:
    """The number of the word of `length` symbols that starts at each position."""
    count = max(len(symbols) - length + 1, 0)
    return combine([(symbols[start : start + count], size) for start in range(length)])


def add_counts(keys: Array, row_length: int, table: Array, skip: int = 0) -> None:
    """Count each run of `row_length` keys into a row of `table`, leaving out the first `skip`."""
    if _kernel:
        _kernel.add_counts(keys, row_length, table, skip)
        return
    cells = np.arange(len(keys)) // row_length * table.shape[1] + keys
    np.add.at(table.reshape(-1), cells[skip:], 1)


def look_up_and_sum(symbols: Array, values: Array) -> float:
    """The sum of values[symbol] over the symbols."""
    if _kernel and symbols.itemsize <= 4:
        return float(_kernel.look_up_and_sum(symbols, values))
    return float(values.take(symbols).sum())


def concentration(table: Array) -> Array:
    """The sum of c ln c over the counts c in each row."""
    if _kernel:
        return np.asarray(_kernel.concentration(table))
    return np.asarray((table * np.log(np.maximum(table, 1))).sum(axis=1))


def dependence(table: Array, shape: tuple[int, int, int]) -> Array:
    """For each row of counts by (earlier, context, next), what earlier tells of next.

    That is the count times the mutual information given the context, in nats: half the
    statistic of the G-test.
    """
    if _kernel:
        return np.asarray(_kernel.dependence(table, *shape))
    cube = table.reshape(len(table), *shape)
    parts = cube, cube.sum(axis=(1, 3)), cube.sum(axis=1), cube.sum(axis=3)
    whole, context, no_earlier, no_next = (concentration(p.reshape(len(p), -1)) for p in parts)
    return np.asarray(whole + context - no_earlier - no_next)


def fitted_information(table: Array) -> float:
    """The bits in a sample counted by (context, next), under the chain that fits it best."""
    contexts = table.sum(axis=1)
    nats = concentration(contexts[None, :])[0] - concentration(table.reshape(1, -1))[0]
    return max(float(nats), 0.0) / math.log(2)


def sample_information(symbols: Array, order: int) -> float:
    """`fitted_information` of a short sample, over an alphabet of any size."""
    items, nats = symbols.tolist(), 0.0
    starts = range(len(items) - order)
    for length, sign in (order, 1), (order + 1, -1):
        counts = Counter(tuple(items[start : start + length]) for start in starts)
        nats += sign * sum(count * math.log(count) for count in counts.values())
    return nats / math.log(2)
