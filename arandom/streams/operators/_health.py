"""The health stage: symbols pass only once the tests have seen them, and a little beyond.

The tests themselves are in `evidence/health`, behind a `Monitor`. This module decides what they are
fed, and what may leave. A symbol goes through three queues:

1. It is *untested* until it is part of a whole window, which is the unit that the monitor takes.
2. It is *tested* once the monitor has seen its window, but may still be held back. At the start,
   everything is held until a long run has passed, so that a source that is bad from the beginning
   releases nothing. Later only the end of the last window is held, as it may begin a failure.
3. It is *released* into the outbox.

At an alarm, the windows before the failing one are released, and then the error is raised.
"""

import time
from collections.abc import Iterator
from typing import NoReturn

from arandom._arguments import integer
from arandom._errors import HealthError
from arandom._integers import round_down, round_up
from arandom._log import Log
from arandom.evidence._features import WINDOW
from arandom.evidence.health._monitor import FALSE_ALARM, Monitor, Settings
from arandom.evidence.health._repetition import Finding
from arandom.models._alphabet import Array
from arandom.models._model import order_of
from arandom.protocols._stop_safety import FAIR, StopSafety
from arandom.streams._metering import bits_per_symbol
from arandom.streams._node import Node, Origin, Wait
from arandom.streams._stream import Keeping, keeping_labels
from arandom.streams._symbol_queue import SymbolQueue
from arandom.streams._transform import Transform, ends_input
from arandom.streams.runtime._chunk_size import TIME_SLICE

from ._health_history import HealthHistory

# The symbols that must pass before any leaves. A file can be read so far in a moment, and that is
# enough for the tests to find weak faults too. A device gets one window, since it may be slow.
FILE_STARTUP = 1 << 20
MAX_STARTUP = 1 << 28  # They are held in memory meanwhile.
# The stage reads ahead by this part of what it has passed on, so a short use draws little.
_READ_AHEAD_DIVISOR = 8
# After a fault, a reopened source must pass this many times the symbols that it took to find it.
_PROBATION_FACTOR = 4


def health(
    min_entropy: float | None = None,
    *,
    false_alarm: float = FALSE_ALARM,
    tolerance: float | None = None,
    startup: int | None = None,
    name: str | None = None,
) -> Keeping:
    """Test a stream against its model, and stop it with `HealthError` if it contradicts that.

    A physical source can get stuck, or drift, and a conversion would hide that. So put this
    directly after the source, where it sees the raw symbols. The tests can refute a model, but
    never confirm it. See "Health tests" in the manual for what each one counts.

    Symbols are held in windows of 1,024 until they pass, so a slow source gives nothing until that
    many have come. At the end of the input, a shorter last window is tested as it is. Strong
    evidence that falls short of an error is logged once as a warning on the "arandom" logger. So is
    a test that cannot run.

    Args:
        min_entropy: The bits that each symbol must hold, from 0.00001 to log2 of the number of
            symbols. By default it is the model's own, or 0.01 if the model states none.
        false_alarm: About the chance that one test fails a perfect source at one place. It lies
            between 0 and 1. By default it is 2^-60, or 2^-30 if the input ends within one window.
        tolerance: The misfit that is accepted, as a share of a symbol's entropy. By default it is
            0.00001 for known probabilities, and otherwise 0.001. For fair bits, those two allow
            50.19% and 51.9% ones.
        startup: How many symbols must pass before any is released, up to 2^28. By default it is one
            window, or 2^20 symbols from a regular file.
        name: What to call the source in errors and in the log, if a program has several. By default
            it has no name.

    Raises:
        TypeError: An argument is of the wrong type.
        ValueError: An argument is out of range, or the model has more than 2^64 symbols. What
            depends on the model is raised when the operator is attached.
        HealthError: The symbols contradict the model. A read raises this, after the symbols that
            had passed.

    Examples:
        These bits are half ones, as fair ones would be, but they only alternate.

        >>> import itertools
        >>> import arandom as ar
        >>> async with ar.stream(itertools.cycle([1, 0]), ar.uniform(2)) | ar.health() as bits:
        ...     try:
        ...         await bits.receive()
        ...     except ar.HealthError as error:
        ...         print(f"{error.test}; {bits.stats.delivered} bits got out")
        short cycle; 0 bits got out
    """
    settings = Settings(min_entropy, false_alarm, tolerance)
    held = None if startup is None else integer("startup", startup, 0, MAX_STARTUP)
    log = Log(name)
    return keeping_labels(lambda node: HealthStage(node, settings, held, log))


