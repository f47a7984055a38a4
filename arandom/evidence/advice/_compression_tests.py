"""Compression tests: can a compressor or a predictor describe a sample in fewer bits than a model?

A model says how many bits a sample holds. If it is true, no code is much shorter: a code that was
fixed beforehand saves k bits with a chance of at most 2**-k. So a method that needs clearly fewer
bits rejects the model, and nobody need know what the fault is. A slow ramp may have every value
equally often, but a line through the last two values all but gives the next.

There are two kinds of test:

- The length of a code for the whole sample (`_code_lengths`) is compared with the model's bits.
- A covariate (`_covariates`) is tested for saving bits even when each symbol's context is known.
  That finds faults too faint for a whole code to gain by.

The trap is overfitting. A method that was fitted to the sample must pay for stating its parameters,
or it would reject true models too.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from arandom.evidence._counting import dense, words
from arandom.evidence._features import CLASSES
from arandom.evidence._meter import Meter, nominal_rate
from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution
from arandom.models._model import Model, order_of

from ._chains import Chains, ranks_of
from ._code_lengths import CodeLength, adaptive_code_bits, code_of_errors, compressed_codes
from ._covariates import bits_saved, covariates, quantile_classes
from ._hit_rates import EntropyBound
from ._noise_floor import noise_floor, rounded_normal
from ._predictions import Prediction, predictions

# The tests see only this much of a sample. Both are trade-offs of time against power.
MOST_SYMBOLS = 1 << 20
_MOST_BYTES = 1 << 21
# A method must save more than this many bits, which chance allows it about once in 2**10 samples.
MARGIN = 10
# A better method may exist, and min-entropy lies below what any code needs. So a source is
# credited with only this share of a code. It is a margin of safety for both, and is not derived.
_SHARE_OF_CODE = 0.5


class CompressionTests:
    """The compression tests of symbols below `size`. They keep only the beginning as `sample`."""

    def __init__(self, sample: Array, size: int) -> None:
        self.sample = sample[: min(MOST_SYMBOLS, _MOST_BYTES // sample.itemsize)]
        self._size = size
        # Floats hold only 53 bits, so a large offset would round the noise away.
        self._values = (self.sample - self.sample.min()).astype(float)
        self._savings_by_order: dict[int, list[tuple[str, float]]] = {}

    def test_model(self, model: Model, tolerance: float) -> str | None:
        """The reason for which a compressor or predictor rejects the model, or None."""
        count = len(self.sample)
        order = order_of(model)
        allowed = MARGIN + tolerance * count * nominal_rate(model)
        for method, saved in self._savings(order):
            if saved > allowed:
                return f"{method} predicts the symbols, and saves {saved:,.0f} bits"

        if isinstance(model, Distribution):
            meter = Meter(model)
            meter.add(self.sample)
            rate = meter.bits / count
        else:
            rate = Chains(self.sample, self._size, order).least_rate(order)
        code = self.shorter_code(rate, allowed)
        if code:
            return f"{code.method} leaves only {code.bits:,.0f} bits of {rate * count:,.0f}"
        return None

    def shorter_code(self, rate: float, allowed: float) -> CodeLength | None:
        """The shortest code, if it beats `rate` bits a symbol by more than `allowed` in all."""
        # A chain of a few values may look like a smooth signal, and must not be rejected for that.
        codes = self._codes + self._noise_codes if self._size > CLASSES else self._codes
        shortest = min(codes, key=lambda code: code.bits)
        if shortest.bits >= rate * len(self.sample) - allowed:
            return None
        return shortest

    def bounds(self, may_be_signal: bool) -> Iterator[EntropyBound]:
        """Each method's bound on the credit, from the length of its code and from its hit rate.

        The method with the shortest code need not be the one that guesses best.
        """
        for code in self._codes + self._noise_codes if may_be_signal else self._codes:
            by_length = _SHARE_OF_CODE * code.bits / len(self.sample)
            yield EntropyBound(code.method, min(by_length, code.guess_bits))

    @cached_property
    def _codes(self) -> list[CodeLength]:
        codes = list(compressed_codes(self.sample, self._size))
        codes += [code_of_errors(self._values, self._size, each) for each in self._predictions]

        # A covariate makes a code too: an adaptive one, less what the covariate saves.
        counts = np.bincount(self._ranks.astype(np.intp))
        baseline = adaptive_code_bits(counts, self._size)
        codes += [CodeLength(method, baseline - saved) for method, saved in self._savings(0)]
        return codes

    @cached_property
    def _noise_codes(self) -> list[CodeLength]:
        """The noise under a smooth signal, if there is one. It is an estimate, and no real code."""
        sigma = noise_floor(self._values)
        if sigma is None:
            return []
        entropy, guess_bits = rounded_normal(sigma)
        return [CodeLength("the noise under the signal", entropy * len(self.sample), guess_bits)]

    def _savings(self, order: int) -> list[tuple[str, float]]:
        """Each covariate's name, and the bits that it saves over a chain of this order."""
        if order not in self._savings_by_order:
            contexts = self._contexts(order)
            self._savings_by_order[order] = [
                (covariate.name, bits_saved(covariate, contexts, order))
                for covariate in covariates(self._predictions, self._ranks, self._classes, order)
            ]
        return self._savings_by_order[order]

    @cached_property
    def _predictions(self) -> list[Prediction]:
        return list(predictions(self._values))

    @cached_property
    def _ranks(self) -> Array:
        return ranks_of(self.sample)

    @cached_property
    def _classes(self) -> Array:
        """The symbols, with neighbouring values merged if more than `CLASSES` occur."""
        if self._ranks.max() < CLASSES:
            return self._ranks
        return quantile_classes(self._values, CLASSES)

    def _contexts(self, order: int) -> Array:
        """A number for the context of each symbol that has one."""
        if not order:
            return np.zeros(len(self.sample), np.int64)
        found = words(self._ranks, int(self._ranks.max()) + 1, order)
        # Word i is the context of symbol i + order, so the last word is left over.
        return dense(found)[: len(self.sample) - order].astype(np.int64)
