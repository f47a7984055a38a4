"""Sources that fail and come back."""

import itertools
import math
import subprocess
import sys

import anyio
import numpy as np
import pytest

import arandom as ar
from arandom import adapters
from rig import DEADLINE_SECONDS, MOCK_CLOCK, Device, eventually
from support import collect, draws, every_backend, noise

pytestmark = pytest.mark.anyio


def reopening(pieces, model=ar.uniform(256), stage=ar.health(), **options):  # noqa: B008
    """Each new pipeline gives the next of `pieces`, and when those run out, nothing."""
    left, options = iter(pieces), {"attempts": 9, "probation": 5000, **options}
    return adapters.reconnect(
        lambda: ar.stream(next(left, b""), model) | stage, delay=1e-4, max_delay=1e-4, **options
    )


async def test_nothing_gets_out_until_a_whole_probation_has_passed():
    good, stuck, changes = [noise(9000, seed) for seed in range(5)], bytes(2000), []
    pieces = [good[0] + stuck, good[1][:4000] + stuck, good[2][:4999], good[3], good[4][:99]]
    async with reopening(pieces, on_change=changes.append) as stream:
        labels, _ = await collect(stream)
    assert bytes(labels) == good[0][: 8 * 1024 - 9] + good[3] + good[4][:99]
    kinds = [ar.HealthError, ar.HealthError, ar.SourceError, type(None), ar.SourceError]
    assert list(map(type, changes[:5])) == kinds


async def test_a_slight_fault_does_not_leak_at_each_try():
    pieces = [draws([52, 48], 400_000, seed) for seed in range(6)]
    once, _ = await collect(ar.stream(pieces[0], ar.uniform(2)) | ar.health())
    async with reopening(pieces, ar.uniform(2), attempts=6) as stream:
        labels, error = await collect(stream)
    assert (len(once) > 5000, labels, type(error)) == (True, once, ar.HealthError)


async def test_a_source_that_starts_over_is_not_delivered_twice():
    async with reopening([noise(3000)] * 3, probation=1) as stream:
        assert bytes((await collect(stream))[0]) == noise(3000)


@pytest.mark.parametrize(
    ("pieces", "probation", "kind"),
    [
        ([bytes(2000)], False, ar.HealthError),
        ([[1], [999]], False, ar.SymbolError),
        ([[999]], True, ar.SymbolError),
        ([[1], [999]], True, ar.SourceError),
    ],
)
async def test_what_is_final(pieces, probation, kind):
    async with reopening(pieces, probation=probation) as stream:
        assert type((await collect(stream))[1]) is kind


async def test_a_large_take_loses_nothing():
    data = noise(3_000_000)
    async with reopening([data], attempts=1) as stream:
        assert bytes(await stream.take(len(data))) == data


async def test_the_account_goes_back_to_the_source():
    flips = [draws([3, 1], 9000, seed) for seed in range(3)]
    async with reopening(flips, ar.Biased(2), ar.to(ar.uniform(2))) as stream:
        await collect(stream)
    assert (stream.stats.consumed, stream.stats.estimated) == (27_000, True)
    assert 0.97 < stream.stats.efficiency < 1


async def test_what_the_last_pipeline_still_holds_is_not_counted_as_lost():
    async with reopening([noise(9000)]) as stream:
        await stream.take(9)
    assert stream.stats.efficiency == pytest.approx(1)


@every_backend
async def test_an_unplug_is_noticed_and_mended_with_no_reader(tmp_path):
    send, changes = anyio.create_memory_object_stream(99)
    with send, changes, Device(tmp_path / "rng") as device:
        stream = adapters.reconnect(
            lambda: adapters.device(device.path) | ar.health(), on_change=send.send_nowait
        )
        async with stream:
            output = bytes(await stream.take(9))
            device.unplug()
            assert "unplugged" in str(await changes.receive())
            device.plug()
            while await changes.receive():
                pass
            assert device.has_made(output + bytes(await stream.take(9000)))


async def until(stream, label):
    """Read up to this label. The pauses let a recovered source be noticed."""
    with anyio.fail_after(DEADLINE_SECONDS):
        while await stream.receive() != label:
            await anyio.sleep(0.001)


