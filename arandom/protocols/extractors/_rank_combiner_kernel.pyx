"""The compiled form of `_rank_combiner.RankCombiner`, for coin blocks of 64 flips.

The Python class defines the output, and documents the methods. Here a coin block's rank, a high
part and the state each fit in one 64-bit word. The ranks of blocks of §4.4 and of the counts of
ones are long numbers, which `ranking.pxi` computes. Each output bit takes a byte of its own.
"""

import math

import numpy as np

from arandom.protocols.arithmetic.words cimport gather_bits

include "source_digest.pxi"
include "../arithmetic/ranking.pxi"

cdef enum:
    COIN_BLOCK = 64
    BLOCK_BYTES = 8  # the bytes that a coin block fills when its flips are packed
    POSSIBLE_COUNTS = 65  # a block has from 0 to 64 ones
    MAX_STATE_BITS = 32  # two numbers of this many bits have a product that fits in a word
    # An output array has room for all the bits of its input, and this many more. That covers, with
    # a margin, the 32 bits that the state may add and the 32 that `put` may write past its end.
    SLACK = 192


# The rank of a block of flips is a sum with one term for each 1. The jth 1, if it is at place p
# (from 0), adds C(p, j). For 0 1 1 0 that is C(1, 1) + C(2, 2) = 2. The tables below give the terms
# of eight flips at once, packed into a byte with the first flip highest.

cdef uint64_t[COIN_BLOCK + 1][COIN_BLOCK + 2] CHOOSE  # C(n, j), which is 0 for j > n
cdef uint8_t[256] ONES  # the number of ones in a byte
# The sum of a byte's terms, by its position in the block, the ones before it (0 to 56), and itself.
cdef uint64_t[BLOCK_BYTES][COIN_BLOCK - 7][256] BYTE_TERMS


cdef void fill_coin_tables() noexcept:
    cdef int n, ones, position, ones_before, byte, without_last, last_place
    for n in range(COIN_BLOCK + 1):
        CHOOSE[n][0] = 1
        for ones in range(1, n + 1):
            CHOOSE[n][ones] = CHOOSE[n - 1][ones - 1] + CHOOSE[n - 1][ones]

    # Each byte's entry follows from that of the same byte without its last 1, the lowest.
    for byte in range(1, 256):
        without_last = byte & (byte - 1)
        ONES[byte] = ONES[without_last] + 1
    for position in range(BLOCK_BYTES):
        for ones_before in range(8 * position + 1):
            for byte in range(1, 256):
                without_last = byte & (byte - 1)
                last_place = 8 * position + 7 - trailing_zeros(byte)
                BYTE_TERMS[position][ones_before][byte] = (
                    BYTE_TERMS[position][ones_before][without_last]
                    + CHOOSE[last_place][ones_before + ONES[byte]]
                )


fill_coin_tables()


cdef struct Uniform:
    uint64_t value  # uniform below `size`
    uint64_t size

cdef struct Sink:  # where the ranks go
    Uniform state
    int state_bits  # the most bits that a high part or the state may have
    uint8_t *out  # where the next bit goes


cdef inline void put(Sink *sink, uint64_t value, int count) noexcept nogil:
    """Write the low `count` bits of `value`, the highest first. `count` is below 64.

    A loop of varying length would be mispredicted, so this always writes 32 or 64 bits. The excess
    is overwritten by the next call, or lies beyond the end of the result.
    """
    cdef uint8_t *out = sink.out
    # This takes two shifts because `count` may be 0, and a shift by 64 is undefined in C.
    cdef uint64_t aligned = (value << 1) << (63 - count)
    cdef int byte
    for byte in range(4):
        memcpy(out + 8 * byte, BITS_OF[(aligned >> (56 - 8 * byte)) & 255], 8)
    if count > 32:
        for byte in range(4, 8):
            memcpy(out + 8 * byte, BITS_OF[(aligned >> (56 - 8 * byte)) & 255], 8)
    sink.out = out + count


