"""When a pool's draws go to its spare, and when they come back.

A draw takes only what it lacks from the spare. But to fetch a byte or two takes Python far longer
than the draw takes the kernel. So if the spare is the system's entropy, which costs nothing, a
stock of it is kept behind the reserve, and the kernel reads on into that.

A loop of such quick draws would then outrun any stream, even one that could easily carry it: the
bytes are a round trip away, and the task that fetches them needs several turns of the event loop.
So a draw that is free to wait first gives the stream a *grace* period. The stream earns that time
by the bytes that it delivers. A quick one always has enough, a slow one delays the draws by a small
share of the time, and one that falls silent delays a single draw.
"""

import time

from arandom._threads import new_sum

from ._core import Core
from ._inlet import Inlet

_STOCK = 1 << 14
# docs/guarantees.md states these two. A stream of 250 kB a second is always waited for.
_GRACE_SECONDS_PER_BYTE = 4e-6
_MOST_GRACE_SECONDS = 0.01
# Draws count as back on the stream when the reserve holds this much, or half of a smaller reserve.
_RESTOCKED = 256


class Spare:
    """The spare's inlet, and the record of its use."""

    def __init__(self, inlet: Inlet, core: Core) -> None:
        self.inlet = inlet
        self._core = core
        self._bytes_fetched = new_sum(0)
        self.reset_state()

    def reset_state(self) -> None:
        self.is_in_use = False
        self._grace_seconds = 0.0
        self._grace_ends: float | None = None  # It is set while draws are waiting.

    @property
    def bytes_used(self) -> int:
        return self._bytes_fetched.value + self._core.spare_used

    def note_use(self, count: int) -> None:
        """This many of the spare's bytes have gone into the reserve."""
        self._bytes_fetched.add(count)
        self.is_in_use = True

    def open_stock(self) -> None:
        """Let draws take what they lack without asking, until the stream next gives a sign."""
        if self._core.spare_ready < _STOCK // 2:
            self._core.add_spare(self.inlet.read_at_once(_STOCK) or b"")
        self._core.uses_spare = True

    def note_delivery(self, count: int, usual_reserve: int) -> None:
        """The pool's own stream has delivered this many bytes."""
        self._core.uses_spare = False
        if self._core.available >= min(usual_reserve // 2, _RESTOCKED):
            self.is_in_use = False
        ends = self._grace_ends
        left = self._grace_seconds if ends is None else max(ends - time.perf_counter(), 0)
        self._grace_seconds = min(left + count * _GRACE_SECONDS_PER_BYTE, _MOST_GRACE_SECONDS)
        self._grace_ends = None

    def grace_lasts(self) -> bool:
        """Whether a draw should still wait for the stream. To ask starts the clock."""
        now = time.perf_counter()
        ends = self._grace_ends or now + self._grace_seconds
        self._grace_ends = ends
        return now < ends
