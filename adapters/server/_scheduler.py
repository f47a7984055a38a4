"""Who gets the next symbols, when they are scarce.

One task, `Scheduler.run`, reads the stream. A client's task only queues a request and waits. So it
is decided who gets the symbols at the moment that they come, and a client that has left by then
takes none.

Two rules alternate, each handing out half of the symbols:

- The oldest request is served, so that no client starves.
- The request with the best priority is served. Clients that have had least come first, and among
  those the newest. So a small request is answered at once, however many others wait.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter

import anyio
import numpy as np
from anyio.lowlevel import checkpoint

from arandom.models._alphabet import Array
from arandom.streams._cursor import Cursor, Gap
from arandom.streams._node import CHUNK, Node, Origin
from arandom.streams.runtime._tasks import Signal

_CHECK_SECONDS = 0.2  # An idle server checks for a failed source this often.
# A failed source may have symbols left, which clients should get first. The server gives up once
# none has been taken for this many checks in a row.
_QUIET_CHECKS = 2


class StreamEnded(Exception):
    """The stream will give no more."""


@dataclass(eq=False)
class _Request:
    """A client's request for `least` to `most` symbols."""

    cursor: Cursor
    least: int
    most: int
    priority: tuple[int, int]
    outcome: Array | Exception | None = None
    done: anyio.Event = field(default_factory=anyio.Event)


class Scheduler:
    """While no one waits, it makes symbols until `reserve` are ready. They stay in the stream."""

    def __init__(self, node: Node, reserve: int) -> None:
        self.node = node
        self._reserve = reserve
        self._requests: list[_Request] = []  # The oldest is first.
        self._has_work = Signal()
        self._refilling = anyio.CancelScope()  # A request interrupts the filling of the reserve.
        # The symbols handed out by priority, less those handed out by age.
        self._lead_of_priority = 0
        self._ended = False

    def is_idle(self) -> bool:
        return not self._requests

    async def take(
        self,
        cursor: Cursor,
        least: int,
        most: int,
        priority: tuple[int, int],
        count_as_lost: Callable[[Array], object],
        deadline: float = math.inf,
    ) -> Array:
        """Wait for `least` to `most` symbols, or raise `StreamEnded` or `Gap`.

        At the `deadline` it returns none. If they come just as this call is cancelled, they go to
        `count_as_lost`.
        """
        await checkpoint()
        if self._ended:
            raise StreamEnded
        if not self._requests and self._ready() >= least:
            if self._reserve and self.node.ready - most < self._reserve // 2:
                self._has_work.notify()
            return cursor.deliver(most)
        request = _Request(cursor, least, most, priority)
        return await self._wait_for(request, count_as_lost, deadline)

    def _ready(self) -> int:
        self.node.outbox.drop_cache()
        return 0 if self.node.closed else self.node.ready

    async def _wait_for(
        self, request: _Request, count_as_lost: Callable[[Array], object], deadline: float
    ) -> Array:
        self._requests.append(request)
        self._has_work.notify()
        self._refilling.cancel()
        try:
            with anyio.CancelScope(deadline=deadline):
                await request.done.wait()
        except BaseException:
            if request.outcome is None:
                self._requests.remove(request)
            elif not isinstance(request.outcome, Exception):
                count_as_lost(request.outcome)
            raise
        # Symbols that came along with the deadline are the client's, so the outcome decides.
        if request.outcome is None:
            self._requests.remove(request)
            return np.empty(0, self.node.model.dtype)
        if isinstance(request.outcome, Exception):
            raise request.outcome
        return request.outcome

    async def run(self) -> None:
        """Serve requests until the stream ends. If the stream fails, this raises its error."""
        node = self.node
        try:
            while True:
                if self._requests:
                    if not await self._serve_requests():
                        return
                elif node.ready < self._reserve and not (node.ended or node.error or node.closed):
                    with anyio.CancelScope() as self._refilling:
                        await node.fill(self._reserve, node.ready + 1)
                else:
                    await self._has_work.wait()
        finally:
            self._ended = True
            for request in self._requests.copy():
                self._complete(request, StreamEnded())

    async def _serve_requests(self) -> bool:
        """Wait for the next request's symbols, and hand out all that came. False at the end."""
        node = self.node
        want = min(sum(request.most for request in self._requests), CHUNK)
        least = self._next_request().least
        await node.fill(want, least, always_yield=True)
        if not self._requests:  # Their clients have left meanwhile.
            return True
        node.raise_if_stopped(least)
        if node.ended and node.ready < least:
            return False
        while self._requests:
            request = self._next_request()
            if node.ready < request.least:
                break
            self._hand_out(request)
        return True

    @property
    def _goes_by_priority(self) -> bool:
        return self._lead_of_priority <= 0

    def _next_request(self) -> _Request:
        if self._goes_by_priority:
            return min(self._requests, key=attrgetter("priority"))
        return self._requests[0]

    def _hand_out(self, request: _Request) -> None:
        try:
            symbols = request.cursor.deliver(request.most)
        except Gap as error:
            self._complete(request, error)
            return
        if self._goes_by_priority:
            self._lead_of_priority += len(symbols)
        else:
            self._lead_of_priority -= len(symbols)
        self._complete(request, symbols)

    def _complete(self, request: _Request, outcome: Array | Exception) -> None:
        self._requests.remove(request)
        request.outcome = outcome
        request.done.set()

    async def check_source(self) -> None:
        """Raise the error of a live source, even if no client comes to meet it.

        A file's error is left for the client who reads up to it, since a file cannot get worse.
        """
        node = self.node
        quiet_checks = 0
        passed = node.outbox.passed
        while True:
            await anyio.sleep(_CHECK_SECONDS)
            if self._requests:
                continue
            failed = _failed_stage(node) if node.origin is not Origin.FILE else None
            is_quiet = node.outbox.passed == passed
            quiet_checks = quiet_checks + 1 if failed and is_quiet else 0
            passed = node.outbox.passed
            if failed and quiet_checks >= _QUIET_CHECKS:
                failed.raise_if_stopped(failed.ready + 1)


def _failed_stage(node: Node) -> Node | None:
    """The node, or one that it cannot do without, if that has an error.

    The error may lie behind symbols that no one wants, and so would never reach the last node.
    """
    while not (node.error or node.ended) and len(node.upstreams) == 1:
        [node] = node.upstreams
    return node if node.error else None
