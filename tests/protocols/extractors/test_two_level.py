"""The two-level extractor, and the default extractor that is built on it."""

import itertools
import math
from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import arandom as ar
from arandom.protocols import ArbitraryToUniform, TwoLevel
from arandom.protocols._protocol import traits
from arandom.protocols.extractors import _rank_combiner, _two_level
from arandom.protocols.extractors._growing_rounds import GrowingRounds
from arandom.protocols.extractors._round_schedule import RoundSchedule
from support import by_steps, cut, draws, sticky_bits

COIN, BITS = ar.Distribution([3, 1]), ar.uniform(2)


def is_exact(protocol, depth, order=0, timed=False):
    """Whether inputs that every such source makes equally likely give all words equally often.

    That proves exactness for all probabilities at once. The input ends at `depth`, with a flush.
    If `timed`, it must hold whatever the steps at which the outputs came.
    """
    groups, c = defaultdict(Counter), protocol.target.size

    def visit(state, word, output, times):
        if len(word) == depth:
            output += protocol.flush(state)
            steps = sorted(word[at : at + order + 1] for at in range(depth - order))
            groups[word[:order], *steps, times if timed else (), len(output)][output] += 1
            return
        for symbol in range(protocol.source.size):
            following, emitted = protocol.step(state, symbol)
            visit(following, (*word, symbol), output + emitted, (*times, len(emitted)))

    visit(protocol.start, (), (), ())
    assert max(key[-1] for key in groups) > 1
    return all(
        Fraction(count, words.total()) == Fraction(1, c ** key[-1])
        for key, words in groups.items()
        for count in words.values()
    )


@pytest.mark.parametrize(
    ("d", "c", "k", "m", "depth"),
    [
        (2, 2, 2, 6, 12),
        (2, 2, 3, 4, 12),
        (2, 2, 4, 3, 13),
        (2, 2, 2, 2, 11),
        (2, 3, 4, 3, 12),
        (3, 2, 2, 4, 8),
        (3, 3, 3, 2, 7),
        (4, 2, 2, 3, 6),
    ],
)
def test_two_level_is_exact(d, c, k, m, depth):
    assert is_exact(TwoLevel(d, c, k, m), depth)


def test_two_level_is_not_stop_safe():
    protocol = TwoLevel(2, 2, 3, 4)
    assert not protocol.stop_safe
    assert not is_exact(protocol, 12, timed=True)


def test_a_note_of_the_first_flip_would_be_caught(monkeypatch):
    extract = _two_level._TwoLevelRound._extract

    def noting_more(self, coin, span, block, ending):
        return 2 * extract(self, coin, span, block, ending) + sum(block[:1])

    monkeypatch.setattr(_two_level._TwoLevelRound, "_extract", noting_more)
    assert not is_exact(TwoLevel(2, 2, 2, 6), 12)


def test_loss_times_capacity_falls_while_that_of_one_level_rises():
    def product(protocol):
        return (1 - protocol.efficiency(COIN)) * protocol.capacity

    ks = 64, 256, 1024, 4096
    two = [product(TwoLevel(2, 2, k, int(k / math.log2(k)))) for k in ks]
    one = [product(ArbitraryToUniform(2, 2, k)) for k in ks]
    assert (two, one) == (sorted(two, reverse=True), sorted(one))
    assert two[-1] < one[-1]


@pytest.mark.parametrize("c", [2, 3])
def test_the_efficiency_is_a_close_lower_bound(c):
    protocol, flips = TwoLevel(2, c, 32, 64), draws([3, 1], 100 * 2048)
    information = len(flips) * math.log2(4 / 3) + int(flips.sum()) * math.log2(3)
    measured = len(protocol.run(flips)) * math.log2(c) / information
    assert protocol.efficiency(COIN).kind == "lower bound"
    assert 0 < measured - protocol.efficiency(COIN) < 0.003


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((2, 99, 2, 2), "k or m must be larger"), ((2, 2, 1, 4), "k"), ((2, 2, 4, 10**9), "m")],
)
def test_bad_sizes(arguments, message):
    with pytest.raises(ValueError, match=message):
        TwoLevel(*arguments)


def small_schedule(first, two_level_from=4, state_bits=2, **more):
    sizes = {"plateau": 6, "batch": 2, "longest": 12, "coin_block": 3, **more}
    return RoundSchedule(5, two_level_from, first, state_bits=state_bits, **sizes)


@pytest.mark.parametrize(
    ("source", "schedule", "depth"),
    [
        (ar.Biased(2), small_schedule(12), 12),
        (ar.Biased(2), small_schedule(12, state_bits=1, coin_block=4), 12),
        (ar.Biased(2), small_schedule(11, two_level_from=99, state_bits=32), 11),
        (ar.Biased(2), small_schedule(3), 11),
        (ar.Biased(3), small_schedule(6, coin_block=2), 7),
        (ar.Markov(2, 1), small_schedule(5, coin_block=2), 12),
        (ar.Markov(2, 2), small_schedule(9), 12),
        (ar.Markov(3, 1), small_schedule(6), 7),
    ],
)
def test_the_engine_is_exact_and_stop_safe(source, schedule, depth):
    assert is_exact(GrowingRounds(source, schedule), depth, getattr(source, "order", 0), timed=True)


