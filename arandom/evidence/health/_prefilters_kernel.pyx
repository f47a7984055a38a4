"""The prefilters, and the compiled form of `_prefilters.candidate_tables`. They decide no symbol.

A prefilter may let through a table that holds too little, but never hold back one in which its test
could find more than the nats that are `needed`. Most rest on one fact: the chi-square of a count,
which takes no logarithm, is never below its `chernoff_exponent`.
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


cdef inline double term(double seen, double mean) noexcept nogil:
    return seen * log(seen / max(mean, TINY)) if seen else 0


cdef inline double chernoff_exponent(double hits, double trials, double mean) noexcept nogil:
    """Like that of `_likelihood`, but given the mean number of hits."""
    return term(hits, mean) + term(trials - hits, trials - mean)


cdef inline bint exceeds(double hits, double trials, double mean, double nats) noexcept nogil:
    cdef double gap = hits - mean
    if gap * gap * trials <= nats * mean * (trials - mean):
        return False
    return chernoff_exponent(hits, trials, mean) > nats


cdef class Prefilter:
    """For tables of this many `cells`. This one lets them all through.

    Threads share a prefilter, so each call brings its own working space, of `scratch_size` floats.
    """

    cdef Py_ssize_t cells
    cdef Py_ssize_t scratch_size

    def __init__(self, cells):
        self.cells = cells

    cdef bint passes(self, const int64_t *table, double needed, double *scratch) noexcept nogil:
        return True


cdef class EvennessPrefilter(Prefilter):
    """For `EvennessTest`, which scores only counts that lie close together."""

    cdef bint passes(self, const int64_t *table, double needed, double *scratch) noexcept nogil:
        cdef int64_t least = table[0]
        cdef int64_t most = table[0]
        cdef Py_ssize_t cell
        for cell in range(self.cells):
            least = min(least, table[cell])
            most = max(most, table[cell])
        return most - least <= 2 + 2 * sqrt(most)


cdef class RepeatPrefilter(Prefilter):
    """For `RepeatTest`: rows of hits with these `chances`, and after each its trials."""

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
        cdef double trials, mean
        for _ in range(self.rows):
            trials = table[kinds]
            if self.fair or table[0] > trials * chances[0]:
                if exceeds(table[0], trials, trials * chances[0], needed):
                    return True
            for kind in range(1, kinds):
                mean = trials * chances[kind]
                if table[kind] > mean and exceeds(table[kind], trials, mean, needed):
                    return True
            table += kinds + 1
        return False


cdef class GuessPrefilter(Prefilter):
    """For `GuessTest`: rows of `width` counts, of which those below `guessed` are candidates."""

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
        cdef double mean = trials * self.chance
        return hits > mean and exceeds(hits, trials, mean, needed + guesses * log(self.guessed))


cdef inline int64_t sum_of(const int64_t *counts, Py_ssize_t count) noexcept nogil:
    cdef int64_t total = 0
    cdef Py_ssize_t i
    for i in range(count):
        total += counts[i]
    return total


cdef struct CountTable:
    const int64_t *counts  # by row, context and value
    Py_ssize_t rows
    Py_ssize_t contexts
    Py_ssize_t values
    const double *chances  # by context and value
    const double *inverses  # of the chances
    const double *freedoms  # by context: how many values are possible, less 1


cdef class TablePrefilter(Prefilter):
    """For `groups` of tables by (row, context, value), ahead of `_screening.screen`.

    It works out each row's chi-square. That is at least the chi-square of any of the row's cells,
    summed over the contexts, and the whole table's is at least that of the diagonal. So those
    statistics are worked out only where these bounds are high.
    """

    cdef CountTable shape
    cdef Py_ssize_t groups
    cdef Buffer known  # each group's chances, their inverses and its freedom; or None, to fit them
    cdef bint diagonal
    cdef double log_groups

    def __init__(self, groups, rows, contexts, values, chances, diagonal):
        require(min(groups, rows, contexts, values) > 0, "a table has cells")
        require(rows == values or not diagonal, "a table with a diagonal is square")
        self.groups = groups
        self.shape = CountTable(NULL, rows, contexts, values, NULL, NULL, NULL)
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
        cdef CountTable table = self.shape
        cdef Py_ssize_t width = table.contexts * table.values
        cdef bint fitted = self.known is None
        table.chances = scratch
        needed += self.log_groups
        cdef Py_ssize_t group
        cdef bint found
        cdef bint has_coins = fitted and width == 2
        for group in range(self.groups):
            table.counts = counts + group * table.rows * width
            if has_coins and coins_are_below(table.counts, table.rows, needed):
                continue
            if not fitted:
                table.chances = <const double *>self.known.items + group * (2 * width + 1)
            table.inverses = table.chances + width
            table.freedoms = table.inverses + width
            # The compiler makes a far quicker copy of the function for each constant.
            if table.values == 2 and table.contexts == 1:
                found = may_exceed(table, 1, 2, fitted, self.diagonal, needed, scratch)
            elif table.values == 2:
                found = may_exceed(table, table.contexts, 2, fitted, self.diagonal, needed, scratch)
            else:
                found = may_exceed(
                    table, table.contexts, table.values, fitted, self.diagonal, needed, scratch
                )
            if found:
                return True
        return False


# Cython's `inline` is only a hint. `may_exceed` and its helpers must be compiled into each caller.
cdef extern from *:
    """
    #if defined(__GNUC__)
    #undef CYTHON_INLINE
    #define CYTHON_INLINE inline __attribute__((always_inline))
    #endif
    """


cdef inline bint coins_are_below(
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


cdef inline bint may_exceed(
    CountTable table,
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
        if of_row > needed and cell_exceeds(table, row, needed):
            return True
        chi_square += of_row

    cdef bint may_be_dealt = not fitted and values >= LEAST_DECK and freedom > 0
    freedom = max(freedom, 1)
    if chi_square < freedom:
        if may_be_dealt and spread(chi_square, freedom) > needed:
            return True
    elif is_too_high(chi_square, freedom, needed) and log_likelihood_ratio(table) > needed:
        return True
    return diagonal and chi_square > needed and diagonal_exceeds(table, needed)


cdef inline double fit(
    CountTable table, Py_ssize_t contexts, Py_ssize_t values, double *scratch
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
    CountTable table, const int64_t *counts, double total, Py_ssize_t first, Py_ssize_t values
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


cdef bint cell_exceeds(CountTable table, Py_ssize_t row, double needed) noexcept nogil:
    """Whether some value's count in a row is significant, summed over the contexts."""
    cdef const int64_t *counts = table.counts + row * table.contexts * table.values
    cdef double trials = sum_of(counts, table.contexts * table.values)
    cdef double seen, mean
    cdef Py_ssize_t value
    if table.contexts == 1:
        # The test corrects for the number of cells, which is at least that of this row.
        needed += log(table.freedoms[0] + 1)
        for value in range(table.values):
            if exceeds(counts[value], trials, trials * table.chances[value], needed):
                return True
        return False
    for value in range(table.values):
        seen = 0
        mean = 0
        add_cell(table, row, value, &seen, &mean)
        if exceeds(seen, trials, mean, needed):
            return True
    return False


