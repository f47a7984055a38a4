"""Reading a file descriptor without blocking the event loop, whatever kind it is."""

import errno
import os
import selectors
import threading
import time
from functools import partial

import anyio
import anyio.to_thread

from arandom.streams._background import on_asyncio

from ._source import Read

_LEAST_FILE_READ = 1 << 13
_QUICK_READ = 0.02  # seconds


def reader_for(descriptor: int) -> Read:
    """A reader for a pipe, socket, terminal or device, or for a file that others also read."""
    with selectors.DefaultSelector() as selector:
        try:
            selector.register(descriptor, selectors.EVENT_READ)
        except OSError:
            return _InThread(descriptor).read
    return partial(_read_when_ready, descriptor)


async def _read_when_ready(descriptor: int, size: int) -> bytes:
    while True:
        # Waiting comes first, since a FIFO looks ended until it has had a writer.
        await anyio.wait_readable(descriptor)
        try:
            return os.read(descriptor, size)
        except BlockingIOError:
            continue


async def until_hang_up(read: Read, size: int) -> bytes:
    """A device has no end, so an empty read is a failure."""
    if data := await read(size):
        return data
    raise OSError(errno.EIO, os.strerror(errno.EIO))


class AtOffsets:
    """Reads a regular file. An abandoned read moves no file position, and so skips nothing."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._offset = descriptor, 0

    async def read(self, size: int) -> bytes:
        arguments = self._descriptor, max(size, _LEAST_FILE_READ), self._offset
        if on_asyncio():
            import aiofiles.os  # works on asyncio only

            data: bytes = await aiofiles.os.wrap(os.pread)(*arguments)
        else:
            data = await anyio.to_thread.run_sync(os.pread, *arguments)
        self._offset += len(data)
        return data


class _InThread:
    """For a device that cannot be polled, such as /dev/hwrng, whose reads may never return.

    The thread is a daemon with a descriptor of its own, so it holds up neither close nor exit.
    """

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._most = 16  # such a device fills the whole request, however long that takes

    async def read(self, size: int) -> bytes:
        outcome: list[bytes | OSError] = []
        own, (done, finishing) = os.dup(self._descriptor), os.pipe()
        size, began = min(size, self._most), time.monotonic()

        def work() -> None:
            try:
                while not outcome:
                    try:
                        outcome.append(os.read(own, size))
                    except BlockingIOError:
                        time.sleep(_QUICK_READ / 4)
            except OSError as error:
                outcome.append(error)
            finally:
                os.close(own)
                os.close(finishing)

        thread = threading.Thread(target=work, name="arandom device", daemon=True)
        thread.start()
        try:
            await anyio.wait_readable(done)
        finally:
            outcome.append(b"")  # stops a thread that is still polling
            os.close(done)
            thread.join(_QUICK_READ)
        if isinstance(outcome[0], OSError):
            raise outcome[0]
        quick = time.monotonic() - began < _QUICK_READ
        self._most = max(self._most, 4 * size) if quick else max(size // 2, 16)
        return outcome[0]
