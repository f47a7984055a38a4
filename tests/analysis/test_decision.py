"""`verify` on protocols with finitely many states, which it proves or refutes."""

import itertools
import math
import random
from collections import defaultdict
from fractions import Fraction

import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom import protocols
from arandom.analysis import _moves
from support import root_half_coin

BITS = ar.uniform(2)
COIN = ar.Distribution([3, 1])
STICKY = ar.MarkovChain([[3, 1], [1, 2]], start=0)


class Custom(ar.Protocol):
    def __init__(self, source, target, start, step):
        self.source, self.target, self.start, self._step = source, target, start, step

    def step(self, state, symbol):
        return self._step(state, symbol)


def rejection(d, target, limit):
    def step(state, x):
        return state, (x % target.size,) if x < limit else ()

    return Custom(ar.uniform(d), target, None, step)


FINITE = [
    protocols.ArbitraryToUniform(2, 2, 6),
    protocols.ArbitraryToUniform(3, 2, 3),
    protocols.BoundedInterval(ar.Distribution([2, 1]), bits=1),
    protocols.CoinToUniform(3, 2),
    protocols.Eager(ar.Biased(2), 6),
    protocols.Eager(ar.uniform(3), 5),
    protocols.Interval(BITS, [1, 3], 2),
    protocols.MarkovToUniform(2, 2, 1, 2),
    protocols.Peres(4),
    protocols.Recycler(2, [1, 2], 5),
    protocols.Recycler(2, STICKY, 5),
    protocols.Restart(ar.uniform(3), BITS, {"0": "0", "1": "1", "2": ""}),
    protocols.Serial([protocols.UniformToUniform(3, 2, k) for k in (1, 2)]),
    protocols.TwoLevel(2, 2, 2, 2),
    protocols.UniformToArbitrary(4, ar.Distribution([1, 2]), 2),
    protocols.UniformToRational([1, 2], 2),
    protocols.UniformToUniform(3, 2, 4),
    protocols.VonNeumann(),
    protocols.VonNeumann() | protocols.UniformToUniform(2, 3, 2),
]


@pytest.mark.parametrize("protocol", FINITE, ids=repr)
def test_each_finite_construction_is_proved(protocol):
    result = ar.verify(protocol, depth=2)
    assert (result.ok, result.proved, result.counterexample) == (True, True, None)
    assert str(result).startswith("proved exact")


def test_that_list_has_every_exact_protocol():
    tried = {kind.__name__ for protocol in FINITE for kind in type(protocol).__mro__}
    assert set(protocols.__all__) - tried == {"Family", "Toeplitz"}


def test_toeplitz_is_exact_from_fair_bits_but_not_from_the_noise_that_it_is_for():
    protocol = protocols.Toeplitz(4, 2, [1, 0, 1, 1, 0])
    assert ar.verify(protocol, depth=2, source=BITS).proved
    assert ar.verify(protocol, depth=2).counterexample


def transitions(protocol):
    """A protocol's table, with its states numbered in the order in which they are reached."""
    states = [protocol.start]
    table = {}
    for number, state in enumerate(states):
        for symbol in range(protocol.source.size):
            following, word = protocol.step(state, symbol)
            if following not in states:
                states.append(following)
            table[number, symbol] = states.index(following), tuple(word)
    return table


def chance_of(word, table, source):
    """The chance that the output begins with `word`, by a method that `verify` does not use.

    Each unknown is the chance of that from one state, with so much of the word already out. Those
    from which it cannot be reached are 0, and the equations of the others have just one solution.
    """
    done = "done"
    equations = defaultdict(lambda: defaultdict(Fraction))
    for ((state, symbol), (following, emitted)), out in itertools.product(
        table.items(), range(len(word))
    ):
        if emitted[: len(word) - out] == word[out : out + len(emitted)]:
            place = (following, out + len(emitted)) if out + len(emitted) < len(word) else done
            equations[state, out][place] += source.probabilities[symbol]
    live = {done}
    while more := {place for place, row in equations.items() if live & row.keys()} - live:
        live |= more
    if (0, 0) not in live:
        return 0
    rows = {place: equations[place] for place in live - {done}}
    for place in sorted(rows, key=lambda place: place[::-1], reverse=True):
        row = rows.pop(place)
        leaving = 1 - row.pop(place, 0)
        for other in rows.values():
            if share := other.pop(place, 0):
                for onward in row.keys() & live:
                    other[onward] += share * row[onward] / leaving
    return row[done] / leaving


