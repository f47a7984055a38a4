"""`arandom analyze`, which prints what each protocol from a source to a target would cost."""

import json
import math
from typing import Any

import click

import arandom as ar

from . import _options as options, _plots as plots
from ._options import SpecValue

# What the table puts before a figure of each kind.
_MARKS = {"exact": "", "lower bound": ">=", "upper bound": "<=", "estimate": "~"}
_EFFICIENCY_DECIMALS = 8
# 0.75 may be computed as 0.7499999999999999, and must not be truncated to 0.74999999. So this share
# of the last decimal, which is far above a float's error, is added first.
_ROUNDING_SLACK = 1e-4


@click.command(epilog=options.SPEC_HELP)
@options.spec_option("--from", "source", "The source, and its probabilities.", default="bytes")
@options.assume
@options.spec_option("--to", "target", "The target.", required=True)
@options.chain
@options.input_flags["encoding"]
@options.file_options
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.option("--plot", metavar="FILE", help="Draw the curves into an image.")
def analyze(
    source: SpecValue,
    assumed: str | None,
    target: SpecValue,
    encoding: str | None,
    as_json: bool,
    plot: str | None,
) -> None:
    """Compare the protocols from a source to a target."""
    canvas = plots.Canvas(plot, [source.file, target.file]) if plot else None
    model = options.assuming(source.distribution, assumed)
    # If the model leaves the chances unknown, the figures are for those that --from gives.
    found = ar.tradeoffs(model, target.chain or target.distribution, source.distribution)
    if canvas:
        canvas.draw_tradeoffs(found, f"{source.text} to {target.text}")
    if as_json:
        _print_json(found, source, target)
    else:
        _print_table(found)


def _print_table(found: ar.Tradeoffs) -> None:
    name_width = max(len(name) for name in ["family", *found.curves])

    def print_row(name: str, k: int | str, efficiency: str, capacity: str, latency: str) -> None:
        click.echo(f"{name:{name_width}} {k:>7} {efficiency:>13} {capacity:>11} {latency:>11}")

    def print_point(name: str, point: ar.Point) -> None:
        print_row(
            name,
            k=point.k or "",
            efficiency=_marked(_rounded_down(point.efficiency), f".{_EFFICIENCY_DECIMALS}f"),
            capacity=_marked(point.capacity, ",.1f"),
            latency=_marked(point.latency, ",.1f"),
        )

    print_row("family", "k", "efficiency", "capacity", "latency")
    for name, curve in found.curves.items():
        for point in curve:
            print_point(name if point is curve[0] else "", point)
    print_point("convert", found.chosen_point)
    click.echo(f"\nconvert takes {found.chosen}")
    click.echo(
        "Capacity is in bits of state and latency in input symbols; ~ marks an estimate.\n"
        "For the Recycler and BoundedInterval, k is the argument `bits`."
    )


def _marked(figure: ar.Figure, number_format: str) -> str:
    return f"{_MARKS[figure.kind]}{figure:{number_format}}"


def _rounded_down(efficiency: ar.Figure) -> ar.Figure:
    """The figure truncated to the decimals shown. Rounded up, a lower bound would be false."""
    scale = 10**_EFFICIENCY_DECIMALS
    last_places = math.floor(efficiency * scale + _ROUNDING_SLACK)
    return ar.Figure(last_places / scale, efficiency.kind)


def _print_json(found: ar.Tradeoffs, source: SpecValue, target: SpecValue) -> None:
    families = {name: [_record(point) for point in curve] for name, curve in found.curves.items()}
    report = {
        "from": source.text,
        "to": target.text,
        "families": families,
        "convert": {"protocol": str(found.chosen), **_record(found.chosen_point)},
    }
    click.echo(json.dumps(report, indent=2))


def _record(point: ar.Point) -> dict[str, Any]:
    figures = {"efficiency": point.efficiency, "capacity": point.capacity, "latency": point.latency}
    record: dict[str, Any] = {"k": point.k}
    for name, figure in figures.items():
        # JSON has no infinity, so null stands for it.
        record[name] = float(figure) if math.isfinite(figure) else None
        record[f"{name}_kind"] = figure.kind
    return record
