"""The eager extractor, and the conversions that are built on it."""

import hashlib
import inspect
import itertools
import math
from collections import defaultdict
from fractions import Fraction

import anyio
import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.protocols import ArbitraryToUniform, Eager, UniformToUniform
from arandom.protocols._protocol import traits
from arandom.protocols.extractors import _eager_round
from arandom.protocols.extractors._eager import EagerMachine
from arandom.protocols.metrics import _finite_state
from support import assert_exact, by_steps, draws, root_half_coin

BITS = ar.uniform(2)
COIN = ar.Distribution([3, 1])
# A model, weights that fit it, and how many symbols are enumerated.
SOURCES = [
    (ar.Biased(2), [3, 1], 12),
    (ar.Biased(3), [1, 2, 4], 8),
    (ar.Biased(5), [5, 1, 2, 1, 3], 5),
    (ar.Biased(6), [1, 1, 2, 3, 5, 8], 5),
    (ar.Distribution([2, 0, 1, 4]), [2, 0, 1, 4], 7),
    (ar.uniform(3), [1] * 3, 8),
    (ar.uniform(5), [1] * 5, 5),
    (ar.uniform(6), [1] * 6, 5),
    (ar.uniform(7), [1] * 7, 4),
]


def outputs_by_length(protocol, weights, depth):
    """For each length of input in turn, the chance of each whole output."""
    paths = {(protocol.start, ()): Fraction(1)}
    for _ in range(depth):
        longer = defaultdict(Fraction)
        for (state, output), chance in paths.items():
            for symbol in np.flatnonzero(weights).tolist():
                following, emitted = protocol.step(state, symbol)
                longer[following, output + emitted] += chance * weights[symbol] / sum(weights)
        paths = longer
        chances = defaultdict(Fraction)
        for (_, output), chance in paths.items():
            chances[output] += chance
        yield chances


def chances_of_lengths(chances):
    totals = defaultdict(Fraction)
    for output, chance in chances.items():
        totals[len(output)] += chance
    return totals


def is_uniform_given_its_length(chances):
    totals = chances_of_lengths(chances)
    return all(chance == totals[len(word)] / 2 ** len(word) for word, chance in chances.items())


@pytest.mark.parametrize("k", [2, 3, 2**20])
@pytest.mark.parametrize(("model", "weights", "depth"), SOURCES, ids=str)
def test_the_output_is_uniform_at_every_length_and_across_rounds(model, weights, depth, k):
    every_length = list(outputs_by_length(Eager(model, k), weights, depth))
    assert all(map(is_uniform_given_its_length, every_length))
    assert max(map(len, every_length[-1])) >= 2


@pytest.mark.parametrize(("model", "weights", "depth"), SOURCES[:2] + SOURCES[-2:], ids=str)
def test_the_enumeration_fails_if_the_carry_is_ignored(model, weights, depth, monkeypatch):
    source = inspect.getsource(_eager_round.follow_part)
    names = {}
    exec(source.replace("has_carry = (ours ^ other ^ both) & 1", "has_carry = 0"), names)
    monkeypatch.setattr(_eager_round, "follow_part", names["follow_part"])
    assert not all(
        map(is_uniform_given_its_length, outputs_by_length(Eager(model), weights, depth))
    )


@pytest.mark.parametrize(("model", "weights", "depth"), SOURCES, ids=str)
def test_after_each_symbol_as_many_bits_are_out_as_the_paper_makes_of_a_block(
    model, weights, depth
):
    block = UniformToUniform if model == ar.uniform(model.size) else ArbitraryToUniform
    _, *from_two_on = outputs_by_length(Eager(model), weights, depth)
    for length, chances in enumerate(from_two_on, start=2):
        *_, of_block = outputs_by_length(block(model.size, 2, length), weights, length)
        assert chances_of_lengths(chances) == chances_of_lengths(of_block)


