"""The pool's reserve and state, behind operations that never give the same bits to two callers.

There are two `Core` classes. The kernel's cannot be interrupted, because it runs no Python code in
the middle of an operation, and keeps other threads out meanwhile. The one here, for when there is
no kernel, can be. But it takes everything out of a container by a single call into C, such as a
file's `read` or a list's `pop`, and two callers cannot get the same thing from such a call.

The kernel's class also has a method for each common draw, under the draw's name. Such a method
makes the whole draw, or returns `SLOW_PATH` to leave it to the draw's plan.
"""

import io
import math
import threading
from collections import deque
from contextlib import suppress
from typing import Any

from arandom import _kernels
from arandom._threads import FREE_THREADED, new_sum, run_locked

kernel = _kernels.load("arandom.pool._core_kernel")
SLOW_PATH: Any = kernel.SLOW_PATH if kernel else object()
# The timeout for the lock in `take`. It is held for far less, unless a signal handler intervenes.
_LOCK_SECONDS = 0.1


class _ByteQueue:
    """A FIFO queue of bytes. While threads race, its `length` may be too low but never too high."""

    def __init__(self) -> None:
        self.length = new_sum(0)
        self._chunks: deque[io.BufferedIOBase] = deque()

    def add(self, data: bytes) -> None:
        self._chunks.append(_as_file(data))
        self.length.add(len(data))

    def take(self, count: int) -> bytes | None:
        """Take the first `count` bytes, or none at all if another caller has left too few."""
        self.length.add(-count)
        parts: list[bytes] = []
        missing = count
        while missing:
            try:
                chunk = self._chunks[0]
            except IndexError:
                self._chunks.appendleft(_as_file(b"".join(parts)))
                self.length.add(count)
                return None
            data = chunk.read(missing)
            if len(data) == count:  # This is the usual case.
                return data
            parts.append(data)
            missing -= len(data)
            if missing:
                with suppress(ValueError):  # Another caller may have found it empty too.
                    self._chunks.remove(chunk)
        return b"".join(parts)


def _as_file(data: bytes) -> io.BufferedIOBase:
    file = io.BytesIO(data)
    # Unlike a `BytesIO`, a `BufferedReader` has a lock of its own in every version of Python.
    return io.BufferedReader(file, max(len(data), 1)) if FREE_THREADED else file


class Core:
    """The reserve, the state, and the limits at which the kernel leaves draws to Python."""

    def __init__(self) -> None:
        self.is_closed = False
        self.draws_until_yield = 0  # Only awaited draws count.
        self._draws = new_sum(0)
        self._bits = new_sum(0.0)
        self._spare_used = new_sum(0)
        self.clear()

    def clear(self) -> None:
        """Forget all entropy."""
        self.kept_for_waiter = 0  # Draws must leave this many bytes for the first waiter.
        self.low_watermark = 0  # A draw that would leave fewer bytes takes the slow path.
        # The draws that `Recycling.suspend` has put aside, each under a key of its own.
        self.suspended: dict[object, tuple[object, Any]] = {}
        self.uses_spare = False  # Whether draws take what the reserve lacks from the spare's bytes.
        self._reserve = _ByteQueue()
        self._spare = _ByteQueue()
        self._states: list[tuple[int, int]] = []
        self._taking = threading.RLock()

    @property
    def available(self) -> int:
        """How many bytes are in the reserve."""
        return self._reserve.length.value

    @property
    def spare_ready(self) -> int:
        """How many are left of the bytes that were given to `add_spare`."""
        return self._spare.length.value

    @property
    def spare_used(self) -> int:
        """How many of those bytes draws have taken."""
        return self._spare_used.value

    @property
    def draws(self) -> int:
        """How many draws were made, counting each item of a sample or shuffle."""
        return self._draws.value

    @property
    def bits(self) -> float:
        """The information in their results."""
        return self._bits.value

    def count(self, draws: int, bits: float) -> None:
        self._draws.add(draws)
        self._bits.add(bits)

    def add(self, data: bytes) -> None:
        self._reserve.add(data)

    def add_spare(self, data: bytes) -> None:
        """Buffer some of the spare's bytes. A draw takes them only if the reserve is too low."""
        self._spare.add(data)

    def take(self, count: int) -> bytes | None:
        """Take the first `count` bytes, or none at all if too few are free to use."""
        if not FREE_THREADED:
            return self._take(count)
        # A result may span two chunks, and the lock keeps other threads from reading between them.
        # Even without it no byte is given twice, so a thread that cannot get it soon goes ahead.
        return run_locked(self._taking, _LOCK_SECONDS, self._take, count)

    def _take(self, count: int) -> bytes | None:
        if not count:
            return b""
        reserve = self._reserve
        lacking = count + self.kept_for_waiter - reserve.length.value
        if lacking <= 0:
            return reserve.take(count)
        from_spare = self._take_from_spare(lacking)
        if from_spare is None:
            return None
        if lacking == count:  # The reserve is empty, so the spare's bytes are the whole result.
            return from_spare
        reserve.add(from_spare)
        return reserve.take(count)

    def _take_from_spare(self, count: int) -> bytes | None:
        if not self.uses_spare or self.kept_for_waiter or count > self._spare.length.value:
            return None
        data = self._spare.take(count)
        if data is not None:
            self._spare_used.add(count)
        return data

    def take_state(self) -> tuple[int, int]:
        """Take the state: a value, and the size below which it is uniform. (0, 1) holds nothing.

        Draws that interrupt one another each give back a state, and this takes only one of those.
        """
        try:
            return self._states.pop(0)
        except IndexError:
            return 0, 1

    def give_back(self, value: int, size: int) -> None:
        """Add to the state a value that is uniform below `size` and independent of all results."""
        if size > 1:
            self._states.append((value, size))

    def state_bits(self) -> float:
        """The entropy in the state."""
        return math.fsum(math.log2(size) for _, size in self._states.copy())

    def _slow_path(self, *arguments: object) -> Any:
        return SLOW_PATH

    randbelow = randint = randbytes = uniform = bernoulli = geometric = _slow_path
    choice = pick = shuffle = shuffle_in_plan = sample = distinct = _slow_path
