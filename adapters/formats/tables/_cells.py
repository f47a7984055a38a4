"""The first step in reading a table: to cut its lines into cells, and its cells into fields.

A *cell* is what stands between two separators. A log packs several things into one cell, or has no
separator at all, so a cell is cut further, into *fields*:

    2024-05-06 07:08:09,123 INFO adc=512 mV
    |-------- stamp ------| |-text-| |-| |- text
                                    value

A *stamp* is a date or a time of day. A *value* is a number, or one of the source's labels. Words
that follow one another make one field of text, so a remark is one field however long it is.
"""

import enum
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._number_spelling import decimal_mark, plain_number

_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*"
_DATE = (
    r"(?:19|20)\d\d[-/.][01]?\d[-/.][0-3]?\d|[0-3]?\d[-/.][0-3]?\d[-/.](?:19|20)\d\d"
    rf"|[0-3]?\d/[0-3]?\d/\d\d|[0-3]\d\.[01]\d\.\d\d|[0-3]?\d[- ]{_MONTH}[- ]\d\d(?:\d\d)?"
    rf"|(?:[A-Z][a-z]{{2}} )?{_MONTH} +[0-3]?\d(?:,? (?:19|20)\d\d)?"
)
_FRACTION = r'\.\d+|(?<=\d:\d\d:\d\d),\d+(?=[;\t"])'
# Without a fraction, a further colon and digits show bytes in hex, as in 12:34:56:ab.
_TIME = (
    rf"\d\d?:[0-5]\d(?::[0-6]\d)?(?:{_FRACTION}|(?!:\d|:[0-9a-fA-F]{{2}}\b))"
    r"(?:\s?[AP]M)?(?:Z| ?UTC| ?[-+]\d\d:?[034][05])?"
)
_NOT_WITHIN_WORD = r"(?<![\w./-])(?<!\d:)(?<!\b[0-9a-fA-F]{2}:)"
STAMP = re.compile(rf"{_NOT_WITHIN_WORD}(?:(?:{_DATE})(?:[T _]+{_TIME})?|{_TIME})(?![\w./-])")
_TIME_OF_DAY = re.compile(
    r"(?P<hours>\d\d?):(?P<minutes>\d\d):(?P<seconds>\d\d(?:[.,]\d{1,12})?)\s?(?P<half>[AP]M)?"
)
CELL_ERROR = r"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
MISSING = re.compile(rf"[-+]?(?:nan|inf|infinity)|n/a|na|null|{CELL_ERROR}", re.I)

# These characters, and white space, stand between fields. The last ends a text on old systems.
PUNCTUATION = "\"',;:|=()[]{}<>\ufeff\x1a"
WORD = rf"[^\s{re.escape(PUNCTUATION)}]+"
# The digits are limited so that no arithmetic on a number can take long.
NUMBER = r"[-+\u2212]?(?:[0-9]{1,400}(?:[.,][0-9]{1,400})?|\.[0-9]{1,400})(?:[eE][-+]?[0-9]{1,3})?"
_WHOLE_CELL_NUMBER = re.compile(
    rf"{NUMBER}|-?[0-9]{{1,3}}(?:[.,'\xa0\u202f][0-9]{{3}})+(?:[.,]\d+)?"
)
# A number may touch its unit, as in 512mV, or end in a full stop, as in a numbered list.
_BEFORE_UNIT = r"[-+]?[0-9]+(?:\.[0-9]+)?(?=(?:[mµuk]?[Vsg%]|Hz|°[CF]?|\.)(?![\w.]))"
_PROCESS = r"[^\W\d][\w.-]*\[\d+\](?=: )"  # syslog writes a program and its id as sensord[812].
_FIELD = re.compile(f"({STAMP.pattern})|{_PROCESS}|{_BEFORE_UNIT}|{WORD}")
_FIELD_WITH_COMMA = re.compile(f"(?<!,)[-+]?[0-9]+,[0-9]++(?!,[0-9])|{_FIELD.pattern}")
# This turns digits into 0 and white space into a space, keeps a minus, and makes all else a ?.
_KEPT = {**dict.fromkeys(b"0123456789", "0"), **dict.fromkeys(b" \t\n", " "), ord("-"): "-"}
_OUTLINE = "".join(_KEPT.get(byte, "?") for byte in range(256)).encode()
_TOO_LONG = b"0" * 19  # 64 bits hold every number of 18 digits.
_QUOTED = re.compile(r'"[^"]*"')
# A number with so many decimal places was printed from a float, whose last digits are an artefact.
_FLOAT_PLACES = 10**12
_FLOAT_ERROR = Fraction(1, 10**15)
_LARGEST_DIVISOR = 10**6


class Form(enum.Enum):
    STAMP = enum.auto()
    VALUE = enum.auto()
    TEXT = enum.auto()


