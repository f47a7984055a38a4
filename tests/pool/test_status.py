"""What a pool tells of its source: `status`, `on_change`, the log, its tasks and its metrics."""

import asyncio
import dataclasses
import gc
import threading
from functools import partial

import anyio
import pytest
from prometheus_client import CollectorRegistry, generate_latest

import arandom as ar
from arandom import adapters
from rig import eventually, wait_until
from support import every_backend, noise

pytestmark = pytest.mark.anyio


def states(changes):
    return [(status.source_up, status.on_spare) for status in changes]


@every_backend
async def test_each_outage_and_recovery_is_told_and_logged_by_name(caplog):
    device, changes = ar.testing.source(7), []
    pool = ar.Pool(device, 16, adapters.system(), name="100% lb", on_change=changes.append)
    assert pool.status == ar.PoolStatus(False, False, None, 0)
    async with pool:
        for number in range(3):
            device.fail(error := ar.StreamTimeout(f"silence {number}"))
            await pool.randbytes(40)
            assert pool.status == ar.PoolStatus(False, True, error, 0)
            device.resume()
            await anyio.wait_all_tasks_blocked()
            assert pool.status == ar.PoolStatus(True, False, error, 16)
    assert not pool.status.source_up
    assert states(changes)[0] == states(changes)[-1] == (True, False)
    assert states(changes).count((False, True)) == 3
    source = "100% lb: the pool's source ar.testing.source(7) has"
    effect = "so draws take what they lack from its spare"
    assert {record.levelname for record in caplog.records} == {"WARNING"}
    assert caplog.messages == [
        line
        for number in range(3)
        for line in (f"{source} timed out (silence {number}), {effect}", f"{source} recovered")
    ]
    with pytest.raises(dataclasses.FrozenInstanceError):
        pool.status.source_up = True


@every_backend
async def test_an_idle_pool_follows_its_server(tmp_path, caplog):
    path, changes = tmp_path / "s", []
    serve = partial(adapters.serve, protocol="egd")
    source = adapters.reconnect(lambda: adapters.egd(path), delay=0.005, max_delay=0.005)
    async with ar.Pool(source | ar.health(), on_change=changes.append) as pool:
        await eventually(lambda: changes)
        for _ in range(2):
            async with anyio.create_task_group() as group:
                await group.start(serve, adapters.system(), f"unix:{path}")
                await pool.ready()
                await eventually(lambda: pool.status.source_up)
                group.cancel_scope.cancel()
            await eventually(lambda: not pool.status.source_up)
        assert pool.status.reserve_bytes >= 512
    assert [status.source_up for status in changes] == [False, True, False, True, False]
    assert all(isinstance(status.last_error, ar.SourceError) for status in changes)
    ours = [
        line for line in caplog.messages if line.startswith(f"the pool's source egd:unix:{path}")
    ]
    assert ["recovered" in line for line in ours] == [False, True, False, True, False]


@pytest.mark.parametrize(("combine", "is_up"), [(ar.add, False), (ar.fallback, True)])
async def test_one_of_two_sources_fails(combine, is_up):
    first, second = ar.testing.source(1), ar.testing.source(2)
    async with ar.Pool(combine(first, second), 8) as pool:
        await pool.ready()
        first.fail(ar.SourceError("first"))
        assert pool.status.source_up == is_up
        second.fail(ar.SourceError("second"))
        assert not pool.status.source_up


async def test_the_end_of_a_source_is_its_last_error(caplog):
    async with ar.Pool(ar.stream(noise(9))) as pool:
        assert (pool.status.source_up, pool.status.reserve_bytes) == (False, 9)
        assert isinstance(pool.status.last_error, ar.Exhausted)
    assert not caplog.records


async def test_on_change_may_draw_and_its_error_stops_nothing(caplog):
    def faulty(status):
        drawn.append(pool.randbytes_nowait(1))
        raise KeyError("the user's own")

    device, drawn = ar.testing.source(1), []
    pool = ar.Pool(device, 8, adapters.system(), on_change=faulty)
    async with pool:
        device.fail(ar.SourceError("gone"))
        assert len(await pool.randbytes(99)) == 99
    assert len(drawn) == caplog.messages.count("the pool's on_change has failed") == 3


