"""Health tests for gross failures: a source that sticks, favours one value or goes in circles.

The first two are those of NIST SP 800-90B, §4.4. All rest on the min-entropy H: whatever came
before, no symbol has a probability above 2**-H.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._alphabet import Array
from ._counting import period, sample_information

WINDOW = 1024
MAX_PERIOD = 1024
PROBE = 256


@dataclass(frozen=True)
class Alarm:
    """A failed `test`, and the offset of the last symbol that it needed."""

    offset: int
    test: str
    finding: str


def repetition_cutoff(min_entropy: float, false_alarm: float) -> int:
    """The shortest run of equal symbols that fails."""
    return 1 + math.ceil(-math.log2(false_alarm) / min_entropy)


def proportion_cutoff(min_entropy: float, false_alarm: float, window: int) -> int:
    """The fewest copies of a window's first symbol that fail; above `window` if none do."""
    log_p = -min_entropy * math.log(2)
    log_q, tail = math.log(-math.expm1(log_p)), 0.0
    for count in range(window, 0, -1):
        ways = math.lgamma(window + 1) - math.lgamma(count + 1) - math.lgamma(window - count + 1)
        tail += math.exp(ways + count * log_p + (window - count) * log_q)
        if tail > false_alarm:
            return count + 1
    return 2  # the first symbol counts itself


class RepetitionTests:
    """Each method looks at `symbols[start:]`, where what lies before `start` is history."""

    def __init__(self, size: int, order: int, min_entropy: float, false_alarm: float) -> None:
        self._order = order
        self._run = repetition_cutoff(min_entropy, false_alarm)
        self._window = WINDOW if size == 2 else WINDOW // 2
        self._copies = proportion_cutoff(min_entropy, false_alarm, self._window)
        # A stretch that holds this many bits repeats by chance at none of the periods tried.
        self._evidence = math.log2(MAX_PERIOD) - math.log2(false_alarm)
        self._sure_repeat = math.ceil(self._evidence / min_entropy)
        self.history = self._sure_repeat + MAX_PERIOD
        self.shortest_repeat = min(self._sure_repeat, PROBE)

    def alarms(self, symbols: Array, start: int) -> Iterator[Alarm | None]:
        tests = self._long_run, self._proportion, self._cycle
        return (test(symbols, start) for test in tests)

    def _long_run(self, symbols: Array, start: int) -> Alarm | None:
        first = max(start - self._run + 1, 0)
        # same[i] says that `covered` symbols from first + i are equal.
        same, covered = symbols[first + 1 :] == symbols[first:-1], 2
        while covered < self._run and same.any():
            step = min(covered - 1, self._run - covered)
            same, covered = same[:-step] & same[step:], covered + step
        if not same.any():
            return None
        offset = first + int(same.argmax()) + self._run - 1 - start
        return Alarm(offset, "repetition count", f"{self._run:,} equal symbols came in a row")

    def _proportion(self, symbols: Array, start: int) -> Alarm | None:
        fresh, window = symbols[start:], self._window
        whole = len(fresh) - len(fresh) % window
        for first, rows in (0, fresh[:whole].reshape(-1, window)), (whole, fresh[None, whole:]):
            copies = (rows == rows[:, :1]).view(np.uint8).sum(axis=1, dtype=np.uint16)
            if (failed := np.flatnonzero(copies >= self._copies)).size:
                finding = f"one value filled {copies[failed[0]]} of {rows.shape[1]} places"
                offset = first + int(failed[0]) * window + rows.shape[1] - 1
                return Alarm(offset, "adaptive proportion", finding)
        return None

    def _cycle(self, symbols: Array, start: int) -> Alarm | None:
        """Whether the last symbols of a window are a copy of some just before them."""
        for end in [*range(start + WINDOW, len(symbols), WINDOW), len(symbols)]:
            if not (short := period(symbols, end, self.shortest_repeat, MAX_PERIOD)):
                continue
            found = period(symbols, end, self._sure_repeat, MAX_PERIOD)
            # No chain gives a stretch a higher probability than the one fitted to it does.
            if not found and short > 1 and self._sure_repeat > PROBE:
                information = sample_information(symbols[end - PROBE : end], self._order)
                found = short if information >= self._evidence else 0
            if found:
                finding = f"the symbols repeat with a period of {found:,}"
                return Alarm(end - 1 - start, "short cycle", finding)
        return None