def wrong_words(table, source, target, longest):
    for length in range(1, longest + 1):
        for word in itertools.product(range(target.size), repeat=length):
            if chance_of(word, table, source) != math.prod(target.probabilities[x] for x in word):
                yield word


@st.composite
def changed_protocols(draw):
    protocol, source = draw(
        st.sampled_from(
            [
                (protocols.VonNeumann(), COIN),
                (protocols.ArbitraryToUniform(2, 2, 3), COIN),
                (protocols.Eager(ar.Biased(2), 4), COIN),
                (protocols.UniformToUniform(3, 2, 2), ar.uniform(3)),
                (protocols.CoinToUniform(3, 2), protocols.CoinToUniform(3, 2).source),
                (protocols.Recycler(2, [1, 2], 3), BITS),
            ]
        )
    )
    table = transitions(protocol)
    key = draw(st.sampled_from(sorted(table)))
    following, word = table[key]
    states = st.integers(0, max(table)[0])
    words = st.lists(st.integers(0, protocol.target.size - 1), max_size=3).map(tuple)
    table[key] = draw(st.tuples(states, st.just(word)) | st.tuples(st.just(following), words))
    return table, source, protocol.target


@given(changed_protocols())
def test_after_one_transition_is_changed_it_agrees_with_an_independent_solution(changed):
    table, source, target = changed
    result = ar.verify(Custom(source, target, 0, lambda *key: table[key]), depth=1)
    wrong = result.counterexample
    assert result.proved == (wrong is None)
    shortest = next(wrong_words(table, source, target, len(wrong.word) if wrong else 4), None)
    if wrong is None:
        assert shortest is None
        return
    assert len(shortest) == len(wrong.word)
    actual = chance_of(wrong.word, table, source)
    assert wrong.at_least <= actual != wrong.expected
    assert wrong.actual in (None, actual)


@pytest.mark.parametrize(
    ("d", "size", "limit", "actual"),
    [(256, 100, 199, Fraction(2, 199)), (256, 200, 199, Fraction(1, 199))],
)
def test_a_rejection_that_is_off_by_one_is_refuted_in_the_targets_labels(d, size, limit, actual):
    result = ar.verify(rejection(d, ar.uniform([f"port {x}" for x in range(size)]), limit), depth=1)
    wrong = result.counterexample
    assert (result.ok, wrong.word, wrong.labels, wrong.actual) == (False, (0,), ("port 0",), actual)
    assert f"('port 0',) with probability {actual}, not 1/{size}" in str(result)


@pytest.mark.parametrize("bits", [0, 1, 40])
def test_a_protocol_that_falls_silent_is_refuted(bits):
    def step(count, bit):
        return (count, ()) if count == bits else (count + 1, (bit,))

    result = ar.verify(Custom(BITS, BITS, 0, step), depth=2)
    assert (len(result.counterexample.word), result.counterexample.actual) == (bits + 1, 0)
    assert "may fall silent for ever" in str(result)


def test_a_fault_in_the_hundredth_symbol_is_found_unless_the_length_forbids():
    def step(count, bit):
        return (count + 1) % 100, (0 if count == 99 else bit,)

    protocol = Custom(BITS, BITS, 0, step)
    result = ar.verify(protocol, depth=2)
    assert len(result.counterexample.word) == 100
    assert len(str(result)) < 300
    limited = ar.verify(protocol, depth=2, length=5)
    assert (limited.ok, limited.proved) == (True, False)
    assert "a longer word is wrong" in str(limited)


