"""The async methods by which users draw. What each draw *is* stands once, in `_plans.py`.

A method first tries the kernel's method of the same name, if there is one. If that declines, it
hands the draw's plan to the runner. The last argument to the kernel says whether the draw uses up
one of its task's turns.

Each draw also has a plain method, in `_plain_draws.py`. The two are written out because a general
wrapper would add a call with `*args` to every draw, and would hide their types.
"""

from collections.abc import Awaitable, Iterable, MutableSequence, Sequence
from typing import Any, Protocol, TypeVar, overload

from arandom.models._alphabet import Array
from arandom.models._exact_weights import Number, Weight

from . import _plans as plans
from ._core import DECLINED, Core
from ._plain_draws import Drawer, ItemWeights, RunPlan, SyncDraws
from ._recycling import Plan
from ._weights import Labelled

_T = TypeVar("_T")


class AwaitPlan(Protocol):
    def __call__(self, plan: Plan[_T], /) -> Awaitable[_T]: ...


class AsyncDraws(Drawer):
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
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     print([await pool.randbelow(6) for _ in range(8)])
            ...     print(await pool.randbelow(10**30))
            [2, 2, 3, 0, 5, 1, 2, 3]
            764539807514265229091410328454
        """
        number: int = self._core.randbelow(n, True)
        return await self._await_plan(plans.randbelow(n)) if number is DECLINED else number

    async def randint(self, a: int, b: int) -> int:
        """Draw an integer from `a` to `b`, each equally likely.

        Both ends are included, as in `random.randint`.

        Args:
            a: The lowest value, which may be negative.
            b: The highest value. It is at least `a`, and may be of any size.

        Raises:
            TypeError: `a` or `b` is no integer.
            ValueError: `b` is below `a`.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     print([await pool.randint(1, 6) for _ in range(8)])
            [3, 3, 4, 1, 6, 2, 3, 4]
        """
        number: int = self._core.randint(a, b, True)
        return await self._await_plan(plans.randint(a, b)) if number is DECLINED else number

    async def randbytes(self, n: int) -> bytes:
        """Draw `n` uniform bytes.

        No other draw shares any of their bits. `n` may be larger than the pool's reserve.

        Args:
            n: How many bytes to draw, from 0 to 2^28.

        Raises:
            TypeError: `n` is no integer.
            ValueError: `n` is out of range.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     print((await pool.randbytes(8)).hex())
            f5b165224a58b791
        """
        data: bytes = self._core.randbytes(n, True)
        return await self._await_plan(plans.randbytes(n)) if data is DECLINED else data

    async def random(self) -> float:
        """Draw a float from 0 to below 1.

        It is one of the 2^53 multiples of 2^-53 in that range, and all are equally likely. So it
        spends 53 bits. To decide something with a given chance, `bernoulli` is exact and spends far
        fewer.

        Raises:
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     print(await pool.random())
            0.07157550672034785
        """
        x: float = self._core.uniform(0.0, 1.0, True)
        return await self._await_plan(plans.uniform(0.0, 1.0)) if x is DECLINED else x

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
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     print(await pool.uniform(0.5, 1.5))
            0.6431510134406957
        """
        x: float = self._core.uniform(a, b, True)
        return await self._await_plan(plans.uniform(a, b)) if x is DECLINED else x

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
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     print([await pool.bernoulli("1/3") for _ in range(6)])
            ...     print(sum([await pool.bernoulli("1%") for _ in range(1000)]))
            [False, True, True, False, False, True]
            9
        """
        hit: bool = self._core.bernoulli(p, True)
        return await self._await_plan(plans.bernoulli(p)) if hit is DECLINED else hit

    async def geometric(self, p: Weight) -> int:
        """Draw the number of trials up to and including the first success.

        Use it to skip ahead to the next rare event, in place of a `bernoulli` for each trial. It
        needs more than 64 bits at hand, although it spends only the entropy of its result. So it
        may raise `Exhausted` while a source's last few bytes are left.

        Args:
            p: Each trial's chance of success, from 2^-1100 to 1. It is an int, a `Fraction`, a
                `Decimal`, a float, or text such as "0.1", "1/3" or "5%". A float counts at its
                exact binary value, so write "0.1" for a tenth.

        Returns:
            An integer of at least 1, whose mean is 1 / `p`.

        Raises:
            TypeError: `p` is neither a number nor text.
            ValueError: `p` is out of range, or is text that is no number.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     print([await pool.geometric("1%") for _ in range(5)])
            [132, 2, 22, 228, 32]
        """
        count: int = self._core.geometric(p, True)
        return await self._await_plan(plans.geometric(p)) if count is DECLINED else count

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
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> backends = {"a": 5, "b": 7, "c": 12}
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     print([await pool.choice(backends) for _ in range(8)])
            ...     print([await pool.choice(backends, exclude=["c"]) for _ in range(8)])
            ...     print([await pool.choice([1, 0, 3]) for _ in range(8)])
            ['a', 'b', 'a', 'c', 'b', 'b', 'a', 'c']
            ['a', 'b', 'a', 'b', 'b', 'a', 'a', 'a']
            [2, 2, 2, 2, 2, 2, 2, 0]
        """
        label = self._core.choice(weights, exclude, True)
        if label is DECLINED:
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
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> colours = ["red", "green", "blue"]
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     print([await pool.pick(colours) for _ in range(5)])
            ...     print([await pool.pick(colours, weights=[8, 1, 1]) for _ in range(5)])
            ['blue', 'green', 'green', 'red', 'blue']
            ['red', 'red', 'red', 'green', 'green']
        """
        item: _T = self._core.pick(items, weights, True)
        return await self._await_plan(plans.pick(items, weights)) if item is DECLINED else item

    async def shuffle(self, items: MutableSequence[Any] | Array) -> None:
        """Put `items` in a uniformly random order, in place.

        The items are moved all at once, after the whole order has been drawn. So a shuffle that is
        cancelled, or that runs out of entropy, leaves them as they were.

        Args:
            items: A list or another mutable sequence, or a NumPy array, whose rows are then
                shuffled.

        Raises:
            TypeError: `items` is neither a mutable sequence nor an array.
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> cards = ["A", "K", "Q", "J", "10"]
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     await pool.shuffle(cards)
            ...     print(cards)
            ['Q', 'K', 'A', 'J', '10']
        """
        if self._core.shuffle(items, True) is DECLINED:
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
            ArandomError: The pool is closed, or its source has ended, failed or timed out. See
                `Pool`.

        Examples:
            >>> import random
            >>> import arandom as ar
            >>> data = random.Random(1).randbytes(64)  # Seeded only so that the example repeats.
            >>> async with ar.Pool(ar.stream(data)) as pool:
            ...     print(await pool.sample(range(1, 50), 6))
            ...     print(await pool.sample({"a": 5, "b": 7, "c": 12, "d": 1}, 2, exclude=["d"]))
            [23, 44, 28, 31, 42, 1]
            ['b', 'c']
        """
        items: list[Any] = self._core.sample(population, k, weights, exclude, True)
        if items is DECLINED:
            return await self._await_plan(plans.sample(population, k, weights, exclude))
        return items

    # `help()` shows the plain methods' own docstrings for these. The lines below them are for tools
    # that only read the source.

    randbelow_nowait = SyncDraws.randbelow
    """`randbelow` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""

    randint_nowait = SyncDraws.randint
    """`randint` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""

    randbytes_nowait = SyncDraws.randbytes
    """`randbytes` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""

    random_nowait = SyncDraws.random
    """`random` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""

    uniform_nowait = SyncDraws.uniform
    """`uniform` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""

    bernoulli_nowait = SyncDraws.bernoulli
    """`bernoulli` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""

    geometric_nowait = SyncDraws.geometric
    """`geometric` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""

    choice_nowait = SyncDraws.choice
    """`choice` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""

    pick_nowait = SyncDraws.pick
    """`pick` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""

    shuffle_nowait = SyncDraws.shuffle
    """`shuffle` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""

    sample_nowait = SyncDraws.sample
    """`sample` without `await`. It raises `anyio.WouldBlock` if it would have to wait."""
