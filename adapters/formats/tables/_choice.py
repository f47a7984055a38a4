"""The third step in reading a table: to choose the columns that hold the readings.

Nothing is data until it is shown to be. Dates, clocks, counters and text never are, so a stuck
sensor cannot pass for a working one by the time in its log. The columns that are left are the
*candidates*, and the first of the `RULES` that applies to them decides. The manual prints the same
table, and a test keeps the two equal.
"""

import itertools
import re
import string
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.evidence._counters import Values

from .._context import Context
from .._messages import Message, any_of, option, option_name, problem
from .._options import Wanted
from ._cells import Form
from ._chance import are_alike, has_copies
from ._columns import FEW_ROWS, Column, Kind
from ._names import Meaning

MOST_LISTED = 8
#: The end of a message about a clock.
INTERVALS_HINT = Message(
    "; if these are the times of random events, ",
    option(intervals=True),
    " reads the waits between them",
)
_NO_DATA = (Kind.STAMP, Kind.CLOCK, Kind.TEXT)


class Question(FormatError):
    """Only the user knows which part of the input is the data."""


def which_column(text: str, choices: Sequence[str | int]) -> Question:
    return Question(Message(text, " with ", any_of("column", choices)))


class Choice(NamedTuple):
    """The columns to read. If others could be meant, `doubt` is the question to ask about them."""

    columns: Sequence[Column]
    rivals: Sequence[Column] = ()
    doubt: Question | None = None
    is_everything: bool = False


class Rule(NamedTuple):
    """`apply` takes the candidates. It chooses, or raises, or returns None if it does not apply."""

    situation: str
    result: str
    apply: Callable[[Sequence[Column]], Choice | None]


def question(text: str, columns: Sequence[Column], offers_all: bool = True) -> Question:
    """The error that lists the columns with their first values, and the options to choose one."""
    listed = columns[:MOST_LISTED]
    choices = [column.option for column in listed]
    if offers_all:
        choices.append("all")
    return which_column(f"{text}: {', '.join(map(str, listed))}; name the data", choices)


def _only_one(candidates: Sequence[Column]) -> Choice | None:
    return Choice(candidates) if len(candidates) == 1 else None


def _may_be_counter(candidates: Sequence[Column]) -> None:
    if any(column.kind is Kind.RISING for column in candidates):
        raise question("a column may be a counter of the lines", candidates)


def _rolls_in_rows(candidates: Sequence[Column]) -> Choice | None:
    # Names such as die1 and die2, or a, b and c, only number the columns.
    stems = [re.sub(r"[\W\d_]", "", column.name.casefold()) for column in candidates]
    if len(set(filter(None, stems))) > 1 and stems != list(string.ascii_lowercase[: len(stems)]):
        return None
    if all(column.kind is Kind.STEADY and len(column.values[0]) == 1 for column in candidates):
        return Choice(candidates)  # The same few rolls again and again are for the health tests.
    values = _comparable(candidates)
    return Choice(candidates) if are_alike(values) and not has_copies(values) else None


def _one_varies(candidates: Sequence[Column]) -> Choice | None:
    varying = [column for column in candidates if column.kind is Kind.VARYING]
    fitting = [column for column in candidates if column.has_labels]
    found = [column for column in varying if column in fitting or not fitting]
    if len(found) != 1:
        return None
    [chosen] = found
    others = [column for column in candidates if column is not chosen]
    if len(chosen.values) < FEW_ROWS and len(fitting) > 1:
        return None  # So few rows do not show that the others are steady.
    standing = _standing(chosen)
    rivals = [column for column in others if standing < 1 or _standing(column) == 1]
    if any(_standing(column) > standing for column in rivals):
        return None
    doubt = question("another column could be the data", candidates) if rivals else None
    return Choice([chosen], rivals, doubt)


def _standing(column: Column) -> int:
    """How much a column's name says that it holds the readings: 1, 0 or -1."""
    if any(meaning.is_in(column.name) for meaning in (Meaning.CLOCK, Meaning.SETTING)):
        return -1
    if Meaning.READING.is_in(column.name):
        return 1
    return -1 if Meaning.INDEX.is_in(column.name) else 0


def _none_varies(candidates: Sequence[Column]) -> None:
    if all(column.kind is Kind.STEADY for column in candidates):
        raise question("no column varies, so the source may be stuck", candidates)


def _several(candidates: Sequence[Column]) -> None:
    raise question("several columns could be the data", candidates)


RULES = (
    Rule("one candidate", "that one, even if it is stuck", _only_one),
    Rule("a candidate that rises, in too few rows to be sure", "refused", _may_be_counter),
    Rule(
        "several without names, alike in their values but no copies",
        "all, row by row",
        _rolls_in_rows,
    ),
    Rule(
        "one that varies, beside others that are steady or are no labels",
        "that one, with a warning unless the names agree; refused if they disagree",
        _one_varies,
    ),
    Rule("none that varies", "refused as stuck", _none_varies),
    Rule("several otherwise", "refused, with each one's name and first values", _several),
)


def candidates_of(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if column.kind not in _NO_DATA]


