"""Which column of a sheet holds the labels, and which the weights.

The trap is that a number beside a name need not be its weight. It may be an id, a year of birth or
a place in a list, and to weigh by it would favour someone in silence. The first of the `RULES` that
applies decides. The manual prints the same table, and a test keeps the two equal.
"""

import itertools
import re
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from arandom._arguments import brief
from arandom._errors import FormatError

from .._messages import Option, spell_together
from ..tables._columns import FEW_ROWS, MANY_ROWS, Column, Wanted
from ..tables._names import Meaning
from ._sheet import NUMERIC, Sheet, no_weights

NO_WEIGHTS = "none"
_INDEX_CODE = re.compile(r"(\d\.?\d{0,9}[eE]\+\d\d|\d{1,18}\.0+|\d{1,18}(?:-\d){0,9})[.):]?")
# These begin with a digit, and are labels: 3com, 1st, 10.0.0.1 and 12:30.
_MEANT_AS_NUMBER = re.compile(r"(?!.*[^\W\d_eE]{2}|\d+\.\d+\.\d+\.\d{1,2}\b|.*\d:\d)")
_WEIGHED_LINE = re.compile(r"\S\s*(?:[,;|\t=]|: )\s*[\d.]+ ?%?$")
_HAS_NUMBER = re.compile(r"(?:^|[\s:(]|\s[x\xd7])[\d.]*\d(?:[\s)%]|$)")
_YEAR = re.compile(r"(19|20)\d\d")


class Roles(NamedTuple):
    """Without `labels`, the outcomes are numbered. Without `weights`, they are equally likely."""

    labels: Column | None
    weights: Column | None


class Table(NamedTuple):
    """A sheet with its first values typed, and the column of `labels` if the user has named it."""

    sheet: Sheet
    texts: list[Column]
    numbers: list[Column]
    labels: Column | None


class Rule(NamedTuple):
    """`apply` gives the roles, or raises, or returns None if the rule does not apply."""

    situation: str
    result: str
    apply: Callable[[Table], Roles | None]


def find_roles(sheet: Sheet, label_column: Wanted, weight_column: Wanted) -> Roles:
    """The roles. What is uncertain about them is added to the sheet's notes."""
    columns = []
    for place, cells in enumerate(sheet.columns, 1):
        column = Column([str(cell) for cell in cells[:MANY_ROWS]], place, _is_number)
        column.name = sheet.names[place - 1] if place <= len(sheet.names) else ""
        if any(cell != "" for cell in cells):
            columns.append(column)
    if not columns:
        raise no_weights()
    labels = None if label_column is None else _named(columns, label_column)
    others = [column for column in columns if column is not labels]
    numbers = [column for column in others if _holds_numbers(column, len(columns))]
    table = Table(sheet, [column for column in others if column not in numbers], numbers, labels)
    if weight_column == NO_WEIGHTS:
        return _with_labels(table, None)
    if weight_column is not None:
        return _with_labels(table, _named(others, weight_column))
    return next(filter(None, (rule.apply(table) for rule in RULES)))


def _is_number(cell: str) -> bool:
    return bool(NUMERIC.match(cell))


def _holds_numbers(column: Column, width: int) -> bool:
    """Alone, a column must be nearly all numbers: 2 to 10 with J, Q, K and A are a list."""
    numbers = [x for x in column.values if _is_number(x) and _MEANT_AS_NUMBER.match(x)]
    words = sum(map(bool, column.values)) - len(numbers)
    if width == 1:
        return bool(numbers) and (words <= min(1, len(numbers) - 1) or len(numbers) > 3 * words)
    return bool(numbers) and len(numbers) >= words


def _named(columns: list[Column], wanted: Wanted) -> Column:
    for column in columns:
        if wanted == column.place or str(wanted).casefold() == (column.name.casefold() or None):
            return column
    raise FormatError(f"there is no column {brief(wanted)} to use, only {_listed(columns)}")


