"""The pipeline that `convert` and `serve` run, built from the options that they share.

The symbols pass through these stages, of which only the first and the last are always there:

    INPUT           a file, a device, a socket, or the system's entropy
    ar.timeout      with --timeout
    AsBits          with --as-bits
    a recorder      unless --no-health; it keeps the latest symbols, to advise after a failed test
    ar.health       unless --no-health
    ar.condition    with --seed
    ar.to           converts to --to

An *opening* is one connection to INPUT, with all the stages above `ar.to`. Usually there is just
one. With --reconnect, a new opening replaces each that fails, while the last stage lives on, so
that whoever reads the output notices only a pause.
"""

import gc
import os
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import anyio
import click
import numpy as np

import arandom as ar

from .. import Source, file
from .._sinks import same_file
from ..formats._messages import printable
from ..server._traffic import Traffic
from ..sources import _reconnect
from ..sources._byte_source import gives_raw_bytes
from . import _log as log
from ._advice import Array
from ._alongside import alongside, until_signal
from ._inputs import Input
from ._latest_symbols import Recorder
from ._options import Assumption, Spec
from ._source_state import SourceState
from ._stats_report import account
from ._word_bits import AsBits, model_of_words, word_width

# The most of a seed file that is read, which matters if it is endless, as /dev/urandom is. The
# Toeplitz extractor needs n + m - 1 bits to make m bits of n, and its n is at most 2^20.
_MOST_SEED_BITS = 1 << 21
# The longest wait between two tries at a lost source, as docs/operating.md states it. A longer one
# would mean fewer futile tries, and a later return to work.
_LONGEST_DELAY_SECONDS = 5


