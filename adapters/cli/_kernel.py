"""Giving bytes to Linux's random generator, as the manual page random(4) describes it.

Anyone may write to /dev/random, but the kernel counts no entropy for that. The request
RNDADDENTROPY mixes bytes in and *credits* them, and so needs the capability CAP_SYS_ADMIN.
"""

import os
import re
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click

from .. import describe

with suppress(ImportError):  # Windows lacks it, and never gets to use it.
    import fcntl

DEVICE = "/dev/random"
# Linux on these processors marks a request that writes by bit 31, and on all others by bit 30.
_MACHINES_WITH_BIT_31 = ("alpha", "mips", "parisc", "ppc", "sparc")
_CAP_SYS_ADMIN = 1 << 21  # its bit in a set of capabilities
_NO_PERMISSION = (
    "feeding the kernel needs the capability CAP_SYS_ADMIN; run it as the machine's root, "
    "or under systemd with AmbientCapabilities=CAP_SYS_ADMIN"
)


def require_permission() -> None:
    """Fail before any input is spent, if the kernel would refuse it."""
    if sys.platform != "linux":
        raise click.ClickException("feeding the kernel works only on Linux")
    with suppress(OSError):  # Without /proc, the first request will tell.
        status = Path("/proc/self/status").read_bytes()
        effective = re.search(rb"^CapEff:\s*(\w+)", status, re.MULTILINE)
        if effective and not int(effective[1], 16) & _CAP_SYS_ADMIN:
            raise click.ClickException(_NO_PERMISSION)


def is_own_output(path: str) -> bool:
    """Whether the path is the kernel's generator itself, under any name."""
    with suppress(OSError):
        own = {os.stat(name).st_rdev for name in (DEVICE, "/dev/urandom")}
        return Path(path).is_char_device() and os.stat(path).st_rdev in own
    return False


@contextmanager
def opened() -> Iterator[Callable[[bytes], None]]:
    """Give a function that feeds uniform bytes to the kernel, with 8 bits of credit for each."""
    request = _request_number()

    def add_entropy(data: bytes) -> None:
        # Python limits an argument that cannot be changed to 1,024 bytes.
        argument = bytearray(struct.pack("ii", 8 * len(data), len(data)) + data)
        try:
            fcntl.ioctl(device, request, argument)
        except PermissionError:
            raise click.ClickException(_NO_PERMISSION) from None
        except OSError as error:
            raise click.ClickException(describe(error, DEVICE)) from None

    # The request needs no right to write, and this mode could never create a file of that name.
    with open(DEVICE, "rb", buffering=0) as device:
        yield add_entropy


def _request_number() -> int:
    """RNDADDENTROPY, which linux/random.h defines as _IOW('R', 0x03, int[2])."""
    write_bit = 31 if os.uname().machine.startswith(_MACHINES_WITH_BIT_31) else 30
    argument_bytes = struct.calcsize("ii")
    return (1 << write_bit) | (argument_bytes << 16) | (ord("R") << 8) | 0x03
