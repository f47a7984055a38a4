"""The draws without `await`. `_draws.py` has the async ones, and says how a method works.

Each method here serves both as `Pool.x_nowait` and as `BlockingPool.x`, which differ only in the
function that runs a plan. So its docstring must be true of both.
"""

from collections.abc import Iterable, MutableSequence, Sequence
from typing import Any, Protocol, TypeVar, overload

from arandom.models._alphabet import Array
from arandom.models._exact_weights import Number, Weight

from . import _plans as plans
from ._core import SLOW_PATH, Core
from ._recycling import Plan
from ._weights import Labelled, Listed

_T = TypeVar("_T")
ItemWeights = Labelled[Any] | Listed | None


class RunPlan(Protocol):
    def __call__(self, plan: Plan[_T], /) -> _T: ...


class DrawBase:
    """The two things that a plain draw needs: the core, and a function that runs a plan.

    The methods of `SyncDraws` declare their `self` to be a `DrawBase`. `AsyncDraws` is one too, so
    it can take them over as its `_nowait` methods, and type checkers accept that.
    """

    def __init__(self, core: Core, run: RunPlan) -> None:
        self._core = core
        self._run_plan = run


class SyncDraws(DrawBase):
    def randbelow(self: DrawBase, n: int) -> int:
        """Like `Pool.randbelow`, but without `await`.

        If too few bytes are ready, `Pool.randbelow_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.randbelow` waits.
        """
        number: int = self._core.randbelow(n, False)
        return self._run_plan(plans.randbelow(n)) if number is SLOW_PATH else number

    def randint(self: DrawBase, a: int, b: int) -> int:
        """Like `Pool.randint`, but without `await`.

        If too few bytes are ready, `Pool.randint_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.randint` waits.
        """
        number: int = self._core.randint(a, b, False)
        return self._run_plan(plans.randint(a, b)) if number is SLOW_PATH else number

    def randbytes(self: DrawBase, n: int) -> bytes:
        """Like `Pool.randbytes`, but without `await`.

        If too few bytes are ready, `Pool.randbytes_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.randbytes` waits.
        """
        data: bytes = self._core.randbytes(n, False)
        return self._run_plan(plans.randbytes(n)) if data is SLOW_PATH else data

    def random(self: DrawBase) -> float:
        """Like `Pool.random`, but without `await`.

        If too few bytes are ready, `Pool.random_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.random` waits.
        """
        x: float = self._core.uniform(0.0, 1.0, False)
        return self._run_plan(plans.uniform(0.0, 1.0)) if x is SLOW_PATH else x

    def uniform(self: DrawBase, a: float, b: float) -> float:
        """Like `Pool.uniform`, but without `await`.

        If too few bytes are ready, `Pool.uniform_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.uniform` waits.
        """
        x: float = self._core.uniform(a, b, False)
        return self._run_plan(plans.uniform(a, b)) if x is SLOW_PATH else x

    def bernoulli(self: DrawBase, p: Weight) -> bool:
        """Like `Pool.bernoulli`, but without `await`.

        If too few bytes are ready, `Pool.bernoulli_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.bernoulli` waits.
        """
        hit: bool = self._core.bernoulli(p, False)
        return self._run_plan(plans.bernoulli(p)) if hit is SLOW_PATH else hit

    def geometric(self: DrawBase, p: Weight) -> int:
        """Like `Pool.geometric`, but without `await`.

        If too few bytes are ready, `Pool.geometric_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.geometric` waits.
        """
        count: int = self._core.geometric(p, False)
        return self._run_plan(plans.geometric(p)) if count is SLOW_PATH else count

    @overload
    def choice(self: DrawBase, weights: Labelled[_T], exclude: Iterable[Any] = ()) -> _T: ...  # type: ignore[overload-overlap]
    @overload
    def choice(self: DrawBase, weights: Iterable[Number], exclude: Iterable[Any] = ()) -> int: ...
    def choice(self: DrawBase, weights: Any, exclude: Iterable[Any] = ()) -> Any:
        """Like `Pool.choice`, but without `await`.

        If too few bytes are ready, `Pool.choice_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.choice` waits.
        """
        label = self._core.choice(weights, exclude, False)
        return self._run_plan(plans.choice(weights, exclude)) if label is SLOW_PATH else label

    def pick(self: DrawBase, items: Sequence[_T], weights: ItemWeights = None) -> _T:
        """Like `Pool.pick`, but without `await`.

        If too few bytes are ready, `Pool.pick_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.pick` waits.
        """
        item: _T = self._core.pick(items, weights, False)
        return self._run_plan(plans.pick(items, weights)) if item is SLOW_PATH else item

    def shuffle(self: DrawBase, items: MutableSequence[Any] | Array) -> None:
        """Like `Pool.shuffle`, but without `await`.

        If too few bytes are ready, `Pool.shuffle_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.shuffle` waits.
        """
        if self._core.shuffle(items, False) is SLOW_PATH:
            self._run_plan(plans.shuffle(items))

    @overload
    def sample(
        self: DrawBase, population: Sequence[_T], k: int, weights: ItemWeights = None
    ) -> list[_T]: ...
    @overload
    def sample(
        self: DrawBase,
        population: Labelled[_T],
        k: int,
        weights: Iterable[Any] | None = None,
        exclude: Iterable[Any] = (),
    ) -> list[_T]: ...
    def sample(
        self: DrawBase, population: Any, k: int, weights: Any = None, exclude: Iterable[Any] = ()
    ) -> list[Any]:
        """Like `Pool.sample`, but without `await`.

        If too few bytes are ready, `Pool.sample_nowait` raises `anyio.WouldBlock` and
        `BlockingPool.sample` waits.
        """
        items: list[Any] = self._core.sample(population, k, weights, exclude, False)
        if items is SLOW_PATH:
            return self._run_plan(plans.sample(population, k, weights, exclude))
        return items
