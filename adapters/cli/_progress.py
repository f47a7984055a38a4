"""A progress bar for long work on a terminal, and a notice about a source that stays silent."""

import os
import sys
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import partial

import anyio

from .. import Source
from ._pipeline import Pipeline
from ._tasks import in_background
from ._typed_input import is_typed

# These three are matters of taste. docs/command-line.md states the first two.
_BAR_DELAY_SECONDS = 1.0  # Work that is done sooner shows no bar.
_SILENCE_SECONDS = 3.0  # A source that has given no output by then is mentioned.
_REDRAW_SECONDS = 0.2


@asynccontextmanager
async def progress(pipeline: Pipeline, n: int | None, shows_bar: bool) -> AsyncIterator[None]:
    """Keep the user informed while the body reads the pipeline. `n` is the value of -n."""
    # A bar would be drawn over the line that a user is typing.
    has_bar = shows_bar and sys.stderr.isatty() and not is_typed(pipeline.main.input)
    file = pipeline.main.input.file
    file_size = None if file is None else os.path.getsize(file)
    jobs = [partial(_explain_silence, pipeline, has_bar)]
    if has_bar:
        jobs.append(partial(_show_bar, pipeline, file_size, n))
    async with in_background(*jobs):
        yield


@contextmanager
def steps() -> Iterator[Callable[[str], None]]:
    """Give a function that shows the name of a step on a terminal, or with "" removes it again.

    The steps block, so a thread draws the line and keeps its clock running.
    """
    current = ""
    finished = threading.Event()

    def draw() -> None:
        if finished.wait(_BAR_DELAY_SECONDS):
            return
        from tqdm import tqdm  # A short run should not pay for this import.

        with tqdm(desc=current, bar_format="[{elapsed}] {desc}", leave=False) as line:
            while not finished.wait(_REDRAW_SECONDS):
                line.set_description_str(current)

    drawer = threading.Thread(target=draw, daemon=True)

    def show(name: str) -> None:
        nonlocal current
        current = name
        if name and not drawer.ident and sys.stderr.isatty():
            drawer.start()
        if not name and drawer.ident:
            finished.set()
            drawer.join()  # The line must be gone before anything else is printed.

    try:
        yield show
    finally:
        show("")


async def _explain_silence(pipeline: Pipeline, has_bar: bool) -> None:
    """Say once that a device, socket or pipe has given no output, which looks like a hang."""
    await anyio.sleep(_SILENCE_SECONDS)
    checked = pipeline.blocking_input
    given = checked.input
    # The system's entropy and a file keep no one waiting, and a user who types knows of the wait.
    is_no_surprise = not given.place or given.file is not None or is_typed(given)
    if is_no_surprise or pipeline.stream.stats.delivered:
        return
    stats = checked.stream.stats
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

    source = pipeline.main.source
    file = source if n is None and file_size and isinstance(source, Source) else None
    total, unit = (n, " symbols") if file is None else (file_size, "B")
    with tqdm(total=total, unit=unit, unit_scale=True, leave=False, mininterval=0) as bar:
        while True:
            stats = pipeline.stream.stats
            done = stats.delivered if file is None else file.bytes_read
            bar.update(done - bar.n)
            # Until there is output, show at least that the input is being read.
            bar.set_postfix_str("" if stats.delivered else f"{stats.consumed:,} read")
            await anyio.sleep(_REDRAW_SECONDS)
