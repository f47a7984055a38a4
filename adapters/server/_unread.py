"""What Linux can tell of the bytes that lie unread at the other end of a Unix socket.

A successful send says only that the kernel has the bytes. To learn whether the *peer*, the socket
at the other end, has read them, there are three means:

- `most_unread` is one cheap system call, and gives an upper bound.
- `exactly_unread` asks the kernel's socket diagnostics (see the manual page sock_diag(7)). It costs
  more and does not always work, so it serves only the statistics.
- `ReadWatcher` wakes a task when the peer has read, so that no one has to poll.

All three need a connection for which `can_tell` is true. None can tell bytes that were read from
bytes that were thrown away when the peer closed; `_client` deals with that.
"""

import os
import select
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import anyio

from arandom.streams.runtime._tasks import Signal

with suppress(ImportError):  # Windows lacks these, and never gets to use them.
    import fcntl
    import termios

# These numbers and layouts are those of the kernel's headers, under the names that they have there.
# From linux/netlink.h:
_NETLINK_SOCK_DIAG = 4
_NLM_F_REQUEST = 1
_NLMSGHDR = struct.Struct("=IHHII")  # length, type, flags, sequence number, sender
# From linux/sock_diag.h:
_SOCK_DIAG_BY_FAMILY = 20
# From linux/unix_diag.h:
_UNIX_DIAG_PEER = 2  # the attribute that holds the inode of the peer
_UNIX_DIAG_RQLEN = 4  # the attribute that begins with the number of bytes that wait to be read
_UNIX_DIAG_REQ = struct.Struct("=BxxxIIIII")  # family, states, inode, attributes, cookie (2 words)
_UNIX_DIAG_MSG_BYTES = 16

_ALL_STATES = 0xFFFFFFFF
_NO_COOKIE = 0xFFFFFFFF  # in both words, it says that the inode alone names the socket

# A reply is a header, a unix_diag_msg, and then attributes. Each of those has a length, a type and
# a value, of which only the type and the value's first word matter here.
_ATTRIBUTE = struct.Struct("=2xHI")
_FIRST_ATTRIBUTE_OFFSET = _NLMSGHDR.size + _UNIX_DIAG_MSG_BYTES
_REPLY_BYTES = 256  # any size will do that reaches past the first attribute


def can_tell(connection: socket.socket) -> bool:
    """Whether the rest of this module works on the connection."""
    return sys.platform == "linux" and connection.family == socket.AF_UNIX


def most_unread(connection: socket.socket) -> int:
    """An upper bound on the bytes that the peer has not read, which is 0 if there are none.

    It is the memory that the kernel holds for them, which is more than their length.
    """
    answer = fcntl.ioctl(connection, termios.TIOCOUTQ, bytes(4))  # the kernel fills in a C int
    memory: int = struct.unpack("i", answer)[0]
    # While it frees the last buffer, the kernel keeps a count of 1 until it has woken the writer.
    # A writer that took this for unread data would wait for a wake-up that never comes.
    return memory if memory > 1 else 0


def exactly_unread(connection: socket.socket) -> int | None:
    """The number of bytes that the peer has not read, or None if the kernel does not say.

    It does not if the peer is gone, or is in another network namespace.
    """
    with (
        suppress(OSError, struct.error),
        socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_SOCK_DIAG) as kernel,
    ):
        kernel.setblocking(False)
        own_inode = os.fstat(connection.fileno()).st_ino
        peer_inode = _ask(kernel, own_inode, _UNIX_DIAG_PEER)
        return _ask(kernel, peer_inode, _UNIX_DIAG_RQLEN)
    return None


def _ask(kernel: socket.socket, inode: int, attribute: int) -> int:
    """The first word of one attribute of the Unix socket that has this inode.

    It raises `OSError` or `struct.error` if the kernel's answer is an error, or lacks that.
    """
    attribute_flag = 1 << attribute  # the header's UDIAG_SHOW_ flag for either attribute
    request = _UNIX_DIAG_REQ.pack(
        socket.AF_UNIX, _ALL_STATES, inode, attribute_flag, _NO_COOKIE, _NO_COOKIE
    )
    length = _NLMSGHDR.size + len(request)
    header = _NLMSGHDR.pack(length, _SOCK_DIAG_BY_FAMILY, _NLM_F_REQUEST, 0, 0)
    kernel.send(header + request)

    reply = kernel.recv(_REPLY_BYTES)
    _length, reply_type, *_ = _NLMSGHDR.unpack_from(reply)
    found_attribute, value = _ATTRIBUTE.unpack_from(reply, _FIRST_ATTRIBUTE_OFFSET)
    if reply_type != _SOCK_DIAG_BY_FAMILY or found_attribute != attribute:
        raise OSError("no such socket")
    return int(value)


class ReadWatcher:
    """Lets tasks wait until their peers have read. One serves all the connections of a server.

    The event loop's own `wait_writable` is of no use here: a socket with little in it is writable
    all along, so that returns at once. But the kernel signals "writable" anew whenever a read frees
    a buffer, and an edge-triggered epoll reports each such signal. So the sockets go into an epoll
    of their own, and the event loop watches that.

    To use it, keep `run` going in a task, inside `with watcher.opened()`. Outside Linux, both do
    nothing.
    """

    def __init__(self) -> None:
        self._epoll: select.epoll | None = None
        self._signals: dict[int, Signal] = {}  # by the descriptor of each socket that is watched

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the epoll open for the block."""
        if sys.platform != "linux":
            yield
            return
        with select.epoll() as self._epoll:
            yield

    async def run(self) -> None:
        """Wake the tasks whose sockets have had an event, until this is cancelled."""
        while self._epoll:
            await anyio.wait_readable(self._epoll.fileno())
            for descriptor, _events in self._epoll.poll(0):
                if signal := self._signals.get(descriptor):
                    signal.notify()

    async def until_all_is_read(self, connection: socket.socket) -> None:
        """Wait until nothing is left for the peer to read, which is also so once it has closed."""
        assert self._epoll
        descriptor = connection.fileno()
        signal = Signal()
        self._signals[descriptor] = signal
        self._epoll.register(descriptor, select.EPOLLOUT | select.EPOLLET)
        try:
            while most_unread(connection):
                await signal.wait()
        finally:
            del self._signals[descriptor]
            self._epoll.unregister(descriptor)
