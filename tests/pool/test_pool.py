import contextlib
import copy
import itertools
import math
import subprocess
import sys
from collections import Counter
from fractions import Fraction

import anyio
import numpy as np
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom.pool import _weight_tree
from arandom.pool._weights import version_of
from pools import ended_pool, python_pool, set_state, state_of
from support import cut, every_backend, noise, root_half_coin, settle

pytestmark = pytest.mark.anyio
ROUTES = ar.Distribution({"a": 5, "b": 7, "c": 12})


def test_a_series_of_different_draws_is_exact():
    """Over every input of two bytes, given that the draws can be made."""
    outcomes, weights = Counter(), ar.Distribution([1, 0, 2])
    pool = ended_pool()
    for value in range(2**16):
        set_state(pool, value, 2**16)
        try:
            drawn = (
                pool.randbelow_nowait(5),
                *pool.sample_nowait(range(3), 2),
                pool.choice_nowait(weights),
                pool.bernoulli_nowait(Fraction(2, 7)),
            )
        except ar.Exhausted:
            continue
        outcomes[drawn] += 1
    assert len(outcomes) == 5 * 6 * 2 * 2
    # The chance to get this far may follow the earlier draws, but not the last one's value.
    for (*earlier, last), count in outcomes.items():
        assert Fraction(count, count + outcomes[*earlier, not last]) == Fraction(
            2 if last else 5, 7
        )
    assert (
        len(
            {
                outcomes[n, *order, 2, True]
                for n in range(5)
                for order in itertools.permutations(range(3), 2)
            }
        )
        == 1
    )
    heavy = sum(count for drawn, count in outcomes.items() if drawn[3] == 2)
    assert heavy / outcomes.total() == pytest.approx(2 / 3, abs=1e-3)


@given(
    st.lists(
        st.integers(2, 2**33)
        | st.integers(2, 9)
        | st.just(2**80)
        | st.sampled_from([ROUTES, ar.uniform("xyz"), ar.Distribution([0, 1, 0, 2**31])]),
        max_size=60,
    ),
    st.binary(max_size=12),
)
def test_the_kernel_draws_what_python_draws(requests, start):
    data = b"\xff" * len(start) + start + noise(999)  # A value near its size is rejected.
    fast, plain = ar.Pool(ar.stream(data)), python_pool(ar.stream(data))
    for request in requests:
        name = "randbelow_nowait" if isinstance(request, int) else "choice_nowait"
        assert getattr(fast, name)(request) == getattr(plain, name)(request)
        assert state_of(fast) == state_of(plain)
    assert fast.stats.entropy_delivered == pytest.approx(plain.stats.entropy_delivered)


plain_weights = st.lists(
    st.floats(1e-4, 1e4)
    | st.integers(0, 2**66)
    | st.sampled_from([0, 0.0, -0.0, 6, 9, 1.5, 5e-324]),
    min_size=1,
    max_size=5,
).filter(any)


def every_place(weights):
    root = version_of(weights).root
    return [_weight_tree.locate(root, number) for number in range(root.total)]


def lettered(weights):
    return dict(zip("abcde", weights, strict=False))


@given(
    st.lists(
        st.floats(0, 1)
        | plain_weights
        | plain_weights.map(lettered)
        | plain_weights.map(ar.Weights)
        | plain_weights.map(ar.Distribution),
        max_size=12,
    )
)
def test_draws_on_plain_numbers_do_not_depend_on_the_kernel(requests):
    fast, plain = ar.Pool(ar.stream(noise(9000))), python_pool(ar.stream(noise(9000)))
    for request in 3 * requests:
        name = "bernoulli_nowait" if isinstance(request, float) else "choice_nowait"
        assert getattr(fast, name)(request) == getattr(plain, name)(request)
        assert state_of(fast) == state_of(plain)
    assert fast.stats.delivered == plain.stats.delivered
    assert fast.stats.entropy_delivered == pytest.approx(plain.stats.entropy_delivered, abs=1e-9)


@pytest.mark.parametrize("bad", [{}, {"a": 0.0}, [1.0, -1.0], [1.0, math.nan], [1, -1], [math.inf]])
def test_bad_plain_weights_are_refused_in_a_running_pool(bad):
    pool = ar.Pool(ar.stream(noise(999)))
    pool.randbelow_nowait(6)
    with pytest.raises(ValueError, match="weight"):
        pool.choice_nowait(bad)


@given(
    st.lists(
        st.tuples(
            st.integers(0, 40),
            st.none() | st.integers(0, 5) | st.fractions(0, 1, max_denominator=4),
        )
    )
)
def test_changing_weights_keep_their_buckets(changes):
    weights, mirror = ar.Weights([1, 2]), {0: 1, 1: 2}
    for label, weight in changes:
        if weight is None:
            assert weights.pop(label, None) == mirror.pop(label, None)
        else:
            weights[label] = mirror[label] = weight
    places = every_place(weights)
    assert dict(weights) == mirror
    assert sorted(places) == [
        (label, place, mirror[label] * weights._scale)
        for label in sorted(mirror)
        for place in range(int(mirror[label] * weights._scale))
    ]


