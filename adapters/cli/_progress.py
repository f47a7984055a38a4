"""A progress bar for long work on a terminal, and a word about a source that keeps silent."""

import os
import sys
import threading
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager
from functools import partial

import anyio

from .. import Source
from ._alongside import alongside
from ._pipeline import Pipeline

# These three are matters of taste. docs/command-line.md states the first two.
_BAR_DELAY_SECONDS = 1.0  # Work that is done sooner shows no bar.
_SILENCE_SECONDS = 3.0  # A source that has given no output by then is mentioned.
_REDRAW_SECONDS = 0.2

_STDIN = 0


@asynccontextmanager
async def progress(
    pipeline: Pipeline, n: int | None, output_on_terminal: bool
) -> AsyncIterator[None]:
    """Keep the user informed while the body reads the pipeline. `n` is the value of -n."""
    # A bar would garble output that goes to the terminal too.
    has_bar = sys.stderr.isatty() and not output_on_terminal
    file_size = pipeline.input.file_size
    jobs = [partial(_explain_silence, pipeline, file_size, has_bar)]
    if has_bar:
        jobs.append(partial(_show_bar, pipeline, file_size, n))
    async with alongside(*jobs):
        yield


@contextmanager
def steps(names: Sequence[str]) -> Iterator[Callable[[], None]]:
    """Show on a terminal which of some steps the body is at. It calls the result to move on.

    The steps block, so a thread draws the bar and keeps its clock running.
    """
    place = 0
    finished = threading.Event()

    def move_on() -> None:
        nonlocal place
        place += 1

    def draw() -> None:
        if finished.wait(_BAR_DELAY_SECONDS):
            return
        from tqdm import tqdm  # A short run should not pay for this import.

        layout = "{bar:20} {n}/{total} [{elapsed}] {desc}"
        with tqdm(
            desc=names[place], initial=place, total=len(names), bar_format=layout, leave=False
        ) as bar:
            while not finished.wait(_REDRAW_SECONDS):
                bar.n = place
                bar.set_description_str(names[place])

    if not sys.stderr.isatty():
        yield move_on
        return
    drawer = threading.Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield move_on
    finally:
        finished.set()
        drawer.join()  # The bar must be gone before anything else is printed.


async def _explain_silence(pipeline: Pipeline, file_size: int | None, has_bar: bool) -> None:
    """Say once that a device, socket or pipe has given no output, lest that look like a hang."""
    await anyio.sleep(_SILENCE_SECONDS)
    given = pipeline.input
    # The system's entropy and a file keep no one waiting, and a user who types knows of the wait.
    is_typed = given.is_stdin and os.isatty(_STDIN)
    if not given.place or file_size or is_typed:
        return
    stats = pipeline.stream.stats
    if stats.delivered:
        return
    if stats.consumed:
        sent = f"{stats.consumed:,} symbols, too few for any output yet"
    else:
        sent = "nothing usable"
    message = f"arandom: waiting for {given.place}, which has sent {sent}"
    if has_bar:
        # Go back to the start of the line, to write over the bar.
        message = "\r" + message
    print(message, file=sys.stderr)


async def _show_bar(pipeline: Pipeline, file_size: int | None, n: int | None) -> None:
    """Count the output toward `n`. Without `n`, count a file's bytes, or else just the output."""
    await anyio.sleep(_BAR_DELAY_SECONDS)
    from tqdm import tqdm  # A short run should not pay for this import.

    if n is None and file_size and isinstance(pipeline.source, Source):
        file = pipeline.source
        bar = tqdm(total=file_size, unit="B", unit_scale=True, leave=False, mininterval=0)
    else:
        file = None
        bar = tqdm(total=n, unit=" symbols", unit_scale=True, leave=False, mininterval=0)
    with bar:
        while True:
            stats = pipeline.stream.stats
            done = stats.delivered if file is None else file.bytes_read
            bar.update(done - bar.n)
            # Until there is output, show at least that the input is being read.
            bar.set_postfix_str("" if stats.delivered else f"{stats.consumed:,} read")
            await anyio.sleep(_REDRAW_SECONDS)
