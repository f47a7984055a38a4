"""What every source and operator must do, on every event loop."""

import contextlib
import copy
import gc
import os
import pickle
import socket
import sys
import threading
from dataclasses import dataclass
from functools import partial

import anyio
import numpy as np
import pytest
from anyio.abc import SocketAttribute, SocketStream

import arandom as ar
from arandom import adapters
from operators import OPERATORS, attach
from rig import write_all
from support import collect, cut, every_backend, noise, open_descriptors, running_backend

if sys.platform != "win32":
    import tty

pytestmark = [pytest.mark.anyio, every_backend]
DATA = noise(3000)


@dataclass
class Rig:
    """Sets up real files, pipes, terminals and servers that hold some data."""

    folder: object
    stack: contextlib.AsyncExitStack
    group: object

    def path(self):
        return self.folder / str(len(list(self.folder.iterdir())))

    async def listen(self, listener, data, stay):
        async def send(client):
            with contextlib.suppress(anyio.BrokenResourceError, anyio.EndOfStream):
                async with client:
                    await client.send(data)
                    if stay:
                        await client.receive()

        await self.stack.enter_async_context(listener)
        self.group.start_soon(listener.serve, send)


# Each gives `data`, and then ends or, with `stay`, stays silent.


async def iterable(rig, data, stay):
    return ar.stream(cut(data, [1, 700]))


async def async_generator(rig, data, stay):
    async def generate():
        for piece in cut(data, [1, 1, 700]):
            yield piece[0] if len(piece) == 1 else piece
            await anyio.sleep(0)
        if stay:
            await anyio.sleep_forever()

    return ar.stream(generate())


async def file(rig, data, stay):
    (path := rig.path()).write_bytes(data)
    return adapters.file(path)


async def fifo(rig, data, stay):
    os.mkfifo(path := rig.path())
    stream = await adapters.device(path).__aenter__()
    writer = rig.stack.enter_context(open(path, "wb", 0))  # noqa: SIM115
    writer.write(data)
    if not stay:
        writer.close()
    return stream


async def pty(rig, data, stay):
    master, slave = os.openpty()
    for descriptor in master, slave:
        rig.stack.callback(os.close, descriptor)
    tty.setraw(slave)
    stream = await adapters.device(os.ttyname(slave)).__aenter__()
    write_all(master, data)
    return stream if stay else stream | ar.take(len(data))


async def tcp(rig, data, stay):
    listener = await anyio.create_tcp_listener(local_host="127.0.0.1")
    await rig.listen(listener, data, stay)
    return adapters.tcp("127.0.0.1", listener.extra(SocketAttribute.local_port))


async def unix(rig, data, stay):
    await rig.listen(await anyio.create_unix_listener(path := rig.path()), data, stay)
    return adapters.unix(path)


async def byte_stream(rig, data, stay):
    ours, theirs = socket.socketpair()
    rig.stack.enter_context(theirs).sendall(data)
    if not stay:
        theirs.close()
    return adapters.byte_stream(await SocketStream.from_socket(ours))


async def command(rig, data, stay):
    (path := rig.path()).write_bytes(data)
    if sys.platform == "win32":
        script = "import os, sys, time; os.write(1, open(sys.argv[1], 'rb').read())"
        return adapters.command([sys.executable, "-c", script + "; time.sleep(60)" * stay, path])
    return adapters.command(["sh", "-c", 'cat "$0"' + "; exec sleep 60" * stay, path])


async def stdin(rig, data, stay):
    read_end, write_end = os.pipe()
    writer = rig.stack.enter_context(open(write_end, "wb", 0))  # noqa: SIM115
    writer.write(data)
    if not stay:
        writer.close()
    original = os.dup(0)
    os.dup2(read_end, 0)
    try:
        return await adapters.stdin(format="raw").__aenter__()
    finally:
        os.dup2(original, 0)
        os.close(original)
        os.close(read_end)


async def reconnecting(rig, data, stay):
    await rig.listen(await anyio.create_unix_listener(path := rig.path()), data, stay=True)
    stream = adapters.reconnect(lambda: adapters.unix(path))
    return stream if stay else stream | ar.take(len(data))


async def egd(rig, data, stay):
    serve = partial(adapters.serve, protocol="egd")
    source = await rig.stack.enter_async_context(await async_generator(rig, data, stay=True))
    stream = adapters.egd(await rig.group.start(serve, source, f"unix:{rig.path()}"))
    return stream if stay else stream | ar.take(len(data))


async def seeded(rig, data, stay):
    stream = ar.testing.source(1)
    if not stay:
        return stream | ar.take(len(data))
    await stream.ready(len(data))
    stream.stall()
    return stream


async def system(rig, data, stay):
    return adapters.system() | ar.take(len(data))


async def unpollable(rig, data, stay):
    return adapters.device("/dev/urandom") | ar.take(len(data))


WAITING = [async_generator, fifo, pty, tcp, unix, byte_stream, command, stdin, reconnecting, egd]
RANDOM = [system, unpollable, seeded]
SOURCES = {source.__name__: source for source in [*WAITING, iterable, file, *RANDOM]}


async def build(name, rig, stay=False):
    if name in SOURCES:
        return await SOURCES[name](rig, DATA, stay)
    return attach(name, await async_generator(rig, DATA, stay))


async def assert_all(name, labels, ordered=True):
    expected = list(DATA) if name in SOURCES else (await collect(attach(name, ar.stream(DATA))))[0]
    if SOURCES.get(name) in RANDOM:
        assert len(labels) == len(expected)
    else:
        assert labels == expected if ordered else sorted(labels) == sorted(expected)


