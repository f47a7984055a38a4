"""The grammar of numbers in text, for readings, labels, weights and options alike.

The patterns stay strings, so that a module compiles only those that it needs. Their repeats are
possessive or bounded, so that no long run of digits is matched again from each of its positions.
`arandom.models._number_spelling` then says what the points and commas of a number mean.
"""

import re
from collections.abc import Sequence
from fractions import Fraction

from arandom.models._number_spelling import decimal_mark, plain_number

# By default, Python refuses to convert more than 4,300 digits to an integer.
MAX_DIGITS = 4000
DIGITS = f"[0-9]{{1,{MAX_DIGITS}}}+"
SIGN = r"[-+\u2212]?"
_EXPONENT = "(?:[eE][-+]?[0-9]{1,3})?"
#: Such as 512, -0.5, 0,5 or 1e-3.
NUMBER = rf"{SIGN}(?:{DIGITS}(?:[.,]{DIGITS})?|\.{DIGITS}){_EXPONENT}"
#: A number that stands alone may also have its digits in groups, as in 1,234,567.
LONE_NUMBER = rf"{NUMBER}|-?[0-9]{{1,3}}(?:[.,'\xa0\u202f][0-9]{{3}}){{1,99}}(?:[.,]{DIGITS})?"
#: A weight may also be a fraction or a percentage, as in 1/3 or 50%.
WEIGHT = rf"{SIGN}[\d.]++(?:,{DIGITS})?{_EXPONENT}(?:/{DIGITS})?(?: ?%)?+"
#: A word that was meant as a number, even with misplaced marks, or as a code such as 1-2-6.
NUMERAL = rf"(?:{SIGN}[.,]?\d[-\d.,/]*+{_EXPONENT}(?: ?%)?)"
_IN_ANY_BASE = "[-+]?(?:0[xXoO])?[0-9a-fA-F]{1,999}"
CELL_ERROR = r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
#: What programs write in the place of a number that they do not have.
MISSING = rf"(?i:[-+]?(?:nan|inf|infinity)|n/a|na|null|{CELL_ERROR})"
#: The start of whatever was meant as a number, also if that has a typo.
NUMBER_START = rf"(?:{SIGN}|\()\s*+[.,]?\d|{MISSING}$"

# A number with this many decimal places was printed from a float, whose last digits are noise.
_FLOAT_PLACES = 10**12
_FLOAT_ERROR = Fraction(1, 10**15)
_LARGEST_DIVISOR = 10**6


def number(cell: str, mark: str = ".", base: int | None = None) -> Fraction | int | None:
    """The exact value of a cell with this decimal `mark` or in this `base`, or else None.

    A float such as 0.30000000000000004 or 2.5024437927663734 is read as the simple fraction that
    it was rounded from, which here is 3/10 or 2560/1023.
    """
    if not re.fullmatch(_IN_ANY_BASE if base else LONE_NUMBER, cell):
        return None
    try:
        if base or cell.isdecimal():
            return int(cell, base or 10)
        value = Fraction(plain_number(cell, mark)[0])
    except ValueError:
        return None
    if _FLOAT_PLACES % value.denominator:
        simple = value.limit_denominator(_LARGEST_DIVISOR)
        if abs(simple - value) <= abs(value) * _FLOAT_ERROR:
            return simple
    return value


def find_decimal_mark(cells: Sequence[str]) -> str:
    """Whether a column's numbers have a decimal point or a decimal comma.

    Most show it, but 1,023 does not. Beside numbers such as 998 it is over a thousand, and among
    its like it is taken to have three decimal places.
    """
    for cell in cells:
        if mark := decimal_mark(cell):
            return mark
    has_commas = any("," in cell for cell in cells)
    has_points = any("." in cell for cell in cells)
    if any(cell.lstrip("-").isdecimal() for cell in cells):
        return "," if has_points else "."
    return "," if has_commas else "."


def written(value: Fraction) -> str:
    """A number as a decimal if it has one, and else as a fraction."""
    places = decimal_places(value.denominator)
    if not places:
        return str(value)
    digits = f"{int(abs(value) * 10**places):0{places + 1}}"
    sign = "-" if value < 0 else ""
    return f"{sign}{digits[:-places]}.{digits[-places:]}"


def decimal_places(denominator: int) -> int | None:
    """The places that it takes to write 1/denominator, or None if they never end."""
    enough = (places for places in range(denominator.bit_length()) if not 10**places % denominator)
    return next(enough, None)
