"""The tests in which a value must not depend on the row of a table. `_screening` scores them."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from arandom.evidence._features import Feature, FeatureCache, InputSequence
from arandom.evidence._likelihood import evenness
from arandom.evidence._tables import NO_PERIOD, count_by_earlier, count_nibbles
from arandom.models._alphabet import Array

from ._prefilters import prefilter
from ._screening import TableStatistic, score, screen
from ._spans import ADJACENT_WINDOWS, Spans
from ._statistical_test import (
    EFFORT_OF_BIT_WORDS,
    FREQUENCIES,
    SERIAL,
    StatisticalTest,
    TableResult,
    places_back,
    times_against_chance,
)

# A test leaves out the contexts that would take it past this many cells. They are tuned choices.
MOST_CELLS = 1 << 15
_MOST_DRIFT_CELLS = 512
# A check scores only this many groups, the likeliest to fail. More would hold up the event loop.
_SCORED_GROUPS = 3
_JUST_BEFORE: Array = np.ones(1, np.int64)
_TOO_EVEN = "the frequencies are too even for chance, as in a shuffle or a counter"


class _TableTest(StatisticalTest):
    """Counts the feature `values` in `groups` of tables by (row, context, value).

    `chances` has a row for each group, or is None to have them fitted. With `diagonal`, the rows
    are values too.
    """

    def __init__(
        self,
        sequence: InputSequence,
        values: Feature,
        groups: int = 1,
        rows: int = 1,
        *,
        most_cells: int = MOST_CELLS,
        chances: Array | None = None,
        diagonal: bool = False,
    ) -> None:
        room = max(most_cells // (groups * rows * values.size), 1)
        self.contexts = min(sequence.contexts, room)
        super().__init__(sequence, (groups, rows, self.contexts * values.size))
        self._values = values
        self._chances = chances
        self._diagonal = diagonal
        self.prefilter = prefilter(
            "TablePrefilter", groups, rows, self.contexts, values.size, chances, diagonal
        )

    @abstractmethod
    def _describe(self, group: int, statistic: TableStatistic) -> str: ...

    def evaluate(self, tables: Array, needed: Array) -> Iterator[TableResult]:
        checks, groups, rows, _ = tables.shape
        tables = tables.reshape(checks, groups, rows, self.contexts, -1)
        stack = tables.reshape(checks * groups, *tables.shape[2:])
        chances = None if self._chances is None else np.tile(self._chances, (checks, 1))
        estimates = screen(stack, chances, self._diagonal).reshape(checks, groups)
        penalty = math.log(groups)
        is_candidate = estimates > (needed + penalty)[:, None]
        for index in np.flatnonzero(is_candidate.any(axis=1)).tolist():
            likeliest = np.argsort(-estimates[index], kind="stable")[:_SCORED_GROUPS]
            statistics = {}
            for group in likeliest[is_candidate[index, likeliest]].tolist():
                of_group = None if self._chances is None else self._chances[group]
                statistics[group] = score(tables[index, group], of_group, self._diagonal)
            group = max(statistics, key=lambda group: statistics[group].nats)
            worst = statistics[group]
            text = self._describe(group, worst)
            yield TableResult(index, worst.nats - penalty, text, worst.kind == "evenness")


class FrequencyTest(_TableTest):
    """Values must come as often as `chances` say. `to_text` puts one of them in words."""

    name = FREQUENCIES

    def __init__(
        self,
        sequence: InputSequence,
        values: Feature,
        chances: Array,
        to_text: Callable[[int], str],
    ) -> None:
        super().__init__(sequence, values, chances=chances[np.newaxis])
        self._to_text = to_text
        self._noun = sequence.noun

    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        self._count_by_place(cache, self._values, NO_PERIOD, bounds, tables)

    def _describe(self, group: int, statistic: TableStatistic) -> str:
        if statistic.kind == "evenness":
            return _TOO_EVEN
        if statistic.kind == "cell":
            how_often = times_against_chance(statistic.seen, statistic.expected)
            return f"{self._to_text(statistic.value)} came {how_often}"
        return f"the frequencies of its {self._noun}s are not the model's"


class NibbleTest(FrequencyTest):
    """The halves of the bytes in a sequence must be equally frequent."""

    def __init__(self, octets: InputSequence) -> None:
        # A byte is counted as two values of 16, so the feature's size is that and not 256.
        pairs = Feature(16, lambda cache: cache.of(octets.itself))
        super().__init__(octets, pairs, np.full(16, 1 / 16), "the nibble {:#x}".format)
        self._noun = "nibble"

    @property
    def effort(self) -> int:
        return 256  # They are added up from the counts of the bytes.

    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        count_nibbles(cache.of(self._values), bounds, tables)


class TransitionTest(_TableTest):
    """After each symbol, the next must come as often as its row of `chances` says."""

    name = FREQUENCIES

    def __init__(
        self, sequence: InputSequence, chances: Array, to_text: Callable[[int], str]
    ) -> None:
        # Each symbol that may come before is a group, so the tables need no contexts.
        super().__init__(sequence, sequence.itself, sequence.size, most_cells=0, chances=chances)
        self._to_text = to_text

    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        size = self.sequence.size
        by_earlier = tables.reshape(len(tables), 1, size, size)
        count_by_earlier(cache.symbols, cache.symbols, _JUST_BEFORE, bounds, by_earlier)

    def _describe(self, group: int, statistic: TableStatistic) -> str:
        after = f"after {self._to_text(group)}"
        if statistic.kind == "evenness":
            return f"{after} {_TOO_EVEN}"
        if statistic.kind == "cell":
            how_often = times_against_chance(statistic.seen, statistic.expected)
            return f"{after}, {self._to_text(statistic.value)} came {how_often}"
        return f"{after} the frequencies are not the model's"


class EvennessTest(StatisticalTest):
    """Counts must not be too even. With unknown chances, the bound for equal ones still holds."""

    name = FREQUENCIES

    def __init__(self, sequence: InputSequence) -> None:
        super().__init__(sequence, (1, 1, sequence.size))
        self.prefilter = prefilter("EvennessPrefilter", sequence.size)

    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        self._count_by_place(cache, self.sequence.itself, NO_PERIOD, bounds, tables)

    def evaluate(self, tables: Array, needed: Array) -> Iterator[TableResult]:
        size = self.sequence.size
        for index, counts in enumerate(tables.reshape(-1, size)):
            # Chance alone puts the counts about twice as far apart.
            if np.ptp(counts) <= 2 + 2 * math.sqrt(counts.max()):
                nats = evenness(counts, np.full(size, 1 / size))
                yield TableResult(index, nats, _TOO_EVEN, too_even=True)


class LagTest(_TableTest):
    """Given its context, a value must not depend on the `earlier` feature at any of some lags."""

    name = SERIAL

    def __init__(
        self,
        sequence: InputSequence,
        earlier: Feature,
        values: Feature,
        lags: Sequence[int],
        most_cells: int = MOST_CELLS,
    ) -> None:
        super().__init__(
            sequence,
            values,
            groups=len(lags),
            rows=earlier.size,
            most_cells=most_cells,
            diagonal=earlier is values,
        )
        self._earlier = earlier
        self._lags = np.array(lags, np.int64)

    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        self._count_by_earlier(cache, self._earlier, self._values, self._lags, bounds, tables)

    def _describe(self, group: int, statistic: TableStatistic) -> str:
        lag = int(self._lags[group])
        return f"each {self.sequence.noun} depends on the one {places_back(lag)}"


class WordTest(_TableTest):
    """Given its context, a symbol must not depend on the `length` symbols before that, together."""

    name = SERIAL

    def __init__(self, sequence: InputSequence, length: int) -> None:
        self._word = sequence.word(length)
        super().__init__(sequence, sequence.itself, rows=self._word.size)

    @property
    def effort(self) -> int:
        return EFFORT_OF_BIT_WORDS if self.sequence.size == 2 else super().effort

    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        self._count_by_word(cache, self._word, bounds, tables)

    def _describe(self, group: int, statistic: TableStatistic) -> str:
        nearest = places_back(self.sequence.order + 1)
        return f"each {self.sequence.noun} depends on the ones {nearest} and before"


class PositionTest(_TableTest):
    """Given its context, a value must not depend on its place in a word of any of some lengths."""

    name = "position"

    def __init__(self, sequence: InputSequence, values: Feature, periods: Sequence[int]) -> None:
        super().__init__(sequence, values, groups=len(periods), rows=max(periods))
        self._periods = np.array(periods, np.int64)

    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        self._count_by_place(cache, self._values, self._periods, bounds, tables)

    def _describe(self, group: int, statistic: TableStatistic) -> str:
        noun = self.sequence.noun
        period = self._periods[group]
        if statistic.kind == "cell":
            return f"{noun} {statistic.row + 1} of every {period} is unlike the others"
        return f"{noun}s depend on their place in groups of {period}"


class DriftTest(_TableTest):
    """Unknown chances must be the same in adjacent windows. A slow change does little harm.

    Even windows are counted in one row, and odd ones in the other.
    """

    name = "drift"

    def __init__(self, sequence: InputSequence, values: Feature) -> None:
        super().__init__(sequence, values, rows=2, most_cells=_MOST_DRIFT_CELLS)

    def spans(self) -> Spans:
        return ADJACENT_WINDOWS  # This makes each window a part of its own.

    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        parts, _, _, width = tables.shape
        by_window = np.zeros((parts, 1, 1, width), np.int64)
        self._count_by_place(cache, self._values, NO_PERIOD, bounds, by_window)
        first_window = cache.first_window + int(bounds[0]) // self.sequence.window
        for offset in 0, 1:
            tables[offset::2, 0, (first_window + offset) % 2] += by_window[offset::2, 0, 0]

    def _describe(self, group: int, statistic: TableStatistic) -> str:
        return "the frequencies changed suddenly"
