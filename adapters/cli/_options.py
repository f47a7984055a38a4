"""The options that several commands share, and the values that they are parsed into.

`assume`, `file_options`, `reading` and `conversion` are decorators for a command. Each adds an
option or a group of them, and click passes their values to the command as keyword arguments.
"""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import click

import arandom as ar

from ..formats._messages import flag_for
from ..formats._reader import FORMATS, ORDERS
from ..formats.tables._steps import require_step
from ..formats.text._bad_lines import require_share
from ..formats.text._lines import require_encoding
from ..formats.weights._chain_file import is_labelled_square, read_chain
from ..formats.weights._spec import parse_spec
from ..sources._serial_ports import PRESETS

_F = TypeVar("_F", bound=Callable[..., Any])
SPEC_HELP = """
A SPEC is bytes, bits, coin, digits, dN (faces 1 to N), a range A..B, labels such as a,b,c,
weights such as a=5,b=7,c=12, or @FILE for labels or weights in a text, CSV, JSON, YAML or
TOML file.
"""
_WEIGHT_COLUMNS = ("label_column", "weight_column")
INPUT_HELP = (
    "INPUT is a file, a device, tcp:HOST:PORT, unix:PATH, egd: before either of those two, "
    "or - for standard input."
)


@dataclass(frozen=True)
class Assumption:
    """What --assume says of a source. At most one of the two fields is set.

    | --assume     | Field       | The source is                                 |
    |--------------|-------------|-----------------------------------------------|
    | fair         | neither     | just as --from says                           |
    | biased       | `order` = 0 | independent, with unknown probabilities       |
    | markov:N     | `order` = N | an unknown chain of that order                |
    | entropy:BITS | `bits`      | anything with that min-entropy in each symbol |
    """

    order: int | None = None
    bits: float | None = None


@dataclass(frozen=True)
class Spec:
    """The value of --from or --to: a `distribution`, and the `text` that the user wrote for it.

    With --chain, --to has a `chain`, and the distribution is that of its first symbol.
    """

    text: str
    distribution: ar.Distribution
    chain: ar.MarkovChain | None = None

    @property
    def known(self) -> ar.Distribution | ar.MarkovChain:
        """What the symbols follow."""
        return self.chain or self.distribution

    @staticmethod
    def parse(text: str, **file_options: Any) -> "Spec":
        """It has the arguments and the errors of `adapters.parse_spec`."""
        return Spec(text, parse_spec(text, **file_options))

    @property
    def files(self) -> list[str]:
        """The file of weights, if there is one, which no output may replace."""
        return [self.text[1:]] if self.text.startswith("@") else []

    def assuming(self, assumed: Assumption) -> ar.Model:
        """The model of a source with these labels. An impossible one is a `UsageError`."""
        known = self.distribution
        if known.size < 2:
            raise click.UsageError(f"--from needs at least two symbols, got {self.text}")
        if assumed.bits:
            try:
                return ar.MinEntropy(known.size, assumed.bits, labels=known.labels)
            except ValueError as error:
                raise click.UsageError(
                    f"--assume entropy:BITS is for one symbol: {error}"
                ) from None
        if assumed.order is None:
            return known
        if assumed.order == 0:
            return ar.Biased(known.size, labels=known.labels)
        return ar.Markov(known.size, assumed.order, labels=known.labels)


def assumption(model: ar.Model) -> str:
    """The value of --assume that gives this model."""
    if isinstance(model, ar.Distribution):
        return "fair"
    if isinstance(model, ar.MinEntropy):
        return f"entropy:{model.bits:g}"
    return f"markov:{model.order}" if model.order else "biased"


