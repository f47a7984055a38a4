"""The tables of `_tables`, counted on packed bits: 64 symbols in one step.

A *plane* has one bit for each symbol, which is 1 where the symbol has a certain value. Symbols with
three values have three planes:

    symbols   2 0 1 1 0 2
    plane 0   0 1 0 0 1 0
    plane 1   0 0 1 1 0 0
    plane 2   1 0 0 0 0 1

How often does a 1 come just after a 0? Move plane 0 one place to the right, AND it with plane 1,
and count the ones. A processor does each of those for a whole word at once. But it takes one such
count for each cell of a table, so planes pay only where the table is small.

Planes are the rows of an array of bytes, with the first symbol in the highest bit, as in
`np.packbits`. They are filled up with zeros to whole words of 64 bits. Each part must begin with
such a word, and end with one or with the symbols. Without the kernel the planes are unpacked again,
which is the definition.
"""

import numpy as np

from arandom import _kernels
from arandom._integers import divide_up, round_up
from arandom.models._alphabet import Array

from . import _tables

_kernel = _kernels.load("arandom.evidence._counting_kernel")

# These two limits are those of the kernel's working space.
MOST_PLANES = 32  # of symbols, or of symbols in their contexts
LONGEST_WORD = 9


def planes_of(symbols: Array, values: int) -> Array:
    """The planes of symbols that lie below so many `values`."""
    digits = (values - 1).bit_length()
    planes = _blank_planes(1 << digits, len(symbols))
    packed = planes[:, : divide_up(len(symbols), 8)]
    _split_by_bit(np.packbits(symbols & 1), len(symbols), packed)
    # After each round, plane v is that of the symbols whose digits so far are those of v.
    for digit in range(1, digits):
        known = 1 << digit
        has_digit = np.packbits(symbols & known)
        np.bitwise_and(packed[:known], has_digit, out=packed[known : 2 * known])
        packed[:known] &= ~has_digit
    return planes[:values]


def planes_of_bits(bits: Array, count: int) -> Array:
    """The two planes of so many bits that are packed already, with zeros after the last."""
    planes = _blank_planes(2, count)
    _split_by_bit(bits, count, planes)
    return planes


def _split_by_bit(bits: Array, count: int, planes: Array) -> None:
    """Write the planes 0 and 1 of so many packed bits."""
    planes[1, : len(bits)] = bits
    np.invert(bits, out=planes[0, : len(bits)])
    if count % 8:
        after_the_last = 0xFF >> (count % 8)
        planes[0, len(bits) - 1] ^= after_the_last


def _blank_planes(values: int, count: int) -> Array:
    """Planes for so many symbols, in which only the last word is cleared."""
    planes = np.empty((values, round_up(count, 64) // 8), np.uint8)
    planes[:, -8:] = 0
    return planes


def _keys_of(planes: Array, order: int = 0) -> Array:
    """Each symbol, with the `order` before it as its higher digits. Too large a key means none."""
    size = len(planes)
    symbols = np.zeros(8 * planes.shape[1], np.uint8)
    for value in range(1, size):
        symbols += np.unpackbits(planes[value]) * np.uint8(value)
    keys = symbols.copy()
    for back in range(1, order + 1):
        keys[back:] += symbols[:-back] * np.uint8(size**back)
    keys[:order] = MOST_PLANES
    return keys


def count_keys(planes: Array, order: int, bounds: Array, tables: Array) -> None:
    """Count each symbol in its context of this `order`, in one row."""
    if _kernel:
        _kernel.count_packed_keys(planes, order, bounds, tables)
    else:
        _tables.count_by_place(_keys_of(planes, order), 0, _tables.NO_PERIOD, bounds, tables)


def count_by_place(
    planes: Array, origin: int, periods: Array, bounds: Array, tables: Array
) -> None:
    """As in `_tables`, for periods of up to 128."""
    if _kernel:
        _kernel.count_packed_by_place(planes, origin, periods, bounds, tables)
    else:
        _tables.count_by_place(_keys_of(planes), origin, periods, bounds, tables)


def count_by_earlier(
    earlier: Array, planes: Array, order: int, lags: Array, bounds: Array, tables: Array
) -> None:
    """As in `_tables`, for each symbol in its context of this `order`."""
    if _kernel:
        _kernel.count_packed_by_earlier(earlier, planes, order, lags, bounds, tables)
    else:
        _tables.count_by_earlier(_keys_of(earlier), _keys_of(planes, order), lags, bounds, tables)


def count_matches(planes: Array, lags: Array, lengths: Array, bounds: Array, tables: Array) -> None:
    """As in `_tables`, for the two planes of bits."""
    if _kernel:
        _kernel.count_packed_matches(planes, lags, lengths, bounds, tables)
    else:
        _tables.count_matches(np.unpackbits(planes[1]), lags, lengths, bounds, tables)


def count_words(bits: Array, length: int, bounds: Array, tables: Array) -> None:
    """Count the word of `length` bits that ends at each of the packed `bits`, where one does.

    Each part's tables are taken as one row, with a cell for each word.
    """
    if _kernel:
        _kernel.count_packed_words(bits, length, bounds, tables)
        return
    unpacked = np.unpackbits(bits).astype(np.uint16)
    words = unpacked.copy()
    for back in range(1, length):
        words[back:] |= unpacked[:-back] << back
    words[: length - 1] = 1 << length  # This key is too large to be counted.
    rows = tables.reshape(len(tables), 1, 1, -1)
    _tables.count_by_place(words, 0, _tables.NO_PERIOD, bounds, rows)
