import contextlib
import socket
from functools import partial

import anyio
import numpy as np
import pytest

import arandom as ar
from arandom import adapters
from arandom.adapters.server._raw import FIRST_BYTES
from rig import DEADLINE_SECONDS, MOCK_CLOCK, until_nothing_can_run
from support import collect, every_backend, read_all

pytestmark = pytest.mark.anyio
on_mock_clock = pytest.mark.parametrize("anyio_backend", [MOCK_CLOCK], ids=["mock clock"])
WORDS = ar.uniform(2**32)


def counting():
    """Every symbol is different, so that one delivered twice would show."""
    return ar.stream((np.arange(start, start + 9999) for start in range(0, 2**31, 9999)), WORDS)


@contextlib.asynccontextmanager
async def serving(stream, listen, **options):
    async with stream, anyio.create_task_group() as group:
        yield await group.start(partial(adapters.serve, stream, listen, **options))
        group.cancel_scope.cancel()


@every_backend
async def test_two_hundred_clients_with_some_stalled_and_some_killed(tmp_path):
    path, received, source = tmp_path / "socket", [], counting()

    async def read(count):
        async with adapters.unix(path, WORDS) as stream:
            received.append(await stream.take(count))

    with contextlib.ExitStack() as stalled:
        async with serving(source, f"unix:{path}"):
            assert path.stat().st_mode & 0o777 == 0o600
            clients = [stalled.enter_context(socket.socket(socket.AF_UNIX)) for _ in range(40)]
            for client in clients:
                client.connect(str(path))
            with anyio.fail_after(DEADLINE_SECONDS):
                for client in clients:
                    await anyio.wait_readable(client)
            await anyio.wait_all_tasks_blocked()
            held = source.stats.delivered
            async with anyio.create_task_group() as group:
                for index in range(160):
                    group.start_soon(read, 1 if index % 4 == 0 else 20_000)
    assert 4 * held <= 40 * FIRST_BYTES
    everything = np.concatenate(received)
    assert len(np.unique(everything)) == len(everything) == 120 * 20_000 + 40
    assert not path.exists()


async def test_a_program_can_watch_its_server():
    watchers = []
    async with serving(counting(), "tcp:0", on_start=watchers.append) as address:
        [stats] = watchers
        assert (stats().addresses, stats().sent) == ((address,), 0)
        async with adapters.Input(address).open(WORDS) as client:
            await client.take(10)
            assert stats().sent >= 40


async def test_the_cap_on_clients_and_the_loopback_default():
    async with serving(counting(), "tcp:0", max_clients=1) as address:
        _, host, port = address.split(":")
        assert host == "127.0.0.1"
        async with adapters.tcp(host, int(port), WORDS) as first:
            assert await first.receive() == 0
            assert await read_all(adapters.tcp(host, int(port))) == []


@on_mock_clock
async def test_a_client_that_leaves_while_the_source_is_silent_frees_its_place(tmp_path):
    send, receive = anyio.create_memory_object_stream(1)
    async with send, serving(ar.stream(receive), f"unix:{tmp_path}/s", max_clients=1):
        await (await anyio.connect_unix(tmp_path / "s")).aclose()
        await until_nothing_can_run()
        async with await anyio.connect_unix(tmp_path / "s") as client:
            await client.send_eof()
            await until_nothing_can_run()
            await send.send(b"ab")
            assert await client.receive() == b"ab"


async def test_the_sources_failure_stops_the_server(tmp_path):
    async def serve(task_status):
        with pytest.raises(ar.SymbolError):
            await adapters.serve(
                ar.stream([1, 2, 999]), f"unix:{tmp_path}/s", task_status=task_status
            )

    async with anyio.create_task_group() as group:
        await group.start(serve)
        async with adapters.unix(tmp_path / "s") as client:
            assert await collect(client) == ([1, 2], None)


async def test_only_a_dead_socket_is_replaced(tmp_path):
    (path := tmp_path / "s").write_text("precious")
    with pytest.raises(FileExistsError):
        await adapters.serve(counting(), f"unix:{path}")
    path.unlink()
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(path))
    async with serving(counting(), f"unix:{path}"):
        with pytest.raises(OSError, match="in use"):
            await adapters.serve(counting(), f"unix:{path}")
        assert path.exists()


async def test_a_stop_never_cuts_a_label_in_two(tmp_path):
    with socket.socket(socket.AF_UNIX) as stalled:
        async with serving(counting(), f"unix:{tmp_path}/s", format="lines"):
            stalled.connect(f"{tmp_path}/s")
            await anyio.wait_readable(stalled)
            await anyio.wait_all_tasks_blocked()
        with stalled.makefile("rb") as received:
            assert received.read().endswith(b"\n")
