"""The health stage: symbols pass only once the tests have seen them, and a little beyond."""

import time
from collections.abc import Iterator

from ..._alphabet import Array
from ..._errors import HealthError, StreamTimeout
from ...evidence._monitor import FALSE_ALARM, TOLERANCE, Monitor, Settings
from ...evidence._repetition import WINDOW
from .._backlog import Backlog
from .._operator import Operator
from .._ownership import ClosedError
from .._stage import TURN, Stage
from .._stream import Stream

_MOST_AT_ONCE = 64 * WINDOW


def health(
    min_entropy: float | None = None,
    *,
    false_alarm: float = FALSE_ALARM,
    tolerance: float = TOLERANCE,
) -> Operator[Stream]:
    """Stop the stream with `HealthError` once it contradicts its model.

    Symbols are held in windows of 1,024 until they pass. `min_entropy` is the bits a symbol that
    the source must keep: by default a known model's own, and 0.01 for an unknown one.
    `false_alarm` is each test's chance of failing a perfect source at one place. `tolerance` is
    the misfit that is accepted, as a share of a symbol's entropy.
    """
    settings = Settings(min_entropy, false_alarm, tolerance)
    return Operator(lambda stream: Checked(stream, settings))


class Checked(Stage):
    def __init__(self, upstream: Stream, settings: Settings) -> None:
        self._settings = settings
        super().__init__(upstream)

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._monitor = Monitor(self._model, self._settings)
        self._job: Iterator[None] | None = None
        self._untested, self._passed_last = Backlog(self._model._dtype), Backlog(self._model._dtype)

    def _held(self) -> float:
        return super()._held() + (self._untested.count + self._passed_last.count) * self._rate

    def _ask(self, want: int) -> int:
        # Many windows at once cost less each, so read further ahead as the stream goes on.
        most = min(max(want, self._passed // 8), _MOST_AT_ONCE)
        return -(-most // WINDOW) * WINDOW - self._untested.count

    async def _produce(self, want: int) -> None:
        try:
            if not self._resume():
                await super()._produce(want)
        except (HealthError, StreamTimeout, ClosedError):
            raise
        except Exception:
            self._finish(want)  # what came before a read error is judged like a last window
            raise

    def _produce_nowait(self, want: int) -> bool:
        return self._resume() or super()._produce_nowait(want)

    def _process(self, want: int) -> None:
        self._untested.push(self._upstream._pop(self._ask(want)))
        if whole := self._untested.count // WINDOW * WINDOW:
            self._job = self._examine(whole, last=False)
            self._resume()

    def _resume(self) -> bool:
        """Go on for one turn with the tests under way, if there are any."""
        if not self._job:
            return False
        deadline = time.perf_counter() + TURN * 2 / 3  # the last test runs past it
        if all(time.perf_counter() < deadline for _ in self._job):
            self._job = None
        return True

    def _finish(self, want: int) -> None:
        for _ in self._examine(self._untested.count, last=True):
            pass
        self._backlog.push(self._passed_last.pop(self._passed_last.count))
        self._ended = True

    def _examine(self, count: int, last: bool) -> Iterator[None]:
        symbols, verdict = self._untested.peek(count), None
        for verdict in self._monitor.examine_in_steps(symbols, last):
            if not verdict:
                yield
        assert verdict
        good, error = verdict
        self._untested.drop(count)
        if good:
            self._passed_last.push(symbols[:good])
            passed = self._passed_last.pop(self._passed_last.count)
            # The end of a good window may be the beginning of a failure.
            suspect = max(self._monitor.repetition.shortest_repeat, _last_run(passed))
            self._backlog.push(passed[:-suspect])
            self._passed_last.push(passed[-suspect:])
        if error:
            raise error


def _last_run(symbols: Array) -> int:
    """How many equal symbols the array ends with."""
    for tail in symbols[-WINDOW:], symbols:
        if (differs := tail[::-1] != symbols[-1]).any():
            return int(differs.argmax())
    return len(symbols)
