"""The output of another program as a source."""

import os
import subprocess
from collections.abc import AsyncIterator, Sequence
from contextlib import ExitStack, asynccontextmanager
from functools import partial
from typing import Any

import anyio

from arandom._arguments import brief
from arandom._errors import SourceError
from arandom.models._distribution import Label
from arandom.models._model import ModelOf
from arandom.streams._iterables import BYTES
from arandom.streams.runtime._tasks import Worker

from ._byte_source import ByteSource, ReadBytes, Source, reader_with
from ._descriptors import reader_for
from ._files import Path

# How long a program may take to end after SIGTERM, before it is killed. The value is arbitrary: a
# longer one gives it more time to tidy up, and lets a stubborn one hold up `aclose` for longer.
_GRACE_SECONDS = 1
# How often to check whether the program has ended. A longer pause would delay the stream's end.
_POLL_SECONDS = 0.005
# Only the last line of the error output is quoted. A longer line than this loses its beginning.
_KEPT_ERROR_BYTES = 400
# A pipe on Linux holds this much by default, so one read can empty it.
_ERROR_READ_BYTES = 1 << 16


def command(
    argv: Sequence[Path],
    model: ModelOf[Label] = BYTES,
    format: str | None = None,
    **options: Any,
) -> Source[Label]:
    """Like `adapters.file`, but it runs a program and reads its standard output.

    Use it for a device that comes with a program of its own. The program runs without a shell and
    without input. It starts on `async with`, or else at the first read. Closing the stream asks it
    to end, and kills it if it has not done so after a second.

    Args:
        argv: A list of the program and its arguments.
        format: By default it is "raw" or "auto", as for `adapters.device`.

    Raises:
        TypeError: `argv` is a single string.
        ValueError: `argv` is empty.
        SourceError: The program cannot be started, or ends with a status other than 0. In that case
            the message quotes the last line of its error output. A read raises this.

    Examples:
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> die = ar.uniform(range(1, 7))
        >>> async with adapters.command(["echo", "3 1 6"], die, format="text") as rolls:
        ...     print([roll async for roll in rolls])
        [3, 1, 6]
    """
    if isinstance(argv, str | bytes) or not isinstance(argv, Sequence):
        raise TypeError(f"argv must be a list of the program and its arguments, got {brief(argv)}")
    if not argv:
        raise ValueError("argv must name a program, got an empty list")
    words = [os.fspath(word) for word in argv]
    reader = reader_with(model, format, options)
    return Source(ByteSource(words[0], partial(_run, words), reader))


@asynccontextmanager
async def _run(argv: list[str]) -> AsyncIterator[ReadBytes]:
    """Start the program, and give a reader of its output.

    The body ends normally only at the end of that output. If it raises or is cancelled instead, we
    stop the program ourselves, and so its exit status is not reported.
    """
    # The event loops have subprocess streams of their own, but those read far ahead of demand.
    pipe = subprocess.PIPE
    with (
        subprocess.Popen(argv, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe) as process,
        ExitStack() as readers,
    ):
        assert process.stdout
        assert process.stderr
        read_errors = readers.enter_context(reader_for(process.stderr.fileno()))
        last_errors = bytearray()

        # The error output is read all along, since a program would block on a full pipe.
        async def keep_last_errors() -> None:
            while data := await read_errors(_ERROR_READ_BYTES):
                last_errors.extend(data)
                del last_errors[:-_KEPT_ERROR_BYTES]

        error_listener = Worker(keep_last_errors)
        error_listener.start("reading a program's standard error")
        try:
            yield readers.enter_context(reader_for(process.stdout.fileno()))
            await _wait_for_exit(process)
        finally:
            with anyio.CancelScope(shield=True):
                await _stop(process)
                await error_listener.stop()
    if process.returncode:
        raise _failure(argv[0], process.returncode, last_errors)


async def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Ask the program to end, and then kill it. Neither does anything if it has already ended."""
    process.terminate()
    with anyio.move_on_after(_GRACE_SECONDS):
        await _wait_for_exit(process)
    process.kill()


async def _wait_for_exit(process: "subprocess.Popen[bytes]") -> None:
    # Sleep even if the program has ended, so that the last of its error output can be read.
    await anyio.sleep(_POLL_SECONDS)
    while process.poll() is None:
        await anyio.sleep(_POLL_SECONDS)


def _failure(program: str, status: int, error_output: bytearray) -> SourceError:
    if status < 0:
        message = f"{program}: was killed by signal {-status}"
    else:
        message = f"{program}: exited with status {status}"
    lines = error_output.decode(errors="replace").strip().split("\n")
    if lines[-1]:
        message += f": {lines[-1]}"
    return SourceError(message)
