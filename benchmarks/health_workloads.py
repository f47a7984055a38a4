"""Times the health tests of whichever arandom is on the path. `health.py` runs it for two."""

import asyncio
import json
import sys
import time
from functools import cache

import numpy as np
from timing import biased_bits, seeded_bytes, sticky_bits

import arandom as ar

BYTES = ar.uniform(256)


def fair_bits(count):
    return biased_bits(count, 0.5)


def fair_bytes(count):
    return np.frombuffer(seeded_bytes(count), np.uint8)


def adc_readings(count):
    """Normal noise with a standard deviation of 8 steps, which has 4.3 bits of min-entropy."""
    return np.random.default_rng(0).normal(128, 8, count).round().astype(np.uint8)


# Each has its model, the target if it is converted, and what makes its input.
PIPELINES = {
    "fair bits, health": (ar.uniform(2), None, fair_bits),
    "fair bytes, health": (BYTES, None, fair_bytes),
    "`MinEntropy(2, 0.2)`, health, SHA-256": (ar.MinEntropy(2, 0.2), BYTES, sticky_bits),
    "an 8-bit ADC at 2 bits, health, SHA-256": (ar.MinEntropy(256, 2), BYTES, adc_readings),
    "`Biased(2)`, health, bytes": (ar.Biased(2), BYTES, biased_bits),
    "`Markov(2, 4)`, health, bytes": (ar.Markov(2, 4), BYTES, sticky_bits),
}


@cache
def inputs(name, count):
    """As many different inputs of `count` symbols as make a steady figure."""
    _, _, make = PIPELINES[name]
    runs = min(max(600_000 // count, 1), 50)
    return make(count * runs).reshape(runs, count)


async def nanoseconds_a_bit(name, count, with_health=True):
    model, target, _ = PIPELINES[name]
    given = inputs(name, count)
    began = time.perf_counter()
    for symbols in given:
        stream = ar.stream(symbols, model)
        if with_health:
            stream |= ar.health()
        if target:
            stream |= ar.to(target)
        async with stream:
            async for _ in stream.chunks():
                pass
    taken = time.perf_counter() - began
    return taken * 1e9 / (given.size * np.log2(model.size))


if __name__ == "__main__":
    for line in sys.stdin:
        print(json.dumps(asyncio.run(nanoseconds_a_bit(*json.loads(line)))), flush=True)
