"""Choosing the columns of a table that hold the readings.

Dates, clocks, counters and text are never data, so the time in its log cannot make a stuck sensor
look alive. The other columns are the candidates, and the first of the `RULES` that applies decides.
"""

import itertools
import re
import string
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.evidence._counters import Values

from .._context import Context
from .._messages import Message, any_of, format_error, option, option_name
from .._options import Wanted
from ._cells import FieldType
from ._chance import are_alike, has_copies
from ._columns import FEW_ROWS, ColumnKind, Columns, TableColumn
from ._names import Keyword

_Input = TypeVar("_Input")
_Result = TypeVar("_Result")

MAX_LISTED = 8
#: The end of a message about a clock.
INTERVALS_HINT = Message(
    "; if these are the times of random events, ",
    option(intervals=True),
    " reads the waits between them",
)
_MAY_BE_TIMES = (ColumnKind.TIMESTAMP, ColumnKind.CLOCK, ColumnKind.RISING)
_NO_DATA = (ColumnKind.TIMESTAMP, ColumnKind.CLOCK, ColumnKind.TEXT)


class AmbiguousInput(FormatError):
    """Only the user knows which part of the input is the data."""


def which_column(text: str, choices: Sequence[str | int]) -> AmbiguousInput:
    return AmbiguousInput(Message(text, " with ", any_of("column", choices)))


class Choice(NamedTuple):
    """The columns to read. If others could be meant, `ambiguity` asks about them."""

    columns: Columns
    alternatives: Columns = ()
    ambiguity: AmbiguousInput | None = None
    is_everything: bool = False


class DecisionRule(NamedTuple, Generic[_Input, _Result]):
    """A row of a decision table. The manual prints the same, and a test keeps the two equal.

    `apply` gives a result, or raises, or returns None if the rule does not apply.
    """

    situation: str
    result: str
    apply: Callable[[_Input], _Result | None]


def list_columns(columns: Columns) -> str:
    return ", ".join(map(str, columns[:MAX_LISTED]))


def question(text: str, columns: Columns, offers_all: bool = True) -> AmbiguousInput:
    """The error that lists the columns with their first values, and the options to choose one."""
    choices = [column.option for column in columns[:MAX_LISTED]]
    if offers_all:
        choices.append("all")
    return which_column(f"{text}: {list_columns(columns)}; name the data", choices)


def _only_one(candidates: Columns) -> Choice | None:
    return Choice(candidates) if len(candidates) == 1 else None


def _may_be_counter(candidates: Columns) -> None:
    if any(column.kind is ColumnKind.RISING for column in candidates):
        raise question("a column may be a counter of the lines", candidates)


def _rolls_in_rows(candidates: Columns) -> Choice | None:
    # Names such as die1 and die2, or a, b and c, only number the columns.
    stems = [re.sub(r"[\W\d_]", "", column.name.casefold()) for column in candidates]
    if len(set(filter(None, stems))) > 1 and stems != list(string.ascii_lowercase[: len(stems)]):
        return None
    if all(x.kind is ColumnKind.STEADY and len(x.values[0]) == 1 for x in candidates):
        return Choice(candidates)  # The same few rolls again and again are for the health tests.
    values = _comparable(candidates)
    return Choice(candidates) if are_alike(values) and not has_copies(values) else None


def _one_varies(candidates: Columns) -> Choice | None:
    varying = [column for column in candidates if column.kind is ColumnKind.VARYING]
    fitting = [column for column in candidates if column.has_labels]
    found = [column for column in varying if column in fitting or not fitting]
    if len(found) != 1:
        return None
    [chosen] = found
    others = [column for column in candidates if column is not chosen]
    if len(chosen.values) < FEW_ROWS and len(fitting) > 1:
        return None  # So few rows do not show that the others are steady.
    score = _name_score(chosen)
    alternatives = [column for column in others if score < 1 or _name_score(column) == 1]
    if any(_name_score(column) > score for column in alternatives):
        return None
    ambiguity = question("another column could be the data", candidates) if alternatives else None
    return Choice([chosen], alternatives, ambiguity)


def _name_score(column: TableColumn) -> int:
    """How much a column's name says that it holds the readings: 1, 0 or -1."""
    if any(keyword.is_in(column.name) for keyword in (Keyword.CLOCK, Keyword.SETTING)):
        return -1
    if Keyword.READING.is_in(column.name):
        return 1
    return -1 if Keyword.INDEX.is_in(column.name) else 0


def _none_varies(candidates: Columns) -> None:
    if all(column.kind is ColumnKind.STEADY for column in candidates):
        raise question("no column varies, so the source may be stuck", candidates)


def _several(candidates: Columns) -> None:
    raise question("several columns could be the data", candidates)


RULES: Sequence[DecisionRule[Columns, Choice]] = (
    DecisionRule("one candidate", "that one, even if it is stuck", _only_one),
    DecisionRule("a candidate that rises, in too few rows to be sure", "refused", _may_be_counter),
    DecisionRule(
        "several without names, alike in their values but no copies",
        "all, row by row",
        _rolls_in_rows,
    ),
    DecisionRule(
        "one that varies, beside others that are steady or are no labels",
        "that one, with a warning unless the names agree; refused if they disagree",
        _one_varies,
    ),
    DecisionRule("none that varies", "refused as stuck", _none_varies),
    DecisionRule("several otherwise", "refused, with each one's name and first values", _several),
)


def candidates_of(columns: Columns) -> list[TableColumn]:
    return [column for column in columns if column.kind not in _NO_DATA]


