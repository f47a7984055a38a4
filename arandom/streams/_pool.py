"""The pool: draws from a different distribution every time, all out of one recycler state."""

import random
from collections.abc import Callable, Iterable, Mapping, MutableSequence, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from .._alphabet import Array, length
from .._arguments import brief, integer
from .._distribution import Distribution, uniform
from .._exact import ratio
from .._models import as_distribution, satisfies
from ._operators.converting import to
from ._ownership import Handle
from ._random_view import RandomView
from ._reservoir import DECLINED
from ._stats import Stats
from ._stream import Stream, node_of
from ._supply import Supply
from ._weights import Weights, buckets_of

_T = TypeVar("_T")
_Choices = Distribution | Weights | Iterable[Any] | Mapping[Any, Any]
MAX_RESERVE = 1 << 28
MAX_SAMPLE = 1 << 26


class Pool(Handle):
    """Exact draws for any number of tasks, from one stream.

    `reserve` bytes are kept ready in the background; by default 512, growing with use to 16,384,
    which the system's entropy has from the start.

    Each draw has a `_nowait` form for synchronous callbacks, which raises `anyio.WouldBlock`
    when the reserve is too low. Neither that nor a cancelled draw loses any entropy.
    """

    def __init__(self, stream: Stream, reserve: int | None = None) -> None:
        fixed = None if reserve is None else integer("reserve", reserve, 1, MAX_RESERVE)
        if not satisfies(node_of(stream).model, uniform(256)):
            stream = stream | to(uniform(256))
        node = node_of(stream)
        if not (node.timing.blind or node.plentiful):
            raise ValueError(
                "stream is not stop-safe: how many of its symbols have come depends on their "
                "values, which would bias the draws; give the pool the source itself"
            )
        self._stream, self._supply = stream, Supply(node, fixed)
        self._now, self._wait = self._supply.now, self._supply.wait
        self._reservoir, self._core = self._supply.reservoir, self._supply.reservoir.core
        self._below, self._pick, self._chance = self._core.below, self._core.pick, self._core.chance

    def __del__(self) -> None:
        if supply := vars(self).get("_supply"):
            supply.abandon()

    async def _prepare(self) -> None:
        await self._supply.prepare()

    async def randbelow(self, n: int) -> int:
        """A uniform integer from 0 to `n` - 1, of any size."""
        number: int = self._below(n, True)
        return await self._wait(self._randbelow(n)) if number is DECLINED else number

    def randbelow_nowait(self, n: int) -> int:
        number: int = self._below(n, False)
        return self._now(self._randbelow(n)) if number is DECLINED else number

    async def bernoulli(self, p: Any) -> bool:
        """True with probability exactly `p`, which may be any kind of weight from 0 to 1."""
        hit: bool = self._chance(p, True)
        return await self._wait(self._bernoulli(p)) if hit is DECLINED else hit

    def bernoulli_nowait(self, p: Any) -> bool:
        hit: bool = self._chance(p, False)
        return self._now(self._bernoulli(p)) if hit is DECLINED else hit

    async def choice(self, weights: _Choices) -> Any:
        """A label of a `Distribution`, of `Weights` or of a mapping; or an index of a sequence."""
        label = self._pick(weights, True)
        return await self._wait(self._choice(weights)) if label is DECLINED else label

    def choice_nowait(self, weights: _Choices) -> Any:
        label = self._pick(weights, False)
        return self._now(self._choice(weights)) if label is DECLINED else label

    async def shuffle(self, items: MutableSequence[Any] | Array) -> None:
        """Put `items` in a uniformly random order, in place and all at once."""
        await self._wait(self._shuffle(items))

    def shuffle_nowait(self, items: MutableSequence[Any] | Array) -> None:
        self._now(self._shuffle(items))

    async def sample(self, population: Sequence[_T], k: int) -> list[_T]:
        """`k` items from different places in `population`, which may be a range of any length."""
        return await self._wait(self._sample(population, k))

    def sample_nowait(self, population: Sequence[_T], k: int) -> list[_T]:
        return self._now(self._sample(population, k))

    def as_random(self) -> random.Random:
        """A `random.Random` that draws from the pool, for existing code.

        In another thread, it waits for entropy. In the event loop's thread it cannot: there it
        reads a source that needs no waiting, such as the system's, or raises `anyio.WouldBlock`.
        """
        return RandomView(
            partial(self._supply.anywhere, self.randbelow, self.randbelow_nowait),
            partial(self._supply.anywhere, self.choice, self.choice_nowait),
        )

    @property
    def stop_safe(self) -> bool:
        """Whether a draw on rational weights can be given up, as after a timeout, with no bias."""
        return self._stream.stop_safe

    @property
    def exact(self) -> bool:
        """False if the draws come from conditioned symbols, and so are only nearly right."""
        return self._stream.exact

    @property
    def stats(self) -> Stats:
        """As for a stream, where `delivered` counts draws and `buffered` the reserve's bytes."""
        stats = self._stream.stats
        return replace(
            stats,
            delivered=self._core.draws,
            buffered=self._reservoir.reserve,
            entropy_delivered=self._core.bits,
            entropy_buffered=stats.entropy_buffered + self._reservoir.held,
        )

    async def aclose(self) -> None:
        """Close the pool and its stream. Waiting draws raise `ClosedError`."""
        await self._supply.close()

    # Each of these checks its arguments, and returns the draw to make.

    def _randbelow(self, n: int) -> Callable[[], int]:
        if (n := integer("n", n, 1)) == 1:
            return partial(self._reservoir.certain, 0)
        return partial(self._reservoir.below, n)

    def _bernoulli(self, p: Any) -> Callable[[], bool]:
        numerator, denominator = ratio("p", p)
        if numerator > denominator:
            raise ValueError(f"p must be at most 1, got {brief(p)}")
        return partial(self._reservoir.chance, numerator, denominator)

    def _choice(self, weights: _Choices) -> Callable[[], Any]:
        if not isinstance(weights, Weights):
            return partial(self._reservoir.choose, as_distribution("weights", weights))

        def draw() -> Any:  # from the weights as they are once there is entropy
            total, locate = buckets_of(weights)
            if not total:
                raise ValueError(f"some weight must be above 0, got {weights}")
            label, _, width = locate(0)
            if width == total:
                return self._reservoir.certain(label)
            return self._reservoir.locate(total, locate)

        return draw

    def _shuffle(self, items: MutableSequence[Any] | Array) -> Callable[[], None]:
        if not isinstance(items, MutableSequence | np.ndarray):
            raise TypeError(f"items must be a mutable sequence or an array, got {brief(items)}")

        def draw() -> None:
            order = self._reservoir.distinct(len(items), len(items))
            # Indexing an array's rows one by one would give views, which the writes overwrite.
            shuffled = items[order] if isinstance(items, np.ndarray) else [items[i] for i in order]
            for place, item in enumerate(shuffled):
                items[place] = item

        return draw

    def _sample(self, population: Sequence[_T], k: int) -> Callable[[], list[_T]]:
        if not isinstance(population, Sequence | np.ndarray):
            raise TypeError(f"population must be a sequence or a range, got {brief(population)}")

        def checked_k() -> int:
            return integer("k", k, 0, min(length(population), MAX_SAMPLE))

        checked_k()
        distinct = self._reservoir.distinct
        return lambda: [population[i] for i in distinct(length(population), checked_k())]
