"""The draws without `await`. `_draws.py` has the async ones, and says how a method works.

Each method here serves both as `Pool.x_nowait` and as `BlockingPool.x`, which differ only in the
function that runs a plan. So its docstring must be true of both.
"""

from collections.abc import Iterable, MutableSequence, Sequence
from typing import Any, Protocol, TypeVar, overload

from arandom.models._alphabet import Array
from arandom.models._exact_weights import Number, Weight

from . import _plans as plans
from ._core import DECLINED, Core
from ._recycling import Plan
from ._weights import Labelled, Listed

_T = TypeVar("_T")
ItemWeights = Labelled[Any] | Listed | None


class RunPlan(Protocol):
    def __call__(self, plan: Plan[_T], /) -> _T: ...


class Drawer:
    """The two things that a plain draw needs: the core, and a function that runs a plan.

    The methods of `SyncDraws` declare their `self` to be a `Drawer`. `AsyncDraws` is one too, so it
    can take them over as its `_nowait` methods, and type checkers accept that.
    """

    def __init__(self, core: Core, run: RunPlan) -> None:
        self._core = core
        self._run_plan = run


class SyncDraws(Drawer):
    def randbelow(self: Drawer, n: int) -> int:
        """Draw an integer from 0 to `n` - 1, each equally likely, without `await`.

        If too few bytes are ready, `BlockingPool.randbelow` waits for them, and
        `Pool.randbelow_nowait` raises an error and loses no entropy. In all else, both are like
        `Pool.randbelow`.

        Args:
            n: How many values there are. It is at least 1, and may be of any size.

        Raises:
            TypeError: `n` is no integer.
            ValueError: `n` is below 1.
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     print(blocking.randbelow(1000))
            ...     print(pool.randbelow_nowait(1000))
            666
            680
        """
        number: int = self._core.randbelow(n, False)
        return self._run_plan(plans.randbelow(n)) if number is DECLINED else number

    def randint(self: Drawer, a: int, b: int) -> int:
        """Draw an integer from `a` to `b`, each equally likely, without `await`.

        Both ends are included.

        If too few bytes are ready, `BlockingPool.randint` waits for them, and `Pool.randint_nowait`
        raises an error and loses no entropy. In all else, both are like `Pool.randint`.

        Args:
            a: The lowest value, which may be negative.
            b: The highest value. It is at least `a`, and may be of any size.

        Raises:
            TypeError: `a` or `b` is no integer.
            ValueError: `b` is below `a`.
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     print(blocking.randint(1, 6))
            ...     print(pool.randint_nowait(1, 6))
            3
            3
        """
        number: int = self._core.randint(a, b, False)
        return self._run_plan(plans.randint(a, b)) if number is DECLINED else number

    def randbytes(self: Drawer, n: int) -> bytes:
        """Draw `n` uniform bytes, without `await`.

        If too few bytes are ready, `BlockingPool.randbytes` waits for them, and
        `Pool.randbytes_nowait` raises an error and loses no entropy. In all else, both are like
        `Pool.randbytes`.

        Args:
            n: How many bytes to draw, from 0 to 2^28.

        Raises:
            TypeError: `n` is no integer.
            ValueError: `n` is out of range.
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     print(blocking.randbytes(4).hex())
            ...     print(pool.randbytes_nowait(4).hex())
            f5b16522
            4a58b791
        """
        data: bytes = self._core.randbytes(n, False)
        return self._run_plan(plans.randbytes(n)) if data is DECLINED else data

    def random(self: Drawer) -> float:
        """Draw a float from 0 to below 1, without `await`.

        It is one of the 2^53 multiples of 2^-53 in that range, and all are equally likely.

        If too few bytes are ready, `BlockingPool.random` waits for them, and `Pool.random_nowait`
        raises an error and loses no entropy. In all else, both are like `Pool.random`.

        Raises:
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     print(blocking.random())
            ...     print(pool.random_nowait())
            0.07157550672034785
            0.5576401918792091
        """
        x: float = self._core.uniform(0.0, 1.0, False)
        return self._run_plan(plans.uniform(0.0, 1.0)) if x is DECLINED else x

    def uniform(self: Drawer, a: float, b: float) -> float:
        """Draw a float between `a` and `b`, without `await`.

        All points of a grid are equally likely. They are the multiples of the widest gap between
        neighbouring floats in the range, so nothing is rounded.

        If too few bytes are ready, `BlockingPool.uniform` waits for them, and `Pool.uniform_nowait`
        raises an error and loses no entropy. In all else, both are like `Pool.uniform`.

        Args:
            a: One end of the range. Any finite number will do, and counts as the nearest float.
            b: The other end, which may be the lower one.

        Returns:
            A float from the lower end to below the higher one, or `a` if the two are equal.

        Raises:
            TypeError: `a` or `b` is no number.
            ValueError: `a` or `b` is not finite as a float.
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     print(blocking.uniform(0.5, 1.5))
            ...     print(pool.uniform_nowait(0.5, 1.5))
            0.6431510134406957
            0.6840440639990562
        """
        x: float = self._core.uniform(a, b, False)
        return self._run_plan(plans.uniform(a, b)) if x is DECLINED else x

    def bernoulli(self: Drawer, p: Weight) -> bool:
        """Draw True with a probability of exactly `p`, without `await`.

        If too few bytes are ready, `BlockingPool.bernoulli` waits for them, and
        `Pool.bernoulli_nowait` raises an error and loses no entropy. In all else, both are like
        `Pool.bernoulli`.

        Args:
            p: The chance of True, from 0 to 1. It is an int, a `Fraction`, a `Decimal`, a float, or
                text such as "0.1", "1/3" or "5%". A float counts at its exact binary value, so
                write "0.1" for a tenth.

        Raises:
            TypeError: `p` is neither a number nor text.
            ValueError: `p` is out of range, or is text that is no number.
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     print(blocking.bernoulli("1/2"))
            ...     print(pool.bernoulli_nowait("1/2"))
            True
            False
        """
        hit: bool = self._core.bernoulli(p, False)
        return self._run_plan(plans.bernoulli(p)) if hit is DECLINED else hit

    def geometric(self: Drawer, p: Weight) -> int:
        """Draw the number of trials up to and including the first success, without `await`.

        If too few bytes are ready, `BlockingPool.geometric` waits for them, and
        `Pool.geometric_nowait` raises an error and loses no entropy. In all else, both are like
        `Pool.geometric`.

        Args:
            p: Each trial's chance of success, from 2^-1100 to 1. It is an int, a `Fraction`, a
                `Decimal`, a float, or text such as "0.1", "1/3" or "5%". A float counts at its
                exact binary value, so write "0.1" for a tenth.

        Returns:
            An integer of at least 1, whose mean is 1 / `p`.

        Raises:
            TypeError: `p` is neither a number nor text.
            ValueError: `p` is out of range, or is text that is no number.
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     print(blocking.geometric("1%"))
            ...     print(pool.geometric_nowait("1%"))
            132
            2
        """
        count: int = self._core.geometric(p, False)
        return self._run_plan(plans.geometric(p)) if count is DECLINED else count

    @overload
    def choice(self: Drawer, weights: Labelled[_T], exclude: Iterable[Any] = ()) -> _T: ...  # type: ignore[overload-overlap]
    @overload
    def choice(self: Drawer, weights: Iterable[Number], exclude: Iterable[Any] = ()) -> int: ...
    def choice(self: Drawer, weights: Any, exclude: Iterable[Any] = ()) -> Any:
        """Draw a label by weight, without `await`.

        Unlike `random.choice`, this takes weights. To draw one of some items, use `pick`.

        If too few bytes are ready, `BlockingPool.choice` waits for them, and `Pool.choice_nowait`
        raises an error and loses no entropy. In all else, both are like `Pool.choice`.

        Args:
            weights: A `Distribution`, `Weights`, a mapping from labels to weights, or a sequence of
                weights. They need not add up to 1.
            exclude: A collection of labels that count as weighing 0 in this draw, by default none.
                A value that is no label is passed over, since a failed backend may have been
                removed already. If labels are tuples, write `[(host, port)]` and not
                `(host, port)`.

        Returns:
            A label, or an index if `weights` is a sequence.

        Raises:
            NoChoice: There are no weights, or each is 0 or excluded.
            TypeError: A weight is of the wrong type. Or `exclude` is a string, a mask of booleans,
                or itself a label.
            ValueError: A weight is negative or is no finite number, or there are more than 2^26 of
                them.
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> backends = {"a": 5, "b": 7, "c": 12}
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     print(blocking.choice(backends))
            ...     print(pool.choice_nowait(backends, exclude=["c"]))
            a
            b
        """
        label = self._core.choice(weights, exclude, False)
        return self._run_plan(plans.choice(weights, exclude)) if label is DECLINED else label

    def pick(self: Drawer, items: Sequence[_T], weights: ItemWeights = None) -> _T:
        """Draw one of some items, without `await`.

        If too few bytes are ready, `BlockingPool.pick` waits for them, and `Pool.pick_nowait`
        raises an error and loses no entropy. In all else, both are like `Pool.pick`.

        Args:
            items: A sequence, a range or a NumPy array.
            weights: The items' weights, each as for `choice`. A sequence gives them by place, and
                must be as long as the items. A mapping, `Weights` or a `Distribution` with labels
                gives each item its own, and must have an entry for every item. By default all are
                equally likely.

        Raises:
            NoChoice: There are no items, or every weight is 0.
            TypeError: `items` is no sequence, or a weight is of the wrong type.
            ValueError: The weights do not match the items, or one is negative or is no finite
                number.
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> colours = ["red", "green", "blue"]
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     print(blocking.pick(colours))
            ...     print(pool.pick_nowait(colours, [8, 1, 1]))
            blue
            red
        """
        item: _T = self._core.pick(items, weights, False)
        return self._run_plan(plans.pick(items, weights)) if item is DECLINED else item

    def shuffle(self: Drawer, items: MutableSequence[Any] | Array) -> None:
        """Put `items` in a uniformly random order, in place, without `await`.

        A shuffle that runs out of entropy leaves the items as they were.

        If too few bytes are ready, `BlockingPool.shuffle` waits for them, and `Pool.shuffle_nowait`
        raises an error and loses no entropy. In all else, both are like `Pool.shuffle`.

        Args:
            items: A list or another mutable sequence, or a NumPy array, whose rows are then
                shuffled.

        Raises:
            TypeError: `items` is neither a mutable sequence nor an array.
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> cards = ["A", "K", "Q", "J", "10"]
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     blocking.shuffle(cards)
            ...     print(cards)
            ...     pool.shuffle_nowait(cards)
            ...     print(cards)
            ['Q', 'K', 'A', 'J', '10']
            ['J', '10', 'A', 'Q', 'K']
        """
        if self._core.shuffle(items, False) is DECLINED:
            self._run_plan(plans.shuffle(items))

    @overload
    def sample(
        self: Drawer, population: Sequence[_T], k: int, weights: ItemWeights = None
    ) -> list[_T]: ...
    @overload
    def sample(
        self: Drawer,
        population: Labelled[_T],
        k: int,
        weights: Iterable[Any] | None = None,
        exclude: Iterable[Any] = (),
    ) -> list[_T]: ...
    def sample(
        self: Drawer, population: Any, k: int, weights: Any = None, exclude: Iterable[Any] = ()
    ) -> list[Any]:
        """Draw `k` items without replacement, without `await`.

        The items come from different places in `population`. With `weights`, each in turn is drawn
        by weight from those that are left. `Weights`, a `Distribution` or a mapping is its own
        population, whose labels are drawn by their weights: `sample(weights, k, exclude=())`. From
        `Weights` that takes O(k log n) time.

        If too few bytes are ready, `BlockingPool.sample` waits for them, and `Pool.sample_nowait`
        raises an error and loses no entropy. In all else, both are like `Pool.sample`.

        Args:
            population: A sequence, a NumPy array, a range of any length, or weights with labels.
            k: How many items to draw, from 0 to 2^26.
            weights: The items' weights, which must be rational. A sequence gives them by place, and
                must be as long as the population. A mapping, `Weights` or a `Distribution` with
                labels gives each item its own, and must have an entry for every item. By default
                all are equally likely. After a population with labels, this place is for `exclude`.
            exclude: For a population with labels, those that are left out, as in `choice`.

        Returns:
            A list of the items, in the order in which they were drawn.

        Raises:
            NoChoice: There are fewer than `k` items, or fewer than `k` weights above 0.
            TypeError: An argument or a weight is of the wrong type, or a weight is irrational.
            ValueError: `k` is out of range, the weights do not match the items, or a weight is
                negative or is no finite number.
            anyio.WouldBlock: The `_nowait` form would have to wait for the source.
            RuntimeError: The blocking form must wait for an event loop that runs in this very
                thread.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> pool = ar.Pool(ar.stream(data))
            >>> with pool.blocking() as blocking:
            ...     print(blocking.sample(range(1, 50), 6))
            ...     print(pool.sample_nowait(range(1, 50), 6))
            [23, 44, 28, 31, 42, 1]
            [26, 49, 24, 33, 39, 46]
        """
        items: list[Any] = self._core.sample(population, k, weights, exclude, False)
        return (
            self._run_plan(plans.sample(population, k, weights, exclude))
            if items is DECLINED
            else items
        )
