"""Reading a descriptor that cannot be polled, such as that of /dev/hwrng.

Such a read may never return, and nothing can interrupt it. Linux's /dev/hwrng blocks even in
non-blocking mode, while another reader holds its lock. So each read is made in a daemon thread, on
a duplicate of the descriptor, and holds up neither the closing of the original nor the exit.

A source that times out is closed and opened again, perhaps for days. If that left a thread behind
each time, the process would run out of threads and descriptors. So a read that is still blocked
when its source closes is remembered, and the next source on that device waits for it in place of a
new one. Its bytes have gone to no one, so they are as good as any.
"""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial

import anyio

from arandom.streams.runtime._loops import LoopRef

# None of these five is derived. A read that takes less than this is quick. A longer time would
# allow larger reads of a slow device, whose bytes would then come later.
_QUICK_READ_SECONDS = 0.02
# The limit on the size of a read starts at this many bytes, and never falls below it.
_LEAST_READ = 16
# After a quick read, the next may be this many times as large.
_GROWTH = 4
# How long the thread sleeps when a non-blocking descriptor has nothing for it.
_RETRY_SECONDS = 0.005
# How long the event loop may be held up for a thread to end. It covers a few of those sleeps.
_JOIN_SECONDS = 0.02

# The reads that have outlived their sources, by the process and the device. A forked child has
# none of its parent's threads, and must not get their bytes.
_abandoned_reads: dict[tuple[int, int, int], "_ThreadedRead"] = {}


class ThreadedReader:
    """Reads the `descriptor`, and needs no new one to go on. `own` says that we opened it.

    Such a device fills the whole request, however long that takes. So the size of a read is
    limited, and the limit follows the device's speed: it grows after a quick read, and shrinks
    after a slow one.
    """

    def __init__(self, descriptor: int, own: bool = False) -> None:
        found = os.fstat(descriptor)
        # Windows gives every pipe and device the number 0, which tells none from another.
        self._device = (os.getpid(), found.st_dev, found.st_ino) if own and found.st_ino else None
        self._duplicate = os.dup(descriptor)
        self._size_limit = _LEAST_READ
        self._pending: _ThreadedRead | None = None

    async def read(self, size: int) -> bytes:
        size = min(size, self._size_limit)
        began = time.monotonic()
        read = self._pending or self._take_over() or _ThreadedRead(self._duplicate, size)
        self._pending = read
        await read.until_done()
        self._pending = None
        if time.monotonic() - began < _QUICK_READ_SECONDS:
            self._size_limit = max(self._size_limit, _GROWTH * size)
        else:
            self._size_limit = max(size // 2, _LEAST_READ)
        return read.outcome.result()

    def _take_over(self) -> "_ThreadedRead | None":
        earlier = _abandoned_reads.pop(self._device, None) if self._device else None
        # One that has ended meanwhile may hold the error of a device that has since come back.
        return earlier if earlier and not earlier.outcome.done() else None

    def close(self) -> None:
        """Close the duplicate, or leave that to the thread which is still reading it."""
        pending = self._pending
        if pending:
            pending.give_up()
            if self._device:
                _abandoned_reads[self._device] = pending
        if pending and pending.descriptor == self._duplicate:
            pending.outcome.add_done_callback(lambda _: os.close(self._duplicate))
        else:
            os.close(self._duplicate)


class _ThreadedRead:
    """One read, which begins at once. Its `outcome` is the bytes, or an `OSError`."""

    def __init__(self, descriptor: int, size: int) -> None:
        self.descriptor = descriptor
        self.outcome: Future[bytes] = Future()
        self._is_wanted = True
        self._wake: Callable[[], object] = lambda: None
        self._thread = threading.Thread(
            target=self._run, args=[size], name="arandom device", daemon=True
        )
        self._thread.start()

    def _run(self, size: int) -> None:
        try:
            self.outcome.set_result(self._read(size))
        except OSError as error:
            self.outcome.set_exception(error)
        self._wake()

    def _read(self, size: int) -> bytes:
        while True:
            # A descriptor that is not our own may have been left in non-blocking mode.
            with suppress(BlockingIOError):
                return os.read(self.descriptor, size)
            time.sleep(_RETRY_SECONDS)
            if not self._is_wanted:
                return b""

    async def until_done(self) -> None:
        woken = anyio.Event()
        # The thread sets the outcome and then looks for this, so one of us sees the other's step.
        self._wake = partial(LoopRef.here().call_soon_unless_ended, woken.set)
        if not self.outcome.done():
            await woken.wait()
        self._thread.join(_JOIN_SECONDS)

    def give_up(self) -> None:
        """Let the thread end if it can. One that is blocked in the system goes on."""
        self._is_wanted = False
        self._thread.join(_JOIN_SECONDS)
