"""Ten thousand cancellations of every kind change nothing."""

import asyncio
import contextlib
import os
import random
import sys

import anyio
import pytest

import arandom as ar
from arandom import adapters
from support import cut, noise

if sys.platform != "win32":
    import tty

DATA, DIE = noise(12_000), ar.uniform(6)
EXPECTED = ar.convert(ar.uniform(256), DIE).run(DATA, flush=True).tolist()
CANCELLATIONS = 10_000


async def by_wait_for(read, delay):
    return await asyncio.wait_for(read(), delay or 1e-9)


async def by_timeout(read, delay):
    async with asyncio.timeout(delay):
        return await read()


async def by_scope(read, delay):
    with anyio.fail_after(delay):
        return await read()


async def by_cancel(read, delay):
    task = asyncio.ensure_future(read())
    for _ in range(1 + round(delay * 1e5)):
        await asyncio.sleep(0)
    task.cancel()
    await asyncio.wait([task])
    if task.cancelled():
        raise TimeoutError
    return task.result()


@contextlib.asynccontextmanager
async def source_of(kind, folder):
    """A source, and a function that sends it more; None where it has everything already."""
    path = folder / "source"
    if kind == "file":
        path.write_bytes(DATA)
        yield adapters.file(path), None
    elif kind == "generator":
        queue = asyncio.Queue()

        async def generate():
            while True:
                yield await queue.get()

        yield ar.stream(generate()), queue.put_nowait
    elif kind == "socket":
        clients = asyncio.Queue()
        server = await asyncio.start_server(lambda _, out: clients.put_nowait(out), "127.0.0.1")
        async with server, adapters.tcp(*server.sockets[0].getsockname()) as source:
            with contextlib.closing(await clients.get()) as client:
                yield source, client.write
    elif kind == "fifo":
        os.mkfifo(path)
        async with adapters.device(path) as source:
            with open(path, "wb", 0) as writer:
                yield source, writer.write
    else:
        master, slave = os.openpty()
        tty.setraw(slave)
        with open(master, "wb", 0) as writer, open(slave, "rb"):
            async with adapters.device(os.ttyname(slave)) as source:
                yield source, writer.write


@pytest.mark.asyncio
@pytest.mark.parametrize("kind", ["file", "fifo", "pty", "socket", "generator"])
async def test_random_cancellations(kind, tmp_path):
    chance, labels, cancelled = random.Random(0), [], 0
    async with source_of(kind, tmp_path) as (source, send):
        pieces = cut(DATA, [1, 2, 5])
        async with source | ar.take(len(DATA)) | ar.to(DIE) | ar.buffer(3) as stream:

            async def one():
                return [await stream.receive()]

            async def several():
                return (await stream.take(chance.randrange(1, 9))).tolist()

            while cancelled < CANCELLATIONS:
                if send and chance.random() < 0.3 and (piece := next(pieces, None)):
                    send(piece)
                method = chance.choice([by_wait_for, by_timeout, by_scope, by_cancel])
                try:
                    labels += await method(
                        chance.choice([one, several]), chance.choice([0, 0, 0, 2e-5])
                    )
                except TimeoutError:
                    cancelled += 1
            assert 0 < len(labels) < len(EXPECTED)
            rest = asyncio.ensure_future(stream.take(len(EXPECTED) - len(labels)))
            for piece in pieces if send else ():
                send(piece)
                await asyncio.sleep(0)
            labels += (await rest).tolist()
    assert labels == EXPECTED
