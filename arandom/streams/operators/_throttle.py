"""The operator that limits the rate of a stream."""

import math
import time
from functools import partial

import anyio

from arandom._arguments import integer, positive
from arandom.streams._node import CHUNK, Node, Origin, Wait, WaitFor
from arandom.streams._stream import Keeping, keeping_labels
from arandom.streams._transform import Transform
from arandom.streams.runtime._loops import current_loop, loop_time

# By default, the symbols of this many seconds may pass at once. That is well above a timer's usual
# lateness, and still looks smooth.
_BURST_SECONDS = 0.05
# A timer may end early by a rounding error, and would then be set again for no time at all.
_ROUNDING_SECONDS = 1e-9


def throttle(rate: float, burst: int | None = None) -> Keeping:
    """Limit a stream to `rate` symbols a second.

    Use it to keep one reader from draining a shared source, or to stand in for a slow device in a
    test. A reader who asks for more has to wait, and no symbol is dropped.

    Args:
        rate: The most symbols a second, on average. It is above 0, and need not be whole.
        burst: The most symbols that may pass at once, as after a pause. By default it is those of
            1/20 s, rounded up.

    Raises:
        TypeError: `rate` is no number, or `burst` is no integer.
        ValueError: `rate` is not above 0 and finite, or `burst` is below 1.

    Examples:
        The first 10 symbols come at once, and the other 40 take 0.04 s.

        >>> import time
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> began = time.monotonic()
        >>> async with adapters.system() | ar.throttle(1000, burst=10) as stream:
        ...     print(len(await stream.take(50)), time.monotonic() - began > 0.03)
        50 True
    """
    per_second = positive("rate", rate)
    most = math.ceil(per_second * _BURST_SECONDS) if burst is None else integer("burst", burst, 1)
    return keeping_labels(lambda node: _Throttled(node, per_second, most))


class _Throttled(Transform):
    """A token bucket: it gains `rate` tokens a second up to `burst`, and each symbol costs one.

    In place of a count of tokens, it keeps the time at which the bucket would have been empty.
    """

    never_waits = False
    origin = Origin.OTHER  # Whatever the source, reading ahead takes time here.
    read_ahead = 1  # Symbols that were read ahead would leave in a burst.

    def __init__(self, upstream: Node, rate: float, burst: int) -> None:
        super().__init__(upstream)
        self._rate = rate
        self._burst = burst
        self._empty_at = -math.inf
        self._clock_owner = None  # The event loop on whose clock that time is.

    def input_for(self, want: int) -> int:
        # Half a burst is enough to go on with, so that a late timer costs no throughput.
        return min(want, max(self._burst // 2, 1), CHUNK)

    def produce(self, want: int) -> Wait | None:
        loop = current_loop()
        if loop != self._clock_owner:  # Times on two loops' clocks cannot be compared.
            self._empty_at = -math.inf
            self._clock_owner = loop
        due = self._empty_at + self.input_for(want) / self._rate
        if due > self._now():
            return WaitFor(partial(anyio.sleep_until, due + _ROUNDING_SECONDS))
        return super().produce(want)

    def process(self, want: int) -> None:
        symbols = self.cursor.pop(self.input_for(want))
        self.outbox.push(symbols)
        if_full = self._now() - self._burst / self._rate  # No bucket holds more than a burst.
        self._empty_at = max(self._empty_at, if_full) + len(symbols) / self._rate

    def _now(self) -> float:
        return loop_time(self._clock_owner) if self._clock_owner else time.monotonic()
