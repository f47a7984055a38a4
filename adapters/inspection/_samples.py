"""Collecting a sample of an input, and reading it in one way."""

import math
import os
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import anyio
import numpy as np

from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution
from arandom.streams._iterables import BYTES
from arandom.streams.runtime._shared_loop import run_on, shared_loop

from .._addresses import is_address
from ..formats._context import Context
from ..formats._numbers import integer_array
from ..formats._reader import Reader
from ..formats.weights._spec import parse_spec
from ..sources._input import Input, reading_options

# The sample is held in memory, so collecting stops past this many bytes, and reading soon after
# this many symbols. docs/command-line.md states both.
_MAX_BYTES = 1 << 24
_MAX_SYMBOLS = 1 << 23
# These sizes are choices that save time. A reader is fed one chunk at a time, so that it can be
# stopped. The input's form is detected from its beginning alone.
_CHUNK_BYTES = 1 << 16
_HEAD_BYTES = 1 << 18


class Sample(NamedTuple):
    """The first bytes of an input, and whether they are to be read as the whole of it."""

    data: bytes
    is_whole: bool

    def head(self) -> "Sample":
        return Sample(self.data[:_HEAD_BYTES], self.is_whole and len(self.data) <= _HEAD_BYTES)


def collect(given: Input, seconds: float) -> Sample:
    """The input's own bytes, with any header. A device or a socket is read for some `seconds`."""
    setup = {"preset": given.preset, "baudrate": given.baudrate, "tls": given.tls}
    stream = Input(given.place, format="verbatim", **setup).open(BYTES)  # type: ignore[arg-type]
    is_endless = given.is_device or is_address(given.place or "")
    data = bytearray()

    async def read() -> bool:
        with anyio.move_on_after(seconds if is_endless else math.inf):
            async for chunk in stream.chunks():
                data.extend(chunk.tobytes())
                if len(data) > _MAX_BYTES:
                    return False
            return True
        return False

    # The library's own loop does the waiting, so that the caller may be running another.
    with stream.blocking():
        has_ended = run_on(shared_loop.owner_loop(), read)
    return Sample(bytes(data), has_ended)


class SymbolSpec(NamedTuple):
    """Some symbols, and the `text` that names them on the command line."""

    text: str
    distribution: Distribution

    @staticmethod
    def parse(text: str) -> "SymbolSpec":
        return SymbolSpec(text, parse_spec(text))


@dataclass
class ReadResult:
    """What a sample gives with the options `given`: the symbols of `spec`, or without one numbers.

    Its `warnings` are held back, since a wrong guess would warn of the wrong things. `outliers` are
    numbers in the input for which `spec` has no room, so that their lines are among the bad ones.
    """

    given: Input
    spec: SymbolSpec | None
    reader: Reader
    values: Array
    is_whole: bool
    warnings: list[tuple[Any, ...]] = field(default_factory=list)
    error: ValueError | None = None
    outliers: tuple[int, ...] = ()

    @property
    def found(self) -> Context:
        return self.reader.context


def read_as(given: Input, spec: SymbolSpec | None, sample: Sample) -> ReadResult:
    """Read a sample just as told. If that fails, the result has the error and what came before."""
    result = ReadResult(given, spec, Reader(None), np.empty(0, np.uint8), sample.is_whole)
    parts: list[Array] = []
    count = 0
    try:
        # Even this may fail, since options that do not suit one SPEC may suit another.
        result.reader = Reader(spec.distribution if spec else None, **reading_options(given))
        context = result.found
        # Files in /proc claim to be empty.
        context.size = None if given.file is None else os.path.getsize(given.file) or None
        context.is_device = given.is_device
        context.warn = lambda *arguments: result.warnings.append(arguments)
        # The last chunk is always a short one, and may be empty.
        for start in range(0, len(sample.data) + 1, _CHUNK_BYTES):
            end = start + _CHUNK_BYTES
            is_last = sample.is_whole and end > len(sample.data)
            for values in result.reader.feed(sample.data[start:end], is_last):
                parts.append(values)
                count += len(values)
            if count > _MAX_SYMBOLS:
                result.is_whole = False
                break
    except ValueError as error:
        result.error = error
    if count:
        result.values = np.concatenate(list(filter(len, parts)))
    if result.values.dtype.kind == "f":
        # NumPy has joined numbers with a sign and without as floats, which would round them.
        result.values = integer_array([x for part in parts for x in part.tolist()])
    return result
