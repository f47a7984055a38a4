"""One connection: sending, receiving, and counting its bytes.

A byte that is taken from the stream for a client is first *unsent*. Once the socket has accepted
it, it is *in flight*, until the client reads it. If the client leaves, the bytes in either state go
to no one, and the statistics report them as lost.

On Linux, the kernel tells how much of a Unix socket's data is unread (see `_unread`). The trap is
that it throws that data away when the client closes, so an empty queue means either that all was
read or that the client has left. Only a send tells the two apart, since it fails in the second
case. So `Client` keeps its own upper bound on the bytes in flight, and lowers it on the kernel's
word only after a send has succeeded. Where it has nothing to send, it sends zero bytes.

For example, a client is sent 128 bytes, reads 16 and closes. The kernel shows an empty queue, but
the next send fails. The bound stays at 128, and the statistics say "at most 128 unread".
"""

import errno
import math
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

import anyio

from arandom.streams.runtime._tasks import Signal

from .._platform import IS_WINDOWS
from . import _unread as unread
from ._traffic import Traffic

# The size asked for a socket's send buffer (docs/guarantees.md, "Read-ahead"). What lies in it when
# a client leaves is wasted, so it is small. A larger one would let a fast client read faster.
_SEND_BUFFER_BYTES = 16384

# The server stops receiving from a client while it holds this many bytes of its requests, so that
# a flood of them cannot fill the memory. Both sizes are free choices, but the first must exceed
# 255, which is the most that a protocol asks of `Inbox.receive` at once.
_INBOX_BYTES = 1 << 14
_RECEIVE_BYTES = 4096
_RETRY_SECONDS = 0.01  # On Windows, a full socket is tried this often.

# Where a socket does not show what was read, the server pauses this long instead, so that a client
# that wanted little can leave before more is sent. It is a trade-off: a longer pause wastes less on
# slow clients, and holds up those that want much.
_PAUSE_FOR_READING_SECONDS = 0.002

# How often a connection is checked if nothing is received from it, and after how long a silence TCP
# probes it. Both are free choices between idle work and a place that is held for no one.
_CHECK_SECONDS = 0.5
_PROBE_SECONDS = 15

# A client may save up its rate for this long, and then spend it at once. The value is a free
# choice: a larger one allows larger bursts, and a smaller one means more and smaller sends.
_BURST_SECONDS = 0.05


class Disconnected(Exception):
    """The client has left, or has been idle for too long."""


class Inbox:
    """The bytes that a client has sent. One task fills it, and another takes requests out."""

    def __init__(self) -> None:
        self._received = bytearray()
        self.has_ended = False  # whether the client has stopped sending for good
        self._changed = Signal()

    @property
    def is_full(self) -> bool:
        return len(self._received) >= _INBOX_BYTES

    async def fill_from(self, connection: socket.socket, keep: bool) -> None:
        """Receive until it is full or has ended, and drop the bytes unless told to `keep` them."""
        while not (self.has_ended or self.is_full):
            await anyio.wait_readable(connection)
            with suppress(BlockingIOError):
                data = connection.recv(_RECEIVE_BYTES)
                self.has_ended = not data
                if keep:
                    self._received += data
                self._changed.notify()

    async def until_there_is_room(self) -> None:
        while self.is_full:
            await self._changed.wait()

    async def receive(self, count: int) -> bytes:
        """Take `count` bytes out, or raise `Disconnected` if the client stops sending first."""
        while len(self._received) < count:
            if self.has_ended:
                raise Disconnected
            await self._changed.wait()
        data = bytes(self._received[:count])
        del self._received[:count]
        self._changed.notify()
        return data


