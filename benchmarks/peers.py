"""arandom beside the tools that people use today. Prints a Markdown table."""

import asyncio
import random
import secrets
import shutil
import subprocess
from functools import partial

import aiostream
import anyio
import fldr
import numpy as np
import streamable
from scipy.stats.sampling import DiscreteAliasUrn
from timing import biased_bits, fastest, heading, row, seeded_bytes, sticky_bits, verdict

import arandom as ar
from arandom import adapters
from arandom.protocols import VonNeumann

BULK, SINGLE, BITS = 4_000_000, 200_000, 2_000_000
DATA = seeded_bytes(8_000_000)
SOURCES = (lambda: ar.stream(DATA), adapters.system)
ROUTES = ar.Distribution([5, 7, 12])
SHARES = {"a": 0.2, "b": 0.3, "c": 0.5}
BULK_TARGETS = {
    "5:7:12": [5, 7, 12],
    "1:99": [1, 99],
    "1,000 Zipf integers": [10**6 // rank for rank in range(1, 1001)],
    "1,000 Zipf floats": [1 / rank for rank in range(1, 1001)],
}


def spent(stats):
    return (stats.entropy_consumed - stats.entropy_buffered) / stats.delivered


def generator_bits(draw, count=100_000):
    """The bits that a NumPy generator gives up for each symbol, found by replaying it."""
    generator = np.random.default_rng(0)
    draw(generator, count)
    words = np.random.default_rng(0).bit_generator.random_raw(4 * count)
    return 64 * int(np.flatnonzero(words == generator.bit_generator.random_raw())[0]) / count


class CountingRandom(random.Random):
    bits = 0

    def getrandbits(self, k):
        self.bits += k
        return super().getrandbits(k)


def randbelow_bits(count=100_000):
    counter = CountingRandom(0)
    for _ in range(count):
        counter.randrange(6)
    return counter.bits / count


async def compare(name, work, items, peers, sources=SOURCES):
    """`work(source)` returns stats. Each peer is (name, work, items, bits a symbol, goal)."""
    ours = [(lambda source=source: work(source()), items) for source in sources]
    times = await fastest(*ours, *((peer[1], peer[2]) for peer in peers))
    bits = f"{spent(await work(sources[0]())):.4f}"
    through_system = f"{times[1]:.1f}" if len(sources) > 1 else "-"
    for (peer, _, _, peer_bits, goal), peer_time in zip(peers, times[len(ours) :], strict=True):
        ratio = peer_time / times[0]
        ours_cells = f"{times[0]:.1f}", through_system, bits
        peer_cells = peer, f"{peer_time:.1f}", f"{peer_bits:.2f}" if peer_bits else "-"
        goal_cells = (goal, verdict(ratio >= goal)) if goal else ("-", "-")
        row(name, *ours_cells, *peer_cells, f"{ratio:.2f}", *goal_cells)


async def take(stage, count, source):
    async with source | stage as stream:
        await stream.take(count)
        return stream.stats


async def drain(stage, source):
    async with source | stage as stream:
        async for _ in stream.chunks():
            pass
        return stream.stats


def numpy_peer(name, draw, goal):
    return name, partial(draw, np.random.default_rng(0), BULK), BULK, generator_bits(draw), goal


async def bulk():
    for name, weights in BULK_TARGETS.items():
        p = np.array(weights) / sum(weights)
        peers = [
            numpy_peer("Generator.choice", lambda g, n, p=p: g.choice(len(p), n, p=p), 2),
            numpy_peer(
                "DiscreteAliasUrn",
                lambda g, n, p=p: DiscreteAliasUrn(p, random_state=g).rvs(n),
                1.2,
            ),
        ]
        await compare(f"bulk {name}", partial(take, ar.to(weights), BULK), BULK, peers)
    integers = numpy_peer("Generator.integers", lambda g, n: g.integers(6, size=n), 1)
    await compare("bulk die", partial(take, ar.to(ar.uniform(6)), BULK), BULK, [integers])


async def receive(source):
    async with source | ar.to(ROUTES) as stream:
        for _ in range(SINGLE):
            await stream.receive()
        return stream.stats


async def randbelow(source):
    async with ar.Pool(source) as pool:
        for _ in range(SINGLE):
            await pool.randbelow(6)
        return pool.stats


async def draws_of(name, argument, source):
    async with ar.Pool(source) as pool:
        at_once, waiting = getattr(pool, f"{name}_nowait"), getattr(pool, name)
        for _ in range(SINGLE):
            try:
                at_once(argument)
            except anyio.WouldBlock:
                await waiting(argument)
        return pool.stats


def system_coin():
    generator = random.SystemRandom()
    for _ in range(SINGLE):
        _ = generator.random() < 0.01


def choices():
    population, weights = range(3), [5, 7, 12]
    for _ in range(SINGLE):
        random.choices(population, weights)


def loaded_dice_roller():
    table = fldr.fldr_preprocess([5, 7, 12])
    for _ in range(SINGLE):
        fldr.fldr_sample(table)


def secret_dice():
    for _ in range(SINGLE):
        secrets.randbelow(6)


async def singles():
    peers = {
        "one `await stream.receive()`": (receive, "random.choices", choices, 64, 4),
        "one `pool.choice_nowait`": (
            partial(draws_of, "choice", ROUTES),
            "fldr",
            loaded_dice_roller,
            None,
            2,
        ),
        **{
            f"one `choice_nowait` of {kind}": (
                partial(draws_of, "choice", weights),
                "random.choices",
                choices,
                64,
                goal,
            )
            for kind, weights, goal in (
                ("a dict of three floats", SHARES, 1),
                ("the same as `Weights`", ar.Weights(SHARES), 2),
                ("the same as a `Distribution`", ar.Distribution(SHARES), 3),
            )
        },
        "one `bernoulli_nowait(0.01)`": (
            partial(draws_of, "bernoulli", 0.01),
            "SystemRandom().random() < p",
            system_coin,
            56,
            2,
        ),
        "one `await pool.randbelow(6)`": (
            randbelow,
            "secrets.randbelow",
            secret_dice,
            randbelow_bits(),
            3,
        ),
    }
    for name, (work, peer, peer_work, bits, goal) in peers.items():
        await compare(name, work, SINGLE, [(peer, peer_work, SINGLE, bits, goal)])


def face(byte):
    return byte % 6


def is_even(roll):
    return roll % 2 == 0


async def with_streamable():
    async for _ in streamable.stream(DATA).map(face).map(is_even).take(SINGLE):
        pass


async def with_aiostream():
    pipe, count = aiostream.pipe, SINGLE // 10
    stages = aiostream.stream.iterate(DATA) | pipe.map(face) | pipe.map(is_even) | pipe.take(count)
    async with stages.stream() as stream:
        async for _ in stream:
            pass


async def three_stages():
    stages = ar.to(ar.uniform(6)) | ar.map(is_even) | ar.take(BULK)
    peers = [
        ("streamable", with_streamable, SINGLE, None, 50),
        ("aiostream", with_aiostream, SINGLE // 10, None, 50),
    ]
    await compare("three stages", partial(drain, stages), BULK, peers)


def von_neumann(bits):
    pairs = bits.reshape(-1, 2)
    return pairs[pairs[:, 0] != pairs[:, 1], 0]


async def extractors():
    biased, sticky, to_bits = biased_bits(BITS), sticky_bits(BITS), ar.to(ar.uniform(2))
    entropy = ar.Distribution([3, 1]).entropy * BITS / len(von_neumann(biased))
    peer = "von Neumann in NumPy", partial(von_neumann, biased), BITS, entropy, None
    for name, stage, bits, model in (
        ("von Neumann", VonNeumann(), biased, ar.Biased(2)),
        ("`Biased(2)` to bits", to_bits, biased, ar.Biased(2)),
        ("`Markov(2, 4)` with health", ar.health() | to_bits, sticky, ar.Markov(2, 4)),
    ):
        source = partial(ar.stream, bits, model)
        await compare(f"{name}, an input bit", partial(drain, stage), BITS, [peer], [source])


async def health():
    if not shutil.which("rngtest"):
        return
    rngtest = partial(subprocess.run, ["rngtest"], input=DATA, capture_output=True)
    bits = np.unpackbits(np.frombuffer(DATA, np.uint8))
    peer = "rngtest", rngtest, len(bits), None, 1
    for name, source in (
        ("bits", partial(ar.stream, bits, ar.uniform(2))),
        ("bytes", partial(ar.stream, DATA)),
    ):
        work = partial(drain, ar.health())
        await compare(f"`ar.health()` on {name}, a bit", work, len(bits), [peer], [source])


async def main():
    columns = "Work", "ns", "ns from `system()`", "Bits a symbol", "Peer", "Its ns", "Its bits"
    heading(*columns, "Ratio", "Goal", "Met")
    for part in bulk, singles, three_stages, extractors, health:
        await part()


if __name__ == "__main__":
    asyncio.run(main())
