"""The test for counters and clocks, and the rules about samples that `inspect` shares."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.evidence._counters import Counting, chance_of_order, counting, numbers_rows
from support import draws

TIMES = np.random.default_rng(1).geometric(0.01, 3000).cumsum()


@pytest.mark.parametrize(
    ("values", "level"),
    [
        ([], Counting.NO),
        ([7] * 99, Counting.NO),
        ([3, 1, 6], Counting.NO),
        ([2, 5, 6], Counting.POSSIBLY),
        ([1, 2, 3], Counting.LIKELY),
        ([2, 5, 6, 9, 11], Counting.LIKELY),
        ([*range(9), *range(9)], Counting.LIKELY),
        ([20] * 99 + [21] * 99, Counting.VERY_LIKELY),
        (range(1, 9), Counting.SURELY),
        ([Fraction(x // 10, 4) for x in range(99)], Counting.SURELY),
        ([10**999 + 7 * x for x in range(20)], Counting.SURELY),
        (TIMES % 100_000, Counting.SURELY),
    ],
)
def test_the_levels(values, level):
    assert counting(values, may_wrap=True) is level


@given(st.lists(st.integers(0, 3), max_size=6))
def test_the_chance_of_order_is_that_of_all_shuffles(values):
    in_order = [list(x) == sorted(x) for x in itertools.permutations(values)]
    assert chance_of_order(values) == pytest.approx(sum(in_order) / len(in_order))


def test_only_a_long_index_may_have_gaps_and_a_short_one_begins_at_its_start():
    assert numbers_rows([*range(20), *range(21, 30)])
    assert numbers_rows([1, 2, 3])
    assert not numbers_rows([1, 2, 4, 5, 6])
    assert not numbers_rows([2, 3, 4])


def test_the_times_of_events_fit_no_model_and_get_no_credit():
    found = ar.diagnose(TIMES, 2**19)
    assert (found.only_rises, found.model, ar.credit(TIMES, 2**19)) == (True, None, None)
    assert ar.credit(np.diff(TIMES), 2**19)


def test_wide_words_of_biased_bits_are_diagnosed_as_bits():
    words = np.packbits(draws([48, 52], 160_000)).view(">u4").astype(np.uint32)
    assert ar.diagnose(words, 2**32).bit_model == ar.Biased(2)