def _listed(columns: list[Column]) -> str:
    return ", ".join(map(str, columns[:8]))


def _with_labels(table: Table, weights: Column | None) -> Roles:
    """The roles, once the weights are known."""
    if table.labels:
        return Roles(table.labels, weights)
    texts = [column for column in table.texts if column is not weights]
    others = texts or [column for column in table.numbers if column is not weights]
    named = [x for x in table.texts + table.numbers if Meaning.LABEL.is_all_of(x.name)]
    fitting = [column for column in named if column is not weights] or others
    if len(fitting) > 1:
        options = (str(Option("label_column", column.option)) for column in fitting[:8])
        raise FormatError(
            f"several columns could be the labels: {_listed(fitting)}; give {' or '.join(options)}"
        )
    return Roles(fitting[0] if fitting else None, weights)


def _header_says(table: Table) -> Roles | None:
    columns = table.numbers + table.texts
    named = [column for column in columns if Meaning.WEIGHT.is_all_of(column.name)]
    named = named or [column for column in table.numbers if Meaning.WEIGHT.is_in(column.name)]
    if len(named) > 1:
        named = [column for column in named if column.name.casefold() == "weight"]
    unlabelled = [column for column in table.numbers if not Meaning.LABEL.is_all_of(column.name)]
    if (
        not named
        and len(unlabelled) == 1
        and not (unlabelled[0].place == 1 and _counts_up(unlabelled[0]))
    ):
        # These also name labels and counters, so they count only if nothing else could be meant.
        named = [x for x in unlabelled if x.name.casefold() in ("value", "values", "n")]
    return _with_labels(table, named[0]) if len(named) == 1 else None


def _no_numbers(table: Table) -> Roles | None:
    if table.numbers:
        return None
    if len(table.texts) > 1 and not table.sheet.names and not table.labels:
        raise FormatError(
            f"{no_weights()}; or give {_equal()} to make each line a label, "
            f"or {Option('label_column', 1)} to use the first column alone"
        )
    roles = _with_labels(table, None)
    values = roles.labels.values if roles.labels else []
    for row, value in enumerate(values):
        if len(table.sheet.columns) == 1 and not table.labels and _WEIGHED_LINE.search(value):
            raise FormatError(
                f"{table.sheet.place(row)}: {brief(value)} has a weight, but most lines have none; "
                f"give each one, or {_equal()} to take the lines as they are"
            )
    with_numbers = sum(bool(_HAS_NUMBER.search(value)) for value in values)
    if not table.labels and 4 * with_numbers > len(values):
        table.sheet.notes.append(
            f"each line is a label, numbers too, and all are equally likely; {_equal()} says so"
        )
    return roles


def _index(table: Table) -> Roles | None:
    if len(table.numbers) != 1 or not (table.texts or table.labels):
        return None
    [index] = table.numbers
    comes_first = index.place < min(x.place for x in [*table.texts, table.labels] if x)
    is_marked = all(value[-1:] in (".", ")") for value in index.values)
    if not (comes_first or Meaning.INDEX.is_in(index.name)) or not (is_marked or _counts_up(index)):
        return None
    table.sheet.notes.append(
        f"the numbers are an index, and were left out, so all {len(table.sheet.lines):,} labels "
        f"are equally likely; if they are weights, give {Option('weight_column', index.option)}"
    )
    return _with_labels(table, None)


def _header_says_otherwise(table: Table) -> None:
    last = table.numbers[-1]
    if last.name and not last.name.isdecimal():
        options = [Option("weight_column", column.option) for column in table.numbers[::-1][:8]]
        where = f"line {table.sheet.header_line}: " if table.sheet.header_line else ""
        raise FormatError(
            f"{where}{brief(last.name)} is neither a number nor a word for weight; if this is the "
            f"header, give {' or '.join(map(str, options))} to weigh by that column, "
            f"or {_equal()} for equal chances"
        )


