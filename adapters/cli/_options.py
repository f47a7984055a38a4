"""The options that several commands share, and the values that they are parsed into.

`assume`, `file_options`, `reading` and `conversion` are decorators for a command. Each adds an
option or a group of them, and click passes their values to the command as keyword arguments.
"""

import dataclasses
import math
import os
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple, TypeVar

import click

import arandom as ar

from .. import Input, describe, parse_spec

_F = TypeVar("_F", bound=Callable[..., Any])
SPEC_HELP = """
A SPEC is bytes, bits, coin, digits, dN (faces 1 to N), a range A..B, labels such as a,b,c,
weights such as a=5,b=7,c=12, or @FILE for labels or weights in a text, CSV, JSON, YAML or
TOML file. Or it is a count: binomial:N:P, poisson:MEAN, geometric:P, discrete_gaussian:SIGMA or
discrete_laplace:SCALE. The last four may end with :limit=N, which clamps their size.
"""
OUTPUT_FORMATS = click.Choice(["lines", "raw", "hex", "base64"])
_FILE_OPTIONS = ("label_column", "weight_column", "key", "repeats")
INPUT_HELP = (
    "INPUT is a file, a device, tcp:HOST:PORT, unix:PATH, egd: before either of those two, "
    "or - for standard input."
)
# The prefixes of the SI, and the IEC's for powers of two. A capital K is too common to refuse.
_FACTORS = {
    "": 1,
    "k": 10**3,
    "K": 10**3,
    "M": 10**6,
    "G": 10**9,
    "T": 10**12,
    "Ki": 2**10,
    "Mi": 2**20,
    "Gi": 2**30,
    "Ti": 2**40,
}
# The bounds keep every product within the 28 digits with which a Decimal computes exactly.
_SCALED = r"(?P<number>[0-9]{1,9}(\.[0-9]{1,6})?(?P<power>[eE][0-9]{1,2})?)(?P<suffix>[a-zA-Z]*)"


def _in_plain_digits(text: Any) -> Any:
    """Write 1.5k as 1500. Any other text is left for click to read, or to refuse."""
    parts = re.fullmatch(_SCALED, str(text))
    # Without a suffix, 1.000 may well mean a thousand, and must not pass for the count 1.
    if not parts or not (parts["suffix"] or parts["power"]):
        return text
    if parts["suffix"] not in _FACTORS:
        raise click.BadParameter(
            f"{text} has an unknown suffix; give k, M, G or T for powers of 1,000, "
            "or Ki, Mi, Gi or Ti for powers of 1,024"
        )
    value = Decimal(parts["number"]) * _FACTORS[parts["suffix"]]
    return format(value.normalize(), "f")


class CountParam(click.IntRange):
    """A whole number, which may be written as 1M, 1.5k, 64Ki or 1e6."""

    name = "count"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(_in_plain_digits(value), param, ctx)


