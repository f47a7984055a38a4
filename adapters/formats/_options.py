"""The reading options. To add one, declare a field here and use it in a parser."""

import dataclasses
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from arandom._arguments import brief, integer, require_choice
from arandom.models._distribution import Distribution

from ._formats import FORMATS, FormatFeature
from ._grammar import number

#: What a user gives to choose a column: a name, a number from 1, "all", or nothing.
Wanted = str | int | None
Amount = str | int | float | Decimal | Fraction
_ORDERS = ("big", "little")


def declare(
    help: str,
    default: object = None,
    *,
    metavar: str | None = None,
    choices: tuple[str, ...] = (),
    check: Callable[[str, Any], object] = lambda name, value: value,
    needs: FormatFeature | None = None,
) -> Any:
    """The field of an option. Its checks, its docs and its flag all follow from this.

    `check` takes the option's name and a value that is not the default, and returns what to keep.
    The option is a flag if it has a `metavar` or `choices`, or if its default is False.
    """
    if choices:
        check = partial(require_choice, choices=choices)
    facts = {"help": help, "metavar": metavar, "choices": choices, "check": check, "needs": needs}
    return dataclasses.field(default=default, metadata=facts)


def document(record: type[Any]) -> None:
    """Add the help of a record's options to its docstring."""
    lines = [f"        {x.name}: {x.metadata['help']}\n" for x in dataclasses.fields(record)]
    record.__doc__ = f"{record.__doc__}\n    Args:\n{''.join(lines)}"


def exact_step(step: Amount) -> Fraction:
    """The option `step` at its exact value. A float is taken as it is written."""
    numerator, _, denominator = str(step).partition("/")
    value = number(numerator, "," if "," in numerator else ".")
    divisor = number(denominator or "1")
    if not value or not divisor or min(value, divisor) < 0:
        raise ValueError(f"step must be a number above 0, such as 0.004, got {brief(step)}")
    return Fraction(value, divisor)


def exact_share(share: Amount) -> Fraction:
    """The option `skip_bad` at its exact value."""
    text = str(share).strip()
    value = share if isinstance(share, Fraction) else number(text.removesuffix("%").strip())
    if value is not None and text.endswith("%"):
        value = Fraction(value, 100)
    if value is None or not 0 <= value < 1:
        raise ValueError(
            f"skip_bad must be a share below 1, such as 0.01 or 1%, got {brief(share)}"
        )
    return Fraction(value)


def require_column(name: str, column: Wanted) -> Wanted:
    return column if isinstance(column, str | None) else integer(name, column, 1)


def _require_encoding(name: str, encoding: str) -> str:
    try:
        "a".encode(encoding or "ascii")
    except LookupError:
        raise ValueError(f"{name} must be one such as cp1252, got {brief(encoding)}") from None
    return encoding


def _require_words(name: str, words: object) -> Distribution:
    if not isinstance(words, Distribution):
        raise TypeError(f"{name} must be a Distribution, got {brief(words)}")
    if not words.is_uniform or words.size.bit_count() != 1 or not 2 <= words.size <= 2**64:
        raise ValueError(f"{name} must have 2, 4, 8, … equally likely symbols, got {words}")
    return words


@dataclasses.dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """How the bytes of an input are to be read as symbols.

    Every source of bytes takes each field as a keyword argument, and so does `inspect`. On the
    command line each is a flag.

    Raises:
        TypeError: An option is unknown, or is of the wrong type.
        ValueError: An option is out of range.
    """

    format: str = declare(
        "The input's format. By default it is detected.",
        "auto",
        choices=("auto", *FORMATS, "verbatim"),
    )
    bit_order: str = declare(
        "Which end of a byte or word holds the first packed symbol. By default it is big.",
        "big",
        choices=_ORDERS,
    )
    byte_order: str | None = declare(
        "Which end of a binary number comes first. If the format is detected, so is this, "
        "provided that only one order fits the labels.",
        choices=_ORDERS,
    )
    encoding: str | None = declare(
        "The code page of text that is not Unicode, such as cp1252.",
        metavar="NAME",
        check=_require_encoding,
    )
    skip_rows: int = declare(
        "The table begins after this many lines, whatever they hold.",
        0,
        metavar="N",
        check=partial(integer, least=0),
        needs=FormatFeature.TEXT,
    )
    column: Wanted = declare(
        "The column that holds the data, by name or by number from 1; or a channel, a JSON key, "
        "or all. By default it is the one column that can hold the readings.",
        metavar="NAME|N|all",
        check=require_column,
        needs=FormatFeature.COLUMNS,
    )
    base: int | None = declare(
        "Readings are whole numbers that are printed in this base, such as 16, with or without 0x.",
        metavar="N",
        check=partial(integer, least=2, most=16),
        needs=FormatFeature.DIGITS,
    )
    step: Amount | None = declare(
        "Count decimal readings in steps of this size, so that with 0.004 the reading 0.084 is "
        "the label 21. By default it is found from the first readings.",
        metavar="SIZE",
        check=lambda name, step: exact_step(step) and step,
        needs=FormatFeature.NUMBERS,
    )
    intervals: bool = declare(
        "Read a column of event times as the waits between them.",
        False,
        needs=FormatFeature.NUMBERS,
    )
    skip_bad: Amount | None = declare(
        "Leave out lines that are garbled or out of range, up to this share, such as 1%. By "
        "default the first is an error. A Markov model refuses this option.",
        metavar="SHARE",
        check=lambda name, share: share if exact_share(share) else None,
        needs=FormatFeature.LINES,
    )
    bits_of: Distribution | None = declare(
        "The input holds the symbols of this uniform distribution, and each is cut into its bits, "
        "high bit first. The model is then that of the bits.",
        check=_require_words,
    )

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not field.default:
                object.__setattr__(self, field.name, field.metadata["check"](field.name, value))


document(ReadingOptions)


def given(options: ReadingOptions, record: type[Any] = ReadingOptions) -> dict[str, Any]:
    """Those fields of the `record` that the `options` do not leave at their defaults."""
    values = ((x, getattr(options, x.name)) for x in dataclasses.fields(record))
    return {field.name: value for field, value in values if value not in (field.default, None)}


def needs_of(options: ReadingOptions) -> dict[str, FormatFeature]:
    """What each option that was given needs of the format, if it needs anything."""
    needs = {x.name: x.metadata["needs"] for x in dataclasses.fields(options)}
    return {name: needs[name] for name in given(options) if needs[name]}


def picks_column(options: ReadingOptions) -> bool:
    """Whether the user has chosen one column."""
    return options.column not in (None, "all")


def need_table(options: ReadingOptions) -> bool:
    """Whether the options make sense only for a table."""
    return not {FormatFeature.TEXT, FormatFeature.LINES}.issuperset(needs_of(options).values())
