"""Which --from and --assume suit a sample, for `inspect` and after a failed health test.

There are two kinds of advice. `exact_advice` names a model under which the output is exact: fair,
biased or Markov. Most physical noise fits none of those, so `assess` finds how much min-entropy the
sample may be credited with, under which its output is hashed. docs/real-noise.md describes both.

Symbols are *packed* if they were cut from bytes, which could as well be cut into bits. A device
that sends eight noisy bits in each byte often fits a simple model as bits, and none as bytes.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

import arandom as ar

from ._options import Spec, assumption

Array = NDArray[Any]

# `yields_from` tries this many symbols first, which is quick and usually settles it. Any small
# number would do.
_USUALLY_ENOUGH = 4096
# This many symbols are taken to give some output under any model that is advised. Trying more
# would only take longer.
_SURELY_ENOUGH = 1 << 20

# NIST SP 800-90B, §3.1.1, asks for a million symbols. Without the kernels that would take minutes,
# unless they are bits, and so a tenth as many are assessed.
_ASSESSED = 1_000_000
_ASSESSED_WITHOUT_KERNELS = 100_000

# For each byte, the byte that has the same bits in the opposite order.
_BITS_REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little"))


@dataclass(frozen=True)
class Advice:
    """The `spec` to give as --from, and the `model` to assume of it."""

    spec: Spec
    model: ar.Model
    #: If this is set, the sample's bytes are to be read as bits, in this order.
    bit_order: Literal["big", "little"] | None = None

    @property
    def assume(self) -> str:
        """The value to give as --assume."""
        return assumption(self.model)

    @property
    def is_chain(self) -> bool:
        """Whether each symbol depends on earlier ones, so that none may be skipped."""
        return isinstance(self.model, ar.Markov) and self.model.order > 0

    def yields_from(self, sample: Array) -> bool:
        """Whether following the advice would make at least one byte of the sample."""
        symbols = sample[:_SURELY_ENOUGH]
        if self.bit_order:
            symbols = np.unpackbits(symbols, bitorder=self.bit_order)
        protocol = ar.convert(self.model, ar.uniform(256))
        for part in symbols[:_USUALLY_ENOUGH], symbols:
            if len(protocol.run(part, flush=True)):
                return True
        return False


def exact_advice(
    sample: Array, spec: Spec, found: ar.Diagnosis, packed: bool, has_gaps: bool
) -> Advice | None:
    """The strongest exact model that fits, if any does.

    `found` is the diagnosis of the `sample` as the symbols of `spec`. If those are `packed`, the
    advice may be to read them as bits. A source that `has_gaps` is never said to be a chain.
    """
    advice = _fitting_model(sample, spec, found, packed)
    return None if advice and advice.is_chain and has_gaps else advice


def _fitting_model(sample: Array, spec: Spec, found: ar.Diagnosis, packed: bool) -> Advice | None:
    # A model of the bits is the better choice. But a sample that is too short to judge is no ground
    # for changing how it is read, if a model fits it as it is.
    keep_the_symbols = found.too_short and found.model
    if packed and found.bit_model and not keep_the_symbols:
        return Advice(Spec.parse("bits"), found.bit_model, "big")
    if found.model:
        return Advice(spec, found.model)
    if packed and spec.distribution == ar.uniform(256):
        # A diagnosis reads each byte from its high bit. The device may have sent the low one first.
        bit_model = ar.diagnose(_BITS_REVERSED[sample], 256).bit_model
        if bit_model:
            return Advice(Spec.parse("bits"), bit_model, "little")
    return None


class Credit(NamedTuple):
    """What a sample is worth if no exact model is assumed of it."""

    #: The estimate of its min-entropy, or None if it is too short to have one.
    assessment: ar.Assessment | None
    #: The entropy:BITS to assume, or None if it merits no credit.
    advice: Advice | None


def assess(sample: Array, spec: Spec) -> Credit:
    """Estimate the min-entropy of a `sample` of the symbols of `spec`, and advise a credit."""
    if len(sample) < 2:
        return Credit(assessment=None, advice=None)
    size = spec.distribution.size
    count = _ASSESSED if ar.compiled() or size == 2 else _ASSESSED_WITHOUT_KERNELS
    assessment = ar.min_entropy(sample[:count], size)
    model = ar.credit(sample, size, assessment)
    return Credit(assessment, Advice(spec, model) if model else None)
