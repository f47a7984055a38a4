"""A web server for the metrics, whose use of resources is bounded whatever its clients do.

The one in prometheus-client gives each connection a thread and a descriptor, without a limit on
their number or their time. This one runs in the event loop, where the metrics have to be read
anyway. It allows a few connections, and a new one evicts the oldest. So idle connections keep out
neither Prometheus nor the clients of the entropy.
"""

import http.client
import io
import socket
import sys
from collections import deque
from contextlib import suppress
from wsgiref.handlers import SimpleHandler
from wsgiref.types import WSGIApplication

import anyio
from anyio.abc import SocketStream
from anyio.streams.buffered import BufferedByteReceiveStream

# docs/operating.md states these two. A scrape needs one connection, for a few milliseconds.
_MAX_CONNECTIONS = 4
_SECONDS_PER_CONNECTION = 5
_MAX_REQUEST_BYTES = 1 << 14  # Prometheus sends a few hundred.
_ACCEPT_RETRY_SECONDS = 0.1  # Without a pause, a lack of descriptors would make the loop spin.
# What a client can cause by leaving, or by sending what is no request.
_CLIENT_ERRORS = (
    OSError,
    ValueError,
    http.client.HTTPException,
    anyio.BrokenResourceError,
    anyio.DelimiterNotFound,
    anyio.IncompleteRead,
)


async def serve_web(listener: socket.socket, application: WSGIApplication) -> None:
    """Answer one request on each connection to the `listener`, until this is cancelled."""
    listener.setblocking(False)
    latest: deque[anyio.CancelScope] = deque()
    async with anyio.create_task_group() as tasks:
        while True:
            await anyio.wait_readable(listener)
            try:
                connection, _address = listener.accept()
            except OSError:
                await anyio.sleep(_ACCEPT_RETRY_SECONDS)
                continue
            latest.append(anyio.CancelScope())
            if len(latest) > _MAX_CONNECTIONS:
                latest.popleft().cancel()
            tasks.start_soon(_handle, connection, application, latest[-1])


async def _handle(
    connection: socket.socket, application: WSGIApplication, scope: anyio.CancelScope
) -> None:
    scope.deadline = anyio.current_time() + _SECONDS_PER_CONNECTION
    with connection, scope, suppress(*_CLIENT_ERRORS):
        async with await SocketStream.from_socket(connection) as stream:
            buffered = BufferedByteReceiveStream(stream)
            request = await buffered.receive_until(b"\r\n\r\n", _MAX_REQUEST_BYTES)
            await stream.send(_response(request, application))


def _response(request: bytes, application: WSGIApplication) -> bytes:
    first_line, _, rest = request.partition(b"\r\n")
    method, target, version = first_line.decode("latin-1").split()
    path, _, query = target.partition("?")
    headers = http.client.parse_headers(io.BytesIO(rest))
    environment = {
        "REQUEST_METHOD": method,
        "PATH_INFO": path,
        "QUERY_STRING": query,
        "SERVER_PROTOCOL": version,
        "HTTP_ACCEPT": headers.get("Accept", ""),
        "HTTP_ACCEPT_ENCODING": headers.get("Accept-Encoding", ""),
    }
    response = io.BytesIO()
    SimpleHandler(io.BytesIO(), response, sys.stderr, environment).run(application)
    return response.getvalue()
