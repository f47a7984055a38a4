"""Streams over users' own iterables."""

import itertools
from collections.abc import AsyncIterable, Callable, Generator, Iterable, Iterator
from typing import Any

import anyio
import numpy as np
from anyio.lowlevel import checkpoint

from .._alphabet import Array
from .._arguments import brief
from .._distribution import uniform
from .._errors import SymbolError
from .._models import Model, require_model
from .._symbols import as_array, check
from ._background import Background
from ._stage import Pace, Stage
from ._stream import CHUNK, Stream

BYTES = uniform(256)
_BULK = (bytes, bytearray, memoryview, np.ndarray, list, tuple)
_ITEMS_PER_TURN = 256


def stream(items: Iterable[Any] | AsyncIterable[Any], model: Model = BYTES) -> Stream:
    """A stream over an iterable or async iterable of symbol numbers, bytes or arrays.

    A byte is one symbol. Labels that are text may stand for their symbols. A plain iterable runs
    on the event loop, so it must not block. Given a stream, this changes what is assumed of it.
    """
    model = require_model("model", model)
    if isinstance(items, Stream):
        return _Reassumed(items, model)
    if hasattr(items, "readuntil"):
        raise TypeError("a StreamReader iterates over lines; use adapters.byte_stream(reader)")
    if isinstance(items, AsyncIterable):
        return _FromAsyncIterable(items, model)
    if not isinstance(items, Iterable):
        raise TypeError(f"items must be an iterable or an async iterable, got {brief(items)}")
    whole = isinstance(items, bytes | bytearray | memoryview | np.ndarray)
    return _FromIterable(iter([items] if whole else items), model)


class _Intake:
    """Checks values against the model, a slice at a time, and passes the good ones on."""

    def __init__(self, model: Model, accept: Callable[[Array], None]) -> None:
        self._model, self._accept, self._position = model, accept, 0
        self._error: SymbolError | None = None
        self.waiting: Array = np.empty(0, np.uint8)

    def admit(self, most: int) -> None:
        if not self._error:
            values, self.waiting = self.waiting[:most], self.waiting[most:]
            if not len(self.waiting):  # a view would keep its owner from resizing a bytearray
                self.waiting = self.waiting.copy()
            symbols, self._error = check(values, self._model, self._position)
            self._position += len(symbols)
            self._accept(symbols.copy())  # the owner of an array may write to it again
        if self._error:
            raise self._error

    def admit_all(self, singles: list[Any]) -> None:
        """Admit single symbols, and empty their list."""
        if singles:
            self.waiting = as_array(singles)
            singles.clear()
            self.admit(len(self.waiting))


class _FromIterable(Stream):
    def __init__(self, items: Iterator[Any], model: Model) -> None:
        super().__init__(model)
        self._items, self._pace = items, Pace()
        self._intake = _Intake(model, self._backlog.push)

    async def _produce(self, want: int) -> None:
        self._produce_nowait(want)

    def _produce_nowait(self, want: int) -> bool:
        before = self._backlog.count
        if not len(self._intake.waiting):
            self._read(min(want, self._pace.size))
        most = 4 * CHUNK if self._intake.waiting.dtype.kind in "iub" else _ITEMS_PER_TURN
        self._intake.admit(min(want - (self._backlog.count - before), most))
        return True

    def _read(self, most: int) -> None:
        """Admit up to `most` single symbols, and stop early at an array."""
        singles: list[Any] = []
        bulk = None
        self._pace.begin()
        try:
            for item in itertools.islice(self._items, most):
                if isinstance(item, _BULK):
                    bulk = item
                    break
                singles.append(item)
        finally:  # what came before an error is still good
            count = len(singles)
            self._intake.admit_all(singles)
        self._pace.end(count)
        if bulk is None:
            self._ended = count < most
        else:
            self._intake.waiting = as_array(bulk)

    async def _release(self) -> None:
        if isinstance(self._items, Generator):
            self._items.close()


class _FromAsyncIterable(Background):
    """The iterable gets a task of its own, since a cancellation would end a generator."""

    def __init__(self, items: AsyncIterable[Any], model: Model) -> None:
        super().__init__(model)
        self._items, self._intake = items, _Intake(model, self._supply)

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._singles: list[Any] = []

    async def _run(self) -> None:
        iterator, turns = aiter(self._items), itertools.cycle(range(_ITEMS_PER_TURN))
        try:
            await self._demanded()
            async for item in iterator:
                if isinstance(item, _BULK):
                    self._intake.admit_all(self._singles)
                    self._intake.waiting = as_array(item)
                    while len(self._intake.waiting):
                        self._intake.admit(await self._demanded())
                else:
                    self._singles.append(item)
                    self._progress.notify()
                if len(self._singles) >= self._wanted:
                    self._intake.admit_all(self._singles)
                    await self._demanded()
                if not next(turns):
                    await checkpoint()
        finally:
            try:
                self._intake.admit_all(self._singles)
            finally:
                await _close(iterator)

    async def _produce(self, want: int) -> None:
        # Single symbols are collected here too, since the next one may be long in coming.
        if not self._singles:
            await super()._produce(want)
        self._intake.admit_all(self._singles)


async def _close(iterator: object) -> None:
    if close := getattr(iterator, "aclose", None):
        with anyio.CancelScope(shield=True):
            await close()


class _Reassumed(Stage):
    def __init__(self, upstream: Stream, model: Model) -> None:
        if model.size != upstream.model.size:
            raise ValueError(f"model must have as many symbols as {upstream.model}, got {model}")
        super().__init__(upstream, model)

    def _process(self, want: int) -> None:
        position = self._passed + self._backlog.count
        symbols, error = check(self._upstream._peek(self._ask(want)), self._model, position)
        self._backlog.push(self._upstream._pop(len(symbols)))
        if error:
            raise error
