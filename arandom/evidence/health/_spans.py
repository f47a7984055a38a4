"""Which spans of the input are checked, and how the checks are corrected for their number.

A *check* scores one test's counts over one *span* of windows. The spans are of two kinds:

- From the start, at every doubling and at the end. These find a slight misfit.
- Aligned spans of 1, 4, 16, ... windows. These find a misfit that begins late.

Each check is a chance for a sound source to seem faulty, and a stream may run for ever. So the
checks share one chance among them, as in Bonferroni's correction, and later ones get ever less. A
check with the share e**-c must show c more nats, which is its *penalty*. The last check gets a
third, the doublings share a third, and the aligned spans share a third.

A test keeps the total of its counts, and for each length a snapshot of that total from where the
present span of that length began. A span's counts are the total less the snapshot. This module
turns all that into a `CheckSchedule`, which `_prefilters.candidate_tables` carries out.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from arandom._integers import divide_up, round_down
from arandom.models._alphabet import Array

LENGTHS = tuple(4**power for power in range(7))
_KINDS_OF_CHECK = 3
_LAST_PENALTY = math.log(_KINDS_OF_CHECK)
# The doublings are numbered from here on. The nth gets 8 / (n (n + 1)) of their share, and those
# add up to 1. To number them from 1 would spend most of it on the first few windows.
_FIRST_DOUBLING = 8
# A prefilter works in other floats than the final score, so its cutoff is slightly lower.
_PREFILTER_SLACK = 1 - 1e-9


class SpanCheck(NamedTuple):
    """A check of the windows from `begin` up to `end`. With infinite `penalty` it is skipped."""

    begin: int
    end: int
    penalty: float


class Thresholds(NamedTuple):
    """The nats for an alarm and for a warning, and the nats that each tolerates per window."""

    alarm: float
    warning: float
    alarm_tolerance: float
    warning_tolerance: float

    def for_check(self, windows: float, penalty: float) -> tuple[float, float]:
        """The nats that a check of this many windows must pass, for an alarm and for a warning.

        Nats grow as the square of a deviation, so those of chance and of misfit add as roots.
        """
        alarm = math.sqrt(self.alarm) + math.sqrt(windows * self.alarm_tolerance)
        warning = math.sqrt(self.warning + penalty) + math.sqrt(windows * self.warning_tolerance)
        return alarm**2, warning**2

    def cutoff(self, check: SpanCheck) -> float:
        """The nats up to which a prefilter may discard the check's table."""
        if check.penalty == math.inf:
            return math.inf
        return min(self.for_check(check.end - check.begin, check.penalty)) * _PREFILTER_SLACK


class Spans:
    """The checks of a test whose aligned spans have these `lengths`.

    A *series* is a kind of check that recurs. Each length is one, with a snapshot of its own. The
    checks from the start are one more, which needs no snapshot, and has the number `from_start`.
    """

    def __init__(self, lengths: tuple[int, ...]) -> None:
        self.lengths = lengths
        self.step = lengths[0]  # The input is counted in parts of this many windows.
        self.from_start = len(lengths)

    def first_end(self, series: int, after: int) -> int:
        """Where the first span of a series ends that reaches past window `after`."""
        return round_down(after, self.lengths[series]) + self.lengths[series]

    def check(self, series: int, end: int, last: bool = False) -> SpanCheck:
        """The check of a series that ends here. At the `last`, a span may be cut short."""
        if series == self.from_start:
            return SpanCheck(0, end, _LAST_PENALTY if last else _penalty_of_doubling(end))
        number = divide_up(end, self.lengths[series])
        return SpanCheck((number - 1) * self.lengths[series], end, _penalty_of_span(number))

    def last_series(self, whole: int, end: int) -> list[int]:
        """The series that are checked at the end of an input with this many `whole` windows.

        `end` is one more than that if a shorter window follows them.
        """
        due = []
        for series, length in enumerate(self.lengths):
            begin = round_down(whole, length)
            if 0 < begin < end:
                due.append(series)
        return [*due, self.from_start]

    def doublings(self, after: int, end: int) -> list[int]:
        """Where the checks from the start are due, past window `after` and up to `end`."""
        return [1 << power for power in range(after.bit_length(), end.bit_length())]


class _AdjacentWindows(Spans):
    """The checks of a test that compares each window with the one before. Two series alternate."""

    def __init__(self) -> None:
        super().__init__((2, 2))
        self.step = 1

    def first_end(self, series: int, after: int) -> int:
        return after + 2 - (after + series) % 2

    def check(self, series: int, end: int, last: bool = False) -> SpanCheck:
        return SpanCheck(max(end - 2, 0), end, _penalty_of_span(end))

    def last_series(self, whole: int, end: int) -> list[int]:
        return [end % 2] if end > whole else []

    def doublings(self, after: int, end: int) -> list[int]:
        return []


