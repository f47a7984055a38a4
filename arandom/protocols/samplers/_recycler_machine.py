"""The recycler's machine, which drives the kernel or its Python fallback.

The inner loop knows only one table. It takes input and draws until it has enough outputs, runs out
of input, or lands in the residual. The machine then picks the table with which to go on, so the
rare levels of a rounded target stay in Python, where their tables are made.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution
from arandom.models._model import Model
from arandom.protocols._machine import KERNEL_MAX_D, Machine
from arandom.protocols.arithmetic._bucket_tables import DrawTable, kernel

from ._recycler_draws import draw, input_threshold

KERNEL_BITS = 64  # The kernel keeps a value in one machine word.

# The kernel returns a view of a buffer with room for the whole limit, and the view keeps all of it
# alive. If the buffer is this many times too large, the outputs are copied.
_MOST_OVERSIZE = 4

TableFor = Callable[[int, bool], DrawTable]  # It takes the level, and whether this is a flush.


def trimmed(outputs: Array, limit: int) -> Array:
    """The kernel's outputs, without the rest of their buffer if that is large."""
    return outputs.copy() if _MOST_OVERSIZE * len(outputs) < limit else outputs


class RecyclerMachine(Machine):
    """Runs a `Recycler` with a state of `bits` bits. `table` is the protocol's choice of table."""

    def __init__(self, source: Model, target: Distribution, bits: int, table: TableFor) -> None:
        self._source = source
        self._target = target
        self._table = table
        self._threshold = input_threshold(bits, source.size)
        self._compiled = kernel is not None and bits <= KERNEL_BITS and source.size <= KERNEL_MAX_D
        self._value = 0
        self._size = 1
        self._level = 0
        # Only the interleaved recycler sets this, to the value and size of each of two more states.
        self._waiting: Array | None = None

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        return self._run(symbols, limit, flushing=False)

    def drain(self, limit: int) -> Array:
        _, outputs = self._run(np.empty(0, self._source.dtype), limit, flushing=True)
        return outputs

    def held(self, bits_per_symbol: float) -> float:
        return math.log2(self._size)

    def _run(self, symbols: Array, limit: int, flushing: bool) -> tuple[int, Array]:
        """Run the inner loop on one table after another, until it emits or needs input."""
        total_used = 0
        while True:
            table = self._table(self._level, flushing)
            # The inner loop draws above this size. A flush draws whenever the total fits.
            threshold = table.total - 1 if flushing else self._threshold
            # A later level's table serves only to finish one word. The next begins at level 0.
            wanted = 1 if self._level else limit
            run = table.compiled.run if self._compiled else partial(self._run_in_python, table)
            used, outputs, self._value, self._size, in_residual = run(
                symbols[total_used:],
                self._source.size,
                threshold,
                self._value,
                self._size,
                wanted,
                self._waiting,
            )
            total_used += used
            if len(outputs):
                self._level = 0
            if in_residual:
                self._level += 1
            # To return nothing after a residual would tell the caller that input is needed.
            if len(outputs) or not in_residual:
                break
        return total_used, trimmed(outputs, limit)

    def _run_in_python(
        self,
        table: DrawTable,
        symbols: Array,
        d: int,
        threshold: int,
        value: int,
        size: int,
        limit: int,
        waiting: Array | None,
    ) -> tuple[int, Array, int, int, bool]:
        """Take input and draw, until `limit` outputs, a residual or the end of `symbols`.

        It takes input while the size is at most `threshold`, and otherwise draws. With `waiting`,
        which it updates in place, it moves on to the next state after each word.

        Returns the number of symbols used, the outputs, the new value and size, and whether it
        stopped in the residual. The kernel's `CompiledTable.run` does exactly the same.
        """
        outputs: list[int] = []
        used = 0
        in_residual = False
        while len(outputs) < limit:
            while size <= threshold and used < len(symbols):
                value = value * d + symbols.item(used)
                size *= d
                used += 1
            if size <= threshold:
                break
            word, value, size = draw(table, value, size)
            if word is None:
                in_residual = True
                break
            outputs += word
            if word and waiting is not None:
                next_value, next_size, last_value, last_size = waiting.tolist()
                waiting[:] = np.array([last_value, last_size, value, size], np.uint64)
                value = next_value
                size = next_size
        return used, np.array(outputs, self._target.dtype), value, size, in_residual
