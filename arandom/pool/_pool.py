"""The pool: draws from a different distribution every time, all out of one stream.

A pool keeps a buffer of its stream's bytes, the reserve, and a draw spends as few of their bits as
it can. A second stream, the spare, may stand in when the first is too slow. The compiled kernel is
the fast path of the common draws. The slow path is the draw's *plan*, a function in Python.

| Shared data         | Is                                           | Is written by               |
|---------------------|----------------------------------------------|-----------------------------|
| reserve             | bytes that no draw has seen                  | anyone, atomically          |
| *state*             | a uniform number, which draws have left over | anyone, atomically          |
| `suspended`         | the first steps of draws whose bytes ran out | the draw that pops an entry |
| wait queue          | the draws that wait for bytes, oldest first  | each such draw              |
| `kept_for_waiter`   | how many bytes only the first waiter may use | `serve_queue`; that waiter  |
| `low_watermark`     | where the kernel stops, so Python can refill | `Refiller.check_watermark`  |
| `draws_until_yield` | awaited draws left until other tasks may run | awaited draws               |
| `is_final`          | that every stream has ended or failed        | the `Refiller`              |
| `is_closed`         | that the pool is closed or dropped           | the `Refiller`              |

"Anyone" is a task, a callback, another thread or a signal handler. Only the first three rows hold
entropy. The others only decide when a draw is made.

**A draw removes its bits from the pool before it uses them**, with the GIL or without. The
kernel makes a whole draw atomically, or leaves it to the plan. A plan takes the state and some
bytes out, decides, and gives back what it did not need. A draw that comes in between finds no
state, and uses fresh bytes. So no exception, thread or handler can cause a bit to be used twice. A
user's code, such as `items[place]`, runs only before the bits are taken or after the rest is back.

**A draw that finds too few bytes has no visible effect** on the pool. It then does the first
of these that gives it what it lacks:

1. It reads the stream inline, in its own call, if that needs no waiting. A draw that may wait makes
   only short reads inline, and leaves longer ones to the refill task.
2. It reads the spare inline, unless the stream is in memory and the draw may wait for it. A draw
   that may wait first gives the stream a few milliseconds; see `_spare.py`.
3. It joins the wait queue, or raises `WouldBlock` if it may not wait. Other draws leave enough
   bytes for the first waiter, so small draws cannot starve a large one.

**A task on the pool's owner loop refills the reserve.** Whoever brings the reserve down to half, or
finds it too low, asks that loop to start the task, which ends when the reserve is full. The request
is safe from anywhere, so it does not matter what kind of code made the draw. The owner loop is the
one on which `async with` opened the pool or its stream, or else the first on which a draw was made.
The spare's task reads only what a draw lacks. The system's entropy needs no task, since it can
always be read inline.

| Module          | Holds                                                             |
|-----------------|-------------------------------------------------------------------|
| `_core.py`      | the reserve and the state; `_core_kernel.pyx` adds the fast path  |
| `_recycling.py` | the one step of which every draw is made, and why it is exact     |
| `_plans.py`     | the definition of each draw                                       |
| `_draws.py`     | users' async methods; `_plain_draws.py` has those without `await` |
| `_executor.py`  | running a plan, and waiting for bytes                             |
| `_refiller.py`  | keeping the reserve full; `_fetcher.py` reads one stream for it   |
| `_spare.py`     | when draws fail over to the spare, and when they come back        |
| `_status.py`    | the status, the log and `on_change`                               |
"""

import random
from collections.abc import Callable
from typing import TYPE_CHECKING

from arandom._arguments import integer, plain_function
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import satisfies
from arandom.streams._node import Origin, is_exact
from arandom.streams._stats import Stats
from arandom.streams._stream import Stream, node_of
from arandom.streams.operators._to import to
from arandom.streams.runtime._ownership import Handle

from ._choices import kernel_table_of
from ._core import Core, kernel
from ._draws import AsyncDraws
from ._executor import PlanExecutor
from ._plain_draws import SyncDraws
from ._plans import powers_for_kernel
from ._random_view import RandomView
from ._refiller import Refiller
from ._status import PoolStatus, Reporter
from ._weights import Weights, version_of

if TYPE_CHECKING:  # It is imported when needed, since few programs use the threads.
    from ._blocking_pool import BlockingPool

MAX_RESERVE = 1 << 28  # As much as the largest `randbytes`.


