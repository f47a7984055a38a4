"""Operators that mix the symbols of several streams of one model."""

import logging
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._arguments import plain_function
from ..._errors import Exhausted
from ..._models import Model
from .._background import Signal
from .._ownership import ClosedError
from .._stream import CHUNK, Stream
from ._several import Several, common_model, distinct, require_stop_safe
from .sharing import Prefetched

_log = logging.getLogger("arandom")
_Report = Callable[[Exception], object]


def chain(*streams: Stream, model: Model | None = None) -> Stream:
    """All of the first stream, then all of the next.

    Streams of an unknown model need `model`, to state that they are parts of one source.
    """
    checked = distinct(streams)
    require_stop_safe("chain", checked[:-1])
    return _InTurn(common_model(checked, model), checked, partial(chain, model=model))


def fallback(*streams: Stream, on_failure: _Report | None = None) -> Stream:
    """The first stream until it fails or ends, then the next. The last one's failure is raised.

    Each switch is logged as a warning on the "arandom" logger, and passed to `on_failure`.
    """
    checked = distinct(streams)
    require_stop_safe("fallback", checked[:-1])
    if on_failure is not None:
        plain_function("on_failure", on_failure)

    def report(error: Exception) -> None:
        _log.warning("falling back to the next source: %s", error)
        if on_failure:
            on_failure(error)

    again = partial(fallback, on_failure=on_failure)
    return _InTurn(common_model(checked), checked, again, report)


class _InTurn(Several):
    def __init__(
        self,
        model: Model,
        streams: list[Stream],
        again: Callable[..., Stream],
        report: _Report | None = None,
    ) -> None:
        super().__init__(model, streams, again)
        self._left, self._report = deque(streams), report

    async def _prepare(self) -> None:
        await self._left[0]._prepare()

    def _produce_nowait(self, want: int) -> bool:
        if ready := self._left[0]._fill_nowait(min(want, CHUNK)):
            self._backlog.push(self._left[0]._pop(want))
        return ready

    async def _produce(self, want: int) -> None:
        current, last = self._left[0], len(self._left) == 1
        cause: Exception = Exhausted("the source ended")
        try:
            if await current._fill(min(want, CHUNK)):
                self._backlog.push(current._pop(want))
                return
        except Exception as error:
            if last or not self._report or isinstance(error, ClosedError):
                raise
            cause = error
        if last:
            self._ended = True
            return
        self._left.popleft()
        if self._report:
            self._report(cause)
        await current.aclose()


def interleave(*streams: Stream) -> Stream:
    """One symbol from each stream in turn. A stream that ends drops out if it is stop-safe.

    If it is not, the whole ends there.
    """
    checked = distinct(streams)
    return _Interleaved(common_model(checked), checked)


class _Interleaved(Several):
    def __init__(self, model: Model, streams: list[Stream]) -> None:
        super().__init__(model, streams, interleave)
        self._left = deque(streams)

    async def _produce(self, want: int) -> None:
        left = self._left
        rounds = -(-min(want, CHUNK) // len(left))
        if not await left[0]._fill(rounds):
            # To skip a stream that is not stop-safe would favour its early symbols.
            self._ended = not left.popleft().stop_safe or not left
        elif rounds := min(len(stream._peek(rounds)) for stream in left):
            self._backlog.push(np.stack([stream._pop(rounds) for stream in left], 1).reshape(-1))
        else:
            self._backlog.push(left[0]._pop(1))
            left.rotate(-1)


def merge(*streams: Stream) -> Stream:
    """Symbols from whichever stream has some. All must be stop-safe."""
    checked = distinct(streams)
    require_stop_safe("merge", checked)
    return _Merged(common_model(checked), checked)


class _Merged(Several):
    """Each stream is read by a task of its own, and they share one signal of progress."""

    def __init__(self, model: Model, streams: list[Stream]) -> None:
        self._feeds = [Prefetched(stream, 0) for stream in streams]
        super().__init__(model, self._feeds, lambda first, *_: merge(first, *streams))

    async def _produce(self, want: int) -> None:
        if self._collect():
            return
        progress, running = Signal(), [feed for feed in self._feeds if not feed._ended]
        self._ended = not running
        for feed in running:
            if feed._error:
                feed._raise_error()
            feed._progress = progress
            feed._request(-(-min(want, CHUNK) // len(running)))
        if running:
            await progress.wait()
            self._collect()

    def _collect(self) -> bool:
        ready = [feed for feed in self._feeds if feed._backlog.count]
        for feed in ready:
            self._backlog.push(feed._pop(CHUNK))
        return bool(ready)
