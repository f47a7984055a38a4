"""The pool's draws, by enumeration of the recycler's state."""

import itertools
import math
from collections import Counter, defaultdict, deque
from contextlib import suppress
from fractions import Fraction

import anyio
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import arandom as ar
from arandom.pool import _geometric, _plans
from arandom.pool._geometric import Trials
from pools import ended_pool, python_pool, set_state, state_of
from support import cut, noise, root_half_coin

WEIGHTS = {"a": 1, "b": 0, "c": 2, "d": 4}
TINY, GAP = 5e-324, 2**-52


def chances(draw, size):
    """Of each outcome from a uniform state. What the draw leaves must be uniform again."""
    pool, left = ended_pool(), defaultdict(list)
    for value in range(size):
        set_state(pool, value, size)
        try:
            outcome = draw(pool)
        except ar.Exhausted:
            continue
        left[tuple(outcome) if isinstance(outcome, list) else outcome].append(state_of(pool))
    for states in left.values():
        for (value, rest), count in (found := Counter(states)).items():
            assert found[(value + 1) % rest, rest] == count
    return {outcome: Fraction(len(states), size) for outcome, states in left.items()}


def normalized(weights):
    return {x: Fraction(w, sum(weights.values())) for x, w in weights.items() if w}


def evenly(outcomes):
    return normalized(dict.fromkeys(outcomes, 1))


@pytest.mark.parametrize(
    ("name", "arguments", "expected"),
    [
        ("randint", (-2, 4), evenly(range(-2, 5))),
        ("randint", (np.uint8(250), np.uint8(255)), evenly(range(250, 256))),
        ("randint", (10**30, 10**30), evenly([10**30])),
        ("randbytes", (1,), evenly(bytes([x]) for x in range(256))),
        ("randbytes", (0,), evenly([b""])),
        ("uniform", (1, 1 + 6 * GAP), evenly(1 + k * GAP for k in range(6))),
        ("uniform", (1 + 2 * GAP, 1 - 2.5 * GAP), evenly(1 + k * GAP for k in range(-2, 2))),
        ("uniform", (-1, -1 + GAP), evenly([-1, -1 + GAP / 2])),
        ("uniform", (-3 * TINY, 4 * TINY), evenly(k * TINY for k in range(-3, 4))),
        ("uniform", (2.5, 2.5), evenly([2.5])),
        ("pick", ("xyz",), evenly("xyz")),
        ("pick", ("xyx", [1, 2, 4]), normalized({"x": 5, "y": 2})),
        ("pick", ("xyz", ar.Weights([1, 2, 4])), normalized({"x": 1, "y": 2, "z": 4})),
        ("pick", ("da", WEIGHTS | {"d": 5}), normalized({"a": 1, "d": 5})),
        ("pick", ("dc", ar.Distribution(WEIGHTS)), normalized({"c": 2, "d": 4})),
        ("choice", ([1, 9, 2], [1]), normalized({0: 1, 2: 2})),
        (
            "choice",
            (ar.uniform(range(3, 30, 3)), [9, 10, 27.0]),
            evenly([3, 6, 12, 15, 18, 21, 24]),
        ),
    ],
)
def test_a_draw_is_exact_and_leaves_a_uniform_state(name, arguments, expected):
    assert chances(lambda pool: getattr(pool, f"{name}_nowait")(*arguments), 21 * 256) == expected


@pytest.mark.parametrize("kind", [dict, ar.Weights, ar.Distribution])
@pytest.mark.parametrize("exclude", ["", "a", "b", "c", "d", "ac", "ad", "cdb", "cz"])
def test_a_choice_with_labels_left_out(kind, exclude):
    expected = normalized({x: w for x, w in WEIGHTS.items() if x not in exclude})
    assert chances(lambda pool: pool.choice_nowait(kind(WEIGHTS), iter(exclude)), 420) == expected


