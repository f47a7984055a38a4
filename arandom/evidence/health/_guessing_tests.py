"""The tests that guess each symbol, and count the hits.

They need only the min-entropy. If that is `bits`, no guess from the past is right with a chance
above 2**-bits, whatever else may be true of the source.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from arandom.evidence import _packed, _tables
from arandom.evidence._features import Feature, FeatureCache, InputSequence
from arandom.evidence._likelihood import ROUNDING_SLACK, chernoff_exponent
from arandom.models._alphabet import Array

from ._prefilters import prefilter
from ._statistical_test import (
    EFFORT_OF_BIT_WORDS,
    SERIAL,
    StatisticalTest,
    TableResult,
    places_back,
    times_against_chance,
)

# Streaks are counted when they have come to hold this many bits. Short ones show a fault that is
# common, and long ones a fault that is rare. They are tuned choices.
_STREAK_BITS = (16, 25, 32, 48)
LONGEST_STREAK = 1024


class RepeatTest(StatisticalTest):
    """Guesses that a symbol equals the one at each of some lags, once or in a streak.

    If the symbols are `fair`, the chance of a match is just 2**-bits, and too few count as well.
    """

    name = SERIAL

    def __init__(
        self, sequence: InputSequence, lags: Sequence[int], bits: float, fair: bool
    ) -> None:
        needed = {math.ceil(streak / bits - ROUNDING_SLACK) for streak in _STREAK_BITS}
        lengths = sorted(length for length in needed if 1 < length <= LONGEST_STREAK)
        self._lengths = np.array(lengths, np.int64)
        self._lags = np.array(lags, np.int64)
        self._fair = fair
        # These are the chances of a match, and that a streak reaches each length at one place.
        self._chances = 2.0 ** (np.array([1, *lengths]) * -bits)
        if fair:
            self._chances[1:] *= 1 - 2.0**-bits  # A streak begins after a mismatch.
        super().__init__(sequence, (len(lags), 1, len(lengths) + 2))
        self.prefilter = prefilter("RepeatPrefilter", len(lags), self._chances, fair)

    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        symbols = self.sequence.itself
        if symbols.size == 2:
            _packed.count_matches(cache.bitmaps(symbols), self._lags, self._lengths, bounds, tables)
        else:
            _tables.count_matches(cache.of(symbols), self._lags, self._lengths, bounds, tables)

    def evaluate(self, tables: Array, needed: Array) -> Iterator[TableResult]:
        hits = tables[:, :, 0, :-1]
        trials = tables[:, :, 0, -1:]
        is_evidence = hits > trials * self._chances
        is_evidence[:, :, 0] |= self._fair
        nats = np.where(is_evidence, chernoff_exponent(hits, trials, self._chances), 0).reshape(
            len(tables), -1
        )
        # Correct for multiple tests: one for each count, and two sides for each count of matches.
        nats -= math.log(nats.shape[1] + len(self._lags))
        for index in np.flatnonzero(nats.max(axis=1) > needed).tolist():
            group, kind = divmod(int(nats[index].argmax()), len(self._chances))
            expected = trials[index, group, 0] * self._chances[kind]
            how_often = times_against_chance(hits[index, group, kind], expected)
            yield TableResult(
                index, nats[index].max(), f"{self._describe(group, kind)} {how_often}"
            )

    def _describe(self, group: int, kind: int) -> str:
        lag = int(self._lags[group])
        noun = self.sequence.noun
        if not kind:
            return f"a {noun} equalled the one {places_back(lag)}"
        length = self._lengths[kind - 1]
        if lag == 1:
            return f"{length + 1} equal {noun}s came in a row"
        return f"{length} {noun}s in a row repeated those {places_back(lag)}"


class GuessTest(StatisticalTest):
    """Guesses the commonest of the `values`, or the commonest after each word of this `length`.

    Only the values below `guessed` are candidates, by default all.
    """

    name = "predictability"

    def __init__(
        self,
        sequence: InputSequence,
        values: Feature,
        bits: float,
        length: int = 0,
        guessed: int = 0,
    ) -> None:
        self._values = values
        self._word = sequence.word(length) if length else None
        self._guessed = guessed or values.size
        self._chance = 2.0**-bits
        rows = self._word.size if self._word else 1
        super().__init__(sequence, (1, rows, values.size))
        self.prefilter = prefilter("GuessPrefilter", rows, values.size, self._guessed, self._chance)

    @property
    def effort(self) -> int:
        _, rows, values = self.shape
        return EFFORT_OF_BIT_WORDS if rows > values == 2 else super().effort

    def count(self, cache: FeatureCache, bounds: Array, tables: Array) -> None:
        if self._word:
            self._count_by_word(cache, self._word, bounds, tables)
        else:
            self._count_by_place(cache, self._values, _tables.NO_PERIOD, bounds, tables)

    def evaluate(self, tables: Array, needed: Array) -> Iterator[TableResult]:
        best = tables[:, 0, :, : self._guessed].max(axis=2)
        hits = best.sum(axis=1)
        trials = tables.sum(axis=(1, 2, 3))
        nats = np.where(
            hits > trials * self._chance, chernoff_exponent(hits, trials, self._chance), 0
        )
        # The guesses were fitted to these counts, so each costs the nats that it takes to name it.
        nats -= (best > 0).sum(axis=1) * math.log(self._guessed)
        for index in np.flatnonzero(nats > needed).tolist():
            share = hits[index] / trials[index]
            text = f"{100 * share:.3g}% can be guessed, not {100 * self._chance:.3g}%"
            yield TableResult(index, nats[index], text)
