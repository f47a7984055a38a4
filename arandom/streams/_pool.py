"""The pool: draws from a different distribution every time, all out of one recycler state."""

import random
import threading
from collections.abc import Callable, Iterable, Mapping, MutableSequence, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import anyio
import anyio.from_thread
import anyio.lowlevel
import numpy as np

from .._alphabet import Array, length
from .._arguments import brief, integer
from .._distribution import Distribution, uniform
from .._errors import Exhausted, StreamTimeout
from .._exact import ratio
from .._models import as_distribution, satisfies
from ._background import Signal, Worker
from ._operators.converting import to
from ._ownership import ClosedError, Owner
from ._random_view import RandomView
from ._reservoir import DECLINED, Reservoir, Shortage
from ._stats import Stats
from ._stream import CHUNK, Stream, require_stream
from ._weights import Weights

_T = TypeVar("_T")
_Choices = Distribution | Weights | Iterable[Any] | Mapping[Any, Any]
MAX_RESERVE = 1 << 28
MAX_SAMPLE = 1 << 26
_FIRST_RESERVE, _GROWN_RESERVE = 512, 1 << 14
# Async draws that may follow one another before a task must yield, with and without a queue.
_TURNS_ALONE, _TURNS_IN_COMPANY = 2048, 16


class Pool(Owner):
    """Exact draws for any number of tasks, from one stream.

    `reserve` bytes are kept ready in the background; by default 512, growing with use to 16,384,
    which the system's entropy has from the start.

    Each draw has a `_nowait` form for synchronous callbacks, which raises `anyio.WouldBlock`
    when the reserve is too low. Neither that nor a cancelled draw loses any entropy.
    """

    def __init__(self, stream: Stream, reserve: int | None = None) -> None:
        super().__init__()
        self._fixed = None if reserve is None else integer("reserve", reserve, 1, MAX_RESERVE)
        if not satisfies(require_stream("stream", stream).model, uniform(256)):
            stream = stream | to(uniform(256))
        self._stream, self._closed = stream, False
        if all(source._plentiful for source in stream._lineage() if not source._upstreams):
            self._fixed = self._fixed or _GROWN_RESERVE
        self._reservoir = Reservoir()
        self._core = self._reservoir.core
        self._below, self._pick = self._core.below, self._core.pick
        self._inherited_loop: object = None
        self._start_afresh()

    def _after_fork(self) -> None:
        self._start_afresh()
        self._inherited_loop = _current_loop()  # it may look alive, but nothing runs it

    def _start_afresh(self) -> None:
        self._reservoir.clear()
        self._worker, self._demand, self._progress = Worker(self._refill), Signal(), Signal()
        self._queue: anyio.Lock | None = None
        self._needed = self._waiting = 0
        self._error: Exception | None = None
        self._home: tuple[int, Any] | None = None  # the event loop's thread and token
        self._without_loop = threading.Lock()  # keeps threads apart while there is no such thread

    async def randbelow(self, n: int) -> int:
        """A uniform integer from 0 to `n` - 1, of any size."""
        number: int = self._below(n, True)
        return await self._wait(self._randbelow(n)) if number is DECLINED else number

    def randbelow_nowait(self, n: int) -> int:
        number: int = self._below(n, False)
        return self._now(self._randbelow(n)) if number is DECLINED else number

    async def bernoulli(self, p: Any) -> bool:
        """True with probability exactly `p`, which may be any kind of weight from 0 to 1."""
        return await self._wait(self._bernoulli(p))

    def bernoulli_nowait(self, p: Any) -> bool:
        return self._now(self._bernoulli(p))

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
            partial(self._anywhere, self.randbelow, self.randbelow_nowait),
            partial(self._anywhere, self.choice, self.choice_nowait),
        )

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
        self._closed, self._core.stop = True, 0
        self._progress.notify()
        try:
            await self._worker.stop()
        finally:
            await self._stream.aclose()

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
            if not weights._total:
                raise ValueError(f"some weight must be above 0, got {weights}")
            label, _, width = weights._locate(0)
            if width == weights._total:
                return self._reservoir.certain(label)
            return self._reservoir.locate(weights._total, weights._locate)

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

    # Making a draw.

    def _now(self, draw: Callable[[], _T]) -> _T:
        if self._closed:
            raise ClosedError("the pool is closed")
        if self._progress.waiting:
            raise anyio.WouldBlock  # the bytes that come are owed to the task that waits for them
        try:
            while True:
                try:
                    return draw()
                except Shortage as shortage:
                    self._needed = max(self._needed, shortage.needed)
                # With no event loop there is no background, as in a forked child.
                if self._start() or not self._top_up_nowait():
                    raise self._obstacle()
        finally:
            self._watch_reserve()

    async def _wait(self, draw: Callable[[], _T]) -> _T:
        """Tasks that find no entropy, or no turns left, queue up; so none can starve another."""
        if self._core.turns > 0:
            self._core.turns -= 1
            with suppress(anyio.WouldBlock):
                return self._now(draw)
        queue = self._queue = self._queue or anyio.Lock()
        self._waiting += 1
        try:
            async with queue:
                while True:
                    try:
                        result = self._now(draw)
                    except anyio.WouldBlock:
                        self._core.turns = self._core.stop = 0
                        await self._progress.wait()
                    else:
                        self._core.turns = _TURNS_IN_COMPANY if self._waiting > 1 else _TURNS_ALONE
                        return result
        finally:
            self._waiting -= 1

    def _obstacle(self) -> Exception:
        """Why a draw cannot be made now."""
        error = self._error
        if self._reservoir.final:
            return error.with_traceback(None) if error else Exhausted("the pool's source has ended")
        self._error = None
        return error or anyio.WouldBlock()

    def _anywhere(
        self, waiting: Callable[[Any], Any], nowait: Callable[[Any], Any], argument: Any
    ) -> Any:
        if self._home and self._home[0] != threading.get_ident():
            return anyio.from_thread.run(waiting, argument, token=self._home[1])
        with self._without_loop:
            while True:
                try:
                    return nowait(argument)
                except anyio.WouldBlock:
                    if self._progress.waiting or not self._top_up_nowait():
                        raise

    # Keeping the reserve full.

    @property
    def _shortfall(self) -> int:
        usual = self._fixed or min(max(self._stream._passed, _FIRST_RESERVE), _GROWN_RESERVE)
        return max(usual, self._needed) - self._reservoir.reserve

    def _watch_reserve(self) -> None:
        """Start a refill at half the reserve, and let the kernel draw until it is time to look."""
        reserve, shortfall = self._reservoir.reserve, self._shortfall
        low = shortfall >= reserve or self._needed > reserve
        self._core.stop = len(self._core.data) - (0 if low else (reserve + shortfall) // 2)
        if low and self._start():
            self._demand.notify()

    def _start(self) -> bool:
        """Have the refill running, if there is an event loop for it."""
        if (loop := _current_loop()) in (None, self._inherited_loop):
            return False
        self._home = threading.get_ident(), loop
        if not (self._reservoir.final or self._closed):
            self._worker.start()
        return True

    def _top_up_nowait(self) -> bool:
        """Read the stream if that needs no waiting. True if that gave bytes, or the last word."""
        stream, reservoir = self._stream, self._reservoir
        if stream._fill_nowait(min(max(self._shortfall, 1), CHUNK)):
            self._accept()
            return True
        failure = stream._error[0] if stream._error else None
        if reservoir.final or isinstance(failure, StreamTimeout) or not (failure or stream._ended):
            return False
        self._error, reservoir.final = failure, True
        return True

    def _accept(self) -> None:
        self._reservoir.add(self._stream._pop(max(self._shortfall, 0)).tobytes())
        if self._reservoir.reserve >= self._needed:
            self._needed = 0
        self._progress.notify()

    async def _refill(self) -> None:
        while not self._reservoir.final:
            if self._shortfall <= 0:
                await self._demand.wait()
                continue
            try:
                self._reservoir.final = not await self._stream._fill(min(self._shortfall, CHUNK))
                self._error = None
                self._accept()
            except StreamTimeout as error:
                self._error = error if self._needed else None
            except Exception as error:
                self._error, self._reservoir.final = error, True
            self._progress.notify()

    async def _prepare(self) -> None:
        await self._stream._prepare()
        while self._shortfall > 0 and self._top_up_nowait():
            await anyio.lowlevel.checkpoint()
        self._start()


def _current_loop() -> object:
    try:
        return anyio.lowlevel.current_token()
    except Exception:  # which one depends on the loop, and on anyio's version
        return None
