"""Estimates for protocols that have neither a formula nor few states.

The input is pseudo-random with a fixed seed, so each estimate is the same every time.

Efficiency is measured in *information*, the sum of -log2 p over the symbols that actually came.
Their number times the entropy has the same mean. But a sample with many rare symbols is worth
more output, and counting it at the average would make the estimate depend on that luck.
"""

import math
import random

import numpy as np

from arandom._integers import round_up
from arandom.models._alphabet import Array, look_up
from arandom.models._distribution import Distribution, tables
from arandom.protocols._steps import Steps

from ._figure import Figure

# The sizes of the simulations are arbitrary choices. Larger ones are steadier, and slower.
SAMPLE_BITS = 200_000
_LEAST_SYMBOLS = 100
_LATENCY_RUNS = 8
_GAPS_PER_RUN = 16
_SYMBOLS_PER_RUN = 50_000

# NumPy draws only integers that fit in 64 bits, and this stays safely within them.
_LARGEST_FOR_NUMPY = 1 << 62


def sample(source: Distribution, count: int, seed: int) -> Array:
    """Return `count` pseudo-random symbols of `source`, which are good for statistics only."""
    if source.size > _LARGEST_FOR_NUMPY:
        # Only a uniform distribution can have so many symbols.
        generator = random.Random(seed)
        return np.array([generator.randrange(source.size) for _ in range(count)], source.dtype)
    rng = np.random.default_rng(seed)
    if source.is_uniform:
        return np.asarray(rng.integers(source.size, size=count, dtype=source.dtype))
    return rng.choice(source.size, count, p=tables(source).floats).astype(source.dtype)


def information(model: Distribution, symbols: Array) -> float:
    """Return the sum of -log2 p over `symbols`, in bits."""
    if model.is_uniform:
        return len(symbols) * model.entropy
    return float(look_up(tables(model).information, symbols).sum())


def efficiency(
    protocol: Steps, source: Distribution, count: int | None = None, seed: int = 0
) -> Figure:
    """Estimate the efficiency from a run, without a flush, on `count` symbols of `source`."""
    if count is None:
        count = max(round(SAMPLE_BITS / math.log2(source.size)), _LEAST_SYMBOLS)
    symbols = sample(source, count, seed)
    consumed = information(source, symbols)
    produced = information(protocol.target, protocol.run(symbols))
    return Figure(produced / consumed, "estimate")


def efficiency_of_blocks(protocol: Steps, source: Distribution, k: int) -> Figure:
    """Estimate the efficiency on whole blocks of `k`, as an unfinished one would count as lost."""
    return efficiency(protocol, source, count=round_up(SAMPLE_BITS, k))


def latency(protocol: Steps, source: Distribution) -> Figure:
    """Estimate the mean wait for the first output or between outputs, whichever is longer.

    A simulation cannot find the worst state, so it looks at two likely cases. A protocol that must
    fill its state first is slowest at the start, and one whose rounds grow is slowest later.
    """
    first_waits = []
    later_waits = []
    for seed in range(_LATENCY_RUNS):
        waits = _waits(protocol, sample(source, _SYMBOLS_PER_RUN, seed))
        if not waits:
            return Figure(_SYMBOLS_PER_RUN, "lower bound")
        first_waits.append(waits[0])
        later_waits += waits[len(waits) // 2 :]
    return Figure(float(max(np.mean(first_waits), np.mean(later_waits))), "estimate")


def _waits(protocol: Steps, symbols: Array) -> list[int]:
    """Return the number of steps up to the first that emits, and then from each to the next."""
    state = protocol.start
    waits = []
    waited = 0
    for symbol in symbols.tolist():
        state, outputs = protocol.step(state, symbol)
        waited += 1
        if len(outputs):
            waits.append(waited)
            waited = 0
            if len(waits) > _GAPS_PER_RUN:
                break
    return waits
