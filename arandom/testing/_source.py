"""A source of seeded bytes, whose outages a test controls."""

import hashlib
from collections.abc import Callable

import numpy as np

from arandom._arguments import brief, integer
from arandom._errors import is_retryable
from arandom.streams._iterables import BYTES
from arandom.streams._node import CHUNK, Node, Wait, WaitFor
from arandom.streams._stream import Stream
from arandom.streams.runtime._loops import LoopRef
from arandom.streams.runtime._tasks import Signal

_BLOCK = 4096  # The bytes that one hash gives. To change it would change users' tests.


def source(seed: int) -> "SeededSource":
    """Make an endless stream of seeded bytes, which a test can stall, resume and fail.

    Put it where your program has a device or a server. It reads no clock and no file, so an outage
    begins and ends exactly where the test says. The same seed gives the same bytes on every machine
    and in every release. So anyone can predict them, and they must never make a key.

    Args:
        seed: Any integer.

    Raises:
        TypeError: `seed` is no integer.

    Examples:
        >>> import arandom as ar
        >>> device = ar.testing.source(1)
        >>> async with ar.Pool(device, reserve=8, spare=ar.testing.source(2)) as pool:
        ...     device.stall()
        ...     key = pool.randbytes_nowait(16)
        ...     print(pool.status.on_spare)
        ...     device.resume()
        ...     key = pool.randbytes_nowait(4)
        ...     print(pool.status.on_spare)
        True
        False
    """
    return SeededSource(_SeededNode(integer("seed", seed, None)))


class SeededSource(Stream[int]):
    """What `source` returns: a stream of uniform bytes, with switches that any thread may use."""

    def __init__(self, node: "_SeededNode") -> None:
        super().__init__(node)
        self._seeded = node

    def stall(self) -> None:
        """Fall silent, as a device that hangs. Reads wait, once what was read ahead is used up."""
        self._seeded.switch(is_stalled=True)

    def resume(self) -> None:
        """Go on with the next byte, after `stall` or a timeout. It does not undo other errors."""
        self._seeded.switch(is_stalled=False)

    def fail(self, error: Exception) -> None:
        """Have the next read raise an error.

        As in any stream, every later read raises it too. The exception is a `StreamTimeout`, which
        is raised once. The source is then silent until `resume`, as a device behind `ar.timeout`.

        Args:
            error: The exception itself, such as `ar.SourceError("unplugged")`.

        Raises:
            TypeError: `error` is no exception.

        Examples:
            >>> import arandom as ar
            >>> device = ar.testing.source(1)
            >>> async with ar.Pool(device) as pool:
            ...     device.fail(ar.SourceError("unplugged"))
            ...     print(pool.status.source_up, pool.status.last_error)
            False unplugged
        """
        if not isinstance(error, Exception):
            raise TypeError(f"error must be an exception, got {brief(error)}")
        self._seeded.switch(is_stalled=True, fault=error)


class _SeededNode(Node):
    never_waits = False
    read_ahead = 1  # So a stall takes effect at the very next label.

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._position = 0
        self._is_stalled = False
        self._fault: Exception | None = None
        self._must_raise = False
        self._listeners: list[Callable[[], None]] = []
        super().__init__(BYTES)

    def reset_state(self) -> None:
        super().reset_state()
        self._switched = Signal()
        self._readers_loop: LoopRef | None = None

    @property
    def source_names(self) -> list[str]:
        return [f"ar.testing.source({brief(self._seed)})"]

    @property
    def outage(self) -> Exception | None:
        return self._fault

    def add_outage_listener(self, listener: Callable[[], None]) -> None:
        self._listeners.append(listener)

    def switch(self, is_stalled: bool, fault: Exception | None = None) -> None:
        if self._fault and not is_retryable(self._fault):
            return
        if fault or not is_stalled:
            self._fault = fault
            self._must_raise = fault is not None
        self._is_stalled = is_stalled
        if owner_loop := self._readers_loop:
            owner_loop.call_soon_unless_ended(self._switched.notify)
        for listener in self._listeners:
            listener()

    def produce(self, want: int) -> Wait | None:
        if self._must_raise:
            self._must_raise = False
            # `fail` would make a timeout final, as it does with one from a user's iterable.
            self.error = self._fault
        elif self._is_stalled:
            return WaitFor(self._until_switched)
        else:
            self.outbox.push(np.frombuffer(self._next_bytes(min(want, CHUNK)), np.uint8))
        return None

    def _next_bytes(self, most: int) -> bytes:
        block, start = divmod(self._position, _BLOCK)
        end = min(start + most, _BLOCK)
        self._position += end - start
        return hashlib.shake_128(b"%x %x" % (self._seed, block)).digest(end)[start:]

    async def _until_switched(self) -> None:
        self._readers_loop = LoopRef.here()
        if self._is_stalled and not self._must_raise:  # Another thread may just have switched.
            await self._switched.wait()
