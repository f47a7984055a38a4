"""The three ways to run a draw's plan: without waiting, in a task, and in a thread that may sleep.

All begin with `_attempt`, which runs the plan and reads inline what it lacks. They differ in what
they do if that is not enough.
"""

import math
import time
from contextlib import suppress
from typing import NamedTuple, TypeVar

import anyio
from anyio.lowlevel import checkpoint

from arandom.streams.runtime._ownership import ClosedError
from arandom.streams.runtime._tasks import Signal
from arandom.streams.runtime._thread_event import Stalled, ThreadEvent

from ._recycling import Plan, Shortage
from ._refiller import Caller, Refiller
from ._wait_queue import Waiter, waker

_T = TypeVar("_T")
_RESERVE_TOO_LOW = (
    "the reserve is too low; await the draw or, without an event loop, use pool.blocking()"
)

# A task yields to others after this many awaited draws, which together take under a millisecond.
_DRAWS_UNCONTENDED = 2048
# It yields sooner while other tasks want to draw, so that the tasks share the bytes.
_DRAWS_CONTENDED = 16
# How often a sleeping thread checks that the owner loop still runs.
_LOOP_CHECK_SECONDS = 0.1
# How long a `_nowait` draw gives another thread's loop to fetch bytes from memory. That takes a
# moment, unless the loop is itself waiting for this thread.
_IN_MEMORY_FETCH_SECONDS = 1
# How often a thread checks for bytes during the failover delay of `_spare.py`.
_FAILOVER_POLL_SECONDS = 1e-4


class _MustWait(NamedTuple):
    """The result of an attempt that must wait until the reserve has this many bytes."""

    needed: int


