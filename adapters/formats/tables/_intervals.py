"""The times of events, read as the intervals between them.

The times in a Geiger counter's log only rise, so they fit no model. But each decay comes after a
wait that is independent of the waits before it, and those waits are the noise.

An interval is made only of two rows that follow one another. Across a skipped line or a gap in a
device's output it would be the sum of several, and so have another distribution.
"""

import itertools
from collections.abc import Sequence

from arandom._errors import FormatError

# Arduino's micros() starts again from 0 after 71 minutes, and its millis() after 49 days.
WORD_CLOCK = 2**32
SECONDS_IN_DAY = 24 * 60 * 60


class Intervals:
    """`previous` is the last time that was accepted, or None if the next one starts afresh."""

    def __init__(self) -> None:
        self.previous: int | None = None

    def between(self, times: Sequence[int], period: int) -> list[int]:
        """The intervals up to each of these times, on a clock that starts again after `period`.

        It raises `FormatError` if a time goes back. It changes nothing, so set `previous` after it.
        """
        earlier = [] if self.previous is None else [self.previous]
        intervals = []
        for before, after in itertools.pairwise([*earlier, *times]):
            has_wrapped = _goes_past_zero(before, after, period)
            if after < before and not has_wrapped:
                raise FormatError("the time goes back")
            intervals.append(after - before + period if has_wrapped else after - before)
        return intervals


def _goes_past_zero(before: int, after: int, period: int) -> bool:
    """Whether a clock went from the second half of its period into the first."""
    was_late = period <= 2 * before < 2 * period
    is_early = 0 <= 2 * after < period
    return was_late and is_early
