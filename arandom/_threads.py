"""State that threads can share, with the GIL or without.

A lock is unsafe in code that a signal handler may interrupt. If the handler waits for another
thread, and that thread waits for the lock, both hang. So the pool and the streams share their state
by atomic operations: one assignment, or one call of a method of a `list`, `dict` or `deque`.

With the GIL, two more operations are atomic, since Python switches threads only at a call or a
jump: `+=` on an attribute, and `next` on a list's iterator. On a free-threaded build the first
loses updates and the second repeats items. This module has a thread-safe version of each, which is
used only on such a build, since it is slower.
"""

import sys
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")
_Number = TypeVar("_Number", int, float)

# Whether this build of Python can run without the GIL. To ask `sysconfig` would take longer.
FREE_THREADED = "free-threading" in sys.version
NO_LIMIT = -1  # As a lock's timeout, this means none.


class Sum(Generic[_Number]):
    """A `value` to which any thread or signal handler may add. `new_sum` makes one."""

    value: _Number

    def __init__(self, zero: _Number) -> None:
        self.value = zero

    def add(self, amount: _Number) -> None:
        self.value += amount


class _SumByThread(Sum[Any]):
    """Each thread adds to a part of its own, so no two write to the same place."""

    def __init__(self, zero: float) -> None:
        self._zero = zero
        self._parts: defaultdict[int, float] = defaultdict(int)

    def add(self, amount: float) -> None:
        self._parts[threading.get_ident()] += amount

    @property
    def value(self) -> float:
        return sum(self._parts.copy().values(), self._zero)


def new_sum(zero: _Number) -> Sum[_Number]:
    return _SumByThread(zero) if FREE_THREADED else Sum(zero)


class _QueueIterator(Iterator[_T]):
    def __init__(self, items: list[_T]) -> None:
        self.items = deque(items)

    def __next__(self) -> _T:
        try:
            return self.items.popleft()
        except IndexError:
            raise StopIteration from None

    def __length_hint__(self) -> int:
        return len(self.items)


def shared_iterator(items: list[_T]) -> Iterator[_T]:
    """An iterator that gives each item once, whichever threads take them."""
    return _QueueIterator(items) if FREE_THREADED else iter(items)


def withdraw_rest(shared: Iterator[Any]) -> int:
    """Empty a `shared_iterator`, and return how many items nobody took. Those are its last ones."""
    if not isinstance(shared, _QueueIterator):
        return len(list(shared))
    # Other threads may still be taking from the front, so this takes from the back.
    count = 0
    with suppress(IndexError):
        while True:
            shared.items.pop()
            count += 1
    return count


def run_locked(
    lock: "threading.RLock", seconds: float, work: Callable[..., _T], *arguments: object
) -> _T:
    """Return `work(*arguments)`, holding the `lock`. After a wait of `seconds`, it runs without.

    A `with` statement would not do. In Python 3.14, Ctrl-C can come between its taking of the lock
    and its block, and the lock then stays taken for ever.
    """
    try:
        lock.acquire(True, seconds)
        return work(*arguments)
    finally:
        try:  # noqa: SIM105 - a call of `suppress` would let Ctrl-C in first
            lock.release()
        except RuntimeError:  # The wait was cut short, by the timeout or by Ctrl-C.
            pass
