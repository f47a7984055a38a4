"""Pipelines with health tests, beside those of an earlier commit and beside rngtest."""

import subprocess
import time

from health_workloads import PIPELINES
from side_by_side import ROOT, ask, build_release, start
from timing import heading, row, seeded_bytes, verdict

RELEASE = "3ef6e42"
ROUNDS = 25  # On a shared machine, it takes many for each contender to meet a quiet moment.
LONG_BITS = 1 << 24
LONG_GOALS = (4, 5, 5, 3, 2, 2.5)  # how many times as fast to be, in the order of the pipelines
SHORT_SYMBOLS = (1000, 30_000)
SHORT_GOAL = 2


def compare(workers, name, count, goal):
    """The two take turns, so that noise hits both alike."""
    our_worker, their_worker = workers
    contenders = (our_worker, True), (our_worker, False), (their_worker, True)
    rounds = [
        [ask(worker, name, count, with_health) for worker, with_health in contenders]
        for _ in range(ROUNDS)
    ]
    ours, untested, theirs = map(min, zip(*rounds, strict=True))
    figures = f"{ours:.2f}", f"{untested:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"
    row(name, f"{count:,}", *figures, goal, verdict(theirs >= goal * ours))


def rngtest():
    """Its nanoseconds a bit."""
    data = seeded_bytes(4 * LONG_BITS // 8)
    times = []
    for _ in range(ROUNDS):
        began = time.perf_counter()
        subprocess.run(["rngtest"], input=data, capture_output=True)
        times.append(time.perf_counter() - began)
    return min(times) * 1e9 / (8 * len(data))


def main():
    script = "health_workloads.py"
    with start(script, ROOT) as ours, start(script, build_release(RELEASE)) as theirs:
        heading(
            "Pipeline",
            "Symbols",
            "ns a bit",
            "Without health",
            f"At {RELEASE}",
            "Ratio",
            "Goal",
            "Met",
        )
        for (name, (model, _, _)), goal in zip(PIPELINES.items(), LONG_GOALS, strict=True):
            width = model.size.bit_length() - 1
            compare((ours, theirs), name, LONG_BITS // width, goal)
            for count in SHORT_SYMBOLS:
                compare((ours, theirs), name, count, SHORT_GOAL)
    print(f"\nrngtest takes {rngtest():.2f} ns a bit")


if __name__ == "__main__":
    main()
