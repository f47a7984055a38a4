"""The tables of `_tables`, counted on packed bits: 64 symbols in one step.

As in a bitmap index, each value has a *bitmap*, with a 1 for each symbol that has the value:

    symbols    2 0 1 1 0 2
    bitmap 0   0 1 0 0 1 0
    bitmap 1   0 0 1 1 0 0
    bitmap 2   1 0 0 0 0 1

How often does a 1 come just after a 0? Move bitmap 0 one place to the right, AND it with bitmap 1,
and count the ones. A processor does each of those for a whole word at once. But it takes one such
count for each cell of a table, so bitmaps pay only where the table is small.

Bitmaps are the rows of an array of bytes, with the first symbol in the highest bit, as in
`np.packbits`. They are filled up with zeros to whole words of 64 bits. Each part must begin with
such a word, and end with one or with the symbols. Without the kernel the bitmaps are unpacked
again, which is the definition.
"""

import numpy as np

from arandom import _kernels
from arandom._integers import divide_up, round_up
from arandom.models._alphabet import Array

from . import _tables

_kernel = _kernels.load("arandom.evidence._counting_kernel")

# These two limits are those of the kernel's working space.
MOST_BITMAPS = 32  # of symbols, or of symbols in their contexts
LONGEST_WORD = 9


def bitmaps_of(symbols: Array, values: int) -> Array:
    """The bitmaps of symbols that are below `values`."""
    digits = (values - 1).bit_length()
    bitmaps = _blank_bitmaps(1 << digits, len(symbols))
    packed = bitmaps[:, : divide_up(len(symbols), 8)]
    _split_by_bit(np.packbits(symbols & 1), len(symbols), packed)
    # After each round, bitmap v is that of the symbols whose digits so far are those of v.
    for digit in range(1, digits):
        known = 1 << digit
        has_digit = np.packbits(symbols & known)
        np.bitwise_and(packed[:known], has_digit, out=packed[known : 2 * known])
        packed[:known] &= ~has_digit
    return bitmaps[:values]


def bitmaps_of_bits(bits: Array, count: int) -> Array:
    """The two bitmaps of `count` bits that are packed already, with zeros after the last."""
    bitmaps = _blank_bitmaps(2, count)
    _split_by_bit(bits, count, bitmaps)
    return bitmaps


def _split_by_bit(bits: Array, count: int, bitmaps: Array) -> None:
    """Write the bitmaps 0 and 1 of `count` packed bits."""
    bitmaps[1, : len(bits)] = bits
    np.invert(bits, out=bitmaps[0, : len(bits)])
    if count % 8:
        after_the_last = 0xFF >> (count % 8)
        bitmaps[0, len(bits) - 1] ^= after_the_last


def _blank_bitmaps(values: int, count: int) -> Array:
    """Bitmaps for `count` symbols, in which only the last word is cleared."""
    bitmaps = np.empty((values, round_up(count, 64) // 8), np.uint8)
    bitmaps[:, -8:] = 0
    return bitmaps


def _keys_of(bitmaps: Array, order: int = 0) -> Array:
    """Each symbol, with the `order` before it as its higher digits. Too large a key means none."""
    size = len(bitmaps)
    symbols = np.zeros(8 * bitmaps.shape[1], np.uint8)
    for value in range(1, size):
        symbols += np.unpackbits(bitmaps[value]) * np.uint8(value)
    keys = symbols.copy()
    for back in range(1, order + 1):
        keys[back:] += symbols[:-back] * np.uint8(size**back)
    keys[:order] = MOST_BITMAPS
    return keys


def count_keys(bitmaps: Array, order: int, bounds: Array, tables: Array) -> None:
    """Count each symbol in its context of this `order`, in one row."""
    if _kernel:
        _kernel.count_packed_keys(bitmaps, order, bounds, tables)
    else:
        _tables.count_by_place(_keys_of(bitmaps, order), 0, _tables.NO_PERIOD, bounds, tables)


def count_by_place(
    bitmaps: Array, origin: int, periods: Array, bounds: Array, tables: Array
) -> None:
    """Like `_tables.count_by_place`, for periods of up to 128."""
    if _kernel:
        _kernel.count_packed_by_place(bitmaps, origin, periods, bounds, tables)
    else:
        _tables.count_by_place(_keys_of(bitmaps), origin, periods, bounds, tables)


def count_by_earlier(
    earlier: Array, bitmaps: Array, order: int, lags: Array, bounds: Array, tables: Array
) -> None:
    """Like `_tables.count_by_earlier`, for each symbol in its context of this `order`."""
    if _kernel:
        _kernel.count_packed_by_earlier(earlier, bitmaps, order, lags, bounds, tables)
    else:
        _tables.count_by_earlier(_keys_of(earlier), _keys_of(bitmaps, order), lags, bounds, tables)


def count_matches(
    bitmaps: Array, lags: Array, lengths: Array, bounds: Array, tables: Array
) -> None:
    """Like `_tables.count_matches`, for the two bitmaps of bits."""
    if _kernel:
        _kernel.count_packed_matches(bitmaps, lags, lengths, bounds, tables)
    else:
        _tables.count_matches(np.unpackbits(bitmaps[1]), lags, lengths, bounds, tables)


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
