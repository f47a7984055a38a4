"""`arandom convert`, which writes the pipeline's symbols to a file or to standard output."""

import logging
import math
import os
import sys
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import Any

import click
import numpy as np

import arandom as ar

from .. import write
from . import _options as options
from ._pipeline import Pipeline
from ._progress import progress
from ._stdio import STDOUT, is_terminal, open_stdout
from ._tasks import SIGNAL_STATUS_BASE
from ._typed_input import TypedInput, is_typed

_BYTES = ar.uniform(256)
# A whole deal is held in memory. The limit is stated under "Size limits" in docs/guarantees.md.
_MAX_DEALT = 1 << 24
# How many symbols share a byte, by the size of the target, unless the output is in lines.
_PER_BYTE = {2: 8, 4: 4, 16: 2}
# Beyond what a deal is worth, a pool waits for about this many bits.
_SPARE_BITS_OF_POOL = 48


@click.command(epilog=options.INPUT_HELP + options.SPEC_HELP)
@options.conversion
@click.option(
    "-n",
    "--count",
    "n",
    type=options.CountParam(0),
    metavar="N",
    help="Stop at N symbols. 1k is 1,000 and 1Ki is 1,024; M, G and T go on from there.",
)
@click.option(
    "--distinct",
    is_flag=True,
    help="Give no label twice: shuffle those of --to, or deal N of them, each in turn by weight.",
)
@click.option(
    "--eager",
    is_flag=True,
    help="Give each symbol as soon as the input holds it, for a short or slow input. At a "
    "terminal, ask for rolls line by line until there are enough for -n.",
)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write to FILE, readable by you alone, except on Windows. "
    "With --reconnect, a FIFO may change readers.",
)
@click.option("--output-format", type=options.OUTPUT_FORMATS, help="[default: lines]")
def convert(
    n: int | None, distinct: bool, output: str | None, output_format: str | None, **settings: Any
) -> None:
    """Convert INPUT, or the system's entropy, to another distribution."""
    if output == "-":
        output = None
    reopens = settings["reconnect"] and output is not None and Path(output).is_fifo()
    pipeline = Pipeline(for_pool=distinct, output_reopens=reopens, **settings)
    if distinct:
        n = _count_to_deal(pipeline.target, n)
    _check_destination(pipeline, output, n)
    on_terminal = output is None and is_terminal(STDOUT)
    format = output_format or "lines"
    per_byte = 1 if format == "lines" else _PER_BYTE.get(pipeline.target.size, 1)
    _check_format(format, per_byte, n, on_terminal)
    if n is not None and not distinct:
        pipeline.stream |= ar.take(n)
    main = pipeline.main
    if isinstance(main, TypedInput):
        _count_down(main, pipeline, n)
    elif is_typed(main.input):
        _hint_at_typing(suggests_eager=pipeline.may_be_eager and not settings["eager"])

    async def write_output(labels: ar.Stream) -> None:
        async with AsyncExitStack() as stack:
            if distinct:
                labels = ar.stream(_deal(pipeline, n or 0), pipeline.target)
                await stack.enter_async_context(labels)
            if isinstance(main, TypedInput):
                labels = ar.stream(main.after_health_tests(labels, n), pipeline.target, labels=True)
                await stack.enter_async_context(labels)
            destination = stack.enter_context(open_stdout()) if output is None else output
            # A bar would garble output that goes to the terminal too.
            await stack.enter_async_context(progress(pipeline, n, shows_bar=not on_terminal))
            try:
                least = 1 if n is None else n
                await write(labels, destination, format, at_least=least, reconnect=reopens)
            except ar.Exhausted as error:
                asked = "any output" if n is None else f"{n:,} symbols"
                if n is not None and not isinstance(main, TypedInput):
                    written = labels.stats.delivered // per_byte * per_byte
                    asked += f": only {written:,} could be made"
                error.args = (pipeline.too_little(asked),)
                raise

    if stopped_by := pipeline.run(write_output):
        sys.exit(SIGNAL_STATUS_BASE + stopped_by)
    if output_format is None:
        _warn_of_saved_text(pipeline.target, output)