def test_changing_one_weight_makes_few_new_nodes_and_leaves_the_old_ones():
    def nodes(node):
        yield node
        for child in node.children if node.height else ():
            yield from nodes(child)

    weights = ar.Weights(np.random.default_rng(0).random(4096))
    for label, weight in (7, 0.123), ("new", 5):
        before = version_of(weights).root
        total = before.total
        weights[label] = weight
        old = set(nodes(before))
        assert 0 < len(set(nodes(version_of(weights).root)) - old) <= 4
        assert before.total == total


def test_a_growing_tree_gives_the_same_draws_with_the_kernel_and_without():
    fast, plain = ar.Pool(ar.stream(noise(9999))), python_pool(ar.stream(noise(9999)))
    weights = ar.Weights({"first": 1})
    for label in range(300):
        weights[label] = label % 7
        exclude = [label // 2, label - 1, label // 2]
        assert fast.choice_nowait(weights, exclude) == plain.choice_nowait(weights, exclude)
    assert every_place(weights) == every_place(ar.Weights(dict(weights)))


async def mix(pool, rounds, chance):
    """Changing draws, and the information in their results."""
    results, bits = [], 0
    for _ in range(rounds):
        n, p, weights = int(chance.integers(1, 999)), chance.random(), chance.integers(1, 50, 4)
        index, hit, deck = await pool.choice(weights), await pool.bernoulli(p), list(range(9))
        await pool.shuffle(deck)
        results += [
            index,
            hit,
            deck,
            await pool.randbelow(n),
            await pool.sample(range(2**70), 2),
            await pool.choice(ROUTES),
        ]
        bits -= math.log2(
            weights[index] / weights.sum() * (p if hit else 1 - p) / n / math.factorial(9)
        )
        bits += 140 - math.log2(ROUTES.probabilities["abc".index(results[-1])])
    return results, bits


@every_backend
async def test_efficiency_and_independence_of_timing():
    async def trickle():
        for piece in cut(noise(30_000), [1, 50, 7]):
            yield piece

    source = ar.stream(noise(30_000))
    async with ar.Pool(source) as pool, ar.Pool(ar.stream(trickle()), 9) as other:
        results, bits = await mix(pool, 1000, np.random.default_rng(0))
        stats, taken = pool.stats, source.stats.delivered
        assert (await mix(other, 100, np.random.default_rng(0)))[0] == results[:600]
    assert bits / (8 * (taken - stats.buffered)) >= 0.999
    assert stats.entropy_delivered == pytest.approx(bits)


@every_backend
async def test_would_block_and_cancellation_lose_nothing():
    send, receive = anyio.create_memory_object_stream(9999)
    calls = [
        ("randbelow", 10**30),
        ("bernoulli", 0.3),
        ("choice", ROUTES),
        ("sample", range(99), 40),
        ("choice", root_half_coin()),
    ] * 9
    async with ar.Pool(ar.stream(noise(9999))) as pool:
        expected = [await getattr(pool, name)(*arguments) for name, *arguments in calls]
    feed, results, blocked = iter(noise(9999)), [], 0
    async with send, ar.Pool(ar.stream(receive)) as pool:
        for name, *arguments in calls:
            while True:
                try:
                    results.append(getattr(pool, f"{name}_nowait")(*arguments))
                    break
                except anyio.WouldBlock:
                    blocked += 1
                with anyio.move_on_after(0):
                    await getattr(pool, name)(*arguments)
                send.send_nowait(next(feed))
                for _ in range(6):
                    await anyio.sleep(0)
    assert results == expected
    assert blocked > 100


@every_backend
async def test_a_thousand_tasks_share_one_pool_fairly():
    async def slow():
        for piece in cut(noise(200_000), [500]):
            await anyio.sleep(0)
            yield piece

    drawn = [[] for _ in range(1000)]

    async def greedy(mine):
        with pytest.raises(ar.Exhausted):  # noqa: PT012
            while True:
                mine.append(await pool.randbelow(2**64))

    async with ar.Pool(ar.stream(slow())) as pool, anyio.create_task_group() as group:
        for mine in drawn:
            group.start_soon(greedy, mine)
    assert all(drawn)
    assert len({value for mine in drawn for value in mine}) == sum(map(len, drawn)) == 25_000


async def test_certain_draws_spend_nothing():
    async with ar.Pool(ar.stream(b"")) as pool:
        for weights, label in ([0, 4], 1), ([5e-324, 0], 0), (ar.Weights({"a": 0, "b": 2}), "b"):
            assert await pool.choice(weights) == label
        assert [await pool.randbelow(1), await pool.bernoulli(0), await pool.bernoulli("1")] == [
            0,
            False,
            True,
        ]
        assert await pool.sample("x", 1) == ["x"]
        with pytest.raises(ar.Exhausted):
            await pool.randbelow(2)


async def test_a_short_source_is_used_to_its_last_bits_and_a_failure_comes_as_itself():
    rolls = np.random.default_rng(0).integers(6, size=92)  # 237.8 bits, and a deck needs 225.6
    async with ar.Pool(ar.stream(rolls, ar.uniform(6))) as pool:
        await pool.shuffle(deck := list(range(52)))
        assert deck != sorted(deck) == list(range(52))
    async with ar.Pool(ar.stream([1, 2, 999])) as pool:
        assert await pool.randbelow(2**16) == 258
        with pytest.raises(ar.SymbolError):
            await pool.randbelow(2)


async def test_shuffling_the_rows_of_an_array():
    async with ar.Pool(ar.stream(noise(99))) as pool:
        pool.shuffle_nowait(rows := np.arange(20).reshape(10, 2))
    assert rows.tolist() != sorted(rows.tolist()) == np.arange(20).reshape(10, 2).tolist()


async def test_the_reserve_is_bounded_and_closing_wakes_waiters():
    async def silent_after():
        yield noise(600)
        await anyio.sleep_forever()

    async def wait():
        with pytest.raises(ar.ClosedError):
            await pool.randbelow(2**9000)

    async with anyio.create_task_group() as group, ar.Pool(ar.stream(silent_after()), 100) as pool:
        await settle()
        assert pool.stats.consumed == 100
        with pytest.raises(TypeError):
            copy.copy(pool)
        group.start_soon(wait)
        await settle()
    with pytest.raises(ar.ClosedError):
        pool.randbelow_nowait(6)


@every_backend
async def test_the_random_view_reads_a_ready_source_and_waits_in_a_thread():
    async def slow():
        for piece in cut(noise(9999), [99]):
            await anyio.sleep(0)
            yield piece

    def use(view):
        view.shuffle(deck := list(range(300)))
        return deck, view.randint(1, 6), view.random(), view.randbytes(3), view.choice("abc")

    async with (
        ar.Pool(ar.stream(noise(9999)), 16) as ready,
        ar.Pool(ar.stream(slow()), 16) as waiting,
    ):
        with pytest.raises(anyio.WouldBlock):
            waiting.as_random().randbytes(999)
        assert use(ready.as_random()) == await anyio.to_thread.run_sync(use, waiting.as_random())
        with pytest.raises(NotImplementedError):
            ready.as_random().getstate()


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("randbelow", [0], "n must be at least 1, got 0"),
        ("randbelow", [6.0], "n must be an integer"),
        ("bernoulli", [1.5], "p must be at most 1, got 1.5"),
        ("bernoulli", [math.nan], "p must be a finite number"),
        ("choice", [[2, -1, 1]], r"weights\[1\]"),
        ("choice", [ar.Weights()], "some weight must be above 0"),
        ("sample", ["ab", 3], "k must be at most 2, got 3"),
        ("sample", [{1, 2}, 1], "population must be a sequence"),
        ("shuffle", [(1, 2)], "mutable sequence"),
    ],
)
async def test_bad_arguments_spend_nothing(name, arguments, message):
    async with ar.Pool(ar.stream(noise(99))) as pool:
        with pytest.raises((ValueError, TypeError), match=message):
            await getattr(pool, name)(*arguments)
        assert pool.stats.entropy_buffered == 8 * 99


