"""What the benchmarks share: seeded input, a stopwatch and the table."""

import asyncio
import inspect
import logging
import time

import numpy as np

ROUNDS = 7


def seeded_bytes(count):
    return np.random.default_rng(0).bytes(count)


def biased_bits(count, p=0.25):
    return (np.random.default_rng(0).random(count) < p).astype(np.uint8)


def sticky_bits(count, stay=0.84):
    """A Markov chain about as correlated as a ring oscillator."""
    return np.bitwise_xor.accumulate(biased_bits(count, 1 - stay))


async def fastest(*contenders, rounds=ROUNDS):
    """Nanoseconds an item for each (work, items). They take turns, so noise hits all alike."""
    best = [float("inf")] * len(contenders)
    for _ in range(rounds):
        for index, (work, items) in enumerate(contenders):
            await asyncio.sleep(0)
            began = time.perf_counter()
            if inspect.isawaitable(result := work()):
                await result
            best[index] = min(best[index], (time.perf_counter() - began) / items * 1e9)
    return best


class _Counter(logging.Handler):
    count = 0

    def emit(self, record):
        self.count += 1


def count_warnings():
    """From now on arandom's warnings are not printed, but add to the result's `count`."""
    logging.getLogger("arandom").handlers = [counter := _Counter()]
    return counter


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def verdict(met):
    return "yes" if met else "**no**"
