"""The pool's draws without `await`."""

from functools import partial
from typing import TypeVar

import anyio

from arandom.streams._stats import Stats
from arandom.streams.runtime._blocking import OWN_LOOP, Blocking
from arandom.streams.runtime._ownership import Handle
from arandom.streams.runtime._shared_loop import run_on, shared_loop

from ._plain_draws import SyncDraws
from ._recycling import Plan
from ._runner import Runner
from ._status import PoolStatus
from ._supply import Supply

_T = TypeVar("_T")


class BlockingPool(SyncDraws, Blocking):
    """A pool's draws without `await`, for scripts, notebooks and threads.

    `Pool.blocking` returns one. Use it in a `with` statement, or call `close` when you are done. It
    has each of the pool's draws under the same name, and a draw waits if the source is slow.

    Any number of threads may share it, and no two draws get the same bits. Ctrl-C ends a wait, and
    loses nothing. A draw that need not wait costs what its `_nowait` form does.

    Examples:
        >>> import random
        >>> import arandom as ar
        >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
        >>> with ar.Pool(ar.stream(data)).blocking() as pool:
        ...     print(pool.randint(1, 6), pool.sample(range(1, 50), 6))
        3 [30, 31, 3, 39, 23, 15]
    """

    def __init__(self, pool: Handle, supply: Supply, runner: Runner) -> None:
        self._supply = supply
        SyncDraws.__init__(self, supply.core, partial(_draw, supply, runner))
        Blocking.__init__(self, pool, lambda: supply.owner_loop)

    @property
    def stats(self) -> Stats:
        """The `Stats` of the pool so far, as `Pool.stats` gives them."""
        stats: Stats = self._ask(self._supply.stats)
        return stats

    @property
    def status(self) -> PoolStatus:
        """Whether the source is up and the spare in use, as `Pool.status` tells it."""
        return self._supply.status()

    def ready(self) -> None:
        """Wait until the pool's stream has filled the reserve for the first time.

        Call this before work begins whose first draws should not wait. The spare is not used for
        it. After an error, what did arrive can still be drawn, and so can the spare.

        Raises:
            Exhausted: The stream ended first.
            ClosedError: The pool is closed.
            ArandomError: The stream failed or timed out first, and this is its own error.
            RuntimeError: It must wait for an event loop that runs in this very thread.
        """

        def without_waiting() -> None:
            if not self._supply.has_been_full():
                raise RuntimeError(OWN_LOOP)

        self._run(self._supply.until_first_full, without_waiting)


def _draw(supply: Supply, runner: Runner, plan: Plan[_T]) -> _T:
    """Run a plan for a view, and find an event loop to wait on if the pool has none.

    The view stores this function. If it were a method, the view would then refer to itself, and
    would keep a dropped pool open until the next garbage collection.
    """
    try:
        return runner.blocking(plan)
    except anyio.WouldBlock:
        pass  # The rest stands outside this handler, so its errors are not chained to this one.
    if supply.owner_loop:
        raise RuntimeError(OWN_LOOP)
    # A forked child has lost the loop on which the view had opened the pool.
    run_on(shared_loop.owner_loop(), supply.prepare)
    return runner.blocking(plan)
