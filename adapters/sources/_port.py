"""Reading a serial port, whose device talks whether or not anyone listens.

The system keeps what a port receives in a buffer, of 4 kB on Linux. While that is full, a board's
further bytes are dropped somewhere, and no one is told. A reader who comes back finds old bytes,
then a gap in mid-line, and then new bytes.

The loss itself cannot be seen, but a full buffer can. So the port is looked at every
`PATROL_SECONDS`, also while nothing is read, and notes when its buffer last had room. If that is
too long ago, an *overflow* is presumed before any byte is read. The owner says what follows.

Such a look also notices that the device was unplugged. That, like every other loss of a device, has
one signal: the source fails, and so its node has an `error`.
"""

import errno
import os
import select
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import anyio

with suppress(ImportError):  # Windows lacks these, and never gets to use them.
    import fcntl
    import termios

# An operator sees an unplug at once, at next to no cost.
PATROL_SECONDS = 0.1
# Linux tells a device to stop when under 128 of its 4,096 bytes are free. The BSDs keep 1,024.
_FULL_BYTES = 3900 if sys.platform == "linux" else 900
# At 115,200 baud, Linux's buffer takes 0.35 s to fill. So a full one has lost nothing before then,
# and after that a reader no faster than the board cannot yet have come to the gap.
_OVERFLOW_SECONDS = 0.35
# A reader with time to spare aims to find this much. It is few reads, and far from a full buffer.
_BATCH_BYTES = _FULL_BYTES // 4
_SHORTEST_PAUSE_SECONDS = 0.002


class Port:
    """Reads the terminal with this `descriptor`.

    `on_overflow` may raise. It returns whether the bytes in the buffer are to be thrown away.
    Whoever reads without haste sets `patience`, which says for how many seconds bytes may gather.
    """

    def __init__(self, descriptor: int, on_overflow: Callable[[], bool]) -> None:
        self._descriptor = descriptor
        self._on_overflow = on_overflow
        self._had_room_at = time.monotonic()
        self._pause = _SHORTEST_PAUSE_SECONDS
        self.patience: Callable[[], float] = lambda: 0

    def look(self) -> int:
        """How many bytes wait. It raises `OSError` if the device is gone, and takes nothing."""
        poller = select.poll()
        poller.register(self._descriptor, 0)  # Hang-ups and errors are reported unasked.
        if any(events & (select.POLLHUP | select.POLLERR) for _, events in poller.poll(0)):
            raise _hang_up()
        [waiting] = struct.unpack("i", fcntl.ioctl(self._descriptor, termios.FIONREAD, bytes(4)))
        if waiting < _FULL_BYTES:
            self._had_room_at = time.monotonic()
        return int(waiting)

    async def read(self, size: int) -> bytes:
        """Some bytes. A port has no end, so an empty read is a hang-up, and raises `OSError`."""
        data = await self._first_bytes(size)
        if not data:
            raise _hang_up()
        # Each result costs the whole pipeline a turn, so it pays to gather a batch.
        began = time.monotonic()
        while len(data) < size and time.monotonic() + self._pause < began + self.patience():
            more = await self._after_a_pause(size - len(data))
            if not more:
                break
            data += more
        return data

    async def _first_bytes(self, size: int) -> bytes:
        while True:
            # A program that takes no lock may have had the bytes since we looked.
            with suppress(BlockingIOError):
                if self._has_bytes():
                    return os.read(self._descriptor, size)
            with anyio.move_on_after(PATROL_SECONDS):
                await self._until_readable()

    async def _after_a_pause(self, size: int) -> bytes:
        """The bytes that have come meanwhile. Any trouble is left for the next read to meet."""
        await anyio.sleep(self._pause)
        with suppress(OSError):
            waiting = self.look()
            if waiting < _BATCH_BYTES:
                self._pause = min(2 * self._pause, PATROL_SECONDS, self.patience() / 2)
            elif waiting > 2 * _BATCH_BYTES:
                self._pause /= 4
            self._pause = max(self._pause, _SHORTEST_PAUSE_SECONDS)
            if waiting and not self._may_have_overflowed:
                return os.read(self._descriptor, size)
        return b""

    @property
    def _may_have_overflowed(self) -> bool:
        return time.monotonic() - self._had_room_at > _OVERFLOW_SECONDS

    async def _until_readable(self) -> None:
        try:
            await anyio.wait_readable(self._descriptor)
        except OSError:
            await anyio.sleep(_SHORTEST_PAUSE_SECONDS)  # macOS cannot poll some ports.

    def _has_bytes(self) -> bool:
        waiting = self.look()
        if self._may_have_overflowed:
            self._had_room_at = time.monotonic()
            if self._on_overflow():
                try:
                    termios.tcflush(self._descriptor, termios.TCIFLUSH)
                except termios.error:
                    raise _hang_up() from None
                return False
        return waiting > 0


def _hang_up() -> OSError:
    return OSError(errno.EIO, os.strerror(errno.EIO))
