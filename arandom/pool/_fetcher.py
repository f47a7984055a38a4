"""How one stream's bytes get into a pool: read inline by a draw, or by a task on the owner loop.

Nodes are not thread-safe, and must not be entered by a signal handler that has interrupted them. So
a draw may read inline only where nothing else can be at work on the stream:

| The stream                            | May be read inline          |
|---------------------------------------|-----------------------------|
| is the system's entropy itself        | by anyone at any time       |
| never waits, and only the pool has it | by any one thread at a time |
| is any other                          | by the owner loop's thread  |

Without an owner loop, that last row allows any one thread at a time. It never allows a draw that
has interrupted a stream's code, nor one that would wake a task from inside trio's own code. All
pools that share a source, as through `split`, share one lock.
"""

import typing
from weakref import WeakKeyDictionary

from anyio.lowlevel import checkpoint

from arandom._errors import SourceError, is_retryable
from arandom.streams._cursor import Cursor
from arandom.streams._metering import stats_of
from arandom.streams._node import CHUNK, Node, Origin, pipeline_nodes
from arandom.streams._special_sources import InstantSource
from arandom.streams._stats import Stats
from arandom.streams.runtime._chunk_size import ChunkSizer
from arandom.streams.runtime._loops import LoopRef
from arandom.streams.runtime._reentry import NonReentrantLock, interrupts_a_stream, may_wake_tasks
from arandom.streams.runtime._tasks import Worker

_locks: WeakKeyDictionary[Node, NonReentrantLock] = WeakKeyDictionary()  # By source.


class FetcherOwner(typing.Protocol):
    """What a fetcher needs of its `Refiller`."""

    @property
    def owner_loop(self) -> LoopRef | None: ...

    def shortfall(self, fetcher: "Fetcher") -> int:
        """How many bytes are wanted of this fetcher now."""

    def accept(self, fetcher: "Fetcher", data: bytes) -> None:
        """Put the fetched bytes into the reserve."""

    def on_error_or_end(self, fetcher: "Fetcher") -> None:
        """The fetcher's stream has ended, failed or timed out."""

    def wake_first_waiter(self) -> None:
        """Have the first draw that waits ask for its bytes again."""


