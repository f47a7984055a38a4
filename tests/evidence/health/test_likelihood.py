"""Evidence of t nats must come by chance at most e**-t often. Small tables are enumerated."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

from arandom.evidence._likelihood import evenness, rising
from arandom.evidence.health._screening import score, screen


def multinomial(weights, count):
    for word in itertools.combinations_with_replacement(range(len(weights)), count):
        counts = np.bincount(word, minlength=len(weights)).tolist()
        ways = math.factorial(count) // math.prod(map(math.factorial, counts))
        yield counts, Fraction(ways * math.prod(map(pow, weights, counts)), sum(weights) ** count)


def assert_calibrated(chances_by_nats):
    assert sum(chances_by_nats.values()) == 1
    assert max(chances_by_nats) > 3
    tail = 0
    for nats in sorted(chances_by_nats, reverse=True):
        tail += chances_by_nats[nats]
        assert tail <= math.exp(1e-9 - nats)


@pytest.mark.parametrize(("weights", "count"), [([1] * 6, 6), ([1, 2, 97], 25), ([1, 1], 200)])
def test_evidence_against_known_chances(weights, count):
    chances, found = np.divide(weights, sum(weights)), Counter()
    for counts, chance in multinomial(weights, count):
        found[score(np.array([[counts]]), chances, False).nats] += chance
    assert_calibrated(found)


@pytest.mark.parametrize(("weights", "counts"), [([1, 1], (12, 20)), ([1, 9], (3, 40))])
def test_evidence_against_fitted_chances(weights, counts):
    found = Counter()
    for (one, p), (other, q) in itertools.product(*(multinomial(weights, n) for n in counts)):
        found[score(np.array([[one], [other]]), None, True).nats] += p * q
    assert_calibrated(found)


def test_a_shuffle_is_as_unlikely_as_it_is():
    nats = evenness(np.ones(52, np.int64), np.full(52, 1 / 52))
    assert nats == pytest.approx(math.log(52**52 / math.factorial(52) / 2), abs=0.01)


@given(st.floats(1e-6, 1e9), st.integers(1, 300))
def test_rising(start, count):
    expected = math.fsum(math.log1p(step / start) for step in range(count))
    assert rising(start, count) == pytest.approx(expected, abs=2e-4)


@given(st.sampled_from([(1, 1, 2), (1, 1, 64), (4, 1, 4), (2, 8, 2)]), st.integers(0, 2**32))
def test_screening_lets_no_evidence_slip(shape, seed):
    rng = np.random.default_rng(seed)
    table = rng.poisson(
        rng.choice([1, 30, 999]) * rng.gamma(spread := rng.choice([1, 30]), 1 / spread, shape)
    )
    chances = np.full(shape[2], 1 / shape[2]) if shape[0] == 1 else None
    nats = score(table, chances, shape[0] > 1).nats
    assert screen(table[None], chances, shape[0] > 1)[0] >= nats or nats < 4
