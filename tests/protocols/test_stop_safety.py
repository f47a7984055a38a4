"""The counterexamples that `protocols/_stop_safety.py` gives, each by enumeration."""

import itertools
from collections import defaultdict
from fractions import Fraction

import arandom as ar
from arandom.protocols import MarkovToUniform, Recycler, Restart, TwoLevel, VonNeumann
from arandom.protocols._protocol import traits
from arandom.protocols._stop_safety import FAIR, UNFAIR, StopSafety, kept_by_all
from support import by_steps


class TellingPace(ar.Protocol):
    """Reads x, y and z, and emits x and y. It is a step quicker with x if y is 0."""

    source = ar.uniform(2)
    target = ar.uniform(2)
    start = ()

    def step(self, state, symbol):
        match (*state, symbol):
            case (x, 0):
                return (x, 0), (x,)
            case (_, 0, _):
                return (), (0,)
            case (x, 1, _):
                return (), (x, 1)
            case bits:
                return bits, ()


def outputs_at_cutoff(protocol, cutoff):
    """The chance of each whole output, if the input is `cutoff` fair bits."""
    chances = defaultdict(Fraction)
    for bits in itertools.product((0, 1), repeat=cutoff):
        chances[tuple(by_steps(protocol, bits))] += Fraction(1, 2**cutoff)
    return chances


def keeps_fair_next(protocol, cutoff):
    following = defaultdict(lambda: [0] * protocol.target.size)
    for output, chance in outputs_at_cutoff(protocol, cutoff).items():
        for place, symbol in enumerate(output):
            following[output[:place]][symbol] += chance
    target = protocol.target.probabilities
    return all(masses == [sum(masses) * p for p in target] for masses in following.values())


def keeps_fair_count(protocol, cutoff):
    chances = outputs_at_cutoff(protocol, cutoff)
    for output, chance in chances.items():
        expected = sum(p for other, p in chances.items() if len(other) == len(output))
        for symbol in output:
            expected *= protocol.target.probabilities[symbol]
        if chance != expected:
            return False
    return True


def test_a_code_with_a_short_word_breaks_fair_next():
    code = Restart(ar.uniform(2), [2, 1, 1], {"0": "0", "10": "1", "11": "2"})
    assert set(outputs_at_cutoff(code, 1)) == {(), (0,)}
    assert not keeps_fair_next(code, 1)
    assert traits(code).stop_safety == UNFAIR


def test_a_frugal_sampler_keeps_fair_next_and_breaks_fair_count():
    sampler = Recycler(2, [1, 3], 4)
    assert keeps_fair_next(sampler, 10)
    assert not keeps_fair_count(sampler, 10)
    assert traits(sampler).stop_safety == StopSafety(fair_count=False)


def test_a_stage_can_be_fair_at_every_cut_and_break_fair_pace():
    stage = TellingPace()
    assert all(
        keeps_fair_next(stage, cutoff) and keeps_fair_count(stage, cutoff) for cutoff in range(10)
    )
    for bits in itertools.product((0, 1), repeat=3):
        came_early = bool(by_steps(stage, bits[:2]))
        assert by_steps(stage, bits)[1] == (0 if came_early else 1)


def test_a_timeout_after_an_unfair_pace_breaks_fair_end():
    stage = TellingPace()
    second_is_zero = Fraction(0)
    for *bits, spare in itertools.product((0, 1), repeat=4):
        timed_out = not by_steps(stage, bits[:2])
        second = spare if timed_out else by_steps(stage, bits)[1]
        second_is_zero += Fraction(second == 0, 16)
    assert second_is_zero == Fraction(3, 4)


def test_the_extractors_with_an_unfair_pace_may_hand_over_until_a_timeout_follows():
    for protocol in MarkovToUniform(2, 2, 1, 4), TwoLevel(2, 2, 3, 4):
        safety = traits(protocol).stop_safety
        assert (safety.stop_safe, safety.may_hand_over) == (False, True)
        assert not safety.with_timeout().may_hand_over
    assert traits(VonNeumann()).stop_safety.with_timeout() == FAIR


def test_a_mixture_keeps_only_what_all_its_parts_keep():
    parts = StopSafety(fair_count=False), StopSafety(fair_pace=False)
    assert kept_by_all(parts) == StopSafety(fair_count=False, fair_pace=False)
    assert kept_by_all([]) == FAIR
