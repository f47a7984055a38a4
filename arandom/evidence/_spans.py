"""Which stretches of the input are judged, and what each look costs.

Counts are judged from the start at every doubling and at the end, which finds a slight misfit; and
over aligned spans of 1, 4, 16, ... windows, which finds one that begins late.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._alphabet import Array
from ._counting import accumulate

LENGTHS = tuple(4**power for power in range(7))


@dataclass(frozen=True)
class Looks:
    """Tables of counts, each for the windows from its `begin` to its `end`, in order of their ends.

    The chances e**-cost of all of a job's looks add up to at most 1.
    """

    tables: Array
    begins: Array
    ends: Array
    costs: Array


@dataclass(frozen=True)
class _Plan:
    """Rows index a stack of running totals: none, each length's last mark, and each cut.

    Places count from the start of the piece.
    """

    cuts: Array
    marks: Array
    upper: Array
    lower: Array
    begins: Array
    ends: Array
    lengths: Array
    moves_marks: bool


class Spans:
    """Running totals of a table. A piece of input must not go past a doubling of its length."""

    def __init__(self, shape: tuple[int, ...], shortest: int) -> None:
        self._lengths = tuple(length for length in LENGTHS if length >= shortest) or LENGTHS[-1:]
        self._marks = np.zeros((1 + len(self._lengths), *shape), np.int64)
        self.total = np.zeros(shape, np.int64)
        self.windows = 0

    def cuts(self, windows: int, last: bool) -> Array:
        """Where the next piece must be cut into parts, each with a table of its own."""
        return self._plan(windows, last).cuts

    def _plan(self, windows: int, last: bool) -> _Plan:
        # After the first of the longest spans, all have the same plans.
        place = min(self.windows, self.windows % LENGTHS[-1] + LENGTHS[-1])
        total = self.windows + windows
        return _plan(place, windows, self._lengths, last, last or total & total - 1 == 0)

    def add(self, parts: Array, windows: int, last: bool) -> Looks | None:
        plan, before = self._plan(windows, last), self.windows
        self.windows += windows
        parts[0] += self.total
        accumulate(parts)
        self.total = parts[-1]
        if not len(plan.upper):
            return None
        if plan.moves_marks or len(plan.upper) > 1:
            stack = np.concatenate([self._marks, parts])
            self._marks, tables = stack.take(plan.marks, 0), stack.take(plan.upper, 0)
            tables -= stack.take(plan.lower, 0)
        else:  # only the look from the start, which for a large table needs no copies
            tables = parts[-1:]
        begins = plan.begins + before
        costs = cost_of_span(begins // plan.lengths + 1)
        if not plan.lower[-1]:
            # From the start: the last look gets a third, and the doublings share a third.
            doubling = self.windows.bit_length() + 7
            begins[-1], costs[-1] = 0, math.log(3 if last else 3 * doubling * (doubling + 1) / 8)
        return Looks(tables, begins, plan.ends + before, costs)


def cost_of_span(number: Array) -> Array:
    """For the second, third, ... span of one length. Spans of all lengths share a third."""
    return np.asarray(np.log(3.0 * len(LENGTHS) * number * (number - 1)))


@lru_cache(maxsize=1024)
def _plan(before: int, windows: int, lengths: tuple[int, ...], last: bool, whole: bool) -> _Plan:
    step, after = lengths[0], before + windows
    cuts = [*range(before - before % step + step, after, step), after]
    marks, looks = list(range(1 + len(lengths))), []
    for row, end in enumerate(cuts, len(marks)):
        for index, length in enumerate(lengths, 1):
            if end % length and not last:
                break
            begin = (end - 1) // length * length
            if begin > 0 and (windows or end % length):
                looks.append((row, marks[index], begin - before, end - before, length))
            marks[index] = row
    looks += [(row, 0, 1, windows, 1)] * whole
    columns = np.array(looks, np.int64).reshape(-1, 5).T.copy()
    upper, lower, begins, ends, sizes = columns
    moves = marks != list(range(len(marks)))
    return _Plan(np.array(cuts) - before, np.array(marks), upper, lower, begins, ends, sizes, moves)
