"""Operators that watch the clock."""

import math

import anyio

from ..._arguments import integer, positive
from ..._errors import StreamTimeout
from .._operator import Operator
from .._stage import Stage
from .._stream import CHUNK, Stream

_BURST_SECONDS = 0.05


def timeout(seconds: float) -> Operator[Stream]:
    """Raise `StreamTimeout` when a read waits this long for any symbol. Nothing is lost."""
    limit = positive("seconds", seconds)
    return Operator(lambda stream: _Timed(stream, limit))


class _Timed(Stage):
    def __init__(self, upstream: Stream, seconds: float) -> None:
        super().__init__(upstream)
        self._seconds = seconds

    async def _produce(self, want: int) -> None:
        with anyio.move_on_after(self._seconds) as scope:
            await super()._produce(want)
        if scope.cancelled_caught and not self._produce_nowait(want):
            raise StreamTimeout(f"no symbol came within {self._seconds:g} s")


def throttle(rate: float, burst: int | None = None) -> Operator[Stream]:
    """Pass at most `rate` symbols a second, and `burst` at once: by default 1/20 s of them."""
    per_second = positive("rate", rate)
    most = math.ceil(per_second * _BURST_SECONDS) if burst is None else integer("burst", burst, 1)
    return Operator(lambda stream: _Throttled(stream, per_second, most))


class _Throttled(Stream):
    """A token bucket."""

    _ahead = 1  # symbols read ahead would leave in a burst
    _stored = False

    def __init__(self, upstream: Stream, rate: float, burst: int) -> None:
        super().__init__(upstream.model, [upstream])
        self._per_second, self._burst = rate, burst
        self._empty_at = -math.inf

    async def _produce(self, want: int) -> None:
        # Half a burst is enough to go on with, so that a late timer costs no throughput.
        count = min(want, max(self._burst // 2, 1), CHUNK)
        if (due := self._empty_at + count / self._per_second) > anyio.current_time():
            await anyio.sleep_until(due)
        self._ended = not await self._upstreams[0]._fill(count)
        symbols = self._upstreams[0]._pop(count)
        self._backlog.push(symbols)
        earliest = anyio.current_time() - self._burst / self._per_second
        self._empty_at = max(self._empty_at, earliest) + len(symbols) / self._per_second
