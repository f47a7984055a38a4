/* Lets a loop use the newer instructions of the processor that it finds itself on.
 *
 * A function marked FOR_EACH_PROCESSOR is compiled twice: for any x86-64, and for those with AVX2,
 * which also count the ones of a word in one step. The system's loader picks one. A function
 * marked FOR_VECTOR_COUNTS counts the ones of eight words in one step, and may be called only if
 * `has_vector_counts`. All come from the same source and work on integers, so their results are the
 * same. On other systems, and with ARANDOM_PORTABLE defined, the marks do nothing. */
#ifndef ARANDOM_PROCESSORS_H
#define ARANDOM_PROCESSORS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones) && !defined(ARANDOM_PORTABLE)
#define FOR_EACH_PROCESSOR __attribute__((target_clones("avx2", "default")))
#define FOR_VECTOR_COUNTS __attribute__((target("avx512f,avx512vpopcntdq")))
#define has_vector_counts() __builtin_cpu_supports("avx512vpopcntdq")
#endif
#endif
#ifndef FOR_EACH_PROCESSOR
#define FOR_EACH_PROCESSOR
#define FOR_VECTOR_COUNTS
#define has_vector_counts() 0
#endif

/* A helper must be compiled into its caller, to get the caller's instructions and constants. */
#if defined(__GNUC__)
#define INLINED static inline __attribute__((always_inline))
#else
#define INLINED static inline
#endif

#define EACH_BYTE 0x0101010101010101ULL /* times a byte, this is a word with eight copies of it */

INLINED ptrdiff_t lesser(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
INLINED ptrdiff_t greater(ptrdiff_t a, ptrdiff_t b) { return a > b ? a : b; }

/* The eight bytes at p, in the processor's own order. They need not be aligned. */
INLINED uint64_t load_word(const uint8_t *p) {
    uint64_t word;
    memcpy(&word, p, sizeof word);
    return word;
}

INLINED int count_ones(uint64_t word) {
#if defined(__GNUC__) && !defined(ARANDOM_PORTABLE)
    return __builtin_popcountll(word);
#else
    /* The ones are added up in pairs of bits, in nibbles and in bytes, and then over the bytes. */
    word -= (word >> 1) & (0x55 * EACH_BYTE);
    word = (word & (0x33 * EACH_BYTE)) + ((word >> 2) & (0x33 * EACH_BYTE));
    word = (word + (word >> 4)) & (0x0F * EACH_BYTE);
    return (int)((word * EACH_BYTE) >> 56);
#endif
}

#endif
