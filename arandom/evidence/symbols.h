/* The loops over whole symbols that compare many at a time. _tables.py and _searches.py define
 * their results.
 *
 * A symbol takes `width` bytes: 1, 2, 4 or 8. Each loop is written once, and is compiled for each
 * width as a constant, which is what lets the compiler use its vector instructions. */
#ifndef ARANDOM_SYMBOLS_H
#define ARANDOM_SYMBOLS_H

#include "processors.h"

#define WITH_CONSTANT_WIDTH(width, function, ...)    \
    ((width) == 1   ? function(1, __VA_ARGS__)       \
     : (width) == 2 ? function(2, __VA_ARGS__)       \
     : (width) == 4 ? function(4, __VA_ARGS__)       \
                    : function(8, __VA_ARGS__))

INLINED int are_equal(int width, const void *symbols, ptrdiff_t i, ptrdiff_t j) {
    if (width == 1) return ((const uint8_t *)symbols)[i] == ((const uint8_t *)symbols)[j];
    if (width == 2) return ((const uint16_t *)symbols)[i] == ((const uint16_t *)symbols)[j];
    if (width == 4) return ((const uint32_t *)symbols)[i] == ((const uint32_t *)symbols)[j];
    return ((const uint64_t *)symbols)[i] == ((const uint64_t *)symbols)[j];
}

INLINED int is_at_least(int width, const void *symbols, ptrdiff_t i, uint64_t edge) {
    if (width == 1) return ((const uint8_t *)symbols)[i] >= (uint8_t)edge;
    if (width == 2) return ((const uint16_t *)symbols)[i] >= (uint16_t)edge;
    if (width == 4) return ((const uint32_t *)symbols)[i] >= (uint32_t)edge;
    return ((const uint64_t *)symbols)[i] >= edge;
}

/* Matches at a lag, and their streaks. */

#define LANES 32     /* this many symbols are compared side by side, each with a byte counter */
#define LOOKS_BACK 3 /* `count_equal` reads this many matches before its first */

/* Count the matches, and set *may_streak if `in_a_row` of them, 2 or 4, end at any one place. */
INLINED int64_t count_equal(int width, const void *symbols, ptrdiff_t lag, ptrdiff_t begin,
                            ptrdiff_t end, int in_a_row, int *may_streak) {
    int64_t matches = 0;
    uint8_t found[LANES] = {0};
    while (end - begin >= LANES) {
        uint8_t counts[LANES] = {0};
        for (int row = 0; row < UINT8_MAX && end - begin >= LANES; row++, begin += LANES) {
#pragma GCC unroll 1
            for (ptrdiff_t lane = 0; lane < LANES; lane++) {
                ptrdiff_t i = begin + lane;
                uint8_t match = are_equal(width, symbols, i, i - lag);
                uint8_t streak = match & are_equal(width, symbols, i - 1, i - 1 - lag);
                if (in_a_row == 4) {
                    streak &= are_equal(width, symbols, i - 2, i - 2 - lag);
                    streak &= are_equal(width, symbols, i - 3, i - 3 - lag);
                }
                counts[lane] += match;
                found[lane] |= streak;
            }
        }
        uint16_t sum = 0;
        for (int lane = 0; lane < LANES; lane++) sum += counts[lane];
        matches += sum;
    }
    for (int lane = 0; lane < LANES; lane += 8) *may_streak |= load_word(found + lane) != 0;
    *may_streak |= begin < end;
    for (; begin < end; begin++) matches += are_equal(width, symbols, begin, begin - lag);
    return matches;
}

/* Any streak that is long enough covers one of some evenly spaced probes, so only those are tried.
 * A probe is one symbol, or eight bytes if the streaks are long. */
INLINED void count_streaks(int width, const uint8_t *symbols, ptrdiff_t lag, ptrdiff_t begin,
                           ptrdiff_t end, const int64_t *lengths, ptrdiff_t kinds,
                           int64_t *counts) {
    ptrdiff_t shortest = (ptrdiff_t)lengths[0];
    ptrdiff_t earliest = greater(lag, begin - (ptrdiff_t)lengths[kinds - 1]);
    ptrdiff_t probe = shortest * width >= 16 ? 8 / width : 1;
    ptrdiff_t i = greater(begin - shortest + 1, lag);
    while (i + probe <= end) {
        const uint8_t *here = symbols + i * width;
        int hits = probe > 1 ? load_word(here) == load_word(here - lag * width)
                             : are_equal(width, symbols, i, i - lag);
        if (!hits) {
            i += shortest - probe + 1;
            continue;
        }
        ptrdiff_t left = i;
        ptrdiff_t right = i;
        while (left > earliest && are_equal(width, symbols, left - 1, left - 1 - lag)) left--;
        while (right < end && are_equal(width, symbols, right, right - lag)) right++;
        for (ptrdiff_t kind = 0; kind < kinds; kind++) {
            counts[kind] += begin < left + lengths[kind] && left + lengths[kind] <= right;
        }
        i = right + 1;
    }
}

