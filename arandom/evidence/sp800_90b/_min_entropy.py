"""The min-entropy of a sample, by the track of NIST SP 800-90B for sources that are not IID.

The *min-entropy* of a symbol is -log2 of the chance of the best guess at it. IID means independent
and identically distributed. If a source may be neither, no one statistic gives that chance. So the
standard runs ten estimators, each of which sees another kind of pattern, and takes the least.

| Sections          | Estimators                                        | Module        |
|-------------------|---------------------------------------------------|---------------|
| §6.3.1 to §6.3.4  | Most Common Value, Collision, Markov, Compression | `_statistics` |
| §6.3.5 and §6.3.6 | t-Tuple, LRS                                      | `_tuples`     |
| §6.3.7 to §6.3.10 | MultiMCW, Lag, MultiMMC, LZ78Y                    | `_predictors` |

Three of them work only on bits. So a sample with more than two values is assessed a second time,
as the string of its symbols' bits (§3.1.3).

The estimators take symbols of up to eight bits, so of wider ones §6.4 keeps the best eight. Words
of 64 random bits would then hold no more than bytes do. So this module goes beyond the standard,
and assesses wide words as the bytes that they could be stored in, too; see `_assess_wide`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from arandom._arguments import integer
from arandom._errors import TooLarge
from arandom._integers import round_down
from arandom._pickles import public
from arandom.evidence._counting import dense
from arandom.models._alphabet import Array
from arandom.models._distribution import uniform
from arandom.models._symbols import as_array, check, to_bits, width_of

from . import _predictors, _statistics, _tuples

# The largest sample. `_guesses` packs a position or a count into 27 bits.
MAX_BITS = 1 << 26
# The estimators take symbols of one byte, as NIST's program does.
_WIDEST = 8
# §3.1.1 asks for this many symbols, and §3.1.3 lets the bits after as many be ignored.
ENOUGH = 1_000_000


@public
@dataclass(frozen=True)
class Assessment:
    """The result of `ar.min_entropy`: the estimate for a sample, and what each estimator found.

    Attributes:
        bits: The min-entropy of a symbol in bits, which is the least that the estimates allow.
        estimates: The result of each estimator by name, in bits a symbol. A name that ends in "
            (bits)" was run on the symbols' bits, and its result is the min-entropy of one bit. An
            estimator for which the sample is too short is left out. Symbols wider than a byte may
            also have the limits "Liveliest Bits" and "Recurrence", which are not NIST's.
    """

    bits: float
    estimates: dict[str, float]


def min_entropy(symbols: Iterable[Any], n: int, *, all_bits: bool = True) -> Assessment:
    """Estimate the min-entropy of a sample with the ten estimators of NIST SP 800-90B.

    Min-entropy measures how hard the next symbol is to guess. If the best guess is right one time
    in four, it is 2 bits. Each estimator looks for another kind of pattern, and the least result
    counts. A sample with more than two values is also assessed as a string of bits.

    It is an estimate, not a validation. The estimators overrate smooth signals, for one, and
    anything that only looks random. So do not use it as the `bits` of a `MinEntropy`, but use
    `ar.credit`, which is more wary.

    Args:
        symbols: The sample, as bytes, an array or any iterable of whole numbers. NIST asks for a
            million. Of symbols wider than eight bits, the eight that vary most are assessed. If the
            symbols hardly ever recur, their other bits may add to that.
        n: The number of possible symbols, from 2 to `2**64`.
        all_bits: Whether all of the symbols' bits are assessed, which is the default. If False, the
            string of bits ends after a million, as the standard allows. For a million bytes that
            is much quicker.

    Returns:
        The estimate in `bits` a symbol, and the `estimates` of which it is the least.

    Raises:
        SymbolError: A value does not lie in 0 to `n - 1`.
        TypeError: `n` is not an integer.
        ValueError: `n` is out of range, or the sample has fewer than two symbols, or more than
            `2**26` bits to assess.

    Examples:
        A coin that shows 1 three times in four has 0.415 bit. The estimates are cautious, above all
        for so short a sample.

        >>> import arandom as ar
        >>> import random
        >>> flips = random.Random(0).choices([0, 1], weights=[1, 3], k=2000)
        >>> assessment = ar.min_entropy(flips, 2)
        >>> round(assessment.estimates["Most Common Value"], 2)
        0.36
        >>> round(assessment.bits, 2)
        0.31
    """
    sample = sample_of(symbols, n, least=2)
    full_width = width_of(n)
    width = min(full_width, _WIDEST)
    if len(sample) * width > MAX_BITS:
        raise TooLarge(f"symbols must number at most {MAX_BITS // width:,}, got {len(sample):,}")
    most_bits = MAX_BITS if all_bits else ENOUGH
    if full_width > _WIDEST:
        return _assess_wide(sample, full_width, most_bits)
    return _assess(sample, width, most_bits)


def sample_of(symbols: Iterable[Any], n: int, least: int = 1) -> Array:
    """A user's sample as an array. It must hold at least `least` symbols, all below `n`."""
    values = as_array(symbols)
    sample, error = check(values, uniform(integer("n", n, 2, 1 << 64)))
    if error:
        raise error
    if len(sample) < least:
        wanted = "one symbol" if least == 1 else f"{least} symbols"
        given = len(sample) if len(sample) else "none"
        raise ValueError(f"symbols must hold at least {wanted}, got {given}")
    return sample


