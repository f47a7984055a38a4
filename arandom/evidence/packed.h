/* The loops of _packed.py, which explains bitmaps and defines every result.
 *
 * Each function counts one part, from the bit `begin` up to the bit `end`. The caller sees to it
 * that `begin` is a multiple of 64, and that the bitmaps have whole words up to `end`. */
#ifndef ARANDOM_PACKED_H
#define ARANDOM_PACKED_H

#include "processors.h"
#include "words.h"

#define MOST_BITMAPS 32
#define LONGEST_BIT_WORD 9
#define WINDOW_WORDS 16 /* one window of the health tests, if its symbols are bits */
#define BLOCK_WORDS 128 /* words are shifted this many at a time, to stay in the nearest cache */

typedef struct {
    const uint8_t *bytes; /* one bitmap after another */
    ptrdiff_t count;
    ptrdiff_t size; /* of one bitmap, in bytes */
} bitmaps_t;

INLINED ptrdiff_t words_between(ptrdiff_t begin, ptrdiff_t end) { return (end - begin + 63) / 64; }

/* The 64 bits that begin 0 to 7 bits after those at p. It reads nine bytes.
 *
 * Each byte keeps its own low bits, and takes the high bits of the next. The mask removes what a
 * shift moves from one byte to another, so the order of the bytes in a word is no matter. */
INLINED uint64_t shifted_word(const uint8_t *p, int shift) {
    uint64_t own = EACH_BYTE * (uint8_t)(0xFF << shift);
    return ((load_word(p) << shift) & own) | ((load_word(p + 1) >> (8 - shift)) & ~own);
}

/* Copy some words of a bitmap, from any bit on. What lies outside the bitmap reads as zeros. */
INLINED void read_shifted(const uint8_t *bitmap, ptrdiff_t size, ptrdiff_t bit, ptrdiff_t words,
                          uint64_t *out) {
    int shift = (int)(bit & 7);
    ptrdiff_t first = (bit - shift) / 8;
    ptrdiff_t needed = 8 * words + 1;
    uint8_t padded[8 * BLOCK_WORDS + 1];
    const uint8_t *bytes = padded;
    if (first >= 0 && first + needed <= size) {
        bytes = bitmap + first;
    } else {
        ptrdiff_t from = greater(first, 0);
        ptrdiff_t to = lesser(first + needed, size);
        memset(padded, 0, needed);
        if (from < to) memcpy(padded + (from - first), bitmap + from, to - from);
    }
    for (ptrdiff_t i = 0; i < words; i++) out[i] = shifted_word(bytes + 8 * i, shift);
}

/* The number of places at which both runs of words have a 1. */
INLINED int64_t ones_in_both(const uint8_t *a, const uint8_t *b, ptrdiff_t words) {
    int64_t ones = 0;
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < words; i++) {
        ones += count_ones(load_word(a + 8 * i) & load_word(b + 8 * i));
    }
    return ones;
}

/* The bitmaps of the keys for one block, where a key is a symbol with the `order` before it as its
 * higher digits. The symbols' own bitmaps serve at order 0. Otherwise those of the keys are built
 * in `store`, with one more digit in each round. */
INLINED bitmaps_t keys_of_block(bitmaps_t symbols, int order, ptrdiff_t begin, ptrdiff_t words,
                               uint64_t store[MOST_BITMAPS][BLOCK_WORDS]) {
    bitmaps_t keys = {symbols.bytes + begin / 8, symbols.count, symbols.size};
    uint64_t shifted[BLOCK_WORDS];
    for (int back = 1; back <= order; back++) {
        /* The value 0 comes last, since its bitmaps overwrite those that all values start from. */
        for (ptrdiff_t value = symbols.count - 1; value >= 0; value--) {
            const uint8_t *earlier = symbols.bytes + value * symbols.size;
            read_shifted(earlier, symbols.size, begin - back, words, shifted);
            for (ptrdiff_t key = 0; key < keys.count; key++) {
                const uint8_t *bitmap = keys.bytes + key * keys.size;
                uint64_t *longer = store[value * keys.count + key];
                for (ptrdiff_t i = 0; i < words; i++) {
                    longer[i] = load_word(bitmap + 8 * i) & shifted[i];
                }
            }
        }
        keys = (bitmaps_t){(uint8_t *)store, keys.count * symbols.count, sizeof store[0]};
    }
    return keys;
}

