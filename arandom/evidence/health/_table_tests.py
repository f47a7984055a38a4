"""The tests in which a value must not depend on the row of a table. `_screening` weighs them."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from arandom.evidence._odds import evenness
from arandom.evidence._tables import NO_PERIOD, count_by_earlier, count_nibbles
from arandom.evidence._views import Column, Reading, View
from arandom.models._alphabet import Array

from ._screening import Misfit, screen, weigh
from ._sieves import sieve
from ._spans import PAIRS, Spans
from ._statistical_test import (
    EFFORT_OF_BIT_WORDS,
    FREQUENCIES,
    SERIAL,
    Evidence,
    StatisticalTest,
    places_back,
    times_against_chance,
)

# A test leaves out the contexts that would take it past so many cells. They are tuned choices.
MOST_CELLS = 1 << 15
_MOST_DRIFT_CELLS = 512
# Only so many of a look's groups are weighed: the likeliest. Many would hold up the event loop.
_WEIGHED_GROUPS = 3
_JUST_BEFORE: Array = np.ones(1, np.int64)
_TOO_EVEN = "the frequencies are too even for chance, as in a shuffle or a counter"


class _TableTest(StatisticalTest):
    """Counts the column `values` in `groups` of tables by (row, context, value).

    `chances` has a row for each group, or is None to have them fitted. With `diagonal`, the rows
    are values too.
    """

    def __init__(
        self,
        reading: Reading,
        values: Column,
        groups: int = 1,
        rows: int = 1,
        *,
        most_cells: int = MOST_CELLS,
        chances: Array | None = None,
        diagonal: bool = False,
    ) -> None:
        room = max(most_cells // (groups * rows * values.size), 1)
        self.contexts = min(reading.contexts, room)
        super().__init__(reading, (groups, rows, self.contexts * values.size))
        self._values = values
        self._chances = chances
        self._diagonal = diagonal
        self.sieve = sieve(
            "TableSieve", groups, rows, self.contexts, values.size, chances, diagonal
        )

    @abstractmethod
    def _describe(self, group: int, misfit: Misfit) -> str: ...

    def evidence(self, tables: Array, needed: Array) -> Iterator[Evidence]:
        looks, groups, rows, _ = tables.shape
        tables = tables.reshape(looks, groups, rows, self.contexts, -1)
        stack = tables.reshape(looks * groups, *tables.shape[2:])
        chances = self._chances
        stacked_chances = None if chances is None else np.tile(chances, (looks, 1))
        hints = screen(stack, stacked_chances, self._diagonal).reshape(looks, groups)
        cost_of_choice = math.log(groups)
        is_suspect = hints > (needed + cost_of_choice)[:, None]
        for look in np.flatnonzero(is_suspect.any(axis=1)).tolist():
            likeliest = np.argsort(-hints[look], kind="stable")[:_WEIGHED_GROUPS]
            misfits = {
                group: self._weigh(group, tables[look, group])
                for group in likeliest[is_suspect[look, likeliest]].tolist()
            }
            group = max(misfits, key=lambda group: misfits[group].nats)
            worst = misfits[group]
            text = self._describe(group, worst)
            yield Evidence(look, worst.nats - cost_of_choice, text, worst.kind == "even")

    def _weigh(self, group: int, table: Array) -> Misfit:
        chances = None if self._chances is None else self._chances[group]
        return weigh(table, chances, self._diagonal)


class Frequencies(_TableTest):
    """Values must come as often as `chances` say. `spell` puts one of them in words."""

    name = FREQUENCIES

    def __init__(
        self, reading: Reading, values: Column, chances: Array, spell: Callable[[int], str]
    ) -> None:
        super().__init__(reading, values, chances=chances[np.newaxis])
        self._spell = spell
        self._noun = reading.noun

    def count(self, view: View, bounds: Array, tables: Array) -> None:
        self._count_by_place(view, self._values, NO_PERIOD, bounds, tables)

    def _describe(self, group: int, misfit: Misfit) -> str:
        if misfit.kind == "even":
            return _TOO_EVEN
        if misfit.kind == "cell":
            how_often = times_against_chance(misfit.seen, misfit.expected)
            return f"{self._spell(misfit.value)} came {how_often}"
        return f"the frequencies of its {self._noun}s are not the model's"


class FairNibbles(Frequencies):
    """The halves of the bytes in a reading must be equally frequent."""

    def __init__(self, octets: Reading) -> None:
        # A byte is counted as two values of 16, so the column's size is that and not 256.
        pairs = Column(16, lambda view: view.of(octets.itself))
        super().__init__(octets, pairs, np.full(16, 1 / 16), "the nibble {:#x}".format)
        self._noun = "nibble"

    @property
    def effort(self) -> int:
        return 256  # They are added up from the counts of the bytes.

    def count(self, view: View, bounds: Array, tables: Array) -> None:
        count_nibbles(view.of(self._values), bounds, tables)


class Transitions(_TableTest):
    """After each symbol, the next must come as often as its row of `chances` says."""

    name = FREQUENCIES

    def __init__(self, reading: Reading, chances: Array, spell: Callable[[int], str]) -> None:
        # Each symbol that may come before is a group, so the tables need no contexts.
        super().__init__(reading, reading.itself, reading.size, most_cells=0, chances=chances)
        self._spell = spell

    def count(self, view: View, bounds: Array, tables: Array) -> None:
        size = self.reading.size
        by_earlier = tables.reshape(len(tables), 1, size, size)
        count_by_earlier(view.symbols, view.symbols, _JUST_BEFORE, bounds, by_earlier)

    def _describe(self, group: int, misfit: Misfit) -> str:
        after = f"after {self._spell(group)}"
        if misfit.kind == "even":
            return f"{after} {_TOO_EVEN}"
        if misfit.kind == "cell":
            how_often = times_against_chance(misfit.seen, misfit.expected)
            return f"{after}, {self._spell(misfit.value)} came {how_often}"
        return f"{after} the frequencies are not the model's"


class Evenness(StatisticalTest):
    """Independent symbols come out evenly no more often than equally likely ones do."""

    name = FREQUENCIES

    def __init__(self, reading: Reading) -> None:
        super().__init__(reading, (1, 1, reading.size))
        self.sieve = sieve("EvenSieve", reading.size)

    def count(self, view: View, bounds: Array, tables: Array) -> None:
        self._count_by_place(view, self.reading.itself, NO_PERIOD, bounds, tables)

    def evidence(self, tables: Array, needed: Array) -> Iterator[Evidence]:
        size = self.reading.size
        for look, counts in enumerate(tables.reshape(-1, size)):
            # Chance alone puts the counts about twice as far apart.
            if np.ptp(counts) <= 2 + 2 * math.sqrt(counts.max()):
                nats = evenness(counts, np.full(size, 1 / size))
                yield Evidence(look, nats, _TOO_EVEN, too_even=True)


class Lags(_TableTest):
    """Given its context, a value must not depend on the `earlier` column at any of some lags."""

    name = SERIAL

    def __init__(
        self,
        reading: Reading,
        earlier: Column,
        values: Column,
        lags: Sequence[int],
        most_cells: int = MOST_CELLS,
    ) -> None:
        super().__init__(
            reading,
            values,
            len(lags),
            earlier.size,
            most_cells=most_cells,
            diagonal=earlier is values,
        )
        self._earlier = earlier
        self._lags = np.array(lags, np.int64)

    def count(self, view: View, bounds: Array, tables: Array) -> None:
        self._count_by_earlier(view, self._earlier, self._values, self._lags, bounds, tables)

    def _describe(self, group: int, misfit: Misfit) -> str:
        lag = int(self._lags[group])
        return f"each {self.reading.noun} depends on the one {places_back(lag)}"


class Words(_TableTest):
    """Given its context, a symbol must not depend on the so many symbols before that, together."""

    name = SERIAL

    def __init__(self, reading: Reading, length: int) -> None:
        self._word = reading.word(length)
        super().__init__(reading, reading.itself, rows=self._word.size)

    @property
    def effort(self) -> int:
        return EFFORT_OF_BIT_WORDS if self.reading.size == 2 else super().effort

    def count(self, view: View, bounds: Array, tables: Array) -> None:
        self._count_by_word(view, self._word, bounds, tables)

    def _describe(self, group: int, misfit: Misfit) -> str:
        nearest = places_back(self.reading.order + 1)
        return f"each {self.reading.noun} depends on the ones {nearest} and before"


class Places(_TableTest):
    """Given its context, a value must not depend on its place in a word of any of some lengths."""

    name = "position"

    def __init__(self, reading: Reading, values: Column, periods: Sequence[int]) -> None:
        super().__init__(reading, values, len(periods), max(periods))
        self._periods = np.array(periods, np.int64)

    def count(self, view: View, bounds: Array, tables: Array) -> None:
        self._count_by_place(view, self._values, self._periods, bounds, tables)

    def _describe(self, group: int, misfit: Misfit) -> str:
        noun = self.reading.noun
        period = self._periods[group]
        if misfit.kind == "cell":
            return f"{noun} {misfit.row + 1} of every {period} is unlike the others"
        return f"{noun}s depend on their place in groups of {period}"


class Drift(_TableTest):
    """Unknown chances must be the same in adjacent windows. A slow change does little harm.

    Even windows are counted in one row, and odd ones in the other.
    """

    name = "drift"

    def __init__(self, reading: Reading, values: Column) -> None:
        super().__init__(reading, values, rows=2, most_cells=_MOST_DRIFT_CELLS)

    def spans(self) -> Spans:
        return PAIRS  # This makes each window a part of its own.

    def count(self, view: View, bounds: Array, tables: Array) -> None:
        parts, _, _, width = tables.shape
        by_window = np.zeros((parts, 1, 1, width), np.int64)
        self._count_by_place(view, self._values, NO_PERIOD, bounds, by_window)
        first_window = view.first_window + int(bounds[0]) // self.reading.window
        for offset in 0, 1:
            tables[offset::2, 0, (first_window + offset) % 2] += by_window[offset::2, 0, 0]

    def _describe(self, group: int, misfit: Misfit) -> str:
        return "the frequencies changed suddenly"
