"""A TCP load balancer that reloads its weights on SIGHUP.

    python load_balancer.py weights.csv --port 8000 --metrics 9100

The file has a line for each backend, such as `10.0.0.1:80,5`. For each connection the balancer
draws two backends by weight, and takes the one that has fewer connections open.

Without a file it shows itself at work. It starts three backends and sends connections through;
then it drains one backend by a reload, and then stops another.
"""

import argparse
import logging
import signal
import tempfile
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

import anyio
from anyio.abc import SocketAttribute

import arandom as ar
from arandom import adapters

HOST = "127.0.0.1"


class Balancer:
    def __init__(self, pool, path):
        self.pool = pool
        self.path = path
        self.weights = ar.Weights(self.read_weights())
        self.open_connections = Counter()

    def read_weights(self):
        weights = adapters.read_weights(self.path, as_written=True)  # All may be drained at once.
        for backend in weights:
            host_and_port(backend)
        return weights

    async def reload_on_sighup(self, *, task_status):
        with anyio.open_signal_receiver(signal.SIGHUP) as signals:
            task_status.started()
            async for _ in signals:
                try:
                    self.weights.replace(self.read_weights())
                except (ValueError, OSError, ar.ArandomError) as error:
                    logging.error("keeping the old weights: %s", error)

    async def choose(self, failed):
        """The better of two backends. Raises `ar.NoChoice` if none is left."""
        try:
            candidates = await self.pool.sample(self.weights, 2, exclude=failed)
        except ar.NoChoice:
            return await self.pool.choice(self.weights, exclude=failed)
        return min(candidates, key=self.open_connections.__getitem__)

    async def handle(self, client):
        failed = set()
        # A connection that fails must not take the balancer with it.
        with suppress(OSError, ar.NoChoice):
            async with client:
                while not await self.try_backend(client, backend := await self.choose(failed)):
                    failed.add(backend)

    async def try_backend(self, client, backend):
        """Serve the client from this backend. Returns False if that does not answer."""
        self.open_connections[backend] += 1
        try:
            connection = await anyio.connect_tcp(*host_and_port(backend))
        except OSError:
            return False
        else:
            async with connection, anyio.create_task_group() as group:
                group.start_soon(forward, client, connection, group.cancel_scope)
                await forward(connection, client, group.cancel_scope)
                group.cancel_scope.cancel()
            return True
        finally:
            self.open_connections[backend] -= 1


def host_and_port(backend):
    host, _, port = str(backend).rpartition(":")
    if not (host and port.isdecimal() and int(port) < 2**16):
        raise ValueError(f"a backend must be written HOST:PORT, got {backend}")
    return host.strip("[]"), int(port)


async def forward(source, destination, both_directions):
    try:
        async for data in source:
            await destination.send(data)
        await destination.send_eof()
    except (anyio.BrokenResourceError, OSError):
        both_directions.cancel()


async def listen(handler, port=0, *, task_status):
    async with await anyio.create_tcp_listener(local_host=HOST, local_port=port) as listener:
        task_status.started(listener.extra(SocketAttribute.local_port))
        await listener.serve(handler)


async def start_balancer(group, pool, path, port):
    """Returns the balancer, and the port on which it listens."""
    balancer = Balancer(pool, path)
    await group.start(balancer.reload_on_sighup)
    return balancer, await group.start(listen, balancer.handle, port)


def export_metrics(pool, port):
    import prometheus_client  # The extra [metrics] installs it.

    prometheus_client.REGISTRY.register(adapters.collector(pool))
    server, _ = prometheus_client.start_http_server(port, HOST)
    print(f"metrics on port {server.server_port}", flush=True)


# The rest, up to `main`, is the demonstration.


async def say(name, client):
    async with client:
        await client.send(name.encode())


async def tally(port, connections):
    answers = Counter()
    for _ in range(connections):
        async with await anyio.connect_tcp(HOST, port) as connection:
            answers[(await connection.receive()).decode()] += 1
    return dict(sorted(answers.items()))


async def demonstrate(group, pool, path):
    def write_weights(**weights):
        path.write_text("".join(f"{HOST}:{ports[name]},{weights[name]}\n" for name in weights))

    ports = {name: await group.start(listen, partial(say, name)) for name in "bc"}
    async with anyio.create_task_group() as first_backend:
        ports["a"] = await first_backend.start(listen, partial(say, "a"))
        write_weights(a=5, b=7, c=12)
        balancer, port = await start_balancer(group, pool, path, 0)
        print("weights 5:7:12 ->", await tally(port, 240))
        write_weights(a=5, b=7)
        signal.raise_signal(signal.SIGHUP)
        while len(balancer.weights) > 2:
            await anyio.sleep(0.01)
        print("weights 5:7    ->", await tally(port, 240))
        first_backend.cancel_scope.cancel()
    print("a is down      ->", await tally(port, 240))
    print(f"{pool.stats.entropy_delivered / pool.stats.delivered:.2f} bits a draw")


async def main(options):
    pool = ar.Pool(adapters.system(), name="balancer")
    async with pool, anyio.create_task_group() as group:
        if options.metrics is not None:
            export_metrics(pool, options.metrics)
        if options.weights:
            _, port = await start_balancer(group, pool, options.weights, options.port)
            print(f"listening on port {port}", flush=True)
            await anyio.sleep_forever()
        with tempfile.TemporaryDirectory() as folder:
            await demonstrate(group, pool, Path(folder, "weights.csv"))
        group.cancel_scope.cancel()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("weights", nargs="?", help="a file of backends and their weights")
    parser.add_argument("--port", type=int, default=0, help="by default, any free one")
    parser.add_argument("--metrics", type=int, metavar="PORT", help="answer Prometheus there")
    with suppress(KeyboardInterrupt):
        anyio.run(main, parser.parse_args())
