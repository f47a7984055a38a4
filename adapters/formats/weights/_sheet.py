"""A table of weights, or a list of labels, split into columns.

The separators and quotes are those of any table, but here a label may hold spaces and digits. So a
line without a separator is split only once: before a number at its end, as in "New York 5", or
after one at its start, as in "1. Ann Lee".
"""

import itertools
import re
import statistics
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._number_spelling import plain_number
from arandom.models._text_labels import TextLabels

from .._grammar import MISSING, NUMBER_START, NUMERAL
from .._preamble import MAX_TITLES, count_titles, is_words
from ..tables._cells import find_separator, split_cells, unquoted
from ..tables._headers import are_indices
from ..tables._names import Keyword

_NUMERIC = re.compile(NUMBER_START)
_ENDS_IN_NUMBER = re.compile(rf"(.*\S)\s++({NUMERAL})")
_BEGINS_WITH_NUMBER = re.compile(rf'"?({NUMERAL}[):]?)"?\s+(\S.*)')
_NUMBER_AS_WORD = re.compile(rf"(?<!\S){NUMERAL}(?!\S)")
# A last word that was meant as a weight, though it has a letter for a digit. 3rd is none.
_ENDS_IN_TYPO = re.compile(rf"\s(?!{NUMERAL}$|\d++(?:st|nd|rd|th)$)[OolI]?[.,]?\d\S*+$")
_WORD_WITH_DIGIT = r"(?<!\S)[^\s\d]*+\d\S*+"
_DECIMAL_COMMA = re.compile(r"(?<![\w,.])(\d++),(\d++)(?![\w,.])")
_ARMOUR = re.compile(
    r"-----BEGIN PGP SIGNED MESSAGE-----\n(?:.+\n)*\n|-----BEGIN PGP SIGNATURE(?s:.*)"
)
# A line, or several if a cell in quotes has line ends in it.
_RECORD = re.compile(r'(?:(?<![^\n,;])"(?:[^"]|""){1,500}+"(?![^\n,;])|[^\n"]+|")++')
_SEPARATORS = ("\t", ";", "|", ",", "=")
_SAMPLED_LINES = 50
_FEW_LINES = 4
# This turns into spaces whatever is stripped from a line's ends, or may begin a comment.
_EDGES = str.maketrans(dict.fromkeys(",;\t#-", " "))

Splitter = Callable[[str], list[str]]


@dataclass
class Sheet:
    """The `columns` below a header, which has the `names`, and the `lines` that the rows are on.

    `separator` is " " if there is none, and None if a parser has read the numbers. `notes` say what
    was guessed or left out.
    """

    columns: list[Sequence[Any]]
    lines: Sequence[int]
    names: list[str] = field(default_factory=list)
    header_line: int = 0
    separator: str | None = " "
    notes: list[str] = field(default_factory=list)
    line_noun: str = "line"

    def place(self, row: int) -> str:
        return f"{self.line_noun} {self.lines[row]}"


def is_numeric(cell: str) -> bool:
    """Whether a cell was meant as a number, even if it has a typo."""
    return bool(_NUMERIC.match(cell))


def is_comment(line: str) -> bool:
    """`#1,5` and `#ff0000,5` are rows."""
    return bool(re.match(r"\s*+#(\s|#|\D*+$)", line)) and not re.match(MISSING, line.strip())


