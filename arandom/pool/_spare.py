"""When a pool's draws fail over to its spare, and when they come back.

A draw takes only what it lacks from the spare. But fetching a byte or two takes Python far longer
than the draw takes the kernel. So if the spare is the system's entropy, which costs nothing, its
bytes are prefetched into a buffer behind the reserve, and the kernel reads on into that.

A loop of such quick draws would then outrun any stream, even one that could easily keep up: the
bytes are a round trip away, and the task that fetches them needs several passes of the event loop.
So a draw that may wait does not fail over until after a short delay. Each byte that the stream
delivers adds to the delay that is allowed. A quick stream always has enough, a slow one holds up
the draws for a small share of the time, and one that falls silent holds up a single draw.
"""

import time

from arandom._threads import new_sum

from ._core import Core
from ._fetcher import Fetcher

_PREFETCH_BYTES = 1 << 14
# docs/guarantees.md states these two. A stream of 250 kB a second is always waited for.
_DELAY_SECONDS_PER_BYTE = 4e-6
_MOST_DELAY_SECONDS = 0.01
# Draws count as back on the stream when the reserve holds this much, or half of a smaller reserve.
_RECOVERED_BYTES = 256


class Spare:
    """The spare's fetcher, the count of its bytes, and the failover delay."""

    def __init__(self, fetcher: Fetcher, core: Core) -> None:
        self.fetcher = fetcher
        self._core = core
        self._bytes_fetched = new_sum(0)
        self.reset_state()

    def reset_state(self) -> None:
        self.is_in_use = False
        self._delay_seconds = 0.0
        self._delay_ends: float | None = None  # It is set while draws are waiting.

    @property
    def bytes_used(self) -> int:
        return self._bytes_fetched.value + self._core.spare_used

    def note_use(self, count: int) -> None:
        """This many of the spare's bytes have gone into the reserve."""
        self._bytes_fetched.add(count)
        self.is_in_use = True

    def prefetch(self) -> None:
        """Let the core use the spare's bytes until the stream delivers, fails or recovers."""
        if self._core.spare_ready < _PREFETCH_BYTES // 2:
            self._core.add_spare(self.fetcher.read_at_once(_PREFETCH_BYTES) or b"")
        self._core.uses_spare = True

    def note_delivery(self, count: int, usual_reserve: int) -> None:
        """The pool's own stream has delivered this many bytes."""
        self._core.uses_spare = False
        if self._core.available >= min(usual_reserve // 2, _RECOVERED_BYTES):
            self.is_in_use = False
        ends = self._delay_ends
        left = self._delay_seconds if ends is None else max(ends - time.perf_counter(), 0)
        self._delay_seconds = min(left + count * _DELAY_SECONDS_PER_BYTE, _MOST_DELAY_SECONDS)
        self._delay_ends = None

    def is_within_delay(self) -> bool:
        """Whether a draw should still wait for the stream. The first call starts the clock."""
        now = time.perf_counter()
        ends = self._delay_ends or now + self._delay_seconds
        self._delay_ends = ends
        return now < ends
