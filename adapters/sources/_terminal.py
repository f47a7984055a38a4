"""A serial port on a POSIX system, which is a terminal there, as `_port.py` needs it."""

import os
import select
import struct
import sys
from contextlib import suppress

import anyio

from ._port import SHORTEST_PAUSE_SECONDS, hang_up

with suppress(ImportError):  # Windows lacks these, and never gets to use them.
    import fcntl
    import termios


class Terminal:
    """The `Connection` to a terminal that is open as `descriptor`, in raw mode."""

    # macOS and the BSDs drop input beyond the smaller size.
    buffer_bytes = 4096 if sys.platform == "linux" else 1024

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def waiting(self) -> int:
        poller = select.poll()
        # macOS reports a hang-up only along with some event that it was asked for.
        poller.register(self._descriptor, select.POLLIN)
        if any(events & (select.POLLHUP | select.POLLERR) for _, events in poller.poll(0)):
            raise hang_up()
        [count] = struct.unpack("i", fcntl.ioctl(self._descriptor, termios.FIONREAD, bytes(4)))
        return int(count)

    def read(self, size: int) -> bytes:
        return os.read(self._descriptor, size)

    def discard(self) -> None:
        try:
            termios.tcflush(self._descriptor, termios.TCIFLUSH)
        except termios.error:
            raise hang_up() from None

    async def until_readable(self) -> None:
        try:
            await anyio.wait_readable(self._descriptor)
        except OSError:
            await anyio.sleep(SHORTEST_PAUSE_SECONDS)  # macOS cannot poll some ports.