class Field(NamedTuple):
    """A part of a cell, which begins at the offset `start` in it."""

    form: Form
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def find_separator(lines: Sequence[str], candidates: Sequence[str] = "\t;,|") -> str | None:
    """The first of the `candidates` that most of the lines hold, outside quotes and stamps."""
    bare_lines = [STAMP.sub("x", _QUOTED.sub("x", line.strip(" "))) for line in lines]
    for candidate in candidates:
        if 2 * sum(candidate in line for line in bare_lines) > len(lines):
            return candidate
    return None


def cell_pattern(separator: str) -> str:
    """A regular expression for one cell. The separator " " stands for any run of white space."""
    if separator == " ":
        return r'(?:"[^"\n]*"(?!\S)|\S+)'
    other = rf"[^{re.escape(separator)}\n]"
    return rf'(?: *"(?:[^"\n]|"")*+" *(?!{other})|{other}*)'


def cut(line: str, separator: str | None) -> list[str]:
    """The cells of a line, without their quotes and the spaces around them."""
    if separator is None:
        return [line.strip()]
    if separator == " ":
        cells = re.findall(cell_pattern(separator), line)
    elif '"' in line:
        cells = re.findall(f"(?:^|{re.escape(separator)})({cell_pattern(separator)})", " " + line)
    else:
        return [cell.strip() for cell in line.split(separator)]
    return [unquoted(cell) for cell in cells]


def unquoted(cell: str) -> str:
    """What a cell of CSV stands for."""
    cell = cell.strip()
    if len(cell) >= 2 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell


def fields(cell: str, is_label: Callable[[str], bool], has_decimal_commas: bool) -> list[Field]:
    """The fields of a cell. If it `has_decimal_commas`, then 2,5 is one value and not two."""

    def is_value(word: str) -> bool:
        if "," in word and not has_decimal_commas:
            return is_label(word)
        return bool(_WHOLE_CELL_NUMBER.fullmatch(word) or MISSING.fullmatch(word) or is_label(word))

    if cell and is_value(cell) and not STAMP.fullmatch(cell):
        return [Field(Form.VALUE, cell, 0)]
    found: list[Field] = []
    for match in (_FIELD_WITH_COMMA if has_decimal_commas else _FIELD).finditer(cell):
        if match[1]:
            found.append(Field(Form.STAMP, match[0], match.start()))
        elif is_value(match[0]):
            found.append(Field(Form.VALUE, match[0], match.start()))
        elif match[0] != ".":
            start = found.pop().start if found and found[-1].form is Form.TEXT else match.start()
            text = cell[start : match.end()]
            found.append(Field(Form.VALUE if is_label(text) else Form.TEXT, text, start))
    return found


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


def plain_integers(text: str) -> Array | None:
    """The numbers in a text of integers and white space. It is None for any other text.

    This is the quick way, for the bulk of a long input. It is also None if a number is too long.
    """
    if not text.isascii():
        return None
    outline = f" {text}".encode().translate(_OUTLINE)
    has_stray_sign = b"-" in outline and outline.count(b"-") != outline.count(b" -0")
    if b"?" in outline or _TOO_LONG in outline or has_stray_sign:
        return None
    # Without a count NumPy shrinks a large block to fit, which in time fragments a server's heap.
    count = outline.count(b" 0") + outline.count(b" -")
    return np.fromstring(text, np.int64, count, sep=" ") if count else np.empty(0, np.int64)


def number(cell: str, mark: str = ".") -> Fraction | int | None:
    """The exact value of a cell with this decimal `mark`, or None if it is no number.

    A float such as 0.30000000000000004 or 2.5024437927663734 is read as the simple fraction that
    it was rounded from, which here is 3/10 or 2560/1023.
    """
    if not _WHOLE_CELL_NUMBER.fullmatch(cell):
        return None
    if cell.isdecimal():
        return int(cell)
    try:
        value = Fraction(plain_number(cell, mark)[0])
    except ValueError:
        return None
    if _FLOAT_PLACES % value.denominator:
        simple = value.limit_denominator(_LARGEST_DIVISOR)
        if abs(simple - value) <= abs(value) * _FLOAT_ERROR:
            return simple
    return value


def seconds_of_day(stamp: str) -> Fraction | None:
    """The seconds since midnight, or None if the text is no stamp that has seconds."""
    time = _TIME_OF_DAY.search(stamp) if STAMP.fullmatch(stamp) else None
    if not time:
        return None
    hours = int(time["hours"])
    if time["half"]:
        hours = hours % 12 + (12 if time["half"] == "PM" else 0)
    return 3600 * hours + 60 * int(time["minutes"]) + Fraction(time["seconds"].replace(",", "."))
