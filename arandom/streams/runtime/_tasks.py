"""Tasks that belong to an object instead of to a task group, and a way to wake them.

A task group would tie a stream to the task that opened it, and would wrap its errors in exception
groups. With a `Worker`, a stream can be opened in one task and closed in another, and an error
reaches the reader as itself. anyio has no such tasks, so asyncio and trio are each asked directly.
"""

import contextvars
import sys
from collections.abc import Awaitable, Callable, Sequence
from typing import Any

import anyio

from ._loops import LoopRef, is_asyncio

# asyncio holds its tasks only weakly, so the running ones are kept here, each with its loop.
_asyncio_tasks: dict[Any, LoopRef] = {}


def has_workers(owner_loop: LoopRef) -> bool:
    """Whether any worker runs on this asyncio loop."""
    return owner_loop in list(_asyncio_tasks.values())


class Signal:
    """Wakes whoever is waiting. Unlike an event it remembers nothing, so it can be used again."""

    def __init__(self) -> None:
        # They are in a dict to keep their order, and so that any one can leave at once.
        self._waiters: dict[anyio.Event, None] = {}

    @property
    def waiting(self) -> int:
        """How many tasks are in `wait`, counting those that were woken and have not yet run."""
        return len(self._waiters)

    def notify(self) -> None:
        if self._waiters:  # There are usually none, and then even an empty loop costs time.
            for waiter in self._waiters:
                waiter.set()

    async def wait(self) -> None:
        await Signal.wait_for_any([self])

    @staticmethod
    async def wait_for_any(signals: Sequence["Signal"]) -> None:
        waiter = anyio.Event()
        for signal in signals:
            signal._waiters[waiter] = None  # noqa: SLF001
        try:
            await waiter.wait()
        finally:
            for signal in signals:
                signal._waiters.pop(waiter, None)  # noqa: SLF001


class Worker:
    """Runs `job`, which must catch its own errors, until it returns or is stopped.

    A program may cancel the task, even before its first step. So whoever waits for the job must be
    woken by `on_end`, which is called however it ends.
    """

    def __init__(
        self, job: Callable[[], Awaitable[None]], on_end: Callable[[], None] | None = None
    ) -> None:
        self._job = job
        self._on_end = on_end
        self._finished = Signal()
        self._is_cancelled = False
        self.owner_loop: LoopRef | None = None  # It is set from `start` until the job is over.
        self._scope: anyio.CancelScope | None = None  # anyio can make this only inside the task.

    def start(self, purpose: str) -> None:
        """Start the job on the running event loop, unless it runs already. It works in a callback.

        The task is named "arandom" and its `purpose`, so that users can tell it from their own.
        """
        if self.owner_loop:
            return
        self._is_cancelled = False
        self.owner_loop = LoopRef.here()
        name = f"arandom: {purpose}"
        if is_asyncio(self.owner_loop.loop):
            task = self.owner_loop.loop.create_task(self._run(), name=name)
            _asyncio_tasks[task] = self.owner_loop
            task.add_done_callback(_asyncio_tasks.pop)
            # A `finally` in the task would be skipped if it were cancelled before its first step.
            task.add_done_callback(lambda _: self._end())
        else:
            spawn = sys.modules["trio"].lowlevel.spawn_system_task
            try:
                spawn(self._run_on_trio, name=name, context=contextvars.copy_context())
            except RuntimeError:  # trio is running its last callbacks, and takes no new task.
                self.owner_loop = None

    async def stop(self) -> None:
        """Cancel the job and wait for it to clean up, even if the caller is cancelled too."""
        if self.owner_loop:
            self._cancel()
            with anyio.CancelScope(shield=True):
                await self._finished.wait()

    def abandon(self) -> bool:
        """Cancel the job from any thread, without waiting. Return False if it was not running."""
        owner_loop = self.owner_loop
        if not owner_loop or self._is_cancelled:
            return False
        owner_loop.call_soon_unless_ended(self._cancel)
        return True

    def _cancel(self) -> None:
        self._is_cancelled = True
        if self._scope:
            self._scope.cancel()

    async def _run(self) -> None:
        with anyio.CancelScope() as self._scope:
            if self._is_cancelled:
                self._scope.cancel()  # The job still begins, so that it can clean up.
            await self._job()

    async def _run_on_trio(self) -> None:
        try:
            await self._run()
        finally:
            self._end()

    def _end(self) -> None:
        self._scope = None
        self.owner_loop = None
        self._finished.notify()
        if self._on_end:
            self._on_end()
