"""The loops of `_counting`, `_tables`, `_packed` and `_searches`, where each is defined with NumPy.

They decide no symbol. Those that work on many symbols at a time are in C, in `packed.h` and
`symbols.h`. The functions here check the arguments, and go through the parts.
"""

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport UINT16_MAX, UINT32_MAX, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

include "source_digest.pxi"
include "buffers.pxi"

cdef extern from "packed.h" nogil:
    enum:
        MOST_BITMAPS
        LONGEST_BIT_WORD
        LONGEST_PERIOD
    ctypedef struct bitmaps_t:
        const uint8_t *bytes
        ptrdiff_t count
        ptrdiff_t size
    ctypedef struct pairs_t:
        bitmaps_t symbols
        int order
        bitmaps_t earlier
        const int64_t *lags
        ptrdiff_t groups
    void packed_pairs(pairs_t, ptrdiff_t, ptrdiff_t, int64_t *)
    void packed_places(bitmaps_t, ptrdiff_t, ptrdiff_t, ptrdiff_t, ptrdiff_t, int64_t *)
    void packed_words(const uint8_t *, int, ptrdiff_t, ptrdiff_t, int64_t *)
    void packed_matches(
        const uint8_t *, ptrdiff_t, ptrdiff_t, const int64_t *, ptrdiff_t,
        const int64_t *, ptrdiff_t, int64_t *, ptrdiff_t, int64_t *,
    )

cdef extern from "symbols.h" nogil:
    void symbol_matches(
        int, const void *, ptrdiff_t, ptrdiff_t, ptrdiff_t, const int64_t *, ptrdiff_t, int64_t *
    )
    void symbol_classes(int, const void *, ptrdiff_t, const uint64_t *, ptrdiff_t, uint8_t *)
    void symbol_differences(int, const void *, ptrdiff_t, int, uint8_t *)
    ptrdiff_t symbol_run(int, const void *, ptrdiff_t, ptrdiff_t)
    uint16_t symbol_copies(int, const void *, ptrdiff_t)
    ptrdiff_t nearest_copy(const uint8_t *, ptrdiff_t, ptrdiff_t, int)

ctypedef fused key_t:
    uint8_t
    uint16_t
    uint32_t

cdef enum:
    BATCH = 1024  # this many symbols stay in the nearest cache from one pass to the next
    MANY_BYTES = 2048  # from this many on, it pays to count them in tables of their own first
    MOST_LENGTHS = 8  # of streaks


@cython.final
@cython.freelist(2)
cdef class Parts:
    """The `bounds` of some parts within `length` symbols, and the tables to count them into."""

    cdef Buffer held_bounds
    cdef Buffer held_tables
    cdef const int64_t *bounds
    cdef int64_t *tables
    cdef Py_ssize_t count
    cdef Py_ssize_t groups
    cdef Py_ssize_t rows
    cdef Py_ssize_t width

    def __cinit__(self, bounds, tables, Py_ssize_t length):
        self.held_bounds = to_read(bounds, 8)
        self.held_tables = to_write(tables, 8)
        self.bounds = self.held_bounds.numbers
        self.tables = self.held_tables.numbers
        self.count = self.held_tables.axis(0)
        self.groups = self.held_tables.axis(1)
        self.rows = self.held_tables.axis(2)
        self.width = self.held_tables.axis(3)
        require(self.held_bounds.length == self.count + 1, "each part has its tables")
        require(0 <= self.bounds[0] and self.bounds[self.count] <= length, "the parts lie within")
        cdef Py_ssize_t part
        for part in range(self.count):
            require(self.bounds[part] <= self.bounds[part + 1], "the parts are in order")

    cdef inline int64_t *table(self, Py_ssize_t part, Py_ssize_t group) noexcept nogil:
        return self.tables + (part * self.groups + group) * self.rows * self.width

    cdef Buffer one_for_each_group(self, numbers, int64_t most):
        """Lags or periods, which must lie from 1 to `most`."""
        cdef Buffer held = to_read(numbers, 8)
        require(held.length == self.groups, "each group has a lag or period")
        require_between(held, 1, most)
        return held