class Pipeline:
    """The stream that the options ask for, with what is needed to run it and report on it.

    The arguments are the options of `_options.conversion`, and `reading` holds those that describe
    INPUT. Options that do not go together raise `click.UsageError`. With `for_pool`, the stream
    gives uniform bytes to `pool`, and the caller draws the target's labels from that.
    """

    def __init__(
        self,
        source: Spec,
        assumed: Assumption | None,
        as_bits: bool,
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
        self.input = Input(**reading)
        self.state = SourceState()
        self._reports_at_end = stats
        #: A server replaces these two with its own counts, for the report.
        self.traffic: Callable[[], Traffic | None] = lambda: None
        self.discarded: Callable[[], int] = lambda: 0
        #: The files that are read, and so must not be replaced by the output.
        self.files = [*self.input.files, *source.files, *target.files]
        if seed:
            self.files.append(seed)

        tested = _bits_of(source) if as_bits else source
        if assumed is None:
            assumed = self.input.credit(tested) or Assumption()
        self._opener = _Opener(
            self.input,
            spec=tested,
            model=tested.assuming(assumed),
            words=source if as_bits else None,
            timeout=timeout,
            health=None if no_health else ar.health(min_entropy, tolerance=tolerance),
            seed=None if seed is None else _read_seed(seed, assumed, self.input),
        )
        symbols = self._open(reconnect, probation)

        self.target = target.distribution
        self.pool: ar.Pool | None = None
        if for_pool and target.chain:
            raise click.UsageError("--distinct deals by fixed weights, so it cannot follow --chain")
        if for_pool:
            self.stream = symbols | ar.to(ar.uniform(256))
            # A single deal needs nothing kept ready, so the pool gets the least reserve there is.
            self.pool = ar.Pool(self.stream, reserve=1)
        else:
            self.stream = symbols | ar.to(target.known)

    def _open(self, reconnect: bool, probation: int | None) -> ar.Stream:
        if reconnect:
            return _reconnect.reconnect(
                self._opener.open_for_reconnect,
                max_delay=_LONGEST_DELAY_SECONDS,
                # True stands for the default length.
                probation=True if probation is None else probation,
                on_change=self.state.change,
            )
        if probation is not None:
            raise click.UsageError("--probation needs --reconnect")
        return self._opener.open()

    @property
    def source(self) -> ar.Stream | None:
        """The first stage of the latest opening."""
        return self._opener.source

    @property
    def skipped_lines(self) -> int:
        """The bad lines that --skip-bad has left out, in all openings."""
        return self._opener.skipped_lines

    @property
    def probation(self) -> _reconnect.Probation:
        return _reconnect.probation_of(self.stream)

    @property
    def _last_stage(self) -> ar.Pool | ar.Stream:
        return self.stream if self.pool is None else self.pool

    def run(self, job: Callable[[ar.Stream], Awaitable[object]]) -> int | None:
        """Run `job` on the stream in a new event loop. Return the signal that ended it, if any."""

        async def main() -> None:
            async with self._last_stage, alongside(log.handler.keep_up):
                try:
                    await job(self.stream)
                except ar.HealthError as error:
                    # The advice reads on from the source, so it is sought before that is closed.
                    advice = await self._opener.advice()
                    error.args = (f"{error}; {advice}",)
                    raise
                except ar.StreamTimeout as error:
                    raise ar.SourceError(f"{self.input.place}: {error}") from None

        try:
            return anyio.run(until_signal, main, self._report)
        finally:
            if self._reports_at_end:
                self._report()

    def _report(self) -> None:
        """Print the statistics, for --stats or SIGUSR1."""
        input_format = self.source.format if isinstance(self.source, Source) else None
        lines = account(self._last_stage.stats, input_format, self.traffic())
        if isinstance(self.source, Source) and self.source.first_values:
            lines.insert(1, f"first:      {', '.join(map(printable, self.source.first_values))}")
        lines += self._losses()
        failures = [f"{count:,} {cause}" for cause, count in self.state.failures.items() if count]
        if failures:
            lines.append("failures:   " + ", ".join(failures))
        if not self.stream.exact:
            lines.append(f"promise:    {self.stream.promise}")
        # If standard error is gone, that must neither stop a server nor hide another error.
        with suppress(OSError):
            click.echo("\n".join(lines), err=True)

    def _losses(self) -> list[str]:
        """The lines of the report on what was read and is not output."""
        lines = []
        if self.input.skip_bad:
            lines.append(f"skipped:    {self.skipped_lines:,} bad lines")
        if discarded := self.discarded():
            lines.append(f"discarded:  {discarded:,} symbols that no client took")
        needed, passed = self.probation
        if needed:
            lines.append(f"probation:  {passed:,} of {needed:,} symbols have passed")
        return lines


class _Opener:
    """Makes the openings of one INPUT, and remembers the latest.

    `spec` and `model` describe the symbols that are tested. With `words`, those are bits, and
    `words` are the symbols that are read and cut into them.
    """

    def __init__(
        self,
        given: Input,
        *,
        spec: Spec,
        model: ar.Model,
        words: Spec | None,
        timeout: float | None,
        health: ar.Operator[ar.Stream] | None,
        seed: Array | None,
    ) -> None:
        self.input = given
        self._spec = spec
        self._model = model
        self._words = words
        self._timeout = timeout
        self._health = health
        self._seed = seed
        #: The first stage of the latest opening.
        self.source: ar.Stream | None = None
        self._skipped_earlier = 0

    @property
    def skipped_lines(self) -> int:
        latest = self.source.skipped_lines if isinstance(self.source, Source) else 0
        return self._skipped_earlier + latest

    def open(self) -> ar.Stream:
        """A new opening. Nothing is read from it yet."""
        # Once an opening has given raw bytes, the format is not detected again. A device that is
        # stuck might look like text, and it should fail its health test instead.
        if isinstance(self.source, Source) and gives_raw_bytes(self.source):
            self.input = replace(self.input, format="raw")
        model = self._model
        if self._words:
            model = model_of_words(self._words, model)
        opened = self.input.open(model)
        self._skipped_earlier = self.skipped_lines
        self.source = opened
        stream = self.source
        if self._timeout:
            stream |= ar.timeout(self._timeout)
        if self._words:
            stream |= AsBits.operator(self._model)
        self._recorder = Recorder(stream, self._spec, self._is_packed, bool(self.input.skip_bad))
        if self._health:
            stream = self._recorder.stream | self._health
        if self._seed is not None:
            stream |= ar.condition(self._seed)
        return stream

    def open_for_reconnect(self) -> ar.Stream:
        """A new opening, whose symbols may be put after those of an earlier one."""
        if self.input.is_stdin or os.path.isfile(self.input.place or ""):
            raise click.UsageError(
                "--reconnect needs a device, FIFO or socket; a file would repeat its symbols"
            )
        if self.source is not None:
            # Earlier openings hold megabytes, but in too few objects to set off the collector.
            gc.collect()
        stream = self.open()
        if isinstance(stream.model, ar.Distribution):
            return stream
        # A source whose chances are unknown may come back with other chances, and the symbols of
        # two openings together would then fit no one model. So each opening is made uniform on its
        # own: hashed into bytes, or extracted into bits.
        if isinstance(stream.model, ar.MinEntropy):
            return stream | ar.to(ar.uniform(256))
        return stream | ar.to(ar.uniform(2))

    async def advice(self) -> str:
        """What to tell the user after the latest opening has failed a health test."""
        return await self._recorder.advice()

    def _is_packed(self) -> bool:
        return isinstance(self.source, Source) and self.source.packed


def _bits_of(source: Spec) -> Spec:
    """The symbols that --as-bits makes of those of `source`."""
    if not word_width(source.distribution.size) or not source.distribution.is_uniform:
        raise click.UsageError(
            f"--as-bits needs a --from of 2, 4, 8, … equally likely symbols, got {source.text}"
        )
    return Spec.parse("bits")


def _read_seed(path: str, assumed: Assumption, given: Input) -> Array:
    """The bits in the file that --seed names."""
    if not assumed.bits:
        raise click.UsageError("--seed needs --assume entropy:BITS")
    if any(same_file(path, input_file) for input_file in given.files):
        raise click.UsageError(f"the seed {path} must be independent of INPUT, and it is INPUT")

    async def read() -> Array:
        async with file(path, ar.uniform(2)) | ar.take(_MOST_SEED_BITS) as bits:
            chunks = [chunk async for chunk in bits.chunks()]
        # An empty file gives no chunks, and NumPy needs at least one array to join.
        return np.concatenate([np.empty(0, np.uint8), *chunks])

    return anyio.run(read)
