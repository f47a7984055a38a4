"""What a daemon asks of its pool, beside what it would use otherwise. Prints Markdown."""

import asyncio
import logging
import random
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from timing import fastest, heading, row, verdict

import arandom as ar
from arandom import adapters

SECONDS_BESIDE_A_SERVER = 2
FEW = ar.Weights({"a": 5, "b": 7, "c": 12})
PLAIN = {f"backend{index}": index % 7 + 1 for index in range(1000)}
MANY = ar.Weights(PLAIN)
DOWN = set(list(PLAIN)[::2])
GENERATOR = np.random.default_rng()
# The draws of a router, each with its arguments.
DRAWS = {"choice": (FEW,), "uniform": (0, 0.1), "randbytes": (16,)}


def repeat(count, work):
    for _ in range(count):
        work()


async def repeat_awaited(count, work):
    for _ in range(count):
        await work()


async def compare(title, ours, theirs, goal, count, loop=repeat):
    works = [(partial(loop, count, work), count) for work in (ours, theirs)]
    our_time, their_time = await fastest(*works)
    ratio = our_time / their_time
    row(
        title,
        f"{our_time:,.0f}",
        f"{their_time:,.0f}",
        f"{ratio:.2f}",
        goal,
        verdict(ratio <= goal),
    )


async def compare_spare(pool):
    absent = adapters.reconnect(lambda: adapters.egd("absent.sock"))
    async with ar.Pool(absent, spare=adapters.system()) as on_spare:
        for name, arguments in DRAWS.items():
            for method, loop in (f"{name}_nowait", repeat), (name, repeat_awaited):
                works = [partial(getattr(each, method), *arguments) for each in (on_spare, pool)]
                await compare(
                    f"`{method}` from the spare; `Pool(system())`", *works, 3, 50_000, loop
                )


def filter_and_choose():
    up = [label for label in PLAIN if label not in DOWN]
    return random.choices(up, [PLAIN[label] for label in up])


async def compare_draws(pool):
    for size, count in (52, 2000), (100_000, 3):
        items = list(range(size))
        works = partial(pool.shuffle_nowait, items), partial(random.shuffle, items)
        await compare(f"`shuffle` of {size:,}; `random.shuffle`", *works, 0.5, count)
    array = np.arange(100_000)
    works = partial(pool.shuffle_nowait, array), partial(GENERATOR.shuffle, array)
    await compare("`shuffle` of an array of 100,000; NumPy", *works, 4, 10)
    works = partial(pool.geometric_nowait, 0.01), partial(GENERATOR.geometric, 0.01)
    await compare("`geometric(0.01)`; NumPy", *works, 2, 20_000)
    await compare(
        "`sample` of two of 1,000 `Weights`; two `choice`s",
        lambda: pool.sample_nowait(MANY, 2),
        lambda: (pool.choice_nowait(MANY), pool.choice_nowait(MANY)),
        2,
        20_000,
    )
    for weights in MANY, ar.Distribution(PLAIN), PLAIN:
        title = f"`choice` without 500 of 1,000, from `{type(weights).__name__}`; `random.choices`"
        await compare(title, partial(pool.choice_nowait, weights, DOWN), filter_and_choose, 1, 300)


async def compare_take():
    with (adapters.system() | ar.to([5, 7, 12])).blocking() as view:
        numpy = partial(GENERATOR.choice, 3, 100, p=np.array([5, 7, 12]) / 24)
        await compare(
            "a blocking `take(100)`; `Generator.choice`", partial(view.take, 100), numpy, 1, 5000
        )


@contextmanager
def server():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "socket")
        options = ["--protocol", "egd", "--listen", f"unix:{path}"]
        command = [sys.executable, "-m", "arandom", "serve", *options]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
            try:
                while not path.exists():
                    time.sleep(0.05)
                yield path
            finally:
                process.terminate()


async def beside_a_server(path, name, arguments):
    source = adapters.reconnect(lambda: adapters.egd(path) | ar.timeout(5))
    async with ar.Pool(source, spare=adapters.system()) as pool:
        await pool.ready()
        draw = partial(getattr(pool, name), *arguments)
        began = time.perf_counter()
        while time.perf_counter() - began < SECONDS_BESIDE_A_SERVER:
            await repeat_awaited(1000, draw)
        stats = pool.stats
    share = stats.entropy_from_spare / stats.entropy_consumed
    rate = stats.delivered / SECONDS_BESIDE_A_SERVER
    row(f"`{name}`", f"{rate:,.0f}", f"{share:.2%}", "5%", verdict(share < 0.05))


async def main():
    logging.disable(logging.WARNING)
    heading("Work; and its peer", "Ours, in ns", "Peer's", "Ratio", "Goal", "Met")
    async with ar.Pool(adapters.system()) as pool:
        await compare_spare(pool)
        await compare_draws(pool)
    await compare_take()
    heading("Awaited in a loop, beside `serve`", "Draws a second", "From the spare", "Goal", "Met")
    with server() as path:
        for name, arguments in DRAWS.items():
            await beside_a_server(path, name, arguments)


if __name__ == "__main__":
    asyncio.run(main())
