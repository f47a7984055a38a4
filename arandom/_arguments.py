"""Checks on arguments, with messages that name the argument, the bound and the value.

Each check takes the argument's `name`, as its message should give it, and the `value` that the user
passed. It raises TypeError for the wrong kind of value, and ValueError for one out of bounds.
"""

import inspect
import math
import operator
import reprlib
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

from ._errors import TooLarge

# A message spells out an integer of up to this many bits, which is 61 digits. The choice is
# arbitrary, but must stay below the 4,300 digits past which Python refuses to print one.
_MAX_BITS_SHOWN = 200


class _ShortRepr(reprlib.Repr):
    """`reprlib` picks a method by the type's name. Without one, it would print a value whole."""

    def repr_TextLabels(self, labels: Any, level: int) -> str:
        return self.repr_tuple(labels[: self.maxtuple + 1], level)


_short_repr = _ShortRepr().repr


def brief(value: object) -> str:
    """Show a value in a message, in a few characters however large it is."""
    if isinstance(value, int):
        if value.bit_length() <= _MAX_BITS_SHOWN:
            return str(value)
        sign = "-" if value < 0 else ""
        exponent = round(math.log10(abs(value)))
        return f"about {sign}10^{exponent}"
    try:
        if hasattr(value, "item"):
            # A NumPy number is shown as 3, not as np.int64(3).
            return _short_repr(value.item())
        return _short_repr(value)
    except ValueError:
        # It is an array, which has no single item, or holds a number with too many digits to print.
        return f"a large {type(value).__name__}"


def integer(name: str, value: Any, least: int | None, most: int | None = None) -> int:
    """Return `value` as an int from `least` to `most`. A bound of None does not apply.

    Above `most` the error is `TooLarge`, the ValueError that ends a search over growing sizes.
    """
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
    number = float(value)
    # Written this way round, the test also refuses NaN.
    if not 0 < number < below:
        bound = "finite" if below == math.inf else f"below {below}"
        raise ValueError(f"{name} must be above 0 and {bound}, got {brief(value)}")
    return number


def finite(name: str, value: Any) -> float:
    """Return the float nearest to `value`, which must not be infinite or NaN."""
    if not isinstance(value, Real | Decimal):
        raise TypeError(f"{name} must be a number, got {brief(value)}")
    # An int or a Fraction that is too large for a float raises, where a Decimal gives infinity.
    with suppress(OverflowError):
        number = float(value)
        if math.isfinite(number):
            return number
    raise ValueError(f"{name} must be a finite float, got {brief(value)}")


def require_choice(name: str, value: Any, choices: tuple[str, ...]) -> Any:
    """Return `value` if it is one of the `choices`."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, got {brief(value)}")
    return value


def plain_function(name: str, value: object) -> None:
    """Refuse what cannot be called, and an async function, which would never be awaited."""
    if not callable(value) or inspect.iscoroutinefunction(value):
        raise TypeError(f"{name} must be a plain function, got {brief(value)}")
