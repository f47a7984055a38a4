"""The loops of `_counting`, where each is defined with NumPy. They decide no symbol."""

from libc.math cimport log
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcmp

import numpy as np

ctypedef fused key_t:
    uint8_t
    uint16_t
    uint32_t

cdef enum:
    TABULATED = 2049

cdef double[TABULATED] C_LOG_C
for count in range(1, TABULATED):
    C_LOG_C[count] = count * log(count)


cdef inline double c_log_c(int64_t count) noexcept nogil:
    return C_LOG_C[count] if count < TABULATED else count * log(count)


cdef inline double concentrate(const int64_t *counts, Py_ssize_t cells) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef Py_ssize_t i
    for i in range(0, cells - 1, 2):
        even += c_log_c(counts[i])
        odd += c_log_c(counts[i + 1])
    return even + odd + (c_log_c(counts[cells - 1]) if cells & 1 else 0)


def append_digits(key_t[::1] keys, const uint8_t[::1] digits, uint32_t base):
    cdef Py_ssize_t count = min(keys.shape[0], digits.shape[0]), i
    if not count:
        return
    cdef key_t *key = &keys[0]
    cdef const uint8_t *digit = &digits[0]
    cdef key_t factor = <key_t>base
    with nogil:
        for i in range(count):
            key[i] = <key_t>(<uint32_t>key[i] * factor + digit[i])


def period(const uint8_t[::1] data, Py_ssize_t length, Py_ssize_t width):
    """The least shift, in symbols of `width` bytes, at which the last `length` bytes recur."""
    cdef Py_ssize_t start = data.shape[0] - length, shift = width
    cdef const uint8_t *tail = &data[start]
    with nogil:
        while shift <= start:
            # A comparison of fixed length is inlined, and almost always settles it.
            if length < 8 or memcmp(tail - shift, tail, 8) == 0:
                if memcmp(tail - shift, tail, length) == 0:
                    break
            shift += width
    return shift // width if shift <= start else 0


def add_counts(const key_t[::1] keys, Py_ssize_t row_length, int64_t[:, ::1] table, Py_ssize_t skip):
    cdef Py_ssize_t given = keys.shape[0], row, i, first, end
    cdef const key_t *key = &keys[0] if given else NULL
    cdef int64_t *counts
    cdef uint32_t ones
    with nogil:
        for row in range(table.shape[0]):
            counts = &table[row, 0]
            first, end = max(row * row_length, skip), min((row + 1) * row_length, given)
            if table.shape[1] == 2 and 0 < end - first < 1 << 30:
                # Increments of only two cells would each wait for the one before.
                ones = 0
                for i in range(first, end):
                    ones += key[i]
                counts[0] += end - first - ones
                counts[1] += ones
            else:
                for i in range(first, end):
                    counts[key[i]] += 1


def look_up_and_sum(const key_t[::1] symbols, const double[::1] values):
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t given = symbols.shape[0], whole = given - given % 4, i
    with nogil:
        for i in range(0, whole, 4):
            a += values[symbols[i]]
            b += values[symbols[i + 1]]
            c += values[symbols[i + 2]]
            d += values[symbols[i + 3]]
        for i in range(whole, given):
            a += values[symbols[i]]
    return a + b + c + d


def concentration(const int64_t[:, ::1] table):
    cdef double[::1] sums = np.empty(table.shape[0])
    cdef Py_ssize_t row
    with nogil:
        for row in range(table.shape[0]):
            sums[row] = concentrate(&table[row, 0], table.shape[1])
    return sums


def dependence(const int64_t[:, ::1] table, Py_ssize_t earlier, Py_ssize_t contexts, Py_ssize_t nexts):
    cdef double[::1] results = np.empty(table.shape[0])
    cdef Py_ssize_t plane = contexts * nexts, row, a, c, b
    cdef int64_t[::1] scratch = np.empty(plane, np.int64)
    cdef int64_t *merged = &scratch[0]
    cdef const int64_t *counts
    cdef int64_t total
    cdef double result
    with nogil:
        for row in range(table.shape[0]):
            result = concentrate(&table[row, 0], table.shape[1])
            for b in range(plane):
                merged[b] = 0
            for a in range(earlier):
                for c in range(contexts):
                    counts, total = &table[row, a * plane + c * nexts], 0
                    for b in range(nexts):
                        total += counts[b]
                        merged[c * nexts + b] += counts[b]
                    result -= c_log_c(total)
            result -= concentrate(merged, plane)
            for c in range(contexts):
                total = 0
                for b in range(nexts):
                    total += merged[c * nexts + b]
                result += c_log_c(total)
            results[row] = result
    return results
