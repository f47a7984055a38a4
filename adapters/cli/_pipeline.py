"""The pipeline that `convert`, `serve` and `feed` run, built from the options that they share.

    INPUT -> ar.to(--to)                                      without --mix
    INPUT -> ar.to(bytes) -> ar.add(each --mix) -> ar.to(--to)

Each input is a `CheckedInput`, which has its own tests and is opened again on its own. With
--eager, a terminal is a `TypedInput`.
"""

import itertools
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any

import anyio
import click
import numpy as np

import arandom as ar

from .. import Input, ServerStats, describe, file as open_file
from . import _log as log, _options as options
from ._checked_input import CheckedInput, SharedOptions, can_reopen
from ._stats_report import format_promise, format_stats
from ._tasks import in_background, until_signal
from ._typed_input import TypedInput, has_plain_labels, is_typed

# The most of a seed file that is read, which matters if it is endless, as /dev/urandom is. The
# Toeplitz extractor needs n + m - 1 bits to make m bits of n, and its n is at most 2^20.
_MAX_SEED_BITS = 1 << 21
_SHARED_OPTIONS = "no_health", "tolerance", "timeout", "reconnect", "probation"
_BYTES = ar.uniform(256)

_MIX_ADVICE = (
    "--mix needs fair bytes; convert other noise with --output-format raw, and pipe it to --mix -"
)


class Pipeline:
    """The stream that the options ask for, with what is needed to run it and report on it.

    The arguments are the options of `_options.conversion`. Those that do not go together raise
    `click.UsageError`. With `for_pool`, the stream gives uniform bytes to `pool`, and the caller
    draws the target's labels from that. With `output_reopens`, --reconnect has a use even if no
    input can be opened again.
    """

    def __init__(
        self,
        source: options.SpecValue,
        assumed: str | None,
        as_bits: bool,
        mix: Sequence[str],
        target: options.SpecValue,
        min_entropy: float | None,
        seed: str | None,
        stats: bool,
        eager: bool = False,
        for_pool: bool = False,
        output_reopens: bool = False,
        **settings: Any,
    ) -> None:
        checks = {name: settings.pop(name) for name in _SHARED_OPTIONS}
        shared = SharedOptions(**checks, eager=eager, names_inputs=bool(mix))
        given = _input(source, as_bits, settings)
        mixed = _mixed_inputs(mix, given)
        _check_reconnect([given, *mixed], shared, output_reopens)
        if for_pool and target.chain:
            raise click.UsageError("--distinct deals by fixed weights, so it cannot follow --chain")
        input_files = [each.file for each in (given, *mixed)]
        #: The files that are read, and so must not be replaced by the output.
        self.files = [*input_files, source.file, target.file, seed]
        #: A server replaces this, to give its own statistics.
        self.server_stats: Callable[[], ServerStats | None] = lambda: None
        self._reports_at_end = stats

        claimed = ar.uniform(2) if as_bits else source.distribution
        model = options.assuming(claimed, assumed)
        if assumed is None:
            model = given.usual_model(claimed)
        #: Whether --eager would work for this source and target.
        self.may_be_eager = not (target.chain or isinstance(model, ar.Markov | ar.MinEntropy))
        if eager and not self.may_be_eager:
            raise click.UsageError("--eager needs --assume fair or biased, and no --chain")
        seed_bits = None if seed is None else _read_seed(seed, model, input_files)
        is_interactive = eager and is_typed(given) and has_plain_labels(given)
        if is_interactive and source.text == "bytes" and given.format == "auto":
            raise click.UsageError(
                "say what you will type, as with --from d6 or --from coin; for numbers from 0 to "
                "255, give --format text"
            )
        kind = TypedInput if is_interactive else CheckedInput
        self.main = kind(given, shared, claimed, model, min_entropy, seed_bits)
        self.inputs = [self.main, *(CheckedInput(each, shared, _BYTES, _BYTES) for each in mixed)]
        if mixed:
            self.main.stream |= ar.to(_BYTES, eager=eager)
        symbols = ar.add(*(each.stream for each in self.inputs)) if mixed else self.main.stream
        self.target = target.distribution
        made = _BYTES if for_pool else target.chain or self.target
        self.stream = symbols | ar.to(made, eager=eager)
        # A single deal needs nothing kept ready, so the pool gets the least reserve there is.
        self.pool = ar.Pool(self.stream, reserve=1) if for_pool else None

    @property
    def mixes(self) -> bool:
        return len(self.inputs) > 1

    @property
    def blocking_input(self) -> CheckedInput:
        """The input that the output waits for, or that has ended or failed.

        A sum asks its inputs in their order, so it is the first that is down or has nothing ready.
        """
        return next((x for x in self.inputs if x.error or not x.stream.stats.buffered), self.main)

    def outage(self) -> str | None:
        """Which input is down and why, if any is."""
        for each in self.inputs:
            if outage := each.outage:
                name = each.name if self.mixes else "the source"
                return f"Waiting for {name}: {outage.removeprefix(f'{name}: ')}"
        return None

    def too_little(self, asked: str) -> str:
        """The message for an input that ended before it gave what was `asked`."""
        stream = self.blocking_input.stream if self.mixes else self.stream
        name = self.blocking_input.name if self.mixes else "the input"
        stats = stream.stats
        if not stats.consumed:
            return f"{name} holds no symbols"
        message = (
            f"{name} ended after {stats.consumed:,} symbols ({stats.entropy_consumed:,.1f} bits), "
            f"too few for {asked}"
        )
        return message if stream.exact else f"{message} ({stream.promise})"

    def run(self, job: Callable[[ar.Stream], Awaitable[object]]) -> int | None:
        """Run `job` on the stream in a new event loop. Return the signal that ended it, if any."""

        async def main() -> None:
            async with self.pool or self.stream, in_background(log.handler.flush_periodically):
                try:
                    await job(self.stream)
                except ar.HealthError as error:
                    # The advice reads on from the source, so it is sought before that is closed.
                    await self._advise(error)
                    raise
                except ar.FormatError as error:
                    if error.remedies and self.blocking_input is not self.main:
                        error.add_note(f"but those options describe only INPUT, and {_MIX_ADVICE}")
                    raise
                except ar.StreamTimeout as error:
                    raise ar.SourceError(f"{self.blocking_input.name}: {error}") from None

        try:
            return anyio.run(until_signal, main, self._report)
        finally:
            if self._reports_at_end:
                self._report()

    async def _advise(self, error: ar.HealthError) -> None:
        if self.blocking_input is not self.main:
            error.add_note(_MIX_ADVICE)
        elif self.main.advisor:
            error.add_note(describe(await self.main.advisor.advice()))

    def _report(self) -> None:
        """Print the statistics, for --stats or SIGUSR1."""
        stats = (self.pool or self.stream).stats
        lines = format_stats(stats, self.inputs, self.server_stats())
        lines += format_promise(self.stream, self.inputs)
        # If standard error is gone, that must neither stop a server nor hide another error.
        with suppress(OSError):
            click.echo("\n".join(lines), err=True)


