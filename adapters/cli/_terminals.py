"""Whether a person is at the other end of a standard stream."""

import os
import sys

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
