"""Which stretches of the input are judged, and what each look costs.

A *look* judges one test's counts over one *span* of windows. The spans are of two kinds:

- From the start, at every doubling and at the end. These find a slight misfit.
- Aligned spans of 1, 4, 16, ... windows. These find a misfit that begins late.

Each look is a chance for a sound source to seem faulty, and a stream may run for ever. So the looks
share one chance among them, and later ones get ever less. A look with the share e**-c must show c
more nats, which is its *cost*. The last look gets a third, the doublings share a third, and the
aligned spans share a third.

A test keeps the *total* of its counts, and for each length a *mark*: a copy of the total from where
the present span of that length began. A span's counts are the total less the mark. This module
turns all that into a `Plan`, which `_sieves.sift` carries out.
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
_KINDS_OF_LOOK = 3
_LAST_COST = math.log(_KINDS_OF_LOOK)
# The doublings are numbered from here on. The nth gets 8 / (n (n + 1)) of their share, and those
# add up to 1. To number them from 1 would spend most of it on the first few windows.
_FIRST_DOUBLING = 8
# A sieve works in other floats than the final judgement, so it is given a slightly lower bar.
_SIEVE_SLACK = 1 - 1e-9


class Bar(NamedTuple):
    """The nats that make an alarm and, with a look's cost, a doubt; and those a window may hold."""

    alarm: float
    doubt: float
    allowed_for_alarm: float
    allowed_for_doubt: float

    def heights(self, windows: float, cost: float) -> tuple[float, float]:
        """The nats that a look at so many windows must pass, for an alarm and for a doubt.

        Chance and a tolerated misfit add up like distances, whose squares the nats are.
        """
        for_alarm = math.sqrt(self.alarm) + math.sqrt(windows * self.allowed_for_alarm)
        for_doubt = math.sqrt(self.doubt + cost) + math.sqrt(windows * self.allowed_for_doubt)
        return for_alarm**2, for_doubt**2


class Look(NamedTuple):
    """A look at the windows from `begin` up to `end`. One of infinite `cost` is not judged."""

    begin: int
    end: int
    cost: float


class Spans:
    """The looks of a test whose aligned spans have these `lengths`.

    A *series* is a kind of look that recurs. Each length is one, with a mark of its own. The looks
    from the start are one more, which needs no mark, and has the number `from_start`.
    """

    def __init__(self, lengths: tuple[int, ...]) -> None:
        self.lengths = lengths
        self.step = lengths[0]  # The input is counted in parts of so many windows.
        self.from_start = len(lengths)

    def first_end(self, series: int, after: int) -> int:
        """Where the next span of a length ends, after so many windows."""
        return round_down(after, self.lengths[series]) + self.lengths[series]

    def look(self, series: int, end: int, last: bool = False) -> Look:
        """The look of a series that ends here. At the `last`, a span may be cut short."""
        if series == self.from_start:
            return Look(0, end, _LAST_COST if last else _cost_of_doubling(end))
        number = divide_up(end, self.lengths[series])
        return Look((number - 1) * self.lengths[series], end, _cost_of_span(number))

    def last_series(self, whole: int, end: int) -> list[int]:
        """The series that are judged at the end of an input with so many `whole` windows.

        `end` is one more than that if a shorter window follows them.
        """
        due = []
        for series, length in enumerate(self.lengths):
            begin = round_down(whole, length)
            if 0 < begin < end:
                due.append(series)
        return [*due, self.from_start]

    def doublings(self, after: int, end: int) -> list[int]:
        """Where the looks from the start are due, after so many windows and up to an `end`."""
        return [1 << power for power in range(after.bit_length(), end.bit_length())]


class _Pairs(Spans):
    """The looks of a test that compares each window with the one before. Two series take turns."""

    def __init__(self) -> None:
        super().__init__((2, 2))
        self.step = 1

    def first_end(self, series: int, after: int) -> int:
        return after + 2 - (after + series) % 2

    def look(self, series: int, end: int, last: bool = False) -> Look:
        return Look(max(end - 2, 0), end, _cost_of_span(end))

    def last_series(self, whole: int, end: int) -> list[int]:
        return [end % 2] if end > whole else []

    def doublings(self, after: int, end: int) -> list[int]:
        return []


PAIRS: Spans = _Pairs()
# Tests with the same spans share one object, and so share their plans.
_ALL_SPANS = [Spans(LENGTHS[first:]) for first in range(len(LENGTHS))]


