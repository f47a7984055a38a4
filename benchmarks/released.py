"""The extractors beside those of an earlier commit, which this builds. Prints Markdown tables."""

from side_by_side import ROOT, ask, build_release, start
from timing import heading, row, verdict
from workloads import SOURCES

RELEASE = "5985f1c"
LONG = {"`Biased(2)`": 6, "`Markov(2, 4)` with health": 4}  # how many times as fast to be


def compare(workers, name, count, factor):
    rounds = [[ask(worker, "bulk", name, count) for worker in workers] for _ in range(5)]
    (time, kept), (their_time, their_kept) = map(min, zip(*rounds, strict=True))
    least = 0.999 if factor > 4 else their_kept - 0.002
    figures = f"{time:.1f}", f"{their_time:.1f}", f"{their_time / time:.2f}"
    met = verdict(their_time >= factor * time), f"{least:.4f}", verdict(kept >= least)
    row(name, f"{count:,}", *figures, f"{kept:.4f}", f"{their_kept:.4f}", factor, *met)


def main():
    release = build_release(RELEASE)
    with start("workloads.py", ROOT) as ours, start("workloads.py", release) as theirs:
        columns = "ns a symbol", f"At {RELEASE}", "Ratio", "Efficiency", f"At {RELEASE}"
        heading("To bits from", "Symbols", *columns, "Goal", "Met", "Goal", "Met")
        for name in SOURCES:
            for count in 1000, 30_000, 1_000_000:
                compare((ours, theirs), name, count, 1)
            if name in LONG:
                compare((ours, theirs), name, 50_000_000, LONG[name])
        columns = "Longest wait", f"At {RELEASE}", "Least share of its output"
        heading("A slow source", *columns, "Goal", "Met")
        for name in SOURCES:
            (wait, made), (their_wait, their_made) = (
                ask(worker, "slow", name, 300_000) for worker in (ours, theirs)
            )
            share = min(a / b for a, b in zip(made, their_made, strict=True))
            met = verdict(wait <= their_wait and share >= 0.8)
            row(name.removesuffix(" with health"), wait, their_wait, f"{share:.2f}", 0.8, met)


if __name__ == "__main__":
    main()
