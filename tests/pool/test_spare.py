"""`Pool(spare=...)` and `Pool.ready`."""

import math

import anyio
import pytest

import arandom as ar
from arandom import adapters
from arandom.pool import _spare
from arandom.protocols import MarkovToUniform
from pools import python_pool
from rig import DEADLINE_SECONDS, eventually
from support import cut, every_backend, noise

pytestmark = [pytest.mark.anyio, every_backend]
MAIN, SPARE = noise(9999), noise(9999, seed=1)


@pytest.fixture
def fed():
    """Makes a source that gives only what the test sends to it."""
    ends = []

    def make():
        send, receive = anyio.create_memory_object_stream(math.inf)
        ends.extend([send, receive])
        return send, ar.stream(receive)

    yield make
    for end in ends:
        end.close()


def warnings_in(caplog):
    return [record.getMessage() for record in caplog.records]


async def test_the_spare_is_untouched_while_the_stream_keeps_up(caplog):
    spare = ar.stream(SPARE)
    async with ar.Pool(ar.stream(MAIN), 16, spare) as pool:
        parts = [pool.randbytes_nowait(100), await pool.randbytes(100), await pool.randbytes(5000)]
        assert b"".join(parts) == MAIN[:5200]
        assert (pool.stats.entropy_from_spare, spare.stats.consumed) == (0, 0)
    assert not caplog.records


async def test_a_draw_takes_just_what_it_lacks_and_then_goes_back_to_the_stream(fed, caplog):
    send, device = fed()
    send.send_nowait(MAIN[:10])
    async with ar.Pool(device, 10, ar.stream(SPARE)) as pool:
        await pool.ready()
        assert pool.randbytes_nowait(13) == MAIN[:10] + SPARE[:3]
        assert await pool.randbytes(4) == SPARE[3:7]
        send.send_nowait(MAIN[10:20])
        await eventually(lambda: pool.stats.buffered == 10)
        assert pool.randbytes_nowait(10) == MAIN[10:20]
        stats = pool.stats
    assert (stats.entropy_from_spare, stats.consumed) == (8 * 7, 27)
    assert warnings_in(caplog) == [
        "the pool's source cannot keep up, so draws take what they lack from its spare",
        "the pool's source has recovered",
    ]


@pytest.mark.parametrize(("items", "cause"), [([1, 2], "has ended"), ([1, 2, 999], "holds 999")])
async def test_the_spare_takes_over_for_good_and_the_log_says_why(items, cause, caplog):
    async with ar.Pool(ar.stream(items), spare=ar.stream(SPARE)) as pool:
        assert pool.randbytes_nowait(4) + await pool.randbytes(2000) == b"\1\2" + SPARE[:2002]
    [message] = warnings_in(caplog)
    assert cause in message


async def test_a_failure_is_logged_while_the_reserve_still_hides_it(caplog):
    async with ar.Pool(ar.stream([1, 2, 999]), spare=adapters.system()) as pool:
        [message] = warnings_in(caplog)
        assert "has failed (position 2 holds 999" in message
        assert (pool.stats.buffered, pool.stats.entropy_from_spare) == (2, 0)


async def test_so_is_the_end_of_a_live_source(fed, caplog):
    send, device = fed()
    send.send_nowait(MAIN[:5])
    send.close()
    async with ar.Pool(device, spare=adapters.system()) as pool:
        await eventually(lambda: caplog.records)
        assert (pool.stats.buffered, pool.stats.entropy_from_spare) == (5, 0)
    [message] = warnings_in(caplog)
    assert "has ended" in message


async def test_but_not_the_end_of_a_file_or_of_bytes_in_memory(tmp_path, caplog):
    path = tmp_path / "noise.bin"
    path.write_bytes(MAIN[:300])
    for stored in adapters.file(path), ar.stream(MAIN[:300]):
        async with ar.Pool(stored, spare=adapters.system()) as pool:
            with pytest.raises(ar.Exhausted):
                await pool.ready()
    assert not caplog.records


async def test_the_log_tells_a_silent_device_from_a_slow_one_and_does_so_once(fed, caplog):
    _, silent = fed()
    async with ar.Pool(silent | ar.timeout(0.001), spare=adapters.system()) as pool:
        for _ in range(3):
            with pytest.raises(ar.StreamTimeout):
                await pool.ready()
            pool.randbytes_nowait(9)
    [message] = warnings_in(caplog)
    assert "has timed out (no symbol came within 0.001 s)" in message


