"""How many bits a whole sample takes under each compressor and predictor. No code is kept."""

import bz2
import lzma
import math
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arandom.evidence._likelihood import rising
from arandom.models._alphabet import Array
from arandom.models._symbols import to_bits, width_of

from ._hit_rates import bits_by_hits
from ._predictions import Prediction

# A quick preset, but with a dictionary that reaches back over all that the tests see.
_XZ_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 1, "dict_size": 1 << 23}]
_QUICKEST_GZIP = 1

# The adaptive code tries Pólya urns of 1, 4, 16, ... balls. Their number and spacing are tuned.
_URNS = 10

# Errors wrap round the alphabet up to this size, which a float holds exactly with room to spare.
_LARGEST_WRAPPED = 1 << 32
# A float has 53 bits, so it cannot tell the last bits of a wide symbol. No prediction is trusted to
# be closer than the alphabet's size over this, which leaves a margin for rounding.
_FINEST_ERROR = 2**48
# The median error is taken from about this many symbols. The number is a choice, made for speed.
_SAMPLED_ERRORS = 4096
# The median error spans 2**3 to 2**4 classes. It is a tuned choice: finer classes would follow the
# errors' distribution more closely, but cost more to learn.
_LEARNED_BITS = 3
# Among many wide errors some two are equal by chance, so only this many show a likely value.
_SIGNIFICANT_HITS = 3


class CodeLength(NamedTuple):
    """The `bits` that a `method` needs for the sample.

    `guess_bits` is the min-entropy of a symbol by the method's hit rate, if it makes any guesses.
    """

    method: str
    bits: float
    guess_bits: float = math.inf


class ErrorCost(NamedTuple):
    """The `bits` that some errors take to write down, and the min-entropy of one of them."""

    bits: float
    guess_bits: float


def compressed_codes(sample: Array, size: int) -> Iterator[CodeLength]:
    """The codes of three common compressors. Symbols narrower than a byte are also tried packed."""
    forms = [sample.tobytes()]
    width = width_of(size)
    if width < 8:
        forms.append(np.packbits(to_bits(sample, width)).tobytes())
    for data in forms:
        yield CodeLength("xz", 8 * len(lzma.compress(data, lzma.FORMAT_RAW, filters=_XZ_FILTERS)))
        yield CodeLength("bzip2", 8 * len(bz2.compress(data)))
        yield CodeLength("gzip", 8 * len(zlib.compress(data, _QUICKEST_GZIP)))


def code_of_errors(values: Array, size: int, prediction: Prediction) -> CodeLength:
    """The code that names a prediction, and then gives its error at each symbol."""
    errors = count_errors(values - np.round(prediction.values), size)
    return CodeLength(prediction.name, errors.bits + prediction.cost, errors.guess_bits)


def count_errors(errors: Array, size: int) -> ErrorCost:
    """What the whole-numbered errors of a predictor say of symbols below `size`.

    Large errors take too many values for their chances to be learned. So each is split into some
    low bits, which are written out as they are, and a class, whose chances are learned.
    """
    if size <= _LARGEST_WRAPPED:
        # An error is needed only modulo the size, so take the one that is nearest to 0.
        errors = errors - size * np.floor((errors + size // 2) / size)

    stride = len(errors) // _SAMPLED_ERRORS + 1
    median_error = float(np.median(np.abs(errors[::stride])))
    typical_error = max(median_error, size / _FINEST_ERROR)
    low_bits = max(int(math.log2(typical_error + 1)) - _LEARNED_BITS, 0)
    class_width = 2.0**low_bits

    distinct, counts = np.unique(errors, return_counts=True)
    class_starts = np.flatnonzero(np.diff(np.floor(distinct / class_width), prepend=-np.inf))
    class_counts = np.add.reduceat(counts, class_starts)
    bits = adaptive_code_bits(class_counts, size / class_width + 1) + low_bits * len(errors)

    # The best guess is the commonest error. One in the commonest class is at least as likely as
    # that class's average, and a single value may stand far above its class.
    by_class = bits_by_hits(int(class_counts.max()), len(errors)) + low_bits
    by_value = bits_by_hits(int(counts.max()), len(errors))
    if counts.max() < _SIGNIFICANT_HITS:
        # `by_value` then reflects only the sample's length. Read as bytes, the input would get that
        # bound for each byte, so a wide symbol gets it once for each of its bytes.
        by_value *= max(width_of(size) // 8, 1)
    return ErrorCost(bits, min(by_class, by_value))


def adaptive_code_bits(counts: Array, size: float) -> float:
    """The bits for symbols with these counts, by an adaptive code, which learns their chances.

    It starts from `size` equal chances, and learns as an urn of `_likelihood` does: a small urn
    quickly, and a large one slowly. It takes the best urn, or none, and pays for saying which.
    """
    total = int(counts.sum())
    urns = 4.0 ** np.arange(_URNS)
    gains = (float(rising(balls / size, counts).sum() - rising(balls, total)) for balls in urns)
    gained_nats = max(max(gains), 0)
    return total * math.log2(size) - gained_nats / math.log(2) + math.log2(_URNS + 1)
