"""Protocols as stages."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from ..._distribution import Distribution
from ..._errors import HealthError
from ..._models import as_distribution, is_uniform, satisfies
from ...evidence._meter import nominal_rate
from ...protocols._2_1_protocol import Protocol, traits
from ...protocols._convert import convert
from .._operator import Operator
from .._stage import Pace, Stage
from .._stream import Stream

_ENOUGH_TO_JUDGE = 1024  # outputs, after which their observed cost replaces the ideal one
_LEAST_TO_EXTRACT_FROM = 256  # a shorter input may yield nothing by bad luck alone


def to(target: Distribution | Iterable[Any] | Mapping[Any, Any]) -> Operator[Stream]:
    """Convert the stream to `target`, by the protocol that `ar.convert` picks for its model."""
    distribution = as_distribution("target", target)
    return Operator(lambda stream: stream | convert(stream.model, distribution))


class Converted(Stage):
    """A stream's output under one protocol."""

    def __init__(self, upstream: Stream, protocol: Protocol) -> None:
        if not satisfies(upstream.model, protocol.source):
            raise ValueError(
                f"{protocol} expects {protocol.source}, but the stream is {upstream.model}; "
                "ar.to(target) picks a protocol that fits"
            )
        self._protocol, self._pace = protocol, Pace()
        self._patience = traits(protocol).patience(upstream.model)
        rate = nominal_rate(upstream.model)
        certain = protocol.target.is_certain
        self._cost = 1 if certain or not rate else protocol.target.entropy / rate
        super().__init__(upstream, protocol.target)

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._machine = traits(self._protocol).machine()
        self._hungry, self._flushing = True, False
        self._read = self._made = 0
        self._silence = 0  # symbols read since the last output

    @property
    def stop_safe(self) -> bool:
        return self._protocol.stop_safe and self._upstream._blind

    @property
    def _blind(self) -> bool:
        return traits(self._protocol).ends_blindly and self._upstream._blind

    @property
    def _caveats(self) -> tuple[str, ...]:
        return super()._caveats + traits(self._protocol).caveats

    def _held(self) -> float:
        return super()._held() + self._machine.held(self._upstream._rate)

    def _ask(self, want: int) -> int:
        # Each request that yields nothing doubles the next, so a long block fills in few rounds.
        cost = self._read / self._made if self._made > _ENOUGH_TO_JUDGE else self._cost
        expected = math.ceil(min(want, self._pace.size) * cost)
        return min(max(expected, self._silence, 1), self._pace.size)

    async def _produce(self, want: int) -> None:
        if not self._work_alone(want):
            await super()._produce(want)

    def _produce_nowait(self, want: int) -> bool:
        return self._work_alone(want) or super()._produce_nowait(want)

    def _work_alone(self, want: int) -> bool:
        """The state may hold output that needs no more input, and must not wait for any."""
        before = self._backlog.count
        if self._flushing:
            self._finish(want)
        elif not self._hungry:
            self._process_in_order(want)
        return self._flushing or self._backlog.count > before

    def _process(self, want: int) -> None:
        self._pace.begin()
        symbols = self._upstream._peek(self._ask(want))
        used, outputs = self._machine.advance(symbols, min(want, self._pace.size))
        self._upstream._pop(used)
        self._backlog.push(outputs)
        self._pace.end(max(used, len(outputs)))
        self._read, self._made = self._read + used, self._made + len(outputs)
        self._hungry = not len(outputs)
        self._silence = self._silence + used if self._hungry else 0
        if self._silence > self._patience:
            raise self._barren()

    def _finish(self, want: int) -> None:
        self._flushing = True
        # Where the input's length depends on its values, no flush is exact.
        if self._upstream._blind and len(outputs := self._machine.drain(self._pace.size)):
            self._backlog.push(outputs)
            self._made += len(outputs)
            return
        extractor = (
            self.stop_safe and self._protocol.exact and not is_uniform(self._protocol.source)
        )
        expected = self._silence * min(nominal_rate(self._upstream.model), 1)
        if extractor and not self._made and expected >= _LEAST_TO_EXTRACT_FROM:
            raise self._barren()
        self._ended = True

    def _barren(self) -> HealthError:
        return HealthError(
            f"{self._silence:,} symbols in a row yielded no output from {self._protocol}: "
            "the source is stuck, or holds too little for its model",
            "no output",
            self._upstream._passed,
        )
