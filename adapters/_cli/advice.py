"""Which --from and --assume suit a sample."""

import numpy as np

import arandom as ar
from arandom._alphabet import Array
from arandom.evidence._diagnosis import MAX_SYMBOLS

from .options import Spec

_MOST_UNPACKED = 1 << 19


def fitting(
    sample: Array, spec: Spec, found: ar.Diagnosis | None = None
) -> tuple[Spec, ar.Model] | None:
    """The strongest model that fits. Bytes that fit none may be correlated bits, packed."""
    if spec.distribution.size > MAX_SYMBOLS or not len(sample):
        return None
    if model := (found or ar.diagnose(sample, spec.distribution)).model:
        return spec, model
    if spec.distribution == ar.uniform(256):
        return fitting(np.unpackbits(sample[:_MOST_UNPACKED]), Spec.parse("bits"))
    return None