/* Store the number of ones in each bitmap. */
INLINED void count_bitmaps(bitmaps_t keys, ptrdiff_t words, int64_t *totals) {
    for (ptrdiff_t key = 0; key < keys.count; key++) {
        const uint8_t *bitmap = keys.bytes + key * keys.size;
        totals[key] = ones_in_both(bitmap, bitmap, words);
    }
}

/* Add one block to rows[value of earlier][key], for the earlier symbols from the bit `back` on.
 * `totals` has the block's count of each key. */
INLINED void count_one_lag(bitmaps_t earlier, ptrdiff_t back, bitmaps_t keys, ptrdiff_t words,
                           const int64_t *totals, int64_t *rows) {
    uint64_t shifted[BLOCK_WORDS];
    /* If every key has an earlier symbol, the first row is what the others leave over. */
    int has_leftover = back >= 0;
    for (ptrdiff_t row = has_leftover; row < earlier.count; row++) {
        read_shifted(earlier.bytes + row * earlier.size, earlier.size, back, words, shifted);
        for (ptrdiff_t key = 0; key < keys.count; key++) {
            int64_t both = ones_in_both((uint8_t *)shifted, keys.bytes + key * keys.size, words);
            rows[row * keys.count + key] += both;
            if (has_leftover) rows[key] += (row == 1 ? totals[key] : 0) - both;
        }
    }
}

/* What to count: the `symbols` in their contexts of an `order`, by the `earlier` ones at some lags.
 * With no lags, the keys are counted alone, into a single row. */
typedef struct {
    bitmaps_t symbols;
    int order;
    bitmaps_t earlier;
    const int64_t *lags;
    ptrdiff_t groups;
} pairs_t;

INLINED void count_block(pairs_t pairs, ptrdiff_t begin, ptrdiff_t words, int64_t *table) {
    uint64_t store[MOST_BITMAPS][BLOCK_WORDS];
    int64_t totals[MOST_BITMAPS];
    bitmaps_t keys = keys_of_block(pairs.symbols, pairs.order, begin, words, store);
    count_bitmaps(keys, words, totals);
    for (ptrdiff_t key = 0; !pairs.groups && key < keys.count; key++) table[key] += totals[key];
    for (ptrdiff_t group = 0; group < pairs.groups; group++) {
        int64_t *rows = table + group * pairs.earlier.count * keys.count;
        ptrdiff_t back = begin - (ptrdiff_t)pairs.lags[group];
        count_one_lag(pairs.earlier, back, keys, words, totals, rows);
    }
}

/* The commonest case by far: whole words of bits, after the first, by lags of up to 64. It needs
 * only one count for each lag, since the earlier bits are the same ones but for the two ends. */
INLINED void count_bit_pairs(pairs_t pairs, ptrdiff_t begin, ptrdiff_t words, int64_t *table) {
    const uint8_t *bits = pairs.symbols.bytes + pairs.symbols.size + begin / 8;
    int64_t ones = ones_in_both(bits, bits, words);
    uint64_t before_first = load_big_endian(bits - 8);
    uint64_t last = load_big_endian(bits + 8 * (words - 1));
    for (ptrdiff_t group = 0; group < pairs.groups; group++, table += 4) {
        int lag = (int)pairs.lags[group];
        uint64_t in_reach = UINT64_MAX >> (64 - lag);
        int64_t earlier = ones + count_ones(before_first & in_reach) - count_ones(last & in_reach);
        const uint8_t *back = bits - (lag + 7) / 8;
        int shift = -lag & 7;
        int64_t both = 0;
        for (ptrdiff_t i = 0; i < words; i++) {
            both += count_ones(load_word(bits + 8 * i) & shifted_word(back + 8 * i, shift));
        }
        table[0] += 64 * words - ones - earlier + both;
        table[1] += ones - both;
        table[2] += earlier - both;
        table[3] += both;
    }
}

