"""What users hold: the stream, and the operators that `|` attaches to it."""

from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, Generic, Self, TypeVar, overload

from .._alphabet import Array
from .._arguments import brief, integer
from .._errors import Exhausted
from .._models import MinEntropy, Model
from ..protocols._2_1_protocol import Protocol, require_protocol, traits
from ._converted import Converted
from ._node import CHUNK, Node
from ._ownership import Handle
from ._stats import Stats

_T = TypeVar("_T")
_T_co = TypeVar("_T_co", covariant=True)


class Stream(Handle):
    """Symbols of one `model`, each delivered once. Attach protocols and operators with `|`.

    Any number of tasks may read at once, and get different symbols. A cancelled read loses
    nothing. After an error, what was already made can be read, and then the error comes again.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._lent = node, node.lent
        node.users += 1

    @property
    def model(self) -> Model:
        """What is known or assumed of the symbols."""
        return self._node.model

    @property
    def stop_safe(self) -> bool:
        """Whether the moments at which symbols arrive say nothing about the next one's value."""
        return self._node.timing.stop_safe

    @property
    def exact(self) -> bool:
        """False for a `MinEntropy` source, and for whatever is made from conditioned symbols."""
        return self.promise == "exact"

    @property
    def promise(self) -> str:
        """What holds of the symbols if the sources fit their models, in words."""
        if isinstance(self.model, MinEntropy):
            return f"not exact: only that no symbol has a chance above 2^-{self.model.bits:g}"
        caveats = dict.fromkeys(self._node.caveats)
        return "not exact: " + "; ".join(caveats) if caveats else "exact"

    @property
    def stats(self) -> Stats:
        """The symbols and entropy consumed, delivered and still buffered."""
        return self._node.stats()

    async def ready(self, n: int = 1) -> bool:
        """Wait until `n` symbols are ready, and take none. False if the stream ends first."""
        return await self._has(integer("n", n, 0), n)

    async def receive(self) -> Any:
        """The next label. Raises `Exhausted` at the end."""
        if self._lent:
            return self._lent.pop()
        if not await self._has_one():
            raise Exhausted(f"the source ended after {self._node.passed:,} symbols")
        return self._node.lend()

    async def take(self, n: int) -> Array:
        """An array of the next `n` labels. If fewer come, it raises and they stay readable."""
        if not await self.ready(n):
            raise Exhausted(
                f"the source ended after {self._node.ready:,} of the {n:,} symbols asked for"
            )
        return self._labels(int(n))

    def chunks(self, size: int = CHUNK) -> AsyncIterator[Array]:
        """Arrays of up to `size` labels, each as soon as any symbol is ready."""
        most = integer("size", size, 1)

        async def next_chunk() -> Array:
            if not await self._has(1, most):
                raise StopAsyncIteration
            return self._labels(most)

        return _Repeatedly(next_chunk)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Any:
        if self._lent:
            return self._lent.pop()
        if not await self._has_one():
            raise StopAsyncIteration
        return self._node.lend()

    async def aclose(self) -> None:
        """Close this stream and all that feed it. Waiting reads raise `ClosedError`."""
        await self._node.close()

    @overload
    def __or__(self, other: "Protocol | Stream") -> "Stream": ...
    @overload
    def __or__(self, other: "Operator[_T]") -> _T: ...
    def __or__(self, other: Any) -> Any:
        return _as_operator(other).attach(self)

    def __repr__(self) -> str:
        return f"<arandom stream of {self.model}>"

    def __del__(self) -> None:
        if node := vars(self).get("_node"):
            node.let_go()

    async def _prepare(self) -> None:
        await self._node.prepare()

    async def _has(self, least: int, want: int) -> bool:
        await self._node.fill(int(want), least, polite=True)
        return self._node.has(least)

    async def _has_one(self) -> bool:
        # Reading ahead grows with what was read, so that a short use draws little.
        node = self._node
        node.peek(0)
        return await self._has(1, min(node.passed + 1, node.read_ahead))

    def _labels(self, most: int) -> Array:
        labels = self.model.labels_of(self._node.pop(most, last=True))
        return labels if labels.flags.writeable else labels.copy()


class Combined(Stream):
    """A stream made of several. `a | operator(b)` means `operator(a, b)`, which `again` builds."""

    def __init__(self, node: Node, again: Callable[[Stream], Stream]) -> None:
        super().__init__(node)
        self._again = again

    def attach(self, first: Stream) -> Stream:
        if self._node.passed or self._node.ready:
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
    def __or__(self, other: "Operator[_T]") -> "Operator[_T]": ...
    def __or__(self, other: Any) -> Any:
        following = _as_operator(other)
        return Operator(lambda stream: following.attach(self.attach(stream)))  # type: ignore[arg-type]

    def __ror__(self, other: Protocol) -> "Operator[_T_co]":
        if not isinstance(other, Protocol):
            raise TypeError(f"only a stream or a protocol can feed an operator, got {brief(other)}")
        return _as_operator(other) | self


def _as_operator(stage: object) -> Operator[Any]:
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
        for part in traits(require_protocol("protocol", stage)).stages:
            stream = Stream(Converted(node_of(stream), part))
        return stream

    return Operator(convert)


def node_operator(build: Callable[[Node], Node]) -> Operator[Stream]:
    """The operator that puts a node after a stream."""
    return Operator(lambda stream: Stream(build(node_of(stream))))


def node_of(stream: object, name: str = "stream") -> Node:
    """What is behind a stream. `name` is the argument to blame if it is none."""
    if not isinstance(stream, Stream):
        raise TypeError(f"{name} must be a stream, such as ar.stream(...), got {brief(stream)}")
    return stream._node  # noqa: SLF001


class _Repeatedly(AsyncIterator[_T]):
    """Not a generator, which a cancelled `anext` would end for good."""

    def __init__(self, step: Callable[[], Awaitable[_T]]) -> None:
        self._step = step

    async def __anext__(self) -> _T:
        return await self._step()
