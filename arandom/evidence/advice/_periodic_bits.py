"""A bit that is unlike the others at one place in a long period, as a flag in each packet is.

The health tests try every short period. A fault at one place of a long period changes too few
symbols for any count over the whole sample to show it, and yet that bit of the output may be fixed.

There are too many periods to try each on the whole sample, so this module only names candidates. It
has two quick ways to find their periods: a bit that is stuck is the same in the first few dozen
periods, and a biased one makes the sample resemble itself at all multiples of the period.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arandom._integers import round_down
from arandom.models._alphabet import Array
from arandom.models._symbols import width_of

from ._correlations import FALSE_POSITIVE, lag_products, strongest_period

_LONGEST_PERIOD = 4096  # symbols; this bounds the time
_MOST_CORRELATED_BITS = 1 << 21  # and so does this
# A period must come this many times. Fair bits are then the same throughout at one place in 2**39.
_LEAST_PERIODS = 40


class PeriodicBit(NamedTuple):
    """The `bit`, counted from the lowest, of every `period`-th symbol from `first` on."""

    period: int
    first: int
    bit: int


def nats_beyond_chance(size: int) -> float:
    """The two-sided significance threshold, corrected for all periods, places and bits."""
    return math.log(max(width_of(size), 8) * _LONGEST_PERIOD**2 / FALSE_POSITIVE)


def periodic_bit_candidates(sample: Array, size: int) -> Iterator[PeriodicBit]:
    """For each bit of a symbol, the places where it strays furthest from its mean."""
    if size == 2:  # Packets are made of bytes, and as bytes there is an eighth of the work.
        for period, first, bit in periodic_bit_candidates(np.packbits(sample), 256):
            yield PeriodicBit(8 * period, 8 * first + 7 - bit, 0)
        return
    periods = range(2, min(_LONGEST_PERIOD, len(sample) // _LEAST_PERIODS) + 1)
    varying_bits = {period: _varying_bits(sample, period) for period in periods}
    width = width_of(size)
    for bit in range(width if periods else 0):
        plane = ((sample >> bit) & 1).astype(np.uint8)
        mean = plane.mean()
        centred = plane[: _MOST_CORRELATED_BITS // width] - np.float32(mean)
        strongest = strongest_period(lag_products(centred), periods)
        stuck = next((x for x, mask in varying_bits.items() if not mask & (1 << bit)), strongest)
        for period in sorted({strongest, stuck}):
            rows = plane[: round_down(len(plane), period)].reshape(-1, period)
            yield PeriodicBit(period, int(np.abs(rows.mean(axis=0) - mean).argmax()), bit)


def _varying_bits(sample: Array, period: int) -> int:
    """A mask of the bits that change at every place, within the first periods."""
    rows = sample[: _LEAST_PERIODS * period].reshape(_LEAST_PERIODS, period)
    changed = np.bitwise_or.reduce(rows) ^ np.bitwise_and.reduce(rows)
    return int(np.bitwise_and.reduce(changed))