INLINED void matches_of_width(int width, const void *symbols, ptrdiff_t lag, ptrdiff_t begin,
                              ptrdiff_t end, const int64_t *lengths, ptrdiff_t kinds,
                              int64_t *row) {
    begin = greater(begin, lag);
    ptrdiff_t i = begin;
    int may_streak = 0;
    for (; i < lesser(lag + LOOKS_BACK, end); i++) {
        row[0] += are_equal(width, symbols, i, i - lag);
        may_streak = 1;
    }
    if (kinds && lengths[0] >= 4) {
        row[0] += count_equal(width, symbols, lag, i, end, 4, &may_streak);
    } else {
        row[0] += count_equal(width, symbols, lag, i, end, 2, &may_streak);
    }
    if (kinds && may_streak) {
        count_streaks(width, symbols, lag, begin, end, lengths, kinds, row + 1);
    }
}

/* Count the symbols that equal the one `lag` before into row[0], and their streaks after that. */
FOR_EACH_PROCESSOR
static void symbol_matches(int width, const void *symbols, ptrdiff_t lag, ptrdiff_t begin,
                           ptrdiff_t end, const int64_t *lengths, ptrdiff_t kinds, int64_t *row) {
    WITH_CONSTANT_WIDTH(width, matches_of_width, symbols, lag, begin, end, lengths, kinds, row);
}

/* Classes. */

#define CLASS_BATCH 1024 /* this many symbols stay in the nearest cache from one edge to the next */

INLINED void classes_of_width(int width, const void *symbols, ptrdiff_t count,
                              const uint64_t *edges, ptrdiff_t edge_count, uint8_t *classes) {
    for (ptrdiff_t done = 0; done < count; done += CLASS_BATCH) {
        uint8_t batch[CLASS_BATCH] = {0};
        ptrdiff_t size = lesser(count - done, CLASS_BATCH);
        for (ptrdiff_t edge = 0; edge < edge_count; edge++) {
            for (ptrdiff_t i = 0; i < size; i++) {
                batch[i] += is_at_least(width, symbols, done + i, edges[edge]);
            }
        }
        memcpy(classes + done, batch, size);
    }
}

/* Store how many of the edges each symbol reaches. */
FOR_EACH_PROCESSOR
static void symbol_classes(int width, const void *symbols, ptrdiff_t count, const uint64_t *edges,
                           ptrdiff_t edge_count, uint8_t *classes) {
    WITH_CONSTANT_WIDTH(width, classes_of_width, symbols, count, edges, edge_count, classes);
}

/* Differences. */

#define SMALL_DIFFERENCES 255 /* as in _counting.py */

INLINED uint64_t symbol_at(int width, const void *symbols, ptrdiff_t i) {
    if (width == 1) return ((const uint8_t *)symbols)[i];
    if (width == 2) return ((const uint16_t *)symbols)[i];
    if (width == 4) return ((const uint32_t *)symbols)[i];
    return ((const uint64_t *)symbols)[i];
}

INLINED void differences_of_width(int width, const void *symbols, ptrdiff_t count, int degree,
                                  uint8_t *__restrict small) {
    for (ptrdiff_t i = degree; i < count; i++) {
        uint64_t before = symbol_at(width, symbols, i - 1);
        uint64_t step = symbol_at(width, symbols, i) - before + SMALL_DIFFERENCES / 2;
        if (degree == 2) step -= before - symbol_at(width, symbols, i - 2);
        /* What is negative has wrapped round, and is large. It stays so in the narrowest type that
         * holds all differences, of which a vector has the most. */
        if (width == 1) {
            small[i] = (uint16_t)step < SMALL_DIFFERENCES ? (uint16_t)step : SMALL_DIFFERENCES;
        } else if (width == 2) {
            small[i] = (uint32_t)step < SMALL_DIFFERENCES ? (uint32_t)step : SMALL_DIFFERENCES;
        } else {
            small[i] = step < SMALL_DIFFERENCES ? step : SMALL_DIFFERENCES;
        }
    }
}

/* Store the differences of degree 1 or 2, from that index on. */
FOR_EACH_PROCESSOR
static void symbol_differences(int width, const void *symbols, ptrdiff_t count, int degree,
                               uint8_t *small) {
    if (degree == 1) {
        WITH_CONSTANT_WIDTH(width, differences_of_width, symbols, count, 1, small);
    } else {
        WITH_CONSTANT_WIDTH(width, differences_of_width, symbols, count, 2, small);
    }
}

/* Runs and common values. */

