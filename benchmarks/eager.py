"""The eager extractor's loss, promptness and speed, and with a file name its picture."""

import asyncio
import math
import sys
import time
from bisect import bisect_left
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from timing import heading, row, verdict

import arandom as ar
from arandom.protocols import ArbitraryToUniform, Eager, Family

BITS = ar.uniform(2)
COIN = ar.Distribution([3, 1])
DIE = ar.uniform(6)
FLIPS = sorted({1000, 30_000, *np.geomspace(4, 100_000, 80).astype(int).tolist()})
COIN_RUNS = 32
DICE_RUNS = 2000
TIMED_SYMBOLS = 100_000
# A model, the source that is run on it, and the symbols a second that it should reach.
TIMED = [
    (ar.Biased(2), COIN, 100_000),
    (ar.Biased(6), DIE, 20_000),
    (DIE, DIE, 20_000),
    (ar.Biased(256), ar.uniform(256), 20_000),
]


def sample(source, *shape):
    chances = np.array(source.probabilities, float)
    return np.random.default_rng(0).choice(source.size, shape, p=chances).astype(np.uint8)


def losses():
    heading("k", "Capacity", "Loss", "§4.4's capacity for that loss", "Its loss at this capacity")
    blocks = Family(partial(ArbitraryToUniform, 2, 2))
    for k in 64, 256, 1024, 2048:
        eager = Eager(COIN, k)
        as_small = blocks[blocks.k_for_capacity(eager.capacity, COIN)]
        figures = f"{1 - eager.efficiency():.5f}", f"{blocks[k].capacity:,.0f}"
        row(f"{k:,}", f"{eager.capacity:.1f}", *figures, f"{1 - as_small.efficiency(COIN):.3f}")


def shares_out(eager):
    """The share of the information in the first flips that has come out, with no flush."""
    protocol = ar.convert(ar.Biased(2), BITS, eager=eager)
    given = sample(COIN, COIN_RUNS, max(FLIPS))
    information = np.where(given, 2, math.log2(4 / 3)).sum(axis=0).cumsum()
    made = {count: sum(len(protocol.run(flips[:count])) for flips in given) for count in FLIPS}
    return {count: made[count] / information[count - 1] for count in FLIPS}


def rolls_for_a_key(protocol, rolls, flush):
    def is_enough(count):
        return len(protocol.run(rolls[:count], flush)) >= 256

    return bisect_left(range(len(rolls)), True, key=is_enough)


def promptness(default, eager):
    heading("Work", "Default", "Default, if the input then ends", "Eager")
    for count in 1000, 30_000:
        row(f"out after {count:,} flips", f"{default[count]:.0%}", "", f"{eager[count]:.2%}")
    given = sample(DIE, DICE_RUNS, 400)
    for name, model in ("bias unknown", ar.Biased(6)), ("fair", DIE):
        ways = [
            (ar.convert(model, BITS), False),
            (ar.convert(model, BITS), True),
            (ar.convert(model, BITS, eager=True), False),
        ]
        bits = [np.mean([len(way.run(x[:100], flush)) for x in given]) for way, flush in ways]
        row(f"bits from 100 rolls, {name}", *(f"{count:.0f}" for count in bits))
        needed = [np.mean([rolls_for_a_key(way, x, flush) for x in given]) for way, flush in ways]
        row(f"rolls for 256 bits, {name}", *(f"{count:.1f}" for count in needed))


async def rates(model, symbols):
    """Symbols a second through `ar.to`, over each stretch of the input in turn."""
    found = []
    async with ar.stream(symbols, model) | ar.to(BITS, eager=True) as bits:
        read, began = 0, time.perf_counter()
        async for _ in bits.chunks():
            if (count := bits.stats.consumed - read) >= TIMED_SYMBOLS:
                found.append(count / (time.perf_counter() - began))
                read, began = read + count, time.perf_counter()
    return found


def speed():
    heading("To bits from", "At a round's start", "At its end", "At the slowest", "Fast enough")
    for model, source, target in TIMED:
        found = asyncio.run(rates(model, sample(source, 1 << 20)))
        figures = [f"{round(rate, -3):,.0f}" for rate in (found[0], found[-1], min(found))]
        row(f"`{model}`", *figures, verdict(min(found) >= target))


def plot(default, eager, path):
    axes = Figure(figsize=(6.4, 3.8), layout="constrained").subplots()
    for name, shares in ("eager", eager), ("default", default):
        axes.plot(FLIPS, [100 * shares[count] for count in FLIPS], label=name)
    axes.set(xscale="log", xlabel="flips so far", ylabel="entropy that is out (%)", ylim=(0, 102))
    axes.set(title="A coin at 1/4 to fair bits, while the input goes on")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    axes.figure.savefig(path, dpi=110)


if __name__ == "__main__":
    losses()
    speed()
    shares = shares_out(eager=False), shares_out(eager=True)
    promptness(*shares)
    for path in sys.argv[1:]:
        plot(*shares, path)
