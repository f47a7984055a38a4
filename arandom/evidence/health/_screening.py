"""Scores tables of counts: roughly for many tables, and carefully for one.

A table is indexed by (row, context, value). Under the model, a value may depend on its context but
not on its row. Its `chances` are known, or are None and then fitted to the table. Four statistics
are tried, since each is the most powerful for some fault:

| Statistic      | Is                                                     | Finds, for example |
|----------------|--------------------------------------------------------|--------------------|
| cell           | one value's count in one row, summed over the contexts | a stuck bit        |
| diagonal       | how often the value is that of its row                 | a bit that repeats |
| overdispersion | how far all counts stray from their means              | many slight biases |
| evenness       | how much closer they stay than chance would            | a shuffle          |
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from arandom.evidence._likelihood import (
    TINY,
    chernoff_exponent,
    evenness,
    fitted_chances,
    overdispersion,
)
from arandom.models._alphabet import Array

LEAST_DECK = 6  # The evenness statistic needs this many values; fewer are often even by chance.
_HUGE = 1e100  # A square is capped here, so that sums of them do not overflow.
_WHOLE_TABLE = (1, 2, 3)  # the axes of one table in a stack


@dataclass(frozen=True)
class TableStatistic:
    """One of the four statistics. That of a cell has a `row` and a `value`."""

    nats: float
    kind: Literal["cell", "diagonal", "overdispersion", "evenness"]
    seen: int = 0
    expected: float = 0
    row: int = 0
    value: int = 0


def screen(tables: Array, chances: Array | None, diagonal: bool) -> Array:
    """For each table of a stack, about the most nats that `score` could find.

    `chances` has a row for each table, or one for all.
    """
    values = tables.shape[3]
    shares = fitted_chances(tables) if chances is None else chances.reshape(-1, 1, 1, values)
    totals = tables.sum(axis=3, keepdims=True)
    expected = np.maximum(totals * shares, TINY)

    # A chi-square has a degree of freedom for each count that the totals and the fit leave open.
    free_rows = (totals > 0).sum(axis=1, keepdims=True)
    if chances is None:
        free_rows = np.maximum(free_rows - 1, 0)
    free_values = (shares > 0).sum(axis=3, keepdims=True) - 1
    freedom = np.maximum((free_rows * free_values).sum(axis=_WHOLE_TABLE), 1)
    with np.errstate(over="ignore"):
        squares = np.minimum((tables - expected) ** 2 / expected, _HUGE)
    ratio = np.maximum(squares.sum(axis=_WHOLE_TABLE) / freedom, TINY)
    spread = freedom * (ratio - 1 - np.log(ratio))  # twice the exponent of its tail

    # On a sparse table the chi-square is far too high, but no alternative gains more than this.
    best_gain = (tables * np.log(np.maximum(tables, 1) / expected)).sum(axis=_WHOLE_TABLE)
    may_be_dealt = chances is not None and values >= LEAST_DECK
    if_even = np.where(totals.any(axis=_WHOLE_TABLE) & may_be_dealt, spread, 0)
    nats = np.where(ratio > 1, np.minimum(spread, best_gain), if_even)

    of_cells, _, _ = _over_all_contexts(tables, expected)
    possible_cells = np.maximum((expected > TINY).any(axis=2).sum(axis=(1, 2)), 1)
    nats = np.maximum(nats, of_cells.max(axis=(1, 2)) - np.log(possible_cells))
    if diagonal:
        count = np.maximum(totals.sum(axis=_WHOLE_TABLE), 1)
        nats = np.maximum(
            nats, chernoff_exponent(_diagonal(tables), count, _diagonal(expected) / count)
        )
    return np.asarray(nats)


def score(table: Array, chances: Array | None, diagonal: bool) -> TableStatistic:
    """The largest statistic of one table, corrected for the number that were tried."""
    shares = fitted_chances(table) if chances is None else chances.reshape(1, 1, -1)
    totals = table.sum(axis=2, keepdims=True)
    expected = totals * shares
    found = [_worst_cell(table, expected)]
    if table.size > 2:
        found.append(TableStatistic(overdispersion(table, shares[0]), "overdispersion"))
    count = int(totals.sum())
    if diagonal and count:
        hits = int(_diagonal(table))
        mean = float(_diagonal(expected))
        on_either_side = float(chernoff_exponent(hits, count, mean / count)) - math.log(2)
        found.append(TableStatistic(on_either_side, "diagonal", hits, mean))
    if chances is not None and table.shape[2] >= LEAST_DECK:
        found.append(TableStatistic(evenness(table.reshape(-1), chances), "evenness"))
    best = max(found, key=lambda statistic: statistic.nats)
    return replace(best, nats=best.nats - math.log(len(found)))


def _worst_cell(table: Array, expected: Array) -> TableStatistic:
    nats, seen, mean = _over_all_contexts(table, expected)
    values = table.shape[2]
    row, value = divmod(int(nats.argmax()), values)
    # A count may be too high or too low. But of two values, one is low just if the other is high.
    sides = 1 if values == 2 else 2
    cells_tried = max(int(np.count_nonzero(mean)), 1) * sides
    evidence = nats[row, value] - math.log(cells_tried)
    return TableStatistic(evidence, "cell", int(seen[row, value]), mean[row, value], row, value)


def _over_all_contexts(tables: Array, expected: Array) -> tuple[Array, Array, Array]:
    """For each row and value: the nats of its count, the count, and its mean."""
    seen = tables.sum(axis=-2)
    mean = expected.sum(axis=-2)
    trials = seen.sum(axis=-1, keepdims=True)
    return chernoff_exponent(seen, trials, mean / np.maximum(trials, 1)), seen, mean


def _diagonal(tables: Array) -> Array:
    """The sum of the cells whose value is the number of their row."""
    return np.asarray(np.einsum("...vcv->...", tables))
