"""Sources at the other end of a connection."""

import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import anyio
from anyio.abc import ByteReceiveStream, ByteStream

from arandom._arguments import brief, integer
from arandom.models._distribution import Label
from arandom.models._model import ModelOf
from arandom.streams._iterables import BYTES

from .._addresses import tcp_address
from .._platform import require_unix_sockets
from ..formats._reader import Reader
from ._byte_source import ByteSource, ReadBytes, Source, reader_with
from ._files import Path

if TYPE_CHECKING:
    import asyncio
    import ssl

CONNECT_SECONDS = 30  # Left to itself, Linux tries to reach a silent host for about two minutes.
_S = TypeVar("_S", bound=ByteReceiveStream)
_Connect = Callable[[], Awaitable[ByteReceiveStream]]


def tcp(
    host: str,
    port: int,
    model: ModelOf[Label] = BYTES,
    format: str | None = None,
    *,
    tls: "bool | ssl.SSLContext" = False,
    **options: Any,
) -> Source[Label]:
    """Like `adapters.file`, but it connects to a TCP server and reads what that sends.

    Nothing is sent to the server, and the stream ends when the server closes the connection.
    Without `tls`, anyone on the way can read or change the symbols.

    Args:
        host: The server's name or IP address.
        port: Its port, from 1 to 65,535.
        format: By default it is "raw" or "auto", as for `adapters.device`.
        tls: True to use TLS and verify the server as usual, or an `ssl.SSLContext` of your own. The
            default is False.

    Raises:
        SourceError: No connection is made within 30 s, or it is refused or breaks. A read raises
            this.

    Examples:
        The server here only counts, so that you can see what arrives.

        >>> import anyio
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> async with ar.stream(range(256)) as source, anyio.create_task_group() as group:
        ...     address = await group.start(adapters.serve, source, "tcp:0")
        ...     port = int(address.rpartition(":")[2])
        ...     async with adapters.tcp("127.0.0.1", port) as client:
        ...         print((await client.take(4)).tolist())
        ...     group.cancel_scope.cancel()
        [0, 1, 2, 3]
    """
    port = integer("port", port, 1, 65535)

    async def connect() -> ByteReceiveStream:
        if not tls:
            return await anyio.connect_tcp(host, port)
        return await anyio.connect_tcp(
            host, port, tls=True, ssl_context=None if tls is True else tls
        )

    reader = reader_with(model, format, options)
    return Source(ByteSource(tcp_address(host, port), partial(_connection, connect), reader))


def unix(
    path: Path,
    model: ModelOf[Label] = BYTES,
    format: str | None = None,
    **options: Any,
) -> Source[Label]:
    """Like `adapters.file`, but it connects to a Unix socket and reads what the server sends.

    Use it for a server on the same machine, such as `arandom serve`. The stream ends when the
    server closes the connection. `adapters.serve` has an example.

    Args:
        path: The path of the socket, without `unix:` before it.
        format: By default it is "raw" or "auto", as for `adapters.device`.

    Raises:
        SourceError: The server cannot be reached, or the connection breaks. A read raises this.
    """
    name = f"unix:{os.fspath(path)}"
    opener = partial(_connection, partial(connect_unix, path))
    reader = reader_with(model, format, options)
    return Source(ByteSource(name, opener, reader))


def byte_stream(
    source: "ByteReceiveStream | asyncio.StreamReader",
    model: ModelOf[Label] = BYTES,
    format: str | None = None,
    **options: Any,
) -> Source[Label]:
    """Like `adapters.file`, but it reads a connection that you have opened yourself.

    Use it when `tcp` and `unix` will not do, as when you must log in first. Closing the stream
    closes an anyio byte stream too. With an `asyncio.StreamReader`, you close the connection
    yourself.

    Args:
        source: An anyio byte stream, an anyio object stream of bytes, or an `asyncio.StreamReader`.
        format: By default it is "raw" or "auto", as for `adapters.device`.

    Raises:
        TypeError: `source` is none of those.
        SourceError: The connection breaks. A read raises this.

    Examples:
        >>> import anyio
        >>> from arandom import adapters
        >>> sender, receiver = anyio.create_memory_object_stream(1)
        >>> async with sender:
        ...     await sender.send(b"00ff10")
        >>> async with adapters.byte_stream(receiver, format="hex") as stream:
        ...     print([byte async for byte in stream])
        [0, 255, 16]
    """
    if not (hasattr(source, "receive") or hasattr(source, "readuntil")):
        raise TypeError(f"source must be a byte stream or a StreamReader, got {brief(source)}")
    return Source(_UserConnection(source, reader_with(model, format, options)))


class _UserConnection(ByteSource):
    """A connection that the user has opened, and that is closed with this node."""

    survives_fork = False  # It was open before the fork, so the parent reads the same connection.

    def __init__(self, source: Any, reader: Reader) -> None:
        super().__init__("the byte stream", self._open, reader)
        self._source = source
        self._owning_process = os.getpid()
        self._was_dropped = False

    @asynccontextmanager
    async def _open(self) -> AsyncIterator[ReadBytes]:
        source = self._source
        try:
            yield source.read if hasattr(source, "readuntil") else partial(_receive, source)
        finally:
            if self._was_dropped:  # Then no one will call `release`.
                await self._close_source()

    def abandon(self) -> None:
        self._was_dropped = True
        super().abandon()

    async def release(self) -> None:
        await super().release()
        await self._close_source()

    async def _close_source(self) -> None:
        # A forked child must leave the connection alone, or it would end the parent's too.
        if hasattr(self._source, "aclose") and self._owning_process == os.getpid():
            await anyio.aclose_forcefully(self._source)


async def connect_unix(path: Path) -> ByteStream:
    require_unix_sockets()
    return await anyio.connect_unix(path)


@asynccontextmanager
async def connected(connect: Callable[[], Awaitable[_S]]) -> AsyncIterator[_S]:
    """A connection that is made within a time limit, and closed without waiting for the peer."""
    with anyio.move_on_after(CONNECT_SECONDS) as scope:
        connection = await connect()
    if scope.cancelled_caught:
        raise TimeoutError(f"no connection within {CONNECT_SECONDS} s")
    try:
        yield connection
    finally:
        await anyio.aclose_forcefully(connection)


@asynccontextmanager
async def _connection(connect: _Connect) -> AsyncIterator[ReadBytes]:
    async with connected(connect) as connection:
        yield partial(_receive, connection)


async def _receive(connection: ByteReceiveStream, size: int) -> bytes:
    """Some bytes, or none at the end. An empty message is no end, so it is passed over."""
    takes_size = isinstance(connection, ByteReceiveStream)  # An object stream of bytes does not.
    data = b""
    with suppress(anyio.EndOfStream):
        while not data:
            data = await (connection.receive(size) if takes_size else connection.receive())
    return data
