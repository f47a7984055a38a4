"""Detecting re-entrant calls, in which a thread enters code that it is already running.

Python runs a signal handler, or an object's `__del__`, between any two steps of other code. If the
handler calls the library, the work that it interrupted lies half-done further down the stack. A
plain lock would then hang, and a re-entrant one would let the handler in.
"""

import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import TypeVar

from arandom._threads import NO_LIMIT, run_locked

from ._loops import current_loop, is_asyncio
from ._ownership import forget_at_fork

_T = TypeVar("_T")


class NonReentrantLock:
    """A lock for which other threads wait, and which refuses the thread that holds it."""

    def __init__(self, refusal: str) -> None:
        self._refusal = refusal
        self.after_fork()
        forget_at_fork(self)

    def after_fork(self) -> None:
        """The thread that held the lock does not exist in a forked child."""
        self._lock = threading.RLock()
        self._is_working = False

    @property
    def is_held_here(self) -> bool:
        is_owned: bool = self._lock._is_owned()  # type: ignore[attr-defined]  # noqa: SLF001
        return is_owned

    def run(self, work: Callable[..., _T], *arguments: object) -> _T:
        """Return `work(*arguments)`, or raise `RuntimeError` if this thread is inside already."""
        result: _T = run_locked(self._lock, NO_LIMIT, self._run_alone, work, arguments)
        return result

    def _run_alone(self, work: Callable[..., _T], arguments: tuple[object, ...]) -> _T:
        if self._is_working:
            raise RuntimeError(self._refusal)
        try:
            self._is_working = True
            return work(*arguments)
        finally:
            self._is_working = False


def interrupts_a_stream() -> bool:
    """Whether some node or outbox is in the middle of its work further down this thread's stack.

    To mark that work would cost every stream time for every chunk. So the rare caller who must know
    inspects the stack instead. A task that is suspended is not on it.
    """
    frame: FrameType | None = sys._getframe()  # noqa: SLF001 - it is documented, despite its name
    while frame:
        package = frame.f_globals.get("__package__")
        if package in ("arandom.streams", "arandom.streams.operators"):
            return True
        frame = frame.f_back
    return False


def may_wake_tasks() -> bool:
    """Whether this code may set an event. Inside trio's own code, that would corrupt its queues."""
    loop = current_loop()
    if loop is None or is_asyncio(loop):
        return True
    return not sys.modules["trio"].lowlevel.currently_ki_protected()
