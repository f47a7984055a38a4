"""Writing a stream to a file or to any byte stream."""

import inspect
import io
import os
import stat
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import anyio

from arandom._arguments import brief, integer
from arandom._errors import Exhausted
from arandom.streams._cursor import Cursor
from arandom.streams._node import CHUNK
from arandom.streams._stream import Stream, node_of

from ._output_fifo import open_fifo
from ._output_file import Send, open_output
from .formats._writer import Writer
from .sources._byte_source import files_behind

# After an error, how long the rest of a half-written line may take to go out. A stalled destination
# must not hide the error for ever.
_LAST_LINE_SECONDS = 1


async def write(
    stream: Stream,
    destination: Any,
    format: str = "raw",
    *,
    at_least: int = 0,
    reconnect: bool = False,
) -> int:
    """Write a stream to a file or a connection, until the stream ends.

    For an endless source, put `ar.take` before this. The stream is left open. If it fails, the
    symbols before the failure are written, and then its error is raised. If the call is cancelled,
    the chunk in flight is dropped.

    | Format | Content |
    |---|---|
    | `raw` | bytes, as described below |
    | `lines` | one label a line, in UTF-8 |
    | `hex`, `base64` | the `raw` bytes, in lines of text |

    In `raw`, the symbols of a model with 2, 4 or 16 of them are packed into bytes, high end first.
    Nothing is padded, so those that do not fill a last byte are not written. Other symbols get a
    byte each, which holds the label if all labels fit, and else the symbol number. Above 256
    symbols, they are big-endian numbers of 2, 4, 8 or more bytes.

    The output may be a key, so a file at a path is readable by its owner alone. **On Windows it
    is not**: it has the permissions of its folder. It replaces an older file only if no error
    occurs, and the call is not cancelled before `at_least` symbols.

    Args:
        stream: The symbols to write.
        destination: A path, an anyio byte stream, an `asyncio.StreamWriter` or a binary file. All
            but a path stay open.
        format: One of the formats above, by default "raw".
        at_least: It is an error if the stream ends before this many symbols are written, and so an
            older file stays as it is. The default is 0.
        reconnect: If the path is a FIFO and its reader leaves, wait for the next reader and go on.
            What the last one left unread is kept for the next, except for a line or word that it
            may have begun. By default, a reader that leaves is a `BrokenPipeError`.

    Returns:
        The number of symbols that were written.

    Raises:
        TypeError: `stream` is no stream, or `destination` is none of those.
        ValueError: The format is unknown, a label for "lines" has a line break in it, the
            destination is a file that the stream itself reads, or `reconnect` is given with a
            format whose lines cut symbols in two.
        OSError: The destination cannot be opened or written.
        Exhausted: Fewer than `at_least` symbols were written.
        ArandomError: The stream has failed, and this is its own error.

    Examples:
        >>> from pathlib import Path
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> async with ar.stream("HTH", ar.uniform(["H", "T"])) as flips:
        ...     print(await adapters.write(flips, "flips.txt", format="lines"))
        3
        >>> Path("flips.txt").read_text().splitlines()
        ['H', 'T', 'H']

        Of ten bits, only eight fill a byte.

        >>> async with ar.stream([1, 1, 1, 1, 0, 0, 0, 0, 1, 1], ar.uniform(2)) as bits:
        ...     print(await adapters.write(bits, "bits.bin"), Path("bits.bin").read_bytes().hex())
        8 f0
    """
    writer = Writer(node_of(stream).model, format)
    least = integer("at_least", at_least, 0)
    if not isinstance(destination, str | os.PathLike):
        return await _copy(stream, writer, _sender(destination), least)
    path = os.fspath(destination)
    for input_path in files_behind(node_of(stream)):
        if _same_file(input_path, path):
            raise ValueError(f"destination must not be the stream's own input, got {path!r}")
    if reconnect and Path(path).is_fifo():
        if writer.cuts_symbols:
            raise ValueError(
                f"a line of {format} may begin within one of these symbols, so a new reader would "
                "misread them; write them as lines or raw"
            )
        output = open_fifo(path, writer.drop_partial_start)
    else:
        output = open_output(path, is_enough=lambda: writer.written >= least)
    async with output as send:
        return await _copy(stream, writer, send, least)


async def _copy(stream: Stream, writer: Writer, send: Send, least: int) -> int:
    """Send all that the stream gives, also before an error; one chunk is in flight at most."""
    node = node_of(stream)
    cursor = Cursor(node)
    while True:
        try:
            await node.fill(CHUNK, always_yield=True)
            node.raise_if_stopped()
            if not node.ready:
                break
            symbols = cursor.deliver(CHUNK)
        except BaseException:
            with anyio.move_on_after(_LAST_LINE_SECONDS, shield=True), suppress(OSError):
                await _send_last_line(writer, send)
            raise
        if data := writer.encode(symbols):
            await send(data)
    await _send_last_line(writer, send)
    if writer.written < least:
        text = f"the stream ended after {writer.written:,} of {least:,} symbols were written"
        raise Exhausted(text)
    return writer.written


async def _send_last_line(writer: Writer, send: Send) -> None:
    if data := writer.finish():
        await send(data)


def _same_file(first: str | int, second: str | int) -> bool:
    """Whether two paths or descriptors are one regular file, under any names."""
    try:
        one = os.stat(first)
        other = os.stat(second)
    except OSError:
        return False
    return stat.S_ISREG(one.st_mode) and os.path.samestat(one, other)


def _sender(destination: Any) -> Send:
    if hasattr(destination, "send") or hasattr(destination, "send_all"):
        send: Send = getattr(destination, "send_all", None) or destination.send
        return send
    if not hasattr(destination, "write"):
        raise TypeError(
            f"destination must be a path, a byte stream or a file, got {brief(destination)}"
        )
    return partial(_write_and_drain, destination)


async def _write_and_drain(destination: Any, data: bytes) -> None:
    while data:
        written = destination.write(data)
        if inspect.isawaitable(written):
            written = await written
        if written is None and isinstance(destination, io.RawIOBase):  # It would have blocked.
            await anyio.wait_writable(destination.fileno())
        elif type(written) is int:  # An unbuffered file may take only a part.
            data = data[written:]
        else:  # A destination that gives no count, such as a StreamWriter, takes all.
            break
    if hasattr(destination, "drain"):
        await destination.drain()