class Pool(AsyncDraws, Handle):
    """Exact single draws for any number of tasks, callbacks and threads, all from one stream.

    Use a pool where you would use the module `random`. Each draw may have a different distribution,
    and spends little more of the stream than its own entropy. Open the pool with `async with`,
    which at its end closes the pool and its streams.

    | Draw | Gives |
    |---|---|
    | `randbelow`, `randint` | an integer |
    | `randbytes` | bytes |
    | `random`, `uniform` | a float |
    | `bernoulli`, `geometric` | True with a given chance; the trials up to the first True |
    | `choice` | a label, by weight |
    | `pick`, `sample`, `shuffle` | one item; several without replacement; a new order |

    A callback cannot `await`, so each draw has a `_nowait` form, such as `choice_nowait`. It works
    in callbacks, in other threads and in signal handlers. It draws from a reserve of bytes that a
    background task refills, and raises `anyio.WouldBlock` if a slow source has left that too low.
    Neither that nor a cancelled draw loses any entropy. The system's entropy and a source in memory
    are read on the spot, and never cause that error. So the same bytes in memory give the same
    draws in every run. For plain code that may wait, see `blocking` and `as_random`.

    Once the source has ended, a draw that its last bits cannot pay for raises `Exhausted`. If the
    source has failed, such a draw raises the source's error, such as `SourceError` or
    `HealthError`. If it times out and there is no spare, every waiting draw raises `StreamTimeout`,
    and may be tried again. A draw from a closed pool raises `ClosedError`.

    `status` tells whether the source is up. Each outage and each recovery is logged as a warning on
    the "arandom" logger, and `adapters.collector` gives both status and statistics to Prometheus.

    A pool cannot be copied or pickled, since both copies would make the same draws.

    Args:
        stream: The source, which is converted to uniform bytes if it has another model.
        reserve: How many bytes to keep ready, from 1 to 2^28. By default that is 512, growing with
            use to 16,384. A pool on `adapters.system()` starts at 16,384.
        spare: A second stream, by default none. A draw that would have to wait for `stream`, or
            finds it failed or ended, takes what it lacks from this one. With `adapters.system()`,
            a `_nowait` draw never fails, and others wait for `stream` for 10 ms at most.
            `stats.entropy_from_spare` counts its bits.
        name: What to call the pool in its log lines, tasks and metrics. By default it has none.
        on_change: A plain function, which is called with the `status` whenever `source_up` or
            `on_spare` changes, and at the first error. The stream's first bytes are such a change,
            and closing is not. It runs in the thread of the pool's event loop, and must be quick.
            An error in it is logged, and stops nothing.

    Raises:
        TypeError: An argument is of the wrong type.
        ValueError: `reserve` is out of range, `spare` is `stream` itself, or a stream cannot be
            converted to bytes. It also means that the timing of a stream could bias the draws: the
            number of its symbols depends on their values, or there is a spare and one of the two is
            not stop-safe. See "Stopping" in the manual's guarantees.

    Examples:
        A real program draws from `adapters.system()` or from a device. Fixed bytes suit a test.

        >>> import random
        >>> import arandom as ar
        >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
        >>> async with ar.Pool(ar.stream(data)) as pool:
        ...     print(await pool.randint(1, 6))
        ...     print(await pool.choice({"a": 5, "b": 7, "c": 12}))
        ...     print(pool.bernoulli_nowait("1%"))
        3
        b
        False

        A spare makes up for what the first stream lacks, which here is 6 bytes.

        >>> from arandom import adapters
        >>> async with ar.Pool(ar.stream(data[:10]), spare=adapters.system()) as pool:
        ...     key = pool.randbytes_nowait(16)
        ...     print(pool.stats.entropy_from_spare)
        48.0
    """

    def __init__(
        self,
        stream: Stream,
        reserve: int | None = None,
        spare: Stream | None = None,
        name: str | None = None,
        on_change: Callable[[PoolStatus], object] | None = None,
    ) -> None:
        if on_change is not None:
            plain_function("on_change", on_change)
        reporter = Reporter(name, on_change, has_spare=spare is not None)
        self._name = name
        if reserve is not None:
            reserve = integer("reserve", reserve, 1, MAX_RESERVE)
        if spare is not None and node_of(spare, "spare") is node_of(stream):
            raise ValueError("spare must be another stream, got the pool's own")
        # These handles keep the nodes alive until the refiller holds them.
        stream = _as_bytes("stream", stream, has_spare=spare is not None)
        self._nodes = [node_of(stream)]
        if spare is not None:
            spare = _as_bytes("spare", spare, has_spare=True)
            self._nodes.append(node_of(spare))
        core = _new_core()
        self._refiller = Refiller(core, reporter, reserve, *self._nodes)
        self._executor = PlanExecutor(self._refiller)
        super().__init__(core, self._executor.run_nowait, self._executor.run_async)

    def __del__(self) -> None:
        # The attribute is missing if the constructor failed. `vars` would make a new dict, which
        # the collector takes for a reference from outside, so that the pool would live on.
        if refiller := getattr(self, "_refiller", None):
            refiller.abandon()

    async def _prepare(self) -> None:
        await self._refiller.prepare()

    async def ready(self) -> None:
        """Wait until the pool's stream has filled the reserve for the first time.

        Await this before a router begins to listen. Otherwise its first packets meet an empty pool.
        The spare is not used for it. After an error, what did arrive can still be drawn, and so can
        the spare.

        Raises:
            Exhausted: The stream ended first.
            ClosedError: The pool is closed.
            ArandomError: The stream failed or timed out first, and this is its own error.

        Examples:
            >>> import arandom as ar
            >>> from arandom import adapters
            >>> slow_device = adapters.system() | ar.throttle(10_000, burst=16)
            >>> async with ar.Pool(slow_device, reserve=64) as pool:
            ...     await pool.ready()
            ...     print(pool.stats.buffered, len(pool.randbytes_nowait(32)))
            64 32
        """
        await self._refiller.until_first_full()

    def blocking(self) -> "BlockingPool":
        """Give this pool's draws to code that does not use `await`, in any number of threads.

        Use the result in a `with` statement. What that does depends on whether an event loop
        already has the pool open.

        | The pool is | It is refilled | When the `with` ends |
        |---|---|---|
        | not yet open | in a thread of the library's | it is closed, if no other block has it |
        | open on another thread's loop | on that event loop | it stays open |
        | open on this thread's loop | here, so a draw cannot wait | it stays open |

        In the last case, a draw that would have to wait raises `RuntimeError`.

        Returns:
            A `BlockingPool` that draws from this pool.

        Raises:
            RuntimeError: It was called from inside the source of another blocking stream or pool.

        Examples:
            >>> import arandom as ar
            >>> with ar.Pool(ar.testing.source(1)).blocking() as pool:
            ...     print([pool.randint(1, 6) for _ in range(8)])
            [1, 1, 4, 6, 5, 5, 1, 4]
        """
        from ._blocking_pool import BlockingPool

        return BlockingPool(self, self._refiller, self._executor)

    def as_random(self) -> random.Random:
        """Make a `random.Random` that draws from this pool, for code that expects one.

        Its integers, choices, shuffles and samples are exact. What `random.Random` computes with
        floats, such as `gauss`, is not. Its `shuffle`, `sample` and `choices` are series of draws,
        so an error in the middle loses the draws made so far. The pool's own methods do not have
        that fault.

        A draw waits for entropy if the pool is open on another thread's event loop. Otherwise it
        cannot wait. It then reads a source that needs no waiting, or raises `anyio.WouldBlock`.

        Its `seed` does nothing. Its `getstate` and `setstate` raise `NotImplementedError`, since to
        restore a state would use entropy twice.

        Examples:
            >>> import arandom as ar
            >>> async with ar.Pool(ar.testing.source(1)) as pool:
            ...     generator = pool.as_random()
            ...     print(generator.randrange(0, 100, 5), generator.choices("abc", [5, 7, 12], k=4))
            20 ['b', 'c', 'b', 'a']
        """
        draws = SyncDraws(self._core, self._executor.run_blocking)
        return RandomView(self, draws.randbelow, draws.choice)

    @property
    def stop_safe(self) -> bool:
        """Whether a draw can be given up, as after a timeout, with no bias.

        That covers rational weights only. On irrational ones, some outcomes take more steps. See
        "Stopping" in the manual's guarantees.
        """
        return all(node.stop_safety.stop_safe for node in self._nodes)

    @property
    def exact(self) -> bool:
        """Whether the draws have precisely their probabilities, if the sources fit their models.

        It is False if the stream or the spare is conditioned, so that draws are only very nearly
        right.
        """
        return all(map(is_exact, self._nodes))

    @property
    def name(self) -> str | None:
        """The name that the pool was given."""
        return self._name

    @property
    def status(self) -> PoolStatus:
        """Whether the source is up and the spare in use, as a `PoolStatus`. Any thread may ask."""
        return self._refiller.status()

    @property
    def stats(self) -> Stats:
        """The `Stats` of the pool so far.

        `delivered` counts the draws, where each item of a sample or a shuffle is one. `buffered`
        counts the bytes in the reserve. What was consumed includes the spare's part.
        """
        return self._refiller.stats()

    async def aclose(self) -> None:
        """Close the pool, its stream and its spare.

        The end of an `async with` block does this for you. Draws that are waiting raise
        `ClosedError`, and so do later ones. Closing twice does no harm.
        """
        await self._refiller.close()


