"""The limits on clients: those that an operator sets, and the system's on descriptors."""

import math
import socket
import sys
from contextlib import suppress
from dataclasses import dataclass

import anyio

with suppress(ImportError):  # Windows lacks it.
    import resource

# A client may save up its rate for this long, and then spend it at once. The value is a free
# choice: a larger one allows larger bursts, and a smaller one means more and smaller sends.
_BURST_SECONDS = 0.05
# This many descriptors are reserved for the server, but at most a third of all. To open a port
# again takes seven for a moment, and the metrics of the command line take up to six.
_RESERVED_DESCRIPTORS = 16


def takes_reserved_descriptor(connection: socket.socket) -> bool:
    """Whether a new connection has one of the descriptors that the server keeps for itself.

    The system always hands out the lowest free number. So if no client may have one of the highest
    numbers, the server can still open its source again, however large the crowd is.
    """
    if sys.platform == "win32":
        return False
    limit, _hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    reserved = min(_RESERVED_DESCRIPTORS, limit // 3)
    return limit != resource.RLIM_INFINITY and connection.fileno() >= limit - reserved


@dataclass(frozen=True)
class Limits:
    """The limits of one connection. Infinity stands for no limit.

    Attributes:
        idle_timeout: The seconds for which the server waits for a client to read or to ask.
        rate: The bytes a second that a client may have.
    """

    idle_timeout: float = math.inf
    rate: float = math.inf


class RateLimiter:
    """Holds one client to `rate` bytes a second.

    Bytes are paid for afterwards, in time. At 1,000 bytes a second, a charge of 200 bytes puts the
    moment at which the next ones are *due* 0.2 s later.
    """

    def __init__(self, rate: float) -> None:
        self.burst_bytes = rate * _BURST_SECONDS  # what the rate allows at once
        self._rate = rate
        self._due = -math.inf

    async def until_due(self) -> None:
        """Wait until the earlier bytes are paid for. If they are, this does not suspend."""
        if self._due > anyio.current_time():
            await anyio.sleep_until(self._due)

    def charge(self, count: int) -> None:
        """Note that the client was given `count` bytes."""
        # Without this floor, a client that paused for an hour could take an hour's worth at once.
        earliest_start = anyio.current_time() - _BURST_SECONDS
        self._due = max(self._due, earliest_start) + count / self._rate
