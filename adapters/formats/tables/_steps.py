"""Decimal readings as whole numbers.

A meter that prints 0.084, 0.144 and -0.204 counts in steps of 0.004, so its readings are 21, 36 and
-51. The digits themselves are no symbols, since the first ones hardly vary. The step is the
greatest number that divides all the first values. A later value that it does not divide is an
error, and is never rounded: rounding would merge readings, and so change their chances.
"""

import math
from decimal import Decimal
from fractions import Fraction

from arandom._arguments import brief
from arandom._errors import FormatError

from .._messages import Option
from ._cells import number
from ._chance import Values
from ._columns import FEW_ROWS

Step = str | int | float | Decimal | Fraction | None

# So many different readings are all even by chance once in 4,096, or less often if they are near.
_ENOUGH_VALUES = 12
# One row in so many must have a fraction. A lone 2.5 among whole numbers is a slip.
_LEAST_SHARE_WITH_FRACTION = 8
_MOST_STEPS = 2**63


def require_step(step: Step) -> Fraction | None:
    """The argument `step` at its exact value. A float is taken as it is written."""
    if step is None:
        return None
    numerator, _, denominator = str(step).partition("/")
    value = number(numerator, "," if "," in numerator else ".")
    divisor = number(denominator or "1")
    if not value or not divisor or min(value, divisor) < 0:
        raise ValueError(f"step must be a number above 0, such as 0.004, got {brief(step)}")
    return Fraction(value, divisor)


def find_step(numbers: Values) -> Fraction | None:
    """The step of a column that begins so, or None if it is no column of decimals."""
    fractional = sum(value.denominator > 1 for value in numbers)
    if len(numbers) < FEW_ROWS or _LEAST_SHARE_WITH_FRACTION * fractional < len(numbers):
        return None
    denominator = math.lcm(*(value.denominator for value in numbers))
    if len(set(numbers)) >= _ENOUGH_VALUES:
        step = Fraction(math.gcd(*(int(value * denominator) for value in numbers)), denominator)
    else:
        # So few values may share a factor by chance, so the step is their last decimal place.
        step = Fraction(1, 10 ** (_decimal_places(denominator) or 0))
        step /= (denominator * step).numerator
    if max(max(numbers), -min(numbers)) >= _MOST_STEPS * step:
        raise FormatError(
            "the numbers are floats with no common step; log the converter's own counts, or a "
            "fixed number of decimal places"
        )
    return step


def in_steps(value: Fraction | int, step: Fraction) -> int:
    """How many steps make `value`. It raises `FormatError` unless that is a whole number."""
    count, rest = divmod(value, step)
    if rest:
        finer = Fraction(math.gcd(step.numerator, rest.numerator))
        finer /= math.lcm(step.denominator, rest.denominator)
        raise FormatError(
            f"it is no multiple of the step {written(step)}; if it is a true reading, "
            f"give {Option('step', written(finer))}"
        )
    return count


def written(step: Fraction) -> str:
    """A step, or a multiple of one, as a decimal if it has one, and else as a fraction."""
    places = _decimal_places(step.denominator)
    if not places:
        return str(step)
    digits = f"{int(abs(step) * 10**places):0{places + 1}}"
    sign = "-" if step < 0 else ""
    return f"{sign}{digits[:-places]}.{digits[-places:]}"


def _decimal_places(denominator: int) -> int | None:
    """The places that it takes to write 1/denominator, or None if they never end."""
    enough = (places for places in range(denominator.bit_length()) if not 10**places % denominator)
    return next(enough, None)