def test_without_an_event_loop_a_ready_source_is_read_directly():
    pool = ar.Pool(ar.stream(noise(2000)))
    assert len({pool.randbelow_nowait(2**64) for _ in range(250)}) == 250
    with pytest.raises(ar.Exhausted):
        pool.randbelow_nowait(6)


def test_a_copy_of_weights_is_independent():
    weights = ar.Weights({"a": 1, "b": 1})
    copy.copy(weights)["a"] = 5
    assert [label for label, _, _ in every_place(weights)] == ["a", "b"]


async def test_small_nowait_draws_cannot_starve_a_waiting_one():
    async def slow():
        for piece in cut(noise(9999), [4]):
            for _ in range(9):
                await anyio.sleep(0)
            yield piece

    async def nibble():
        while True:
            with contextlib.suppress(anyio.WouldBlock):
                pool.randbelow_nowait(2**31)
            await anyio.sleep(0)

    async with ar.Pool(ar.stream(slow())) as pool, anyio.create_task_group() as group:
        group.start_soon(nibble)
        await pool.randbelow(2**128)
        assert pool.stats.consumed < 99
        group.cancel_scope.cancel()


def test_the_views_choices_use_no_floats():
    view = ar.Pool(ar.stream(noise(999))).as_random()
    assert {value % 2 for value in view.choices(range(2**60), k=30)} == {0, 1}
    assert set(view.choices("abc", cum_weights=[0.5, 0.5, 1], k=30)) == {"a", "c"}


@pytest.mark.parametrize("backend", ["asyncio", "trio"])
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot fork")
def test_a_child_forked_inside_the_loop_draws_fresh_values_without_one(backend):
    script = f"""if True:
        import os, anyio, arandom as ar
        async def main():
            async with ar.Pool(ar.adapters.system()) as pool:
                child = os.fork() == 0
                os.write(1, b"%d " % pool.randbelow_nowait(2**64))
                os._exit(0) if child else os.wait()
        anyio.run(main, backend={backend!r})"""
    assert len(set(subprocess.check_output([sys.executable, "-c", script]).split())) == 2
