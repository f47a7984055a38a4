"""Responsiveness, memory, start-up time and the paper's protocols at large k."""

import asyncio
import compileall
import resource
import statistics
import struct
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from itertools import cycle
from multiprocessing import get_context

import numpy as np
from timing import biased_bits, heading, row, seeded_bytes, sticky_bits, verdict

import arandom as ar
from arandom import adapters, protocols

ZIPF = [1 / rank for rank in range(1, 1001)]


def in_new_process(function, *arguments):
    """The function's result, and the peak memory in MB of a process that ran only it."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(with_peak, function, *arguments).result()


def with_peak(function, *arguments):
    result = function(*arguments)
    try:
        with open("/proc/self/status") as status:  # ru_maxrss would include the parent's peak
            return result, next(int(x.split()[1]) for x in status if x.startswith("VmHWM")) / 1024
    except FileNotFoundError:
        return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


async def lateness(stream, timers=1500):
    """The 99th percentile, in ms, of how late a 1 ms sleep wakes while the stream runs."""

    async def drain():
        async for _ in stream.chunks():
            pass

    delays = []
    async with stream:
        task = asyncio.create_task(drain())
        for _ in range(timers):
            began = time.perf_counter()
            await asyncio.sleep(0.001)
            delays.append((time.perf_counter() - began) * 1000 - 1)
        assert not task.done(), task.exception()
        task.cancel()
    return statistics.quantiles(delays, n=100)[98]


def responsiveness():
    def endless(symbols, model):
        return ar.stream(cycle([symbols]), model)

    to_bits, count = ar.to(ar.uniform(2)), 1 << 25
    pipelines = {
        "system to 5:7:12": lambda: adapters.system() | ar.to([5, 7, 12]),
        "system, health, to Zipf floats": lambda: adapters.system() | ar.health() | ar.to(ZIPF),
        "system to 1:10^9": lambda: adapters.system() | ar.to([1, 10**9]),
        "`Biased(2)` to bits": lambda: endless(biased_bits(count), ar.Biased(2)) | to_bits,
        "`Biased(256)` to bits": lambda: endless(seeded_bytes(count), ar.Biased(256)) | to_bits,
        "`Markov(2, 4)`, health, to a die": lambda: (
            endless(sticky_bits(count), ar.Markov(2, 4)) | ar.health() | ar.to(ar.uniform(6))
        ),
    }
    heading("Pipeline, flat out", "A 1 ms timer is late by (ms, 99th percentile)", "Under 2")
    for name, build in pipelines.items():
        late = asyncio.run(lateness(build()))
        row(name, f"{late:.2f}", verdict(late < 2))


def seconds_to_drain(stream):
    async def drain():
        async with stream:
            async for _ in stream.chunks():
                pass

    began = time.perf_counter()
    asyncio.run(drain())
    return time.perf_counter() - began


def convert_file(path):
    return seconds_to_drain(adapters.file(path) | ar.health() | ar.to([5, 7, 12]))


def memory():
    heading("File, through health to 5:7:12", "Seconds", "ns a byte", "Peak MB", "Under 100")
    generator = np.random.default_rng(0)
    with tempfile.NamedTemporaryFile() as file:
        for megabytes in 100, 1000:
            while file.tell() < megabytes * 10**6:
                file.write(generator.bytes(10**6))
            file.flush()
            seconds, peak = in_new_process(convert_file, file.name)
            figures = f"{seconds:.1f}", f"{seconds * 1000 / megabytes:.1f}", f"{peak:.0f}"
            row(f"{megabytes:,} MB", *figures, verdict(peak < 100))


def read_file(path):
    return seconds_to_drain(adapters.file(path, ar.uniform(range(-4096, 4096))))


def readers():
    heading("Readings, as", "Peak MB at 10 MB", "at 100 MB", "Flat")
    values = np.random.default_rng(0).integers(4096, size=1000)
    wav = b"RIFF\0\0\0\0WAVEfmt " + struct.pack("<IHHIIHH", 16, 1, 1, 0, 0, 2, 16) + b"data\0\0\0\0"

    def text(form):
        return "".join(form.format(x=x, volts=x / 250) for x in values).encode()

    def repeated(head, body, tail=b""):
        return lambda size: [head, *[body] * (size // len(body)), tail]

    def counted(form, width):
        return lambda size: (form % (i, values[i % 1000]) for i in range(size // width))

    for name, parts in {
        "one a line": repeated(b"", text("{x}\n")),
        "decimals, one a line": repeated(b"", text("{volts:.3f}\n")),
        "a log": repeated(b"", text("2024-05-06 07:08:09 adc={x}\n")),
        "CSV with an index": counted(b"%d,%d\n", 12),
        "JSON lines": counted(b'{"millis": %d, "adc": %d}\n', 32),
        "JSON": repeated(b'{"data": [', text("{x}, "), b"0]}"),
        "WAV": repeated(wav, values.astype("<i2").tobytes()),
    }.items():
        runs = []
        for size in 10**7, 10**8:
            with tempfile.NamedTemporaryFile() as file:
                file.writelines(parts(size))
                file.flush()
                runs.append(in_new_process(read_file, file.name))
        (_, small), (_, large) = runs
        row(name, f"{small:.0f}", f"{large:.0f}", verdict(large < small + 5))


def start_up():
    compileall.compile_dir(ar.__path__[0], quiet=1)  # as pip does when it installs
    heading("Start-up", "ms", "Goal", "Met")
    for name, statement in (
        ("`import arandom`", "import arandom"),
        ("the same, and loading `stream`, `to` and `Pool`", "from arandom import stream, to, Pool"),
    ):
        script = f"import time, numpy, anyio; t = time.time(); {statement}; print(time.time() - t)"
        added = min(
            float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(9)
        )
        row(f"{name}, after NumPy and anyio", f"{added * 1000:.0f}", 50, verdict(added < 0.05))
    fractions, began = [Fraction(1, rank) for rank in range(1, 40_001)], time.perf_counter()
    ar.Distribution(fractions)
    taken = time.perf_counter() - began
    row("a `Distribution` of 1/1 to 1/40,000", f"{taken * 1000:.0f}", 2000, verdict(taken < 2))
    ranks = np.arange(1, 10**6 + 1)
    for kind, weights in ("integer", (10**9 // ranks).tolist()), ("float", (1 / ranks).tolist()):
        began = time.perf_counter()
        ar.convert(ar.uniform(256), ar.Distribution(weights)).run(seeded_bytes(100))
        taken = time.perf_counter() - began
        name = f"a million {kind} weights, to the first symbol"
        row(name, f"{taken * 1000:.0f}", 1000, verdict(taken < 1))


def blocking_reads():
    """A read that needs the library's own thread costs a round trip to it."""
    heading("A blocking read from the system", "µs")
    with (adapters.system() | ar.to([5, 7, 12])).blocking() as stream:
        reads = {
            "`receive()`": stream.receive,
            "`take(100)`": lambda: stream.take(100),
            "one turn of `for`": iter(stream).__next__,
        }
        for name, read in reads.items():
            seconds = min(timeit.repeat(read, number=2000, repeat=5)) / 2000
            row(name, f"{seconds * 1e6:.2f}")


