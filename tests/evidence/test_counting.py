"""The counts and searches, compiled or not, against their definitions."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.evidence import _counting, _packed, _searches, _tables


def numbers(values):
    return np.array(values, np.int64)


def cells(tables):
    return {cell: tables[cell] for cell in zip(*tables.nonzero(), strict=True)}


@st.composite
def batches(draw, sizes=(2, 3, 300), unit=1):
    """Symbols, partly in runs, and the bounds of some parts, which are multiples of `unit`."""
    size = draw(st.sampled_from(sizes))
    generator = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = draw(st.integers(0, 700) | st.integers(0, 20_000 if unit > 1 else 5000))
    runs = generator.geometric(draw(st.sampled_from([1, 0.5, 0.03])), count)
    values = generator.integers(size, size=count, dtype=np.uint64)
    symbols = values.repeat(runs.astype(np.intp))[:count].astype(ar.uniform(size).dtype)
    starts = sorted(draw(st.lists(st.integers(0, count // unit), min_size=1, max_size=4)))
    return symbols, size, numbers([*(unit * start for start in starts), count])


def packed_batches(*sizes):
    return batches(sizes, unit=64)


def parts_of(bounds):
    """The part and the index of each symbol that is to be counted."""
    stretches = map(range, bounds[:-1].tolist(), bounds[1:].tolist())
    return [(part, index) for part, stretch in enumerate(stretches) for index in stretch]


def blank(bounds, *shape):
    return np.zeros((len(bounds) - 1, *shape), np.int64)


def word_at(symbols, size, length, last):
    return sum(symbols[last - back] * size**back for back in range(length))


@given(st.tuples(batches(), st.integers(1, 2)) | st.tuples(batches([2]), st.integers(3, 10)))
def test_words(case):
    (symbols, size, _), length = case
    listed = symbols.tolist()
    expected = [word_at(listed, size, length, last) for last in range(length - 1, len(listed))]
    assert _counting.words(symbols, size, length).tolist() == expected
    counts = np.zeros(size**length, np.int64)
    _counting.add_word_counts(symbols, size, length, counts)
    assert cells(counts) == Counter((word,) for word in expected)


@pytest.mark.parametrize("dtype", [np.uint16, np.uint32])
def test_words_of_bits_that_are_kept_in_wide_items(dtype):
    assert _counting.words(np.array([1, 0, 1, 1], dtype), 2, 3).tolist() == [5, 3]


def by_place(symbols, origin, periods, bounds, width):
    listed = symbols.tolist()
    return Counter(
        (part, group, (origin + i) % period, listed[i])
        for part, i in parts_of(bounds)
        for group, period in enumerate(periods)
        if listed[i] < width
    )


PERIODS = st.sampled_from([[1], [7, 64], [3, 6, 24, 37], [32, 63, 128]])


@given(batches(), st.integers(0, 2**40), PERIODS, st.sampled_from([2, 3, 300]))
def test_counts_by_place(batch, origin, periods, width):
    symbols, _, bounds = batch
    tables = blank(bounds, len(periods), max(periods), width)
    _tables.count_by_place(symbols, origin, numbers(periods), bounds, tables)
    assert cells(tables) == by_place(symbols, origin, periods, bounds, width)


@given(packed_batches(2, 3, 6), st.integers(0, 2**40), PERIODS)
def test_packed_counts_by_place(batch, origin, periods):
    symbols, size, bounds = batch
    tables = blank(bounds, len(periods), max(periods), size)
    bitmaps = _packed.bitmaps_of(symbols, size)
    _packed.count_by_place(bitmaps, origin, numbers(periods), bounds, tables)
    assert cells(tables) == by_place(symbols, origin, periods, bounds, size)


LAGS = st.sampled_from([[5], [1, 8, 63], [64, 65, 1024]])


@given(batches((2, 3, 256)), st.sampled_from([2, 3, 256]), LAGS)
def test_counts_by_earlier(batch, width, lags):
    symbols, size, bounds = batch
    tables = blank(bounds, len(lags), size, width)
    _tables.count_by_earlier(symbols, symbols, numbers(lags), bounds, tables)
    listed = symbols.tolist()
    assert cells(tables) == Counter(
        (part, group, listed[i - lag], listed[i])
        for part, i in parts_of(bounds)
        for group, lag in enumerate(lags)
        if i >= lag and listed[i] < width
    )


CHAINS = st.tuples(packed_batches(2), st.integers(0, 4)) | st.tuples(
    packed_batches(3, 4, 5), st.integers(0, 1)
)


@given(CHAINS, LAGS)
def test_packed_counts_in_contexts(case, lags):
    (symbols, size, bounds), order = case
    listed = symbols.tolist()
    bitmaps = _packed.bitmaps_of(symbols, size)
    keys = [
        (part, i, word_at(listed, size, order + 1, i)) for part, i in parts_of(bounds) if i >= order
    ]
    alone = blank(bounds, 1, 1, size ** (order + 1))
    _packed.count_keys(bitmaps, order, bounds, alone)
    assert cells(alone) == Counter((part, 0, 0, key) for part, _, key in keys)

    tables = blank(bounds, len(lags), size, size ** (order + 1))
    _packed.count_by_earlier(bitmaps, bitmaps, order, numbers(lags), bounds, tables)
    assert cells(tables) == Counter(
        (part, group, listed[i - lag], key)
        for part, i, key in keys
        for group, lag in enumerate(lags)
        if i >= lag
    )


@given(packed_batches(2), st.integers(1, 9))
def test_packed_words(batch, length):
    bits, _, bounds = batch
    tables = blank(bounds, 1, 1, 1 << length)
    _packed.count_words(np.packbits(bits), length, bounds, tables)
    listed = bits.tolist()
    assert cells(tables) == Counter(
        (part, 0, 0, word_at(listed, 2, length, i))
        for part, i in parts_of(bounds)
        if i >= length - 1
    )


def matches(symbols, lags, lengths, bounds):
    listed = symbols.tolist()
    expected = Counter()
    for group, lag in enumerate(lags):
        streaks = [0] * len(listed)
        for i in range(lag, len(listed)):
            streaks[i] = streaks[i - 1] + 1 if listed[i] == listed[i - lag] else 0
        for part, i in parts_of(bounds):
            found = [streaks[i] > 0, *(streaks[i] == length for length in lengths), i >= lag]
            expected.update((part, group, 0, cell) for cell, hit in enumerate(found) if hit)
    return expected


STREAKS = st.sampled_from([[], [2, 3], [4, 9], [16, 25, 48], [63, 64, 65], [80, 200]])


@given(batches((3, 300, 2**20, 2**40)), LAGS, STREAKS)
def test_counts_of_matches(batch, lags, lengths):
    symbols, _, bounds = batch
    tables = blank(bounds, len(lags), 1, len(lengths) + 2)
    _tables.count_matches(symbols, numbers(lags), numbers(lengths), bounds, tables)
    assert cells(tables) == matches(symbols, lags, lengths, bounds)


@given(packed_batches(2), LAGS, STREAKS)
def test_packed_counts_of_matches(batch, lags, lengths):
    bits, _, bounds = batch
    tables = blank(bounds, len(lags), 1, len(lengths) + 2)
    bitmaps = _packed.bitmaps_of_bits(np.packbits(bits), len(bits))
    _packed.count_matches(bitmaps, numbers(lags), numbers(lengths), bounds, tables)
    assert cells(tables) == matches(bits, lags, lengths, bounds)


@given(batches([256]))
def test_nibbles(batch):
    data, _, bounds = batch
    tables = blank(bounds, 1, 1, 16)
    _tables.count_nibbles(data, bounds, tables)
    halves = [(part, divmod(int(data[i]), 16)) for part, i in parts_of(bounds)]
    assert cells(tables) == Counter((part, 0, 0, half) for part, both in halves for half in both)


def test_counts_pass_the_range_of_narrow_counters():
    count = 300_032
    ones = np.ones(count, np.uint8)
    bounds = numbers([0, count])
    by_value = blank(bounds, 1, 1, 3)
    _tables.count_by_place(ones, 0, numbers([1]), bounds, by_value)
    by_place = blank(bounds, 1, 8, 2)
    _packed.count_by_place(_packed.bitmaps_of(ones, 2), 0, numbers([8]), bounds, by_place)
    repeats = blank(bounds, 1, 1, 2)
    _tables.count_matches(ones, numbers([1]), numbers([]), bounds, repeats)
    assert by_value.ravel().tolist() == [0, count, 0]
    assert by_place.ravel().tolist() == [0, count // 8] * 8
    assert repeats.ravel().tolist() == [count - 1, count - 1]


@given(batches((6, 256, 300, 2**20, 2**64)), st.integers(1, 2))
def test_classes_and_differences(batch, degree):
    symbols, size, _ = batch
    listed = symbols.tolist()
    edges = [1, size // 3, size - 1]
    classes = _counting.classes_by_edges(symbols, np.array(edges, np.uint64))
    assert classes.tolist() == [sum(symbol >= edge for edge in edges) for symbol in listed]
    steps = np.diff(symbols.astype(object), degree).tolist()
    expected = [255] * min(degree, len(listed)) + [min((x + 127) % 2**64, 255) for x in steps]
    assert _counting.small_differences(symbols, degree).tolist() == expected


@given(
    st.lists(st.sampled_from([0, 1, 256, 257]), min_size=1, max_size=40),
    st.integers(1, 9),
    st.integers(1, 30),
)
def test_copies(symbols, length, longest):
    def distance(end):
        tail = symbols[end - length : end]
        shifts = range(1, min(longest, end - length) + 1)
        return next((s for s in shifts if symbols[end - length - s : end - s] == tail), 0)

    found = _searches.copies(np.array(symbols, np.uint16), 0, 1, length, longest)
    assert found == [(end, distance(end)) for end in range(len(symbols) + 1) if distance(end)]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.uint64])
@pytest.mark.parametrize("length", [3, 6, 9, 16, 63, 70, 256])
def test_a_long_copy_is_found_at_every_shift(dtype, length):
    generator = np.random.default_rng(length)
    for shift in range(1, 202):
        symbols = generator.integers(256, size=500).astype(dtype)
        for place in range(500 - length, 500):
            symbols[place] = symbols[place - shift]
        expected = [(500, shift)] if shift <= 200 else []
        assert _searches.copies(symbols, 500, 1, length, 200) == expected


@given(batches((2, 300, 2**40)), st.integers(2, 60), st.integers(1, 60))
def test_runs_and_crowded_values(batch, length, least):
    symbols = batch[0]
    listed = symbols.tolist()
    starts = range(len(listed) - length + 1)
    runs = (i for i in starts if len(set(listed[i : i + length])) == 1)
    assert _searches.first_run(symbols, length) == next(runs, None)
    starts = range(0, len(listed), length)
    crowded = (i for i in starts if listed[i : i + length].count(listed[i]) >= least)
    assert _searches.first_crowded(symbols, length, least) == next(crowded, None)


@pytest.mark.skipif(not ar.compiled(), reason="NumPy checks its own indices")
@pytest.mark.parametrize(
    ("bounds", "lag", "width"),
    [
        ([0, 129], 1, 2),
        ([-64, 64], 1, 2),
        ([64, 0], 1, 2),
        ([1, 64], 1, 2),
        ([0, 64], 0, 2),
        ([0, 64], 1, 3),
    ],
)
def test_a_kernel_refuses_arrays_that_do_not_fit_together(bounds, lag, width):
    bitmaps = _packed.bitmaps_of(np.zeros(128, np.uint8), 2)
    tables = np.zeros((1, 1, 2, width), np.int64)
    with pytest.raises(ValueError, match="a kernel needs"):
        _packed.count_by_earlier(bitmaps, bitmaps, 0, numbers([lag]), numbers(bounds), tables)
