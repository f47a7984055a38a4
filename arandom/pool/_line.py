"""The draws that wait for bytes, in the order in which they came."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from arandom.streams.runtime._loops import LoopRef
from arandom.streams.runtime._tasks import Signal

_FOUND_AT_ONCE = 16


@dataclass(eq=False)
class Ticket:
    """A waiting draw's place in the line. Anyone may call `wake`, from anywhere."""

    wake: Callable[[], None]
    needed: int = 0  # The bytes that it must find in the reserve.
    timeout: Exception | None = None  # It is to raise this, unless it finds them.
    has_left: bool = False  # A draw sets this itself, in case Ctrl-C keeps it from calling `leave`.
    thread: int = field(default_factory=threading.get_ident)


class Line:
    """Tasks and threads share it without a lock, since each change is one step on a dict.

    Unlike a queue, a dict lets a draw that is cancelled leave from the middle at once. An
    `OrderedDict` would too, but not every free-threaded Python lets threads share one.
    """

    def __init__(self) -> None:
        self._tickets: dict[Ticket, None] = {}
        # The tickets of signal handlers stand here too. They go first, the newest before the rest.
        self._urgent: dict[Ticket, None] = {}
        # These are the first few tickets. A dict finds its first key by stepping over all that were
        # deleted, which in a long line would be too slow to do for every draw.
        self._oldest: tuple[Ticket, ...] = ()

    def first(self) -> Ticket | None:
        """The oldest draw that still waits. The tickets before it are thrown away."""
        while self._tickets:
            for ticket in (*reversed(self._urgent.copy()), *self._oldest):
                if not ticket.has_left:
                    return ticket
                self._tickets.pop(ticket, None)
            with suppress(RuntimeError):  # Another thread has changed the line.
                self._oldest = tuple(islice(self._tickets, _FOUND_AT_ONCE))
        return None

    def tell_all(self, timeout: Exception | None) -> None:
        for ticket in self._tickets.copy():
            ticket.timeout = timeout

    def join(self, ticket: Ticket) -> None:
        self._tickets[ticket] = None

    def join_blocking(self, ticket: Ticket) -> None:
        """A signal handler goes first, or it would wait for the draw that it has interrupted."""
        others = self._tickets.copy()
        self.join(ticket)
        if any(other.thread == ticket.thread and not other.has_left for other in others):
            self._urgent[ticket] = None

    def leave(self, ticket: Ticket) -> None:
        ticket.has_left = True
        ticket.timeout = None  # Its traceback could keep a dropped pool alive through `_oldest`.
        self._tickets.pop(ticket, None)
        self._urgent.pop(ticket, None)


def waker(signal: Signal) -> Callable[[], None]:
    """A function by which anyone can have the running loop notify a `signal`."""
    return partial(LoopRef.here().call_soon_unless_ended, signal.notify)
