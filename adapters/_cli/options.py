"""The options that several commands share."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import click

import arandom as ar
from arandom._models import MAX_ORDER

from .._formats.reader import BIT_ORDERS, FORMATS
from .._formats.spec import parse_spec
from .._terminals import PRESETS

_F = TypeVar("_F", bound=Callable[..., Any])
SPEC_HELP = """
A SPEC is bytes, bits, coin, digits, dN (faces 1 to N), a range A..B, weights such as
a=5,b=7,c=12, or @FILE for weights in a CSV or JSON file.
"""
INPUT_HELP = "INPUT is a file, a device, tcp:HOST:PORT, unix:PATH, or - for standard input."


@dataclass(frozen=True)
class Spec:
    """A distribution, and how the user wrote it."""

    text: str
    distribution: ar.Distribution

    @staticmethod
    def parse(text: str) -> "Spec":
        return Spec(text, parse_spec(text))

    @property
    def files(self) -> list[str]:
        """The file of weights, if there is one, which no output may replace."""
        return [self.text[1:]] if self.text.startswith("@") else []

    def assuming(self, order: int | None) -> ar.Model:
        """The model of a source with these labels: as stated, or unknown with this order."""
        known = self.distribution
        if known.size < 2:
            raise click.UsageError(f"--from needs at least two symbols, got {self.text}")
        if order is None:
            return known
        if order:
            return ar.Markov(known.size, order, labels=known.labels)
        return ar.Biased(known.size, labels=known.labels)


def assumption(model: ar.Model) -> str:
    """The value of --assume that gives this model."""
    if isinstance(model, ar.Distribution):
        return "fair"
    return f"markov:{model.order}" if model.order else "biased"


def _spec(context: click.Context, parameter: click.Parameter, text: str | None) -> Spec | None:
    try:
        return None if text is None else Spec.parse(text)
    except (ValueError, ar.SourceError) as error:
        raise click.BadParameter(str(error)) from None


def _order(context: click.Context, parameter: click.Parameter, text: str) -> int | None:
    if text in ("fair", "biased"):
        return None if text == "fair" else 0
    if (chain := re.fullmatch(r"markov:([0-9]{1,3})", text)) and int(chain[1]) <= MAX_ORDER:
        return int(chain[1])
    raise click.BadParameter(
        f"give fair, biased or markov:N with N up to {MAX_ORDER}, not {text!r}"
    )


def _column(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> str | int | None:
    return int(text) if text and text.isdecimal() else text


def together(*decorators: Callable[[_F], _F]) -> Callable[[_F], _F]:
    """One decorator for several, which keeps their order in the help."""

    def apply(function: _F) -> _F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def spec_option(flag: str, name: str, help: str, **settings: Any) -> Callable[[_F], _F]:
    return click.option(
        flag, name, metavar="SPEC", callback=_spec, help=help, show_default=True, **settings
    )


assume = click.option(
    "--assume",
    "order",
    metavar="MODEL",
    default="fair",
    show_default=True,
    callback=_order,
    help="fair: just as --from says. biased: independent, with unknown probabilities. "
    "markov:N: each symbol may depend on the N before it.",
)
reading = together(
    click.option(
        "--format",
        type=click.Choice(FORMATS),
        default="auto",
        help="The input's format. By default it is detected, and raw for a device.",
    ),
    click.option(
        "--bit-order",
        type=click.Choice(BIT_ORDERS),
        default="big",
        help="Which end of a byte holds the first packed bit: big (high, the default) or little.",
    ),
    click.option(
        "--column",
        metavar="NAME|N|all",
        callback=_column,
        help="The column of a table that holds the data.",
    ),
    click.option("--preset", type=click.Choice(list(PRESETS)), help="Start and stop this device."),
    click.option("--baudrate", type=click.IntRange(1), metavar="N", help="A serial port's speed."),
    click.option("--tls", is_flag=True, help="Read a tcp: input over TLS."),
)
conversion = together(
    click.argument("place", metavar="[INPUT]", required=False),
    spec_option("--from", "source", "The input's symbols.", default="bytes"),
    assume,
    spec_option("--to", "target", "The output's distribution.", default="bytes"),
    reading,
    click.option("--no-health", is_flag=True, help="Do not test the input against its model."),
    click.option(
        "--min-entropy",
        type=click.FloatRange(0, min_open=True),
        metavar="BITS",
        help="The min-entropy of a symbol, for the health tests.",
    ),
    click.option("--stats", is_flag=True, help="Report the entropy in and out."),
)
