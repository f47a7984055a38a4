"""Streams that work on one upstream without waiting for anything else."""

import time

from .._errors import SourceError
from .._models import Model, order_of
from ._stream import CHUNK, Stream

TURN = 300e-6  # seconds for which a stage aims to hold the event loop
GAPS = "a chain with gaps in it fits no model, so convert it first"


class Stage(Stream):
    """A synchronous `_process` under a thin async wrapper."""

    def __init__(self, upstream: Stream, model: Model | None = None) -> None:
        self._upstream = upstream
        self._place: int | None = None  # in the upstream, after the last symbol taken from it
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
            self._process_in_order(want)
        else:
            self._finish(want)

    def _produce_nowait(self, want: int) -> bool:
        if ready := self._upstream._fill_nowait(self._ask(want)):
            self._process_in_order(want)
        return ready

    def _process_in_order(self, want: int) -> None:
        upstream = self._upstream
        if order_of(upstream.model) and self._place not in (None, upstream._passed):
            raise SourceError(f"another reader took symbols of this {upstream.model}; {GAPS}")
        self._process(want)
        self._place = upstream._passed


class Pace:
    """How many symbols to handle at once, so that no stage holds the event loop for long.

    It adapts to the time taken. That is harmless, since no output depends on how input is cut.
    """

    _TOO_LONG = 1.5 * TURN
    _LEAST, _MOST = 16, 1 << 18

    def __init__(self) -> None:
        self.size = 256
        self._began, self._growth, self._warm = 0.0, 4.0, False

    def begin(self) -> None:
        self._began = time.perf_counter()

    def end(self, handled: int) -> None:
        taken = time.perf_counter() - self._began
        factor = TURN / max(taken, 1e-6)
        first, self._warm = not self._warm, True
        if taken > self._TOO_LONG and not first:  # the first call may build tables
            # The cost of a symbol may swing, as within a block, so from now on grow warily.
            self._growth = 1.15
            self.size = max(int(self.size * max(factor, 0.4)), self._LEAST)
        elif factor > 1 and 2 * handled > self.size:
            self.size = min(int(self.size * min(factor, self._growth)), self._MOST)
