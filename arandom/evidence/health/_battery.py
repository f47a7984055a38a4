"""Which statistical tests a model gets. `_TESTS` is the whole answer, as docs/health.md has it.

The tests for the commonest faults see every window. A wider search, over all short lags and word
lengths, costs ten times as much, and sees only a *sample* of a long input.

Fair symbols that fill their bits have fair bits, nibbles and bytes too. That is where devices go
wrong, and packed bits are the cheapest to count. So such symbols are tested as those as well, and
the lesser tests of the symbols themselves, which see much the same, get only the sample.
"""

import enum
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from arandom.evidence._counting import SMALL_DIFFERENCES
from arandom.evidence._views import (
    CLASSES,
    MAX_CONTEXTS,
    Column,
    Reading,
    Readings,
)
from arandom.models._chain import MarkovChain
from arandom.models._distribution import Distribution
from arandom.models._model import Known, Model, is_uniform, order_of
from arandom.models._symbols import width_of
from arandom.models._unknown import MinEntropy

from ._guessing_tests import Guesses, Repeats
from ._known_chances import (
    LISTED,
    fair_frequencies,
    frequencies,
    frequencies_of_digits,
    transitions,
)
from ._screening import LEAST_DECK
from ._spans import Spans
from ._statistical_test import StatisticalTest
from ._table_tests import MOST_CELLS, Drift, Evenness, FairNibbles, Lags, Places, Words

# The lengths of the words that devices usually send, in bits and in larger symbols.
_BIT_WORDS = (8, 16, 24, 32, 64)
_WORDS = (3, 4, 8)
_REPEAT_LAGS = (1, 2, 3, 4, 8, 16, 32, 64)
_FAR_LAGS = (*range(1, 65), 96, 128, 256, 512, 1024)
FARTHEST_LAG = max(_FAR_LAGS)
FARTHEST_LAG_OF_BYTES = max(_REPEAT_LAGS)  # Bytes that are made of other symbols get no far lags.
# Every period up to 32 divides one of the long ones, so the short ones only add sharpness.
_SHORT_PERIODS = (2, 3, 4, 5, 6, 7, 12, 16, 24)
_LONG_PERIODS = (*range(33, 65), 96, 128)

# These are tuned choices.
_GROUPS_PER_TEST = 16  # lags or periods, so that one step does not hold the event loop for long
_WORD_CELLS = 512  # a symbol is set against as many before it as fit in a table of this size
_MAIN_CELLS = 4 * MOST_CELLS  # the main test of dependence has room for more contexts
LARGEST_SHARE = 12


class Source(NamedTuple):
    """What is assumed of the symbols in one `reading`. `bits` is their min-entropy, or 0."""

    reading: Reading
    model: Model
    bits: float
    fair: bool  # They are equally likely, and no lower min-entropy was stated.


_Tests = Iterator[StatisticalTest]


def _nearest_lag(source: Source) -> _Tests:
    reading = source.reading
    lags = [reading.order + 1]
    if reading.size == 2:
        lags += [lag for lag in _BIT_WORDS if lag > lags[0]]
    yield Lags(reading, reading.high, reading.high, lags, _MAIN_CELLS)


def _other_near_lags(source: Source) -> _Tests:
    reading = source.reading
    nearest = reading.order + 1
    lags = [nearest + 1, *(lag for lag in _WORDS if lag > nearest + 1)]
    if reading.size > CLASSES:
        high = reading.coarse_high
        low = reading.coarse_low
        yield Lags(reading, reading.low, reading.low, [nearest], _MAIN_CELLS)
        yield Lags(reading, high, high, [nearest, *lags])
        yield Lags(reading, low, low, [nearest, *lags])
        # Correlated bits, packed, show across the boundary between two bytes.
        yield Lags(reading, low, high, [nearest])
        yield Lags(reading, high, low, [nearest])
        return
    if reading.size > 2:
        yield Lags(reading, reading.itself, reading.itself, lags)
    length = _symbols_in_a_table(reading) - nearest
    if length > 1:
        yield Words(reading, length)


def _usual_places(source: Source) -> _Tests:
    reading = source.reading
    periods: tuple[int, ...] = (8,)
    if reading.size == 2:
        periods = (32,) if reading.order else (24, 32, 64)
    for values in _classes(reading):
        yield Places(reading, values, periods)


