"""A source that is opened again whenever it fails or ends.

The user's `open_source` builds a whole pipeline, such as a device with a timeout and health tests.
The node here has no upstream, and so counts as a source. It passes on the symbols of the current
pipeline until that fails or ends. Then it closes it, waits, and builds the next.

One pipeline takes over from another, so each must keep the promises of `StopSafety.may_hand_over`,
and none may be a chain, which would have a gap there. What the health tests have learnt is carried
from each pipeline to the next; see `_health_history.py` among the operators.
"""

import random
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import anyio
from anyio.lowlevel import checkpoint

from arandom._arguments import brief, finite, integer, plain_function, positive
from arandom._errors import HealthError, Outage, SourceError, StreamTimeout
from arandom._log import Log
from arandom.models._distribution import Label
from arandom.models._model import order_of
from arandom.protocols._stop_safety import StopSafety
from arandom.streams._cursor import GAPS, Cursor
from arandom.streams._metering import entropy_held, stats_of
from arandom.streams._node import CHUNK, Node, pipeline_nodes
from arandom.streams._special_sources import ReopeningSource
from arandom.streams._stats import SourceStats
from arandom.streams._stream import Stream, node_of
from arandom.streams.operators._health import HealthStage
from arandom.streams.operators._health_history import MAX_PROBATION, PROBATION, HealthHistory

from ._byte_source import ByteSource, files_behind

# What a lost device had under way is kept, although no one has asked for it. Without a limit, a
# device that is unplugged again and again would fill the memory.
_MOST_UNASKED = 1 << 20
_Report = Callable[[Exception | None], object]


def reconnect(
    open_source: Callable[[], Stream[Label]],
    *,
    attempts: int | None = None,
    delay: float = 0.1,
    max_delay: float = 30,
    probation: bool | int = False,
    on_change: _Report | None = None,
    name: str | None = None,
    jitter: float = 0,
) -> Stream[Label]:
    """Read a source that is opened again whenever it is lost.

    Use it for a device that may be unplugged, or a server that may restart. The source is lost when
    it ends or raises `SourceError`. Silence is a loss too, if its stream has an `ar.timeout`.
    Readers just wait while it is opened again. Each loss is logged as a warning on the "arandom"
    logger.

    A forked child may read it if the parent has not opened it, as under `gunicorn --preload`.

    Bad data and failed health tests are raised at once, unless there is a `probation`. With one
    they are losses too. The stream's `ar.health` then releases nothing until a long run of symbols
    has passed, so that a bad source cannot leak a little at each try. Bad data before the very
    first symbol is always raised, since the format is then likely wrong.

    Args:
        open_source: A plain function without arguments that returns a new stream, such as a device
            with its timeout and health tests. It is called once at the start, and again after each
            loss. The stream must be stop-safe, must always have the same model, and must not read a
            regular file. Convert a `Biased` or `Markov` source inside this function.
        attempts: After this many losses with no symbol between them, it gives up. By default it
            never does.
        delay: The seconds to wait before the source is opened again, by default 0.1. The wait
            doubles after each loss, and starts from this value again once a symbol has come.
        max_delay: The longest wait in seconds, by default 30.
        probation: How many symbols in a row must pass the tests after a fault, up to 2^26. True
            means 131,072. If four times what it took to find the fault is more, that many must
            pass. The default is False, for no probation.
        on_change: A plain function, which is called with the error at each loss, and with None at
            each recovery. By default there is none.
        name: What to call the source in the log, if a program has several. By default it has none.
        jitter: Each wait is shortened by a random share of up to this much, from 0 to 1. That keeps
            the clients of a restarted server from all coming back at once. The randomness is the
            system's. The default is 0.

    Returns:
        A `Stream` of the symbols of each stream that `open_source` returns, one after another.

    Raises:
        TypeError: An argument is of the wrong type, or `open_source` returns no stream.
        ValueError: An argument is out of range, or the stream reads a file, is a chain or is not
            stop-safe. A read raises it if a later stream is at fault, or has another model.
        SourceError: The `attempts` are used up, or the data is bad and there is no probation. A
            read raises this.
        HealthError: A health test failed, and there is no probation or it was the last attempt. A
            read raises this.

    Examples:
        Each time that this source is opened, it gives two symbols and then ends.

        >>> import arandom as ar
        >>> from arandom import adapters
        >>> pieces = iter([[1, 2], [3, 4], [5, 6]])
        >>> def open_source():
        ...     return ar.stream(next(pieces))
        >>> changes = []
        >>> stream = adapters.reconnect(open_source, delay=0.01, on_change=changes.append)
        >>> async with stream:
        ...     print((await stream.take(4)).tolist())
        [1, 2, 3, 4]
        >>> changes
        [SourceError('the source ended'), None]
    """
    plain_function("open_source", open_source)
    if on_change is not None:
        plain_function("on_change", on_change)
    longest_delay = positive("max_delay", max_delay)
    if not 0 <= finite("jitter", jitter) <= 1:
        raise ValueError(f"jitter must be from 0 to 1, got {brief(jitter)}")
    if probation is True:
        probation = PROBATION
    policy = _Policy(
        attempts=None if attempts is None else integer("attempts", attempts, 1),
        first_delay=min(positive("delay", delay), longest_delay),
        longest_delay=longest_delay,
        jitter=float(jitter),
        probation=integer("probation", probation, 0, MAX_PROBATION),
        report=on_change or (lambda _: None),
        log=Log(name),
    )
    return Stream(Reconnecting(open_source, policy))


