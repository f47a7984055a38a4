"""Tests models against one sample, such as the bytes of a capture or their bits.

A sample can reject a model but never confirm one. So the models are tested from the strongest claim
to the weakest: the claimed distribution, `Biased`, and `Markov` chains of rising order. The advice
is the first that no test rejects. A test returns its reason for a rejection, in words, or None.
The tests run from the cheapest to the costliest, and look for:

1. bits that obey a linear rule, which rejects every model;
2. a serial correlation or a repeat of frames, if the model says that symbols are independent;
3. a chain of higher order that fits far better;
4. a correlation that the model's chain leaves unexplained, or a block that comes twice;
5. a finding of the health tests, at a far lower threshold than for an alarm;
6. a compressor or predictor that needs fewer bits for the sample than the model finds in it;
7. a position in a long period at which some bit is unlike the others.

Advice is strict because the two mistakes are unequal. To reject a true model costs some yield. To
accept a false one lets an extractor emit more bits than the source holds.

No real source fits perfectly, so the unknown models get a *tolerance*: the misfit that is accepted,
as a share of a symbol's entropy. The claimed distribution gets none.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arandom.evidence._likelihood import chernoff_exponent
from arandom.evidence.health._monitor import KNOWN_TOLERANCE, Monitor, Settings, describe
from arandom.models._alphabet import Array
from arandom.models._model import Model, order_of
from arandom.models._symbols import width_of
from arandom.models._unknown import Biased, Markov

from ._chains import Chains, ranks_of
from ._compression_tests import MARGIN, MOST_SYMBOLS, CompressionTests
from ._copies import RepeatedBlock, bits_beyond_chance, most_informative_copy
from ._correlations import (
    NEAR_LAGS,
    Correlation,
    first_unexplained,
    residual_correlations,
    serial_correlations,
)
from ._frames import FrameRepeat
from ._hit_rates import EntropyBound
from ._periodic_bits import PeriodicBit, nats_beyond_chance, periodic_bit_candidates

# A bound on the chance that the health tests reject a true model. The bound is loose, and the
# chance itself is about 1 in 1,000 (docs/health.md).
_FALSE_REJECTION = 0.02
# Every health test sees this many windows, before the costly ones begin to skip. These are 2**20
# symbols, as many as the compression tests see.
_THOROUGH_WINDOWS = 1024
# With fewer bits a symbol the source would be nearly constant, so such a model is not suggested.
_LEAST_ENTROPY = 0.001
# To save time, only this many unpacked bits are compressed. Their bytes cover all the rest.
_MOST_COMPRESSED_BITS = 1 << 18
# At each tolerance, this many models may get the costly tests (5 to 7 above). This bounds the time.
# A source that fails those so often is seldom a chain of any order.
_MOST_COSTLY_RUNS = 2
# A chain may resemble itself at a short lag. But if the resemblance is strongest this many bits
# back, far past the longest context, it is that of frames.
_BEYOND_ANY_CHAIN = 4096


class Tolerance(NamedTuple):
    """The misfit that is accepted in correlations, and in all the other tests."""

    of_correlations: float
    of_the_rest: float


_NO_TOLERANCE = Tolerance(0, 0)
# Both lie well below the default of `ar.health` for unknown models. Correlations are shown to the
# user, so one that chance does not explain is tolerated only as a last resort, and is then named.
_TIGHT = Tolerance(0, KNOWN_TOLERANCE)
_LOOSE = Tolerance(10 * KNOWN_TOLERANCE, 10 * KNOWN_TOLERANCE)


class Fit(NamedTuple):
    """A `model` or None, and the reason for which a tighter tolerance rejected it, if one did."""

    model: Model | None = None
    tolerated: str | None = None


class ModelTests:
    """Tests models against a `sample` of symbols below `size`, and shares the work among them.

    `repeats` are its frames, and `rule` is the linear rule that it obeys, if any. If the symbols
    were unpacked from bytes, `packed` has the tests of those.
    """

    def __init__(
        self,
        sample: Array,
        size: int,
        repeats: list[FrameRepeat],
        rule: EntropyBound | None,
        packed: "ModelTests | None" = None,
    ) -> None:
        self.sample = sample
        self._repeats = repeats
        self._rule = rule
        self._size = size
        self._packed = packed
        self.rejections: dict[Model, str] = {}  # for each model that failed its latest run
        self._residual_correlations: dict[int, list[Correlation]] = {}  # by order
        self._healthy: set[Model] = set()

    @cached_property
    def correlations(self) -> list[Correlation]:
        return serial_correlations(self.sample)

    @cached_property
    def chains(self) -> Chains:
        return Chains(self.sample, self._size)

    @cached_property
    def compression(self) -> CompressionTests:
        seen = self.sample[:_MOST_COMPRESSED_BITS] if self._packed else self.sample
        return CompressionTests(seen, self._size)

    @cached_property
    def copy(self) -> RepeatedBlock | None:
        if not self._packed:
            return most_informative_copy(ranks_of(self.sample[:MOST_SYMBOLS]))
        of_bytes = self._packed.copy
        return RepeatedBlock(*(8 * number for number in of_bytes)) if of_bytes else None

    @cached_property
    def _periodic_bits(self) -> list[PeriodicBit]:
        return list(periodic_bit_candidates(self.sample, self._size))

    def of_its_bits(self, low_bit_first: bool = False) -> "ModelTests":
        """The tests of the bits that these symbols, which must be bytes, were packed from."""
        bits = np.unpackbits(
            self.sample[:MOST_SYMBOLS], bitorder="little" if low_bit_first else "big"
        )
        return ModelTests(bits, 2, self._repeats, self._rule, packed=self)

    def accepts_claim(self, model: Model, bits: "ModelTests | None") -> bool:
        """Test the claimed distribution. `bits` has the tests of the same symbols' bits."""
        rejection = (
            self.test_correlations(0)
            or (bits and bits.test_correlations(0))
            or self._run_cheap_tests(model, _NO_TOLERANCE)
            or self._run_costly_tests(model, 0)
        )
        self._record(model, rejection)
        return not rejection

    def strongest_unknown_model(self, least_order: int = 0) -> Fit:
        """The first of `Biased` and the chains, from `least_order` on, that passes the tests.

        All are tried at the tighter tolerance first. A model that fits with room to spare is the
        better advice even at a higher order, since more of the same data will pass too.
        """
        models = [model for model in self._unknown_models() if order_of(model) >= least_order]
        earlier_rejections: dict[Model, str] = {}
        for tolerance in _TIGHT, _LOOSE:
            costly_runs = 0
            for model in models:
                rejection = self._run_cheap_tests(model, tolerance)
                if not rejection:
                    if costly_runs == _MOST_COSTLY_RUNS:
                        break
                    costly_runs += 1
                    rejection = self._run_costly_tests(model, tolerance.of_the_rest)
                self._record(model, rejection)
                if not rejection:
                    return Fit(model, earlier_rejections.get(model))
                earlier_rejections[model] = rejection
        return Fit()

    def test_correlations(self, tolerance: float) -> str | None:
        """Reject independence if a serial correlation is beyond chance and the `tolerance`."""
        found = first_unexplained(self.correlations, tolerance)
        if not found:
            return None
        noun = "bits" if self._packed else "symbols"
        return f"the {noun} have a correlation of {found.value:+.3f} at lag {found.lag}"

    def _unknown_models(self) -> Iterator[Model]:
        """The models that are worth testing, the strongest first."""
        for order, entropy in enumerate(self.chains.entropies):
            if entropy < _LEAST_ENTROPY:
                continue
            if order == 0:
                yield Biased(self._size)
            elif self.chains.explains_more(order):
                yield Markov(self._size, order)

    def _record(self, model: Model, rejection: str | None) -> None:
        self.rejections.pop(model, None)  # This keeps them in the order of the latest runs.
        if rejection:
            self.rejections[model] = f"not {describe(model)}: {rejection}"

    def _run_cheap_tests(self, model: Model, tolerance: Tolerance) -> str | None:
        order = order_of(model)
        if self._rule:
            return f"{self._rule.method} gives the next, as in a shift register"
        if order == 0 and (rejection := self._test_independence(tolerance.of_correlations)):
            return rejection
        if rejection := self._test_frames(_BEYOND_ANY_CHAIN):
            return rejection
        tolerated_bits = tolerance.of_the_rest * math.log2(self._size)
        if higher := self.chains.far_better_order(order, tolerated_bits):
            return f"a chain of order {higher} fits far better"
        if self._packed:
            bits_per_byte = 8 * self.chains.least_rate(order) * (1 - tolerance.of_the_rest)
            if code := self._packed.compression.shorter_code(bits_per_byte, MARGIN):
                return f"{code.method} writes their bytes in fewer bits"
        rejection = self._test_residuals(order, tolerance.of_correlations) if order else None
        return rejection or self._test_copies(order)

    def _test_copies(self, order: int) -> str | None:
        if not (copy := self.copy):
            return None
        positions = np.arange(copy.start + order, copy.start + copy.length)
        bits = self.chains.information(order, positions)
        return str(copy) if bits > bits_beyond_chance(len(self.sample)) else None

    def _test_periodic_bits(self, order: int) -> str | None:
        for period, first, bit in self._periodic_bits:
            positions = np.arange(first, len(self.sample), period)
            positions = positions[positions >= order]
            ones = np.count_nonzero((self.sample[positions] >> bit) & 1)
            chance = self.chains.chance_of_bit(order, positions, bit)
            if chernoff_exponent(ones, len(positions), chance) > nats_beyond_chance(self._size):
                what = "it" if self._size == 2 else f"its bit of value {2**bit:,}"
                return (
                    f"symbol {first + 1:,} of every {period:,} is unlike the others: "
                    f"{what} is 1 in {ones:,} of {len(positions):,}"
                )
        return None

    def _test_independence(self, tolerance: float) -> str | None:
        rejection = self.test_correlations(tolerance)
        if not rejection and self._packed:
            rejection = self._packed.test_correlations(tolerance)
        # A repeat at a near lag is a correlation, which has just been tested with its tolerance.
        return rejection or self._test_frames(NEAR_LAGS.stop * width_of(self._size))

    def _test_frames(self, least_lag: int) -> str | None:
        """Reject a model if frames repeat at a lag of at least this many bits."""
        for repeat in self._repeats:
            if repeat.lag >= least_lag:
                return f"the input resembles itself {repeat.distance} earlier"
        return None

    def _test_residuals(self, order: int, tolerance: float) -> str | None:
        if order not in self._residual_correlations:
            fixed_lags = set(NEAR_LAGS)
            if self._packed:  # The near lags of the bytes are shown to the user too.
                fixed_lags |= {8 * lag for lag in NEAR_LAGS}
            width = width_of(self._size)
            found_lags = {round(repeat.lag / width) for repeat in self._repeats}
            self._residual_correlations[order] = residual_correlations(
                self.chains.residuals(order),
                sorted(lag for lag in fixed_lags if lag > order),
                sorted(lag for lag in found_lags if lag > order),
            )
        found = first_unexplained(self._residual_correlations[order], tolerance)
        if not found:
            return None
        return f"it leaves a correlation of {found.value:+.3f} at lag {found.lag:,}"

    def _run_costly_tests(self, model: Model, tolerance: float) -> str | None:
        # Tolerances only grow from run to run, so a model need pass the health tests just once.
        if model not in self._healthy:
            if rejection := run_health_tests(self.sample, model, tolerance):
                return rejection
            self._healthy.add(model)
        rejection = self.compression.test_model(model, tolerance)
        return rejection or self._test_periodic_bits(order_of(model))


def run_health_tests(sample: Array, model: Model, tolerance: float) -> str | None:
    """Run the health tests. Here a warning rejects the model, as does a test that cannot run."""
    settings = Settings(
        tolerance=tolerance, false_warning=_FALSE_REJECTION, thorough=_THOROUGH_WINDOWS
    )
    monitor = Monitor(model, settings)
    for _ in monitor.examine_in_steps(sample, last=True):
        if monitor.warning:
            break
    if finding := monitor.alarm or monitor.warning:
        return finding.text
    if monitor.blind_spot:
        return "it has too many contexts to test"
    return None