@pytest.mark.parametrize("k", range(4))
def test_a_weighted_sample(k):
    expected = {}
    for order in itertools.permutations("acd", k):
        rests = [7 - sum(map(WEIGHTS.get, order[:place])) for place in range(k)]
        expected[order] = Fraction(math.prod(map(WEIGHTS.get, order)), math.prod(rests))
    assert chances(lambda pool: pool.sample_nowait("abcd", k, WEIGHTS.values()), 7 * 30) == expected


@pytest.mark.parametrize("kind", [dict, ar.Weights, ar.Distribution])
@pytest.mark.parametrize(("k", "exclude"), [(0, ""), (2, ""), (3, "b"), (2, "cz"), (1, "ad")])
def test_a_sample_of_labels(kind, k, exclude):
    left = {label: weight for label, weight in WEIGHTS.items() if weight and label not in exclude}
    expected = {}
    for order in itertools.permutations(left, k):
        rests = [sum(left.values()) - sum(map(left.get, order[:place])) for place in range(k)]
        expected[order] = Fraction(math.prod(map(left.get, order)), math.prod(rests))
    weights = kind(WEIGHTS)
    assert chances(lambda pool: pool.sample_nowait(weights, k, exclude=[*exclude]), 210) == expected
    assert chances(lambda pool: pool.sample_nowait(weights, k, {*exclude}), 210) == expected


@pytest.mark.parametrize("make_pool", [ar.Pool, python_pool])
def test_a_sample_from_a_tree_is_exact_when_bytes_are_plenty(make_pool):
    """The state has its headroom, and its lowest digits decide. So those are enumerated."""
    pool, found = make_pool(ar.stream(noise(999))), Counter()
    pool.randbytes_nowait(1)
    weights = ar.Weights(dict.fromkeys(range(40), 0) | WEIGHTS | {"e": 9})
    for value in range(7 * 30):
        set_state(pool, value, 210 << 40)
        found[tuple(pool.sample_nowait(weights, 2, exclude=["e"]))] += Fraction(1, 210)
    assert found == {
        (x, y): Fraction(WEIGHTS[x] * WEIGHTS[y], 7 * (7 - WEIGHTS[x]))
        for x, y in itertools.permutations("acd", 2)
    }


def test_a_sample_of_a_huge_uniform_distribution_with_labels_left_out():
    expected = evenly(itertools.permutations([0, 2, 4], 2))
    assert (
        chances(lambda pool: pool.sample_nowait(ar.uniform(5), 2, exclude=[1, 3]), 60) == expected
    )
    assert len(ar.Pool(ar.stream(noise(99))).sample_nowait(ar.uniform(10**30), 2, [5])) == 2


def test_a_weighted_sample_comes_no_sooner_for_being_likely():
    assert chances(lambda pool: pool.sample_nowait("abc", 2, [1, 1, 6]), 16) == {}


def test_floats_lie_on_their_grid():
    for k in 0, 1, 2**52 + 1, 2**53 - 1:
        pool = ended_pool()
        set_state(pool, k, 2**53)
        assert Fraction(pool.random_nowait()) == Fraction(k, 2**53)


@pytest.mark.parametrize("first_bits", [0, 1])
@pytest.mark.parametrize("p", [Fraction(1, 2), Fraction(1, 3), Fraction(9, 10), Fraction(1, 20)])
def test_geometric_is_exact(p, first_bits, monkeypatch, request):
    _plans.powers_for_kernel.cache_clear()  # What it holds is for one number of bits.
    request.addfinalizer(_plans.powers_for_kernel.cache_clear)
    monkeypatch.setattr(_geometric, "_EXTRA_CELL_BITS", first_bits)  # so that cells are cut finer
    found = chances(lambda pool: pool.geometric_nowait(p), 2**13)
    assert all(chance <= p * (1 - p) ** (count - 1) for count, chance in found.items())
    assert sum(found.values()) > 0.9


@given(st.fractions(Fraction(1, 50), Fraction(999, 1000)), st.integers(1, 80), st.floats(0, 1))
def test_a_geometric_bucket_is_the_true_one_but_for_its_edges(p, bits, place):
    count, start, end = Trials(p.numerator, p.denominator, bits).bucket(int(place * (2**bits - 1)))
    assert 0 <= start - (1 - p) ** count * 2**bits < 2
    assert 0 <= (1 - p) ** (count - 1) * 2**bits - end < 2


