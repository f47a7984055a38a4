"""Threads that share a pool. `tests/threads.py` says when these checks bite."""

import itertools
import math
import random
import signal
import threading
from collections import Counter
from contextlib import suppress

import anyio
import pytest

import arandom as ar
from arandom import adapters
from arandom.pool._core import Core
from arandom.pool._recycling import Recycling
from pools import state_of
from rig import DEADLINE_SECONDS
from support import every_backend
from threads import (
    THREADS,
    assert_each_word_came_once,
    check_words_while_weights_change,
    counted_words,
    in_threads,
    meanwhile,
)

WORDS = 20_000


def until_exhausted(draw):
    drawn = []
    with suppress(ar.Exhausted):
        while True:
            drawn.append(draw())
    return drawn


def slowly(data):
    """A source that has to be waited for, whose pieces end in the middle of words."""

    async def pieces():
        for start in range(0, len(data), 1001):
            await anyio.sleep(0)
            yield data[start : start + 1001]

    return ar.stream(pieces(), ar.uniform(256))


@pytest.mark.parametrize("reserve", [None, 61])
def test_nowait_draws_get_each_word_once_while_the_weights_change(reserve):
    pool = ar.Pool(ar.stream(counted_words(WORDS)), reserve=reserve)
    check_words_while_weights_change(pool, pool.randbytes_nowait, pool.choice_nowait, WORDS)


@pytest.mark.parametrize("reserve", [None, 5])
def test_threads_that_wait_get_each_byte_once(reserve):
    data = random.Random(1).randbytes(3 * 2000)
    with ar.Pool(slowly(data), reserve=reserve).blocking() as pool:
        parts = in_threads(lambda: b"".join(until_exhausted(lambda: pool.randbytes(3))))
    assert Counter(b"".join(parts)) == Counter(data)


