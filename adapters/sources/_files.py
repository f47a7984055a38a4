"""Sources that are read from a file descriptor: files, devices and standard input.

`file` and `device` differ only in their defaults and options. How a path is read depends on what
is found there when it is opened: a serial port, a regular file, or a FIFO or another device.
"""

import errno
import os
import stat
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager

from arandom._arguments import integer
from arandom.models._distribution import Label
from arandom.models._model import Model, ModelOf, require_model
from arandom.models._unknown import MinEntropy
from arandom.streams._iterables import BYTES

from .._platform import OPEN_FLAGS
from ..formats._reader import Reader, require_choice
from ..formats.binary._headerless import can_pack
from ..formats.tables._columns import Wanted
from ..formats.tables._steps import Step
from ..formats.text._bad_lines import Share
from ._byte_source import ByteSource, Read, Source
from ._descriptors import AtOffsets, discarding, reader_for
from ._port import Port
from ._serial_ports import PRESETS, Preset, raw_mode

Path = str | os.PathLike[str]

_STDIN = 0
_NO_PRESET = Preset()
# The bound is arbitrary. It is far above the speed of any port, and within a C int.
_HIGHEST_BAUDRATE = 1 << 30


def file(
    path: Path,
    model: ModelOf[Label] = BYTES,
    format: str = "auto",
    *,
    bit_order: str = "big",
    column: Wanted = None,
    byte_order: str | None = None,
    encoding: str | None = None,
    step: Step = None,
    intervals: bool = False,
    skip_bad: Share = None,
) -> Source[Label]:
    """The symbols in the file or FIFO at `path`, read once from its beginning.

    - `model` says which symbols there are, and what is assumed of their chances.
    - `format` is raw, samples, int16, int32, int64, wav, npy, text, json, dieharder, hex, base64
      or xxd. "auto" finds it where that is certain.
    - `bit_order` is that of symbols packed into bytes, and `byte_order` that of binary words. Each
      is "big" or "little".
    - `column` names a table's column, a channel or a JSON key.
    - `encoding` names a legacy code page.
    - `step` is what decimal readings are counted in, such as "0.004". By default it is found from
      the first of them.
    - `intervals` reads a column of times as the differences between them.
    - `skip_bad` is the share of the lines, such as 0.01 or "1%", that may be left out for being
      garbled or out of range. A Markov model refuses it.

    A bad argument raises `TypeError` or `ValueError` at once. Every other failure is raised by a
    read: `FormatError` if the content is not in the format, `SymbolError` if it holds a value that
    the model rules out, and `SourceError` if the file cannot be opened or read.
    """
    reader = Reader(
        model, format, bit_order, column, byte_order, encoding, step, intervals, skip_bad
    )
    return _at_path(os.fspath(path), reader, _NO_PRESET, baudrate=None)


def device(
    path: Path,
    model: ModelOf[Label] | None = None,
    format: str | None = None,
    *,
    bit_order: str = "big",
    preset: str | None = None,
    baudrate: int | None = None,
    column: Wanted = None,
    byte_order: str | None = None,
    encoding: str | None = None,
    step: Step = None,
    intervals: bool = False,
    skip_bad: Share = None,
) -> Source[Label]:
    """The symbols from the device, serial port or FIFO at `path`.

    - `model` is by default uniform bytes, or what the preset's vendor credits. For a model of bits,
      each byte is eight symbols.
    - `format` is by default raw, if bytes can hold the model's symbols. "auto" also knows a board
      that prints text.
    - `preset` is "truerng", "onerng" or "onerng-raw". It starts that device, and stops it on close.
    - `baudrate` sets a serial port's speed, and needs the extra [serial].

    The other arguments and the errors are as for `file`. A read also raises `SourceError` if a
    serial port is in use or hangs up, or if a preset or a baud rate is given for what is no port.
    """
    if preset is not None:
        require_choice("preset", preset, tuple(PRESETS))
    if baudrate is not None:
        baudrate = integer("baudrate", baudrate, 1, _HIGHEST_BAUDRATE)
    setup = _NO_PRESET if preset is None else PRESETS[preset]
    if model is None:
        model = MinEntropy(256, setup.bits) if setup.bits else BYTES
    require_model("model", model)
    if not format:
        prints_text = column is not None or step is not None or intervals or bool(skip_bad)
        format = "auto" if prints_text else _default_device_format(model, byte_order)
    reader = Reader(
        model, format, bit_order, column, byte_order, encoding, step, intervals, skip_bad
    )
    return _at_path(os.fspath(path), reader, setup, baudrate)


def _default_device_format(model: Model, byte_order: str | None) -> str:
    """A device is taken to send raw bytes, unless the arguments suggest that it prints readings."""
    if can_pack(model) or model.size <= 256 or byte_order:
        return "raw"
    return "auto"


def stdin(
    model: ModelOf[Label] = BYTES,
    format: str = "auto",
    *,
    bit_order: str = "big",
    column: Wanted = None,
    byte_order: str | None = None,
    encoding: str | None = None,
    step: Step = None,
    intervals: bool = False,
    skip_bad: Share = None,
) -> Source[Label]:
    """The symbols on standard input. The arguments and the errors are as for `file`.

    If it is a terminal, its mode stays as it is, so that symbols can be typed.
    """
    reader = Reader(
        model, format, bit_order, column, byte_order, encoding, step, intervals, skip_bad
    )
    is_regular_file = os.path.isfile(_STDIN)
    if is_regular_file:
        reader.size = _known_size(os.path.getsize(_STDIN))
    return Source(ByteSource("standard input", _open_stdin, reader, stored=is_regular_file))


@asynccontextmanager
async def _open_stdin() -> AsyncIterator[Read]:
    descriptor = os.dup(_STDIN)
    try:
        yield reader_for(descriptor)
    finally:
        os.close(descriptor)


def _at_path(path: str, reader: Reader, preset: Preset, baudrate: int | None) -> Source:
    # The source and its opener each need the other. The opener is not called until both exist.
    def opener() -> AbstractAsyncContextManager[Read]:
        return _open_path(path, source, preset, baudrate)

    regular_file = path if os.path.isfile(path) else None
    source = ByteSource(path, opener, reader, regular_file)
    return Source(source)


@asynccontextmanager
async def _open_path(
    path: str, source: ByteSource, preset: Preset, baudrate: int | None
) -> AsyncIterator[Read]:
    """Open the path, and give the reader that suits what is there."""
    reader = source.reader
    # A device that is started by a command must be written to.
    access = os.O_RDWR if preset.start else os.O_RDONLY
    with ExitStack() as stack:
        descriptor = os.open(path, access | OPEN_FLAGS)
        stack.callback(os.close, descriptor)
        status = os.fstat(descriptor)
        if os.isatty(descriptor):
            stack.enter_context(raw_mode(descriptor, path, preset, baudrate))
            reader.live = True
            source.port = Port(descriptor, source.handle_overflow)
            yield discarding(preset.stale_bytes, source.port.read)
        elif stat.S_ISDIR(status.st_mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        elif preset != _NO_PRESET or baudrate:
            raise OSError("a preset or a baud rate needs a serial port, and this is none")
        elif stat.S_ISREG(status.st_mode):
            reader.size = _known_size(status.st_size)
            yield AtOffsets(descriptor).read
        else:
            # What is left is a FIFO, or a device that is no terminal.
            reader.live = stat.S_ISCHR(status.st_mode)
            yield reader_for(descriptor, own=True)


def _known_size(reported_size: int) -> int | None:
    """A file's size, or None if it is unknown. Files in /proc report 0, whatever they hold."""
    if reported_size == 0:
        return None
    return reported_size