class RateLimiter:
    """Holds one client to `rate` bytes a second.

    Bytes are paid for afterwards, in time. At 1,000 bytes a second, a charge of 200 bytes puts the
    moment at which the next ones are due 0.2 s later.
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


class Client:
    """A connection as both protocols use it. Its failures are raised as `Disconnected`.

    `number` is how many clients were admitted before this one.
    """

    def __init__(
        self,
        connection: socket.socket,
        number: int,
        idle_timeout: float,
        rate: float,
        reads: unread.ReadWatcher,
    ) -> None:
        connection.setblocking(False)
        self._socket = connection
        self._number = number
        self._idle_timeout = idle_timeout
        # This is None if the socket does not show what was read.
        self._reads = reads if unread.can_tell(connection) else None
        self.inbox = Inbox()
        self.limiter = RateLimiter(rate)

        self.sent = 0
        self._unsent = 0
        self._most_in_flight = 0
        self._was_reset = False  # whether the client closed with something unread

        self.scale_buffer(1)

    @property
    def priority(self) -> tuple[int, int]:
        """The lowest is served first: the client that has had least and, among those, came last."""
        return self.sent, -self._number

    def scale_buffer(self, factor: int) -> None:
        """Set the socket's send buffer to `factor` times its first size."""
        with suppress(OSError):  # Some systems refuse once the client is gone.
            self._socket.setsockopt(
                socket.SOL_SOCKET, socket.SO_SNDBUF, factor * _SEND_BUFFER_BYTES
            )

    def close(self) -> None:
        self._socket.close()

    # Talking to the client.

    @contextmanager
    def idle_limit(self) -> Iterator[None]:
        """Raise `Disconnected` if the block outlasts the idle timeout, or the socket fails in it.

        It belongs around every wait for the client, and around no wait for the source. A client is
        not idle just because the source is slow.
        """
        try:
            with anyio.fail_after(self._idle_timeout):
                yield
        except OSError as error:  # A TimeoutError is an OSError too.
            raise self._disconnected(error) from None

    async def listen(self, keep: bool) -> NoReturn:
        """Receive whatever the client sends, and put it in the `inbox` if told to `keep` it.

        This runs beside either protocol, since it is how the server notices a client that leaves
        while the source is silent. It raises `Disconnected` then, and never returns.
        """
        try:
            while not self.inbox.has_ended:
                await self.inbox.fill_from(self._socket, keep)
                # Behind requests that have no room yet, the client's leaving would not be seen.
                with anyio.move_on_after(_CHECK_SECONDS) as waiting:
                    await self.inbox.until_there_is_room()
                if waiting.cancelled_caught:
                    self._require_connected()
            await self._watch_half_closed()
        except OSError as error:
            raise self._disconnected(error) from None

    async def _watch_half_closed(self) -> NoReturn:
        """A client that has stopped sending may still read. No event tells when it closes.

        On a Unix socket, an empty send tells. Over TCP, a client that has closed looks just like
        one that waits. There the idle timeout runs whenever nothing is sent, and the system's
        keep-alive probes find a closed socket once the client's system has forgotten it.
        """
        self._require_connected()
        is_tcp = self._socket.family in (socket.AF_INET, socket.AF_INET6)
        if is_tcp:
            _probe_when_quiet(self._socket)
        quiet_since = anyio.current_time()
        while True:
            sent_before = self.sent
            await anyio.sleep(_CHECK_SECONDS)
            self._require_connected()
            if self.sent > sent_before:
                quiet_since = anyio.current_time()
            elif is_tcp and anyio.current_time() - quiet_since >= self._idle_timeout:
                raise Disconnected

    async def send(self, pieces: list[bytes]) -> None:
        """Write the pieces in order, each with a system call of its own, or raise `Disconnected`.

        If this fails or is cancelled, what is left stays counted as unsent. It goes to no one else,
        since this client may have read a part.
        """
        self._unsent += sum(map(len, pieces))
        # The kernel's figure is not believed until a send succeeds: closing empties the queue too.
        most_queued = unread.most_unread(self._socket) if self._reads else 0
        for piece in pieces:
            while piece:
                try:
                    count = self._socket.send(piece)
                except BlockingIOError:
                    with self.idle_limit():
                        await _until_writable(self._socket)
                    continue
                except OSError as error:
                    raise self._disconnected(error) from None
                piece = piece[count:]
                self._unsent -= count
                self.sent += count
                most_queued = min(self._most_in_flight, most_queued) + count
                self._most_in_flight = most_queued

    async def until_all_is_read(self) -> None:
        """Wait until the client has read all that was sent, or raise `Disconnected`.

        If the socket does not show that, it only pauses for a moment.
        """
        if not self._reads:
            await anyio.sleep(_PAUSE_FOR_READING_SECONDS)
            return
        with self.idle_limit():
            await self._reads.until_all_is_read(self._socket)
            self._require_connected()  # Closing empties the queue too.
        self._most_in_flight = 0

    def _require_connected(self) -> None:
        """Raise `OSError` if the client is known to have closed. It is sent nothing."""
        self._socket.send(b"")

    def _disconnected(self, error: OSError) -> Disconnected:
        """The exception to raise for `error`. A reset is noted, as the kernel reports it once."""
        if isinstance(error, ConnectionResetError):
            self._was_reset = True
        return Disconnected()

    # Statistics.

    def count_as_lost(self, count: int) -> None:
        """Count bytes that were taken from the stream for this client, and will not be sent."""
        self._unsent += count

    def traffic(self) -> Traffic:
        """The traffic of this client so far. The socket must still be open."""
        traffic = Traffic(
            clients=1, sent=self.sent, unsent=self._unsent, reads_unknown=not self._reads
        )
        if not self._reads or not self._most_in_flight:
            return traffic
        count, is_upper_bound = self._count_unread()
        return traffic._replace(unread=count, is_upper_bound=is_upper_bound)

    def _count_unread(self) -> tuple[int, bool]:
        """How many of the bytes in flight are unread, and whether that is only an upper bound."""
        pending_error = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
        if pending_error == errno.ECONNRESET:
            self._was_reset = True
        if self._was_reset:
            # The kernel has thrown the unread bytes away, and does not say how many they were.
            return self._most_in_flight, True

        most = min(self._most_in_flight, unread.most_unread(self._socket))
        if not most:
            return 0, False
        exact = unread.exactly_unread(self._socket)
        if exact is None:
            return most, True
        return exact, False


def _probe_when_quiet(connection: socket.socket) -> None:
    """Turn TCP's keep-alive on. By default its first probe would come after two hours."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    # The first two are one option, under its names on Linux and on macOS.
    for name in "TCP_KEEPIDLE", "TCP_KEEPALIVE", "TCP_KEEPINTVL":
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), _PROBE_SECONDS)


async def _until_writable(connection: socket.socket) -> None:
    if IS_WINDOWS:
        # Another task waits to read this socket, and there anyio cannot wait for both at once.
        await anyio.sleep(_RETRY_SECONDS)
    else:
        await anyio.wait_writable(connection)
