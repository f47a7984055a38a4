"""The EGD server and client, and what clients of either protocol cost."""

import asyncio
import io
import os
import random
import select
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, suppress
from functools import partial
from unittest import mock

import anyio
import pytest
from anyio.streams.buffered import BufferedByteReceiveStream
from hypothesis import given, strategies as st

import arandom as ar
from arandom import adapters
from arandom.adapters.server import _egd
from arandom.adapters.server._raw import FIRST_BYTES
from rig import (
    DEADLINE_SECONDS,
    MOCK_CLOCK,
    MockClockLoop,
    connect,
    eventually,
    until_nothing_can_run,
)
from support import collect, cut, every_backend, noise

if sys.platform != "win32":
    import grp

pytestmark = pytest.mark.anyio
on_mock_clock = pytest.mark.parametrize("anyio_backend", [MOCK_CLOCK], ids=["mock clock"])
DATA = noise(100_000)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s"


@asynccontextmanager
async def serving(stream, path, protocol="egd", **options):
    serve = partial(adapters.serve, stream, f"unix:{path}", protocol=protocol, **options)
    async with stream, anyio.create_task_group() as group:
        await group.start(serve)
        yield stream
        group.cancel_scope.cancel()


async def exchange(client, request, count):
    await client.send(request)
    return await BufferedByteReceiveStream(client).receive_exactly(count)


async def assert_delivered(stream, count):
    """Wait until the server has taken this many symbols, and check that it takes no more."""
    await eventually(lambda: stream.stats.delivered >= count)
    # This only gives a faulty server time to overshoot. A correct one passes however long it takes.
    for _ in range(5):
        await anyio.sleep(0.002)
        await anyio.wait_all_tasks_blocked()
    assert stream.stats.delivered == count


def is_hung_up(client):
    """Whether the server has closed the connection. Nothing is read to find out."""
    poller = select.poll()
    poller.register(client, select.POLLHUP)
    return bool(poller.poll(0))


requests = st.lists(
    st.tuples(st.sampled_from([1, 2, 3, 4]), st.sampled_from([0, 1, 2, 16, 255])), max_size=9
)


@given(requests, st.lists(st.integers(1, 300), min_size=1, max_size=3))
def test_requests_however_they_are_cut(tmp_path_factory, requests, sizes):
    sent, expected, used, pid = b"", b"", 0, b"%d" % os.getpid()
    for command, n in requests:
        sent += [bytes([command, n]), bytes([3, 0, 8, n, *[2] * n]), b"\4"][max(command - 2, 0)]
        data = DATA[used : (used := used + n * (command < 3))]
        expected += [bytes([n]) + data, data, b"", bytes([len(pid)]) + pid][command - 1]

    async def main(path):
        async with serving(ar.stream(DATA), path) as stream:
            async with await anyio.connect_unix(path) as client:
                for piece in cut(sent, sizes):
                    await client.send(piece)
                await client.send_eof()
                assert b"".join([part async for part in client]) == expected
            assert stream.stats.delivered == used

    # On a real clock, a request that waits 50 ms at most could get nothing on a busy machine.
    path = tmp_path_factory.mktemp("egd") / "s"
    anyio.run(main, path, backend_options={"loop_factory": MockClockLoop})


@every_backend
async def test_a_silent_source_holds_up_only_the_request_that_waits(path, caplog):
    send, receive = anyio.create_memory_object_stream(1)
    async with (
        send,
        serving(ar.stream(receive), path) as stream,
        await anyio.connect_unix(path) as waiting,
        await anyio.connect_unix(path) as other,
    ):
        await send.send(b"abc")
        await eventually(lambda: stream.stats.buffered == 3)
        # A busy machine could use up the 50 ms even though the bytes are ready.
        with mock.patch.object(_egd, "_READ_NOW_SECONDS", DEADLINE_SECONDS):
            assert await exchange(other, b"\0\1\2", 7) == b"\0\0\0\x18\2ab"
        # Once the first of these two requests is answered, the server is at the second.
        assert await exchange(waiting, b"\0\2\3", 4) == b"\0\0\0\x08"
        assert await exchange(other, b"\0", 4) == b"\0\0\0\x08"
        await send.send(b"de")
        assert await waiting.receive() == b"cde"
        assert await exchange(other, b"\1\x09\0", 5) == bytes(5)
        await other.send(b"GET /")
        assert [part async for part in other] == []
    assert "0x47 is no request" in caplog.text


