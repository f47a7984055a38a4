"""Draws from several threads, which share one pool or have one each. Prints Markdown.

Run it on a free-threaded Python too, such as that which `make test-pythons` sets up.
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

from timing import ROUNDS, heading, row

import arandom as ar
from arandom import adapters

COUNT = 300_000


def draw_many(pool, weights):
    for _ in range(COUNT):
        pool.choice_nowait(weights)


def millions_a_second(pools, all_weights):
    """Each thread gets one of the `pools`, and one of the weights."""
    best = float("inf")
    with ThreadPoolExecutor(len(pools)) as executor:
        for _ in range(ROUNDS):
            began = time.perf_counter()
            list(executor.map(draw_many, pools, all_weights))
            best = min(best, time.perf_counter() - began)
    return f"{len(pools) * COUNT / best / 1e6:.1f}"


def main():
    pools = [ar.Pool(adapters.system()) for _ in range(2)]
    weights = [ar.Weights({"a": 5, "b": 7, "c": 12}) for _ in range(2)]
    heading("Millions of draws a second", "One thread", "Two, one pool", "Two, a pool each")
    row(
        sys.version.partition(" (")[0].partition(" |")[0],
        millions_a_second(pools[:1], weights[:1]),
        millions_a_second(pools[:1] * 2, weights[:1] * 2),
        millions_a_second(pools, weights),
    )


if __name__ == "__main__":
    main()
