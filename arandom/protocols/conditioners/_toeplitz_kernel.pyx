"""A product of bit matrices by the method of the four Russians.

`_toeplitz._multiply` defines the result, and `_toeplitz._Matrix` explains the table.
"""

from libc.stdint cimport uint8_t

import numpy as np

include "source_digest.pxi"


def multiply(const uint8_t[:, ::1] table, const uint8_t[:, ::1] blocks):
    """For each packed block, the XOR of the windows of `table` that its bytes select."""
    cdef Py_ssize_t block_bytes = blocks.shape[1]
    cdef Py_ssize_t product_bytes = table.shape[1] - block_bytes + 1
    cdef uint8_t[:, ::1] products = np.zeros((blocks.shape[0], product_bytes), np.uint8)

    # XOR may go in any order, so a block's bytes are taken in the order of their values. Each row
    # of the table is then fetched into the fastest cache only once.
    positions = np.argsort(blocks, kind="stable")
    values = np.take_along_axis(np.asarray(blocks), positions, 1)
    # This is where each byte's window begins, counted from the start of the whole table.
    cdef const Py_ssize_t[:, ::1] starts = (
        values * np.intp(table.shape[1]) + (block_bytes - 1) - positions
    )

    cdef const uint8_t *cells = &table[0, 0]
    cdef Py_ssize_t in_fours = block_bytes - block_bytes % 4
    cdef Py_ssize_t block, window, i, a, b, c, d
    cdef uint8_t *product
    with nogil:
        for block in range(blocks.shape[0]):
            product = &products[block, 0]
            # One window at a time, the stores into the product would be the bottleneck.
            for window in range(0, in_fours, 4):
                a = starts[block, window]
                b = starts[block, window + 1]
                c = starts[block, window + 2]
                d = starts[block, window + 3]
                for i in range(product_bytes):
                    product[i] ^= cells[a + i] ^ cells[b + i] ^ cells[c + i] ^ cells[d + i]
            for window in range(in_fours, block_bytes):
                a = starts[block, window]
                for i in range(product_bytes):
                    product[i] ^= cells[a + i]
    return products
