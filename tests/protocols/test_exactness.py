"""Every construction, by enumeration of all inputs with Fractions."""

from fractions import Fraction

import pytest
from hypothesis import assume, given, settings, strategies as st

import arandom as ar
from arandom.protocols import (
    ArbitraryToUniform,
    CoinToUniform,
    Family,
    Interval,
    MarkovToUniform,
    Peres,
    Recycler,
    Restart,
    Serial,
    UniformToArbitrary,
    UniformToRational,
    UniformToUniform,
    VonNeumann,
)
from arandom.protocols.samplers._interleaved_recycler import InterleavedRecycler
from support import assert_exact, independent, prefix_chances, root_half_coin

few = settings(max_examples=20)
small = st.integers(2, 4)
weights = st.lists(st.integers(0, 4), min_size=2, max_size=3).filter(
    lambda w: sum(map(bool, w)) > 1
)
DEPTHS = {2: 10, 3: 7, 4: 5}


@few
@given(small, st.integers(2, 5), st.integers(1, 3), st.booleans())
def test_uniform_to_uniform(d, c, k, flush):
    assume(d**k >= c)
    assert_exact(UniformToUniform(d, c, k), DEPTHS[d], flush=flush, decided=0.5)


@few
@given(weights, st.integers(1, 3))
def test_uniform_to_rational_decides_a_round_in_k_symbols(target, k):
    protocol = UniformToRational(target, k)
    chances = prefix_chances(protocol, k, independent(protocol.source.weights), length=k)
    rounds = {word: chance for word, chance in chances.items() if len(word) == k}
    assert sum(rounds.values()) == 1
    assert_exact(protocol, k, length=2 * k)


@few
@given(st.integers(4, 5), weights | st.just([0.1, 0.9]), st.integers(1, 2))
def test_uniform_to_arbitrary(d, target, k):
    assert_exact(UniformToArbitrary(d, target, k), 6, length=2, decided=0.8)


@pytest.mark.parametrize(("d", "k"), [(3, 1), (4, 2), (6, 2)])
def test_uniform_to_an_irrational_whose_square_is_rational(d, k):
    assert_exact(UniformToArbitrary(d, root_half_coin(), k), 8, length=k, decided=0.99)


@few
@given(weights, st.integers(2, 3), st.integers(3, 5), st.sampled_from([None, 1, 2]), st.booleans())
def test_arbitrary_to_uniform(source, c, k, first, flush):
    protocol = ArbitraryToUniform(len(source), c, k, first=first)
    assert_exact(protocol, DEPTHS[len(source)] + (first == 1), independent(source), flush)


@pytest.mark.parametrize(
    ("r", "k", "coefficients"),
    [(3, 2, None), (3, 5, None), (4, 4, None), (4, 4, [0, 0, 6, 4, 1]), (5, 7, None)],
)
def test_coin_to_uniform(r, k, coefficients):
    assert_exact(CoinToUniform(r, k, coefficients), 14, length=2, decided=0.7)


@few
@given(st.integers(1, 9), st.integers(2, 9), st.none() | st.integers(1, 3), st.booleans())
def test_peres_and_von_neumann(heavy, k, depth, flush):
    for protocol in Peres(k, depth), VonNeumann():
        assert_exact(protocol, 10, independent([2, heavy]), flush)


@few
@given(weights, weights, st.integers(1, 3))
def test_interval(source, target, k):
    assert_exact(Interval(source, target, k), DEPTHS[len(source)], length=3, decided=0.5)


@pytest.mark.parametrize("target", [[1, 2], root_half_coin()])
def test_interval_with_reals(target):
    protocol = (
        Interval([3, 1], target, 2) if target != [1, 2] else Interval(root_half_coin(), target, 2)
    )
    lows = [low for low, _ in protocol.source.bounds(90)]
    chances = prefix_chances(protocol, 12, lambda word, symbol: lows[symbol], length=2)
    for first, (_, p) in enumerate(protocol.target.bounds(90)):
        for second, (_, q) in enumerate(protocol.target.bounds(90)):
            assert p * q - Fraction(1, 20) < chances[first, second] <= p * q


@few
@given(small, weights, st.integers(5, 9), st.booleans())
def test_recycler(d, target, bits, flush):
    protocol = Recycler(d, target, bits)
    assume(protocol.bits == bits)
    assert protocol.stop_safe
    assert_exact(protocol, DEPTHS[d] + 1, flush=flush, length=5, decided=0.4)


@pytest.mark.parametrize("target", [[1, 2], ar.uniform(3), [0, 1, 3]])
@pytest.mark.parametrize("flush", [False, True])
def test_recycler_with_several_symbols_a_draw(target, flush):
    protocol = Recycler(4, target, 11)
    assert protocol._batch.length > 1
    assert_exact(protocol, 7, flush=flush, length=7, decided=0.9)


@pytest.mark.parametrize("target", [[0.1, 0.9], [2, 2**64 - 1], [0.3, 0, 0.7], root_half_coin()])
@pytest.mark.parametrize("flush", [False, True])
def test_recycler_through_its_residual_levels(target, flush):
    protocol = Recycler(2, target, 8)
    assert (protocol.bits, protocol.stop_safe) == (8, False)
    # Only the levels after the first can bring the bounds this close together.
    assert_exact(protocol, 20, flush=flush, length=1, decided=0.995)


