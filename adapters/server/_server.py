"""Accepting clients, running their tasks, and keeping their statistics.

A running server is this tree of tasks:

    Server.run
        ReadWatcher.run             wakes those who wait for a client to read
        the clients                 two tasks for each connection:
            serve_client            of raw or egd: asks the scheduler for symbols, and sends them
            Client.listen           receives, and notices if the client leaves
        the service
            Server._accept_all      one for each listening socket
            Scheduler.run           reads the stream, and serves the clients' requests
            Scheduler.check_source  notices a source that fails while no client is asking
            IdleReader.run          keeps serial devices read and tested meanwhile

The service and the clients are separate task groups because they end at different times. When the
stream ends or fails, the service stops at once. The clients then have a moment to send what they
were already given, and only after that is the stream's error raised. It is kept aside until then,
since an error that left its task would cancel the clients, and would reach the caller wrapped in
an `ExceptionGroup`.
"""

import copy
import logging
import math
import socket
from collections.abc import Awaitable, Callable
from functools import partial

import anyio
from anyio.abc import TaskGroup, TaskStatus
from anyio.lowlevel import checkpoint

from arandom._arguments import integer, plain_function, positive, require_choice
from arandom.models._distribution import uniform
from arandom.models._model import satisfies
from arandom.streams._cursor import Gap
from arandom.streams._node import pipeline_nodes
from arandom.streams._stream import Stream, node_of

from .._failures import RAISE_FILE_LIMIT, explain
from .._platform import IS_WINDOWS
from ..formats._writer import Writer
from . import _egd as egd, _raw as raw
from ._client import Client, Disconnected
from ._idle_reader import IdleReader
from ._listening import Listen, address_of, listening, takes_reserved_descriptor
from ._scheduler import Scheduler, StreamEnded
from ._traffic import ServerStats, Traffic
from ._unread import ReadWatcher

PROTOCOLS = ("raw", "egd")

# The default of `max_clients`. It is a free choice; each client takes a file descriptor.
MAX_CLIENTS = 256
# On Windows, Python can wait for 512 sockets at once, and the listeners and the metrics need some.
_MOST_CLIENTS = 480 if IS_WINDOWS else None

# In one iteration of the event loop, at most this many connections are accepted. That finds the
# latest of a burst that fills a server of the default size, and a flood cannot hold the loop.
_ACCEPTED_AT_ONCE = MAX_CLIENTS
# In one iteration, the tasks of this many clients are started. It is a tuned value: with a larger
# one, a burst is set up in fewer iterations, but each is longer, and a newcomer waits for it.
_STARTED_AT_ONCE = 4

# The pause after `accept` has failed, without which the server would spin. It is a free choice.
_ACCEPT_RETRY_SECONDS = 0.1
# After the stream's end, clients have this long to take their last chunk. It too is a free choice:
# a longer time helps a slow client, and lets a stalled one delay the server's end.
_LAST_CHUNK_SECONDS = 1

_FEW_DESCRIPTORS = f"the limit on open files is nearly reached; {RAISE_FILE_LIMIT}"

_log = logging.getLogger("arandom")


