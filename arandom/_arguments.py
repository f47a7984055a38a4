"""Checks on arguments, with messages that name the argument, the bound and the value."""

import inspect
import math
import operator
import reprlib
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

from ._errors import TooLarge


def brief(value: object) -> str:
    """Show a value in a message, however large it is."""
    if isinstance(value, int):
        if value.bit_length() <= 200:
            return str(value)
        return f"about {'-' if value < 0 else ''}10^{round(math.log10(abs(value)))}"
    try:
        return reprlib.repr(value.item() if hasattr(value, "item") else value)
    except ValueError:  # an array, or a number with too many digits to print
        return f"a large {type(value).__name__}"


def integer(name: str, value: Any, least: int | None, most: int | None = None) -> int:
    """Return `value` as an int in the given bounds."""
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, got {brief(value)}") from None
    if least is not None and number < least:
        raise ValueError(f"{name} must be at least {brief(least)}, got {brief(number)}")
    if most is not None and number > most:
        raise TooLarge(f"{name} must be at most {brief(most)}, got {brief(number)}")
    return number


def positive(name: str, value: Any, below: float = math.inf) -> float:
    """Return `value` as a float above 0 and below `below`."""
    if not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {brief(value)}")
    if not 0 < float(value) < below:
        bound = "finite" if below == math.inf else f"below {below}"
        raise ValueError(f"{name} must be above 0 and {bound}, got {brief(value)}")
    return float(value)


def finite(name: str, value: Any) -> float:
    """Return the float nearest to `value`."""
    if not isinstance(value, Real | Decimal):
        raise TypeError(f"{name} must be a number, got {brief(value)}")
    with suppress(OverflowError):
        if math.isfinite(number := float(value)):
            return number
    raise ValueError(f"{name} must be a finite float, got {brief(value)}")


def plain_function(name: str, value: object) -> None:
    """Refuse what cannot be called, and an async function, which would never be awaited."""
    if not callable(value) or inspect.iscoroutinefunction(value):
        raise TypeError(f"{name} must be a plain function, got {brief(value)}")
