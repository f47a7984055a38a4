"""Failures of the outside world, as one line with the place, the cause and the usual fix."""

import errno
import os
import socket
import sys

from arandom._errors import ArandomError, SourceError

from ._platform import IS_WINDOWS
from .formats._messages import Message, printable

RAISE_FILE_LIMIT = "raise the limit with ulimit -n, or under systemd with LimitNOFILE"
_REMEDIES = {
    errno.ENOENT: "check the path, and that any device is plugged in",
    errno.EACCES: "run as a user who may open it, as one in the group that ls -l shows (for a "
    "serial port, often dialout); under systemd, that group goes into SupplementaryGroups",
    errno.EISDIR: "name a file in it",
    errno.ENODEV: "no hardware is behind it; for /dev/hwrng, see "
    "/sys/class/misc/hw_random/rng_available",
    errno.ENXIO: "nothing is behind it; to read a socket, use egd:PATH or unix:PATH",
    errno.EIO: "the device was unplugged or hung up; reconnect it",
    errno.EBUSY: "it is in use; stop the other reader, such as arandom, rngd or ModemManager",
    errno.EMFILE: RAISE_FILE_LIMIT,
    errno.ELOOP: "fix the link",
    errno.ECONNREFUSED: "check the address, and that the server runs",
    errno.ECONNRESET: "the peer went away, or is a server that is full; connect again",
    errno.EPIPE: "the peer has closed the connection, as a server does that is full",
    errno.EADDRINUSE: "stop the other server, or choose another address",
}
if IS_WINDOWS:
    _REMEDIES |= {
        errno.EACCES: "check its permissions, and that no other program has it open",
        errno.EBUSY: "it is in use; close the other program, such as a serial monitor",
    }


def describe(thing: object, place: str | None = None) -> str:
    """Word an error, or a part of a logged warning, for the user of a command line.

    Where the library suggests an argument such as `column=2`, this has the flag `--column 2`. An
    `OSError` gets its usual remedy. Characters that a terminal would obey are escaped.

    Args:
        thing: An exception, or any text.
        place: The path or the address at which an `OSError` has occurred. By default it is
            the error's own `filename`.

    Examples:
        >>> from pathlib import Path
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> _ = Path("tickets.txt").write_text("Ann\\nBob\\nAnn\\n")
        >>> try:
        ...     adapters.read_weights("tickets.txt")
        ... except ar.FormatError as error:
        ...     print(error.remedies, adapters.describe(error).rpartition(", ")[2])
        ({'repeats': 'add'},) give --repeats add
    """
    if isinstance(thing, OSError) and not isinstance(thing, ArandomError):
        place = place or thing.filename
        thing = _cause_at(place, thing) if place else thing
    return printable(Message(thing).with_flags)


def _cause_at(place: str, error: BaseException) -> str:
    """One line about an `error` that occurred at `place`, which is a path or an address."""
    cause = _underlying_cause(error)
    if not isinstance(cause, OSError) or not cause.errno:
        # anyio's errors about a broken or closed connection often have no text.
        reason = str(cause) or "the connection was lost"
        return f"{place}: {reason}"
    # `ssl` takes megabytes, and is not imported just for this. Without it, it has raised nothing.
    tls_error = getattr(sys.modules.get("ssl"), "SSLError", ())
    if isinstance(cause, (socket.gaierror, tls_error)):
        # These two keep codes of their own in `errno`, which `os.strerror` would misread.
        return f"{place}: {cause.strerror}"
    if cause.errno == errno.ENOENT and os.path.islink(place):
        # "No such file" would puzzle a user who can see the link in its folder.
        target = os.readlink(place)
        return f"{place}: a dangling link to {target}; plug the device in or fix the link"
    number = cause.errno
    reason = os.strerror(number)
    if IS_WINDOWS:
        number, reason = _as_on_posix(place, cause)
    line = f"{place}: {reason}"
    if number in _REMEDIES:
        line += f"; {_REMEDIES[number]}"
    if cause.errno == errno.EPERM and os.path.realpath(place).startswith("/dev/"):
        line += "; a sandbox forbids this device; under systemd, give the unit a DeviceAllow for it"
    return line


def _as_on_posix(place: str, error: OSError) -> tuple[int, str]:
    """The number and the wording of an error on Windows, where its own would mislead."""
    if isinstance(error, PermissionError) and os.path.isdir(place):
        return errno.EISDIR, os.strerror(errno.EISDIR)
    # A socket's error may have any of several numbers, for which `os.strerror` has no words.
    if isinstance(error, ConnectionRefusedError):
        return errno.ECONNREFUSED, "Connection refused"
    if isinstance(error, ConnectionResetError | ConnectionAbortedError):
        return errno.ECONNRESET, "Connection reset by peer"
    number = error.errno or 0
    if getattr(error, "winerror", None) and number != errno.ENOENT:
        return number, str(error.strerror)
    return number, os.strerror(number)


def explain(place: str, error: BaseException) -> SourceError:
    """The error to raise for a source that has failed."""
    return SourceError(_cause_at(place, error))


def _underlying_cause(error: BaseException) -> BaseException:
    """The first error in the chain of causes that has an error number, or else the last one.

    Libraries wrap the system's error in vaguer ones. For a refused connection anyio says only that
    all attempts failed, and attaches their errors, perhaps as a group.
    """
    while not (isinstance(error, OSError) and error.errno):
        inner = error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__cause__
        if not inner:
            break
        error = inner
    return error
