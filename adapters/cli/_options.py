"""The options that several commands share, and the values that they are parsed into.

`assume`, `file_options`, `reading` and `conversion` are decorators for a command. Each adds an
option or a group of them, and click passes their values to the command as keyword arguments.
"""

import dataclasses
import os
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import click

import arandom as ar

from .. import Input, describe, parse_spec
from ._numbers import Count, Positive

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


class Spec(NamedTuple):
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
) -> Spec | None:
    if text is None:
        return None
    encoding = context.params.get("encoding")
    start = context.meta.get("chain") if parameter.name == "target" else None
    try:
        if start is None:
            return Spec(text, parse_spec(text, encoding=encoding, **_noted_file_options()))
        if not text.startswith("@"):
            raise ValueError("--chain needs a table of transitions, as in --to @FILE")
        from .. import read_chain  # It is slow to import, and most targets are no chain.

        chain = read_chain(text[1:], start, encoding=encoding)
        return Spec(text, chain.transitions[chain.start], chain)
    except (ValueError, ar.SourceError) as error:
        raise click.BadParameter(describe(error)) from None


def _check_assumption(context: click.Context, parameter: click.Parameter, text: str | None) -> Any:
    if text is None or re.fullmatch(r"fair|biased|markov:(1?[0-9]|20)|entropy:[0-9.e+-]+", text):
        return text
    raise click.BadParameter(
        "give fair, biased, markov:N with N up to 20, or entropy:BITS with BITS above 0 "
        f"such as entropy:0.5, not {text!r}"
    )


def _note(context: click.Context, parameter: click.Parameter, text: str | None) -> None:
    """Keep an option's value for `_parse_spec`, which is the only one to need it."""
    name = str(parameter.name)
    is_column_number = text and text.isdecimal() and name.endswith("column")
    context.meta[name] = int(str(text)) if is_column_number else text


def _noted_file_options() -> dict[str, Any]:
    noted = click.get_current_context().meta
    return {name: noted[name] for name in _FILE_OPTIONS if noted.get(name) is not None}


def file_flags() -> list[str]:
    """The words that repeat this command's options for a SPEC's file."""
    return [word for name, x in _noted_file_options().items() for word in (_flag(name), str(x))]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _option_for(field: dataclasses.Field[Any]) -> Callable[[_F], _F]:
    """The flag for a field of `adapters.Input`, with that field's help and its check."""
    facts = field.metadata

    def parse(context: click.Context, parameter: click.Parameter, text: Any) -> Any:
        if text is None or isinstance(text, bool):
            return text
        is_integer = text.isdecimal() and isinstance(0, field.type)  # type: ignore[arg-type]
        try:
            return facts["check"](field.name, int(text) if is_integer else text)
        except (TypeError, ValueError) as error:
            raise click.BadParameter(str(error)) from None

    # The format "verbatim" is for Python only.
    choices = [choice for choice in facts["choices"] if choice != "verbatim"]
    return click.option(
        _flag(field.name),
        type=click.Choice(choices) if choices else None,
        is_flag=field.default is False,
        metavar=facts["metavar"],
        help=facts["help"],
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
    """The option `flag`, whose value reaches the command as a `Spec` in the argument `name`."""
    return click.option(
        flag, name, metavar="SPEC", callback=_parse_spec, help=help, show_default=True, **settings
    )


assume = click.option(
    "--assume",
    "assumed",
    metavar="MODEL",
    callback=_check_assumption,
    help="fair (the default, but see --preset): just as --from says. "
    "biased: independent, with unknown probabilities. "
    "markov:N: each symbol may depend on the N before it. "
    "entropy:BITS: each symbol holds BITS of min-entropy; the output is hashed, and not exact.",
)
# These options are parsed first, since a SPEC that names a file needs them.
_noted_option = partial(click.option, is_eager=True, expose_value=False, callback=_note)
chain = _noted_option(
    "--chain",
    help="Read --to @FILE, not --from, as a square table: each row has the weights of what "
    "follows its label. START is the label before the first. A server then takes one client at "
    "a time.",
    metavar="START",
)
file_options = together(
    _noted_option(
        "--label-column", help="The column of @FILE that holds the labels.", metavar="NAME|N"
    ),
    _noted_option(
        "--weight-column",
        help="The column of @FILE that holds the weights; none makes all rows equal.",
        metavar="NAME|N|none",
    ),
    _noted_option(
        "--key",
        help="The part of a JSON, YAML or TOML @FILE with the weights, such as pools.0.entries.",
        metavar="KEY",
    ),
    _noted_option(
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
_noise = together(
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
        "--timeout", type=Positive(), metavar="S", help="S seconds of silence are a failure."
    ),
    click.option(
        "--probation",
        type=Count(1),
        metavar="N",
        help="With --reconnect, at least N symbols must pass after a failed health test before "
        "any is used.  [default: 131072]",
    ),
    click.option(
        "--stats", is_flag=True, help="Report the entropy in and out at the end, as SIGUSR1 does."
    ),
)
#: The arguments of a `Pipeline`, apart from INPUT itself and the target.
input_options = together(_noise, reading, _checks)
#: All the arguments of a `Pipeline`.
conversion = together(
    click.argument("place", metavar="[INPUT]", required=False),
    _noise,
    spec_option("--to", "target", "The output's distribution.", default="bytes"),
    chain,
    reading,
    _checks,
)
