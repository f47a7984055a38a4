"""Elias's extractor (Kozen and Soloviev, §4.4) on arrays of 64-bit limbs.

The output is that of `ArbitraryToUniform.step`, and will be in every release.
"""

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

import math

import numpy as np

from .words cimport add_products, leading_zeros, multiply_add, symbol_t, trailing_zeros

# A block's rank and class size so far, both times 2**shift. Leaving the twos in avoids shifting
# the numbers at every update: whole limbs of zeros are skipped instead.
cdef struct Ranking:
    uint64_t *rank
    uint64_t *size
    Py_ssize_t limbs
    int shift
    Py_ssize_t d, length, ones
    uint32_t *counts  # of each of the d letters, and then a Fenwick tree of them

cdef uint8_t[256][8] BITS_OF
for byte in range(256):
    for place in range(8):
        BITS_OF[byte][place] = byte >> (7 - place) & 1


cdef inline void update(Ranking *r, uint64_t added, uint64_t grown, uint64_t divisor) noexcept nogil:
    """rank += size * added / divisor and size *= grown / divisor; all three are below 2**63.

    Both results are whole, so multiplying by the inverse of the divisor's odd part modulo a
    power of two gives them exactly.
    """
    cdef int twos = trailing_zeros(divisor)
    cdef uint64_t odd = divisor >> twos, scale = <uint64_t>1 << twos
    cdef uint64_t inverse = (3 * odd) ^ 2, error = 1 - odd * inverse  # right in 5 bits
    for _ in range(4):  # each step doubles that
        inverse *= 1 + error
        error *= error
    cdef uint64_t borrow = 0, size_carry = 0, rank_carry = 0, limb, quotient, high
    cdef uint64_t *rank = r.rank
    cdef uint64_t *size = r.size
    cdef Py_ssize_t i, limbs = r.limbs
    size[limbs] = rank[limbs] = 0
    for i in range(limbs + 1):
        limb = size[i]
        quotient = (limb - borrow) * inverse
        multiply_add(quotient, odd, 0, &high)
        borrow = high + (limb < borrow)
        size[i] = multiply_add(quotient, grown, size_carry, &size_carry)
        rank[i] = add_products(rank[i], scale, quotient, added, rank_carry, &rank_carry)
    r.limbs += size[limbs] != 0
    r.shift += twos
    if r.shift >= 64:
        r.shift -= 64
        r.limbs -= 1
        r.rank += 1
        r.size += 1


cdef void extend(Ranking *r, const symbol_t *letters, Py_ssize_t count) noexcept nogil:
    """Add letters to the block, as `_arrangements.rank` does."""
    cdef uint64_t added = 0, grown = 1, divisor = 1, letter, smaller, copies, mask
    cdef uint64_t length = r.length, ones = r.ones, room = (<uint64_t>1 << 63) // (length + count + 1)
    cdef Py_ssize_t i, node, d = r.d
    cdef uint32_t *counts = r.counts
    cdef uint32_t *tree = counts + d
    for i in range(count):
        letter = letters[i]
        if d == 2:
            mask = 0 - letter
            smaller = (length - ones) & mask
            copies = (ones & mask) + ((length - ones) & ~mask) + 1
            ones += letter
        else:
            counts[letter] += 1
            copies, smaller, node = counts[letter], 0, letter
            while node:
                smaller += tree[node]
                node &= node - 1
            node = letter + 1
            while node < d:
                tree[node] += 1
                node += node & -node
        length += 1
        added = added * copies + grown * smaller
        grown *= length
        divisor *= copies
        if grown > room:
            update(r, added, grown, divisor)
            added, grown, divisor = 0, 1, 1
    if grown > 1:
        update(r, added, grown, divisor)
    r.length, r.ones = length, ones


cdef void unshift(uint64_t *number, Py_ssize_t limbs, int shift) noexcept nogil:
    cdef Py_ssize_t i
    number[limbs] = 0
    if shift:
        for i in range(limbs):
            number[i] = number[i] >> shift | number[i + 1] << (64 - shift)


