"""What `BoundedInterval` loses beside other extractors, and a chain's speed beside QuantEcon."""

import asyncio
import sys
from functools import partial

import numpy as np
import quantecon
from timing import fastest, heading, row, seeded_bytes, verdict

import arandom as ar
from arandom.protocols import ArbitraryToUniform, BoundedInterval, Family, TwoLevel

SOURCES = {
    "a coin at 1/4": ar.Distribution([1, 3]),
    "the sum of two dice": ar.Distribution([1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1]),
}
BITS = range(4, 13)
SYMBOLS = 3_000_000
WARM_UP = 10_000  # What these lose is left out, since it includes the first filling of the state.
STEPS = 4_000_000


def lost_share(protocol, source):
    chances = np.array(source.probabilities, float)
    symbols = np.random.default_rng(0).choice(source.size, SYMBOLS, p=chances)
    information = -np.log2(chances)[symbols[WARM_UP:]].sum()
    made = len(protocol.run(symbols)) - len(protocol.run(symbols[:WARM_UP]))
    return 1 - made / information


def least_loss(families, capacity, source):
    """Of all members of the families that fit in the capacity."""
    losses = []
    for family in families:
        if next(iter(family)).capacity <= capacity:
            best = family[family.k_for_capacity(capacity, source)]
            losses.append(1 - best.efficiency(source))
    return f"{min(losses):.3f}" if losses else "none fits"


def bounded_interval():
    columns = "Capacity", "Loss", "Of the row above", "§4.4", "`TwoLevel`", "About halved"
    heading("Source", "`bits`", *columns)
    for name, source in SOURCES.items():
        one_level = [Family(partial(ArbitraryToUniform, source.size, 2))]
        two_levels = [Family(partial(TwoLevel, source.size, 2, m=m)) for m in (2, 4, 8, 16)]
        before = None
        for bits in BITS:
            protocol = BoundedInterval(source, bits)
            loss = lost_share(protocol, source)
            others = [least_loss(x, protocol.capacity, source) for x in (one_level, two_levels)]
            ratio = f"{loss / before:.2f}" if before else ""
            met = verdict(0.35 < loss / before < 0.65) if before else ""
            row(name, bits, f"{protocol.capacity:.0f}", f"{loss:.5f}", ratio, *others, met)
            before = loss


def matrices():
    yield "2 states, in percent", np.array([[99, 1], [25, 75]])
    yield "2 states, floats", np.array([[0.99, 0.01], [0.25, 0.75]])
    for size in 3, 10, 100:
        yield f"{size} states, floats", np.random.default_rng(0).dirichlet([1] * size, size)


async def simulate(data, matrix):
    async with ar.stream(data) | ar.to(ar.MarkovChain(matrix, 0)) as stream:
        await stream.take(STEPS)


async def chains():
    heading("Chain", "ns a step", "QuantEcon", "Ratio", "Entropy kept", "Met")
    data = seeded_bytes(2 * STEPS)
    for name, matrix in matrices():
        peer = quantecon.MarkovChain(matrix / matrix.sum(axis=1, keepdims=True))
        peer.simulate(10, init=0)  # It is compiled at its first use.
        their_work = partial(peer.simulate, STEPS, init=0, random_state=np.random.default_rng(0))
        ours, theirs = await fastest((partial(simulate, data, matrix), STEPS), (their_work, STEPS))
        kept = ar.measure(ar.convert(ar.uniform(256), ar.MarkovChain(matrix, 0)), 1_000_000)
        figures = f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.2f}", f"{kept:.6f}"
        row(name, *figures, verdict(ours <= theirs and kept > 0.9999))


if __name__ == "__main__":
    parts = {"bounded_interval": bounded_interval, "chains": lambda: asyncio.run(chains())}
    for name in sys.argv[1:] or parts:
        parts[name]()
