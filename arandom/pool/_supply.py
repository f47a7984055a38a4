"""Keeping a pool's reserve full, from its stream and its spare. `_pool.py` states the rules."""

import enum
import warnings
from collections.abc import Callable
from contextlib import AsyncExitStack, ExitStack

from anyio.lowlevel import checkpoint

from arandom._errors import Exhausted, StreamTimeout
from arandom.streams._node import CHUNK, Node, Origin
from arandom.streams._stats import Stats
from arandom.streams.runtime._loops import LoopRef, current_loop
from arandom.streams.runtime._ownership import ClosedError, forget_at_fork
from arandom.streams.runtime._tasks import Signal

from ._core import Core
from ._inlet import Inlet
from ._line import Line, Ticket, waker
from ._recycling import Recycling
from ._spare import Spare
from ._status import PoolStatus, Reporter, Trouble

# The default reserve starts small, since a pool that is little used should take little from a
# scarce source. It grows to where the cost of a refill no longer shows in a draw's time.
_FIRST_RESERVE = 512
_GROWN_RESERVE = 1 << 14
# A task has at most so many bytes computed in place. More would hold up the event loop, so they are
# left to the refill, which works in turns.
_MOST_COMPUTED_IN_PLACE = 1024


class Caller(enum.Enum):
    """Who is short of bytes, which decides how much may be read in place."""

    NOWAIT = enum.auto()  # It has no other way, so it reads whatever can be read.
    TASK = enum.auto()  # It reads what takes little time.
    # It reads only the system. Ctrl-C in the middle of a user's generator would end that for good.
    SLEEPING_THREAD = enum.auto()


