"""The default extractor's speed and yield, on short inputs and long. Prints Markdown tables."""

import asyncio
import time

import numpy as np
from timing import biased_bits, heading, row, sticky_bits

import arandom as ar

TO_BITS = ar.to(ar.uniform(2))
STAY = 0.84
ROUNDS = 5
LENGTHS = (1000, 30_000, 1_000_000, 50_000_000)
SLOW_LENGTHS = (1000, 30_000, 300_000)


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


def inputs(name, count, runs):
    _, _, make, _ = SOURCES[name]
    return make(count * runs).reshape(runs, count)


async def convert(name, given):
    """The seconds that all the given inputs take, and the bits that they yield."""
    model, stage, _, _ = SOURCES[name]
    made = 0
    began = time.perf_counter()
    for symbols in given:
        async with ar.stream(symbols, model) | stage as stream:
            async for chunk in stream.chunks():
                made += len(chunk)
    return time.perf_counter() - began, made


def whole_inputs():
    heading("To bits from", "Symbols", "ns a symbol", "Efficiency")
    for name, (model, _, _, information) in SOURCES.items():
        for count in LENGTHS if model.size == 2 else LENGTHS[:-1]:
            # A short input is repeated with fresh symbols, to make a steady figure.
            given = inputs(name, count, runs=min(max(600_000 // count, 1), 100))
            seconds, made = min(asyncio.run(convert(name, given)) for _ in range(ROUNDS))
            efficiency = made / sum(map(information, given))
            row(name, f"{count:,}", f"{seconds / given.size * 1e9:.1f}", f"{efficiency:.4f}")


def longest_wait(protocol, symbols):
    """The most symbols that the protocol reads from one output to the next."""
    state = protocol.start
    last_output = 0
    longest = 0
    for place, symbol in enumerate(symbols.tolist()):
        state, emitted = protocol.step(state, symbol)
        if emitted:
            longest = max(longest, place - last_output)
            last_output = place
    return longest


def slow_sources():
    """A live source never ends, so nothing is flushed."""
    heading("A slow source", "Longest wait", *(f"Out after {count:,}" for count in SLOW_LENGTHS))
    for name, (model, _, _, information) in SOURCES.items():
        protocol = ar.convert(model, ar.uniform(2))
        given = inputs(name, max(SLOW_LENGTHS), runs=8)
        shares = []
        for count in SLOW_LENGTHS:
            made = sum(len(protocol.run(symbols)) for symbols in given[:, :count])
            shares.append(f"{made / sum(map(information, given[:, :count])):.0%}")
        wait = longest_wait(protocol, given[0, :30_000])
        row(name.removesuffix(" with health"), f"{wait:,}", *shares)


if __name__ == "__main__":
    whole_inputs()
    slow_sources()
