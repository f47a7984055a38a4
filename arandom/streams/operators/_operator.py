"""The way to write an operator that awaits: as an async generator over its input."""

import functools
import inspect
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar, overload

from arandom._arguments import brief
from arandom._errors import Exhausted, StreamTimeout
from arandom.models._model import Model, ModelOf, require_model
from arandom.protocols._protocol import caveats_of, claims_more_than_noise_allows
from arandom.protocols._stop_safety import FAIR, UNFAIR, StopSafety
from arandom.streams._iterables import FromAsyncIterable
from arandom.streams._node import Node, Origin
from arandom.streams._stream import Keeping, Operator, Stream, keeping_labels, node_operator
from arandom.streams._transform import Transform

_P = ParamSpec("_P")
_T = TypeVar("_T")
_T_co = TypeVar("_T_co", covariant=True)
_Function = Callable[Concatenate[Stream[Any], _P], AsyncIterator[Any]]


class _Decorator(Protocol[_T_co]):
    def __call__(self, function: _Function[_P], /) -> Callable[_P, _T_co]: ...


@overload
def operator(function: _Function[_P], /) -> Callable[_P, Keeping]: ...
@overload
def operator(*, stop_safe: bool = False, promise: str | None = None) -> _Decorator[Keeping]: ...
@overload
def operator(
    *, model: ModelOf[_T], stop_safe: bool = False, promise: str | None = None
) -> _Decorator[Operator[Stream[_T]]]: ...
def operator(
    function: Any = None,
    /,
    *,
    model: Model | None = None,
    stop_safe: bool = False,
    promise: str | None = None,
) -> Any:
    """Make an operator of an async generator, for use as `stream | function(*args)`.

    Use this decorator for an operator that must `await`. For one that need not, a `Stage` is
    quicker, and works without an event loop. The generator gets the stream and then your arguments.
    It yields labels, as the stream gives them, or arrays of labels. Where the labels are text,
    symbol numbers will do too. Each is checked against the model.

    The generator runs in a task of its own, and only while symbols are wanted, so a cancelled read
    does not interrupt it. It owns its input, which is closed when the generator ends or the new
    stream is closed. If it reads past the end of the input, the new stream just ends. Any other
    error reaches the reader as itself, after the symbols before it. A forked child starts the
    generator anew.

    The library trusts what you say of the output. So for a new conversion, write a `Protocol`
    instead, which `ar.verify` can check.

    Args:
        function: The async generator function, if the decorator has no parentheses.
        model: The model of the output. By default it is that of the input.
        stop_safe: Set this to True if the moments at which the generator yields and ends say
            nothing of any output, past or future. A pool needs that. The default is False.
        promise: If the output only comes near its model, this says in words what holds instead.
            The default is None.

    Raises:
        TypeError: `function` is no async generator function, `model` is no model, or the arguments
            of a later call do not fit the function.
        SymbolError: It has yielded a value that the model rules out. A read raises this.

    Examples:
        >>> import anyio
        >>> import arandom as ar
        >>> @ar.operator(stop_safe=True)
        ... async def paced(stream, size, seconds):
        ...     async for batch in stream.batches(size):
        ...         await anyio.sleep(seconds)
        ...         yield batch
        >>> async with ar.stream(range(7)) | paced(3, 0.001) as stream:
        ...     print([label async for label in stream])
        [0, 1, 2, 3, 4, 5]
    """
    if function is None:
        return functools.partial(operator, model=model, stop_safe=stop_safe, promise=promise)
    if not inspect.isasyncgenfunction(function):
        raise TypeError(f"operator needs an async def that yields, got {brief(function)}")
    if model is not None:
        require_model("model", model)
    claims = _Claims(getattr(function, "__name__", "an operator"), model, stop_safe, promise)
    signature = inspect.signature(function)

    @functools.wraps(function)
    def with_arguments(*arguments: Any, **options: Any) -> Operator[Stream]:
        signature.bind(None, *arguments, **options)  # A wrong call fails here, and not at a read.

        def build(upstream: Node) -> Node:
            return _Generated(upstream, lambda x: function(x, *arguments, **options), claims)

        return keeping_labels(build) if model is None else node_operator(build)

    return with_arguments


class _Claims(NamedTuple):
    """What the user says of an operator's output."""

    name: str
    model: Model | None
    stop_safe: bool
    promise: str | None


class _Generated(FromAsyncIterable):
    origin = Origin.OTHER  # Whatever the source, the generator may wait or end.

    def __init__(
        self, upstream: Node, generate: Callable[[Stream], AsyncGenerator[Any]], claims: _Claims
    ) -> None:
        model = claims.model or upstream.model
        if claims_more_than_noise_allows(upstream.model, model):
            upstream.forbid_gaps()
        self._generate = generate
        self._claims = claims
        # The generator reads through an extra node, which notices if another reader leaves a gap.
        self._input = Transform(upstream)
        has_text_labels = all(isinstance(label, str) for label in model.labels)
        super().__init__(self, model, labels=not has_text_labels, upstreams=[self._input])

    async def __aiter__(self) -> AsyncIterator[Any]:
        async with Stream(self._input) as stream, aclosing(self._generate(stream)) as items:
            try:
                async for item in items:
                    yield item
            except Exhausted:  # The generator may have met the end of its input in `take`.
                if not self._input.ended:
                    raise

    @property
    def stop_safety(self) -> StopSafety:
        return self._input.stop_safety.then(FAIR if self._claims.stop_safe else UNFAIR)

    @property
    def caveats(self) -> tuple[str, ...]:
        claims = self._claims
        own = caveats_of(claims.name, claims.promise, self._input.model, self.model)
        return super().caveats + own

    def fail(self, error: Exception) -> None:
        if isinstance(error, StreamTimeout):
            error.retryable = False  # It has ended the generator, so nothing is left to try again.
        super().fail(error)