cdef Py_ssize_t emit_bits(Ranking *r, uint8_t *out) noexcept nogil:
    """The rank's bits below the highest place where it differs from the size."""
    cdef Py_ssize_t top = r.limbs - 1, count, place
    while r.rank[top] == r.size[top]:
        top -= 1
    count = place = 64 * top + 63 - leading_zeros(r.rank[top] ^ r.size[top])
    while place & 7:
        place -= 1
        out[count - 1 - place] = r.rank[place >> 6] >> (place & 63) & 1
    while place:
        place -= 8
        memcpy(out + count - 8 - place, BITS_OF[r.rank[place >> 6] >> (place & 63) & 255], 8)
    return count


cdef uint64_t shorten(uint64_t *number, Py_ssize_t limbs, uint64_t divisor) noexcept nogil:
    """Divide in place by a divisor below 2**32, and return the remainder."""
    cdef uint64_t rest = 0, upper, lower
    cdef Py_ssize_t i
    for i in range(limbs - 1, -1, -1):
        upper = rest << 32 | number[i] >> 32
        lower = upper % divisor << 32 | <uint32_t>number[i]
        number[i] = upper // divisor << 32 | lower // divisor
        rest = lower % divisor
    return rest


cdef Py_ssize_t emit_digits(Ranking *r, uint64_t c, uint8_t *out) noexcept nogil:
    """The same in base c. It may write up to 32 digits more than it returns."""
    cdef uint64_t group = c, rank_part, size_part
    cdef Py_ssize_t per_group = 1, place = 0, count = 0
    while group * c < <uint64_t>1 << 32:
        group *= c
        per_group += 1
    while r.limbs:
        rank_part, size_part = shorten(r.rank, r.limbs, group), shorten(r.size, r.limbs, group)
        while r.limbs and not r.size[r.limbs - 1]:
            r.limbs -= 1
        for _ in range(per_group):
            out[place] = rank_part % c
            if out[place] != size_part % c:
                count = place
            rank_part //= c
            size_part //= c
            place += 1
    for place in range(count // 2):
        out[place], out[count - 1 - place] = out[count - 1 - place], out[place]
    return count


cdef class Extractor:
    """From symbols below d, in blocks of at most k, to digits below c.

    A block is ranked as its symbols come, so the work of a call is in proportion to its input.
    """

    cdef Ranking r
    cdef uint64_t c
    cdef double digits_per_symbol
    cdef uint64_t[:, ::1] numbers
    cdef uint32_t[::1] counts

    def __init__(self, d, c, k):
        self.c, self.digits_per_symbol = c, math.log(d, c)
        # A class has at most d**k words, and the divisors hold fewer than k twos.
        self.numbers = np.empty((2, k * (d.bit_length() + 1) // 64 + 4), np.uint64)
        self.counts = np.empty(2 * d, np.uint32)
        self.r.d, self.r.counts = d, &self.counts[0]
        self.restart()

    cdef void restart(self) noexcept nogil:
        cdef Ranking *r = &self.r
        r.rank, r.size = &self.numbers[0, 0], &self.numbers[1, 0]
        r.rank[0], r.size[0], r.limbs, r.shift, r.length, r.ones = 0, 1, 1, 0, 0, 0
        memset(r.counts, 0, 2 * r.d * sizeof(uint32_t))

    def feed(self, const symbol_t[::1] symbols, const int64_t[::1] ends):
        """The digits of the blocks that end at these offsets. The rest begins the next block."""
        cdef Ranking *r = &self.r
        cdef Py_ssize_t given = symbols.shape[0], block, read = 0, made = 0
        cdef const symbol_t *letters = &symbols[0] if given else NULL
        outputs = np.empty(int((r.length + given) * self.digits_per_symbol) + 64, np.uint8)
        cdef uint8_t[::1] out = outputs
        with nogil:
            for block in range(ends.shape[0]):
                if ends[block] > read:
                    extend(r, letters + read, ends[block] - read)
                read = ends[block]
                unshift(r.rank, r.limbs, r.shift)
                unshift(r.size, r.limbs, r.shift)
                if self.c == 2:
                    made += emit_bits(r, &out[made])
                else:
                    made += emit_digits(r, self.c, &out[made])
                self.restart()
            if given > read:
                extend(r, letters + read, given - read)
        return outputs[:made]
