"""Which statistical tests a model gets. `_TESTS` lists them all, as docs/health.md does.

The tests for the commonest faults see every window. A wider search, over all short lags and word
lengths, costs ten times as much, and sees only a *sample* of a long input.

If fair symbols number a power of two, their bits, nibbles and bytes are fair too. That is where
devices go wrong, and packed bits are the cheapest to count. So those are tested as well, and the
minor tests of the symbols themselves, which would find much the same, get only the sample.
"""

import enum
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from arandom._arguments import brief
from arandom._integers import divide_up
from arandom.evidence._counting import SMALL_DIFFERENCES
from arandom.evidence._features import CLASSES, MAX_CONTEXTS, Feature, InputSequence, InputSequences
from arandom.models._alphabet import Array
from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution, tables
from arandom.models._model import Known, Model, is_uniform, order_of
from arandom.models._symbols import width_of
from arandom.models._unknown import MinEntropy

from ._guessing_tests import GuessTest, RepeatTest
from ._screening import LEAST_DECK
from ._spans import Spans
from ._statistical_test import StatisticalTest
from ._table_tests import (
    MOST_CELLS,
    DriftTest,
    EvennessTest,
    FrequencyTest,
    LagTest,
    NibbleTest,
    PositionTest,
    TransitionTest,
    WordTest,
)

# The lengths of the words that devices usually send, in bits and in larger symbols.
_BIT_WORDS = (8, 16, 24, 32, 64)
_WORDS = (3, 4, 8)
_REPEAT_LAGS = (1, 2, 3, 4, 8, 16, 32, 64)
_FAR_LAGS = (*range(1, 65), 96, 128, 256, 512, 1024)
FARTHEST_LAG = max(_FAR_LAGS)
FARTHEST_LAG_OF_BYTES = max(_REPEAT_LAGS)  # Bytes that are made of other symbols get no far lags.
# Every period up to 32 divides one of the long ones, so the short ones only add power.
_SHORT_PERIODS = (2, 3, 4, 5, 6, 7, 12, 16, 24)
_LONG_PERIODS = (*range(33, 65), 96, 128)

# These are tuned choices.
_GROUPS_PER_TEST = 16  # lags or periods, so that one step does not hold the event loop for long
_WORD_CELLS = 512  # a symbol is tested against as many earlier ones as fit in this many cells
_MAIN_CELLS = 4 * MOST_CELLS  # the main test of dependence has room for more contexts
_LISTED = 1 << 16  # up to this many values, each has a count of its own
LARGEST_SHARE = 12  # of the chance of a false warning; see `_BatteryRow`


class Assumption(NamedTuple):
    """What is assumed of the symbols in one `sequence`. `bits` is their min-entropy, or 0."""

    sequence: InputSequence
    model: Model
    bits: float
    fair: bool  # They are equally likely, and no lower min-entropy was stated.


_Tests = Iterator[StatisticalTest]


def _nearest_lag(assumed: Assumption) -> _Tests:
    sequence = assumed.sequence
    lags = [sequence.order + 1]
    if sequence.size == 2:
        lags += [lag for lag in _BIT_WORDS if lag > lags[0]]
    yield LagTest(sequence, sequence.high, sequence.high, lags, _MAIN_CELLS)


def _other_near_lags(assumed: Assumption) -> _Tests:
    sequence = assumed.sequence
    nearest = sequence.order + 1
    lags = [nearest + 1, *(lag for lag in _WORDS if lag > nearest + 1)]
    if sequence.size > CLASSES:
        high = sequence.coarse_high
        low = sequence.coarse_low
        yield LagTest(sequence, sequence.low, sequence.low, [nearest], _MAIN_CELLS)
        yield LagTest(sequence, high, high, [nearest, *lags])
        yield LagTest(sequence, low, low, [nearest, *lags])
        # Correlated bits, packed, show across the boundary between two bytes.
        yield LagTest(sequence, low, high, [nearest])
        yield LagTest(sequence, high, low, [nearest])
        return
    if sequence.size > 2:
        yield LagTest(sequence, sequence.itself, sequence.itself, lags)
    length = _symbols_in_a_table(sequence) - nearest
    if length > 1:
        yield WordTest(sequence, length)