def _count_down(typed: TypedInput, pipeline: Pipeline, n: int | None) -> None:
    """Tell the input which conversion its rolls go through, so that it can say how many remain."""
    if not n:
        return
    model = typed.model
    target = pipeline.target
    if pipeline.pool:
        # A deal is worth the logarithm of the number of deals, if all are equally likely.
        bits = sum(math.log2(target.size - dealt) for dealt in range(n)) + _SPARE_BITS_OF_POOL
        typed.count_down(ar.convert(model, _BYTES, eager=True), math.ceil(bits / 8))
    elif pipeline.mixes:
        to_bytes = ar.convert(model, _BYTES, eager=True)
        typed.count_down(to_bytes | ar.convert(_BYTES, target, eager=True), n)
    else:
        typed.count_down(ar.convert(model, target, eager=True), n)


def _hint_at_typing(suggests_eager: bool) -> None:
    """A user who types sees no output for long, and may not know how to end the input."""
    hint = "arandom: type the input, and end it with Ctrl-D"
    if suggests_eager:
        hint += "; or give --eager and -n, to be told how many rolls remain and stop at the last"
    click.echo(hint, err=True)


def _count_to_deal(target: ar.Distribution, n: int | None) -> int:
    """How many labels to deal: `n`, or else all that can occur. Too many are a usage error."""
    if not target.is_rational:
        raise click.UsageError(f"--distinct needs exact weights, and {target} has none")
    # A uniform target may have far too many labels to list its support.
    possible = target.size if target.is_uniform else len(target.support)
    if n is None:
        n = possible
    if n > possible:
        raise click.UsageError(f"--distinct has only {possible:,} labels to give, and -n is {n:,}")
    if n > _MAX_DEALT:
        raise click.UsageError(f"--distinct gives at most {_MAX_DEALT:,} labels; give a lower -n")
    return n


async def _deal(pipeline: Pipeline, n: int) -> AsyncIterator[Any]:
    """Give `n` different symbols, or none if the input is too short for all of them.

    Each is drawn from those that are left, so the distribution changes at every step. A stream has
    one fixed model, and so they are drawn from a pool instead.
    """
    assert pipeline.pool
    target = pipeline.target
    weights = None if target.is_uniform else target.weights
    with suppress(ar.Exhausted):
        yield np.array(await pipeline.pool.sample(range(target.size), n, weights), target.dtype)


def _check_destination(pipeline: Pipeline, output: str | None, n: int | None) -> None:
    """Refuse to write over an input, or to fill the disk. `output` is None for standard output."""
    if output is None:
        if sys.stdout is None:
            raise click.UsageError("standard output is closed; give -o FILE")
        if options.is_among(STDOUT, pipeline.files):
            raise click.UsageError("the output is also an input")
        return
    if output == "":
        raise click.UsageError("-o needs a file name, got an empty one")
    if options.is_among(output, pipeline.files):
        raise click.UsageError(f"the output {output} is also an input")
    # A FIFO or a device may be written for ever.
    is_on_disk = os.path.isfile(output) or not os.path.exists(output)
    is_endless = n is None and pipeline.main.input.place is None and not pipeline.mixes
    if is_on_disk and is_endless:
        raise click.UsageError("the system's entropy never ends and would fill the disk; give -n")


def _warn_of_saved_text(target: ar.Distribution, output: str | None) -> None:
    """Whoever saves bytes or bits in a file may well expect them as they are."""
    is_saved = os.path.isfile(STDOUT if output is None else output)
    if is_saved and target in (ar.uniform(256), ar.uniform(2)):
        logging.getLogger("arandom").warning(
            "warning: the output is text, with one number on each line; for binary data give "
            "--output-format raw, and to keep the text --output-format lines"
        )


def _check_format(output_format: str, per_byte: int, n: int | None, on_terminal: bool) -> None:
    """Refuse a format that cannot hold just `n` symbols, or that a terminal cannot show."""
    if n is not None and n % per_byte:
        raise click.UsageError(
            f"-n must be a multiple of {per_byte}, since {output_format} output packs that "
            f"many symbols into a byte and never pads, got {n}"
        )
    if output_format == "raw" and on_terminal:
        raise click.UsageError("raw output would garble the terminal; use -o FILE, a pipe, or hex")
