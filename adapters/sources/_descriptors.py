"""Reading a file descriptor without blocking the event loop, whatever kind it is.

No one way of reading suits every descriptor, so there are three. Each gives a `ReadBytes`: an async
function that takes a size and returns some bytes, or none at the end.

| Descriptor                           | How it is read                   | By                 |
|--------------------------------------|----------------------------------|--------------------|
| a pipe, socket or terminal           | in the loop, once it is readable | `_read_when_ready` |
| a regular file that we opened        | in a worker thread, by offset    | `OffsetReader`     |
| a device that cannot be polled, or a | in a daemon thread, which can be | `ThreadedReader`   |
| file whose position others share     | abandoned                        |                    |

To *poll* a descriptor is to have the system say when it is readable: through epoll on Linux, and
kqueue on macOS. `reader_for` chooses between the first way and the last. On Windows it always
takes the last. A serial port that we opened is read by `_port.py` instead.

None of the three reads before it is asked to, so bytes that no one wants stay in the device.
"""

import os
import select
import selectors
import stat
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial

import anyio
import anyio.to_thread

from arandom.streams.runtime._loops import on_asyncio

from .._platform import CAN_POLL
from ._byte_source import ReadBytes
from ._in_thread import ThreadedReader

# Each read of a file is a trip to a thread, which a few bytes would not be worth. The size is a
# trade-off against reading ahead, and is stated under "Read-ahead" in docs/guarantees.md.
_LEAST_FILE_READ = 1 << 13

# How long to wait for a FIFO before checking whether its writers have left. The value is arbitrary:
# a longer one means fewer idle checks, and a later end where only the check can find it.
_FIFO_CHECK_SECONDS = 0.25


@contextmanager
def reader_for(descriptor: int, own: bool = False) -> Iterator[ReadBytes]:
    """A reader for a pipe, socket, terminal or device, or for a file that others also read.

    `own` says that we opened the descriptor ourselves. Only then may its blocking mode be changed,
    since an inherited descriptor shares that mode with other processes.
    """
    mode = os.fstat(descriptor).st_mode
    # A regular file is never polled. kqueue would accept it, and then stay silent at its end.
    if CAN_POLL and not stat.S_ISREG(mode) and _can_wait_for(descriptor):
        yield partial(_read_when_ready, descriptor, stat.S_ISFIFO(mode))
        return
    if CAN_POLL and own:
        # /dev/hwrng passes O_NONBLOCK on to its drivers, which then give little or nothing.
        os.set_blocking(descriptor, True)
    with closing(ThreadedReader(descriptor, own)) as reader:
        yield reader.read


def _can_wait_for(descriptor: int) -> bool:
    """Whether the system can tell when the descriptor is readable. For some devices it cannot."""
    with selectors.DefaultSelector() as selector:
        try:
            selector.register(descriptor, selectors.EVENT_READ)
        except OSError:
            return False
        return True


async def _read_when_ready(descriptor: int, is_fifo: bool, size: int) -> bytes:
    """Wait until the descriptor is readable, and then read it.

    The wait must come first. A FIFO that has not yet had a writer gives an empty read, which would
    be taken for its end.
    """
    # kqueue does not report that a FIFO's last writer has left, but `select` does. So the wait for
    # a FIFO is broken off now and then, to ask `select`.
    longest_wait = _FIFO_CHECK_SECONDS if is_fifo else None
    while True:
        with anyio.move_on_after(longest_wait) as wait:
            await anyio.wait_readable(descriptor)
        # BlockingIOError means that the data has gone, perhaps to another reader. ValueError means
        # that the descriptor's number is too high for `select`. Either way, we wait again.
        with suppress(BlockingIOError, ValueError):
            if not wait.cancelled_caught or _is_readable_now(descriptor):
                return os.read(descriptor, size)


def _is_readable_now(descriptor: int) -> bool:
    readable, _, _ = select.select([descriptor], [], [], 0)
    return bool(readable)


def discarding(count: int, read: ReadBytes) -> ReadBytes:
    """A reader that throws the first `count` bytes of `read` away.

    `read` must raise at its end, as a `Port` does, or an early end would be read for ever.
    """
    left_to_discard = count

    async def read_after_discarding(size: int) -> bytes:
        nonlocal left_to_discard
        while left_to_discard > 0:
            discarded = await read(left_to_discard)
            left_to_discard -= len(discarded)
        return await read(size)

    return read_after_discarding


class OffsetReader:
    """Reads a regular file from its beginning, in a worker thread.

    A thread's read goes on even if the task that waits for it is cancelled. If that moved the file
    position, its bytes would be skipped. So each read names its offset, and the offset advances
    only once the bytes have arrived.
    """

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._offset = 0

    async def read(self, size: int) -> bytes:
        size = max(size, _LEAST_FILE_READ)
        data: bytes
        if on_asyncio():
            import aiofiles.os  # It works only on asyncio.

            data = await aiofiles.os.wrap(_read_at)(self._descriptor, size, self._offset)
        else:
            data = await anyio.to_thread.run_sync(_read_at, self._descriptor, size, self._offset)
        self._offset += len(data)
        return data


def _read_at(descriptor: int, size: int, offset: int) -> bytes:
    if hasattr(os, "pread"):
        return os.pread(descriptor, size, offset)
    # Windows has no `pread`. It has no `fork` either, so no child can move the position meanwhile.
    os.lseek(descriptor, offset, os.SEEK_SET)
    return os.read(descriptor, size)