def test_on_change_runs_in_the_loops_thread():
    device, threads = ar.testing.source(1), []
    pool = ar.Pool(
        device, 8, adapters.system(), on_change=lambda _: threads.append(threading.get_ident())
    )
    with pool.blocking() as view:
        device.fail(ar.StreamTimeout("silent"))
        view.randbytes(99)
        wait_until(lambda: len(threads) > 1)
        assert view.status.on_spare
        device.resume()
        wait_until(lambda: view.status.source_up and not view.status.on_spare)
    assert len(set(threads) - {threading.get_ident()}) == len(set(threads)) == 1


async def test_a_source_that_keeps_falling_behind_does_not_flood_the_log(caplog):
    device, changes = ar.testing.source(1), []
    async with ar.Pool(device, 8, adapters.system(), on_change=changes.append) as pool:
        for _ in range(50):
            device.stall()
            pool.randbytes_nowait(9)
            device.resume()
            await anyio.wait_all_tasks_blocked()
    assert (len(changes), len(caplog.records)) == (101, 20)


async def test_a_source_that_is_still_starting_is_not_called_slow(caplog):
    (device := ar.testing.source(1)).stall()
    async with ar.Pool(device, 16, ar.testing.source(2)) as pool:
        await pool.randbytes(4)
        device.resume()
        await eventually(lambda: not pool.status.on_spare)
    name = "the pool's source ar.testing.source(1)"
    assert caplog.messages == [
        f"{name} has sent nothing yet, so draws take what they lack from its spare",
        f"{name} has begun to send",
    ]


async def test_a_dropped_pool_reports_no_outage(caplog):
    async def silent():
        yield b"x"
        await anyio.sleep_forever()

    pool = await ar.Pool(ar.stream(silent())).__aenter__()
    await pool.randbytes(1)
    with pytest.warns(ResourceWarning):  # noqa: PT031
        del pool
        gc.collect()
    await anyio.wait_all_tasks_blocked()
    assert not caplog.records


async def test_bad_arguments():
    async def asynchronous(status): ...

    for options in {"name": 7}, {"on_change": asynchronous}, {"on_change": "x"}:
        with pytest.raises(TypeError, match=f"{next(iter(options))} must be"):
            ar.Pool(adapters.system(), **options)


@every_backend
async def test_the_librarys_tasks_have_names(tmp_path):
    before = {task.id for task in anyio.get_running_tasks()}
    source = adapters.reconnect(lambda: adapters.egd(tmp_path / "s"), delay=99)
    async with ar.Pool(source, name="lb") as pool:
        await eventually(lambda: pool.status.last_error)
        names = {task.name for task in anyio.get_running_tasks() if task.id not in before}
    assert names == {"arandom: lb: refilling a pool", f"arandom: reading egd:unix:{tmp_path / 's'}"}


def test_cancelling_all_tasks_is_told_as_that():
    async def silent():
        yield b"x"
        await anyio.sleep_forever()

    async def main():
        async with ar.Pool(ar.stream(silent())) as pool:
            await pool.randbytes(1)
            for task in asyncio.all_tasks() - {asyncio.current_task()}:
                task.cancel()
            with pytest.raises(ar.SourceError, match="cancelled all tasks"):
                await pool.randbytes(1)

    asyncio.run(main())


async def test_the_collector_gives_each_pools_figures_to_any_thread():
    def value(name, pool):
        return registry.get_sample_value(f"arandom_pool_{name}", {"pool": pool})

    device, registry = ar.testing.source(1), CollectorRegistry(auto_describe=True)
    odd_name = 'a "b"\n'
    async with (
        ar.Pool(device, 8, adapters.system(), odd_name) as named,
        ar.Pool(adapters.system()) as other,
    ):
        registry.register(adapters.collector(named, other))
        device.fail(ar.SourceError("gone"))
        named.randbytes_nowait(10)
        text = await anyio.to_thread.run_sync(generate_latest, registry)
        assert rb'arandom_pool_on_spare{pool="a \"b\"\n"} 1.0' in text
        assert [value("source_up", name) for name in (odd_name, "1")] == [0, 1]
        counters = "draws", "entropy_in_bits", "entropy_out_bits", "entropy_from_spare_bits"
        assert [value(f"{name}_total", odd_name) for name in counters] == [1, 80, 80, 16]
        assert value("reserve_bytes", "1") == other.stats.buffered
        with pytest.raises(ValueError, match="different names"):
            adapters.collector(named, named)
    with pytest.raises(TypeError, match="pools must be"):
        adapters.collector([other])
