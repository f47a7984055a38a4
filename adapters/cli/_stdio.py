"""The standard streams, and writing to standard output without blocking the event loop.

A reader that stalls, such as a pager, must not keep the loop from noticing a signal or a timeout.
The usual fix is to make the descriptor non-blocking. But standard output shares that mode with the
shell and with other programs, which would then fail on writes that they expect to block. So it is
left as it is, and each kind of destination is handled in its own way:

- A terminal is opened a second time, which gives a descriptor whose mode is ours alone.
- A regular file is simply written, since it never waits for a reader.
- Anything else, such as a pipe, is written in small chunks, each only once there is room for it.
"""

import errno
import os
import select
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import anyio

STDIN = 0
STDOUT = 1


def is_terminal(descriptor: int) -> bool:
    """Like `os.isatty`, which on Windows takes any device for a terminal, even NUL."""
    if sys.platform != "win32":
        return os.isatty(descriptor)
    import ctypes
    import msvcrt

    if not os.isatty(descriptor):
        return False
    handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
    mode = ctypes.c_ulong()
    return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))


@contextmanager
def open_stdout() -> Iterator[object]:
    """Give a destination for `adapters.write`."""
    # A system without this flag cannot wait for a pipe or a terminal, so its writes block.
    if not hasattr(os, "O_NONBLOCK") or stat.S_ISREG(os.fstat(STDOUT).st_mode):
        descriptor = os.dup(STDOUT)
    else:
        try:
            # Small chunks would not do here, since a terminal may block after it has reported room.
            descriptor = os.open(os.ttyname(STDOUT), os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
        except OSError:
            descriptor = None
    if descriptor is None:
        yield SimpleNamespace(send=_send_in_chunks)
        return
    with open(descriptor, "wb", buffering=0) as file:
        yield file


def is_closed_pipe(error: OSError) -> bool:
    """Whether an error in writing means that the reader of standard output has left."""
    if isinstance(error, BrokenPipeError):
        return True
    # Windows says only "Invalid argument".
    is_vague = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return is_vague and stat.S_ISFIFO(os.fstat(STDOUT).st_mode)


async def _send_in_chunks(data: bytes) -> None:
    rest = memoryview(data)
    while rest:
        # Asking `select` first saves a trip through the event loop for each chunk.
        _, writable, _ = select.select([], [STDOUT], [], 0)
        if not writable:
            await anyio.wait_writable(STDOUT)
        # A pipe that is reported as writable has room for PIPE_BUF bytes, so this cannot block.
        with suppress(BlockingIOError):
            rest = rest[os.write(STDOUT, rest[: select.PIPE_BUF]) :]
