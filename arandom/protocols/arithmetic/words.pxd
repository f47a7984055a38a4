# Cython's declarations of the functions in words.h, which says what each one does.

from libc.stdint cimport uint8_t, uint16_t, uint64_t

# The input symbols that the kernels read. A function that takes them is compiled for each type.
ctypedef fused symbol_t:
    uint8_t
    uint16_t

cdef extern from "words.h" nogil:
    uint64_t multiply_add(uint64_t a, uint64_t b, uint64_t c, uint64_t *high) noexcept
    uint64_t add_products(
        uint64_t a, uint64_t b, uint64_t c, uint64_t d, uint64_t e, uint64_t *high
    ) noexcept
    uint64_t divide(uint64_t n, uint64_t m, uint64_t reciprocal, uint64_t *rest) noexcept
    int leading_zeros(uint64_t x) noexcept
    int trailing_zeros(uint64_t x) noexcept
    uint64_t load_big_endian(const uint8_t *p) noexcept
    uint64_t gather_bits(const uint8_t *p) noexcept