def resources():
    gc.collect(0)
    # The event loops keep idle workers for later.
    threads = {t for t in threading.enumerate() if t.name.startswith("arandom")}
    return open_descriptors(), threads, {task.id for task in anyio.get_running_tasks()}


@contextlib.asynccontextmanager
async def rigged(folder):
    """Afterwards, no task, thread or descriptor may be left."""
    # The loops open some descriptors of their own on first use.
    await anyio.to_thread.run_sync(int)
    ours, theirs = socket.socketpair()
    with theirs:
        await (await SocketStream.from_socket(ours)).aclose()
    if sys.platform != "win32":
        async with adapters.command(["true"]) as warm_up:
            await collect(warm_up)
    before = resources()
    async with contextlib.AsyncExitStack() as stack, anyio.create_task_group() as group:
        yield Rig(folder, stack, group)
        group.cancel_scope.cancel()
    for _ in range(1000):  # a thread or a socket may need a moment to finish closing
        if (after := resources())[0] <= before[0] and after[1:] == before[1:]:
            return
        await anyio.sleep(0.001)
    pytest.fail(f"leaked: {before} became {after}")


everything = pytest.mark.parametrize("name", [*SOURCES, *OPERATORS])


async def test_the_backend_is_the_one_asked_for(request):
    assert running_backend() == request.node.callspec.id


@everything
async def test_every_way_of_reading_under_cancellation(name, tmp_path):
    generator, labels = np.random.default_rng(0), []
    async with rigged(tmp_path) as rig, await build(name, rig) as stream:
        chunks = stream.chunks(900)
        readers = [
            stream.receive,
            lambda: anext(stream),
            lambda: stream.take(700),
            lambda: anext(chunks),
        ]
        with contextlib.suppress(ar.Exhausted, StopAsyncIteration):
            while True:
                kind = generator.integers(4)
                with anyio.move_on_after(generator.choice([0, 0, 1e-4, 1e-3])):
                    got = await readers[kind]()
                    labels += got.tolist() if kind > 1 else [got]
        labels += [label async for label in stream]
        assert stream.stats.delivered == len(labels)
    await assert_all(name, labels)


@everything
async def test_concurrent_readers_share_the_symbols(name, tmp_path):
    labels = []

    async def read(size):
        async for item in stream.chunks(size) if size else stream:
            labels.extend(item.tolist() if size else [item])

    async with rigged(tmp_path) as rig, await build(name, rig) as stream:  # noqa: SIM117
        async with anyio.create_task_group() as group:
            for size in 0, 0, 50, 500:
                group.start_soon(read, size)
    await assert_all(name, labels, ordered=False)


@everything
@pytest.mark.parametrize("read_first", [0, 5])
async def test_closing_early_and_twice(name, read_first, tmp_path):
    async with rigged(tmp_path) as rig:
        stream = await build(name, rig, stay=True)
        for _ in range(read_first):
            await stream.receive()
        for duplicate in copy.copy, copy.deepcopy, pickle.dumps:
            with pytest.raises(TypeError, match="copied or pickled"):
                duplicate(stream)
        with anyio.CancelScope() as scope:
            scope.cancel()
            await stream.aclose()
        await stream.aclose()
        for read in stream.receive, lambda: stream.take(1), lambda: anext(stream.chunks()):
            with pytest.raises(ar.ClosedError):
                await read()


@pytest.mark.parametrize("name", [*(source.__name__ for source in WAITING), "seeded", *OPERATORS])
async def test_closing_wakes_a_waiting_reader(name, tmp_path):
    async def wait():
        with pytest.raises(ar.ClosedError):
            await stream.take(10**6)

    async with rigged(tmp_path) as rig, anyio.create_task_group() as group:
        stream = await build(name, rig, stay=True)
        group.start_soon(wait)
        group.start_soon(wait)
        await anyio.sleep(0.02)
        await stream.aclose()


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("asynchronous", [False, True])
async def test_an_upstream_error_arrives_as_itself_after_the_symbols(name, asynchronous, tmp_path):
    failure = KeyError("the user's own")

    def generate():
        yield DATA
        raise failure

    async def generate_asynchronously():
        for item in generate():
            yield item

    source = ar.stream(generate_asynchronously() if asynchronous else generate())
    async with rigged(tmp_path), attach(name, source) as stream:
        with pytest.raises(KeyError):
            await stream.take(10**6)
        labels, error = await collect(stream)
        assert error is failure
        assert (await collect(stream)) == ([], failure)
    complete = (await collect(attach(name, ar.stream(DATA))))[0]
    assert labels == complete[: len(labels)]
    assert len(labels) > 0.6 * len(complete)


@pytest.mark.parametrize("name", OPERATORS)
async def test_no_gap_in_a_chain_goes_unnoticed(name, tmp_path):
    source = ar.stream(noise(300_000), ar.Markov(256))
    try:
        stream = attach(name, source)
    except ValueError as refusal:
        assert "Markov(256" in str(refusal) or "a Markov source" in str(refusal)  # noqa: PT017
        return
    async with rigged(tmp_path), stream:
        await stream.receive()
        await source.take(2)
        assert "another reader took" in str((await collect(stream))[1])


@pytest.mark.parametrize("name", [*(source.__name__ for source in WAITING), "file", *OPERATORS])
async def test_a_dropped_stream_warns_and_leaves_nothing_behind(name, tmp_path):
    async with rigged(tmp_path) as rig:
        stream = await build(name, rig, stay=True)
        await stream.take(9)
        with pytest.warns(ResourceWarning, match="dropped unclosed"):  # noqa: PT031
            del stream
            if name in ("fallback", "returning"):
                gc.collect()  # from Python 3.12, the failure's frames hold it in a cycle
