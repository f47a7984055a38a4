"""What users hold: the stream, and the operators that `|` attaches to it.

A `Stream` is only a handle on a `Node`, which does the work. Tasks and later nodes refer to the
node and never to the handle. So when a user drops the handle it is collected, and can tell the node
to stop. An `Operator` is a function from a stream to a new one, wrapped so that `|` can apply it.
"""

from collections.abc import AsyncIterator, Callable
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar, overload

from anyio.abc import ObjectReceiveStream
from numpy.typing import DTypeLike

from arandom._arguments import brief
from arandom.models._alphabet import Array
from arandom.models._distribution import Label_co
from arandom.models._model import Model
from arandom.models._unknown import MinEntropy
from arandom.protocols._protocol import Protocol, require_protocol, stages_of
from arandom.streams.runtime._ownership import Handle

from ._converted import Converted
from ._metering import stats_of
from ._node import CHUNK, Node, is_exact
from ._reads import END, Read, Reads
from ._stats import Stats

if TYPE_CHECKING:  # It is imported when needed, since few programs use the threads.
    from ._blocking_stream import BlockingStream

_T = TypeVar("_T")
_T_co = TypeVar("_T_co", covariant=True)


class Stream(Handle, ObjectReceiveStream[Label_co]):
    """A sequence of random symbols that you read with `await`, together with its model.

    You get one from `ar.stream`, or from a source such as `adapters.file`. Attach protocols and
    operators to it with `|`, which gives a new stream. Read inside `async with`, which opens the
    sources and at its end closes the whole pipeline. For code without `await`, see `blocking`.

    | To read | Use |
    |---|---|
    | one label at a time | `receive`, or `async for` |
    | an array of a given length | `take`, or `batches` for one after another |
    | arrays of whatever is ready | `chunks` |

    Each symbol is delivered once. Any number of tasks may read at once, and they get different
    symbols. They are served in order, so a large read holds up later ones. A stream cannot be
    copied or pickled, since a copy would repeat its symbols; `ar.split` shares one. A stream
    belongs to one event loop, so other threads must go through `blocking`.

    A cancelled read loses nothing. If a source or a stage fails, what was already made can still be
    read. After that, each read raises the error. Only a `StreamTimeout` can be retried. An error
    from your own iterable or callback arrives as itself.

    So besides the errors that its method lists, any read may raise a `ClosedError` if the stream is
    closed, or the `ArandomError` of a source or a stage, such as a `SourceError` or a
    `HealthError`. For `chunks` and `batches`, it is the iterator that raises these.

    A stream is an anyio `ObjectReceiveStream`. Closing its iterator, as aiostream does, leaves the
    stream open. The class is generic in the type of its labels, which is `Any` unless you name it,
    as in `ar.Stream[str]`.

    Examples:
        >>> import random
        >>> import arandom as ar
        >>> data = random.Random(1).randbytes(100)  # Seeded only so that the example repeats.
        >>> async with ar.stream(data) | ar.to(ar.uniform(range(1, 7))) as rolls:
        ...     print(await rolls.receive())
        ...     print((await rolls.take(5)).tolist())
        ...     print(rolls.model, rolls.promise)
        6
        [4, 3, 6, 5, 4]
        uniform(range(1, 7)) exact
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._outbox = node.outbox
        self._reads = Reads(node)
        node.add_reference()

    @property
    def model(self) -> Model:
        """What is known or assumed of the symbols."""
        return self._node.model

    @property
    def stop_safe(self) -> bool:
        """Whether the moments at which symbols arrive say nothing about the next one's value.

        If so, you may give up on a slow symbol and take one from elsewhere, and the result is still
        exact. `ar.merge` and a pool with a spare need that. See "Stopping" in the manual's
        guarantees.
        """
        return self._node.stop_safety.stop_safe

    @property
    def exact(self) -> bool:
        """Whether the symbols have precisely their probabilities, if the sources fit their models.

        It is False for a `MinEntropy` source, and for whatever is made from conditioned symbols.
        `promise` then says what holds instead.
        """
        return is_exact(self._node)

    @property
    def promise(self) -> str:
        """What holds of the symbols if the sources fit their models, in words.

        It is "exact", or else it begins with "not exact:".
        """
        if isinstance(self.model, MinEntropy):
            return f"not exact: only that no symbol has a chance above 2^-{self.model.bits:g}"
        caveats = dict.fromkeys(self._node.caveats)
        if caveats:
            return "not exact: " + "; ".join(caveats)
        return "exact"

    @property
    def stats(self) -> Stats:
        """The `Stats` of the pipeline so far: what it has consumed, delivered and buffered."""
        return stats_of(self._node)

    async def ready(self, n: int = 1) -> bool:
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

        Examples:
            >>> import arandom as ar
            >>> async with ar.stream([4, 0, 2], ar.uniform(6)) as stream:
            ...     print(await stream.ready(3), await stream.ready(4))
            ...     print((await stream.take(3)).tolist())
            True False
            [4, 0, 2]
        """
        return await self._reads.ready(n).wait()

    async def receive(self) -> Label_co:
        """Read the next label.

        To read many, iterate with `async for`, or use `take`, which is much quicker.

        Raises:
            Exhausted: The stream has ended. This error is also an `anyio.EndOfStream`.

        Examples:
            >>> import arandom as ar
            >>> async with ar.stream("HT", ar.uniform(["H", "T"])) as flips:
            ...     print(await flips.receive(), await flips.receive())
            ...     try:
            ...         await flips.receive()
            ...     except ar.Exhausted as error:
            ...         print(error)
            H T
            the source ended after 2 symbols
        """
        label: Label_co
        for label in self._outbox.cached_labels:  # The quickest way to try an iterator once.
            return label
        label = await self._reads.label().wait()
        if label is END:
            raise self._reads.end_of_stream()
        return label

    async def take(self, n: int, dtype: DTypeLike | None = None) -> Array:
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

        Examples:
            >>> import arandom as ar
            >>> async with ar.stream([200, 100, 200, 100, 7]) as stream:
            ...     print(repr(await stream.take(2)))
            ...     first, second = await stream.take(2, dtype=int)
            ...     print(first + second)
            ...     try:
            ...         await stream.take(2)
            ...     except ar.Exhausted as error:
            ...         print(error)
            array([200, 100], dtype=uint8)
            300
            the source ended after 1 of the 2 symbols asked for
        """
        return await self._reads.take(n, dtype).wait()

    def chunks(self, size: int = CHUNK) -> AsyncIterator[Array]:
        """Iterate over arrays of labels, each of which comes as soon as any symbol is ready.

        Use it to pass a stream on quickly when the lengths of the arrays do not matter. A cancelled
        step loses nothing, and the same iterator can go on.

        Args:
            size: The most labels in one array. It is at least 1, and by default 65,536.

        Returns:
            An async iterator of NumPy arrays, which ends with the stream. No array is empty.

        Raises:
            TypeError: `size` is no integer.
            ValueError: `size` is below 1.

        Examples:
            >>> import arandom as ar
            >>> async with ar.stream(bytes(range(7))) as stream:
            ...     async for chunk in stream.chunks(3):
            ...         print(chunk.tolist())
            [0, 1, 2]
            [3, 4, 5]
            [6]
        """
        return _AsyncReadIterator(self, self._reads.chunk(size))

    def batches(self, n: int, dtype: DTypeLike | None = None) -> AsyncIterator[Array]:
        """Iterate over arrays of exactly `n` labels.

        Use it when each piece of work needs a fixed number of symbols, as a key does. If fewer than
        `n` are left at the end, they stay readable. A cancelled step loses nothing, and the same
        iterator can go on.

        Args:
            n: The length of each array, from 1 to 2^32.
            dtype: The type of the arrays, as for `take`.

        Returns:
            An async iterator of NumPy arrays, which ends when the stream cannot fill another.

        Raises:
            TypeError: `n` is no integer, or `dtype` is no NumPy type.
            ValueError: `n` is out of range, or `dtype` cannot hold every label.

        Examples:
            >>> import arandom as ar
            >>> async with ar.stream(bytes(range(7))) as stream:
            ...     async for batch in stream.batches(3):
            ...         print(batch.tolist())
            ...     print("left over:", await stream.receive())
            [0, 1, 2]
            [3, 4, 5]
            left over: 6
        """
        return _AsyncReadIterator(self, self._reads.batch(n, dtype))

    def blocking(self) -> "BlockingStream[Label_co]":
        """Give this stream's reads to code that does not use `await`, in any number of threads.

        Use the result in a `with` statement. What that does depends on whether an event loop
        already has the stream open.

        | The stream is | It runs | When the `with` ends |
        |---|---|---|
        | not yet open | in a thread of the library's | it is closed, if no other block has it |
        | open on another thread's loop | on that event loop | it stays open |
        | open on this thread's loop | here, and cannot wait | it stays open |

        In the last case, a read that would have to wait raises `RuntimeError`. An async iterable
        that is tied to your own event loop cannot move to the library's thread. Open its stream
        with `async with`, and block in another thread.

        Returns:
            A `BlockingStream` of the same symbols.

        Raises:
            RuntimeError: It was called from inside the source of another blocking stream or pool.

        Examples:
            >>> import arandom as ar
            >>> with (ar.stream(b"A") | ar.to(ar.uniform(2))).blocking() as bits:
            ...     print(bits.take(3).tolist(), list(bits))
            [0, 1, 0] [0, 0, 0, 0, 1]
        """
        from ._blocking_stream import BlockingStream

        return BlockingStream(self, self._node)

    def __aiter__(self) -> "Stream[Label_co]":
        return _NonClosing(self._node)

    async def __anext__(self) -> Label_co:
        label: Label_co
        for label in self._outbox.cached_labels:  # To call `receive` would cost a second coroutine.
            return label
        label = await self._reads.label().wait()
        if label is END:
            raise StopAsyncIteration
        return label

    async def aclose(self) -> None:
        """Close this stream and all that feed it, with their files, devices and sockets.

        The end of an `async with` block does this for you. Reads that are waiting raise
        `ClosedError`, and so do later ones. Closing twice does no harm.
        """
        await self._node.close()

    @overload
    def __or__(self, other: "Protocol | Stream") -> "Stream": ...
    @overload
    def __or__(self, other: "Keeping") -> "Stream[Label_co]": ...
    @overload
    def __or__(self, other: "Splitting") -> "tuple[Stream[Label_co], ...]": ...
    @overload
    def __or__(self, other: "Operator[_T]") -> _T: ...
    def __or__(self, other: Any) -> Any:
        return _as_operator(other).attach(self)

    def __repr__(self) -> str:
        return f"<arandom stream of {self.model}>"

    def __del__(self) -> None:
        if node := getattr(self, "_node", None):  # It is missing if the constructor failed.
            node.drop_reference()

    async def _prepare(self) -> None:
        await self._node.open()


class _NonClosing(Stream[Label_co]):
    """What `aiter(stream)` returns: the same symbols, through a handle that cannot close them.

    Some libraries, such as aiostream, close the iterator that they were given when they are done.
    """

    async def aclose(self) -> None:
        pass


class Combined(Stream[Label_co]):
    """A stream made of several. `a | operator(b)` means `operator(a, b)`, which is `rebuild(a)`."""

    def __init__(self, node: Node, rebuild: Callable[[Stream], Stream]) -> None:
        super().__init__(node)
        self._rebuild = rebuild

    def attach(self, first: Stream) -> Stream:
        if self._outbox.passed or self._node.ready:
            raise ValueError("a stream that has been read cannot follow |")
        return self._rebuild(first)


class Operator(Generic[_T_co]):
    """A step of a pipeline that is not yet attached to a stream.

    Functions such as `ar.to`, `ar.health` and `ar.take` return one, and `stream | operator`
    attaches it. Operators and protocols also compose with `|` before they are attached, which gives
    another operator. An operator holds no symbols, so it can be attached to any number of streams.
    To write your own, subclass `Stage`.

    Examples:
        >>> import arandom as ar
        >>> first_nibble = ar.to(ar.uniform(2)) | ar.take(4)
        >>> for byte in 0x5F, 0xC0:
        ...     async with ar.stream([byte]) | first_nibble as bits:
        ...         print([bit async for bit in bits])
        [0, 1, 0, 1]
        [1, 1, 0, 0]
    """

    def __init__(self, build: Callable[[Stream], _T_co]) -> None:
        self._build = build

    def attach(self, stream: Stream) -> _T_co:
        """Attach this operator to a stream, just as `stream | operator` does.

        Args:
            stream: The stream that the operator is to read.

        Returns:
            The new stream. For an operator that ends in `ar.split`, it is a tuple of streams.

        Raises:
            TypeError: `stream` is no stream, or something follows `ar.split` in the operator.
            ValueError: The operator does not accept the stream's model.
        """
        if not isinstance(stream, Stream):
            raise TypeError("nothing can follow split(); attach to each of its streams instead")
        return self._build(stream)

    @overload
    def __or__(self, other: Protocol | Stream) -> "Operator[Stream]": ...
    @overload
    def __or__(self, other: "Keeping") -> Self: ...
    @overload
    def __or__(self, other: "Operator[_T]") -> "Operator[_T]": ...
    def __or__(self, other: Any) -> Any:
        following = _as_operator(other)
        both_keep_labels = isinstance(self, Keeping) and isinstance(other, Keeping)
        kind = Keeping if both_keep_labels else Operator
        return kind(lambda stream: following.attach(self.attach(stream)))  # type: ignore[arg-type]

    def __ror__(self, other: Protocol) -> "Operator[_T_co]":
        if not isinstance(other, Protocol):
            raise TypeError(f"only a stream or a protocol can feed an operator, got {brief(other)}")
        return _as_operator(other) | self


class Keeping(Operator[Stream]):
    """An operator that passes labels on unchanged. The class only tells type checkers so."""


class Splitting(Operator[tuple[Stream, ...]]):
    """An operator that makes several streams with unchanged labels, likewise for type checkers."""


def _as_operator(stage: object) -> Operator[Any]:
    """Whatever may follow `|`, as an operator."""
    if isinstance(stage, Operator):
        return stage
    if isinstance(stage, Combined):
        return Operator(stage.attach)
    if not isinstance(stage, Protocol):
        raise TypeError(
            f"only a protocol or an operator, such as ar.to(target), can follow |, "
            f"got {brief(stage)}"
        )

    def convert(stream: Stream) -> Stream:
        # Each part of a composition gets a node of its own, so that each can use its fast path.
        for part in stages_of(require_protocol("protocol", stage)):
            stream = Stream(Converted(node_of(stream), part))
        return stream

    return Operator(convert)


def node_operator(build: Callable[[Node], Node]) -> Operator[Stream]:
    """The operator that puts a node after a stream."""
    return Operator(lambda stream: Stream(build(node_of(stream))))


def keeping_labels(build: Callable[[Node], Node]) -> Keeping:
    """The operator that puts a node after a stream, where that node changes no label."""
    return Keeping(node_operator(build).attach)


def node_of(stream: object, name: str = "stream") -> Node:
    """The node behind a stream. If `stream` is no stream, the error calls it `name`."""
    if not isinstance(stream, Stream):
        raise TypeError(f"{name} must be a stream, such as ar.stream(...), got {brief(stream)}")
    return stream._node  # noqa: SLF001


class _AsyncReadIterator(AsyncIterator[Array]):
    """Repeats one read. A generator would be ended by a cancelled `anext`."""

    def __init__(self, stream: Stream, read: Read[Array]) -> None:
        self._stream = stream  # Without a handle on it, the node would count as dropped.
        self._read = read

    async def __anext__(self) -> Array:
        labels = await self._read.wait()
        if labels is END:
            raise StopAsyncIteration
        return labels