class PositiveParam(click.FloatRange):
    """A finite number above 0. click's own range would let "inf" and "nan" through."""

    def __init__(self) -> None:
        super().__init__(0, min_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class RateParam(PositiveParam):
    """A positive number that may have the suffix of a `CountParam`."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(_in_plain_digits(value), param, ctx)


class SpecValue(NamedTuple):
    """The value of --from or --to: a `distribution`, and the `text` that the user wrote for it.

    With --chain, --to has a `chain`, and the distribution is that of its first symbol.
    """

    text: str
    distribution: ar.Distribution
    chain: ar.MarkovChain | None = None

    @property
    def file(self) -> str | None:
        """The file of weights, if there is one, which no output may replace."""
        return self.text[1:] if self.text.startswith("@") else None


def assuming(known: ar.Distribution, assumed: str | None) -> ar.Model:
    """The model that --assume gives to these symbols. An impossible one is a `UsageError`."""
    if known.size < 2:
        raise click.UsageError("--from needs at least two symbols")
    kind, _, amount = (assumed or "fair").partition(":")
    try:
        if kind == "entropy":
            return ar.MinEntropy(known.size, float(amount), labels=known.labels)
        if kind == "markov" and int(amount):
            return ar.Markov(known.size, int(amount), labels=known.labels)
    except ValueError as error:
        raise click.UsageError(f"--assume {assumed} is for one symbol: {error}") from None
    return known if kind == "fair" else ar.Biased(known.size, labels=known.labels)


def input_of(settings: dict[str, Any]) -> Input:
    """INPUT with the options of `reading`. Those that do not suit it are a `UsageError`."""
    try:
        return Input(**{name: x for name, x in settings.items() if x is not None})
    except ValueError as error:
        raise click.UsageError(describe(error)) from None


def is_among(path: str | int, files: Iterable[str | int | None]) -> bool:
    """Whether a path or a descriptor is the same regular file as one of these, under any name."""
    regular = [file for file in files if file is not None and os.path.isfile(file)]
    return os.path.isfile(path) and any(os.path.samefile(path, file) for file in regular)


# click calls the next functions with an option's text, or with None if it was not given.


def _parse_spec(
    context: click.Context, parameter: click.Parameter, text: str | None
) -> SpecValue | None:
    if text is None:
        return None
    encoding = context.params.get("encoding")
    start = context.meta.get("chain") if parameter.name == "target" else None
    try:
        if start is None:
            return SpecValue(text, parse_spec(text, encoding=encoding, **_saved_file_options()))
        if not text.startswith("@"):
            raise ValueError("--chain needs a table of transitions, as in --to @FILE")
        from .. import read_chain  # It is slow to import, and most targets are no chain.

        chain = read_chain(text[1:], start, encoding=encoding)
        return SpecValue(text, chain.transitions[chain.start], chain)
    except (ValueError, ar.SourceError) as error:
        raise click.BadParameter(describe(error)) from None


def _check_assumption(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    if text is None or re.fullmatch(r"fair|biased|markov:(1?[0-9]|20)|entropy:[0-9.e+-]+", text):
        return text
    raise click.BadParameter(
        "give fair, biased, markov:N with N up to 20, or entropy:BITS with BITS above 0 "
        f"such as entropy:0.5, not {text!r}"
    )


def _save(context: click.Context, parameter: click.Parameter, text: str | None) -> None:
    """Keep an option's value for `_parse_spec`, which is the only one to need it."""
    name = str(parameter.name)
    is_column_number = text and text.isdecimal() and name.endswith("column")
    context.meta[name] = int(str(text)) if is_column_number else text


def _saved_file_options() -> dict[str, Any]:
    saved = click.get_current_context().meta
    return {name: saved[name] for name in _FILE_OPTIONS if saved.get(name) is not None}


def file_flags() -> list[str]:
    """The words that repeat this command's options for a SPEC's file."""
    return [word for name, x in _saved_file_options().items() for word in (_flag(name), str(x))]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _option_for(field: dataclasses.Field[Any]) -> Callable[[_F], _F]:
    """The flag for a field of `adapters.Input`, with that field's help and its check."""
    metadata = field.metadata

    def parse(context: click.Context, parameter: click.Parameter, text: Any) -> Any:
        if text is None or isinstance(text, bool):
            return text
        is_integer = text.isdecimal() and isinstance(0, field.type)  # type: ignore[arg-type]
        try:
            return metadata["check"](field.name, int(text) if is_integer else text)
        except (TypeError, ValueError) as error:
            raise click.BadParameter(str(error)) from None

    # The format "verbatim" is for Python only.
    choices = [choice for choice in metadata["choices"] if choice != "verbatim"]
    return click.option(
        _flag(field.name),
        type=click.Choice(choices) if choices else None,
        is_flag=field.default is False,
        metavar=metadata["metavar"],
        help=metadata["help"],
        callback=parse,
        is_eager=True,  # A SPEC that names a file needs the encoding.
    )


def together(*decorators: Callable[[_F], _F]) -> Callable[[_F], _F]:
    """One decorator for several, which keeps their order in the help."""

    def apply(function: _F) -> _F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def spec_option(flag: str, name: str, help: str, **settings: Any) -> Callable[[_F], _F]:
    """The option `flag`, which the command gets as a `SpecValue` in the argument `name`."""
    return click.option(
        flag, name, metavar="SPEC", callback=_parse_spec, help=help, show_default=True, **settings
    )


assume = click.option(
    "--assume",
    "assumed",
    metavar="MODEL",
    callback=_check_assumption,
    help="fair (the default, unless a device has a preset): just as --from says. "
    "biased: independent, with unknown probabilities. "
    "markov:N: each symbol may depend on the N before it. "
    "entropy:BITS: each symbol holds BITS of min-entropy; the output is hashed, and not exact.",
)
# These options are parsed first, since a SPEC that names a file needs them.
_saved_option = partial(click.option, is_eager=True, expose_value=False, callback=_save)
chain = _saved_option(
    "--chain",
    help="Read --to @FILE, not --from, as a square table: each row has the weights of what "
    "follows its label. START is the label before the first. A server then takes one client at "
    "a time.",
    metavar="START",
)
file_options = together(
    _saved_option(
        "--label-column", help="The column of @FILE that holds the labels.", metavar="NAME|N"
    ),
    _saved_option(
        "--weight-column",
        help="The column of @FILE that holds the weights; none makes all rows equal.",
        metavar="NAME|N|none",
    ),
    _saved_option(
        "--key",
        help="The part of a JSON, YAML or TOML @FILE with the weights, such as pools.0.entries.",
        metavar="KEY",
    ),
    _saved_option(
        "--repeats",
        help="With add, a label that comes again in @FILE gets both weights.",
        type=click.Choice(["refuse", "add"]),
    ),
)
#: The flag of each field of `adapters.Input` that has one.
input_flags = {
    field.name: _option_for(field)
    for field in dataclasses.fields(Input)
    if field.metadata["metavar"] or field.metadata["choices"] or field.default is False
}
reading = together(*input_flags.values(), file_options)
_model = together(
    spec_option("--from", "source", "The input's symbols.", default="bytes"),
    assume,
    click.option(
        "--as-bits",
        is_flag=True,
        help="Cut each symbol into its bits, high bit first. --assume is then about those.",
    ),
    click.option(
        "--mix",
        multiple=True,
        metavar="INPUT",
        help="Add the fair bytes of another input, or of `system`, so that the output is good if "
        "any one input is. Use it for keys. It may be given several times.",
    ),
)
_checks = together(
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
        "--timeout", type=PositiveParam(), metavar="S", help="S seconds of silence are a failure."
    ),
    click.option(
        "--probation",
        type=CountParam(1),
        metavar="N",
        help="With --reconnect, at least N symbols must pass after a failed health test before "
        "any is used.  [default: 131072]",
    ),
    click.option(
        "--stats", is_flag=True, help="Report the entropy in and out at the end, as SIGUSR1 does."
    ),
)
#: The arguments of a `Pipeline`, apart from INPUT itself and the target.
input_options = together(_model, reading, _checks)
#: All the arguments of a `Pipeline`.
conversion = together(
    click.argument("place", metavar="[INPUT]", required=False),
    _model,
    spec_option("--to", "target", "The output's distribution.", default="bytes"),
    chain,
    reading,
    _checks,
)
