"""A progress bar for long work on a terminal, and a word about a source that keeps silent."""

import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio

from arandom.streams._background import Worker

from .._source import ByteSource
from .pipeline import Pipeline

_DELAY, _INTERVAL, _PATIENCE = 1.0, 0.2, 3.0  # seconds


@asynccontextmanager
async def progress(
    pipeline: Pipeline, n: int | None, output_on_terminal: bool
) -> AsyncIterator[None]:
    """Count output toward `n`, or else a file's bytes, or else just the output."""
    source, stream, given = pipeline.source, pipeline.stream, pipeline.input
    bar_shown = sys.stderr.isatty() and not output_on_terminal  # a bar would garble the output
    file = source if n is None and isinstance(source, ByteSource) and source._repeats else None

    async def explain_silence() -> None:
        await anyio.sleep(_PATIENCE)
        if not stream._passed and not source._stored and not (given.is_stdin and os.isatty(0)):
            count = source._passed + source._backlog.count
            so_far = f"{count:,} symbols, too few for any output yet" if count else "nothing usable"
            print(
                f"\rarandom: waiting for {given.place}, which has sent {so_far}"[not bar_shown :],
                file=sys.stderr,
            )

    async def show() -> None:
        await anyio.sleep(_DELAY)
        from tqdm import tqdm

        total, unit = (os.path.getsize(file._name), "B") if file else (n, " symbols")
        with tqdm(total=total, unit=unit, unit_scale=True, leave=False, mininterval=0) as bar:
            while True:
                bar.update((file._bytes_read if file else stream._passed) - bar.n)
                bar.set_postfix_str("" if stream._passed else f"{source._passed:,} read")
                await anyio.sleep(_INTERVAL)

    workers = [Worker(explain_silence), *[Worker(show)] * bar_shown]
    for worker in workers:
        worker.start()
    try:
        yield
    finally:
        for worker in workers:
            await worker.stop()