cdef inline Uniform expand(Sink *sink, uint64_t value, uint64_t size) noexcept nogil:
    """Turn a number into bits by §4.1, and return the empty high part that this leaves.

    The fair bits are those below the highest place at which the value differs from the size.
    """
    put(sink, value, 63 - leading_zeros(value ^ size))
    return Uniform(0, 1)


cdef inline Uniform split(Sink *sink, uint64_t value, uint64_t size) noexcept nogil:
    """Emit the low bits of a uniform number, and return its high part."""
    cdef int low_bits = max(64 - leading_zeros(size) - sink.state_bits, 0)
    if (value >> low_bits) == (size >> low_bits):  # It lies in the incomplete group.
        return expand(sink, value, size)
    put(sink, value, low_bits)
    return Uniform(value >> low_bits, size >> low_bits)


cdef inline void join(Sink *sink, Uniform high) noexcept nogil:
    """Join a high part to the state, and emit the state's low bits."""
    cdef uint64_t joined = sink.state.value * high.size + high.value
    sink.state = split(sink, joined, sink.state.size * high.size)


cdef inline void add_short_rank(Sink *sink, uint64_t rank, uint64_t size) noexcept nogil:
    join(sink, split(sink, rank, size))


cdef inline uint64_t word_from(const uint64_t *number, Py_ssize_t place) noexcept nogil:
    """The 64 bits of a long number from bit `place` upward. They may straddle two limbs."""
    cdef Py_ssize_t limb = place >> 6
    cdef int offset = place & 63
    return (number[limb] >> offset) | ((number[limb + 1] << 1) << (63 - offset))


cdef void add_long_rank(Sink *sink, Ranking *ranking) noexcept nogil:
    """Add the rank of a finished block, and restart `ranking`."""
    finish(ranking)
    while not ranking.size[ranking.limbs - 1]:
        ranking.limbs -= 1
    cdef Py_ssize_t size_bits = 64 * ranking.limbs - leading_zeros(ranking.size[ranking.limbs - 1])
    cdef Py_ssize_t low_bits = max(size_bits - sink.state_bits, 0)
    cdef Uniform high
    high.value = word_from(ranking.rank, low_bits)
    high.size = word_from(ranking.size, low_bits)
    if high.value == high.size:  # It lies in the incomplete group.
        sink.out += emit_bits(ranking, sink.out)
    else:
        sink.out += emit_low_bits(ranking, low_bits, sink.out)
        join(sink, high)
    restart(ranking)


cdef inline void rank_coin_blocks(
    const uint8_t *flips, Py_ssize_t blocks, uint64_t *ranks, uint8_t *counts
) noexcept nogil:
    """Store the rank and the count of ones of each whole block."""
    cdef Py_ssize_t block, position
    cdef uint64_t rank, ones, byte
    for block in range(blocks):
        rank = 0
        ones = 0
        for position in range(BLOCK_BYTES):
            byte = gather_bits(flips + 8 * position)
            rank += BYTE_TERMS[position][ones][byte]
            ones += ONES[byte]
        ranks[block] = rank
        counts[block] = ones
        flips += COIN_BLOCK


cdef inline void add_by_count(
    Sink *sink, Py_ssize_t blocks, const uint64_t *ranks, const uint8_t *counts, uint64_t *by_count
) noexcept nogil:
    """Add the blocks' ranks, after a stable counting sort into `by_count`."""
    cdef Py_ssize_t[POSSIBLE_COUNTS + 1] cursors
    cdef Py_ssize_t block, count, place
    memset(cursors, 0, sizeof(cursors))
    for block in range(blocks):
        cursors[counts[block] + 1] += 1
    for count in range(POSSIBLE_COUNTS):
        cursors[count + 1] += cursors[count]

    # Each count's cursor moves from where its ranks begin to where they end.
    for block in range(blocks):
        count = counts[block]
        by_count[cursors[count]] = ranks[block]
        cursors[count] += 1

    cdef Py_ssize_t begin = 0
    for count in range(POSSIBLE_COUNTS):
        for place in range(begin, cursors[count]):
            add_short_rank(sink, by_count[place], CHOOSE[COIN_BLOCK][count])
        begin = cursors[count]