def test_weighted_draws_spend_each_byte_once_while_the_weights_change():
    """At any moment 256 labels weigh 1, so a label tells the byte that was spent on it."""
    data = random.Random(2).randbytes(WORDS)
    weights = ar.Weights({(byte, side): 1 - side for byte in range(256) for side in (0, 1)})

    def change_sides(step):
        byte, side = step % 256, step // 256 % 2
        weights.update({(byte, side): 0, (byte, 1 - side): 1})

    pool = ar.Pool(ar.stream(data))
    with meanwhile(change_sides):
        parts = in_threads(lambda: [pool.choice_nowait(weights) for _ in range(WORDS // 5)])
    drawn = bytes(byte for part in parts for byte, _ in part)
    value, size = state_of(pool)
    in_state = value.to_bytes(size.bit_length() // 8)
    pool._core.take_state()
    rest = b"".join(until_exhausted(lambda: pool.randbytes_nowait(1)))
    assert Counter(drawn + in_state + rest) == Counter(data)


@pytest.mark.parametrize("kind", [ar.Weights, dict])
def test_a_distribution_is_never_made_of_half_a_change(kind):
    weights = kind({"a": 1, "b": 0})

    def distributions():
        return {ar.Distribution(weights).weights for _ in range(1500)}

    with meanwhile(lambda step: weights.update(a=step % 2, b=1 - step % 2)):
        assert set().union(*in_threads(distributions)) <= {(1, 0), (0, 1)}


def test_every_kind_of_draw_keeps_the_account():
    pool = ar.Pool(adapters.system())
    die = ar.Distribution([1, 2, 3, 4, 5, 6])
    count = ar.poisson(3)
    weights = ar.Weights({"a": 5, "b": 7, "c": 12})

    def draw_many():
        large = set()
        for _ in range(300):
            large.add(pool.randbelow_nowait(1 << 80))
            large.add(pool.randbelow_nowait(10**40))
            large.add(pool.randbytes_nowait(16))
            pool.choice_nowait(die, exclude=[2])
            pool.choice_nowait(count)
            pool.choice_nowait({"a": 0.25, "b": 0.75})
            pool.bernoulli_nowait("1/3")
            pool.geometric_nowait(0.1)
            assert sorted(pool.sample_nowait(weights, 3)) == ["a", "b", "c"]
        return large

    assert len(set().union(*in_threads(draw_many))) == THREADS * 300 * 3
    stats = pool.stats
    assert stats.delivered == THREADS * 300 * 11
    kept = stats.entropy_delivered + stats.entropy_buffered
    assert kept == pytest.approx(stats.entropy_consumed, abs=50)  # A rare rejection costs bits.


def test_the_spare_s_share_is_counted_exactly():
    pool = ar.Pool(ar.stream(bytes(80)), spare=adapters.system())
    parts = in_threads(lambda: [pool.randbytes_nowait(16) for _ in range(2000)])
    assert len(set(itertools.chain(*parts)) - {bytes(16)}) == THREADS * 2000 - 5
    stats = pool.stats
    assert stats.entropy_consumed == stats.entropy_delivered + stats.entropy_buffered
    assert stats.entropy_from_spare == stats.entropy_consumed - 8 * 80


def test_a_list_or_dict_that_another_thread_changes_does_no_harm():
    pool = ar.Pool(adapters.system())
    listed = [1.0] * 4
    labelled = dict.fromkeys(range(4), 1.0)

    def resize(step):
        listed[4:] = [step + 0.5] * (step % 200)
        labelled.update(dict.fromkeys(range(4, 50), step + 0.5))
        for label in range(4, 50):
            del labelled[label]

    def choose():
        return [max(pool.choice_nowait(listed), pool.choice_nowait(labelled)) for _ in range(500)]

    with meanwhile(resize):
        assert max(map(max, in_threads(choose))) < 204


@pytest.mark.skipif(not ar.compiled(), reason="only the kernel shuffles a list in one step")
def test_a_list_that_two_pools_shuffle_at_once_keeps_its_items():
    items = [float(number) for number in range(20)]

    def shuffle_often():
        pool = ar.Pool(adapters.system())
        for _ in range(2000):
            pool.shuffle_nowait(items)

    in_threads(shuffle_often)
    assert sorted(items) == list(range(20))


def test_draws_of_one_kind_that_ran_out_of_bytes_together_are_all_taken_up():
    recycling = Recycling(Core())
    recycling.suspend("kind", 1)
    recycling.suspend("other", 2)
    recycling.suspend("kind", 3)
    assert [recycling.resume("kind", None) for _ in range(3)] == [1, 3, None]


def test_pools_in_several_threads_share_a_distribution():
    data = random.Random(3).randbytes(4000)

    def draw(distributions):
        pool = ar.Pool(ar.stream(data))
        return [pool.choice_nowait(x, exclude=[1]) for x in distributions for _ in range(5)]

    def make(mean):
        return [ar.Distribution(range(1, 300)), ar.poisson(mean), ar.binomial(100, 1 / mean)]

    for mean in range(2, 8):
        shared = make(mean)
        results = in_threads(lambda shared=shared: draw(shared))
        assert results == [draw(make(mean))] * THREADS


def test_threads_that_iterate_over_a_stream_get_each_label_once():
    with ar.stream(range(WORDS), ar.uniform(WORDS)).blocking() as stream:

        def read():
            labels = []
            for label in stream:
                labels.append(label)
                if label % 97 == 0:  # Any other read ends the offer of single labels.
                    with suppress(ar.Exhausted):
                        labels += stream.take(2).tolist()
            return labels

        labels = list(itertools.chain(*in_threads(read)))
    assert sorted(labels) == list(range(WORDS))


def test_threads_that_take_arrays_of_the_system_s_entropy_get_different_ones():
    with adapters.system().blocking() as stream:
        parts = in_threads(lambda: [stream.take(16).tobytes() for _ in range(5000)])
        assert stream.stats.delivered == 16 * THREADS * 5000
    assert len(set(itertools.chain(*parts))) == THREADS * 5000


def test_threads_that_share_batches_get_each_word_once():
    with slowly(counted_words(500)).blocking() as stream:
        batches = stream.batches(8)
        parts = in_threads(lambda: b"".join(batch.tobytes() for batch in batches))
    assert_each_word_came_once(parts, 500)


def test_a_view_that_threads_close_at_once_leaves_the_pool_to_another():
    pool = ar.Pool(adapters.system())
    with pool.blocking() as lasting:
        for _ in range(20):
            in_threads(pool.blocking().close)
        assert math.isfinite(lasting.random())


@pytest.mark.anyio
@every_backend
async def test_tasks_and_threads_that_wait_together_are_all_woken():
    """A task is woken only by others, so it would hang if a thread spoilt the count of its need."""
    data = random.Random(4).randbytes(20_000)
    parts = []

    async def draw_in_task(size):
        with suppress(ar.Exhausted):
            while True:
                with anyio.move_on_after(0.0005):
                    parts.append(await pool.randbytes(size))

    def draw_in_thread():
        with pool.blocking() as view:
            parts.extend(until_exhausted(lambda: view.randbytes(7)))

    async with ar.Pool(slowly(data), reserve=4) as pool:
        async with anyio.create_task_group() as group:
            for size in 3, 20:
                group.start_soon(draw_in_task, size)
            await anyio.to_thread.run_sync(in_threads, draw_in_thread)
        parts.extend(until_exhausted(lambda: pool.randbytes_nowait(1)))
    assert Counter(b"".join(parts)) == Counter(data)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="Windows has no timer for signals")
def test_ctrl_c_in_a_change_of_weights_leaves_other_threads_free_to_make_one():
    weights = ar.Weights({"a": 1})
    usual = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        for _ in range(100):
            with suppress(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_VIRTUAL, 1e-4)
                while True:
                    weights["a"] = 2
    finally:
        signal.signal(signal.SIGVTALRM, usual)
    other = threading.Thread(target=weights.update, args=[{"a": 3}], daemon=True)
    other.start()
    other.join(DEADLINE_SECONDS)
    assert weights == {"a": 3}