class Supply:
    """Feeds a `core` from a node of uniform bytes, and from a `spare` one when that falls short."""

    def __init__(
        self,
        core: Core,
        reporter: Reporter,
        reserve: int | None,
        node: Node,
        spare: Node | None = None,
    ) -> None:
        self.core = core
        self._reporter = reporter
        self.recycling = Recycling(core)
        if reserve is None and node.origin is Origin.SYSTEM:
            reserve = _GROWN_RESERVE
        self._fixed_reserve = reserve
        purpose = f"{reporter.log.prefix}refilling a pool"
        self._main = Inlet(node, self, purpose)
        self._spare: Spare | None = None
        if spare is not None:
            self._spare = Spare(Inlet(spare, self, f"{purpose} from its spare"), core)
        self._inherited_loop: object = None
        self._start_afresh()
        node.watch(self._note_news)
        forget_at_fork(self)

    def _start_afresh(self) -> None:
        self.line = Line()
        self._owner_loop: LoopRef | None = None
        self._was_opened = False
        # The most bytes that a refused `_nowait` draw has needed, or 0 once they are there.
        self._missed = 0
        # A timeout that came while no draw was waiting. The next refused `_nowait` draw raises it.
        self._timeout: Exception | None = None
        self._was_full = False
        self._watchers: set[Callable[[], None]] = set()  # They wake those who wait for that.
        self._has_worked = False
        self._last_error: Exception | None = None

    def after_fork(self) -> None:
        self.recycling.clear()
        self._start_afresh()
        for inlet in self._inlets:
            inlet.reset_state()
        if self._spare:
            self._spare.reset_state()
        self._reporter.reset_state()
        self._inherited_loop = current_loop()  # It may look alive, but nothing runs it.

    @property
    def _inlets(self) -> list[Inlet]:
        return [self._main, self._spare.inlet] if self._spare else [self._main]

    # The home loop.

    @property
    def owner_loop(self) -> LoopRef | None:
        """The running event loop that has the pool or its stream open."""
        for owner_loop in self._owner_loop, self._main.node.owner_loop:
            if owner_loop and owner_loop.is_running:
                return owner_loop
        return None

    def _find_owner_loop(self) -> LoopRef | None:
        """The same, but a pool that has none takes the loop that runs here, if any does."""
        owner_loop = self.owner_loop
        if not owner_loop and current_loop() not in (None, self._inherited_loop):
            owner_loop = self._owner_loop = LoopRef.here()
        return owner_loop

    def _summon_tasks(self) -> None:
        if owner_loop := self._find_owner_loop():
            for inlet in self._inlets:
                inlet.summon(owner_loop)

    # What a draw asks for.

    def gather(self, needed: int, caller: Caller) -> bool:
        """Try to bring the reserve up to `needed` bytes in place. False if a task must do it."""
        self._find_owner_loop()
        if caller is Caller.NOWAIT:  # It holds no ticket, by which its need would be known.
            self._missed = max(self._missed, needed)
        if self._read_in_place(self._main, needed, caller):
            return True
        # A stream that keeps up is better waited for than replaced, if the caller can wait.
        may_replace = caller is Caller.NOWAIT or not (self._main.keeps_up or self.expects(needed))
        if self._spare and may_replace and self._read_in_place(self._spare.inlet, needed, caller):
            return True
        # Another thread may have met the end, and not yet have reported it.
        if all(inlet.is_finished for inlet in self._inlets):
            self.recycling.is_final = True
            self.serve_line()
            return True
        if caller is Caller.NOWAIT:
            self._summon_tasks()
        return False

    def expects(self, needed: int) -> bool:
        """Whether a draw should give the stream a moment, before it takes from the spare."""
        if not self._spare or not self.core.available < needed <= self._usual_reserve:
            return False
        owner_loop = self.owner_loop
        if not owner_loop or self._main.keeps_up or self._failure or not self._spare.grace_lasts():
            return False
        self._main.summon(owner_loop)
        return True

    def _read_in_place(self, inlet: Inlet, needed: int, caller: Caller) -> bool:
        while not self.recycling.is_final:
            lacking = needed - self.core.available
            if lacking <= 0:
                break
            if not _may_read(caller, inlet, lacking):
                return False
            count = max(lacking, self.shortfall(inlet)) if inlet is self._main else lacking
            if not inlet.read_in_place(count, unbounded=caller is Caller.NOWAIT):
                return False
        return True

    @property
    def is_in_memory_on_another_loop(self) -> bool:
        """Whether the stream never waits, so that another thread's loop will soon have read it."""
        return self._main.keeps_up and self.may_sleep

    @property
    def may_sleep(self) -> bool:
        """Whether the refill would go on while this thread slept."""
        owner_loop = self.owner_loop
        if not owner_loop or owner_loop.is_here:
            return False
        return not any(inlet.is_interrupted for inlet in self._inlets)

    def last_word(self) -> Exception:
        """Why a draw cannot be made, now that no more bytes will come."""
        for inlet in reversed(self._inlets):
            if inlet.error:
                return inlet.error.with_traceback(None)
        return Exhausted("the pool's source has ended")

    def take_timeout(self) -> Exception | None:
        """A timeout that no draw has been told of. It is given out once."""
        timeout = self._timeout
        self._timeout = None
        return timeout

    def watch_reserve(self) -> None:
        """Ask for a refill if the reserve is down to half. If not, have the kernel stop there."""
        if self._main.is_instant:  # It is as quick to read when the reserve is empty.
            return
        half = self._usual_reserve // 2
        # The mark is cleared before the look, or it could undo what a refill has set meanwhile.
        self.core.refill_mark = 0
        if self.core.available > half and not self._main.is_finished:
            self.core.refill_mark = half
            return
        if (
            not self._main.task_loop
            and not self._main.is_finished
            and (owner_loop := self.owner_loop)
        ):
            self._main.summon(owner_loop)

    def serve_line(self) -> None:
        """Keep bytes for the first draw in the line. Wake it, or have the tasks fetch them."""
        first, owed = self._first_in_line()
        # Another thread may change the line meanwhile. Whoever writes last has looked again.
        while self.core.owed != owed:
            self.core.owed = owed
            first, owed = self._first_in_line()
        if not first:
            return
        if not owed or first.timeout or self.core.available >= owed:
            first.wake()
        else:
            self._summon_tasks()

    def _first_in_line(self) -> tuple[Ticket | None, int]:
        """The oldest draw that waits, and the bytes to keep for it: none if no more will come."""
        first = self.line.first()
        is_over = self.recycling.is_final or self.core.is_closed
        return first, 0 if is_over or not first else first.needed

    # What the inlets ask and tell.

    @property
    def _usual_reserve(self) -> int:
        if self._fixed_reserve:
            return self._fixed_reserve
        return min(max(self._main.node.outbox.passed, _FIRST_RESERVE), _GROWN_RESERVE)

    def shortfall(self, inlet: Inlet) -> int:
        available = self.core.available
        lacking = max(self._missed, self.core.owed) - available
        if inlet is not self._main:
            return 0 if self._main.keeps_up else lacking
        shortfall = max(self._usual_reserve - available, lacking)
        # If the spare has filled the reserve, `ready` still waits for a sign from the stream.
        return shortfall if self._was_full else max(shortfall, 1)

    def accept(self, inlet: Inlet, data: bytes) -> None:
        self.core.add(data)
        self._timeout = None
        available = self.core.available
        if available >= self._missed:
            self._missed = 0
        if self._spare and inlet is self._spare.inlet:
            self._accept_from_spare(self._spare, len(data))
        else:
            self._accept_from_stream(len(data))
        self.watch_reserve()
        self.serve_line()

    def _accept_from_spare(self, spare: Spare, count: int) -> None:
        was_in_use = spare.is_in_use
        spare.note_use(count)
        if spare.inlet.is_instant and not self._main.keeps_up:
            spare.open_stock()
        if not was_in_use:
            self._report_status()

    def _accept_from_stream(self, count: int) -> None:
        if not self._was_full and self.core.available >= (self._fixed_reserve or _FIRST_RESERVE):
            self._was_full = True
            self._wake_watchers()
        self._has_worked = True
        if self._spare:
            self._spare.note_delivery(count, self._usual_reserve)
        if not self._reporter.knows_all_is_well:
            self._report_status()

    def report(self, inlet: Inlet) -> None:
        unfinished = [other for other in self._inlets if not other.is_finished]
        if not unfinished:
            self.recycling.is_final = True
        elif all(other.error for other in unfinished):
            self._pass_on_timeout(unfinished[-1].error)
        self.watch_reserve()
        self.serve_line()
        self._wake_watchers()
        if inlet is self._main:
            self._report_status()
        elif inlet.is_finished and inlet.error:
            self._reporter.log.warning("the pool's spare has failed: %s", str(inlet.error))

    def wake_first_draw(self) -> None:
        if first := self.line.first():
            first.wake()

    def _pass_on_timeout(self, timeout: Exception | None) -> None:
        """A timeout is news only to draws that lack bytes, and first to those that wait.

        All of those get it. If each had to wait for its own, the hundredth in the line would wait a
        hundred times as long as the user has allowed.
        """
        if self.line.first():
            self.line.tell_all(timeout)
        elif self._missed:
            self._timeout = timeout

    # The status.

    @property
    def _failure(self) -> Exception | None:
        """Why the stream is down, if it is."""
        main = self._main
        if main.is_finished:
            return main.error or Exhausted("the pool's source has ended")
        return main.node.outage or main.error

    def status(self) -> PoolStatus:
        is_open = not self.core.is_closed
        failure = self._failure if is_open else None
        return PoolStatus(
            source_up=is_open and self._has_worked and not failure,
            on_spare=is_open and self._spare is not None and self._spare.is_in_use,
            last_error=failure or self._last_error,
            reserve_bytes=self.core.available,
        )

    def _note_news(self) -> None:
        """A source has failed or come back. The next draw that lacks bytes must ask again."""
        self.core.uses_spare = False
        self._report_status()

    def _report_status(self) -> None:
        """Report on the home loop, so that the changes come in order and in one thread."""
        if self.core.is_closed:
            return
        owner_loop = self.owner_loop
        if owner_loop and not owner_loop.is_here:
            owner_loop.call_soon_unless_ended(self._report_status)
            return
        status = self.status()
        self._last_error = status.last_error
        source = " ".join(["the pool's source", *dict.fromkeys(self._main.node.source_names)])
        self._reporter.report(status, source, self._trouble(status))

    def _trouble(self, status: PoolStatus) -> Trouble | None:
        """What the log should say, if anything."""
        main = self._main
        is_stored = main.never_waits or main.node.origin is Origin.FILE
        if main.is_finished and not main.error:
            # An end is news only if the spare hides it, and that of stored bytes only once it does.
            is_news = status.on_spare or (self._spare and not is_stored)
            return Trouble.ENDED if is_news else None
        if is_stored and not self._spare:  # The draw that meets the error will raise it.
            return None
        if failure := self._failure:
            return Trouble.TIMED_OUT if isinstance(failure, StreamTimeout) else Trouble.FAILED
        if not status.on_spare:
            return None
        if not self.owner_loop:
            return Trouble.NO_LOOP
        return Trouble.SLOW if self._has_worked else Trouble.STARTING

    # The beginning and the end of its life.

    async def prepare(self) -> None:
        """Open the stream, make the running loop the pool's home, and take what is there."""
        self._owner_loop = LoopRef.here()
        self._was_opened = True
        await self._main.node.prepare()
        while (count := self.shortfall(self._main)) > 0:
            if not self._main.read_in_place(count, unbounded=False):
                break
            await checkpoint()
        self._main.start_task()

    async def until_first_full(self) -> None:
        await checkpoint()
        earlier_error = self._main.error
        news = Signal()
        wake = waker(news)
        self._watchers.add(wake)
        try:
            while not self.has_been_full():
                if self._main.error and self._main.error is not earlier_error:
                    raise self._main.error
                self._summon_tasks()
                await news.wait()
        finally:
            self._watchers.remove(wake)

    def has_been_full(self) -> bool:
        """Whether the stream has ever filled the reserve. It raises if that can no longer be."""
        if self.core.is_closed:
            raise ClosedError("the pool is closed")
        if self._was_full or not self._main.is_finished:
            return self._was_full
        if self._main.error:
            raise self._main.error.with_traceback(None)
        count = self._main.node.outbox.passed
        raise Exhausted(
            f"the pool's source ended after {count:,} bytes, which is not a full reserve"
        )

    def _wake_watchers(self) -> None:
        for wake in self._watchers.copy():
            wake()

    def stats(self) -> Stats:
        accounts = [inlet.stats() for inlet in self._inlets]
        # The stock of the system's entropy counts as unread until a draw takes it.
        unread = self.core.spare_ready
        in_pool = 8 * self.core.available + self.core.state_bits()
        return Stats(
            consumed=sum(account.consumed for account in accounts) - unread,
            delivered=self.core.draws,
            buffered=self.core.available,
            entropy_consumed=sum(account.entropy_consumed for account in accounts) - 8 * unread,
            entropy_delivered=self.core.bits,
            entropy_buffered=sum(account.entropy_buffered for account in accounts) + in_pool,
            estimated=any(account.estimated for account in accounts),
            entropy_from_spare=8.0 * self._spare.bytes_used if self._spare else 0.0,
        )

    async def close(self) -> None:
        self.core.is_closed = True
        self._owner_loop = None
        self.serve_line()
        self._wake_watchers()
        async with AsyncExitStack() as stack:
            for inlet in self._inlets:
                stack.push_async_callback(inlet.close)

    def abandon(self) -> None:
        """The pool was dropped, perhaps without being closed. Any thread may call."""
        self.core.is_closed = True  # So the end of its tasks is not reported as an outage.
        with ExitStack() as stack:
            for inlet in self._inlets:
                stack.callback(inlet.abandon)
            if self._was_opened and self.owner_loop and not self._main.is_finished:
                warnings.warn("a pool was dropped unclosed", ResourceWarning, stacklevel=1)


def _may_read(caller: Caller, inlet: Inlet, lacking: int) -> bool:
    if caller is Caller.NOWAIT:
        return True
    if inlet.is_instant:
        return lacking <= CHUNK
    if caller is Caller.SLEEPING_THREAD:
        return False
    # A stream that may wait gives in place little more than it has ready.
    return lacking <= _MOST_COMPUTED_IN_PLACE or not inlet.never_waits
