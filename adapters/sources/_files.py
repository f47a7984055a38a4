"""Sources that are read from a file descriptor: files, devices and standard input.

`file` and `device` differ only in their defaults and options. How a path is read depends on what
is found there when it is opened: a serial port, a regular file, or a FIFO or another device.
"""

import errno
import os
import stat
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager
from typing import Any

from arandom._arguments import integer, require_choice
from arandom.models._distribution import Label
from arandom.models._model import ModelOf
from arandom.models._unknown import MinEntropy
from arandom.streams._iterables import BYTES

from .._platform import IS_WINDOWS, OPEN_FLAGS
from ..formats._reader import Reader
from ._byte_source import ByteSource, ReadBytes, Source, reader_with
from ._com_port import com_port_path, open_com_port
from ._descriptors import OffsetReader, discarding, reader_for
from ._port import Connection, Port
from ._serial_ports import PRESETS, Preset, raw_mode
from ._terminal import Terminal

Path = str | os.PathLike[str]

STDIN = 0
_NO_PRESET = Preset()
# The bound is arbitrary. It is far above the speed of any port, and within a C int.
_HIGHEST_BAUDRATE = 1 << 30


def file(
    path: Path,
    model: ModelOf[Label] = BYTES,
    format: str = "auto",
    **options: Any,
) -> Source[Label]:
    """Read the symbols in a file or a FIFO, once, from its beginning.

    The file may be a binary capture, typed rolls, a log or a sound file. It is opened on
    `async with`, or else at the first read. To read a file twice gives the same symbols twice, so
    use a file only once for anything secret.

    | Format | Content |
    |---|---|
    | `auto` | whichever of these the beginning shows for certain; text is never taken for bytes |
    | `raw` | 2, 4 or 16 symbols packed in bytes; 2^16, 2^32 or 2^64 as words; else as `samples` |
    | `verbatim` | the same as `raw`, but it is not refused for beginning with a known header |
    | `samples` | one number to a byte, or to the smallest word that holds the labels |
    | `int16`, `int32`, `int64` | one number to such a word, signed if a label is negative |
    | `wav` | integer samples of 8 to 32 bits |
    | `npy` | a NumPy array of numbers, in one or two dimensions |
    | `text` | labels or numbers, also in a table |
    | `json` | an array, also inside an object, or one field of records or of JSON lines |
    | `dieharder` | the ASCII files of that program |
    | `hex`, `base64`, `xxd` | bytes that are spelled out or dumped, and then read as `raw` |

    If the file can be read in two ways, the error names the argument that settles it. See "Devices
    and formats" and "Logs, tables and lists" in the manual for the details.

    Args:
        path: The file or FIFO.
        model: Which symbols there are, and what is assumed of their chances. The default is uniform
            bytes, `ar.uniform(256)`.
        format: One of the formats above, by default "auto".
        **options: The other fields of `ReadingOptions`, such as `column`, `step` or `skip_bad`.

    Raises:
        TypeError: An argument is of the wrong type.
        ValueError: An argument is out of range, or does not go with the model or the format.
        SourceError: The file cannot be opened or read. A read raises this.
        FormatError: The content is not in the format, or its format is uncertain. A read raises
            this.
        SymbolError: The content holds a value that the model rules out. A read raises this.

    Examples:
        >>> from pathlib import Path
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> _ = Path("rolls.txt").write_text("3 1 6 2 5 4")
        >>> async with adapters.file("rolls.txt", ar.Biased(6, labels=range(1, 7))) as rolls:
        ...     print([roll async for roll in rolls])
        [3, 1, 6, 2, 5, 4]

        For a model of bits, each raw byte is eight symbols.

        >>> _ = Path("capture.bin").write_bytes(bytes([0b11010000]))
        >>> async with adapters.file("capture.bin", ar.Biased(2), "raw") as bits:
        ...     print([bit async for bit in bits])
        [1, 1, 0, 1, 0, 0, 0, 0]
    """
    reader = reader_with(model, format, options)
    return _at_path(os.fspath(path), reader)


