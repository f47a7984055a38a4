"""Reading a serial port, whose device talks whether or not anyone listens.

The system keeps what a port receives in a buffer, of 1 to 4 kB. While that is full, a board's
further bytes are dropped somewhere, and no one is told. A reader who comes back finds old bytes,
then a gap in mid-line, and then new bytes.

The loss itself cannot be seen, but a full buffer can. So the port is checked every
`check_interval`, also while nothing is read, and notes when its buffer last had room. If that is
too long ago, an overflow is presumed before any byte is read, and `on_overflow` says what follows.

Such a check also notices that the device was unplugged. That, like every other loss of a device,
has one signal: the source fails, and so its node has an `error`.
"""

import errno
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import anyio

SHORTEST_PAUSE_SECONDS = 0.002
# Linux tells a device to stop when under 128 bytes of its buffer are free. This leaves a margin.
_LEAST_ROOM_BYTES = 196
# This is 115,200 baud. A full buffer has lost nothing until that speed could have filled it, and
# after that a reader no faster than the board cannot yet have come to the gap.
_BYTES_A_SECOND = 11_520
# An idle port is checked this many times while its buffer could fill. On Linux that is every
# 0.1 s, so an operator sees an unplug at once, at next to no cost.
_CHECKS_PER_FILLING = 3.5


class Connection(Protocol):
    """An open port, as one kind of system gives it. Only `until_readable` waits."""

    #: How many bytes the system keeps for it.
    buffer_bytes: int

    def waiting(self) -> int:
        """How many bytes are there. It raises `OSError` if the device is gone."""

    def read(self, size: int) -> bytes:
        """Some of the bytes that are there."""

    def discard(self) -> None:
        """Throw away all that are there."""

    async def until_readable(self) -> None:
        """Return when it is worth asking for bytes again."""


class Port:
    """Reads a `connection`.

    `on_overflow` may raise. It returns whether the bytes in the buffer are to be thrown away.
    A reader that prefers batches sets `max_delay`: the seconds for which bytes may gather.
    """

    def __init__(self, connection: Connection, on_overflow: Callable[[], bool]) -> None:
        self._connection = connection
        self._on_overflow = on_overflow
        self._full_bytes = connection.buffer_bytes - _LEAST_ROOM_BYTES
        # A reader with time to spare aims to find this much. It is few reads, and far from full.
        self._batch_bytes = self._full_bytes // 4
        self._overflow_seconds = connection.buffer_bytes / _BYTES_A_SECOND
        self.check_interval = self._overflow_seconds / _CHECKS_PER_FILLING
        self._had_room_at = time.monotonic()
        self._pause = SHORTEST_PAUSE_SECONDS
        self.max_delay: Callable[[], float] = lambda: 0

    def check(self) -> int:
        """How many bytes wait. It raises `OSError` if the device is gone, and takes nothing."""
        waiting = self._connection.waiting()
        if waiting < self._full_bytes:
            self._had_room_at = time.monotonic()
        return waiting

    async def read(self, size: int) -> bytes:
        """Some bytes. A port has no end, so an empty read is a hang-up, and raises `OSError`."""
        data = await self._first_bytes(size)
        if not data:
            raise hang_up()
        # Each result costs a pass through the whole pipeline, so it pays to gather a batch.
        began = time.monotonic()
        while len(data) < size and time.monotonic() + self._pause < began + self.max_delay():
            more = await self._after_a_pause(size - len(data))
            if not more:
                break
            data += more
        return data

    async def _first_bytes(self, size: int) -> bytes:
        while True:
            # A program that takes no lock may have had the bytes since the check.
            with suppress(BlockingIOError):
                if self._has_bytes():
                    return self._connection.read(size)
            with anyio.move_on_after(self.check_interval):
                await self._connection.until_readable()

    async def _after_a_pause(self, size: int) -> bytes:
        """The bytes that have come meanwhile. Any trouble is left for the next read to meet."""
        await anyio.sleep(self._pause)
        with suppress(OSError):
            waiting = self.check()
            if waiting < self._batch_bytes:
                self._pause = min(2 * self._pause, self.check_interval, self.max_delay() / 2)
            elif waiting > 2 * self._batch_bytes:
                self._pause /= 4
            self._pause = max(self._pause, SHORTEST_PAUSE_SECONDS)
            if waiting and not self._may_have_overflowed:
                return self._connection.read(size)
        return b""

    @property
    def _may_have_overflowed(self) -> bool:
        return time.monotonic() - self._had_room_at > self._overflow_seconds

    def _has_bytes(self) -> bool:
        waiting = self.check()
        if self._may_have_overflowed:
            self._had_room_at = time.monotonic()
            if self._on_overflow():
                self._connection.discard()
                return False
        return waiting > 0


def hang_up() -> OSError:
    return OSError(errno.EIO, os.strerror(errno.EIO))
