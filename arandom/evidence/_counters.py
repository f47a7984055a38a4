"""The one test of whether numbers are a counter or a clock, and so no readings.

A column that rises may count the lines, or three rolls of a die may happen to be in order. The test
asks how often independent readings would show as much order. Its answer is a degree, since callers
differ in what else they know: a little order is enough for a column that is called "time".

The answers only choose between reading an input and asking about it. They never make a symbol.
"""

import enum
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from arandom.models._alphabet import Array

Values = Sequence[Fraction | int]

# With this many values, the share of the steps that rise means something.
_MANY_VALUES = 16
# A quiet sensor may creep up by a count or two, so it takes this many different values to be sure.
_LEAST_TICKS = 8
_RISES_PER_WRAP = 100  # A clock may start again now and then, as a board's does at 2^32.


class Counting(enum.IntEnum):
    """How surely some numbers count. Each level has more evidence than the one before it."""

    NO = 0
    POSSIBLY = 1  # They rise and never fall, as a few readings often do.
    LIKELY = 2
    VERY_LIKELY = 3
    SURELY = 4


# Numbers that never fall reach a level if readings would do that with less than this chance. The
# first lies just above the chance that five different readings are in order, which is 1 in 120.
_CHANCES = {Counting.LIKELY: 1 / 119, Counting.VERY_LIKELY: 1e-4, Counting.SURELY: 1e-9}


def counting(values: Values | Array, may_wrap: bool = False) -> Counting:
    """How surely the values are a counter's or a clock's, which `may_wrap` in a long sample."""
    array = _as_array(values)
    rises = np.count_nonzero(array[1:] > array[:-1])
    falls = np.count_nonzero(array[1:] < array[:-1])
    mostly_rises = len(array) >= _MANY_VALUES and 2 * rises >= len(array)
    if may_wrap and mostly_rises and _RISES_PER_WRAP * falls <= rises:
        return Counting.SURELY
    levels = [Counting.NO]
    # A counter that has started again still goes up by one in most rows.
    if _steps_of_one(array) >= max(5, 2 * (len(array) - 1) / 3):
        levels.append(Counting.LIKELY)
    if rises and not falls:
        chance = chance_of_order(array)
        levels += [Counting.POSSIBLY, *(x for x, most in _CHANCES.items() if chance < most)]
        if numbers_rows(array) and array[0] in (0, 1):
            levels.append(Counting.SURELY if len(array) >= _LEAST_TICKS else Counting.LIKELY)
    has_few_ticks = rises + 1 < _LEAST_TICKS
    return min(max(levels), Counting.VERY_LIKELY) if has_few_ticks else max(levels)


def numbers_rows(values: Values | Array) -> bool:
    """Whether the values go up by one, as the numbers of rows do. A long list may have gaps."""
    array = _as_array(values)
    steps = len(array) - 1
    if steps < 2 or not (array[1:] > array[:-1]).all():
        return False
    if steps >= _MANY_VALUES:
        return 5 * _steps_of_one(array) >= 4 * steps
    # Small weights such as 2, 3, 4 go up by one too, so a short list must begin as an index does.
    return _steps_of_one(array) == steps and (array[0] in (0, 1) or steps >= 4)


def never_falls(values: Values) -> bool:
    return list(values) == sorted(values)


def chance_of_order(values: Values | Array) -> float:
    """The chance that a shuffle of these values never falls."""
    _, counts = np.unique(_as_array(values), return_counts=True)
    log_orders_alike = sum(map(math.lgamma, (counts + 1).tolist()))
    return math.exp(log_orders_alike - math.lgamma(len(values) + 1))


def _steps_of_one(array: Array) -> int:
    return int(np.count_nonzero(array[1:] - array[:-1] == 1))


def _as_array(values: Values | Array) -> Array:
    """A list goes into an array of objects, since NumPy's own types would round some numbers."""
    return values if isinstance(values, np.ndarray) else np.array(values, object)
