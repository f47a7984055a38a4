"""Extracts the bits of one round, whose symbols are already sorted by context.

Each context's followers form a *sequence*, all of whose rearrangements are equally likely. A short
sequence is split into blocks of `schedule.k`, and each block is ranked as in §4.4.

A long sequence gets two levels, which work on coin flips. So its letters are told apart by a *tree
of coins*. For the letters 0 to 3, the first coin says of each symbol whether it is in the upper
half. The symbols of each half then form a sequence of their own, and are treated likewise:

    sequence   2 0 3 1 0     flips   1 0 1 0 0
    lower      0 1 0         flips   0 1 0
    upper      2 3           flips   0 1

All the ranks go into one `RankCombiner`, which is flushed at the end of the round.

A long round would hold up an event loop, so the work is a *job*: a generator that yields after each
step, with the step's cost and its bits. The caller may pause there, which does not affect the bits.
"""

import math
from collections.abc import Iterator

import numpy as np

from arandom.models._alphabet import Array

from ._rank_combiner import RankCombiner, rank_combiner
from ._round_schedule import RoundSchedule

# Costs are counted in symbols of the cheapest work, such as sorting. A caller pauses after a time
# slice of about this cost. More would mean fewer pauses, and longer waits for other tasks.
SLICE_COST = 1 << 16

# To add a symbol to a rank takes time in proportion to the rank's length. So a symbol of §4.4 is
# charged one more unit of cost for each run of this many bits in a block, as a rough rate.
_BLOCK_BITS_PER_COST = 1024

NO_BITS: Array = np.empty(0, np.uint8)
Job = Iterator[tuple[int, Array]]  # yields the cost and the bits of each step


class RoundExtractor:
    """Extracts rounds of letters below `d`, by default with the fastest `combiner` there is."""

    def __init__(self, schedule: RoundSchedule, d: int, combiner: RankCombiner | None = None):
        self._schedule = schedule
        self._d = d
        if combiner is None:
            longest = max(schedule.k, schedule.longest // schedule.coin_block)
            combiner = rank_combiner(d, longest, schedule.coin_block, schedule.state_bits)
        self._combiner = combiner
        self._symbol_cost = 1 + int(schedule.k * math.log2(d)) // _BLOCK_BITS_PER_COST

    def extract(self, symbols: Array, sizes: Array) -> Job:
        """The job for a round. `symbols` holds one sequence after another, of these `sizes`.

        The sizes must be int64, since the kernel takes the blocks' ends as that.
        """
        # There may be very many short sequences, so all those between two long ones go together.
        sequences_done = 0
        symbols_done = 0
        if len(symbols) >= self._schedule.two_level_from:
            ends = sizes.cumsum()
            for index in np.flatnonzero(sizes >= self._schedule.two_level_from).tolist():
                start = int(ends[index] - sizes[index])
                end = int(ends[index])
                yield from self._by_blocks(symbols[symbols_done:start], sizes[sequences_done:index])
                yield from self._by_coins(symbols[start:end], 0, self._d)
                sequences_done = index + 1
                symbols_done = end
        yield from self._by_blocks(symbols[symbols_done:], sizes[sequences_done:])
        yield 0, self._combiner.flush()

    def _by_coins(self, symbols: Array, lowest: int, letters: int) -> Job:
        """Extract one sequence, whose symbols lie among the `letters` letters from `lowest` on.

        The tree of coins goes down only as far as its sequences stay long.
        """
        if letters < 2:
            return
        schedule = self._schedule
        if len(symbols) < schedule.two_level_from:
            yield from self._by_blocks(symbols, np.array([len(symbols)], np.int64))
            return
        half = letters // 2
        middle = lowest + half
        lower: list[Array] = []
        upper: list[Array] = []
        # The combiner has room for the counts of `schedule.longest` flips at a time.
        for begin in range(0, len(symbols), schedule.longest):
            part = symbols[begin : begin + schedule.longest]
            # Bits are their own flips, which saves a pass over them.
            is_upper = part.view(bool) if self._d == 2 else part >= middle
            yield len(part), self._combiner.add_flips(is_upper.view(np.uint8))
            if letters > 2:
                yield from _separate(part, is_upper, lower, upper)
        if letters > 2:
            yield from self._by_coins(np.concatenate(lower), lowest, half)
            yield from self._by_coins(np.concatenate(upper), middle, letters - half)

    def _by_blocks(self, symbols: Array, sizes: Array) -> Job:
        """Extract sequences of these `sizes` by §4.4."""
        if not len(symbols):
            return
        ends = _block_ends(sizes, self._schedule.k)
        per_slice = max(SLICE_COST // self._symbol_cost, 1)
        if len(symbols) <= per_slice:
            yield len(symbols) * self._symbol_cost, self._combiner.add_blocks(symbols, ends)
            return
        # A slice may end inside a block. The combiner keeps that block's beginning for the next.
        slice_edges = np.arange(0, len(symbols) + per_slice, per_slice)
        blocks_before = ends.searchsorted(slice_edges, "right").tolist()
        for index, begin in enumerate(range(0, len(symbols), per_slice)):
            ends_within = ends[blocks_before[index] : blocks_before[index + 1]] - begin
            piece = symbols[begin : begin + per_slice]
            yield SLICE_COST, self._combiner.add_blocks(piece, ends_within)


def _separate(symbols: Array, is_upper: Array, lower: list[Array], upper: list[Array]) -> Job:
    """Append the symbols of each half of the letters to that half's list of pieces."""
    for begin in range(0, len(symbols), SLICE_COST):
        piece = slice(begin, begin + SLICE_COST)
        lower.append(symbols[piece].compress(~is_upper[piece]))
        upper.append(symbols[piece].compress(is_upper[piece]))
        yield SLICE_COST, NO_BITS


def _block_ends(sizes: Array, k: int) -> Array:
    """Where blocks end, if sequences of these sizes are each split into blocks of at most `k`.

    For the sizes 5, 0, 3 and k = 2, the blocks end at 2, 4, 5, 7 and 8.
    """
    # The first two cases are shortcuts for short rounds, where each call of NumPy counts.
    if len(sizes) == 1:
        size = int(sizes[0])
        return np.array([*range(k, size, k), size], np.int64)
    ends: Array = sizes.cumsum()
    if ends[-1] <= k or sizes.max() <= k:
        return ends[sizes > 0]

    # If all blocks were full, the nth would end at k * n. Each sequence's blocks are moved so that
    # they begin where it begins, and its last block is cut off where it ends.
    block_counts = (sizes + (k - 1)) // k
    blocks_before = block_counts.cumsum() - block_counts
    starts = ends - sizes
    moves = starts - k * blocks_before
    repeats = block_counts.astype(np.intp, copy=False)  # `repeat` refuses a wider type.
    full_ends = k * np.arange(1, block_counts.sum() + 1, dtype=np.int64) + moves.repeat(repeats)
    return np.asarray(np.minimum(full_ends, ends.repeat(repeats)))
