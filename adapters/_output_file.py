"""Writing to a path, such that an older file there is replaced only by complete output.

The older file may be a key that is in use. So the output goes to a temporary file beside it, which
takes its place at the end. A new or empty file, a FIFO and a device are simply written.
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

    An endless stream is ended by cancellation. Its output is then complete if it `is_enough`.
    """
    existed = os.path.lexists(path)
    output = _OutputFile(path, await _open_for_writing(path), existed)
    is_complete = False
    try:
        yield output.send
        output.truncate_once()  # Old contents must not pass for the output of a run that had none.
        is_complete = True
    except Exception as error:
        if output.temp_path and output.has_started:
            error.add_note(output.partial_output_note)
        raise
    except BaseException:
        is_complete = is_enough()
        if output.temp_path and output.has_started and not is_complete:
            _log.warning("%s", output.partial_output_note)
        raise
    finally:
        output.close(is_complete)


class _OutputFile:
    def __init__(self, path: str, descriptor: int, existed: bool) -> None:
        self._path = path
        self._descriptor = descriptor
        self._existed = existed
        self.temp_path: str | None = None
        self.has_started = False
        # The temporary file is to replace the file that a link leads to, and not the link.
        self._target = os.path.realpath(path) if os.path.islink(path) else path
        self._is_beside = False
        older = os.fstat(descriptor)
        self._is_regular = stat.S_ISREG(older.st_mode)
        if self._is_regular and older.st_size:
            os.close(descriptor)
            self._descriptor, self.temp_path = self._make_temp_file()

    def _make_temp_file(self) -> tuple[int, str]:
        folder, name = os.path.split(self._target)
        with suppress(OSError):
            # A link in /proc may lead to a file that has no name any more.
            if os.path.samefile(self._target, self._path):
                made = tempfile.mkstemp(suffix=".partial", prefix=f"{name}.", dir=folder or ".")
                self._is_beside = True
                return made
        return tempfile.mkstemp(suffix=".partial")  # The folder takes no new file.

    @property
    def partial_output_note(self) -> str:
        return f"{self._path} is unchanged, and the output so far is in {self.temp_path}"

    def truncate_once(self) -> None:
        if self._is_regular and not self.has_started:
            _truncate(self._descriptor)
        self.has_started = True

    async def send(self, data: bytes) -> None:
        """Write everything. A regular file takes it without a pause in which to be cancelled."""
        self.truncate_once()
        rest = memoryview(data)
        while rest:
            try:
                rest = rest[os.write(self._descriptor, rest) :]
            except BlockingIOError:
                await anyio.wait_writable(self._descriptor)

    def close(self, is_complete: bool) -> None:
        """Replace the older file. Remove a file that was made here and never written."""
        os.close(self._descriptor)
        if not self.has_started:
            if self.temp_path or not self._existed:
                os.unlink(self.temp_path or self._path)
        elif self.temp_path and is_complete and self._is_beside:
            os.replace(self.temp_path, self._target)
        elif self.temp_path and is_complete:
            with open(self.temp_path, "rb") as new, open(self._path, "r+b") as older:
                _truncate(older.fileno())
                shutil.copyfileobj(new, older)
            os.unlink(self.temp_path)


def _truncate(descriptor: int) -> None:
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
