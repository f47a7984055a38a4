"""A block of symbols that comes twice, as when typed rolls are pasted or a buffer is sent again.

One such block hardly changes any count, and saves a compressor too little. But independent symbols
repeat a given block only with that block's own chance. A sample of n symbols has under n**2 pairs
of places, so a block that holds clearly more than 2 log2(n) bits does not come twice by chance.
"""

import math
from typing import NamedTuple

import numpy as np

from arandom.evidence._counting import distances_back
from arandom.models._alphabet import Array

from ._correlations import FALSE_POSITIVE

# Any large odd number would do to hash blocks with. This is 2**64 over the golden ratio.
_MULTIPLIER = 0x9E3779B97F4A7C15


class RepeatedBlock(NamedTuple):
    """The `length` symbols from `start` on are the same as those from `original` on."""

    original: int
    start: int
    length: int

    def __str__(self) -> str:
        return (
            f"the {self.length:,} symbols from number {self.start + 1:,} on "
            f"repeat those from number {self.original + 1:,} on"
        )


def bits_beyond_chance(count: int) -> float:
    """The bits that a block must hold for its copy to be significant, among `count` symbols."""
    return math.log2(count**2 / 2 / FALSE_POSITIVE)


def most_informative_copy(ranks: Array) -> RepeatedBlock | None:
    """The copy that holds the most bits by the symbols' frequencies, unless all are short."""
    bits = -np.log2(np.bincount(ranks)[ranks] / len(ranks))
    if not bits.any():
        return None
    length = math.ceil(bits_beyond_chance(len(ranks)) / bits.mean())
    if length >= len(ranks):
        return None
    # For each block, how far back the nearest one with the same hash lies, or 0 if it is new.
    distances = distances_back(_hashes_of_blocks(ranks, length))
    distances[distances > np.arange(len(distances))] = 0

    # Blocks that follow one another at the same distance are one longer copy.
    starts = np.flatnonzero(np.diff(distances, prepend=-1))
    ends = np.append(starts[1:], len(distances)) + length - 1
    bits_before = np.append(0, bits.cumsum())
    best = ((bits_before[ends] - bits_before[starts]) * (distances[starts] > 0)).argmax()
    start = int(starts[best])
    end = int(ends[best])
    copy = RepeatedBlock(start - int(distances[start]), start, end - start)
    is_same = np.array_equal(ranks[start:end], ranks[copy.original :][: copy.length])
    return copy if is_same and copy.original < start else None


def _hashes_of_blocks(ranks: Array, length: int) -> Array:
    """A hash of the `length` symbols from each place on. It joins blocks of ever greater length."""
    hashes = ranks.astype(np.uint64) + 1
    covered = 1
    while covered < length:
        step = min(covered, length - covered)
        mixed = hashes[:-step] * np.uint64(_MULTIPLIER)
        hashes = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(_MULTIPLIER) + hashes[step:]
        covered += step
    return hashes
