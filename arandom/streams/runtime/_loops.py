"""Which event loop runs here, and how to reach one from anywhere.

asyncio and trio are asked directly. anyio would ask sniffio where that is installed, and sniffio
knows of no loop outside a task, as in a callback of `call_soon` or in `datagram_received`.
"""

import contextvars
import sys
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any, NamedTuple

Job = Callable[[], Coroutine[Any, Any, None]]


def current_loop() -> Any:
    """The asyncio loop that runs in this thread, or trio's token for its run, or None."""
    loop = _query_library("asyncio", lambda asyncio: asyncio.get_running_loop())
    if loop is not None and sys.modules["asyncio"].current_task(loop):
        return loop
    # trio can run as a guest on an asyncio loop. Outside asyncio's tasks, it is then the one meant.
    return _query_library("trio", lambda trio: trio.lowlevel.current_trio_token()) or loop


def _query_library(library: str, query: Callable[[Any], Any]) -> Any:
    """A library that nobody has imported runs no loop, and is not imported just to ask."""
    module = sys.modules.get(library)
    if module is None:
        return None
    try:
        return query(module)
    except (RuntimeError, AttributeError):  # It runs no loop here, or is still being imported.
        return None


def is_asyncio(loop: Any) -> bool:
    """Whether a result of `current_loop` is asyncio's rather than trio's."""
    return hasattr(loop, "create_task")


def on_asyncio() -> bool:
    """Whether the running event loop is asyncio's rather than trio's."""
    return is_asyncio(current_loop())


def loop_time(loop: Any) -> float:
    """The time on the clock of the `loop` that runs in this thread."""
    now: float = loop.time() if is_asyncio(loop) else sys.modules["trio"].current_time()
    return now


def _nothing() -> None:
    pass


class LoopRef(NamedTuple):
    """An event loop, and the thread that runs it.

    Any thread or signal handler may call its methods. `call_soon` and `start_soon` raise
    `RuntimeError` once the loop has ended.
    """

    thread: int
    loop: Any

    @staticmethod
    def here() -> "LoopRef":
        return LoopRef(threading.get_ident(), current_loop())

    @property
    def is_here(self) -> bool:
        return self.thread == threading.get_ident()

    @property
    def is_running(self) -> bool:
        """Whether the loop runs. Another thread can only tell that it has not been closed."""
        if self.is_here:
            return current_loop() is self.loop
        if is_asyncio(self.loop):
            return not self.loop.is_closed()
        try:
            self.loop.run_sync_soon(_nothing, idempotent=True)
        except RuntimeError:
            return False
        return True

    def call_soon(self, function: Callable[[], object]) -> None:
        """Have the loop call `function`, after any that were passed before."""
        loop = self.loop
        schedule = loop.call_soon_threadsafe if is_asyncio(loop) else loop.run_sync_soon
        # asyncio would run the function in the caller's context, which may say that trio runs.
        contextvars.Context().run(schedule, function)

    def call_soon_unless_ended(self, function: Callable[[], object]) -> None:
        """The same, for a call that starts, wakes or stops a task. An ended loop has no tasks."""
        with suppress(RuntimeError):
            self.call_soon(function)

    def start_soon(self, job: Job, purpose: str) -> None:
        """Start a task, which must catch its own errors. Only what it awaits keeps it alive."""
        loop = self.loop
        name = f"arandom: {purpose}"
        if is_asyncio(loop):
            self.call_soon(lambda: loop.create_task(job(), name=name))
        else:
            self.call_soon(lambda: sys.modules["trio"].lowlevel.spawn_system_task(job, name=name))
