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
from ._fetcher import Fetcher
from ._recycling import Recycling
from ._spare import Spare
from ._status import PoolStatus, Reporter, SourceProblem
from ._wait_queue import Waiter, WaitQueue, waker

# The default reserve starts small, since a pool that is little used should take little from a
# scarce source. It grows to where the cost of a refill no longer shows in a draw's time.
_FIRST_RESERVE = 512
_GROWN_RESERVE = 1 << 14
# A task computes at most this many bytes inline. More would hold up the event loop, so they are
# left to the refill task, which yields between chunks.
_MOST_COMPUTED_INLINE = 1024


class Caller(enum.Enum):
    """Who is short of bytes, which decides how much may be read inline."""

    NOWAIT = enum.auto()  # It cannot wait, so it reads as much as it can.
    TASK = enum.auto()  # It reads what takes little time.
    # It reads only the system's entropy, since Ctrl-C inside a user's generator would end it.
    SLEEPING_THREAD = enum.auto()


class Refiller:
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
        self._main = Fetcher(node, self, purpose)
        self._spare: Spare | None = None
        if spare is not None:
            self._spare = Spare(Fetcher(spare, self, f"{purpose} from its spare"), core)
        self._inherited_loop: object = None
        self._reset_state()
        node.add_outage_listener(self._on_outage_change)
        forget_at_fork(self)

    def _reset_state(self) -> None:
        self.queue = WaitQueue()
        self._owner_loop: LoopRef | None = None
        self._was_opened = False
        # The most bytes that a refused `_nowait` draw has needed, or 0 once they are there.
        self._nowait_demand = 0
        # A timeout that came while no draw was waiting. The next refused `_nowait` draw raises it.
        self._timeout: Exception | None = None
        self._was_full = False
        self._ready_waiters: set[Callable[[], None]] = set()  # They wake the callers of `ready`.
        self._has_worked = False
        self._last_error: Exception | None = None

    def after_fork(self) -> None:
        self.recycling.clear()
        self._reset_state()
        for fetcher in self._fetchers:
            fetcher.reset_state()
        if self._spare:
            self._spare.reset_state()
        self._reporter.reset_state()
        self._inherited_loop = (
            current_loop()
        )  # It seems to be running, but only the parent runs it.

    @property
    def _fetchers(self) -> list[Fetcher]:
        return [self._main, self._spare.fetcher] if self._spare else [self._main]

    # The owner loop.

    @property
    def owner_loop(self) -> LoopRef | None:
        """The running event loop that has the pool or its stream open."""
        for owner_loop in self._owner_loop, self._main.node.owner_loop:
            if owner_loop and owner_loop.is_running:
                return owner_loop
        return None

    def _find_owner_loop(self) -> LoopRef | None:
        """Like `owner_loop`, but a pool that has none adopts this thread's running loop, if any."""
        owner_loop = self.owner_loop
        if not owner_loop and current_loop() not in (None, self._inherited_loop):
            owner_loop = self._owner_loop = LoopRef.here()
        return owner_loop

    def _request_refills(self) -> None:
        if owner_loop := self._find_owner_loop():
            for fetcher in self._fetchers:
                fetcher.request_refill(owner_loop)

    # What a draw asks for.

    def fill_inline(self, needed: int, caller: Caller) -> bool:
        """Try to bring the reserve up to `needed` bytes. Return False if a task must do it."""
        self._find_owner_loop()
        if caller is Caller.NOWAIT:  # It has no entry in the queue to record its need.
            self._nowait_demand = max(self._nowait_demand, needed)
        if self._read_inline(self._main, needed, caller):
            return True
        may_fail_over = caller is Caller.NOWAIT or not self._is_worth_waiting_for(needed)
        if self._spare and may_fail_over and self._read_inline(self._spare.fetcher, needed, caller):
            return True
        # Another thread may have met the end, and not yet have reported it.
        if all(fetcher.is_finished for fetcher in self._fetchers):
            self.recycling.is_final = True
            self.serve_queue()
            return True
        if caller is Caller.NOWAIT:
            self._request_refills()
        return False

    def _is_worth_waiting_for(self, needed: int) -> bool:
        return self._main.is_always_ready or self.should_delay_failover(needed)

    def should_delay_failover(self, needed: int) -> bool:
        """Whether a draw should wait a moment for the stream. If so, this requests a refill."""
        if not self._spare or not self.core.available < needed <= self._usual_reserve:
            return False
        owner_loop = self.owner_loop
        if not owner_loop or self._main.is_always_ready or self._failure:
            return False
        if not self._spare.is_within_delay():
            return False
        self._main.request_refill(owner_loop)
        return True

    def _read_inline(self, fetcher: Fetcher, needed: int, caller: Caller) -> bool:
        while not self.recycling.is_final:
            lacking = needed - self.core.available
            if lacking <= 0:
                break
            if not _may_read(caller, fetcher, lacking):
                return False
            count = max(lacking, self.shortfall(fetcher)) if fetcher is self._main else lacking
            if not fetcher.read_inline(count, unbounded=caller is Caller.NOWAIT):
                return False
        return True

    @property
    def is_in_memory_on_another_loop(self) -> bool:
        """Whether the stream never waits, so that another thread's loop will soon have read it."""
        return self._main.is_always_ready and self.may_sleep

    @property
    def may_sleep(self) -> bool:
        """Whether the refill would go on while this thread slept."""
        owner_loop = self.owner_loop
        if not owner_loop or owner_loop.is_here:
            return False
        return not any(fetcher.is_interrupted for fetcher in self._fetchers)

    def final_error(self) -> Exception:
        """Why a draw cannot be made, now that no more bytes will come."""
        for fetcher in reversed(self._fetchers):
            if fetcher.error:
                return fetcher.error.with_traceback(None)
        return Exhausted("the pool's source has ended")

    def take_timeout(self) -> Exception | None:
        """A timeout that no draw has been told of. It is given out once."""
        timeout = self._timeout
        self._timeout = None
        return timeout

    def check_watermark(self) -> None:
        """Request a refill if the reserve is down to half. If not, set the watermark there."""
        if self._main.is_instant:  # It is read inline on demand, so it needs no refill task.
            return
        half = self._usual_reserve // 2
        # Clearing the watermark after the check could undo what a refill has set meanwhile.
        self.core.low_watermark = 0
        if self.core.available > half and not self._main.is_finished:
            self.core.low_watermark = half
            return
        if self._main.task_loop or self._main.is_finished:
            return
        if owner_loop := self.owner_loop:
            self._main.request_refill(owner_loop)

    def serve_queue(self) -> None:
        """Keep bytes for the first waiter. Wake it if they are there, or else request them."""
        first, needed = self._first_waiter()
        # Another thread may change the queue meanwhile, so every write is followed by a new check.
        while self.core.kept_for_waiter != needed:
            self.core.kept_for_waiter = needed
            first, needed = self._first_waiter()
        if not first:
            return
        if not needed or first.timeout or self.core.available >= needed:
            first.wake()
        else:
            self._request_refills()

    def _first_waiter(self) -> tuple[Waiter | None, int]:
        """The oldest draw that waits, and the bytes to keep for it: none if no more will come."""
        first = self.queue.first()
        is_over = self.recycling.is_final or self.core.is_closed
        return first, 0 if is_over or not first else first.needed

    # What the fetchers call; see `FetcherOwner`.

    @property
    def _usual_reserve(self) -> int:
        if self._fixed_reserve:
            return self._fixed_reserve
        return min(max(self._main.node.outbox.passed, _FIRST_RESERVE), _GROWN_RESERVE)

    def shortfall(self, fetcher: Fetcher) -> int:
        available = self.core.available
        lacking = max(self._nowait_demand, self.core.kept_for_waiter) - available
        if fetcher is not self._main:
            return 0 if self._main.is_always_ready else lacking
        shortfall = max(self._usual_reserve - available, lacking)
        # If the spare has filled the reserve, `ready` still waits for a byte from the stream.
        return shortfall if self._was_full else max(shortfall, 1)

    def accept(self, fetcher: Fetcher, data: bytes) -> None:
        self.core.add(data)
        self._timeout = None
        available = self.core.available
        if available >= self._nowait_demand:
            self._nowait_demand = 0
        if self._spare and fetcher is self._spare.fetcher:
            self._accept_from_spare(self._spare, len(data))
        else:
            self._accept_from_stream(len(data))
        self.check_watermark()
        self.serve_queue()

    def _accept_from_spare(self, spare: Spare, count: int) -> None:
        was_in_use = spare.is_in_use
        spare.note_use(count)
        if spare.fetcher.is_instant and not self._main.is_always_ready:
            spare.prefetch()
        if not was_in_use:
            self._report_status()

    def _accept_from_stream(self, count: int) -> None:
        if not self._was_full and self.core.available >= (self._fixed_reserve or _FIRST_RESERVE):
            self._was_full = True
            self._wake_ready_waiters()
        self._has_worked = True
        if self._spare:
            self._spare.note_delivery(count, self._usual_reserve)
        if not self._reporter.has_reported_healthy:
            self._report_status()

    def on_error_or_end(self, fetcher: Fetcher) -> None:
        unfinished = [other for other in self._fetchers if not other.is_finished]
        if not unfinished:
            self.recycling.is_final = True
        elif all(other.error for other in unfinished):
            self._broadcast_timeout(unfinished[-1].error)
        self.check_watermark()
        self.serve_queue()
        self._wake_ready_waiters()
        if fetcher is self._main:
            self._report_status()
        elif fetcher.is_finished and fetcher.error:
            self._reporter.log.warning("the pool's spare has failed: %s", str(fetcher.error))

    def wake_first_waiter(self) -> None:
        if first := self.queue.first():
            first.wake()

    def _broadcast_timeout(self, timeout: Exception | None) -> None:
        """Give a timeout to all waiters, or else to the next `_nowait` draw that lacks bytes.

        If each waiter had to wait for a timeout of its own, the hundredth would wait a hundred
        times as long as the user has allowed.
        """
        if self.queue.first():
            self.queue.set_timeouts(timeout)
        elif self._nowait_demand:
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

    def _on_outage_change(self) -> None:
        """A source has failed or recovered. The next draw that lacks bytes must try it again."""
        self.core.uses_spare = False
        self._report_status()

    def _report_status(self) -> None:
        """Report on the owner loop, so that the changes come in order and in one thread."""
        if self.core.is_closed:
            return
        owner_loop = self.owner_loop
        if owner_loop and not owner_loop.is_here:
            owner_loop.call_soon_unless_ended(self._report_status)
            return
        status = self.status()
        self._last_error = status.last_error
        source = " ".join(["the pool's source", *dict.fromkeys(self._main.node.source_names)])
        self._reporter.report(status, source, self._problem(status))

    def _problem(self, status: PoolStatus) -> SourceProblem | None:
        """What the log should say, if anything."""
        main = self._main
        is_stored = main.never_waits or main.node.origin is Origin.FILE
        if main.is_finished and not main.error:
            # An end is logged only if a spare hides it from the draws. The end of a file or of
            # bytes in memory is logged only once the spare is in use.
            is_logged = status.on_spare or (self._spare and not is_stored)
            return SourceProblem.ENDED if is_logged else None
        if is_stored and not self._spare:  # The draw that meets the error will raise it.
            return None
        if failure := self._failure:
            is_timeout = isinstance(failure, StreamTimeout)
            return SourceProblem.TIMED_OUT if is_timeout else SourceProblem.FAILED
        if not status.on_spare:
            return None
        if not self.owner_loop:
            return SourceProblem.NO_LOOP
        return SourceProblem.SLOW if self._has_worked else SourceProblem.STARTING

    # Opening, statistics and closing.

    async def prepare(self) -> None:
        """Open the stream, make the running loop the pool's owner, and read what is ready."""
        self._owner_loop = LoopRef.here()
        self._was_opened = True
        await self._main.node.prepare()
        while (count := self.shortfall(self._main)) > 0:
            if not self._main.read_inline(count, unbounded=False):
                break
            await checkpoint()
        self._main.start_task()

    async def until_first_full(self) -> None:
        await checkpoint()
        earlier_error = self._main.error
        woken = Signal()
        wake = waker(woken)
        self._ready_waiters.add(wake)
        try:
            while not self.has_been_full():
                if self._main.error and self._main.error is not earlier_error:
                    raise self._main.error
                self._request_refills()
                await woken.wait()
        finally:
            self._ready_waiters.remove(wake)

    def has_been_full(self) -> bool:
        """Whether the stream has ever filled the reserve. It raises if it never will."""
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

    def _wake_ready_waiters(self) -> None:
        for wake in self._ready_waiters.copy():
            wake()

    def stats(self) -> Stats:
        by_stream = [fetcher.stats() for fetcher in self._fetchers]
        # The spare's prefetched bytes count as unread until a draw takes them.
        unread = self.core.spare_ready
        in_pool = 8 * self.core.available + self.core.state_bits()
        return Stats(
            consumed=sum(stats.consumed for stats in by_stream) - unread,
            delivered=self.core.draws,
            buffered=self.core.available,
            entropy_consumed=sum(stats.entropy_consumed for stats in by_stream) - 8 * unread,
            entropy_delivered=self.core.bits,
            entropy_buffered=sum(stats.entropy_buffered for stats in by_stream) + in_pool,
            estimated=any(stats.estimated for stats in by_stream),
            entropy_from_spare=8.0 * self._spare.bytes_used if self._spare else 0.0,
        )

    async def close(self) -> None:
        self.core.is_closed = True
        self._owner_loop = None
        self.serve_queue()
        self._wake_ready_waiters()
        async with AsyncExitStack() as stack:
            for fetcher in self._fetchers:
                stack.push_async_callback(fetcher.close)

    def abandon(self) -> None:
        """Clean up after a pool that was collected, perhaps unclosed. This is thread-safe."""
        self.core.is_closed = True  # So the end of its tasks is not reported as an outage.
        with ExitStack() as stack:
            for fetcher in self._fetchers:
                stack.callback(fetcher.abandon)
            if self._was_opened and self.owner_loop and not self._main.is_finished:
                warnings.warn("a pool was dropped unclosed", ResourceWarning, stacklevel=1)


def _may_read(caller: Caller, fetcher: Fetcher, lacking: int) -> bool:
    if caller is Caller.NOWAIT:
        return True
    if fetcher.is_instant:
        return lacking <= CHUNK
    if caller is Caller.SLEEPING_THREAD:
        return False
    # The limit is for streams in memory. Others give little more than they have buffered.
    return lacking <= _MOST_COMPUTED_INLINE or not fetcher.never_waits
