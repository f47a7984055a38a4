"""`arandom feed`, which gives a few bytes to Linux's random generator now and then.

Anyone may write to /dev/random, but the kernel counts no entropy for that. The request
RNDADDENTROPY of random(4) mixes bytes in and credits them, and so needs the capability
CAP_SYS_ADMIN. The pipeline spends as much input on its uniform bytes as its model demands, so they
get full credit, and the kernel is never told of more entropy than the model allows.

Since Linux 5.18 the generator holds 256 bits, and never asks for more once it has them. So it is
fed on a timer. docs/feeding.md is the user's guide.
"""

import logging
import os
import re
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import anyio
import click

import arandom as ar

from .. import describe
from . import _options as options, _systemd as systemd
from ._pipeline import Pipeline
from ._progress import progress

with suppress(ImportError):  # Windows lacks it, and never gets to use it.
    import fcntl

_MAX_BYTES = 1 << 16  # This is arbitrary. The kernel keeps no more than 32 bytes' worth.
_BYTES = options.SpecValue("bytes", ar.uniform(256))
_DEVICE = "/dev/random"
# Linux on these processors marks a request that writes by bit 31, and on all others by bit 30.
_MACHINES_WITH_BIT_31 = ("alpha", "mips", "parisc", "ppc", "sparc")
_CAP_SYS_ADMIN = 1 << 21  # its bit in a set of capabilities
_NO_PERMISSION = (
    "feeding the kernel needs the capability CAP_SYS_ADMIN; run it as the machine's root, "
    "or under systemd with AmbientCapabilities=CAP_SYS_ADMIN"
)
_log = logging.getLogger("arandom")


@click.command(epilog=options.INPUT_HELP + options.SPEC_HELP)
@click.argument("place", metavar="INPUT")
@click.option(
    "--bytes",
    "count",
    type=options.CountParam(1, _MAX_BYTES),
    metavar="N",
    default=64,
    show_default=True,
    help="Give N bytes each time, with a credit of 8 bits for each.",
)
@click.option(
    "--every",
    type=options.PositiveParam(),
    metavar="S",
    default=60,
    show_default=True,
    help="Give them at the start, and then every S seconds.",
)
@options.input_options
def feed(count: int, every: float, **settings: Any) -> None:
    """Make uniform bytes of INPUT, and give them to Linux's random generator. It needs root."""
    _require_permission()
    pipeline = Pipeline(target=_BYTES, **settings)
    _check_input(pipeline)

    async def run_feeder(stream: ar.Stream) -> None:
        def give(data: bytes) -> None:
            add_entropy(data)
            total = stream.stats.delivered
            set_status(f"Fed {total:,} bytes to the kernel, most recently at {time.ctime()}")
            if total == len(data):
                _log.info("gave the kernel its first %s bytes", f"{total:,}")

        with _open_device() as add_entropy:
            async with (
                systemd.supervised(pipeline.outage) as set_status,
                progress(pipeline, None, shows_bar=False),
            ):
                set_status("Waiting for the first bytes")
                await feed_periodically(stream, give, count, every)
        if not stream.stats.delivered:
            raise ar.Exhausted(pipeline.too_little("any output"))
        _log.info("the input has ended")

    # A signal is the usual way to stop a service, so it does not change the exit status.
    pipeline.run(run_feeder)


async def feed_periodically(
    stream: ar.Stream, give: Callable[[bytes], None], count: int, period: float
) -> None:
    """Give `count` bytes once in each period, and whatever is left when the stream ends.

    A period in which the source has too little is skipped, and is not made up for.
    """
    due = None
    async for batch in stream.batches(count):
        give(batch.tobytes())
        now = anyio.current_time()
        due = now if due is None else due
        missed = max(now - due, 0) // period
        due += (missed + 1) * period
        await anyio.sleep_until(due)
    if rest := b"".join([chunk.tobytes() async for chunk in stream.chunks()]):
        give(rest)


def _check_input(pipeline: Pipeline) -> None:
    """The credit is due only for bytes that the kernel has never seen."""
    given = pipeline.main.input
    if is_own_output("/dev/stdin" if given.is_stdin else given.place or ""):
        raise click.UsageError(
            "INPUT is the kernel's own output, which holds nothing new for it; "
            "name a device such as /dev/hwrng, or a server"
        )
    if given.file is not None:
        _log.warning(
            "warning: a file gives the same bytes at each run, so feed it only once, "
            "and then delete it"
        )


def _require_permission() -> None:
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
        own = {os.stat(name).st_rdev for name in (_DEVICE, "/dev/urandom")}
        return Path(path).is_char_device() and os.stat(path).st_rdev in own
    return False


@contextmanager
def _open_device() -> Iterator[Callable[[bytes], None]]:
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
            raise click.ClickException(describe(error, _DEVICE)) from None

    # The request needs no right to write, and this mode could never create a file of that name.
    with open(_DEVICE, "rb", buffering=0) as device:
        yield add_entropy


def _request_number() -> int:
    """RNDADDENTROPY, which linux/random.h defines as _IOW('R', 0x03, int[2])."""
    write_bit = 31 if os.uname().machine.startswith(_MACHINES_WITH_BIT_31) else 30
    argument_bytes = struct.calcsize("ii")
    return (1 << write_bit) | (argument_bytes << 16) | (ord("R") << 8) | 0x03