def _common_periods(assumed: Assumption) -> _Tests:
    sequence = assumed.sequence
    periods: tuple[int, ...] = (8,)
    if sequence.size == 2:
        periods = (32,) if sequence.order else (24, 32, 64)
    for values in _classes(sequence):
        yield PositionTest(sequence, values, periods)


def _all_periods(assumed: Assumption) -> _Tests:
    sequence = assumed.sequence
    for values in _classes(sequence):
        yield PositionTest(sequence, values, _SHORT_PERIODS)
    for periods in _in_groups(_LONG_PERIODS):
        yield PositionTest(sequence, sequence.coarse_high, periods)


def _far_lags(assumed: Assumption) -> _Tests:
    sequence = assumed.sequence
    for lags in _in_groups(lag for lag in _FAR_LAGS if lag > sequence.order + 1):
        yield LagTest(sequence, sequence.coarse_high, sequence.coarse_high, lags)


def _frequencies(assumed: Assumption) -> _Tests:
    sequence = assumed.sequence
    model = assumed.model
    assert isinstance(model, Distribution)
    if model.size <= _LISTED:
        yield FrequencyTest(sequence, sequence.itself, tables(model).floats, _label_text(model))


def _frequencies_of_digits(assumed: Assumption) -> _Tests:
    """Test the high and low parts of wide symbols, whose smaller tables need less input."""
    model = assumed.model
    assert isinstance(model, Distribution)
    if model.size > 256:
        yield _digit_test(assumed.sequence, model, divisor=divide_up(model.size, 256), base=256)
        yield _digit_test(assumed.sequence, model, divisor=1, base=256)
    if model.size > _LISTED:
        yield _digit_test(assumed.sequence, model, divisor=1, base=_LISTED)