def _all_places(source: Source) -> _Tests:
    reading = source.reading
    for values in _classes(reading):
        yield Places(reading, values, _SHORT_PERIODS)
    for periods in _in_groups(_LONG_PERIODS):
        yield Places(reading, reading.coarse_high, periods)


def _far_lags(source: Source) -> _Tests:
    reading = source.reading
    for lags in _in_groups(lag for lag in _FAR_LAGS if lag > reading.order + 1):
        yield Lags(reading, reading.coarse_high, reading.coarse_high, lags)


def _frequencies(source: Source) -> _Tests:
    assert isinstance(source.model, Distribution)
    if source.model.size <= LISTED:
        yield frequencies(source.reading, source.model)


def _frequencies_of_digits(source: Source) -> _Tests:
    assert isinstance(source.model, Distribution)
    yield from frequencies_of_digits(source.reading, source.model)


def _transitions(source: Source) -> _Tests:
    assert isinstance(source.model, MarkovChain)
    yield transitions(source.reading, source.model)


def _fair_frequencies(source: Source) -> _Tests:
    yield fair_frequencies(source.reading)


def _fair_nibbles(source: Source) -> _Tests:
    yield FairNibbles(source.reading)


def _steady_frequencies(source: Source) -> _Tests:
    reading = source.reading
    for values in _classes(reading):
        yield Drift(reading, values)
    if not reading.order and LEAST_DECK <= reading.size <= LISTED:
        yield Evenness(reading)


def _repeats(source: Source) -> _Tests:
    # Fair bits that repeat further back are also fair bytes that do.
    lags = (1,) if source.reading.size == 2 and source.fair else _REPEAT_LAGS
    yield Repeats(source.reading, lags, source.bits, source.fair)


def _far_repeats(source: Source) -> _Tests:
    for lags in _in_groups(lag for lag in _FAR_LAGS if lag not in _REPEAT_LAGS):
        yield Repeats(source.reading, lags, source.bits, source.fair)


def _guesses(source: Source) -> _Tests:
    """The commonest value, the commonest follower, and the next step of a line or a curve."""
    reading = source.reading
    bits = source.bits
    if reading.size <= LISTED:
        yield Guesses(reading, reading.itself, bits)
    if reading.size <= 256:
        longest = max(_symbols_in_a_table(reading) - 1, 1)
        for length in sorted({1, longest}):
            yield Guesses(reading, reading.itself, bits, length)
    if reading.size > 4:
        for degree in 1, 2:
            yield Guesses(reading, reading.differences(degree), bits, guessed=SMALL_DIFFERENCES)


def _classes(reading: Reading) -> list[Column]:
    """Both ways to sort symbols into classes, or the symbols themselves if they are few."""
    return [reading.high, reading.low] if reading.size > CLASSES else [reading.itself]


def _symbols_in_a_table(reading: Reading) -> int:
    # The 1 keeps the logarithm of an exact power from being rounded down.
    return int(math.log(_WORD_CELLS + 1, reading.size))


def _in_groups(numbers: Iterable[int]) -> Iterator[list[int]]:
    listed = list(numbers)
    for start in range(0, len(listed), _GROUPS_PER_TEST):
        yield listed[start : start + _GROUPS_PER_TEST]


class For(enum.Enum):
    """The models that a row of the table is for, and what its tests then read."""

    EXACT = "the symbols of any model but `MinEntropy`, if their contexts can be told"
    KNOWN = "the symbols of a `Distribution`"
    KNOWN_CHAIN = "the symbols of a `MarkovChain` with up to 256 labels"
    UNKNOWN = "the symbols of `Biased`, `Markov` or a larger chain, if their contexts can be told"
    CREDITED = "the symbols of a `MinEntropy`"
    STATED = "any symbols whose min-entropy is known or stated"
    BITS = "the bits of fair symbols that are not bits"
    NIBBLES = "the nibbles of fair symbols that are not nibbles"
    BYTES = "the bytes of fair symbols that are not bytes"


class Sees(enum.Enum):
    """How much of a long input a test sees."""

    ALL = enum.auto()
    SAMPLE = enum.auto()
    ALL_UNLESS_BITS_DO = enum.auto()  # Only the sample, if the symbols' bits are tested too.


class _Row(NamedTuple):
    applies: For
    build: Callable[[Source], _Tests]
    sees: Sees = Sees.ALL
    share: int = 1  # Each of its tests has this part of the job's chance of a warning.


