# Part of `_core_kernel.pyx`: Python's numbers as machine words.
#
# A shift by 64 is written as two by 32, since a wide_t may have only 64 bits.

# A weight. It is odd * 2**exponent as given, and `width` once all are scaled to integers.
cdef struct SplitWeight:
    wide_t width
    uint64_t odd
    int exponent


cdef inline wide_t to_wide(number) except? 0:
    cdef int overflow = 0
    cdef long long small = PyLong_AsLongLongAndOverflow(number, &overflow)
    if not overflow:
        return <wide_t>small
    cdef wide_t high = PyLong_AsUnsignedLongLongMask(number >> 64)
    return ((high << 32) << 32) | PyLong_AsUnsignedLongLongMask(number)


cdef object from_wide(wide_t number):
    cdef uint64_t high = <uint64_t>((number >> 32) >> 32)
    cdef uint64_t low = <uint64_t>number
    if high:
        return (<object>high << 64) | <object>low
    return low


cdef inline wide_t from_words(const uint64_t *words) noexcept:
    cdef wide_t number
    memcpy(&number, words, sizeof(wide_t))
    return number


cdef inline bint fits_a_total(number) except -1:
    cdef int overflow = 0
    cdef long long small = PyLong_AsLongLongAndOverflow(number, &overflow)
    if overflow:
        return not number >> MOST_TOTAL_BITS
    return not (<wide_t>small >> MOST_TOTAL_BITS)


cdef inline long long small_int(number) except? -1:
    """The value of a plain int of 64 bits, and -1 for anything else."""
    cdef int overflow = 0
    return PyLong_AsLongLongAndOverflow(number, &overflow) if type(number) is int else -1


cdef inline bint take_apart(number, SplitWeight *weight) except -1:
    """False unless it is a plain int of 64 bits or a normal float, and not negative."""
    cdef double real
    cdef long long whole
    cdef uint64_t digits
    cdef int exponent = 0
    if type(number) is float:
        real = number
        memcpy(&digits, &real, 8)
        if digits:
            # A double is a sign bit, 11 bits of exponent, and 52 digits after an unwritten 1. The
            # exponent of its last digit is stored plus 1075. The least and the greatest stored
            # values mark the floats that are not normal.
            exponent = <int>(digits >> 52)
            if not 0 < exponent < 2047:
                return False
            digits = ((digits << 12) >> 12) | (<uint64_t>1 << 52)
            exponent -= 1075
    else:
        whole = small_int(number)
        if whole < 0:
            return False
        digits = whole
    cdef int zeros = trailing_zeros(digits) if digits else 0
    weight.odd = digits >> zeros
    weight.exponent = exponent + zeros
    return True


cdef wide_t scale(SplitWeight *weights, Py_ssize_t count) noexcept:
    """Set the widths to the smallest integers in the weights' proportions, as `Distribution` does.

    Return their total, or 0 if all are 0 or the total is too large.
    """
    cdef uint64_t divisor = 0, other
    cdef int lowest = 1 << 20, highest = -(1 << 20)  # Any exponent lies between the two.
    cdef Py_ssize_t index
    cdef SplitWeight *weight
    for index in range(count):
        weight = &weights[index]
        if weight.odd:
            lowest = min(lowest, weight.exponent)
            highest = max(highest, weight.exponent + 64 - leading_zeros(weight.odd))
            other = weight.odd
            while other and divisor != 1:  # This is Euclid's algorithm.
                divisor, other = other, divisor % other
    if not divisor or highest - lowest >= WIDE_BITS:
        return 0
    cdef wide_t total = 0
    for index in range(count):
        weight = &weights[index]
        weight.width = weight.odd if divisor == 1 else weight.odd // divisor
        if weight.odd:
            weight.width <<= weight.exponent - lowest
        total += weight.width
        if total >> MOST_TOTAL_BITS:
            return 0
    return total


cdef inline bint as_double(number, double *real) except -1:
    """False unless it is a finite plain float, or a plain int of 64 bits."""
    cdef int overflow = 0
    if type(number) is float:
        real[0] = number
    elif type(number) is int:
        real[0] = <double>PyLong_AsLongLongAndOverflow(number, &overflow)
    else:
        return False
    return not overflow and isfinite(real[0])


cdef inline int64_t steps_up_to(double x, double step) noexcept:
    """The least number of steps that is not below x. The quotient may underflow to 0."""
    cdef int64_t steps = <int64_t>ceil(x / step)
    return max(steps, 1) if x > 0 else steps


cdef inline double information(wide_t total, wide_t width) noexcept:
    if (total >> 32) >> 32:
        return log2(<double>total / <double>width)
    return log2(<double><uint64_t>total / <double><uint64_t>width)  # One word converts quicker.
