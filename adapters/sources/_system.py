"""The operating system's entropy as a stream."""

import os

import numpy as np

from arandom.streams._iterables import BYTES
from arandom.streams._node import Origin
from arandom.streams._special_sources import InstantSource
from arandom.streams._stream import Stream

from .._failures import explain

# The bytes of one call, which takes a fraction of a millisecond and so does not hold up the loop.
_MOST_FROM_SYSTEM = 1 << 16


def system() -> Stream[int]:
    """Read uniform bytes from the operating system, as `os.urandom` gives them.

    This is the source to use if you have no other. It never ends and never has to be waited for, so
    it also suits a pool's `spare` and the last place in `ar.fallback`. In a forked child it gives
    fresh bytes.

    Returns:
        A `Stream` with the model `ar.uniform(256)`.

    Raises:
        SourceError: The system gives no entropy. A read raises this.

    Examples:
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> async with adapters.system() | ar.to(ar.uniform(range(1, 7))) as die:
        ...     rolls = await die.take(1000)
        >>> len(rolls), sorted(set(rolls.tolist()))
        (1000, [1, 2, 3, 4, 5, 6])
    """
    return Stream(_System(BYTES))


class _System(InstantSource):
    origin = Origin.SYSTEM
    survives_fork = True  # The system gives each process bytes of its own.

    def produce(self, want: int) -> None:
        try:
            data = os.urandom(min(want, _MOST_FROM_SYSTEM))
        except OSError as error:
            raise explain("the system's entropy", error) from error
        self.outbox.push(np.frombuffer(data, np.uint8))

    def read_at_once(self, count: int) -> bytes | None:
        if self.closed or self.error or count > _MOST_FROM_SYSTEM:
            return None
        try:
            data = os.urandom(count)
        except OSError:
            return None  # The caller then reads in the usual way, and `produce` reports the error.
        self.outbox.count_bypassed(count)
        return data