def _read_seed(path: str, model: ar.Model, input_files: Sequence[str | int | None]) -> Any:
    if not isinstance(model, ar.MinEntropy):
        raise click.UsageError("--seed needs --assume entropy:BITS")
    if options.is_among(path, input_files):
        raise click.UsageError(f"the seed {path} must be independent of INPUT and of --mix")
    with (open_file(path, ar.uniform(2)) | ar.take(_MAX_SEED_BITS)).blocking() as bits:
        # An empty file gives no chunks, and NumPy needs at least one array to join.
        return np.concatenate([np.empty(0, np.uint8), *bits.chunks()])


def _check_reconnect(inputs: Sequence[Input], shared: SharedOptions, output_reopens: bool) -> None:
    if shared.probation is not None and not shared.reconnect:
        raise click.UsageError("--probation needs --reconnect")
    # The system's entropy is never lost, so to mix it in gives --reconnect nothing to do.
    may_be_lost = [inputs[0], *(each for each in inputs[1:] if each.place)]
    if shared.reconnect and not (output_reopens or any(map(can_reopen, may_be_lost))):
        raise click.UsageError(
            "--reconnect needs a device, FIFO or socket; a file would repeat its symbols"
        )


def _mixed_inputs(places: Sequence[str], given: Input) -> list[Input]:
    """The inputs that --mix names. A sum of two that are the same would be far from uniform."""
    if "" in places:
        raise click.UsageError("--mix needs an input, got an empty name")
    mixed = [Input(None if place == "system" else place) for place in places]
    for first, second in itertools.combinations([given, *mixed], 2):
        if first.is_same_as(second):
            unnamed = "the default INPUT" if first is given else "system"
            names = f"{first.place or unnamed} and {second.place or 'system'}"
            raise click.UsageError(f"--mix needs independent inputs, but {names} are the same")
    return mixed


def _input(source: options.SpecValue, as_bits: bool, reading: dict[str, Any]) -> Input:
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