# Where two tests fail in one window, the earlier row is the one that the error names.
_TESTS = (
    _Row(For.EXACT, _nearest_lag, share=LARGEST_SHARE),
    _Row(For.EXACT, _other_near_lags, Sees.ALL_UNLESS_BITS_DO),
    _Row(For.KNOWN, _frequencies, share=LARGEST_SHARE),
    _Row(For.KNOWN, _frequencies_of_digits),
    _Row(For.KNOWN_CHAIN, _transitions, share=LARGEST_SHARE),
    _Row(For.UNKNOWN, _steady_frequencies),
    _Row(For.EXACT, _usual_places, Sees.ALL_UNLESS_BITS_DO),
    _Row(For.EXACT, _all_places, Sees.SAMPLE),
    _Row(For.EXACT, _far_lags, Sees.SAMPLE),
    _Row(For.CREDITED, _guesses),
    _Row(For.STATED, _repeats, share=6),
    _Row(For.CREDITED, _far_repeats, Sees.SAMPLE),
    _Row(For.BITS, _fair_frequencies, share=6),
    _Row(For.BITS, _nearest_lag, share=LARGEST_SHARE),
    _Row(For.BITS, _usual_places),
    _Row(For.BITS, _all_places, Sees.SAMPLE),
    _Row(For.BITS, _far_lags, Sees.SAMPLE),
    _Row(For.BITS, _repeats, share=6),
    _Row(For.NIBBLES, _fair_nibbles, share=6),
    _Row(For.BYTES, _fair_frequencies, share=6),
    _Row(For.BYTES, _repeats, share=6),
)


class Entry(NamedTuple):
    """One `test` of a battery, its `spans`, whether it sees only the sample, and its `share`."""

    test: StatisticalTest
    spans: Spans
    is_sampled: bool
    share: int


def battery(model: Model, bits: float) -> Sequence[Entry]:
    """The tests of a model, in the table's order. `bits` is a symbol's min-entropy, or 0."""
    listed = 0 if isinstance(model.labels, range) else model.size
    if isinstance(model, Known) and not is_uniform(model):
        listed = model.size ** (order_of(model) + 1)
    if listed > _LARGEST_REMEMBERED:
        return _build(model, bits)
    return _remembered(model, bits)


def _build(model: Model, bits: float) -> Sequence[Entry]:
    sources = _sources(model, bits)
    entries = []
    for row in _TESTS:
        if row.applies not in sources:
            continue
        leaves_it_to_bits = row.sees is Sees.ALL_UNLESS_BITS_DO and For.BITS in sources
        is_sampled = row.sees is Sees.SAMPLE or leaves_it_to_bits
        for test in row.build(sources[row.applies]):
            entries.append(Entry(test, test.spans(), is_sampled, row.share))
    return tuple(entries)


# To build the tests takes longer than to run them on a short input. But long lists of weights or
# labels take long to compare, and should not be kept alive.
_remembered = lru_cache(maxsize=32)(_build)
_LARGEST_REMEMBERED = 1024


def _sources(model: Model, bits: float) -> dict[For, Source]:
    """The kinds of row that apply to a model, each with what its tests read."""
    size = model.size
    order = order_of(model)
    width = width_of(size)
    readings = Readings(size, order)
    fair = is_uniform(model) and bits == math.log2(size)
    symbols = Source(readings.symbols, model, bits, fair)

    sources = {For.STATED: symbols} if bits else {}
    if isinstance(model, MinEntropy):
        sources[For.CREDITED] = symbols
    elif size**order <= MAX_CONTEXTS:
        sources[For.EXACT] = symbols
        if isinstance(model, Distribution):
            sources[For.KNOWN] = symbols
        elif isinstance(model, MarkovChain) and size <= 256:
            sources[For.KNOWN_CHAIN] = symbols
        else:
            sources[For.UNKNOWN] = symbols
    if is_uniform(model) and size == 1 << width:
        if width != 1:
            sources[For.BITS] = Source(readings.bits, model, bits / width, fair)
        if width != 4:
            sources[For.NIBBLES] = Source(readings.octets, model, bits / width * 8, fair)
        if width != 8:
            sources[For.BYTES] = Source(readings.octets, model, bits / width * 8, fair)
    return sources
