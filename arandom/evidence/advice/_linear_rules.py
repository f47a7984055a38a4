"""Bits that follow from earlier ones by a linear rule, as those of a shift register do.

Such bits pass every test of counts, and no compressor shortens them. But each is the exclusive or
of a few earlier ones, its *taps*, so all come from one short seed. That holds for test patterns
such as PRBS31, for scramblers, and for generators such as xorshift. If the symbols are bytes or
words of such bits, it holds for each *bit plane*: the bits that have one place in every symbol.

The algorithm of Berlekamp and Massey finds the shortest rule that a stretch of bits obeys. Its
length is their *linear complexity*, and for n random bits it is about n / 2. A far shorter rule is
then tried on the whole sample. Where that fails, there is fresh noise, such as a bit that was
garbled. One such bit makes the rule fail once for each tap, and once more for itself.

Bits are held in Python's integers, whose exclusive or works on all of them at once.
"""

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._symbols import width_of

from ._hit_rates import EntropyBound, bits_by_hits

# Longer rules are not sought, since the time grows with the square of this. It covers generators
# with up to 256 bits of state, even if their words of 64 bits are cut into bytes.
_LONGEST_RULE = 2048
# A rule is accepted once it has predicted this many bits beyond those that set it.
_CONFIRMING_BITS = 64
# A header or a glitch may spoil one stretch, so the search begins at this many places in turn.
_STRETCHES = 3
# A rule counts only if it fails this many times less often than a guess at a constant bit does.
_LEAST_GAIN = 4


def linear_rule_bound(sample: Array, size: int) -> EntropyBound | None:
    """The bound on the credit if each bit plane that varies obeys a rule, and else None."""
    most_noise = 0
    longest = 0
    for place in range(width_of(size)):
        plane = ((sample >> place) & 1).astype(np.uint8)
        if plane.min() == plane.max():
            continue
        found = _best_rule(plane)
        if found is None:
            return None
        noise, length = found
        most_noise = max(most_noise, noise)
        longest = max(longest, length)
    if not longest:
        return None
    bits = bits_by_hits(len(sample) - most_noise, len(sample))
    return EntropyBound(f"a linear rule over the last {longest:,} symbols", bits)


def _best_rule(plane: Array) -> tuple[int, int] | None:
    """How many bits of noise a short rule leaves, and its length. It is None if there is none."""
    ones = np.count_nonzero(plane)
    simple_misses = min(ones, len(plane) - ones, np.count_nonzero(plane[1:] != plane[:-1]))
    bits = int.from_bytes(np.packbits(plane, bitorder="little").tobytes(), "little")
    for stretch in range(_STRETCHES):
        start = stretch * len(plane) // _STRETCHES
        found = _shortest_rule(plane[start : start + 2 * _LONGEST_RULE + _CONFIRMING_BITS].tolist())
        if found is None:
            continue
        rule, length = found
        misses = _misses(bits, len(plane), rule, length)
        if _LEAST_GAIN * misses < simple_misses:
            # A sample that begins with something else, such as a header, has no noise for that.
            return max(misses - length, 0) // rule.bit_count(), length
    return None


def _shortest_rule(bits: list[int]) -> tuple[int, int] | None:
    """The first rule that is confirmed, and its length. Its bit i is the tap i places back."""
    rule = 1
    length = 0
    # The rule from before the length last grew, shifted to where it failed.
    correction = 1
    recent = 0  # The latest bit is the lowest.
    for count, bit in enumerate(bits):
        recent = (recent << 1) | bit
        correction <<= 1
        if (rule & recent).bit_count() % 2:
            corrected = rule ^ correction
            if 2 * length <= count:
                length = count + 1 - length
                correction = rule
            rule = corrected
        elif count >= 2 * length + _CONFIRMING_BITS:
            return rule, length
    return None


def _misses(bits: int, count: int, rule: int, length: int) -> int:
    """How often a rule fails among `count` bits, of which the first is the lowest."""
    failures = 0
    for tap in range(length + 1):
        if rule & (1 << tap):
            failures ^= bits << tap
    within_sample = failures % (1 << count)
    return (within_sample >> length).bit_count()  # The first bits have too few before them.
