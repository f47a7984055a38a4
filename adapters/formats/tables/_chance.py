"""Whether the columns of a table are alike, or are copies, beyond what chance explains.

Each function here asks how often independent readings would show the same. The answers only choose
between reading a table and asking about it. They never take part in making a symbol.
"""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from arandom.evidence._counters import Values, chance_of_order, never_falls

# A pattern that is rarer than this is worth a question. One in a thousand tiny tables of typed
# rolls gets a needless one. In larger tables the patterns that matter are far rarer.
_SUSPICIOUS = 1e-3
_SURELY_UNLIKE = 1e-7
# Comparing each pair of columns takes quadratic time, so only the first ones are compared.
_MAX_COMPARED = 32


def are_alike(columns: Sequence[Values]) -> bool:
    """Whether the columns could all have been drawn from one distribution."""
    pooled = sorted(itertools.chain(*columns))
    for column in columns:
        if len(columns) * _chance_of_narrowness(column, pooled) < _SUSPICIOUS:
            return False
        if len(columns) * _chance_of_distance(column, pooled) < _SURELY_UNLIKE:
            return False
    return True


def _chance_of_narrowness(column: Values, pooled: Values) -> float:
    """About how often this many values would all lie in so small a part of the whole range.

    This tells readings near 500 from temperatures near 20 after three rows.
    """
    low = min(column)
    high = max(column)
    others_inside = bisect_right(pooled, high) - bisect_left(pooled, low) - len(column)
    share_of_others = others_inside / (len(pooled) - len(column))
    share_of_range = float((high - low + 1) / (pooled[-1] - pooled[0] + 1))
    return len(column) * max(share_of_others, share_of_range) ** (len(column) - 1)


def _chance_of_distance(column: Values, pooled: Values) -> float:
    """Kolmogorov and Smirnov's test of the column against the rest of the `pooled` values."""
    own = sorted(column)
    others = len(pooled) - len(own)
    distance = 0.0
    for value, count_up_to in itertools.product(set(own), (bisect_left, bisect_right)):
        own_count = count_up_to(own, value)
        other_count = count_up_to(pooled, value) - own_count
        distance = max(distance, abs(own_count / len(own) - other_count / others))
    return 2 * math.exp(-2 * distance**2 * len(own) * others / len(pooled))


def has_copies(columns: Sequence[Values]) -> bool:
    """Whether one column follows from another, as millivolts do from a converter's counts."""
    pairs = list(itertools.permutations(columns[:_MAX_COMPARED], 2))
    for first, second in pairs:
        rows = sorted(zip(first, second, strict=False), key=lambda row: row[0])
        follower = [value for _, value in rows]
        if not never_falls(follower) and not never_falls(follower[::-1]):
            continue
        chance = chance_of_order(follower)
        if first == second:
            chance = min(chance, float(1 / (max(first) - min(first) + 1)) ** len(first))
        if len(pairs) * chance < _SUSPICIOUS:
            return True
    return False