def device(
    path: Path,
    model: ModelOf[Label] | None = None,
    format: str | None = None,
    *,
    preset: str | None = None,
    baudrate: int | None = None,
    **options: Any,
) -> Source[Label]:
    """Like `adapters.file`, but for a device, a serial port or a FIFO.

    Use it for a hardware generator such as `/dev/hwrng`, or for a board that prints readings. Put
    `ar.health()` after it.

    A serial port is locked and put into raw mode, and what had arrived before is discarded. Its
    mode is restored on close, except that a real port's echo stays off. A port that is not read for
    a while may lose bytes, which is an error only if the model is a chain. See "A port that
    overflows" in the manual's guarantees. On Windows a port has a name such as "COM3", and needs
    the extra `[serial]`.

    | Preset | What it does |
    |---|---|
    | `truerng` | sets a TrueRNG's DTR line, and clears it on close |
    | `onerng` | starts a OneRNG's whitened output, discards 10 kB, and pauses it on close |
    | `onerng-raw` | does the same for its raw output |

    The presets were tested against ptys, and not against hardware.

    Args:
        path: The device, port or FIFO.
        model: The default is uniform bytes. For the preset "onerng" it is a `MinEntropy` of 7.5
            bits a byte, as the vendor credits them. For a model of bits, each raw byte is eight
            symbols.
        format: The default is "raw" if bytes can hold the model's symbols. It is "auto", which also
            knows a board that prints text, if they cannot or if you give an option for text or
            tables, such as `column`.
        preset: One of the presets above, by default none.
        baudrate: The speed of a serial port, in baud. Only a real UART needs it, and it needs the
            extra `[serial]`. By default the speed stays as it is, or on Windows is 9,600.

    Raises:
        SourceError: The device cannot be opened or read, a serial port is in use or hangs up, or a
            preset or a baud rate is given for what is no port. A read raises this.

    Examples:
        Here `/dev/urandom` stands in for a hardware generator.

        >>> import arandom as ar
        >>> from arandom import adapters
        >>> noise = adapters.device("/dev/urandom", ar.MinEntropy(256, bits=4))
        >>> async with noise | ar.health() | ar.to(ar.uniform(256)) as stream:
        ...     key = bytes(await stream.take(32))
        >>> len(key), noise.format, stream.exact
        (32, 'raw', False)
    """
    if preset is not None:
        require_choice("preset", preset, tuple(PRESETS))
    if baudrate is not None:
        baudrate = integer("baudrate", baudrate, 1, _HIGHEST_BAUDRATE)
    setup = _NO_PRESET if preset is None else PRESETS[preset]
    if model is None:
        model = MinEntropy(256, setup.bits) if setup.bits else BYTES
    reader = reader_with(model, format, options)
    return _at_path(os.fspath(path), reader, setup, baudrate)


def stdin(
    model: ModelOf[Label] = BYTES,
    format: str = "auto",
    **options: Any,
) -> Source[Label]:
    """Like `adapters.file`, but it reads standard input.

    Use it in a script at the end of a shell's pipe. If standard input is a terminal, its mode stays
    as it is, so that symbols can be typed. Closing the stream leaves standard input open.

    Examples:
        A script that calls this function prints `[3, 1, 6]` if `echo 3 1 6` is piped into it.

        >>> import arandom as ar
        >>> from arandom import adapters
        >>> def main():
        ...     with adapters.stdin(ar.uniform(range(1, 7))).blocking() as rolls:
        ...         print(list(rolls))
    """
    reader = reader_with(model, format, options)
    is_stored = os.path.isfile(STDIN)
    if is_stored:
        reader.context.size = _known_size(os.path.getsize(STDIN))
    return Source(ByteSource("standard input", open_stdin, reader, stored=is_stored))


@asynccontextmanager
async def open_stdin() -> AsyncIterator[ReadBytes]:
    descriptor = os.dup(STDIN)
    try:
        with reader_for(descriptor) as read:
            yield read
    finally:
        os.close(descriptor)


def _at_path(
    path: str, reader: Reader, preset: Preset = _NO_PRESET, baudrate: int | None = None
) -> Source:
    # The source and its opener each need the other. The opener is not called until both exist.
    def opener() -> AbstractAsyncContextManager[ReadBytes]:
        return _open_path(path, source, preset, baudrate)

    is_stored = not com_port_path(path) and os.path.isfile(path)
    source = ByteSource(path, opener, reader, path=path if is_stored else None)
    return Source(source)


@asynccontextmanager
async def _open_path(
    path: str, source: ByteSource, preset: Preset, baudrate: int | None
) -> AsyncIterator[ReadBytes]:
    """Open the path, and give the reader that suits what is there."""
    reader = source.reader

    def read_port(connection: Connection) -> ReadBytes:
        reader.context.is_device = True
        source.port = Port(connection, source.handle_overflow)
        return discarding(preset.stale_bytes, source.port.read)

    if port_path := com_port_path(path):
        with open_com_port(port_path, preset, baudrate) as connection:
            yield read_port(connection)
        return
    # A device that is started by a command must be written to.
    access = os.O_RDWR if preset.start else os.O_RDONLY
    with ExitStack() as stack:
        descriptor = os.open(path, access | OPEN_FLAGS)
        stack.callback(os.close, descriptor)
        status = os.fstat(descriptor)
        if os.isatty(descriptor) and not IS_WINDOWS:  # Windows says that of any device, even NUL.
            stack.enter_context(raw_mode(descriptor, path, preset, baudrate))
            yield read_port(Terminal(descriptor))
        elif stat.S_ISDIR(status.st_mode):
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
        elif preset != _NO_PRESET or baudrate:
            raise OSError("a preset or a baud rate needs a serial port, and this is none")
        elif stat.S_ISREG(status.st_mode):
            reader.context.size = _known_size(status.st_size)
            yield OffsetReader(descriptor).read
        else:
            # What is left is a FIFO, or a device that is no terminal.
            reader.context.is_device = stat.S_ISCHR(status.st_mode)
            yield stack.enter_context(reader_for(descriptor, own=True))


def _known_size(reported_size: int) -> int | None:
    """A file's size, or None if it is unknown. Files in /proc report 0, whatever they hold."""
    return reported_size or None
