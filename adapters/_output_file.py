"""A path that output is written to, such that an older file there is replaced only by whole output.

The older file may be a key that is in use. So the output goes to a *draft* beside it, which takes
its place at the end. A new or empty file, a FIFO and a device are simply written.
"""

import errno
import logging
import os
import shutil
import stat
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress

import anyio

from ._platform import OPEN_FLAGS

Send = Callable[[bytes], Awaitable[object]]
FIFO_POLL_SECONDS = 0.02  # How often a FIFO without a reader is tried. There is no event for that.
_OWNER_ONLY = 0o600  # The output may be a key.
_log = logging.getLogger("arandom")


@asynccontextmanager
async def open_output(path: str, is_enough: Callable[[], bool]) -> AsyncIterator[Send]:
    """Open at once, to fail before entropy is spent.

    An endless stream is ended by cancellation. Its output is whole then, if it `is_enough`.
    """
    existed = os.path.lexists(path)
    output = _Output(path, await _open_for_writing(path), existed)
    is_whole = False
    try:
        yield output.send
        output.clear_once()  # Old contents must not pass for the output of a run that had none.
        is_whole = True
    except Exception as error:
        if output.draft and output.is_touched:
            error.add_note(output.whereabouts)
        raise
    except BaseException:
        is_whole = is_enough()
        if output.draft and output.is_touched and not is_whole:
            _log.warning("%s", output.whereabouts)
        raise
    finally:
        output.close(is_whole)


class _Output:
    def __init__(self, path: str, descriptor: int, existed: bool) -> None:
        self._path = path
        self._descriptor = descriptor
        self._existed = existed
        self.draft: str | None = None
        self.is_touched = False
        # The draft is to replace the file that a link leads to, and not the link.
        self._target = os.path.realpath(path) if os.path.islink(path) else path
        self._is_beside = False
        older = os.fstat(descriptor)
        self._is_regular = stat.S_ISREG(older.st_mode)
        if self._is_regular and older.st_size:
            os.close(descriptor)
            self._descriptor, self.draft = self._make_draft()

    def _make_draft(self) -> tuple[int, str]:
        folder, name = os.path.split(self._target)
        with suppress(OSError):
            # A link in /proc may lead to a file that has no name any more.
            if os.path.samefile(self._target, self._path):
                made = tempfile.mkstemp(suffix=".partial", prefix=f"{name}.", dir=folder or ".")
                self._is_beside = True
                return made
        return tempfile.mkstemp(suffix=".partial")  # The folder takes no new file.

    @property
    def whereabouts(self) -> str:
        return f"{self._path} is unchanged, and the output so far is in {self.draft}"

    def clear_once(self) -> None:
        if self._is_regular and not self.is_touched:
            _clear(self._descriptor)
        self.is_touched = True

    async def send(self, data: bytes) -> None:
        """Write everything. A regular file takes it without a pause in which to be cancelled."""
        self.clear_once()
        rest = memoryview(data)
        while rest:
            try:
                rest = rest[os.write(self._descriptor, rest) :]
            except BlockingIOError:
                await anyio.wait_writable(self._descriptor)

    def close(self, is_whole: bool) -> None:
        """Put the draft in its place. Remove a file that was made here and never written."""
        os.close(self._descriptor)
        if not self.is_touched:
            if self.draft or not self._existed:
                os.unlink(self.draft or self._path)
        elif self.draft and is_whole and self._is_beside:
            os.replace(self.draft, self._target)
        elif self.draft and is_whole:
            with open(self.draft, "rb") as draft, open(self._path, "r+b") as older:
                _clear(older.fileno())
                shutil.copyfileobj(draft, older)
            os.unlink(self.draft)


def _clear(descriptor: int) -> None:
    if hasattr(os, "fchmod"):
        os.fchmod(descriptor, _OWNER_ONLY)
    os.ftruncate(descriptor, 0)


async def _open_for_writing(path: str) -> int:
    """Open without truncating. For a FIFO, wait until it has a reader."""
    while True:
        try:
            return os.open(path, os.O_WRONLY | os.O_CREAT | OPEN_FLAGS, _OWNER_ONLY)
        except OSError as error:
            if error.errno != errno.ENXIO or not stat.S_ISFIFO(os.stat(path).st_mode):
                raise
        await anyio.sleep(FIFO_POLL_SECONDS)
