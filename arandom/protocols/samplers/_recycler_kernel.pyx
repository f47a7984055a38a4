"""The recycler's inner loop (Draper and Saad, arXiv:2505.18879) for a state of one machine word.

`_recycler_draws.py` explains the method, and `RecyclerMachine._run_in_python` is the Python
fallback. The output is that of `Recycler.step`, and will be in every release.

The loop differs from the fallback only for speed. It takes bytes and bits several at a time,
divides by multiplying with a reciprocal, finds a bucket through a guide table, and copies whole
words of output from a table. Its steps are compiled into it, so that the states stay in registers.
"""

from libc.stdint cimport UINT64_MAX, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

import numpy as np

from arandom.protocols.arithmetic.words cimport (
    divide,
    gather_bits,
    leading_zeros,
    load_big_endian,
    symbol_t,
)

include "source_digest.pxi"

cdef enum:
    # The bytes in the longest word. This many are copied for every word, which avoids a branch, and
    # the next word overwrites the excess. Both buffers are padded to allow for that.
    COPY = 16


def quotient(uint64_t n, uint64_t m):
    """Return divmod(n, m) as the loop computes it. Only the tests call this."""
    cdef uint64_t rest
    cdef uint64_t result = divide(n, m, UINT64_MAX // m, &rest)
    return result, rest


cdef inline uint64_t leading_bits(const uint8_t *source, int count) noexcept nogil:
    """Return the first `count` bits, from 0 to 63, of the eight bytes at `source`."""
    # The shift is made in two parts, since C leaves a shift by 64 undefined.
    return (load_big_endian(source) >> 1) >> (63 - count)


cdef inline bint take_input(
    const symbol_t *source,
    Py_ssize_t given,
    Py_ssize_t *used,
    uint64_t d,
    uint64_t threshold,
    uint64_t *value,
    uint64_t *size,
) noexcept nogil:
    """Take input until the size is above the threshold. Return False if there is too little."""
    cdef int room
    # The two short cuts apply only to a state of the full 64 bits.
    if symbol_t is uint8_t and d == 256 and threshold == UINT64_MAX >> 8 and given - used[0] >= 8:
        # The mask rounds the free bits down to whole bytes, which are taken at once.
        room = leading_zeros(size[0]) & 0b111000
        value[0] = (value[0] << room) | leading_bits(source + used[0], room)
        size[0] <<= room
        used[0] += room >> 3
        return True
    if symbol_t is uint8_t and d == 2 and threshold == (UINT64_MAX >> 1):
        # Eight more bits fit for as long as the highest byte of the size is empty.
        while (size[0] >> 56) == 0 and given - used[0] >= 8:
            value[0] = (value[0] << 8) | gather_bits(source + used[0])
            size[0] <<= 8
            used[0] += 8
    while size[0] <= threshold and used[0] < given:
        value[0] = value[0] * d + source[used[0]]
        size[0] *= d
        used[0] += 1
    return size[0] > threshold


cdef inline bint split_off(
    uint64_t total, uint64_t reciprocal, uint64_t *value, uint64_t *size, uint64_t *number
) noexcept nogil:
    """Split a number below the total off the value. Return False if the attempt is rejected."""
    cdef uint64_t incomplete
    cdef uint64_t groups = divide(size[0], total, reciprocal, &incomplete)
    if value[0] >= size[0] - incomplete:
        value[0] -= size[0] - incomplete
        size[0] = incomplete
        return False
    value[0] = divide(value[0], total, reciprocal, number)
    size[0] = groups
    return True


cdef inline uint64_t find_bucket(
    const uint64_t *starts, uint64_t row, uint64_t number, uint64_t *value, uint64_t *size
) noexcept nogil:
    """Search upwards from `row`. The number's offset within its bucket goes back into the state."""
    while starts[row + 1] <= number:
        row += 1
    cdef uint64_t width = starts[row + 1] - starts[row]
    value[0] = value[0] * width + (number - starts[row])
    size[0] *= width
    return row


cdef class CompiledTable:
    """A draw of a number below `total` that yields `length` symbols.

    Each row of the matrix `words` is a word of output symbols. There are three kinds of table.

    - Weighted, if `starts` is given. Row i owns the numbers from starts[i] up to starts[i + 1], and
      the bucket after the last row's is the residual. The search for a number's bucket goes upwards
      from guide[number >> shift].
    - Uniform. Each digit of the number in base len(words) picks a row, the lowest digit first.
    - Uniform with no rows, for a large alphabet. The number is itself the symbol.
    """

    cdef uint64_t total
    cdef uint64_t rows
    cdef Py_ssize_t length
    cdef Py_ssize_t word_bytes
    cdef Py_ssize_t symbol_bytes
    cdef int shift
    cdef bint weighted
    cdef const uint8_t[::1] words
    cdef const uint64_t[::1] starts
    cdef const uint32_t[::1] guide
    cdef object dtype

    def __init__(self, total, length, words, starts=None, guide=None, shift=0):
        self.total = total
        self.length = length
        self.shift = shift
        self.rows = len(words)
        self.dtype = words.dtype
        self.symbol_bytes = words.itemsize
        self.word_bytes = words.shape[1] * words.itemsize
        if self.word_bytes > COPY:
            raise ValueError(f"a word must have at most {COPY} bytes, got {self.word_bytes}")
        self.words = words.tobytes() + bytes(COPY)
        self.weighted = starts is not None
        # `run` takes the address of these arrays even if it never reads them.
        self.starts = starts if self.weighted else np.zeros(1, np.uint64)
        self.guide = guide if self.weighted else np.zeros(1, np.uint32)

    def run(
        self,
        const symbol_t[::1] symbols,
        uint64_t d,
        uint64_t threshold,
        uint64_t value,
        uint64_t size,
        Py_ssize_t limit,
        uint64_t[::1] waiting=None,
    ):
        """Like `RecyclerMachine._run_in_python`, but only a weighted table uses `waiting`."""
        # The last draw may begin just short of the limit, and its last copy may overshoot.
        outputs = np.empty(limit + self.length + COPY, self.dtype)
        cdef uint8_t[::1] out_bytes = outputs.view(np.uint8)
        cdef uint8_t *out = &out_bytes[0]
        cdef uint8_t *out_end = out + limit * self.symbol_bytes

        cdef Py_ssize_t given = symbols.shape[0]
        cdef Py_ssize_t used = 0
        cdef const symbol_t *source = &symbols[0] if given else NULL

        # The compiler must assume that a store through `out` can change any field, and would load
        # them all again after each word. So the loop works on copies.
        cdef const uint8_t *words = &self.words[0]
        cdef const uint64_t *starts = &self.starts[0]
        cdef const uint32_t *guide = &self.guide[0]
        cdef uint64_t total = self.total
        cdef uint64_t rows = self.rows
        cdef Py_ssize_t word_bytes = self.word_bytes
        cdef int shift = self.shift
        cdef bint weighted = self.weighted

        cdef uint64_t total_reciprocal = UINT64_MAX // total
        cdef uint64_t rows_reciprocal = UINT64_MAX // max(rows, <uint64_t>1)
        cdef Py_ssize_t words_per_draw = self.length * self.symbol_bytes // word_bytes

        cdef bint interleaved = waiting is not None
        cdef uint64_t next_value = 0
        cdef uint64_t next_size = 0
        cdef uint64_t last_value = 0
        cdef uint64_t last_size = 0
        if interleaved:
            next_value = waiting[0]
            next_size = waiting[1]
            last_value = waiting[2]
            last_size = waiting[3]

        cdef bint in_residual = False
        cdef uint64_t number, row
        cdef uint32_t narrow_number

        with nogil:
            while out < out_end and take_input(source, given, &used, d, threshold, &value, &size):
                if not split_off(total, total_reciprocal, &value, &size, &number):
                    continue
                if weighted:
                    row = find_bucket(starts, guide[number >> shift], number, &value, &size)
                    if row == rows:
                        in_residual = True
                        break
                    memcpy(out, words + row * word_bytes, COPY)
                    out += word_bytes
                    if interleaved:
                        value, next_value, last_value = next_value, last_value, value
                        size, next_size, last_size = next_size, last_size, size
                elif rows:
                    for _ in range(words_per_draw - 1):
                        number = divide(number, rows, rows_reciprocal, &row)
                        memcpy(out, words + row * word_bytes, COPY)
                        out += word_bytes
                    # What is left of the number is its highest digit.
                    memcpy(out, words + number * word_bytes, COPY)
                    out += word_bytes
                elif word_bytes == 4:
                    narrow_number = <uint32_t>number
                    memcpy(out, &narrow_number, 4)
                    out += 4
                else:
                    memcpy(out, &number, 8)
                    out += 8

        if interleaved:
            waiting[0] = next_value
            waiting[1] = next_size
            waiting[2] = last_value
            waiting[3] = last_size
        cdef Py_ssize_t made = (out - &out_bytes[0]) // self.symbol_bytes
        return used, outputs[:made], value, size, in_residual


cdef struct Row:
    # This is what the loop needs of a weighted table. A total of 0 means that there is none.
    uint64_t total
    uint64_t reciprocal
    uint64_t rows
    int shift
    const uint8_t *words
    const uint64_t *starts
    const uint32_t *guide


cdef class CompiledChain:
    """For each of a chain's `size` symbols, the table of the words of `length` that can follow it.

    `ChainMachine._run_python` is the fallback for its loop.
    """

    cdef Row *rows
    cdef Py_ssize_t size
    cdef Py_ssize_t length
    cdef object dtype
    cdef list tables  # The rows point into these, so they are kept alive.

    def __cinit__(self, Py_ssize_t size, Py_ssize_t length, dtype):
        self.rows = <Row *>calloc(size, sizeof(Row))
        if not self.rows:
            raise MemoryError
        self.size = size
        self.length = length
        self.dtype = dtype
        self.tables = []

    def __dealloc__(self):
        free(self.rows)

    cdef Row *row(self, Py_ssize_t last) except NULL:
        if not 0 <= last < self.size:
            raise ValueError(f"the last symbol must lie below {self.size}, got {last}")
        return &self.rows[last]

    def has(self, Py_ssize_t last):
        return self.row(last).total != 0

    def add(self, Py_ssize_t last, CompiledTable table):
        """Let `table` draw after the symbol `last`. Its words must be symbols of the chain."""
        if not table.weighted or table.length != self.length or table.dtype != self.dtype:
            raise ValueError("the table must be weighted, and have words like the chain's")
        self.tables.append(table)
        self.row(last)[0] = Row(
            table.total,
            UINT64_MAX // table.total,
            table.rows,
            table.shift,
            &table.words[0],
            &table.starts[0],
            &table.guide[0],
        )

    def run(
        self,
        const symbol_t[::1] symbols,
        uint64_t d,
        uint64_t threshold,
        uint64_t value,
        uint64_t size,
        Py_ssize_t last,
        Py_ssize_t limit,
    ):
        """Draw until `limit` outputs, a residual, the end of `symbols` or a missing table.

        Returns the number of symbols used, the outputs, and the new value, size, level and last.
        """
        outputs = np.empty(limit + self.length + COPY, self.dtype)
        cdef uint8_t[::1] out_bytes = outputs.view(np.uint8)
        cdef Py_ssize_t symbol_bytes = outputs.itemsize
        cdef Py_ssize_t word_bytes = self.length * symbol_bytes
        cdef uint8_t *out = &out_bytes[0]
        cdef uint8_t *out_end = out + limit * symbol_bytes

        cdef Py_ssize_t given = symbols.shape[0]
        cdef Py_ssize_t used = 0
        cdef const symbol_t *source = &symbols[0] if given else NULL
        cdef const Row *rows = self.rows
        cdef const Row *row = self.row(last)
        cdef const uint8_t *word
        cdef uint64_t number, bucket
        cdef uint16_t wide_last
        cdef int level = 0
        with nogil:
            while out < out_end and row.total:
                if not take_input(source, given, &used, d, threshold, &value, &size):
                    break
                if not split_off(row.total, row.reciprocal, &value, &size, &number):
                    continue
                bucket = row.guide[number >> row.shift]
                bucket = find_bucket(row.starts, bucket, number, &value, &size)
                if bucket == row.rows:
                    level = 1
                    break
                word = row.words + bucket * word_bytes
                if symbol_bytes == 1:
                    last = word[word_bytes - 1]
                else:
                    memcpy(&wide_last, word + word_bytes - 2, 2)
                    last = wide_last
                row = rows + last
                memcpy(out, word, COPY)
                out += word_bytes
        cdef Py_ssize_t made = (out - &out_bytes[0]) // symbol_bytes
        return used, outputs[:made], value, size, level, last