def _new_core() -> Core:
    if not kernel:
        return Core()
    core: Core = kernel.Core(Distribution, kernel_table_of, Weights, version_of, powers_for_kernel)
    return core


def _as_bytes(name: str, stream: Stream, has_spare: bool) -> Stream:
    """The argument `name` as uniform bytes, if draws from it are sure to be fair.

    With a spare, either stream may be skipped whenever it is slow, so it must be stop-safe.
    """
    if not satisfies(node_of(stream, name).model, uniform(256)):
        stream = stream | to(uniform(256))
    node = node_of(stream)
    # A draw succeeds if enough bytes have come, so their number must not tell of their values. That
    # does not matter where they never run out.
    count_is_harmless = node.stop_safety.fair_count or node.origin is Origin.SYSTEM
    remedy = "give the pool the source itself, or declare your own operator stop_safe if it is"
    if not count_is_harmless:
        raise ValueError(
            f"{name} is not stop-safe enough for a pool: how many of its symbols have come may "
            f"depend on their values, which would bias the draws; {remedy}"
        )
    if has_spare and not node.stop_safety.stop_safe:
        raise ValueError(
            f"{name} is not stop-safe: some of its symbols arrive sooner than others, which a pool "
            "with a spare would favour; " + remedy
        )
    return stream
