"""The pictures that --plot draws, for `inspect` and `analyze`.

matplotlib is an optional extra, and slow to import, so it is imported only once a plot is asked
for. Text that comes from the user is drawn with `parse_math=False`, since matplotlib would
otherwise read whatever stands between two dollar signs as a formula.
"""

import math
import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import click
import numpy as np

import arandom as ar

from .. import Inspection, describe
from ._options import is_among

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import NDArray

_SIZE_INCHES = (11, 4.8)
_DOTS_PER_INCH = 110
_LONGEST_TITLE = 99  # A longer title is truncated after this many characters.
_MAX_LABELLED_BARS = 20  # More frequencies than this are drawn as one outline, without labels.
_MAX_BINS = 256
_MARKERS = "osD^vPX"  # These are matplotlib's codes for a circle, a square, a diamond and so on.
_HEADROOM = 1.05  # The axis of entropy ends this far above the greatest possible value.
# A logarithmic axis cannot show 0, so smaller values are drawn at these.
_MIN_LOSS = 1e-9
_MIN_COST = 1

_Cost = Literal["capacity", "latency"]


class Canvas:
    """One picture, to be saved at `path`, which must not be one of the `inputs`.

    Make it before the work, so that a missing library or a bad name fails at once. Either raises a
    `click.ClickException`.
    """

    def __init__(self, path: str, inputs: Sequence[str | int | None]) -> None:
        try:
            from matplotlib.figure import Figure
        except ImportError:
            raise click.ClickException(
                "--plot needs matplotlib; install the extra [plot]"
            ) from None
        self._path = path
        self._figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
        _, extension = os.path.splitext(path)
        file_type = extension.removeprefix(".").lower()
        if file_type not in self._figure.canvas.get_supported_filetypes():
            message = f"--plot must name an image such as plot.png or .svg, got {path}"
            raise click.UsageError(message)
        if is_among(path, inputs):
            raise click.UsageError(f"the plot {path} is also an input")

    def draw_tradeoffs(self, found: ar.Tradeoffs, title: str) -> None:
        """Draw what each family loses, against its capacity and its latency, and save that."""
        left, right = self._figure.subplots(1, 2, sharey=True)
        _draw_losses(left, found, "capacity", "capacity (bits of state)")
        _draw_losses(right, found, "latency", "latency (input symbols)")
        left.set_ylabel("share of the entropy lost (lower is better)")
        # Both panels show the same families, so the legend of one serves for both.
        handles, labels = right.get_legend_handles_labels()
        self._figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
        self._save(title)

    def draw_sample(self, found: Inspection, title: str) -> None:
        left, middle, right = self._figure.subplots(1, 3)
        _draw_frequencies(left, found.symbols, found.claimed)
        _draw_correlations(middle, found.diagnosis)
        _draw_entropies(right, found.diagnosis, found.claimed)
        self._save(title)

    def _save(self, title: str) -> None:
        if len(title) > _LONGEST_TITLE:
            title = title[:_LONGEST_TITLE] + "…"
        self._figure.suptitle(describe(title), parse_math=False)
        # matplotlib warns of such things as a character that its font lacks. The plot is still of
        # use, and the user can do nothing about them.
        with warnings.catch_warnings(action="ignore"):
            self._figure.savefig(self._path, dpi=_DOTS_PER_INCH)


def _draw_losses(axes: "Axes", found: ar.Tradeoffs, cost: _Cost, caption: str) -> None:
    for index, (name, curve) in enumerate(found.curves.items()):
        costs, losses = _coordinates(curve, cost)
        marker = _MARKERS[index % len(_MARKERS)]
        axes.plot(costs, losses, marker=marker, markersize=4, label=name)
    costs, losses = _coordinates([found.chosen_point], cost)
    black_star = "k*"
    axes.plot(costs, losses, black_star, markersize=14, fillstyle="none", label="convert's choice")
    axes.set(xscale="log", yscale="log", xlabel=caption)
    axes.grid(alpha=0.3)


def _coordinates(curve: Sequence[ar.Point], cost: _Cost) -> tuple[list[float], list[float]]:
    """The costs and the losses of the points, without those whose cost is infinite."""
    costs = []
    losses = []
    for point in curve:
        value = point.capacity if cost == "capacity" else point.latency
        if math.isfinite(value):
            costs.append(max(value, _MIN_COST))
            losses.append(max(1 - point.efficiency, _MIN_LOSS))
    return costs, losses


def _draw_frequencies(axes: "Axes", sample: "NDArray[Any]", claimed: ar.Distribution) -> None:
    labels = claimed.labels
    axes.set(title="frequencies", xlabel="symbol", ylabel="share")
    if claimed.size <= _MAX_LABELLED_BARS:
        places = range(claimed.size)
        axes.bar(places, np.bincount(sample, minlength=claimed.size) / len(sample))
        axes.set_xticks(places, [describe(str(x)) for x in labels], parse_math=False)
        return
    # An ADC's noise may cover ten values of a million, so only that stretch is drawn.
    low = int(sample.min())
    span = int(sample.max()) - low + 1
    width = (span - 1) // _MAX_BINS + 1
    counts = np.bincount(((sample - low).astype(np.uint64) // width).astype(int))
    first = low
    if isinstance(labels, range) and labels.step == 1:
        first = labels[low]
        axes.set(xlabel="value")
    if width > 1:
        axes.set(ylabel=f"share of each {width:,} values")
    edges = first - 0.5 + float(width) * np.arange(len(counts) + 1)
    axes.stairs(counts / len(sample), edges, fill=True)


def _draw_correlations(axes: "Axes", found: ar.Diagnosis) -> None:
    curves = {"symbols": found.correlations, "their bits": found.bit_correlations}
    for name, correlations in curves.items():
        if correlations:
            lags = range(1, len(correlations) + 1)
            axes.plot(lags, correlations, "o-", label=name)
    if found.correlation_by_chance is not None:
        # The band is the one that the report gives, so that the two agree on what stands out.
        chance = min(found.correlation_by_chance, 1)
        axes.axhspan(-chance, chance, color="grey", alpha=0.3, label="chance")
    axes.set(title="serial correlation", xlabel="lag")
    axes.legend()


def _draw_entropies(axes: "Axes", found: ar.Diagnosis, claimed: ar.Distribution) -> None:
    axes.plot(found.entropies, "o-")
    axes.set(title="estimated entropy", xlabel="Markov order", ylabel="bits a symbol")
    axes.set_ylim(0, _HEADROOM * math.log2(claimed.size))
    axes.set_xticks(range(len(found.entropies)))
