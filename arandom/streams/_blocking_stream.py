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

from ._accounts import stats_of
from ._node import CHUNK, Node
from ._reads import END, Read, Reads
from ._stats import Stats

_T = TypeVar("_T")


class BlockingStream(Blocking, Iterator[Label_co]):
    """A stream's reads without `await`, for scripts, notebooks and threads.

    `Stream.blocking` returns one. Use it in a `with` statement, or call `close` when you are done.
    It is an iterator, so `for` gives one label at a time.

    Its symbols are the stream's own, and each is delivered once. Any number of threads may share
    it. Ctrl-C ends a wait, and loses nothing. Each call of a read costs about 0.2 ms, so take
    arrays or iterate.

    The class is generic in the type of its labels, which is `Any` unless you name it.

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
        stats: Stats = self._ask(lambda: stats_of(self._node))
        return stats

    def ready(self, n: int = 1) -> bool:
        """Wait until `n` symbols can be read at once, and take none of them.

        Use it to wait for a slow source before other work begins, or to learn whether `take(n)`
        would succeed.

        Args:
            n: How many symbols to wait for, from 0 to 2^32. The default is 1.

        Returns:
            True once they are ready, or False if the stream ends first.

        Raises:
            TypeError: `n` is no integer.
            ValueError: `n` is out of range.
            ClosedError: The stream is closed.
            ArandomError: A source or a stage has failed, as with a `SourceError` or a
                `HealthError`.
            RuntimeError: The read must wait for an event loop that runs in this very thread.

        Examples:
            >>> import arandom as ar
            >>> with ar.stream([4, 0, 2], ar.uniform(6)).blocking() as stream:
            ...     print(stream.ready(3), stream.ready(4))
            ...     print(stream.take(3).tolist())
            True False
            [4, 0, 2]
        """
        return self._do(self._reads.ready(n))

    def receive(self) -> Label_co:
        """Read the next label.

        To read many, iterate with `for`, or use `take`, which is much quicker.

        Raises:
            Exhausted: The stream has ended. This error is also an `anyio.EndOfStream`.
            ClosedError: The stream is closed.
            ArandomError: A source or a stage has failed, as with a `SourceError` or a
                `HealthError`.
            RuntimeError: The read must wait for an event loop that runs in this very thread.

        Examples:
            >>> import arandom as ar
            >>> with ar.stream("HT", ar.uniform(["H", "T"])).blocking() as flips:
            ...     print(flips.receive(), flips.receive())
            ...     try:
            ...         flips.receive()
            ...     except ar.Exhausted as error:
            ...         print(error)
            H T
            the source ended after 2 symbols
        """
        for label in self:
            return label
        raise self._reads.end_of_stream()

    def take(self, n: int, dtype: DTypeLike | None = None) -> Array:
        """Read the next `n` labels into a NumPy array.

        If fewer come, it raises an error, and those that did come stay readable.

        By default the array has the smallest type that holds all the model's labels, and arithmetic
        in that type wraps: a byte of 200 plus one of 100 is 44. For sums and products, pass
        `dtype=int`.

        Args:
            n: How many labels to read, from 0 to 2^32.
            dtype: The type of the array, which must hold every label of the model unchanged. By
                default it is the smallest that does.

        Raises:
            TypeError: `n` is no integer, or `dtype` is no NumPy type.
            ValueError: `n` is out of range, or `dtype` cannot hold every label.
            Exhausted: The stream ended before `n` symbols had come.
            ClosedError: The stream is closed.
            ArandomError: A source or a stage has failed, as with a `SourceError` or a
                `HealthError`.
            RuntimeError: The read must wait for an event loop that runs in this very thread.

        Examples:
            >>> import arandom as ar
            >>> with ar.stream([200, 100, 200, 100, 7]).blocking() as stream:
            ...     print(repr(stream.take(2)))
            ...     first, second = stream.take(2, dtype=int)
            ...     print(first + second)
            ...     try:
            ...         stream.take(2)
            ...     except ar.Exhausted as error:
            ...         print(error)
            array([200, 100], dtype=uint8)
            300
            the source ended after 1 of the 2 symbols asked for
        """
        array = self._lent_array(n, dtype) if type(n) is int else None
        return self._read_array(self._reads.take(n, dtype), dtype) if array is None else array

    def chunks(self, size: int = CHUNK) -> Iterator[Array]:
        """Iterate over arrays of labels, each of which comes as soon as any symbol is ready.

        Use it to pass a stream on quickly when the lengths of the arrays do not matter. Several
        threads may share the iterator, and it can go on after Ctrl-C.

        Args:
            size: The most labels in one array. It is at least 1, and by default 65,536.

        Returns:
            An iterator of NumPy arrays, which ends with the stream. No array is empty.

        Raises:
            TypeError: `size` is no integer.
            ValueError: `size` is below 1.
            ClosedError: The stream is closed. The iterator raises this.
            ArandomError: A source or a stage has failed, as with a `SourceError` or a
                `HealthError`. The iterator raises this.
            RuntimeError: The read must wait for an event loop that runs in this very thread. The
                iterator raises this.

        Examples:
            >>> import arandom as ar
            >>> with ar.stream(bytes(range(7))).blocking() as stream:
            ...     for chunk in stream.chunks(3):
            ...         print(chunk.tolist())
            [0, 1, 2]
            [3, 4, 5]
            [6]
        """
        return _Repeatedly(self._do, self._reads.chunk(size))

    def batches(self, n: int, dtype: DTypeLike | None = None) -> Iterator[Array]:
        """Iterate over arrays of exactly `n` labels.

        Use it when each piece of work needs a fixed number of symbols, as a key does. If fewer than
        `n` are left at the end, they stay readable. Several threads may share the iterator, and it
        can go on after Ctrl-C.

        Args:
            n: The length of each array, from 1 to 2^32.
            dtype: The type of the arrays, which must hold every label of the model unchanged. By
                default it is the smallest that does.

        Returns:
            An iterator of NumPy arrays, which ends when the stream cannot fill another.

        Raises:
            TypeError: `n` is no integer, or `dtype` is no NumPy type.
            ValueError: `n` is out of range, or `dtype` cannot hold every label.
            ClosedError: The stream is closed. The iterator raises this.
            ArandomError: A source or a stage has failed, as with a `SourceError` or a
                `HealthError`. The iterator raises this.
            RuntimeError: The read must wait for an event loop that runs in this very thread. The
                iterator raises this.

        Examples:
            >>> import arandom as ar
            >>> with ar.stream(bytes(range(7))).blocking() as stream:
            ...     for batch in stream.batches(3):
            ...         print(batch.tolist())
            ...     print("left over:", stream.receive())
            [0, 1, 2]
            [3, 4, 5]
            left over: 6
        """
        return _Repeatedly(partial(self._read_array, dtype=dtype), self._reads.batch(n, dtype))

    def __next__(self) -> Label_co:
        label: Label_co
        for label in self._outbox.lent:  # Any thread may take a lent label; see `_outbox.py`.
            return label
        label = self._do(self._reads.label())
        if label is END:
            raise StopIteration
        return label

    def _lent_array(self, size: int, dtype: DTypeLike | None) -> Array | None:
        """Any thread may take a lent array; see `_outbox.py`."""
        lent = self._outbox.lent_arrays
        return next(lent.arrays, None) if lent.size == size and lent.dtype is dtype else None

    def _read_array(self, read: Read[Array], dtype: DTypeLike | None) -> Array:
        array = self._lent_array(read.least, dtype)
        return self._do(self._reads.lending(read, dtype)) if array is None else array

    def _do(self, read: Read[_T]) -> _T:
        def without_waiting() -> _T:
            if not read.node.fill_nowait(read.want, read.least, unbounded=True):
                raise RuntimeError(OWN_LOOP)
            return read.complete()

        receipt: list[Array] = []

        async def on_loop() -> _T:
            await read.prepare()
            with self._outbox.recording(receipt):
                return read.complete()

        # Ctrl-C may come when the loop has made the read, and its result is on the way here.
        return self._run(on_loop, without_waiting, undo=lambda: self._outbox.put_back(receipt))


class _Repeatedly(Iterator[Array]):
    """Makes one read again and again. A generator would suit one thread, and end at Ctrl-C."""

    def __init__(self, do: Callable[[Read[Array]], Array], read: Read[Array]) -> None:
        self._do = do
        self._read = read

    def __next__(self) -> Array:
        labels = self._do(self._read)
        if labels is END:
            raise StopIteration
        return labels
