# The rank of a block among its rearrangements, for the kernels that include this file.
#
# It computes what `rank` in _arrangements.py does, which explains the terms and the formulas. A
# rank and a size have thousands of bits, so each is an array of 64-bit *limbs*, lowest first.
#
# The time goes into passes over those limbs, and three things make the passes few and cheap.
#
# - Letters are gathered into a batch for as long as its three numbers fit in one word each. Only
#   then are the long numbers updated, both in one pass.
# - The batch's division is known to leave no remainder. Such a division by an odd number can be
#   done by multiplying, from the lowest limb up, and so in that same pass.
# - The divisor's factors of two are not divided out. They stay in both numbers as low zeros, and
#   whenever those fill a limb, the pointers step over it.
#
# Call `allocate` once. To rank a block, call `extend` for each piece of it, and then `finish`. Read
# the numbers or call `emit_bits`, and `restart` for the next block. Nothing here checks a bound.

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from arandom.protocols.arithmetic.words cimport (
    add_products,
    leading_zeros,
    multiply_add,
    symbol_t,
    trailing_zeros,
)

cdef enum:
    # Up to this many letters, plain running sums are quicker than a Fenwick tree.
    FEW_LETTERS = 72

cdef struct Ranking:
    uint64_t *rank  # the rank of the block so far, times 2**shift
    uint64_t *size  # the size of its class, times 2**shift
    Py_ssize_t limbs  # how many limbs of each are in use
    int shift  # from 0 to 63
    Py_ssize_t d  # the number of letters in the alphabet
    Py_ssize_t length  # of the block so far
    Py_ssize_t ones  # in the block so far, if d is 2
    # If d is above 2: how often each letter has come, in d entries. Then follow d + 3 entries for
    # the sums that tell how many smaller letters have come.
    uint32_t *counts
    uint64_t *rank_storage  # where `rank` and `size` point when a block begins
    uint64_t *size_storage

# BITS_OF[byte] is the byte's bits as eight symbols, highest first, ready to be copied to an output.
cdef uint8_t[256][8] BITS_OF


cdef void fill_bits_of_bytes() noexcept:
    cdef int byte, place
    for byte in range(256):
        for place in range(8):
            BITS_OF[byte][place] = (byte >> (7 - place)) & 1


fill_bits_of_bytes()


cdef object allocate(Ranking *r, Py_ssize_t d, Py_ssize_t longest):
    """Prepare for blocks of up to `longest` letters below `d`. Keep the result alive with `r`."""
    # A class has at most d**length words. The divisors multiply to the factorials of the letter
    # counts, which hold fewer than `length` twos. So a letter adds the bits of d, and one more.
    cdef Py_ssize_t bits_per_letter = (64 - leading_zeros(d)) + 1
    # The four further limbs cover the rounding and the limb above the top, with some to spare.
    cdef Py_ssize_t limbs = longest * bits_per_letter // 64 + 4
    cdef uint64_t[:, ::1] numbers = np.empty((2, limbs), np.uint64)
    cdef uint32_t[::1] counts = np.empty(2 * d + 3, np.uint32)
    r.d = d
    r.counts = &counts[0]
    r.rank_storage = &numbers[0, 0]
    r.size_storage = &numbers[1, 0]
    restart(r)
    return numbers, counts


cdef void restart(Ranking *r) noexcept nogil:
    """Begin an empty block, whose class has one word."""
    r.rank = r.rank_storage
    r.size = r.size_storage
    r.rank[0] = 0
    r.size[0] = 1
    r.limbs = 1
    r.shift = 0
    r.length = 0
    r.ones = 0
    memset(r.counts, 0, (2 * r.d + 3) * sizeof(uint32_t))


cdef inline uint64_t inverse_of_odd(uint64_t odd) noexcept nogil:
    """The number whose product with `odd` is 1 modulo 2**64, by Newton's method."""
    # The first guess is right in its lowest 5 bits, as trying the odd numbers below 32 shows.
    # Each step doubles that, so four steps give 80.
    cdef uint64_t inverse = (3 * odd) ^ 2
    cdef uint64_t error = 1 - odd * inverse
    for _ in range(4):
        inverse *= 1 + error
        error *= error
    return inverse


cdef inline void apply_batch(
    Ranking *r, uint64_t added, uint64_t grown, uint64_t divisor
) noexcept nogil:
    """Add size * added / divisor to the rank, and multiply the size by grown / divisor.

    All three must be below 2**63, so that the sum of two products fits in two words.

    The loop finds, limb by limb, a `quotient` whose product with the divisor's odd part equals the
    size modulo 2**(64 * (limbs + 1)). The size itself need not be divisible. But both results are
    whole numbers below that modulus, so computing them modulo it gives them exactly.
    """
    cdef int twos = trailing_zeros(divisor)
    cdef uint64_t odd = divisor >> twos
    cdef uint64_t inverse = inverse_of_odd(odd)
    # The twos stay in the size, so the old rank must be scaled up to match.
    cdef uint64_t scale = <uint64_t>1 << twos
    cdef uint64_t *rank = r.rank
    cdef uint64_t *size = r.size
    cdef Py_ssize_t limbs = r.limbs
    cdef uint64_t borrow = 0
    cdef uint64_t size_carry = 0
    cdef uint64_t rank_carry = 0
    cdef uint64_t limb, quotient, high
    cdef Py_ssize_t i

    # The numbers grow by at most one limb.
    size[limbs] = 0
    rank[limbs] = 0
    for i in range(limbs + 1):
        limb = size[i]
        # Taking quotient * odd from the size clears this limb, and borrows from the next.
        quotient = (limb - borrow) * inverse
        multiply_add(quotient, odd, 0, &high)
        borrow = high + (limb < borrow)
        size[i] = multiply_add(quotient, grown, size_carry, &size_carry)
        rank[i] = add_products(rank[i], scale, quotient, added, rank_carry, &rank_carry)
    r.limbs += size[limbs] != 0

    r.shift += twos
    if r.shift >= 64:
        # The lowest limb of both numbers is all zeros.
        r.shift -= 64
        r.limbs -= 1
        r.rank += 1
        r.size += 1


