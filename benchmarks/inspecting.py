"""How long `arandom inspect` takes for files of 1 MB, of many kinds.

The figures are processor seconds of the whole command, so a busy machine changes them little. If
ARANDOM_DATA names the folder of public captures, those are timed too. Arguments pick the files
whose names contain them.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import biased_bits, heading, row, seeded_bytes, sticky_bits, verdict

SIZE = 10**6
GOAL_SECONDS = 10
INSPECT = [sys.executable, "-m", "arandom", "inspect", "--json"]


def lines(values):
    text = "".join(f"{value}\n" for value in values.tolist()).encode()
    return text[: text.rindex(b"\n", 0, SIZE) + 1]


def readings(count, middle, sigma):
    """A slow wave under normal noise."""
    wave = middle + 10 * sigma * np.sin(np.arange(count) / 900)
    return np.rint(wave + np.random.default_rng(0).normal(0, sigma, count)).astype(np.int64)


def frames(count):
    """Dumps of one memory, which differ in a few bits."""
    pattern = np.frombuffer(seeded_bytes(SIZE // count), np.uint8)
    return np.tile(pattern, count) ^ np.packbits(biased_bits(8 * count * len(pattern), 0.03))


def drifting_bits():
    """A misfit so faint that only the last and costliest tests find it."""
    chances = 0.5 + 0.04 * np.sin(np.arange(8 * SIZE) / 5000)
    return np.bitwise_xor.accumulate(np.random.default_rng(0).random(8 * SIZE) < chances / 2)


def ending_badly(data):
    """Every model passes the health tests until the very end."""
    return bytes(data[:-2000]) + bytes(2000)


def biased_words():
    return np.packbits(biased_bits(8 * SIZE, 0.49)).view(">u4")


FILES = {
    "random bytes": lambda: seeded_bytes(SIZE),
    "random bytes, stuck at the end": lambda: ending_badly(seeded_bytes(SIZE)),
    "constant": lambda: bytes([200]) * SIZE,
    "periodic": lambda: seeded_bytes(1000) * (SIZE // 1000),
    "two frames": lambda: frames(2),
    "250 frames": lambda: frames(250),
    "sparse counts": lambda: np.random.default_rng(0).poisson(0.02, SIZE).astype(np.uint8),
    "one bit a byte": lambda: sticky_bits(SIZE),
    "biased packed bits": lambda: np.packbits(biased_bits(8 * SIZE)),
    "Markov packed bits": lambda: np.packbits(sticky_bits(8 * SIZE)),
    "Markov, low bit first": lambda: np.packbits(sticky_bits(8 * SIZE), bitorder="little"),
    "Markov, stuck at the end": lambda: ending_badly(np.packbits(sticky_bits(8 * SIZE, 0.55))),
    "Markov, low bit first, stuck at the end": lambda: ending_badly(
        np.packbits(sticky_bits(8 * SIZE, 0.55), bitorder="little")
    ),
    "biased bytes, stuck at the end": lambda: ending_badly(np.packbits(biased_bits(8 * SIZE, 0.4))),
    "drifting packed bits": lambda: np.packbits(drifting_bits()),
    "8-bit readings": lambda: readings(SIZE, 128, 3).astype(np.uint8),
    "16-bit words": lambda: readings(SIZE // 2, 20_000, 50).astype("<u2"),
    "32-bit words": lambda: readings(SIZE // 4, 2**30, 2**16).astype("<u4"),
    "64-bit words": lambda: readings(SIZE // 8, 2**50, 2**36).astype("<u8"),
    "text: dice": lambda: lines(np.random.default_rng(0).integers(1, 7, SIZE // 2)),
    "text: quiet readings": lambda: lines(readings(SIZE // 4, 259, 0.2)),
    "text: biased 32-bit words": lambda: lines(biased_words()),
    "text: random 16-bit words": lambda: lines(np.frombuffer(seeded_bytes(SIZE), "<u2")),
    "text: hex": lambda: seeded_bytes(SIZE // 2).hex().encode(),
}


def processor_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def time_inspect(name, path):
    began = processor_seconds()
    done = subprocess.run([*INSPECT, path], capture_output=True, check=True)
    taken = processor_seconds() - began
    advice = json.loads(done.stdout)["assume"] or "none"
    row(name, advice, f"{taken:.1f}", GOAL_SECONDS, verdict(taken < GOAL_SECONDS))


def is_wanted(name):
    return not sys.argv[1:] or any(word in name for word in sys.argv[1:])


def main():
    heading("`arandom inspect` of 1 MB", "Advice", "Seconds", "Goal", "Met")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture"
        for name in filter(is_wanted, FILES):
            path.write_bytes(bytes(FILES[name]()))
            time_inspect(name, path)
    if public_data := os.environ.get("ARANDOM_DATA"):
        for path in sorted(Path(public_data).iterdir()):
            if path.suffix != ".md" and is_wanted(path.name):
                time_inspect(f"`{path.name}`", path)


if __name__ == "__main__":
    main()