def _digit_test(
    sequence: InputSequence, model: Distribution, divisor: int, base: int
) -> FrequencyTest:
    """The frequencies of symbol // divisor % base, where one of the two steps does nothing."""
    size = model.size
    dtype = np.min_scalar_type(base - 1)

    def digits(symbols: Array) -> Array:
        high_part = symbols // divisor if divisor > 1 else symbols
        return high_part.astype(dtype)  # This cuts off all but the last digit.

    if not model.is_uniform:
        chances = np.bincount(digits(np.arange(size)), tables(model).floats, base)
    elif divisor > 1:
        symbols_from_here_on = float(size) - float(divisor) * np.arange(base)
        chances = np.clip(symbols_from_here_on, 0, float(divisor)) / float(size)
    else:
        has_one_more = np.arange(base) < size % base
        chances = (float(size // base) + has_one_more) / float(size)
    part = "high" if divisor > 1 else "low"
    values = Feature(base, lambda cache: digits(cache.symbols))
    return FrequencyTest(sequence, values, chances, lambda _: f"symbols with one {part} part")


def _transitions(assumed: Assumption) -> _Tests:
    model = assumed.model
    assert isinstance(model, MarkovChain)
    yield TransitionTest(assumed.sequence, chain_tables(model).floats, _label_text(model))


def _fair_frequencies(assumed: Assumption) -> _Tests:
    sequence = assumed.sequence
    chances = np.full(sequence.size, 1 / sequence.size)
    yield FrequencyTest(sequence, sequence.itself, chances, f"the {sequence.noun} {{:#x}}".format)


def _fair_nibbles(assumed: Assumption) -> _Tests:
    yield NibbleTest(assumed.sequence)


def _steady_frequencies(assumed: Assumption) -> _Tests:
    sequence = assumed.sequence
    for values in _classes(sequence):
        yield DriftTest(sequence, values)
    if not sequence.order and LEAST_DECK <= sequence.size <= _LISTED:
        yield EvennessTest(sequence)


def _repeats(assumed: Assumption) -> _Tests:
    # Fair bits that repeat further back are also fair bytes that do.
    lags = (1,) if assumed.sequence.size == 2 and assumed.fair else _REPEAT_LAGS
    yield RepeatTest(assumed.sequence, lags, assumed.bits, assumed.fair)


def _far_repeats(assumed: Assumption) -> _Tests:
    for lags in _in_groups(lag for lag in _FAR_LAGS if lag not in _REPEAT_LAGS):
        yield RepeatTest(assumed.sequence, lags, assumed.bits, assumed.fair)


def _guesses(assumed: Assumption) -> _Tests:
    """The commonest value, the commonest follower, and the next step of a line or a curve."""
    sequence = assumed.sequence
    bits = assumed.bits
    if sequence.size <= _LISTED:
        yield GuessTest(sequence, sequence.itself, bits)
    if sequence.size <= 256:
        longest = max(_symbols_in_a_table(sequence) - 1, 1)
        for length in sorted({1, longest}):
            yield GuessTest(sequence, sequence.itself, bits, length)
    if sequence.size > 4:
        for degree in 1, 2:
            yield GuessTest(sequence, sequence.differences(degree), bits, guessed=SMALL_DIFFERENCES)


def _label_text(model: Model) -> Callable[[int], str]:
    labels = model.labels
    return lambda symbol: brief(labels[symbol])


def _classes(sequence: InputSequence) -> list[Feature]:
    """Both ways to sort symbols into classes, or the symbols themselves if they are few."""
    return [sequence.high, sequence.low] if sequence.size > CLASSES else [sequence.itself]


def _symbols_in_a_table(sequence: InputSequence) -> int:
    # The 1 keeps the logarithm of an exact power from being rounded down.
    return int(math.log(_WORD_CELLS + 1, sequence.size))


def _in_groups(numbers: Iterable[int]) -> Iterator[list[int]]:
    listed = list(numbers)
    for start in range(0, len(listed), _GROUPS_PER_TEST):
        yield listed[start : start + _GROUPS_PER_TEST]


class AppliesTo(enum.Enum):
    """The models that a row of the table is for, and what its tests then read."""

    EXACT = "the symbols of any model but `MinEntropy`, unless it has too many contexts"
    KNOWN = "the symbols of a `Distribution`"
    KNOWN_CHAIN = "the symbols of a `MarkovChain` with up to 256 labels"
    UNKNOWN = "the symbols of `Biased`, `Markov` or a larger chain, unless it has too many contexts"
    CREDITED = "the symbols of a `MinEntropy`"
    STATED = "any symbols whose min-entropy is known or stated"
    BITS = "the bits of fair symbols that are not bits"
    NIBBLES = "the nibbles of fair symbols that are not nibbles"
    BYTES = "the bytes of fair symbols that are not bytes"


class Coverage(enum.Enum):
    """How much of a long input a test sees."""

    ALL = enum.auto()
    SAMPLE = enum.auto()
    ALL_UNLESS_BITS_DO = enum.auto()  # Only the sample, if the symbols' bits are tested too.


class _BatteryRow(NamedTuple):
    applies: AppliesTo
    build: Callable[[Assumption], _Tests]
    coverage: Coverage = Coverage.ALL
    share: int = 1  # Each of its tests gets this share of the chance of a false warning.


# Where two tests fail in one window, the earlier row is the one that the error names.
_TESTS = (
    _BatteryRow(AppliesTo.EXACT, _nearest_lag, share=LARGEST_SHARE),
    _BatteryRow(AppliesTo.EXACT, _other_near_lags, Coverage.ALL_UNLESS_BITS_DO),
    _BatteryRow(AppliesTo.KNOWN, _frequencies, share=LARGEST_SHARE),
    _BatteryRow(AppliesTo.KNOWN, _frequencies_of_digits),
    _BatteryRow(AppliesTo.KNOWN_CHAIN, _transitions, share=LARGEST_SHARE),
    _BatteryRow(AppliesTo.UNKNOWN, _steady_frequencies),
    _BatteryRow(AppliesTo.EXACT, _common_periods, Coverage.ALL_UNLESS_BITS_DO),
    _BatteryRow(AppliesTo.EXACT, _all_periods, Coverage.SAMPLE),
    _BatteryRow(AppliesTo.EXACT, _far_lags, Coverage.SAMPLE),
    _BatteryRow(AppliesTo.CREDITED, _guesses),
    _BatteryRow(AppliesTo.STATED, _repeats, share=6),
    _BatteryRow(AppliesTo.CREDITED, _far_repeats, Coverage.SAMPLE),
    _BatteryRow(AppliesTo.BITS, _fair_frequencies, share=6),
    _BatteryRow(AppliesTo.BITS, _nearest_lag, share=LARGEST_SHARE),
    _BatteryRow(AppliesTo.BITS, _common_periods),
    _BatteryRow(AppliesTo.BITS, _all_periods, Coverage.SAMPLE),
    _BatteryRow(AppliesTo.BITS, _far_lags, Coverage.SAMPLE),
    _BatteryRow(AppliesTo.BITS, _repeats, share=6),
    _BatteryRow(AppliesTo.NIBBLES, _fair_nibbles, share=6),
    _BatteryRow(AppliesTo.BYTES, _fair_frequencies, share=6),
    _BatteryRow(AppliesTo.BYTES, _repeats, share=6),
)


class BatteryEntry(NamedTuple):
    """One `test` of a battery, its `spans`, whether it sees only the sample, and its `share`."""

    test: StatisticalTest
    spans: Spans
    is_sampled: bool
    share: int


def battery(model: Model, bits: float) -> Sequence[BatteryEntry]:
    """The tests of a model, in the table's order. `bits` is a symbol's min-entropy, or 0."""
    listed = 0 if isinstance(model.labels, range) else model.size
    if isinstance(model, Known) and not is_uniform(model):
        listed = model.size ** (order_of(model) + 1)
    if listed > _LARGEST_CACHED:
        return _build(model, bits)
    return _cached(model, bits)


def _build(model: Model, bits: float) -> Sequence[BatteryEntry]:
    assumptions = _assumptions(model, bits)
    tests_bits = AppliesTo.BITS in assumptions
    entries = []
    for row in _TESTS:
        if row.applies not in assumptions:
            continue
        is_covered_by_bits = row.coverage is Coverage.ALL_UNLESS_BITS_DO and tests_bits
        is_sampled = row.coverage is Coverage.SAMPLE or is_covered_by_bits
        for test in row.build(assumptions[row.applies]):
            entries.append(BatteryEntry(test, test.spans(), is_sampled, row.share))
    return tuple(entries)


# To build the tests takes longer than to run them on a short input. But long lists of weights or
# labels take long to compare, and should not be kept alive.
_cached = lru_cache(maxsize=32)(_build)
_LARGEST_CACHED = 1024


def _assumptions(model: Model, bits: float) -> dict[AppliesTo, Assumption]:
    """The kinds of row that apply to a model, each with what its tests read."""
    size = model.size
    order = order_of(model)
    width = width_of(size)
    sequences = InputSequences(size, order)
    fair = is_uniform(model) and bits == math.log2(size)
    symbols = Assumption(sequences.symbols, model, bits, fair)

    assumptions = {AppliesTo.STATED: symbols} if bits else {}
    if isinstance(model, MinEntropy):
        assumptions[AppliesTo.CREDITED] = symbols
    elif size**order <= MAX_CONTEXTS:
        assumptions[AppliesTo.EXACT] = symbols
        if isinstance(model, Distribution):
            assumptions[AppliesTo.KNOWN] = symbols
        elif isinstance(model, MarkovChain) and size <= 256:
            assumptions[AppliesTo.KNOWN_CHAIN] = symbols
        else:
            assumptions[AppliesTo.UNKNOWN] = symbols
    if is_uniform(model) and size == 1 << width:
        octets = Assumption(sequences.octets, model, bits / width * 8, fair)
        if width != 1:
            assumptions[AppliesTo.BITS] = Assumption(sequences.bits, model, bits / width, fair)
        if width != 4:
            assumptions[AppliesTo.NIBBLES] = octets
        if width != 8:
            assumptions[AppliesTo.BYTES] = octets
    return assumptions
