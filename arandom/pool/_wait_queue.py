"""The draws that wait for bytes, in the order in which they came."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

from arandom.streams.runtime._loops import LoopRef
from arandom.streams.runtime._tasks import Signal

_KEYS_CACHED = 16


@dataclass(eq=False)
class Waiter:
    """A draw's entry in the queue. `wake` is safe in any thread or signal handler."""

    wake: Callable[[], None]
    needed: int = 0  # The bytes that it must find in the reserve.
    timeout: Exception | None = None  # It raises this if it wakes and they are not there.
    has_left: bool = False  # A draw sets this itself, in case Ctrl-C keeps it from calling `leave`.
    thread: int = field(default_factory=threading.get_ident)


class WaitQueue:
    """Tasks and threads share it without a lock, since each change is an atomic dict operation.

    Unlike a deque, a dict lets a draw that is cancelled leave from the middle at once. An
    `OrderedDict` would too, but not every free-threaded Python lets threads share one.
    """

    def __init__(self) -> None:
        self._waiters: dict[Waiter, None] = {}
        # Waiters in signal handlers are listed here too. They go first, starting with the newest.
        self._from_handlers: dict[Waiter, None] = {}
        # A cache of the first few waiters. A dict finds its first key by stepping over all that
        # were deleted, which in a long queue would be too slow to do for every draw.
        self._oldest: tuple[Waiter, ...] = ()

    def first(self) -> Waiter | None:
        """The oldest draw that still waits. Any entries before it are removed."""
        while self._waiters:
            for waiter in (*reversed(self._from_handlers.copy()), *self._oldest):
                if not waiter.has_left:
                    return waiter
                self._waiters.pop(waiter, None)
            with suppress(RuntimeError):  # Another thread has changed the queue.
                self._oldest = tuple(islice(self._waiters, _KEYS_CACHED))
        return None

    def set_timeouts(self, timeout: Exception | None) -> None:
        for waiter in self._waiters.copy():
            waiter.timeout = timeout

    def join(self, waiter: Waiter) -> None:
        self._waiters[waiter] = None

    def join_blocking(self, waiter: Waiter) -> None:
        """A signal handler goes first, or it would wait for the draw that it has interrupted."""
        others = self._waiters.copy()
        self.join(waiter)
        if any(other.thread == waiter.thread and not other.has_left for other in others):
            self._from_handlers[waiter] = None

    def leave(self, waiter: Waiter) -> None:
        waiter.has_left = True
        waiter.timeout = None  # Its traceback could keep a dropped pool alive through `_oldest`.
        self._waiters.pop(waiter, None)
        self._from_handlers.pop(waiter, None)


def waker(signal: Signal) -> Callable[[], None]:
    """A function that has the running loop notify a `signal`, from any thread or handler."""
    return partial(LoopRef.here().call_soon_unless_ended, signal.notify)
