"""Who gets the next symbols, when they are scarce.

One task, `Dispenser.run`, reads the stream. A client's task only places an *order* and waits. So it
is decided who gets the symbols at the moment that they come, and a client that has left by then
takes none.

Two rules take turns, each handing out half of the symbols:

- The *oldest* order is filled, so that no client starves.
- The order of the lowest *rank* is filled. Clients rank by how much they have had, and among equals
  the latest comer is first. So a small request is answered at once, however many others wait.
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

from ._watch import Watch

_PATROL_SECONDS = 0.2  # An idle server looks for a failed source so often.
# A failed source may have symbols left, which clients should get first. The server gives up once
# none has been taken for so many patrols in a row.
_QUIET_PATROLS = 2


class Ended(Exception):
    """The stream will give no more."""


@dataclass(eq=False)
class _Order:
    """A client's request for `least` to `most` symbols."""

    cursor: Cursor
    least: int
    most: int
    rank: tuple[int, int]
    outcome: Array | Exception | None = None
    filled: anyio.Event = field(default_factory=anyio.Event)


class Dispenser:
    """While no one waits, it makes symbols until `reserve` are ready. They stay in the stream."""

    def __init__(self, node: Node, reserve: int) -> None:
        self.node = node
        self._reserve = reserve
        self._orders: list[_Order] = []  # The oldest is first.
        self._has_work = Signal()
        self._restocking = anyio.CancelScope()  # An order interrupts the filling of the reserve.
        # The symbols handed out by rank, less those handed out by age.
        self._lead_of_rank = 0
        self._ended = False
        self.watch = Watch(node, is_idle=lambda: not self._orders)

    def cursor(self) -> Cursor:
        """A client's own way into the stream, which notices if it misses part of a chain."""
        return Cursor(self.node)

    async def take(
        self,
        cursor: Cursor,
        least: int,
        most: int,
        rank: tuple[int, int],
        forfeit: Callable[[Array], object],
        deadline: float = math.inf,
    ) -> Array:
        """Wait for `least` to `most` symbols, or raise `Ended` or `Gap`. At `deadline`, give none.

        If they come just as this call is cancelled, they go to `forfeit`, to be counted as lost.
        """
        await checkpoint()
        if self._ended:
            raise Ended
        if not self._orders and self._in_stock() >= least:
            if self._reserve and self.node.ready - most < self._reserve // 2:
                self._has_work.notify()
            return cursor.deliver(most)
        return await self._wait_for(_Order(cursor, least, most, rank), forfeit, deadline)

    def _in_stock(self) -> int:
        self.node.outbox.recall()
        return 0 if self.node.closed else self.node.ready

    async def _wait_for(
        self, order: _Order, forfeit: Callable[[Array], object], deadline: float
    ) -> Array:
        self._orders.append(order)
        self._has_work.notify()
        self._restocking.cancel()
        try:
            with anyio.CancelScope(deadline=deadline):
                await order.filled.wait()
        except BaseException:
            if order.outcome is None:
                self._orders.remove(order)
            elif not isinstance(order.outcome, Exception):
                forfeit(order.outcome)
            raise
        # Symbols that came along with the deadline are the client's, so the outcome decides.
        if order.outcome is None:
            self._orders.remove(order)
            return np.empty(0, self.node.model.dtype)
        if isinstance(order.outcome, Exception):
            raise order.outcome
        return order.outcome

    async def run(self) -> None:
        """Fill orders until the stream ends. If the stream fails, this raises its error."""
        node = self.node
        try:
            while True:
                if self._orders:
                    if not await self._fill_orders():
                        return
                elif node.ready < self._reserve and not (node.ended or node.error or node.closed):
                    with anyio.CancelScope() as self._restocking:
                        await node.fill(self._reserve, node.ready + 1)
                else:
                    await self._has_work.wait()
        finally:
            self._ended = True
            for order in self._orders.copy():
                self._settle(order, Ended())

    async def _fill_orders(self) -> bool:
        """Wait for the next order's symbols, and hand out all that came. False at the end."""
        node = self.node
        want = min(sum(order.most for order in self._orders), CHUNK)
        least = self._next_order().least
        await node.fill(want, least, always_yield=True)
        if not self._orders:  # Their clients have left meanwhile.
            return True
        node.raise_if_stopped(least)
        if node.ended and node.ready < least:
            return False
        while self._orders:
            order = self._next_order()
            if node.ready < order.least:
                break
            self._hand_out(order)
        return True

    @property
    def _is_turn_of_rank(self) -> bool:
        return self._lead_of_rank <= 0

    def _next_order(self) -> _Order:
        if self._is_turn_of_rank:
            return min(self._orders, key=attrgetter("rank"))
        return self._orders[0]

    def _hand_out(self, order: _Order) -> None:
        try:
            symbols = order.cursor.deliver(order.most)
        except Gap as error:
            self._settle(order, error)
            return
        if self._is_turn_of_rank:
            self._lead_of_rank += len(symbols)
        else:
            self._lead_of_rank -= len(symbols)
        self._settle(order, symbols)

    def _settle(self, order: _Order, outcome: Array | Exception) -> None:
        self._orders.remove(order)
        order.outcome = outcome
        order.filled.set()

    async def patrol(self) -> None:
        """Raise the error of a live source, even if no client comes to meet it.

        A file's error is left for the client who reads up to it, since a file cannot get worse.
        """
        node = self.node
        quiet_patrols = 0
        passed = node.outbox.passed
        while True:
            await anyio.sleep(_PATROL_SECONDS)
            if self._orders:
                continue
            failed = _failed_stage(node) if node.origin is not Origin.FILE else None
            is_quiet = node.outbox.passed == passed
            quiet_patrols = quiet_patrols + 1 if failed and is_quiet else 0
            passed = node.outbox.passed
            if failed and quiet_patrols >= _QUIET_PATROLS:
                failed.raise_if_stopped(failed.ready + 1)


def _failed_stage(node: Node) -> Node | None:
    """The node, or one that it cannot do without, if that has an error.

    The error may lie behind symbols that no one wants, and so would never reach the last node.
    """
    while not (node.error or node.ended) and len(node.upstreams) == 1:
        [node] = node.upstreams
    return node if node.error else None
