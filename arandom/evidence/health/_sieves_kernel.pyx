"""The sieves, and the compiled form of `_sieves.sift`. They decide no symbol.

A sieve may let through a table that holds too little, but never hold back one in which its test
could find more than the nats that are `needed`. Most rest on one fact: the chi-square of a count,
which takes no logarithm, is never below its `surprise`.
"""

from libc.math cimport INFINITY, isnan, log, sqrt
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

import numpy as np

include "source_digest.pxi"
include "../buffers.pxi"

cdef extern from "coins.h" nogil:
    enum:
        COIN_LANES
    ctypedef struct chi_squares_t:
        double of_table
        double of_worst_row
        double freedom
    chi_squares_t chi_squares_of_rows(const int64_t *, ptrdiff_t)

cdef enum:
    LEAST_DECK = 6  # as in `_screening`

cdef double TINY = 1e-300  # This stands in for 0 as a divisor, and changes no other.
cdef double HUGE_INVERSE = 1e100  # This stands in for 1 / 0, and can be multiplied a few times.


cdef inline double term(double seen, double due) noexcept nogil:
    return seen * log(seen / max(due, TINY)) if seen else 0


cdef inline double surprise(double hits, double trials, double due) noexcept nogil:
    """As in `_odds`, but given the number of hits that are due."""
    return term(hits, due) + term(trials - hits, trials - due)


cdef inline bint is_surprising(double hits, double trials, double due, double nats) noexcept nogil:
    cdef double gap = hits - due
    if gap * gap * trials <= nats * due * (trials - due):
        return False
    return surprise(hits, trials, due) > nats


cdef class Sieve:
    """For tables of so many `cells`. This one lets them all through.

    Threads share a sieve, so each call brings its own working space, of `scratch_size` floats.
    """

    cdef Py_ssize_t cells
    cdef Py_ssize_t scratch_size

    def __init__(self, cells):
        self.cells = cells

    cdef bint passes(self, const int64_t *table, double needed, double *scratch) noexcept nogil:
        return True


cdef class EvenSieve(Sieve):
    """For `Evenness`, which weighs only counts that lie close together."""

    cdef bint passes(self, const int64_t *table, double needed, double *scratch) noexcept nogil:
        cdef int64_t least = table[0]
        cdef int64_t most = table[0]
        cdef Py_ssize_t cell
        for cell in range(self.cells):
            least = min(least, table[cell])
            most = max(most, table[cell])
        return most - least <= 2 + 2 * sqrt(most)


cdef class MatchSieve(Sieve):
    """For `Repeats`: rows of hits with these `chances`, each followed by its number of trials."""

    cdef Buffer chances
    cdef Py_ssize_t rows
    cdef bint fair

    def __init__(self, rows, chances, fair):
        self.rows = rows
        self.chances = to_read(chances, 8)
        self.fair = fair
        self.cells = rows * (self.chances.length + 1)

    cdef bint passes(self, const int64_t *table, double needed, double *scratch) noexcept nogil:
        cdef const double *chances = <const double *>self.chances.items
        cdef Py_ssize_t kinds = self.chances.length
        cdef Py_ssize_t _, kind
        cdef double trials, due
        for _ in range(self.rows):
            trials = table[kinds]
            if self.fair or table[0] > trials * chances[0]:
                if is_surprising(table[0], trials, trials * chances[0], needed):
                    return True
            for kind in range(1, kinds):
                due = trials * chances[kind]
                if table[kind] > due and is_surprising(table[kind], trials, due, needed):
                    return True
            table += kinds + 1
        return False


cdef class GuessSieve(Sieve):
    """For `Guesses`: rows of `width` counts, of which the first so many can be `guessed`."""

    cdef Py_ssize_t rows
    cdef Py_ssize_t width
    cdef Py_ssize_t guessed
    cdef double chance

    def __init__(self, rows, width, guessed, chance):
        self.rows = rows
        self.width = width
        self.guessed = min(guessed, width)
        self.chance = chance
        self.cells = rows * width

    cdef bint passes(self, const int64_t *table, double needed, double *scratch) noexcept nogil:
        cdef int64_t hits = 0
        cdef int64_t trials = 0
        cdef int64_t in_row, best
        cdef Py_ssize_t guesses = 0
        cdef Py_ssize_t _, value
        for _ in range(self.rows):
            in_row = sum_of(table, self.width)
            best = 0
            for value in range(self.guessed if in_row else 0):  # Most rows are empty.
                best = max(best, table[value])
            hits += best
            trials += in_row
            guesses += best > 0
            table += self.width
        cdef double due = trials * self.chance
        return hits > due and is_surprising(hits, trials, due, needed + guesses * log(self.guessed))


