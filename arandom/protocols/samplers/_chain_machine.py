"""The machine of a chain's recycler, which drives the kernel and does the rare draws in Python."""

import math
from typing import Any

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._symbols import join
from arandom.protocols._machine import Machine
from arandom.protocols.arithmetic._bucket_tables import kernel

from ._chain_draws import ChainDraws, ChainState
from ._recycler_machine import KERNEL_BITS, KERNEL_MAX_D, trimmed


class ChainMachine(Machine):
    """Runs the recycler of a chain. The kernel makes the draws at level 0, and Python all else."""

    def __init__(self, draws: ChainDraws, d: int, bits: int, start: ChainState) -> None:
        self._draws = draws
        self._d = d
        self._state = start
        self._compiled: Any = None
        if kernel and bits <= KERNEL_BITS and d <= KERNEL_MAX_D:
            self._compiled = kernel.ChainTables(draws.chain.size, draws.length, draws.chain.dtype)

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        used = 0
        made = 0
        parts = []
        while made < limit:
            more_used, outputs = self._run_kernel(symbols[used:], limit - made)
            if not (more_used or len(outputs)):
                more_used, outputs, is_stuck = self._run_python(symbols[used:], limit - made)
                if is_stuck:
                    break
            used += more_used
            made += len(outputs)
            parts.append(outputs)
        return used, join(parts, self._draws.chain.dtype)

    def _run_kernel(self, symbols: Array, limit: int) -> tuple[int, Array]:
        """Draw for as long as the kernel has the tables. Give it the first if it lacks that."""
        draws = self._draws
        value, size, level, last = self._state
        if not self._compiled or level or draws.is_settled[last]:
            return 0, np.empty(0, draws.chain.dtype)
        if not self._compiled.has(last):
            paths = draws.paths(last)
            words = np.array(paths.words, draws.chain.dtype)
            self._compiled.add(last, paths.table(0).compiled_with(words, draws.chain.size))
        used, outputs, *state = self._compiled.run(
            symbols, self._d, draws.top, value, size, last, limit
        )
        self._state = ChainState(*state)
        return used, trimmed(outputs, limit)

    def _run_python(self, symbols: Array, limit: int) -> tuple[int, Array, bool]:
        """Take input and draw for as long as the kernel cannot, and say if nothing was possible."""
        draws = self._draws
        state = self._state
        used = 0
        outputs: list[int] = []
        while len(outputs) < limit:
            result = draws.attempt(state, ending=False)
            if result is None:
                if used == len(symbols):
                    break
                result = draws.take(state, symbols.item(used), self._d)
                used += 1
            state, word = result
            outputs += word
            if self._compiled and not (state.level or draws.is_settled[state.last]):
                break
        is_stuck = state is self._state
        self._state = state
        return used, np.array(outputs, draws.chain.dtype), is_stuck

    def drain(self, limit: int) -> Array:
        outputs: list[int] = []
        while len(outputs) < limit and (result := self._draws.attempt(self._state, ending=True)):
            self._state, word = result
            outputs += word
        return np.array(outputs, self._draws.chain.dtype)

    def held(self, bits_per_symbol: float) -> float:
        return math.log2(self._state.size)