class Fetcher:
    """Reads a `node` of uniform bytes for its `owner`. Its task is named for the `purpose`."""

    def __init__(self, node: Node, owner: FetcherOwner, purpose: str) -> None:
        node.add_reference()
        self._purpose = purpose
        self._cursor = Cursor(node)
        self._owner = owner
        self._lock = _lock_of(node)
        self._is_stopped = False  # The pool is closed or dropped, so no task may start.
        # The pool accepts a stream without `fair_count` only because it seems to have no end.
        self._must_be_endless = not node.stop_safety.fair_count
        self.never_waits = node.never_waits
        self.is_instant = isinstance(node, InstantSource)
        self.reset_state()

    def reset_state(self) -> None:
        """Set up all that belongs to an event loop, at first and after a fork."""
        self.is_finished = False  # It has ended, or failed for good.
        self.error: Exception | None = None  # That failure, or a timeout since the last bytes.
        self._sizer = ChunkSizer()
        self._task: Worker | None = None  # It exists only while there is a shortfall.

    @property
    def node(self) -> Node:
        return self._cursor.node

    @property
    def is_always_ready(self) -> bool:
        """Whether its task can make up any shortfall without waiting for a source."""
        return self.never_waits and not self.is_finished

    @property
    def is_interrupted(self) -> bool:
        """Whether the caller is a signal handler that has interrupted a read of the stream."""
        return self._lock.is_held_here

    def stats(self) -> Stats:
        if self.is_interrupted:
            return stats_of(self.node)
        return self._lock.run(stats_of, self.node)

    # Reading inline.

    def read_inline(self, count: int, unbounded: bool) -> bool:
        """Fetch up to `count` bytes without waiting. Return whether it got any or met the end."""
        if self.is_finished:
            return False
        if data := self.read_at_once(min(count, CHUNK)):
            self._owner.accept(self, data)
            return True
        return self._may_read_here() and self._lock.run(self._fill_nowait, count, unbounded)

    def read_at_once(self, count: int) -> bytes | None:
        """Fresh bytes, if the stream is the system's entropy itself."""
        node = self.node
        return node.read_at_once(count) if isinstance(node, InstantSource) else None

    def _may_read_here(self) -> bool:
        if self.is_interrupted:
            return False
        if self.never_waits and not self.node.is_shared:
            return True
        owner_loop = self._owner.owner_loop
        if (owner_loop and not owner_loop.is_here) or interrupts_a_stream():
            return False
        return self.never_waits or may_wake_tasks()

    def _fill_nowait(self, count: int, unbounded: bool = False) -> bool:
        """Read one chunk, which is sized so that it does not hold up the event loop."""
        count = min(count, self._sizer.size)
        self._sizer.begin()
        if not self.node.fill_nowait(count, unbounded=unbounded):
            return False
        self._sizer.end(min(self.node.ready, count))
        return self._collect(count)

    def _collect(self, count: int) -> bool:
        """Pass on the node's bytes, its end or its error. Return False for a mere timeout."""
        try:
            self.node.raise_if_stopped()
            if self._must_be_endless and self.node.origin is not Origin.SYSTEM:
                raise SourceError(
                    "the pool's stream is not stop-safe, and has turned out to have an end"
                )
            has_ended = self.node.ended and not self.node.ready
            data = self._cursor.pop(count).tobytes()
        except Exception as error:
            self._fail(error)
            return self.is_finished
        self.error = None
        if has_ended:
            self.is_finished = True
            self._owner.on_error_or_end(self)
        elif data:  # A signal handler's draw may have taken them first.
            self._owner.accept(self, data)
        return True

    def _fail(self, error: Exception) -> None:
        self.error = error
        self.is_finished = not is_retryable(error)
        self._owner.on_error_or_end(self)

    # Reading by the task.

    @property
    def _is_wanted(self) -> bool:
        return not (self.is_finished or self._is_stopped) and self._owner.shortfall(self) > 0

    @property
    def task_loop(self) -> LoopRef | None:
        """The loop on which the task runs, if there is a task."""
        task = self._task
        return task.owner_loop if task else None

    def request_refill(self, owner_loop: LoopRef) -> None:
        """Have a task make up any shortfall. This is safe in any thread or signal handler."""
        if self.task_loop != owner_loop and self._is_wanted:
            owner_loop.call_soon_unless_ended(self.start_task)

    def start_task(self) -> None:
        """Like `request_refill`, but for code that runs on the loop."""
        # A task that an earlier loop left unfinished will never run again, so it does not count.
        if self.task_loop != LoopRef.here() and self._is_wanted:
            self._task = Worker(self._refill, on_end=self._note_end_of_task)
            self._task.start(self._purpose)

    def _note_end_of_task(self) -> None:
        # A task that returns clears `_task` first, so one that is still there was cancelled.
        if self._task and not self._task.owner_loop:
            self._owner.wake_first_waiter()

    async def _refill(self) -> None:
        this_task = self._task
        try:
            while True:
                # `_task` is cleared before the check, so a draw after the check starts a new task.
                self._task = None
                if not self._is_wanted:
                    return
                self._task = this_task
                await self._read_in_task()
        except Exception as error:  # As when the stream is tied to an earlier event loop.
            self._fail(error)

    async def _read_in_task(self) -> None:
        count = min(max(self._owner.shortfall(self), 1), CHUNK)
        if self.never_waits:
            # Other threads may read such a stream too, so all the work is done under the lock.
            self._lock.run(self._fill_nowait, count)
            await checkpoint()
        else:
            await self.node.fill(count)
            self._lock.run(self._collect, max(self._owner.shortfall(self), 0))

    async def close(self) -> None:
        self._is_stopped = True
        try:
            if self._task:
                await self._task.stop()
        finally:
            await self.node.close()

    def abandon(self) -> None:
        """Stop the task and drop the reference to the stream, from any thread."""
        self._is_stopped = True
        if task := self._task:
            task.abandon()
        self.node.drop_reference()


def _lock_of(node: Node) -> NonReentrantLock:
    """The lock that another pool has for one of this node's sources, or else a new one."""
    sources = [source for source in pipeline_nodes(node) if not source.upstreams]
    known = [_locks[source] for source in sources if source in _locks]
    refusal = "a stream cannot be read from within its own reading"
    lock = known[0] if known else NonReentrantLock(refusal)
    for source in sources:
        _locks.setdefault(source, lock)
    return lock
