"""What differs on systems that are not POSIX."""

import os
import socket

# Without non-blocking descriptors, nothing but a socket can be waited for.
CAN_POLL = hasattr(os, "O_NONBLOCK")
OPEN_FLAGS: int = sum(getattr(os, name, 0) for name in ("O_NONBLOCK", "O_NOCTTY", "O_BINARY"))
SIGPIPE = 13


def require_unix_sockets() -> None:
    if not (CAN_POLL and hasattr(socket, "AF_UNIX")):
        raise OSError("Unix sockets need a POSIX system; use tcp:PORT")
