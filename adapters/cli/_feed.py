"""`arandom feed`, which gives a few bytes to Linux's random generator now and then.

The pipeline makes uniform bytes, and spends as much input on them as its model demands. So they get
full credit, and the kernel is never told of more entropy than the model allows.

Since Linux 5.18 the generator holds 256 bits, and never asks for more once it has them. So the
feeding goes by the clock. docs/feeding.md is the user's guide.
"""

import logging
import time
from collections.abc import Callable
from typing import Any

import anyio
import click

import arandom as ar

from . import _kernel as kernel, _options as options, _systemd as systemd
from ._numbers import Count, Positive
from ._pipeline import Pipeline
from ._progress import progress

_MOST_BYTES = 1 << 16  # This is arbitrary. The kernel keeps no more than 32 bytes' worth.
_BYTES = options.Spec("bytes", ar.uniform(256))
_log = logging.getLogger("arandom")


@click.command(epilog=options.INPUT_HELP + options.SPEC_HELP)
@click.argument("place", metavar="INPUT")
@click.option(
    "--bytes",
    "count",
    type=Count(1, _MOST_BYTES),
    metavar="N",
    default=64,
    show_default=True,
    help="Give N bytes each time, with a credit of 8 bits for each.",
)
@click.option(
    "--every",
    type=Positive(),
    metavar="S",
    default=60,
    show_default=True,
    help="Give them at the start, and then every S seconds.",
)
@options.input_options
def feed(count: int, every: float, **settings: Any) -> None:
    """Make uniform bytes of INPUT, and give them to Linux's random generator. It needs root."""
    kernel.require_permission()
    pipeline = Pipeline(target=_BYTES, **settings)
    _check_input(pipeline)

    async def run_feeder(stream: ar.Stream) -> None:
        def give(data: bytes) -> None:
            add_entropy(data)
            total = stream.stats.delivered
            set_status(f"Fed {total:,} bytes to the kernel, most recently at {time.ctime()}")
            if total == len(data):
                _log.info("gave the kernel its first %s bytes", f"{total:,}")

        with kernel.opened() as add_entropy:
            async with (
                systemd.supervised(pipeline.trouble) as set_status,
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
    if kernel.is_own_output("/dev/stdin" if given.is_stdin else given.place or ""):
        raise click.UsageError(
            "INPUT is the kernel's own output, which holds nothing new for it; "
            "name a device such as /dev/hwrng, or a server"
        )
    if given.file is not None:
        _log.warning(
            "warning: a file gives the same bytes at each run, so feed it only once, "
            "and then delete it"
        )