def test_unsorted_ranks_would_be_caught(monkeypatch):
    monkeypatch.setattr(_rank_combiner, "sorted", lambda blocks, key: blocks, raising=False)
    assert not is_exact(GrowingRounds(ar.Biased(2), small_schedule(12, coin_block=4)), 12)


def by_machine(protocol, symbols, pieces):
    machine, outputs = traits(protocol).machine(), []
    for piece in cut(symbols, pieces):
        while len(piece) or machine.busy:
            used, made = machine.advance(piece, 64)
            outputs, piece = outputs + made.tolist(), piece[used:]
    return outputs


@settings(max_examples=40)
@given(
    st.sampled_from([(2, 0), (2, 1), (2, 3), (3, 0), (3, 2), (80, 0), (300, 0), (300, 1)]),
    st.sampled_from([1, 3, 32]),
    st.sampled_from([1, 2, 30]),
    st.integers(0, 2500),
    st.lists(st.integers(1, 900), min_size=1, max_size=3),
)
def test_the_machine_gives_what_step_gives(shape, state_bits, skew, count, pieces):
    source = ar.Markov(*shape) if shape[1] else ar.Biased(shape[0])
    sizes = {"k": 150, "two_level_from": 200, "first": 40, "plateau": 900, "batch": 16}
    schedule = RoundSchedule(**sizes, ramp_up=100, longest=640, state_bits=state_bits)
    generator = np.random.default_rng(count)
    symbols = (generator.random(count) ** skew * shape[0]).astype(source.dtype)
    protocol = GrowingRounds(source, schedule)
    assert by_machine(protocol, symbols, pieces) == by_steps(protocol, symbols)
    assert protocol.run(symbols, flush=True).tolist() == by_steps(protocol, symbols, flush=True)


@pytest.mark.parametrize("source", [ar.Biased(2), ar.Biased(6), ar.Markov(2, 2)], ids=repr)
def test_rounds_long_enough_to_pause_in(source):
    schedule = replace(ar.convert(source, BITS).schedule, first=140_000)
    protocol = GrowingRounds(source, schedule)
    symbols = draws([9] + [1] * (source.size - 1), 140_002)
    round_ = symbols[: 140_000 + protocol.order]
    assert protocol.run(round_, flush=True).tolist() == list(
        protocol._extract(tuple(round_.tolist()))[0]
    )


@given(st.integers(2, 5), st.integers(2, 3), st.integers(3, 9), st.integers(1, 6), st.data())
def test_two_levels_machine_gives_what_step_gives(d, c, k, m, data):
    protocol, symbols = TwoLevel(d, c, k, m), draws(range(1, d + 1), 150, k * m)
    pieces = data.draw(st.lists(st.integers(1, 60), min_size=1, max_size=3))
    assert by_machine(protocol, symbols, pieces) == by_steps(protocol, symbols)
    assert protocol.run(symbols, flush=True).tolist() == by_steps(protocol, symbols, flush=True)


@pytest.mark.parametrize(
    ("source", "symbols", "entropy"),
    [(ar.Biased(2), draws([3, 1], 1 << 18), 0.811), (ar.Markov(2, 4), sticky_bits(1 << 18), 0.634)],
    ids=["coin", "chain"],
)
def test_long_rounds_do_not_starve_a_reader(source, symbols, entropy):
    machine, counts = traits(ar.convert(source, BITS)).machine(), []
    for piece in symbols.reshape(-1, 2048):
        counts.append(0)
        while len(piece) or machine.busy:
            used, made = machine.advance(piece, 64)
            counts[-1], piece = counts[-1] + len(made), piece[used:]
    assert min(counts) > 0
    shares = [n / (2048 * i * entropy) for i, n in enumerate(itertools.accumulate(counts), 1)]
    assert min(shares[32:]) > 0.7


@pytest.mark.anyio
async def test_a_finished_round_comes_out_before_an_error():
    flips, protocol = draws([3, 1], 60_000), ar.convert(ar.Biased(2), BITS)

    def failing():
        yield flips
        raise OSError("unplugged")

    async with ar.stream(failing(), ar.Biased(2)) | ar.to(BITS) as stream:
        with pytest.raises(OSError, match="unplugged"):
            await stream.take(len(flips))
        got = (await stream.take(stream.stats.buffered)).tolist()
    assert len(got) > len(protocol.run(flips))
    assert got == protocol.run(flips, flush=True)[: len(got)].tolist()