INLINED int are_near_bit_pairs(pairs_t pairs) {
    int are_bits = pairs.symbols.count == 2 && pairs.earlier.bytes == pairs.symbols.bytes;
    for (ptrdiff_t group = 0; group < pairs.groups; group++) are_bits &= pairs.lags[group] <= 64;
    return are_bits && pairs.groups && !pairs.order;
}

INLINED void count_pairs(pairs_t pairs, ptrdiff_t begin, ptrdiff_t end, int64_t *table) {
    ptrdiff_t length = end - begin;
    int is_inside = begin > 0 && length > 0 && length % 64 == 0;
    if (is_inside && are_near_bit_pairs(pairs)) {
        if (length == 64 * WINDOW_WORDS) {
            count_bit_pairs(pairs, begin, WINDOW_WORDS, table);
        } else {
            count_bit_pairs(pairs, begin, length / 64, table);
        }
        return;
    }
    for (; begin < end; begin += 64 * BLOCK_WORDS) {
        ptrdiff_t words = lesser(words_between(begin, end), BLOCK_WORDS);
        /* One window is the commonest block. With that as a constant, the loops fall away. */
        if (words == WINDOW_WORDS) {
            count_block(pairs, begin, WINDOW_WORDS, table);
        } else {
            count_block(pairs, begin, words, table);
        }
    }
}

FOR_EACH_PROCESSOR
static void pairs_by_words(pairs_t pairs, ptrdiff_t begin, ptrdiff_t end, int64_t *table) {
    count_pairs(pairs, begin, end, table);
}

FOR_VECTOR_COUNTS
static void pairs_by_vectors(pairs_t pairs, ptrdiff_t begin, ptrdiff_t end, int64_t *table) {
    count_pairs(pairs, begin, end, table);
}

/* Add to table[lag][value of earlier][key]. */
static void packed_pairs(pairs_t pairs, ptrdiff_t begin, ptrdiff_t end, int64_t *table) {
    (has_vector_counts() ? pairs_by_vectors : pairs_by_words)(pairs, begin, end, table);
}

/* Places. A bitmap is cut into *rows* that are whole numbers of bytes and of periods, so that the
 * bits at one place lie in columns. All columns are then added up side by side. */

#define LONGEST_PERIOD 128
#define CHUNK_BYTES 32 /* this many bytes of a row are added at once, with a counter for each bit */
#define CHUNK_WORDS (CHUNK_BYTES / 8)

INLINED void add_chunk(const uint8_t *chunk, uint64_t counters[8][CHUNK_WORDS]) {
    /* Left as a loop, this becomes one step of vectors. Unrolled, it would not. */
#pragma GCC unroll 1
    for (int word = 0; word < CHUNK_WORDS; word++) {
        uint64_t bits = load_word(chunk + 8 * word);
        for (int bit = 0; bit < 8; bit++) counters[bit][word] += (bits >> (7 - bit)) & EACH_BYTE;
    }
}

/* Store the ones in each column of at most 255 rows. `columns` needs room for whole chunks. */
INLINED void add_up_columns(const uint8_t *bytes, ptrdiff_t size, ptrdiff_t row, uint8_t *columns) {
    for (ptrdiff_t first = 0; first < row; first += CHUNK_BYTES) {
        uint64_t counters[8][CHUNK_WORDS] = {{0}};
        ptrdiff_t i = first;
        for (; i + CHUNK_BYTES <= size; i += row) add_chunk(bytes + i, counters);
        for (; i < size; i += row) {
            uint8_t padded[CHUNK_BYTES] = {0};
            memcpy(padded, bytes + i, size - i);
            add_chunk(padded, counters);
        }
        uint8_t counts[8][CHUNK_BYTES];
        memcpy(counts, counters, sizeof counts);
        for (int byte = 0; byte < CHUNK_BYTES; byte++) {
            for (int bit = 0; bit < 8; bit++) columns[8 * (first + byte) + bit] = counts[bit][byte];
        }
    }
}

