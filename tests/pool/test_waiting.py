"""Draws that wait, give up or time out, and pools that outlive a loop or share a source."""

import asyncio
import gc
import itertools
import math
import sys
import threading
import weakref
from contextlib import suppress

import anyio
import pytest
import trio

import arandom as ar
from pools import python_pool
from rig import MOCK_CLOCK, eventually
from support import every_backend, noise, settle

DATA = noise(99_999)


@pytest.fixture
def fed():
    """A source that gives only what the test sends to it."""
    send, receive = anyio.create_memory_object_stream(math.inf)
    with send, receive:
        yield send, ar.stream(receive)


def barren():
    return ar.stream(itertools.repeat(0)) | ar.filter(lambda byte: byte > 127)


@pytest.mark.anyio
@every_backend
async def test_a_source_in_memory_that_yields_nothing_holds_up_no_timer():
    async with ar.Pool(barren()) as pool:
        with anyio.move_on_after(0.01) as waiting:
            await pool.randbelow(6)
        assert waiting.cancelled_caught
    async with ar.Pool(barren() | ar.timeout(0.01)) as pool:
        with pytest.raises(ar.StreamTimeout):
            await pool.randbelow(6)


def test_nor_does_it_hold_a_draw_past_its_timeout_without_a_loop():
    with pytest.raises(ar.StreamTimeout):
        ar.Pool(barren() | ar.timeout(0.01)).randbelow_nowait(6)


@pytest.mark.anyio
@every_backend
async def test_a_timeout_goes_to_the_draw_that_waits_and_not_to_those_that_do_not(fed):
    async def route():
        while True:
            with pytest.raises(anyio.WouldBlock):
                pool.randbelow_nowait(6)
            await anyio.sleep(0)

    async with ar.Pool(fed[1] | ar.timeout(0.02)) as pool, anyio.create_task_group() as group:
        group.start_soon(route)
        with pytest.raises(ar.StreamTimeout):
            await pool.randbelow(6)
        group.cancel_scope.cancel()


@pytest.mark.anyio
@pytest.mark.parametrize("anyio_backend", [MOCK_CLOCK], ids=["mock_clock"])
async def test_all_waiting_draws_time_out_together_and_can_then_try_again(fed):
    async def wait():
        with pytest.raises(ar.StreamTimeout):
            await pool.randbytes(1)
        moments.append(anyio.current_time())

    send, source = fed
    moments = []
    async with ar.Pool(source | ar.timeout(2)) as pool:
        async with anyio.create_task_group() as group:
            for _ in range(100):
                group.start_soon(wait)
        assert moments == pytest.approx([2] * 100)
        send.send_nowait(DATA)
        assert await pool.randbytes(9) == DATA[:9]


@pytest.mark.anyio
@every_backend
async def test_a_cancelled_draw_leaves_no_demand_behind(fed):
    send, source = fed
    async with ar.Pool(source, 64) as pool:
        with anyio.move_on_after(0.01):
            await pool.randbytes(10**7)
        send.send_nowait(DATA)
        await eventually(lambda: pool.stats.buffered >= 64)
        await settle()
        assert pool.stats.buffered == 64


@pytest.mark.anyio
@every_backend
@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda pool, weights: pool.choice(weights), "b"),
        (lambda pool, weights: pool.pick("ab", weights), "b"),
        (lambda pool, weights: pool.sample("ab", 1, weights), ["b"]),
    ],
    ids=["choice", "pick", "sample"],
)
async def test_a_waiting_draw_sees_a_change_of_weights(fed, draw, expected):
    async def drain_backend():
        await settle()
        weights["a"] = 0
        send.send_nowait(DATA)

    (send, source), weights = fed, ar.Weights({"a": 10**9, "b": 1})
    async with ar.Pool(source) as pool, anyio.create_task_group() as group:
        group.start_soon(drain_backend)
        assert await draw(pool, weights) == expected


@pytest.mark.anyio
@every_backend
async def test_a_dropped_pool_whose_source_has_failed_is_collected():
    async def use():
        pool = await ar.Pool(ar.stream([1, 999])).__aenter__()
        with suppress(ar.SymbolError):
            await pool.randbytes(2)
        return weakref.ref(pool)

    pool = await use()
    await settle()
    gc.collect()
    assert pool() is None


def test_a_pool_in_memory_serves_one_event_loop_after_another():
    async def draw():
        return await pool.randbytes(5000) + pool.randbytes_nowait(300)

    pool, left_open = ar.Pool(ar.stream(DATA), 512), asyncio.new_event_loop()
    try:
        parts = [asyncio.run(draw()), trio.run(draw), left_open.run_until_complete(draw())]
        parts += [trio.run(draw), asyncio.run(draw())]
    finally:
        left_open.run_until_complete(pool.aclose())
        left_open.close()
    assert b"".join(parts) == DATA[: 5 * 5300]


@pytest.mark.anyio
@every_backend
async def test_a_thread_never_has_to_wait_for_memory_though_the_stream_has_another_reference():
    source = ar.stream(DATA)
    async with ar.Pool(source) as pool:
        assert await anyio.to_thread.run_sync(pool.randbytes_nowait, 9999) == DATA[:9999]


def test_pools_on_the_branches_of_a_split_share_no_byte_among_threads():
    def drain(pool, words):
        with suppress(ar.Exhausted):
            while True:
                words.append(pool.randbytes_nowait(8))

    pools = [ar.Pool(branch, 8) for branch in ar.stream(DATA[:16_000]) | ar.split(3)]
    drawn = [[] for _ in pools]
    threads = [threading.Thread(target=drain, args=pair) for pair in zip(pools, drawn, strict=True)]
    usual_interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    finally:
        sys.setswitchinterval(usual_interval)
    assert sorted(b"".join(itertools.chain(*drawn))) == sorted(DATA[:16_000])


@pytest.mark.parametrize("make_pool", [ar.Pool, python_pool])
@pytest.mark.parametrize("total", [2, 2**30, 2**200], ids=["2", "2**30", "2**200"])
@pytest.mark.parametrize("p", ["1/3", "1e-70"])
def test_draws_that_always_interrupt_each_other_do_not_make_the_state_grow(make_pool, total, p):
    def interrupted(number):
        pool.bernoulli_nowait(p)
        return number, 0, 1

    pool = make_pool(ar.stream(DATA))
    for _ in range(2000):
        pool._run_plan(lambda recycling: recycling.bucket(total, interrupted))
        assert pool._core.state_bits() < 1100  # Two states, each of at most two totals' headroom.


def test_the_log_says_if_only_the_spare_is_used_for_want_of_a_loop(caplog):
    device = ar.adapters.device("/dev/absent-rng")
    assert len(ar.Pool(device, spare=ar.adapters.system()).randbytes_nowait(9)) == 9
    assert "has no event loop to read it" in caplog.text