def spans_from(shortest: int) -> Spans:
    """The spans of at least so many windows, or else the longest."""
    return next((spans for spans in _ALL_SPANS if spans.step >= shortest), _ALL_SPANS[-1])


def _cost_of_span(number: int) -> float:
    """The nth span of a length gets 1 / (n (n - 1)) of that length's share, from the second on.

    The first is not judged, since the look from the start has just the same counts.
    """
    if number == 1:
        return math.inf
    return math.log(_KINDS_OF_LOOK * len(LENGTHS) * number * (number - 1))


def _cost_of_doubling(end: int) -> float:
    number = _FIRST_DOUBLING + end.bit_length() - 1
    return math.log(_KINDS_OF_LOOK * number * (number + 1) / _FIRST_DOUBLING)


@dataclass(frozen=True, eq=False)
class Plan:
    """What to do with the next so many `windows`.

    They are counted in parts, from each of the `cuts` to the next. `floors[part, series]` is NaN
    unless a look of that series is due after that part. That look cannot matter unless it has more
    nats than its floor. The series' mark then moves there.
    """

    windows: int
    cuts: Array
    floors: Array
    uses_marks: bool

    def bounds(self, windows_before: int, window: int) -> Array:
        """The cuts as places in an array, which has `window` items for each window."""
        return _bounds(self, windows_before, window)


@lru_cache(maxsize=256)
def _bounds(steps: Plan, windows_before: int, window: int) -> Array:
    return np.asarray((steps.cuts + windows_before) * window)


def plan(spans: Spans, before: int, windows: int, last: bool, most_parts: int, bar: Bar) -> Plan:
    """The plan for so many `windows` after those `before`, or for as many as fit in `most_parts`.

    The `last` plan is for a shorter window, or for none.
    """
    if last:
        return _last_plan(spans, before, windows, bar)
    longest = LENGTHS[-1]
    passes_doubling = (before + windows).bit_length() > before.bit_length()
    if before > longest and not passes_doubling:
        # The looks repeat with the longest span, and the floors of an earlier place are only
        # lower. So the plan from there will do, provided that it passes no doubling either.
        alike = longest + before % longest
        before = alike if alike + windows < 2 * longest else alike + longest
    return _plan(spans, before, windows, most_parts, bar)


@lru_cache(maxsize=1024)
def _plan(spans: Spans, before: int, windows: int, most_parts: int, bar: Bar) -> Plan:
    step = spans.step
    after = before + windows
    early_doublings = spans.doublings(before, min(after, step) - 1)
    ends = [*early_doublings, *range(round_down(before, step) + step, after, step), after]
    del ends[most_parts:]
    after = ends[-1]

    floors = np.full((len(ends), spans.from_start + 1), np.nan)
    uses_marks = False
    for series, length in enumerate(spans.lengths):
        first = spans.first_end(series, before)
        if first > after:
            continue
        uses_marks = True
        part = bisect_left(ends, first)
        # The later spans of a length cost more, so the floor of the second serves for them all.
        floors[part :: length // step, series] = _floor(spans.look(series, first + length), bar)
        floors[part, series] = _floor(spans.look(series, first), bar)
        if after % step:
            floors[-1, series] = np.nan  # The last part is not whole, so no span ends with it.
    for end in spans.doublings(before, after):
        floors[bisect_left(ends, end), -1] = _floor(spans.look(spans.from_start, end), bar)
    cuts = np.array([before, *ends], np.int64) - before
    return Plan(after - before, cuts, floors, uses_marks)


@lru_cache(maxsize=256)
def _last_plan(spans: Spans, before: int, windows: int, bar: Bar) -> Plan:
    floors = np.full((1, spans.from_start + 1), np.nan)
    due = spans.last_series(before, before + windows)
    for series in due:
        look = spans.look(series, before + windows, last=True)
        # The shorter window may hold next to nothing, so no misfit is allowed for it.
        floors[0, series] = _floor(look._replace(end=before), bar)
    uses_marks = any(series != spans.from_start for series in due)
    return Plan(windows, np.array([0, windows], np.int64), floors, uses_marks)


def _floor(look: Look, bar: Bar) -> float:
    if look.cost == math.inf:
        return math.inf
    return min(bar.heights(look.end - look.begin, look.cost)) * _SIEVE_SLACK
