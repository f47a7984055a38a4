"""§4.1: one uniform alphabet to another.

A block of k uniform symbols below d, read as a number in base d, is uniform below d**k. That number
is the block's *rank*. `expand` turns it into uniform digits in base c, and `arithmetic/_digits.py`
explains why those are exact.

For d = 3, c = 2 and k = 2 there are nine blocks. The first eight give the eight words of three
bits, and the last gives nothing. A block falls short of its worth by a few digits on average,
however long it is, so the loss falls as 1/k.
"""

import math

import numpy as np

from arandom._arguments import brief, integer
from arandom._integers import round_down
from arandom.models._alphabet import Array, smallest_dtype
from arandom.models._distribution import Distribution, uniform
from arandom.protocols._blocks import LARGE_FIRST_CHUNK, BlockProtocol, block_length
from arandom.protocols._protocol import Word
from arandom.protocols.arithmetic._digits import (
    NEGLIGIBLE_BITS,
    digit_rows,
    expand,
    floor_log,
    mean_length,
    number_of,
)
from arandom.protocols.metrics._figure import Figure

# NumPy's integers hold only numbers below this.
_ARRAY_LIMIT = 1 << 64
# Fewer blocks than this are quicker one by one, since each call of NumPy has a fixed cost.
_MIN_ARRAY_BLOCKS = 8


class UniformToUniform(BlockProtocol):
    """A protocol from one number of equally likely symbols to another (§4.1).

    It turns fair dice into fair bits, for example. It reads a block of `k` symbols as one number,
    and emits as many digits in base `c` as are exactly uniform. It is stop-safe.

    The share of the entropy that is lost falls as 1/k. If `d**k` is a power of `c`, nothing is
    lost. The output is then the same number in base `c`, most significant digit first. The
    arguments are kept as attributes.

    Args:
        d: The number of different input symbols, at least 2. The source is `uniform(d)`.
        c: The number of different output symbols, at least 2. The target is `uniform(c)`.
        k: The length of a block, in input symbols. `d**k` must be at least `c`.

    Raises:
        TypeError: An argument is not an integer.
        ValueError: `d` or `c` is below 2, `d**k` is below `c`, or `k * log2(d)` is above `2**18`.

    Examples:
        >>> from arandom.protocols import UniformToUniform
        >>> UniformToUniform(2, 256, k=8).run([0, 0, 1, 0, 1, 0, 1, 0]).tolist()
        [42]
        >>> [round(UniformToUniform(6, 2, k).efficiency(), 3) for k in (1, 10, 100)]
        [0.645, 0.939, 0.995]
    """

    def __init__(self, d: int, c: int, k: int) -> None:
        self.d = integer("d", d, 2)
        self.c = integer("c", c, 2)
        self.k = block_length(k, self.d)
        if self.d**self.k < self.c:
            least = floor_log(self.c - 1, self.d) + 1
            raise ValueError(
                f"k must be at least {least} for a block to be worth one of {brief(c)} symbols, "
                f"got {k}"
            )
        self.source = uniform(self.d)
        self.target = uniform(self.c)
        self.start = (self.k, ())
        if self.d**self.k < _ARRAY_LIMIT:
            self._first_chunk = LARGE_FIRST_CHUNK

    def _emit(self, block: Word) -> Word:
        rank = number_of(block, self.d)
        return expand(rank, self.d ** len(block), self.c)

    def _emit_rows(self, blocks: Array) -> Array:
        d = self.d
        c = self.c
        length = blocks.shape[1]  # less than k for the last block of an input
        size = d**length
        # In the commonest cases the digits are only regrouped, which needs no arithmetic.
        if d == c:
            return blocks.reshape(-1).copy()
        if (d, c, length) == (2, 256, 8):
            return np.packbits(blocks.reshape(-1))
        if (d, c) == (256, 2):
            return np.unpackbits(blocks.reshape(-1))

        suits_arrays = c <= size < _ARRAY_LIMIT and len(blocks) >= _MIN_ARRAY_BLOCKS
        if not suits_arrays:
            return super()._emit_rows(blocks)
        ranks = np.zeros(len(blocks), smallest_dtype(0, size))
        for column in blocks.T:
            ranks = ranks * d + column
        return _expand_all(ranks, size, c)

    def _efficiency(self, source: Distribution) -> Figure:
        produced = mean_length(self.d**self.k, self.c) * math.log2(self.c)
        consumed = self.k * source.entropy
        return Figure(produced / consumed)

    def _latency(self, source: Distribution) -> Figure:
        # The blocks that emit nothing are the incomplete group, which has the highest ranks.
        size = self.d**self.k
        silent_blocks = size % self.c
        wait_from_start = self.k * size / (size - silent_blocks)

        # So within a block, the worst state is the one that has read only the highest symbol.
        # Once many symbols are still missing, even that state almost surely ends in output,
        # and is better than the start.
        many = floor_log(self.c, self.d) + NEGLIGIBLE_BITS
        worst = wait_from_start
        for missing in range(1, min(many, self.k)):
            endings = self.d**missing
            chance_of_silence = min(silent_blocks, endings) / endings
            worst = max(worst, missing + chance_of_silence * wait_from_start)
        return Figure(worst)

    def __repr__(self) -> str:
        return f"UniformToUniform({brief(self.d)}, {brief(self.c)}, {self.k})"


def _expand_all(ranks: Array, size: int, base: int) -> Array:
    """What `expand` gives for each of the `ranks`, joined into one array."""
    most = floor_log(size, base)
    digits = digit_rows(ranks, base, most)
    if size % base**most == 0:
        # No place has an incomplete group, so every rank gives all of its digits.
        return digits.reshape(-1)
    # A rank gives its nth digit from the end if it lies in a full group of base**n.
    ends_of_full_groups = [round_down(size, base**n) for n in range(most, 0, -1)]
    is_emitted = ranks[:, None] < np.array(ends_of_full_groups, ranks.dtype)
    return np.asarray(digits[is_emitted])