class PlanExecutor:
    def __init__(self, refiller: Refiller) -> None:
        self._refiller = refiller
        self._core = refiller.core
        self._yielding_tasks = 0  # How many are in `_yield_to_others`.

    def run_nowait(self, plan: Plan[_T]) -> _T:
        """Make a draw without waiting for the source, or raise `WouldBlock`."""
        outcome = self._attempt(plan, Caller.NOWAIT)
        if not isinstance(outcome, _MustWait):
            return outcome
        if self._refiller.is_in_memory_on_another_loop:
            with suppress(Stalled):
                return self._sleep_in_queue(
                    plan, outcome, time.monotonic() + _IN_MEMORY_FETCH_SECONDS
                )
        raise self._refiller.take_timeout() or anyio.WouldBlock(_RESERVE_TOO_LOW)

    async def run_async(self, plan: Plan[_T]) -> _T:
        """Make a draw in a task, which waits in the queue if it must."""
        refiller = self._refiller
        if self._core.draws_until_yield <= 0:
            if refiller.queue.first():  # This task must yield, and the waiters go first.
                return await self._wait_in_queue(plan, _MustWait(0))
            await self._yield_to_others()
        self._core.draws_until_yield -= 1
        outcome = self._attempt(plan, Caller.TASK)
        while isinstance(outcome, _MustWait) and refiller.should_delay_failover(outcome.needed):
            # The delay is too short for a timer, and on a test's mock clock must take no time.
            while refiller.should_delay_failover(outcome.needed):
                await checkpoint()
            outcome = self._attempt(plan, Caller.TASK)
        if isinstance(outcome, _MustWait):
            return await self._wait_in_queue(plan, outcome)
        return outcome

    def run_blocking(self, plan: Plan[_T]) -> _T:
        """Make a draw in a thread that may sleep. The owner loop's own thread gets `WouldBlock`.

        The draw is made here and not on the loop, so that Ctrl-C during the wait loses nothing.
        """
        outcome = self._attempt(plan, Caller.SLEEPING_THREAD)
        while (
            isinstance(outcome, _MustWait)
            and self._refiller.may_sleep
            and self._refiller.should_delay_failover(outcome.needed)
        ):
            time.sleep(_FAILOVER_POLL_SECONDS)
            outcome = self._attempt(plan, Caller.SLEEPING_THREAD)
        if not isinstance(outcome, _MustWait):
            return outcome
        if self._refiller.may_sleep:
            return self._sleep_in_queue(plan, outcome, deadline=math.inf)
        # Try once more: if the loop ended during that attempt, this thread may now read inline.
        return self.run_nowait(plan)

    def _attempt(self, plan: Plan[_T], caller: Caller) -> _T | _MustWait:
        """Run the plan, and run it again for as long as bytes can be read inline."""
        refiller = self._refiller
        while True:
            if self._core.is_closed:
                raise ClosedError("the pool is closed")
            was_final = refiller.recycling.is_final
            try:
                return plan(refiller.recycling)
            except Shortage as shortage:
                needed = shortage.needed
            finally:
                refiller.check_watermark()
            if was_final:
                raise refiller.final_error()
            # With no other thread's loop to read for it, a thread must read whatever it can itself.
            if caller is Caller.SLEEPING_THREAD and not refiller.may_sleep:
                caller = Caller.NOWAIT
            if not refiller.fill_inline(needed + self._core.kept_for_waiter, caller):
                return _MustWait(needed)

    async def _yield_to_others(self) -> None:
        self._yielding_tasks += 1
        try:
            await checkpoint()
        finally:
            self._yielding_tasks -= 1
        self._reset_draws_until_yield()

    def _reset_draws_until_yield(self) -> None:
        is_contended = self._yielding_tasks or self._refiller.queue.first()
        self._core.draws_until_yield = _DRAWS_CONTENDED if is_contended else _DRAWS_UNCONTENDED

    async def _wait_in_queue(self, plan: Plan[_T], outcome: _T | _MustWait) -> _T:
        self._core.draws_until_yield = 0  # Other tasks now queue behind this one.
        woken = Signal()
        waiter = Waiter(waker(woken))
        try:
            self._refiller.queue.join(waiter)
            while isinstance(outcome, _MustWait):
                self._request_bytes(waiter, outcome)
                await woken.wait()
                outcome = self._retry(waiter, plan, Caller.TASK)
        finally:
            self._leave(waiter)
        self._reset_draws_until_yield()
        return outcome

    def _sleep_in_queue(self, plan: Plan[_T], outcome: _T | _MustWait, deadline: float) -> _T:
        woken = ThreadEvent()
        waiter = Waiter(woken.set)
        try:
            self._refiller.queue.join_blocking(waiter)
            while isinstance(outcome, _MustWait):
                self._request_bytes(waiter, outcome)
                self._sleep(woken, deadline)
                outcome = self._retry(waiter, plan, Caller.SLEEPING_THREAD)
        finally:
            waiter.has_left = True  # Ctrl-C can come before a call, but not before an assignment.
            self._leave(waiter)
        return outcome

    def _sleep(self, woken: ThreadEvent, deadline: float) -> None:
        while True:
            with suppress(Stalled):
                return woken.wait(time.monotonic() + _LOOP_CHECK_SECONDS)
            if time.monotonic() > deadline:
                raise Stalled
            if not (self._refiller.owner_loop or self._core.is_closed):
                raise ClosedError("the event loop of the source has ended")
            self._refiller.serve_queue()  # Ctrl-C may have kept the previous waiter from this call.

    def _request_bytes(self, waiter: Waiter, outcome: _MustWait) -> None:
        waiter.needed = outcome.needed
        self._refiller.serve_queue()

    def _retry(self, waiter: Waiter, plan: Plan[_T], caller: Caller) -> _T | _MustWait:
        """Attempt a draw that was woken. The bytes that were kept for it are released first."""
        waiter.needed = 0
        self._core.kept_for_waiter = 0
        outcome = self._attempt(plan, caller)
        if isinstance(outcome, _MustWait) and waiter.timeout:
            raise waiter.timeout.with_traceback(None)  # Other draws may have raised it too.
        return outcome

    def _leave(self, waiter: Waiter) -> None:
        self._refiller.queue.leave(waiter)
        self._refiller.serve_queue()
