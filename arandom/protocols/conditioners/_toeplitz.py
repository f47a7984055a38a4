"""The Toeplitz extractor, a conditioner that needs a seed but no cryptographic assumption.

A block of n bits is multiplied by a matrix of m rows, with XOR in place of addition. The matrix is
constant along each diagonal, so a seed of n + m - 1 bits fills it. For n = 3 and m = 2:

    seed[0]  seed[3]  seed[2]
    seed[1]  seed[0]  seed[3]

Multiplication by such a random matrix is a universal hash. By the leftover hash lemma, a block with
h bits of min-entropy then gives h - 2 log2(1/ε) bits within ε of uniform, even to one who knows the
seed. So one seed serves every block, and the blocks' distances ε add up. The trap is that the seed
must be independent of the source. It may be public, but the noise must not depend on it.

`Toeplitz` is the bare hash, with sizes that the user gives. `Seeded`, which `ar.condition(seed)`
builds, works the sizes out from the source's credit.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arandom import _kernels
from arandom._arguments import brief, integer
from arandom._errors import TooLarge
from arandom._integers import divide_up
from arandom.models._alphabet import Array
from arandom.models._distribution import uniform
from arandom.models._symbols import as_array, check, to_bits, width_of
from arandom.models._unknown import MinEntropy

from ._conditioner import Conditioner

_kernel = _kernels.load("arandom.protocols.conditioners._toeplitz_kernel")

Seed = bytes | bytearray | Iterable[int]

# The longest block. The time for each bit is proportional to its length.
MAX_BITS = 1 << 20

# Every block loses the same number of bits, so longer blocks waste less, but they are slower and
# need more seed. These two tuned choices settle that. A block of the usual length never needs more
# than 4,096 bytes of seed. It is made longer if its credit would be under 16 times its loss.
_USUAL_BITS = 1 << 14
_CREDIT_PER_LOSS = 16

# `_multiply` copies this many rows of the table at a time, which trades memory against calls.
_ROWS_AT_ONCE = 256


class Toeplitz(Conditioner):
    """A seeded hash from noisy bits to fewer bits that are nearly, but not exactly, uniform.

    Use it for noise of which you know only the min-entropy, if you want a proof and no trust in a
    hash such as SHA-256. Usually `ar.condition(seed)` should pick the sizes for you.

    It maps each block `x` of `n` bits to `m` bits `y`, where `y[i]` is the XOR over all j of
    `seed[(i - j) % (n + m - 1)] & x[j]`. If a block has h bits of min-entropy, its output is within
    `2**((m - h) / 2)` of uniform, and the distances of all blocks add up. A shorter last block
    gives nothing. It is stop-safe.

    Its source is `MinEntropy(2, m / n)`, which only ensures that h is at least `m`. It is for you
    to choose `m` well below h. `n` and `m` are kept as attributes, and `k` is `n` under the name
    that other protocols give the length of a block.

    Args:
        n: The number of bits in a block of input, from 1 to `2**20`.
        m: The number of bits that a block gives, from 1 to `n`.
        seed: A sequence of `n + m - 1` bits, or bytes that hold at least as many, high bit first.
            Bytes that are all 0 or 1 count as one bit each. The seed must be uniform and
            independent of the source, but may be public.

    Raises:
        TypeError: `n` or `m` is not an integer, or the seed is neither bytes nor a sequence.
        ValueError: `n` or `m` is out of range, or the seed has the wrong length, or is a sequence
            that holds other values than 0 and 1.

    Examples:
        These sizes show the arithmetic, and are far too small for use.

        >>> from arandom.protocols import Toeplitz
        >>> protocol = Toeplitz(3, 2, seed=[1, 0, 1, 1])
        >>> protocol.run([1, 0, 1]).tolist()
        [0, 1]
        >>> protocol.exact
        False
    """

    def __init__(self, n: int, m: int, seed: Seed) -> None:
        self.n = integer("n", n, 1, MAX_BITS)
        self.k = self.n
        self.m = integer("m", m, 1, self.n)
        self._outputs = self.m
        # A source must credit a block with at least the bits that come out of it.
        self.source = MinEntropy(2, self.m / self.n)
        self.target = uniform(2)
        self.start = (self.k, ())

        bits = seed_bits(seed)
        needed = self.n + self.m - 1
        may_be_longer = isinstance(seed, bytes | bytearray)
        if len(bits) < needed or (len(bits) > needed and not may_be_longer):
            raise ValueError(f"seed must hold n + m - 1 = {needed:,} bits, got {len(bits):,}")
        self._matrix = _Matrix(self.n, self.m, bits)

    @property
    def _caveats(self) -> tuple[str, ...]:
        return (
            f"the {self.m:,} bits from a block with k bits of min-entropy are within "
            f"2^(({self.m} - k) / 2) of uniform",
        )

    def _emit_rows(self, blocks: Array) -> Array:
        if blocks.shape[1] < self.n:
            return np.empty(0, np.uint8)
        return np.unpackbits(self._matrix.times(blocks), axis=1, count=self.m).reshape(-1)

    def __repr__(self) -> str:
        return f"Toeplitz({self.n}, {self.m}, <seed>)"


class Seeded(Conditioner):
    """`Toeplitz` on the bits of any symbols, in blocks that suit the source and the seed.

    `seed` is an array of bits. Each block gives whole bytes that are within `epsilon` of uniform,
    and a shorter last block gives as many as its own credit allows.
    """

    def __init__(self, source: MinEntropy, seed: Array, epsilon: float) -> None:
        self._rate = Fraction(source.bits)  # the credit of a symbol
        self._width = width_of(source.size)  # the bits in which a symbol is written
        self._epsilon = epsilon
        # Each block loses 2 log2(1/ε) bits of its credit. This rounds that up without using floats.
        self._loss = (math.ceil(1 / Fraction(epsilon) ** 2) - 1).bit_length()
        self.k = self._choose_block_length(source, len(seed))
        self.source = source
        self.target = uniform(256)
        self.start = (self.k, ())
        self._outputs = self._bytes_from(self.k)
        self._matrix = _Matrix(self.k * self._width, 8 * self._outputs, seed)

    def _choose_block_length(self, source: MinEntropy, seed_length: int) -> int:
        """The best length for a block, in symbols, that a seed of this many bits allows."""
        least = math.ceil((self._loss + 8) / self._rate)  # enough for one byte of output
        if least * self._width > MAX_BITS:
            raise TooLarge(
                f"a block of {source} needs {least * self._width:,} bits to give any output, and "
                f"the limit is {MAX_BITS:,}; leave out the seed, or raise epsilon"
            )
        usual = _USUAL_BITS // self._width
        worthwhile = math.ceil(_CREDIT_PER_LOSS * self._loss / self._rate)
        best = min(max(usual, worthwhile), MAX_BITS // self._width)

        # A block of k symbols has n = k * width and m <= k * rate - loss, and the seed must hold
        # n + m - 1 bits. This solves that for k.
        affordable = int((seed_length + 1 + self._loss) / (self._width + self._rate))
        if affordable < least:
            raise ValueError(
                f"seed must hold at least {self._seed_bytes_for(least):,} bytes for {source}, "
                f"and {self._seed_bytes_for(best):,} waste least, got {seed_length // 8:,}"
            )
        return min(best, affordable)

    def _seed_bytes_for(self, count: int) -> int:
        """A length of seed that is enough for blocks of `count` symbols."""
        return math.ceil((count * (self._width + self._rate) - self._loss) / 8)

    def _bytes_from(self, count: int) -> int:
        """The number of bytes that a block of `count` symbols gives."""
        return max(int(count * self._rate - self._loss) // 8, 0)

    @property
    def _caveats(self) -> tuple[str, ...]:
        return (
            f"the {self._matrix.m:,} bits from each {self.k:,} symbols are within "
            f"2^{math.log2(self._epsilon):.4g} of uniform, and the blocks' distances add up, if "
            "the seed is uniform and independent of the source",
        )

    def _emit_rows(self, blocks: Array) -> Array:
        # A shorter block is filled up with zeros, and fewer of its outputs are kept. In effect it
        # uses a corner of the matrix, which is a Toeplitz matrix too.
        bits = to_bits(blocks.reshape(-1), self._width).reshape(len(blocks), -1)
        padded = np.zeros((len(blocks), self._matrix.n), np.uint8)
        padded[:, : bits.shape[1]] = bits
        kept = self._bytes_from(blocks.shape[1])
        return self._matrix.times(padded)[:, :kept].reshape(-1)

    def __repr__(self) -> str:
        return f"Seeded({self.source}, <seed>)"


def seed_bits(seed: Seed) -> Array:
    """The bits of a seed, which is bytes or a sequence of 0 and 1.

    Bytes give eight bits each, unless all of them are 0 or 1: then they too are taken for bits.
    """
    if isinstance(seed, str | int) or not isinstance(seed, Iterable):
        raise TypeError(f"seed must be random bytes or a sequence of bits, got {brief(seed)}")
    values = as_array(seed)
    bits, error = check(values, uniform(2))
    if not error:
        return bits
    if isinstance(seed, bytes | bytearray):
        return np.unpackbits(values)
    raise ValueError(f"seed must be bytes, or a sequence of 0 and 1: {error}")


class _Matrix:
    """A Toeplitz matrix of `m` rows and `n` columns, which multiplies eight bits at a time.

    A product is the XOR of the columns that the block's ones select. The method of the four
    Russians looks up the XOR for a whole input byte in a table of 256 rows. In general it needs a
    table for each position of a byte. But here all columns are windows of one sequence, the
    diagonals, so one table serves all positions, and the position only moves the window.
    """

    def __init__(self, n: int, m: int, seed: Array) -> None:
        self.n = n
        self.m = m
        # These run from the top right corner to the bottom left. Column j is the m of them that
        # begin at n - 1 - j.
        self._diagonals = np.roll(seed[: n + m - 1], n - 1)

    def times(self, blocks: Array) -> Array:
        """For each row of `n` bits, its `m` bits of output packed into bytes.

        The bits of the last byte that lie beyond `m` are not part of the product.
        """
        multiply = _kernel.multiply if _kernel else _multiply
        return np.asarray(multiply(self._table, np.packbits(blocks, axis=1)))

    @cached_property
    def _table(self) -> Array:
        """For each value of an input byte, the XOR of the shifted diagonals that its ones select.

        The window of a block's last byte begins at the start of a row, and that of each earlier
        byte begins one byte further on.
        """
        row_bytes = divide_up(self.n, 8) + divide_up(self.m, 8) - 1
        # Packing adds zeros to the end of a block. Their columns would begin before the first
        # diagonal, so as many zeros go in front. One spare byte leaves room for the shifts.
        padding = -self.n % 8
        diagonals = np.zeros(8 * (row_bytes + 1), np.uint8)
        diagonals[padding : padding + len(self._diagonals)] = self._diagonals

        # Each bit of the input byte, from the lowest up, doubles the table.
        table = np.zeros((1, row_bytes), np.uint8)
        for bit in range(8):
            shifted = np.packbits(diagonals[bit:])[:row_bytes]
            table = np.concatenate([table, table ^ shifted])
        return table


def _multiply(table: Array, blocks: Array) -> Array:
    """The products of packed blocks, from a `_Matrix._table`.

    The value of each input byte selects a row of the table, and its position selects a window of
    that row. A block's product is the XOR of those windows.
    """
    block_bytes = blocks.shape[1]
    product_bytes = table.shape[1] - block_bytes + 1
    windows = sliding_window_view(table, product_bytes, 1)  # indexed by row and by start
    starts = np.arange(block_bytes)[::-1]
    products = np.zeros((len(blocks), product_bytes), np.uint8)
    for block, product in zip(blocks, products, strict=True):
        for begin in range(0, block_bytes, _ROWS_AT_ONCE):
            part = slice(begin, begin + _ROWS_AT_ONCE)
            product ^= np.bitwise_xor.reduce(windows[block[part], starts[part]])
    return products
