"""`ar.testing.source`, beyond the rules of the conformance suite."""

import hashlib
import threading

import anyio
import pytest

import arandom as ar
from support import collect, every_backend

pytestmark = [pytest.mark.anyio, every_backend]


async def test_its_bytes_depend_on_the_seed_alone():
    expected = b"".join(hashlib.shake_128(b"-ff %d" % block).digest(4096) for block in range(3))
    source = ar.testing.source(-255)
    parts = [bytes(await source.take(count)) for count in (1, 4094, 2, 8191)]
    assert b"".join(parts) == expected
    assert bytes(await ar.testing.source(255).take(9)) != expected[:9]
    assert ar.Pool(ar.testing.source(-255)).randbytes_nowait(9999) == expected[:9999]


async def test_a_stall_loses_nothing_and_another_thread_may_end_it():
    source, twin = ar.testing.source(1), ar.testing.source(1)
    labels = [await source.receive() for _ in range(9)]
    source.stall()
    with anyio.move_on_after(0.005) as scope:
        await source.receive()
    assert scope.cancelled_caught
    (timer := threading.Timer(0.005, source.resume)).start()
    assert [*labels, await source.receive()] == (await twin.take(10)).tolist()
    timer.join()


async def test_a_failure_wakes_a_waiting_reader_and_is_final():
    async def read():
        assert await collect(source) == ([], failure)

    source, failure = ar.testing.source(1), OSError("unplugged")
    source.stall()
    async with anyio.create_task_group() as group:
        group.start_soon(read)
        await anyio.wait_all_tasks_blocked()
        source.fail(failure)
    source.resume()
    await read()
    with pytest.raises(TypeError, match="must be an exception"):
        source.fail(OSError)


async def test_a_timeout_is_raised_once():
    source = ar.testing.source(1)
    source.fail(ar.StreamTimeout("silent"))
    with pytest.raises(ar.StreamTimeout, match="silent"):
        await source.take(1)
    source.resume()
    assert await source.receive() == await ar.testing.source(1).receive()