def split_sheet(
    blocks: list[str], wanted_names: Sequence[str], is_list: bool, is_unsplit: bool = False
) -> Sheet:
    """Split a text into columns. Its header has the `wanted_names`.

    If it `is_list`, "Team 1" is one label. With `is_unsplit`, so is each line, whatever it holds.
    """
    numbers, lines = content_lines(blocks)
    if not lines:
        raise no_weights()
    sheet = Sheet([], numbers)
    declared = re.match(r'"?sep=([^\n"])"?$', blocks[0], re.M)
    sheet.separator = declared[1] if declared else _separator(lines, sheet.notes)
    splitter = _unsplit if is_unsplit else _splitter(lines, sheet.separator, is_list)
    if len(lines) <= MAX_TITLES and _transpose([splitter(line) for line in lines], sheet):
        return sheet
    sample = [splitter(line) for line in _later(lines)]
    width = max(statistics.multimode(map(len, sample)))
    start = _read_preamble(lines, splitter, width, wanted_names, is_list, sheet)
    lines = lines.without_first(start)
    sheet.lines = numbers[start:]
    if splitter is _unsplit and all(map(_is_plain, lines.blocks)):
        sheet.columns = [lines]  # A long list stays the text that it is.
        return sheet
    columns: list[list[str]] = [[] for _ in range(max(width, len(sheet.names)))]
    for row, cells in enumerate(map(splitter, lines)):
        if len(cells) > len(columns):
            place = sheet.place(row)
            raise FormatError(f"{place} has {len(cells)} cells, but most have {len(columns)}")
        for index, column in enumerate(columns):
            column.append(cells[index] if index < len(cells) else "")
    sheet.columns = list(columns)
    return sheet


def no_weights() -> FormatError:
    return FormatError("found no weights; write one label, or a label and a number, on each line")


def content_lines(blocks: list[str]) -> tuple[Sequence[int], TextLabels]:
    """The numbers and the texts of the lines that are neither empty nor comments.

    A line end within quotes becomes a carriage return, of which the text has no others.
    """
    if any('"' in block or "-----BEGIN PGP" in block for block in blocks):
        # Quotes and signatures may reach across blocks. Diceware's lists are signed.
        blocks = [_ARMOUR.sub(lambda armour: "\n" * armour[0].count("\n"), "\n".join(blocks))]
    runs: list[Sequence[int]] = []
    kept = []
    number = 1
    for block in blocks:
        next_number = number + block.count("\n") + 1
        if _is_plain(block):
            runs.append(range(number, next_number))
            kept.append(block)
        elif records := dict(_records(block, number)):
            runs.append(array("i", records))
            kept.append("\n".join(records.values()))
        number = next_number
    lines = TextLabels(kept)
    # Most long lists have no gaps, and then their lines' numbers take no memory.
    span = range(runs[0][0], runs[-1][-1] + 1) if runs else range(0)
    return span if len(span) == len(lines) else array("i", itertools.chain(*runs)), lines


def _is_plain(block: str) -> bool:
    """Whether each line has content, and nothing to strip or to refuse. This is quick."""
    edges = f"\n{block}\n".translate(_EDGES)
    return not any(x in edges for x in ("\n\n", "\n ", " \n", '"', "sep=", "\xa0", "\ufffd"))


def _records(text: str, number: int) -> Iterator[tuple[int, str]]:
    end = 0
    for match in _RECORD.finditer(text):
        number += text.count("\n", end, match.start())
        end = match.start()
        line = match[0].strip(" ")
        is_mark = line[:1] in '#-s"' and (is_comment(line) or re.match('"?sep=|---$', line))
        if line.strip(" \t,;\xa0") and not is_mark:
            yield number, line.replace("\n", "\r")


def _later(lines: Sequence[str]) -> Sequence[str]:
    """The last lines, among which titles are at most a few."""
    start = len(lines) // 2 if len(lines) > _FEW_LINES else int(len(lines) == 2)
    return lines[max(start, len(lines) - _SAMPLED_LINES) :]


def _separator(lines: Sequence[str], notes: list[str]) -> str:
    later = [line.rstrip(" \t,;") for line in _later(lines)]
    separator = find_separator(later, _SEPARATORS)
    if separator in (",", None):
        with_points = [_DECIMAL_COMMA.sub(r"\1.\2", line) for line in later]
        if find_separator(with_points, (",", ": ")) == ": ":
            return ":"
        if separator and find_separator(with_points, ",") is None:
            if find_separator(with_points, "="):
                return "="
            if _has_decimal_commas(lines[: 2 * _SAMPLED_LINES], notes):
                return " "
    return separator or " "


