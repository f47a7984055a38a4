"""What differs on systems that are not POSIX, which in practice means Windows."""

import os
import socket

IS_WINDOWS = os.name == "nt"

# Whether the event loop can wait for pipes and terminals. On a system without non-blocking
# descriptors, it can wait only for sockets.
CAN_POLL = hasattr(os, "O_NONBLOCK")

# The flags with which inputs and outputs are opened, as far as the system has them:
#   O_NONBLOCK   Opening a FIFO or a serial port must not wait for the other end.
#   O_NOCTTY     A serial port must not become this process's controlling terminal.
#   O_BINARY     Windows must not translate line ends.
OPEN_FLAGS: int = (
    getattr(os, "O_NONBLOCK", 0) | getattr(os, "O_NOCTTY", 0) | getattr(os, "O_BINARY", 0)
)


def require_unix_sockets() -> None:
    """Raise an `OSError` that names the alternative, if this system has no Unix sockets."""
    if not (CAN_POLL and hasattr(socket, "AF_UNIX")):
        raise OSError("Unix sockets need a POSIX system; use tcp:PORT")
