"""Work that must go on when a read is cancelled, and so has a task of its own.

The task belongs to the stream, not to a task group. So a stream can be opened in one task and
closed in another, and errors reach the reader as themselves instead of in exception groups.
"""

import contextvars
import sys
from abc import abstractmethod
from collections.abc import Awaitable, Callable
from typing import Any

import anyio

from .._alphabet import Array
from .._errors import SourceError
from ._stream import CHUNK, Stream

_tasks: set[Any] = set()  # asyncio holds its tasks only weakly


def on_asyncio() -> bool:
    """Whether the running event loop is asyncio's rather than trio's."""
    asyncio = sys.modules.get("asyncio")
    return asyncio is not None and anyio.get_cancelled_exc_class() is asyncio.CancelledError


class Signal:
    """Wakes whoever is waiting. Unlike an event, it remembers nothing."""

    def __init__(self) -> None:
        self._event: anyio.Event | None = None
        self.waiting = 0

    def notify(self) -> None:
        event, self._event = self._event, None
        if event:
            event.set()

    async def wait(self) -> None:
        self._event = self._event or anyio.Event()
        self.waiting += 1
        try:
            await self._event.wait()
        finally:
            self.waiting -= 1


class Worker:
    """Runs `job`, which must catch its own errors, until it returns or is stopped."""

    def __init__(self, job: Callable[[], Awaitable[None]]) -> None:
        self._job = job
        self._scope: anyio.CancelScope | None = None
        self._finished = Signal()

    def start(self) -> None:
        if self._scope:
            return
        self._scope = anyio.CancelScope()
        if on_asyncio():
            task = sys.modules["asyncio"].get_running_loop().create_task(self._run(self._scope))
            _tasks.add(task)
            task.add_done_callback(_tasks.discard)
            # Also reached when the loop cancels the task before its first step.
            task.add_done_callback(lambda _: self._finish())
        else:
            spawn = sys.modules["trio"].lowlevel.spawn_system_task
            spawn(self._run_on_trio, self._scope, context=contextvars.copy_context())

    async def stop(self) -> None:
        """Cancel the job and wait for it to clean up, even if the caller is cancelled too."""
        if self._scope:
            self._scope.cancel()
            with anyio.CancelScope(shield=True):
                await self._finished.wait()

    async def _run(self, scope: anyio.CancelScope) -> None:
        with scope:
            await self._job()

    async def _run_on_trio(self, scope: anyio.CancelScope) -> None:
        try:
            await self._run(scope)
        finally:
            self._finish()

    def _finish(self) -> None:
        self._scope = None
        self._finished.notify()


class Background(Stream):
    """A stream whose `_run` lives in one task for as long as the stream does."""

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._worker, self._wanted = Worker(self._work), 0
        self._demand, self._progress = Signal(), Signal()

    @abstractmethod
    async def _run(self) -> None:
        """Repeat `_demanded` and `_supply`, and return at the end of the source."""

    def _shortfall(self) -> int:
        return self._wanted

    async def _demanded(self) -> int:
        """Wait until symbols are wanted, and return how many."""
        while self._shortfall() <= 0:
            await self._demand.wait()
        return min(self._shortfall(), CHUNK)

    def _supply(self, symbols: Array) -> None:
        if len(symbols):
            self._backlog.push(symbols)
            self._wanted -= len(symbols)
            self._progress.notify()

    def _fail(self, error: Exception) -> None:
        super()._fail(error)
        self._progress.notify()

    async def _work(self) -> None:
        try:
            await self._run()
            self._ended = True
        except Exception as error:
            self._fail(error)
        finally:
            if not self._ended:
                self._fail(SourceError("the source was stopped along with its event loop"))
            self._progress.notify()

    def _start(self) -> None:
        if not (self._ended or self._error or self._closed):
            self._worker.start()

    def _request(self, want: int) -> None:
        self._wanted = want
        self._start()
        self._demand.notify()

    async def _produce(self, want: int) -> None:
        self._request(want)
        await self._progress.wait()

    async def _release(self) -> None:
        await self._worker.stop()
