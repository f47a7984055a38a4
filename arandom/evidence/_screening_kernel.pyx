"""`_screening.screen`, where it is defined with NumPy. It decides no symbol."""

from libc.math cimport log
from libc.stdint cimport int64_t
from libc.string cimport memset

import numpy as np

cdef enum:
    LEAST_DECK = 6
    NOTABLE = 8  # a chi-square below which a cell is evidence of nothing


cdef inline double term(double seen, double due) noexcept nogil:
    return seen * log(seen / max(due, 1e-300)) if seen else 0


cdef inline double surprise(double hits, double trials, double due) noexcept nogil:
    return term(hits, due) + term(trials - hits, trials - due)


def screen(const int64_t[:, :, :, ::1] tables, const double[::1] chances, bint diagonal):
    cdef Py_ssize_t rows = tables.shape[1], contexts = tables.shape[2], values = tables.shape[3]
    cdef Py_ssize_t t, row, context, v, used_rows, used_values = -1
    cdef bint fitted = chances is None
    cdef double[::1] hints = np.empty(tables.shape[0])
    cdef double[::1] scratch = np.empty(2 * (rows + values + rows * values))
    cdef double *p = &scratch[0]
    cdef double *inverses = p + values
    cdef double *totals = inverses + values
    cdef double *trials = totals + rows  # this and the next two are summed over the contexts
    cdef double *seen = trials + rows
    cdef double *due = seen + rows * values
    cdef const int64_t *counts
    cdef int64_t total, in_row
    cdef double count, gap, square, pearson, free, most, scale, spread, cell, cells, hits, due_hits
    with nogil:
        for t in range(tables.shape[0]):
            count = pearson = free = most = cell = cells = hits = due_hits = 0
            memset(trials, 0, (rows + 2 * rows * values) * sizeof(double))
            for context in range(contexts):
                total = used_rows = 0
                for row in range(rows):
                    counts, in_row = &tables[t, row, context, 0], 0
                    for v in range(values):
                        in_row += counts[v]
                    totals[row], total, used_rows = in_row, total + in_row, used_rows + (in_row > 0)
                if not total:
                    continue
                if fitted or used_values < 0:
                    used_values, scale = 0, 1.0 / total
                    for v in range(values):
                        in_row = 0
                        for row in range(rows):
                            in_row += tables[t, row, context, v]
                        p[v] = in_row * scale if fitted else chances[v]
                        used_values, inverses[v] = used_values + (p[v] > 0), 1 / max(p[v], 1e-100)
                count, free = count + total, free + (used_rows - fitted) * (used_values - 1)
                for row in range(rows):
                    if not totals[row]:
                        continue
                    counts, scale = &tables[t, row, context, 0], 1 / totals[row]
                    trials[row] += totals[row]
                    for v in range(values):
                        seen[row * values + v] += counts[v]
                        due[row * values + v] += totals[row] * p[v]
                        gap = counts[v] - totals[row] * p[v]
                        square = gap * gap * inverses[v] * scale
                        pearson += square
                        # The square is a bound that needs no logarithm.
                        most += term(counts[v], counts[v] - gap) - gap if square > NOTABLE else square
            for row in range(rows):
                for v in range(row * values, (row + 1) * values):
                    gap, cells = seen[v] - due[v], cells + (due[v] > 0)
                    if gap * gap * trials[row] > NOTABLE * due[v] * (trials[row] - due[v]):
                        cell = max(cell, surprise(seen[v], trials[row], due[v]))
                if diagonal:
                    hits, due_hits = hits + seen[row * (values + 1)], due_hits + due[row * (values + 1)]
            free, spread = max(free, 1), 0
            if pearson > free + NOTABLE or (count and not fitted and values >= LEAST_DECK):
                spread = pearson - free - free * log(max(pearson / free, 1e-300))
            hints[t] = min(spread, most) if pearson > free else spread
            if cell:
                hints[t] = max(hints[t], cell - log(cells))
            if (hits - due_hits) * (hits - due_hits) * count > NOTABLE * due_hits * (count - due_hits):
                hints[t] = max(hints[t], surprise(hits, count, due_hits))
    return hints
