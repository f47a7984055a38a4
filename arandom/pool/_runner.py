"""The three ways to run a draw's plan: at once, in a task, and in a thread that may sleep.

All begin with `_attempt`, which runs the plan and has the supply read in place what it lacks. They
differ in what they do if that is not enough.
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

from ._line import Ticket, waker
from ._recycling import Plan, Shortage
from ._supply import Caller, Supply

_T = TypeVar("_T")
_LOW = "the reserve is too low; await the draw or, without an event loop, use pool.blocking()"

# So many awaited draws may follow one another before their task must let others run. Together they
# take under a millisecond.
_TURNS_ALONE = 2048
# While other tasks want to draw there are fewer, so that the tasks share the bytes.
_TURNS_IN_COMPANY = 16
# How often a sleeping thread looks whether the home loop is still there.
_LOOP_CHECK_SECONDS = 0.1
# How long a `_nowait` draw gives another thread's loop to fetch bytes from memory. That takes a
# moment, unless the loop is itself waiting for this thread.
_MEMORY_SECONDS = 1
# How often a thread looks for bytes during the grace period of `_spare.py`.
_GRACE_STEP_SECONDS = 1e-4


class _Lack(NamedTuple):
    """The result of an attempt that must wait until the reserve has this many bytes."""

    needed: int


class Runner:
    def __init__(self, supply: Supply) -> None:
        self._supply = supply
        self._core = supply.core
        self._tasks_at_rest = 0  # Those that are out of turns, and are letting others run.

    def now(self, plan: Plan[_T]) -> _T:
        """Make a draw without waiting for the source, or raise `WouldBlock`."""
        outcome = self._attempt(plan, Caller.NOWAIT)
        if not isinstance(outcome, _Lack):
            return outcome
        if self._supply.is_in_memory_on_another_loop:
            with suppress(Stalled):
                return self._sleep_in_line(plan, outcome, time.monotonic() + _MEMORY_SECONDS)
        raise self._supply.take_timeout() or anyio.WouldBlock(_LOW)

    async def awaiting(self, plan: Plan[_T]) -> _T:
        """Make a draw in a task, which waits in the line if it must."""
        if self._core.turns <= 0:
            if self._supply.line.first():  # It has had its turns, so those who wait come first.
                return await self._wait_in_line(plan, _Lack(0))
            await self._rest()
        self._core.turns -= 1
        outcome = self._attempt(plan, Caller.TASK)
        while isinstance(outcome, _Lack) and self._supply.expects(outcome.needed):
            # The grace is too short for a timer, and on a test's mock clock must take no time.
            while self._supply.expects(outcome.needed):
                await checkpoint()
            outcome = self._attempt(plan, Caller.TASK)
        if isinstance(outcome, _Lack):
            return await self._wait_in_line(plan, outcome)
        return outcome

    def blocking(self, plan: Plan[_T]) -> _T:
        """Make a draw in a thread that may sleep. The home loop's own thread gets `WouldBlock`.

        The draw is made here and not on the loop, so that Ctrl-C during the wait loses nothing.
        """
        outcome = self._attempt(plan, Caller.SLEEPING_THREAD)
        while (
            isinstance(outcome, _Lack)
            and self._supply.may_sleep
            and self._supply.expects(outcome.needed)
        ):
            time.sleep(_GRACE_STEP_SECONDS)
            outcome = self._attempt(plan, Caller.SLEEPING_THREAD)
        if not isinstance(outcome, _Lack):
            return outcome
        if self._supply.may_sleep:
            return self._sleep_in_line(plan, outcome, deadline=math.inf)
        # This tries once more, since the loop may have ended only after that attempt had read.
        return self.now(plan)

    def _attempt(self, plan: Plan[_T], caller: Caller) -> _T | _Lack:
        """Run the plan, and run it again for as long as bytes can be had in place."""
        supply = self._supply
        while True:
            if self._core.is_closed:
                raise ClosedError("the pool is closed")
            was_final = supply.recycling.is_final
            try:
                return plan(supply.recycling)
            except Shortage as shortage:
                needed = shortage.needed
            finally:
                supply.watch_reserve()
            if was_final:
                raise supply.last_word()
            # With no other thread's loop to read for it, a thread must read whatever it can itself.
            if caller is Caller.SLEEPING_THREAD and not supply.may_sleep:
                caller = Caller.NOWAIT
            if not supply.gather(needed + self._core.owed, caller):
                return _Lack(needed)

    async def _rest(self) -> None:
        """Let other tasks run, since this one has had its turns."""
        self._tasks_at_rest += 1
        try:
            await checkpoint()
        finally:
            self._tasks_at_rest -= 1
        self._renew_turns()

    def _renew_turns(self) -> None:
        has_company = self._tasks_at_rest or self._supply.line.first()
        self._core.turns = _TURNS_IN_COMPANY if has_company else _TURNS_ALONE

    async def _wait_in_line(self, plan: Plan[_T], outcome: _T | _Lack) -> _T:
        self._core.turns = 0  # Other tasks now queue behind this one.
        woken = Signal()
        ticket = Ticket(waker(woken))
        try:
            self._supply.line.join(ticket)
            while isinstance(outcome, _Lack):
                self._expect(ticket, outcome)
                await woken.wait()
                outcome = self._retry(ticket, plan, Caller.TASK)
        finally:
            self._leave(ticket)
        self._renew_turns()
        return outcome

    def _sleep_in_line(self, plan: Plan[_T], outcome: _T | _Lack, deadline: float) -> _T:
        woken = ThreadEvent()
        ticket = Ticket(woken.set)
        try:
            self._supply.line.join_blocking(ticket)
            while isinstance(outcome, _Lack):
                self._expect(ticket, outcome)
                self._sleep(woken, deadline)
                outcome = self._retry(ticket, plan, Caller.SLEEPING_THREAD)
        finally:
            ticket.has_left = True  # Ctrl-C can come before a call, but not before an assignment.
            self._leave(ticket)
        return outcome

    def _sleep(self, woken: ThreadEvent, deadline: float) -> None:
        while True:
            with suppress(Stalled):
                return woken.wait(time.monotonic() + _LOOP_CHECK_SECONDS)
            if time.monotonic() > deadline:
                raise Stalled
            if not (self._supply.owner_loop or self._core.is_closed):
                raise ClosedError("the event loop of the source has ended")
            self._supply.serve_line()  # Ctrl-C may have kept the draw ahead from doing so.

    def _expect(self, ticket: Ticket, lack: _Lack) -> None:
        ticket.needed = lack.needed
        self._supply.serve_line()

    def _retry(self, ticket: Ticket, plan: Plan[_T], caller: Caller) -> _T | _Lack:
        """Attempt a draw that was woken. The bytes that were owed to it are now free for it."""
        ticket.needed = 0
        self._core.owed = 0
        outcome = self._attempt(plan, caller)
        if isinstance(outcome, _Lack) and ticket.timeout:
            raise ticket.timeout.with_traceback(None)  # Other draws may have raised it too.
        return outcome

    def _leave(self, ticket: Ticket) -> None:
        self._supply.line.leave(ticket)
        self._supply.serve_line()
