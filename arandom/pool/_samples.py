"""Drawing several different indices, as for a sample or a shuffle, which takes a step for each.

The bytes may run out between two steps. A sample must then fail as a whole, and whether it fails
must not depend on what the first steps drew, or the samples that succeed would be biased.

With equal chances that is easy. Every first result costs the same, and can be put back.

With weights, a rare first item leaves fewer bits than a likely one, and another total for the
second step. So a weighted sample begins only when it could pay for its rarest outcome and for one
rejection. At the very end of a source that margin never comes. Then, if the last bits are enough,
the whole sample is decided by one step, below a common multiple of all the totals it could meet.

To find the rarest outcome takes O(n) time, which is too slow for a sample from `Weights`. That uses
an upper bound instead, and begins when it has log2(total) bits for each step.
"""

import heapq
import itertools
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from arandom.models._alphabet import Array

from . import _weight_tree as tree
from ._core import SLOW_PATH
from ._recycling import HEADROOM, Recycling, Shortage

# The common multiple is sought only if the weights times the steps are at most this many. The
# search is then quick, and for more the last bits are hardly ever enough.
_MOST_SEARCH_STEPS = 1 << 16
# Up to this size, a difference of two `lgamma` is right to a millionth of a bit.
_MOST_FOR_LGAMMA = 1 << 24
# The kernel builds an array of all n indices, which pays if at least one in this many is drawn.
_LISTED_PER_DRAWN = 4


def distinct(n: int, k: int, recycling: Recycling) -> Array | list[int]:
    """`k` different numbers below `n`, in random order."""
    has_margin = _require_bytes(n, k, recycling)
    return _draw_distinct(n, k, has_margin, recycling)


def shuffle_all(items: Any, recycling: Recycling) -> None:
    """Put a mutable sequence or an array into a random order, with all moves made at the end."""
    count = len(items)
    has_margin = _require_bytes(count, count, recycling)
    if has_margin and recycling.core.shuffle_in_plan(items) is not SLOW_PATH:
        return
    order = _draw_distinct(count, count, has_margin, recycling)
    if isinstance(items, np.ndarray):
        items[:] = items[order]
        return
    # `list` alone would ask for the length again, and an error in that would waste the draw.
    before = list(itertools.islice(items, count))
    for place, taken_from in enumerate(order):
        items[place] = before[taken_from]


def _require_bytes(n: int, k: int, recycling: Recycling) -> bool:
    """Raise `Shortage` unless the bytes for `k` of `n` are there.

    Return whether the safety margin is there too, which only a source that has ended may lack.
    """
    if n <= _MOST_FOR_LGAMMA:
        bits = (math.lgamma(n + 1) - math.lgamma(n - k + 1)) / math.log(2)
    else:
        bits = math.fsum(math.log2(n - taken) for taken in range(k))
    lacking = recycling.lacking_bytes(bits, k)
    if lacking and not (recycling.is_final and recycling.holds(bits)):
        raise Shortage(recycling.usable_bytes + lacking)
    return not lacking


def _draw_distinct(n: int, k: int, has_margin: bool, recycling: Recycling) -> Array | list[int]:
    places: Array = SLOW_PATH
    if has_margin and n <= _LISTED_PER_DRAWN * k:
        places = recycling.core.distinct(n, k)
    return _distinct_in_steps(n, k, recycling) if places is SLOW_PATH else places


