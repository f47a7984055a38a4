"""Which column of a sheet holds the labels, and which the weights.

A number beside a name need not be its weight. It may be an id, a year of birth or a place in a
list, and to weigh by it would silently favour someone. The first of the `RULES` that applies
decides.
"""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.evidence._counters import Counting, numbers_rows

from .._messages import Message, any_of, format_error, option
from .._options import Wanted
from ..tables._choice import MAX_LISTED, DecisionRule, list_columns
from ..tables._columns import MANY_ROWS, TableColumn
from ..tables._names import Keyword
from ._sheet import Sheet, is_numeric, no_weights

NO_WEIGHTS = "none"
_EQUAL = option(weight_column=NO_WEIGHTS)
_INDEX_CODE = re.compile(r"(\d\.?\d{0,9}[eE]\+\d\d|\d{1,18}\.0+|\d{1,18}(?:-\d){0,9})[.):]?")
# These begin with a digit, and are labels: 3com, 1st, 10.0.0.1 and 12:30.
_MEANT_AS_NUMBER = re.compile(r"(?!.*[^\W\d_eE]{2}|\d+\.\d+\.\d+\.\d{1,2}\b|.*\d:\d)")
_WEIGHED_LINE = re.compile(r"(?<=.)(?:[,;|\t=]|: ) *+[\d.]++ ?%?$")
_HAS_NUMBER = re.compile(r"(?:^|[\s:(]|\s[x\xd7])[\d.]++(?<=\d)(?:[\s)%]|$)")
_LOWER_BY_1 = str.maketrans("123456789", "012345678")
_YEAR = re.compile(r"(19|20)\d\d")


class Roles(NamedTuple):
    """Without `labels`, the outcomes are numbered. Without `weights`, they are equally likely."""

    labels: TableColumn | None
    weights: TableColumn | None


class SheetColumns(NamedTuple):
    """A sheet with its columns classified, and the column of `labels` if the user has named it."""

    sheet: Sheet
    texts: list[TableColumn]
    numbers: list[TableColumn]
    labels: TableColumn | None


def find_roles(sheet: Sheet, label_column: Wanted, weight_column: Wanted) -> Roles:
    """The roles. What is uncertain about them is added to the sheet's notes."""
    columns = []
    for place, cells in enumerate(sheet.columns, 1):
        column = TableColumn([str(cell) for cell in cells[:MANY_ROWS]], place, is_numeric)
        column.name = sheet.names[place - 1] if place <= len(sheet.names) else ""
        if any(cell != "" for cell in cells):
            columns.append(column)
    if not columns:
        raise no_weights()
    labels = None if label_column is None else _named(columns, label_column)
    others = [column for column in columns if column is not labels]
    numbers = [column for column in others if _holds_numbers(column, len(columns))]
    texts = [column for column in others if column not in numbers]
    table = SheetColumns(sheet, texts, numbers, labels)
    if weight_column == NO_WEIGHTS:
        return _with_labels(table, None)
    if weight_column is not None:
        return _with_labels(table, _named(others, weight_column))
    return next(filter(None, (rule.apply(table) for rule in RULES)))


def _holds_numbers(column: TableColumn, width: int) -> bool:
    """Alone, a column must be nearly all numbers: 2 to 10 with J, Q, K and A are a list."""
    numbers = [x for x in column.values if is_numeric(x) and _MEANT_AS_NUMBER.match(x)]
    words = sum(map(bool, column.values)) - len(numbers)
    if width == 1:
        return bool(numbers) and (words <= min(1, len(numbers) - 1) or len(numbers) > 3 * words)
    return bool(numbers) and len(numbers) >= words


def _named(columns: list[TableColumn], wanted: Wanted) -> TableColumn:
    for column in columns:
        if wanted == column.place or str(wanted).casefold() == (column.name.casefold() or None):
            return column
    raise FormatError(f"there is no column {brief(wanted)} to use, only {list_columns(columns)}")


