"""Good sources must pass: how often the health tests stop or warn, and `diagnose` rejects."""

import asyncio
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from timing import count_warnings, heading, row, verdict

import arandom as ar
from arandom import adapters

RUNS = {50: 5000, 3000: 5000, 100_000: 2000}
DIAGNOSES = {3000: 1000, 100_000: 200}
ALPHABETS = (2, 6, 256)


async def drain(stream):
    async with stream:
        async for _ in stream.chunks():
            pass


def ten_gigabytes():
    """An alarm ends it with an error."""
    began, warnings = time.perf_counter(), count_warnings()
    asyncio.run(drain(stream := adapters.system() | ar.health() | ar.take(10**10)))
    taken = time.perf_counter() - began
    print(f"\nno alarm, {warnings.count} warnings, {stream.stats.delivered:,} bytes, {taken:.0f} s")


def fair(size, count, runs):
    return (np.random.default_rng([count, run]).integers(size, size=count) for run in range(runs))


def warnings_for(size):
    warnings = count_warnings()

    async def run():
        for count, runs in RUNS.items():
            for symbols in fair(size, count, runs):
                await drain(ar.stream(symbols, ar.uniform(size)) | ar.health())

    asyncio.run(run())
    return warnings.count


def rejections_for(size):
    samples = (x for count, runs in DIAGNOSES.items() for x in fair(size, count, runs))
    return sum(ar.diagnose(symbols, size).model != ar.uniform(size) for symbols in samples)


def short_inputs():
    runs, diagnoses = sum(RUNS.values()), sum(DIAGNOSES.values())
    heading("Fair symbols", f"Warnings in {runs:,}", f"Not called fair, of {diagnoses:,}", "Met")
    with ProcessPoolExecutor() as pool:
        counts = pool.map(warnings_for, ALPHABETS), pool.map(rejections_for, ALPHABETS)
        for size, warned, refused in zip(ALPHABETS, *counts, strict=True):
            row(size, warned, refused, verdict(1000 * warned < runs and 100 * refused <= diagnoses))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (short_inputs, ten_gigabytes)}
    for name in sys.argv[1:] or parts:
        parts[name]()
