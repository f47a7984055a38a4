"""The recycler makes a `MarkovChain` exactly, and the same in its kernel as by `step`."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.protocols import Recycler
from arandom.protocols._protocol import traits
from arandom.protocols.samplers import _chain_draws
from support import by_steps, cut, independent, noise, prefix_chances

STICKY = ar.MarkovChain([[2, 1], [1, 1]], 1)
SPARSE = ar.MarkovChain([[0, 1, 2], [1, 0, 0], [1, 1, 0]], 1)
ABSORBING = ar.MarkovChain([[1, 1, 1], [0, 0, 1], [0, 1, 0]], 0)
FLOATS = ar.MarkovChain([[0.7, 0.3], [0.45, 0.55]], 0)


def chance_of(chain, word):
    path = zip((chain.start, *word), word, strict=False)
    return math.prod(chain.transitions[before].probabilities[after] for before, after in path)


def assert_exact(protocol, depth, flush, length=3):
    """No word is too likely, and if it is stop-safe, each symbol is right given that it came."""
    chain = protocol.target
    chances = prefix_chances(protocol, depth, independent([1] * protocol.d), flush, length)
    for word in list(chances):
        assert chances[word] <= chance_of(chain, word)
        continued = [chances.get((*word, symbol), 0) for symbol in range(chain.size)]
        row = chain.transitions[word[-1] if word else chain.start].probabilities
        if protocol.stop_safe:
            assert continued == [sum(continued) * chance for chance in row]
    assert sum(chance for word, chance in chances.items() if len(word) == length) > Fraction(1, 2)


@pytest.mark.parametrize("flush", [False, True])
@pytest.mark.parametrize(
    ("chain", "bits", "depth"),
    [(STICKY, 4, 10), (STICKY, 10, 13), (SPARSE, 5, 10), (ABSORBING, 4, 9), (FLOATS, 5, 13)],
    ids=["single", "paths", "sparse", "absorbing", "floats"],
)
def test_it_is_exact(chain, bits, depth, flush, monkeypatch):
    if chain is FLOATS:
        # A state that is narrow enough to enumerate would be widened, and its rounding too fine.
        monkeypatch.setattr("arandom.protocols.samplers._recycler.wide_enough", lambda b, *_: b)
    protocol = Recycler(2, chain, bits)
    assert protocol.bits == bits
    assert protocol.stop_safe == (chain is not FLOATS)
    assert_exact(protocol, depth, flush)


def test_it_would_not_be_if_a_rejection_were_rounded_to_an_outcome(monkeypatch):
    def draw_without_rejections(table, value, size):
        word, _, _ = table.resolve(value % table.total)
        return word, 0, 1

    monkeypatch.setattr(_chain_draws, "draw", draw_without_rejections)
    with pytest.raises(AssertionError, match="Fraction"):
        assert_exact(Recycler(2, STICKY, 4), 10, flush=False)


def test_nor_if_a_residual_were_drawn_again_from_the_rounded_table(monkeypatch):
    monkeypatch.setattr("arandom.protocols.samplers._recycler.wide_enough", lambda b, *_: b)
    table = _chain_draws._Paths.table
    monkeypatch.setattr(_chain_draws._Paths, "table", lambda paths, level: table(paths, 0))
    with pytest.raises(AssertionError, match="Fraction"):
        assert_exact(Recycler(2, FLOATS, 5), 13, flush=False)


@st.composite
def chains(draw):
    size = draw(st.sampled_from([2, 3, 7, 300]))
    generator = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows = generator.integers(1, draw(st.sampled_from([3, 1000, 2**50])), (size, size))
    is_possible = generator.random((size, size)) < draw(st.sampled_from([1, 1.5 / size]))
    is_possible[np.arange(size), generator.integers(size, size=size)] = True
    return ar.MarkovChain(rows * is_possible, draw(st.integers(0, size - 1)))


@given(
    chains(),
    st.sampled_from([2, 6, 256, 1000]),
    st.sampled_from([14, 30, 64, 80]),
    st.integers(0, 2**32),
    st.lists(st.integers(1, 90), min_size=1, max_size=3),
    st.sampled_from([1, 7, 9999]),
)
def test_the_machine_gives_what_step_does(chain, d, bits, seed, pieces, limit):
    protocol = Recycler(d, chain, bits)
    generator = np.random.default_rng(seed)
    symbols = generator.integers(d, size=120).astype(protocol.source.dtype)
    # The highest values reach the rejections, and with a lower digit after them the residuals.
    symbols[: generator.integers(12)] = d - 1
    machine = traits(protocol).machine()
    outputs = []
    for piece in cut(symbols, pieces):
        while True:
            used, made = machine.advance(piece, limit)
            assert made.dtype == chain.dtype
            outputs += made.tolist()
            piece = piece[used:]
            if not (len(made) or len(piece)):
                break
    assert outputs == by_steps(protocol, symbols)
    while len(made := machine.drain(limit)):
        outputs += made.tolist()
    assert outputs == by_steps(protocol, symbols, flush=True)


def test_the_kernel_hands_a_residual_over_and_takes_up_again():
    protocol = Recycler(256, FLOATS, 20)
    data = noise(4000)
    levels = set()
    state = protocol.start
    for byte in data:
        state, _ = protocol.step(state, byte)
        levels.add(state.level)
    assert 1 in levels
    assert protocol.run(data).tolist() == by_steps(protocol, data)


@pytest.mark.parametrize(
    "chain", [STICKY, FLOATS, ar.MarkovChain([[0.999, 0.001], [0.2, 0.8]], 0)], ids=str
)
def test_bytes_keep_their_entropy(chain):
    protocol = ar.convert(ar.uniform(256), chain)
    assert protocol.efficiency() > 0.9999
    assert protocol.efficiency().kind == "lower bound"
    if ar.compiled():
        assert 0.9999 < ar.measure(protocol, 200_000) < 1.0000001


def test_a_chain_that_is_settled_emits_one_symbol_for_each_read():
    circle = ar.MarkovChain({"a": {"b": 1}, "b": {"c": 1}, "c": {"a": 1}}, "c")
    assert Recycler(256, circle).run(bytes(7), flush=True).tolist() == [0, 1, 2, 0, 1, 2, 0]


def test_a_used_recycler_can_be_sent_to_another_process():
    protocol = Recycler(256, FLOATS)
    expected = protocol.run(noise(99))
    assert pickle.loads(pickle.dumps(protocol)).run(noise(99)).tolist() == expected.tolist()
