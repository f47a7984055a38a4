"""The pool's reserve and state, behind operations that never give the same bits to two callers.

There are two `Core` classes. The kernel's cannot be interrupted, because it runs no Python code in
the middle of an operation. The one here, for when there is no kernel, can be. But it takes
everything out of a container by a single call into C, such as `BytesIO.read` or `deque.popleft`,
and two callers cannot get the same thing from such a call.

The kernel's class also has a method for each common draw, under the draw's name. Such a method
makes the whole draw, or returns `DECLINED` and leaves it to the draw's plan.
"""

import io
import math
from collections import deque
from contextlib import suppress
from typing import Any

from arandom import _kernels

kernel = _kernels.load("arandom.pool._core_kernel")
DECLINED: Any = kernel.DECLINED if kernel else object()


class Core:
    """The reserve, the state, and the marks by which the supply steers the kernel's draws."""

    def __init__(self) -> None:
        self.draws = 0  # How many draws were made, counting each item of a sample or shuffle.
        self.bits = 0.0  # The information in their results.
        self.is_closed = False
        self.turns = 0  # How many more awaited draws may be made before other tasks get to run.
        self.spare_used = 0  # How many bytes draws have taken of those given to `add_spare`.
        self.clear()

    def clear(self) -> None:
        """Forget all entropy."""
        self.available = 0  # The bytes in the reserve.
        self.owed = 0  # So many of them are kept for the first draw in the line.
        self.refill_mark = 0  # The kernel declines a draw that would leave fewer bytes than this.
        # How far a draw of several steps had come when the bytes ran out. To drop its first steps
        # would favour the outcomes that need few, so the next draw of its kind goes on from there.
        self.unfinished: dict[object, Any] = {}
        self.uses_spare = False  # Whether draws take what the reserve lacks from those bytes.
        self.spare_ready = 0  # How many of them are left.
        self._spare = io.BytesIO()
        self._chunks: deque[io.BytesIO] = deque()
        self._states: deque[tuple[int, int]] = deque()

    def add(self, data: bytes) -> None:
        """Put bytes at the end of the reserve."""
        count = len(data)  # A call in the middle of `+=` would let a signal handler in.
        self._chunks.append(io.BytesIO(data))
        self.available += count

    def add_spare(self, data: bytes) -> None:
        """Keep bytes behind the reserve, which only a draw that finds it too low will take."""
        data = self._spare.read() + data
        self._spare = io.BytesIO(data)
        self.spare_ready = len(data)

    def _move_from_spare(self, count: int) -> None:
        data = self._spare.read(count)
        moved = len(data)
        self.spare_ready -= moved
        self.spare_used += moved
        self.add(data)

    def take(self, count: int) -> bytes | None:
        """Take the first `count` bytes, or none at all if fewer are there and not owed."""
        if self.uses_spare and not self.owed and 0 < count - self.available <= self.spare_ready:
            self._move_from_spare(count - self.available)
        if count and count > self.available - self.owed:
            return None
        self.available -= count
        parts = []
        missing = count
        while missing and (chunk := self._first_chunk()):
            part = chunk.read(missing)
            parts.append(part)
            missing -= len(part)
            if missing:
                with suppress(ValueError):  # Another caller may have found it empty too.
                    self._chunks.remove(chunk)
        data = b"".join(parts)
        if missing:  # Another caller came between the check and the count.
            self._chunks.appendleft(io.BytesIO(data))
            self.available += count
            return None
        return data

    def _first_chunk(self) -> io.BytesIO | None:
        try:
            return self._chunks[0]
        except IndexError:
            return None

    def take_state(self) -> tuple[int, int]:
        """Take the state: a value, and the size below which it is uniform. (0, 1) holds nothing.

        Draws that interrupt one another each give back a state, and this takes only one of those.
        """
        try:
            return self._states.popleft()
        except IndexError:
            return 0, 1

    def give_back(self, value: int, size: int) -> None:
        """Add to the state a value that is uniform below `size`, given all that anyone has seen."""
        if size > 1:
            self._states.append((value, size))

    def state_bits(self) -> float:
        """The entropy in the state."""
        return math.fsum(math.log2(size) for _, size in list(self._states))

    def _decline(self, *arguments: object) -> Any:
        return DECLINED

    randbelow = randint = randbytes = uniform = bernoulli = geometric = _decline
    choice = pick = shuffle = shuffle_in_plan = sample = distinct = _decline
