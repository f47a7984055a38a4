"""The async methods by which users draw. `_plans.py` defines what each draw is.

A method first tries the kernel's method of the same name, whose last argument says whether the draw
is awaited. If that returns `SLOW_PATH`, the method runs the draw's plan instead.

Each draw also has a plain method, in `_plain_draws.py`. The two are written out because a general
wrapper would add a call with `*args` to every draw, and would hide their types.
"""

from collections.abc import Awaitable, Iterable, MutableSequence, Sequence
from typing import Any, Protocol, TypeVar, overload

from arandom.models._alphabet import Array
from arandom.models._exact_weights import Number, Weight

from . import _plans as plans
from ._core import SLOW_PATH, Core
from ._plain_draws import DrawBase, ItemWeights, RunPlan, SyncDraws
from ._recycling import Plan
from ._weights import Labelled

_T = TypeVar("_T")


class AwaitPlan(Protocol):
    def __call__(self, plan: Plan[_T], /) -> Awaitable[_T]: ...


class AsyncDraws(DrawBase):
    def __init__(self, core: Core, run: RunPlan, wait: AwaitPlan) -> None:
        super().__init__(core, run)
        self._await_plan = wait

    async def randbelow(self, n: int) -> int:
        """Draw an integer from 0 to `n` - 1, each equally likely.

        It spends only about log2(`n`) bits of the source.

        Args:
            n: How many values there are. It is at least 1, and may be of any size.

        Raises:
            TypeError: `n` is no integer.
            ValueError: `n` is below 1.
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> async with ar.Pool(ar.testing.source(1)) as pool:
            ...     print([await pool.randbelow(6) for _ in range(8)])
            ...     print(await pool.randbelow(10**30))
            [0, 0, 3, 5, 4, 4, 0, 3]
            678223491853204450463551280069
        """
        number: int = self._core.randbelow(n, True)
        return await self._await_plan(plans.randbelow(n)) if number is SLOW_PATH else number

    async def randint(self, a: int, b: int) -> int:
        """Draw an integer from `a` to `b`, each equally likely.

        Both ends are included, as in `random.randint`.

        Args:
            a: The lowest value, which may be negative.
            b: The highest value. It is at least `a`, and may be of any size.

        Raises:
            TypeError: `a` or `b` is no integer.
            ValueError: `b` is below `a`.
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> async with ar.Pool(ar.testing.source(1)) as pool:
            ...     print([await pool.randint(1, 6) for _ in range(8)])
            [1, 1, 4, 6, 5, 5, 1, 4]
        """
        number: int = self._core.randint(a, b, True)
        return await self._await_plan(plans.randint(a, b)) if number is SLOW_PATH else number

    async def randbytes(self, n: int) -> bytes:
        """Draw `n` uniform bytes.

        No other draw shares any of their bits. `n` may be larger than the pool's reserve.

        Args:
            n: How many bytes to draw, from 0 to 2^28.

        Raises:
            TypeError: `n` is no integer.
            ValueError: `n` is out of range.
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> async with ar.Pool(ar.testing.source(1)) as pool:
            ...     print((await pool.randbytes(8)).hex())
            334c7eecfd067bd1
        """
        data: bytes = self._core.randbytes(n, True)
        return await self._await_plan(plans.randbytes(n)) if data is SLOW_PATH else data

    async def random(self) -> float:
        """Draw a float from 0 to below 1.

        It is one of the 2^53 multiples of 2^-53 in that range, and all are equally likely. So it
        spends 53 bits. To decide something with a given chance, `bernoulli` is exact and spends far
        fewer.

        Raises:
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> async with ar.Pool(ar.testing.source(1)) as pool:
            ...     print(await pool.random())
            0.405886880713053
        """
        x: float = self._core.uniform(0.0, 1.0, True)
        return await self._await_plan(plans.uniform(0.0, 1.0)) if x is SLOW_PATH else x

    async def uniform(self, a: float, b: float) -> float:
        """Draw a float between `a` and `b`.

        All points of a grid are equally likely. They are the multiples of the widest gap between
        neighbouring floats in the range, so nothing is rounded.

        Args:
            a: One end of the range. Any finite number will do, and counts as the nearest float.
            b: The other end, which may be the lower one.

        Returns:
            A float from the lower end to below the higher one, or `a` if the two are equal.

        Raises:
            TypeError: `a` or `b` is no number.
            ValueError: `a` or `b` is not finite as a float.
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> async with ar.Pool(ar.testing.source(1)) as pool:
            ...     print(await pool.uniform(0.5, 1.5))
            1.311773761426106
        """
        x: float = self._core.uniform(a, b, True)
        return await self._await_plan(plans.uniform(a, b)) if x is SLOW_PATH else x

    async def bernoulli(self, p: Weight) -> bool:
        """Draw True with a probability of exactly `p`, and otherwise False.

        On average it spends only the entropy of the answer, which is 0.08 bits for a chance of 1%.

        Args:
            p: The chance of True, from 0 to 1. It is an int, a `Fraction`, a `Decimal`, a float, or
                text such as "0.1", "1/3" or "5%". A float counts at its exact binary value, so
                write "0.1" for a tenth.

        Raises:
            TypeError: `p` is neither a number nor text.
            ValueError: `p` is out of range, or is text that is no number.
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> async with ar.Pool(ar.testing.source(2)) as pool:
            ...     print([await pool.bernoulli("1/3") for _ in range(6)])
            ...     print(sum([await pool.bernoulli("1%") for _ in range(1000)]))
            [False, False, False, False, False, True]
            11
        """
        hit: bool = self._core.bernoulli(p, True)
        return await self._await_plan(plans.bernoulli(p)) if hit is SLOW_PATH else hit

    async def geometric(self, p: Weight) -> int:
        """Draw the number of trials up to and including the first success.

        Use it to skip ahead to the next rare event, in place of a `bernoulli` for each trial. It
        needs more than 64 bits at hand, although it spends only the entropy of its result. So it
        may raise `Exhausted` while a source's last few bytes are left.

        Args:
            p: Each trial's chance of success, from 2^-1100 to 1, written as for `bernoulli`.

        Returns:
            An integer of at least 1, whose mean is 1 / `p`.

        Raises:
            TypeError: `p` is neither a number nor text.
            ValueError: `p` is out of range, or is text that is no number.
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> async with ar.Pool(ar.testing.source(1)) as pool:
            ...     print([await pool.geometric("1%") for _ in range(5)])
            [16, 595, 14, 11, 64]
        """
        count: int = self._core.geometric(p, True)
        return await self._await_plan(plans.geometric(p)) if count is SLOW_PATH else count

    @overload
    async def choice(self, weights: Labelled[_T], exclude: Iterable[Any] = ()) -> _T: ...  # type: ignore[overload-overlap]
    @overload
    async def choice(self, weights: Iterable[Number], exclude: Iterable[Any] = ()) -> int: ...
    async def choice(self, weights: Any, exclude: Iterable[Any] = ()) -> Any:
        """Draw a label by weight.

        Unlike `random.choice`, this takes weights. To draw one of some items, use `pick`.

        Plain weights are read again at every draw, which is quick for ints and floats. A
        `Distribution` that you keep is quickest. For many weights that change between draws, keep a
        `Weights`.

        A weight is an int, a `Fraction`, a `Decimal`, a float, or text such as "0.1", "1/3" or
        "5%". A float counts at its exact binary value, so write "0.1" for a tenth.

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
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> backends = {"a": 5, "b": 7, "c": 12}
            >>> async with ar.Pool(ar.testing.source(1)) as pool:
            ...     print([await pool.choice(backends) for _ in range(8)])
            ...     print([await pool.choice(backends, exclude=["c"]) for _ in range(8)])
            ...     print([await pool.choice([1, 0, 3]) for _ in range(8)])
            ['c', 'a', 'b', 'c', 'c', 'c', 'c', 'c']
            ['b', 'b', 'a', 'a', 'a', 'b', 'b', 'b']
            [2, 0, 0, 2, 0, 2, 2, 0]
        """
        label = self._core.choice(weights, exclude, True)
        if label is SLOW_PATH:
            return await self._await_plan(plans.choice(weights, exclude))
        return label

    async def pick(self, items: Sequence[_T], weights: ItemWeights = None) -> _T:
        """Draw one of some items.

        This is the pool's `random.choice`. The items may be of any kind, and need not differ.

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
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> colours = ["red", "green", "blue"]
            >>> async with ar.Pool(ar.testing.source(2)) as pool:
            ...     print([await pool.pick(colours) for _ in range(5)])
            ...     print([await pool.pick(colours, weights=[8, 1, 1]) for _ in range(5)])
            ['green', 'green', 'red', 'green', 'red']
            ['green', 'red', 'red', 'red', 'red']
        """
        item: _T = self._core.pick(items, weights, True)
        return await self._await_plan(plans.pick(items, weights)) if item is SLOW_PATH else item

    async def shuffle(self, items: MutableSequence[Any] | Array) -> None:
        """Put `items` in a uniformly random order, in place.

        The items are moved all at once, after the whole order has been drawn. So a shuffle that is
        cancelled, or that runs out of entropy, leaves them as they were.

        Args:
            items: A list or another mutable sequence, or a NumPy array, whose rows are then
                shuffled.

        Raises:
            TypeError: `items` is neither a mutable sequence nor an array.
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> cards = ["A", "K", "Q", "J", "10"]
            >>> async with ar.Pool(ar.testing.source(1)) as pool:
            ...     await pool.shuffle(cards)
            ...     print(cards)
            ['10', 'K', 'J', 'A', 'Q']
        """
        if self._core.shuffle(items, True) is SLOW_PATH:
            await self._await_plan(plans.shuffle(items))

    @overload
    async def sample(
        self, population: Sequence[_T], k: int, weights: ItemWeights = None
    ) -> list[_T]: ...
    @overload
    async def sample(
        self,
        population: Labelled[_T],
        k: int,
        weights: Iterable[Any] | None = None,
        exclude: Iterable[Any] = (),
    ) -> list[_T]: ...
    async def sample(
        self, population: Any, k: int, weights: Any = None, exclude: Iterable[Any] = ()
    ) -> list[Any]:
        """Draw `k` items without replacement.

        The items come from different places in `population`. With `weights`, each in turn is drawn
        by weight from those that are left. `Weights`, a `Distribution` or a mapping is its own
        population, whose labels are drawn by their weights: `sample(weights, k, exclude=())`. From
        `Weights` that takes O(k log n) time.

        A weighted sample waits until it could pay for even its rarest outcome, so that to give it
        up causes no bias. It may therefore raise `Exhausted` while a source's last few bytes are
        left.

        Args:
            population: A sequence, a NumPy array, a range of any length, or weights with labels.
            k: How many items to draw, from 0 to 2^26.
            weights: The items' weights as for `pick`, which here must be rational. By default all
                are equally likely. After a population with labels, this place is for `exclude`.
            exclude: For a population with labels, those that are left out, as in `choice`.

        Returns:
            A list of the items, in the order in which they were drawn.

        Raises:
            NoChoice: There are fewer than `k` items, or fewer than `k` weights above 0.
            TypeError: An argument or a weight is of the wrong type, or a weight is irrational.
            ValueError: `k` is out of range, the weights do not match the items, or a weight is
                negative or is no finite number.
            ArandomError: The pool is closed, or its source ended, failed or timed out; see `Pool`.

        Examples:
            >>> import arandom as ar
            >>> async with ar.Pool(ar.testing.source(1)) as pool:
            ...     print(await pool.sample(range(1, 50), 6))
            ...     print(await pool.sample({"a": 5, "b": 7, "c": 12, "d": 1}, 2, exclude=["d"]))
            [6, 31, 32, 21, 22, 15]
            ['c', 'b']
        """
        items: list[Any] = self._core.sample(population, k, weights, exclude, True)
        if items is SLOW_PATH:
            return await self._await_plan(plans.sample(population, k, weights, exclude))
        return items

    randbelow_nowait = SyncDraws.randbelow
    randint_nowait = SyncDraws.randint
    randbytes_nowait = SyncDraws.randbytes
    random_nowait = SyncDraws.random
    uniform_nowait = SyncDraws.uniform
    bernoulli_nowait = SyncDraws.bernoulli
    geometric_nowait = SyncDraws.geometric
    choice_nowait = SyncDraws.choice
    pick_nowait = SyncDraws.pick
    shuffle_nowait = SyncDraws.shuffle
    sample_nowait = SyncDraws.sample
