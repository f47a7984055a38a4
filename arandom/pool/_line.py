"""The draws that wait for bytes, in the order in which they came."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from arandom.streams.runtime._loops import Home
from arandom.streams.runtime._tasks import Signal


@dataclass(eq=False)
class Ticket:
    """A waiting draw's place in the line. Anyone may call `wake`, from anywhere."""

    wake: Callable[[], None]
    needed: int = 0  # The bytes that it must find in the reserve.
    timeout: Exception | None = None  # It is to raise this, unless it finds them.
    has_left: bool = False  # It marks the ticket of a draw that Ctrl-C kept from calling `leave`.
    thread: int = field(default_factory=threading.get_ident)


class Line:
    """Each operation is one step on a dict, so tasks and threads can share it without a lock.

    Unlike a queue, a dict lets a draw that is cancelled leave from the middle at once.
    """

    def __init__(self) -> None:
        self._tickets: OrderedDict[Ticket, None] = OrderedDict()

    def first(self) -> Ticket | None:
        """The oldest draw that still waits. The tickets before it are thrown away."""
        while self._tickets:
            with suppress(RuntimeError, StopIteration):  # Another thread has changed the line.
                ticket = next(iter(self._tickets))
                if not ticket.has_left:
                    return ticket
                self.leave(ticket)
        return None

    def tell_all(self, timeout: Exception | None) -> None:
        for ticket in list(self._tickets):
            ticket.timeout = timeout

    def join(self, ticket: Ticket) -> None:
        self._tickets[ticket] = None

    def join_blocking(self, ticket: Ticket) -> None:
        """A signal handler goes first, or it would wait for the draw that it has interrupted."""
        others = list(self._tickets)
        self.join(ticket)
        if any(other.thread == ticket.thread and not other.has_left for other in others):
            self._tickets.move_to_end(ticket, last=False)

    def leave(self, ticket: Ticket) -> None:
        self._tickets.pop(ticket, None)


def waker(signal: Signal) -> Callable[[], None]:
    """A function by which anyone can have the running loop notify a `signal`."""
    return partial(Home.here().call_soon_unless_ended, signal.notify)
