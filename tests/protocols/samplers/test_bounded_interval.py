"""`BoundedInterval` is exact by enumeration, and would not be if it rounded."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.protocols import BoundedInterval, Recycler
from arandom.protocols.samplers import _bounded_interval
from support import collect, draws, root_half_coin

LENGTH = 4
SOURCES = [([1, 2], 1), ([1, 3], 1), ([2, 3], 1), ([1, 1, 3], 1), ([1, 1, 1], 2), ([2, 0, 1], 1)]


def enumerate_inputs(protocol, depth):
    """The chance of each pair of a state and an output, over all inputs of this depth."""
    chances = {(protocol.start, ()): Fraction(1)}
    for _ in range(depth):
        longer = Counter()
        for (state, output), chance in chances.items():
            if len(output) == LENGTH:
                longer[protocol.start, output] += chance
                continue
            for symbol in protocol.source.support:
                following, emitted = protocol.step(state, symbol)
                step = protocol.source.probabilities[symbol]
                longer[following, (*output, *emitted)[:LENGTH]] += chance * step
        chances = longer
    return chances


def assert_exact(protocol, depth):
    """Each word must have come no more often than it may, and many inputs must be decided.

    The others' intervals must hold just the chance that each word still lacks.
    """
    words = 2**LENGTH
    emitted = Counter()
    owed = Counter()
    window = protocol.start.width
    for (state, output), chance in enumerate_inputs(protocol, depth).items():
        number = int("0" + "".join(map(str, output)), 2)
        if len(output) == LENGTH:
            emitted[number] += chance
            continue
        scale = Fraction(words, 2 ** len(output))
        begin = (number + Fraction(state.low, window)) * scale
        end = begin + Fraction(state.width, window) * scale
        for word in range(math.floor(begin), math.ceil(end)):
            owed[word] += chance * (min(end, word + 1) - max(begin, word)) / (end - begin)
    assert max(emitted.values()) <= Fraction(1, words)
    assert [emitted[word] + owed[word] for word in range(words)] == [Fraction(1, words)] * words
    assert sum(emitted.values()) > Fraction(1, 4)


@pytest.mark.parametrize(("weights", "bits"), SOURCES)
def test_it_is_exact(weights, bits):
    assert_exact(BoundedInterval(weights, bits), depth=38)


def keep_the_first_part(low, width, before_cut, value, size):
    return low, before_cut, value, size


def keep_the_larger_part(low, width, before_cut, value, size):
    if 2 * before_cut >= width:
        return low, before_cut, value, size
    return low + before_cut, width - before_cut, value, size


@pytest.mark.parametrize("rounded", ["at a multiple", "at the middle"])
@pytest.mark.parametrize(("weights", "bits"), SOURCES[1:4])
def test_it_would_not_be_if_either_kind_of_cut_were_rounded(weights, bits, rounded, monkeypatch):
    toss = _bounded_interval._toss

    def cut(low, width, *rest):
        is_narrow = width < sum(weights) << bits
        if rounded == "at the middle":
            return (keep_the_larger_part if is_narrow else toss)(low, width, *rest)
        return (toss if is_narrow else keep_the_first_part)(low, width, *rest)

    monkeypatch.setattr(_bounded_interval, "_toss", cut)
    with pytest.raises(AssertionError, match="Fraction"):
        assert_exact(BoundedInterval(weights, bits), depth=38)


def test_verify_accepts_it_and_shows_that_it_is_not_stop_safe():
    protocol = BoundedInterval([1, 2], 2)
    found = ar.verify(protocol, length=3)
    assert found
    assert not found.stop_safe
    assert not protocol.stop_safe
    assert not isinstance(ar.convert(protocol.source, ar.uniform(2)), BoundedInterval)


@given(
    st.lists(st.integers(1, 10**6), min_size=2, max_size=5), st.integers(1, 70), st.integers(0, 99)
)
def test_the_state_stays_within_the_capacity(weights, bits, seed):
    protocol = BoundedInterval(weights, bits)
    window = protocol.start.width
    state = protocol.start
    for symbol in np.random.default_rng(seed).integers(len(weights), size=1500).tolist():
        state, _ = protocol.step(state, symbol)
        assert 0 <= state.low < window // 2 < state.low + state.width <= window
        assert 0 <= state.value < state.size
        assert 2 * math.log2(window // 2 * state.size) - 1 < protocol.capacity


def test_the_loss_about_halves_with_each_bit_and_keeps_within_the_theorem(monkeypatch):
    coin = ar.Distribution([1, 3])
    losses = {bits: 1 - ar.measure(BoundedInterval(coin, bits), 150_000) for bits in (4, 6, 8)}
    assert 3 < losses[4] / losses[6] < 6
    assert 3 < losses[6] / losses[8] < 6
    monkeypatch.setattr(_bounded_interval, "_MOST_LOSS_FOR_FORMULA", math.inf)
    for bits, loss in losses.items():
        bound = BoundedInterval(coin, bits).efficiency()
        assert bound.kind == "lower bound"
        assert loss < 1 - bound


def test_from_a_coin_only_the_eager_extractor_beats_it():
    coin = ar.Distribution([1, 3])
    curves = ar.tradeoffs(coin, ar.uniform(2)).curves
    *_, narrower, ours = curves.pop("BoundedInterval")
    eager = curves.pop("Eager")[-1]
    assert eager.efficiency > narrower.efficiency
    assert eager.capacity < narrower.capacity / 4
    others = [point for curve in curves.values() for point in curve]
    assert all(1 - ours.efficiency < (1 - point.efficiency) / 1000 for point in others)


def test_a_known_answer_that_no_release_may_change():
    symbols = [(n * n + n // 3) % 7 % 3 for n in range(90)]
    output = BoundedInterval([1, 2, 4], 3).run(symbols)
    assert "".join(map(str, output)) == "0001000000000010000111111110111001001110101000000000100001"


@pytest.mark.anyio
async def test_in_a_stream_it_leads_to_any_target_and_a_stuck_source_is_an_error():
    coin = ar.Distribution([1, 3])
    flips = draws([1, 3], 20_000)
    protocol = BoundedInterval(coin, 16) | Recycler(2, {"a": 5, "b": 7, "c": 12})
    labels, error = await collect(ar.stream(flips, coin) | protocol)
    assert (labels, error) == (["abc"[x] for x in protocol.run(flips)], None)
    assert len(labels) * protocol.target.entropy > 0.95 * len(flips) * coin.entropy

    _, error = await collect(ar.stream(np.ones(1 << 21, int), coin) | BoundedInterval(coin, 4))
    assert error.test == "no output"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((root_half_coin(),), "rational"),
        (([0, 5],), "two possible"),
        (([1, 2], 0), "bits"),
        (([1, 2], 4097), "4,?096"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ValueError, match=words):
        BoundedInterval(*arguments)


@pytest.mark.parametrize(("weights", "bits"), [([1, 99], 16), ([1, 999], 24), ([1, 999_999], 32)])
def test_the_first_filling_is_no_loss_in_the_long_run(weights, bits):
    assert 0.9 < BoundedInterval(weights, bits).efficiency() < 1
