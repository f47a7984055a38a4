"""Times the extractors of whichever arandom is on the path. `released.py` runs it for two."""

import asyncio
import json
import sys
import time
from functools import cache

import numpy as np
from timing import biased_bits, sticky_bits

import arandom as ar

TO_BITS = ar.to(ar.uniform(2))
STAY = 0.84


def weighted(weights):
    chances = np.array(weights) / sum(weights)

    def make(count):
        symbols = np.random.default_rng(0).choice(len(chances), count, p=chances)
        return symbols.astype(np.uint8)

    return make, lambda symbols: -np.log2(chances)[symbols].sum()


def information_of_flips(flips, p):
    ones = np.count_nonzero(flips)
    return -ones * np.log2(p) - (len(flips) - ones) * np.log2(1 - p)


SOURCES = {
    "`Biased(2)`": (ar.Biased(2), TO_BITS, biased_bits, lambda x: information_of_flips(x, 0.25)),
    "`Markov(2, 4)` with health": (
        ar.Markov(2, 4),
        ar.health() | TO_BITS,
        sticky_bits,
        lambda x: information_of_flips(x[1:] != x[:-1], 1 - STAY),
    ),
    "`Biased(6)`": (ar.Biased(6), TO_BITS, *weighted([1, 1, 1, 1, 2, 4])),
    "`Biased(256)`": (ar.Biased(256), TO_BITS, *weighted([1020] + [1] * 255)),
}


@cache
def inputs(name, count, runs):
    return SOURCES[name][2](count * runs).reshape(runs, count)


async def bulk(name, count):
    """Nanoseconds a symbol and the efficiency, over as many inputs as make a steady figure."""
    model, stage, _, information = SOURCES[name]
    given, made = inputs(name, count, min(max(600_000 // count, 1), 100)), 0
    began = time.perf_counter()
    for symbols in given:
        async with ar.stream(symbols, model) | stage as stream:
            async for chunk in stream.chunks():
                made += len(chunk)
    taken = time.perf_counter() - began
    return taken / given.size * 1e9, made / sum(map(information, given))


async def slow(name, count):
    """The longest wait for output in input symbols, and the mean output at some points."""
    model = SOURCES[name][0]
    protocol = ar.convert(model, ar.uniform(2))
    given = inputs(name, count, 8)
    state, last, wait = protocol.start, 0, 0
    for place, symbol in enumerate(given[0, :30_000].tolist()):
        state, emitted = protocol.step(state, symbol)
        if emitted:
            wait, last = max(wait, place - last), place
    points = np.unique(np.geomspace(200, count, 60).astype(int))
    return wait, [np.mean([len(protocol.run(x[:point])) for x in given]) for point in points]


if __name__ == "__main__":
    for line in sys.stdin:
        kind, *arguments = json.loads(line)
        print(json.dumps(asyncio.run({"bulk": bulk, "slow": slow}[kind](*arguments))), flush=True)
