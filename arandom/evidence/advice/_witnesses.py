"""Witnesses: compressors and predictors that do not share a model's assumptions.

A model says how many bits a sample holds. If it is true, no code is much shorter: a code that was
fixed beforehand saves k bits with a chance of at most 2**-k. So a *witness* that writes the sample
down in clearly fewer bits refutes the model, and nobody need know what the fault is. A slow ramp
may have every value equally often, but a line through the last two values all but gives the next.

A witness testifies in one of two ways:

- It gives a whole *code* for the sample (`_codes`), whose length is compared with the model's bits.
- It gives a *hint* for each symbol (`_hints`), and shows that this saves bits even for one who
  knows the symbol's context. That finds faults too faint for a whole code to gain by.

The trap is hindsight. A witness that was fitted to the sample must pay for naming what was fitted,
or it would refute true models too.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from arandom.evidence._counting import dense, words
from arandom.evidence._meter import Meter, nominal_rate
from arandom.evidence._views import CLASSES
from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution
from arandom.models._model import Model, order_of

from ._chains import Chains, ranks_of
from ._codes import Code, code_of_errors, compressed_codes, learning_code_bits
from ._forecasts import Forecast, forecasts
from ._hints import Saving, hints, quantile_classes, saving
from ._hit_rates import Limit
from ._noise_floor import noise_floor, rounded_normal

# The witnesses see only so much of a sample. Both are trade-offs of time against sharpness.
MOST_SYMBOLS = 1 << 20
_MOST_BYTES = 1 << 21
# A witness must save more than so many bits, which chance allows it about once in 2**10 samples.
MARGIN = 10
# A better witness may exist, and min-entropy lies below what any code needs. So a source is
# credited with only this share of a code. It is a margin of safety for both, and is not derived.
_SHARE_OF_CODE = 0.5


class Witnesses:
    """The witnesses of a sample of symbols below `size`. Their `sample` is its beginning."""

    def __init__(self, sample: Array, size: int) -> None:
        self.sample = sample[: min(MOST_SYMBOLS, _MOST_BYTES // sample.itemsize)]
        self._size = size
        # Floats hold only 53 bits, so a large offset would round the noise away.
        self._values = (self.sample - self.sample.min()).astype(float)
        self._savings_by_order: dict[int, list[Saving]] = {}

    def objection(self, model: Model, tolerance: float) -> str | None:
        """How a witness refutes the model, in words, or None."""
        count = len(self.sample)
        order = order_of(model)
        allowed = MARGIN + tolerance * count * nominal_rate(model)
        for witness, saved in self._savings(order):
            if saved > allowed:
                return f"{witness} predicts the symbols, and saves {saved:,.0f} bits"

        if isinstance(model, Distribution):
            meter = Meter(model)
            meter.add(self.sample)
            rate = meter.bits / count
        else:
            rate = Chains(self.sample, self._size, order).least_rate(order)
        code = self.shorter_code(rate, allowed)
        if code:
            return f"{code.witness} leaves only {code.bits:,.0f} bits of {rate * count:,.0f}"
        return None

    def shorter_code(self, rate: float, allowed: float) -> Code | None:
        """The shortest code, if it beats `rate` bits a symbol by more than `allowed` in all."""
        code = self.shortest_code
        if code.bits >= rate * len(self.sample) - allowed:
            return None
        return code

    @property
    def shortest_code(self) -> Code:
        """The best that any witness can do."""
        # A chain of a few values may look like a smooth signal, and must not be refuted for that.
        codes = self._codes + self._noise_codes if self._size > CLASSES else self._codes
        return min(codes, key=lambda code: code.bits)

    def limits(self, may_be_signal: bool) -> Iterator[Limit]:
        """What each witness leaves of a symbol, by the length of its code and by its hits.

        The witness with the shortest code need not be the one that guesses best.
        """
        for code in self._codes + self._noise_codes if may_be_signal else self._codes:
            by_length = _SHARE_OF_CODE * code.bits / len(self.sample)
            yield Limit(code.witness, min(by_length, code.guess_bits))

    @cached_property
    def _codes(self) -> list[Code]:
        codes = list(compressed_codes(self.sample, self._size))
        codes += [code_of_errors(self._values, self._size, each) for each in self._forecasts]

        # A hint makes a code too: one that learns the frequencies, less what the hint saves.
        counts = np.bincount(self._ranks.astype(np.intp))
        without_hint = learning_code_bits(counts, self._size)
        codes += [Code(witness, without_hint - saved) for witness, saved in self._savings(0)]
        return codes

    @cached_property
    def _noise_codes(self) -> list[Code]:
        """The noise under a smooth signal, if there is one. It is an estimate, and no real code."""
        sigma = noise_floor(self._values)
        if sigma is None:
            return []
        entropy, guess_bits = rounded_normal(sigma)
        return [Code("the noise under the signal", entropy * len(self.sample), guess_bits)]

    def _savings(self, order: int) -> list[Saving]:
        """The bits that each hint saves, beyond what a chain of this order knows."""
        if order not in self._savings_by_order:
            # Word i is the context of symbol i + order, so the last word is nobody's context.
            contexts = dense(self._words(order))[: len(self.sample) - order].astype(np.int64)
            self._savings_by_order[order] = [
                saving(hint, contexts, order)
                for hint in hints(self._forecasts, self._ranks, self._classes, order)
            ]
        return self._savings_by_order[order]

    @cached_property
    def _forecasts(self) -> list[Forecast]:
        return list(forecasts(self._values))

    @cached_property
    def _ranks(self) -> Array:
        return ranks_of(self.sample)

    @cached_property
    def _classes(self) -> Array:
        """The symbols, with neighbouring values merged if more than `CLASSES` occur."""
        if self._ranks.max() < CLASSES:
            return self._ranks
        return quantile_classes(self._values, CLASSES)

    def _words(self, length: int) -> Array:
        """A number for the `length` symbols that start at each position."""
        if not length:
            return np.zeros(len(self.sample), np.uint8)
        return words(self._ranks, int(self._ranks.max()) + 1, length)
