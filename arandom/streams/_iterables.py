"""Streams over users' own iterables.

An iterable may yield single values, *bulk* items such as bytes and arrays that hold many, or a mix
of both. Every value is checked against the model before it becomes a symbol. A bulk item may be
huge, so it is checked a slice at a time, as its symbols are wanted.
"""

import itertools
from collections.abc import AsyncIterable, Callable, Generator, Iterable, Iterator, Sequence
from typing import Any, overload

import anyio
import numpy as np
from anyio.lowlevel import checkpoint

from arandom._arguments import brief
from arandom._errors import SymbolError
from arandom.models._alphabet import Array, Tuples
from arandom.models._distribution import Distribution, Label, uniform
from arandom.models._model import Model, ModelOf, order_of, require_model
from arandom.models._symbols import Check, as_array, check, label_checker
from arandom.streams.runtime._chunk_size import ChunkSizer

from ._background import Background
from ._node import CHUNK, Node, Wait
from ._stream import Stream, node_of
from ._transform import Transform

BYTES: Distribution = uniform(256)
_BULK: tuple[type[Any], ...] = (bytes, bytearray, memoryview, np.ndarray, list, tuple)
# How much is handled before other tasks may run. Python's objects are checked one by one, and
# arrays of integers by NumPy, which is far quicker.
_ITEMS_PER_BATCH = 256
_INTEGERS_PER_BATCH = 4 * CHUNK
_Items = Iterable[Any] | AsyncIterable[Any]


@overload
def stream(items: _Items, *, labels: bool = False) -> Stream[int]: ...
@overload
def stream(items: _Items, model: ModelOf[Label], *, labels: bool = False) -> Stream[Label]: ...
def stream(items: _Items, model: Model = BYTES, *, labels: bool = False) -> Stream:
    """Make a stream of your own data, from an iterable or an async iterable.

    Each item is one value, or holds many: bytes, a NumPy array, a list or a tuple. A byte is one
    value. Values are symbol numbers from 0, and labels that are text may stand for their symbols.
    With `labels=True` all values are labels, such as a die's faces 1 to 6.

    A plain iterable runs on the event loop, so it must not block. An async iterable runs in a task
    of its own, and only while symbols are wanted, so a cancelled read does not interrupt it.
    Closing the stream closes a generator of either kind. An error from the iterable reaches the
    reader as itself, after the symbols before it.

    Given a stream, this changes what is assumed of it. The new stream has the same values and
    another model.

    Args:
        items: The values, or a stream.
        model: Which symbols there are, and what is assumed of their chances. The default is uniform
            bytes, `ar.uniform(256)`.
        labels: Whether the values are the model's labels instead of symbol numbers. The default is
            False.

    Raises:
        TypeError: `model` is no model, or `items` is not iterable. An `asyncio.StreamReader` is
            refused too, since it iterates over lines; use `adapters.byte_stream` for that.
        ValueError: `items` is a stream whose model has another number of symbols, and `labels` is
            False.
        SymbolError: A value is one that the model rules out. A read raises this, after the symbols
            before that value.

    Examples:
        Symbol numbers count from 0, so for a die's faces say that they are labels.

        >>> import arandom as ar
        >>> die = ar.uniform(range(1, 7))
        >>> async with ar.stream([3, 1, 5], die) as rolls:
        ...     print([roll async for roll in rolls])
        [4, 2, 6]
        >>> async with ar.stream([3, 1, 5], die, labels=True) as rolls:
        ...     print([roll async for roll in rolls])
        [3, 1, 5]

        An async generator is the way to write a source of your own.

        >>> async def packets():
        ...     yield bytes([0, 1, 1])
        ...     yield bytes([1, 0])
        >>> async with ar.stream(packets(), ar.Biased(2)) as bits:
        ...     print([bit async for bit in bits])
        [0, 1, 1, 1, 0]
    """
    model = require_model("model", model)
    if isinstance(items, Stream):
        return Stream(_WithNewModel(node_of(items), model, labels))
    if hasattr(items, "readuntil"):
        raise TypeError("a StreamReader iterates over lines; use adapters.byte_stream(reader)")
    if isinstance(items, AsyncIterable):
        return Stream(FromAsyncIterable(items, model, labels))
    if not isinstance(items, Iterable):
        raise TypeError(f"items must be an iterable or an async iterable, got {brief(items)}")
    if isinstance(items, bytes | bytearray | memoryview | np.ndarray):
        items = [items]  # One bulk item is much quicker to read than its values one by one.
    return Stream(_FromIterable(iter(items), model, labels))


def _bulk_types(model: Model, labels: bool) -> tuple[type[Any], ...]:
    """The types of item that hold many values. If labels are tuples, a tuple is one value."""
    if not labels or isinstance(model.labels, range):
        return _BULK
    examples = [()] if isinstance(model.labels, Tuples) else model.labels
    return tuple(kind for kind in _BULK if not any(isinstance(x, kind) for x in examples))


