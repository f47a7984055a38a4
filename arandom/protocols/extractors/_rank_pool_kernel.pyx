"""The compiled form of `_rank_pool.RankPool`, for coin blocks of 64 flips.

The Python class defines the output, and its module explains ranks, shedding and tops. Here a coin
block's rank, a top and the state each fit in one 64-bit word. The ranks of blocks of §4.4 and of
the notes are long numbers, which `ranking.pxi` computes. Each output bit takes a byte of its own.
"""

import math

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from arandom.protocols.arithmetic.words cimport (
    gather_bits,
    leading_zeros,
    symbol_t,
    trailing_zeros,
)

include "source_digest.pxi"
include "../arithmetic/ranking.pxi"

cdef enum:
    COIN_BLOCK = 64
    BLOCK_BYTES = 8  # the bytes that a coin block fills when its flips are packed
    NOTE_KINDS = 65  # a block has from 0 to 64 ones
    MOST_KEPT = 32  # two numbers of so many bits have a product that fits in a word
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

cdef struct Pool:
    Uniform state
    int kept  # the most bits that a top or the state may have
    uint8_t *out  # where the next bit goes


cdef inline void put(Pool *pool, uint64_t value, int count) noexcept nogil:
    """Write the low `count` bits of `value`, the highest first. `count` is below 64.

    A loop of varying length would be mispredicted, so this always writes 32 or 64 bits. The excess
    is overwritten by the next call, or lies beyond the end of the result.
    """
    cdef uint8_t *out = pool.out
    # This takes two shifts because `count` may be 0, and a shift by 64 is undefined in C.
    cdef uint64_t aligned = (value << 1) << (63 - count)
    cdef int byte
    for byte in range(4):
        memcpy(out + 8 * byte, BITS_OF[(aligned >> (56 - 8 * byte)) & 255], 8)
    if count > 32:
        for byte in range(4, 8):
            memcpy(out + 8 * byte, BITS_OF[(aligned >> (56 - 8 * byte)) & 255], 8)
    pool.out = out + count


cdef inline Uniform spend(Pool *pool, uint64_t value, uint64_t size) noexcept nogil:
    """Spend a number by §4.1, and return the empty top that this leaves.

    The fair bits are those below the highest place at which the value differs from the size.
    """
    put(pool, value, 63 - leading_zeros(value ^ size))
    return Uniform(0, 1)


cdef inline Uniform shed(Pool *pool, uint64_t value, uint64_t size) noexcept nogil:
    """Give off the low bits of a uniform number, and return its top."""
    cdef int low_bits = max(64 - leading_zeros(size) - pool.kept, 0)
    if (value >> low_bits) == (size >> low_bits):  # It lies in the short stretch.
        return spend(pool, value, size)
    put(pool, value, low_bits)
    return Uniform(value >> low_bits, size >> low_bits)


cdef inline void join_top(Pool *pool, Uniform top) noexcept nogil:
    """Join a top to the state, which then sheds."""
    pool.state = shed(pool, pool.state.value * top.size + top.value, pool.state.size * top.size)


cdef inline void add_short_rank(Pool *pool, uint64_t rank, uint64_t size) noexcept nogil:
    join_top(pool, shed(pool, rank, size))


cdef inline uint64_t word_from(const uint64_t *number, Py_ssize_t place) noexcept nogil:
    """The 64 bits of a long number from bit `place` upward. They may straddle two limbs."""
    cdef Py_ssize_t limb = place >> 6
    cdef int offset = place & 63
    return (number[limb] >> offset) | ((number[limb + 1] << 1) << (63 - offset))


cdef void add_long_rank(Pool *pool, Ranking *ranking, uint64_t[:, ::1] numbers) noexcept nogil:
    """Add the rank of a finished block, and restart `ranking` in its storage `numbers`."""
    unshift(ranking.rank, ranking.limbs, ranking.shift)
    unshift(ranking.size, ranking.limbs, ranking.shift)
    while not ranking.size[ranking.limbs - 1]:
        ranking.limbs -= 1
    cdef Py_ssize_t size_bits = 64 * ranking.limbs - leading_zeros(ranking.size[ranking.limbs - 1])
    cdef Py_ssize_t low_bits = max(size_bits - pool.kept, 0)
    cdef Uniform top = Uniform(word_from(ranking.rank, low_bits), word_from(ranking.size, low_bits))
    if top.value == top.size:  # It lies in the short stretch.
        pool.out += emit_bits(ranking, pool.out)
    else:
        pool.out += emit_low_bits(ranking, low_bits, pool.out)
        join_top(pool, top)
    restart(ranking, numbers)


cdef inline void rank_coin_blocks(
    const uint8_t *flips, Py_ssize_t blocks, uint64_t *ranks, uint8_t *notes
) noexcept nogil:
    """Store the rank and the note of each whole block."""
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
        notes[block] = ones
        flips += COIN_BLOCK


cdef inline void add_in_order_of_notes(
    Pool *pool, Py_ssize_t blocks, const uint64_t *ranks, const uint8_t *notes, uint64_t *by_note
) noexcept nogil:
    """Add the blocks' ranks, after a stable counting sort into `by_note`."""
    cdef Py_ssize_t[NOTE_KINDS + 1] cursors
    cdef Py_ssize_t block, note, place
    memset(cursors, 0, sizeof(cursors))
    for block in range(blocks):
        cursors[notes[block] + 1] += 1
    for note in range(NOTE_KINDS):
        cursors[note + 1] += cursors[note]

    # Each note's cursor moves from where its ranks begin to where they end.
    for block in range(blocks):
        note = notes[block]
        by_note[cursors[note]] = ranks[block]
        cursors[note] += 1

    cdef Py_ssize_t begin = 0
    for note in range(NOTE_KINDS):
        for place in range(begin, cursors[note]):
            add_short_rank(pool, by_note[place], CHOOSE[COIN_BLOCK][note])
        begin = cursors[note]


