"""Failures of the outside world, as one line with the place, the cause and the usual remedy."""

import errno
import os
import socket
import ssl

from arandom._errors import SourceError

_REMEDIES = {
    errno.ENOENT: "check the path, and that any device is plugged in",
    errno.EACCES: "run as a user who may open it (for a serial port, one in its group, "
    "often dialout; for /dev/hwrng, root)",
    errno.EISDIR: "name a file in it",
    errno.ENODEV: "no hardware is behind it; for /dev/hwrng, see "
    "/sys/class/misc/hw_random/rng_available",
    errno.ENXIO: "nothing is behind it; to read a socket, use unix:PATH",
    errno.EIO: "the device was unplugged or hung up; reconnect it",
    errno.EBUSY: "it is in use; stop the other reader, such as arandom, rngd or ModemManager",
    errno.ELOOP: "fix the link",
    errno.ECONNREFUSED: "check the address, and that the server runs",
    errno.ECONNRESET: "the peer went away; connect again",
    errno.EADDRINUSE: "stop the other server, or choose another address",
}


def describe(place: str, error: BaseException) -> str:
    """One line about an error at a path or an address."""
    cause = error
    while not _has_reason(cause) and (inner := _inner(cause)):
        cause = inner
    if not isinstance(cause, OSError) or not cause.errno:
        return f"{place}: {str(cause) or 'the connection was lost'}"
    if isinstance(cause, ssl.SSLError | socket.gaierror):  # their numbers are not errno's
        return f"{place}: {cause.strerror}"
    if cause.errno == errno.ENOENT and os.path.islink(place):
        return (
            f"{place}: a dangling link to {os.readlink(place)}; plug the device in or fix the link"
        )
    remedy = _REMEDIES.get(cause.errno)
    return f"{place}: {os.strerror(cause.errno)}" + (f"; {remedy}" if remedy else "")


def explain(place: str, error: BaseException) -> SourceError:
    """The same, as the failure of a source."""
    return SourceError(describe(place, error))


def _has_reason(error: BaseException) -> bool:
    return isinstance(error, OSError) and bool(error.errno)


def _inner(error: BaseException) -> BaseException | None:
    return error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__cause__
