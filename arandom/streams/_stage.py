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
        if await self._upstream._fill(self._ask(want)):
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

    _SHORT, _LONG = 150e-6, 400e-6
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
            self.size = min(self.size * 2, self._MOST)
