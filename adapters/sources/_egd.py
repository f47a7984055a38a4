"""A client of the Entropy Gathering Daemon's protocol (EGD).

An EGD server sends only what it is asked for. The client needs just one kind of request, which is
two bytes: `READ`, and a count of at most 255. The reply is exactly that many bytes, with nothing
around them, so the replies to several requests can be read as one run of bytes. docs/operating.md
lists the whole protocol.
"""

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
from ..server._egd import MOST, READ
from ._byte_source import ByteSource, Read, Source, reader_with
from ._files import Path
from ._network import connect_unix, connected

# The most requests that are sent at once, which is about 16 kB of replies. The value is a
# trade-off: more would save round trips on a large read, and leave more bytes in flight to be
# lost if the source is closed.
_MOST_REQUESTS = 64


def egd(
    address: Path, model: ModelOf[Label] = BYTES, format: str | None = None, **options: Any
) -> Source[Label]:
    """Read from a server that speaks the protocol of the Entropy Gathering Daemon (EGD).

    Such a server sends only what it is asked for, and this asks for no more than is read. So choose
    it over `tcp` and `unix` when the server's entropy is scarce. The connection is made on
    `async with`, or else at the first read.

    Args:
        address: `unix:PATH`, `tcp:PORT` or `tcp:HOST:PORT`. Just `PATH`, `PORT` or `HOST:PORT` will
            do too. The default host is 127.0.0.1.
        model: Which symbols there are, and what is assumed of their chances. The default is uniform
            bytes, `ar.uniform(256)`.
        format: How the symbols are written; `file` lists the formats. The default is "raw", or
            "auto" for readings that bytes cannot hold, or with an option such as `column`.
        **options: The other fields of `ReadingOptions`, such as `column`, `step` or `skip_bad`.

    Raises:
        TypeError: `model` is no model.
        ValueError: The address is malformed, or another argument is not valid.
        SourceError: The server cannot be reached, or closes the connection. A read raises this.
        SymbolError: A byte is a value that the model rules out. A read raises this.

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
    opener = partial(_open, parse_address(full_address))
    reader = reader_with(model, format, options, usual_format="verbatim")
    return Source(ByteSource(f"egd:{full_address}", opener, reader))


@asynccontextmanager
async def _open(place: str | tuple[str, int]) -> AsyncIterator[Read]:
    async with connected(partial(_connect, place)) as connection:
        yield _Requester(connection).read


async def _connect(place: str | tuple[str, int]) -> ByteStream:
    if isinstance(place, tuple):
        host, port = place
        return await anyio.connect_tcp(host, port)
    return await connect_unix(place)


class _Requester:
    """Asks for the bytes that a read wants, and for no more until all of those have come."""

    def __init__(self, connection: ByteStream) -> None:
        self._connection = connection
        self._bytes_owed = 0

    async def read(self, size: int) -> bytes:
        if not self._bytes_owed:
            self._bytes_owed = min(size, _MOST_REQUESTS * MOST)
            await self._connection.send(_requests_for(self._bytes_owed))
        try:
            data = await self._connection.receive(self._bytes_owed)
        except anyio.EndOfStream:
            raise OSError("the server closed the connection without an answer") from None
        self._bytes_owed -= len(data)
        return data


def _requests_for(size: int) -> bytes:
    """The requests whose replies add up to `size` bytes."""
    full_requests, rest = divmod(size, MOST)
    requests = bytes([READ, MOST]) * full_requests
    if rest:
        requests += bytes([READ, rest])
    return requests
