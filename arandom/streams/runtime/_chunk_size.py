"""Keeping each time slice of work short, so that the event loop's timers stay on time.

A symbol may cost a nanosecond or a millisecond, depending on the protocol, so no fixed chunk size
suits all. A `ChunkSizer` times each chunk and resizes the next one. That cannot harm exactness,
since no output depends on how the input is cut. The numbers here are tuned, not derived.
"""

import time

# The seconds for which a stage aims to hold the event loop. With several stages in a pipeline, a
# timer is then late by a millisecond or two. Shorter slices cost more of the loop's own overhead.
TIME_SLICE = 300e-6
_TOO_LONG = 1.5 * TIME_SLICE
_CLOCK_STEP = 1e-6  # The least time that a chunk counts for, so that nothing is divided by 0.

_LEAST_SIZE = 16
_MOST_SIZE = 1 << 18  # docs/guarantees.md states this as the most that is read ahead.
# The size grows by up to the first factor a chunk, and by the second once a chunk took too long.
_FAST_GROWTH = 4.0
_SLOW_GROWTH = 1.15
# One slow chunk may be the fault of another process, so the size falls to no less than this share.
_STEEPEST_FALL = 0.4


class ChunkSizer:
    """`size` is how many symbols to handle next. Call `begin` and `end` around each chunk."""

    def __init__(self, size: int = 256) -> None:
        self.size = size
        self._began = 0.0
        self._growth = _FAST_GROWTH
        self._is_first_chunk = True

    def begin(self) -> None:
        self._began = time.perf_counter()

    def end(self, handled: int) -> None:
        taken = time.perf_counter() - self._began
        ideal_factor = TIME_SLICE / max(taken, _CLOCK_STEP)
        # The first chunk may build tables, and a chunk with few symbols says little of a full one.
        was_too_long = taken > _TOO_LONG and not self._is_first_chunk
        was_over_half_full = 2 * handled > self.size
        self._is_first_chunk = False
        if was_too_long:
            # The cost of a symbol may swing, as it does within a block.
            self._growth = _SLOW_GROWTH
            self.size = max(int(self.size * max(ideal_factor, _STEEPEST_FALL)), _LEAST_SIZE)
        elif ideal_factor > 1 and was_over_half_full:
            self.size = min(int(self.size * min(ideal_factor, self._growth)), _MOST_SIZE)