class _Validator:
    """Checks values against the model, and passes the good ones to `accept` as symbols."""

    def __init__(self, model: Model, labels: bool, accept: Callable[[Array], None]) -> None:
        self._model = model
        self._accept = accept
        self._check: Check = label_checker(model) if labels else check
        self._position = 0
        self._error: SymbolError | None = None
        self.pending: Array = np.empty(0, np.uint8)  # The values that are not yet checked.
        self.bulk_types = _bulk_types(model, labels)

    def load(self, values: Iterable[Any]) -> None:
        """Make a bulk item's values the `pending` ones. No others may be pending."""
        self.pending = as_array(values)

    def validate(self, most: int) -> None:
        """Check and pass on up to `most` pending values. Nothing passes after a bad one."""
        if not self._error:
            values = self.pending[:most]
            self.pending = self.pending[most:]
            if not len(self.pending):
                # Even an empty view would keep the owner of a bytearray from resizing it.
                self.pending = self.pending.copy()
            symbols, self._error = self._check(values, self._model, self._position)
            self._position += len(symbols)
            self._accept(symbols.copy())  # The owner of an array may write to it again.
        if self._error:
            # A copy is raised, since a traceback on the kept error would keep frames alive.
            raise SymbolError(*self._error.args)

    def validate_singles(self, singles: list[Any]) -> None:
        """Check and pass on a list of single values, and empty it."""
        if singles:
            self.load(singles)
            singles.clear()
            self.validate(len(self.pending))


class _FromIterable(Node):
    """A plain iterable never suspends, so it is read in the reader's own task."""

    def __init__(self, items: Iterator[Any], model: Model, labels: bool) -> None:
        super().__init__(model)
        self._items = items
        self._sizer = ChunkSizer()
        self._validator = _Validator(model, labels, self.outbox.push)

    def produce(self, want: int) -> None:
        goal = self.ready + want
        if not len(self._validator.pending):
            self._read(min(want, self._sizer.size))
        holds_integers = self._validator.pending.dtype.kind in "iub"
        most = _INTEGERS_PER_BATCH if holds_integers else _ITEMS_PER_BATCH
        self._validator.validate(min(goal - self.ready, most))

    def _read(self, most: int) -> None:
        """Pass on up to `most` single values. Stop early at a bulk item, and leave that pending."""
        singles: list[Any] = []
        bulk = None
        self._sizer.begin()
        try:
            for item in itertools.islice(self._items, most):
                if isinstance(item, self._validator.bulk_types):
                    bulk = item
                    break
                singles.append(item)
        finally:  # What came before an error is still good.
            count = len(singles)
            self._validator.validate_singles(singles)
        self._sizer.end(count)
        if bulk is None:
            self.ended = count < most
        else:
            self._validator.load(bulk)

    async def release(self) -> None:
        if isinstance(self._items, Generator):
            self._items.close()


class FromAsyncIterable(Background):
    """The iterable gets a task of its own, since a cancellation would end a generator."""

    def __init__(
        self, items: AsyncIterable[Any], model: Model, labels: bool, upstreams: Sequence[Node] = ()
    ) -> None:
        self._items = items
        self._by_label = labels
        super().__init__(model, upstreams)

    def reset_state(self) -> None:
        super().reset_state()
        self._validator = _Validator(self.model, self._by_label, self.publish)
        # Single values are collected here, since checking many at once is much quicker.
        self._singles: list[Any] = []

    async def run(self) -> None:
        iterator = aiter(self._items)
        places_in_batch = itertools.cycle(range(_ITEMS_PER_BATCH))
        try:
            await self.wait_for_demand()
            async for item in iterator:
                if isinstance(item, self._validator.bulk_types):
                    await self._validate_bulk(item)
                else:
                    self._singles.append(item)
                    self.progress.notify()
                if len(self._singles) >= self._wanted:
                    self._validator.validate_singles(self._singles)
                    await self.wait_for_demand()
                if not next(places_in_batch):
                    await checkpoint()  # The iterable itself may never suspend.
        finally:
            try:
                self._validator.validate_singles(self._singles)
            finally:
                await _close(iterator)

    async def _validate_bulk(self, item: Any) -> None:
        self._validator.validate_singles(self._singles)
        self._validator.load(item)
        while len(self._validator.pending):
            self._validator.validate(await self.wait_for_demand())

    def produce(self, want: int) -> Wait | None:
        # A reader takes the collected values itself, since the next one may be long in coming.
        if not self._singles:
            return super().produce(want)
        self._validator.validate_singles(self._singles)
        return None


async def _close(iterator: object) -> None:
    if close := getattr(iterator, "aclose", None):
        with anyio.CancelScope(shield=True):
            await close()


class _WithNewModel(Transform):
    """`ar.stream(stream, model)`: the same values, checked against another model."""

    def __init__(self, upstream: Node, model: Model, labels: bool) -> None:
        self._by_label = labels
        self._check: Check = label_checker(model) if labels else check
        if not labels and model.size != upstream.model.size:
            raise ValueError(f"model must have as many symbols as {upstream.model}, got {model}")
        if order_of(model):
            upstream.forbid_gaps(ignore_models=True)
        super().__init__(upstream, model)

    def forbid_gaps(self, ignore_models: bool = False) -> None:
        super().forbid_gaps(ignore_models=True)

    def process(self, want: int) -> None:
        values = self.cursor.peek(self.input_for(want))
        if self._by_label:
            values = self.upstream.model.labels_of(values)
        position = self.outbox.passed + self.ready
        symbols, error = self._check(values, self.model, position)
        self.cursor.pop(len(symbols))
        self.outbox.push(symbols)
        if error:
            raise error
