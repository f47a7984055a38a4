"""The raw protocol, in which a client only reads.

The client never says how much it wants. If the server simply filled its socket, a client that
needs 16 bytes would cost many kilobytes. So a client has to earn what it is sent, in three phases.

1. It has a quota: the total that it may be sent, at first 128 bytes. Whenever it has read
   all of that, the quota doubles. A client that reads 300 bytes and stops has been sent
   128 + 128 + 256. So it wastes no more than it has read, or than the first quota.
2. Once the quota reaches 32 kB it is lifted, and the server no longer waits for the client to read
   everything. Only the socket's send buffer holds it back.
3. Once it has been sent 2 MB, it is a bulk reader. It gets a larger buffer and larger chunks,
   which is faster, and what it can waste is still small beside what it has read.

The first phase needs a socket that shows what was read. On any other, the quota doubles after
a short pause (see `Client.until_all_is_read`).
"""

import math
from collections.abc import Iterator
from contextlib import suppress

import anyio

from arandom.models._alphabet import Array
from arandom.streams._cursor import Cursor

from ..formats._writer import Writer
from ._client import Client, Disconnected
from ._scheduler import Scheduler

# These five are trade-offs, and are promised in docs/guarantees.md under "Read-ahead". Each sets
# the speed of a client that reads on against the waste of one that stops.
FIRST_BYTES = 128  # the first quota
_MOST_QUOTA_BYTES = 1 << 15  # the size at which the quota is lifted
_BULK_BYTES = 1 << 21  # the bytes sent at which it is a bulk reader
_CHUNK_BYTES = 4096  # the most that is taken from the stream at once
_BULK_FACTOR = 8  # how much larger a bulk reader's chunks, pieces and send buffer are

# A chunk is written in pieces of at most this size; `_pieces` says why. The size is a free choice,
# but it must stay well below that of the send buffer. A smaller one takes more system calls.
_PIECE_BYTES = 2048

# How long a client that does not read can hold up its disconnection. It is a free choice.
_LAST_LINE_SECONDS = 1


async def serve_client(client: Client, scheduler: Scheduler, writer: Writer) -> None:
    """Send symbols to the client for as long as it reads. This never returns normally.

    The `writer` must be this client's own, as it holds symbols back until a byte or line is full.

    Raises:
        Disconnected: The client has left, or has been idle for too long.
        StreamEnded: The stream will give no more.
        Gap: The stream is a Markov chain, and another client took symbols from the middle of it.
    """
    cursor = Cursor(scheduler.node)
    quota: float = FIRST_BYTES  # infinite once it is lifted
    scale = 1

    def count_as_lost(symbols: Array) -> None:
        client.count_as_lost(len(writer.encode(symbols)))

    try:
        while True:
            await client.limiter.until_due()
            room = min(quota - client.sent, scale * _CHUNK_BYTES, client.limiter.burst_bytes)
            # One symbol is sent even if it is wider than the room, or nothing ever would be.
            most_symbols = max(int(room / writer.width), 1)
            symbols = await scheduler.take(cursor, 1, most_symbols, client.priority, count_as_lost)
            data = writer.encode(symbols)
            client.limiter.charge(len(data))
            await client.send(list(_pieces(data, scale * _PIECE_BYTES, writer.by_line)))

            quota_is_spent = client.sent + writer.width > quota
            if quota_is_spent:
                await client.until_all_is_read()
                quota = _next_quota(client.sent)
            if scale == 1 and client.sent >= _BULK_BYTES:
                scale = _BULK_FACTOR
                client.scale_buffer(scale)
    finally:
        # In hex and base64, the writer may hold a last, shorter line. The shield lets it go out
        # even if the server is being cancelled.
        with anyio.move_on_after(_LAST_LINE_SECONDS, shield=True), suppress(Disconnected):
            await client.send([writer.finish()])


def _next_quota(sent: int) -> float:
    """The quota of a client that was sent this many bytes, and has read them all."""
    doubled = 2 * sent
    return doubled if doubled < _MOST_QUOTA_BYTES else math.inf


def _pieces(data: bytes, size: int, by_line: bool) -> Iterator[bytes]:
    """Cut the data into pieces of at most `size` bytes, and if `by_line`, at the ends of lines.

    A full socket may accept only the beginning of a large write. If the server then stopped, the
    client would read "12" where the label was "1234", and could not tell. A Unix socket takes a
    small piece whole or not at all, so that a stop falls between two lines.
    """
    start = 0
    while start < len(data):
        end = start + size
        if by_line:
            last_newline = data.rfind(b"\n", start, end)
            if last_newline >= 0:  # A line that is longer than a piece has to be cut.
                end = last_newline + 1
        yield data[start:end]
        start = end
