"""The tests that some system cannot run, and why. `conftest.py` skips them, with that reason."""

import asyncio
import os
import select
import signal
import socket
import sys
import traceback
from fnmatch import fnmatch
from pathlib import Path

TESTS = Path(__file__).parent
IS_WINDOWS = sys.platform == "win32"
IS_WINE = IS_WINDOWS and "WINEPREFIX" in os.environ
SYSTEM_MODULES = asyncio, os, select, signal, socket

# For each reason, patterns for the tests' ids from this folder on.
NEED_LINUX = {}
NEED_POSIX = {
    "the manual's samples and commands are written for a POSIX system and its shell": [
        "test_docs.py",
        "test_walkthroughs.py",
    ],
}
FAIL_UNDER_WINE = {"trio cannot start under Wine": ["*[[]*trio"]}

LEFT_OUT = {
    **(NEED_LINUX if sys.platform != "linux" else {}),
    **(NEED_POSIX if IS_WINDOWS else {}),
    **(FAIL_UNDER_WINE if IS_WINE else {}),
}


def reason_to_leave_out(test_id):
    for reason, patterns in LEFT_OUT.items():
        if any(fnmatch(test_id, f"tests/{pattern}*") for pattern in patterns):
            return reason
    return None


def reason_in_error(error):
    """If the test's own code has asked Windows for what only POSIX has, say what that was.

    The same error from arandom's code is a failure.
    """
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if not (IS_WINDOWS and isinstance(error, AttributeError) and error.obj in SYSTEM_MODULES):
        return None
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    if not Path(frame.f_code.co_filename).is_relative_to(TESTS):
        return None
    return f"Windows has no {error.obj.__name__}.{error.name}"
