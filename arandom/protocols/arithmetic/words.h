/* Arithmetic on 64-bit words that C has no portable operator for.
 *
 * Where the compiler has 128-bit integers or a builtin, they are used. Each use has a fallback in
 * plain C. Defining ARANDOM_PORTABLE selects the fallbacks, so that any compiler can test them. */
#ifndef ARANDOM_WORDS_H
#define ARANDOM_WORDS_H

#include <stdint.h>

/* Both branches define these:
 *
 *   wide_t        the widest unsigned integer at hand, which has WIDE_BITS bits
 *   multiply_add  a * b + c, which always fits in two words
 *   add_products  a * b + c * d + e, which the caller must keep within two words
 *
 * The functions return the low word of the result, and store the high word in *high. */
#if defined(__SIZEOF_INT128__) && !defined(ARANDOM_PORTABLE)

typedef unsigned __int128 wide_t;
#define WIDE_BITS 128

static inline uint64_t add_products(uint64_t a, uint64_t b, uint64_t c, uint64_t d, uint64_t e,
                                    uint64_t *high) {
    wide_t sum = (wide_t)a * b + (wide_t)c * d + e;
    *high = (uint64_t)(sum >> 64);
    return (uint64_t)sum;
}

static inline uint64_t multiply_add(uint64_t a, uint64_t b, uint64_t c, uint64_t *high) {
    return add_products(a, b, 0, 0, c, high);
}

#else

typedef uint64_t wide_t;
#define WIDE_BITS 64

static inline uint64_t multiply_add(uint64_t a, uint64_t b, uint64_t c, uint64_t *high) {
    /* This is long multiplication with digits of 32 bits. The two middle products are summed one
     * at a time, since a word has room for one product and a carry, but not for two products. */
    uint64_t a_low = (uint32_t)a;
    uint64_t a_high = a >> 32;
    uint64_t b_low = (uint32_t)b;
    uint64_t b_high = b >> 32;
    uint64_t first_middle = a_high * b_low + ((a_low * b_low) >> 32);
    uint64_t second_middle = a_low * b_high + (uint32_t)first_middle;

    uint64_t low = a * b + c;
    uint64_t carry = low < c; /* Adding c wrapped around exactly if the sum is below c. */
    *high = a_high * b_high + (first_middle >> 32) + (second_middle >> 32) + carry;
    return low;
}

static inline uint64_t add_products(uint64_t a, uint64_t b, uint64_t c, uint64_t d, uint64_t e,
                                    uint64_t *high) {
    uint64_t first_high;
    uint64_t first_low = multiply_add(a, b, e, &first_high);
    uint64_t low = multiply_add(c, d, first_low, high);
    *high += first_high;
    return low;
}

#endif

/* Return n / m and store the remainder in *rest, given reciprocal = (2^64 - 1) / m. A loop that
 * divides by the same m again and again can then multiply instead, which is quicker.
 *
 * For every n < 2^64 and m >= 1: m * reciprocal >= 2^64 - m, so n * reciprocal / 2^64 is at
 * least n/m - n/2^64, which is above n/m - 1; and it is at most n/m. The guess is therefore the
 * quotient or one less, and one correction is enough. */
static inline uint64_t divide(uint64_t n, uint64_t m, uint64_t reciprocal, uint64_t *rest) {
    uint64_t guess;
    multiply_add(n, reciprocal, 0, &guess);
    uint64_t left = n - guess * m;
    /* On random input a branch would be mispredicted, so the correction uses a mask. */
    uint64_t short_by_one = left >= m;
    uint64_t all_ones_if_short = 0 - short_by_one;
    *rest = left - (m & all_ones_if_short);
    return guess + short_by_one;
}

/* The number of zeros above the highest 1 of x, which must not be 0. */
static inline int leading_zeros(uint64_t x) {
#if defined(__GNUC__) && !defined(ARANDOM_PORTABLE)
    return __builtin_clzll(x);
#else
    int count = 0;
    for (int width = 32; width > 0; width /= 2) {
        uint64_t top_bits = x >> (64 - width);
        if (top_bits == 0) {
            count += width;
            x <<= width;
        }
    }
    return count;
#endif
}

/* The number of zeros below the lowest 1 of x, which must not be 0. */
static inline int trailing_zeros(uint64_t x) {
    uint64_t lowest_one = x & (0 - x);
    return 63 - leading_zeros(lowest_one);
}

/* The eight bytes at p as one number, with the first byte highest. Compilers turn this into one
 * load and a byte swap. */
static inline uint64_t load_big_endian(const uint8_t *p) {
    return ((uint64_t)p[0] << 56) | ((uint64_t)p[1] << 48) | ((uint64_t)p[2] << 40) |
           ((uint64_t)p[3] << 32) | ((uint64_t)p[4] << 24) | ((uint64_t)p[5] << 16) |
           ((uint64_t)p[6] << 8) | (uint64_t)p[7];
}

/* The eight bytes at p, each 0 or 1, as the bits of one byte with the first highest. The product
 * has shifted copies of each byte's bit, and one copy of each falls in its top byte, in order. */
static inline uint64_t gather_bits(const uint8_t *p) {
    return (load_big_endian(p) * 0x0102040810204080ULL) >> 56;
}

#endif
