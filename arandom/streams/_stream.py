"""The stream: symbols of one model, made on demand.

Two rules make every read safe to cancel. Whatever is produced goes into the stream's own backlog,
never into a return value that a cancellation could drop. And symbols leave the backlog only
after a read's last suspension, so a read either delivers them or has not touched them.
"""

import math
from abc import abstractmethod
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import AsyncExitStack
from types import TracebackType
from typing import TYPE_CHECKING, Any, Self, TypeVar, overload

import anyio
from anyio.lowlevel import checkpoint

from .._alphabet import Array, label_list
from .._arguments import brief, integer
from .._distribution import Distribution
from .._errors import Exhausted, SourceError, StreamTimeout
from .._models import MinEntropy, Model
from ..evidence._meter import Meter, nominal_rate
from ..protocols._2_1_protocol import Protocol
from ._backlog import Backlog
from ._ownership import ClosedError, Owner
from ._stats import Stats

if TYPE_CHECKING:
    from ._operator import Operator

CHUNK = 1 << 16
_NOWAIT_ROUNDS = 64
_END: Any = object()
_T = TypeVar("_T")


class Stream(Owner):
    """Symbols of one `model`, each delivered once. Attach protocols and operators with `|`.

    Any number of tasks may read at once, and get different symbols. A cancelled read loses
    nothing. After an error, what was already made can be read, and then the error comes again.
    """

    # `receive` turns this many symbols into labels at once, and yields to the event loop between.
    _lend = 1024
    # The most that `receive` asks for.
    _ahead = 1 << 14
    # Whether this is a source that costs nothing to read ahead of need.
    _plentiful = False

    def __init__(self, model: Model, upstreams: Sequence["Stream"] = ()) -> None:
        super().__init__()
        self._model, self._upstreams = model, tuple(upstreams)
        self._ended = self._closed = False
        self._error: tuple[Exception, TracebackType | None] | None = None
        self._meter, self._passed = Meter(model), 0
        self._labels: list[Any] = []  # of the backlog's first `_lent` symbols, last first
        self._start_afresh()

    def _start_afresh(self) -> None:
        """Set up all that holds entropy or belongs to an event loop."""
        self._backlog, self._lent = Backlog(self._model.dtype), 0
        self._labels.clear()
        self._turn: anyio.Lock | None = None
        self._reading: anyio.CancelScope | None = None

    @property
    def model(self) -> Model:
        """What is known or assumed of the symbols."""
        return self._model

    @property
    def stop_safe(self) -> bool:
        """Whether the arrival of the next symbol says nothing about its value."""
        return all(upstream.stop_safe for upstream in self._upstreams)

    @property
    def exact(self) -> bool:
        """False for a `MinEntropy` source, and for whatever is made from conditioned symbols."""
        return not (isinstance(self._model, MinEntropy) or self._caveats)

    @property
    def promise(self) -> str:
        """What holds of the symbols if the sources fit their models, in words."""
        if isinstance(self._model, MinEntropy):
            return f"not exact: only that no symbol has a chance above 2^-{self._model.bits:g}"
        return "not exact: " + "; ".join(dict.fromkeys(self._caveats)) if self._caveats else "exact"

    @property
    def stats(self) -> Stats:
        """The symbols and entropy consumed, delivered and still buffered."""
        streams = list(dict.fromkeys(self._lineage()))
        for stream in streams:
            stream._settle()
        sources = [stream for stream in streams if not stream._upstreams]
        # What a source has read ahead counts only once the next stage takes it.
        stages = [stream for stream in streams if stream._upstreams or stream is self]
        taken = [s._passed + (s is self) * s._backlog.count for s in sources]
        return Stats(
            consumed=sum(taken),
            delivered=self._passed,
            buffered=self._backlog.count,
            entropy_consumed=sum(n * s._rate for n, s in zip(taken, sources, strict=True)),
            entropy_delivered=self._passed * self._rate,
            entropy_buffered=math.fsum(stage._held() for stage in stages),
            estimated=not all(isinstance(source.model, Distribution) for source in sources),
        )

    async def receive(self) -> Any:
        """The next label. Raises `Exhausted` at the end."""
        if self._labels:
            return self._labels.pop()
        if (label := await self._receive_more()) is _END:
            raise Exhausted(f"the source ended after {self._passed:,} symbols")
        return label

    async def take(self, n: int) -> Array:
        """An array of the next `n` labels. If fewer come, it raises and they stay readable."""
        n = integer("n", n, 0)
        if not await self._fill(n, least=n, polite=True):
            raise Exhausted(
                f"the source ended after {self._backlog.count:,} of the {n:,} symbols asked for"
            )
        return self._as_labels(self._deliver(n))

    def chunks(self, size: int = CHUNK) -> AsyncIterator[Array]:
        """Arrays of up to `size` labels, each as soon as any symbol is ready."""
        return _Chunks(self, integer("size", size, 1))

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Any:
        if self._labels:
            return self._labels.pop()
        if (label := await self._receive_more()) is _END:
            raise StopAsyncIteration
        return label

    async def aclose(self) -> None:
        """Close this stream and all that feed it. Waiting reads raise `ClosedError`."""
        if self._closed:
            return
        self._settle()
        self._closed = True
        if self._reading:
            self._reading.cancel()
        with anyio.CancelScope(shield=True):
            async with AsyncExitStack() as stack:
                for upstream in self._owned():
                    stack.push_async_callback(upstream.aclose)
                await self._release()

    @overload
    def __or__(self, other: "Protocol | Stream") -> "Stream": ...
    @overload
    def __or__(self, other: "Operator[_T]") -> _T: ...
    def __or__(self, other: Any) -> Any:
        from ._operator import attach  # operators are streams themselves

        return attach(self, other)

    def __repr__(self) -> str:
        return f"<arandom stream of {self._model}>"

    # What a subclass provides.

    @abstractmethod
    async def _produce(self, want: int) -> None:
        """Work toward `want` more symbols in the backlog, or set `_ended`. It may do neither."""

    def _produce_nowait(self, want: int) -> bool:
        """The same without waiting. False if that can achieve nothing."""
        return False

    async def _release(self) -> None:
        """Free what this stream itself has opened."""

    def _owned(self) -> Sequence["Stream"]:
        """The streams to close with this one."""
        return self._upstreams

    def _held(self) -> float:
        """The entropy inside this stream."""
        if not isinstance(self._model, Distribution):
            return self._backlog.count * self._rate
        meter = Meter(self._model)
        for chunk in self._backlog:
            meter.add(chunk)
        return meter.bits

    @property
    def _caveats(self) -> tuple[str, ...]:
        """What the conditioners that feed this stream promise in place of exactness."""
        return tuple(caveat for upstream in self._upstreams for caveat in upstream._caveats)

    @property
    def _blind(self) -> bool:
        """Whether the timing and the end of the stream are independent of all its values."""
        return all(upstream._blind for upstream in self._upstreams)

    @property
    def _stored(self) -> bool:
        """Whether all symbols come from regular files, where looking ahead needs no waiting."""
        return bool(self._upstreams) and all(upstream._stored for upstream in self._upstreams)

    @property
    def _survives_fork(self) -> bool:
        """Whether a forked child that reads on gets symbols of its own."""
        return bool(self._upstreams)

    async def _prepare(self) -> None:
        for upstream in self._upstreams:
            await upstream._prepare()

    def _after_fork(self) -> None:
        survives = self._survives_fork
        self._start_afresh()
        if not survives:
            message = "this source belongs to the parent process; open a new one after the fork"
            self._error = SourceError(message), None

    # What the next stage uses.

    async def _fill(self, want: int, least: int = 1, polite: bool = False) -> bool:
        """Wait until `least` symbols are ready, asking for `want`. False if the end came first.

        Making symbols always yields to the event loop; a `polite` call does so in any case.
        """
        turn = self._turn = self._turn or anyio.Lock(fast_acquire=True)
        async with turn:
            self._settle()
            if polite and self._backlog.count >= least:
                await checkpoint()
            while not self._closed and self._backlog.count < least:
                if self._error:
                    self._raise_error()
                if self._ended:
                    return False
                with anyio.CancelScope() as self._reading:
                    try:
                        await self._produce(max(want, least) - self._backlog.count)
                    except Exception as error:
                        self._fail(error)
                self._reading = None
                await checkpoint()
            self._require_open()
            return True

    def _fill_nowait(self, want: int) -> bool:
        """Make a symbol ready if that needs no waiting. Errors are left for `_fill`."""
        self._settle()
        try:
            for _ in range(_NOWAIT_ROUNDS):
                settled = self._backlog.count or self._ended or self._error or self._closed
                if settled or not self._produce_nowait(want):
                    break
        except Exception as error:
            self._fail(error)
        return self._backlog.count > 0 and not self._closed

    def _peek(self, most: int) -> Array:
        self._settle()
        return self._backlog.peek(0 if self._closed else most)

    def _pop(self, most: int) -> Array:
        return self._hand_over(self._peek(most), metered=not self._upstreams)

    def _deliver(self, most: int) -> Array:
        """`_pop` for the last stream of a pipeline, whose entropy is accounted for."""
        return self._hand_over(self._peek(most), metered=True)

    # The rest.

    def _hand_over(self, symbols: Array, metered: bool) -> Array:
        self._backlog.drop(len(symbols))
        self._passed += len(symbols)
        if metered:
            self._meter.add(symbols)
        return symbols

    async def _receive_more(self) -> Any:
        # Reading ahead grows with what was read, so that a short use draws little.
        self._settle()
        if not await self._fill(min(self._passed + 1, self._ahead), polite=True):
            return _END
        labels = label_list(self._model, self._backlog.peek(self._lend))
        self._deliver(1)
        self._labels[:] = labels[:0:-1]
        self._lent = len(self._labels)
        return labels[0]

    def _settle(self) -> None:
        """Take the symbols that `receive` has handed out off the backlog."""
        if self._lent:
            used, self._lent = self._lent - len(self._labels), 0
            self._labels.clear()
            self._deliver(used)

    def _as_labels(self, symbols: Array) -> Array:
        labels = self._model.labels_of(symbols)
        return labels if labels.flags.writeable else labels.copy()

    def _fail(self, error: Exception) -> None:
        self._error = self._error or (error, error.__traceback__)

    def _raise_error(self) -> None:
        assert self._error
        error, traceback = self._error
        if isinstance(error, StreamTimeout):  # the one error that a retry can outlast
            self._error = None
        raise error.with_traceback(traceback)

    def _require_open(self) -> None:
        if self._closed:
            raise ClosedError("the stream is closed")

    def _lineage(self) -> Iterator["Stream"]:
        yield self
        for upstream in self._upstreams:
            yield from upstream._lineage()

    @property
    def _rate(self) -> float:
        """Bits a symbol: as measured here or further up, or else as the model says."""
        for stream in self._lineage():
            if stream._model is self._model and stream._meter.count:
                return stream._meter.bits / stream._meter.count
        return nominal_rate(self._model)


class _Chunks:
    """Not a generator, which a cancelled `anext` would end for good."""

    def __init__(self, stream: Stream, size: int) -> None:
        self._stream, self._size = stream, size

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Array:
        if not await self._stream._fill(self._size, polite=True):
            raise StopAsyncIteration
        return self._stream._as_labels(self._stream._deliver(self._size))


def require_stream(name: str, value: object) -> Stream:
    """Return `value` if it is a stream."""
    if not isinstance(value, Stream):
        raise TypeError(f"{name} must be a stream, such as ar.stream(...), got {brief(value)}")
    return value
