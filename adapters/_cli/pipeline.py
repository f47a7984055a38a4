"""The pipeline that convert and serve run: source, health tests, conversion."""

import shlex
import signal
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from typing import Any

import anyio
import click
import numpy as np

import arandom as ar
from arandom._alphabet import Array
from arandom._models import satisfies
from arandom.streams._background import Worker
from arandom.streams._backlog import Backlog
from arandom.streams._stage import Stage

from .. import file
from .._sinks import same_file
from .._source import ByteSource
from .advice import Advice, assess, exact_advice
from .inputs import Input
from .options import Assumption, Spec

_RECORDED = 1 << 18
_MORE_EVIDENCE, _EVIDENCE_SECONDS = 1 << 18, 0.3
_SEED_BITS = 1 << 21


class Pipeline:
    """Takes the options of `options.conversion`."""

    def __init__(
        self,
        source: Spec,
        assumed: Assumption | None,
        target: Spec,
        no_health: bool,
        min_entropy: float | None,
        tolerance: float | None,
        seed: str | None,
        stats: bool,
        **reading: Any,
    ) -> None:
        self.input, self._spec, self._stats = Input(**reading), source, stats
        assumed = assumed or self.input.credit(source) or Assumption()
        # What is read, and so must not be replaced by the output.
        self.files = [*self.input.files, *source.files, *target.files, *([seed] if seed else [])]
        self.source = stream = self.input.open(source.assuming(assumed))
        self._recorder = _Recorder(self.source)
        if not no_health:
            stream = self._recorder | ar.health(min_entropy, tolerance=tolerance)
        if seed is not None:
            stream |= ar.condition(self._read_seed(seed, assumed))
        self.stream = stream | ar.to(target.distribution)

    def _read_seed(self, path: str, assumed: Assumption) -> Array:
        if not assumed.bits:
            raise click.UsageError("--seed needs --assume entropy:BITS")
        if any(same_file(path, given) for given in self.input.files):
            raise click.UsageError(f"the seed {path} must be independent of INPUT, and it is INPUT")

        async def read() -> Array:
            async with file(path, ar.uniform(2)) | ar.take(_SEED_BITS) as bits:
                return np.concatenate([np.empty(0, np.uint8), *[x async for x in bits.chunks()]])

        return anyio.run(read)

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
        if not self.stream.exact:
            click.echo(f"promise:    {self.stream.promise}", err=True)

    async def _advice(self) -> str:
        # One window says little about the order of a chain, so read on for a moment.
        seen = self._recorder.recent
        with anyio.move_on_after(_EVIDENCE_SECONDS), suppress(ar.ArandomError):
            await self.source._fill(_MORE_EVIDENCE, least=_MORE_EVIDENCE)
        sample = np.concatenate([seen.peek(seen.count), self.source._peek(_MORE_EVIDENCE)])
        if not (advice := self._better_model(sample)):
            return "no --assume fits it, so check the source, and --from and --format"
        flags = f"--from {shlex.quote(advice.spec.text)} " * bool(advice.bit_order)
        flags += f"--assume {advice.assume}" + " --bit-order little" * (
            advice.bit_order == "little"
        )
        if isinstance(advice.model, ar.MinEntropy):
            return f"if the source is as it should be, {flags} would fit, but is not exact"
        return f"{flags} would fit"

    def _better_model(self, sample: Array) -> Advice | None:
        spec, failed = self._spec, self.source.model
        if not len(sample):
            return None
        packed = isinstance(self.source, ByteSource) and self.source._reader.is_packed
        advice = exact_advice(sample, spec, ar.diagnose(sample, spec.distribution), packed)
        advice = advice or assess(sample, spec)[1]
        # A model that implies the one that failed is no remedy.
        if not advice or satisfies(advice.model, failed) or not advice.yields_from(sample):
            return None
        return advice


class _Recorder(Stage):
    """Remembers the latest symbols, to explain a failed health test."""

    def __init__(self, upstream: ar.Stream) -> None:
        super().__init__(upstream)
        self.recent = Backlog(self._model.dtype)

    def _process(self, want: int) -> None:
        symbols = self._upstream._pop(self._ask(want))
        self._backlog.push(symbols)
        self.recent.push(symbols)
        self.recent.drop(max(self.recent.count - _RECORDED, 0))


async def until_signal(job: Callable[[], Awaitable[object]]) -> int | None:
    """Cancel `job` on a signal to stop, so that it puts devices and sockets in order."""
    received: list[int] = []
    wanted = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        wanted.append(signal.SIGHUP)
    with ExitStack() as stack, anyio.CancelScope() as scope:
        try:
            signals = stack.enter_context(anyio.open_signal_receiver(*wanted))
        except NotImplementedError:  # on Windows, where Ctrl-C raises KeyboardInterrupt instead
            await job()
            return None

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