@pytest.mark.parametrize("flush", [False, True])
@pytest.mark.parametrize(("target", "bits"), [([1, 2], 3), ([1, 1, 3], 4), ([0.3, 0.7], 8)])
def test_interleaved_recycler(target, bits, flush):
    protocol = InterleavedRecycler(2, ar.Distribution(target), bits, warm_up=1)
    assert protocol.bits == bits
    assert_exact(protocol, 14, flush=flush, length=5, decided=0.9)


def test_the_recyclers_levels_add_up_to_the_probabilities_of_whole_words():
    protocol = Recycler(256, [0.1, 0.6, 0.3])
    length, p = protocol._table(0, False).length, protocol.target.probabilities
    assert length > 1
    given_so_far, reached = {}, Fraction(1)
    for level in range(5):
        table = protocol._table(level, False)
        for start in table._start_list[:-2][::97]:
            word, _, width = table.resolve(start)
            given_so_far[word] = given_so_far.get(word, 0) + reached * width / table.total
        reached *= Fraction(table.residual, table.total)
    for word in list(given_so_far)[:23]:
        due = Fraction(1)
        for symbol in word:
            due *= p[symbol]
        assert 0 <= due - given_so_far[word] <= reached < Fraction(1, 2**100)


def chain_of(order, size=2):
    """A chain whose every context has different probabilities."""

    def chance(word, symbol):
        context = sum(x * size**i for i, x in enumerate(word[-order:]))
        shares = [1 + (3 * context + 2 * s + context * s) % 7 for s in range(size)]
        return Fraction(shares[symbol], sum(shares))

    return chance


@pytest.mark.parametrize("flush", [False, True])
@pytest.mark.parametrize(
    ("d", "c", "order", "k", "first", "depth"),
    [(2, 2, 1, 3, None, 12), (2, 2, 2, 2, None, 12), (2, 3, 1, 4, 2, 12), (3, 2, 1, 2, None, 8)],
)
def test_markov_to_uniform(d, c, order, k, first, depth, flush):
    protocol = MarkovToUniform(d, c, order, k, first=first)
    assert_exact(protocol, depth, chain_of(order, d), flush, length=6)


class EagerMarkov(ar.Protocol):
    """The known mistake: a block is emitted as soon as it is full."""

    source, target, start, stop_safe = ar.Markov(2, 1), ar.uniform(2), (0, ((), ())), True

    def step(self, state, symbol):
        context, blocks = state[0], list(state[1])
        blocks[context] += (symbol,)
        full = len(blocks[context]) == 3
        outputs = ArbitraryToUniform(2, 2, 3).run(blocks[context]).tolist() if full else []
        blocks[context] = () if full else blocks[context]
        return (symbol, tuple(blocks)), outputs


def test_the_enumeration_catches_an_eager_markov_extractor_and_elias_on_a_chain():
    for protocol in EagerMarkov(), ArbitraryToUniform(2, 2, 3):
        with pytest.raises(AssertionError):
            assert_exact(protocol, 12, chain_of(1))


def test_restart_with_finite_and_infinite_codes():
    finite = Restart(ar.uniform(2), [2, 1, 1], {"0": "0", "10": "1", "11": "2"})
    assert_exact(finite, 8, decided=0.99)
    parity = Restart(ar.uniform(2), [1, 2], lambda word: (len(word) % 2,) if word[-1] else None)
    assert_exact(parity, 12, decided=0.99)


@pytest.mark.parametrize("flush", [False, True])
def test_serial(flush):
    assert_exact(Serial(Family(lambda k: UniformToUniform(3, 2, k))), 8, flush=flush, length=7)
    growing = Serial(lambda index: UniformToRational([1, 2], index + 1))
    assert_exact(growing, 7, flush=flush, length=6)


@pytest.mark.parametrize("flush", [False, True])
@pytest.mark.parametrize(
    ("protocol", "depth", "source"),
    [
        (UniformToUniform(2, 3, 2) | UniformToRational([1, 2], 2), 12, [1, 1]),
        (ArbitraryToUniform(2, 2, 4) | Recycler(2, [1, 2], 3), 13, [1, 2]),
        (UniformToUniform(3, 2, 1) | UniformToUniform(2, 3, 3), 8, [1, 1, 1]),
        (Recycler(2, [1, 2], 4) | ArbitraryToUniform(2, 2, 3), 13, [1, 1]),
        (CoinToUniform(3, 2) | UniformToUniform(2, 3, 3), 12, [1, 2]),
    ],
    ids=repr,
)
def test_compositions(protocol, depth, source, flush):
    assert_exact(protocol, depth, independent(source), flush)


@pytest.mark.parametrize("source", [ar.Biased(2), ar.Markov(2, 1)])
def test_what_convert_picks_for_an_unknown_source(source):
    chance_of = chain_of(1) if source.order else independent([2, 5])
    assert_exact(ar.convert(source, [1, 2]), 12, chance_of, flush=True, decided=0.5)


def test_a_flush_after_output_of_telling_length_would_be_biased_and_is_left_out():
    first, second = UniformToRational([1, 3], 2), ArbitraryToUniform(2, 2, 8)
    assert not (first | second).stop_safe
    assert second.run(first.run([2, 0, 3, 1, 2]), flush=True).size
    assert not (first | second).run([2, 0, 3, 1, 2], flush=True).size