def _distinct_in_steps(n: int, k: int, recycling: Recycling) -> list[int]:
    offsets: list[int] = []
    try:
        for taken in range(k):
            offsets.append(recycling.below(n - taken))
    except Shortage:
        for taken in reversed(range(len(offsets))):
            recycling.put_back(offsets[taken], n - taken)
        raise Shortage(recycling.usable_bytes + HEADROOM // 8) from None
    # This is Fisher and Yates's shuffle of range(n), with only the moved entries written down.
    moved: dict[int, int] = {}
    chosen = []
    for taken, offset in enumerate(offsets):
        place = taken + offset
        chosen.append(moved.get(place, place))
        moved[place] = moved.pop(taken, taken)
    return chosen


class _Urn:
    """Weighted labels, from which those that are chosen are taken out."""

    def __init__(self, root: tree.WeightTree) -> None:
        self._root = root
        self.chosen: list[Any] = []

    @property
    def total(self) -> int:
        return self._root.total

    def locate(self, number: int) -> tuple[tuple[Any, int], int, int]:
        """The outcome is a label and the number, since `take_out` needs both."""
        label, place, width = tree.locate(self._root, number)
        return (label, number), place, width

    def take_out(self, label: Any, number: int) -> None:
        self.chosen.append(label)
        self._root = tree.without(self._root, number)


def distinct_by_weight(weights: Sequence[int], k: int, recycling: Recycling) -> list[int]:
    """`k` different places, each by weight from those that are left."""
    kind = weights, k
    urn: _Urn | None = recycling.resume(kind, None)
    if urn is None:
        lacking = recycling.lacking_bytes(_cost_of_rarest(weights, k), k)
        if lacking and recycling.is_final:
            return _in_one_step(weights, k, recycling)
        if lacking:
            raise Shortage(recycling.usable_bytes + lacking)
        urn = _Urn(tree.build(weights, range(len(weights))))
    return _finish(kind, urn, k, recycling)


def distinct_in_tree(
    kind: object, root: tree.WeightTree, k: int, recycling: Recycling
) -> list[Any]:
    """`k` different labels of a tree. Samples of the same `kind` have the same tree and `k`."""
    urn: _Urn | None = recycling.resume(kind, None)
    if urn is None:
        lacking = recycling.lacking_bytes(k * math.log2(root.total), k)
        if lacking and recycling.is_final:
            labels, weights = zip(*tree.leaves(root), strict=True)
            return [labels[place] for place in distinct_by_weight(weights, k, recycling)]
        if lacking:
            raise Shortage(recycling.usable_bytes + lacking)
        urn = _Urn(root)
    return _finish(kind, urn, k, recycling)


def _finish(kind: object, urn: _Urn, k: int, recycling: Recycling) -> list[Any]:
    try:
        while len(urn.chosen) < k:
            urn.take_out(*recycling.among(urn.total, urn.locate))
    except Shortage:  # Only two rejections, or another thread's draw, can use up the margin.
        recycling.suspend(kind, urn)
        raise
    return urn.chosen


def _cost_of_rarest(weights: Sequence[int], k: int) -> float:
    """The most bits that the steps can need: those spent before the last, and its whole total."""
    total = sum(weights)
    spent = 0.0
    needed = 0.0
    for weight in heapq.nsmallest(k, filter(None, weights)):
        if weight < total:  # Otherwise it is the last one left, and is certain.
            needed = spent + math.log2(total)
        spent += math.log2(total) - math.log2(weight)
        total -= weight
    return needed


def _in_one_step(weights: Sequence[int], k: int, recycling: Recycling) -> list[int]:
    size = _common_multiple(weights, k, most_bits=recycling.usable_bits)
    if size is None:
        raise Shortage(recycling.usable_bytes + 1)
    chosen = recycling.bucket(size, partial(_read_sample, weights, k, size))
    recycling.core.count(k - 1, 0)
    return chosen


def _read_sample(
    weights: Sequence[int], k: int, size: int, value: int
) -> tuple[list[int], int, int]:
    """Make the usual steps on a state of its own. Each total divides the size, so none rejects."""
    urn = _Urn(tree.build(weights, range(len(weights))))
    for _ in range(k):
        total = urn.total
        chosen, place, width = urn.locate(value % total)
        if width < total:
            value = value // total * width + place
            size = size // total * width
        urn.take_out(*chosen)
    return urn.chosen, value, size


def _common_multiple(weights: Sequence[int], k: int, most_bits: float) -> int | None:
    """The product, over the steps, of the least common multiple of the totals each could have."""
    possible = list(filter(None, weights))
    steps = min(k, len(possible) - 1)  # The last of all the places is certain.
    if len(possible) * steps > _MOST_SEARCH_STEPS:
        return None
    # The totals that can be left after each number of steps, by taking places seen so far.
    totals: list[set[int]] = [{sum(possible)}, *(set() for _ in range(steps - 1))]
    multiples = [sum(possible)] + [1] * (steps - 1)
    for weight in possible:
        for step in reversed(range(1, steps)):
            new_totals = {total - weight for total in totals[step - 1]} - totals[step]
            totals[step] |= new_totals
            multiples[step] = math.lcm(multiples[step], *new_totals)
        if math.fsum(map(math.log2, multiples)) > most_bits + 1:
            return None
    return math.prod(multiples)
