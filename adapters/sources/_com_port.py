r"""A serial port on Windows, such as COM3, which pyserial opens and reads.

Windows edits none of a port's bytes, and lets only one program open it. So it needs neither the raw
mode nor the locks of a terminal. But no event loop can wait for it, so it is polled.
"""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING

import anyio

from .._platform import IS_WINDOWS
from ._port import SHORTEST_PAUSE_SECONDS, hang_up
from ._serial_ports import Preset, pyserial

if TYPE_CHECKING:
    from serial import Serial

_NAME = re.compile(r"(?:\\\\\.\\)?(COM[0-9]+):?", re.IGNORECASE)
_USUAL_BAUDRATE = 9600  # pyserial always sets a speed, and this is Windows's own default.
_WRITE_SECONDS = 1  # A preset's few bytes take far less, unless the device has hung.


def com_port_path(path: str) -> str | None:
    r"""On Windows, the one full spelling of a port's name, such as \\.\COM3. Otherwise None.

    A port is known by its name alone. To ask for its status opens it, which resets some boards.
    """
    match = _NAME.fullmatch(path) if IS_WINDOWS else None
    return rf"\\.\{match[1].upper()}" if match else None


@contextmanager
def open_com_port(path: str, preset: Preset, baudrate: int | None) -> Iterator["ComPort"]:
    """Open the port, and start the device behind it. Both are undone on leaving."""
    serial = pyserial("a serial port on Windows")
    try:
        # This discards what has arrived so far, and sets the line DTR.
        port = serial.Serial(
            path, baudrate or _USUAL_BAUDRATE, timeout=0, write_timeout=_WRITE_SECONDS
        )
    except serial.SerialException:
        _raise_if_unavailable(path)
        raise
    with closing(port):
        port.write(preset.start)
        try:
            yield ComPort(port)
        finally:
            # Either step fails if the device has been unplugged, and is then not needed.
            with suppress(OSError):
                port.write(preset.stop)
                if preset.needs_dtr:
                    port.dtr = False


def _raise_if_unavailable(path: str) -> None:
    """pyserial's errors have no number. So this opens the port itself, to get the system's own."""
    try:
        os.close(os.open(path, os.O_RDWR))
    except PermissionError:  # That is how Windows says that another program has the port.
        raise OSError(errno.EBUSY, os.strerror(errno.EBUSY)) from None


class ComPort:
    """The `Connection` to an open `port`. pyserial's errors, each an `OSError`, mean a hang-up."""

    buffer_bytes = 4096  # pyserial asks the driver for this many.

    def __init__(self, port: "Serial") -> None:
        self._port = port

    def waiting(self) -> int:
        with suppress(OSError):
            return self._port.in_waiting
        raise hang_up()

    def read(self, size: int) -> bytes:
        with suppress(OSError):
            return self._port.read(size)
        raise hang_up()

    def discard(self) -> None:
        self._port.reset_input_buffer()

    async def until_readable(self) -> None:
        await anyio.sleep(SHORTEST_PAUSE_SECONDS)
