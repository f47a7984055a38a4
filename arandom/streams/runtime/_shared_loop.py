"""Waiting for async work from code that cannot `await`, and an event loop on which to run it.

`run_on` hands a job to another thread's loop and sleeps until it is done. If a stream is not open
on any loop yet, it is opened on `shared_loop`, which runs in a thread of the library's own. All
blocking readers share that one loop, since their streams may share a source.

A view that a generator holds is closed when the generator is collected. That can be in the loop's
own thread, in one that holds a lock which the loop needs, or while Python exits. In none of these
may the closing wait for the loop.
"""

import contextvars
import gc
import math
import sys
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Generic, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import anyio

from ._loops import LoopRef
from ._ownership import ClosedError, Handle, forget_at_fork
from ._tasks import has_workers
from ._thread_event import ThreadEvent

_T = TypeVar("_T")
_LOOP_ENDED = "the event loop of the source has ended"
_CANCELLED = "the task that waited for this thread was cancelled, or its event loop has ended"


class _Running(NamedTuple):
    owner_loop: LoopRef
    thread: threading.Thread
    stop: anyio.Event


class _SharedLoop:
    """An asyncio loop in a thread of its own, which runs while anything is open on it."""

    def __init__(self) -> None:
        # How many blocking views each stream or pool has.
        self._views: WeakKeyDictionary[Handle, int] = WeakKeyDictionary()
        self.after_fork()
        forget_at_fork(self)
        gc.callbacks.append(self._note_collection)

    def after_fork(self) -> None:
        """Threads do not survive a fork, so the child starts its own when it needs one."""
        self._lock = threading.RLock()
        self._running: _Running | None = None
        self._collecting_thread: int | None = None

    def is_same_loop(self, owner_loop: LoopRef) -> bool:
        running = self._running
        return running is not None and running.owner_loop == owner_loop

    @property
    def is_here(self) -> bool:
        running = self._running
        return running is not None and running.owner_loop.is_here

    def owner_loop(self) -> LoopRef:
        """Start the loop if it does not run, and return a reference to it."""
        _require_threads()
        with self._lock:
            if not self._running:
                self._running = _start_loop()
            return self._running.owner_loop

    def enter(self, handle: Handle) -> None:
        """Open a stream or pool here, for one more view."""
        _require_threads()
        with self._lock:
            self._views[handle] = self._views.get(handle, 0) + 1
            run_on(self.owner_loop(), handle.__aenter__)

    def leave(self, handle: Handle, timeout: float) -> None:
        """Count one view less. Close the stream or pool after its last, and then the idle loop."""
        if sys.is_finalizing():  # The system is about to close every file.
            return
        running = self._running
        if running and (
            running.owner_loop.is_here or self._collecting_thread == threading.get_ident()
        ):
            # Close it in a new thread. Starting one takes locks too, so that is left to the loop.
            closer = partial(_start_thread, partial(self._leave, handle, math.inf))
            running.owner_loop.call_soon_unless_ended(closer)
        else:
            self._leave(handle, timeout)

    def _note_collection(self, phase: str, details: object) -> None:
        self._collecting_thread = threading.get_ident() if phase == "start" else None

    def _leave(self, handle: Handle, timeout: float) -> None:
        with self._lock:
            others = self._views.pop(handle, 1) - 1
            if others:
                self._views[handle] = others
            else:
                run_on(self.owner_loop(), handle.aclose, timeout)
            running = self._running
            # A source that another branch of a split will read has a worker, which must go on.
            if running and not self._views and not has_workers(running.owner_loop):
                self._running = None
                running.owner_loop.call_soon(running.stop.set)
                running.thread.join()


def _require_threads() -> None:
    if sys.is_finalizing():
        raise ClosedError("Python is exiting, and has stopped the thread that reads the source")


def _start_thread(work: Callable[[], None]) -> None:
    with suppress(RuntimeError):  # Python is exiting, and starts no more threads.
        threading.Thread(target=work, name="arandom closing", daemon=True).start()


def _start_loop() -> _Running:
    started: Future[_Running] = Future()

    async def idle() -> None:
        stop = anyio.Event()
        started.set_result(_Running(LoopRef.here(), threading.current_thread(), stop))
        await stop.wait()

    def run() -> None:
        try:
            # A thread may inherit its starter's context, which may say that a loop runs already.
            contextvars.Context().run(anyio.run, idle)
        except Exception as error:
            if started.done():
                raise
            started.set_exception(error)

    threading.Thread(target=run, name="arandom loop", daemon=True).start()
    return started.result()


shared_loop = _SharedLoop()


def run_on(
    owner_loop: LoopRef,
    job: Callable[[], Awaitable[_T]],
    timeout: float = math.inf,
    undo: Callable[[], None] | None = None,
) -> _T:
    """Run `job` on another thread's loop, and return its result.

    An interrupt cancels the job. If the job finishes all the same, or had finished, nobody gets its
    result, so the loop then calls `undo`. After `timeout` seconds, this gives up in the same way,
    and raises `Stalled`.
    """
    _require_threads()
    call = _Call(job, undo)
    try:
        try:
            owner_loop.start_soon(call.run, "a call from another thread")
        except RuntimeError:
            raise ClosedError(_LOOP_ENDED) from None
        call.done.wait(time.monotonic() + timeout)
        return call.result()
    except BaseException:
        # The loop takes its calls in order, so this one comes before the caller's next read.
        owner_loop.call_soon_unless_ended(call.give_up)
        raise


class _Call(Generic[_T]):
    """One job for another thread's loop. `run` and `give_up` are called on that loop."""

    def __init__(self, job: Callable[[], Awaitable[_T]], undo: Callable[[], None] | None) -> None:
        self._job = job
        self._undo = undo
        self._scope: anyio.CancelScope | None = None
        self._is_given_up = False
        self._results: list[_T] = []
        self._error: Exception | None = None
        self.done = ThreadEvent()

    async def run(self) -> None:
        try:
            if not self._is_given_up:
                with anyio.CancelScope() as self._scope:
                    self._results.append(await self._job())
        except Exception as error:
            self._error = error
        finally:
            self._scope = None
            self.done.set()
        if self._is_given_up:
            self.give_up()

    def give_up(self) -> None:
        self._is_given_up = True
        if self._scope:
            self._scope.cancel()
        elif self._results and self._undo:
            self._results.clear()
            self._undo()

    def result(self) -> _T:
        if self._results:
            return self._results[0]
        raise self._error or ClosedError(_CANCELLED)
