"""The inside of a stream. Each step of a pipeline is a `Node`, and a `Stream` is a handle on one.

In `device | health() | to(die)` there are three nodes, and each is the *upstream* of the next. A
node without upstreams is a *source*. Symbols move only on demand: a reader asks the last node for
some, that node asks its upstream for what it needs to make them, and so on back to the source. A
*symbol* is a number from 0. It becomes a *label*, the value that the user sees, only as it leaves.

A subclass must write one method, `produce`. It does a little work and never suspends. It can

- push symbols into its `outbox`, where they stay until a reader takes them;
- set `ended`, or raise an error, if no more symbols will come;
- return a `Wait`, which describes what it needs before it can go on.

Two methods call `produce` until there are enough symbols. `fill` awaits each `Wait`, and so needs
an event loop. `fill_nowait` needs none: it tries to do without each wait, and gives up if it
cannot. A `produce` that makes no progress must return a `Wait`, or both would call it for ever.

Because no subclass does its own waiting, the rules that every stream obeys stand here, once:

- Nothing is lost. What is made goes into the outbox, never into a return value that a cancellation
  could drop, and a read takes it out only after its last suspension.
- An error comes after the symbols that were made before it. It is stored in `error`, and
  `raise_if_stopped` raises it only to a reader whom the outbox cannot satisfy.
- Nothing survives a fork. Whatever holds entropy is set up in `reset_state`, which the child calls
  again.
- A node that nobody can read any more stops its tasks. It counts references for that.
- A node is not thread-safe. Once it is open on an event loop, its `owner_loop`, only that loop's
  thread may use it; before that, any one thread at a time. The exceptions are `drop_reference`,
  which the collector calls wherever it runs, the outbox's cache of labels, an `InstantSource`, and
  a pipeline that `never_waits` and has only one reference.

Only a node's own methods assign its attributes, and reading a property changes nothing. Later
nodes, pools and sinks take from its outbox through a `Cursor`, and a user's reads through
`_reads.py`. `_transform.py` has the usual base class, and `operators/_throttle.py` is a short
example of a node that waits.
"""

import enum
import itertools
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import AsyncExitStack
from types import TracebackType
from typing import NamedTuple, Protocol

import anyio
from anyio.lowlevel import checkpoint

from arandom._errors import SourceError, StreamTimeout, is_retryable
from arandom.models._model import Model, order_of
from arandom.models._unknown import MinEntropy
from arandom.protocols._stop_safety import StopSafety, kept_by_all

from ._outbox import Outbox
from .runtime._loops import LoopRef
from .runtime._ownership import ClosedError, forget_at_fork

# The most symbols that one node usually asks of another. It is large enough to hide Python's cost
# for each call, and small enough that a chunk of bytes stays in the processor's cache.
CHUNK = 1 << 16
# How often `fill_nowait` calls `produce`, unless it is `unbounded`. Each call takes about 0.3 ms
# (see `runtime/_chunk_size.py`), so this is about 20 ms.
_MOST_NOWAIT_CALLS = 64


class Wait(Protocol):
    """What a node needs before it can go on, such as its upstream's symbols or a later time."""

    async def wait(self) -> None:
        """Return when it is worth calling `produce` again."""

    def poll(self, unbounded: bool) -> bool:
        """Try to reach the same point without suspending, and return whether that worked.

        An `unbounded` caller accepts any amount of computing. Others accept only a little.
        """


class WaitFor(NamedTuple):
    """A `Wait` for an async `action`. A caller that cannot suspend may skip an `optional` one."""

    action: Callable[[], Awaitable[None]]
    optional: bool = False

    async def wait(self) -> None:
        await self.action()

    def poll(self, unbounded: bool) -> bool:
        return self.optional


class Origin(enum.Enum):
    """Where a node's symbols come from, which tells how freely they may be read ahead."""

    FILE = enum.auto()  # Regular files: reading ahead costs nothing, and finds a fault early.
    SYSTEM = enum.auto()  # The operating system's entropy, which neither ends nor waits.
    OTHER = enum.auto()  # Anything else, or a mixture. The symbols may be scarce or slow.