class Positive(click.FloatRange):
    """A finite number above 0. click's own range would let "inf" and "nan" through."""

    def __init__(self) -> None:
        super().__init__(0, min_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


# click calls the next functions with an option's text, or with None if it was not given.


def _parse_spec(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> Spec | None:
    if text is None:
        return None
    encoding = context.params.get("encoding")
    columns = {name: context.meta.get(name) for name in _WEIGHT_COLUMNS}
    try:
        if parameter.name != "target":
            return Spec.parse(text, encoding=encoding, **columns)
        return _parse_target(text, context.meta.get("chain"), encoding, columns)
    except (ValueError, ar.SourceError) as error:
        raise click.BadParameter(str(error)) from None


def _parse_target(
    text: str, start: str | None, encoding: str | None, columns: dict[str, Any]
) -> Spec:
    """The value of --to. `start` is that of --chain."""
    path = text[1:] if text.startswith("@") else None
    if start is not None:
        if path is None:
            raise ValueError("--chain needs a table of transitions, as in --to @FILE")
        chain = read_chain(path, start, encoding=encoding)
        return Spec(text, chain.transitions[chain.start], chain)
    try:
        return Spec.parse(text, encoding=encoding, **columns)
    except ar.FormatError as error:
        if path is None or not is_labelled_square(path, encoding):
            raise
        raise ValueError(f"{error}; if it is a table of transitions, add --chain START") from None


def _note_chain(context: click.Context, parameter: click.Parameter, start: str | None) -> None:
    """Keep the start for `_parse_spec`, which is the only one to need it."""
    context.meta["chain"] = start


def _parse_assumption(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> Assumption | None:
    if text is None:
        return None
    if text == "fair":
        return Assumption()
    if text == "biased":
        return Assumption(order=0)
    with suppress(ValueError):
        if chain := re.fullmatch(r"markov:([0-9]{1,3})", text):
            # The model is built only so that it refuses an order that is too high.
            return Assumption(order=ar.Markov(2, int(chain[1])).order)
        if text.startswith("entropy:"):
            bits = float(text.removeprefix("entropy:"))
            if bits > 0:
                return Assumption(bits=bits)
    raise click.BadParameter(
        "give fair, biased, markov:N with N up to 20, or entropy:BITS with BITS above 0 "
        f"such as entropy:0.5, not {text!r}"
    )


def _checked_by(
    require: Callable[[str | None], object],
) -> Callable[[click.Context, click.Parameter, str | None], str | None]:
    """A callback that keeps an option's text as it is, unless `require` raises `ValueError`."""

    def check(context: click.Context, parameter: click.Parameter, text: str | None) -> str | None:
        try:
            require(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from None
        return text

    return check


def _parse_column(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> str | int | None:
    return int(text) if text and text.isdecimal() else text


def _note_weight_column(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> None:
    """Keep the column for `_parse_spec`, which is the only one to need it."""
    column = _parse_column(context, parameter, text)
    if column == 0:
        raise click.BadParameter("columns are numbered from 1")
    context.meta[str(parameter.name)] = column


def _check_share(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> str | None:
    try:
        return text if require_share(text) else None
    except ValueError:
        raise click.BadParameter(
            f"give a share below 1, such as 0.01 or 1%, not {text!r}"
        ) from None


def weight_column_flags() -> list[str]:
    """The words that repeat this command's --label-column and --weight-column."""
    noted = click.get_current_context().meta
    given = [name for name in _WEIGHT_COLUMNS if noted.get(name) is not None]
    return [word for name in given for word in (flag_for(name), str(noted[name]))]


def together(*decorators: Callable[[_F], _F]) -> Callable[[_F], _F]:
    """One decorator for several, which keeps their order in the help."""

    def apply(function: _F) -> _F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def spec_option(flag: str, name: str, help: str, **settings: Any) -> Callable[[_F], _F]:
    """The option `flag`, whose value reaches the command as a `Spec` in the argument `name`."""
    return click.option(
        flag, name, metavar="SPEC", callback=_parse_spec, help=help, show_default=True, **settings
    )


assume = click.option(
    "--assume",
    "assumed",
    metavar="MODEL",
    callback=_parse_assumption,
    help="fair (the default, but see --preset): just as --from says. "
    "biased: independent, with unknown probabilities. "
    "markov:N: each symbol may depend on the N before it. "
    "entropy:BITS: each symbol holds BITS of min-entropy; the output is hashed, and not exact.",
)
chain = click.option(
    "--chain",
    metavar="START",
    is_eager=True,
    expose_value=False,
    callback=_note_chain,
    help="Read --to @FILE, not --from, as a square table: each row has the weights of what "
    "follows its label. START is the label before the first. A server then takes one client at "
    "a time.",
)
# These are parsed first, since a SPEC that names a file needs them.
file_options = together(
    click.option(
        "--encoding",
        metavar="NAME",
        is_eager=True,
        callback=_checked_by(require_encoding),
        help="The code page of text that is not Unicode, such as cp1252.",
    ),
    click.option(
        "--label-column",
        metavar="NAME|N",
        is_eager=True,
        expose_value=False,
        callback=_note_weight_column,
        help="The column of a SPEC's @FILE that holds the labels.",
    ),
    click.option(
        "--weight-column",
        metavar="NAME|N|none",
        is_eager=True,
        expose_value=False,
        callback=_note_weight_column,
        help="The column of a SPEC's @FILE that holds the weights; none makes all rows equal.",
    ),
)
# With INPUT, these options are the fields of an `Input`.
reading = together(
    click.option(
        "--format",
        type=click.Choice(FORMATS),
        default="auto",
        help="The input's format. By default it is detected.",
    ),
    click.option(
        "--bit-order",
        type=click.Choice(ORDERS),
        default="big",
        help="Which end of a byte holds the first packed bit: big (high, the default) or little.",
    ),
    click.option(
        "--byte-order",
        type=click.Choice(ORDERS),
        help="Which byte of a binary word comes first: the little end or the big one.",
    ),
    file_options,
    click.option(
        "--column",
        metavar="NAME|N|all",
        callback=_parse_column,
        help="The column of a table, the channel or the JSON key that holds the data.",
    ),
    click.option(
        "--step",
        metavar="SIZE",
        callback=_checked_by(require_step),
        help="Count decimal readings in steps of this size, such as 0.004. By default it is found.",
    ),
    click.option(
        "--intervals", is_flag=True, help="Read a column of event times as the waits between them."
    ),
    click.option(
        "--skip-bad",
        metavar="SHARE",
        callback=_check_share,
        help="Leave out lines that are garbled or out of range, up to this share, such as 1%.",
    ),
    click.option(
        "--preset",
        type=click.Choice(list(PRESETS)),
        help="Start and stop this device. For onerng, --assume is its vendor's entropy:7.5.",
    ),
    click.option("--baudrate", type=click.IntRange(1), metavar="N", help="A serial port's speed."),
    click.option("--tls", is_flag=True, help="Read a tcp: input over TLS."),
)
# These are the arguments of a `Pipeline`.
conversion = together(
    click.argument("place", metavar="[INPUT]", required=False),
    spec_option("--from", "source", "The input's symbols.", default="bytes"),
    assume,
    click.option(
        "--as-bits",
        is_flag=True,
        help="Cut each symbol into its bits, high bit first. --assume is then about those.",
    ),
    spec_option("--to", "target", "The output's distribution.", default="bytes"),
    chain,
    reading,
    click.option("--no-health", is_flag=True, help="Do not test the input against its model."),
    click.option(
        "--min-entropy",
        type=click.FloatRange(0, min_open=True),
        metavar="BITS",
        help="The min-entropy of a symbol, for the health tests.",
    ),
    click.option(
        "--tolerance",
        type=click.FloatRange(0),
        metavar="SHARE",
        help="The misfit that the health tests accept, as a share of a symbol's entropy.  "
        "[default: 0.00001 if fair, else 0.001]",
    ),
    click.option(
        "--seed",
        metavar="FILE",
        help="With --assume entropy:BITS, use the Toeplitz extractor instead of SHA-256. "
        "FILE holds random bytes, 4,096 as a rule, that are independent of INPUT.",
    ),
    click.option(
        "--reconnect",
        is_flag=True,
        help="Open INPUT again after an unplug, an end, a --timeout or a failed health test.",
    ),
    click.option(
        "--timeout", type=Positive(), metavar="S", help="S seconds of silence are a failure."
    ),
    click.option(
        "--probation",
        type=click.IntRange(1),
        metavar="N",
        help="With --reconnect, at least N symbols must pass after a failed health test before "
        "any is used.  [default: 131072]",
    ),
    click.option(
        "--stats", is_flag=True, help="Report the entropy in and out at the end, as SIGUSR1 does."
    ),
)
