"""The loops of `_counting`, where each is defined with NumPy. They decide no symbol."""

from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

import numpy as np

ctypedef fused key_t:
    uint8_t
    uint16_t
    uint32_t

ctypedef fused row_t:
    uint8_t
    uint16_t

ctypedef fused symbol_t:
    uint8_t
    uint16_t
    uint32_t
    uint64_t

cdef enum:
    LANES = 256  # the longest period of bits that is summed a row at a time
    BATCH = 1024
    JOINT = 3  # lags of bits that are counted with one increment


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


cdef inline uint64_t differs(const uint8_t *a, const uint8_t *b, Py_ssize_t size) noexcept nogil:
    """Compares the first and the last eight bytes, since eight bits alone often match."""
    cdef uint64_t w, x, y, z
    memcpy(&w, a, 8)
    memcpy(&x, b, 8)
    memcpy(&y, a + size - 8, 8)
    memcpy(&z, b + size - 8, 8)
    return w ^ x | y ^ z


def periods(
    const uint8_t[::1] data,
    const int64_t[::1] ends,
    Py_ssize_t length,
    Py_ssize_t longest,
    Py_ssize_t width,
):
    """Lengths and places are in symbols, of `width` bytes each."""
    cdef int64_t[::1] found = np.zeros(ends.shape[0], np.int64)
    cdef Py_ssize_t size = length * width, reach, shift, i
    cdef const uint8_t *tail
    with nogil:
        for i in range(ends.shape[0]):
            shift, reach = width, min(longest, ends[i] - length) * width
            if reach <= 0:
                continue
            tail = &data[(ends[i] - length) * width]
            while shift <= reach:
                # A short comparison without branches almost always settles it.
                if size < 8 or not differs(tail - shift, tail, size):
                    if memcmp(tail - shift, tail, size) == 0:
                        found[i] = shift // width
                        break
                shift += width
    return found


def count_by_place(
    const key_t[::1] keys,
    int64_t first,
    const int64_t[::1] periods,
    const int64_t[::1] ends,
    int64_t[:, :, :, ::1] tables,
):
    cdef Py_ssize_t width = tables.shape[3], part, group, begin, end, period, place, i
    cdef const key_t *key = &keys[0] if keys.shape[0] else NULL
    cdef int64_t *counts
    cdef bint bits = key_t is uint8_t and width == 2 and are_bits(keys)
    with nogil:
        for group in range(periods.shape[0]):
            period = periods[group]
            for part in range(ends.shape[0]):
                begin, end = ends[part - 1] if part else 0, ends[part]
                counts, place = &tables[part, group, 0, 0], (first + begin) % period
                if bits and period <= LANES:
                    add_bits(<const uint8_t *>key + begin, end - begin, place, period, counts)
                    continue
                for i in range(begin, end):
                    if key[i] < width:
                        counts[place * width + key[i]] += 1
                    place = place + 1 if place + 1 < period else 0


cdef bint are_bits(const key_t[::1] keys) noexcept:
    cdef key_t seen = 0
    cdef Py_ssize_t i
    for i in range(keys.shape[0]):
        seen |= keys[i]
    return seen < 2