def test_a_slight_fault_is_still_found_if_the_decision_takes_too_long(monkeypatch):
    monkeypatch.setattr(_moves, "MAX_WORK", 1000)
    generator = random.Random(0)
    words = [(0,), (1,), *[()] * 14]
    moves = [[(generator.randrange(200), word) for word in words] for _ in range(200)]
    protocol = Custom(ar.uniform(16), BITS, 0, lambda state, symbol: moves[state][symbol])
    assert ar.verify(protocol, depth=2).proved
    moves[-1][0] = (0, (1,))
    assert "too much arithmetic" in str(ar.verify(protocol, depth=2))
    assert ar.verify(protocol).counterexample.word == (1,)


def test_a_chain_is_tried_from_every_start():
    def step(state, bit):
        """Von Neumann on the symbols after a 0, which wrongly takes the first for one of those."""
        last, held = state
        if last or held is None:
            return (bit, held if last else bit), ()
        return (bit, None), (held,) * (held != bit)

    result = ar.verify(Custom(ar.Markov(2), BITS, (0, None), step), depth=2)
    assert result.counterexample
    assert "starts after (1,)" in str(result)
    right = ar.verify(Custom(ar.Markov(2), BITS, (1, None), step), depth=2)
    assert right.proved
    assert "from every start" in str(right)


def test_a_chain_as_target_is_judged_after_each_letter():
    # Its first letter is right, but each later one is drawn as if it were the first.
    forgetful = rejection(4, BITS, 4)
    forgetful.target = ar.MarkovChain([[1, 1], [1, 2]], start=0)
    assert ar.verify(forgetful, depth=1).counterexample.word == (1, 0)


@pytest.mark.parametrize("bits", [0.01, 0.5, 1])
def test_nothing_passes_from_noise_of_which_only_the_min_entropy_is_known(bits):
    protocol = protocols.VonNeumann()
    protocol.source = ar.MinEntropy(2, bits)
    result = ar.verify(protocol, depth=6)
    assert (result.ok, result.proved) == (False, False)
    assert str(result).startswith("not a reduction")


@pytest.mark.parametrize(
    ("protocol", "options", "reason"),
    [
        (protocols.VonNeumann(), {"flush": True}, "flush"),
        (protocols.VonNeumann(), {"source": root_half_coin()}, "irrational"),
        (protocols.UniformToArbitrary(4, root_half_coin(), 2), {}, "no proof"),
    ],
)
def test_what_can_only_be_searched_is_never_called_proved(protocol, options, reason):
    result = ar.verify(protocol, depth=6, length=2, **options)
    assert (result.ok, result.proved) == (True, False)
    assert reason in str(result)


def test_a_step_that_keeps_its_state_on_the_side_is_refused_and_not_proved():
    latest = [None]

    def without_repeats(state, roll):
        word = () if roll == latest[0] else (roll,)
        latest[0] = roll
        return state, word

    with pytest.raises(ValueError, match="it must change nothing"):
        ar.verify(Custom(ar.uniform(6), ar.uniform(6), None, without_repeats))
    assert ar.verify(Custom(BITS, BITS, None, lambda state, bit: (object(), (bit,))), depth=3)


@pytest.mark.parametrize(
    ("result", "words"),
    [
        ((0, ("H",)), "not labels"),
        ((0, 1), "a tuple of symbol numbers"),
        ((0, (0.5,)), "a tuple of symbol numbers"),
        (None, "got None"),
        (([], ()), "must be hashable"),
    ],
)
def test_a_step_that_returns_the_wrong_kind_of_thing_is_named(result, words):
    with pytest.raises(TypeError, match=words):
        ar.verify(Custom(BITS, BITS, 0, lambda state, bit: result))


def test_the_text_points_to_the_usual_slips():
    faces = Custom(ar.uniform(6), ar.uniform(range(1, 7)), 0, lambda _, x: (0, (x + 1,)))
    assert "6 is no symbol" in str(ar.verify(faces))
    tenth = Custom(ar.uniform(10), ar.Distribution([0.1, 0.9]), 0, lambda _, x: (0, (x > 0,)))
    assert "a weight is a float" in str(ar.verify(tenth))
    assert "only with flush=True" in str(ar.verify(protocols.Recycler(2, [1, 2], 4), depth=2))

    class Boastful(protocols.UniformToRational):
        stop_safe = True

    assert "claims to be stop-safe, and is not" in str(ar.verify(Boastful([1, 2], 2), depth=4))
