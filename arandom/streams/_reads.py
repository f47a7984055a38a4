"""A user's reads of a stream: how many symbols each waits for, and what it then takes.

Each read is described once, as a `Read`. `Stream` awaits it, and `BlockingStream` has it run on
another thread's loop or without one. A read has two parts. The first waits, and takes nothing, so
it can be cancelled. The second takes the symbols, and never waits, so it cannot be.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from arandom._arguments import integer
from arandom._errors import Exhausted
from arandom.models._alphabet import Array, holds_labels

from ._node import Node, Origin
from .runtime._ownership import EndOfStream

_T = TypeVar("_T")
MAX_TAKE = 1 << 32  # That is 4 GB, if the labels are bytes.
END: Any = object()  # The result of a read at the end of a stream. None could be a label.


class Read(NamedTuple, Generic[_T]):
    """Asks a `node` for `want` symbols, and needs `least` of them."""

    node: Node
    least: int
    want: int
    # Takes the symbols and makes the result. It is told whether `least` of them have come.
    finish: Callable[[bool], _T]

    async def wait(self) -> _T:
        await self.prepare()
        return self.complete()

    async def prepare(self) -> None:
        await self.node.fill(self.want, self.least, always_yield=True)

    def complete(self) -> _T:
        """Take the symbols. `prepare` or the node's `fill_nowait` must have come just before."""
        self.node.raise_if_stopped(self.least)
        return self.finish(self.node.ready >= self.least)


class Reads:
    """Checks the arguments of each kind of read, and describes it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        # Checking a type means converting every label, so it is done once for each type.
        self._fitting_dtypes: set[np.dtype[Any]] = set()
        self._previous_size = 0  # That of the last read passed to `with_caching`.

    def ready(self, n: int) -> Read[bool]:
        """Whether `n` symbols can be had. None is taken."""
        count = integer("n", n, 0, MAX_TAKE)
        return Read(self._node, count, count, bool)

    def label(self) -> Read[Any]:
        """The next label, or `END`."""
        node = self._node
        # Reading ahead grows with what was read, so that a short use draws little.
        want = min(node.outbox.passed + 1, node.read_ahead)
        return Read(node, 1, want, self._next_label)

    def take(self, n: int, dtype: DTypeLike | None) -> Read[Array]:
        """An array of `n` labels, or the error `Exhausted`."""
        count = integer("n", n, 0, MAX_TAKE)
        checked_dtype = self._checked(dtype)

        def finish(has_enough: bool) -> Array:
            if not has_enough:
                left = self._node.ready
                raise Exhausted(
                    f"the source ended after {left:,} of the {count:,} symbols asked for"
                )
            return self._labels(count, checked_dtype, has_enough)

        return Read(self._node, count, count, finish)

    def with_caching(self, read: Read[Array], dtype: DTypeLike | None) -> Read[Array]:
        """The same `take` or `batch`, which also caches arrays for the next reads of its kind.

        Only the system's entropy may be read so far ahead, since it is neither scarce nor slow.
        """
        node = self._node
        size = read.least
        if node.origin is not Origin.SYSTEM or not 0 < size <= node.read_ahead // 2:
            return read
        checked_dtype = self._checked(dtype)

        is_repeated = size == self._previous_size
        self._previous_size = size
        if not is_repeated:  # Arrays of this size would most likely be made in vain.
            return read

        def finish(has_enough: bool) -> Array:
            count = min(node.ready // size, node.cache_size)
            if count < 2:
                return read.finish(has_enough)
            labels = node.model.labels_of(node.outbox.peek(count * size))
            kind = labels.dtype if checked_dtype is None else checked_dtype
            arrays = [row.astype(kind) for row in labels.reshape(count, size)]
            return node.outbox.cache_arrays(arrays, dtype)

        # As for single labels, reading ahead grows with what was read.
        return read._replace(want=min(node.outbox.passed + size, node.read_ahead), finish=finish)

    def chunk(self, size: int) -> Read[Array]:
        """An array of at least one label and at most `size`, or `END`."""
        most = integer("size", size, 1)
        return Read(self._node, 1, most, partial(self._labels, most, None))

    def batch(self, n: int, dtype: DTypeLike | None) -> Read[Array]:
        """An array of `n` labels, or `END`."""
        count = integer("n", n, 1, MAX_TAKE)
        return Read(self._node, count, count, partial(self._labels, count, self._checked(dtype)))

    def end_of_stream(self) -> EndOfStream:
        return EndOfStream(f"the source ended after {self._node.outbox.passed:,} symbols")

    def _checked(self, dtype: DTypeLike | None) -> np.dtype[Any] | None:
        if dtype is None:
            return None
        kind = np.dtype(dtype)
        model = self._node.model
        if kind not in self._fitting_dtypes and not holds_labels(kind, model):
            raise ValueError(f"dtype must hold every label of {model} as it is, got {kind}")
        self._fitting_dtypes.add(kind)
        return kind

    def _next_label(self, has_enough: bool) -> Any:
        if not has_enough:
            return END
        return self._node.outbox.cache_labels(self._node.cache_size)

    def _labels(self, most: int, dtype: np.dtype[Any] | None, has_enough: bool) -> Array:
        if not has_enough:
            end: Array = END
            return end
        labels = self._node.model.labels_of(self._node.outbox.deliver(most))
        if dtype is None:
            dtype = labels.dtype
        # An array that views a source's bytes is read-only, and users expect to write to theirs.
        return labels.astype(dtype, copy=not labels.flags.writeable)
