"""From how often a predictor guesses right to the most min-entropy that a source can have.

If a predictor hits with the chance p, the source has at most -log2 p bits of min-entropy a symbol.
A sample shows p only roughly: a guess that hit twice in 58 rounds may well be good for one round in
five. So p is always taken as the highest chance that the count of hits leaves plausible.
"""

import math
from typing import NamedTuple

from arandom.evidence.sp800_90b._confidence import entropy_of_chance, highest_chance

# A chance is ruled out if it would give so few hits less than once in 1,000 samples.
_THRESHOLD_NATS = math.log(1000)


class EntropyBound(NamedTuple):
    """The most `bits` a symbol that may be credited, and the name of the `method` that shows it."""

    method: str
    bits: float


def bits_by_hits(hits: int, rounds: int) -> float:
    """The min-entropy of a symbol that was guessed `hits` times in this many `rounds`."""
    misses = rounds - hits
    if not misses:
        return 0.0

    def is_plausible(chance: float) -> bool:
        # This is the exponent in Chernoff's bound, which holds for a sample of any length.
        nats = misses * math.log(misses / (rounds * (1 - chance)))
        if hits:
            nats += hits * math.log(hits / (rounds * chance))
        return nats < _THRESHOLD_NATS

    return entropy_of_chance(highest_chance(is_plausible, hits / rounds))
