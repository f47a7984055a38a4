"""Hints: things that, by a model, say nothing of a symbol once its context is known.

A hint sorts the positions of a sample into *rows*, such as those where a forecast is high and those
where it is low. If the model is true, the symbols after any one context have the same chances in
every row. If it pays to learn the chances of each row apart, the hint knows something that the
model does not. What it saves is the lumpiness of `_odds`, in bits.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from arandom.evidence._odds import sparse_lumpiness
from arandom.models._alphabet import Array

from ._forecasts import Forecast

# A forecast is tried as so many rows, and as two. The number is a tuned choice: more rows can tell
# more, but each costs bits to learn.
_FORECAST_ROWS = 8
# The lengths of stretch that are tried as rows, to find chances that drift. They too are tuned.
_STRETCHES = (8, 32, 128, 512, 4096, 32768)
# Quantiles are taken from at most so many values, for speed. The exact number is arbitrary.
_SAMPLED_VALUES = 4099
# Keys are counted in a table if it needs at most so many cells for each. This affects only speed.
_CELLS_PER_KEY = 4


class Hint(NamedTuple):
    """The row of each position, and the `targets` there that it is meant to predict."""

    witness: str
    rows: Array
    targets: Array
    cost: float = 0  # the bits that it takes to describe the hint


class Saving(NamedTuple):
    """The bits that a witness's hint saves, net of its cost. They are negative if it is no help."""

    witness: str
    bits: float


def hints(
    forecasts: Iterable[Forecast], ranks: Array, classes: Array, order: int
) -> Iterator[Hint]:
    """The hints to try against a chain of this order.

    `ranks` are the symbols, numbered without gaps. `classes` are the same with neighbouring values
    merged, which suits a forecast, since it tells only roughly where a value lies.
    """
    for forecast in forecasts:
        rows = quantile_classes(forecast.values, _FORECAST_ROWS)
        yield Hint(forecast.name, rows, classes, forecast.cost)
        halves = rows * 2 // _FORECAST_ROWS
        yield Hint(forecast.name, halves, classes, forecast.cost)
    for length in _STRETCHES:
        if length < len(ranks):
            yield Hint(f"each stretch of {length:,}", np.arange(len(ranks)) // length, ranks)
    just_before_context = np.roll(ranks, order + 1)
    yield Hint("an earlier symbol", just_before_context, ranks)


def saving(hint: Hint, contexts: Array, order: int) -> Saving:
    """What it saves to learn the targets' chances by row and context, and not by context alone.

    The first `order` symbols have no context, so `contexts` begins after them.
    """
    rows = hint.rows[order:]
    targets = hint.targets[order:]
    # The table by (row, context, target) may be huge and nearly empty. So a cell is one number
    # with those three digits, and only the cells that occur are listed, in rising order.
    target_count = int(targets.max()) + 1
    pairs = contexts * target_count + targets.astype(np.int64)
    pair_count = (int(contexts.max()) + 1) * target_count
    cells, counts = _count_distinct(rows.astype(np.int64) * pair_count + pairs)

    # Without the hint, a target's chance is its share of its context, over all rows.
    pair_of_cell = cells % pair_count
    pair_totals = np.bincount(pair_of_cell.astype(np.intp), counts, pair_count)
    context_totals = pair_totals.reshape(-1, target_count).sum(axis=1)
    shares = pair_totals[pair_of_cell] / context_totals[pair_of_cell // target_count]
    # The cells of one row and context are adjacent, and are drawn from one urn.
    urn_starts = np.flatnonzero(np.diff(cells // target_count, prepend=-1))
    totals = np.add.reduceat(counts, urn_starts)
    bits = sparse_lumpiness(counts, shares, totals) / math.log(2)
    return Saving(hint.witness, bits - hint.cost)


def _count_distinct(keys: Array) -> tuple[Array, Array]:
    """The keys that occur, in rising order, and how often each does."""
    if keys.max() > _CELLS_PER_KEY * len(keys):
        return np.unique(keys, return_counts=True)
    counts = np.bincount(keys.astype(np.intp, copy=False))
    distinct = np.flatnonzero(counts)
    return distinct.astype(np.int64), counts[distinct].astype(np.int64)


def quantile_classes(values: Array, count: int) -> Array:
    """Sort the values into up to `count` (at most 128) classes of about equally many neighbours."""
    stride = len(values) // _SAMPLED_VALUES + 1
    sampled = np.sort(values[::stride])
    edges = np.unique(sampled[len(sampled) * np.arange(1, count) // count])
    classes = np.zeros(len(values), np.uint8)
    for edge in edges:
        if edge > sampled[0]:
            classes += values >= edge
        else:
            # The least value is so common that it is an edge. Nothing lies below it, so cut above.
            classes += values > edge
    return classes
