"""Uniform numbers as uniform digits: the idea of §4.1, which §4.4 uses too.

We have a number, the *rank*, that is uniform below a known *size*, and want independent uniform
digits in some base. The rank's own digits will not do, unless the size is a power of the base: of
the numbers below 6, only two in six have a 1 in the fours' place.

So divide the numbers below the size into groups of `base`. If the rank lies in a full group, its
last digit is uniform. The number of its group is uniform too, below the number of full groups, and
independent of that digit. Emit the digit, and repeat with the group's number as the rank. Stop once
the rank lies in the incomplete group at the end. For size 6 and base 2:

    rank      0    1    2    3    4    5
    digits    00   01   10   11   0    1

If digit i of the size is a_i, then every word of i digits comes from exactly a_i ranks. (Here 6 is
110 in binary.) So among the words of one length all are equally likely, which makes the output
exact, and the length says nothing of the digits, which makes it stop-safe.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from arandom.models._alphabet import Array, smallest_dtype

# `expand` splits this much off a long number at a time. Like the next, it affects only the speed.
_LARGEST_PIECE = 1 << 60
# Up to this many digits, `number_of` gains too little by halving to pay for the calls.
_FEW_DIGITS = 64

# A probability below 2**-64 is lost when it is added to a float of 1 or more, which has 53 bits.
NEGLIGIBLE_BITS = 64

_CHARACTERS_TO_BITS = bytes.maketrans(b"01", b"\0\1")


def expand(rank: int, size: int, base: int) -> tuple[int, ...]:
    """The uniform digits that a `rank` below `size` yields, most significant first.

    They are the rank's digits below the highest place at which it differs from the size.
    """
    if base == 2:
        # In binary that place can be found without dividing.
        return digits_of(rank, 2, (rank ^ size).bit_length() - 1)
    lowest_first: list[int] = []
    # Dividing a long number is slow, so take many digits at a time while that is possible, and
    # then single ones. A full group of many digits is full at each of the lower places too.
    for count in (_digits_per_piece(base), 1):
        group = base**count
        while rank // group < size // group:
            rank, piece = divmod(rank, group)
            size //= group
            lowest_first += reversed(digits_of(piece, base, count))
    return tuple(reversed(lowest_first))


@cache
def _digits_per_piece(base: int) -> int:
    return max(floor_log(_LARGEST_PIECE, base), 1)


def mean_length(size: int, base: int) -> float:
    """The expected number of digits that `expand` yields for a uniform rank below `size`."""
    most = floor_log(size, base)
    # There are fewer than i digits with probability (size mod base**i) / size. That is below
    # base**i / size, so only the highest few places count.
    shortfall = 0.0
    power = base**most
    while power > 1 and (power << NEGLIGIBLE_BITS) > size:
        shortfall += (size % power) / size
        power //= base
    return most - shortfall


def most_bits_lost(base: int) -> float:
    """By the lemma in §4.2, `expand` falls short of log2(size) by less than this on average."""
    return (2 * base - 1) / (base - 1) * math.log2(base)


def digits_of(number: int, base: int, count: int) -> tuple[int, ...]:
    """The last `count` digits of `number`, most significant first."""
    if base == 2:
        # Formatting is far quicker than a loop. It drops leading zeros, so a 1 is put in front
        # of the bits and cut off the text.
        marker = 1 << count
        marked = marker | (number & (marker - 1))
        return tuple(f"{marked:b}"[1:].encode().translate(_CHARACTERS_TO_BITS))
    digits = [0] * count
    for place in reversed(range(count)):
        number, digits[place] = divmod(number, base)
    return tuple(digits)


def digit_rows(numbers: Array, base: int, count: int) -> Array:
    """The last `count` digits of each of the unsigned `numbers`, as one row for each number."""
    rows = np.empty((len(numbers), count), smallest_dtype(0, base - 1))
    for place in reversed(range(count)):
        higher = numbers // base
        rows[:, place] = numbers - higher * base
        numbers = higher
    return rows


def number_of(digits: Sequence[int], base: int) -> int:
    """The number with these `digits`, most significant first."""
    if len(digits) > _FEW_DIGITS:
        # The loop below makes a pass over the whole number for each digit. Joining two halves
        # takes one product of numbers of like size, which Python does in less than square time.
        half = len(digits) // 2
        scale: int = base**half
        return number_of(digits[:-half], base) * scale + number_of(digits[-half:], base)
    number = 0
    for digit in digits:
        number = number * base + digit
    return number


def floor_log(number: int, base: int) -> int:
    """The largest exponent with base**exponent <= number, for a number of at least 1.

    `math.log` would round, and so could be off by one near a power of the base.
    """
    # A factor of `base` adds at most base.bit_length() bits, so a guess from the lengths in bits
    # is never too high. Each further guess closes about half of the gap, or more.
    exponent = (number.bit_length() - 1) // base.bit_length()
    power = base**exponent
    while power * base <= number:
        spare_bits = number.bit_length() - power.bit_length() - 1
        more = max(spare_bits // base.bit_length(), 1)
        exponent += more
        power *= base**more
    return exponent