ADJACENT_WINDOWS: Spans = _AdjacentWindows()
# Tests with the same spans share one object, and so share their schedules.
_ALL_SPANS = [Spans(LENGTHS[first:]) for first in range(len(LENGTHS))]


def spans_from(shortest: int) -> Spans:
    """The spans of at least this many windows, or else the longest."""
    return next((spans for spans in _ALL_SPANS if spans.step >= shortest), _ALL_SPANS[-1])


def _penalty_of_span(number: int) -> float:
    """The nth span of a length gets 1 / (n (n - 1)) of that length's share, from the second on.

    The first is skipped, since the check from the start has just the same counts.
    """
    if number == 1:
        return math.inf
    return math.log(_KINDS_OF_CHECK * len(LENGTHS) * number * (number - 1))


def _penalty_of_doubling(end: int) -> float:
    number = _FIRST_DOUBLING + end.bit_length() - 1
    return math.log(_KINDS_OF_CHECK * number * (number + 1) / _FIRST_DOUBLING)


@dataclass(frozen=True, eq=False)
class CheckSchedule:
    """The checks within the next `windows`.

    They are counted in parts, from each of the `edges` to the next. `cutoffs[part, series]` is NaN
    unless a check of that series is due after that part. That check can fail only with more nats
    than this cutoff. The series' snapshot is then taken anew.
    """

    windows: int
    edges: Array
    cutoffs: Array
    uses_snapshots: bool


@lru_cache(maxsize=256)
def part_bounds(schedule: CheckSchedule, windows_before: int, window: int) -> Array:
    """A schedule's edges as places in an array, which has `window` items for each window."""
    return np.asarray((schedule.edges + windows_before) * window)


def schedule_checks(
    spans: Spans, before: int, windows: int, last: bool, most_parts: int, thresholds: Thresholds
) -> CheckSchedule:
    """Schedule the `windows` after those `before`, or as many as fit in `most_parts`.

    The `last` schedule is for a shorter window, or for none.
    """
    if last:
        return _last_schedule(spans, before, windows, thresholds)
    longest = LENGTHS[-1]
    passes_doubling = (before + windows).bit_length() > before.bit_length()
    if before > longest and not passes_doubling:
        # The checks repeat with the longest span, and the cutoffs of an earlier place are only
        # lower. So the schedule from there will do, provided that it passes no doubling either.
        alike = longest + before % longest
        before = alike if alike + windows < 2 * longest else alike + longest
    return _schedule(spans, before, windows, most_parts, thresholds)


@lru_cache(maxsize=1024)
def _schedule(
    spans: Spans, before: int, windows: int, most_parts: int, thresholds: Thresholds
) -> CheckSchedule:
    step = spans.step
    after = before + windows
    early_doublings = spans.doublings(before, min(after, step) - 1)
    ends = [*early_doublings, *range(round_down(before, step) + step, after, step), after]
    del ends[most_parts:]
    after = ends[-1]

    cutoffs = np.full((len(ends), spans.from_start + 1), np.nan)
    uses_snapshots = False
    for series, length in enumerate(spans.lengths):
        first = spans.first_end(series, before)
        if first > after:
            continue
        uses_snapshots = True
        part = bisect_left(ends, first)
        # Later spans have higher penalties, so the cutoff of the second serves for them all.
        second = first + length
        cutoffs[part :: length // step, series] = thresholds.cutoff(spans.check(series, second))
        cutoffs[part, series] = thresholds.cutoff(spans.check(series, first))
        if after % step:
            cutoffs[-1, series] = np.nan  # The last part is not whole, so no span ends with it.
    for end in spans.doublings(before, after):
        cutoffs[bisect_left(ends, end), -1] = thresholds.cutoff(spans.check(spans.from_start, end))
    edges = np.array([before, *ends], np.int64) - before
    return CheckSchedule(after - before, edges, cutoffs, uses_snapshots)


@lru_cache(maxsize=256)
def _last_schedule(
    spans: Spans, before: int, windows: int, thresholds: Thresholds
) -> CheckSchedule:
    cutoffs = np.full((1, spans.from_start + 1), np.nan)
    due = spans.last_series(before, before + windows)
    for series in due:
        check = spans.check(series, before + windows, last=True)
        # The shorter window may hold next to nothing, so no misfit is allowed for it.
        cutoffs[0, series] = thresholds.cutoff(check._replace(end=before))
    uses_snapshots = any(series != spans.from_start for series in due)
    return CheckSchedule(windows, np.array([0, windows], np.int64), cutoffs, uses_snapshots)
