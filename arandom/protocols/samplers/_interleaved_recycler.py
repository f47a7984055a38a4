"""A recycler whose draws rotate through three states.

A draw needs the state that the last one left: a division, two lookups and a multiplication in a
row. Where a draw yields only one symbol, that chain is most of the time. A processor can work on
several such chains at once if they do not depend on each other, so this recycler keeps three
states. One is current, and takes the input and the draws. After each word it goes to the back of a
queue, and the first of the two that were waiting takes its place.

It is exact because every input symbol goes into just one state. The three values are therefore
independent, and each is uniform below its size. For the same reason, a flush can join them into one
value that is uniform below the product of the sizes.
"""

import math
from typing import Any

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution
from arandom.protocols._machine import Machine
from arandom.protocols._protocol import Word
from arandom.protocols.metrics._figure import Figure

from ._recycler import Recycler
from ._recycler_draws import draw
from ._recycler_machine import RecyclerMachine, TableFor

# The queue is flat, as the kernel takes it: the next state's value and size, and then the last's.
_EMPTY_QUEUE = (0, 1, 0, 1)


class InterleavedRecycler(Recycler):
    """A `Recycler` for a weighted target, with states of at most 64 bits in rotation.

    The first `warm_up` outputs come from one state, so that a short input need not fill three. The
    default is a tuned choice: a larger one puts off both the speed and the cost of filling them.

    The protocol's state is the current value, size and level, the queue, and the number of outputs
    made. That count stops once it has reached `warm_up`.
    """

    _may_be_small = False

    def __init__(self, d: int, target: Distribution, bits: int = 64, warm_up: int = 256) -> None:
        super().__init__(d, target, bits)
        self.warm_up = warm_up
        self.start = (0, 1, 0, _EMPTY_QUEUE, 0)

    def step(self, state: Any, symbol: int) -> tuple[Any, Word]:
        value, size, level, waiting, made = state
        value = value * self.d + self._symbol(symbol)
        size *= self.d
        outputs: list[int] = []
        while size > self._threshold:
            word, value, size = draw(self._table(level, flushing=False), value, size)
            if word is None:
                level += 1
            elif word:
                outputs += word
                level = 0
                if made < self.warm_up:
                    made += len(word)
                else:
                    next_value, next_size, last_value, last_size = waiting
                    waiting = (last_value, last_size, value, size)
                    value = next_value
                    size = next_size
        return (value, size, level, waiting, made), tuple(outputs)

    def flush(self, state: Any) -> Word:
        value, size, level, waiting, _ = state
        for other_value, other_size in (waiting[:2], waiting[2:]):
            value = value * other_size + other_value
            size *= other_size
        _, outputs = self._draw_all(value, size, level, flushing=True)
        return outputs

    @property
    def capacity(self) -> Figure:
        single = super().capacity
        # A state may join the queue while it is still above the threshold. Its value and size can
        # then each be up to d times as large as a single recycler's are between steps.
        each_state = single + 2 * math.log2(self.d)
        counter = math.log2(self.warm_up + 1)
        return Figure(3 * each_state + counter, single.kind)

    def _machine(self) -> Machine:
        return _InterleavedMachine(self, self._table)

    def __repr__(self) -> str:
        return f"Interleaved{super().__repr__()}"


class _InterleavedMachine(RecyclerMachine):
    """The inner loop rotates the states once it is given a queue. This class decides when."""

    def __init__(self, protocol: InterleavedRecycler, table: TableFor) -> None:
        super().__init__(protocol.source, protocol.target, protocol.bits, table)
        self._protocol = protocol
        self._made = 0

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        left = self._protocol.warm_up - self._made
        if left > 0:
            # The inner loop must stop at the very word after which `step` begins to rotate.
            limit = min(limit, left)
        elif self._waiting is None:
            self._waiting = np.array(_EMPTY_QUEUE, np.uint64)
        used, outputs = super().advance(symbols, limit)
        self._made += len(outputs)
        return used, outputs

    def drain(self, limit: int) -> Array:
        # The joined state is too wide for the kernel, so the protocol itself does the flush.
        waiting = _EMPTY_QUEUE if self._waiting is None else self._waiting.tolist()
        outputs = self._protocol.flush((self._value, self._size, self._level, waiting, self._made))
        # The states are spent, and are emptied so that the next call gives nothing.
        self._value = 0
        self._size = 1
        self._waiting = None
        return np.array(outputs, self._protocol.target.dtype)

    def held(self, bits_per_symbol: float) -> float:
        if self._waiting is None:
            return super().held(bits_per_symbol)
        _, next_size, _, last_size = self._waiting.tolist()
        return math.log2(self._size * next_size * last_size)
