"""All the health tests together, over a sequence that arrives in pieces."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._alphabet import Array
from .._arguments import brief, positive
from .._distribution import Distribution
from .._errors import HealthError
from .._models import Model, order_of
from ._fit import FitTests
from ._repetition import WINDOW, RepetitionTests

Verdict = tuple[int, HealthError | None]
FALSE_ALARM = 2.0**-60
TOLERANCE = 0.001
UNKNOWN_MIN_ENTROPY = 0.01
LEAST_MIN_ENTROPY = 1e-5  # below it, the tests would need megabytes of history


@dataclass(frozen=True)
class Settings:
    """See `ar.health`."""

    min_entropy: float | None = None
    false_alarm: float = FALSE_ALARM
    tolerance: float = TOLERANCE

    def __post_init__(self) -> None:
        positive("false_alarm", self.false_alarm, below=1)
        if self.tolerance != 0:
            positive("tolerance", self.tolerance)
        if self.min_entropy is not None:
            positive("min_entropy", self.min_entropy)


class Monitor:
    """Judges windows of 1,024 symbols. The verdict does not depend on how they are delivered."""

    def __init__(self, model: Model, settings: Settings) -> None:
        if model.size > 1 << 64:
            raise ValueError(f"health tests need at most 2**64 symbols, got {brief(model.size)}")
        entropy = settings.min_entropy or _min_entropy(model)
        if not LEAST_MIN_ENTROPY <= entropy <= math.log2(model.size):
            raise ValueError(
                f"min_entropy must lie in {LEAST_MIN_ENTROPY} to {math.log2(model.size):g} for "
                f"{model}, got {entropy:g}"
            )
        self._model = model
        self.repetition = RepetitionTests(
            model.size, order_of(model), entropy, settings.false_alarm
        )
        self.fit = FitTests(model, settings.tolerance, settings.false_alarm)
        self._history = np.empty(0, model._dtype)
        self._examined = 0

    def examine(self, symbols: Array, last: bool = False) -> Verdict:
        """How many symbols lie in windows that passed, and the error if one failed.

        `symbols` are whole windows, unless they are the `last`.
        """
        *_, verdict = self.examine_in_steps(symbols, last)
        assert verdict
        return verdict

    def examine_in_steps(self, symbols: Array, last: bool) -> Iterator[Verdict | None]:
        """None after each test, where the caller may pause; and then the verdict."""
        passed = 0
        while True:
            piece = symbols[passed : passed + self.fit.room]
            final = passed + len(piece) == len(symbols)
            known, start = np.concatenate([self._history, piece]), len(self._history)
            repetitions = self.repetition.alarms(known, start) if len(piece) else ()
            alarms = []
            for found in itertools.chain(
                repetitions, self.fit.alarms(known, start, last and final)
            ):
                alarms += [found] if found else []
                yield None
            if alarms:
                alarm = min(alarms, key=lambda alarm: alarm.offset // WINDOW)
                position = self._examined + alarm.offset + 1
                message = (
                    f"the source was assumed to be {_describe(self._model)}, but {alarm.finding}: "
                    f"the {alarm.test} test failed at symbol {position:,}"
                )
                good = passed + max(alarm.offset, 0) // WINDOW * WINDOW
                yield good, HealthError(message, alarm.test, position)
                return
            self._history = known[-max(self.repetition.history, self.fit.history) :].copy()
            self._examined += len(piece)
            passed += len(piece)
            if final:
                yield passed, None
                return


def _describe(model: Model) -> str:
    if isinstance(model, Distribution):
        return "fair" if model.is_uniform else f"distributed as {model}"
    if model.order:
        return f"a Markov chain of order {model.order}"
    return "biased but independent"


def _min_entropy(model: Model) -> float:
    if not isinstance(model, Distribution):
        return UNKNOWN_MIN_ENTROPY
    if model.is_uniform:
        return model.entropy
    return float(model._information[model._floats.argmax()])
