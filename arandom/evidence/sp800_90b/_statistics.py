"""§6.3.1 to §6.3.4: estimates from one statistic each. All but the first are for bits.

An estimate is in bits a symbol, or None where the sample is too short for it.
"""

import math
from contextlib import suppress

import numpy as np

from arandom.evidence._counting import distances_back
from arandom.models._alphabet import Array

from ._confidence import Z, entropy_of_chance, entropy_of_share, highest_chance

_CHAIN_LENGTH = 128  # of the sequences that §6.3.3 compares

_BLOCK_BITS = 6  # b in §6.3.4
_PRIMING_BLOCKS = 1000  # d in §6.3.4: these only fill the dictionary, and are not tested
# The standard expects over 100,000 blocks. With only a few, even fair bits would get nearly 0.
_LEAST_TESTED_BLOCKS = 100
_SPREAD_CORRECTION = 0.5907  # c in §6.3.4: it allows for the dependence between the distances
# A sum is cut off where its terms have shrunk by e**-46, or 1e-20. A float cannot add that to 1.
_NEGLIGIBLE_NATS = 46


def most_common_value(symbols: Array) -> float:
    """§6.3.1: the estimate from the share of the commonest symbol."""
    share = int(np.bincount(symbols).max()) / len(symbols)
    return entropy_of_share(share, len(symbols))


def collision(bits: Array) -> float | None:
    """§6.3.2: the estimate from the mean wait until a value repeats.

    For bits a wait is 2 if the first two are equal, and otherwise 3. If the likelier bit has the
    chance p, the share of long waits is 2 p (1 - p). So the standard's search for p comes down to
    a quadratic equation.
    """
    waits, total_length = _waits_for_collisions(bits)
    if waits < 2:
        return None
    long_share = total_length / waits - 2
    least_share = long_share - Z * math.sqrt(long_share * (1 - long_share) / (waits - 1))
    least_share = min(max(least_share, 0), 0.5)  # no p gives a share outside this range
    return entropy_of_chance(0.5 + math.sqrt(0.25 - least_share / 2))


def _waits_for_collisions(bits: Array) -> tuple[int, int]:
    """Cut the bits into whole waits. Return their number, and how many bits they take in all."""
    differs = (bits[1:] != bits[:-1]).tobytes()
    waits = 0
    place = 0
    # Each wait begins where the last one ends, so this is a Python loop over up to 2**25 waits.
    # It runs off the end, which saves a comparison in each iteration.
    with suppress(IndexError):
        while True:
            place += 2 + differs[place]
            waits += 1
    if place > len(bits):  # the last wait was a long one, and lacks its third bit
        return waits - 1, place - 3
    return waits, place


def markov(bits: Array) -> float:
    """§6.3.3: the estimate from the likeliest 128 bits of the first-order chain that fits best."""
    pairs = np.bincount(2 * bits[:-1] + bits[1:], minlength=4).reshape(2, 2)
    # These are log2 of chances, and -inf for what never occurs.
    with np.errstate(divide="ignore"):
        first = np.log2(np.bincount(bits, minlength=2) / len(bits))
        step = np.log2(pairs / np.maximum(pairs.sum(axis=1, keepdims=True), 1))

    # The standard names six candidates, three for each first bit: aaaa..., abab... and abbb...
    half = _CHAIN_LENGTH // 2
    candidates = []
    for a, b in (0, 1), (1, 0):
        constant = (_CHAIN_LENGTH - 1) * step[a, a]
        alternating = half * step[a, b] + (half - 1) * step[b, a]
        changing_once = step[a, b] + (_CHAIN_LENGTH - 2) * step[b, b]
        candidates += [first[a] + rest for rest in (constant, alternating, changing_once)]
    entropy = float(-max(candidates) / _CHAIN_LENGTH) + 0.0  # adding 0.0 turns -0.0 into 0.0
    return min(entropy, 1.0)


def compression(bits: Array) -> float | None:
    """§6.3.4: the estimate from Maurer's statistic.

    The bits are cut into blocks of six. The statistic is the mean of log2 of the distance from a
    block back to its last occurrence, and it is low if some blocks are common.
    """
    count = len(bits) // _BLOCK_BITS
    tested = count - _PRIMING_BLOCKS
    if tested < _LEAST_TESTED_BLOCKS:
        return None
    rows = bits[: count * _BLOCK_BITS].reshape(count, _BLOCK_BITS)
    blocks = np.packbits(rows, axis=1).reshape(-1)
    logs = np.log2(distances_back(blocks)[_PRIMING_BLOCKS:])
    variance = max(float(np.square(logs).sum()) / (tested - 1) - logs.mean() ** 2, 0)
    least_mean = logs.mean() - Z * _SPREAD_CORRECTION * math.sqrt(variance / tested)
    return entropy_of_chance(_likeliest_block_chance(least_mean, count)) / _BLOCK_BITS


def _likeliest_block_chance(least_mean: float, count: int) -> float:
    """The chance p at which `count` blocks are expected to give `least_mean` as their statistic.

    The standard supposes that one value has the chance p, and the other 63 share the rest equally.
    The expected statistic is then G(p) + 63 G((1 - p) / 63), where G is what one value adds.

    Its G is a sum over the tested positions, of a sum over distances. The two are exchanged here,
    so that each distance comes once. A value with the chance z gives the distance u if it is absent
    from the u - 1 blocks before, and one of two things holds:

    - It repeats the block before those. This has the chance z * z, at each tested position past u.
    - It is new. This has the chance z, but only at position u, and only if that is tested.
    """
    tested = count - _PRIMING_BLOCKS
    distances = np.arange(1, count + 1)
    logs = np.log2(distances)
    as_repeat = logs * (count - np.maximum(distances, _PRIMING_BLOCKS)) / tested
    as_new = logs / tested
    as_new[:_PRIMING_BLOCKS] = 0

    def added_by_value(chance: float) -> float:
        reach = min(count, 2 + int(_NEGLIGIBLE_NATS / chance))
        absent = np.exp(math.log1p(-chance) * (distances[:reach] - 1))
        return chance * float((absent * (chance * as_repeat[:reach] + as_new[:reach])).sum())

    values = 2**_BLOCK_BITS
    others = values - 1

    def is_plausible(chance: float) -> bool:
        expected = added_by_value(chance) + others * added_by_value((1 - chance) / others)
        return bool(expected > least_mean)

    return highest_chance(is_plausible, 1 / values)