@on_mock_clock
async def test_a_request_that_cannot_wait_gives_up_after_50_ms(path):
    send, receive = anyio.create_memory_object_stream(1)
    async with send, serving(ar.stream(receive), path), await anyio.connect_unix(path) as client:
        began = anyio.current_time()
        assert await exchange(client, b"\1\x09", 1) == b"\0"
        assert anyio.current_time() - began == pytest.approx(0.05)


@every_backend
async def test_the_client_asks_for_no_more_than_is_read(path):
    async with serving(ar.stream(DATA), path) as stream, adapters.egd(path) as client:
        assert bytes([*await client.take(7), *await client.take(50_000)]) == DATA[:50_007]
        assert stream.stats.delivered == 50_007


async def test_a_server_that_goes_away_is_a_failure():
    serve = partial(adapters.serve, ar.stream(b"abc"), "tcp:0", protocol="egd")
    async with anyio.create_task_group() as group, adapters.egd(await group.start(serve)) as client:
        assert bytes(await client.take(2)) == b"ab"
        assert "egd:tcp:127.0.0.1" in str((await collect(client))[1])


@pytest.mark.parametrize("model", [ar.uniform(6), ar.Biased(256), ar.MinEntropy(256, 7)], ids=str)
async def test_only_uniform_bytes_are_served(model, path):
    with pytest.raises(ValueError, match="EGD carries uniform bytes"):
        await adapters.serve(ar.stream([], model), f"unix:{path}", protocol="egd")


@pytest.mark.parametrize(("protocol", "cost"), [("egd", 16), ("raw", FIRST_BYTES)])
async def test_a_hundred_clients_that_take_16_bytes_and_linger(protocol, cost, path):
    async with serving(ar.stream(DATA), path, protocol) as stream, AsyncExitStack() as stack:
        for _ in range(100):
            client = await stack.enter_async_context(await anyio.connect_unix(path))
            await client.send(b"\2\x10")
            assert len(await client.receive(16)) == 16
        await assert_delivered(stream, 100 * cost)


async def test_a_raw_client_gets_as_much_again_as_it_has_read(path):
    async with (
        serving(ar.stream(DATA), path, "raw") as stream,
        await anyio.connect_unix(path) as client,
    ):
        reader = BufferedByteReceiveStream(client)
        read_so_far = 0
        for doubling in range(7):
            quota = FIRST_BYTES << doubling
            await assert_delivered(stream, quota)
            await reader.receive_exactly(quota - read_so_far)
            read_so_far = quota


@on_mock_clock
@pytest.mark.parametrize("protocol", ["egd", "raw"])
async def test_a_newcomer_does_not_queue_behind_a_crowd(protocol, path):
    send, receive = anyio.create_memory_object_stream(9)
    async with send, serving(ar.stream(receive), path, protocol):
        with ExitStack() as stack:
            for index in range(200):
                stack.enter_context(connect(path)).send([b"\2\xff" * 99, b"\2"][index % 2])
            await until_nothing_can_run()
            async with await anyio.connect_unix(path) as client:
                await client.send(b"\2\x10")
                await until_nothing_can_run()
                await send.send(DATA[:512])
                with anyio.fail_after(DEADLINE_SECONDS):
                    assert await client.receive(16) in DATA[:512]


@on_mock_clock
@pytest.mark.parametrize("protocol", ["egd", "raw"])
async def test_only_a_client_that_is_idle_itself_is_dropped(protocol, path):
    send, receive = anyio.create_memory_object_stream(1)
    async with send, serving(ar.stream(receive), path, protocol, idle_timeout=0.2):
        with connect(path) as client:
            client.send(b"\2\x80\2")
            await anyio.sleep(0.3)  # It waits for the source, which does not count.
            await send.send(DATA)
            await anyio.sleep(0.19)
            assert not is_hung_up(client)
            await anyio.sleep(0.02)
            assert is_hung_up(client)
            assert [client.recv(999), client.recv(999)] == [DATA[:128], b""]


