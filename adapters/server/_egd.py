"""The protocol of the Entropy Gathering Daemon (EGD), in which a client asks for each byte.

Nothing is sent unasked, so a client costs just what it asks for. A request is a command of one
byte and its arguments. Requests are answered in order, and a client may send many ahead.

| Command     | Arguments                        | Reply                                        |
|-------------|----------------------------------|----------------------------------------------|
| `AVAILABLE` |                                  | the bits that are ready: 4 bytes, big-endian |
| `READ_NOW`  | a count n                        | a count of at most n, and that many bytes    |
| `READ`      | a count n                        | exactly n bytes, however long that takes     |
| `OFFER`     | 2 bytes, a count n, and n bytes  | none                                         |
| `PROCESS`   |                                  | a count, and a process id of that length     |

Each count is one byte. With `OFFER`, a client offers entropy to the server, and says in the first
two bytes how many bits that holds. It cannot be trusted, so it is read and dropped.
"""

import logging
import math
import os
from contextlib import suppress

import anyio

from arandom.models._alphabet import Array
from arandom.streams._cursor import Cursor

from ._client import Client, Inbox
from ._scheduler import Scheduler, StreamEnded

AVAILABLE = 0
READ_NOW = 1
READ = 2
OFFER = 3
PROCESS = 4

# The most bytes that one request can ask for, since its count is one byte.
MOST = 255
# The largest number that the four bytes of a reply to AVAILABLE can hold.
_MOST_AVAILABLE_BITS = 2**32 - 1

# This many bytes are kept ready. A stream makes symbols only on demand, so without a reserve,
# AVAILABLE would report none and READ_NOW would get none from a slow source. The size is a free
# choice, stated in docs/operating.md: a larger one serves a longer burst, but reads further ahead.
RESERVE = 4096

# READ_NOW waits this long for a first byte, so that an empty reserve can be refilled from a quick
# source. This too is a free choice, stated in docs/operating.md.
_READ_NOW_SECONDS = 0.05

_log = logging.getLogger("arandom")


async def serve_client(client: Client, scheduler: Scheduler) -> None:
    """Answer the client's requests. It returns only if the client sends an unknown command.

    Raises:
        Disconnected: The client has left, has stopped asking for good, or has been idle for too
        long. StreamEnded: The stream cannot give what a `READ` asks for.
    """
    cursor = Cursor(scheduler.node)

    def count_as_lost(symbols: Array) -> None:
        client.count_as_lost(len(symbols))

    async def take(least: int, most: int, seconds: float = math.inf) -> bytes:
        if not most:
            return b""
        deadline = anyio.current_time() + seconds
        with anyio.CancelScope(deadline=deadline) as waiting_for_rate:
            await client.limiter.until_due()
        if waiting_for_rate.cancelled_caught:
            return b""
        symbols = await scheduler.take(
            cursor, least, most, client.priority, count_as_lost, deadline
        )
        client.limiter.charge(len(symbols))
        return symbols.tobytes()

    while True:
        # The limit covers the whole request, so a client cannot stay by sending it byte by byte.
        with client.idle_limit():
            command, count = await _next_request(client.inbox)

        if command == READ:
            reply = await take(count, count)
        elif command == READ_NOW:
            data = b""
            with suppress(StreamEnded):
                data = await take(1, count, _READ_NOW_SECONDS)
            reply = _with_count(data)
        elif command == AVAILABLE:
            ready_bits = 8 * scheduler.node.ready
            reply = min(ready_bits, _MOST_AVAILABLE_BITS).to_bytes(4, "big")
        elif command == PROCESS:
            reply = _with_count(b"%d" % os.getpid())
        elif command == OFFER:
            reply = b""
        else:
            _log.warning("disconnected a client: %#04x is no request of EGD", command)
            return
        await client.send([reply])


async def _next_request(inbox: Inbox) -> tuple[int, int]:
    """Take a whole request out. The result is its command, and how many bytes it asks for."""
    [command] = await inbox.receive(1)
    if command in (READ_NOW, READ):
        [count] = await inbox.receive(1)
        return command, count
    if command == OFFER:
        *_claimed_bits, offered_count = await inbox.receive(3)
        await inbox.receive(offered_count)
    return command, 0


def _with_count(data: bytes) -> bytes:
    """The data after one byte that holds its length."""
    return bytes([len(data)]) + data