async def serve(
    stream: Stream,
    listen: Listen,
    *,
    format: str = "raw",
    max_clients: int = MAX_CLIENTS,
    protocol: str = "raw",
    socket_mode: int | None = None,
    socket_group: str | int | None = None,
    idle_timeout: float | None = None,
    rate: float | None = None,
    on_start: Callable[[Callable[[], ServerStats]], object] | None = None,
    task_status: TaskStatus[str] = anyio.TASK_STATUS_IGNORED,
) -> None:
    """Send a stream to all clients who connect, each symbol to just one of them.

    Use it to share one device among several programs, as the command `arandom serve` does. They can
    read with `unix`, `tcp` or `egd`. There is no authentication or encryption, so whoever can reach
    the address can read.

    It runs until it is cancelled or the stream ends, and raises the stream's error if that fails.
    Either way, it leaves the stream open. A serial device is read and tested even while no client
    asks, and what it gives beyond a stock of 2^20 symbols is discarded.

    Args:
        stream: The symbols to give out.
        listen: `unix:PATH`, or `tcp:PORT` on loopback, or `tcp:HOST:PORT`. Port 0 takes a free one.
            It may also be a socket that listens already, or a sequence of them, which stay open.
        format: How symbols are written, as for `write`: "raw" by default, "lines", "hex" or
            "base64".
        max_clients: While this many are connected, a further client is disconnected at once. The
            default is 256, and on Windows the most is 480. The same happens if the process has few
            file descriptors left.
        protocol: With "raw", the default, a client gets more as it reads. With "egd", it gets just
            the bytes that it asks for. The stream must then be of uniform bytes, and the format
            "raw".
        socket_mode: The permissions of `PATH`. By default it is for its owner alone (0o600), or for
            the `socket_group` as well (0o660).
        socket_group: The name or the number of the group that `PATH` is to belong to. By default
            its group is not changed.
        idle_timeout: A client that neither reads nor asks for this many seconds is disconnected.
            Time in which it waits for the stream does not count, unless it is a TCP client that has
            stopped sending, and so may have left. By default there is no limit.
        rate: The most bytes a second that each client gets. By default there is no limit.
        on_start: A plain function, which is called once the server listens. It gets a function that
            returns the current `ServerStats`, and that must be called on the server's event loop.
        task_status: Under `task_group.start`, this reports the address in use, once the server
            listens. That is how to learn the port of `tcp:0`.

    Raises:
        TypeError: An argument is of the wrong type.
        ValueError: An argument is out of range, or does not go with the stream or the address.
        OSError: The server cannot listen at the address.
        ArandomError: The stream has failed, and this is its own error.

    Examples:
        >>> import anyio
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> async with adapters.system() as source, anyio.create_task_group() as group:
        ...     print(await group.start(adapters.serve, source, "unix:entropy.sock"))
        ...     async with adapters.unix("entropy.sock") as client:
        ...         print(len(await client.take(32)))
        ...     group.cancel_scope.cancel()
        unix:entropy.sock
        32
    """
    server = Server(stream, format, max_clients, protocol, idle_timeout, rate)
    if on_start is not None:
        plain_function("on_start", on_start)
    async with listening(listen, socket_mode, socket_group) as listeners:
        addresses = tuple(map(address_of, listeners))
        if on_start:
            on_start(partial(server.stats, addresses))
        task_status.started(addresses[0])
        await server.run(listeners)


