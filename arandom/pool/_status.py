"""What a pool reports to its user: its status, its log messages, and calls of `on_change`."""

import enum
import time
from collections.abc import Callable
from dataclasses import dataclass

from arandom._log import Log
from arandom._pickles import public

# A source that only just keeps up may fall behind many times a second. The first few of those
# slowdowns are logged, and then one a minute.
_SLOWDOWNS_ALWAYS_LOGGED = 10
_SECONDS_BETWEEN_LOGS = 60


@public
@dataclass(frozen=True)
class PoolStatus:
    """How a pool stood at one moment. `Pool.status` gives one, and so does `on_change`.

    Attributes:
        source_up: Whether the pool's stream works. It is True from its first bytes on, and False
            while it has failed, timed out, ended, or is waiting to reconnect. A source that falls
            silent counts as up, unless it has an `ar.timeout`.
        on_spare: Whether draws take bytes from the spare. It is True from the first such draw until
            the stream has refilled the reserve.
        last_error: The stream's latest error, or None if it has had none. Its end counts as
            `Exhausted`. The error stays after a recovery.
        reserve_bytes: How many bytes are ready for draws.

    Examples:
        >>> import arandom as ar
        >>> async with ar.Pool(ar.testing.source(1), reserve=64) as pool:
        ...     print(pool.status)
        PoolStatus(source_up=True, on_spare=False, last_error=None, reserve_bytes=64)
    """

    source_up: bool
    on_spare: bool
    last_error: Exception | None
    reserve_bytes: int


class SourceProblem(enum.Enum):
    """What is wrong with a pool's stream, in the words of the log."""

    FAILED = "has failed"
    TIMED_OUT = "has timed out"
    ENDED = "has ended"
    STARTING = "has sent nothing yet"
    SLOW = "cannot keep up"
    NO_LOOP = "has no event loop to read it (open the pool with async with, or blocking())"


class Reporter:
    """Logs each problem and its end, and calls `on_change` when the status has changed."""

    def __init__(
        self, name: str | None, on_change: Callable[[PoolStatus], object] | None, has_spare: bool
    ) -> None:
        self.log = Log(name)
        self._on_change = on_change
        self._has_spare = has_spare
        self._slowdowns = 0
        self._slowdown_logged_at = 0.0
        self.reset_state()

    def reset_state(self) -> None:
        self._reported = False, False, False
        self._problem: SourceProblem | None = None
        self._was_logged = False

    @property
    def has_reported_healthy(self) -> bool:
        source_up, _, _ = self._reported
        return source_up and not self._problem

    def report(self, status: PoolStatus, source: str, problem: SourceProblem | None) -> None:
        """Report whatever has changed. `source` is the stream's name in the log."""
        # A source that has just recovered does not count as slow while the reserve is still empty.
        if problem != self._problem and not (problem is SourceProblem.SLOW and self._problem):
            earlier = self._problem
            self._problem = problem
            self._log(status, source, earlier)
        # The first error is a change too, since a source may fail before it has ever been up.
        state = status.source_up, status.on_spare, status.last_error is not None
        if state == self._reported:
            return
        self._reported = state
        try:
            if self._on_change:
                self._on_change(status)
        except Exception:
            self.log.exception("the pool's on_change has failed")

    def _log(self, status: PoolStatus, source: str, earlier: SourceProblem | None) -> None:
        problem = self._problem
        if not problem:
            if self._was_logged:
                # This is a warning so that whoever sees the problem also sees its end.
                event = (
                    "has begun to send" if earlier is SourceProblem.STARTING else "has recovered"
                )
                self.log.warning("%s %s", source, event)
            self._was_logged = False
        elif problem is not SourceProblem.SLOW or self._may_log_slowdown():
            self._was_logged = True
            has_error = problem in (SourceProblem.FAILED, SourceProblem.TIMED_OUT)
            cause = f" ({status.last_error})" if has_error else ""
            effect = ", so draws take what they lack from its spare" if self._has_spare else ""
            self.log.warning("%s %s%s%s", source, problem.value, cause, effect)

    def _may_log_slowdown(self) -> bool:
        self._slowdowns += 1
        now = time.monotonic()
        is_due = now - self._slowdown_logged_at > _SECONDS_BETWEEN_LOGS
        if self._slowdowns > _SLOWDOWNS_ALWAYS_LOGGED and not is_due:
            return False
        self._slowdown_logged_at = now
        return True