def choose(columns: Columns, wanted: Wanted, reads_clock: bool = False) -> Choice:
    """Choose among `columns`, which are only those that fit if the user has named one.

    To read intervals is to read a clock, so `reads_clock` makes the clocks the candidates. It
    raises `FormatError` if there is no candidate, and `AmbiguousInput` if the user must choose.
    """
    if reads_clock:
        return _choose_clock(columns, wanted)
    candidates = candidates_of(columns)
    # A column that the user has named is read whatever it holds. A few rows cannot prove a clock.
    is_short = len(columns[0].values) < FEW_ROWS
    if not candidates and wanted is not None and (wanted != "all" or is_short):
        candidates = [column for column in columns if column.type is FieldType.VALUE]
    if not candidates:
        raise _no_data(columns, wanted)
    if wanted == "all":
        # Decimals beside whole readings are another quantity, and have no step in common.
        whole = [x for x in candidates if all(value.denominator == 1 for value in x.numbers)]
        return Choice(whole or candidates)
    choice = next(filter(None, (rule.apply(candidates) for rule in RULES)))
    if wanted is None and len(choice.columns) == 1:
        _refuse_substitute(choice.columns[0], columns)
        _refuse_mixture(choice.columns[0], columns)
    return choice


def note_choice(choice: Choice, context: Context) -> None:
    """Record a final choice, and warn if what is read may not be what the user wants."""
    first = choice.columns[0]
    context.ambiguity = choice.ambiguity
    if context.column is None and not choice.is_everything:
        context.column = first.option if len(choice.columns) == 1 else "all"
        context.column_number = first.place if len(choice.columns) == 1 else None
    # An alternative counts only if it could have been read without an error.
    alternatives = [x for x in choice.alternatives if x.has_labels or x.kind is ColumnKind.VARYING]
    if alternatives:
        listed = " or ".join(map(str, alternatives[:MAX_LISTED]))
        text = "warning: %s is read, and not %s; confirm that with %s"
        context.warn(text, first, listed, option(column=first.option))
    is_named = context.options.column is not None and len(first.values) >= FEW_ROWS
    if is_named and first.kind is ColumnKind.CLOCK and not context.options.intervals:
        context.warn("warning: %s is read, but is %s%s", first, first.kind.value, INTERVALS_HINT)


def _choose_clock(columns: Columns, wanted: Wanted) -> Choice:
    clocks = [column for column in columns if column.kind in _MAY_BE_TIMES]
    if wanted is not None and not clocks:
        clocks = [column for column in columns if column.numbers]
    if wanted is None:
        # A column that only counts the events has no noise in it.
        clocks = [column for column in clocks if _has_uneven_steps(column)]
    if not clocks:
        raise format_error(
            "no column holds times that rise, as ", option_name("intervals"), " needs"
        )
    if len(clocks) > 1:
        raise question("several columns could be the times", clocks, offers_all=False)
    return Choice(clocks)


def _has_uneven_steps(column: TableColumn) -> bool:
    return len({after - before for before, after in itertools.pairwise(column.numbers)}) > 1


def _no_data(columns: Columns, wanted: Wanted) -> FormatError:
    clocks = [column for column in columns if column.kind is not ColumnKind.TEXT]
    if not clocks:
        return FormatError(f"{columns[0]} is text, and holds none of the source's labels")
    text = " and ".join(f"{column} is {column.kind.value}" for column in clocks) + ", not data"
    if wanted is None:
        text += ", and the lines hold nothing else that could be (what follows a # is a comment)"
    # Even steps hold no noise, so their intervals would be of no use.
    are_counters = all(len(x.numbers) > 2 and not _has_uneven_steps(x) for x in clocks)
    return format_error(text, "" if are_counters else INTERVALS_HINT)


def _refuse_substitute(chosen: TableColumn, columns: Columns) -> None:
    """Refuse to read another column when the one that is named as data holds none.

    A dead sensor logs `"adc": null` or `adc=ERR`, while the numbers beside that go on varying.
    """
    if _name_score(chosen) == 1:
        return
    for column in columns:
        keys = re.findall(r"\b(\w++) ?= ?\w", column.values[0])
        is_named_as_data = any(map(Keyword.READING.is_all_of, [column.name, *keys]))
        if column.kind is ColumnKind.TEXT and is_named_as_data:
            raise which_column(
                f"{column} seems to be the data, but holds none of the source's labels; "
                f"check the sensor, or choose {chosen}",
                [chosen.option],
            )


def _refuse_mixture(chosen: TableColumn, columns: Columns) -> None:
    """Refuse rows of different quantities, such as "adc,512" and "temp,21"."""
    for column in columns:
        if column.kind is not ColumnKind.TEXT or len(column.values) != len(chosen.numbers):
            continue
        groups = defaultdict(list)
        for word, value in zip(column.values, chosen.numbers, strict=True):
            groups[word].append(value)
        large_groups = [group for group in groups.values() if 8 * len(group) >= len(chosen.values)]
        if len(large_groups) > 1 and not are_alike(large_groups):
            raise which_column(
                f"the rows hold different things, by their words {brief(list(groups))}; keep only "
                "one kind of row, or read them all",
                [chosen.option],
            )


def _comparable(columns: Columns) -> list[Values]:
    """The columns as numbers. Labels that are no numbers stand for their rank in sorted order."""
    if all(len(column.numbers) == len(column.values) for column in columns):
        return [column.numbers for column in columns]
    words = {word for column in columns for word in column.values}
    in_order = sorted(words, key=lambda word: (len(word), word))
    ranks = {word: rank for rank, word in enumerate(in_order)}
    return [[ranks[word] for word in column.values] for column in columns]