class Probation(NamedTuple):
    """How many symbols must pass before any is released, and how many have. Both may be 0."""

    needed: int
    passed: int


def probation(stream: Stream) -> tuple[int, int]:
    """Tell how far a source has come in the probation that `reconnect` has put it on.

    Args:
        stream: The result of `reconnect`, or any stream that is made from it.

    Returns:
        How many symbols must pass the health tests before any is released, and how many have. Both
        are 0 if no probation is under way.
    """
    sources = (node for node in pipeline_nodes(node_of(stream)) if isinstance(node, Reconnecting))
    return max((source.probation for source in sources), default=Probation(0, 0))


@dataclass(frozen=True)
class _Policy:
    attempts: int | None
    first_delay: float
    longest_delay: float
    jitter: float
    probation: int
    report: _Report
    log: Log


class Reconnecting(ReopeningSource):
    def __init__(self, open_source: Callable[[], Stream], policy: _Policy) -> None:
        self._open_source = open_source
        self._policy = policy
        # One for each health stage of a pipeline, by its place among them.
        self._histories: defaultdict[int, HealthHistory] = defaultdict(HealthHistory)
        self._cursor = self._open()
        self._earlier_caveats: tuple[str, ...] = ()
        self._earlier_stats = SourceStats(symbols=0, bits=0, held=0, estimated=False)
        self._losses = 0  # Since the last symbol came.
        self._loss: Exception | None = None  # The latest of those.
        self._delay = policy.first_delay
        self._has_run = False
        self._has_worked = False
        self._reports_outages = False
        super().__init__(self.current.model)

    def _open(self) -> Cursor:
        opened = self._open_source()
        node = node_of(opened, "the result of open_source")
        if files_behind(node):
            raise ValueError("open_source must not read a file, which would repeat its symbols")
        if order_of(node.model):
            raise ValueError(f"open_source must not give {node.model}: {GAPS}, inside it")
        if not node.stop_safety.may_hand_over:
            raise ValueError("open_source must give a stop-safe stream; convert after reconnect")
        health_stages = [stage for stage in pipeline_nodes(node) if isinstance(stage, HealthStage)]
        for place, stage in enumerate(health_stages):
            stage.continue_from(self._histories[place])
        node.add_outage_listener(self._wake_task)
        node.add_reference()  # The handle `opened` is dropped when this returns.
        return Cursor(node)

    @property
    def current(self) -> Node:
        """The last node of the current pipeline."""
        return self._cursor.node

    @property
    def probation(self) -> Probation:
        """The longest probation of any of its health stages, if one is under way."""
        under_way = (Probation(x.probation, x.passed) for x in self._histories.values())
        return max(under_way, default=Probation(0, 0))

    @property
    def _failed_while_idle(self) -> bool:
        sources = (node for node in pipeline_nodes(self.current) if isinstance(node, ByteSource))
        return any(source.fails_while_idle and source.error for source in sources)

    def _wake_task(self) -> None:
        if owner_loop := self._worker.owner_loop:
            owner_loop.call_soon_unless_ended(self._demand.notify)

    @property
    def source_names(self) -> list[str]:
        return self.current.source_names

    @property
    def outage(self) -> Exception | None:
        return self.error or self._loss

    @property
    def survives_fork(self) -> bool:
        sources = (node for node in pipeline_nodes(self.current) if not node.upstreams)
        return not self._has_run and all(source.survives_fork for source in sources)

    def report_outages(self) -> None:
        self._reports_outages = True

    def forbid_gaps(self, ignore_models: bool = False) -> None:
        self.current.forbid_gaps(ignore_models)
        super().forbid_gaps(ignore_models)

    @property
    def stop_safety(self) -> StopSafety:
        return self.current.stop_safety

    @property
    def caveats(self) -> tuple[str, ...]:
        return self._earlier_caveats + self.current.caveats

    def source_stats(self) -> SourceStats:
        stats = stats_of(self.current)
        held = entropy_held(self)
        is_lost = self.current.closed and not self.closed  # Then what it held never comes out.
        if not is_lost:
            held += stats.entropy_buffered
        return SourceStats(
            symbols=self._earlier_stats.symbols + stats.consumed,
            bits=self._earlier_stats.bits + stats.entropy_consumed,
            held=held,
            estimated=stats.estimated,
        )

    async def prepare(self) -> None:
        await self.current.prepare()

    async def run(self) -> None:
        self._has_run = True
        while True:
            try:
                await self._pass_on()
            except (SourceError, StreamTimeout, HealthError) as error:
                delay = self._delay * (1 - self._policy.jitter * random.SystemRandom().random())
                self._note_loss(error, delay)
            await self._reopen(delay)

    async def _reopen(self, delay: float) -> None:
        self._earlier_caveats = tuple(dict.fromkeys(self.caveats))
        await self.current.close()
        await anyio.sleep(delay)
        self._delay = min(2 * self._delay, self._policy.longest_delay)
        stats_so_far = self.source_stats()
        self._cursor = self._open()
        self._earlier_stats = stats_so_far
        model = self.current.model
        if model != self.model:
            raise ValueError(f"open_source must keep to {self.model}, got {model}")

    async def _pass_on(self) -> NoReturn:
        """Publish the current pipeline's symbols, and raise once it is lost."""
        while True:
            want = await self._symbols_to_read()
            if not await self._cursor.fill(want):
                raise SourceError("the source ended")
            if self._losses:
                self._note_recovery()
            self._has_worked = True
            if self._wanted > 0:
                self.publish(self._cursor.pop(self._wanted))
            elif self._failed_while_idle:
                unasked = self._cursor.pop(want)
                if self.ready < _MOST_UNASKED:
                    self.publish(unasked)
            await checkpoint()

    async def _symbols_to_read(self) -> int:
        """Wait until there is a reason to read. A reader's demand is only one of three."""
        while self._wanted <= 0:
            if self._losses:
                return 1  # One symbol shows that the source is back.
            if self._failed_while_idle:
                return CHUNK  # The error lies behind the symbols that are under way.
            await self._demand.wait()
        return await self.wait_for_demand()

    def _note_recovery(self) -> None:
        self._policy.log.info("the source has recovered")
        self._losses = 0
        self._delay = self._policy.first_delay
        self.error = None  # An outage that no reader has seen is no longer true.
        self._loss = None
        self._policy.report(None)
        self.notify_listeners()

    def _note_loss(self, error: Exception, delay: float) -> None:
        """Report the loss of a pipeline, or raise if there is to be no other."""
        policy = self._policy
        # Errors in the format and symbols outside the model are kinds of ValueError.
        is_bad_data = isinstance(error, HealthError | ValueError)
        if is_bad_data:
            self._start_probation(error)
        for history in self._histories.values():
            history.note_progress(0, policy.log)  # A run that breaks off counts for nothing.
        self._losses += 1
        if self._losses == policy.attempts:
            kind = HealthError if isinstance(error, HealthError) else SourceError
            raise kind(f"{error} (gave up after {self._losses} attempts)") from error
        policy.log.warning("reconnecting in %g s: %s", round(delay, 3), error)
        if is_bad_data and self.probation.needed:
            policy.log.info(
                "probation: nothing is released until %s symbols in a row have passed the tests",
                f"{self.probation.needed:,}",
            )
        policy.report(error)
        self._loss = error
        self.notify_listeners()
        if self._reports_outages and self._losses == 1:
            self.error = Outage(str(error))
            self.progress.notify()

    def _start_probation(self, bad_data: Exception) -> None:
        # Input that has never been readable is more likely in a wrong format than from a fault.
        looks_like_wrong_format = not (self._has_worked or isinstance(bad_data, HealthError))
        if looks_like_wrong_format or not self._policy.probation:
            raise bad_data
        for history in self._histories.values():
            history.extend_probation(self._policy.probation)

    def fail(self, error: Exception) -> None:
        if isinstance(self.error, Outage):
            self.error = None  # An outage gives way to an error that is final.
        super().fail(error)

    async def release(self) -> None:
        try:
            await super().release()
        finally:
            self._loss = None  # Its traceback could keep a reader's frames alive.
            await self.current.close()

    def abandon(self) -> None:
        try:
            super().abandon()
        finally:
            self.current.drop_reference()
