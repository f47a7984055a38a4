"""The counts, compiled or not, against their definitions."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.evidence import _counting


def cells(tables):
    return {cell: tables[cell] for cell in zip(*tables.nonzero(), strict=True)}


@st.composite
def pieces(draw, sizes=(2, 3, 300)):
    """Symbols in runs, how many of them are history, and the ends of the parts of the rest."""
    size = draw(st.sampled_from(sizes))
    runs = draw(st.lists(st.tuples(st.integers(0, size - 1), st.integers(1, 40)), max_size=30))
    symbols = np.array([x for x, n in runs for _ in range(n)], ar.uniform(size).dtype)
    history = draw(st.integers(0, len(symbols)))
    count = len(symbols) - history
    ends = np.array([*sorted(draw(st.lists(st.integers(0, count), max_size=3))), count])
    return symbols, size, history, ends


def parts_of(history, ends):
    return [(int(ends.searchsorted(i, "right")), history + i) for i in range(ends[-1])]


@given(st.tuples(pieces(), st.integers(1, 2)) | st.tuples(pieces([2]), st.integers(3, 9)))
def test_words(case):
    piece, length = case
    symbols, size = piece[0].tolist(), piece[1]
    words = [symbols[i : i + length] for i in range(len(symbols) - length + 1)]
    expected = [sum(x * size**i for i, x in enumerate(word[::-1])) for word in words]
    assert _counting.words(piece[0], size, length).tolist() == expected


@given(pieces(), st.integers(0, 99), st.sampled_from([2, 3]))
def test_counts_by_place(piece, first, width):
    (symbols, _, history, ends), periods = piece, np.array([1, 7, 64, 300])
    tables = np.zeros((len(ends), 4, 300, width), np.int64)
    _counting.count_by_place(symbols[history:], first, periods, ends, tables)
    assert cells(tables) == Counter(
        (part, group, (first + i - history) % period, symbols[i])
        for part, i in parts_of(history, ends)
        for group, period in enumerate(periods)
        if symbols[i] < width
    )


@given(pieces(), st.sampled_from([2, 3, 4]), st.sampled_from([[5], [1, 5, 64]]))
def test_counts_by_earlier(piece, width, lags):
    (symbols, size, history, ends), lags = piece, np.array(lags)
    tables = np.zeros((len(ends), len(lags), size, width), np.int64)
    _counting.count_by_earlier(symbols, symbols[history:], lags, ends, tables)
    assert cells(tables) == Counter(
        (part, group, symbols[i - lag], symbols[i])
        for part, i in parts_of(history, ends)
        for group, lag in enumerate(lags)
        if i >= lag and symbols[i] < width
    )


@pytest.mark.parametrize("groups", [3, 4, 5, 12])
@pytest.mark.parametrize("width", [4, 32, 256])
def test_long_parts_counted_by_earlier_bits(groups, width):
    generator, ends, lags = np.random.default_rng(width), [9000, 9100, 20_000], range(groups)
    bits = generator.integers(2, size=20_100, dtype=np.uint8)
    keys = generator.integers(min(width + 2, 256), size=20_000, dtype=np.uint8)
    tables = np.zeros((3, groups, 2, width), np.int64)
    _counting.count_by_earlier(bits, keys, 7 * np.array(lags) + 1, np.array(ends), tables)
    assert cells(tables) == Counter(
        (part, group, bits[i - 7 * group - 1], keys[i - 100])
        for part, i in parts_of(100, np.array(ends))
        for group in lags
        if keys[i - 100] < width
    )


@given(pieces((2, 300, 2**20, 2**40)), st.sampled_from([[], [2, 3], [16, 25, 48]]))
def test_counts_of_matches(piece, lengths):
    (symbols, _, history, ends), lags, expected = piece, np.array([1, 4]), Counter()
    for group, lag in enumerate(lags):
        streaks = [0]
        for i in range(len(symbols)):
            streaks.append(streaks[-1] + 1 if i >= lag and symbols[i] == symbols[i - lag] else 0)
        for part, i in parts_of(history, ends):
            found = [streaks[i + 1] > 0, *(streaks[i + 1] == length for length in lengths)]
            expected.update((part, group, cell) for cell in np.flatnonzero(found))
    tables = np.zeros((len(ends), 2, 1 + len(lengths)), np.int64)
    _counting.count_matches(symbols, lags, np.array(lengths, np.int64), ends, tables)
    assert cells(tables) == expected


@given(
    st.lists(st.sampled_from([0, 1, 256, 257]), min_size=1, max_size=40),
    st.integers(1, 9),
    st.integers(1, 30),
)
def test_periods(symbols, length, longest):
    def period(end):
        shifts, tail = range(1, min(longest, end - length) + 1), symbols[end - length : end]
        return next((s for s in shifts if symbols[end - length - s : end - s] == tail), 0)

    ends = np.arange(len(symbols) + 1)
    found = _counting.periods(np.array(symbols, np.uint16), ends, length, longest)
    assert found.tolist() == list(map(period, ends))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.uint64])
@pytest.mark.parametrize("length", [3, 23, 24, 70, 256])
def test_a_long_copy_is_found_at_every_shift(dtype, length):
    generator, ends = np.random.default_rng(length), np.array([500])
    for shift in range(1, 202):
        symbols = generator.integers(256, size=500).astype(dtype)
        for place in range(500 - length, 500):
            symbols[place] = symbols[place - shift]
        assert _counting.periods(symbols, ends, length, 200) == [shift if shift <= 200 else 0]


def test_counts_pass_the_range_of_narrow_counters():
    counts, keys = np.zeros(3, np.int64), np.repeat(np.array([2, 3, 0], np.uint8), [300_001, 9, 5])
    _counting.add_counts(keys, counts)
    assert counts.tolist() == [5, 0, 300_001]


@given(pieces(), st.integers(2, 60))
def test_runs_and_copies(piece, length):
    symbols, rows = piece[0].tolist(), piece[0][: len(piece[0]) // length * length]
    starts = range(len(symbols) - length + 1)
    runs = (i for i in starts if len(set(symbols[i : i + length])) == 1)
    assert _counting.first_run(piece[0], length) == next(runs, None)
    rows = rows.reshape(-1, length)
    assert _counting.copies_of_first(rows).tolist() == [row.count(row[0]) for row in rows.tolist()]
