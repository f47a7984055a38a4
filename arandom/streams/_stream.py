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

from ._accounts import stats_of
from ._converted import Converted
from ._node import CHUNK, Node, is_exact
from ._reads import END, Read, Reads
from ._stats import Stats

if TYPE_CHECKING:  # It is imported when needed, since few programs use the threads.
    from ._blocking_stream import BlockingStream

_T = TypeVar("_T")
_T_co = TypeVar("_T_co", covariant=True)


class Stream(Handle, ObjectReceiveStream[Label_co]):
    """Symbols of one `model`, each delivered once. Attach protocols and operators with `|`.

    Any number of tasks may read at once. They get different symbols, and are served in order, so a
    large read holds up later ones. A cancelled read loses nothing. After an error, what was already
    made can be read, and then the error comes again.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._outbox = node.outbox
        self._reads = Reads(node)
        node.retain()

    @property
    def model(self) -> Model:
        """What is known or assumed of the symbols."""
        return self._node.model

    @property
    def stop_safe(self) -> bool:
        """Whether the moments at which symbols arrive say nothing about the next one's value."""
        return self._node.stop_safety.stop_safe

    @property
    def exact(self) -> bool:
        """False for a `MinEntropy` source, and for whatever is made from conditioned symbols."""
        return is_exact(self._node)

    @property
    def promise(self) -> str:
        """What holds of the symbols if the sources fit their models, in words."""
        if isinstance(self.model, MinEntropy):
            return f"not exact: only that no symbol has a chance above 2^-{self.model.bits:g}"
        caveats = dict.fromkeys(self._node.caveats)
        if caveats:
            return "not exact: " + "; ".join(caveats)
        return "exact"

    @property
    def stats(self) -> Stats:
        """The symbols and entropy consumed, delivered and still buffered."""
        return stats_of(self._node)

    async def ready(self, n: int = 1) -> bool:
        """Wait until `n` symbols are ready, and take none. False if the stream ends first."""
        return await self._reads.ready(n).wait()

    async def receive(self) -> Label_co:
        """The next label. At the end it raises `Exhausted`, which is an `anyio.EndOfStream`."""
        label: Label_co
        for label in self._outbox.lent:  # This is the quickest way to try an iterator once.
            return label
        label = await self._reads.label().wait()
        if label is END:
            raise self._reads.end_of_stream()
        return label

    async def take(self, n: int, dtype: DTypeLike | None = None) -> Array:
        """An array of the next `n` labels. If fewer come, it raises and they stay readable.

        Its type is the smallest that holds all labels, or a `dtype` that holds them too.
        """
        return await self._reads.take(n, dtype).wait()

    def chunks(self, size: int = CHUNK) -> AsyncIterator[Array]:
        """Arrays of up to `size` labels, each as soon as any symbol is ready."""
        return _Repeatedly(self, self._reads.chunk(size))

    def batches(self, n: int, dtype: DTypeLike | None = None) -> AsyncIterator[Array]:
        """Arrays of exactly `n` labels. Any fewer that are left at the end stay readable."""
        return _Repeatedly(self, self._reads.batch(n, dtype))

    def blocking(self) -> "BlockingStream[Label_co]":
        """The same reads without `await`, for any threads. Use it in a `with` statement.

        That closes the stream at its end, unless an event loop already has the stream open.
        """
        from ._blocking_stream import BlockingStream

        return BlockingStream(self, self._node)

    def __aiter__(self) -> "Stream[Label_co]":
        return _Borrowed(self._node)

    async def __anext__(self) -> Label_co:
        label: Label_co
        for label in self._outbox.lent:  # To call `receive` would cost a second coroutine.
            return label
        label = await self._reads.label().wait()
        if label is END:
            raise StopAsyncIteration
        return label

    async def aclose(self) -> None:
        """Close this stream and all that feed it. Waiting reads raise `ClosedError`."""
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
        if node := vars(self).get("_node"):  # It is missing if the constructor failed.
            node.let_go()

    async def _prepare(self) -> None:
        await self._node.open()


class _Borrowed(Stream[Label_co]):
    """What `aiter(stream)` returns: the same symbols, through a handle that cannot close them.

    Some libraries, such as aiostream, close the iterator that they were given when they are done.
    """

    async def aclose(self) -> None:
        pass


class Combined(Stream[Label_co]):
    """A stream made of several. `a | operator(b)` means `operator(a, b)`, which `again` builds."""

    def __init__(self, node: Node, again: Callable[[Stream], Stream]) -> None:
        super().__init__(node)
        self._again = again

    def attach(self, first: Stream) -> Stream:
        if self._outbox.passed or self._node.ready:
            raise ValueError("a stream that has been read cannot follow |")
        return self._again(first)


class Operator(Generic[_T_co]):
    """A stage that waits for its stream. It can be composed with `|`, and used many times."""

    def __init__(self, build: Callable[[Stream], _T_co]) -> None:
        self._build = build

    def attach(self, stream: Stream) -> _T_co:
        """`stream | self`."""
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


class _Repeatedly(AsyncIterator[Array]):
    """Makes one read again and again. A generator would be ended by a cancelled `anext`."""

    def __init__(self, stream: Stream, read: Read[Array]) -> None:
        self._stream = stream  # Without a handle on it, the node would count as dropped.
        self._read = read

    async def __anext__(self) -> Array:
        labels = await self._read.wait()
        if labels is END:
            raise StopAsyncIteration
        return labels
