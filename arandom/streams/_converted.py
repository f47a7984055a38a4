"""The node that runs a protocol.

The protocol's `Machine` does the converting. This node decides how much to feed it at a time, so
that little is read ahead and the event loop is never held for long. It also decides what happens
when the input stops:

- At a proper end it *flushes*, which is to emit what a half-filled block still allows. That is
  exact only if the input keeps the promise `fair_count` of `protocols/_stop_safety.py`.
- After an error it does not flush, since the last symbols may be part of the fault.
- In both cases it releases the output that the machine has made and held back.

A stuck source makes an extractor read for ever and emit nothing. So a long run of input without
output is an error.
"""

import math

from arandom._errors import HealthError, SourceError
from arandom.evidence._meter import nominal_rate
from arandom.models._alphabet import Array
from arandom.models._model import is_uniform, order_of, satisfies
from arandom.models._unknown import MinEntropy
from arandom.protocols._protocol import Protocol, traits
from arandom.protocols._stop_safety import StopSafety

from ._metering import bits_per_symbol
from ._node import Node, Wait
from ._transform import Transform, ends_input
from .runtime._chunk_size import ChunkSizer

# After this many outputs, their observed cost is a better guide than the ideal one.
_OUTPUTS_BEFORE_MEASURED_COST = 1024
# An input that should hold this many bits and yields nothing is taken to be stuck. A shorter one
# may yield nothing by bad luck alone.
_LEAST_BITS_TO_EXPECT_OUTPUT = 256


class _InputEstimator:
    """Estimates how much input a machine needs, from what it has read and made so far."""

    def __init__(self, ideal_cost: float) -> None:
        self._ideal_cost = ideal_cost
        self._read = 0
        self.made = 0
        self.since_output = 0  # The symbols read since the last output.

    def record(self, read: int, made: int) -> None:
        self._read += read
        self.made += made
        self.since_output = 0 if made else self.since_output + read

    def input_for(self, outputs: int) -> int:
        is_measured = self.made > _OUTPUTS_BEFORE_MEASURED_COST
        cost = self._read / self.made if is_measured else self._ideal_cost
        # Each request that yields nothing doubles the next, so a long block fills in few rounds.
        return max(math.ceil(outputs * cost), self.since_output, 1)


class Converted(Transform):
    """Runs one protocol on a stream. A composition gets one such node for each of its parts."""

    def __init__(self, upstream: Node, protocol: Protocol) -> None:
        if not satisfies(upstream.model, protocol.source):
            raise ValueError(
                f"{protocol} expects {protocol.source}, but the stream is {upstream.model}; "
                "ar.to(target) picks a protocol that fits"
            )
        if isinstance(upstream.model, MinEntropy):
            upstream.forbid_gaps()
        self._protocol = protocol
        self._traits = traits(protocol)
        self._stall_limit = self._traits.stall_limit(upstream.model)
        super().__init__(upstream, protocol.target)

    def reset_state(self) -> None:
        super().reset_state()
        self._machine = self._traits.machine()
        self._sizer = ChunkSizer(self._machine.first_chunk_size)
        self._estimator = _InputEstimator(self._ideal_cost)
        self._needs_input = True  # The machine has nothing to give without more.
        self._flushing = False

    @property
    def _ideal_cost(self) -> float:
        """The input symbols for each output symbol, if no entropy were lost."""
        target = self._protocol.target
        input_bits = nominal_rate(self.upstream.model)
        if not (target.entropy and input_bits):
            return 1
        return float(target.entropy / input_bits)

    def forbid_gaps(self, ignore_models: bool = False) -> None:
        self.forbids_gaps = True  # `__init__` has already done this for the upstream, if needed.

    @property
    def stop_safety(self) -> StopSafety:
        return self.upstream.stop_safety.then(self._traits.stop_safety)

    @property
    def caveats(self) -> tuple[str, ...]:
        return super().caveats + self._traits.caveats

    @property
    def entropy_inside(self) -> float:
        return self._machine.held(bits_per_symbol(self.upstream))

    def input_for(self, want: int) -> int:
        most = self._sizer.size
        return min(self._estimator.input_for(min(want, most)), most)

    def produce(self, want: int) -> Wait | None:
        try:
            if self._work_without_input(want):
                return None
            return super().produce(want)
        except Exception as error:
            if ends_input(error):
                self._release_held_output()
            raise

    def _work_without_input(self, want: int) -> bool:
        """Let the machine emit what its state already allows. Return False if it needs input.

        One byte may be worth many outputs, and those must not wait for a slow source's next byte.
        """
        before = self.ready
        if self._flushing:
            self.finish(want)
        elif not self._needs_input or self._machine.busy:
            self.process(want)
        return self._flushing or self._machine.busy or self.ready > before

    def process(self, want: int) -> None:
        self._sizer.begin()
        symbols = self.cursor.peek(self.input_for(want))
        try:
            used, outputs = self._machine.advance(symbols, min(want, self._sizer.size))
            self.cursor.pop(used)
            self.outbox.push(outputs)
        except BaseException as error:
            if not isinstance(error, Exception):
                self._drop_state()
            raise
        self._sizer.end(max(used, len(outputs)))
        self._estimator.record(used, len(outputs))
        self._needs_input = not (len(outputs) and self._machine.stops_at_limit)
        if self._estimator.since_output > self._stall_limit:
            raise self._no_output_error()

    def _drop_state(self) -> None:
        """Ctrl-C has left it unknown how much of the input the state holds.

        To drop the state is the only way to be sure that nothing is used twice.
        """
        self._machine = self._traits.machine()
        if order_of(self.model):
            # A new machine would go on from the chain's start, and not from its last symbol.
            self.fail(SourceError(f"{self.model} was interrupted, and cannot go on without a gap"))

    def finish(self, want: int) -> None:
        self._flushing = True
        if self.upstream.stop_safety.fair_count:
            outputs = self._machine.drain(self._sizer.size)
            if len(outputs):
                self._push_last(outputs)
                return  # There may be more, so the next call comes here again.
        self._release_held_output()
        if self._input_was_stuck:
            raise self._no_output_error()
        self.ended = True

    def _release_held_output(self) -> None:
        """What is already made needs no flush, so it goes out however the input ends."""
        unreleased = self._machine.take_unreleased()
        if unreleased is not None:
            self._push_last(unreleased)

    def _push_last(self, outputs: Array) -> None:
        self.outbox.push(outputs)
        self._estimator.made += len(outputs)

    @property
    def _input_was_stuck(self) -> bool:
        """Whether an extractor has had enough input to expect output, and has made none."""
        protocol = self._protocol
        if self._estimator.made or is_uniform(protocol.source):
            return False
        # Without a flush, or in a conditioner, a good input may well leave no output.
        if not (self.stop_safety.fair_next and protocol.exact):
            return False
        # An unknown source's nominal rate is only a ceiling, so at most one bit is expected.
        expected_bits = self._estimator.since_output * min(nominal_rate(self.upstream.model), 1)
        return expected_bits >= _LEAST_BITS_TO_EXPECT_OUTPUT

    def _no_output_error(self) -> HealthError:
        count = self._estimator.since_output
        return HealthError(
            f"{count:,} symbols in a row yielded no output from {self._protocol}: "
            "the source is stuck, or holds too little for its model",
            "no output",
            self.upstream.outbox.passed,
        )