async def test_with_the_system_as_its_spare_no_draw_waits_or_times_out(fed):
    _, silent = fed()
    async with ar.Pool(silent | ar.timeout(0.001), spare=adapters.system()) as pool:
        with pytest.raises(ar.StreamTimeout):
            await pool.ready()
        assert len(pool.randbytes_nowait(200_000) + await pool.randbytes(200_000)) == 400_000
        assert len(set(pool.sample_nowait(range(99), 9, range(1, 100)))) == 9
        assert await pool.geometric(0.5) >= 1
        assert await anyio.to_thread.run_sync(pool.as_random().randrange, 6) in range(6)
        assert pool.stats.entropy_from_spare == pool.stats.entropy_consumed


async def test_a_draw_waits_for_whichever_of_two_slow_streams_comes_first(fed):
    (send_main, device), (send_spare, spare) = fed(), fed()
    async with ar.Pool(device, 4, spare) as pool:
        with pytest.raises(anyio.WouldBlock):
            pool.randbytes_nowait(3)
        send_spare.send_nowait(SPARE)
        assert await pool.randbytes(3) == SPARE[:3]
        send_main.send_nowait(MAIN)
        await pool.ready()
        assert await pool.randbytes(4) == MAIN[:4]


async def test_a_draw_times_out_only_if_both_streams_do(fed):
    (send, device), (_, spare) = fed(), fed()
    impatient_spare = spare | ar.timeout(0.001)
    async with ar.Pool(device, spare=impatient_spare) as pool:
        with anyio.move_on_after(0.02) as waiting:
            await pool.randbytes(1)
        assert waiting.cancelled_caught
        send.send_nowait(MAIN)
        assert await pool.randbytes(9) == MAIN[:9]
    both = [fed()[1] | ar.timeout(0.001) for _ in range(2)]
    async with ar.Pool(both[0], spare=both[1]) as pool:
        with pytest.raises(ar.StreamTimeout):
            await pool.randbytes(1)


async def test_bytes_that_the_stream_has_ready_come_before_the_spare(fed):
    send, device = fed()
    send.send_nowait(MAIN)
    buffered = device | ar.buffer(9000)
    async with ar.Pool(buffered, 16, adapters.system()) as pool:
        await eventually(lambda: buffered.stats.buffered == 9000)
        assert await pool.randbytes(4000) + pool.randbytes_nowait(4000) == MAIN[:8000]


async def test_when_both_are_done_a_failure_is_raised_rather_than_an_end():
    async with ar.Pool(ar.stream([1, 999]), spare=ar.stream(b"\2")) as pool:
        with pytest.raises(ar.SymbolError):
            await pool.randbytes(3)
        assert await pool.randbytes(2) == b"\1\2"


async def test_the_spare_is_converted_closed_and_counted_in_the_promises():
    hashed = ar.stream(SPARE, ar.MinEntropy(256, 4))
    async with ar.Pool(ar.stream(b""), spare=hashed) as pool:
        assert len(await pool.randbytes(32)) == 32
        assert (pool.exact, pool.stop_safe) == (False, True)
    with pytest.raises(ar.ClosedError):
        await hashed.take(1)
    assert ar.Pool(ar.stream(b""), spare=adapters.system()).exact


async def test_both_streams_must_be_stop_safe_and_different():
    def telling():
        return ar.stream([], ar.Markov(2)) | MarkovToUniform(2, 2, 1, 8)

    assert not ar.Pool(telling()).stop_safe
    with pytest.raises(ValueError, match="stream is not stop-safe"):
        ar.Pool(telling(), spare=adapters.system())
    with pytest.raises(ValueError, match="spare is not stop-safe"):
        ar.Pool(adapters.system(), spare=telling())
    with pytest.raises(ValueError, match="another stream"):
        ar.Pool(source := adapters.system(), spare=source)
    with pytest.raises(TypeError, match="spare must be a stream"):
        ar.Pool(adapters.system(), spare=adapters.system)