cdef int require_between(Buffer held, int64_t least, int64_t most) except -1:
    cdef Py_ssize_t i
    for i in range(held.length):
        require(least <= held.numbers[i] <= most, "its numbers are in range")
    return 0


cdef int64_t FARTHEST = 1 << 24  # a bound on lags and streaks, so that no sum of them overflows


# The loops of `_counting`.


def append_digits(keys, digits, uint32_t base):
    cdef Buffer held_keys = to_write(keys)
    cdef Buffer held_digits = to_read(digits, 1)
    cdef Py_ssize_t count = held_keys.length
    require(held_digits.length == count and held_keys.width <= 4, "each key has a digit")
    with nogil:
        if held_keys.width == 1:
            append_each(held_keys.bytes, held_digits.bytes, count, base)
        elif held_keys.width == 2:
            append_each(<uint16_t *>held_keys.items, held_digits.bytes, count, base)
        else:
            append_each(<uint32_t *>held_keys.items, held_digits.bytes, count, base)


cdef void append_each(
    key_t *keys, const uint8_t *digits, Py_ssize_t count, uint32_t base
) noexcept nogil:
    cdef key_t factor = <key_t>base  # In the keys' own type, a vector holds more products.
    cdef Py_ssize_t i
    for i in range(count):
        keys[i] = <key_t>(<uint32_t>keys[i] * factor + digits[i])


def bit_words(bits, words, int length):
    cdef Buffer held_bits = to_read(bits, 1)
    cdef Buffer held_words = to_write(words, 1)
    require(0 < length == held_bits.length - held_words.length + 1, "each word has its bits")
    cdef const uint8_t *bit = held_bits.bytes
    cdef uint8_t[BATCH] batch
    cdef Py_ssize_t done = 0
    cdef Py_ssize_t size, later, i
    with nogil:
        while done < held_words.length:
            size = min(held_words.length - done, BATCH)
            memcpy(batch, bit + done, size)
            for later in range(done + 1, done + length):
                for i in range(size):
                    batch[i] = 2 * batch[i] + bit[later + i]
            memcpy(held_words.bytes + done, batch, size)
            done += size


def classes_by_edges(symbols, edges, classes):
    cdef Buffer held = to_read(symbols)
    cdef Buffer held_edges = to_read(edges, 8)
    cdef Buffer out = to_write(classes, 1)
    cdef const uint64_t *edge = <const uint64_t *>held_edges.items
    require(out.length == held.length, "each symbol has a class")
    with nogil:
        symbol_classes(held.width, held.items, held.length, edge, held_edges.length, out.bytes)


def small_differences(symbols, int degree, small):
    cdef Buffer held = to_read(symbols)
    cdef Buffer held_small = to_write(small, 1)
    require(held_small.length == held.length and degree in (1, 2), "each symbol has a difference")
    with nogil:
        symbol_differences(held.width, held.items, held.length, degree, held_small.bytes)


def look_up_and_sum(symbols, values):
    """The symbols were checked against the model, which has one of the `values` for each."""
    cdef Buffer held = to_read(symbols)
    cdef Buffer held_values = to_read(values, 8)
    cdef const double *value = <const double *>held_values.items
    require(held.width <= 4, "symbols have at most four bytes")
    cdef double total
    with nogil:
        if held.width == 1:
            total = sum_of_values(held.bytes, held.length, value)
        elif held.width == 2:
            total = sum_of_values(<const uint16_t *>held.items, held.length, value)
        else:
            total = sum_of_values(<const uint32_t *>held.items, held.length, value)
    return total


cdef double sum_of_values(
    const key_t *symbols, Py_ssize_t count, const double *values
) noexcept nogil:
    """Four sums take turns, since each addition must wait for the one before it."""
    cdef double[4] sums = [0, 0, 0, 0]
    cdef Py_ssize_t whole = count - count % 4
    cdef Py_ssize_t i, turn
    for i in range(0, whole, 4):
        for turn in range(4):
            sums[turn] += values[symbols[i + turn]]
    for i in range(whole, count):
        sums[0] += values[symbols[i]]
    return sums[0] + sums[1] + sums[2] + sums[3]


