"""The loss of `TwoLevel` beside §4.4, and with a file name the picture of docs/two-level.md."""

import math
import sys

from matplotlib.figure import Figure
from timing import heading, row

import arandom as ar
from arandom.protocols import ArbitraryToUniform, TwoLevel

COIN = ar.Distribution([3, 1])
KS = [1 << power for power in range(6, 15)]


def main():
    heading("k", "m", "Capacity, at most", "Loss, at most", "Their product", "The same for §4.4")
    products = []
    for k in KS:
        two, one = TwoLevel(2, 2, k, int(k / math.log2(k))), ArbitraryToUniform(2, 2, k)
        loss = 1 - two.efficiency(COIN)
        products.append((loss * two.capacity, (1 - one.efficiency(COIN)) * one.capacity))
        figures = f"{math.ceil(two.capacity):,}", f"{loss:.1e}", *(f"{x:.1f}" for x in products[-1])
        row(f"{k:,}", f"{two.m:,}", *figures)
    for path in sys.argv[1:]:
        axes = Figure(figsize=(6.4, 3.8), layout="constrained").subplots()
        axes.plot(KS, products, "o-", label=["TwoLevel, m = k / log k (upper bound)", "§4.4"])
        axes.set(xscale="log", xlabel="k", ylabel="loss \N{MULTIPLICATION SIGN} capacity (bits)")
        axes.set(ylim=(0, None), title="A coin at 1/4 to fair bits")
        axes.grid(alpha=0.3)
        axes.legend(loc="lower left")
        axes.figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main()