cdef inline int64_t sum_of(const int64_t *counts, Py_ssize_t count) noexcept nogil:
    cdef int64_t total = 0
    cdef Py_ssize_t i
    for i in range(count):
        total += counts[i]
    return total


cdef struct Table:
    const int64_t *counts  # by row, context and value
    Py_ssize_t rows
    Py_ssize_t contexts
    Py_ssize_t values
    const double *chances  # by context and value
    const double *inverses  # of the chances
    const double *freedoms  # by context: how many values are possible, less 1


cdef class TableSieve(Sieve):
    """For `groups` of tables by (row, context, value), in which `_screening.screen` is to look.

    It works out each row's chi-square. That is at least the chi-square of any of the row's cells,
    summed over the contexts, and the whole table's is at least that of the diagonal. So those
    statistics are worked out only where these bounds are high.
    """

    cdef Table shape
    cdef Py_ssize_t groups
    cdef Buffer known  # each group's chances, their inverses and its freedom; or None, to fit them
    cdef bint diagonal
    cdef double log_groups

    def __init__(self, groups, rows, contexts, values, chances, diagonal):
        require(min(groups, rows, contexts, values) > 0, "a table has cells")
        require(rows == values or not diagonal, "a table with a diagonal is square")
        self.groups = groups
        self.shape = Table(NULL, rows, contexts, values, NULL, NULL, NULL)
        self.diagonal = diagonal
        self.log_groups = log(groups)
        self.cells = groups * rows * contexts * values
        if chances is None:
            self.scratch_size = contexts * (2 * values + 1)
            return
        require(contexts == 1 and chances.shape == (groups, values), "each value has a chance")
        inverses = 1 / np.maximum(chances, 1 / HUGE_INVERSE)
        freedoms = np.count_nonzero(chances, axis=1, keepdims=True) - 1
        self.known = to_read(np.hstack([chances, inverses, freedoms]), 8)

    cdef bint passes(self, const int64_t *counts, double needed, double *scratch) noexcept nogil:
        cdef Table table = self.shape
        cdef Py_ssize_t width = table.contexts * table.values
        cdef bint fitted = self.known is None
        table.chances = scratch
        needed += self.log_groups
        cdef Py_ssize_t group
        cdef bint found
        cdef bint has_coins = fitted and width == 2
        for group in range(self.groups):
            table.counts = counts + group * table.rows * width
            if has_coins and coins_are_dull(table.counts, table.rows, needed):
                continue
            if not fitted:
                table.chances = <const double *>self.known.items + group * (2 * width + 1)
            table.inverses = table.chances + width
            table.freedoms = table.inverses + width
            # The compiler makes a far quicker copy of the function for each constant.
            if table.values == 2 and table.contexts == 1:
                found = misfits(table, 1, 2, fitted, self.diagonal, needed, scratch)
            elif table.values == 2:
                found = misfits(table, table.contexts, 2, fitted, self.diagonal, needed, scratch)
            else:
                found = misfits(
                    table, table.contexts, table.values, fitted, self.diagonal, needed, scratch
                )
            if found:
                return True
        return False


# Cython's `inline` is only a hint. `misfits` and its helpers must be compiled into each caller.
cdef extern from *:
    """
    #if defined(__GNUC__)
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    #endif
    """


cdef inline bint coins_are_dull(
    const int64_t *counts, Py_ssize_t rows, double needed
) noexcept nogil:
    """A quick proof that a fitted table of two values and one context has too little."""
    if rows == 2:
        return chi_square_of_four(counts) <= needed
    if rows % COIN_LANES:
        return False
    cdef chi_squares_t found = chi_squares_of_rows(counts, rows)
    return found.of_worst_row <= needed and not is_too_high(found.of_table, found.freedom, needed)


