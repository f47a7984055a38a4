# Part of `_core_kernel.pyx`: the class `Trials` of `_geometric.py`, for numbers of two words.

# The least chance that fits needs 32 powers.
cdef enum:
    MOST_POWERS = 40


cdef inline wide_t product_over(wide_t a, wide_t b, int shift, bint rounds_up) noexcept:
    """a * b / 2**shift, for factors below 2**127 and a `shift` from 1 to 127."""
    cdef wide_t a_low = <uint64_t>a, a_high = (a >> 32) >> 32
    cdef wide_t b_low = <uint64_t>b, b_high = (b >> 32) >> 32
    cdef wide_t lowest = a_low * b_low
    cdef wide_t middle = a_low * b_high + a_high * b_low + ((lowest >> 32) >> 32)
    cdef wide_t high = a_high * b_high + ((middle >> 32) >> 32)
    cdef wide_t low = ((middle << 32) << 32) | <uint64_t>lowest
    cdef wide_t quotient = (high << (WIDE_BITS - shift)) | (low >> shift)
    return quotient + (rounds_up and (low << (WIDE_BITS - shift)) != 0)


@cython.final
cdef class Powers:
    """Bounds on the powers of 1 - p, for the first step of a geometric draw."""

    cdef object chance  # The numerator and the denominator of p.
    cdef int bits, guard, count
    # They are held in words, since an object's memory need not be aligned for a wide_t.
    cdef uint64_t[MOST_POWERS][2] lows, highs

    def __cinit__(self, chance, int bits, int guard, list powers not None):
        if bits + guard > POWER_BITS or len(powers) > MOST_POWERS:
            raise ValueError("the powers do not fit in two words")
        self.chance = chance
        self.bits = bits
        self.guard = guard
        self.count = len(powers)
        cdef wide_t bound
        for index, (low, high) in enumerate(powers):
            bound = to_wide(low)
            memcpy(self.lows[index], &bound, sizeof(wide_t))
            bound = to_wide(high)
            memcpy(self.highs[index], &bound, sizeof(wide_t))

    cdef uint64_t count_at(self, wide_t cell, Bucket *bucket) noexcept:
        """`Trials.bucket`. The cells that surely give the count are written to `bucket`."""
        cdef int precision = self.bits + self.guard, index
        cdef wide_t top_of_cell = (cell + 1) << self.guard
        cdef wide_t low = <wide_t>1 << precision, high = low, further
        cdef uint64_t failures = 0
        for index in range(self.count - 1, -1, -1):
            failures *= 2
            further = product_over(low, from_words(self.lows[index]), precision, False)
            if further >= top_of_cell:
                failures += 1
                low = further
                high = product_over(high, from_words(self.highs[index]), precision, True)
        high = product_over(high, from_words(self.highs[0]), precision, True)
        bucket.start = (high + (<wide_t>1 << self.guard) - 1) >> self.guard
        bucket.width = (low >> self.guard) - bucket.start
        return failures + 1