def _has_decimal_commas(lines: Sequence[str], notes: list[str]) -> bool:
    """Whether "a 0,25" is a with a quarter, and not "a 0" with 25."""
    if any("," in _DECIMAL_COMMA.sub("", line) for line in lines):
        return False
    labels = [re.sub(rf"(?<!\S){NUMERAL}$|^{NUMERAL}(?!\S)", "", x).strip() for x in lines]
    if not any(labels[1:]):
        return Keyword.WEIGHT.is_in(labels[0])
    if len(set(labels)) < len(labels) or any(label in lines for label in labels[1:]):
        return False
    has_header = "," not in lines[0] and Keyword.WEIGHT.is_in(lines[0])
    if has_header or any(re.search(r"(?<!\S)0,|^[^,]*\d$|,\d+\s+[^%]", line) for line in lines):
        return True
    notes.append("the commas were taken as separators; if they are decimal marks, write points")
    return False


def _splitter(lines: Sequence[str], separator: str, is_list: bool) -> Splitter:
    """The function that gives the cells of a line, without the empty ones at its end."""
    later = _later(lines)
    if separator != " ":
        return partial(_split_at, separator)

    def most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in later) > len(later)

    header = lines[0].split()
    names_weights = any(map(Keyword.WEIGHT.is_all_of, header))
    has_wide_header = names_weights and len(header) == len(later[0].split()) > 2
    if has_wide_header or most(lambda line: len(_NUMBER_AS_WORD.findall(line)) > 1):
        return partial(_split_at, " ")
    at_end = most(lambda line: _ENDS_IN_NUMBER.fullmatch(line.rstrip(",;")))
    at_start = most(_BEGINS_WITH_NUMBER.fullmatch)
    has_header = any(map(Keyword.LABEL.is_all_of, header)) and not is_numeric(header[-1])
    if at_start or (at_end and (has_header or not is_list)):
        return partial(_split_once, _ENDS_IN_NUMBER if at_end else _BEGINS_WITH_NUMBER)
    return _unsplit


