"""The operator that limits how long a read may wait."""

import time
from typing import NamedTuple

import anyio

from arandom._arguments import positive
from arandom._errors import StreamTimeout
from arandom.protocols._stop_safety import StopSafety
from arandom.streams._node import Node, Wait
from arandom.streams._stream import Keeping, keeping_labels
from arandom.streams._transform import Transform


def timeout(seconds: float) -> Keeping:
    """Raise `StreamTimeout` when a read has waited too long for any symbol.

    A device that hangs gives neither symbols nor an error. This turns its silence into a failure,
    on which `ar.fallback` and `adapters.reconnect` can act. The time starts again whenever a symbol
    comes, so a large read from a steady source may take longer.

    Nothing is lost to a timeout. You may read the same stream again, and that is always exact.

    Args:
        seconds: The longest wait for a symbol. It is above 0.

    Raises:
        TypeError: `seconds` is no number.
        ValueError: `seconds` is not above 0 and finite.
        StreamTimeout: No symbol came in time. A read raises this.

    Examples:
        >>> import anyio
        >>> import arandom as ar
        >>> async def hung_device():
        ...     await anyio.sleep_forever()
        ...     yield 0
        >>> async with ar.stream(hung_device()) | ar.timeout(0.01) as stream:
        ...     try:
        ...         await stream.receive()
        ...     except ar.StreamTimeout as error:
        ...         print(error)
        no symbol came within 0.01 s
    """
    limit = positive("seconds", seconds)
    return keeping_labels(lambda node: TimeoutNode(node, limit))


class TimeoutNode(Transform):
    never_waits = False  # Only a reader who is ready to wait gives the timer its chance.

    def __init__(self, upstream: Node, seconds: float) -> None:
        super().__init__(upstream)
        self.seconds = seconds

    @property
    def stop_safety(self) -> StopSafety:
        return super().stop_safety.with_timeout()

    def produce(self, want: int) -> Wait | None:
        wait = super().produce(want)
        if wait is None:
            return None
        return _WaitWithTimeout(wait, self.seconds, self.upstream.never_waits)


class _WaitWithTimeout(NamedTuple):
    """Another `Wait`, which fails if it takes too long."""

    inner: Wait
    seconds: float
    is_only_work: bool  # The other wait needs no event loop, only time to compute.

    async def wait(self) -> None:
        with anyio.move_on_after(self.seconds) as scope:
            await self.inner.wait()
        # If the loop was busy, the time may be up although the symbols are there for the taking.
        if scope.cancelled_caught and not self.poll(unbounded=False):
            raise self._timeout()

    def poll(self, unbounded: bool) -> bool:
        if not (unbounded and self.is_only_work):
            return self.inner.poll(unbounded)
        deadline = time.monotonic() + self.seconds
        while not self.inner.poll(unbounded=False):
            if time.monotonic() > deadline:
                raise self._timeout()
        return True

    def _timeout(self) -> StreamTimeout:
        return StreamTimeout(f"no symbol came within {self.seconds:g} s")
