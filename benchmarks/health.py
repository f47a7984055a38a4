"""The speed of pipelines with health tests, beside rngtest's. Prints a Markdown table."""

import asyncio
import subprocess
import time

import numpy as np
from timing import biased_bits, heading, row, seeded_bytes, sticky_bits

import arandom as ar

BYTES = ar.uniform(256)
ROUNDS = 25  # On a shared machine, it takes many for each contender to meet a quiet moment.
LONG_BITS = 1 << 24
SHORT_SYMBOLS = (1000, 30_000)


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


def inputs(name, count):
    """As many different inputs of `count` symbols as make a steady figure."""
    _, _, make = PIPELINES[name]
    runs = min(max(600_000 // count, 1), 50)
    return make(count * runs).reshape(runs, count)


async def nanoseconds_a_bit(name, given, with_health):
    model, target, _ = PIPELINES[name]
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


def best_times(name, count):
    """With the health tests and without. The two take turns, so that noise hits both alike."""
    given = inputs(name, count)
    rounds = [
        [asyncio.run(nanoseconds_a_bit(name, given, with_health)) for with_health in (True, False)]
        for _ in range(ROUNDS)
    ]
    return map(min, zip(*rounds, strict=True))


def rngtest():
    """Its nanoseconds a bit, on an input so long that the start of the program hardly counts."""
    data = seeded_bytes(4 * LONG_BITS // 8)
    times = []
    for _ in range(ROUNDS):
        began = time.perf_counter()
        subprocess.run(["rngtest"], input=data, capture_output=True)
        times.append(time.perf_counter() - began)
    return min(times) * 1e9 / (8 * len(data))


def main():
    heading("Pipeline", "Symbols", "ns a bit", "Without health")
    for name, (model, _, _) in PIPELINES.items():
        width = model.size.bit_length() - 1
        for count in *SHORT_SYMBOLS, LONG_BITS // width:
            row(name, f"{count:,}", *(f"{best:.2f}" for best in best_times(name, count)))
    print(f"\nrngtest takes {rngtest():.2f} ns a bit")


if __name__ == "__main__":
    main()
