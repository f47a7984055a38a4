"""The recent past of a stream in one array, so that no test has to concatenate batches."""

from typing import Any

import numpy as np

from arandom._integers import round_down
from arandom.evidence._features import WINDOW
from arandom.models._alphabet import Array

_SHORT_STREAM = 1 << 15  # symbols; a choice, which affects only the speed


class HistoryBuffer:
    """Keeps at least `memory` symbols before the latest batch. `end` counts all that came."""

    def __init__(self, dtype: np.dtype[Any], memory: int) -> None:
        self._memory = memory
        self._store: Array = np.empty(0, dtype)
        self._origin = 0  # The position of the store's first symbol, which begins a window.
        self.end = 0

    def append(self, batch: Array) -> None:
        if self.end + len(batch) - self._origin > len(self._store):
            self._make_room(len(batch))
        filled = self.end - self._origin
        self._store[filled : filled + len(batch)] = batch
        self.end += len(batch)

    def _make_room(self, count: int) -> None:
        """Forget the oldest symbols, and move the rest to the front."""
        origin = max(round_down(self.end - self._memory, WINDOW), 0)
        kept = self.between(origin, self.end)
        # Fresh memory is slow to touch, so a long stream gets its whole store in one step. That is
        # twice what is needed, so that symbols are seldom moved.
        size = _SHORT_STREAM if self.end + count <= _SHORT_STREAM else 2 * (self._memory + WINDOW)
        size = max(size, len(kept) + count)
        if size > len(self._store):
            self._store = np.empty(size, self._store.dtype)
        self._store[: len(kept)] = kept
        self._origin = origin

    def between(self, begin: int, end: int) -> Array:
        """The symbols at these positions, until the next `append`. There are none below 0."""
        first = max(begin, 0) - self._origin
        assert first >= 0, "those symbols are forgotten"
        return self._store[first : end - self._origin]
