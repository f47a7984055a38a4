"""How much min-entropy to credit a source with, when it is to be conditioned.

Conditioning is sound only if the *credit*, the min-entropy that is claimed for each symbol, is not
too high. Too low a credit costs only yield. The estimators of SP 800-90B alone are not enough,
since they give even a pure tone several bits a sample. So the compression tests bound the credit
too, and every estimate errs on the low side.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import Any, NamedTuple

from arandom._kernels import compiled
from arandom.evidence.sp800_90b._min_entropy import ENOUGH, Assessment, min_entropy, sample_of
from arandom.models._symbols import width_of
from arandom.models._unknown import MinEntropy

from ._diagnosis import Diagnosis
from ._hit_rates import EntropyBound
from ._lattice import AdcCounts
from ._model_tests import run_health_tests
from ._sample_analysis import SampleAnalysis

# A source that merits less gets no credit. The limit is a choice: at this rate, one block of
# SHA-256 already takes 3.2 million symbols, which is about one image from a camera.
LEAST_CREDIT = 0.0001
# A credit that fails the health tests is lowered in steps of this factor. It is a choice: finer
# steps would lose less yield, take more runs, and leave less room for later input.
_STEP = math.sqrt(2)
# NIST SP 800-90B, §3.1.1, asks for a million symbols. Without the kernels that would take minutes,
# unless they are bits, and so a tenth as many are assessed.
_ASSESSED_WITHOUT_KERNELS = ENOUGH // 10


def credit(
    symbols: Iterable[Any],
    n: int,
    assessment: Assessment | None = None,
    diagnosis: Diagnosis | None = None,
) -> MinEntropy | None:
    """Suggest a cautious `MinEntropy` model for a source of noise, from a sample of it.

    To hash noise into keys, you must assume some min-entropy of each symbol, which is its *credit*.
    Too high a credit is unsafe, while too low a one only wastes input. So this function takes the
    least of several limits:

    - the estimate of `ar.min_entropy`;
    - half the bits that any of its compressors and predictors needs for the sample;
    - what the hit rate of any predictor allows;
    - the noise that lies under a smooth signal;
    - what differs between repeated frames, such as several dumps of one memory;
    - what a linear rule leaves, such as that of a shift register.

    That is lowered until the whole sample passes the health tests under it, and rounded down to two
    digits. Readings that were scaled or shifted get what the converter's own counts would. A sample
    of under 1,024 symbols gets nothing, and nor do the values of a counter or a clock.

    The credit assumes raw noise, neither whitened nor filtered, from a mechanism that is random. No
    test can show that. So for keys, add the system's entropy to the output with `ar.add`. See "Real
    noise" in the manual.

    Args:
        symbols: The sample, as bytes, an array or any iterable of whole numbers.
        n: The number of possible symbols, from 2 to `2**64`.
        assessment: The result of `ar.min_entropy` for the same sample, if you already have it. It
            saves work, unless the readings are scaled or shifted. By default the first million
            symbols are assessed here. Without the compiled kernels it is a tenth as many, unless
            they are bits.
        diagnosis: The result of `ar.diagnose` for the same sample, if you already have it. It saves
            work too. By default the compressors and predictors are run here.

    Returns:
        The model, or None if the sample is too short or merits less than 0.0001 bit a symbol.

    Raises:
        SymbolError: A value does not lie in 0 to `n - 1`.
        TypeError: `n` is not an integer.
        ValueError: `n` is out of range, or the sample has fewer than two symbols.

    Examples:
        These simulated flips have 0.415 bit each. A source that is stuck gets no credit.

        >>> import arandom as ar
        >>> import random
        >>> flips = random.Random(0).choices([0, 1], weights=[1, 3], k=2000)
        >>> ar.credit(flips, 2)
        MinEntropy(2, bits=0.31)
        >>> print(ar.credit([1] * 2000, 2))
        None
    """
    analysis = SampleAnalysis(sample_of(symbols, n, least=2), n)
    if not analysis.may_earn_credit:
        return None
    if not assessment or not analysis.is_counts:
        assessment = assess(analysis)
    return find_credit(analysis, assessment, diagnosis).model


class CreditResult(NamedTuple):
    """A `model` or None, and in words the `cause` that limits its credit."""

    model: MinEntropy | None
    cause: str


def assess(analysis: SampleAnalysis) -> Assessment:
    """The estimate of min-entropy on which a credit rests."""
    symbols, size = analysis.counts
    count = ENOUGH if compiled() or size == 2 else _ASSESSED_WITHOUT_KERNELS
    return min_entropy(symbols[:count], size, all_bits=False)


def find_credit(
    analysis: SampleAnalysis, assessment: Assessment, diagnosis: Diagnosis | None
) -> CreditResult:
    """The credit of a sample that `may_earn_credit`."""
    if diagnosis and diagnosis.most_credit is not None:
        most = EntropyBound(str(diagnosis.most_credit_witness), diagnosis.most_credit)
    else:
        most = analysis.lowest_bound()
    bits = min(most.bits, assessment.bits)
    cause = f"the predictors ({most.method})"
    if assessment.bits < most.bits:
        cause = f"SP 800-90B (its estimator {_strictest_estimator(analysis, assessment)})"

    # Those are averages, and the source must keep its credit throughout.
    credits = []
    while bits >= LEAST_CREDIT:
        credits.append(_round_down_to_two_digits(bits))
        bits /= _STEP
    index = _first_healthy(analysis, credits)
    model = MinEntropy(analysis.size, credits[index]) if index < len(credits) else None
    return CreditResult(model, "the health tests, which a higher credit fails" if index else cause)


def _strictest_estimator(analysis: SampleAnalysis, assessment: Assessment) -> str:
    # The estimates of the symbols' bits are for one bit each.
    width = min(width_of(analysis.counts.size), 8)
    by_name = {
        name: bits * width if name.endswith("(bits)") else bits
        for name, bits in assessment.estimates.items()
    }
    return min(by_name, key=by_name.__getitem__, default="")


def _first_healthy(analysis: SampleAnalysis, credits: list[float]) -> int:
    """The index of the first of the falling `credits` under which the sample passes the tests."""
    # The tests are sharper on the converter's counts. The sample must also pass as it was printed,
    # since that is how `ar.health` will see later input.
    forms = [analysis.counts]
    if not analysis.is_counts:
        forms.append(AdcCounts(analysis.sample, analysis.size))

    def is_healthy(bits: float) -> bool:
        return not any(run_health_tests(x.symbols, MinEntropy(x.size, bits), 0) for x in forms)

    # The first usually passes. If not, a bisection keeps the number of runs small.
    if not credits or is_healthy(credits[0]):
        return 0
    return bisect_left(credits, True, lo=1, key=is_healthy)


def _round_down_to_two_digits(value: float) -> float:
    """Keep two significant digits, so that 0.1264 becomes 0.12 and is easy to type as an option."""
    places = 1 - math.floor(math.log10(value))
    return float(math.floor(value * 10**places) / 10**places)
