"""Serial ports, set up so that every byte arrives unchanged, and put back afterwards.

To POSIX, a serial port is a terminal. In its default mode a terminal edits what it receives:
it turns a carriage return into a line feed, erases at a backspace, and takes Ctrl-C for a signal.
Random bytes would come out biased. So the port is put into *raw mode*, which turns all that off,
and whatever arrived before is discarded.

The default mode also *echoes*: it sends back all that it receives, and a board may take its own
noise for commands. A port's mode can be set only while it is open, and outlasts the closing. So the
echo is turned off first of all, and is the one setting that a real port does not get back.
"""

import errno
import importlib
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from types import ModuleType

from ._port_locks import exclusive

with suppress(ImportError):  # Windows lacks these, and never gets to use them.
    import fcntl
    import termios


@dataclass(frozen=True)
class Preset:
    """What is known of one make of device. The defaults describe one that needs nothing."""

    #: The commands that it must be sent to start, and to pause.
    start: bytes = b""
    stop: bytes = b""
    #: Whether it sends only while the modem line DTR (data terminal ready) is set.
    needs_dtr: bool = False
    #: How many of its first bytes may have been made before it was started, and are discarded.
    stale_bytes: int = 0
    #: The entropy with which its vendor credits a byte, if that is to be the default model.
    bits: float | None = None


# A OneRNG's commands: "cmd0" chooses whitened noise and "cmd1" raw noise, "cmdw" flushes its pool,
# "cmdO" turns its output on, and "cmdo" turns it off.
_ONERNG_START_WHITENED = b"cmd0\ncmdw\ncmdO\n"
_ONERNG_START_RAW = b"cmd1\ncmdw\ncmdO\n"
_ONERNG_STOP = b"cmdo\n"
# It keeps a pool of 7,168 bytes across a change of mode. This is that, with an arbitrary margin.
_ONERNG_STALE_BYTES = 10_240
# Its whitening is a CRC, which hides a bias from tests but adds no entropy. So its whitened bytes
# are not taken to be uniform, and get only its vendor's credit.
_ONERNG_BITS = 7.5

_LOCAL_FLAGS = 3  # Their place in the list that `termios.tcgetattr` gives.

PRESETS = {
    "truerng": Preset(needs_dtr=True),
    "onerng": Preset(
        _ONERNG_START_WHITENED, _ONERNG_STOP, stale_bytes=_ONERNG_STALE_BYTES, bits=_ONERNG_BITS
    ),
    "onerng-raw": Preset(_ONERNG_START_RAW, _ONERNG_STOP, stale_bytes=_ONERNG_STALE_BYTES),
}


@contextmanager
def raw_mode(descriptor: int, path: str, preset: Preset, baudrate: int | None) -> Iterator[None]:
    """Lock a terminal, make it pass all 256 byte values, and start the device behind it.

    All three are undone on leaving. It raises `OSError` if the port is in use or cannot be set up.
    """
    try:
        _stop_echo_of_real_port(descriptor)
        with exclusive(descriptor, path), _restored_afterwards(descriptor, preset):
            _make_raw(descriptor)
            if baudrate:
                _set_speed(path, baudrate)
                _make_raw(descriptor)  # pyserial has left a mode of its own.
            _switch_device(descriptor, preset, on=True)
            yield
    except termios.error as error:
        # It holds an error number and a message, but it is no OSError, which callers expect.
        raise OSError(*error.args) from None


def _stop_echo_of_real_port(descriptor: int) -> None:
    """The port is echoing already, so this comes before the locks and before any other check.

    It cannot upset a program that has locked the port, since that has the echo off too.
    """
    mode = termios.tcgetattr(descriptor)
    if not mode[_LOCAL_FLAGS] & termios.ECHO:
        return
    without_echo = mode.copy()
    without_echo[_LOCAL_FLAGS] &= ~(termios.ECHO | termios.ECHONL)
    termios.tcsetattr(descriptor, termios.TCSANOW, without_echo)
    if _is_real_port(descriptor):
        termios.tcflush(descriptor, termios.TCOFLUSH)  # Some echo may be waiting to go out.
    else:
        termios.tcsetattr(descriptor, termios.TCSANOW, mode)


def _is_real_port(descriptor: int) -> bool:
    """Whether it has modem lines, as a pty has not, and is not the terminal of our own user."""
    with suppress(OSError):
        os.tcgetpgrp(descriptor)  # Only a process's controlling terminal answers this.
        return False
    with suppress(OSError):
        fcntl.ioctl(descriptor, termios.TIOCMGET, bytes(4))
        return True
    return False


@contextmanager
def _restored_afterwards(descriptor: int, preset: Preset) -> Iterator[None]:
    """On leaving, stop the device and give the port the mode that it had on entering."""
    original_mode = termios.tcgetattr(descriptor)
    owner = os.getpid()
    try:
        yield
    finally:
        # A forked child may come here too, and must leave its parent's device alone.
        if os.getpid() == owner:
            # Either step fails if the device has been unplugged, and is then not needed.
            with suppress(OSError):
                _switch_device(descriptor, preset, on=False)
            with suppress(termios.error):
                termios.tcsetattr(descriptor, termios.TCSANOW, original_mode)


def _make_raw(descriptor: int) -> None:
    _, _, control_flags, _, input_speed, output_speed, characters = termios.tcgetattr(descriptor)
    # Use eight data bits and no parity, turn the receiver on, and do not wait for a carrier.
    control_flags &= ~(termios.CSIZE | termios.PARENB)
    control_flags |= termios.CS8 | termios.CREAD | termios.CLOCAL
    # A read needs one byte, and has no timer. With VMIN = 0, an idle read would look like the end.
    characters[termios.VMIN] = 1
    characters[termios.VTIME] = 0
    # These flags turn on the editing, the translations, the echo and the signals.
    input_flags = output_flags = local_flags = 0
    mode = [
        input_flags,
        output_flags,
        control_flags,
        local_flags,
        input_speed,
        output_speed,
        characters,
    ]
    termios.tcsetattr(descriptor, termios.TCSANOW, mode)
    # Whatever has arrived so far went through the old mode, and may have been altered.
    termios.tcflush(descriptor, termios.TCIFLUSH)


def _switch_device(descriptor: int, preset: Preset, on: bool) -> None:
    command = preset.start if on else preset.stop
    if command:
        os.write(descriptor, command)
    if preset.needs_dtr:
        _set_dtr(descriptor, on)


def _set_dtr(descriptor: int, on: bool) -> None:
    # TIOCMBIS sets the modem lines that are named in its argument, and TIOCMBIC clears them.
    request = termios.TIOCMBIS if on else termios.TIOCMBIC
    try:
        fcntl.ioctl(descriptor, request, struct.pack("I", termios.TIOCM_DTR))
    except OSError as error:
        # A pseudo-terminal has no modem lines, and answers with one of these two.
        if error.errno not in (errno.ENOTTY, errno.EINVAL):
            raise


def _set_speed(path: str, baudrate: int) -> None:
    try:
        # pyserial sets the speed as it opens the port. The speed stays when it closes the port
        # again, since our own descriptor is still open.
        pyserial("setting a baud rate").Serial(path, baudrate).close()
    except ValueError as error:
        raise OSError(str(error)) from None


def pyserial(purpose: str) -> ModuleType:
    """The optional module, or an `OSError` that says what needs it."""
    try:
        return importlib.import_module("serial")
    except ImportError:
        raise OSError(f"{purpose} needs pyserial; install the extra [serial]") from None
