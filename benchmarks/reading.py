"""The speed of each reader, a draw from a long list, and the command line's start.

To compare two versions, run it with each. It uses only names that all releases have.
"""

import base64
import compileall
import io
import os
import subprocess
import sys
import tempfile
import time
import wave
from pathlib import Path

import numpy as np
from timing import heading, row, seeded_bytes, verdict

import arandom as ar
from arandom import adapters

CONVERT = [sys.executable, "-m", "arandom", "convert"]
READINGS = ar.uniform(range(-4096, 4096))
DIE = ar.uniform(range(1, 7))
BYTES = ar.uniform(256)


def inputs(count=300_000):
    """The name, the content and the model of each input."""
    values = np.random.default_rng(0).integers(4096, size=count)
    rolls = [str(value % 6 + 1) for value in values.tolist()] * 8
    data = seeded_bytes(4 * count)

    def lines(form, head=""):
        rows = (form.format(i=i, x=x, volts=x / 250) for i, x in enumerate(values.tolist()))
        return (head + "".join(rows)).encode()

    with wave.open(sound := io.BytesIO(), "wb") as writer:
        writer.setparams((1, 2, 8000, 0, "NONE", ""))
        writer.writeframes(np.tile(values, 50).astype("<i2").tobytes())
    np.save(array := io.BytesIO(), np.tile(values, 20))
    dump = (f"{at:08x}: {data[at : at + 16].hex(' ', 2)}\n" for at in range(0, count, 16))
    yield "one a line", lines("{x}\n") * 8, READINGS
    yield "all on one line", lines("{x} ") * 8, READINGS
    yield "decimals, one a line", lines("{volts:.3f}\n"), READINGS
    yield "a log", lines("2024-05-06 07:08:09 adc={x}\n"), READINGS
    yield "CSV with an index", lines("{i},{x}\n"), READINGS
    yield "JSON lines", lines('{{"millis": {i}, "adc": {x}}}\n'), READINGS
    yield "JSON", lines("{x}, ", '{"data": [') + b"0]}", READINGS
    yield "dieharder", lines("{x}\n", "type: d\nnumbit: 32\n"), READINGS
    yield "WAV", sound.getvalue(), READINGS
    yield ".npy", array.getvalue(), READINGS
    yield "rolls, one a line", "\n".join(rolls).encode(), DIE
    yield "rolls, on one line", " ".join(rolls).encode(), DIE
    yield "rolls, in one run", "".join(rolls).encode() * 4, DIE
    yield "hex, in lines", data.hex("\n", 32).encode(), BYTES
    yield "hex, in one run", data.hex().encode(), BYTES
    yield "base64, in lines", base64.encodebytes(data * 4), BYTES
    yield "base64, in one run", base64.b64encode(data * 4), BYTES
    yield "xxd", "".join(dump).encode(), BYTES
    yield "raw bytes", data * 50, BYTES


def readers(folder):
    heading("Input", "MB a second")
    for name, content, model in inputs():
        (path := folder / "input").write_bytes(content)
        times = []
        for _ in range(5):
            began = time.perf_counter()
            with adapters.file(path, model).blocking() as stream:
                assert sum(map(len, stream.chunks()))
            times.append(time.perf_counter() - began)
        row(name, f"{len(content) / 1e6 / min(times):.1f}")


def run(*commands, rounds):
    """The least seconds and the peak MB of each command. They take turns, so noise hits all."""
    results = [(float("inf"), 0)] * len(commands)
    for _ in range(rounds):
        for index, command in enumerate(commands):
            began = time.perf_counter()
            child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(child.pid, 0)
            assert status == 0
            results[index] = min(results[index], (time.perf_counter() - began, usage.ru_maxrss))
    return [(seconds, kilobytes / 1024) for seconds, kilobytes in results]


def long_list(folder):
    path = folder / "names.txt"
    with path.open("w") as file:
        file.writelines(f"name{number:07}\n" for number in range(10**6))
    script = (
        "import arandom as ar; from arandom import adapters; "
        f"names = adapters.read_weights({str(path)!r}); "
        "print((adapters.system() | ar.to(names)).blocking().take(3))"
    )
    commands = {
        "`convert --to @names.txt -n 3`": [*CONVERT, "--to", f"@{path}", "-n", "3"],
        "the same with `--distinct`": [*CONVERT, "--to", f"@{path}", "-n", "3", "--distinct"],
        "`read_weights`, `ar.to` and `take(3)`": [sys.executable, "-c", script],
    }
    heading("3 names from a list of a million", "Seconds", "Peak MB")
    for name, (seconds, peak) in zip(commands, run(*commands.values(), rounds=5), strict=True):
        row(name, f"{seconds:.2f}", f"{peak:.0f}")


def start(folder):
    numpy = [sys.executable, "-c", "import numpy"]
    (ours, _), (theirs, _) = run([*CONVERT, "--to", "d6", "-n", "1"], numpy, rounds=21)
    heading("`convert --to d6 -n 1` (ms)", "`import numpy` (ms)", "Ratio", "At most 2.5")
    ratio = ours / theirs
    row(f"{ours * 1000:.0f}", f"{theirs * 1000:.0f}", f"{ratio:.2f}", verdict(ratio <= 2.5))


if __name__ == "__main__":
    for package in ar, adapters:
        compileall.compile_dir(package.__path__[0], quiet=1)  # as pip does when it installs
    # A child's peak includes what its parent held, so the readers come last.
    parts = {part.__name__: part for part in (start, long_list, readers)}
    with tempfile.TemporaryDirectory() as temporary:
        for name in sys.argv[1:] or parts:
            parts[name](Path(temporary))
