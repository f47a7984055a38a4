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
    GRAM = 16  # bytes
    STRIDE = 48
    HASH_BITS = 11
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
    cdef Py_ssize_t size = length * width, reach, i
    with nogil:
        for i in range(ends.shape[0]):
            reach = min(longest, ends[i] - length) * width
            if reach > 0:
                found[i] = search(&data[(ends[i] - length) * width], size, reach, width) // width
    return found


cdef Py_ssize_t search(
    const uint8_t *tail, Py_ssize_t size, Py_ssize_t reach, Py_ssize_t width
) noexcept nogil:
    """A copy at any of `stride` shifts puts one of the tail's grams at one place, so look there."""
    cdef Py_ssize_t stride = min(size - GRAM + 1, STRIDE), first, found, i
    if stride < 8:
        return compare(tail, size, width, reach, width)
    cdef uint8_t[1 << HASH_BITS] known
    memset(known, 0, sizeof(known))
    for i in range(stride):
        known[gram_hash(tail + i)] = True
    first = 1
    while first <= reach:
        if known[gram_hash(tail - first)]:
            i = (first + width - 1) // width * width
            found = compare(tail, size, i, min(first + stride - 1, reach), width)
            if found:
                return found
        first += stride
    return 0


cdef inline uint64_t gram_hash(const uint8_t *gram) noexcept nogil:
    cdef uint64_t a, b
    memcpy(&a, gram, 8)
    memcpy(&b, gram + GRAM - 8, 8)
    return (a + 3 * b) * 0x9E3779B97F4A7C15ULL >> 64 - HASH_BITS


cdef inline Py_ssize_t compare(
    const uint8_t *tail, Py_ssize_t size, Py_ssize_t shift, Py_ssize_t most, Py_ssize_t width
) noexcept nogil:
    while shift <= most:
        # A short comparison without branches almost always settles it.
        if size < 8 or not differs(tail - shift, tail, size):
            if memcmp(tail - shift, tail, size) == 0:
                return shift
        shift += width
    return 0


def count_by_place(
    const key_t[::1] keys,
    int64_t first,
    const int64_t[::1] periods,
    const int64_t[::1] ends,
    int64_t[:, :, :, ::1] tables,
):
    cdef Py_ssize_t width = tables.shape[3], part, group, begin, end, stop, period, place, i
    cdef const key_t *key = &keys[0] if keys.shape[0] else NULL
    cdef int64_t *counts
    cdef int64_t *row
    cdef bint bits = key_t is uint8_t and width == 2 and all_bits(keys) < 2
    with nogil:
        for group in range(periods.shape[0]):
            period = periods[group]
            for part in range(ends.shape[0]):
                begin, end = ends[part - 1] if part else 0, ends[part]
                counts, place = &tables[part, group, 0, 0], (first + begin) % period
                if bits and period <= LANES:
                    add_bits(<const uint8_t *>key + begin, end - begin, place, period, counts)
                    continue
                if period == 1 and key_t is uint8_t and width <= (end - begin) // 16:
                    add_bytes(<const uint8_t *>key + begin, end - begin, width, counts)
                    continue
                if period == 1:
                    for i in range(begin, end):
                        if key[i] < width:
                            counts[key[i]] += 1
                    continue
                while begin < end:
                    row, stop = counts + place * width, min(end, begin + period - place)
                    for i in range(begin, stop):
                        if key[i] < width:
                            row[key[i]] += 1
                        row += width
                    begin, place = stop, 0


cdef void add_bytes(
    const uint8_t *keys, Py_ssize_t count, Py_ssize_t width, int64_t *counts
) noexcept nogil:
    """Four tables take turns, since increments of one cell would wait for each other."""
    cdef uint16_t[4][256] tables
    cdef Py_ssize_t given, i
    while count:
        given = min(count, 65535)
        memset(tables, 0, sizeof(tables))
        for i in range(0, given - 3, 4):
            tables[0][keys[i]] += 1
            tables[1][keys[i + 1]] += 1
            tables[2][keys[i + 2]] += 1
            tables[3][keys[i + 3]] += 1
        for i in range(given - given % 4, given):
            tables[0][keys[i]] += 1
        for i in range(min(width, 256)):
            counts[i] += tables[0][i] + tables[1][i] + tables[2][i] + tables[3][i]
        keys, count = keys + given, count - given


cdef key_t all_bits(const key_t[::1] keys) noexcept:
    """No key is above it."""
    cdef key_t seen = 0
    cdef Py_ssize_t i
    for i in range(keys.shape[0]):
        seen |= keys[i]
    return seen