cdef inline bint is_too_high(double chi_square, double freedom, double needed) noexcept nogil:
    freedom = max(freedom, 1)
    return chi_square - freedom > needed and spread(chi_square, freedom) > needed


cdef inline double chi_square_of_four(const int64_t *counts) noexcept nogil:
    """For a fitted table of two rows and two values. No statistic can be above it."""
    cdef double a = counts[0]
    cdef double b = counts[1]
    cdef double c = counts[2]
    cdef double d = counts[3]
    cdef double margins = (a + b) * (c + d) * (a + c) * (b + d)
    return (a + b + c + d) * (a * d - b * c) * (a * d - b * c) / max(margins, 1)


cdef inline bint misfits(
    Table table,
    Py_ssize_t contexts,
    Py_ssize_t values,
    bint fitted,
    bint diagonal,
    double needed,
    double *scratch,
) noexcept nogil:
    """Whether any of the four statistics may have more nats than are needed."""
    cdef double freedom = -fit(table, contexts, values, scratch) if fitted else 0
    cdef double chi_square = 0
    cdef double of_row
    cdef const int64_t *counts = table.counts
    cdef int64_t total
    cdef Py_ssize_t row, context
    for row in range(table.rows):
        of_row = 0
        for context in range(contexts):
            total = sum_of(counts, values)
            # In a sparse table, a branch for the empty cases would be mispredicted.
            of_row += chi_square_of(table, counts, total, context * values, values)
            freedom += table.freedoms[context] * (total > 0)
            counts += values
        if of_row > needed and has_odd_cell(table, row, needed):
            return True
        chi_square += of_row

    cdef bint may_be_dealt = not fitted and values >= LEAST_DECK and freedom > 0
    freedom = max(freedom, 1)
    if chi_square < freedom:
        if may_be_dealt and spread(chi_square, freedom) > needed:
            return True
    elif is_too_high(chi_square, freedom, needed) and log_likelihood_ratio(table) > needed:
        return True
    return diagonal and chi_square > needed and has_odd_diagonal(table, needed)


cdef inline double fit(
    Table table, Py_ssize_t contexts, Py_ssize_t values, double *scratch
) noexcept nogil:
    """Store the chances that fit best, where the table expects them. Return how many were free."""
    cdef Py_ssize_t width = contexts * values
    cdef double *inverses = scratch + width
    cdef double *freedoms = inverses + width
    cdef double all_freedoms = 0
    cdef double total, scale
    cdef int64_t in_column
    cdef Py_ssize_t context, cell, row
    for context in range(contexts):
        total = 0
        freedoms[context] = -1
        for cell in range(context * values, (context + 1) * values):
            in_column = 0
            for row in range(table.rows):
                in_column += table.counts[row * width + cell]
            scratch[cell] = in_column
            total += in_column
            freedoms[context] += in_column > 0
        scale = 1 / max(total, 1)
        for cell in range(context * values, (context + 1) * values):
            inverses[cell] = total / max(scratch[cell], 1)
            scratch[cell] *= scale
        all_freedoms += max(freedoms[context], 0)
    return all_freedoms


cdef inline double chi_square_of(
    Table table, const int64_t *counts, double total, Py_ssize_t first, Py_ssize_t values
) noexcept nogil:
    """For the counts of one row and context, whose chances begin at `first`."""
    cdef const double *chances = table.chances + first
    cdef const double *inverses = table.inverses + first
    cdef double gap = counts[0] - total * chances[0]
    if values == 2:  # The two gaps differ only in their sign.
        return gap * gap * (inverses[0] + inverses[1]) / (total + TINY)
    cdef double squares = 0
    cdef Py_ssize_t value
    for value in range(values):
        gap = counts[value] - total * chances[value]
        squares += gap * gap * inverses[value]
    return squares / (total + TINY)


cdef inline double spread(double chi_square, double freedom) noexcept nogil:
    """Twice the exponent of a chi-square's tail, on either side."""
    return chi_square - freedom - freedom * log(max(chi_square / freedom, TINY))