INLINED ptrdiff_t run_of_width(int width, const void *symbols, ptrdiff_t count, ptrdiff_t length) {
    /* A run that is long enough covers one of some evenly spaced probes. A probe is two symbols,
     * or one and eight more bytes if runs must be long. */
    ptrdiff_t probe = length * width > 16 ? 8 / width + 1 : 2;
    for (ptrdiff_t i = 0; i + probe <= count; i += length - probe + 1) {
        const uint8_t *here = (const uint8_t *)symbols + i * width;
        int hits = probe > 2 ? load_word(here) == load_word(here + width)
                             : are_equal(width, symbols, i, i + 1);
        if (!hits) continue;
        ptrdiff_t first = i;
        ptrdiff_t end = i + probe;
        while (first > 0 && are_equal(width, symbols, first - 1, i)) first--;
        while (end < lesser(first + length, count) && are_equal(width, symbols, end, i)) end++;
        if (end - first >= length) return first;
    }
    return -1;
}

/* Where the first run of `length` equal symbols begins, or -1. */
static ptrdiff_t symbol_run(int width, const void *symbols, ptrdiff_t count, ptrdiff_t length) {
    return WITH_CONSTANT_WIDTH(width, run_of_width, symbols, count, length);
}

INLINED uint16_t copies_of_width(int width, const void *symbols, ptrdiff_t count) {
    uint16_t copies = 0;
    for (ptrdiff_t i = 0; i < count; i++) copies += are_equal(width, symbols, i, 0);
    return copies;
}

/* How many of the symbols equal the first. There must be fewer than 65,536. */
FOR_EACH_PROCESSOR
static uint16_t symbol_copies(int width, const void *symbols, ptrdiff_t count) {
    return WITH_CONSTANT_WIDTH(width, copies_of_width, symbols, count);
}

/* Copies of a tail. Sizes and shifts are in bytes here. */

#define HASH_BITS 13
#define LONGEST_STRIDE 32 /* a tuned choice: each step of a stride costs as much as one probe */

/* A hash of the `gram` bytes at p, which are 4, 8, 16 or 32. */
INLINED unsigned hash_gram(const uint8_t *p, int gram) {
    uint64_t sum = 0;
    if (gram == 4) {
        uint32_t half;
        memcpy(&half, p, sizeof half);
        sum = half;
    }
    /* The shifts keep the words apart even if each byte holds just one bit. */
    for (int word = 0; word < gram / 8; word++) sum += load_word(p + 8 * word) << word;
    return (unsigned)((sum * 0x9E3779B97F4A7C15ULL) >> (64 - HASH_BITS)); /* 2^64 / golden ratio */
}

/* The least of the shifts from `shift` to `most`, in steps of `width`, that gives a copy; or 0. */
INLINED ptrdiff_t try_shifts(const uint8_t *tail, ptrdiff_t size, ptrdiff_t shift, ptrdiff_t most,
                             int width) {
    for (; shift <= most; shift += width) {
        const uint8_t *copy = tail - shift;
        if (size >= 8) { /* the two ends almost always settle it, with a single branch */
            uint64_t at_start = load_word(copy) ^ load_word(tail);
            uint64_t at_end = load_word(copy + size - 8) ^ load_word(tail + size - 8);
            if (at_start | at_end) continue;
        }
        if (memcmp(copy, tail, size) == 0) return shift;
    }
    return 0;
}

/* A copy at any of `stride` shifts in a row puts one of the tail's first `stride` grams at one and
 * the same place. So only if that place holds such a gram are those shifts tried. */
INLINED ptrdiff_t probe_shifts(const uint8_t *tail, ptrdiff_t size, ptrdiff_t reach, int width,
                               int gram) {
    ptrdiff_t stride = lesser(size - gram + 1, LONGEST_STRIDE);
    uint8_t known[(1 << HASH_BITS) / 8] = {0}; /* one bit for each hash */
    for (ptrdiff_t i = 0; i < stride; i++) {
        unsigned hash = hash_gram(tail + i, gram);
        known[hash / 8] |= 1 << hash % 8;
    }
    for (ptrdiff_t first = 1; first <= reach; first += stride) {
        unsigned hash = hash_gram(tail - first, gram);
        if (!(known[hash / 8] & 1 << hash % 8)) continue;
        ptrdiff_t whole_symbols = (first + width - 1) / width * width;
        ptrdiff_t most = lesser(first + stride - 1, reach);
        ptrdiff_t found = try_shifts(tail, size, whole_symbols, most, width);
        if (found) return found;
    }
    return 0;
}

/* How far back the nearest copy of the `size` bytes at `tail` lies, up to `reach`; or 0. A long
 * tail is one of symbols that hold little, so it needs long grams to tell places apart. */
FOR_EACH_PROCESSOR
static ptrdiff_t nearest_copy(const uint8_t *tail, ptrdiff_t size, ptrdiff_t reach, int width) {
    if (size >= 128) return probe_shifts(tail, size, reach, width, 32);
    if (size >= 48) return probe_shifts(tail, size, reach, width, 16);
    if (size >= 16) return probe_shifts(tail, size, reach, width, 8);
    if (size >= 6) return probe_shifts(tail, size, reach, width, 4);
    return try_shifts(tail, size, width, reach, width);
}

#endif
