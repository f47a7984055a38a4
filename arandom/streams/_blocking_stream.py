"""A stream's reads without `await`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from numpy.typing import DTypeLike

from arandom.models._alphabet import Array
from arandom.models._distribution import Label_co
from arandom.models._model import Model
from arandom.streams.runtime._blocking import OWN_LOOP, Blocking
from arandom.streams.runtime._ownership import Handle

from ._metering import stats_of
from ._node import CHUNK, Node
from ._reads import END, Read, Reads
from ._stats import Stats

_T = TypeVar("_T")


class BlockingStream(Blocking, Iterator[Label_co]):
    """Like `Stream`, but its reads need no `await`, for scripts, notebooks and threads.

    `Stream.blocking` returns one. Use it in a `with` statement, or call `close` when you are done.
    It is an iterator, so `for` gives one label at a time.

    Its symbols are the stream's own, and each is delivered once. Any number of threads may share
    it. Ctrl-C ends a wait, and loses nothing. Each read is a trip to another thread, so take arrays
    or iterate.

    Besides the errors of a `Stream`, a read raises `RuntimeError` if it must wait for an event loop
    that runs in this very thread.

    Examples:
        >>> import random
        >>> import arandom as ar
        >>> data = random.Random(1).randbytes(100)  # Seeded only so that the example repeats.
        >>> with (ar.stream(data) | ar.to({"a": 1, "b": 3}) | ar.take(12)).blocking() as letters:
        ...     print(letters.take(4).tolist())
        ...     print("".join(letters))
        ['b', 'a', 'a', 'b']
        bbbbbabb
    """

    def __init__(self, stream: Handle, node: Node) -> None:
        self._node = node
        self._outbox = node.outbox
        self._reads = Reads(node)
        super().__init__(stream, lambda: node.owner_loop)

    @property
    def model(self) -> Model:
        """What is known or assumed of the symbols."""
        return self._node.model

    @property
    def stats(self) -> Stats:
        """The `Stats` of the pipeline so far: what it has consumed, delivered and buffered."""
        stats: Stats = self._query(lambda: stats_of(self._node))
        return stats

    def ready(self, n: int = 1) -> bool:
        """Like `Stream.ready`, but it blocks."""
        return self._do(self._reads.ready(n))

    def receive(self) -> Label_co:
        """Like `Stream.receive`, but it blocks. To read many, iterate with `for`, or use `take`."""
        for label in self:
            return label
        raise self._reads.end_of_stream()

    def take(self, n: int, dtype: DTypeLike | None = None) -> Array:
        """Like `Stream.take`, but it blocks."""
        array = self._cached_array(n, dtype) if type(n) is int else None
        return self._read_array(self._reads.take(n, dtype), dtype) if array is None else array

    def chunks(self, size: int = CHUNK) -> Iterator[Array]:
        """Like `Stream.chunks`, but it returns a plain iterator.

        Several threads may share the iterator, and it can go on after Ctrl-C.
        """
        return _ReadIterator(self._do, self._reads.chunk(size))

    def batches(self, n: int, dtype: DTypeLike | None = None) -> Iterator[Array]:
        """Like `Stream.batches`, but it returns a plain iterator.

        Several threads may share the iterator, and it can go on after Ctrl-C.
        """
        return _ReadIterator(partial(self._read_array, dtype=dtype), self._reads.batch(n, dtype))

    def __next__(self) -> Label_co:
        label: Label_co
        for label in self._outbox.cached_labels:  # Any thread may take from the cache.
            return label
        label = self._do(self._reads.label())
        if label is END:
            raise StopIteration
        return label

    def _cached_array(self, size: int, dtype: DTypeLike | None) -> Array | None:
        """Any thread may take a cached array; see `_outbox.py`."""
        cache = self._outbox.cached_arrays
        return next(cache.arrays, None) if cache.size == size and cache.dtype is dtype else None

    def _read_array(self, read: Read[Array], dtype: DTypeLike | None) -> Array:
        array = self._cached_array(read.least, dtype)
        return self._do(self._reads.with_caching(read, dtype)) if array is None else array

    def _do(self, read: Read[_T]) -> _T:
        def without_waiting() -> _T:
            if not read.node.fill_nowait(read.want, read.least, unbounded=True):
                raise RuntimeError(OWN_LOOP)
            return read.complete()

        undo_log: list[Array] = []

        async def on_loop() -> _T:
            await read.prepare()
            with self._outbox.recording(undo_log):
                return read.complete()

        # Ctrl-C may come when the loop has made the read, and its result is on the way here.
        return self._run(on_loop, without_waiting, undo=lambda: self._outbox.put_back(undo_log))


class _ReadIterator(Iterator[Array]):
    """Repeats one read. A generator would suit one thread, and end at Ctrl-C."""

    def __init__(self, do: Callable[[Read[Array]], Array], read: Read[Array]) -> None:
        self._do = do
        self._read = read

    def __next__(self) -> Array:
        labels = self._do(self._read)
        if labels is END:
            raise StopIteration
        return labels
