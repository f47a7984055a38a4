"""Helpers for the tests. The enumeration here shares no code with `ar.verify`."""

import asyncio
import itertools
import math
import os
import shlex
import subprocess
import sys
from collections import defaultdict
from contextlib import suppress
from fractions import Fraction

import anyio
import numpy as np
import pytest

import arandom as ar
from arandom.adapters import Input, parse_spec
from arandom.adapters.formats._reader import Reader
from arandom.adapters.inspection import _guessing
from arandom.adapters.inspection._samples import Sample

BACKENDS = {"asyncio": "asyncio", "uvloop": ("asyncio", {"use_uvloop": True}), "trio": "trio"}
if sys.platform == "win32":
    del BACKENDS["uvloop"]  # It is not made for Windows.
every_backend = pytest.mark.parametrize("anyio_backend", BACKENDS.values(), ids=BACKENDS)


def running_backend():
    try:
        return type(asyncio.get_running_loop()).__module__.partition(".")[0]
    except RuntimeError:
        return "trio"


def noise(count, seed=0):
    return np.random.default_rng(seed).bytes(count)


def draws(weights, count, seed=0):
    """Independent symbols with these weights."""
    chances = np.array(weights, float) / sum(weights)
    return np.random.default_rng(seed).choice(len(weights), count, p=chances).astype(np.uint8)


def sticky_bits(count, stay=0.84, seed=0):
    return np.bitwise_xor.accumulate(draws([stay, 1 - stay], count, seed))


def root_half(bits):
    return Fraction(math.isqrt(1 << 2 * bits + 1), 1 << bits + 1)


def root_half_coin():
    return ar.Distribution.real([root_half, lambda bits: 1 - root_half(bits)])


def by_steps(protocol, symbols, flush=False):
    state, outputs = protocol.start, []
    for symbol in symbols:
        state, emitted = protocol.step(state, symbol)
        outputs += emitted
    return outputs + list(protocol.flush(state) if flush else ())


def prefix_chances(protocol, depth, chance_of, flush=False, length=4):
    """P(the output begins with y) for every y up to `length`, over all inputs of `depth`."""
    chances = defaultdict(Fraction)

    def visit(state, word, output, chance):
        if len(word) == depth or len(output) >= length:
            output = (*output, *(protocol.flush(state) if flush else ()))
            for end in range(min(len(output), length) + 1):
                chances[output[:end]] += chance
            return
        for symbol in range(protocol.source.size):
            if p := chance_of(word, symbol):
                following, emitted = protocol.step(state, symbol)
                visit(following, (*word, symbol), (*output, *emitted), chance * p)

    visit(protocol.start, (), (), Fraction(1))
    return chances


def independent(weights):
    probabilities = ar.Distribution(weights).probabilities
    return lambda word, symbol: probabilities[symbol]


def assert_exact(protocol, depth, chance_of=None, flush=False, length=4, decided=0):
    """No word is too likely, and a stop-safe protocol is right given that a symbol came.

    With `decided`, the first symbol must have come with more than that probability.
    """
    chance_of = chance_of or independent(protocol.source.weights)
    chances, bounds = (
        prefix_chances(protocol, depth, chance_of, flush, length),
        protocol.target.bounds(80),
    )
    assert chances[()] == 1
    for word in list(chances):
        assert chances[word] <= math.prod(bounds[symbol][1] for symbol in word), word
        continued = [chances.get((*word, symbol), 0) for symbol in range(len(bounds))]
        if protocol.stop_safe:
            assert continued == [sum(continued) * low for low, _ in bounds], word
        if not word:
            assert sum(continued) > decided


async def collect(stream):
    """All of a stream's labels, and the error that ended it, if one did."""
    labels = []
    try:
        async for chunk in stream.chunks():
            labels += chunk.tolist()
    except Exception as error:
        return labels, error
    return labels, None


async def read_all(stream):
    async with stream:
        labels, error = await collect(stream)
    if error:
        raise error
    return labels


async def settle():
    """Let background tasks do all that they can."""
    await anyio.wait_all_tasks_blocked()


def cut(items, sizes):
    """Pieces of `items` with these sizes, over and over."""
    sizes, start = itertools.cycle(sizes), 0
    while start < len(items):
        yield items[start : (start := start + next(sizes))]


def open_descriptors():
    if sys.platform != "win32":
        return len(os.listdir("/dev/fd"))
    count = 0
    for descriptor in range(256):  # Windows lists none, but it too gives out the lowest first.
        with suppress(OSError):
            os.get_inheritable(descriptor)
            count += 1
    return count


COMMAND = [sys.executable, "-m", "arandom"]


class Child(subprocess.Popen):
    """A program that is killed if its test fails. A plain `Popen` could wait for it forever."""

    def __exit__(self, error_type, error, traceback):
        if error_type:
            self.kill()
        super().__exit__(error_type, error, traceback)


def cli(*arguments, stdin=b"", **options):
    """Run the command line, which must never show a traceback."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], input=stdin, capture_output=True, **options
    )
    done.stderr = done.stderr.decode().replace(os.linesep, "\n")
    assert "Traceback" not in done.stderr
    return done


def is_private(path):
    """Whether only its owner can read a file. On Windows, arandom does not promise that."""
    return sys.platform == "win32" or os.stat(path).st_mode & 0o777 == 0o600


def words_of(command):
    """The words of a command that arandom has printed, as this system's shell would part them."""
    if sys.platform != "win32":
        return shlex.split(command)
    return [word.strip('"') for word in shlex.split(command, posix=False)]


def guess(data, whole=True, **options):
    """How `inspect` reads these bytes. With a `baudrate`, they are a device's."""
    return _guessing.read(Input("capture", **options), None, Sample(data, whole))


def read(data, spec, sizes=(10**9,), **options):
    """The labels that a reader finds in data that comes in pieces of these sizes."""
    model = parse_spec(spec)
    reader = Reader(model, **options)
    parts = [*cut(data.encode() if isinstance(data, str) else data, sizes), b""]
    return [
        model.labels[x]
        for part in parts
        for found in reader.feed(part, not part)
        for x in found.tolist()
    ]
