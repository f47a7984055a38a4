"""Turns many uniform numbers into fair bits, with only one wasteful step for all of them.

A block's rank is uniform below the size of its class. §4.1 turns such a number into bits, but loses
up to about two bits each time, since the size is seldom a power of two. That is too much for blocks
of 64 flips.

So here only a number's low bits are split off. Its range is divided into groups of 2^n values, and
an incomplete last one. If the number lies in a full group, then its low n bits are fair, and the
number of the group, its *high part*, is uniform and independent of them. For size 22 and n = 2:

    values      0-3   4-7   8-11   12-15   16-19   20-21
    high part    0     1     2       3       4     (the incomplete group)

The value 13 gives the bits 01, and the high part 3 of size 5. A number in the incomplete group goes
through §4.1 instead and leaves nothing. That is rare, since n is chosen to leave many high bits.

The high part joins the state, which is a uniform number too: a below A and b below B make a * B + b
below A * B. The state's low bits are split off likewise, and it goes through §4.1 only in a flush.

The trap is that the sizes decide how many bits come out. So the order in which the sizes come must
tell nothing of any rank. See `RankCombiner.add_flips`.
"""

import numpy as np

from arandom import _kernels
from arandom._integers import round_down
from arandom.models._alphabet import Array
from arandom.protocols._machine import KERNEL_MAX_D
from arandom.protocols.arithmetic._arrangements import rank
from arandom.protocols.arithmetic._digits import digits_of, expand

_kernel = _kernels.load("arandom.protocols.extractors._rank_combiner_kernel")

COIN_BLOCK = 64  # The rank of this many flips fits in a 64-bit word. The kernel has no other size.
STATE_BITS = 32  # With more, the product of the state and a high part would not fit in such a word.


def rank_combiner(d: int, longest: int, coin_block: int, state_bits: int) -> "RankCombiner":
    """A combiner for letters below `d`, compiled if possible.

    `longest` bounds both the letters in a block and the whole coin blocks in a call of `add_flips`.
    """
    if _kernel and d <= KERNEL_MAX_D and coin_block == COIN_BLOCK:
        compiled: RankCombiner = _kernel.RankCombiner(d, longest, state_bits)
        return compiled
    return RankCombiner(coin_block, state_bits)


class RankCombiner:
    """Combines ranks in a state of at most `state_bits` bits. Methods return the bits emitted."""

    def __init__(self, coin_block: int, state_bits: int) -> None:
        self._coin_block = coin_block
        self._state_bits = state_bits
        # The state is `_value`, which is uniform below `_size`.
        self._value = 0
        self._size = 1
        self._unfinished_block: list[int] = []
        self._bits: list[int] = []

    def add_blocks(self, symbols: Array, ends: Array) -> Array:
        """Add the rank of each block that ends at one of these offsets, as §4.4 ranks it.

        The symbols after the last end are the beginning of the next call's first block.
        """
        *finished, rest = np.split(symbols, ends)
        for part in finished:
            self._add(*rank([*self._unfinished_block, *part.tolist()]))
            self._unfinished_block.clear()
        self._unfinished_block += rest.tolist()
        return self._take_bits()

    def add_flips(self, flips: Array) -> Array:
        """Add both levels of a sequence of coin flips.

        The first level is the rank of each coin block, and of the shorter tail. The second is the
        rank of the sequence of the whole blocks' counts of ones.
        """
        listed = flips.tolist()
        length = self._coin_block
        whole = round_down(len(listed), length)
        blocks = [listed[begin : begin + length] for begin in range(0, whole, length)]
        counts = [sum(block) for block in blocks]
        # A block's size follows from its count. If the blocks went in as they came, the number of
        # bits would depend on the order of the counts, and that order is turned into bits too.
        for block in sorted(blocks, key=sum):
            self._add(*rank(block))
        self._add(*rank(listed[whole:]))
        self._add(*rank(counts))
        return self._take_bits()

    def flush(self) -> Array:
        """Turn the state into bits by §4.1."""
        self._bits += expand(self._value, self._size, 2)
        self._value = 0
        self._size = 1
        return self._take_bits()

    def _add(self, value: int, size: int) -> None:
        """Take in a `value` that is uniform below `size`."""
        high, high_size = self._split(value, size)
        joined = self._value * high_size + high
        self._value, self._size = self._split(joined, self._size * high_size)

    def _split(self, value: int, size: int) -> tuple[int, int]:
        """Emit the low bits of a uniform number, and return its high part with that part's size."""
        low_bits = max(size.bit_length() - self._state_bits, 0)
        group = value >> low_bits
        full_groups = size >> low_bits
        if group == full_groups:  # It lies in the incomplete group.
            self._bits += expand(value, size, 2)
            return 0, 1
        self._bits += digits_of(value, 2, low_bits)
        return group, full_groups

    def _take_bits(self) -> Array:
        bits = np.array(self._bits, np.uint8)
        self._bits = []
        return bits
