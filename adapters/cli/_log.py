"""The rate-limited log on standard error, where one kind of message cannot flood out the others.

Each format string has a token bucket: a burst of lines at once, and then one line in each period.

To drop every line beyond that would mislead. A source that flaps could leave "recovered" as the
last word while it is down. So the latest line of each kind is only deferred, and is dropped only
when a newer one takes its place. The log then always ends with the current state.
"""

import logging
import time
from dataclasses import dataclass
from typing import TextIO

import anyio

from .. import describe
from ._systemd import for_journal

# docs/operating.md promises these figures. They are a choice between a full log and a short one.
_BURST = 10
_SECONDS_PER_LINE = 10.0
# A bucket that is this far from full has one token left.
_ONE_TOKEN_SECONDS = (_BURST - 1) * _SECONDS_PER_LINE
_CHECK_SECONDS = 1  # between two checks of the deferred lines


@dataclass
class _TokenBucket:
    """The limit on one kind of line, and how many were dropped since the last was written."""

    refilled_at: float = 0  # when it may have a whole burst again
    dropped: int = 0

    def may_write(self, now: float) -> bool:
        return self.refilled_at <= now + _ONE_TOKEN_SECONDS

    def spend_line(self, now: float) -> None:
        # A line may be written early, to keep the order, but the bucket never goes below empty.
        start = min(max(self.refilled_at, now), now + _ONE_TOKEN_SECONDS)
        self.refilled_at = start + _SECONDS_PER_LINE


class RateLimited(logging.StreamHandler[TextIO]):
    """Writes each kind of line within its limit. `close` writes all that were deferred."""

    def __init__(self) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("arandom: %(message)s"))
        # Both have the format string as their key. The deferred lines are oldest first.
        self._buckets: dict[object, _TokenBucket] = {}
        self._deferred: dict[object, logging.LogRecord] = {}

    def format(self, record: logging.LogRecord) -> str:
        return for_journal(super().format(record), record.levelno)

    def emit(self, record: logging.LogRecord) -> None:
        if isinstance(record.args, tuple):
            # The library's messages name Python's arguments, and here they must name flags.
            record.args = tuple(
                describe(x) if isinstance(x, str | Exception) else x for x in record.args
            )
        bucket = self._buckets.setdefault(record.msg, _TokenBucket())
        if self._deferred.pop(record.msg, None) is not None:
            bucket.dropped += 1
        self._deferred[record.msg] = record
        self._write_due()

    async def flush_periodically(self) -> None:
        """Write the deferred lines as they fall due, until this is cancelled."""
        while True:
            await anyio.sleep(_CHECK_SECONDS)
            self._write_due()

    def close(self) -> None:
        self._write(list(self._deferred), time.monotonic())
        super().close()

    def _write_due(self) -> None:
        """A line that is due takes the earlier ones with it, to keep their order."""
        now = time.monotonic()
        keys = list(self._deferred)
        while keys and not self._buckets[keys[-1]].may_write(now):
            keys.pop()
        self._write(keys, now)

    def _write(self, keys: list[object], now: float) -> None:
        for key in keys:
            bucket = self._buckets[key]
            record = self._deferred.pop(key)
            if bucket.dropped:
                record.msg = f"{record.msg} (and {bucket.dropped:,} more like it)"
            super().emit(record)
            bucket.spend_line(now)
            bucket.dropped = 0


handler = RateLimited()
