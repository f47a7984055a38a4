"""What differs on systems that are not POSIX, which in practice means Windows."""

import os
import re
import shlex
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


def command_line(words: list[str]) -> str:
    """The words as one line, quoted for this system's shell."""
    if not IS_WINDOWS:
        return shlex.join(words)
    return " ".join(map(_quoted_for_windows, words))


def _quoted_for_windows(word: str) -> str:
    """Both of its shells take double quotes, inside which a doubled one stands for itself."""
    if re.fullmatch(r"[\w.:/\\+=%-]+", word):
        return word
    inside = word.replace('"', '""')
    return f'"{inside}"'