class Server:
    """The work of `serve` apart from listening. The arguments and errors are those of `serve`."""

    def __init__(
        self,
        stream: Stream,
        format: str,
        max_clients: int,
        protocol: str,
        idle_timeout: float | None,
        rate: float | None,
    ) -> None:
        require_choice("protocol", protocol, PROTOCOLS)
        model = node_of(stream).model
        self._speaks_egd = protocol == "egd"
        if self._speaks_egd and (format != "raw" or not satisfies(model, uniform(256))):
            raise ValueError(
                f"EGD carries uniform bytes in the raw format, got {model} as {format}"
            )
        self._stream = stream
        self._max_clients = integer("max_clients", max_clients, 1, _MOST_CLIENTS)
        self._new_client = partial(
            Client,
            idle_timeout=_optional_limit("idle_timeout", idle_timeout),
            rate=_optional_limit("rate", rate),
        )
        self._writer = Writer(model, format)
        self._failure: Exception | None = None

        self.clients: set[Client] = set()  # Those that are connected.
        self.past = Traffic()  # The traffic of those that no longer are.
        self.refused = 0

    def stats(self, addresses: tuple[str, ...]) -> ServerStats:
        nodes = set(pipeline_nodes(node_of(self._stream)))
        total = self.past
        for client in self.clients:
            total = total.plus(client.traffic())
        return ServerStats(
            addresses=addresses,
            connected=len(self.clients),
            refused=self.refused,
            discarded=sum(node.outbox.discarded for node in nodes),
            lost=self.past.unread + self.past.unsent,
            **total._asdict(),
        )

    async def run(self, listeners: list[socket.socket]) -> None:
        """Serve on these non-blocking sockets until the stream ends, or raise the stream's error.

        However it ends, all connections are closed, and the listeners are left open.
        """
        reserve = egd.RESERVE if self._speaks_egd else 0
        self._scheduler = Scheduler(node_of(self._stream), reserve)
        self._reads = ReadWatcher()
        try:
            with self._reads.opened():
                async with anyio.create_task_group() as background:
                    background.start_soon(self._reads.run)
                    await self._serve_all(listeners)
                    background.cancel_scope.cancel()
        finally:
            # These were cancelled, or were accepted and never had their tasks started.
            for client in self.clients.copy():
                self._disconnect(client)
        if self._failure:
            raise self._failure

    async def _serve_all(self, listeners: list[socket.socket]) -> None:
        """Run the service until the stream is over, and then let the clients finish."""
        scheduler = self._scheduler
        idle_reader = IdleReader(scheduler.node, scheduler.is_idle)
        async with anyio.create_task_group() as client_tasks:
            async with anyio.create_task_group() as service:
                for listener in listeners:
                    service.start_soon(self._accept_all, listener, client_tasks)
                for job in scheduler.run, scheduler.check_source, idle_reader.run:
                    service.start_soon(self._run_then_cancel, job, service.cancel_scope)
            client_tasks.cancel_scope.deadline = anyio.current_time() + _LAST_CHUNK_SECONDS

    async def _run_then_cancel(
        self, job: Callable[[], Awaitable[None]], service: anyio.CancelScope
    ) -> None:
        """Stop the service once this job has ended. The first error is kept for `run` to raise."""
        try:
            await job()
        except Exception as error:
            if not self._failure:
                self._failure = error
        service.cancel()

    # The life of a connection.

    async def _accept_all(self, listener: socket.socket, client_tasks: TaskGroup) -> None:
        """Accept connections and start their tasks, until this is cancelled.

        Accepting is quick, but setting a client's tasks up is not. If a burst were set up in order,
        whoever came next would wait for all of it. So only a few are started in each iteration of
        the event loop, the latest first, and newcomers are accepted in between.
        """
        unstarted: list[Client] = []
        while True:
            if unstarted:
                await checkpoint()
            else:
                await anyio.wait_readable(listener)

            try:
                self._accept_waiting(listener, unstarted)
            except OSError as error:  # It may pass, as "too many open files" does.
                _log.warning("cannot accept a client: %s", explain(address_of(listener), error))
                await anyio.sleep(0 if unstarted else _ACCEPT_RETRY_SECONDS)

            for _ in range(min(len(unstarted), _STARTED_AT_ONCE)):
                client_tasks.start_soon(self._serve_client, unstarted.pop())

    def _accept_waiting(self, listener: socket.socket, unstarted: list[Client]) -> None:
        """Accept the connections that are waiting, and add those that are admitted to the list."""
        try:
            for _ in range(_ACCEPTED_AT_ONCE):
                connection, _address = listener.accept()
                if len(self.clients) >= self._max_clients:
                    self._refuse(connection, f"there are already {self._max_clients}")
                elif takes_reserved_descriptor(connection):
                    self._refuse(connection, _FEW_DESCRIPTORS)
                else:
                    unstarted.append(self._admit(connection))
        except BlockingIOError:
            pass  # No one else is waiting.
        except ConnectionError:
            pass  # One left before it was accepted. Any others are found next time.

    def _admit(self, connection: socket.socket) -> Client:
        admitted_before = self.past.clients + len(self.clients)
        client = self._new_client(connection, admitted_before, reads=self._reads)
        self.clients.add(client)
        return client

    def _refuse(self, connection: socket.socket, reason: str) -> None:
        _log.warning("refused a client: %s", reason)
        self.refused += 1
        connection.close()

    async def _serve_client(self, client: Client) -> None:
        """Serve one client until it leaves or the stream is over, and then disconnect it."""
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._cancel_on_disconnect, client, tasks.cancel_scope)
            try:
                if self._speaks_egd:
                    await egd.serve_client(client, self._scheduler)
                else:
                    # A shallow copy holds back symbols of its own, but shares the table of labels.
                    await raw.serve_client(client, self._scheduler, copy.copy(self._writer))
            except Gap as error:
                _log.warning("disconnected a client: %s", error)
            except (Disconnected, StreamEnded):
                pass
            tasks.cancel_scope.cancel()
        self._disconnect(client)

    async def _cancel_on_disconnect(self, client: Client, scope: anyio.CancelScope) -> None:
        try:
            await client.listen(keep=self._speaks_egd)  # What a raw client sends means nothing.
        except Disconnected:
            scope.cancel()

    def _disconnect(self, client: Client) -> None:
        """Add the client's traffic to the `past`, which needs its socket, and then close that."""
        self.past = self.past.plus(client.traffic())
        self.clients.remove(client)
        client.close()


def _optional_limit(name: str, value: float | None) -> float:
    """The checked value of an argument, or infinity if there is none."""
    return math.inf if value is None else positive(name, value)