class Node(ABC):
    """One step of a pipeline, which makes symbols of `model` from those of its `upstreams`."""

    # A user who reads one label at a time is served from a cache; see `_outbox.py`. That has at
    # most `cache_size` labels, and at most `read_ahead` symbols are made for it in advance.
    cache_size = 1024
    read_ahead = 1 << 14

    def __init__(self, model: Model, upstreams: Sequence["Node"] = ()) -> None:
        self.model = model
        self.upstreams = tuple(upstreams)
        # A node that only passes symbols on has the same model object as its upstream.
        is_new_model = all(upstream.model is not model for upstream in upstreams)
        self.outbox = Outbox(model, is_source=not upstreams, checks_steps=is_new_model)
        self.ended = False  # No more symbols will be made, though the outbox may still hold some.
        self.closed = False
        self.error: Exception | None = None
        self._error_traceback: TracebackType | None = None
        # A reference count, as a list in which only the first entry is True. `pop` is atomic, so
        # if two threads drop the last references at once, just one of them gets that entry.
        self._references: list[bool] = []
        # Whether each reader must get an unbroken run of its symbols; `_cursor.py` says why.
        self.forbids_gaps = order_of(model) > 0
        for upstream in upstreams:
            upstream.add_reference()
        self.reset_state()
        forget_at_fork(self)

    # What a subclass provides. Only `produce` is required.

    @abstractmethod
    def produce(self, want: int) -> Wait | None:
        """Work briefly toward `want` more symbols. Making fewer, or none yet, is fine."""

    def reset_state(self) -> None:
        """Set up all that holds entropy or belongs to an event loop, at first and after a fork."""
        self.outbox.clear()
        self._opened_on: LoopRef | None = None
        self._lock: anyio.Lock | None = None  # Readers are served in order, in `fill`.
        self._waiting: anyio.CancelScope | None = None  # `close` ends a wait through this.

    async def prepare(self) -> None:
        """Open devices and start prefetching, when a user enters `async with`."""
        for upstream in self.upstreams:
            await upstream.prepare()

    async def release(self) -> None:  # noqa: B027 - most nodes have nothing to free
        """Free what this node itself has opened. `close` calls it once."""

    def abandon(self) -> None:  # noqa: B027
        """The last reference is gone: free what can be freed without waiting, from any thread."""

    async def close_upstreams(self) -> None:
        """Close each upstream, even if closing another one fails."""
        if len(self.upstreams) <= 1:
            # This is the usual case, and a stack would double the time that closing takes.
            for upstream in self.upstreams:
                await upstream.close()
            return
        async with AsyncExitStack() as stack:
            for upstream in self.upstreams:
                stack.push_async_callback(upstream.close)

    def forbid_gaps(self, ignore_models: bool = False) -> None:
        """From now on, have each `Cursor` on this node fail if another reader takes symbols.

        A branch of a `split` is sure to miss symbols, so its override raises `ValueError` at once.

        The call propagates to the upstreams that carry the same noise. It stops at one whose model
        says that its symbols are independent, since gaps do no harm there. But the user can
        overrule that model by `ar.stream(stream, model)`. That node passes `ignore_models`, and the
        call then propagates all the way to the sources.
        """
        for upstream in self.upstreams:
            is_same_noise = upstream.model is self.model or isinstance(upstream.model, MinEntropy)
            if is_same_noise or ignore_models:
                upstream.forbid_gaps(ignore_models)
        self.forbids_gaps = True

    def add_outage_listener(self, listener: Callable[[], None]) -> None:
        """Have `listener` called whenever the `outage` may have changed."""
        for upstream in self.upstreams:
            upstream.add_outage_listener(listener)

    # Properties. A subclass may override them, with a class attribute if the value is constant.

    @property
    def ready(self) -> int:
        """How many symbols can be taken now."""
        return self.outbox.count

    @property
    def stop_safety(self) -> StopSafety:
        """What the moments at which this node's symbols arrive can tell of their values."""
        return kept_by_all(upstream.stop_safety for upstream in self.upstreams)

    @property
    def caveats(self) -> tuple[str, ...]:
        """What the conditioners up to this node promise in place of exactness, in words."""
        return tuple(caveat for upstream in self.upstreams for caveat in upstream.caveats)

    @property
    def origin(self) -> Origin:
        """Where the symbols come from, if all sources are alike in that."""
        origins = {upstream.origin for upstream in self.upstreams}
        return origins.pop() if len(origins) == 1 else Origin.OTHER

    @property
    def source_names(self) -> list[str]:
        """What messages call the files, devices and servers from which the symbols come."""
        return [name for upstream in self.upstreams for name in upstream.source_names]

    @property
    def outage(self) -> Exception | None:
        """The error that now keeps new symbols from coming, though no read may have met it yet."""
        outages = [upstream.outage for upstream in self.upstreams]
        return outages[0] if outages and all(outages) else None

    @property
    def never_waits(self) -> bool:
        """Whether an unbounded `fill_nowait` always succeeds with no task, as in memory."""
        return all(upstream.never_waits for upstream in self.upstreams)

    @property
    def is_shared(self) -> bool:
        """Whether this node, or one that feeds it, has more than one reference."""
        return len(self._references) > 1 or any(upstream.is_shared for upstream in self.upstreams)

    @property
    def survives_fork(self) -> bool:
        """Whether a forked child may read on. Most sources would repeat the parent's symbols."""
        return bool(self.upstreams)

    @property
    def owner_loop(self) -> LoopRef | None:
        """The event loop that has this node, or one of its upstreams, open."""
        if self._opened_on:
            return self._opened_on
        owner_loops = (upstream.owner_loop for upstream in self.upstreams)
        return next(filter(None, owner_loops), None)

    @property
    def entropy_inside(self) -> float:
        """The bits that this node has read and not yet put into its outbox."""
        return 0.0

    # Making symbols. After `fill`, or a `fill_nowait` that succeeds, a reader calls
    # `raise_if_stopped`, and then takes what is `ready`. If that is too little, the node has ended.

    async def fill(self, want: int, least: int = 1, always_yield: bool = False) -> None:
        """Ask for `want` symbols, and wait until `least` are ready or cannot come.

        Making symbols always lets other tasks run. With `always_yield` they run even if the
        symbols are there already, so that a user's loop of reads cannot starve them.
        """
        async with self._fill_lock():
            if always_yield and self.ready >= least:
                await checkpoint()
            # Without a cache, no other thread can change the count that the loop tests.
            self.outbox.drop_cache()
            while not self._can_answer(least):
                await self._produce_once(max(want, least), least)
                await checkpoint()
                self.outbox.drop_cache()

    async def prefetch(self, want: int) -> None:
        """Do one piece of work toward `want` more symbols, however many are ready."""
        async with self._fill_lock():
            if not (self.ended or self.closed or self.error):
                await self._produce_once(self.ready + want, least=0)
        await checkpoint()

    def _fill_lock(self) -> anyio.Lock:
        if self._lock is None:
            self._lock = anyio.Lock(fast_acquire=True)
        return self._lock

    async def _produce_once(self, want: int, least: int) -> None:
        """Have `produce` do one piece of work, after whatever waits it asks for."""
        try:
            while wait := self.produce(want - self.ready):
                # A cancel scope can cost as much as `produce` itself, so only a wait gets one.
                with anyio.CancelScope() as self._waiting:
                    await wait.wait()
                if self._can_answer(least):
                    break
        except Exception as error:
            self.fail(error)
        self._waiting = None

    def fill_nowait(self, want: int, least: int = 1, *, unbounded: bool = False) -> bool:
        """Do what `fill` does, without suspending. Return False if that was not possible.

        It may be called while a `fill` is suspended, since `produce` itself never is.
        """
        self.outbox.drop_cache()
        calls = itertools.count() if unbounded else range(_MOST_NOWAIT_CALLS)
        try:
            for _ in calls:
                if self._can_answer(least):
                    break
                wait = self.produce(max(want, least) - self.ready)
                if wait and not wait.poll(unbounded):
                    break
        except Exception as error:
            self.fail(error)
        return self._can_answer(least)

    def _can_answer(self, least: int) -> bool:
        """Whether a read of `least` symbols can be answered, if only by an end or an error."""
        return self.outbox.count >= least or self.ended or self.closed or self.error is not None

    def fail(self, error: Exception) -> None:
        """Store this node's first error, which readers get after the symbols made before it."""
        if isinstance(error, StreamTimeout) and not self.upstreams:
            # A timeout that comes out of a source has passed through the user's own iterable. That
            # has ended the iterable, so there is nothing left to try again.
            error.retryable = False
        if self.error is None:
            self.error = error
            self._error_traceback = error.__traceback__

    def raise_if_stopped(self, least: int = 1) -> None:
        """Raise if the node is closed, or if an error is why fewer than `least` symbols are ready.

        A timeout that can be retried is raised once, and then forgotten. Other errors stay.
        """
        if self.closed:
            raise ClosedError("the stream is closed")
        error = self.error
        if error is not None and self.ready < least:
            if is_retryable(error):
                self.error = None
            # Starting from the first traceback keeps it from growing at each read.
            raise error.with_traceback(self._error_traceback)

    # Opening and closing.

    async def open(self) -> None:
        """Make the running event loop this node's `owner_loop`, and `prepare` it."""
        if not self.closed:
            self._opened_on = LoopRef.here()
        await self.prepare()

    async def close(self) -> None:
        """Close this node and its upstreams. A cancellation does not interrupt that."""
        if self.closed:
            return
        self.outbox.drop_cache()
        self.closed = True
        self._opened_on = None
        # A traceback can lead to the reader's frames, and so would keep its handle alive.
        self.error = None
        self._error_traceback = None
        if self._waiting:
            self._waiting.cancel()
        with anyio.CancelScope(shield=True):
            try:
                await self.release()
            finally:
                await self.close_upstreams()

    def add_reference(self) -> None:
        """Count one more reference: from a handle, a pool or a later node."""
        self._references.append(not self._references)

    def drop_reference(self) -> None:
        """Count one reference less. Its owner may not have closed this node."""
        was_last = self._references.pop()
        if not was_last:
            return
        try:
            self.abandon()
        finally:
            for upstream in self.upstreams:
                upstream.drop_reference()

    def after_fork(self) -> None:
        """In the child, forget every symbol that the parent may still deliver."""
        survives = self.survives_fork
        earlier_error = self.error
        # The error is set first, so that it stays in force if `reset_state` fails half-way.
        self.error = SourceError(
            "this source belongs to the parent process; open a new one after the fork"
        )
        self.reset_state()
        if survives:
            self.error = earlier_error


def is_exact(node: Node) -> bool:
    """Whether a node's symbols have just the stated chances, if the sources fit their models."""
    return not (isinstance(node.model, MinEntropy) or node.caveats)


def pipeline_nodes(node: Node) -> Iterator[Node]:
    """A node, and all the nodes that feed it. One that feeds it by two paths comes twice."""
    yield node
    for upstream in node.upstreams:
        yield from pipeline_nodes(upstream)
