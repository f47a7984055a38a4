/* The chi-squares of a table with two values and one context, whose chances are fitted.
 * The tests of bits check little else. `may_exceed` in _prefilters_kernel.pyx works out the same
 * figures for any table, one cell after another. Here the loops are shaped so that the compiler can
 * do several cells at a time. */
#ifndef ARANDOM_COINS_H
#define ARANDOM_COINS_H

#include "processors.h"

#define COIN_LANES 4 /* this many pairs of counts are worked on side by side */

typedef struct {
    double of_table;
    double of_worst_row;
    double freedom;
} chi_squares_t;

/* A count below 2^52 as a float. Before AVX-512 no vector instruction converts 64 bits. But as the
 * low bits of the float 2^52, a count simply adds to that. */
INLINED double as_float(int64_t count) {
    uint64_t bits = (uint64_t)count | 0x4330000000000000ULL;
    double shifted;
    memcpy(&shifted, &bits, sizeof shifted);
    return shifted - 4503599627370496.0;
}

/* The square of a pair's gap from the chance of a 1, over its number of flips. */
INLINED double square_of(const int64_t *pair, double chance) {
    double flips = as_float(pair[0] + pair[1]);
    double gap = as_float(pair[1]) - flips * chance;
    return gap * gap / (flips + 1e-300);
}

/* For a table of one context. The number of rows is a multiple of the lanes. */
FOR_EACH_PROCESSOR
static chi_squares_t chi_squares_of_rows(const int64_t *table, ptrdiff_t rows) {
    int64_t zeros = 0;
    int64_t ones = 0;
    int64_t used_rows = 0;
    for (ptrdiff_t row = 0; row < rows; row++) {
        zeros += table[2 * row];
        ones += table[2 * row + 1];
        used_rows += (table[2 * row] | table[2 * row + 1]) != 0;
    }
    chi_squares_t found = {0, 0, 0};
    if (!zeros || !ones) return found;

    double flips = (double)(zeros + ones);
    double chance = (double)ones / flips;
    double sums[COIN_LANES] = {0};
    double worst[COIN_LANES] = {0};
    for (ptrdiff_t row = 0; row < rows; row += COIN_LANES) {
#pragma GCC unroll 1
        for (int lane = 0; lane < COIN_LANES; lane++) {
            double square = square_of(table + 2 * (row + lane), chance);
            sums[lane] += square;
            worst[lane] = square > worst[lane] ? square : worst[lane];
        }
    }
    double weight = flips * flips / ((double)zeros * (double)ones);
    for (int lane = 0; lane < COIN_LANES; lane++) {
        found.of_table += sums[lane] * weight;
        if (worst[lane] * weight > found.of_worst_row) found.of_worst_row = worst[lane] * weight;
    }
    found.freedom = (double)(used_rows - 1);
    return found;
}

#endif