cdef bint diagonal_exceeds(CountTable table, double needed) noexcept nogil:
    cdef double trials = sum_of(table.counts, table.rows * table.contexts * table.values)
    cdef double seen = 0
    cdef double mean = 0
    cdef Py_ssize_t row
    for row in range(table.rows):
        add_cell(table, row, row, &seen, &mean)
    return exceeds(seen, trials, mean, needed)


cdef void add_cell(
    CountTable table, Py_ssize_t row, Py_ssize_t value, double *seen, double *mean
) noexcept nogil:
    """Add a value's count in a row over all contexts, and the mean of that."""
    cdef const int64_t *counts = table.counts + row * table.contexts * table.values
    cdef Py_ssize_t context
    for context in range(table.contexts):
        seen[0] += counts[value]
        mean[0] += sum_of(counts, table.values) * table.chances[context * table.values + value]
        counts += table.values


cdef double log_likelihood_ratio(CountTable table) noexcept nogil:
    """What the best alternative of all would gain, with no penalty for being chosen."""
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


def candidate_tables(Prefilter prefilter, cutoffs, parts, total, snapshots):
    """The checks that might fail, each as its part, its series and the bytes of its table."""
    cdef Buffer held_cutoffs = to_read(cutoffs, 8)
    cdef Buffer held_total = to_write(total, 8)
    cdef Buffer held_snapshots = to_write(snapshots, 8)
    cdef Buffer held_parts = held_total if parts is None else to_read(parts, 8)
    cdef Py_ssize_t cells = prefilter.cells
    cdef Py_ssize_t part_count = held_cutoffs.axis(0)
    cdef Py_ssize_t from_start = held_cutoffs.axis(1) - 1
    require(held_total.length == cells > 0, "the prefilter is for this table")
    require(held_parts.length == part_count * cells, "each part has its floors")

    cdef const double *cutoff = <const double *>held_cutoffs.items
    cdef const int64_t *fresh = held_parts.numbers
    cdef int64_t *sums = held_total.numbers
    cdef int64_t *snapshot
    cdef double needed
    cdef Py_ssize_t snapshot_count = held_snapshots.length // cells
    cdef Py_ssize_t part, series, cell
    cdef double *scratch = <double *>malloc((prefilter.scratch_size + 1) * sizeof(double))
    if not scratch:
        raise MemoryError
    found = []
    try:
        for part in range(part_count):
            for cell in range(0 if parts is None else cells):
                sums[cell] += fresh[part * cells + cell]
            for series in range(from_start):
                if isnan(cutoff[series]):
                    continue
                require(series < snapshot_count, "each series has its snapshot")
                # The snapshot is about to be replaced, so it can hold the span's counts meanwhile.
                snapshot = held_snapshots.numbers + series * cells
                for cell in range(cells):
                    snapshot[cell] = sums[cell] - snapshot[cell]
                needed = cutoff[series]
                if needed < INFINITY and prefilter.passes(snapshot, needed, scratch):
                    found.append((part, series, (<char *>snapshot)[: cells * sizeof(int64_t)]))
                memcpy(snapshot, sums, cells * sizeof(int64_t))
            needed = cutoff[from_start]
            if not isnan(needed) and prefilter.passes(sums, needed, scratch):
                found.append((part, from_start, (<char *>sums)[: cells * sizeof(int64_t)]))
            cutoff += from_start + 1
    finally:
        free(scratch)
    return found
