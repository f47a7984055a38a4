"""Sources on this machine: the system's entropy, files, devices and standard input."""

import errno
import os
import stat
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from functools import partial

import numpy as np

from arandom._arguments import integer
from arandom._models import Model
from arandom.streams._iterables import BYTES
from arandom.streams._stream import Stream

from ._descriptors import AtOffsets, reader_for, until_hang_up
from ._failures import explain
from ._formats.reader import Reader, require_choice
from ._source import ByteSource, Read
from ._terminals import PRESETS, Preset, raw_mode

Path = str | os.PathLike[str]
_MOST_FROM_SYSTEM = 1 << 16


def system() -> Stream:
    """Uniform bytes from the operating system. In a forked child it gives fresh ones."""
    return _System(BYTES)


class _System(Stream):
    _plentiful = True

    @property
    def _survives_fork(self) -> bool:
        return True

    async def _produce(self, want: int) -> None:
        self._produce_nowait(want)

    def _produce_nowait(self, want: int) -> bool:
        try:
            data = os.urandom(min(want, _MOST_FROM_SYSTEM))
        except OSError as error:
            raise explain("the system's entropy", error) from error
        self._backlog.push(np.frombuffer(data, np.uint8))
        return True


def file(
    path: Path,
    model: Model = BYTES,
    format: str = "auto",
    *,
    bit_order: str = "big",
    column: str | int | None = None,
) -> Stream:
    """The symbols in a file or FIFO, read once from its beginning.

    `format` is raw, samples, text, hex, base64, xxd or dieharder; "auto" finds it where that is
    certain. `bit_order` is "big" or "little". `column` names a table's column of data.
    """
    return _at_path(os.fspath(path), Reader(model, format, bit_order, column), Preset(), None)


def device(
    path: Path,
    model: Model = BYTES,
    format: str = "raw",
    *,
    bit_order: str = "big",
    preset: str | None = None,
    baudrate: int | None = None,
) -> Stream:
    """The symbols from a device, serial port or FIFO. For a model of bits, each byte is eight.

    `preset` is "truerng", "onerng" or "onerng-raw". `baudrate` needs the extra [serial].
    """
    if preset is not None:
        require_choice("preset", preset, tuple(PRESETS))
    speed = None if baudrate is None else integer("baudrate", baudrate, 1, 1 << 30)
    reader = Reader(model, format, bit_order)
    return _at_path(os.fspath(path), reader, PRESETS.get(preset or "", Preset()), speed)


def _at_path(path: str, reader: Reader, preset: Preset, baudrate: int | None) -> Stream:
    opener = partial(_open_path, path, preset, baudrate)
    return ByteSource(path, opener, reader, repeats=os.path.isfile(path))


@asynccontextmanager
async def _open_path(path: str, preset: Preset, baudrate: int | None) -> AsyncIterator[Read]:
    access = os.O_RDWR if preset.start else os.O_RDONLY
    with ExitStack() as stack:
        descriptor = os.open(path, access | os.O_NONBLOCK | os.O_NOCTTY)
        stack.callback(os.close, descriptor)
        mode = os.fstat(descriptor).st_mode
        if os.isatty(descriptor):
            stack.enter_context(raw_mode(descriptor, path, preset, baudrate))
            yield partial(until_hang_up, reader_for(descriptor))
        elif stat.S_ISDIR(mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        elif preset != Preset() or baudrate:
            raise OSError("a preset or a baud rate needs a serial port, and this is none")
        else:
            yield AtOffsets(descriptor).read if stat.S_ISREG(mode) else reader_for(descriptor)


def stdin(
    model: Model = BYTES,
    format: str = "auto",
    *,
    bit_order: str = "big",
    column: str | int | None = None,
) -> Stream:
    """The symbols on standard input, with the options of `file`. A terminal stays as it is."""
    reader = Reader(model, format, bit_order, column)
    return ByteSource("standard input", _open_stdin, reader, stored=os.path.isfile(0))


@asynccontextmanager
async def _open_stdin() -> AsyncIterator[Read]:
    descriptor = os.dup(0)
    try:
        yield reader_for(descriptor)
    finally:
        os.close(descriptor)
