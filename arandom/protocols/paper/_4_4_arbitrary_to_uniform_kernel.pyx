"""Elias's extractor (Kozen and Soloviev, §4.4), compiled.

The Python module beside this one explains the method, and ranking.pxi the arithmetic. The output
is that of `ArbitraryToUniform.step`, and will be in every release.
"""

import math

import numpy as np

include "source_digest.pxi"
include "../arithmetic/ranking.pxi"

cdef enum:
    # Room in an output beyond what the input is worth. `emit_digits` writes whole groups of fewer
    # than 32 digits, and the rest is a margin for the rounding of the estimate.
    SPARE_DIGITS = 64


cdef uint64_t divide_in_place(uint64_t *number, Py_ssize_t limbs, uint64_t divisor) noexcept nogil:
    """Divide a long `number` by a divisor below 2**32, and return the remainder.

    This is long division by half limbs, so that a remainder and the next half fit in one word.
    """
    cdef uint64_t rest = 0
    cdef uint64_t upper, lower
    cdef Py_ssize_t i
    for i in range(limbs - 1, -1, -1):
        upper = (rest << 32) | (number[i] >> 32)
        lower = ((upper % divisor) << 32) | <uint32_t>number[i]
        number[i] = ((upper // divisor) << 32) | (lower // divisor)
        rest = lower % divisor
    return rest


cdef Py_ssize_t emit_digits(Ranking *r, uint64_t c, uint8_t *out) noexcept nogil:
    """Write the digits in base `c` that `expand` in _digits.py gives, and return their number.

    They are the rank's digits below the highest place at which it differs from the size. To find
    that place, it divides both numbers down to 0 and writes every digit on the way. So `out` needs
    room for all digits of the size, rounded up to a whole group.
    """
    # One pass over a long number splits off a group of as many digits as a divisor can hold.
    cdef uint64_t group = c
    cdef Py_ssize_t digits_per_group = 1
    while group * c < (<uint64_t>1 << 32):
        group *= c
        digits_per_group += 1

    cdef uint64_t rank_digits, size_digits
    cdef Py_ssize_t place = 0
    cdef Py_ssize_t count = 0  # the highest place so far at which the two differ
    while r.limbs:
        rank_digits = divide_in_place(r.rank, r.limbs, group)
        size_digits = divide_in_place(r.size, r.limbs, group)
        while r.limbs and r.size[r.limbs - 1] == 0:
            r.limbs -= 1
        for _ in range(digits_per_group):
            out[place] = rank_digits % c
            if out[place] != size_digits % c:
                count = place
            rank_digits //= c
            size_digits //= c
            place += 1

    # The digits were written lowest first, and are emitted highest first.
    for place in range(count // 2):
        out[place], out[count - 1 - place] = out[count - 1 - place], out[place]
    return count


cdef class EliasExtractor:
    """Like the Python class, for symbols below `d`, blocks of at most `k` and digits below `c`.

    A block is ranked as its symbols come, so the work of a call is in proportion to its input.
    Nothing is checked: the caller keeps symbols below d, blocks within k, and c within 256.
    """

    cdef Ranking ranking
    cdef uint64_t c
    cdef double digits_per_symbol
    cdef object storage  # It owns the memory into which `ranking` points.

    def __init__(self, d, c, k):
        self.c = c
        self.digits_per_symbol = math.log(d, c)
        self.storage = allocate(&self.ranking, d, k)

    def feed(self, const symbol_t[::1] symbols, const int64_t[::1] ends):
        cdef Ranking *r = &self.ranking
        cdef Py_ssize_t given = symbols.shape[0]
        cdef const symbol_t *letters = &symbols[0] if given else NULL
        most_digits = int((r.length + given) * self.digits_per_symbol)
        outputs = np.empty(most_digits + SPARE_DIGITS, np.uint8)
        cdef uint8_t[::1] out = outputs
        cdef Py_ssize_t read = 0
        cdef Py_ssize_t made = 0
        cdef Py_ssize_t block

        with nogil:
            for block in range(ends.shape[0]):
                if ends[block] > read:
                    extend(r, letters + read, ends[block] - read)
                read = ends[block]
                finish(r)
                if self.c == 2:
                    made += emit_bits(r, &out[made])
                else:
                    made += emit_digits(r, self.c, &out[made])
                restart(r)
            if given > read:
                extend(r, letters + read, given - read)
        return outputs[:made]
