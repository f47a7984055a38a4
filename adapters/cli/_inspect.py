"""The command `arandom inspect`: collect a sample, examine it, and advise how to convert it.

The findings are one dictionary, the *report*, whose keys docs/command-line.md describes. It is
printed as JSON, or put into words by `_inspect_report`.
"""

import json
import logging
import math
import sys
import time
from typing import Any

import anyio
import click

import arandom as ar

from ..formats.tables._columns import FEW_ROWS
from ..formats.tables._steps import written
from . import (
    _commands as commands,
    _guessing as guessing,
    _log as log,
    _options as options,
    _plots as plots,
    _progress as progress,
)
from ._advice import Advice, Credit, assess, exact_advice
from ._alongside import until_signal
from ._inputs import Input
from ._inspect_report import Report, in_words
from ._options import Spec
from ._trials import Reading

# The sample is held in memory, and collecting stops past this size. See docs/command-line.md.
MAX_BYTES = 1 << 24
_STEPS = ("reading", "trying models", "estimating the min-entropy", "trying the commands")
_OUTLIERS_LISTED = 5
_RISES_PER_WRAP = 100  # A clock may start again now and then, as a board's does at 2^32.


@click.command(epilog=options.INPUT_HELP + options.SPEC_HELP)
@click.argument("place", metavar="INPUT")
@options.spec_option("--from", "source", "The input's symbols. By default they are guessed.")
@options.reading
@click.option(
    "--seconds",
    type=click.FloatRange(0, min_open=True),
    metavar="S",
    default=5,
    show_default=True,
    help="How long to read a device or socket.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@click.option("--plot", metavar="FILE", help="Draw the statistics into an image.")
def inspect(
    source: Spec | None, seconds: float, as_json: bool, plot: str | None, **input_options: Any
) -> None:
    """Examine a sample of INPUT, and say how to convert it."""
    given = Input(**input_options)
    canvas = plots.Canvas(plot, given.files) if plot else None
    began = time.monotonic()
    data, whole = _collect(given, seconds)
    taken = time.monotonic() - began
    held_warnings: list[logging.LogRecord] = []
    try:
        with progress.steps(_STEPS) as move_on:
            reading = guessing.read(given, source, data, whole)
            held_warnings = reading.warnings
            if not len(reading.symbols):
                raise _nothing_read(reading, len(data), seconds)
            move_on()
            diagnosis = ar.diagnose(reading.symbols, reading.spec.distribution)
            exact = _exact_advice(reading, diagnosis)
            move_on()
            credit = assess(reading.symbols, reading.spec, diagnosis)
            move_on()
            report = {
                **_describe_reading(reading, guessed=source is None),
                **_describe_damage(reading),
                **_describe_statistics(reading, diagnosis),
                **_advise(reading, exact, credit, data, taken),
            }
    finally:
        # A warning would garble the bar, so they wait until that is gone.
        for warning in held_warnings:
            log.handler.handle(warning)
    if canvas:
        unit = f", in steps of {report['step']}" if report["step"] else ""
        title = f"{given.place}{unit}"
        canvas.draw_sample(reading.symbols, diagnosis, reading.spec.distribution, title)
    click.echo(json.dumps(report, indent=2) if as_json else in_words(report))


def _collect(given: Input, seconds: float) -> tuple[bytes, bool]:
    """The input's first bytes, and whether they are all of it."""
    data = bytearray()
    ended = False

    async def read() -> None:
        nonlocal ended
        endless = given.is_device or given.is_remote
        async with given.as_bytes() as stream:
            with anyio.move_on_after(seconds if endless else math.inf):
                async for chunk in stream.chunks():
                    data.extend(chunk.tobytes())
                    if len(data) > MAX_BYTES:
                        return
                ended = True

    if stopped_by := anyio.run(until_signal, read):
        sys.exit(128 + stopped_by)  # as a shell reports a program that this signal has ended
    return bytes(data), ended


def _nothing_read(reading: Reading, byte_count: int, seconds: float) -> ar.Exhausted:
    if reading.whole:
        return ar.Exhausted("the input holds no symbols")
    problem = f"no symbols came in {seconds:g} s"
    if byte_count:
        problem += (
            f", since {byte_count:,} bytes did not show their form; "
            "give more --seconds, or --format raw if they are no text"
        )
    return ar.Exhausted(problem)


def _describe_reading(reading: Reading, guessed: bool) -> Report:
    return {
        "format": reading.reader.format,
        "format_details": reading.reader.description,
        "column": reading.reader.column,
        "step": written(reading.reader.step) if reading.reader.step else None,
        "first_values": reading.reader.first_labels,
        "from": reading.spec.text,
        "from_guessed": guessed,
        "whole_input": reading.whole,
    }


def _describe_damage(reading: Reading) -> Report:
    bad_lines = reading.reader.bad_lines
    return {
        "bad_lines": reading.reader.skipped_lines,
        "first_bad_line": str(bad_lines.first_error) if bad_lines and bad_lines.skipped else None,
        "outliers": len(reading.outliers),
        "first_outliers": reading.outliers[:_OUTLIERS_LISTED],
        "skip_bad": reading.given.skip_bad,
    }


def _only_rises(reading: Reading) -> bool:
    """Whether the symbols are a clock's. A log's lone column is read whatever it holds."""
    symbols = reading.symbols
    if reading.given.intervals or len(symbols) < FEW_ROWS:
        return False
    rises = int((symbols[1:] > symbols[:-1]).sum())
    falls = int((symbols[1:] < symbols[:-1]).sum())
    return 2 * rises >= len(symbols) and _RISES_PER_WRAP * falls <= rises


def _describe_statistics(reading: Reading, diagnosis: ar.Diagnosis) -> Report:
    labels = map(str, reading.spec.distribution.labels)
    return {
        "count": diagnosis.count,
        # For a very large alphabet, the diagnosis has no frequencies.
        "frequencies": dict(zip(labels, diagnosis.frequencies, strict=False)),
        "correlations": diagnosis.correlations,
        "bit_correlations": diagnosis.bit_correlations,
        "correlation_by_chance": diagnosis.correlation_by_chance,
        "bit_correlation_by_chance": diagnosis.bit_correlation_by_chance,
        "most_credit": diagnosis.most_credit,
        "most_credit_witness": diagnosis.most_credit_witness,
        "entropies": diagnosis.entropies,
        "too_short": diagnosis.too_short,
        "objections": diagnosis.objections,
    }


def _advise(
    reading: Reading, exact: Advice | None, credit: Credit, data: bytes, seconds: float
) -> Report:
    """The advice for keys is always to hash. For other uses it is an exact model, if one fits."""
    assessment, for_keys = credit
    only_rises = _only_rises(reading)
    if only_rises:
        exact = for_keys = None
    advice = exact or for_keys
    return {
        "only_rises": only_rises,
        "min_entropy": assessment.bits if assessment else None,
        "min_entropy_estimates": assessment.estimates if assessment else None,
        "assume": advice.assume if advice else None,
        "assume_from": advice.spec.text if advice else None,
        "exact": (exact is not None) if advice else None,
        "as_bits": advice.as_bits if advice else None,
        "tolerated": advice.tolerated if advice else None,
        "command": commands.to_convert(reading, advice),
        "assume_for_keys": for_keys.assume if for_keys else None,
        "command_for_keys": commands.to_convert(reading, for_keys),
        "command_to_serve": commands.to_serve(reading, for_keys or exact, data, seconds),
    }


def _exact_advice(reading: Reading, diagnosis: ar.Diagnosis) -> Advice | None:
    # Whitening hides a device's misfit from every test, so its vendor's word comes first.
    if reading.given.credit(reading.spec):
        return None
    has_gaps = bool(reading.given.skip_bad)
    return exact_advice(
        reading.symbols, reading.spec, diagnosis, reading.reader.is_packed, has_gaps
    )
