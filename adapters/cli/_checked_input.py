"""One input of a pipeline, with its own tests, its reconnection and its statistics.

Its symbols pass through these stages, of which only the first is always there:

    the source      a file, a device, a socket, or the system's entropy
    an Advisor      unless --no-health; it keeps the latest symbols, to advise after a failed test
    ar.timeout      with --timeout
    ar.health       unless --no-health
    ar.condition    with --seed

With --reconnect, a failure makes the source open again, with a new set of these stages. The stages
after them live on, so that whoever reads the output notices only a pause.
"""

import gc
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import arandom as ar

from .. import Advisor, Input, Source, describe

# The longest wait between two tries at a lost source, as docs/operating.md states it.
_MAX_DELAY_SECONDS = 5


@dataclass(frozen=True, kw_only=True)
class SharedOptions:
    """The options that hold for every input."""

    no_health: bool
    tolerance: float | None
    timeout: float | None
    reconnect: bool
    probation: int | None
    eager: bool
    #: Whether errors and the log say which input they are about, as they must if there are several.
    names_inputs: bool


class CheckedInput:
    """The `stream` of an input whose symbols are said to be `claimed`, and to fit the `model`."""

    def __init__(
        self,
        given: Input,
        shared: SharedOptions,
        claimed: ar.Distribution,
        model: ar.Model,
        min_entropy: float | None = None,
        seed: Any = None,
    ) -> None:
        self.input = given
        self.name = describe(given.place or "system")
        #: The source as it was last opened.
        self.source: ar.Stream | None = None
        #: Under --reconnect, why the source is down, and how often it has failed for each cause.
        self.error: Exception | None = None
        self.failures = dict.fromkeys(("health", "timeout", "lost"), 0)
        #: It gives how many symbols must pass after a failed test, and how many have.
        self.probation: Callable[[], tuple[int, int]] = lambda: (0, 0)
        self.advisor: Advisor | None = None
        self._shared = shared
        self._claimed = claimed
        self.model = model
        self._seed = seed
        self._skipped_earlier = 0
        self._has_reopened = False  # since the latest failure
        self._name_in_log = self.name if shared.names_inputs else None
        self._health = ar.health(min_entropy, tolerance=shared.tolerance, name=self._name_in_log)
        reconnects = shared.reconnect and can_reopen(given)
        self.stream = self._open_with_reconnect() if reconnects else self._open()

    @property
    def reader(self) -> Source | None:
        """The latest `source`, unless that is the system's entropy."""
        return self.source if isinstance(self.source, Source) else None

    @property
    def skipped_lines(self) -> int:
        """The lines that were left out, across all reconnections."""
        return self._skipped_earlier + (self.reader.skipped_lines if self.reader else 0)

    @property
    def outage(self) -> str | None:
        """Why it gives no output, if it has failed and has not yet recovered."""
        if not self.error:
            return None
        needed, passed = self.probation()
        # The error is out of date once the reopened source has begun to give symbols.
        if needed and self._has_reopened and self.source and self.source.stats.consumed:
            return f"on probation: {passed:,} of {needed:,} symbols have passed"
        return describe(self.error)

    def _open(self) -> ar.Stream:
        """Open the source, with its stages. Nothing is read from it yet."""
        # Once a source has given raw bytes, the format is not detected again. A device that is
        # stuck might look like text, and it should fail its health test instead.
        if self.reader and self.reader.format == "raw":
            self.input = replace(self.input, format="raw")
        stream = self.input.open(self.model)
        self._skipped_earlier = self.skipped_lines
        self.source = stream
        return self._tested(stream)

    def _tested(self, stream: ar.Stream) -> ar.Stream:
        """The source's symbols after all the other stages."""
        if not self._shared.no_health:
            self.advisor = Advisor(stream, self._claimed)
            stream = self.advisor.stream
        if self._shared.timeout:
            stream |= ar.timeout(self._shared.timeout)
        if not self._shared.no_health:
            stream |= self._health
        return stream if self._seed is None else stream | ar.condition(self._seed)

    def _open_with_reconnect(self) -> ar.Stream:
        from .. import probation, reconnect  # Most runs need neither.

        stream = reconnect(
            self._open_again,
            max_delay=_MAX_DELAY_SECONDS,
            probation=self._shared.probation or True,  # True stands for the default length.
            on_change=self._note_change,
            name=self._name_in_log,
        )
        self.probation = lambda: probation(stream)
        return stream

    def _open_again(self) -> ar.Stream:
        """Like `_open`, but its symbols may follow those from before a failure."""
        if self.source is not None:
            # The old stages hold megabytes, but in too few objects to trigger the collector.
            gc.collect()
        stream = self._open()
        self._has_reopened = True
        if isinstance(stream.model, ar.Distribution):
            return stream
        # A source whose chances are unknown may come back with other chances, and its symbols from
        # before and after would then fit no one model. So each connection's output is made uniform
        # on its own: hashed into bytes, or extracted into bits.
        size = 256 if isinstance(stream.model, ar.MinEntropy) else 2
        return stream | ar.to(ar.uniform(size), eager=self._shared.eager)

    def _note_change(self, error: Exception | None) -> None:
        """Record a failure, or a recovery if `error` is None."""
        self.error = error
        self._has_reopened = False
        # Bad data counts as a failed test, since either shows that the source is not as assumed.
        if isinstance(error, ar.HealthError | ar.SymbolError | ar.FormatError):
            self.failures["health"] += 1
        elif error:
            self.failures["timeout" if isinstance(error, ar.StreamTimeout) else "lost"] += 1


def can_reopen(given: Input) -> bool:
    """Whether opening it again gives new symbols. A file would repeat them."""
    return not (given.is_stdin or given.file)
