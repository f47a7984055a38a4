"""What the health stage remembers of a source that is closed and reopened.

`adapters.reconnect` builds a new pipeline, with a new health stage, each time that it opens a
source. Without a memory, a faulty device would get a fresh start each time, and its output would
pass until the fault was found again. So all those stages share one `HealthHistory`.
"""

import hashlib
from collections import deque

from arandom._log import Log
from arandom.evidence._counting import sample_information
from arandom.models._alphabet import Array

# The usual probation, in symbols. A longer one finds weaker faults, and keeps a slow device out of
# service for longer.
PROBATION = 1 << 17
MAX_PROBATION = 1 << 26  # The symbols are held in memory meanwhile.
# A beginning with this many bits of information does not come twice by chance.
_SURE_BITS = 128
_BEGINNINGS_KEPT = 1024  # A service may reopen its source without end, so the oldest are forgotten.


class HealthHistory:
    """After a fault, nothing is released until `probation` symbols in a row have passed.

    `passed` counts those since the source was last opened.
    """

    def __init__(self) -> None:
        self.probation = 0
        self.passed = 0
        self._beginnings: deque[bytes] = deque(maxlen=_BEGINNINGS_KEPT)

    def extend_probation(self, count: int) -> None:
        self.probation = min(max(self.probation, count), MAX_PROBATION)
        self.passed = 0

    def note_progress(self, passed: int, log: Log) -> None:
        """Count the symbols that have passed so far, and log each quarter of a probation."""
        if not self.probation:
            return
        quarters_before = 4 * self.passed // self.probation
        self.passed = min(passed, self.probation)
        quarters = 4 * self.passed // self.probation
        if quarters_before < quarters < 4:
            log.info(
                "probation: %s of %s symbols have passed", f"{passed:,}", f"{self.probation:,}"
            )

    def end_probation(self) -> None:
        self.probation = 0
        self.passed = 0

    def is_replay(self, window: Array, order: int) -> bool:
        """Whether the source began with these symbols before, and chance cannot explain that."""
        seen_before = _digest(window) in self._beginnings
        return seen_before and sample_information(window, order) >= _SURE_BITS

    def remember_beginning(self, window: Array) -> None:
        digest = _digest(window)
        if digest not in self._beginnings:
            self._beginnings.append(digest)


def _digest(window: Array) -> bytes:
    """Python's own hash has only 32 bits on some machines, so it would match by chance."""
    return hashlib.sha256(window.tobytes()).digest()