cdef bint has_odd_cell(Table table, Py_ssize_t row, double needed) noexcept nogil:
    """Whether some value's count in a row is surprising, summed over the contexts."""
    cdef const int64_t *counts = table.counts + row * table.contexts * table.values
    cdef double trials = sum_of(counts, table.contexts * table.values)
    cdef double seen, due
    cdef Py_ssize_t value
    if table.contexts == 1:
        # The test pays for having sought among the cells. At least this row's are among them.
        needed += log(table.freedoms[0] + 1)
        for value in range(table.values):
            if is_surprising(counts[value], trials, trials * table.chances[value], needed):
                return True
        return False
    for value in range(table.values):
        seen = 0
        due = 0
        add_cell(table, row, value, &seen, &due)
        if is_surprising(seen, trials, due, needed):
            return True
    return False


cdef bint has_odd_diagonal(Table table, double needed) noexcept nogil:
    cdef double trials = sum_of(table.counts, table.rows * table.contexts * table.values)
    cdef double seen = 0
    cdef double due = 0
    cdef Py_ssize_t row
    for row in range(table.rows):
        add_cell(table, row, row, &seen, &due)
    return is_surprising(seen, trials, due, needed)


cdef void add_cell(
    Table table, Py_ssize_t row, Py_ssize_t value, double *seen, double *due
) noexcept nogil:
    """Add a value's count in a row over all contexts, and what was due of it."""
    cdef const int64_t *counts = table.counts + row * table.contexts * table.values
    cdef Py_ssize_t context
    for context in range(table.contexts):
        seen[0] += counts[value]
        due[0] += sum_of(counts, table.values) * table.chances[context * table.values + value]
        counts += table.values


cdef double log_likelihood_ratio(Table table) noexcept nogil:
    """What the best rival of all would gain, if it had nothing to pay for being chosen."""
    cdef const int64_t *counts = table.counts
    cdef double nats = 0
    cdef double total
    cdef Py_ssize_t _, context, value
    for _ in range(table.rows):
        for context in range(table.contexts):
            total = sum_of(counts, table.values)
            for value in range(table.values if total else 0):
                nats += term(counts[value], total * table.chances[context * table.values + value])
            counts += table.values
    return nats


def sift(Sieve sieve, floors, parts, total, marks):
    """The looks that pass, each as its part, its series and the bytes of its table."""
    cdef Buffer held_floors = to_read(floors, 8)
    cdef Buffer held_total = to_write(total, 8)
    cdef Buffer held_marks = to_write(marks, 8)
    cdef Buffer held_parts = held_total if parts is None else to_read(parts, 8)
    cdef Py_ssize_t cells = sieve.cells
    cdef Py_ssize_t part_count = held_floors.axis(0)
    cdef Py_ssize_t from_start = held_floors.axis(1) - 1
    require(held_total.length == cells > 0, "the sieve is for this table")
    require(held_parts.length == part_count * cells, "each part has its floors")

    cdef const double *floor = <const double *>held_floors.items
    cdef const int64_t *fresh = <const int64_t *>held_parts.items
    cdef int64_t *sums = <int64_t *>held_total.items
    cdef int64_t *mark
    cdef Py_ssize_t mark_count = held_marks.length // cells
    cdef Py_ssize_t part, series, cell
    cdef double *scratch = <double *>malloc((sieve.scratch_size + 1) * sizeof(double))
    if not scratch:
        raise MemoryError
    found = []
    try:
        for part in range(part_count):
            for cell in range(0 if parts is None else cells):
                sums[cell] += fresh[part * cells + cell]
            for series in range(from_start):
                if isnan(floor[series]):
                    continue
                require(series < mark_count, "each series has its mark")
                # The mark is about to move, so it can hold the span's counts meanwhile.
                mark = <int64_t *>held_marks.items + series * cells
                for cell in range(cells):
                    mark[cell] = sums[cell] - mark[cell]
                if floor[series] < INFINITY and sieve.passes(mark, floor[series], scratch):
                    found.append((part, series, (<char *>mark)[: cells * sizeof(int64_t)]))
                memcpy(mark, sums, cells * sizeof(int64_t))
            if not isnan(floor[from_start]) and sieve.passes(sums, floor[from_start], scratch):
                found.append((part, from_start, (<char *>sums)[: cells * sizeof(int64_t)]))
            floor += from_start + 1
    finally:
        free(scratch)
    return found
