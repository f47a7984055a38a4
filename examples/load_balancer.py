"""A TCP load balancer whose weights change while it runs.

It starts three backends and sends connections through the balancer; then it drains one backend, and
then stops another. Each try costs the entropy of one choice and no more.
"""

from collections import Counter
from contextlib import suppress
from functools import partial

import anyio
from anyio.abc import SocketAttribute

import arandom as ar
from arandom import adapters

HOST = "127.0.0.1"


async def connect(pool, weights, ports):
    """To a backend that answers. Raises `ar.NoChoice` if none does."""
    failed = set()
    while True:
        name = await pool.choice(weights, exclude=failed)
        try:
            return await anyio.connect_tcp(HOST, ports[name])
        except OSError:
            failed.add(name)


async def balance(pool, weights, ports, client):
    # A connection that fails must not take the balancer with it.
    with suppress(OSError, ar.NoChoice):
        async with (
            client,
            await connect(pool, weights, ports) as backend,
            anyio.create_task_group() as group,
        ):
            group.start_soon(forward, client, backend)
            await forward(backend, client)
            group.cancel_scope.cancel()


async def forward(source, destination):
    with suppress(anyio.BrokenResourceError, OSError):
        async for data in source:
            await destination.send(data)
        await destination.send_eof()


async def say(name, client):
    async with client:
        await client.send(name.encode())


async def listen(handler, *, task_status):
    async with await anyio.create_tcp_listener(local_host=HOST) as listener:
        task_status.started(listener.extra(SocketAttribute.local_port))
        await listener.serve(handler)


async def tally(port, connections):
    answers = Counter()
    for _ in range(connections):
        async with await anyio.connect_tcp(HOST, port) as connection:
            answers[(await connection.receive()).decode()] += 1
    return dict(sorted(answers.items()))


async def main():
    weights = ar.Weights({"a": 5, "b": 7, "c": 12})
    async with ar.Pool(adapters.system()) as pool, anyio.create_task_group() as group:
        ports = {name: await group.start(listen, partial(say, name)) for name in "bc"}
        port = await group.start(listen, partial(balance, pool, weights, ports))
        async with anyio.create_task_group() as mortal:
            ports["a"] = await mortal.start(listen, partial(say, "a"))
            print("weights 5:7:12 ->", await tally(port, 240))
            weights["c"] = 0
            print("weights 5:7:0  ->", await tally(port, 240))
            mortal.cancel_scope.cancel()
        print("a is down      ->", await tally(port, 240))
        print(f"{pool.stats.entropy_delivered / pool.stats.delivered:.2f} bits a choice")
        group.cancel_scope.cancel()


if __name__ == "__main__":
    anyio.run(main)