def test_geometric_takes_any_chance():
    pool = ar.Pool(ar.stream(noise(9999)))
    assert pool.geometric_nowait(1) == 1
    for p in 1e-9, TINY:
        mean = Fraction(sum(pool.geometric_nowait(p) for _ in range(20)), 20)
        assert 0.5 < mean * Fraction(p) < 2


def test_a_real_distribution_with_a_label_left_out():
    pool = ar.Pool(ar.stream(noise(99)))
    assert pool.choice_nowait(root_half_coin(), exclude={0}) == 1


reals = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(2**64), 2**64)
weighted = st.lists(st.integers(0, 3) | st.floats(0.1, 9), min_size=3, max_size=3).filter(any)
lettered = weighted.map(lambda weights: dict(zip("abc", weights, strict=True)))
labelled = lettered | lettered.map(ar.Weights) | lettered.map(ar.Distribution)
any_weights = st.none() | weighted | labelled | weighted.map(ar.Distribution)
excluded = st.lists(st.sampled_from([*"abcz", 0, 1, 2, 7]), max_size=3)
excluded |= excluded.map(set) | excluded.map(tuple)
weighted |= weighted.map(np.array)


@given(
    st.lists(
        st.tuples(st.just("uniform"), reals, reals)
        | st.tuples(st.just("random"))
        | st.tuples(st.just("randint"), st.integers(-9, 0), st.integers(0, 2**70) | st.just(10**50))
        | st.tuples(st.just("randbytes"), st.integers(0, 40))
        | st.tuples(st.just("pick"), st.sampled_from(["abc", deque("abc")]), st.none() | weighted)
        | st.tuples(st.just("pick"), st.just(range(2**70)))
        | st.tuples(st.just("pick"), st.just("cab"), labelled)
        | st.tuples(st.just("sample"), st.just("cab"), st.just(1) | st.just(2), any_weights)
        | st.tuples(st.just("sample"), st.just(range(9)), st.integers(0, 9))
        | st.tuples(st.just("sample"), labelled, st.integers(0, 3), excluded)
        | st.tuples(st.just("sample"), st.just(range(99)), st.integers(60, 70))
        | st.tuples(
            st.just("geometric"), st.floats(2**-30, 1) | st.sampled_from(["1%", Fraction(2, 7)])
        )
        | st.tuples(st.just("choice"), any_weights.filter(lambda x: x is not None), excluded),
        max_size=20,
    )
)
@settings(max_examples=300)
def test_draws_do_not_depend_on_the_kernel(requests):
    def outcome(pool, name, arguments):
        try:
            return getattr(pool, f"{name}_nowait")(*arguments)
        except ar.NoChoice as error:
            return str(error)

    fast, plain = ar.Pool(ar.stream(noise(9000))), python_pool(ar.stream(noise(9000)))
    for name, *arguments in 3 * requests:  # A distribution gets its table at its second draw.
        ours, theirs = (outcome(pool, name, arguments) for pool in (fast, plain))
        assert (ours, state_of(fast)) == (theirs, state_of(plain))
        assert name != "uniform" or float(min(arguments)) <= ours <= float(max(arguments))
    assert fast.stats.delivered == plain.stats.delivered
    assert fast.stats.entropy_delivered == pytest.approx(plain.stats.entropy_delivered, abs=1e-9)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=600), st.randoms(), st.integers(1, 70))
def test_many_excluded_labels_do_not_depend_on_the_kernel(values, generator, k):
    def outcome(draw, *arguments, **options):
        with suppress(ar.NoChoice):
            return draw(*arguments, **options)

    left_out = generator.choices(range(len(values) + 9), k=generator.randrange(len(values)))
    plain = dict(enumerate([*values, 1]))
    pools = ar.Pool(ar.stream(noise(9000))), python_pool(ar.stream(noise(9000)))
    for weights in 3 * [plain, ar.Weights(plain), ar.Distribution(plain)]:
        for exclude in left_out, set(left_out), dict.fromkeys(left_out).keys():
            choices = {outcome(pool.choice_nowait, weights, exclude) for pool in pools}
            assert len(choices - set(left_out)) == len(choices) == 1
        ours, theirs = (outcome(pool.sample_nowait, weights, k, exclude=left_out) for pool in pools)
        assert ours == theirs
        assert state_of(pools[0]) == state_of(pools[1])