cdef inline uint64_t count_in_running_sums(
    uint32_t *sums, Py_ssize_t d, uint64_t letter
) noexcept nogil:
    """Record `letter`, and return how many smaller ones have come, which is sums[letter]."""
    cdef uint64_t smaller = sums[letter]
    # The loop has no branch and runs to a multiple of four, so that the compiler can do four
    # entries at a time. That is why there are three entries more than letters.
    cdef int32_t entries = <int32_t>((d + 3) & ~3)
    cdef int32_t other
    for other in range(entries):
        sums[other] += other > <int32_t>letter
    return smaller


cdef inline uint64_t count_in_fenwick_tree(
    uint32_t *sums, Py_ssize_t d, uint64_t letter
) noexcept nogil:
    """Record `letter`, and return how many smaller ones have come, in about log2(d) steps.

    If b is the value of the lowest 1 in `node`, then sums[node] counts the b letters below `node`.
    """
    cdef uint64_t smaller = 0
    cdef Py_ssize_t node = letter
    while node:
        smaller += sums[node]
        node &= node - 1  # clears the lowest 1
    node = letter + 1
    while node < d:
        sums[node] += 1
        node += node & -node  # adds the lowest 1
    return smaller


cdef void extend(Ranking *r, const symbol_t *letters, Py_ssize_t count) noexcept nogil:
    """Append `count` letters to the block."""
    cdef Py_ssize_t d = r.d
    cdef uint64_t length = r.length
    cdef uint64_t ones = r.ones
    cdef uint32_t *counts = r.counts
    cdef uint32_t *sums = counts + d
    cdef uint64_t added = 0
    cdef uint64_t grown = 1
    cdef uint64_t divisor = 1
    # `grown` is the largest of the three. Up to this limit, one more letter keeps it below 2**63.
    cdef uint64_t batch_limit = (<uint64_t>1 << 63) // (length + count + 1)
    cdef uint64_t letter, smaller, copies, zeros, if_one
    cdef Py_ssize_t i

    for i in range(count):
        letter = letters[i]
        if d == 2:
            # A branch on a random bit would be mispredicted, so a mask of all ones or none chooses.
            if_one = 0 - letter
            zeros = length - ones
            smaller = zeros & if_one
            copies = (ones & if_one) + (zeros & ~if_one) + 1
            ones += letter
        elif d <= FEW_LETTERS:
            counts[letter] += 1
            copies = counts[letter]
            smaller = count_in_running_sums(sums, d, letter)
        else:
            counts[letter] += 1
            copies = counts[letter]
            smaller = count_in_fenwick_tree(sums, d, letter)
        length += 1

        added = added * copies + grown * smaller
        grown *= length
        divisor *= copies
        if grown > batch_limit:
            apply_batch(r, added, grown, divisor)
            added = 0
            grown = 1
            divisor = 1

    if grown > 1:
        apply_batch(r, added, grown, divisor)
    r.length = length
    r.ones = ones


cdef void unshift(uint64_t *number, Py_ssize_t limbs, int shift) noexcept nogil:
    """Divide `number` by 2**shift in place, and clear the limb above it."""
    cdef Py_ssize_t i
    number[limbs] = 0
    # C leaves a shift by 64 places undefined, so the loop must not run with a shift of 0.
    if shift:
        for i in range(limbs):
            number[i] = (number[i] >> shift) | (number[i + 1] << (64 - shift))


cdef inline void finish(Ranking *r) noexcept nogil:
    """Divide the power of two out of both numbers. Their top limbs may become 0."""
    unshift(r.rank, r.limbs, r.shift)
    unshift(r.size, r.limbs, r.shift)


cdef Py_ssize_t emit_bits(Ranking *r, uint8_t *out) noexcept nogil:
    """Write the bits that `expand` in _digits.py gives, and return how many they are.

    They are the rank's bits below the highest place at which it differs from the size. There is
    such a place, since the rank is the smaller.
    """
    cdef Py_ssize_t top = r.limbs - 1
    while r.rank[top] == r.size[top]:
        top -= 1
    cdef int place_in_limb = 63 - leading_zeros(r.rank[top] ^ r.size[top])
    return emit_low_bits(r, 64 * top + place_in_limb, out)


cdef Py_ssize_t emit_low_bits(Ranking *r, Py_ssize_t count, uint8_t *out) noexcept nogil:
    """Write the rank's lowest `count` bits as symbols, highest first, and return `count`."""
    # Bit `place` is in limb place // 64, at place % 64. Shifts and masks stand for those, because
    # on a signed number a division takes more instructions.
    cdef Py_ssize_t place = count
    cdef uint64_t from_place
    # Single bits go first, until the rest is whole bytes.
    while place & 7:
        place -= 1
        from_place = r.rank[place >> 6] >> (place & 63)
        out[count - 1 - place] = from_place & 1
    while place:
        place -= 8
        from_place = r.rank[place >> 6] >> (place & 63)
        memcpy(out + count - 8 - place, BITS_OF[from_place & 255], 8)
    return count
