"""Sorts a Markov chain's symbols into blocks by context (Zhou and Bruck, arXiv:1012.5339).

`_markov_to_uniform._route` defines the result and explains the arguments.
"""

from libc.stdint cimport int64_t
from libc.string cimport memcpy

import numpy as np

from arandom.protocols.arithmetic.words cimport symbol_t

include "source_digest.pxi"


def route(
    const symbol_t[::1] symbols,
    Py_ssize_t context,
    const int64_t[::1] shifted,
    symbol_t[:, ::1] blocks,
    int64_t[::1] filled,
    int64_t[::1] lengths,
):
    """Return the symbols used, the context reached, the released blocks and their sizes."""
    cdef Py_ssize_t given = symbols.shape[0]
    cdef Py_ssize_t k = blocks.shape[1]
    # The loop stops once `given` symbols are released, so the last block overshoots by less than k.
    # Each symbol releases at most one block.
    released_array = np.empty(given + k, np.asarray(blocks).dtype)
    sizes_array = np.empty(given, np.int64)
    cdef symbol_t[::1] released = released_array
    cdef int64_t[::1] sizes = sizes_array

    cdef Py_ssize_t used = 0
    cdef Py_ssize_t total_released = 0
    cdef Py_ssize_t blocks_released = 0
    cdef Py_ssize_t place, length
    cdef symbol_t symbol
    with nogil:
        while used < given and total_released < given:
            # The symbol joins the block of the context that the chain leaves.
            symbol = symbols[used]
            used += 1
            place = filled[context]
            filled[context] = place + 1
            blocks[context, place] = symbol

            # The block of the context that it enters is released, if it is full.
            context = shifted[context] + symbol
            length = lengths[context]
            if filled[context] == length:
                memcpy(&released[total_released], &blocks[context, 0], length * sizeof(symbol_t))
                sizes[blocks_released] = length
                blocks_released += 1
                total_released += length
                filled[context] = 0
                lengths[context] = min(2 * length, k)
    return used, context, released_array[:total_released], sizes_array[:blocks_released]
