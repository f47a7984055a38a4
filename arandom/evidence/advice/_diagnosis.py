"""What a sample says about its source, and which model to assume for it.

The tests of each model are in `_model_tests`. This module chooses what they are run on: the symbols
as they are, and for bytes or wider words also their bits.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from arandom._arguments import integer
from arandom._integers import round_down
from arandom._pickles import public
from arandom.evidence.sp800_90b._min_entropy import sample_of
from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import Model, order_of
from arandom.models._symbols import check, to_bits, width_of

from ._correlations import Correlation
from ._model_tests import Fit, ModelTests
from ._sample_analysis import SampleAnalysis

# The largest alphabet whose frequencies are listed. It is a choice, which bounds a report's size.
MAX_LISTED = 1 << 16
# The bits of wide words are examined up to this number, as those of bytes are.
_EXAMINED_BITS = 1 << 23
# The places in a word are alike if their shares of ones lie within this many standard errors of the
# mean. Chance passes that at one of 64 places 4 times in 100,000.
_ALIKE_SIGMAS = 5


@public
@dataclass(frozen=True)
class Diagnosis:
    """The result of `ar.diagnose`: the statistics of a sample, and the model to assume for it.

    Look at `model` first, and for bytes or wider words at `bit_model`. The `objections` say why no
    stronger model will do.

    Attributes:
        count: The number of symbols in the sample.
        frequencies: How often each symbol occurs. It is empty if over 65,536 are possible.
        correlations: The correlation of each symbol with the one 1, 2, ... 8 places before it. A
            very short sample has fewer, and a constant one has none.
        bit_correlations: For bytes, the same correlations of their bits, high bit first. For other
            symbols it is empty.
        entropies: The bits a symbol under the Markov chains of order 0, 1, ... that fit best, for
            as many orders as the sample is long enough to fit.
        too_short: Whether the sample has under 1,024 symbols. That is too few to show that a source
            has the claimed distribution, which is then not assumed, or to earn a credit.
        model: The strongest model that nothing in the sample refutes, or None if all are refuted.
        bit_model: For bytes or wider words whose claim to be fair is not accepted, the strongest
            such model of their bits, or else None. Where there is one, it is the better choice.
        objections: What refuted the stronger models, in one sentence for each.
        reversed_bit_model: For bytes that fit neither `model` nor `bit_model`, a chain that their
            bits fit if each byte is read from its low bit, or else None.
        tolerated: A misfit of `model` that chance does not explain, but which is slight enough to
            accept, in words. It is None if there is none.
        bit_tolerated: The same for `bit_model` or `reversed_bit_model`.
        correlation_by_chance: The largest size that chance gives to any of the `correlations` of
            independent symbols, or None if there are none.
        bit_correlation_by_chance: The same for the `bit_correlations`.
        most_credit: The most min-entropy, in bits a symbol, that the compressors and predictors
            leave to be assumed. `ar.credit` may give less.
        most_credit_witness: The name of the compressor or predictor that leaves the least.
        only_rises: Whether the values are a counter's or a clock's. No model fits those.
    """

    count: int
    frequencies: tuple[int, ...]
    correlations: tuple[float, ...]
    bit_correlations: tuple[float, ...]
    entropies: tuple[float, ...]
    too_short: bool
    model: Model | None
    bit_model: Model | None = None
    objections: tuple[str, ...] = ()
    reversed_bit_model: Model | None = None
    tolerated: str | None = None
    bit_tolerated: str | None = None
    correlation_by_chance: float | None = None
    bit_correlation_by_chance: float | None = None
    most_credit: float | None = None
    most_credit_witness: str | None = None
    only_rises: bool = False


def diagnose(symbols: Iterable[Any], claimed: int | Distribution) -> Diagnosis:
    """Examine a sample, and find the strongest model that it does not refute.

    Output is exact only if the source fits its model, so examine a capture before you trust a
    device. This function tries the claimed distribution, then `Biased`, and then `Markov` models of
    rising order. For bytes or wider words that are claimed to be fair, it tries their bits too.
    `adapters.inspect` gives the same advice for a file or a device. See "Real noise" in the manual.

    A sample can refute a model, but never confirm it. If no model fits, or if the output is for
    keys, use `ar.credit`.

    Args:
        symbols: The sample, as bytes, an array or any iterable of symbol numbers, not labels. With
            fewer than 1,024 symbols, the claimed distribution is never accepted.
        claimed: The distribution that the source is said to have, or a number of equally likely
            symbols. There may be from 2 to `2**64` symbols.

    Returns:
        The `model` to assume, the `objections` to stronger ones, and the sample's statistics.

    Raises:
        SymbolError: A value is not the number of one of those symbols.
        TypeError: `claimed` is neither an integer nor a `Distribution`.
        ValueError: The number of possible symbols is out of range, the sample is empty, or
            `claimed` has too little min-entropy for the health tests (under 0.00001 bit).

    Examples:
        This coin is said to be fair, but shows 1 three times in four.

        >>> import arandom as ar
        >>> import random
        >>> flips = random.Random(0).choices([0, 1], weights=[1, 3], k=2000)
        >>> diagnosis = ar.diagnose(flips, 2)
        >>> diagnosis.frequencies
        (487, 1513)
        >>> diagnosis.model
        Biased(2)
    """
    if not isinstance(claimed, Distribution):
        claimed = uniform(integer("claimed", claimed, 2))
    size = integer("the number of symbols", claimed.size, 2, 1 << 64)
    sample = sample_of(symbols, size)
    analysis = SampleAnalysis(sample, size)
    too_short = analysis.too_short
    tests = analysis.tests
    # Bytes are often bits that a device has packed, and a fault of the bits is plainer among them.
    bits = tests.of_its_bits() if claimed == uniform(256) else None

    # A short sample is too little to accept the claim, but it may be enough to reject it.
    _, impossible_symbol = check(sample, claimed)
    if impossible_symbol or not tests.accepts_claim(claimed, bits) or too_short:
        fit, bit_fit, reversed_fit = _fit_unknown_models(tests, bits)
        if not bits and not too_short:
            bit_fit = _fit_bits_of_words(sample, claimed)
    else:
        fit = Fit(claimed)
        bit_fit = reversed_fit = Fit()
    # If a few wide readings hardly ever recur, nothing can show whether they are independent.
    shows_nothing = too_short and size > 256 and 2 * len(np.unique(sample)) > len(sample)
    if analysis.only_rises or shows_nothing:
        fit = bit_fit = reversed_fit = Fit()

    frequencies: tuple[int, ...] = ()
    if size <= MAX_LISTED:
        frequencies = tuple(np.bincount(sample.astype(np.intp), minlength=size).tolist())
    bit_correlations: list[Correlation] = []
    if size == 256:
        bit_correlations = (bits or tests.of_its_bits()).correlations
    bound = analysis.lowest_bound()
    return Diagnosis(
        count=len(sample),
        frequencies=frequencies,
        correlations=tuple(each.value for each in tests.correlations),
        bit_correlations=tuple(each.value for each in bit_correlations),
        entropies=tests.chains.entropies,
        too_short=too_short,
        model=fit.model,
        bit_model=bit_fit.model,
        objections=tuple(tests.rejections.values()),
        reversed_bit_model=reversed_fit.model,
        tolerated=fit.tolerated,
        bit_tolerated=bit_fit.tolerated or reversed_fit.tolerated,
        correlation_by_chance=_by_chance(tests.correlations),
        bit_correlation_by_chance=_by_chance(bit_correlations),
        most_credit=bound.bits,
        most_credit_witness=bound.method,
        only_rises=analysis.only_rises,
    )


def _fit_unknown_models(tests: ModelTests, bits: ModelTests | None) -> tuple[Fit, Fit, Fit]:
    """What fits the symbols, their bits, and their bits from the low one of each byte.

    `bits` is given if the symbols are bytes.
    """
    if not bits:
        return tests.strongest_unknown_model(), Fit(), Fit()
    bit_fit = bits.strongest_unknown_model()
    # Bits that depend on earlier ones do so across the ends of bytes too.
    bits_depend = bit_fit.model is not None and order_of(bit_fit.model) > 0
    fit = tests.strongest_unknown_model(least_order=1 if bits_depend else 0)
    if fit.model or bit_fit.model:
        return fit, bit_fit, Fit()
    return fit, bit_fit, _fit_low_bit_first(tests, bits)


def _fit_low_bit_first(packed: ModelTests, high_bit_first: ModelTests) -> Fit:
    """The chain that the bits fit if the device has sent the low one of each byte first."""
    bits = packed.of_its_bits(low_bit_first=True)
    # The true order of a chain's bits is the one in which they are the easier to predict.
    if bits.chains.entropies[-1] >= high_bit_first.chains.entropies[-1]:
        return Fit()
    # Independent bits are so in either order, and have been tested already.
    return bits.strongest_unknown_model(least_order=1)


def _fit_bits_of_words(words: Array, claimed: Distribution) -> Fit:
    """The model of the bits that a device may have gathered into words wider than bytes.

    An extractor for biased words learns the chance of each word apart, and so keeps only a part of
    the entropy of wide ones. As bits, the same input keeps nearly all.
    """
    width = width_of(claimed.size)
    if width <= 8 or claimed.size != 1 << width or not claimed.is_uniform:
        return Fit()
    bits = to_bits(words[: _EXAMINED_BITS // width], width)
    # The high bits of a reading are set more or less often than its low ones, or change more
    # seldom. Readings around a power of two show neither, but their high bits are tied to one
    # another: 511 is 0111111111 and 512 is 1000000000. These checks are quicker than the tests of
    # the models, in which a short sample might also pass for a long chain of bits.
    rows = bits.reshape(-1, width)
    changes_from_last_word = rows[1:] ^ rows[:-1]
    changes_from_last_bit = rows[:, 1:] ^ rows[:, :-1]
    if not all(map(_are_places_alike, (rows, changes_from_last_word, changes_from_last_bit))):
        return Fit()
    # As bytes, they get just the advice that the same words would get in a binary file.
    of_bytes = diagnose(np.packbits(bits[: round_down(len(bits), 8)]), 256)
    return Fit(of_bytes.bit_model, of_bytes.bit_tolerated) if of_bytes.bit_model else Fit()


def _are_places_alike(rows: Array) -> bool:
    """Whether the columns of some rows of bits have the same share of ones, but for chance."""
    shares = rows.mean(axis=0)
    overall = shares.mean()
    standard_error = math.sqrt(overall * (1 - overall) / len(rows))
    return bool(np.abs(shares - overall).max() < _ALIKE_SIGMAS * standard_error)


def _by_chance(correlations: list[Correlation]) -> float | None:
    return max((each.by_chance for each in correlations), default=None)
