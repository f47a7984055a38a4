"""Nodes whose work must go on when a read is cancelled, and so has a task of its own.

To cancel a read from a socket or from a user's generator could lose what was under way, or end the
generator for good. So such work is never done in the reader's task. The reader only says how much
it wants, and waits for the signal `progress`, which is safe to cancel. The node's own task waits
for that demand, does the work, and puts the result into the outbox, where it stays for whoever
reads next.
"""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from arandom._errors import SourceError
from arandom.models._alphabet import Array

from ._node import CHUNK, Node, Wait
from .runtime._loops import LoopRef
from .runtime._tasks import Signal, Worker

_CANCELLED = (
    "the task that reads this stream was cancelled: either its event loop has ended, or the "
    "program has cancelled all tasks, of which it should spare those whose names begin with arandom"
)


class Background(Node):
    """A node whose `run` lives in one task, from the first read until the node is closed."""

    never_waits = False
    _listeners: tuple[Callable[[], None], ...] = ()

    def reset_state(self) -> None:
        super().reset_state()
        self._wanted = 0  # How many more symbols the last reader asked for.
        self._demand = Signal()  # Wakes the task.
        self.progress = Signal()  # Wakes the readers, at new symbols, an end or an error.
        self._worker = Worker(self._work, on_end=self.progress.notify)

    @property
    def owner_loop(self) -> LoopRef | None:
        return self._worker.owner_loop or super().owner_loop

    @property
    def outage(self) -> Exception | None:
        return super().outage if self.upstreams else self.error

    def add_outage_listener(self, listener: Callable[[], None]) -> None:
        super().add_outage_listener(listener)
        self._listeners += (listener,)

    def notify_listeners(self) -> None:
        if not self.closed:
            for listener in self._listeners:
                listener()

    # The task's side.

    @abstractmethod
    async def run(self) -> None:
        """Call `wait_for_demand` and `publish` alternately, and return at the end of the source."""

    def shortfall(self) -> int:
        """How many symbols the task should make now. At 0 or less, it sleeps."""
        return self._wanted

    async def wait_for_demand(self) -> int:
        """Wait until symbols are wanted, and return how many."""
        while self.shortfall() <= 0:
            await self._demand.wait()
        return min(self.shortfall(), CHUNK)

    def publish(self, symbols: Array) -> None:
        if len(symbols):
            self.outbox.push(symbols)
            self._wanted -= len(symbols)
            self.progress.notify()

    def fail(self, error: Exception) -> None:
        super().fail(error)
        self.progress.notify()
        self.notify_listeners()

    async def _work(self) -> None:
        try:
            await self.run()
            self.ended = True
        except Exception as error:
            self.fail(error)
        finally:
            if not self.ended:
                # This has no effect after an error. Otherwise the task was cancelled, and a reader
                # on a later event loop must not wait for it.
                self.fail(SourceError(_CANCELLED))
            self.progress.notify()

    # The reader's side.

    def produce(self, want: int) -> Wait | None:
        return _WaitForTask(self, want)

    def request(self, want: int) -> None:
        """Have the task make `want` symbols. This needs a running event loop."""
        self._wanted = want
        self._start()
        self._demand.notify()

    def work_nowait(self, want: int, unbounded: bool) -> bool:
        """Do the task's work without suspending, and return whether that was possible."""
        return False

    # Starting and stopping the task.

    def _start(self) -> None:
        if not (self._worker.owner_loop or self.ended or self.error or self.closed):
            self._worker.start("reading " + (", ".join(self.source_names) or str(self.model)))

    async def release(self) -> None:
        await self._worker.stop()

    def abandon(self) -> None:
        was_running = self._worker.abandon()
        if was_running and not (self.ended or self.error):
            message = f"a stream of {self.model} was dropped unclosed; use async with"
            warnings.warn(message, ResourceWarning, stacklevel=1)


class _WaitForTask(NamedTuple):
    """A `Wait` for a node's own task."""

    node: Background
    want: int

    async def wait(self) -> None:
        self.node.request(self.want)
        await self.node.progress.wait()

    def poll(self, unbounded: bool) -> bool:
        return self.node.work_nowait(self.want, unbounded)
