"""The pool's draws without `await`."""

from functools import partial
from typing import TypeVar

import anyio

from arandom.streams._stats import Stats
from arandom.streams.runtime._blocking import OWN_LOOP, Blocking
from arandom.streams.runtime._ownership import Handle
from arandom.streams.runtime._shared_loop import run_on, shared_loop

from ._executor import PlanExecutor
from ._plain_draws import SyncDraws
from ._recycling import Plan
from ._refiller import Refiller
from ._status import PoolStatus

_T = TypeVar("_T")


class BlockingPool(SyncDraws, Blocking):
    """A pool's draws without `await`, for scripts, notebooks and threads.

    `Pool.blocking` returns one. Use it in a `with` statement, or call `close` when you are done. It
    has each of the pool's draws under the same name, and a draw waits if the source is slow.

    Any number of threads may share it, and no two draws get the same bits. Ctrl-C ends a wait, and
    loses nothing. A draw that need not wait costs what its `_nowait` form does. A call that would
    have to wait for an event loop in the caller's own thread raises `RuntimeError`.

    Examples:
        >>> import arandom as ar
        >>> with ar.Pool(ar.testing.source(1)).blocking() as pool:
        ...     print(pool.randint(1, 6), pool.sample(range(1, 50), 6))
        1 [10, 6, 38, 31, 27, 43]
    """

    def __init__(self, pool: Handle, refiller: Refiller, executor: PlanExecutor) -> None:
        self._refiller = refiller
        SyncDraws.__init__(self, refiller.core, partial(_draw, refiller, executor))
        Blocking.__init__(self, pool, lambda: refiller.owner_loop)

    @property
    def stats(self) -> Stats:
        """Like `Pool.stats`: the `Stats` of the pool so far."""
        stats: Stats = self._query(self._refiller.stats)
        return stats

    @property
    def status(self) -> PoolStatus:
        """Like `Pool.status`: whether the source is up and the spare in use."""
        return self._refiller.status()

    def ready(self) -> None:
        """Like `Pool.ready`, but it blocks until the stream has first filled the reserve."""

        def without_waiting() -> None:
            if not self._refiller.has_been_full():
                raise RuntimeError(OWN_LOOP)

        self._run(self._refiller.until_first_full, without_waiting)


def _draw(refiller: Refiller, executor: PlanExecutor, plan: Plan[_T]) -> _T:
    """Run a plan for a view, and find an event loop to wait on if the pool has none.

    The view stores this function. If it were a method, the view would then refer to itself, and
    would keep a dropped pool open until the next garbage collection.
    """
    try:
        return executor.run_blocking(plan)
    except anyio.WouldBlock:
        pass  # The rest stands outside this handler, so its errors are not chained to this one.
    if refiller.owner_loop:
        raise RuntimeError(OWN_LOOP)
    # A forked child has lost the loop on which the view had opened the pool.
    run_on(shared_loop.owner_loop(), refiller.prepare)
    return executor.run_blocking(plan)