cdef void add_bits(
    const uint8_t *bits, Py_ssize_t count, Py_ssize_t place, Py_ssize_t period, int64_t *counts
) noexcept nogil:
    """Whole rows are added at once, since increments of few cells would wait for each other."""
    cdef uint8_t[LANES] ones
    cdef Py_ssize_t lanes = (63 // period + 1) * period
    cdef Py_ssize_t given, rows, lane, row, at
    while count:
        given = min(count, 255 * lanes)
        rows = given // lanes
        memset(ones, 0, lanes)
        for row in range(rows + 1):
            for lane in range(min(lanes, given - row * lanes)):
                ones[lane] += bits[row * lanes + lane]
        at = place
        for lane in range(lanes):
            counts[2 * at] += rows + (lane < given - rows * lanes) - ones[lane]
            counts[2 * at + 1] += ones[lane]
            at = at + 1 if at + 1 < period else 0
        bits, count = bits + given, count - given


def count_by_earlier(
    const row_t[::1] earlier,
    const key_t[::1] keys,
    const int64_t[::1] lags,
    const int64_t[::1] ends,
    int64_t[:, :, :, ::1] tables,
):
    if not keys.shape[0]:
        return
    cdef Py_ssize_t history = earlier.shape[0] - keys.shape[0], width = tables.shape[3]
    cdef Py_ssize_t groups = lags.shape[0], cells = tables.shape[2] * width
    cdef Py_ssize_t settled = np.max(lags) - history, part, group, begin, end, first, i
    cdef const key_t *key = &keys[0]
    cdef const row_t *row = &earlier[0] + history
    cdef const int64_t *lag = &lags[0]
    cdef int64_t *counts
    cdef int64_t *column
    cdef bint bits = row_t is uint8_t and key_t is uint8_t and tables.shape[2] == width == 2
    bits = bits and are_bits(keys)
    cdef bint joint = row_t is uint8_t and key_t is uint8_t and tables.shape[2] == 2 and not bits
    joint = joint and groups >= JOINT and width <= 256
    with nogil:
        for part in range(ends.shape[0]):
            begin, end, counts = ends[part - 1] if part else 0, ends[part], &tables[part, 0, 0, 0]
            if joint and begin >= settled and end - begin >= 32 * width:
                group = 0
                while group < groups:
                    add_joint_bits(
                        <const uint8_t *>row + begin,
                        <const uint8_t *>key + begin,
                        end - begin,
                        lag + group,
                        min(groups - group, JOINT),
                        width,
                        counts + group * cells,
                    )
                    group += JOINT
                continue
            for group in range(groups):
                first = max(begin, lag[group] - history)
                if bits and first < end:
                    add_bit_pairs(
                        <const uint8_t *>row + first - lag[group],
                        <const uint8_t *>key + first,
                        end - first,
                        counts + group * cells,
                    )
                    continue
                for i in range(first, min(end, settled)):  # not all lags reach back from here
                    if key[i] < width:
                        counts[group * cells + row[i - lag[group]] * width + key[i]] += 1
            for i in range(end if bits else max(begin, settled), end):
                if key[i] < width:
                    # Side by side, the tables' increments need not wait for one another.
                    column = counts + key[i]
                    for group in range(groups):
                        column[group * cells + row[i - lag[group]] * width] += 1


cdef void add_joint_bits(
    const uint8_t *bits,
    const uint8_t *keys,
    Py_ssize_t count,
    const int64_t *lags,
    Py_ssize_t groups,
    Py_ssize_t width,
    int64_t *counts,
) noexcept nogil:
    """Counts the keys by three earlier bits together, and then sums up for each of the three."""
    cdef int64_t[256 << JOINT] joint
    cdef uint16_t[BATCH] cells
    cdef const uint8_t *a = bits - lags[0]
    cdef const uint8_t *b = bits - lags[min(1, groups - 1)]
    cdef const uint8_t *c = bits - lags[groups - 1]
    cdef uint8_t beyond = min(width, 255)
    cdef Py_ssize_t given, group, i
    memset(joint, 0, (beyond + 1 << JOINT) * sizeof(int64_t))
    while count:
        given = min(count, BATCH)
        for i in range(given):
            cells[i] = min(keys[i], beyond) << JOINT | a[i] | b[i] << 1 | c[i] << 2
        for i in range(given):
            joint[cells[i]] += 1
        a, b, c, keys, count = a + given, b + given, c + given, keys + given, count - given
    for group in range(groups):
        for i in range(width << JOINT):
            counts[(2 * group + (i >> group & 1)) * width + (i >> JOINT)] += joint[i]


cdef void add_bit_pairs(
    const uint8_t *first, const uint8_t *second, Py_ssize_t count, int64_t *counts
) noexcept nogil:
    cdef int64_t firsts = 0, seconds = 0, both = 0
    cdef uint64_t x, y, a, b, c
    cdef Py_ssize_t done = 0, words, i
    while count - done >= 8:
        # Each byte of a word is a counter of its own, and holds up to 255.
        words, a, b, c = min((count - done) // 8, 254), 0, 0, 0
        for i in range(words):
            memcpy(&x, first + done + 8 * i, 8)
            memcpy(&y, second + done + 8 * i, 8)
            a, b, c = a + x, b + y, c + (x & y)
        firsts, seconds, both = firsts + byte_sum(a), seconds + byte_sum(b), both + byte_sum(c)
        done += 8 * words
    for i in range(done, count):
        firsts, seconds, both = firsts + first[i], seconds + second[i], both + (first[i] & second[i])
    counts[0] += count - firsts - seconds + both
    counts[1] += seconds - both
    counts[2] += firsts - both
    counts[3] += both


cdef inline int64_t byte_sum(uint64_t word) noexcept nogil:
    cdef uint64_t alternate = 0x00FF00FF00FF00FFULL
    return ((word & alternate) + (word >> 8 & alternate)) * 0x0001000100010001ULL >> 48


def count_matches(
    const symbol_t[::1] symbols,
    const int64_t[::1] lags,
    const int64_t[::1] lengths,
    const int64_t[::1] ends,
    int64_t[:, :, ::1] tables,
):
    cdef Py_ssize_t parts = ends.shape[0], history = symbols.shape[0] - ends[parts - 1]
    cdef Py_ssize_t kinds = lengths.shape[0], part, group, lag, begin, end, i
    cdef const symbol_t *s = &symbols[0] if symbols.shape[0] else NULL
    cdef uint32_t matches
    with nogil:
        for group in range(lags.shape[0]):
            lag = lags[group]
            for part in range(parts):
                begin, end = max(history + (ends[part - 1] if part else 0), lag), history + ends[part]
                matches = 0
                for i in range(begin, end):
                    matches += s[i] == s[i - lag]
                tables[part, group, 0] += matches
                if matches and kinds:
                    add_streaks(s, lag, begin, end, lengths, &tables[part, group, 1])


cdef inline void add_streaks(
    const symbol_t *s,
    Py_ssize_t lag,
    Py_ssize_t begin,
    Py_ssize_t end,
    const int64_t[::1] lengths,
    int64_t *counts,
) noexcept nogil:
    """Any streak long enough covers one of some evenly spaced probes, so only those are tried."""
    cdef Py_ssize_t kinds = lengths.shape[0], longest = lengths[kinds - 1], left, right, kind
    cdef Py_ssize_t wide = 8 // sizeof(symbol_t)
    cdef Py_ssize_t probe = wide if lengths[0] >= 2 * wide else 1
    cdef Py_ssize_t step = lengths[0] - probe + 1, i = max(begin - lengths[0] + 1, lag)
    while i + probe <= end:
        if s[i] != s[i - lag] if probe == 1 else memcmp(s + i, s + i - lag, 8) != 0:
            i += step
            continue
        left = right = i
        while left > max(lag, begin - longest) and s[left - 1] == s[left - 1 - lag]:
            left -= 1
        while right < end and s[right] == s[right - lag]:
            right += 1
        for kind in range(kinds):
            counts[kind] += begin < left + lengths[kind] <= right
        i = right + 1


def accumulate(int64_t[:, ::1] rows):
    cdef Py_ssize_t width = rows.shape[1], row, i
    cdef int64_t *cells = &rows[0, 0]
    with nogil:
        for row in range(1, rows.shape[0]):
            for i in range(row * width, (row + 1) * width):
                cells[i] += cells[i - width]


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
