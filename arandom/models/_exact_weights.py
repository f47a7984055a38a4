"""Weights of any numeric type, turned into integers in exactly the same proportions.

Every finite weight is a fraction. Even a float is one, with a power of two below the line, so
nothing needs rounding. The fractions are put over a common denominator, and the numerators are
divided by their greatest common divisor: 1/2, 1/3 and 1/6 become 3, 2 and 1.

The trap is size. The text "1e999999999" stands for a number of 400 MB, and the common denominator
of many unrelated fractions is about as long as all of theirs together. Both are refused before the
numbers are made.
"""

import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from arandom._arguments import brief
from arandom._errors import NoChoice, TooLarge

from ._number_spelling import plain_number

# For type checkers, to which an int is a float too.
Number = float | Fraction | Decimal | Rational | np.integer[Any] | np.floating[Any] | np.bool_
Weight = Number | str

# These three are stated under "Size limits" in docs/guarantees.md.
MAX_EXPONENT = 10_000  # The exponent of ten in a weight that is written as text or a Decimal.
MAX_DENOMINATOR_BITS = 1 << 18  # The length of the common denominator.
MAX_TOTAL_BITS = 1 << 32  # That length times the number of weights.

_EXPONENT = re.compile(r"[eE][-+]?(?P<digits>[\d_]+)\s*$")
# NumPy's calls have a fixed cost, so fewer floats than this are converted one by one. The choice
# affects only speed.
_VECTORISE_FROM = 64
_FLOAT_TYPES = frozenset({float, np.float64, np.float32})
_MANTISSA_BITS = 53  # The precision of a float64, by IEEE 754.


def ratio(name: str, value: Any) -> tuple[int, int]:
    """The exact numerator and denominator of one weight, which errors call `name`.

    Raises TypeError if it is no number, and ValueError if it is negative, not finite, ambiguous or
    too large.
    """
    if isinstance(value, np.bool_):
        value = bool(value)
    if isinstance(value, str | Decimal):
        # A Decimal needs no reading, but it comes this way to have its exponent checked.
        text, divisor = _checked_spelling(name, value)
    try:
        exact = Fraction(text) / divisor if isinstance(value, str) else value
        if isinstance(exact, Rational):
            # NumPy's integers are Rational too, and arithmetic on them would wrap round.
            numerator = int(exact.numerator)
            denominator = int(exact.denominator)
        else:
            numerator, denominator = exact.as_integer_ratio()
    except AttributeError:
        raise TypeError(f"{name} must be a number, got {brief(value)}") from None
    except (ValueError, OverflowError, ZeroDivisionError):
        raise ValueError(f"{name} must be a finite number, got {brief(value)}") from None
    if numerator < 0:
        raise ValueError(f"{name} must be at least 0, got {brief(value)}")
    return numerator, denominator


def probability(p: Any) -> tuple[int, int]:
    """The `ratio` of the argument `p`, which must also be at most 1."""
    numerator, denominator = ratio("p", p)
    if numerator > denominator:
        raise ValueError(f"p must be at most 1, got {brief(p)}")
    return numerator, denominator


def _checked_spelling(name: str, value: str | Decimal) -> tuple[str, int]:
    """The weight's `plain_number`, if its exponent is within the limit."""
    try:
        text, divisor = plain_number(str(value))
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    exponent = _EXPONENT.search(text)
    if exponent:
        digits = exponent["digits"].replace("_", "")
        # Decimal reads any number of digits, where int refuses more than 4,300.
        if digits and Decimal(digits) > MAX_EXPONENT:
            raise TooLarge(f"{name} has an exponent past {MAX_EXPONENT}: {brief(value)}")
    return text, divisor


def integer_weights(values: Sequence[Any], name_of: Callable[[int], str]) -> tuple[int, ...]:
    """The smallest integers in the proportions of `values`.

    `name_of` names the value at an index, for the errors of `ratio`. Raises `NoChoice` if no value
    is above 0.
    """
    if not values:
        raise NoChoice("weights must have at least one entry, got none")
    weights = _scale_ints_or_floats(values)
    if weights is None:
        weights, divisor = _scale_any_numbers(values, name_of)
    else:
        divisor = math.gcd(*weights)
    if divisor == 0:
        where = name_of(0)
        if len(values) > 1:
            where += f" to {name_of(len(values) - 1)}"
        raise NoChoice(f"some weight must be above 0, got only 0 in {where}")
    if divisor == 1:
        return tuple(weights)
    return tuple([weight // divisor for weight in weights])


def _scale_ints_or_floats(values: Sequence[Any]) -> Sequence[int] | None:
    """Integers in the proportions of only ints or only floats, of which there can be millions.

    Any other list gives None. So does one with a bad value, which `_scale_any_numbers` will name.
    """
    kinds = set(map(type, values))
    if kinds == {int}:
        return values if min(values) >= 0 else None
    if len(values) < _VECTORISE_FROM or not kinds.issubset(_FLOAT_TYPES):
        return None
    array = np.array(values, np.float64)
    if not np.isfinite(array).all() or array.min() < 0:
        return None
    # Each float is a whole mantissa times a power of two, and the least of those powers is divided
    # out of them all. The shifts are done on Python's integers, since they may exceed 64 bits.
    fractions, exponents = np.frexp(array)
    mantissas = np.ldexp(fractions, _MANTISSA_BITS).astype(np.int64).tolist()
    shifts = (exponents - exponents.min()).tolist()
    return list(map(int.__lshift__, mantissas, shifts))


def _scale_any_numbers(
    values: Sequence[Any], name_of: Callable[[int], str]
) -> tuple[list[int], int]:
    """Integers in the proportions of `values`, and their greatest common divisor."""
    try:
        ratios = [ratio("", value) for value in values]
    except (TypeError, ValueError):
        # Names cost more than the arithmetic, so they are made only to raise the error again.
        ratios = [ratio(name_of(index), value) for index, value in enumerate(values)]
    common = common_denominator(ratios)
    weights = [numerator * (common // denominator) for numerator, denominator in ratios]
    # The weights have the same greatest common divisor as the numerators in lowest terms, which
    # can be far shorter.
    lowest = [numerator // math.gcd(numerator, denominator) for numerator, denominator in ratios]
    return weights, math.gcd(*lowest)


def common_denominator(ratios: Sequence[tuple[int, int]], common: int = 1) -> int:
    """The least common multiple of `common` and of the denominators of the `ratios`.

    Raises `TooLarge` as soon as it has grown past the limits.
    """
    bits_for_each = MAX_TOTAL_BITS // max(len(ratios), 1)
    most_bits = min(bits_for_each, MAX_DENOMINATOR_BITS)
    for denominator in {denominator for _, denominator in ratios}:
        remainder = common % denominator
        if remainder:
            # The remainder shares the same factors with the denominator as `common` does.
            common *= denominator // math.gcd(remainder, denominator)
        if common.bit_length() > most_bits:
            raise TooLarge(
                f"the common denominator of {len(ratios):,} weights must fit in {most_bits:,} "
                "bits, and theirs does not; give them as integers or floats"
            )
    return common