# The loops of `_tables`.


def count_by_place(keys, int64_t origin, periods, bounds, tables):
    cdef Buffer held = to_read(keys)
    cdef Parts parts = Parts(bounds, tables, held.length)
    cdef Buffer held_periods = parts.one_for_each_group(periods, parts.rows)
    cdef const int64_t *period = held_periods.numbers
    require(held.width <= 4 and origin >= 0, "keys have at most four bytes, and a place")
    cdef Py_ssize_t part, group
    with nogil:
        for part in range(parts.count):
            for group in reversed(range(parts.groups)):
                if fold_from_multiple(parts, part, group, period):
                    continue
                if held.width == 1:
                    add_by_place(held.bytes, origin, period, parts, part, group)
                elif held.width == 2:
                    add_by_place(<const uint16_t *>held.items, origin, period, parts, part, group)
                else:
                    add_by_place(<const uint32_t *>held.items, origin, period, parts, part, group)


cdef bint fold_from_multiple(
    Parts parts, Py_ssize_t part, Py_ssize_t group, const int64_t *periods
) noexcept nogil:
    """If a later period is a multiple of this one, make this table of that one, and say so."""
    cdef Py_ssize_t cells = periods[group] * parts.width
    cdef int64_t *table = parts.table(part, group)
    cdef const int64_t *finer
    cdef Py_ssize_t later, _, cell
    for later in range(group + 1, parts.groups):
        if periods[later] % periods[group] == 0:
            finer = parts.table(part, later)
            memset(table, 0, cells * sizeof(int64_t))
            for _ in range(periods[later] // periods[group]):
                for cell in range(cells):
                    table[cell] += finer[cell]
                finer += cells
            return True
    return False


cdef void add_by_place(
    const key_t *keys,
    int64_t origin,
    const int64_t *periods,
    Parts parts,
    Py_ssize_t part,
    Py_ssize_t group,
) noexcept nogil:
    cdef Py_ssize_t period = periods[group]
    cdef Py_ssize_t begin = parts.bounds[part]
    cdef Py_ssize_t end = parts.bounds[part + 1]
    cdef size_t width = parts.width
    cdef int64_t *table = parts.table(part, group)
    if period == 1 and key_t is uint8_t and end - begin >= MANY_BYTES:
        add_many_bytes(<const uint8_t *>keys + begin, end - begin, width, table)
        return
    if period == 1:
        add_keys(keys + begin, end - begin, width, table)
        return
    # Where it can, the loop goes through four periods side by side, which share their rows.
    cdef Py_ssize_t place = (origin + begin) % period
    cdef Py_ssize_t stop, i, turn
    cdef size_t key
    cdef int64_t *row
    while begin < end:
        row = table + place * width
        stop = min(end, begin + period - place)
        if place == 0 and end - begin >= 4 * period:
            for i in range(begin, stop):
                for turn in range(4):
                    key = keys[i + turn * period]
                    if key < width:
                        row[key] += 1
                row += width
            begin += 4 * period
            continue
        for i in range(begin, stop):
            if keys[i] < width:
                row[keys[i]] += 1
            row += width
        begin = stop
        place = 0


cdef inline void add_keys(
    const key_t *keys, Py_ssize_t count, size_t width, int64_t *counts
) noexcept nogil:
    """Neighbours are often equal, and would wait for each other, so four stretches take turns."""
    cdef Py_ssize_t quarter = count // 4
    cdef Py_ssize_t i, turn
    cdef size_t key
    cdef bint all_fit = sizeof(key_t) == 1 and width >= 256
    for i in range(quarter):
        for turn in range(4):
            key = keys[i + turn * quarter]
            if all_fit or key < width:
                counts[key] += 1
    for i in range(4 * quarter, count):
        if keys[i] < width:
            counts[keys[i]] += 1


cdef void add_many_bytes(
    const uint8_t *keys, Py_ssize_t count, Py_ssize_t width, int64_t *counts
) noexcept nogil:
    """Four narrow tables take turns, so that no increment waits for the one before it."""
    cdef uint16_t[4][256] tables
    cdef Py_ssize_t size, turn, i
    while count:
        size = min(count, UINT16_MAX)
        memset(tables, 0, sizeof(tables))
        for i in range(0, size - 7, 8):
            for turn in range(8):
                tables[turn % 4][keys[i + turn]] += 1
        for i in range(size - size % 8, size):
            tables[0][keys[i]] += 1
        for i in range(min(width, 256)):
            counts[i] += <uint16_t>(tables[0][i] + tables[1][i] + tables[2][i] + tables[3][i])
        keys += size
        count -= size


def count_nibbles(data, bounds, tables):
    cdef Buffer held = to_read(data, 1)
    cdef Parts parts = Parts(bounds, tables, held.length)
    require(parts.groups * parts.rows > 0 and parts.width == 16, "a table has 16 cells")
    cdef int64_t[16][16] by_byte
    cdef int64_t *table
    cdef Py_ssize_t part, begin, high, low
    with nogil:
        for part in range(parts.count):
            begin = parts.bounds[part]
            memset(by_byte, 0, sizeof(by_byte))
            add_keys(held.bytes + begin, parts.bounds[part + 1] - begin, 256, &by_byte[0][0])
            table = parts.table(part, 0)
            for high in range(16):
                for low in range(16):
                    table[low] += by_byte[high][low] + by_byte[low][high]


def count_by_earlier(earlier, keys, lags, bounds, tables):
    cdef Buffer held_earlier = to_read(earlier)
    cdef Buffer held = to_read(keys)
    cdef Parts parts = Parts(bounds, tables, min(held.length, held_earlier.length))
    cdef Buffer held_lags = parts.one_for_each_group(lags, FARTHEST)
    require(held_earlier.width == 1 and held.width <= 4, "rows have a byte, and keys up to four")
    cdef const uint8_t *rows = held_earlier.bytes
    with nogil:
        if held.width == 1:
            add_by_earlier(rows, held.bytes, held_lags.numbers, parts)
        elif held.width == 2:
            add_by_earlier(rows, <const uint16_t *>held.items, held_lags.numbers, parts)
        else:
            add_by_earlier(rows, <const uint32_t *>held.items, held_lags.numbers, parts)


cdef void add_by_earlier(
    const uint8_t *earlier, const key_t *keys, const int64_t *lags, Parts parts
) noexcept nogil:
    cdef int64_t *table
    cdef const uint8_t *rows
    cdef Py_ssize_t part, group, begin, size
    for part in range(parts.count):
        for group in range(parts.groups):
            table = parts.table(part, group)
            begin = max(parts.bounds[part], lags[group])
            while begin < parts.bounds[part + 1]:
                size = min(parts.bounds[part + 1] - begin, BATCH)
                rows = earlier + begin - lags[group]
                add_pairs(rows, keys + begin, size, parts.rows, parts.width, table)
                begin += size


cdef inline void add_pairs(
    const uint8_t *rows,
    const key_t *keys,
    Py_ssize_t count,
    size_t height,
    size_t width,
    int64_t *table,
) noexcept nogil:
    """Where it can, this works out a batch of cells first, which is done for many at a time."""
    cdef uint16_t[BATCH] cells
    cdef key_t largest = 0
    cdef Py_ssize_t i
    if key_t is uint8_t and width <= 256:
        for i in range(count):
            cells[i] = rows[i] * <uint16_t>width + keys[i]
            largest = max(largest, keys[i])
        if largest < width:
            add_keys(cells, count, height * width, table)
            return
    for i in range(count):
        if keys[i] < width and rows[i] < height:
            table[rows[i] * width + keys[i]] += 1


cdef Buffer lengths_of_streaks(lengths, Parts parts):
    cdef Buffer held = to_read(lengths, 8)
    require(parts.rows == 1 and parts.width == held.length + 2, "each length has a cell")
    require(held.length <= MOST_LENGTHS, "there are few lengths")
    require_between(held, 2, FARTHEST)
    return held


cdef void add_trials(Parts parts, const int64_t *lags) noexcept nogil:
    cdef Py_ssize_t part, group
    cdef int64_t compared
    for part in range(parts.count):
        for group in range(parts.groups):
            compared = parts.bounds[part + 1] - max(parts.bounds[part], lags[group])
            parts.table(part, group)[parts.width - 1] += max(compared, 0)


def count_matches(symbols, lags, lengths, bounds, tables):
    cdef Buffer held = to_read(symbols)
    cdef Parts parts = Parts(bounds, tables, held.length)
    cdef Buffer held_lags = parts.one_for_each_group(lags, FARTHEST)
    cdef Buffer held_lengths = lengths_of_streaks(lengths, parts)
    cdef Py_ssize_t part, group
    with nogil:
        for part in range(parts.count):
            for group in range(parts.groups):
                symbol_matches(
                    held.width,
                    held.items,
                    held_lags.numbers[group],
                    parts.bounds[part],
                    parts.bounds[part + 1],
                    held_lengths.numbers,
                    held_lengths.length,
                    parts.table(part, group),
                )
        add_trials(parts, held_lags.numbers)


# The loops of `_packed`.


cdef bitmaps_t bitmaps_in(Buffer held) except *:
    cdef bitmaps_t bitmaps = bitmaps_t(held.bytes, held.axis(0), held.axis(1))
    require(1 < bitmaps.count <= MOST_BITMAPS and bitmaps.size % 8 == 0, "bitmaps are whole words")
    return bitmaps


cdef Parts packed_parts(bounds, tables, bitmaps_t bitmaps):
    cdef Parts parts = Parts(bounds, tables, 8 * bitmaps.size)
    cdef Py_ssize_t part
    for part in range(parts.count):
        require(parts.bounds[part + 1] - parts.bounds[part] <= UINT32_MAX, "counts fit in 32 bits")
        require(parts.bounds[part] % 64 == 0, "each part begins with a word")
    return parts


cdef int require_keys(bitmaps_t symbols, int order, Parts parts) except -1:
    """Check that a table's row has a cell for each word of `order` + 1 symbols."""
    require(0 <= order < MOST_BITMAPS, "the order is small")
    cdef Py_ssize_t keys = symbols.count
    for _ in range(order):
        keys = min(keys * symbols.count, MOST_BITMAPS + 1)
    return require(parts.width == keys <= MOST_BITMAPS, "each key has a bitmap and a cell")


def count_packed_keys(bitmaps, int order, bounds, tables):
    cdef Buffer held = to_read(bitmaps, 1)
    cdef bitmaps_t symbols = bitmaps_in(held)
    cdef Parts parts = packed_parts(bounds, tables, symbols)
    require_keys(symbols, order, parts)
    require(parts.groups == parts.rows == 1, "a table has one row")
    add_packed_pairs(pairs_t(symbols, order, symbols, NULL, 0), parts)


cdef void add_packed_pairs(pairs_t pairs, Parts parts) noexcept:
    cdef Py_ssize_t part
    with nogil:
        for part in range(parts.count):
            packed_pairs(pairs, parts.bounds[part], parts.bounds[part + 1], parts.table(part, 0))


def count_packed_by_place(bitmaps, int64_t origin, periods, bounds, tables):
    cdef Buffer held = to_read(bitmaps, 1)
    cdef bitmaps_t keys = bitmaps_in(held)
    cdef Parts parts = packed_parts(bounds, tables, keys)
    cdef Buffer held_periods = parts.one_for_each_group(periods, min(parts.rows, LONGEST_PERIOD))
    cdef const int64_t *period = held_periods.numbers
    require(parts.width == keys.count and origin >= 0, "each bitmap has a cell, and a place")
    cdef Py_ssize_t part, group, begin, end, place
    with nogil:
        for part in range(parts.count):
            begin = parts.bounds[part]
            end = parts.bounds[part + 1]
            for group in reversed(range(parts.groups)):
                if not fold_from_multiple(parts, part, group, period):
                    place = (origin + begin) % period[group]
                    packed_places(keys, period[group], place, begin, end, parts.table(part, group))


def count_packed_by_earlier(earlier, bitmaps, int order, lags, bounds, tables):
    cdef Buffer held_earlier = to_read(earlier, 1)
    cdef Buffer held = to_read(bitmaps, 1)
    cdef bitmaps_t rows = bitmaps_in(held_earlier)
    cdef bitmaps_t symbols = bitmaps_in(held)
    cdef Parts parts = packed_parts(bounds, tables, symbols)
    cdef Buffer held_lags = parts.one_for_each_group(lags, FARTHEST)
    require_keys(symbols, order, parts)
    require(parts.groups > 0 and parts.rows == rows.count, "each earlier value has a row")
    add_packed_pairs(pairs_t(symbols, order, rows, held_lags.numbers, parts.groups), parts)


def count_packed_matches(bitmaps, lags, lengths, bounds, tables):
    cdef Buffer held = to_read(bitmaps, 1)
    cdef bitmaps_t bits = bitmaps_in(held)
    cdef Parts parts = packed_parts(bounds, tables, bits)
    cdef Buffer held_lags = parts.one_for_each_group(lags, FARTHEST)
    cdef Buffer held_lengths = lengths_of_streaks(lengths, parts)
    require(bits.count == 2 and parts.count > 0, "there are bits to count")
    cdef int64_t[MOST_LENGTHS + 1] ignored
    memset(ignored, 0, sizeof(ignored))
    cdef Py_ssize_t group
    with nogil:
        for group in range(parts.groups):
            packed_matches(
                bits.bytes + bits.size,
                bits.size,
                held_lags.numbers[group],
                held_lengths.numbers,
                held_lengths.length,
                parts.bounds,
                parts.count,
                parts.table(0, group),
                parts.groups * parts.width,
                ignored,
            )
        add_trials(parts, held_lags.numbers)


def count_packed_words(bits, int length, bounds, tables):
    cdef Buffer held = to_read(bits, 1)
    cdef Parts parts = packed_parts(bounds, tables, bitmaps_t(NULL, 1, held.length))
    require(0 < length <= LONGEST_BIT_WORD, "words are short")
    require(parts.groups * parts.rows * parts.width == 1 << length, "each word has a cell")
    cdef Py_ssize_t part, begin
    with nogil:
        for part in range(parts.count):
            begin = parts.bounds[part]
            packed_words(held.bytes, length, begin, parts.bounds[part + 1], parts.table(part, 0))


# The loops of `_searches`.


def first_run(symbols, Py_ssize_t length):
    cdef Buffer held = to_read(symbols)
    require(length >= 2, "a run has two symbols")
    cdef Py_ssize_t found
    with nogil:
        found = symbol_run(held.width, held.items, held.length, length)
    return found if found >= 0 else None


def first_crowded(symbols, Py_ssize_t length, Py_ssize_t least):
    cdef Buffer held = to_read(symbols)
    require(0 < length < 1 << 16, "a stretch is short")
    cdef Py_ssize_t begin = 0
    cdef Py_ssize_t size
    with nogil:
        while begin < held.length:
            size = min(held.length - begin, length)
            if symbol_copies(held.width, held.bytes + begin * held.width, size) >= least:
                break
            begin += length
    return begin if begin < held.length else None


def copies(symbols, Py_ssize_t end, Py_ssize_t step, Py_ssize_t length, Py_ssize_t longest):
    cdef Buffer held = to_read(symbols)
    require(end >= 0 and step > 0 and length > 0, "the tails lie within")
    cdef int width = held.width
    cdef const uint8_t *tail
    cdef Py_ssize_t reach, shift
    found = []
    while True:
        end = min(end, held.length)
        reach = min(longest, end - length)
        if reach > 0:
            tail = held.bytes + (end - length) * width
            shift = nearest_copy(tail, length * width, reach * width, width)
            if shift:
                found.append((end, shift // width))
        if end == held.length:
            return found
        end += step