@pytest.mark.parametrize(
    "model", [ar.Biased(2), ar.Biased(6), ar.uniform(3), ar.uniform(6)], ids=str
)
@given(st.integers(0, 6), st.sampled_from([70, 2**20]), st.integers(0, 2**32))
def test_the_machine_agrees_with_step_when_it_must_often_fall_back(model, precision, k, seed):
    symbols = draws(range(1, model.size + 1), 200, seed)
    expected = by_steps(Eager(model, k), symbols)
    exact_ways = _eager_round.EagerRound._exact_ways
    fallbacks = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            _eager_round.EagerRound,
            "_exact_ways",
            lambda self: fallbacks.append(1) or exact_ways(self),
        )
        _, bits = EagerMachine(model, k, precision).advance(symbols, 1)
    assert bits.tolist() == expected
    assert len(fallbacks) >= 5


@pytest.mark.parametrize("model", [ar.Biased(2), ar.Biased(256), ar.uniform(2**70 - 1)], ids=str)
def test_the_machine_does_not_fall_back_at_its_usual_precision(model, monkeypatch):
    monkeypatch.setattr(_eager_round.EagerRound, "_exact_ways", None)
    symbols = draws([1] * min(model.size, 256), 20_000 // model.size.bit_length())
    assert len(Eager(model).run(symbols.tolist())) > 9000


@pytest.mark.parametrize(
    ("model", "digest"),
    [
        (ar.Biased(2), "b16f97d7b02ab291"),
        (ar.Biased(6), "9387f3f70124091d"),
        (ar.uniform(6), "51d63615a4eba073"),
    ],
    ids=str,
)
def test_known_answers_that_no_release_may_change(model, digest):
    symbols = [byte % model.size for byte in hashlib.shake_128(b"arandom").digest(3000)]
    outputs = [Eager(model, 1000).run(symbols)]
    for target in ar.uniform(256), ar.uniform(20), [5, 7, 12], [0.3, 0.7]:
        outputs.append(ar.convert(model, target, eager=True).run(symbols, flush=True))
    assert hashlib.sha256(np.concatenate(outputs)).hexdigest()[:16] == digest


@pytest.mark.parametrize(
    ("k", "capacity", "loss"), [(256, 20.9, 0.02851), (1024, 26.9, 0.00832), (2048, 29.9, 0.00448)]
)
def test_the_figures_for_a_coin(k, capacity, loss):
    protocol = Eager(COIN, k)
    assert (round(protocol.capacity, 1), protocol.capacity.kind) == (capacity, "exact")
    assert round(1 - protocol.efficiency(), 5) == loss


@pytest.mark.parametrize(("model", "weights", "k"), SOURCES, ids=str)
def test_the_formulas_agree_with_the_graph_of_states(model, weights, k):
    protocol = Eager(model, k)
    actual = ar.Distribution(weights)
    assert protocol.capacity == _finite_state.capacity(protocol)
    rate = _finite_state.explore(protocol, actual).rate()
    assert protocol.efficiency(actual) == pytest.approx(rate / actual.entropy)


def test_the_bounds_for_long_rounds_hold():
    # One symbol more takes a round past the sizes at which its figures are exact.
    assert Eager(COIN, 2049).capacity.kind == "upper bound"
    assert 29.94 < Eager(COIN, 2049).capacity < 33.1
    exact, bound = (Eager(COIN, k).efficiency() for k in (2**12, 2**19))
    assert bound.kind == "lower bound"
    assert 64 < (1 - exact) / (1 - bound) < 128  # The loss falls as log k / k.
    rolls = draws([1, 1, 1, 1, 2, 4], 110_000)
    die = ar.Distribution([1, 1, 1, 1, 2, 4])
    information = -np.log2(np.array(die.probabilities, float))[rolls].sum()
    loss = 1 - len(Eager(die).run(rolls)) / information
    assert loss == pytest.approx(1 - Eager(die, len(rolls)).efficiency(), rel=0.25)


def test_it_is_not_stop_safe_but_its_input_may_end_anywhere():
    protocol = Eager(ar.Biased(2))
    safety = traits(protocol).stop_safety
    assert (protocol.stop_safe, safety.may_hand_over, safety.fair_count) == (False, True, True)
    assert not ar.verify(protocol, depth=8).stop_safe


@pytest.mark.parametrize(
    ("source", "target", "reason"),
    [
        (ar.Markov(2, 1), BITS, "independent symbols"),
        (ar.MarkovChain([[1, 2], [2, 1]], start=0), BITS, "independent symbols"),
        (ar.uniform(6), ar.MarkovChain([[1, 2], [2, 1]], start=0), "independent symbols"),
        (ar.MinEntropy(256, 4), BITS, "hashed"),
        (ar.Distribution([0, 1]), BITS, "two possible"),
        (ar.Biased(2**24 + 1), BITS, "at most 16,777,216"),
    ],
    ids=str,
)
def test_what_cannot_be_eager_is_refused(source, target, reason):
    with pytest.raises(ValueError, match=reason):
        ar.convert(source, target, eager=True)


def test_bad_arguments():
    with pytest.raises(TypeError, match="source"):
        Eager(2)
    with pytest.raises(ValueError, match="k must"):
        Eager(ar.Biased(2), 1)


@pytest.mark.parametrize(
    ("target", "bits_of_a_draw"),
    [
        (ar.uniform(256), 8),
        (ar.uniform(2**256), 256),
        (ar.uniform(7), 3 + 16),
        (ar.uniform(10**40), 133 + 16),
        ([5, 7, 12], 5 + 16),
        ([0.3, 0.7], 17 + 16),
        (root_half_coin(), 17 + 16),
    ],
    ids=lambda x: str(x)[:20],
)
def test_the_first_symbol_waits_for_at_most_16_spare_bits(target, bits_of_a_draw):
    protocol = ar.convert(ar.Biased(6), target, eager=True)
    rolls = draws([1] * 6, 200)
    bits_out = [len(Eager(ar.Biased(6)).run(rolls[:count])) for count in range(200)]
    enough = next(count for count, bits in enumerate(bits_out) if bits >= bits_of_a_draw)
    assert len(protocol.run(rolls[:enough])) >= 1
    assert protocol.efficiency(ar.uniform(6)) > 0.998


@pytest.mark.parametrize("target", [ar.uniform(3), ar.Distribution([1, 2])], ids=str)
def test_another_target_is_exact_when_the_input_ends(target):
    protocol = ar.convert(ar.Distribution([1, 2, 3]), target, eager=True)
    assert_exact(protocol, 7, flush=True, decided=0.8)


def test_digits_are_only_regrouped_where_that_loses_nothing():
    words = ar.convert(ar.uniform(6), ar.uniform(7776), eager=True)
    assert words.run([0, 0, 0, 1, 2]).tolist() == [8]
    assert ar.convert(ar.uniform(8), ar.uniform(4), eager=True).run([7, 1]).tolist() == [3, 2, 1]


@pytest.mark.anyio
async def test_a_stream_gives_each_bit_without_waiting_for_more_input():
    flips = draws([3, 1], 300).tolist()
    protocol = Eager(ar.Biased(2))
    send, receive = anyio.create_memory_object_stream(len(flips))
    received = ""
    coin = ar.uniform("HT")
    with send, receive:
        async with ar.stream(receive, ar.Biased(2)) | ar.to(coin, eager=True) as stream:
            for count, flip in enumerate(flips, start=1):
                send.send_nowait(flip)
                due = len(protocol.run(flips[:count])) - len(received)
                received += "".join(await stream.take(due))
    assert received == "".join(coin.labels_of(protocol.run(flips)))


@pytest.mark.parametrize(("model", "symbol"), [(ar.Biased(2), 0), (ar.uniform(3), 2)], ids=str)
def test_a_source_that_is_stuck_from_the_start_is_an_error(model, symbol):
    stuck = ar.stream(itertools.repeat(symbol, 20_000), model) | ar.to(BITS, eager=True)
    with stuck.blocking() as bits, pytest.raises(ar.HealthError, match="no output"):
        bits.receive()


def test_tradeoffs_show_it_where_it_applies():
    curves = ar.tradeoffs(ar.Biased(2), BITS, COIN).curves
    for eager, block in zip(curves["Eager"], curves["ArbitraryToUniform"], strict=False):
        assert (eager.k, eager.efficiency) == (block.k, block.efficiency)
        assert eager.capacity <= min(block.capacity, 3 * math.log2(block.k))
    assert "Eager" in ar.tradeoffs(ar.uniform(6), BITS).curves
