"""The types of the options that take a number."""

import math
import re
from decimal import Decimal
from typing import Any

import click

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


class Count(click.IntRange):
    """A whole number, which may be written as 1M, 1.5k, 64Ki or 1e6."""

    name = "count"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(_in_plain_digits(value), param, ctx)


class Positive(click.FloatRange):
    """A finite number above 0. click's own range would let "inf" and "nan" through."""

    def __init__(self) -> None:
        super().__init__(0, min_open=True)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class Rate(Positive):
    """A positive number that may have the suffix of a `Count`."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(_in_plain_digits(value), param, ctx)
