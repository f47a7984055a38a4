import inspect
from fractions import Fraction

import pytest

import arandom as ar
from arandom import protocols
from support import root_half_coin

BITS = ar.uniform(2)


class Modulo(ar.Protocol):
    source, target, start = ar.uniform(256), ar.uniform(6), None

    def step(self, state, symbol):
        return state, (symbol % 6,)


class Overlapping(ar.Protocol):
    source, target, start = ar.Biased(2), BITS, None

    def step(self, previous, symbol):
        return symbol, (previous,) if previous not in (None, symbol) else ()


class Counting(ar.Protocol):
    """A protocol with a counter, which makes its states endless. So it can only be searched."""

    def __init__(self, inner):
        self.source, self.target, self.start = inner.source, inner.target, (0, inner.start)
        self._inner = inner

    def step(self, state, symbol):
        following, word = self._inner.step(state[1], symbol)
        return (state[0] + 1, following), word


def test_a_byte_modulo_six_is_caught():
    result = ar.verify(Modulo())
    assert not result
    wrong = result.counterexample
    assert (wrong.word, wrong.expected, wrong.at_least) == ((0,), Fraction(1, 6), Fraction(43, 256))
    assert "43/256" in str(result)


@pytest.mark.parametrize("source", [None, BITS])
def test_overlapping_pairs_are_caught(source):
    assert not ar.verify(Overlapping(), 8, source=source).ok


def test_an_extractor_that_wrongly_claims_chains_is_caught():
    boastful = protocols.VonNeumann()
    boastful.source = ar.Markov(2, 1)
    assert not ar.verify(boastful)


def test_a_padding_flush_is_caught():
    class Padding(protocols.VonNeumann):
        def flush(self, state):
            return (0,)

    assert ar.verify(Padding(), 6)
    assert not ar.verify(Padding(), 6, flush=True)


@pytest.mark.parametrize(
    "protocol",
    [
        protocols.UniformToUniform(3, 2, 2),
        protocols.UniformToRational([1, 2], 2),
        protocols.UniformToArbitrary(4, root_half_coin(), 2),
        protocols.CoinToUniform(3, 2),
        protocols.Recycler(2, [1, 2], 5),
        protocols.MarkovToUniform(2, 2, 1, 2),
    ],
    ids=repr,
)
def test_right_protocols_pass_with_bounds_around_the_truth(protocol):
    result = ar.verify(protocol, 10, length=3, flush=True)
    assert result.ok
    assert result.stop_safe or not protocol.stop_safe
    assert result.undecided < 0.4
    (low, high), (p_low, p_high) = result.bounds((1, 1)), protocol.target.bounds(64)[1]
    assert 0 < low <= p_high**2
    assert p_low**2 <= high < 1


def test_the_bounds_are_exact():
    result = ar.verify(protocols.UniformToUniform(3, 2, 1), 2)
    assert result.bounds([0]) == (Fraction(4, 9), Fraction(5, 9))
    assert result.bounds([0, 1]) == (Fraction(1, 9), Fraction(4, 9))


def test_too_shallow_a_check_says_so():
    assert "nothing established" in str(ar.verify(protocols.Recycler(2, [1, 2]), 6))


def test_short_codewords_that_finish_first_are_not_stop_safe():
    assert not ar.verify(protocols.UniformToRational([1, 2], 2), 4).stop_safe


class XorThenVonNeumann(ar.Protocol):
    """Right only for a chain that changes state as readily one way as the other."""

    source, target, start = ar.Markov(2), ar.uniform(2), (None, None)

    def step(self, state, bit):
        last, held = state
        if last is None or held is None:
            return (bit, None if last is None else bit ^ last), ()
        return (bit, None), (held,) * (held != bit ^ last)


class SkipAfterOne(ar.Protocol):
    """Each output is fair when it comes, but the wait for the next gives it away."""

    source, target, start = ar.uniform(2), ar.uniform(2), False

    def step(self, skip, bit):
        return (False, ()) if skip else (bit == 1, (bit,))


def test_an_extractor_that_needs_a_symmetric_chain_is_caught():
    assert not ar.verify(XorThenVonNeumann())


@pytest.mark.parametrize("protocol", [SkipAfterOne(), protocols.MarkovToUniform(2, 2, 1, 2)])
def test_timing_that_tells_of_the_outputs_is_not_stop_safe(protocol):
    result = ar.verify(protocol, 10)
    assert (result.ok, result.stop_safe, protocol.stop_safe) == (True, False, False)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (lambda word: (0,) if len(word) == 9 else None, "no input that short emits"),
        (lambda word: (0,) if word == (0, 0, 0) or len(word) == 9 else None, "only 0.125"),
    ],
)
def test_a_search_that_could_not_have_failed_is_false_and_says_why(code, words):
    always_zero = Counting(protocols.Restart(BITS, BITS, code))
    shallow = ar.verify(always_zero, depth=3)
    assert not shallow
    assert (shallow.ok, shallow.conclusive, shallow.counterexample) == (False, False, None)
    assert words in str(shallow)
    assert ar.verify(always_zero, depth=9).counterexample.word == (0,)


def test_a_pass_of_the_search_says_how_far_it_went_and_that_it_is_no_proof():
    result = ar.verify(Counting(protocols.VonNeumann()), depth=7, length=3)
    assert (result.ok, result.proved, result.depth, result.length) == (True, False, 7, 3)
    for words in "depth 7", "length 3", "no proof", "more than 20,000 states":
        assert words in str(result)


def test_the_recyclers_arguments_can_be_inspected():
    parameters = inspect.signature(protocols.Recycler).parameters
    assert (list(parameters), parameters["bits"].default) == (["d", "target", "bits"], 64)
