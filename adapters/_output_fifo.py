"""A FIFO that is written to one reader after another.

A reader that leaves may not have read all that the FIFO holds, and the system drops that once the
writer closes too. So the writer first reads it back, and gives it to the next reader. The last
reader may have stopped anywhere, as after the 12 of 1234. So what is kept begins at the next whole
line or word.
"""

import errno
import logging
import os
import stat
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress

import anyio

from ._output_file import FIFO_POLL_SECONDS, Send
from ._platform import OPEN_FLAGS

_MAX_FIFO_BYTES = 1 << 20  # Linux lets a user enlarge a FIFO's buffer to this size.
_log = logging.getLogger("arandom")


@asynccontextmanager
async def open_fifo(path: str, drop_partial_start: Callable[[bytes], bytes]) -> AsyncIterator[Send]:
    """Wait for the first reader. `drop_partial_start` is that of the output's `Writer`."""
    with closing(_Fifo(path, drop_partial_start)) as fifo:
        await fifo.wait_for_reader()
        yield fifo.send


class _Fifo:
    def __init__(self, path: str, drop_partial_start: Callable[[bytes], bytes]) -> None:
        self._path = path
        self._drop_partial_start = drop_partial_start
        self._descriptor = -1  # while there is no reader

    async def wait_for_reader(self) -> None:
        """A reader may remove the FIFO and make it anew, so a missing one is waited for too."""
        while self._descriptor < 0:
            try:
                self._descriptor = os.open(self._path, os.O_WRONLY | OPEN_FLAGS)
            except OSError as error:
                if error.errno not in (errno.ENXIO, errno.ENOENT):
                    raise
                await anyio.sleep(FIFO_POLL_SECONDS)
        if not stat.S_ISFIFO(os.fstat(self._descriptor).st_mode):
            raise OSError("it is no longer a FIFO")

    async def send(self, data: bytes) -> None:
        """Write whole lines or words, to however many readers that takes."""
        written = 0
        while written < len(data):
            try:
                written += os.write(self._descriptor, memoryview(data)[written:])
            except BlockingIOError:
                await anyio.wait_writable(self._descriptor)
            except BrokenPipeError:
                unread = self._read_back()
                if unread or written:
                    data = self._drop_partial_start(unread + data[written:])
                    written = 0
                self.close()
                _log.warning("%s: the reader has left; waiting for the next", self._path)
                await self.wait_for_reader()

    def _read_back(self) -> bytes:
        """What the last reader left unread, unless the FIFO is gone or we may not read it."""
        with suppress(OSError):
            if os.path.samestat(os.stat(self._path), os.fstat(self._descriptor)):
                with open(os.open(self._path, os.O_RDONLY | OPEN_FLAGS), "rb", 0) as fifo:
                    return fifo.read(_MAX_FIFO_BYTES) or b""
        return b""

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1
