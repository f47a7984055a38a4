"""Counts or sorts a chain's symbols by context. `_round_machine._route` defines the result."""

from libc.stdint cimport UINT64_MAX, int64_t, uint8_t, uint64_t
from libc.string cimport memset

from arandom.protocols.arithmetic.words cimport divide, gather_bits, symbol_t

include "source_digest.pxi"

cdef enum:
    FEW_CONTEXTS = 64  # For this many, the table of `count_bits` stays in the nearest cache.


cdef Py_ssize_t count_bits(
    const uint8_t *bits, Py_ssize_t given, uint64_t *context, uint64_t contexts, int64_t *counts
) noexcept nogil:
    """Count the followers among the first bits, four at a time, and return how many bits that took.

    A context and the four bits after it settle the contexts of all four. So only those pairs are
    counted, and each is credited to its four contexts at the end.
    """
    cdef int64_t[16 * FEW_CONTEXTS] pairs
    cdef uint64_t kinds = 16 * contexts
    if <uint64_t>given < 8 * kinds:
        return 0  # The crediting would cost more than it saves.
    memset(pairs, 0, kinds * sizeof(int64_t))
    cdef uint64_t recent = context[0]
    cdef Py_ssize_t whole = given - given % 8
    cdef Py_ssize_t i
    for i in range(0, whole, 8):
        recent = recent << 8 | gather_bits(bits + i)
        pairs[(recent >> 4) & (kinds - 1)] += 1
        pairs[recent & (kinds - 1)] += 1
    cdef uint64_t pair
    cdef int later_bits
    for pair in range(kinds):
        for later_bits in range(1, 5):
            counts[(pair >> later_bits) & (contexts - 1)] += pairs[pair]
    context[0] = recent & (contexts - 1)
    return whole


def route(
    const symbol_t[::1] symbols,
    uint64_t d,
    uint64_t context,
    int64_t[::1] cursors,
    const int64_t[::1] ends,
    symbol_t[::1] out,
):
    """Follow the chain and return the context reached. To count only, `ends` and `out` are None."""
    cdef uint64_t contexts = cursors.shape[0]
    cdef uint64_t reciprocal = UINT64_MAX // contexts
    cdef uint64_t mask = contexts - 1
    cdef bint is_power_of_two = (contexts & mask) == 0
    cdef Py_ssize_t given = symbols.shape[0]
    cdef const symbol_t *source = &symbols[0] if given else NULL
    cdef int64_t *cursor = &cursors[0]
    cdef symbol_t *target = NULL
    cdef const int64_t *end = NULL
    if out is not None and out.shape[0]:
        target = &out[0]
        end = &ends[0]

    cdef bint only_counts = out is None
    cdef Py_ssize_t counted = 0
    cdef Py_ssize_t i
    cdef int64_t place
    cdef symbol_t symbol
    with nogil:
        if symbol_t is uint8_t and only_counts and d == 2 and contexts <= FEW_CONTEXTS:
            counted = count_bits(source, given, &context, contexts, cursor)
        for i in range(counted, given):
            symbol = source[i]
            place = cursor[context]
            cursor[context] = place + 1
            if target and place < end[context]:
                target[place] = symbol
            # Each branch computes (context * d + symbol) % contexts. The next symbol must wait for
            # the result, so each takes the quickest way that its case allows.
            if d == 2:
                context = (2 * context + symbol) & mask
            elif is_power_of_two:
                context = (context * d + symbol) & mask
            else:
                divide(context * d + symbol, contexts, reciprocal, &context)
    return context