def _likelier(table: Table) -> Roles | None:
    if len(table.numbers) + len(table.texts) + bool(table.labels) > 2:
        return None
    weights = table.numbers[-1]
    roles = _with_labels(table, weights)
    first = table.numbers[0]
    comes_first = roles.labels is not None and weights.place < roles.labels.place
    if comes_first or _look_like_ids(weights):
        other = _equal()
        if first is not weights:
            other = str(Option("weight_column", first.place))
        labels = roles.labels.values if roles.labels else range(len(weights.values))
        rows = zip(labels, weights.values, strict=True)
        shown = ", ".join(f"{brief(label)} has {weight}" for label, weight in list(rows)[:3])
        table.sheet.notes.append(
            f"the numbers were read as weights, so {shown}; confirm "
            f"that with {Option('weight_column', weights.place)}, or else give {other}"
        )
    return roles


def _too_wide(table: Table) -> None:
    columns = sorted(table.texts + table.numbers, key=lambda column: column.place)
    labels = table.labels or (table.texts or columns)[0]
    options = (
        Option("label_column", labels.option),
        Option("weight_column", table.numbers[-1].option),
    )
    raise FormatError(
        f"{table.sheet.place(0)} has several cells that could be meant: {_listed(columns)}; give "
        f"{spell_together(*options)} or the like, and quote numbers that hold a comma"
    )


RULES = (
    Rule("a header that says weight, count, frequency or the like", "that column", _header_says),
    Rule("no column of numbers", "equal", _no_numbers),
    Rule("numbers that only count the rows", "equal, with a warning", _index),
    Rule(
        "a header that calls the numbers something else, such as `id` or `born`",
        "refused, with both ways to say what is meant",
        _header_says_otherwise,
    ),
    Rule(
        "no header, and one or two columns",
        "the last numbers, with a warning if they come first or look like ids",
        _likelier,
    ),
    Rule("more columns", "refused, with each one's first values", _too_wide),
)


def _equal() -> str:
    return str(Option("weight_column", NO_WEIGHTS))


def _look_like_ids(column: Column) -> bool:
    """Whether they are years, or rise from row to row, or are long, of one length and not round."""
    values = column.values
    if len(values) < 2 or not all(value.isdecimal() and len(value) < 20 for value in values):
        return False
    is_round = all(value.endswith("0") for value in values)
    are_codes = len(set(map(len, values))) == 1 and len(values[0]) >= 3 and not is_round
    rises = all(int(before) < int(after) for before, after in itertools.pairwise(values))
    is_long_rise = rises and len(values) >= 5 and not is_round
    return are_codes or is_long_rise or _counts_up(column) or all(map(_YEAR.fullmatch, values))


def _counts_up(column: Column) -> bool:
    """Whether it counts in steps of one, or as dice do. A long list may have gaps."""
    codes = [_INDEX_CODE.fullmatch(value) for value in column.values if value]
    keys = [_digits(code[1]) for code in codes if code]
    pairs = list(itertools.pairwise(keys))
    if len(keys) < max(len(codes), 3) or not all(len(a) == len(b) and a < b for a, b in pairs):
        return False
    steps = sum(itertools.starmap(_follows, pairs))
    if len(pairs) >= FEW_ROWS:
        return 5 * steps >= 4 * len(pairs)
    return steps == len(pairs) and (max(keys[0]) <= 1 or len(pairs) >= 4)


def _digits(code: str) -> tuple[int, ...]:
    """A spreadsheet may have saved 11 as 11.0 or 1.1E+01."""
    return tuple(map(int, code.split("-") if "-" in code else f"{int(Decimal(code)):020}"))


def _follows(before: tuple[int, ...], after: tuple[int, ...]) -> bool:
    """Whether one digit goes up by one, and those after it start again, as from 166 to 211."""
    place = next(i for i, (a, b) in enumerate(zip(before, after, strict=True)) if a != b)
    rest = zip(before[place + 1 :], after[place + 1 :], strict=True)
    return after[place] == before[place] + 1 and all(b <= 1 and a >= 4 for a, b in rest)