@on_mock_clock
@pytest.mark.parametrize("protocol", ["egd", "raw"])
async def test_a_rate_holds_each_client_back(protocol, path):
    began = anyio.current_time()
    async with serving(ar.stream(DATA), path, protocol, rate=10_000) as stream:
        async with await anyio.connect_unix(path) as client:
            await exchange(client, b"\2\xfa" * 12, 3000)
        elapsed = anyio.current_time() - began
        assert stream.stats.delivered <= 1000 + 10_000 * elapsed
        assert elapsed <= 3000 / 10_000


async def test_a_sockets_group_and_mode(path):
    group = grp.getgrgid(os.getgid()).gr_name
    for options, mode in ({"socket_group": group}, 0o660), ({"socket_mode": 0o666}, 0o666):
        async with serving(ar.stream(DATA), path, **options):
            assert (path.stat().st_gid, path.stat().st_mode & 0o777) == (os.getgid(), mode)
    with pytest.raises(ValueError, match="group must exist"):
        await adapters.serve(ar.stream(DATA), f"unix:{path}", socket_group="no such group")
    with pytest.raises(ValueError, match="only for unix:PATH"):
        await adapters.serve(ar.stream(DATA), "tcp:0", socket_mode=0o600)
    with socket.socket() as deaf, pytest.raises(ValueError, match="must be listening"):
        await adapters.serve(ar.stream(DATA), deaf)
    assert not path.exists()


@on_mock_clock
@pytest.mark.parametrize("iterations", range(12))
async def test_bytes_that_come_at_the_deadline_are_not_lost(path, anyio_backend, iterations):
    """The deadline falls at each iteration of the event loop in which the byte is on its way."""
    has_byte = anyio.Event()

    async def device():
        await has_byte.wait()
        yield b"x"
        await anyio.sleep_forever()

    async with serving(ar.stream(device()), path), await anyio.connect_unix(path) as client:
        await client.send(b"\1\xff" * 2)
        await until_nothing_can_run()
        has_byte.set()
        for _ in range(iterations):
            await anyio.lowlevel.checkpoint()
        asyncio.get_running_loop().skip(_egd._READ_NOW_SECONDS)
        await anyio.sleep(1)
        assert await client.receive() in (b"\1x\0", b"\0\1x")


@on_mock_clock
async def test_clients_of_a_slow_server_get_its_bytes_as_they_come(path):
    async def read():
        async with adapters.egd(path) | ar.timeout(2) as client:
            received.append(bytes(await client.take(300)))

    received = []
    async with (
        serving(ar.stream(DATA) | ar.throttle(100), path),
        anyio.create_task_group() as group,
    ):
        for _ in range(16):
            group.start_soon(read)
    assert sorted(b"".join(received)) == sorted(DATA[: 16 * 300])


@given(st.integers(1, 2000), st.lists(st.integers(1, 300), min_size=1), st.randoms())
def test_the_client_reads_replies_however_they_are_cut(size, sizes, generator):
    def serve(connection):
        data = io.BytesIO(DATA)
        with connection, connection.makefile("rb") as requests, suppress(OSError):
            while request := requests.read(2):
                command, count = request
                reply = data.read(count if command == 2 else generator.randint(0, count))
                for piece in cut(reply if command == 2 else bytes([len(reply)]) + reply, sizes):
                    connection.sendall(piece)
        assert data.tell() == size

    async def read(port):
        async with adapters.egd(f"tcp:{port}") as client:
            return bytes(await client.take(size))

    generator = random.Random(generator.random())  # Hypothesis's own belongs to one thread.
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor(1) as thread:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server = thread.submit(lambda: serve(listener.accept()[0]))
        assert anyio.run(read, listener.getsockname()[1]) == DATA[:size]
        server.result()


@pytest.mark.parametrize("format", ["raw", "hex"])
@pytest.mark.parametrize("count", [1, 4, 4096])
async def test_no_byte_is_taken_from_a_server_that_does_not_speak_egd(path, format, count):
    async with serving(ar.stream(DATA), path, "raw", format=format), adapters.egd(path) as client:
        with pytest.raises(ar.SourceError, match=r"does not speak EGD.*--protocol egd"):
            await client.take(count)
        assert client.bytes_read == 0
