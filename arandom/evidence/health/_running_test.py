"""One test as it runs on one stream: its counts, and the findings that they lead to."""

import math
from functools import cached_property

import numpy as np

from arandom.evidence._features import WINDOW, FeatureCache
from arandom.models._alphabet import Array

from ._battery import LARGEST_SHARE, BatteryEntry
from ._prefilters import candidate_tables
from ._repetition import Finding
from ._spans import SpanCheck, Thresholds, part_bounds, schedule_checks

# The parts that are counted in one step have at most this many cells, to stay in the CPU's cache.
_CELLS_AT_ONCE = 1 << 15
_NO_SNAPSHOTS: Array = np.empty(0, np.int64)


class RunningTest:
    """Applies the test of one `entry` of a battery, and keeps its first `alarm` and `warning`.

    Its spans go by the windows that it has counted, which are fewer than all if it skips some.
    """

    def __init__(self, entry: BatteryEntry) -> None:
        self.test, self._spans, self.is_sampled, self._share = entry
        self.total = np.zeros(self.test.shape, np.int64)
        self.alarm: Finding | None = None
        self.warning: Finding | None = None
        self._most_parts = max(_CELLS_AT_ONCE // self.total.size, 1)
        self._counted = 0  # windows

    @cached_property
    def _snapshots(self) -> Array:
        """They are made late, since a large table in a short stream never needs them."""
        return np.zeros((len(self._spans.lengths), *self.test.shape), np.int64)

    def advance(
        self, cache: FeatureCache, begin: int, end: int, last: bool, thresholds: Thresholds
    ) -> int:
        """Count and check the windows from `begin` toward `end`, and return how far that got.

        If they are the `last`, they are one shorter window or none.
        """
        test = self.test
        before = self._counted
        schedule = schedule_checks(
            self._spans, before, end - begin, last, self._most_parts, thresholds
        )
        window = test.sequence.window
        if last:
            first = (begin - cache.first_window) * window
            bounds = np.array([first, len(cache.symbols) * window // WINDOW], np.int64)
        else:
            bounds = part_bounds(schedule, begin - cache.first_window, window)

        parts = None
        if len(bounds) == 2:
            test.count(cache, bounds, self.total[None])
        else:
            parts = np.zeros((len(bounds) - 1, *test.shape), np.int64)
            test.count(cache, bounds, parts)
        snapshots = self._snapshots if schedule.uses_snapshots else _NO_SNAPSHOTS
        candidates = candidate_tables(
            test.prefilter, schedule.cutoffs, parts, self.total, snapshots
        )
        if candidates:
            ends = (before + schedule.edges[1:]).tolist()
            checks = [self._spans.check(series, ends[part], last) for part, series, _ in candidates]
            tables = np.array([table for _, _, table in candidates])
            examined = cache.first_window * WINDOW + len(cache.symbols)
            self._score(checks, tables, begin - before, examined, thresholds)
        self._counted += schedule.windows
        return begin + schedule.windows

    def _score(
        self,
        checks: list[SpanCheck],
        tables: Array,
        skipped: int,
        examined: int,
        thresholds: Thresholds,
    ) -> None:
        """Score the tables of some checks in order, and keep the first alarm and warning."""
        ends = [min((check.end + skipped) * WINDOW, examined) for check in checks]
        for_share = math.log(LARGEST_SHARE / self._share)  # the penalty for a smaller share
        levels = [
            thresholds.for_check(end / WINDOW - skipped - check.begin, check.penalty + for_share)
            for check, end in zip(checks, ends, strict=True)
        ]
        needed = np.array([min(pair) for pair in levels])
        for index, nats, text, too_even in self.test.evaluate(tables, needed):
            # If windows were skipped, the span began no earlier than this.
            begin = checks[index].begin * WINDOW
            finding = Finding(begin, ends[index], self.test.name, text, too_even)
            for_alarm, for_warning = levels[index]
            if nats > for_alarm:
                self.alarm = finding
                return
            if nats > for_warning and not self.warning:
                self.warning = finding
