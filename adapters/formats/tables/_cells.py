"""Splitting a table's lines into cells, and its cells into fields.

A cell is what stands between two separators. A log packs several things into one cell, or has no
separator at all, so a cell is split further, into fields:

    2024-05-06 07:08:09,123 INFO adc=512 mV
    |------ timestamp ----| |-text-| |-| |- text
                                    value

A timestamp is a date or a time of day. A value is a number, or one of the source's labels. Words
that follow one another make one field of text, so a remark is one field however long it is.
"""

import enum
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from arandom.models._alphabet import Array

from .._grammar import DIGITS, LONE_NUMBER, MISSING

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
TIMESTAMP = re.compile(rf"{_NOT_WITHIN_WORD}(?:(?:{_DATE})(?:[T _]+{_TIME})?|{_TIME})(?![\w./-])")
_TIME_OF_DAY = re.compile(
    r"(?P<hours>\d\d?):(?P<minutes>\d\d):(?P<seconds>\d\d(?:[.,]\d{1,12})?)\s?(?P<half>[AP]M)?"
)
_VALUE = re.compile(f"{LONE_NUMBER}|{MISSING}")

# These characters, and white space, stand between fields. The last ends a text on old systems.
PUNCTUATION = "\"',;:|=()[]{}<>\ufeff\x1a"
WORD = rf"[^\s{re.escape(PUNCTUATION)}]+"
# A number may touch its unit, as in 512mV, or end in a full stop, as in a numbered list.
_BEFORE_UNIT = rf"[-+]?{DIGITS}(?:\.{DIGITS})?(?=(?:[mµuk]?[Vsg%]|Hz|°[CF]?|\.)(?![\w.]))"
# syslog writes a program and its id as sensord[812].
_PROCESS = r"[^\W\d][\w.-]{0,99}\[\d+\](?=: )"
_FIELD = re.compile(f"({TIMESTAMP.pattern})|{_PROCESS}|{_BEFORE_UNIT}|{WORD}")
_FIELD_WITH_COMMA = re.compile(f"(?<!,)[-+]?{DIGITS},{DIGITS}(?!,[0-9])|{_FIELD.pattern}")
# This turns digits into 0 and white space into a space, keeps a minus, and makes all else a ?.
_KEPT = {**dict.fromkeys(b"0123456789", "0"), **dict.fromkeys(b" \t\n", " "), ord("-"): "-"}
_OUTLINE = "".join(_KEPT.get(byte, "?") for byte in range(256)).encode()
_TOO_LONG = b"0" * 19  # 64 bits hold every number of 18 digits.
_LONGEST_LABEL = 256  # of those with spaces in them; this only bounds the time
_QUOTED = re.compile(r'"[^"]*"')


class FieldType(enum.Enum):
    TIMESTAMP = enum.auto()
    VALUE = enum.auto()
    TEXT = enum.auto()


class Field(NamedTuple):
    """A part of a cell, which begins at the offset `start` in it."""

    type: FieldType
    text: str
    start: int

    @property
    def end(self) -> int:
        return self.start + len(self.text)


def find_separator(lines: Sequence[str], candidates: Sequence[str] = "\t;,|") -> str | None:
    """The first of the `candidates` that most of the lines hold, outside quotes and timestamps."""
    bare_lines = [TIMESTAMP.sub("x", _QUOTED.sub("x", line.strip(" "))) for line in lines]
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


def split_cells(line: str, separator: str | None) -> list[str]:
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


def split_header(line: str) -> list[str]:
    """The cells of a line, whose separator is found from that line alone."""
    return split_cells(line, find_separator([line]) or " ")


def unquoted(cell: str) -> str:
    cell = cell.strip()
    if len(cell) >= 2 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell


def fields(cell: str, is_label: Callable[[str], bool], has_decimal_commas: bool) -> list[Field]:
    """The fields of a cell. If it `has_decimal_commas`, then 2,5 is one value and not two."""

    def is_value(word: str) -> bool:
        if "," in word and not has_decimal_commas:
            return is_label(word)
        return bool(_VALUE.fullmatch(word) or is_label(word))

    if cell and is_value(cell) and not TIMESTAMP.fullmatch(cell):
        return [Field(FieldType.VALUE, cell, 0)]
    found: list[Field] = []
    for match in (_FIELD_WITH_COMMA if has_decimal_commas else _FIELD).finditer(cell):
        if match[1]:
            found.append(Field(FieldType.TIMESTAMP, match[0], match.start()))
        elif is_value(match[0]):
            found.append(Field(FieldType.VALUE, match[0], match.start()))
        elif match[0] != ".":
            follows_text = found and found[-1].type is FieldType.TEXT
            start = found.pop().start if follows_text else match.start()
            text = cell[start : match.end()]
            is_one_label = len(text) <= _LONGEST_LABEL and is_label(text)
            found.append(Field(FieldType.VALUE if is_one_label else FieldType.TEXT, text, start))
    return found


def plain_integers(text: str) -> Array | None:
    """The numbers in a text of integers and white space. It is None for any other text.

    This is the fast path, for the bulk of a long input. It is also None if a number is too long.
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


def seconds_of_day(timestamp: str) -> Fraction | None:
    """The seconds since midnight, or None if the text is no timestamp that has seconds."""
    time = _TIME_OF_DAY.search(timestamp) if TIMESTAMP.fullmatch(timestamp) else None
    if not time:
        return None
    hours = int(time["hours"])
    if time["half"]:
        hours = hours % 12 + (12 if time["half"] == "PM" else 0)
    return 3600 * hours + 60 * int(time["minutes"]) + Fraction(time["seconds"].replace(",", "."))