def _with_labels(table: SheetColumns, weights: TableColumn | None) -> Roles:
    """The roles, once the weights are known."""
    if table.labels:
        return Roles(table.labels, weights)
    texts = [column for column in table.texts if column is not weights]
    others = texts or [column for column in table.numbers if column is not weights]
    named = [x for x in table.texts + table.numbers if Keyword.LABEL.is_all_of(x.name)]
    fitting = [column for column in named if column is not weights] or others
    if len(fitting) > 1:
        labels = any_of("label_column", (column.option for column in fitting[:MAX_LISTED]))
        listed = list_columns(fitting)
        raise format_error(f"several columns could be the labels: {listed}; give ", labels)
    return Roles(fitting[0] if fitting else None, weights)


def _header_says(table: SheetColumns) -> Roles | None:
    columns = table.numbers + table.texts
    named = [column for column in columns if Keyword.WEIGHT.is_all_of(column.name)]
    named = named or [column for column in table.numbers if Keyword.WEIGHT.is_in(column.name)]
    if len(named) > 1:
        named = [column for column in named if column.name.casefold() == "weight"]
    unlabelled = [column for column in table.numbers if not Keyword.LABEL.is_all_of(column.name)]
    is_first_index = any(column.place == 1 and _is_index(column) for column in unlabelled)
    if not named and len(unlabelled) == 1 and not is_first_index:
        # These also name labels and counters, so they count only if nothing else could be meant.
        named = [x for x in unlabelled if x.name.casefold() in ("value", "values", "n")]
    return _with_labels(table, named[0]) if len(named) == 1 else None


def _no_numbers(table: SheetColumns) -> Roles | None:
    if table.numbers:
        return None
    if len(table.texts) > 1 and not table.sheet.names and not table.labels:
        raise format_error(
            no_weights(),
            "; or to make each line a label give ",
            _EQUAL,
            ", and to use the first column alone ",
            option(label_column=1),
        )
    roles = _with_labels(table, None)
    values = roles.labels.values if roles.labels else []
    for row, value in enumerate(values):
        if len(table.sheet.columns) == 1 and not table.labels and _WEIGHED_LINE.search(value):
            place = table.sheet.place(row)
            text = f"{place}: {brief(value)} has a weight, but most lines have none"
            raise format_error(
                text, "; give each one, or ", _EQUAL, " to take the lines as they are"
            )
    with_numbers = sum(bool(_HAS_NUMBER.search(value)) for value in values)
    if not table.labels and 4 * with_numbers > len(values):
        text = "each line is a label, numbers too, and all are equally likely; "
        table.sheet.notes.append(Message(text, _EQUAL, " says so"))
    return roles


def _index(table: SheetColumns) -> Roles | None:
    if len(table.numbers) != 1 or not (table.texts or table.labels):
        return None
    [index] = table.numbers
    comes_first = index.place < min(x.place for x in [*table.texts, table.labels] if x)
    is_marked = all(value[-1:] in (".", ")") for value in index.values)
    if not (comes_first or Keyword.INDEX.is_in(index.name)) or not (is_marked or _is_index(index)):
        return None
    text = (
        f"the numbers are an index, and were left out, so all {len(table.sheet.lines):,} labels "
        "are equally likely; if they are weights, give "
    )
    table.sheet.notes.append(Message(text, option(weight_column=index.option)))
    return _with_labels(table, None)


def _header_says_otherwise(table: SheetColumns) -> None:
    last = table.numbers[-1]
    if last.name and not last.name.isdecimal():
        where = f"line {table.sheet.header_line}: " if table.sheet.header_line else ""
        raise format_error(
            f"{where}{brief(last.name)} is neither a number nor a word for weight; if this is the "
            "header, give ",
            any_of("weight_column", _possible_weights(table)),
            ", where none makes the chances equal",
        )


