"""Estimates for protocols that have neither a formula nor few states.

The input is pseudo-random with a fixed seed, so each estimate is the same every time.

Efficiency is measured in *information*, the sum of -log2 p over the symbols that actually came.
Their number times the entropy has the same mean. But a sample with many rare symbols is worth
more output, and counting it at the average would make the estimate depend on that luck.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from arandom._integers import round_up
from arandom.models._alphabet import Array, look_up
from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution, tables
from arandom.models._model import Known
from arandom.protocols._steps import Steps

from ._figure import Figure

# The sizes of the simulations are arbitrary choices. Larger ones are steadier, and slower.
SAMPLE_BITS = 200_000
_LEAST_SYMBOLS = 100
_LATENCY_RUNS = 8
_GAPS_PER_RUN = 16
_SYMBOLS_PER_RUN = 50_000
# Long waits differ little from one another. So once a few have been seen, the runs together read
# only about this many symbols.
_LEAST_GAPS = 3
_SYMBOLS_FOR_LATENCY = 8000

# NumPy draws only integers that fit in 64 bits, and this stays safely within them.
_LARGEST_FOR_NUMPY = 1 << 62


def sample(source: Known, count: int, seed: int) -> Array:
    """Return `count` pseudo-random symbols of `source`, which are good for statistics only."""
    if isinstance(source, MarkovChain):
        return _sample_of_chain(source, count, seed)
    if source.size > _LARGEST_FOR_NUMPY:
        # Only a uniform distribution can have so many symbols.
        generator = random.Random(seed)
        return np.array([generator.randrange(source.size) for _ in range(count)], source.dtype)
    rng = np.random.default_rng(seed)
    if source.is_uniform:
        return np.asarray(rng.integers(source.size, size=count, dtype=source.dtype))
    return rng.choice(source.size, count, p=tables(source).floats).astype(source.dtype)


def _sample_of_chain(source: MarkovChain, count: int, seed: int) -> Array:
    chain = chain_tables(source)
    running_totals = chain.floats.cumsum(axis=1)
    # Dividing makes each row end at exactly 1, so that no number lies past its last symbol.
    ends = (running_totals / running_totals[:, -1:]).tolist()
    generator = random.Random(seed)

    def symbols() -> Iterator[int]:
        last = chain.start
        while True:
            last = bisect_right(ends[last], generator.random())
            yield last

    return np.fromiter(symbols(), source.dtype, count)


def information(model: Known, symbols: Array) -> float:
    """Return the sum of -log2 p over `symbols`, in bits."""
    if isinstance(model, MarkovChain):
        chain = chain_tables(model)
        return float(chain.information.reshape(-1)[chain.steps(chain.start, symbols)].sum())
    if model.is_uniform:
        return len(symbols) * model.entropy
    return float(look_up(tables(model).information, symbols).sum())


def usual_count(source: Known) -> int:
    """How many symbols an estimate of efficiency reads, unless it is told."""
    return max(round(SAMPLE_BITS / math.log2(source.size)), _LEAST_SYMBOLS)


def efficiency(
    protocol: Steps, source: Known, count: int | None = None, seed: int = 0, flush: bool = False
) -> Figure:
    """Estimate the efficiency from a run on `count` symbols of `source`.

    Without a `flush`, whatever the last state holds counts as lost.
    """
    symbols = sample(source, count or usual_count(source), seed)
    consumed = information(source, symbols)
    produced = information(protocol.target, protocol.run(symbols, flush))
    # A chain may take only certain steps at first.
    return Figure(produced / consumed if consumed else 0, "estimate")


def efficiency_of_blocks(protocol: Steps, source: Distribution, k: int) -> Figure:
    """Estimate the efficiency on whole blocks of `k`, as an unfinished one would count as lost."""
    return efficiency(protocol, source, count=round_up(SAMPLE_BITS, k))


def latency(protocol: Steps, source: Known) -> Figure:
    """Estimate the mean wait for the first output or between outputs, whichever is longer.

    A simulation cannot find the worst state, so it looks at two likely cases. A protocol that must
    fill its state first is slowest at the start, and one whose rounds grow is slowest later.
    """
    first_waits = []
    later_waits = []
    read = 0
    for seed in range(_LATENCY_RUNS):
        waits = _waits(protocol, sample(source, _SYMBOLS_PER_RUN, seed))
        if not waits:
            return Figure(_SYMBOLS_PER_RUN, "lower bound")
        first_waits.append(waits[0])
        later_waits += waits[len(waits) // 2 :]
        read += sum(waits)
        if read >= _SYMBOLS_FOR_LATENCY:
            break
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
            is_long = len(waits) >= _LEAST_GAPS and sum(waits) >= _SYMBOLS_FOR_LATENCY
            if is_long or len(waits) > _GAPS_PER_RUN:
                break
    return waits