cdef inline void add_tail(Pool *pool, const uint8_t *flips, Py_ssize_t length) noexcept nogil:
    """Add the rank of fewer flips than fill a block."""
    cdef uint64_t rank = 0
    cdef uint64_t ones = 0
    cdef Py_ssize_t place
    for place in range(length):
        if flips[place]:
            ones += 1
            rank += CHOOSE[place][ones]
    add_short_rank(pool, rank, CHOOSE[length][ones])


cdef class RankPool:
    """A pool for letters below `d`. `_rank_pool.rank_pool` explains the arguments.

    It raises ValueError unless `kept` lies in 1 to 32.
    """

    cdef Pool pool
    cdef double bits_per_symbol
    cdef Py_ssize_t longest
    # One ranking is for the present block of §4.4, and one for the notes. They point into the
    # arrays below, which this object keeps alive.
    cdef Ranking letter_ranking
    cdef Ranking note_ranking
    cdef uint64_t[:, ::1] letter_numbers
    cdef uint64_t[:, ::1] note_numbers
    cdef uint32_t[::1] counts
    # This is working space for `flips`, with an entry for each coin block.
    cdef uint64_t[:, ::1] block_ranks  # one row as the blocks came, and one sorted by note
    cdef uint8_t[::1] block_notes

    def __init__(self, d, longest, kept):
        if not 1 <= kept <= MOST_KEPT:
            raise ValueError(f"kept must lie in 1 to 32, got {kept}")
        self.pool.state = Uniform(0, 1)
        self.pool.kept = kept
        self.bits_per_symbol = math.log2(d)
        self.longest = longest
        self.block_ranks = np.empty((2, longest), np.uint64)
        self.block_notes = np.empty(longest, np.uint8)

        # A ranking of n letters needs 2 * n + 3 counters. The two rankings share one array.
        cdef Py_ssize_t letter_counters = 2 * d + 3
        cdef Py_ssize_t note_counters = 2 * NOTE_KINDS + 3
        self.counts = np.empty(letter_counters + note_counters, np.uint32)

        self.letter_numbers = np.empty((2, limbs_for(d, longest)), np.uint64)
        self.letter_ranking.d = d
        self.letter_ranking.counts = &self.counts[0]
        restart(&self.letter_ranking, self.letter_numbers)

        self.note_numbers = np.empty((2, limbs_for(NOTE_KINDS, longest)), np.uint64)
        self.note_ranking.d = NOTE_KINDS
        self.note_ranking.counts = &self.counts[letter_counters]
        restart(&self.note_ranking, self.note_numbers)

    def blocks(self, const symbol_t[::1] symbols, const int64_t[::1] ends):
        """Add the blocks that end at these offsets. The rest begins the next call's first block."""
        cdef Ranking *ranking = &self.letter_ranking
        cdef Py_ssize_t given = symbols.shape[0]
        cdef const symbol_t *letters = &symbols[0] if given else NULL
        outputs = np.empty(int((ranking.length + given) * self.bits_per_symbol) + SLACK, np.uint8)
        cdef uint8_t[::1] out = outputs
        self.pool.out = &out[0]
        cdef Py_ssize_t block
        cdef Py_ssize_t read = 0
        with nogil:
            for block in range(ends.shape[0]):
                extend(ranking, letters + read, ends[block] - read)
                add_long_rank(&self.pool, ranking, self.letter_numbers)
                read = ends[block]
            extend(ranking, letters + read, given - read)
        return outputs[: self.pool.out - &out[0]]

    def flips(self, const uint8_t[::1] flips):
        """Add both levels of these flips. More than `longest` whole blocks raise ValueError."""
        cdef Py_ssize_t given = flips.shape[0]
        cdef Py_ssize_t blocks = given // COIN_BLOCK
        if blocks > self.longest:
            raise ValueError(f"flips must fill at most {self.longest} blocks, got {blocks}")
        outputs = np.empty(given + SLACK, np.uint8)
        cdef uint8_t[::1] out = outputs
        cdef const uint8_t *first_flip = &flips[0] if given else NULL
        cdef uint64_t *ranks = &self.block_ranks[0, 0]
        cdef uint64_t *by_note = &self.block_ranks[1, 0]
        cdef uint8_t *notes = &self.block_notes[0]
        # The C compiler must assume that writing a bit may change any field of `self`. It can keep
        # a local copy of the pool in registers.
        cdef Pool pool = self.pool
        pool.out = &out[0]
        with nogil:
            rank_coin_blocks(first_flip, blocks, ranks, notes)
            add_in_order_of_notes(&pool, blocks, ranks, notes, by_note)
            add_tail(&pool, first_flip + blocks * COIN_BLOCK, given % COIN_BLOCK)
            self.pool = pool
            extend(&self.note_ranking, notes, blocks)
            add_long_rank(&self.pool, &self.note_ranking, self.note_numbers)
        return outputs[: self.pool.out - &out[0]]

    def empty(self):
        """Spend the state by §4.1."""
        outputs = np.empty(SLACK, np.uint8)
        cdef uint8_t[::1] out = outputs
        self.pool.out = &out[0]
        self.pool.state = spend(&self.pool, self.pool.state.value, self.pool.state.size)
        return outputs[: self.pool.out - &out[0]]