cdef void add_bits(
    const uint8_t *bits, Py_ssize_t count, Py_ssize_t place, Py_ssize_t period, int64_t *counts
) noexcept nogil:
    """Whole rows are added at once, since increments of few cells would wait for each other."""
    cdef uint8_t[LANES] ones
    cdef Py_ssize_t lanes = (63 // period + 1) * period
    cdef Py_ssize_t given, rows, lane, row, at
    if period == 1:
        rows = bit_sum(bits, count)
        counts[0], counts[1] = counts[0] + count - rows, counts[1] + rows
        return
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
    cdef Py_ssize_t settled = max(lags) - history, part, group, begin, end, first, i
    cdef const key_t *key = &keys[0]
    cdef const row_t *row = &earlier[0] + history
    cdef const int64_t *lag = &lags[0]
    cdef int64_t *counts
    cdef int64_t *column
    cdef const row_t *back
    cdef bint bits = row_t is uint8_t and key_t is uint8_t and tables.shape[2] == width == 2
    bits = bits and all_bits(keys) < 2
    cdef bint narrow = row_t is uint8_t and key_t is uint8_t and width <= 256
    narrow = narrow and all_bits(keys) < width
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
                column, back = counts + group * cells, row - lag[group]
                if groups == 1 and narrow and first < end:
                    add_pairs(<const uint8_t *>back + first, <const uint8_t *>key + first,
                              end - first, width, column)
                    continue
                # Before `settled`, not all lags reach back.
                for i in range(first, end if groups == 1 else min(end, settled)):
                    if key[i] < width:
                        column[back[i] * width + key[i]] += 1
            for i in range(end if bits or groups == 1 else max(begin, settled), end):
                if key[i] < width:
                    # Side by side, the tables' increments need not wait for one another.
                    column = counts + key[i]
                    for group in range(groups):
                        column[group * cells + row[i - lag[group]] * width] += 1


cdef void add_pairs(
    const uint8_t *rows, const uint8_t *keys, Py_ssize_t count, uint16_t width, int64_t *counts
) noexcept nogil:
    """The cells are worked out first, many at a time."""
    cdef uint16_t[BATCH] cells
    cdef Py_ssize_t given, i
    while count:
        given = min(count, BATCH)
        for i in range(given):
            cells[i] = rows[i] * width + keys[i]
        add_cells(cells, given, counts)
        rows, keys, count = rows + given, keys + given, count - given


cdef inline void add_cells(const uint16_t *cells, Py_ssize_t count, int64_t *counts) noexcept nogil:
    """Neighbours are often equal, and would wait for each other, so four stretches take turns."""
    cdef Py_ssize_t quarter = count // 4, i
    for i in range(quarter):
        counts[cells[i]] += 1
        counts[cells[i + quarter]] += 1
        counts[cells[i + 2 * quarter]] += 1
        counts[cells[i + 3 * quarter]] += 1
    for i in range(4 * quarter, count):
        counts[cells[i]] += 1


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
        add_cells(cells, given, joint)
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


cdef int64_t bit_sum(const uint8_t *bits, Py_ssize_t count) noexcept nogil:
    cdef int64_t[4] pairs = [0, 0, 0, 0]
    add_bit_pairs(bits, bits, count, pairs)
    return pairs[3]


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
    cdef Py_ssize_t kinds = lengths.shape[0], part, group, lag, begin, end
    cdef const symbol_t *s = &symbols[0] if symbols.shape[0] else NULL
    cdef uint32_t matches
    with nogil:
        for group in range(lags.shape[0]):
            lag = lags[group]
            for part in range(parts):
                begin, end = max(history + (ends[part - 1] if part else 0), lag), history + ends[part]
                add_matches(s + begin, lag, end - begin, &matches)
                tables[part, group, 0] += matches
                # A streak that is counted here lies within the part, or runs into it.
                if matches and kinds and (
                    s[begin] == s[begin - lag] or has_two_in_a_row(s + begin, lag, end - begin)
                ):
                    add_streaks(s, lag, begin, end, lengths, &tables[part, group, 1])


cdef void add_matches(
    const symbol_t *s, Py_ssize_t lag, Py_ssize_t count, uint32_t *matches
) noexcept nogil:
    cdef Py_ssize_t done = 0, i
    cdef uint8_t few  # narrow, so that a vector holds many
    matches[0] = 0
    while done < count:
        few = 0
        for i in range(done, min(done + 128, count)):
            few += s[i] == s[i - lag]
        matches[0], done = matches[0] + few, done + 128


cdef bint has_two_in_a_row(const symbol_t *s, Py_ssize_t lag, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t done = 1, i
    cdef uint8_t found = 0
    while done < count and not found:
        for i in range(done, min(done + 128, count)):
            found |= (s[i] == s[i - lag]) & (s[i - 1] == s[i - 1 - lag])
        done += 128
    return found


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
    cdef Py_ssize_t word = 8 // sizeof(symbol_t)
    cdef Py_ssize_t probe = word if lengths[0] >= 2 * word else 1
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


def first_run(const symbol_t[::1] symbols, Py_ssize_t length):
    cdef Py_ssize_t given = symbols.shape[0], last = length - 1, first
    while last < given:
        first = last
        while first > last - length + 1 and symbols[first - 1] == symbols[last]:
            first -= 1
        if first == last - length + 1:
            return first
        last = first + length - 1
    return None


def bit_words(const uint8_t[::1] bits, uint8_t[::1] words, int length):
    with nogil:
        make_words(&bits[0], &words[0], words.shape[0], length)


cdef void make_words(const uint8_t *bits, uint8_t *words, Py_ssize_t count, int length) noexcept nogil:
    """In batches that stay in the nearest cache, with a pass for each bit."""
    cdef uint8_t[BATCH] batch
    cdef Py_ssize_t given, back, i
    while count:
        given = min(count, BATCH)
        memcpy(batch, bits, given)
        for back in range(1, length):
            for i in range(given):
                batch[i] += batch[i] + bits[back + i]
        memcpy(words, batch, given)
        bits, words, count = bits + given, words + given, count - given


def copies_of_first(const symbol_t[:, ::1] rows):
    cdef uint16_t[::1] copies = np.zeros(rows.shape[0], np.uint16)
    cdef Py_ssize_t width = rows.shape[1], row, i
    cdef const symbol_t *s
    cdef uint16_t count
    for row in range(rows.shape[0] if width else 0):
        s, count = &rows[row, 0], 0
        for i in range(width):
            count += s[i] == s[0]
        copies[row] = count
    return copies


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
