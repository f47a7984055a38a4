import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar

WEATHER = ar.MarkovChain({"sun": {"sun": 9, "rain": 1}, "rain": {"rain": 1, "sun": 1}}, "sun")


def test_all_ways_to_write_a_chain_agree():
    labels = ["sun", "rain"]
    rows = [["90%", "10%"], ["1/2", "1/2"]]
    assert ar.MarkovChain(rows, "sun", labels=labels) == WEATHER
    assert ar.MarkovChain(np.array([[9, 1], [5, 5]]), "sun", labels=labels) == WEATHER
    assert ar.MarkovChain(dict(zip(labels, rows, strict=True)), "sun") == WEATHER
    assert ar.MarkovChain(WEATHER.transitions, WEATHER.start) == WEATHER
    assert ar.MarkovChain(WEATHER.transitions, "rain") != WEATHER
    assert ar.MarkovChain(rows, 0) != WEATHER
    assert hash(pickle.loads(pickle.dumps(WEATHER))) == hash(WEATHER)


def test_a_data_frame_is_read_by_its_rows_and_names():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame([[1, 9], [1, 1]], index=["sun", "rain"], columns=["rain", "sun"])
    assert ar.MarkovChain(frame, "sun") == WEATHER


def test_the_long_run():
    assert WEATHER.stationary == ar.Distribution({"sun": 5, "rain": 1})
    assert WEATHER.entropy == pytest.approx((5 * ar.Distribution([9, 1]).entropy + 1) / 6)
    assert WEATHER.transitions["rain"].probabilities == (Fraction(1, 2),) * 2


def test_traps_are_weighed_by_their_chances_and_unreached_states_get_nothing():
    rows = [[1, 1, 2, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 1, 0], [0, 0, 1, 0, 0], [1, 0, 0, 0, 1]]
    chain = ar.MarkovChain(rows, 0)
    assert chain.stationary.weights == (0, 1, 1, 1, 0)
    assert chain.entropy == 0


@given(st.integers(2, 7), st.integers(0, 2**32))
def test_one_step_keeps_the_stationary_distribution(size, seed):
    generator = np.random.default_rng(seed)
    rows = generator.integers(9, size=(size, size)) * (generator.random((size, size)) < 0.4)
    rows[np.arange(size), generator.integers(size, size=size)] += 1
    chain = ar.MarkovChain(rows, 0)
    shares = np.array(chain.stationary.probabilities)
    moves = np.array([row.probabilities for row in chain.transitions.values()])
    assert (shares @ moves).tolist() == shares.tolist()
    rate = sum(x * row.entropy for x, row in zip(shares, chain.transitions.values(), strict=True))
    assert chain.entropy == pytest.approx(rate)


def test_floats_keep_their_precision_in_a_long_line_of_rare_steps():
    size = 300
    rows = {state: {min(state + 1, size - 1): 1, max(state - 1, 0): 9} for state in range(size)}
    shares = ar.MarkovChain(rows, 0).stationary.probabilities
    assert math.isclose(shares[-1], Fraction(8, 9) / 9 ** (size - 1), rel_tol=1e-11)


@pytest.mark.parametrize(
    ("transitions", "start", "error", "words"),
    [
        ([[1, 1], [1, 1, 1]], 0, ValueError, r"transitions\[1\] must have 2 weights, got 3"),
        ([[1, 1], [0, 0]], 0, ar.NoChoice, r"transitions\[1\]"),
        ([[1, -1], [1, 1]], 0, ValueError, r"transitions\[0\]: weights\[1\]"),
        ([1, 2], 0, TypeError, r"transitions\[0\]"),
        ({"a": {"b": 1}, "b": {"c": 1}}, "a", ValueError, "'c', which has no row"),
        ({"a": [1, 1], "b": [1, 1]}, 0, ValueError, "start must be one of the labels"),
        ({"a": {"a": 1, "b": 1}}, "a", ValueError, "'b', which has no row"),
        ([[1]], 0, ValueError, "at least 2 rows"),
        ("ab", "a", TypeError, "matrix or a mapping"),
        (iter(lambda: [1, 1], None), 0, ValueError, "at most 2,048 rows"),
    ],
)
def test_bad_tables_are_refused_with_the_place(transitions, start, error, words):
    with pytest.raises(error, match=words):
        ar.MarkovChain(transitions, start)


@pytest.mark.parametrize(
    ("transitions", "words"),
    [
        (np.array([[0.9, 0.1], [0.5, 0.5]]).T, "swap the rows and the columns"),
        ({0: {0: 0.9, 1: 0.5}, 1: {0: 0.1, 1: 0.5}}, "swap the rows and the columns"),
        ([[0.9, 0.2], [0.5, 0.5]], "the row of 0 adds up to 1.1"),
        ([[90, 10, 100], [25, 25, 50], [115, 35, 150]], "totals of the others"),
    ],
)
def test_a_likely_slip_gets_a_warning(transitions, words, caplog):
    ar.MarkovChain(transitions, 0)
    assert words in caplog.text


@pytest.mark.parametrize(
    "rows",
    [
        [[0.333] * 3] * 3,
        [[0, 1], [1, 1]],
        [[1, 1, 2], [1, 1, 2], [2, 2, 4]],
        [[10**400, 1], [1, 1]],
    ],
)
def test_other_tables_get_none(rows, caplog):
    ar.MarkovChain(rows, 0)
    assert not caplog.records


def test_floats_print_as_they_were_written():
    assert (
        str(ar.MarkovChain([[0.9, 0.1], [1, 1]], 0)) == "MarkovChain([[0.9, 0.1], [1, 1]], start=0)"
    )
