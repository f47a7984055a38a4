"""A progress bar for long work, on a terminal only."""

import os
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio

from arandom.streams._background import Worker

from .._source import ByteSource
from .pipeline import Pipeline

_DELAY, _INTERVAL = 1.0, 0.2  # seconds


@asynccontextmanager
async def progress(
    pipeline: Pipeline, n: int | None, output_on_terminal: bool
) -> AsyncIterator[None]:
    """Count output toward `n`, or else a file's bytes, or else just the output."""
    source, stream = pipeline.source, pipeline.stream
    file = source if n is None and isinstance(source, ByteSource) and source._repeats else None

    async def show() -> None:
        await anyio.sleep(_DELAY)
        if output_on_terminal:  # a bar would garble it, so only explain a long silence
            if not stream._passed and not (pipeline.input.is_stdin and os.isatty(0)):
                print("arandom: waiting for enough input", file=sys.stderr)
            return
        from tqdm import tqdm

        total, unit = (os.path.getsize(file._name), "B") if file else (n, " symbols")
        with tqdm(total=total, unit=unit, unit_scale=True, leave=False, mininterval=0) as bar:
            while True:
                bar.update((file._bytes_read if file else stream._passed) - bar.n)
                bar.set_postfix_str("" if stream._passed else f"{source._passed:,} read")
                await anyio.sleep(_INTERVAL)

    painter = Worker(show)
    if sys.stderr.isatty():
        painter.start()
    try:
        yield
    finally:
        await painter.stop()
