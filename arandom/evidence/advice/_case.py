"""The trial of models against one reading of a sample, such as its bytes or its bits.

A sample can refute a model but never confirm one. So the models are tried from the strongest claim
to the weakest: the claimed distribution, `Biased`, and `Markov` chains of rising order. The advice
is the first against which there is no *objection*. The evidence is heard from the cheapest to the
costliest:

1. a serial correlation or a repeat of frames, if the model says that symbols are independent;
2. a chain of higher order that fits far better;
3. a correlation that the model's chain leaves unexplained, or a block that comes twice;
4. the health tests, at a far lower bar than for an alarm;
5. the *witnesses*, which try to write the sample down in fewer bits than the model finds in it;
6. a place in a long period at which some bit is unlike the others.

Bits that obey a linear rule refute every model, so that is heard before all else.

Advice is strict because the two mistakes are unequal. A true model that is turned down costs some
yield. A false one that is accepted lets an extractor emit more bits than the source holds.

No real source fits perfectly, so the unknown models get a *tolerance*: the misfit that is accepted,
as a share of a symbol's entropy. The claimed distribution gets none.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arandom.evidence._odds import surprise
from arandom.evidence.health._monitor import KNOWN_TOLERANCE, Monitor, Settings, describe
from arandom.models._alphabet import Array
from arandom.models._model import Model, order_of
from arandom.models._symbols import width_of
from arandom.models._unknown import Biased, Markov

from ._chains import Chains, ranks_of
from ._copies import Copy, bits_beyond_chance, richest_copy
from ._correlations import (
    NEAR_LAGS,
    Correlation,
    first_unexplained,
    residual_correlations,
    serial_correlations,
)
from ._frames import Repeat
from ._hit_rates import Limit
from ._places import Place, nats_beyond_chance, suspects
from ._witnesses import MARGIN, MOST_SYMBOLS, Witnesses

# A bound on the chance that the health tests object to a true model. The bound is loose, and the
# chance itself is about 1 in 1,000 (docs/health.md).
FALSE_OBJECTION = 0.02
# So many windows are seen by every health test, before the costly ones begin to skip. These are
# 2**20 symbols, as many as the witnesses see.
_THOROUGH_WINDOWS = 1024
# A model that leaves fewer bits a symbol calls the source all but fixed, and is not suggested.
_LEAST_ENTROPY = 0.001
# The witnesses of packed bits see only so many, to save time. Those of the bytes see all the rest.
_MOST_WITNESSED_BITS = 1 << 18
# At each tolerance, so many models may come before the health tests and the witnesses. This bounds
# the time. A source that fails so often there is seldom a chain of any order.
_MOST_COSTLY_TRIALS = 2
# A chain may resemble itself at a short lag. But if the resemblance is strongest so many bits back,
# far past the longest context, it is that of frames.
_BEYOND_ANY_CHAIN = 4096


class Tolerance(NamedTuple):
    """The misfit that is accepted in correlations, and in all the other evidence."""

    of_correlations: float
    of_the_rest: float


NO_TOLERANCE = Tolerance(0, 0)
# Both lie well below the default of `ar.health` for unknown models. Correlations are shown to the
# user, so one that chance does not explain is tolerated only as a last resort, and is then named.
_TIGHT = Tolerance(0, KNOWN_TOLERANCE)
_LOOSE = Tolerance(10 * KNOWN_TOLERANCE, 10 * KNOWN_TOLERANCE)


class Fit(NamedTuple):
    """A `model` or None, and the objection to it that was `tolerated`, if there was one."""

    model: Model | None = None
    tolerated: str | None = None


class Case:
    """A sample of symbols below `size`, and the evidence against each model that is tried for it.

    `repeats` are its frames, and `rule` is the linear rule that it obeys, if any. If the symbols
    are bits, `packed` may be the case of their bytes.
    """

    def __init__(
        self,
        sample: Array,
        size: int,
        repeats: list[Repeat],
        rule: Limit | None,
        packed: "Case | None" = None,
    ) -> None:
        self.sample = sample
        self._repeats = repeats
        self._rule = rule
        self._size = size
        self._packed = packed
        self.objections: dict[Model, str] = {}  # from the latest trial of each model that failed it
        self._residual_correlations: dict[int, list[Correlation]] = {}  # by order
        self._healthy: set[Model] = set()

    @cached_property
    def correlations(self) -> list[Correlation]:
        return serial_correlations(self.sample)

    @cached_property
    def chains(self) -> Chains:
        return Chains(self.sample, self._size)

    @cached_property
    def witnesses(self) -> Witnesses:
        seen = self.sample[:_MOST_WITNESSED_BITS] if self._packed else self.sample
        return Witnesses(seen, self._size)

    @cached_property
    def copy(self) -> Copy | None:
        if not self._packed:
            return richest_copy(ranks_of(self.sample[:MOST_SYMBOLS]))
        of_bytes = self._packed.copy
        return Copy(*(8 * number for number in of_bytes)) if of_bytes else None

    @cached_property
    def _suspect_places(self) -> list[Place]:
        return list(suspects(self.sample, self._size))

    def of_its_bits(self, low_bit_first: bool = False) -> "Case":
        """The case of the bits that these symbols, which must be bytes, were packed from."""
        bits = np.unpackbits(
            self.sample[:MOST_SYMBOLS], bitorder="little" if low_bit_first else "big"
        )
        return Case(bits, 2, self._repeats, self._rule, packed=self)

    def admits_claim(self, model: Model, bits: "Case | None") -> bool:
        """Put the claimed distribution on trial. `bits` is the case of the same symbols' bits."""
        objection = (
            self.correlation_objection(0)
            or (bits and bits.correlation_objection(0))
            or self._cheap_objection(model, NO_TOLERANCE)
            or self._costly_objection(model, 0)
        )
        self._record(model, objection)
        return not objection

    def strongest_unknown_model(self, least_order: int = 0) -> Fit:
        """The first of `Biased` and the chains, from `least_order` on, that the sample admits.

        All are tried at the tighter tolerance first. A model that fits with room to spare is the
        better advice even at a higher order, since more of the same data will pass too.
        """
        models = [model for model in self._unknown_models() if order_of(model) >= least_order]
        earlier_objections: dict[Model, str] = {}
        for tolerance in _TIGHT, _LOOSE:
            costly_trials = 0
            for model in models:
                objection = self._cheap_objection(model, tolerance)
                if not objection:
                    if costly_trials == _MOST_COSTLY_TRIALS:
                        break
                    costly_trials += 1
                    objection = self._costly_objection(model, tolerance.of_the_rest)
                self._record(model, objection)
                if not objection:
                    return Fit(model, earlier_objections.get(model))
                earlier_objections[model] = objection
        return Fit()

    def correlation_objection(self, tolerance: float) -> str | None:
        """The first correlation that independent symbols would not have, in words, or None."""
        found = first_unexplained(self.correlations, tolerance)
        if not found:
            return None
        noun = "bits" if self._packed else "symbols"
        return f"the {noun} have a correlation of {found.value:+.3f} at lag {found.lag}"

    def _unknown_models(self) -> Iterator[Model]:
        """The models that are worth a trial, the strongest first."""
        for order, entropy in enumerate(self.chains.entropies):
            if entropy < _LEAST_ENTROPY:
                continue
            if order == 0:
                yield Biased(self._size)
            elif self.chains.explains_more(order):
                yield Markov(self._size, order)

    def _record(self, model: Model, objection: str | None) -> None:
        self.objections.pop(model, None)  # the objections stay in the order of the latest trials
        if objection:
            self.objections[model] = f"not {describe(model)}: {objection}"

    def _cheap_objection(self, model: Model, tolerance: Tolerance) -> str | None:
        order = order_of(model)
        if self._rule:
            return f"{self._rule.witness} gives the next, as in a shift register"
        if order == 0 and (objection := self._dependence(tolerance.of_correlations)):
            return objection
        if objection := self._repeat_objection(_BEYOND_ANY_CHAIN):
            return objection
        tolerated_bits = tolerance.of_the_rest * math.log2(self._size)
        if higher := self.chains.far_better_order(order, tolerated_bits):
            return f"a chain of order {higher} fits far better"
        if self._packed:
            bits_per_byte = 8 * self.chains.least_rate(order) * (1 - tolerance.of_the_rest)
            if code := self._packed.witnesses.shorter_code(bits_per_byte, MARGIN):
                return f"{code.witness} writes their bytes in fewer bits"
        objection = self._residual_objection(order, tolerance.of_correlations) if order else None
        return objection or self._copy_objection(order)

    def _copy_objection(self, order: int) -> str | None:
        if not (copy := self.copy):
            return None
        positions = np.arange(copy.start + order, copy.start + copy.length)
        bits = self.chains.information(order, positions)
        return str(copy) if bits > bits_beyond_chance(len(self.sample)) else None

    def _place_objection(self, order: int) -> str | None:
        for period, first, bit in self._suspect_places:
            positions = np.arange(first, len(self.sample), period)
            positions = positions[positions >= order]
            ones = np.count_nonzero((self.sample[positions] >> bit) & 1)
            chance = self.chains.chance_of_bit(order, positions, bit)
            if surprise(ones, len(positions), chance) > nats_beyond_chance(self._size):
                what = "it" if self._size == 2 else f"its bit of value {2**bit:,}"
                return (
                    f"symbol {first + 1:,} of every {period:,} is unlike the others: "
                    f"{what} is 1 in {ones:,} of {len(positions):,}"
                )
        return None

    def _dependence(self, tolerance: float) -> str | None:
        """What plainly shows that the symbols are not independent, or None."""
        objection = self.correlation_objection(tolerance)
        if not objection and self._packed:
            objection = self._packed.correlation_objection(tolerance)
        # A repeat at a near lag is a correlation, which has just been judged with its tolerance.
        return objection or self._repeat_objection(NEAR_LAGS.stop * width_of(self._size))

    def _repeat_objection(self, least_lag: int) -> str | None:
        """The first repeat at a lag of at least so many bits, in words, or None."""
        for repeat in self._repeats:
            if repeat.lag >= least_lag:
                return f"the input resembles itself {repeat.distance} earlier"
        return None

    def _residual_objection(self, order: int, tolerance: float) -> str | None:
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

    def _costly_objection(self, model: Model, tolerance: float) -> str | None:
        # Tolerances only grow from trial to trial, so a model need pass the health tests just once.
        if model not in self._healthy:
            if objection := health_objection(self.sample, model, tolerance):
                return objection
            self._healthy.add(model)
        return self.witnesses.objection(model, tolerance) or self._place_objection(order_of(model))


def health_objection(sample: Array, model: Model, tolerance: float) -> str | None:
    """What the health tests find against the model, or None.

    For advice a mere doubt is enough, and so is a test that cannot run.
    """
    settings = Settings(
        tolerance=tolerance, false_warning=FALSE_OBJECTION, thorough=_THOROUGH_WINDOWS
    )
    monitor = Monitor(model, settings)
    for _ in monitor.examine_in_steps(sample, last=True):
        if monitor.doubt:
            break
    if monitor.alarm:
        return monitor.alarm.text
    if monitor.doubt:
        return monitor.doubt.text
    if monitor.blind_spot:
        return "it has too many contexts to test"
    return None