async def test_ready_waits_for_a_full_reserve_once(fed):
    send, device = fed()
    async with ar.Pool(device, 100, adapters.system()) as pool:
        send.send_nowait(MAIN[:99])
        await eventually(lambda: pool.stats.buffered == 99)
        with anyio.move_on_after(0.01) as waiting:
            await pool.ready()
        assert waiting.cancelled_caught
        send.send_nowait(MAIN[99:100])
        await pool.ready()
        assert pool.randbytes_nowait(100) == MAIN[:100]
        await pool.ready()


@pytest.mark.parametrize(
    ("source", "error"),
    [
        (lambda: adapters.device("/dev/absent-rng"), ar.SourceError),
        (lambda: ar.stream(bytes(9999)) | ar.health(), ar.HealthError),
        (lambda: ar.stream(b"short"), ar.Exhausted),
    ],
)
async def test_ready_raises_the_streams_error_and_the_spare_still_serves(source, error):
    async with ar.Pool(source(), spare=adapters.system()) as pool:
        for _ in range(2):
            with pytest.raises(error):
                await pool.ready()
        assert len(pool.randbytes_nowait(9)) == 9


async def test_ready_needs_no_async_with_and_ends_at_a_close(fed):
    async def wait():
        with pytest.raises(ar.ClosedError):
            await silent.ready()

    pool, silent = ar.Pool(adapters.system()), ar.Pool(fed()[1])
    await pool.ready()
    assert pool.stats.buffered >= 512
    await pool.aclose()
    async with anyio.create_task_group() as group:
        group.start_soon(wait)
        await anyio.wait_all_tasks_blocked()
        await silent.aclose()


async def test_a_blocking_view_has_ready_too():
    def use():
        with ar.Pool(ar.stream(MAIN) | ar.throttle(10**5), 999).blocking() as pool:
            pool.ready()
            return pool.stats.buffered

    assert await anyio.to_thread.run_sync(use) == 999


@pytest.mark.parametrize("make_pool", [ar.Pool, python_pool])
async def test_the_systems_entropy_counts_only_as_far_as_draws_take_it(make_pool):
    device = ar.testing.source(1)
    expected = bytes(await ar.testing.source(1).take(20))
    async with make_pool(device, 10, adapters.system()) as pool:
        device.stall()
        tokens = [pool.randbytes_nowait(7) for _ in range(10_000)]
        assert len(set(tokens)) == len(tokens)
        assert b"".join(tokens)[:10] == expected[:10]
        stats = pool.stats
        assert (stats.consumed, stats.buffered) == (70_000, 0)
        assert stats.entropy_from_spare == 8 * 69_990
        device.resume()
        assert pool.randbytes_nowait(10) == expected[10:]
        assert pool.stats.entropy_from_spare == 8 * 69_990


@pytest.fixture
def endless_failover_delay(monkeypatch):
    """On a busy machine, the real one could pass before the source has had a chance to run."""
    monkeypatch.setattr(_spare, "_DELAY_SECONDS_PER_BYTE", DEADLINE_SECONDS)
    monkeypatch.setattr(_spare, "_MOST_DELAY_SECONDS", DEADLINE_SECONDS)


async def test_a_busy_loop_waits_for_a_quick_source(endless_failover_delay):
    async def quick():
        for piece in cut(MAIN, [100]):
            await anyio.lowlevel.checkpoint()
            yield piece

    def in_a_thread():
        with pool.blocking() as view:
            return [view.randbytes(16) for _ in range(200)]

    async with ar.Pool(ar.stream(quick()), 64, adapters.system()) as pool:
        await pool.ready()
        parts = [await pool.randbytes(16) for _ in range(200)]
        parts += await anyio.to_thread.run_sync(in_a_thread)
    assert b"".join(parts) == MAIN[:6400]


async def test_a_source_that_is_known_to_be_down_is_not_waited_for(endless_failover_delay):
    device = ar.testing.source(1)
    async with ar.Pool(device, 64, adapters.system()) as pool:
        device.fail(ar.StreamTimeout("silent"))
        with anyio.fail_after(DEADLINE_SECONDS / 2):
            assert len({await pool.randbytes(16) for _ in range(99)}) == 99


async def test_a_source_that_falls_silent_delays_one_draw():
    device = ar.testing.source(1)
    async with ar.Pool(device, 4096, adapters.system()) as pool:
        device.stall()
        pool.randbytes_nowait(4096)
        await pool.randbytes(16)
        for _ in range(10):
            with pytest.raises(StopIteration):  # It is over without having suspended.
                pool.randbytes(16).send(None)
