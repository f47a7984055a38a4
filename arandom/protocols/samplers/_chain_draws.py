"""The recycler for a `MarkovChain`: each draw is from the row of the last symbol emitted.

The recycler's value is uniform whatever has been emitted so far (see `_recycler_draws`). So each
draw may use a table that depends on the output, and is still exact. That is all that a chain needs.

For speed, a draw yields a whole *path* of several symbols. Each symbol has a table of the paths
that can follow it, which is made when the chain first gets there. As for a `Distribution`, weights
that are floats or very large are rounded down, and finer *levels* settle what that leaves over.

Some symbols may be *settled*: all that follows them is certain, as in a state that is never left.
Such a chain would emit for ever without reading. So from there on it emits one symbol for each that
it reads, like a target with only one outcome.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution
from arandom.models._long_run import reachable
from arandom.protocols._steps import Word
from arandom.protocols.arithmetic._bucket_tables import MAX_WORD_BYTES, BucketTable
from arandom.protocols.arithmetic._digits import floor_log
from arandom.protocols.arithmetic._rounding import MAX_WORD_BITS, NUMBERS_PER_WORD, Rounding

from ._recycler_draws import batch_limit, draw, needs_rounding, rounding_denominator

# These are tuned choices. They affect the output and the speed, but not exactness. All tables
# together have about so many paths, and each at most so many, so that they stay in a near cache.
_PATHS_IN_ALL = 8192
_MOST_PATHS = 512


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
    """Draws of a `chain` from a state that takes input while its size is at most `top`."""

    def __init__(self, chain: MarkovChain, top: int) -> None:
        self.chain = chain
        self.top = top
        self.rows = chain_tables(chain).rows
        self.most_followers = max(len(row.support) for row in self.rows)
        self.is_rounded = any(needs_rounding(row, top) for row in self.rows)
        self._denominator = None
        if self.is_rounded:
            self._denominator = rounding_denominator(self.most_followers, top)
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
            within_total = floor_log(batch_limit(self.top), max(math.lcm(*totals), 2))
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
    def is_settled(self) -> list[bool]:
        """For each symbol, whether it leads to no symbol whose follower is in doubt."""
        in_doubt = np.array([not row.is_certain for row in self.rows])
        leads_to_doubt = reachable(chain_tables(self.chain).is_possible.T, in_doubt)
        return list((~leads_to_doubt).tolist())

    def paths(self, after: int, ending: bool = False) -> _Paths:
        """The paths for the next draw. A flush, which is `ending`, draws single symbols if it can.

        It cannot if they are rounded, since a draw may be left half-way between two levels.
        """
        length = 1 if ending and not self.is_rounded else self.length
        if (after, length) not in self._paths:
            self._paths[after, length] = _Paths(self.chain, after, length, self._denominator)
        return self._paths[after, length]

    def attempt(self, state: ChainState, ending: bool) -> tuple[ChainState, Word] | None:
        """Make one attempt at a draw, or return None if the state is too small or is settled."""
        value, size, level, last = state
        if self.is_settled[last] or not (ending or size > self.top):
            return None
        paths = self.paths(last, ending)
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
        """Take an input symbol below `d`. Only a settled chain emits for that alone."""
        value, size, level, last = state
        if self.is_settled[last]:
            following = self.rows[last].support[0]
            return ChainState(0, 1, 0, following), (following,)
        return ChainState(value * d + symbol, size * d, level, last), ()
