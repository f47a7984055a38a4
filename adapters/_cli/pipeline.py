"""The pipeline that convert and serve run: source, health tests, conversion."""

import gc
import os
import shlex
from collections import deque
from collections.abc import Awaitable, Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import anyio
import click
import numpy as np

import arandom as ar

from .. import Source, _reconnect, file
from .._serving.traffic import Traffic
from .._sinks import same_file
from . import log
from .account import account
from .advice import Advice, Array, assess, exact_advice
from .alongside import alongside, until_signal
from .inputs import Input
from .options import Assumption, Spec
from .source_state import SourceState

_RECORDED = 1 << 19
_MORE_EVIDENCE, _EVIDENCE_SECONDS = 1 << 18, 0.3
_SEED_BITS = 1 << 21
_LONGEST_DELAY = 5  # seconds between two tries at a lost source


class Pipeline:
    """Takes the options of `options.conversion`. `for_pool` draws from a `pool` instead."""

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
        reconnect: bool,
        timeout: float | None,
        probation: int | None,
        for_pool: bool = False,
        **reading: Any,
    ) -> None:
        self.input, self._spec, self._stats = Input(**reading), source, stats
        assumed = assumed or self.input.credit(source) or Assumption()
        self._model, self._timeout = source.assuming(assumed), timeout
        # What is read, and so must not be replaced by the output.
        self.files = [*self.input.files, *source.files, *target.files, *([seed] if seed else [])]
        self._health = None if no_health else ar.health(min_entropy, tolerance=tolerance)
        self._seed = None if seed is None else self._read_seed(seed, assumed)
        self._recent: deque[Array] = deque()
        self.source: ar.Stream | None = None
        self.state = SourceState()
        if probation is not None and not reconnect:
            raise click.UsageError("--probation needs --reconnect")
        stream = self._reconnecting(probation) if reconnect else self._open()
        self.target = target.distribution
        self.stream = stream | ar.to(ar.uniform(256) if for_pool else self.target)
        self.pool = ar.Pool(self.stream, reserve=1) if for_pool else None
        self.traffic: Callable[[], Traffic | None] = lambda: None

    def _open(self) -> ar.Stream:
        if isinstance(self.source, Source) and self.source.format == "raw":
            self.input = replace(self.input, format="raw")  # a stuck source may look like text
        self.source = stream = self.input.open(self._model)
        if self._timeout:
            stream |= ar.timeout(self._timeout)
        self._recent.clear()
        self._recorded = stream | _Record.operator(self._recent)
        if self._health:
            stream = self._recorded | self._health
        return stream if self._seed is None else stream | ar.condition(self._seed)

    def _reconnecting(self, probation: int | None) -> ar.Stream:
        def open_again() -> ar.Stream:
            if self.input.is_stdin or os.path.isfile(self.input.place or ""):
                raise click.UsageError(
                    "--reconnect needs a device, FIFO or socket; a file would repeat its symbols"
                )
            if self.source is not None:
                gc.collect()  # earlier openings hold megabytes in too few objects to set it off
            stream = self._open()
            # Each opening may have chances of its own, so what is unknown is converted apart.
            if isinstance(stream.model, ar.Distribution):
                return stream
            return stream | ar.to(ar.uniform(256 if isinstance(stream.model, ar.MinEntropy) else 2))

        return _reconnect.reconnect(
            open_again,
            max_delay=_LONGEST_DELAY,
            probation=probation or True,
            on_change=self.state.change,
        )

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
            async with self.pool or self.stream, alongside(log.handler.keep_up):
                try:
                    await job(self.stream)
                except ar.HealthError as error:
                    error.args = (f"{error}; {await self._advice()}",)
                    raise
                except ar.StreamTimeout as error:
                    raise ar.SourceError(f"{self.input.place}: {error}") from None

        try:
            return anyio.run(until_signal, main, self._report)
        finally:
            if self._stats:
                self._report()

    def _report(self) -> None:
        form = f" ({self.source.format})" if isinstance(self.source, Source) else ""
        lines = account((self.pool or self.stream).stats, form, self.traffic())
        if failures := {cause: n for cause, n in self.state.failures.items() if n}:
            lines.append("failures:   " + ", ".join(f"{n:,} {x}" for x, n in failures.items()))
        if not self.stream.exact:
            lines.append(f"promise:    {self.stream.promise}")
        with suppress(OSError):
            click.echo("\n".join(lines), err=True)

    async def _advice(self) -> str:
        # One window says little about the order of a chain, so read on for a moment.
        with anyio.move_on_after(_EVIDENCE_SECONDS), suppress(ar.ArandomError):
            await self._recorded.ready(_MORE_EVIDENCE)
        sample = np.concatenate([np.empty(0, self._model.dtype), *self._recent])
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
        spec, failed = self._spec, self._model
        if not len(sample):
            return None
        packed = isinstance(self.source, Source) and self.source.packed
        advice = exact_advice(sample, spec, ar.diagnose(sample, spec.distribution), packed)
        advice = advice or assess(sample, spec)[1]
        # A model that implies the one that failed is no remedy.
        if not advice or (advice.spec is spec and _weakness(advice.model) <= _weakness(failed)):
            return None
        return advice if advice.yields_from(sample) else None


class _Record(ar.Stage):
    """Keeps the latest symbols in `recent`, to explain a failed health test."""

    stop_safe, keeps_symbols = True, False  # they are not for delivery

    def __init__(self, model: ar.Model, recent: deque[Array]) -> None:
        self.model, self._recent, self._count = model, recent, 0

    def process(self, symbols: Array) -> Iterator[Array]:
        self._recent.append(symbols)
        self._count += len(symbols)
        while self._count - len(self._recent[0]) >= _RECORDED:
            self._count -= len(self._recent.popleft())
        yield symbols


def _weakness(model: ar.Model) -> tuple[bool, float]:
    """Among models of one alphabet, each implies the weaker ones."""
    if isinstance(model, ar.MinEntropy):
        return True, -model.bits
    return False, -1 if isinstance(model, ar.Distribution) else model.order
