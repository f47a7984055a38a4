"""Streams that work on one upstream without waiting for anything else."""

import time

from .._models import Model
from ._stream import CHUNK, Stream


class Stage(Stream):
    """A synchronous `_process` under a thin async wrapper."""

    def __init__(self, upstream: Stream, model: Model | None = None) -> None:
        self._upstream = upstream
        super().__init__(model or upstream.model, [upstream])

    def _ask(self, want: int) -> int:
        """How many symbols to ask of the upstream."""
        return min(want, CHUNK)

    def _process(self, want: int) -> None:
        """Work on what the upstream has ready; by default, pass it on."""
        self._backlog.push(self._upstream._pop(self._ask(want)))

    def _finish(self, want: int) -> None:
        """Called in place of `_process` once the upstream has ended."""
        self._ended = True

    async def _produce(self, want: int) -> None:
        upstream, ask = self._upstream, self._ask(want)
        # A source that needs no waiting is too quick to be worth a turn of the event loop.
        if (not upstream._upstreams and upstream._fill_nowait(ask)) or await upstream._fill(ask):
            self._process(want)
        else:
            self._finish(want)

    def _produce_nowait(self, want: int) -> bool:
        if ready := self._upstream._fill_nowait(self._ask(want)):
            self._process(want)
        return ready


class Pace:
    """How many symbols to handle at once, so that no stage holds the event loop for long.

    It adapts to the time taken. That is harmless, since no output depends on how input is cut.
    """

    _SHORT, _LONG = 250e-6, 500e-6
    _LEAST, _MOST = 16, 1 << 18

    def __init__(self) -> None:
        self.size = 256
        self._began = 0.0

    def begin(self) -> None:
        self._began = time.perf_counter()

    def end(self, handled: int) -> None:
        taken = time.perf_counter() - self._began
        if taken > self._LONG:
            self.size = max(self.size * 2 // 3, self._LEAST)
        elif taken < self._SHORT and 2 * handled > self.size:
            growth = min(self._SHORT * 1.5 / max(taken, 1e-6), 4)
            self.size = min(int(self.size * growth), self._MOST)
