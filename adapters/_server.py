"""A server that gives each client symbols of its own."""

import copy
import errno
import logging
import os
import socket
import stat
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager, suppress

import anyio
from anyio.abc import TaskStatus

from arandom._arguments import integer
from arandom.streams._node import Gap
from arandom.streams._stream import Stream, node_of

from ._addresses import parse_address, tcp_address
from ._formats.writer import Writer
from ._platform import require_unix_sockets
from ._sinks import pour

MAX_CLIENTS = 256
CLIENT_CHUNK = 4096  # symbols
SEND_BUFFER = 16384  # bytes; what lies in it when a client leaves is entropy wasted
_PIECE = 2048  # bytes
_log = logging.getLogger("arandom")


async def serve(
    stream: Stream,
    listen: str,
    *,
    format: str = "raw",
    max_clients: int = MAX_CLIENTS,
    task_status: TaskStatus[str] = anyio.TASK_STATUS_IGNORED,
) -> None:
    """Send the stream to all who connect, each symbol to one of them, as fast as each reads.

    `listen` is unix:PATH, for its owner alone, or tcp:PORT on loopback, or tcp:HOST:PORT. Under
    `task_group.start`, it reports the address in use. Clients past `max_clients` are disconnected
    at once. It returns when the stream ends, raises when that fails, and leaves it open.
    """
    server = _Server(stream, format, integer("max_clients", max_clients, 1))
    async with _listener(parse_address(listen)) as (listener, address):
        task_status.started(address)
        await server.run(listener)


class _Server:
    def __init__(self, stream: Stream, format: str, max_clients: int) -> None:
        self._stream, self._format, self._max_clients = stream, format, max_clients
        # Each client gets a copy, which shares the table of labels.
        self._writer = Writer(node_of(stream).model, format)
        self._clients: set[socket.socket] = set()
        self._accepting = anyio.CancelScope()
        self._failure: Exception | None = None

    async def run(self, listener: socket.socket) -> None:
        try:
            async with anyio.create_task_group() as group:
                with self._accepting:
                    while True:
                        if client := await self._accept(listener):
                            group.start_soon(self._attend, client)
                # Those who still read get their last chunk; a stalled client holds up nothing.
                group.cancel_scope.deadline = anyio.current_time() + 1
        finally:
            for client in self._clients:
                client.close()
        if self._failure:
            raise self._failure

    async def _accept(self, listener: socket.socket) -> socket.socket | None:
        await anyio.wait_readable(listener)
        try:
            client, _ = listener.accept()
        except (BlockingIOError, ConnectionError):
            return None
        except OSError as error:  # such as too many open files, which may pass
            _log.warning("cannot accept a client: %s", error)
            await anyio.sleep(0.1)
            return None
        if len(self._clients) >= self._max_clients:
            _log.warning("refused a client: there are already %d", self._max_clients)
            client.close()
            return None
        client.setblocking(False)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER)
        self._clients.add(client)
        return client

    async def _attend(self, client: socket.socket) -> None:
        async with anyio.create_task_group() as group:
            group.start_soon(_watch, client, group.cancel_scope)
            await self._supply(client, group.cancel_scope)
            group.cancel_scope.cancel()
        self._clients.remove(client)
        client.close()

    async def _supply(self, client: socket.socket, scope: anyio.CancelScope) -> None:
        async def send(data: bytes) -> None:
            try:
                for piece in _pieces(data, by_line=self._format != "raw"):
                    await _send(client, piece)
            except OSError:  # the client may have read some of it, so the chunk goes to no one
                scope.cancel()
                await anyio.sleep_forever()

        try:
            await pour(self._stream, copy.copy(self._writer), send, CLIENT_CHUNK)
        except Gap as error:
            _log.warning("disconnected a client: %s", error)
            return
        except Exception as error:
            self._failure = self._failure or error
        self._accepting.cancel()


async def _send(client: socket.socket, data: bytes) -> None:
    while data:
        try:
            data = data[client.send(data) :]
        except BlockingIOError:
            await anyio.wait_writable(client)


def _pieces(data: bytes, by_line: bool) -> Iterator[bytes]:
    """A socket takes so small a piece whole or not at all, so a stop never cuts a label in two."""
    start = 0
    while start < len(data):
        end = data.rfind(b"\n", start, start + _PIECE) + 1 if by_line else 0
        yield data[start : (start := end or start + _PIECE)]


async def _watch(client: socket.socket, scope: anyio.CancelScope) -> None:
    """Notice a client that leaves while it waits for a slow source."""
    try:
        while True:
            await anyio.wait_readable(client)
            with suppress(BlockingIOError):
                if not client.recv(4096):
                    client.send(b"")  # fails unless the client has only stopped sending
                    return
    except OSError:
        scope.cancel()


@asynccontextmanager
async def _listener(address: str | tuple[str, int]) -> AsyncIterator[tuple[socket.socket, str]]:
    with ExitStack() as stack:
        if isinstance(address, str):
            require_unix_sockets()
            listener = stack.enter_context(socket.socket(socket.AF_UNIX))
            _remove_if_stale(address)
            listener.bind(address)
            stack.callback(_remove_own, address, os.stat(address))
            os.chmod(address, 0o600)  # nobody can connect before listen()
            listener.listen(socket.SOMAXCONN)
            name = f"unix:{address}"
        else:
            family, *_, resolved = (await anyio.getaddrinfo(*address, type=socket.SOCK_STREAM))[0]
            made = socket.create_server(resolved, family=family, backlog=socket.SOMAXCONN)
            listener = stack.enter_context(made)
            name = tcp_address(*listener.getsockname()[:2])
        listener.setblocking(False)
        yield listener, name


def _remove_if_stale(path: str) -> None:
    """Remove a socket that a dead server left, and nothing else."""
    if not os.path.lexists(path):
        return
    if not stat.S_ISSOCK(os.lstat(path).st_mode):
        raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), path)
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(path) == errno.ECONNREFUSED:
            os.unlink(path)


def _remove_own(path: str, created: os.stat_result) -> None:
    with suppress(OSError):
        if os.path.samestat(os.stat(path), created):
            os.unlink(path)
