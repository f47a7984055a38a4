"""What a sample of numbers suggests: their range, step or width, or that they are digits.

These are rules of thumb, and `inspect` reports their result as a guess.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from arandom.models._alphabet import Array

from ..formats._scale import common_step
from ..formats.binary._headerless import WORD_FORMATS, unpack_words

_NAMED_RANGES = {(0, 1): "bits", (0, 9): "digits", (0, 255): "bytes"}
_DICE = (6, 8, 10, 12, 20, 100)
# With fewer rolls than this for each face, a face may be missing by chance. At 16 rolls, a given
# face is missing about once in e^16, or 9 million.
_ROLLS_PER_FACE = 16
# Uniform numbers come within this many average gaps of an end of their range, except about once in
# e^12, or 160,000.
_GAPS_TO_AN_END = 12
# The wait for a random event is longer than this many mean waits about once in e^32, or 10^14.
_MEAN_WAITS_IN_RANGE = 32
_LEAST_BITS_OF_WAITS = 4  # Ten labels or fewer would be read as digits.
# A garbled number gains a digit or more. The tail of real noise has no such jump in it.
_LEAST_JUMP = 4
NUMBERS_PER_OUTLIER = 100
_USUAL_NUMBERS = 20  # It takes this many to tell what is usual.
# These are choices: larger values would need more input, or plainer signs, for the same guess.
_ENOUGH_NUMBERS = 64  # to say anything of their form by statistics
_SURE_SIGMAS = 6
_LEAST_GAIN_BITS = 0.4  # by which a byte order must shorten the steps between neighbours
# The difference of two uniform words of n bits wraps round, so its size is uniform up to 2^(n-1).
# The mean of its logarithm is then n - 1 - log2(e), which is n - 2.44.
_UNIFORM_STEP_DEFICIT = 2.44


def guess_range(values: Array, whole: bool) -> str:
    """The SPEC of the range that `values` come from. Unless they are `whole`, more will follow."""
    low = int(values.min())
    high = int(values.max())
    count = len(values)
    span = high - low + 1
    if low in (0, 1) and 1 < span <= count and len(np.unique(values)) == span:
        # Every value occurs, so the range is just as it is seen.
        return _NAMED_RANGES.get((low, high), f"d{high}" if low == 1 else f"0..{high}")
    if low >= 1 and high <= _DICE[-1] and count < _ROLLS_PER_FACE * span:
        return next(f"d{faces}" for faces in _DICE if faces >= high)
    return _round_range(low, high, count, whole)


def guess_range_of_waits(waits: Array, whole: bool) -> str:
    """Like `guess_range`, for waits between events, where a longer one will come in time."""
    high = int(waits.max())
    if not whole:
        high = max(high, math.ceil(_MEAN_WAITS_IN_RANGE * waits.mean()))
    bits = min(max(high.bit_length(), _LEAST_BITS_OF_WAITS), 64)
    return f"0..{2**bits - 1}"


def _round_range(low: int, high: int, count: int, whole: bool) -> str:
    """A range up to a power of ten if the numbers fill one, and else up to a power of two."""
    span = high - low + 1
    slack = _GAPS_TO_AN_END * span / count
    power_of_ten = 10 ** math.ceil(math.log10(max(high, 1)))
    bits = max(high, ~low, 1).bit_length()  # The sign is not counted.
    if 0 <= low <= slack and power_of_ten - high <= slack and power_of_ten < 2**bits:
        return f"1..{power_of_ten}" if high == power_of_ten else f"0..{power_of_ten - 1}"
    fills_its_bits = low <= slack and 2**bits - high <= slack + 1
    if not whole and not fills_its_bits:
        # Later readings may go further, so leave room for half the span again at either end.
        widened = max(high, ~low) + span // 2
        bits = min(widened.bit_length(), 63 if low < 0 else 64)
    first = -(2**bits) if low < 0 else 0
    return f"{first}..{2**bits - 1}"


def guess_finer_step(counts: Array, step: Fraction, off_step: set[Fraction | int]) -> Fraction:
    """The step for a whole sample, in which the values `off_step` are no multiples of the first.

    Where readings are printed with a fixed number of significant digits, the smallest have more
    decimal places than the others. So such values are true if they are most of those near 0, and
    are else garbled. `counts` are all the values, in steps.
    """
    sizes = np.unique(np.abs(counts))
    odd = sorted({abs(Fraction(value)) for value in off_step})
    as_small = np.searchsorted(sizes, [value // step for value in odd], side="right")
    are_most = np.flatnonzero(as_small <= 2 * np.arange(1, len(odd) + 1))
    return common_step([step, *odd[: are_most.max(initial=-1) + 1]])


def find_outliers(values: Array) -> Array:
    """A mask of the few values that are several times as far from 0 as all the others.

    If a line end is lost, 259 and 260 become 259260. That must not decide the range.
    """
    none = np.zeros(len(values), bool)
    if len(values) < _USUAL_NUMBERS:
        return none
    sizes = np.abs(values.astype(float)) + 1
    most = max(len(values) // NUMBERS_PER_OUTLIER, 1)
    largest = np.sort(sizes)[-most - 1 :]
    jumps = np.flatnonzero(largest[1:] > _LEAST_JUMP * largest[:-1])
    if not len(jumps):
        return none
    outliers = sizes > largest[jumps[0]]
    usual = values[~outliers]
    # Rare pulses above a flat line are all the noise that there is.
    is_flat_with_pulses = usual.min() == usual.max() == 0
    return none if is_flat_with_pulses else np.asarray(outliers)


def are_runs_of_digits(words: list[str]) -> bool:
    """Whether `words` such as 31415 92653 are digits in groups, and not numbers.

    Among random digits, the first of each group are distributed like the last. Those of numbers
    are not: a number does not begin with 0, and readings near 500 all begin with 4 or 5.
    """
    if 2 * sum(len(word) == 1 for word in words) > len(words):
        return False  # Sparse counts are mostly a lone 0, whose first digit is its last.
    digits = set("".join(words))
    only_bits = digits <= set("01")
    if len(words) >= _ENOUGH_NUMBERS and not only_bits:
        firsts = np.bincount([int(word[0]) for word in words], minlength=10)
        lasts = np.bincount([int(word[-1]) for word in words], minlength=10)
        chi_square = ((firsts - lasts) ** 2 / np.maximum(firsts + lasts, 1)).sum()
        return bool(chi_square < _SURE_SIGMAS**2)
    # Without statistics, the signs are long groups, even groups, and only the faces of a die.
    lengths = set(map(len, words))
    same_length = len(lengths) == 1
    if only_bits or digits <= set("123456"):
        return same_length or max(lengths) > 5
    return same_length and max(lengths) > 4


def guess_words(data: bytes, byte_order: str | None) -> dict[str, Any]:
    """The options for the binary words that `data` is made of. There are none for plain bytes.

    Neighbouring readings lie close together. The wrong byte order puts their noisy low byte on top,
    and makes the steps between them huge. Random bytes have huge steps in either order. So words
    show by an order that is clearly better than the other one, and of several such widths, the one
    whose steps are smallest beside those of uniform words wins.

    A stated `byte_order` says that there are words, so then the narrowest are the fallback.
    """
    if not data.translate(None, b"\0\1"):
        return {}  # Each byte is one bit.
    best: dict[str, Any] = {}
    best_saving = 0.0
    for format, width in WORD_FORMATS.items():
        if len(data) < _ENOUGH_NUMBERS * width:
            continue
        steps = {order: _step_bits(data, width, order) for order in ("little", "big")}
        order = byte_order or min(steps, key=lambda order: steps[order].mean())
        other_order = "big" if order == "little" else "little"
        is_clear = _is_clear_gain(steps[other_order] - steps[order])
        # This is a share of the bits in the steps of uniform words.
        saving = 1 - steps[order].mean() / (8 * width - _UNIFORM_STEP_DEFICIT)
        is_fallback = byte_order is not None and not best
        if is_fallback or (is_clear and saving > best_saving):
            best = {"format": format, "byte_order": order}
            best_saving = saving if is_clear else 0.0
    return best


def _step_bits(data: bytes, width: int, byte_order: str) -> Array:
    """About how many bits each step from one word to the next takes."""
    steps = np.abs(np.diff(unpack_words(data, width, byte_order, signed=True)).astype(float))
    return np.asarray(np.log2(steps + 1))


def _is_clear_gain(gains: Array) -> bool:
    """Whether the mean gain is large enough to matter, and too large to be chance."""
    by_chance = _SURE_SIGMAS * gains.std() / math.sqrt(len(gains))
    return bool(gains.mean() > max(_LEAST_GAIN_BITS, by_chance))