def _split_at(separator: str, line: str) -> list[str]:
    if separator == ":":
        cells = [unquoted(cell) for cell in _split_at_last_colon(line.removeprefix("- "))]
    else:
        cells = [cell.replace("\r", "\n") for cell in split_cells(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _split_at_last_colon(line: str) -> Sequence[str]:
    parts = re.fullmatch(r"(.*):\s(.*)", line)
    return parts.groups() if parts else [line]


def _split_once(pattern: re.Pattern[str], line: str) -> list[str]:
    if match := pattern.fullmatch(line) or pattern.fullmatch(line.rstrip(",;")):
        return [unquoted(match[1]), unquoted(match[2])]
    words = line.split()
    is_header = len(words) == 2 and any(x.is_all_of(word) for x in Keyword for word in words)
    return words if is_header else _unsplit(line)


def _unsplit(line: str) -> list[str]:
    return [unquoted(line.strip(",;\t ") or line).replace("\r", "\n")]


def _transpose(rows: list[list[str]], sheet: Sheet) -> bool:
    """Make columns of one row of labels, of one of weights, or of one above the other."""
    *above, last = rows
    if any(is_numeric(cell) for row in above for cell in row) or len(last) < 2:
        return False
    if len(last) == 2 and not above and _is_label_and_weight(*last):
        return False  # This is one row, even if its label begins with a digit, as in 10.0.0.1,5.
    numeric = sum(is_numeric(cell) for cell in last)
    labels = above[-1] if above else []
    last_name = (labels or last)[-1]
    if len(last_name) > 1 and Keyword.WEIGHT.is_all_of(last_name) and len(labels) != 1:
        return False  # This is a header, with one row below it or none.
    if numeric == len(last) == len(labels):
        sheet.columns = [labels, last]
        sheet.names = ["label", "weight"]
    elif (numeric == len(last) and len(labels) < 2) or (not above and 4 * numeric <= len(last)):
        sheet.columns = [last]
    else:
        return False
    sheet.lines = [sheet.lines[-1]] * len(last)
    return True


def _is_label_and_weight(first: str, second: str) -> bool:
    is_weight = _is_all_number(second) or bool(re.fullmatch(MISSING, second))
    return is_weight and not _is_all_number(first)


def _is_all_number(cell: str) -> bool:
    """Whether all of the cell is a number or a fraction, and not just its beginning."""
    try:
        for part in plain_number(cell, mark=".")[0].split("/"):
            float(part)
    except ValueError:
        return False
    return True


def _read_preamble(
    lines: Sequence[str],
    splitter: Splitter,
    width: int,
    wanted_names: Sequence[str],
    is_list: bool,
    sheet: Sheet,
) -> int:
    """Note the header and the titles in the `sheet`, and return the index of the first row."""
    rows = [splitter(line) for line in lines[:MAX_TITLES]]
    # A lone cell above a wider table is no row, even if it is a number.
    titles = count_titles(rows, lambda row: not any(map(is_numeric, row)) or len(row) == 1 < width)
    first = titles if titles < len(rows) else None
    header = _header(rows, first, width, wanted_names, is_list)
    if header is not None:
        sheet.names = rows[header]
        sheet.header_line = sheet.lines[header]
        return header + 1
    if first is None or (width == 1 and not _is_titled_column(rows, first)):
        return 0
    for index in range(first):
        # A spreadsheet pads a title with separators, and so it does a label that has no weight.
        is_padded = lines[index].endswith((",", ";", "\t"))
        text = " ".join(rows[index])
        is_label = is_padded and len(text.split()) <= 2 and "weight" not in text.lower()
        # Where spaces separate the cells, a row whose weight is no number comes here unsplit.
        is_like_row = " " in text and not is_words(text, _WORD_WITH_DIGIT)
        has_typo = sheet.separator == " " and (is_like_row or _ENDS_IN_TYPO.search(text))
        if is_label or has_typo or len(text) <= 3:
            raise FormatError(
                f"line {sheet.lines[index]}: {brief(text)} has no weight; "
                "if it is a title, put a header such as label,weight below it"
            )
        sheet.notes.append(f"line {sheet.lines[index]}, {brief(text)}, was left out as a heading")
    return first


def _is_titled_column(rows: list[list[str]], first: int) -> bool:
    """Whether sentences stand above a column of numbers."""
    are_sentences = all(len(row[0].split()) > 2 for row in rows[:first])
    return are_sentences and all(is_numeric(row[0]) for row in rows[first:])


def _header(
    rows: list[list[str]], first: int | None, width: int, wanted_names: Sequence[str], is_list: bool
) -> int | None:
    """The index of the row that names the columns, if one does."""
    for index, row in enumerate(rows):
        if {name.casefold() for name in wanted_names} & {cell.casefold() for cell in row}:
            return index
    has_index = rows[0][:1] == [""] and 1 < len(rows[0]) <= 3
    is_above_labels = len(rows[0]) == 2 and len(rows) > 1 and not all(map(is_numeric, rows[1]))
    if (has_index or is_above_labels) and are_indices(rows[0][has_index:]):
        return 0
    if width == 1:
        return _header_of_column([row[0] if row else "" for row in rows], first, is_list)
    return _header_of_table(rows, first, width)


def _header_of_column(cells: list[str], first: int | None, is_list: bool) -> int | None:
    """Only numbers have a header here. That of a list is found once the list is known."""
    if not first or not all(map(is_numeric, cells[len(cells) // 2 :])):
        return None
    is_known = any(keyword.is_in(cells[first - 1]) for keyword in Keyword)
    is_one_name = first == 1 and len(cells[0].split()) <= 2 and not is_list
    return first - 1 if is_known or is_one_name else None


def _header_of_table(rows: list[list[str]], first: int | None, width: int) -> int | None:
    """The first row above the numbers that has a known name, or else the last one."""
    widest = max(map(len, rows[first or 0 :])) + 1
    wide = [index for index, row in enumerate(rows[:first]) if width <= len(row) <= widest]
    for index in wide:
        if any(map(_is_known_name, rows[index])):
            return index
    return wide[-1] if wide and first is not None else None


def _is_known_name(cell: str) -> bool:
    """Such as "weight" or "First Name"."""
    last_word = cell.rpartition(" ")[2]
    return Keyword.WEIGHT.is_all_of(cell) or Keyword.LABEL.is_all_of(last_word)
