"""Tables of counts for the health tests, from arrays that hold one symbol in each item.

`_packed` makes the same tables more quickly where the symbols have few values. Each function here
calls `_counting_kernel` if it can, and the NumPy version that follows is the definition.

| Term    | Meaning                                                                             |
|---------|-------------------------------------------------------------------------------------|
| key     | a number that is counted; a table leaves out the keys that it is too narrow for     |
| part    | a stretch with tables of its own; part i runs from `bounds[i]` up to `bounds[i + 1]` |
| history | symbols before the first part, which may be looked back at but are not counted      |
| lag     | a distance back from a symbol; one that has none that far back is not counted         |
| group   | the index of a lag or period, where several are counted in one call                 |

Every function adds to `tables[part, group, row, key]`. Tables, bounds, lags, periods and lengths
are arrays of 64-bit integers.
"""

import numpy as np

from arandom import _kernels
from arandom.models._alphabet import Array

_kernel = _kernels.load("arandom.evidence._counting_kernel")

NO_PERIOD: Array = np.ones(1, np.int64)  # With a period of 1, all keys are counted in one row.


def count_by_place(keys: Array, origin: int, periods: Array, bounds: Array, tables: Array) -> None:
    """Count each key in the row of its place, which is its position modulo each period.

    `origin` is the position of keys[0] in the whole sequence. If the tables hold counts already,
    all groups must have counted the same keys, since the kernel may work out one from another.
    """
    if _kernel:
        _kernel.count_by_place(keys, origin, periods, bounds, tables)
        return
    begin = int(bounds[0])
    count = int(bounds[-1]) - begin
    for group, period in enumerate(periods.tolist()):
        one_period = np.roll(np.arange(period), -((origin + begin) % period))
        places = np.tile(one_period, count // period + 1)[:count]
        _count_by_row(places, keys, bounds, tables[:, group])


def count_by_earlier(
    earlier: Array, keys: Array, lags: Array, bounds: Array, tables: Array
) -> None:
    """Count each key in the row that `earlier`, an array of bytes, has at each lag before it."""
    if _kernel:
        _kernel.count_by_earlier(earlier, keys, lags, bounds, tables)
        return
    for group, lag in enumerate(lags.tolist()):
        reached = np.maximum(bounds, lag)
        rows = earlier[reached[0] - lag : reached[-1] - lag]
        _count_by_row(rows, keys, reached, tables[:, group])


def _count_by_row(rows: Array, keys: Array, bounds: Array, tables: Array) -> None:
    """Add to tables[part, row, key]. `rows` begins with the first part, and ends with the last."""
    parts, height, width = tables.shape
    keys = keys[bounds[0] : bounds[-1]]
    # Each key's index in the flattened tables is built in place, so that one bincount does it all.
    cells = rows.astype(np.intp)
    if parts > 1:
        part_lengths = np.diff(bounds).astype(np.intp)
        cells += np.repeat(np.arange(parts) * height, part_lengths)
    cells *= width
    cells += keys.astype(np.intp)
    if keys.max(initial=0) >= width:
        cells = cells[keys < width]
    tables += np.bincount(cells, minlength=tables.size).reshape(tables.shape)


def count_nibbles(data: Array, bounds: Array, tables: Array) -> None:
    """Count both halves of each byte, in one row."""
    if _kernel:
        _kernel.count_nibbles(data, bounds, tables)
        return
    for nibbles in data >> 4, data & 15:
        count_by_place(nibbles, 0, NO_PERIOD, bounds, tables)


def count_matches(
    symbols: Array, lags: Array, lengths: Array, bounds: Array, tables: Array
) -> None:
    """Count the *matches*, which are symbols that equal the one a lag before, in one row.

    The row's first cell has the matches, and its last the symbols that were compared. A *streak*
    is a run of matches. `lengths` are in rising order, and cell i + 1 counts the streaks that reach
    lengths[i], in the part where they do so.
    """
    if _kernel:
        _kernel.count_matches(symbols, lags, lengths, bounds, tables)
        return
    longest = int(lengths.max(initial=0))
    for group, lag in enumerate(lags.tolist()):
        cells = tables[:, group, 0]
        first = max(int(bounds[0]) - longest, lag)
        end = max(int(bounds[-1]), first)
        matches = first + np.flatnonzero(symbols[first:end] == symbols[first - lag : end - lag])
        cells[:, 0] += np.diff(matches.searchsorted(bounds))
        cells[:, -1] += np.diff(np.maximum(bounds, lag))
        # A streak begins after a gap. The -2 puts a gap before the first match.
        streak_starts = np.flatnonzero(np.diff(matches, prepend=-2) > 1)
        streak_lengths = np.diff(streak_starts, append=len(matches))
        for cell, length in enumerate(lengths.tolist(), 1):
            reached_at = matches[streak_starts[streak_lengths >= length]] + length - 1
            cells[:, cell] += np.diff(reached_at.searchsorted(bounds))
