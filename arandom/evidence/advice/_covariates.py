"""Covariates: variables that, by a model, say nothing of a symbol once its context is known.

A covariate gives each position of a sample a *level*, such as whether a prediction is high or low
there. If the model is true, the symbols after any one context have the same chances at every level.
If it saves bits to learn each level's chances separately, the covariate has information that the
model lacks. What it saves is the overdispersion of `_likelihood`, in bits.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from arandom.evidence._likelihood import sparse_overdispersion
from arandom.models._alphabet import Array

from ._predictions import Prediction

# A prediction is cut into this many levels, and into two. The number is a tuned choice: more levels
# can tell more, but each costs bits to learn.
_PREDICTION_LEVELS = 8
# The lengths of stretch that are tried as levels, to find chances that drift. They too are tuned.
_STRETCHES = (8, 32, 128, 512, 4096, 32768)
# Quantiles are taken from at most this many values, for speed. The exact number is arbitrary.
_SAMPLED_VALUES = 4099
# Keys are counted in a table if it needs at most this many cells for each. This affects only speed.
_CELLS_PER_KEY = 4


class Covariate(NamedTuple):
    """The level of each position, and the `targets` there that it is meant to predict."""

    name: str
    levels: Array
    targets: Array
    cost: float = 0  # the bits that it takes to describe the covariate


def covariates(
    predictions: Iterable[Prediction], ranks: Array, classes: Array, order: int
) -> Iterator[Covariate]:
    """The covariates to try against a chain of this order.

    `ranks` are the symbols, numbered without gaps. `classes` are the same with neighbouring values
    merged, which suits a prediction, since it tells only roughly where a value lies.
    """
    for prediction in predictions:
        levels = quantile_classes(prediction.values, _PREDICTION_LEVELS)
        yield Covariate(prediction.name, levels, classes, prediction.cost)
        halves = levels * 2 // _PREDICTION_LEVELS
        yield Covariate(prediction.name, halves, classes, prediction.cost)
    for length in _STRETCHES:
        if length < len(ranks):
            yield Covariate(f"each stretch of {length:,}", np.arange(len(ranks)) // length, ranks)
    just_before_context = np.roll(ranks, order + 1)
    yield Covariate("an earlier symbol", just_before_context, ranks)


def bits_saved(covariate: Covariate, contexts: Array, order: int) -> float:
    """What it saves, net of its cost, to learn the targets' chances by level as well as context.

    The first `order` symbols have no context, so `contexts` begins after them.
    """
    levels = covariate.levels[order:]
    targets = covariate.targets[order:]
    # The table by (level, context, target) may be huge and nearly empty. So a cell is one number
    # with those three digits, and only the cells that occur are listed, in rising order.
    target_count = int(targets.max()) + 1
    pairs = contexts * target_count + targets.astype(np.int64)
    pair_count = (int(contexts.max()) + 1) * target_count
    cells, counts = _count_distinct(levels.astype(np.int64) * pair_count + pairs)

    # Without the covariate, a target's chance is its share of its context, over all levels.
    pair_of_cell = cells % pair_count
    pair_totals = np.bincount(pair_of_cell.astype(np.intp), counts, pair_count)
    context_totals = pair_totals.reshape(-1, target_count).sum(axis=1)
    shares = pair_totals[pair_of_cell] / context_totals[pair_of_cell // target_count]
    # The cells of one level and context are adjacent, and are drawn from one urn.
    urn_starts = np.flatnonzero(np.diff(cells // target_count, prepend=-1))
    totals = np.add.reduceat(counts, urn_starts)
    bits = sparse_overdispersion(counts, shares, totals) / math.log(2)
    return bits - covariate.cost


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
