"""`arandom inspect`, which prints the result of `adapters.inspect`."""

import json
import signal
import sys
from typing import Any

import click

from .. import inspect as inspect_input
from . import _options as options, _plots as plots, _progress as progress
from ._options import SpecValue
from ._tasks import SIGNAL_STATUS_BASE, stop_signals


@click.command(epilog=options.INPUT_HELP + options.SPEC_HELP)
@click.argument("place", metavar="INPUT")
@options.spec_option("--from", "source", "The input's symbols. By default they are guessed.")
@options.reading
@click.option(
    "--seconds",
    type=options.PositiveParam(),
    metavar="S",
    help="How long to read a device or socket.  [default: 5]",
)
@click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
@click.option("--plot", metavar="FILE", help="Draw the statistics into an image.")
def inspect(
    source: SpecValue | None, seconds: float, as_json: bool, plot: str | None, **settings: Any
) -> None:
    """Examine a sample of INPUT, and say how to convert it."""
    given = options.input_of(settings)
    canvas = plots.Canvas(plot, [given.file]) if plot else None
    arguments = {name: value for name, value in vars(given).items() if name != "place"}
    if source:
        options.assuming(source.distribution, None)  # It refuses a single symbol.
        arguments |= {"model": source.distribution, "spec": [source.text, *options.file_flags()]}
    for number in stop_signals():
        # An exception lets a serial port be put back, which a signal's own action would not.
        signal.signal(number, lambda number, frame: sys.exit(SIGNAL_STATUS_BASE + number))
    with progress.steps() as show:
        found = inspect_input(settings["place"], seconds=seconds, on_step=show, **arguments)
    report = found.as_dict()
    if canvas:
        unit = f", in steps of {report['step']}" if report["step"] else ""
        canvas.draw_sample(found, f"{given.place}{unit}")
    click.echo(json.dumps(report, indent=2) if as_json else found)