cdef inline void add_tail(Sink *sink, const uint8_t *flips, Py_ssize_t length) noexcept nogil:
    """Add the rank of fewer flips than fill a block."""
    cdef uint64_t rank = 0
    cdef uint64_t ones = 0
    cdef Py_ssize_t place
    for place in range(length):
        if flips[place]:
            ones += 1
            rank += CHOOSE[place][ones]
    add_short_rank(sink, rank, CHOOSE[length][ones])


cdef class RankCombiner:
    """`_rank_combiner.rank_combiner` explains the arguments."""

    cdef Sink sink
    cdef double bits_per_symbol
    cdef Py_ssize_t longest
    cdef Ranking letter_ranking  # of the present block of §4.4
    cdef Ranking count_ranking  # of the coin blocks' counts of ones
    cdef object letter_storage  # These own the memory into which the rankings point.
    cdef object count_storage
    # This is working space for `add_flips`, with an entry for each coin block.
    cdef uint64_t[:, ::1] block_ranks  # one row as the blocks came, and one sorted by count
    cdef uint8_t[::1] block_counts

    def __init__(self, d, longest, state_bits):
        if not 1 <= state_bits <= MAX_STATE_BITS:
            raise ValueError(f"state_bits must lie in 1 to 32, got {state_bits}")
        self.sink.state = Uniform(0, 1)
        self.sink.state_bits = state_bits
        self.bits_per_symbol = math.log2(d)
        self.longest = longest
        self.block_ranks = np.empty((2, longest), np.uint64)
        self.block_counts = np.empty(longest, np.uint8)
        self.letter_storage = allocate(&self.letter_ranking, d, longest)
        self.count_storage = allocate(&self.count_ranking, POSSIBLE_COUNTS, longest)

    def add_blocks(self, const symbol_t[::1] symbols, const int64_t[::1] ends):
        cdef Ranking *ranking = &self.letter_ranking
        cdef Py_ssize_t given = symbols.shape[0]
        cdef const symbol_t *letters = &symbols[0] if given else NULL
        outputs = np.empty(int((ranking.length + given) * self.bits_per_symbol) + SLACK, np.uint8)
        cdef uint8_t[::1] out = outputs
        self.sink.out = &out[0]
        cdef Py_ssize_t block
        cdef Py_ssize_t read = 0
        with nogil:
            for block in range(ends.shape[0]):
                extend(ranking, letters + read, ends[block] - read)
                add_long_rank(&self.sink, ranking)
                read = ends[block]
            extend(ranking, letters + read, given - read)
        return outputs[: self.sink.out - &out[0]]

    def add_flips(self, const uint8_t[::1] flips):
        cdef Py_ssize_t given = flips.shape[0]
        cdef Py_ssize_t blocks = given // COIN_BLOCK
        if blocks > self.longest:
            raise ValueError(f"flips must fill at most {self.longest} blocks, got {blocks}")
        outputs = np.empty(given + SLACK, np.uint8)
        cdef uint8_t[::1] out = outputs
        cdef const uint8_t *first_flip = &flips[0] if given else NULL
        cdef uint64_t *ranks = &self.block_ranks[0, 0]
        cdef uint64_t *by_count = &self.block_ranks[1, 0]
        cdef uint8_t *counts = &self.block_counts[0]
        # The C compiler must assume that writing a bit may change any field of `self`. It can keep
        # a local copy of the sink in registers.
        cdef Sink sink = self.sink
        sink.out = &out[0]
        with nogil:
            rank_coin_blocks(first_flip, blocks, ranks, counts)
            add_by_count(&sink, blocks, ranks, counts, by_count)
            add_tail(&sink, first_flip + blocks * COIN_BLOCK, given % COIN_BLOCK)
            self.sink = sink
            extend(&self.count_ranking, counts, blocks)
            add_long_rank(&self.sink, &self.count_ranking)
        return outputs[: self.sink.out - &out[0]]

    def flush(self):
        outputs = np.empty(SLACK, np.uint8)
        cdef uint8_t[::1] out = outputs
        self.sink.out = &out[0]
        self.sink.state = expand(&self.sink, self.sink.state.value, self.sink.state.size)
        return outputs[: self.sink.out - &out[0]]