@pytest.mark.parametrize("size", [0, 1, 2, 52, 257, 3000])
@pytest.mark.parametrize("kind", [list, deque, np.array, lambda x: np.array([x, x]).T])
def test_a_shuffle_does_not_depend_on_the_kernel_or_the_container(kind, size):
    fast, plain = ar.Pool(ar.stream(noise(19_000))), python_pool(ar.stream(noise(19_000)))
    ours, theirs = kind(range(size)), list(range(size))
    for _ in range(3):
        fast.shuffle_nowait(ours)
        plain.shuffle_nowait(theirs)
        assert np.array_equal(ours, kind(theirs))
        assert state_of(fast) == state_of(plain)
    assert fast.stats.delivered == plain.stats.delivered
    assert fast.stats.entropy_delivered == pytest.approx(plain.stats.entropy_delivered)


@pytest.mark.parametrize("p", [0.01, 0.3, 2**-23])
@pytest.mark.parametrize("count", [1, 2, 9])
@pytest.mark.parametrize("offset", [-2, -1, 0, 1])
def test_the_kernels_geometric_draw_at_the_edge_of_a_bucket(p, count, offset):
    bits = 64 + int(1 / Fraction(p)).bit_length()
    cell = int((1 - Fraction(p)) ** count * 2**bits) + offset
    outcomes = []
    for pool in ar.Pool(ar.stream(noise(999))), python_pool(ar.stream(noise(999))):
        pool.randbytes_nowait(1)
        set_state(pool, cell, 1 << (bits + 24))
        outcomes.append((pool.geometric_nowait(p), state_of(pool), pool.stats.delivered))
    assert outcomes[0] == outcomes[1]
    assert outcomes[0][0] in (count, count + 1)


async def mix(pool, rounds):
    """The results, and the information in them."""
    results, bits, weights = [], 0, ar.Weights({"a": 1, "c": 2, "d": 4})
    for _ in range(rounds):
        drawn = [
            await pool.geometric(0.25),
            await pool.pick("acd", [1, 2, 4]),
            await pool.choice(weights, exclude=["c"]),
            await pool.sample("acd", 2, weights),
            await pool.randint(1, 6),
            await pool.randbytes(3),
            await pool.random(),
            await pool.uniform(2, 3),
        ]
        count, picked, other, (first, second), *_ = drawn
        chance = 0.75 ** (count - 1) / 4 * weights[picked] / 7 * weights[other] / 5 / 6
        chance *= weights[first] / 7 * weights[second] / (7 - weights[first])
        results, bits = [*results, drawn], bits - math.log2(chance) + 24 + 53 + 51
    return results, bits


@pytest.mark.anyio
async def test_efficiency_and_independence_of_timing():
    async def trickle():
        for piece in cut(noise(30_000), [1, 50, 7]):
            yield piece

    source = ar.stream(noise(30_000))
    async with ar.Pool(source) as pool, ar.Pool(ar.stream(trickle()), 9) as other:
        results, bits = await mix(pool, 1000)
        assert (await mix(other, 50))[0] == results[:50]
        assert bits / (8 * (source.stats.delivered - pool.stats.buffered)) >= 0.999
        assert pool.stats.entropy_delivered == pytest.approx(bits)


@pytest.mark.anyio
async def test_many_bytes_come_in_order_and_a_cancelled_draw_loses_none():
    async def slow():
        for piece in cut(noise(500_000), [9000]):
            await anyio.sleep(0.001)
            yield piece

    async with ar.Pool(ar.stream(slow())) as pool:
        with anyio.move_on_after(0.01) as scope:
            await pool.randbytes(400_000)
        assert scope.cancelled_caught
        parts = [await pool.randbytes(size) for size in [7, 99_993] * 5]
        assert b"".join(parts) == noise(500_000)
        with pytest.raises(ar.Exhausted):
            await pool.randbytes(1)


