"""What a sample says about its source, and which model to assume for it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._alphabet import Array
from .._arguments import integer
from .._distribution import Distribution, uniform
from .._models import Biased, Markov, Model
from .._symbols import as_array, check
from ._meter import Meter
from ._monitor import TOLERANCE, Monitor, Settings

MAX_SYMBOLS = 1 << 16
_LAGS = 8
_MAX_ORDER = 12
_SYMBOLS_PER_CELL = 16
_LEAST_SAMPLE = 1024
_LEAST_ENTROPY = 0.001


@dataclass(frozen=True)
class Diagnosis:
    """Statistics of a sample. Correlations are at lags 1, 2, ... and entropies at orders 0, 1, ...

    `model` is the strongest that the sample supports, or None if none fits. Where the sample is
    `too_short` to show that a source is fair, that is not assumed.
    """

    count: int
    frequencies: tuple[int, ...]
    correlations: tuple[float, ...]
    bit_correlations: tuple[float, ...]
    entropies: tuple[float, ...]
    too_short: bool
    model: Model | None


def diagnose(symbols: Iterable[Any], claimed: int | Distribution) -> Diagnosis:
    """Examine a sample from a `claimed` distribution, or from that many equally likely symbols.

    For bytes, `bit_correlations` are those of their bits, high bit first.
    """
    known = (
        claimed if isinstance(claimed, Distribution) else uniform(integer("claimed", claimed, 2))
    )
    n = integer("the number of symbols", known.size, 2, MAX_SYMBOLS)
    sample, error = check(as_array(symbols), uniform(n))
    if error:
        raise error
    if not len(sample):
        raise ValueError("symbols must hold at least one symbol, got none")
    most = len(sample) // _SYMBOLS_PER_CELL
    orders = [0, *(r for r in range(1, _MAX_ORDER + 1) if n ** (r + 1) <= min(most, 1 << 20))]
    entropies = tuple(_entropy(sample, Markov(n, order)) for order in orders)
    too_short = len(sample) < max(_LEAST_SAMPLE, _SYMBOLS_PER_CELL * n)
    candidates: list[Model] = [] if too_short or check(sample, known)[1] else [known]
    for order, entropy in enumerate(entropies):
        if entropy >= _LEAST_ENTROPY:
            candidates.append(Markov(n, order) if order else Biased(n))
    return Diagnosis(
        count=len(sample),
        frequencies=tuple(np.bincount(sample, minlength=n).tolist()),
        correlations=_correlations(sample),
        bit_correlations=_correlations(np.unpackbits(sample[: 1 << 20])) if n == 256 else (),
        entropies=entropies,
        too_short=too_short,
        model=_strongest(sample, candidates),
    )


def _entropy(sample: Array, model: Markov) -> float:
    meter = Meter(model)
    meter.add(sample)
    return meter.bits / (len(sample) - model.order)


def _correlations(sample: Array) -> tuple[float, ...]:
    centred = sample - sample.mean()
    if not (spread := float(centred @ centred)):
        return ()
    lags = range(1, min(_LAGS, len(sample) - 1) + 1)
    return tuple(float(centred[lag:] @ centred[:-lag]) / spread for lag in lags)


def _strongest(sample: Array, candidates: list[Model]) -> Model | None:
    """Prefer a model that fits with room to spare, so that more of the same data passes too."""
    for settings in Settings(tolerance=TOLERANCE / 100), Settings():
        for model in candidates:
            monitor = Monitor(model, settings)
            if monitor.fit.tests_dependence and not monitor.examine(sample, last=True)[1]:
                return model
    return None
