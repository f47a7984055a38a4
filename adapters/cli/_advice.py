"""Which --from and --assume suit a sample, for `inspect` and after a failed health test.

There are two kinds of advice. `exact_advice` names a model under which the output is exact: fair,
biased or Markov. Most physical noise fits none of those, so `assess` finds how much min-entropy the
sample may be credited with, under which its output is hashed. docs/real-noise.md describes both.

Symbols are *packed* if they were cut from bytes, which could as well be cut into bits. A device
that sends eight noisy bits in each byte often fits a simple model as bits, and none as bytes. Wider
words that hold such bits are cut up by --as-bits; see `_word_bits`.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

import arandom as ar

from ._options import Spec, assumption
from ._word_bits import bits_of_words, word_width

Array = NDArray[Any]

# `yields_from` tries this many symbols first, which is quick and usually settles it. Any small
# number would do.
_USUALLY_ENOUGH = 4096
# This many symbols are taken to give some output under any exact model. Trying more
# would only take longer.
_SURELY_ENOUGH = 1 << 20
_BLOCK_BITS = 320  # the credit that `ar.condition` gathers for each hash

# NIST SP 800-90B, §3.1.1, asks for a million symbols. Without the kernels that would take minutes,
# unless they are bits, and so a tenth as many are assessed.
_ASSESSED = 1_000_000
_ASSESSED_WITHOUT_KERNELS = 100_000

# The bits of wide words are examined up to this number, as those of bytes are by `ar.diagnose`.
_EXAMINED_BITS = 1 << 23
# The places in a word are alike if their shares of ones lie within so many standard errors of the
# mean. Chance passes that at one of 64 places 4 times in 100,000.
_ALIKE_SIGMAS = 5


@dataclass(frozen=True)
class Advice:
    """The `spec` to give as --from, and the `model` to assume of it."""

    spec: Spec
    model: ar.Model
    #: If this is set, the sample's bytes are to be read as bits, in this order.
    bit_order: Literal["big", "little"] | None = None
    #: Whether the symbols of `spec` are to be cut into bits by --as-bits. `model` is then theirs.
    as_bits: bool = False
    #: A misfit of the model that is too slight to matter, in words.
    tolerated: str | None = None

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
        if isinstance(self.model, ar.MinEntropy):
            # A low credit needs more symbols than that for one block.
            symbols = sample[: max(_SURELY_ENOUGH, math.ceil(2 * _BLOCK_BITS / self.model.bits))]
        if self.bit_order:
            symbols = np.unpackbits(symbols, bitorder=self.bit_order)
        if self.as_bits:
            symbols = bits_of_words(symbols, self.spec.distribution.size.bit_length() - 1)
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
        return Advice(Spec.parse("bits"), found.bit_model, "big", tolerated=found.bit_tolerated)
    is_fair = isinstance(found.model, ar.Distribution)
    if not is_fair and not found.too_short and (of_bits := _model_of_bits(sample, spec)):
        return of_bits
    if found.model:
        return Advice(spec, found.model, tolerated=found.tolerated)
    if packed and (bit_model := found.reversed_bit_model):
        return Advice(Spec.parse("bits"), bit_model, "little", tolerated=found.bit_tolerated)
    return None


def _model_of_bits(sample: Array, spec: Spec) -> Advice | None:
    """The advice to cut words that are wider than bytes into bits, if those fit a model."""
    width = word_width(spec.distribution.size)
    if not width or width <= 8 or not spec.distribution.is_uniform:
        return None
    bits = bits_of_words(sample[: _EXAMINED_BITS // width], width)
    # The high bits of a reading are set more or less often than its low ones, or change more
    # seldom. Readings around a power of two show neither, but their high bits are tied to one
    # another: 511 is 0111111111 and 512 is 1000000000. These checks are quicker than a trial of the
    # models, in which a short sample might also pass for a long chain of bits.
    rows = bits.reshape(-1, width)
    changes_from_last_word = rows[1:] ^ rows[:-1]
    changes_from_last_bit = rows[:, 1:] ^ rows[:, :-1]
    if not all(map(_are_places_alike, (rows, changes_from_last_word, changes_from_last_bit))):
        return None
    # As bytes, they get just the advice that the same words would get in a binary file.
    found = ar.diagnose(np.packbits(bits[: len(bits) // 8 * 8]), 256)
    if not found.bit_model:
        return None
    return Advice(spec, found.bit_model, as_bits=True, tolerated=found.bit_tolerated)


def _are_places_alike(rows: Array) -> bool:
    """Whether the columns of some rows of bits have the same share of ones, but for chance."""
    shares = rows.mean(axis=0)
    overall = shares.mean()
    standard_error = math.sqrt(overall * (1 - overall) / len(rows))
    return bool(np.abs(shares - overall).max() < _ALIKE_SIGMAS * standard_error)


class Credit(NamedTuple):
    """What a sample is worth if no exact model is assumed of it."""

    #: The estimate of its min-entropy, or None if it is too short to have one.
    assessment: ar.Assessment | None
    #: The entropy:BITS to assume, or None if it merits no credit.
    advice: Advice | None


def assess(sample: Array, spec: Spec, found: ar.Diagnosis) -> Credit:
    """Estimate the min-entropy of a `sample` of the symbols of `spec`, and advise a credit.

    `found` is the diagnosis of the same sample.
    """
    if len(sample) < 2:
        return Credit(assessment=None, advice=None)
    size = spec.distribution.size
    count = _ASSESSED if ar.compiled() or size == 2 else _ASSESSED_WITHOUT_KERNELS
    assessment = ar.min_entropy(sample[:count], size, all_bits=False)
    model = ar.credit(sample, size, assessment, found)
    return Credit(assessment, Advice(spec, model) if model else None)
