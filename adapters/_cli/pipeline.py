"""The pipeline that convert and serve run: source, health tests, conversion."""

import shlex
import signal
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import anyio
import click
import numpy as np

import arandom as ar
from arandom._models import satisfies
from arandom.streams._background import Worker
from arandom.streams._backlog import Backlog
from arandom.streams._stage import Stage

from .._source import ByteSource
from .advice import fitting
from .inputs import Input
from .options import Spec, assumption

_RECORDED = 1 << 18
_MORE_EVIDENCE, _EVIDENCE_SECONDS = 1 << 20, 0.3


class Pipeline:
    """Takes the options of `options.conversion`."""

    def __init__(
        self,
        source: Spec,
        order: int | None,
        target: Spec,
        no_health: bool,
        min_entropy: float | None,
        stats: bool,
        **reading: Any,
    ) -> None:
        self.input, self._spec, self._stats = Input(**reading), source, stats
        self.source = self.input.open(source.assuming(order))
        self._recorder = _Recorder(self.source)
        checked = self.source if no_health else self._recorder | ar.health(min_entropy)
        self.stream = checked | ar.to(target.distribution)

    def run(self, job: Callable[[ar.Stream], Awaitable[object]]) -> int | None:
        """Run `job` on the stream, and return the signal that ended it, if one did."""

        async def main() -> None:
            async with self.stream:
                try:
                    await job(self.stream)
                except ar.HealthError as error:
                    error.args = (f"{error}; {await self._advice()}",)
                    raise

        return anyio.run(until_signal, main)

    def report(self) -> None:
        """Print the account of entropy, if it was asked for."""
        if not self._stats:
            return
        stats = self.stream.stats
        about = "about " if stats.estimated else ""
        form = (
            f" ({self.source._reader.description})" if isinstance(self.source, ByteSource) else ""
        )
        for line in (
            f"in:         {stats.consumed:,} symbols{form}, "
            f"{about}{stats.entropy_consumed:,.1f} bits of entropy",
            f"out:        {stats.delivered:,} symbols, "
            f"{stats.entropy_delivered:,.1f} bits of entropy",
            f"unused:     {about}{stats.entropy_buffered:,.1f} bits",
            f"efficiency: {about}{stats.efficiency:.6f}",
        ):
            click.echo(line, err=True)

    async def _advice(self) -> str:
        # One window says little about the order of a chain, so read on for a moment.
        seen = self._recorder.recent
        with anyio.move_on_after(_EVIDENCE_SECONDS), suppress(ar.ArandomError):
            await self.source._fill(_MORE_EVIDENCE, least=_MORE_EVIDENCE)
        sample = np.concatenate([seen.peek(seen.count), self.source._peek(_MORE_EVIDENCE)])
        spec, model = fitting(sample, self._spec) or (None, None)
        if not spec or not model or (spec is self._spec and satisfies(model, self.source.model)):
            return "no --assume fits it, so check the source, and --from and --format"
        switch = "" if spec is self._spec else f"--from {shlex.quote(spec.text)} "
        return f"{switch}--assume {assumption(model)} would fit"


class _Recorder(Stage):
    """Remembers the latest symbols, to explain a failed health test."""

    def __init__(self, upstream: ar.Stream) -> None:
        super().__init__(upstream)
        self.recent = Backlog(self._model._dtype)

    def _process(self, want: int) -> None:
        symbols = self._upstream._pop(self._ask(want))
        self._backlog.push(symbols)
        self.recent.push(symbols)
        self.recent.drop(max(self.recent.count - _RECORDED, 0))


async def until_signal(job: Callable[[], Awaitable[object]]) -> int | None:
    """Cancel `job` on a signal to stop, so that it puts devices and sockets in order."""
    received: list[int] = []
    hang_up = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]  # nohup
    with (
        anyio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, *hang_up) as signals,
        anyio.CancelScope() as scope,
    ):

        async def listen() -> None:
            received.append(await anext(signals))
            scope.cancel()

        listener = Worker(listen)
        listener.start()
        try:
            await job()
        finally:
            await listener.stop()
    return received[0] if received else None