@pytest.mark.parametrize(
    "anyio_backend",
    ["asyncio", ("asyncio", {"use_uvloop": True}), "trio", MOCK_CLOCK],
    ids=["asyncio", "uvloop", "trio", "mock clock"],
)
async def test_a_fallback_returns_after_a_timeout():
    (send, receive), failures = anyio.create_memory_object_stream(9), []
    primary, spare = ar.stream(receive) | ar.timeout(0.02), ar.stream(np.zeros(10**6, int))
    async with (
        send,
        ar.fallback(primary, spare, on_failure=failures.append, recover=True) as stream,
    ):
        for label in 1, 2:
            assert await stream.receive() == 0
            # Another timeout in the same outage must not be reported. Nothing below needs one to
            # fire during this sleep, and on the mock clock one is sure to.
            await anyio.sleep(0.05)
            await send.send(label)
            await until(stream, label)
    assert list(map(type, failures)) == [ar.StreamTimeout] * 2


async def test_a_fallback_returns_to_a_reconnected_source(caplog):
    state, failures, changes = {"up": False}, [], []
    primary = adapters.reconnect(
        lambda: ar.stream(b"\1" * 99_999 * state["up"]), max_delay=0.005, on_change=changes.append
    )
    spare = ar.stream(np.zeros(10**6, int))
    async with ar.fallback(primary, spare, on_failure=failures.append, recover=True) as stream:
        assert not (await stream.take(999)).any()
        state["up"] = True
        await eventually(lambda: None in changes)  # None reports a recovery.
        await until(stream, 1)
        assert (await stream.take(9999)).all()
    assert [str(error) for error in failures] == ["the source ended"]
    assert "returning to source 1" in caplog.text


async def test_an_outage_after_a_cancelled_read_is_not_missed():
    send, receive = anyio.create_memory_object_stream(0)
    losses = []
    primary = adapters.reconnect(lambda: ar.stream(receive), delay=30, on_change=losses.append)
    async with ar.fallback(primary, ar.stream(b"spare"), recover=True) as stream:
        with send:
            async with anyio.create_task_group() as reading:
                reading.start_soon(stream.receive)
                await eventually(lambda: send.statistics().tasks_waiting_receive)
                reading.cancel_scope.cancel()
        await eventually(lambda: losses)
        await anyio.wait_all_tasks_blocked()
        assert bytes(await stream.take(5)) == b"spare"


def test_a_fallback_that_may_return_needs_stop_safe_streams():
    unsafe = adapters.system() | ar.protocols.UniformToArbitrary(256, [1, 2], 3)
    with pytest.raises(ValueError, match=r"streams\[1\] is not stop-safe"):
        ar.fallback(adapters.system() | ar.to([1, 2]), unsafe, recover=True)


@pytest.mark.parametrize("anyio_backend", [MOCK_CLOCK], ids=["mock clock"])
@pytest.mark.parametrize("jitter", [0, 0.25, 1])
async def test_jitter_shortens_each_delay_by_a_share_up_to_itself(jitter):
    def open_source():
        times.append(anyio.current_time())
        return ar.stream([])

    times = []
    source = adapters.reconnect(open_source, attempts=200, delay=8, max_delay=8, jitter=jitter)
    assert isinstance((await collect(source))[1], ar.SourceError)
    shares = [1 - (after - before) / 8 for before, after in itertools.pairwise(times)]
    assert -1e-9 < min(shares) <= jitter / 4 + 1e-9
    assert 3 * jitter / 4 - 1e-9 <= max(shares) < jitter + 1e-9
    for bad in -0.1, 1.5, math.nan:
        with pytest.raises(ValueError, match="jitter must be"):
            adapters.reconnect(open_source, jitter=bad)


FORKING = """
import os, anyio, arandom as ar
from arandom import adapters

def outcome(stream):
    try:
        with stream.blocking() as view:
            return len(view.take(9))
    except ar.SourceError:
        return "refused"

def device():
    return adapters.reconnect(lambda: adapters.device("/dev/urandom") | ar.health())

streams = [device(), adapters.reconnect(device), adapters.reconnect(lambda: ar.stream(b"x" * 99))]
streams.append(device())
opened = streams[-1].blocking()
if os.fork() == 0:
    print([outcome(stream) for stream in streams], flush=True)
    os._exit(0)
os.wait()
opened.close()
"""


def test_a_forked_child_opens_only_what_the_parent_has_not_and_cannot_repeat():
    printed = subprocess.check_output([sys.executable, "-c", FORKING], text=True)
    assert printed == "[9, 9, 'refused', 'refused']\n"
