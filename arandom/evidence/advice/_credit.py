"""How much min-entropy to credit a source with, when it is to be conditioned.

Conditioning is sound only if the *credit*, the min-entropy that is claimed for each symbol, is not
too high. Too low a credit costs only yield. The estimators of SP 800-90B alone are not enough,
since they give even a pure tone several bits a sample. So the witnesses are heard as well, and
every doubt is settled downwards.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

from arandom._kernels import compiled
from arandom.evidence._counters import Counting, counting
from arandom.evidence.sp800_90b._min_entropy import ENOUGH, Assessment, min_entropy, sample_of
from arandom.models._alphabet import Array
from arandom.models._unknown import MinEntropy

from ._case import health_objection
from ._diagnosis import Diagnosis
from ._frames import find_repeats
from ._witnesses import Witnesses, least_limit

# A source that merits less gets no credit. The line is a choice: at this rate, one block of SHA-256
# already takes 3.2 million symbols, which is about one image from a camera.
LEAST_CREDIT = 0.0001
# A credit that fails the health tests is lowered in steps of this factor. It is a choice: finer
# steps would lose less yield, take more trials, and leave less room for later input.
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
    - what differs between repeated frames, such as several dumps of one memory.

    That is lowered until the whole sample passes the health tests under it, and rounded down to two
    digits. A short sample gets less, and the values of a counter or a clock get nothing. No test
    can tell noise from a pseudo-random generator. See "Real noise" in the manual.

    Args:
        symbols: The sample, as bytes, an array or any iterable of whole numbers.
        n: The number of possible symbols, from 2 to `2**64`.
        assessment: The result of `ar.min_entropy` for the same sample, if you already have it. It
            saves work. By default the first million symbols are assessed here. Without the compiled
            kernels it is a tenth as many, unless they are bits.
        diagnosis: The result of `ar.diagnose` for the same sample, if you already have it. It saves
            work too. By default the compressors and predictors are run here.

    Returns:
        The model, or None if the sample merits less than 0.0001 bit a symbol.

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
        >>> print(ar.credit([1] * 200, 2))
        None
    """
    sample = sample_of(symbols, n, least=2)
    if counting(sample, may_wrap=True) is Counting.SURELY:
        return None
    if not assessment:
        assessment = assess(sample, n)
    if diagnosis and diagnosis.most_credit is not None:
        most = diagnosis.most_credit
    else:
        most = least_limit(Witnesses(sample, n), find_repeats(sample, n)).bits

    # Those are averages, and the source must keep its credit throughout.
    models = []
    bits = min(assessment.bits, most)
    while bits >= LEAST_CREDIT:
        models.append(MinEntropy(n, _round_down_to_two_digits(bits)))
        bits /= _STEP
    return _first_healthy(sample, models)


def assess(sample: Array, n: int) -> Assessment:
    """The estimate of min-entropy on which a credit rests."""
    count = ENOUGH if compiled() or n == 2 else _ASSESSED_WITHOUT_KERNELS
    return min_entropy(sample[:count], n, all_bits=False)


def _first_healthy(sample: Array, models: list[MinEntropy]) -> MinEntropy | None:
    """The first of the `models`, whose credits fall, under which the sample passes the tests."""

    def is_healthy(model: MinEntropy) -> bool:
        return not health_objection(sample, model, tolerance=0)

    # The first usually passes. If not, a bisection keeps the number of trials small.
    if models and is_healthy(models[0]):
        return models[0]
    place = bisect_left(models, True, lo=1, key=is_healthy)
    return models[place] if place < len(models) else None


def _round_down_to_two_digits(value: float) -> float:
    """Keep two significant digits, so that 0.1264 becomes 0.12 and is easy to type as an option."""
    places = 1 - math.floor(math.log10(value))
    return float(math.floor(value * 10**places) / 10**places)
