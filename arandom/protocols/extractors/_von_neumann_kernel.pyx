"""Von Neumann's extractor, compiled. `VonNeumann.step` defines the output."""

from libc.stdint cimport uint8_t

import numpy as np

include "source_digest.pxi"


def extract(const uint8_t[::1] bits):
    """The first bit of each pair that differs. A last bit without a partner is ignored."""
    cdef Py_ssize_t pairs = bits.shape[0] // 2
    outputs = np.empty(pairs + 1, np.uint8)
    cdef uint8_t[::1] out = outputs
    cdef Py_ssize_t made = 0
    cdef Py_ssize_t pair
    cdef uint8_t first
    with nogil:
        for pair in range(pairs):
            # A branch on random bits would often be mispredicted. So the first bit is always
            # written, and the next pair overwrites it unless this pair differs.
            first = bits[2 * pair]
            out[made] = first
            made += first != bits[2 * pair + 1]
    return outputs[:made]
