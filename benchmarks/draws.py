"""Each of the pool's draws in its three forms, beside `random.SystemRandom`. Prints Markdown."""

import asyncio
import random
from functools import partial

import anyio
from timing import fastest, heading, row, verdict

import arandom as ar
from arandom import adapters

COUNT = 50_000
ITEMS, WEIGHTS = ["a", "b", "c"], [5, 7, 12]
NAMES = {"items": ITEMS, "weights": WEIGHTS, "kept": ar.Weights({"a": 5, "b": 7, "c": 12})}
# Each call, and the method of SystemRandom that takes the same arguments.
CALLS = {
    "randint(1, 6)": "randint",
    "randint(1, 10**40)": "randint",
    "randbytes(16)": "randbytes",
    "randbytes(32)": "randbytes",
    "randbytes(1024)": "randbytes",
    "random()": "random",
    "uniform(0.5, 2.5)": "uniform",
    "pick(items)": "choice",
    "pick(items, weights)": "choices",
    "choice(kept, ['a'])": None,
    "sample(items, 2, weights)": None,
    "geometric(0.01)": None,
}


def repeat(draw, arguments):
    for _ in range(COUNT):
        draw(*arguments)


async def awaited(draw, arguments):
    for _ in range(COUNT):
        await draw(*arguments)


async def at_once(nowait, waiting, arguments):
    for _ in range(COUNT):
        try:
            nowait(*arguments)
        except anyio.WouldBlock:
            await waiting(*arguments)


async def compare(call, peer, pool, view):
    name, rest = call.split("(", 1)
    arguments = eval(f"[{rest[:-1]}]", NAMES)
    contenders = [
        partial(awaited, getattr(pool, name), arguments),
        partial(at_once, getattr(pool, f"{name}_nowait"), getattr(pool, name), arguments),
        partial(repeat, getattr(view, name), arguments),
        *([partial(repeat, getattr(random.SystemRandom(), peer), arguments)] if peer else []),
    ]
    times = await fastest(*((work, COUNT) for work in contenders), rounds=5)
    met = times[2] <= 2 * times[1] and (not peer or max(times[:3]) <= times[3])
    row(f"`{call}`", *(f"{time:.0f}" for time in times), *["-"] * (not peer), verdict(met))


async def main():
    heading("Draw, in ns", "awaited", "`_nowait`", "blocking", "`SystemRandom`", "Met")
    async with ar.Pool(adapters.system()) as pool:
        with ar.Pool(adapters.system()).blocking() as view:
            for call, peer in CALLS.items():
                await compare(call, peer, pool, view)


if __name__ == "__main__":
    asyncio.run(main())