def _last_numbers(table: SheetColumns) -> Roles | None:
    if len(table.numbers) + len(table.texts) + bool(table.labels) > 2:
        return None
    weights = table.numbers[-1]
    roles = _with_labels(table, weights)
    comes_first = roles.labels is not None and weights.place < roles.labels.place
    if comes_first or _look_like_ids(weights):
        other = next(x for x in _possible_weights(table) if x != weights.option)
        labels = roles.labels.values if roles.labels else range(len(weights.values))
        rows = zip(labels, weights.values, strict=True)
        shown = ", ".join(f"{brief(label)} has {weight}" for label, weight in list(rows)[:3])
        confirm = option(weight_column=weights.place)
        text = f"the numbers were read as weights, so {shown}; confirm that with "
        note = Message(text, confirm, ", or else give ", option(weight_column=other))
        table.sheet.notes.append(note)
    return roles


def _too_wide(table: SheetColumns) -> None:
    columns = sorted(table.texts + table.numbers, key=lambda column: column.place)
    listed = list_columns(columns)
    labels = table.labels or (table.texts or columns)[0]
    weights = next(x for x in _possible_weights(table) if x != labels.option)
    raise format_error(
        f"{table.sheet.place(0)} has several cells that could be meant: {listed}; give ",
        option(label_column=labels.option, weight_column=weights),
        " or the like, and quote numbers that hold a comma",
    )


RULES: Sequence[DecisionRule[SheetColumns, Roles]] = (
    DecisionRule(
        "a header that says weight, count, frequency or the like", "that column", _header_says
    ),
    DecisionRule("no column of numbers", "equal", _no_numbers),
    DecisionRule("numbers that only count the rows", "equal, with a warning", _index),
    DecisionRule(
        "a header that calls the numbers something else, such as `id` or `born`",
        "refused, with both ways to say what is meant",
        _header_says_otherwise,
    ),
    DecisionRule(
        "no header, and one or two columns",
        "the last numbers, with a warning if they come first or look like ids",
        _last_numbers,
    ),
    DecisionRule("more columns", "refused, with each one's first values", _too_wide),
)


def _possible_weights(table: SheetColumns) -> list[str | int]:
    """The columns to suggest as the weights, the likeliest first. None of them is a counter."""
    columns = [x for x in table.numbers if x.counting < Counting.SURELY and not _is_index(x)]
    return [*(column.option for column in columns[::-1][:MAX_LISTED]), NO_WEIGHTS]


def _look_like_ids(column: TableColumn) -> bool:
    """Whether they are years, or rise from row to row, or are long, of one length and not round."""
    values = column.values
    if len(values) < 2 or not all(value.isdecimal() and len(value) < 20 for value in values):
        return False
    is_round = all(value.endswith("0") for value in values)
    are_codes = len(set(map(len, values))) == 1 and len(values[0]) >= 3
    rises = column.counting >= Counting.LIKELY and len(set(values)) == len(values)
    are_years = all(map(_YEAR.fullmatch, values))
    return ((are_codes or rises) and not is_round) or are_years


def _is_index(column: TableColumn) -> bool:
    """Whether it numbers the rows, in decimal or by the rolls of dice, as in 166, 211 or 1-6-6."""
    matches = [_INDEX_CODE.fullmatch(value) for value in column.values if value]
    # A spreadsheet may have saved 11 as 11.0 or 1.1E+01.
    codes = [int(Decimal(match[1].replace("-", ""))) for match in matches if match]
    if not codes or len(codes) < len(matches):
        return False
    # Rolls count from 1, so they are numbers in the base of the die once each is lowered by 1.
    digits = "".join(map(str, codes))
    sides = int(max(digits))
    are_rolls = sides > 1 and "0" not in digits and min(codes) > 10
    rolls = [int(str(code).translate(_LOWER_BY_1), sides) for code in codes if are_rolls]
    return numbers_rows(codes) or numbers_rows(rolls)
