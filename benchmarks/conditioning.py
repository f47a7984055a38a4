"""The path for sources that fit no model: the estimators and the two conditioners."""

import asyncio
from functools import partial

import numpy as np
from galois import GF2
from randextract import ToeplitzHashing
from timing import biased_bits, fastest, heading, row, seeded_bytes, sticky_bits, verdict

import arandom as ar
from arandom.protocols import Toeplitz

BLOCK, BITS = 2**14, 2**22


async def conditioned(symbols, model, **settings):
    async with ar.stream(symbols, model) | ar.condition(**settings) as stream:
        async for _ in stream.chunks():
            pass


def agrees_with_randextract(n, m):
    rng = np.random.default_rng(n)
    block, seed = rng.integers(0, 2, n), rng.integers(0, 2, n + m - 1)
    expected = ToeplitzHashing(n, m).extract(GF2(block), GF2(seed))
    return np.array_equal(Toeplitz(n, m, seed).run(block), expected)


async def main():
    heading("`ar.min_entropy` of a million", "Seconds", "Goal", "Met")
    for name, symbols, size, goal in (
        ("fair bits", biased_bits(10**6, 0.5), 2, 1),
        ("correlated bits", sticky_bits(10**6), 2, 1),
        ("fair bytes", seeded_bytes(10**6), 256, 10),
    ):
        [taken] = await fastest((partial(ar.min_entropy, symbols, size), 10**9), rounds=3)
        row(name, f"{taken:.2f}", goal, verdict(taken < goal))

    heading("Conditioner", "ns an input bit", "Goal", "Met")
    bits, data, seed = biased_bits(BITS, 0.5), seeded_bytes(BITS // 8), seeded_bytes(4096)
    works = {
        "`Toeplitz(2**14, 2**13, seed).run`": partial(Toeplitz(BLOCK, BLOCK // 2, seed).run, bits),
        "`Toeplitz(2**14, 2**14, seed).run`": partial(Toeplitz(BLOCK, BLOCK, seed).run, bits),
        "`ar.condition(seed)`, bytes worth 4 bits": partial(
            conditioned, data, ar.MinEntropy(256, 4), seed=seed
        ),
        "`ar.condition()`, the same": partial(conditioned, data, ar.MinEntropy(256, 4)),
    }
    times = await fastest(*((work, BITS) for work in works.values()))
    for name, taken in zip(works, times, strict=True):
        row(name, f"{taken:.1f}", 10, verdict(taken < 10))
    sizes = (8, 3), (1001, 77), (BLOCK, BLOCK // 2), (BLOCK, BLOCK)
    print(
        "\nToeplitz agrees with randextract:",
        verdict(all(agrees_with_randextract(*x) for x in sizes)),
    )


if __name__ == "__main__":
    asyncio.run(main())
