"""How soon arandom, rngtest and a chi-square each notice a fault in bits that should be fair.

Each is given the first 2**10, 2**11, ... bits as a whole input, and may cry wolf once in 100,000.
"""

import asyncio
import math
import re
import statistics
import subprocess

import numpy as np
from scipy import stats
from timing import count_warnings, heading, row, verdict

import arandom as ar

SIZES = [2**power for power in range(10, 25)]
BITS, SEEDS, LEVEL = SIZES[-1], 5, 1e-5
FIPS_BLOCK, FIPS_FALSE_ALARM = 20_000, 8e-4  # rngtest fails that share of perfect blocks


def flips(rng, chance):
    return (rng.random(BITS) < chance).astype(np.uint8)


def octets(rng, count=BITS // 8):
    return rng.integers(0, 256, count, np.uint8)


def stuck(rng, period):
    return flips(rng, 0.5) * (np.arange(BITS) % period > 0)


def repeated_words(rng, width, every):
    words = flips(rng, 0.5).reshape(-1, width)
    words[1::every] = words[::every][: len(words[1::every])]
    return words.reshape(-1)


def long_runs(rng, length):
    return flips(rng, 0.5) * ((np.arange(BITS) + 7777) % FIPS_BLOCK >= length)


def short_runs(rng, longest):
    lengths = np.minimum(rng.geometric(0.5, BITS), longest)
    return np.repeat(np.arange(BITS, dtype=np.uint8) % 2, lengths)[:BITS]


def edited(rng, *edit):
    return np.unpackbits(np.frombuffer(rng.bytes(BITS // 7).translate(*edit), np.uint8))[:BITS]


def drawn(rng, weights):
    width = len(weights).bit_length() - 1
    values = rng.choice(len(weights), BITS // width, p=np.divide(weights, sum(weights)))
    return np.unpackbits(values.astype(np.uint8)[:, None], 1)[:, -width:].reshape(-1)


def shuffles(rng):
    return np.unpackbits(rng.permuted(np.indices((BITS // 2048, 256), np.uint8)[1], axis=1))


FAULTS = {
    **{f"{p:.1%} ones": lambda r, p=p: flips(r, p) for p in (0.6, 0.52, 0.505, 0.501)},
    **{
        f"a bit repeats {p:.1%} of the time": lambda r, p=p: flips(r, 1 - p).cumsum() % 2
        for p in (0.6, 0.52, 0.505)
    },
    **{f"one bit in {n} is stuck": lambda r, n=n: stuck(r, n) for n in (10, 32, 250)},
    **{f"each {n}-bit word twice": lambda r, n=n: repeated_words(r, n, 2) for n in (16, 32, 512)},
    "one 32-bit word in 600 twice": lambda r: repeated_words(r, 32, 600),
    **{f"{n} zeros in each 20,000 bits": lambda r, n=n: long_runs(r, n) for n in (26, 40)},
    "no run longer than 8": lambda r: short_runs(r, 8),
    "0x11 and 0x13 are swallowed": lambda r: edited(r, None, b"\x11\x13"),
    "CR becomes LF": lambda r: edited(r, bytes.maketrans(b"\r", b"\n")),
    "55% of nibbles have even parity": lambda r: drawn(
        r, [55 - 10 * (x.bit_count() % 2) for x in range(16)]
    ),
    "each byte's chance is off by 10%": lambda r: drawn(r, r.choice([9, 11], 256)),
    "shuffles of all 256 bytes": shuffles,
    "a loop of 4 kB": lambda r: np.unpackbits(np.resize(octets(r, 4096), BITS // 8)),
}


async def outcome(data):
    """Whether arandom warns or stops, and whether it stops."""
    warnings = count_warnings()
    async with ar.stream(data) | ar.health() as stream:
        try:
            await stream.take(len(data))
            await stream.receive()
        except ar.HealthError:
            return True, True
        except ar.Exhausted:
            return warnings.count > 0, False


def rngtest(data):
    report = subprocess.run(["rngtest"], input=data, capture_output=True).stderr.decode()
    passed, failed = (
        int(re.search(rf"2 {x}: (\d+)", report)[1]) for x in ("successes", "failures")
    )
    return stats.binom.sf(failed - 1, passed + failed, FIPS_FALSE_ALARM) < LEVEL


def chi_square(data):
    """Of the bits and of the bytes, as `ent` has them; too even counts as well."""
    values = np.frombuffer(data, np.uint8)
    of_bits = stats.chisquare(np.bincount(np.unpackbits(values), minlength=2)).pvalue
    of_bytes = stats.chisquare(np.bincount(values, minlength=256)).pvalue
    return min(of_bits, of_bytes, 1 - of_bytes) < LEVEL / 3


JUDGES = (
    lambda data: asyncio.run(outcome(data))[0],
    lambda data: asyncio.run(outcome(data))[1],
    rngtest,
    chi_square,
)


def first_size(judge, data):
    return next((size for size in SIZES if judge(data[: size // 8])), math.inf)


def shown(size):
    return "never" if size == math.inf else f"{size >> 20}M" if size >> 20 else f"{size >> 10}k"


def main():
    heading("Fault", "arandom warns or stops", "stops", "rngtest", "chi-square", "Not missed")
    for name, make in FAULTS.items():
        faulty = (make(np.random.default_rng(seed)).astype(np.uint8) for seed in range(SEEDS))
        samples = [np.packbits(bits).tobytes() for bits in faulty]
        sizes = [statistics.median(first_size(judge, x) for x in samples) for judge in JUDGES]
        row(name, *map(shown, sizes), verdict(sizes[0] < math.inf or min(sizes) == math.inf))


if __name__ == "__main__":
    main()
