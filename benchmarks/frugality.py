"""How much of a source's entropy comes out, as the outputs' own information."""

import numpy as np
from timing import biased_bits, heading, row, seeded_bytes, verdict

import arandom as ar

BITS = ar.uniform(2)


def information(weights, symbols):
    return float(-np.log2(np.array(weights) / sum(weights))[symbols].sum())


def draws(weights, count, seed=0):
    return np.random.default_rng(seed).choice(
        len(weights), count, p=np.array(weights) / sum(weights)
    )


def report(name, efficiency, goal):
    row(name, f"{efficiency:.6f}", goal, verdict(efficiency >= goal))


def main():
    heading("Conversion", "Efficiency", "Goal", "Met")
    data = seeded_bytes(250_000)
    for name, weights in {
        "a die": [1] * 6,
        "5:7:12": [5, 7, 12],
        "1:99": [1, 99],
        "1,000 Zipf integers": [10**6 // rank for rank in range(1, 1001)],
        "1,000 Zipf floats": [1 / rank for rank in range(1, 1001)],
    }.items():
        outputs = ar.convert(ar.uniform(256), weights).run(data)
        report(f"250 kB to {name}, unflushed", information(weights, outputs) / 2e6, 0.9999)
    spiked, loaded = [1020] + [1] * 255, [1, 1, 1, 1, 2, 4]
    for name, weights, symbols, goal in (
        ("4 million flips at p = 1/4", [3, 1], biased_bits(4_000_000), 0.99),
        ("a million bytes, one value at 80%", spiked, draws(spiked, 1_000_000), 0.9),
        ("3,000 rolls at 1:1:1:1:2:4", loaded, draws(loaded, 3000), 0.95),
    ):
        bits = ar.convert(ar.Biased(len(weights)), BITS).run(symbols, flush=True)
        report(f"{name}, bias unknown, to bits", len(bits) / information(weights, symbols), goal)
    dice = ar.convert(ar.uniform(6), BITS)
    mean = np.mean([len(dice.run(draws([1] * 6, 50, seed), flush=True)) for seed in range(2000)])
    row("50 fair rolls (129.2 bits)", f"{mean:.1f} bits on average", 126, verdict(mean >= 126))


if __name__ == "__main__":
    main()
