"""Every fast path gives what `step` gives, however the input is split."""

import hashlib
import pickle

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st

import arandom as ar
from arandom.protocols import (
    ArbitraryToUniform,
    CoinToUniform,
    Eager,
    Interval,
    MarkovToUniform,
    Peres,
    Recycler,
    UniformToArbitrary,
    UniformToRational,
    UniformToUniform,
    VonNeumann,
)
from arandom.protocols._protocol import traits
from arandom.protocols.arithmetic._bucket_tables import kernel
from arandom.protocols.samplers._interleaved_recycler import InterleavedRecycler
from support import by_steps, cut, root_half_coin

sizes = st.lists(st.integers(1, 300), min_size=1, max_size=4)


@st.composite
def inputs(draw, size, longest=600):
    """Random symbols, with stretches of the extreme values that reach the rare branches."""
    generator = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = (
        int(generator.integers(longest // 2, longest))
        if draw(st.booleans())
        else draw(st.integers(0, 30))
    )
    symbols = generator.integers(size, size=count, dtype=np.uint64)
    for _ in range(draw(st.integers(0, 3))):
        start = int(generator.integers(count + 1)) * draw(st.booleans())
        symbols[start : start + draw(st.integers(1, 70))] = draw(st.sampled_from([0, size - 1]))
    return symbols.astype(ar.uniform(size).dtype)


def assert_same(protocol, symbols, pieces, limit):
    machine, outputs = traits(protocol).machine(), []
    for piece in cut(symbols, pieces):
        while True:
            used, made = machine.advance(piece, limit)
            assert made.dtype == protocol.target.dtype
            outputs, piece = outputs + made.tolist(), piece[used:]
            if not (len(made) or len(piece) or machine.busy):
                break
    assert outputs == by_steps(protocol, symbols)
    while len(made := machine.drain(limit)):
        outputs += made.tolist()
    assert outputs == by_steps(protocol, symbols, flush=True)
    assert outputs == protocol.run(symbols, flush=True).tolist()


targets = (
    st.sampled_from(
        [2, 3, 6, 64, 65, 256, 257, 4097, 2**16, 2**16 + 1, 2**32, 2**39, 2**64, 10**40]
    ).map(ar.uniform)
    | st.lists(st.integers(0, 9), min_size=3, max_size=9).map(lambda w: [*w, 2, 3])
    | st.lists(st.integers(2**30, 2**41), min_size=2, max_size=4)
    | st.lists(st.floats(0.1, 1), min_size=2, max_size=20)
    | st.sampled_from([[1 / rank for rank in range(1, 300)], [0] * 300 + [1, 2], root_half_coin()])
)


@pytest.mark.parametrize("d", [2, 6, 256, 1000, 2**16, 2**32])
@given(
    targets, st.sampled_from([12, 31, 63, 64, 64, 64, 100]), sizes, st.integers(1, 500), st.data()
)
def test_recycler(d, target, bits, pieces, limit, data):
    assert_same(Recycler(d, target, bits), data.draw(inputs(d, 90)), pieces, limit)


@pytest.mark.parametrize("d", [2, 6, 256])
@pytest.mark.parametrize("weight", [lambda rank: 1 / rank, lambda rank: 900 // rank])
@given(st.sampled_from([24, 64]), st.integers(0, 9), sizes, st.integers(1, 500), st.data())
def test_interleaved_recycler(d, weight, bits, warm_up, pieces, limit, data):
    target = ar.Distribution(map(weight, range(1, 70)))
    protocol = InterleavedRecycler(d, target, bits, warm_up)
    assert_same(protocol, data.draw(inputs(d, 500)), pieces, limit)


@pytest.mark.parametrize("d", [2, 3, 256, 300, 2**17])
@given(
    st.sampled_from([2, 2, 3, 10, 256, 300]), st.integers(12, 500), st.booleans(), sizes, st.data()
)
def test_elias(d, c, k, grow, pieces, data):
    protocol = ArbitraryToUniform(d, c, k, first=3 if grow else None)
    assert_same(protocol, data.draw(inputs(d, 900)), pieces, 64)


@pytest.mark.parametrize(("d", "k"), [(2, 4096), (256, 2500)])
def test_elias_with_long_blocks(d, k):
    symbols = np.random.default_rng(d).integers(d, size=2 * k + 99, dtype=np.uint8)
    symbols[k : 2 * k].sort()  # the highest rank there is
    assert_same(ArbitraryToUniform(d, 2, k), symbols, [777], 64)


@given(
    st.sampled_from([2, 3, 5]),
    st.integers(0, 3),
    st.integers(4, 40),
    st.booleans(),
    sizes,
    st.data(),
)
def test_markov(d, order, k, grow, pieces, data):
    protocol = MarkovToUniform(d, 2 + k % 2, order, k, first=1 if grow else None)
    assert_same(protocol, data.draw(inputs(d)), pieces, 64)


@pytest.mark.parametrize("model", [ar.Biased, ar.uniform])
@given(st.sampled_from([2, 3, 6, 8, 255, 2**20]), st.sampled_from([2, 50, 2**20]), sizes, st.data())
def test_eager(model, d, k, pieces, data):
    assert_same(Eager(model(d), k), data.draw(inputs(d, 300 if d < 300 else 30)), pieces, 64)


def test_markov_with_a_wide_alphabet():
    symbols = np.random.default_rng(0).integers(290, 300, size=900, dtype=np.uint16)
    assert_same(MarkovToUniform(300, 2, 1, 8), symbols, [50], 64)


alphabets = st.sampled_from([2, 2, 3, 4, 6, 16, 255, 256, 256, 2**16, 2**32, 2**63])


@given(alphabets, alphabets, st.sampled_from([1, 2, 3, 7, 8, 24, 64]), sizes, st.data())
def test_uniform_to_uniform(d, c, k, pieces, data):
    assume(d**k >= c)
    assert_same(UniformToUniform(d, c, k), data.draw(inputs(d)), pieces, 64)


@given(
    st.sampled_from([VonNeumann(), Peres(64), CoinToUniform(3, 12), Interval([1, 3], [2, 1], 5)]),
    sizes,
    inputs(2),
)
def test_other_binary_protocols(protocol, pieces, symbols):
    assert_same(protocol, symbols, pieces, 7)


@pytest.mark.skipif(not kernel, reason="there is no reciprocal without the kernels")
@given(
    st.integers(1, 2**64 - 1) | st.integers(0, 63).map(lambda e: 2**e), st.integers(0, 2**64 - 1)
)
def test_division_by_a_reciprocal_at_the_edges_of_every_quotient(m, n):
    for base in n, n - n % m, (2**64 - 1) // m * m, 2**64 - 1:
        for numerator in {max(base - 1, 0), base, min(base + 1, 2**64 - 1)}:
            assert kernel.quotient(numerator, m) == divmod(numerator, m)


def test_a_subclass_that_changes_step_leaves_the_fast_path():
    class Inverted(VonNeumann):
        def step(self, state, symbol):
            return super().step(state, 1 - symbol)

    assert Inverted().run([0, 1, 1, 0]).tolist() == [1, 0]


def test_a_protocol_that_has_run_can_be_pickled():
    protocol = Recycler(256, [0.1, 0.9])
    before = protocol.run(range(99)).tolist()
    assert pickle.loads(pickle.dumps(protocol)).run(range(99)).tolist() == before


@pytest.mark.parametrize(
    ("protocol", "digest"),
    [
        (UniformToUniform(6, 2, 24), "af3f11b2b11d264b"),
        (UniformToUniform(256, 6, 64), "1c08bc4c0595b02b"),
        (UniformToRational([5, 7, 12], 8), "a8d66bb1d3de4029"),
        (UniformToArbitrary(7, [1, 2, 3, 4], 3), "3ce724dcb7cdb0f0"),
        (UniformToArbitrary(256, root_half_coin(), 16), "eaafd25dcf6e4bbb"),
        (ArbitraryToUniform(2, 2, 1024), "218e2232a2efff3a"),
        (ArbitraryToUniform(6, 10, 100, first=8), "9d610032a5f32b47"),
        (CoinToUniform(3, 53), "dc7d36ee8bf17513"),
        (MarkovToUniform(2, 2, 2, 64), "b7e4753d40269c9a"),
        (VonNeumann(), "85cf39cea9b16da0"),
        (Peres(100, 4), "403cb4819cf49d73"),
        (Interval([1, 3], [5, 7, 12], 16), "2d021af8a86951a7"),
    ],
    ids=repr,
)
def test_known_answers_that_no_release_may_change(protocol, digest):
    symbols = [byte % protocol.source.size for byte in hashlib.shake_128(b"arandom").digest(3000)]
    assert hashlib.sha256(protocol.run(symbols, flush=True)).hexdigest()[:16] == digest
