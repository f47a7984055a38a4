"""Which model to assume of a sample, and how to read its source for that.

There are two kinds of advice. Under a model that `ar.diagnose` finds, the output is exact. Most
physical noise fits none, and gets a credit from `ar.credit`, under which its output is hashed.

Symbols are *packed* if they were cut from bytes, which could as well be cut into bits. A device
that sends eight noisy bits in each byte often fits a simple model as bits, and none as bytes.
"""

import math
from typing import Any, NamedTuple

import numpy as np

import arandom as ar
from arandom.models._alphabet import Array
from arandom.models._model import is_uniform, order_of
from arandom.models._symbols import to_bits, width_of

from ..formats._context import Context

# `yields_from` tries this many symbols first, which is quick and usually settles it. Any small
# number would do.
_USUALLY_ENOUGH = 4096
# This many symbols are taken to give some output under any exact model. Trying more would only take
# longer.
_SURELY_ENOUGH = 1 << 20
_BLOCK_BITS = 320  # the credit that `ar.condition` gathers for each hash


class Advice(NamedTuple):
    """A `model` to assume. It is of the symbols' bits if one of the next two fields is set."""

    model: ar.Model
    #: The order in which packed bytes are to be read as bits.
    bit_order: str | None = None
    #: The wide words that are to be cut into bits.
    bits_of: ar.Distribution | None = None
    #: A misfit of the model that is too slight to matter, in words.
    tolerated: str | None = None

    @property
    def assume(self) -> str:
        """The value to give as --assume."""
        if isinstance(self.model, ar.Distribution):
            return "fair"
        if isinstance(self.model, ar.MinEntropy):
            return f"entropy:{self.model.bits:g}"
        return f"markov:{order}" if (order := order_of(self.model)) else "biased"

    @property
    def options(self) -> dict[str, Any]:
        """The reading options that go with the model."""
        if self.bits_of:
            return {"bits_of": self.bits_of}
        return {"bit_order": self.bit_order} if self.bit_order else {}

    @property
    def flags(self) -> list[str]:
        """The advice as it would be typed."""
        flags = ["--from", "bits"] if self.bit_order else []
        if self.bits_of:
            flags.append("--as-bits")
        flags += ["--assume", self.assume]
        return [*flags, "--bit-order", "little"] if self.bit_order == "little" else flags

    @property
    def may_gain_by_eager(self) -> bool:
        """Whether an eager conversion to bytes is possible, and is more than a regrouping."""
        if isinstance(self.model, ar.MinEntropy) or order_of(self.model):
            return False
        return not (is_uniform(self.model) and self.model.size.bit_count() == 1)

    def yields_from(self, sample: Array) -> bool:
        """Whether following the advice would make at least one byte of the sample."""
        symbols = sample[:_SURELY_ENOUGH]
        if isinstance(self.model, ar.MinEntropy):
            # A low credit needs more symbols than that for one block.
            symbols = sample[: max(_SURELY_ENOUGH, math.ceil(2 * _BLOCK_BITS / self.model.bits))]
        if self.bit_order:
            symbols = np.unpackbits(
                symbols, bitorder="big" if self.bit_order == "big" else "little"
            )
        if self.bits_of:
            symbols = to_bits(symbols, width_of(self.bits_of.size))
        protocol = ar.convert(self.model, ar.uniform(256))
        return any(len(protocol.run(x, flush=True)) for x in (symbols[:_USUALLY_ENOUGH], symbols))


def exact_advice(
    found: "ar.Diagnosis", claimed: ar.Distribution, read: Context | None
) -> Advice | None:
    """The strongest exact model that fits a sample, given how that was `read`, if any does."""
    is_packed = read and read.is_packed and claimed.size == 256
    # A model of the bits is the better choice. But a sample that is too short to judge is no ground
    # for changing how it is read, if a model fits it as it is.
    if is_packed and found.bit_model and not (found.too_short and found.model):
        advice = Advice(found.bit_model, "big", tolerated=found.bit_tolerated)
    elif found.bit_model and claimed.size > 256:
        advice = Advice(found.bit_model, bits_of=claimed, tolerated=found.bit_tolerated)
    elif found.model:
        advice = Advice(with_labels(found.model, claimed), tolerated=found.tolerated)
    elif is_packed and found.reversed_bit_model:
        advice = Advice(found.reversed_bit_model, "little", tolerated=found.bit_tolerated)
    else:
        return None
    has_gaps = read and (read.options.skip_bad or read.empty_cells)
    return None if has_gaps and order_of(advice.model) else advice


def with_labels(model: ar.Model, claimed: ar.Distribution) -> ar.Model:
    """A model that was found for the numbers of some symbols, with their labels put back."""
    if isinstance(model, ar.MinEntropy):
        return ar.MinEntropy(model.size, model.bits, labels=claimed.labels)
    if order := order_of(model):
        return ar.Markov(model.size, order, labels=claimed.labels)
    return ar.Biased(model.size, labels=claimed.labels) if isinstance(model, ar.Biased) else model