def choose(columns: Sequence[Column], wanted: Wanted, reads_clock: bool = False) -> Choice:
    """Choose among `columns`, which are only those that fit if the user has named one.

    To read intervals is to read a clock, so `reads_clock` makes the clocks the candidates. It
    raises `FormatError` if there is no candidate, and `Question` if the user must choose.
    """
    if reads_clock:
        return _choose_clock(columns, wanted)
    candidates = candidates_of(columns)
    # A column that the user has named is read whatever it holds. Few rows show no clock for sure.
    is_short = len(columns[0].values) < FEW_ROWS
    if not candidates and wanted is not None and (wanted != "all" or is_short):
        candidates = [column for column in columns if column.form is Form.VALUE]
    if not candidates:
        raise _no_data(columns, wanted)
    if wanted == "all":
        # Decimals beside whole readings are another quantity, and have no step in common.
        whole = [x for x in candidates if all(value.denominator == 1 for value in x.numbers)]
        return Choice(whole or candidates)
    choice = next(filter(None, (rule.apply(candidates) for rule in RULES)))
    if wanted is None and len(choice.columns) == 1:
        _refuse_stand_in(choice.columns[0], columns)
        _refuse_mixture(choice.columns[0], columns)
    return choice


def note_choice(choice: Choice, context: Context) -> None:
    """Record a final choice, and warn if what is read may not be what the user wants."""
    first = choice.columns[0]
    context.doubt = choice.doubt
    if context.column is None and not choice.is_everything:
        context.column = first.option if len(choice.columns) == 1 else "all"
        context.column_number = first.place if len(choice.columns) == 1 else None
    # A rival counts only if it could have been read without an error.
    rivals = [x for x in choice.rivals if x.has_labels or x.kind is Kind.VARYING]
    if rivals:
        listed = " or ".join(map(str, rivals[:MOST_LISTED]))
        text = "warning: %s is read, and not %s; confirm that with %s"
        context.warn(text, first, listed, option(column=first.option))
    is_named = context.options.column is not None and len(first.values) >= FEW_ROWS
    if is_named and first.kind is Kind.CLOCK and not context.options.intervals:
        context.warn("warning: %s is read, but is %s%s", first, first.kind.value, INTERVALS_HINT)


def _choose_clock(columns: Sequence[Column], wanted: Wanted) -> Choice:
    clocks = [column for column in columns if column.kind in (Kind.STAMP, Kind.CLOCK, Kind.RISING)]
    if wanted is not None and not clocks:
        clocks = [column for column in columns if column.numbers]
    if wanted is None:
        # A column that only counts the events has no noise in it.
        clocks = [column for column in clocks if _has_uneven_steps(column)]
    if not clocks:
        raise problem("no column holds times that rise, as ", option_name("intervals"), " needs")
    if len(clocks) > 1:
        raise question("several columns could be the times", clocks, offers_all=False)
    return Choice(clocks)


def _has_uneven_steps(column: Column) -> bool:
    return len({after - before for before, after in itertools.pairwise(column.numbers)}) > 1


def _no_data(columns: Sequence[Column], wanted: Wanted) -> FormatError:
    clocks = [column for column in columns if column.kind is not Kind.TEXT]
    if not clocks:
        return FormatError(f"{columns[0]} is text, and holds none of the source's labels")
    text = " and ".join(f"{column} is {column.kind.value}" for column in clocks) + ", not data"
    if wanted is None:
        text += ", and the lines hold nothing else that could be (what follows a # is a comment)"
    # Even steps hold no noise, so their intervals would be no remedy.
    are_counters = all(len(x.numbers) > 2 and not _has_uneven_steps(x) for x in clocks)
    return problem(text, "" if are_counters else INTERVALS_HINT)


def _refuse_stand_in(chosen: Column, columns: Sequence[Column]) -> None:
    """Refuse to read another column when the one that is named as data holds none.

    A dead sensor logs `"adc": null` or `adc=ERR`, while the numbers beside that go on varying.
    """
    if _standing(chosen) == 1:
        return
    for column in columns:
        keys = re.findall(r"\b(\w++) ?= ?\w", column.values[0])
        if column.kind is Kind.TEXT and any(map(Meaning.READING.is_all_of, [column.name, *keys])):
            raise which_column(
                f"{column} seems to be the data, but holds none of the source's labels; "
                f"check the sensor, or choose {chosen}",
                [chosen.option],
            )


def _refuse_mixture(chosen: Column, columns: Sequence[Column]) -> None:
    """Refuse rows that take turns, as "adc,512" and "temp,21" do."""
    for column in columns:
        if column.kind is not Kind.TEXT or len(column.values) != len(chosen.numbers):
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


def _comparable(columns: Sequence[Column]) -> list[Values]:
    """The columns as numbers. Labels that are no numbers stand for their place in sorted order."""
    if all(len(column.numbers) == len(column.values) for column in columns):
        return [column.numbers for column in columns]
    words = sorted({word for column in columns for word in column.values}, key=_natural_order)
    places = {word: place for place, word in enumerate(words)}
    return [[places[word] for word in column.values] for column in columns]


def _natural_order(word: str) -> tuple[int, str]:
    return len(word), word
