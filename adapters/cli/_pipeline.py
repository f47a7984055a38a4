"""The pipeline that `convert` and `serve` run, built from the options that they share.

The symbols pass through these stages, of which only the first and the last are always there:

    INPUT           a file, a device, a socket, or the system's entropy
    an Advisor      unless --no-health; it keeps the latest symbols, to advise after a failed test
    ar.timeout      with --timeout
    ar.health       unless --no-health
    ar.condition    with --seed
    ar.to           converts to --to

An *opening* is one connection to INPUT, with all the stages above `ar.to`. Usually there is just
one. With --reconnect, a new opening replaces each that fails, while the last stage lives on, so
that whoever reads the output notices only a pause.
"""

import gc
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import anyio
import click
import numpy as np

import arandom as ar

from .. import Advisor, Input, ServerStats, Source, describe, file as open_file
from . import _log as log, _options as options
from ._alongside import alongside, until_signal
from ._stats_report import account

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
        source: options.Spec,
        assumed: str | None,
        as_bits: bool,
        target: options.Spec,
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
        self.input = _input(source, as_bits, reading)
        #: The files that are read, and so must not be replaced by the output.
        self.files = [self.input.file, source.file, target.file, seed]
        #: The first stage of the latest opening.
        self.source: ar.Stream | None = None
        #: Under --reconnect, why the source is down, and how often it has failed for each cause.
        self.error: Exception | None = None
        self.failures = dict.fromkeys(("health", "timeout", "lost"), 0)
        #: It gives how many symbols must pass after a failed test, and how many have.
        self.probation: Callable[[], tuple[int, int]] = lambda: (0, 0)
        #: A server replaces these two, to hear of each change and to give its own figures.
        self.on_change: Callable[[], object] = lambda: None
        self.server_stats: Callable[[], ServerStats | None] = lambda: None
        self._reports_at_end = stats
        self._skipped_earlier = 0

        self._claimed = ar.uniform(2) if as_bits else source.distribution
        self._model = options.assuming(self._claimed, assumed)
        if assumed is None:
            self._model = self.input.usual_model(self._claimed)
        self._health = None if no_health else ar.health(min_entropy, tolerance=tolerance)
        self._timeout = timeout
        self._seed = None if seed is None else self._read_seed(seed)
        symbols = self._open_for_good(probation) if reconnect else self._open()
        if probation is not None and not reconnect:
            raise click.UsageError("--probation needs --reconnect")
        if for_pool and target.chain:
            raise click.UsageError("--distinct deals by fixed weights, so it cannot follow --chain")
        self.target = target.distribution
        self.stream = symbols | ar.to(ar.uniform(256) if for_pool else target.chain or self.target)
        # A single deal needs nothing kept ready, so the pool gets the least reserve there is.
        self.pool = ar.Pool(self.stream, reserve=1) if for_pool else None

    def _read_seed(self, path: str) -> Any:
        """The bits in the file that --seed names."""
        if not isinstance(self._model, ar.MinEntropy):
            raise click.UsageError("--seed needs --assume entropy:BITS")
        if options.is_among(path, [self.input.file]):
            raise click.UsageError(f"the seed {path} must be independent of INPUT, and it is INPUT")
        with (open_file(path, ar.uniform(2)) | ar.take(_MOST_SEED_BITS)).blocking() as bits:
            # An empty file gives no chunks, and NumPy needs at least one array to join.
            return np.concatenate([np.empty(0, np.uint8), *bits.chunks()])

    def _open(self) -> ar.Stream:
        """A new opening. Nothing is read from it yet."""
        # Once an opening has given raw bytes, the format is not detected again. A device that is
        # stuck might look like text, and it should fail its health test instead.
        if self._reader and self._reader.format == "raw":
            self.input = replace(self.input, format="raw")
        stream = self.input.open(self._model)
        self._skipped_earlier = self.skipped_lines
        self.source = stream
        if self._health:
            self._advisor = Advisor(stream, self._claimed)
            stream = self._advisor.stream
        if self._timeout:
            stream |= ar.timeout(self._timeout)
        if self._health:
            stream |= self._health
        return stream if self._seed is None else stream | ar.condition(self._seed)

    def _open_for_good(self, probation: int | None) -> ar.Stream:
        if self.input.is_stdin or self.input.file:
            raise click.UsageError(
                "--reconnect needs a device, FIFO or socket; a file would repeat its symbols"
            )
        from .. import probation as probation_of, reconnect  # Most runs need neither.

        self.probation = lambda: probation_of(self.stream)
        return reconnect(
            self._open_again,
            max_delay=_LONGEST_DELAY_SECONDS,
            probation=probation or True,  # True stands for the default length.
            on_change=self._note_change,
        )

    def _open_again(self) -> ar.Stream:
        """A new opening, whose symbols may be put after those of an earlier one."""
        if self.source is not None:
            # Earlier openings hold megabytes, but in too few objects to set off the collector.
            gc.collect()
        stream = self._open()
        if isinstance(stream.model, ar.Distribution):
            return stream
        # A source whose chances are unknown may come back with other chances, and the symbols of
        # two openings together would then fit no one model. So each opening is made uniform on its
        # own: hashed into bytes, or extracted into bits.
        return stream | ar.to(ar.uniform(256 if isinstance(stream.model, ar.MinEntropy) else 2))

    def _note_change(self, error: Exception | None) -> None:
        """Record a failure, or a recovery if `error` is None."""
        self.error = error
        # Bad data counts as a failed test, since either shows that the source is not as assumed.
        if isinstance(error, ar.HealthError | ar.SymbolError | ar.FormatError):
            self.failures["health"] += 1
        elif error:
            self.failures["timeout" if isinstance(error, ar.StreamTimeout) else "lost"] += 1
        self.on_change()

    @property
    def _reader(self) -> Source | None:
        """The latest `source`, unless that is the system's entropy."""
        return self.source if isinstance(self.source, Source) else None

    @property
    def skipped_lines(self) -> int:
        """The lines that were left out, in all openings."""
        return self._skipped_earlier + (self._reader.skipped_lines if self._reader else 0)

    def run(self, job: Callable[[ar.Stream], Awaitable[object]]) -> int | None:
        """Run `job` on the stream in a new event loop. Return the signal that ended it, if any."""

        async def main() -> None:
            async with self.pool or self.stream, alongside(log.handler.keep_up):
                try:
                    await job(self.stream)
                except ar.HealthError as error:
                    # The advice reads on from the source, so it is sought before that is closed.
                    if self._health:
                        error.add_note(describe(await self._advisor.advice()))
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
        reader = self._reader
        server = self.server_stats()
        lines = account((self.pool or self.stream).stats, reader.format if reader else None, server)
        if reader and reader.first_values:
            lines.insert(1, f"first:      {describe(', '.join(reader.first_values))}")
        if self.input.skip_bad or self.skipped_lines:
            lines.append(f"skipped:    {self.skipped_lines:,} bad lines")
        if server and server.discarded:
            lines.append(f"discarded:  {server.discarded:,} symbols that no client took")
        needed, passed = self.probation()
        if needed:
            lines.append(f"probation:  {passed:,} of {needed:,} symbols have passed")
        failures = [f"{count:,} {cause}" for cause, count in self.failures.items() if count]
        if failures:
            lines.append("failures:   " + ", ".join(failures))
        if not self.stream.exact:
            lines.append(f"promise:    {self.stream.promise}")
        # If standard error is gone, that must neither stop a server nor hide another error.
        with suppress(OSError):
            click.echo("\n".join(lines), err=True)


def _input(source: options.Spec, as_bits: bool, reading: dict[str, Any]) -> Input:
    """INPUT, with the options for reading it."""
    symbols = source.distribution
    if as_bits and not (symbols.is_uniform and symbols.size.bit_count() == 1):
        raise click.UsageError(
            f"--as-bits needs a --from of 2, 4, 8, … equally likely symbols, got {source.text}"
        )
    given = options.input_of(reading | {"bits_of": symbols if as_bits else None})
    if given.place is None and (symbols.size != 256 or given.format not in ("auto", "raw")):
        raise click.UsageError(
            "--from and --format describe an INPUT, and none was given; name a file, "
            "or - for standard input"
        )
    return given
