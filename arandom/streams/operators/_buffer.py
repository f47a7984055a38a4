"""The operator that reads ahead in the background."""

from typing import NamedTuple

from anyio.lowlevel import checkpoint

from arandom._arguments import integer
from arandom._errors import Outage, StreamTimeout
from arandom.streams._background import Background
from arandom.streams._cursor import Cursor
from arandom.streams._node import Node
from arandom.streams._stream import Keeping, keeping_labels
from arandom.streams.runtime._tasks import Signal

# Labels that a user takes from the outbox's cache are replaced only when that is dropped. So the
# cache is a small part of the buffer, which then stays nearly full.
_CACHE_DIVISOR = 64


def buffer(n: int) -> Keeping:
    """Keep up to `n` symbols ready, which a background task fetches ahead of the reader.

    A stream otherwise reads its source only on demand. With a buffer, a slow device works while
    your program does something else. Fetching begins at `async with`, or else at the first read. A
    read of more than `n` symbols works as usual.

    Args:
        n: How many symbols to keep ready. It is at least 1.

    Raises:
        TypeError: `n` is no integer.
        ValueError: `n` is below 1.

    Examples:
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> async with adapters.system() | ar.buffer(100) as stream:
        ...     key = await stream.take(32)
        ...     is_full = await stream.ready(100)
        ...     print(stream.stats.delivered, stream.stats.buffered)
        32 100
    """
    size = integer("n", n, 1)
    return keeping_labels(lambda node: Prefetcher(node, size))


class Prefetcher(Background):
    """Reads `size` symbols ahead, in a task of its own.

    With a `size` of 0 it reads only what was asked for. Operators that wait for several streams at
    once put such a node after each, since one task can wait in only one place.
    """

    def __init__(self, upstream: Node, size: int) -> None:
        super().__init__(upstream.model, [upstream])
        self._cursor = Cursor(upstream)
        self._size = size
        self.cache_size = min(size // _CACHE_DIVISOR + 1, self.cache_size)
        self.read_ahead = max(size, 1)

    def reset_state(self) -> None:
        super().reset_state()
        self.outbox.on_taken = self._demand.notify

    async def prepare(self) -> None:
        await super().prepare()
        self._start()

    def shortfall(self) -> int:
        if self.error:
            return 0
        return max(self._wanted, self._size - self.ready)

    async def run(self) -> None:
        while True:
            try:
                has_symbols = await self._cursor.fill(await self.wait_for_demand())
            except StreamTimeout as error:
                if not error.retryable:
                    raise
                # A timeout is no news to a reader who comes later, so it is kept only if one
                # waits. An outage is reported once, so it must be kept in any case.
                if self.progress.waiting or isinstance(error, Outage):
                    self.fail(error)
                continue
            if not has_symbols:
                return
            self.publish(self._cursor.pop(max(self.shortfall(), 0)))
            await checkpoint()

    def work_nowait(self, want: int, unbounded: bool) -> bool:
        upstream = self._cursor.node
        if not upstream.fill_nowait(want, unbounded=unbounded):
            return False
        upstream.raise_if_stopped()
        self.ended = not upstream.ready
        self.publish(self._cursor.pop(want))
        return True


class WaitForAny(NamedTuple):
    """A `Wait` that asks each of several prefetchers for symbols, and ends when one answers."""

    prefetchers: list[Prefetcher]
    want: int

    async def wait(self) -> None:
        for prefetcher in self.prefetchers:
            prefetcher.request(self.want)
        await Signal.wait_for_any([prefetcher.progress for prefetcher in self.prefetchers])

    def poll(self, unbounded: bool) -> bool:
        return any(
            prefetcher.fill_nowait(self.want, unbounded=unbounded)
            for prefetcher in self.prefetchers
        )
