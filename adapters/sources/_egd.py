"""A client of the Entropy Gathering Daemon's protocol (EGD).

An EGD server sends only what it is asked for, and has two requests for bytes. `READ` is answered
only when all of its bytes are there, so a slow server would seem to be silent, and would send them
to a client that has given up. `READ_NOW` is answered with a count and as many bytes as are ready,
which may be none. So the client asks by `READ` for one byte, and by `READ_NOW` for the rest. It
then gets bytes as they come, and does not poll. docs/operating.md lists the whole protocol.

A server of another kind sends its data unasked, and that could pass for a count and its bytes. So
the very first request is for one byte alone, and the reply must have no more than that.
"""

import io
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import Any

import anyio
from anyio.abc import ByteStream

from arandom.models._distribution import Label
from arandom.models._model import ModelOf
from arandom.streams._iterables import BYTES

from .._addresses import parse_address, with_scheme
from ..formats._reader import Reader
from ..server._egd import MOST, READ, READ_NOW
from ._byte_source import ByteSource, ReadBytes, Source, reader_with
from ._files import Path
from ._network import connect_unix, connected

# The most requests that are sent at once, which is about 16 kB of replies. The value is a
# trade-off: more would save round trips on a large read, and leave more bytes in flight to be
# lost if the source is closed.
_MOST_REQUESTS = 64


def egd(
    address: Path, model: ModelOf[Label] = BYTES, format: str | None = None, **options: Any
) -> Source[Label]:
    """Like `adapters.file`, but it reads from an Entropy Gathering Daemon (EGD).

    A server that speaks this protocol sends only what it is asked for, and this asks for no more
    than is read. So choose it over `tcp` and `unix` when the server's entropy is scarce.

    Args:
        address: `unix:PATH`, `tcp:PORT` or `tcp:HOST:PORT`. Just `PATH`, `PORT` or `HOST:PORT` will
            do too. The default host is 127.0.0.1.
        format: The default is as for `adapters.device`, but with "verbatim" in place of "raw".

    Raises:
        ValueError: The address is malformed.
        SourceError: The server cannot be reached, closes the connection, or does not speak EGD. A
            read raises this.

    Examples:
        The server here only counts, so that you can see what arrives.

        >>> import anyio
        >>> from functools import partial
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> serve_egd = partial(adapters.serve, protocol="egd")
        >>> counting = bytes(range(256)) * 64
        >>> async with ar.stream(counting) as source, anyio.create_task_group() as group:
        ...     address = await group.start(serve_egd, source, "tcp:0")
        ...     async with adapters.egd(address) as client:
        ...         print((await client.take(4)).tolist())
        ...     group.cancel_scope.cancel()
        [0, 1, 2, 3]
    """
    full_address = with_scheme(address)
    reader = reader_with(model, format, options, usual_format="verbatim")
    return Source(_EgdSource(full_address, reader))


class _EgdSource(ByteSource):
    """It listens while it is idle too, and so notices at once that the server has gone."""

    fails_while_idle = True

    def __init__(self, address: str, reader: Reader) -> None:
        self._place = parse_address(address)
        self._listening: anyio.CancelScope | None = None
        super().__init__(f"egd:{address}", self._open, reader)

    @asynccontextmanager
    async def _open(self) -> AsyncIterator[ReadBytes]:
        async with connected(partial(_connect, self._place)) as connection:
            self._requester = _Requester(connection)
            yield self._requester.read

    async def _symbols_to_read(self) -> int:
        while self.shortfall() <= 0:
            with anyio.CancelScope() as self._listening:
                if data := await self._requester.receive():
                    self._decode(data)
            self._listening = None
        return await self.wait_for_demand()

    def request(self, want: int) -> None:
        super().request(want)
        if self._listening:
            self._listening.cancel()


async def _connect(place: str | tuple[str, int]) -> ByteStream:
    if isinstance(place, tuple):
        host, port = place
        return await anyio.connect_tcp(host, port)
    return await connect_unix(place)


class _Requester:
    """Asks for the bytes that a read wants, and for no more until all replies have come."""

    def __init__(self, connection: ByteStream) -> None:
        self._connection = connection
        self._bytes_due = 0  # What is still to come of the present reply.
        self._asked: deque[int] = deque()  # The count of each `READ_NOW` whose reply has not begun.
        self._most_at_once = 1

    async def read(self, size: int) -> bytes:
        while True:
            if not (self._bytes_due or self._asked):
                await self._ask(min(size, self._most_at_once))
                self._most_at_once = _MOST_REQUESTS * MOST
            if data := await self.receive():
                return data

    async def _ask(self, size: int) -> None:
        self._bytes_due = 1
        self._asked.extend(min(MOST, size - start) for start in range(1, size, MOST))
        rest = b"".join(bytes([READ_NOW, count]) for count in self._asked)
        await self._connection.send(bytes([READ, 1]) + rest)

    async def receive(self) -> bytes:
        """Wait for more of the replies, and return that without their counts. It may be empty."""
        try:
            received = io.BytesIO(await self._connection.receive())
        except anyio.EndOfStream:
            raise OSError("the server closed the connection") from None
        parts = []
        while True:
            part = received.read(self._bytes_due)
            parts.append(part)
            self._bytes_due -= len(part)
            count = received.read(1)
            if not count:
                return b"".join(parts)
            if not self._asked or count[0] > self._asked.popleft():
                raise OSError(
                    "the server sent more than was asked for, so it does not speak EGD; "
                    "arandom serve does so only with --protocol egd"
                )
            self._bytes_due = count[0]
