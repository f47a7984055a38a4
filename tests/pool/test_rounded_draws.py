"""A pool's draws from rounded chances, which counts and irrational distributions take."""

import math
from fractions import Fraction

import pytest

import arandom as ar
from pools import ended_pool, python_pool, set_state, state_of
from support import noise, root_half_coin

ROUNDED = [ar.poisson(20), ar.binomial(1000, "0.3"), ar.discrete_laplace(2), root_half_coin()]
TOTAL = 1 << 64
HEADROOM = 1 << 24


def filled(make_pool, size=30_000):
    pool = make_pool(ar.stream(noise(size)))
    pool.randbytes_nowait(1)
    return pool


@pytest.mark.parametrize("count", ROUNDED, ids=repr)
def test_the_kernel_and_the_plan_draw_alike_and_keep_the_entropy(count):
    pools = filled(ar.Pool), filled(python_pool)
    first, second = ([pool.choice_nowait(count) for _ in range(3000)] for pool in pools)
    assert first == second
    assert state_of(pools[0]) == state_of(pools[1])

    pool = pools[0]
    chances = dict(zip(count.labels, (float(low) for low, _ in count.bounds(99)), strict=True))
    information = -sum(math.log2(chances[x]) for x in first)
    assert pool.stats.entropy_delivered == pytest.approx(8 + information, rel=1e-9)
    assert pool.stats.efficiency > 0.9999


@pytest.mark.parametrize("make_pool", [ar.Pool, python_pool])
@pytest.mark.parametrize("count", [ar.poisson(1, limit=2), ar.binomial(2, 0.1)], ids=repr)
def test_the_numbers_that_give_a_count_have_its_chance(count, make_pool):
    """The least number for each count is found by bisection. The last few are the residual."""
    pool = filled(make_pool)

    def draw(number):
        set_state(pool, number, TOTAL * HEADROOM)
        before = pool.stats.entropy_delivered
        label = pool.choice_nowait(count)
        return count.size if pool.stats.entropy_delivered - before > 50 else label

    starts = [0]
    for label in count.labels:
        low, high = 0, TOTAL - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if draw(middle) > label else (middle + 1, high)
        starts.append(low)
    for label, (low, _) in enumerate(count.bounds(200)):
        assert starts[label + 1] - starts[label] == math.floor(low * TOTAL)
    assert 0 < TOTAL - starts[-1] < count.size


@pytest.mark.parametrize("count", ROUNDED, ids=repr)
def test_both_go_on_alike_from_the_residual(count):
    results = []
    for pool in filled(ar.Pool), filled(python_pool):
        drawn = [pool.choice_nowait(count) for _ in range(2)]  # The kernel now has its table.
        for group in range(1, 30):
            set_state(pool, group * TOTAL - 1, TOTAL * HEADROOM)
            drawn.append(pool.choice_nowait(count))
        results.append((drawn, state_of(pool), list(pool._core.suspended.values())))
    assert results[0] == results[1]
    assert results[0][2] == []


def test_a_draw_that_runs_short_in_the_residual_goes_on_from_there():
    count = ar.binomial(2, 0.1)
    pool = ended_pool()
    set_state(pool, TOTAL - 1, TOTAL)
    with pytest.raises(ar.Exhausted):
        pool.choice_nowait(count)
    assert list(pool._core.suspended.values()) == [(count, 1)]


@pytest.mark.parametrize("count", [ar.poisson(2), ar.binomial(100, "0.02")], ids=repr)
def test_counts_may_be_excluded_or_weigh_items(count):
    pool = filled(ar.Pool)
    drawn = [pool.choice_nowait(count, exclude=[0, 2]) for _ in range(2000)]
    assert not {0, 2} & set(drawn)
    zero, one, two = (low for low, _ in count.bounds(64)[:3])
    assert Fraction(drawn.count(1), 2000) == pytest.approx(one / (1 - zero - two), abs=0.04)
    items = [f"item {k}" for k in count.labels]
    assert "item 0" in {pool.pick_nowait(items, count) for _ in range(99)} < set(items[:15])


def test_a_large_binomial_does_not_wait_for_the_bits_of_its_total():
    assert 200 < filled(ar.Pool, size=12).choice_nowait(ar.binomial(1000, "0.3")) < 400
