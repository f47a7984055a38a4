"""The command `arandom inspect`: collect a sample, examine it, and advise how to convert it.

The findings are one dictionary, the *report*, whose keys docs/command-line.md describes. It is
printed as JSON, or put into words by `_inspect_report`.
"""

import json
import math
import shlex
import sys
from dataclasses import asdict, replace
from typing import Any

import anyio
import click

import arandom as ar

from ..formats._messages import flag_for
from ..formats.tables._steps import written
from . import _guessing as guessing, _log as log, _options as options, _plots as plots
from ._advice import Advice, assess, exact_advice
from ._alongside import until_signal
from ._guessing import Reading
from ._inputs import Input
from ._inspect_report import Report, in_words
from ._options import Spec

# The sample is held in memory, and collecting stops past this size. See docs/command-line.md.
MAX_BYTES = 1 << 24
# An advised command leaves out an option that has its default.
_DEFAULTS = {"format": "auto", "bit_order": "big"}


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
    data, whole = _collect(given, seconds)
    reading = guessing.read(given, source, data, whole)
    for warning in reading.warnings:
        log.handler.handle(warning)
    if not len(reading.symbols):
        raise ar.Exhausted(
            "the input holds no symbols" if reading.whole else f"no symbols came in {seconds:g} s"
        )
    diagnosis = ar.diagnose(reading.symbols, reading.spec.distribution)
    report = {
        **_describe_reading(reading, guessed=source is None),
        **_describe_statistics(reading, diagnosis),
        **_advise(reading, diagnosis),
    }
    if canvas:
        canvas.draw_sample(diagnosis, reading.spec.distribution, given.place or "")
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


def _describe_statistics(reading: Reading, diagnosis: ar.Diagnosis) -> Report:
    labels = map(str, reading.spec.distribution.labels)
    return {
        "count": diagnosis.count,
        # For a very large alphabet, the diagnosis has no frequencies.
        "frequencies": dict(zip(labels, diagnosis.frequencies, strict=False)),
        "correlations": diagnosis.correlations,
        "bit_correlations": diagnosis.bit_correlations,
        "entropies": diagnosis.entropies,
        "too_short": diagnosis.too_short,
        "objections": diagnosis.objections,
    }


def _advise(reading: Reading, diagnosis: ar.Diagnosis) -> Report:
    """The advice for keys is always to hash. For other uses it is an exact model, if one fits."""
    assessment, for_keys = assess(reading.symbols, reading.spec)
    exact = None
    # Whitening hides a device's misfit from every test, so its vendor's word comes first.
    if not reading.given.credit(reading.spec):
        exact = exact_advice(reading.symbols, reading.spec, diagnosis, reading.reader.is_packed)
    advice = exact or for_keys
    return {
        "min_entropy": assessment.bits if assessment else None,
        "min_entropy_estimates": assessment.estimates if assessment else None,
        "assume": advice.assume if advice else None,
        "assume_from": advice.spec.text if advice else None,
        "exact": (exact is not None) if advice else None,
        "command": _command(reading, advice),
        "assume_for_keys": for_keys.assume if for_keys else None,
        "command_for_keys": _command(reading, for_keys),
    }


def _command(reading: Reading, advice: Advice | None) -> str | None:
    """The command that follows the `advice`, or None if there is none that would give a byte."""
    if advice is None:
        return None
    if reading.whole and not advice.yields_from(reading.symbols):
        return None
    given = reading.given
    if advice.bit_order:
        # As bits, the input might be taken for another format, so the command names this one.
        given = replace(given, format=reading.reader.format, bit_order=advice.bit_order)
        given = replace(given, column=given.column or reading.reader.column)
    place = given.place or ""
    if place.startswith("-") and place != "-":
        place = f"./{place}"  # It would be taken for an option.
    words = ["arandom", "convert", place, "--from", advice.spec.text, "--assume", advice.assume]
    words += options.weight_column_flags()
    return shlex.join([*words, *_flags(given), "--to", "bytes", "--output-format", "hex"])


def _flags(given: Input) -> list[str]:
    """The words on a command line that give these options."""
    words = []
    for name, value in asdict(given).items():
        if name == "place" or not value or value == _DEFAULTS.get(name):
            continue
        words.append(flag_for(name))
        if value is not True:
            words.append(str(value))
    return words