/* Add to ones[i] the ones at each distance i from the first bit, modulo the period. */
INLINED void add_up_places(const uint8_t *bytes, ptrdiff_t size, ptrdiff_t period, uint32_t *ones) {
    ptrdiff_t least_row = period >> lesser(trailing_zeros(period), 3);
    ptrdiff_t row = greater(CHUNK_BYTES / least_row, 1) * least_row;
    uint8_t columns[8 * LONGEST_PERIOD];
    for (ptrdiff_t done = 0; done < size; done += UINT8_MAX * row) {
        add_up_columns(bytes + done, lesser(size - done, UINT8_MAX * row), row, columns);
        for (ptrdiff_t first = 0; first < 8 * row; first += period) {
            for (ptrdiff_t i = 0; i < period; i++) ones[i] += columns[first + i];
        }
    }
}

/* Add to table[place][key], where the bit `begin` has the place `first_place`. */
FOR_EACH_PROCESSOR
static void packed_places(bitmaps_t keys, ptrdiff_t period, ptrdiff_t first_place, ptrdiff_t begin,
                          ptrdiff_t end, int64_t *table) {
    ptrdiff_t whole_periods = (end - begin) / period;
    ptrdiff_t rest = (end - begin) % period;
    for (ptrdiff_t key = 1; key < keys.count; key++) {
        uint32_t ones[LONGEST_PERIOD] = {0};
        const uint8_t *bitmap = keys.bytes + key * keys.size + begin / 8;
        add_up_places(bitmap, (end - begin + 7) / 8, period, ones);
        for (ptrdiff_t i = 0; i < period; i++) {
            ptrdiff_t place = first_place + i < period ? first_place + i : first_place + i - period;
            int64_t *row = table + place * keys.count;
            row[key] += ones[i];
            /* The key 0 has what the others leave over. */
            row[0] += (key == 1 ? whole_periods + (i < rest) : 0) - (int64_t)ones[i];
        }
    }
}

/* A search for streaks: runs of ones in a sequence of words, each read from its highest bit. */
typedef struct {
    const int64_t *lengths; /* in rising order */
    ptrdiff_t kinds;        /* the number of lengths */
    int64_t run;            /* the ones at the end of the words so far */
} streaks_t;

/* A streak has grown from one length to another. Count each length that it has reached by that. */
INLINED void note_growth(const streaks_t *streaks, int64_t from, int64_t to, int64_t *counts) {
    for (ptrdiff_t kind = 0; kind < streaks->kinds; kind++) {
        counts[kind] += from < streaks->lengths[kind] && streaks->lengths[kind] <= to;
    }
}

/* Whether a word has 16 ones in a row. Each step doubles the length that a 1 stands for. */
INLINED int has_16_in_a_row(uint64_t word) {
    word &= word << 1;
    word &= word << 2;
    word &= word << 4;
    word &= word << 8;
    return word != 0;
}

INLINED void follow_streaks(streaks_t *streaks, uint64_t word, int64_t *counts) {
    int64_t shortest = streaks->lengths[0];
    int leading = ~word ? leading_zeros(~word) : 64;
    int64_t continued = streaks->run + leading;
    if (continued >= shortest) note_growth(streaks, streaks->run, continued, counts);
    if (leading == 64) {
        streaks->run = continued;
        return;
    }
    streaks->run = trailing_zeros(~word);
    /* The streaks that begin in this word are followed one by one, but that is seldom needed. */
    if (shortest >= 64 || (shortest >= 16 && !has_16_in_a_row(word))) return;
    for (word <<= leading; word;) {
        word <<= leading_zeros(word);
        int length = leading_zeros(~word);
        if (length >= shortest) note_growth(streaks, 0, length, counts);
        word <<= length;
    }
}

/* Count the bits that equal the one `lag` before into row[0], and their streaks into row[1] on. */
INLINED void scan_matches(const uint8_t *bitmap, ptrdiff_t size, ptrdiff_t lag, ptrdiff_t begin,
                          ptrdiff_t end, streaks_t *streaks, int64_t *row) {
    uint64_t shifted[BLOCK_WORDS];
    int64_t matches = 0;
    for (; begin < end; begin += 64 * BLOCK_WORDS) {
        ptrdiff_t words = lesser(words_between(begin, end), BLOCK_WORDS);
        read_shifted(bitmap, size, begin - lag, words, shifted);
        for (ptrdiff_t i = 0; i < words; i++) {
            ptrdiff_t bit = begin + 64 * i;
            uint64_t equal = ~(load_word(bitmap + bit / 8) ^ shifted[i]);
            uint64_t word = load_big_endian((uint8_t *)&equal);
            if (bit < lag) word &= lag - bit < 64 ? UINT64_MAX >> (lag - bit) : 0;
            if (end - bit < 64) word &= ~(UINT64_MAX >> (end - bit));
            matches += count_ones(word);
            if (streaks->kinds) follow_streaks(streaks, word, row + 1);
        }
    }
    row[0] += matches;
}

