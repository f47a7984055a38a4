"""Machines, which run a protocol over arrays of symbols.

A protocol only describes: it holds no state, and `step` costs a Python call for each symbol. A
*machine* is one run of a protocol. It holds the current state, in whatever form is fastest, and
takes its input an array at a time. `Protocol.run` and streams both work through a machine, which
they get from the protocol's `_machine` method. `StepMachine` serves any protocol, so a protocol
needs a machine of its own only for speed.

A caller drives a machine like this:

    while True:
        used, outputs = machine.advance(symbols, limit)
        symbols = symbols[used:]
        deliver(outputs)
        if not (len(symbols) or len(outputs) or machine.busy):
            break                       # It needs input. With more, enter the loop again.

    while len(outputs := machine.drain(limit)):     # Only if the input has ended, and may flush.
        deliver(outputs)

The machine promises:

- The outputs of `advance`, joined, are exactly those of `step` from the start state. Those of
  `drain`, joined, are exactly those of `flush` in the state reached.
- This holds however the input is split into arrays, and whatever the limits are. Streams choose
  both by the clock, so the same input would otherwise give different output from run to run.
- It makes progress. A call that is offered symbols uses one, gives an output, or is `busy`.
- Outputs are arrays of the target's dtype, even when they are empty.

The caller promises:

- `symbols` is a contiguous array of the source's dtype, which may be empty. It has been checked
  against the source, so a kernel may use its values as indices.
- Symbols that were not used are offered again, at the front of the next array.
- `limit` is at least 1.
- `drain` is first called when the machine needs input and none will come. No input follows it.

`tests/protocols/test_fast_paths.py` holds machines to this contract, and is the place to add one.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from arandom._arguments import brief
from arandom.models._alphabet import Array
from arandom.models._symbols import as_array, check

from ._steps import Steps

# The kernels are compiled for input symbols of one or two bytes.
KERNEL_MAX_D = 1 << 16

# `StepMachine` turns only the front of its input into a list, since it may stop at its limit long
# before the end. It takes at least this many, so that a small limit does not cause many calls.
_LEAST_LISTED = 1024


class Machine(ABC):
    """One run of a protocol, under the contract that opens this module."""

    # How many symbols a stream offers at most in its first call. It then adapts the number to the
    # time that calls take, so this need only be small enough not to hold up an event loop.
    first_chunk_size = 256
    # Whether it may leave output for a later call because of the `limit`. If not, a stream can save
    # the call that finds out.
    stops_at_limit = True

    @abstractmethod
    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        """Read from the front of `symbols`, and return how many were used and the outputs.

        `limit` is the number of outputs that the caller wants, and is only a hint. A machine may
        give fewer. It may also give more, if it works in whole words, blocks or rounds; one whose
        output is in proportion to its input may simply read all that it is offered.

        A machine that stops at the limit may have more to give without further input. So it needs
        input only when a call has given nothing, no symbols are left, and it is not `busy`.
        """

    @property
    def busy(self) -> bool:
        """Whether it has paused in long work, so that an event loop can run other tasks.

        The caller must then call `advance` again, and must not wait for input first.
        """
        return False

    @abstractmethod
    def drain(self, limit: int) -> Array:
        """Return the next part of the flush. An empty array means that the flush is complete."""

    def take_unreleased(self) -> Array | None:
        """Take the outputs that are made but held back, or return None if there are none.

        Some machines release a finished round's output little by little as they read on. Any
        further input would bring the same symbols, so they are exact without a flush. A stream
        calls this last of all when its input ends or fails, and so delivers them in either case.
        """
        return None

    def held(self, bits_per_symbol: float) -> float:
        """Return roughly how much entropy the state holds, in bits, for a stream's statistics.

        `bits_per_symbol` is what one stored input symbol is worth.
        """
        return 0.0


class StepMachine(Machine):
    """Runs any protocol through its `step`, which may be a user's and so is not trusted."""

    def __init__(self, protocol: Steps) -> None:
        self._protocol = protocol
        self._state = protocol.start
        self._flushed = False

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        step = self._protocol.step
        state = self._state
        used = 0
        outputs: list[int] = []
        try:
            for symbol in symbols[: max(limit, _LEAST_LISTED)].tolist():
                following, emitted = step(state, symbol)
                outputs += emitted
                state = following
                used += 1
                if len(outputs) >= limit:
                    break
        except Exception:
            # Outputs that were made before an error must not be lost to it, so they are returned
            # first. The symbol that failed is not used, and the next call will raise on it again.
            if not outputs:
                raise
        checked = self._checked(outputs)
        self._state = state
        return used, checked

    def drain(self, limit: int) -> Array:
        outputs = self._checked(() if self._flushed else self._protocol.flush(self._state))
        self._flushed = True
        return outputs

    def _checked(self, outputs: Sequence[int]) -> Array:
        """Return `outputs` as an array, or raise ValueError if the target cannot produce one."""
        values = as_array(outputs)
        valid, error = check(values, self._protocol.target)
        if error:
            first_invalid = values[len(valid)]
            raise ValueError(
                f"{type(self._protocol).__name__} emitted {brief(first_invalid)}, "
                f"which is no possible symbol number of its target {self._protocol.target}"
            )
        return valid
