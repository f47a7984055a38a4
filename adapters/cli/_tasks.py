"""Background tasks, and the signals that end the main one."""

import signal
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from contextlib import ExitStack, asynccontextmanager
from typing import Any

import anyio

# As shells do, report an end by a signal as this plus the signal's number.
SIGNAL_STATUS_BASE = 128


@asynccontextmanager
async def in_background(*jobs: Callable[[], Coroutine[Any, Any, None]]) -> AsyncIterator[None]:
    """Run the `jobs` in the background, and cancel them when the body ends.

    A task group would wrap an error of the body in an ExceptionGroup, which the callers' `except`
    clauses would miss. So that error is caught, and raised again once the group has ended.
    """
    failure = None
    async with anyio.create_task_group() as group:
        for job in jobs:
            group.start_soon(job)
        try:
            yield
        except Exception as error:
            failure = error
        group.cancel_scope.cancel()
    if failure:
        raise failure


async def until_signal(
    job: Callable[[], Awaitable[object]], report: Callable[[], object] | None = None
) -> int | None:
    """Run `job` until it ends, or until a signal says to stop. Return that signal, or else None.

    The signal cancels the job instead of ending the process, so that the job can still restore a
    serial port or remove a socket. SIGUSR1 calls `report`, if there is one, and the job goes on.
    """
    stopping = stop_signals()
    report_signals = [signal.SIGUSR1] if report and hasattr(signal, "SIGUSR1") else []
    stopped_by: int | None = None
    with ExitStack() as stack, anyio.CancelScope() as scope:
        try:
            signals = stack.enter_context(anyio.open_signal_receiver(*stopping, *report_signals))
        except NotImplementedError:
            # On Windows the event loop cannot receive signals. Ctrl-C raises KeyboardInterrupt.
            await job()
            return None

        async def listen() -> None:
            nonlocal stopped_by
            async for number in signals:
                if number in stopping:
                    stopped_by = number
                    scope.cancel()
                    return
                assert report
                report()

        async with in_background(listen):
            await job()
    # `timeout` sends its signal twice: to the program, and then to its whole group. On a busy
    # machine the second comes late, and would kill a program that is already leaving in good order.
    # A second Ctrl-C is different, since a person means it.
    if stopped_by and stopped_by != signal.SIGINT:
        signal.signal(stopped_by, signal.SIG_IGN)
    return stopped_by


def stop_signals() -> list[signal.Signals]:
    signals = [signal.SIGINT, signal.SIGTERM]
    # nohup starts a program with SIGHUP ignored, and listening for it would undo that.
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signals.append(signal.SIGHUP)
    return signals