/* `scan_matches` for all parts in turn, since a streak may run from one into the next. The rows of
 * two parts lie `stride` cells apart. `ignored` is a row for the counts of the history. */
FOR_EACH_PROCESSOR
static void packed_matches(const uint8_t *bitmap, ptrdiff_t size, ptrdiff_t lag,
                           const int64_t *lengths, ptrdiff_t kinds, const int64_t *bounds,
                           ptrdiff_t parts, int64_t *rows, ptrdiff_t stride, int64_t *ignored) {
    streaks_t streaks = {lengths, kinds, 0};
    ptrdiff_t first = (ptrdiff_t)bounds[0];
    ptrdiff_t history = kinds ? 64 * words_between(0, (ptrdiff_t)lengths[kinds - 1]) : 0;
    scan_matches(bitmap, size, lag, greater(first - history, 0), first, &streaks, ignored);
    for (ptrdiff_t part = 0; part < parts; part++) {
        ptrdiff_t begin = (ptrdiff_t)bounds[part];
        ptrdiff_t end = (ptrdiff_t)bounds[part + 1];
        scan_matches(bitmap, size, lag, begin, end, &streaks, rows + part * stride);
    }
}

/* The `length` bits that end with the bit `last`, as a number. They lie in at most two bytes. */
INLINED unsigned bits_up_to(const uint8_t *bitmap, ptrdiff_t last, int length) {
    unsigned before = last >= 8 ? bitmap[last / 8 - 1] : 0;
    unsigned both = before << 8 | bitmap[last / 8];
    return (both >> (7 - last % 8)) & ((1u << length) - 1);
}

/* Add to table[word], for the word of `length` bits that ends at each bit.
 *
 * The four words that end in one nibble all lie in a *window* of length + 3 bits. So it takes only
 * one increment to count the four, and the words' counts are added up from the windows' later. */
FOR_EACH_PROCESSOR
static void packed_words(const uint8_t *bitmap, int length, ptrdiff_t begin, ptrdiff_t end,
                         int64_t *table) {
    uint32_t counts[8 << LONGEST_BIT_WORD];
    ptrdiff_t windows = (ptrdiff_t)8 << length;
    ptrdiff_t words = (ptrdiff_t)1 << length;
    ptrdiff_t first_byte = greater(begin / 8, 1);
    ptrdiff_t bytes = end / 8 - first_byte;
    ptrdiff_t bit = greater(begin, length - 1);
    if (bytes >= windows / 16) { /* with fewer, the adding up would cost more than it saves */
        for (; bit < 8 * first_byte; bit++) table[bits_up_to(bitmap, bit, length)]++;
        memset(counts, 0, windows * sizeof *counts);
        for (ptrdiff_t i = first_byte; i < first_byte + bytes; i++) {
            unsigned both = (unsigned)bitmap[i - 1] << 8 | bitmap[i];
            counts[(both >> 4) & (windows - 1)]++;
            counts[both & (windows - 1)]++;
        }
        bit = 8 * (first_byte + bytes);
        /* Each round counts the word that ends a window, and then cuts the last bit off. */
        for (; windows >= words; windows /= 2) {
            for (ptrdiff_t start = 0; start < windows; start += words) {
                for (ptrdiff_t word = 0; word < words; word++) table[word] += counts[start + word];
            }
            for (ptrdiff_t i = 0; i < windows / 2; i++) {
                counts[i] = counts[2 * i] + counts[2 * i + 1];
            }
        }
    }
    for (; bit < end; bit++) table[bits_up_to(bitmap, bit, length)]++;
}

#endif