class HealthStage(Transform):
    def __init__(self, upstream: Node, settings: Settings, startup: int | None, log: Log) -> None:
        self._log = log
        self._settings = settings
        if startup is None:
            startup = FILE_STARTUP if upstream.origin is Origin.FILE else 0
        self._startup = startup
        self._history = HealthHistory()
        super().__init__(upstream)

    def continue_from(self, history: HealthHistory) -> None:
        """Take over what was learnt of this source before it was reopened."""
        self._history = history

    def reset_state(self) -> None:
        super().reset_state()
        self._monitor = Monitor(self.model, self._settings)
        # The tests that are under way. They pause at each `yield`, so that other tasks can run.
        self._job: Iterator[None] | None = None
        self._untested = SymbolQueue(self.model.dtype)
        self._tested = SymbolQueue(self.model.dtype)
        self._released = 0
        self._warned: set[str] = set()

    async def release(self) -> None:
        # An error's traceback may keep this node for long, as when a source is reopened.
        self._job = None
        self._monitor.forget()

    @property
    def entropy_inside(self) -> float:
        return (self._untested.count + self._tested.count) * bits_per_symbol(self)

    @property
    def stop_safety(self) -> StopSafety:
        return self.upstream.stop_safety.then(FAIR)

    @property
    def _startup_run(self) -> int:
        """How many symbols must pass before the first one is released."""
        return max(self._startup, self._history.probation)

    def input_for(self, want: int) -> int:
        # Many windows at once cost less each, so read further ahead as the stream goes on.
        ahead = self.outbox.passed // _READ_AHEAD_DIVISOR
        rest_of_startup = self._startup_run - self._monitor.examined
        count = min(max(want, ahead, rest_of_startup), self._monitor.preferred_batch_size)
        return round_up(count, WINDOW) - self._untested.count

    def produce(self, want: int) -> Wait | None:
        try:
            if self._job:
                self._resume(self._job)
                return None
            return super().produce(want)
        except Exception as error:
            came_from_the_tests = self._job is not None
            if ends_input(error) and not (came_from_the_tests or isinstance(error, HealthError)):
                self.finish(want)  # What came before a read error is judged like a last window.
            raise

    def process(self, want: int) -> None:
        self._untested.push(self.cursor.pop(self.input_for(want)))
        in_whole_windows = round_down(self._untested.count, WINDOW)
        if in_whole_windows:
            self._job = self._examine(in_whole_windows, last=False)
            self._resume(self._job)

    def _resume(self, job: Iterator[None]) -> None:
        """Go on for one time slice with the tests that are under way."""
        deadline = time.perf_counter() + TIME_SLICE
        for _ in job:
            if time.perf_counter() >= deadline:
                return
        self._job = None

    def finish(self, want: int) -> None:
        for _ in self._examine(self._untested.count, last=True):
            pass
        self.ended = True

    def _examine(self, count: int, last: bool) -> Iterator[None]:
        """Test `count` symbols, which may be the `last` of the input, and release what passed."""
        monitor = self._monitor
        symbols = self._untested.peek(count)
        if not monitor.examined:
            self._require_new_beginning(symbols[:WINDOW])
        yield from monitor.examine_in_steps(symbols, last)
        self._untested.drop(count)
        self._tested.push(symbols)
        if monitor.alarm:
            self._stop_at(monitor.alarm)
        self._history.note_progress(monitor.examined, self._log)
        # An input may be shorter than its start-up run, but a probation is never cut short.
        needed = self._history.probation if last else self._startup_run
        if monitor.examined >= needed:
            self._history.end_probation()
            self._release_up_to(monitor.examined, last)

    def _require_new_beginning(self, window: Array) -> None:
        if self._history.is_replay(window, order_of(self.model)):
            message = (
                "the source began just as it did at an earlier opening: the replay test failed"
            )
            raise HealthError(self._log.prefix + message, "replay", len(window))
        self._history.remember_beginning(window)

    def _stop_at(self, alarm: Finding) -> NoReturn:
        """Release what came before the fault, and raise."""
        good = alarm.window() * WINDOW
        if good < self._startup_run:
            # Nothing is out yet, so all that is under any suspicion can be held back.
            begins = [finding.begin for finding in (alarm, self._monitor.warning) if finding]
            good = min(good, round_down(min(begins), WINDOW))
        if good >= self._history.probation:
            self._release_up_to(good, last=False)
        # A fault that is slow to find would otherwise get out each time the source is reopened.
        self._history.extend_probation(_PROBATION_FACTOR * (alarm.end - alarm.begin))
        raise self._monitor.error(self._log.prefix)

    def _release_up_to(self, end: int, last: bool) -> None:
        count = end - self._released
        if not last:
            # The end of a good window may be the beginning of a failure. How much of it waits
            # must not depend on its values, or the timing would give them away.
            count -= self._monitor.shortest_repeat
        for passed in self._tested.pop_in_chunks(count):
            self.outbox.push(passed)
            self._released += len(passed)
        warning = self._monitor.warning
        if warning and warning.end <= end:
            self._warn_once(self._monitor.warning_text())
        if self._monitor.blind_spot and end:
            self._warn_once(self._monitor.blind_spot)

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._log.warning("warning: %s", message)
