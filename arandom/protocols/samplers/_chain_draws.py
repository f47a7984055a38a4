"""The recycler for a `MarkovChain`: each draw is from the row of the last symbol emitted.

The recycler's value is uniform whatever has been emitted so far (see `_recycler_draws`). So each
draw may use a table that depends on the output, and is still exact. That is all that a chain needs.

For speed, a draw yields a whole *path* of several symbols. Each symbol has a table of the paths
that can follow it, which is made when the chain first gets there. As for a `Distribution`, weights
that are floats or very large are rounded down, and finer *levels* decide what that leaves over.

Some symbols may be deterministic: all that follows them is certain, as in a state that is never
left. Such a chain would emit for ever without reading. So from there on it emits one symbol for
each that it reads, like a target with only one outcome.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution
from arandom.models._long_run import reachable
from arandom.models._symbols import join
from arandom.protocols._machine import KERNEL_MAX_D, Machine
from arandom.protocols._steps import Word
from arandom.protocols.arithmetic._bucket_tables import MAX_WORD_BYTES, BucketTable, kernel
from arandom.protocols.arithmetic._digits import floor_log
from arandom.protocols.arithmetic._rounding import MAX_WORD_BITS, NUMBERS_PER_WORD, Rounding

from ._recycler_draws import batch_limit, draw, needs_rounding, rounding_denominator
from ._recycler_machine import KERNEL_BITS, trimmed

# These keep the tables in a near cache. They affect the output and the speed, but not exactness.
_PATHS_IN_ALL = 8192  # roughly, in all tables together
_MOST_PATHS = 512  # in one table


class ChainState(NamedTuple):
    value: int
    size: int
    level: int  # how many residual buckets the current draw has landed in
    last: int  # the symbol before the next


class _Paths:
    """The paths of one length that can follow one symbol, and the tables that draw from them.

    Without a `denominator` the weights are used as they are, and otherwise rounded down to it.
    """

    def __init__(self, chain: MarkovChain, after: int, length: int, denominator: int | None):
        rows = chain_tables(chain).rows
        weights: dict[Word, int] = {(after,): 1}
        for _ in range(length):
            # Each step brings the paths to a common total, since the rows' totals may differ.
            total = math.lcm(*{rows[path[-1]].total for path in weights})
            longer = {}
            for path, weight in weights.items():
                row = rows[path[-1]]
                scaled = weight * (total // row.total)
                longer.update({(*path, x): scaled * row.weights[x] for x in row.support})
            weights = longer
        self.words = [path[1:] for path in weights]
        of_paths = Distribution(weights.values())
        self._tables: Rounding | BucketTable
        if denominator:
            self._tables = Rounding(of_paths, denominator, in_words=False)
        else:
            self._tables = BucketTable(of_paths, 1, of_paths.weights, of_paths.total)

    def table(self, level: int) -> BucketTable:
        """The table whose outcome is the index of one of the `words`."""
        return self._tables.table(level) if isinstance(self._tables, Rounding) else self._tables


class ChainDraws:
    """Draws of a `chain` from a state that takes input while its size is at most `threshold`."""

    def __init__(self, chain: MarkovChain, threshold: int) -> None:
        self.chain = chain
        self.threshold = threshold
        self.rows = chain_tables(chain).rows
        self.most_followers = max(len(row.support) for row in self.rows)
        self.is_rounded = any(needs_rounding(row, threshold) for row in self.rows)
        self._denominator = None
        if self.is_rounded:
            self._denominator = rounding_denominator(self.most_followers, threshold)
        self.length = self._path_length()
        self._paths: dict[tuple[int, int], _Paths] = {}

    def _path_length(self) -> int:
        """The most symbols a draw at which every table is within its limits, or else 1."""
        most_paths = min(_PATHS_IN_ALL // self.chain.size, _MOST_PATHS)
        totals = {row.total for row in self.rows}
        if self._denominator:
            most_paths = min(most_paths, self._denominator // NUMBERS_PER_WORD)
            within_total = MAX_WORD_BITS // sum(total.bit_length() for total in totals)
        else:
            within_total = floor_log(batch_limit(self.threshold), max(math.lcm(*totals), 2))
        within_count = floor_log(max(most_paths, 1), max(self.most_followers, 2))
        within_bytes = MAX_WORD_BYTES // self.chain.dtype.itemsize
        return max(min(within_total, within_count, within_bytes), 1)

    @property
    def largest_total(self) -> int:
        """No table has a larger total than this."""
        if self._denominator:
            return self._denominator
        totals = {row.total for row in self.rows}
        return math.lcm(*totals) ** self.length if self.length > 1 else max(totals)

    @cached_property
    def is_deterministic(self) -> list[bool]:
        """For each symbol, whether it leads to no symbol whose follower is uncertain."""
        is_uncertain = np.array([not row.is_certain for row in self.rows])
        leads_to_uncertain = reachable(chain_tables(self.chain).is_possible.T, is_uncertain)
        return list((~leads_to_uncertain).tolist())

    def paths(self, after: int, flushing: bool = False) -> _Paths:
        """The paths for the next draw. A flush draws single symbols if it can.

        It cannot if they are rounded, since a draw may be left half-way between two levels.
        """
        length = 1 if flushing and not self.is_rounded else self.length
        if (after, length) not in self._paths:
            self._paths[after, length] = _Paths(self.chain, after, length, self._denominator)
        return self._paths[after, length]

    def attempt(self, state: ChainState, flushing: bool) -> tuple[ChainState, Word] | None:
        """Attempt a draw, or return None if the state is too small or is deterministic."""
        value, size, level, last = state
        if self.is_deterministic[last] or not (flushing or size > self.threshold):
            return None
        paths = self.paths(last, flushing)
        table = paths.table(level)
        if size < table.total:
            return None
        drawn, value, size = draw(table, value, size)
        if drawn is None:
            return ChainState(value, size, level + 1, last), ()
        if not drawn:
            return ChainState(value, size, level, last), ()
        word = paths.words[drawn[0]]
        return ChainState(value, size, 0, word[-1]), word

    def take(self, state: ChainState, symbol: int, d: int) -> tuple[ChainState, Word]:
        """Take an input symbol below `d`. Only a deterministic chain emits for that alone."""
        value, size, level, last = state
        if self.is_deterministic[last]:
            following = self.rows[last].support[0]
            return ChainState(0, 1, 0, following), (following,)
        return ChainState(value * d + symbol, size * d, level, last), ()


class ChainMachine(Machine):
    """Runs the recycler of a chain. The kernel makes the draws at level 0, and Python all else."""

    def __init__(self, draws: ChainDraws, d: int, bits: int, start: ChainState) -> None:
        self._draws = draws
        self._d = d
        self._state = start
        self._compiled: Any = None
        if kernel and bits <= KERNEL_BITS and d <= KERNEL_MAX_D:
            self._compiled = kernel.CompiledChain(draws.chain.size, draws.length, draws.chain.dtype)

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
        if not self._compiled or level or draws.is_deterministic[last]:
            return 0, np.empty(0, draws.chain.dtype)
        if not self._compiled.has(last):
            paths = draws.paths(last)
            words = np.array(paths.words, draws.chain.dtype)
            self._compiled.add(last, paths.table(0).compiled_with(words, draws.chain.size))
        used, outputs, *state = self._compiled.run(
            symbols, self._d, draws.threshold, value, size, last, limit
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
            result = draws.attempt(state, flushing=False)
            if result is None:
                if used == len(symbols):
                    break
                result = draws.take(state, symbols.item(used), self._d)
                used += 1
            state, word = result
            outputs += word
            if self._compiled and not (state.level or draws.is_deterministic[state.last]):
                break
        is_stuck = state is self._state
        self._state = state
        return used, np.array(outputs, draws.chain.dtype), is_stuck

    def drain(self, limit: int) -> Array:
        outputs: list[int] = []
        while len(outputs) < limit and (result := self._draws.attempt(self._state, flushing=True)):
            self._state, word = result
            outputs += word
        return np.array(outputs, self._draws.chain.dtype)

    def held(self, bits_per_symbol: float) -> float:
        return math.log2(self._state.size)
