"""The statistics, compiled or not, against their definitions."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.evidence import _counting
from support import draws, noise, sticky_bits


@given(st.sampled_from([2, 3, 256, 300]), st.integers(1, 3), st.data())
def test_words_are_counted_by_row(size, length, data):
    symbols = data.draw(st.lists(st.integers(0, size - 1), max_size=40))
    length, skip = min(length, 2 if size > 3 else 3), data.draw(st.integers(0, 9))
    keys = _counting.words(np.array(symbols, ar.uniform(size)._dtype), size, length)
    words = [symbols[i : i + length] for i in range(len(symbols) - length + 1)]
    assert keys.tolist() == [sum(x * size**i for i, x in enumerate(w[::-1])) for w in words]
    table = np.zeros((-(-len(keys) // 7), size**length), np.int64)
    _counting.add_counts(keys, 7, table, skip)
    expected = Counter((i // 7, key) for i, key in enumerate(keys.tolist()) if i >= skip)
    assert {cell: table[cell] for cell in zip(*table.nonzero(), strict=True)} == expected


@given(st.lists(st.integers(0, 5000), min_size=12, max_size=12))
def test_dependence_is_conditional_mutual_information(counts):
    cube = np.array(counts, np.int64).reshape(2, 3, 2)
    expected = sum(
        n * math.log(n * cube[:, c].sum() / (cube[a, c].sum() * cube[:, c, b].sum()))
        for (a, c, b), n in np.ndenumerate(cube)
        if n
    )
    assert _counting.dependence(cube.reshape(1, -1), cube.shape)[0] == pytest.approx(
        expected, abs=1e-6
    )


@given(
    st.lists(st.sampled_from([0, 1, 256, 257]), min_size=1, max_size=40),
    st.integers(1, 9),
    st.integers(1, 30),
)
def test_period(symbols, length, longest):
    end = len(symbols)
    shifts = range(1, min(longest, end - length) + 1)
    expected = next(
        (s for s in shifts if symbols[end - length - s : end - s] == symbols[-length:]), 0
    )
    assert _counting.period(np.array(symbols, np.uint16), end, length, longest) == expected


@pytest.mark.parametrize(
    ("sample", "size", "model"),
    [
        (noise(50_000), 256, ar.uniform(256)),
        (draws([48, 52], 400_000), 2, ar.Biased(2)),
        (sticky_bits(50_000), 2, ar.Markov(2, 1)),
        (draws([1] * 6, 100), 6, ar.Biased(6)),
        (bytes(range(256)) * 99, 256, None),
        ([0, 1] * 9999, 2, None),
    ],
    ids=["fair", "biased", "chain", "short", "counter", "alternating"],
)
def test_diagnosis_finds_the_strongest_model(sample, size, model):
    found = ar.diagnose(sample, size)
    assert (found.model, found.too_short) == (model, len(sample) == 100)
    assert sum(found.frequencies) == found.count == len(sample)


def test_diagnosis_sees_correlation_within_bytes():
    found = ar.diagnose(np.packbits(sticky_bits(400_000)), 256)
    assert found.bit_correlations[0] == pytest.approx(0.68, abs=0.01)
    as_bits = ar.diagnose(sticky_bits(400_000), 2)
    assert as_bits.entropies[:3] == pytest.approx([1, 0.634, 0.634], abs=0.005)