def inverse_pi(bits):
    """1/π within 2**-bits, by Machin's formula."""
    one = 1 << bits + 32

    def arccot(x):
        total, power, odd = 0, one // x, 1
        while power:
            total += power // odd if odd % 4 == 1 else -(power // odd)
            power, odd = power // (x * x), odd + 2
        return total

    return Fraction(one, 16 * arccot(5) - 4 * arccot(239))


def pi_coin():
    return ar.Distribution.real([inverse_pi, lambda bits: 1 - inverse_pi(bits)])


PAPER = {
    "§4.1, d=256, c=6, k=1024": lambda: protocols.UniformToUniform(256, 6, 1024),
    "§4.2, 5:7:12, k=64": lambda: protocols.UniformToRational([5, 7, 12], 64),
    "§4.3, d=256, p=1/π, k=64": lambda: protocols.UniformToArbitrary(256, pi_coin(), 64),
    "§4.4, d=2, c=2, k=4096": lambda: protocols.ArbitraryToUniform(2, 2, 4096),
    "§4.5, r=3, k=665": lambda: protocols.CoinToUniform(3, 665),
}


def build_and_convert(name):
    began = time.perf_counter()
    protocol = PAPER[name]()
    source = protocol.source if isinstance(protocol.source, ar.Distribution) else [1, 3]
    efficiency = ar.measure(protocol, 100_000, source=source)
    return time.perf_counter() - began, efficiency


def paper():
    heading(
        "Build, and read 100,000 symbols", "Seconds", "Peak MB", "Efficiency", "Under 5 s, 200 MB"
    )
    for name in PAPER:
        (seconds, efficiency), peak = in_new_process(build_and_convert, name)
        met = verdict(seconds < 5 and peak < 200)
        row(name, f"{seconds:.2f}", f"{peak:.0f}", f"{efficiency:.3f}", met)


if __name__ == "__main__":
    tables = responsiveness, blocking_reads, memory, readers, start_up, paper
    parts = {part.__name__: part for part in tables}
    for name in sys.argv[1:] or parts:
        parts[name]()
