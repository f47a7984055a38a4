"""A sleep that another thread or Ctrl-C can end."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ._loops import current_loop

# The system may deliver Ctrl-C to another thread, and then the sleeping one is not woken. So it
# wakes by itself this often, which is too short a delay for a person to notice.
_POLL_SECONDS = 0.02


class Stalled(Exception):
    """The loop does not answer, as when a user's iterable blocks it."""


class ThreadEvent:
    """Lets one thread sleep until another calls `set`. A `set` that comes first is not missed.

    It is a bare lock, since Ctrl-C can leave a `threading.Event` with its inner lock held for ever.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._lock.acquire()

    def set(self) -> None:
        with suppress(RuntimeError):  # It is set already.
            self._lock.release()

    def wait(self, deadline: float = math.inf) -> None:
        """Sleep until it is set, or raise `Stalled` at a `deadline` on the monotonic clock."""
        with _interruptible():
            while not self._lock.acquire(timeout=_POLL_SECONDS):
                if time.monotonic() > deadline:
                    raise Stalled


@contextmanager
def _interruptible() -> Iterator[None]:
    """Let Ctrl-C raise `KeyboardInterrupt`, even in a thread that runs an event loop.

    A loop turns Ctrl-C into a cancellation, which code that blocks the loop would never see.
    """
    handler = signal.getsignal(signal.SIGINT)
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (callable(handler) and in_main_thread and current_loop() is not None):
        yield
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
