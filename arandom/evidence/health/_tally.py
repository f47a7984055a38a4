"""One stream's counts for one test, and the findings that they lead to."""

import math
from functools import cached_property

import numpy as np

from arandom.evidence._views import WINDOW, View
from arandom.models._alphabet import Array

from ._battery import LARGEST_SHARE, Entry
from ._repetition import Finding
from ._sieves import sift
from ._spans import Bar, Look, plan

# The parts that are counted in one step have at most so many cells, to stay in a near cache.
_CELLS_AT_ONCE = 1 << 15
_NO_MARKS: Array = np.empty(0, np.int64)


class Tally:
    """Applies the test of one `entry` of a battery, and keeps its first `alarm` and `doubt`.

    Its spans go by the windows that it has counted, which are fewer than all if it skips some.
    """

    def __init__(self, entry: Entry) -> None:
        self.test, self._spans, self.is_sampled, self._share = entry
        self.total = np.zeros(self.test.shape, np.int64)
        self.alarm: Finding | None = None
        self.doubt: Finding | None = None
        self._most_parts = max(_CELLS_AT_ONCE // self.total.size, 1)
        self._counted = 0  # windows

    @cached_property
    def _marks(self) -> Array:
        """They are made late, since a large table in a short stream never needs them."""
        return np.zeros((len(self._spans.lengths), *self.test.shape), np.int64)

    def advance(self, view: View, begin: int, end: int, last: bool, bar: Bar) -> int:
        """Count and judge the windows from `begin` toward `end`, and return how far that got.

        If they are the `last`, they are one shorter window or none.
        """
        test = self.test
        before = self._counted
        steps = plan(self._spans, before, end - begin, last, self._most_parts, bar)
        window = test.reading.window
        if last:
            first = (begin - view.first_window) * window
            bounds = np.array([first, len(view.symbols) * window // WINDOW], np.int64)
        else:
            bounds = steps.bounds(begin - view.first_window, window)

        parts = None
        if len(bounds) == 2:
            test.count(view, bounds, self.total[None])
        else:
            parts = np.zeros((len(bounds) - 1, *test.shape), np.int64)
            test.count(view, bounds, parts)
        marks = self._marks if steps.uses_marks else _NO_MARKS
        suspects = sift(test.sieve, steps.floors, parts, self.total, marks)
        if suspects:
            ends = (before + steps.cuts[1:]).tolist()
            looks = [self._spans.look(series, ends[part], last) for part, series, _ in suspects]
            tables = np.array([table for _, _, table in suspects])
            examined = view.first_window * WINDOW + len(view.symbols)
            self._judge(looks, tables, begin - before, examined, bar)
        self._counted += steps.windows
        return begin + steps.windows

    def _judge(
        self, looks: list[Look], tables: Array, skipped: int, examined: int, bar: Bar
    ) -> None:
        """Weigh the tables of some looks in order, and keep the first alarm and doubt."""
        ends = [min((look.end + skipped) * WINDOW, examined) for look in looks]
        cost_of_share = math.log(LARGEST_SHARE / self._share)
        heights = [
            bar.heights(end / WINDOW - skipped - look.begin, look.cost + cost_of_share)
            for look, end in zip(looks, ends, strict=True)
        ]
        needed = np.array([min(pair) for pair in heights])
        for index, nats, text, too_even in self.test.evidence(tables, needed):
            # If windows were skipped, the span began no earlier than this.
            begin = looks[index].begin * WINDOW
            finding = Finding(begin, ends[index], self.test.name, text, too_even)
            for_alarm, for_doubt = heights[index]
            if nats > for_alarm:
                self.alarm = finding
                return
            if nats > for_doubt and not self.doubt:
                self.doubt = finding
