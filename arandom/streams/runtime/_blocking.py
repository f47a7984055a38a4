"""What the blocking views of streams and pools share: finding an event loop to do their waiting.

Nodes belong to one event loop. So a view that must wait has a task on that loop do the reading, and
sleeps meanwhile. There are three cases:

- The stream is not open anywhere. The view opens it on the library's shared loop, and closes it.
- It is open on the user's loop in another thread. The view reads it there, and leaves it open.
- It is open on the loop of the calling thread, which cannot run while the view blocks. Then only a
  read that needs no waiting can succeed, and any other raises an error instead of hanging.
"""

import math
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, Self, TypeVar

from ._loops import LoopRef
from ._ownership import ClosedError, Handle, Uncopyable
from ._shared_loop import run_on, shared_loop
from ._thread_event import Stalled

_T = TypeVar("_T")
# After Ctrl-C, closing may take this long. That lets a program's source have its one second to exit
# and a serial port be restored, and does not keep the user waiting on a blocked iterable.
_SECONDS_TO_CLOSE = 1.5
OWN_LOOP = (
    "this would block the event loop on which the source runs; use await, or another thread, or "
    "call blocking() on a stream or pool that has not been opened yet"
)


class Blocking(Uncopyable):
    """A view of a stream or pool. `find_owner_loop` tells on which loop that is open, if on any."""

    def __init__(self, handle: Handle, find_owner_loop: Callable[[], LoopRef | None]) -> None:
        self._handle = handle
        self._find_owner_loop = find_owner_loop
        self._closed = False
        self._closing = threading.Lock()  # Only the first thread that closes the view gets it.
        owner_loop = find_owner_loop()
        self._on_users_loop = owner_loop is not None and not shared_loop.is_same_loop(owner_loop)
        if shared_loop.is_here:
            raise RuntimeError("blocking() cannot be called by the source of another blocking view")
        if not self._on_users_loop:
            try:
                shared_loop.enter(handle)
            except BaseException:
                self._leave(_SECONDS_TO_CLOSE)
                raise

    def close(self) -> None:
        """Close the stream or pool, unless something else still has it open.

        That may be an event loop of yours, or the result of another call of `blocking`. The end of
        a `with` block calls this for you. Closing twice does no harm.
        """
        self._leave(math.inf)

    def _leave(self, timeout: float) -> None:
        if not self._closing.acquire(blocking=False):
            return
        self._closed = True
        if not self._on_users_loop:
            with suppress(Stalled):
                shared_loop.leave(self._handle, timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        interrupted = isinstance(error, KeyboardInterrupt)
        self._leave(_SECONDS_TO_CLOSE if interrupted else math.inf)

    def _run(
        self,
        on_loop: Callable[[], Awaitable[_T]],
        without_waiting: Callable[[], _T],
        undo: Callable[[], None] | None = None,
    ) -> _T:
        """Do a read in one of two ways. The second is for the thread of the stream's own loop."""
        owner_loop = self._find_owner_loop()
        if self._closed or (self._on_users_loop and not owner_loop):
            raise ClosedError("this view, or what it reads, is closed")
        if owner_loop and owner_loop.is_here:
            return without_waiting()
        return run_on(owner_loop or shared_loop.owner_loop(), on_loop, undo=undo)

    def _query(self, function: Callable[[], Any]) -> Any:
        """Call a function that never waits, in the one thread that may access the nodes."""
        if self._closed or not self._find_owner_loop():
            return function()

        async def on_loop() -> Any:
            return function()

        return self._run(on_loop, function)
