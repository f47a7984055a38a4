"""The distributions of counts beside NumPy's: time to build, to draw in bulk, and to draw one."""

import asyncio
import subprocess
import sys

import numpy as np
from timing import fastest, heading, row, verdict

import arandom as ar
from arandom import adapters

BULK = 2_000_000
SINGLES = 100_000
# Each count, and NumPy's method with its arguments.
COUNTS = {
    "poisson(20)": ("poisson", 20),
    "binomial(1000, 0.3)": ("binomial", 1000, 0.3),
    "binomial(1000, '0.3')": ("binomial", 1000, 0.3),
    "geometric(0.05)": ("geometric", 0.05),
    "discrete_gaussian(10)": None,
    "discrete_laplace(10)": None,
}
# A new process has nothing cached. Tables are made when first needed, so this includes a draw.
BUILD = """
import time, arandom as ar
ar.convert(ar.uniform(256), ar.poisson(1)).run(bytes(99))
began = time.perf_counter()
ar.convert(ar.uniform(256), ar.{}).run(bytes(range(99)))
print(time.perf_counter() - began)
"""


def seconds_to_build(name):
    return float(subprocess.check_output([sys.executable, "-c", BUILD.format(name)]))


async def compare(name, pool):
    count = eval(f"ar.{name}")
    method, *arguments = COUNTS[name] or ("random",)
    numpy_draw = getattr(np.random.default_rng(0), method)

    async def singly():
        for _ in range(SINGLES):
            await pool.choice(count)

    def singly_by_numpy():
        for _ in range(SINGLES):
            numpy_draw(*arguments)

    async with adapters.system() | ar.to(count) as stream:
        bulk, one, numpy_bulk, numpy_one = await fastest(
            (lambda: stream.take(BULK), BULK),
            (singly, SINGLES),
            (lambda: numpy_draw(*arguments, size=BULK), BULK),
            (singly_by_numpy, SINGLES),
        )
    build = seconds_to_build(name)
    theirs = [f"{numpy_bulk:.1f}", f"{numpy_one:.0f}"] if COUNTS[name] else ["", ""]
    met = verdict(bulk <= numpy_bulk and one <= numpy_one and build < 0.1) if COUNTS[name] else ""
    row(f"`{name}`", f"{build * 1000:.0f}", f"{bulk:.1f}", theirs[0], f"{one:.0f}", theirs[1], met)


async def main():
    heading("Count", "Build, ms", "In bulk, ns", "NumPy", "One draw, ns", "NumPy", "As fast")
    async with ar.Pool(adapters.system()) as pool:
        for name in COUNTS:
            await compare(name, pool)

        async def named_each_time():
            for _ in range(SINGLES):
                await pool.choice(ar.poisson(20))

        async def with_new_means():
            for step in range(100):
                await pool.choice(ar.poisson(20 + step / 7))

        named, new = await fastest((named_each_time, SINGLES), (with_new_means, 100))
    print(f"\nchoice(ar.poisson(20)): {named:.0f} ns; with a new mean: {new / 1000:.0f} µs")


if __name__ == "__main__":
    asyncio.run(main())