@pytest.mark.parametrize(
    ("name", "arguments", "kind", "message"),
    [
        ("choice", [{"a": 0, "b": 0.0}], ar.NoChoice, "some weight must be above 0"),
        ("choice", [ar.Weights({"a": 0})], ar.NoChoice, "some weight must be above 0"),
        ("choice", [{}], ar.NoChoice, "at least one"),
        ("choice", [[1], [0]], ar.NoChoice, "excluding"),
        ("choice", [WEIGHTS, {*"acd"}], ar.NoChoice, "above 0"),
        ("choice", [ar.Weights(WEIGHTS), {*"acd"}], ar.NoChoice, "excluding"),
        ("choice", [ar.uniform(2), [0, 1]], ar.NoChoice, "excluding"),
        ("choice", [root_half_coin(), [0, 1]], ar.NoChoice, "excluding"),
        ("choice", [WEIGHTS, "a"], TypeError, "exclude must be a collection"),
        ("choice", [range(10**10)], ValueError, "at most 67,108,864"),
        ("pick", [[]], ar.NoChoice, "items must hold"),
        ("pick", ["ab", [0, 0]], ar.NoChoice, "above 0"),
        ("pick", ["ab", [1]], ValueError, "weights must number 2"),
        ("pick", ["az", WEIGHTS], ValueError, "each of the items: 'z'"),
        ("pick", [{0: "a", 1: "b"}], TypeError, "items must be a sequence"),
        ("sample", ["abcd", 4, WEIGHTS], ar.NoChoice, "k must be at most 3"),
        ("sample", [ar.Weights(WEIGHTS), 4], ar.NoChoice, "k must be at most 3"),
        ("sample", [ar.Weights(WEIGHTS), 3, ["a"]], ar.NoChoice, "k must be at most 2"),
        ("sample", [WEIGHTS, 1, [*"acd"]], ar.NoChoice, "above 0"),
        ("sample", [WEIGHTS, 1, WEIGHTS], TypeError, "weights of its own"),
        ("sample", [WEIGHTS, 1, "a"], TypeError, "exclude must be a collection"),
        ("sample", ["abc", 1, None, ["a"]], TypeError, "exclude is for a population with labels"),
        ("sample", [root_half_coin(), 1], TypeError, "must be rational"),
        ("randint", [3, 2], ValueError, "b must be at least 3"),
        ("randint", [1.0, 2], TypeError, "a must be an integer"),
        ("randbytes", [-1], ValueError, "n must be at least 0"),
        ("randbytes", [10**12], ValueError, "at most 268435456"),
        ("uniform", [0, math.inf], ValueError, "b must be a finite float"),
        ("uniform", [10**400, 0], ValueError, "a must be a finite float"),
        ("uniform", ["0", 1], TypeError, "a must be a number"),
        ("geometric", [0], ValueError, "p must be above 0"),
        ("geometric", [2], ValueError, "p must be at most 1"),
        ("geometric", ["1e-9999"], ValueError, "p must be at least"),
    ],
)
def test_bad_arguments_spend_nothing(name, arguments, kind, message):
    pool = ar.Pool(ar.stream(noise(99)))
    pool.randbytes_nowait(1)
    with pytest.raises(kind, match=message):
        getattr(pool, f"{name}_nowait")(*arguments)
    assert pool.stats.entropy_buffered == 8 * 98


@pytest.mark.anyio
async def test_the_systems_entropy_needs_no_waiting_and_is_accounted_for():
    async with ar.Pool(ar.adapters.system()) as pool:
        assert len({pool.randbytes_nowait(1000) for _ in range(99)}) == 99
        assert len(await pool.randbytes(200_000)) == 200_000
        assert pool.stats.consumed - pool.stats.buffered == 299_000