def _assess(sample: Array, width: int, most_bits: int, per_word: float = 1) -> Assessment:
    """Assess symbols of up to eight bits, and the first `most_bits` of their bits.

    The results are for a word of `per_word` such symbols.
    """
    ranks = dense(sample)
    used = int(ranks.max()) + 1
    estimates = {name: per_word * x for name, x in _estimates(ranks, max(used, 2)).items()}
    bits = min(estimates.values())
    if used > 2:
        bit_estimates = _estimates(to_bits(sample[: most_bits // width], width), 2)
        bits = min(bits, per_word * width * min(bit_estimates.values()))
        estimates |= {f"{name} (bits)": value for name, value in bit_estimates.items()}
    return Assessment(bits, estimates)


def _assess_wide(sample: Array, width: int, most_bits: int) -> Assessment:
    """Assess wide words by their best eight bits, or by all their lively ones if those hold more.

    The lively bits are cut into bytes, and a word is given the sum for its bytes. The trap is that
    the bytes of a word may stand or fall together: if half the words repeat the one before, each
    byte has one bit of min-entropy, and so has the whole word. So two more limits hold:

    - *Recurrence*: guessing an earlier word hits no more often than words recur. So the sum is
      trusted only up to the bits which that leaves.
    - *Liveliest Bits*: no byte is worth more than the best eight bits.
    """
    shares = _shares_of_changes(sample, width)
    # §6.4 has the bits ranked by the entropy that they are thought to hold. The ranking here is by
    # how nearly a bit changes half of the time. That is rounded to tenths, so that chance seldom
    # decides between equally lively bits, and among equals the lowest win.
    best = sorted(range(width), key=lambda bit: round(abs(shares[bit] - 0.5), 1))[:_WIDEST]
    narrow = _assess(_bytes_of_bits(sample, best), _WIDEST, most_bits)

    # A bit that changes far less often than those would make all the bytes look predictable.
    least_share = min(shares[bit] for bit in best) / 2
    lively = [bit for bit in range(width) if shares[bit] > least_share]
    bytes_per_word = len(lively) / _WIDEST
    limits = {"Liveliest Bits": narrow.bits * bytes_per_word}
    if recurring := len(sample) - len(np.unique(sample)):
        limits["Recurrence"] = math.log2(len(sample) / recurring)
    if min(limits.values()) <= narrow.bits:
        return narrow

    beginning = sample[: int(ENOUGH / bytes_per_word)]
    by_byte = _assess(_bytes_of_bits(beginning, lively), _WIDEST, most_bits, bytes_per_word)
    bits = min(by_byte.bits, *limits.values())
    if bits <= narrow.bits:
        return narrow
    return Assessment(bits, by_byte.estimates | limits)


def _estimates(symbols: Array, size: int) -> dict[str, float]:
    """Run every estimator that suits the sample, in the order of the standard."""
    found: dict[str, float | None] = {"Most Common Value": _statistics.most_common_value(symbols)}
    if size == 2:
        found["Collision"] = _statistics.collision(symbols)
        found["Markov"] = _statistics.markov(symbols)
        found["Compression"] = _statistics.compression(symbols)
    recurrences = _tuples.recurrences(symbols)
    found["t-Tuple"] = _tuples.t_tuple(recurrences, len(symbols))
    found["LRS"] = _tuples.longest_repeated_substring(recurrences, len(symbols))
    found["MultiMCW"] = _predictors.multi_mcw(symbols, size)
    found["Lag"] = _predictors.lag(symbols, size)
    found["MultiMMC"] = _predictors.multi_mmc(symbols, size)
    found["LZ78Y"] = _predictors.lz78y(symbols, size)
    return {name: value for name, value in found.items() if value is not None}


def _shares_of_changes(sample: Array, width: int) -> list[float]:
    """For each bit, from the lowest, how often it differs from that of the word before."""
    changes = sample[1:] ^ sample[:-1]
    return [float(np.count_nonzero((changes >> bit) & 1) / len(changes)) for bit in range(width)]


def _bytes_of_bits(sample: Array, kept: list[int]) -> Array:
    """The `kept` bits of each word, high bit first, cut into whole bytes."""
    columns = [((sample >> bit) & 1).astype(np.uint8) for bit in sorted(kept, reverse=True)]
    bits = np.stack(columns, axis=1).reshape(-1)
    return np.packbits(bits[: round_down(len(bits), 8)])
