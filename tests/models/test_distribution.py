import math
import pickle
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from support import root_half, root_half_coin

LARGEST = sys.float_info.max


@pytest.mark.parametrize(
    ("weights", "named"),
    [
        ([2, -1, 1], r"weights\[1\] must be at least 0, got -1"),
        ([0, 0], r"weights\[0\] to weights\[1\]"),
        ([], "at least one entry"),
        ([math.nan, 1], r"weights\[0\].*nan"),
        ([math.inf, 1], r"weights\[0\].*inf"),
        ([1.0] * 99 + [-0.5], r"weights\[99\]"),
        ({"a": 1, "b": "x"}, r"weights\['b'\]"),
        ({"a": "1/0"}, r"weights\['a'\]"),
        ([Decimal("NaN")], r"weights\[0\]"),
        (["1e999999999", 1], "exponent"),
        ([Decimal("1e-99999999"), 1], "exponent"),
        (np.ones((2, 2)), "one dimension"),
    ],
)
def test_bad_weights_are_named(weights, named):
    with pytest.raises(ValueError, match=named):
        ar.Distribution(weights)


@pytest.mark.parametrize("weights", [6, "123", {1, 2}, [None], [1j], [[1, 2]]])
def test_wrong_types(weights):
    with pytest.raises(TypeError, match="weights"):
        ar.Distribution(weights)


def test_a_common_denominator_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="common denominator"):
        ar.Distribution([Fraction(1, rank) for rank in range(1, 100_000)])


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ([1000, 9000, 6000], [1, 9, 6]),
        ([2, 2**64 - 1], [2, 2**64 - 1]),
        ([LARGEST, LARGEST], [1, 1]),
        ([5e-324, 0], [1, 0]),
        (["1/3", Decimal("0.5"), Fraction(1, 6), True], [2, 3, 1, 6]),
        (np.array([[1, 9], [3, 9]], np.uint8)[:, 0], [1, 3]),
        ([np.uint64(2**64 - 1), np.int8(3)], [(2**64 - 1) // 3, 1]),
    ],
)
def test_weights_are_reduced_exactly(weights, expected):
    assert list(ar.Distribution(weights).weights) == expected


def test_float32_counts_at_its_exact_value():
    values = np.float32([0.1, 0.6, 0.3])
    exact = [Fraction(float(value)) for value in values]
    assert ar.Distribution(values).probabilities == tuple(x / sum(exact) for x in exact)


@given(
    st.lists(st.floats(0, LARGEST), min_size=1, max_size=5).filter(any), st.sampled_from([1, 64])
)
def test_floats_are_exact_in_short_and_long_lists(values, copies):
    exact = [Fraction(value) for value in values * copies]
    total = sum(exact)
    assert ar.Distribution(values * copies).probabilities == tuple(x / total for x in exact)


def test_entropy():
    assert ar.Distribution([1, 1, 2, 0]).entropy == 1.5
    assert ar.Distribution([0, 4]).entropy == 0
    tiny = ar.Distribution([1, 10**30]).entropy
    assert tiny == pytest.approx(1e-30 * math.log2(math.e * 1e30), rel=1e-9, abs=0)


def test_uniform_is_cheap_at_any_size():
    huge = ar.uniform(10**40)
    assert huge.probabilities[10**39] == Fraction(1, 10**40)
    assert huge.labels[-1] == 10**40 - 1
    assert huge.entropy == pytest.approx(40 * math.log2(10))


def test_equality_counts_probabilities_and_labels():
    assert ar.uniform(3) == ar.Distribution([2, 2, 2])
    assert hash(ar.uniform(3)) == hash(ar.Distribution([2, 2, 2]))
    assert ar.uniform("ab") == ar.Distribution({"a": 1, "b": 1}) != ar.uniform(2)
    assert ar.Distribution([2, 0]) != ar.uniform(2)
    assert ar.Biased(2) == ar.Markov(2, 0) != ar.Markov(2, 1)
    assert pickle.loads(pickle.dumps(ar.Distribution({"a": 1, "b": 2}))).weights == (1, 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ar.uniform(0), "n must be at least 1, got 0"),
        (lambda: ar.uniform("aa"), "more than once"),
        (lambda: ar.Biased(1), "n must be at least 2, got 1"),
        (lambda: ar.Biased(2, labels="abc"), "labels must number 2, got 3"),
        (lambda: ar.Markov(2, 99), "order must be at most 20, got 99"),
        (lambda: ar.Distribution.real([root_half, root_half]), "must sum to 1"),
    ],
)
def test_bad_models(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_real_distribution_is_enclosed():
    (low, high), _ = root_half_coin().bounds(200)
    assert low**2 < Fraction(1, 2) < high**2
    assert high - low <= Fraction(1, 2**200)
    with pytest.raises(TypeError, match="bounds"):
        _ = root_half_coin().probabilities


@pytest.mark.parametrize("distribution", [ar.uniform(2), ar.Distribution([1, 2])])
def test_bounds_refuse_a_negative_precision(distribution):
    with pytest.raises(ValueError, match="bits"):
        distribution.bounds(-1)
