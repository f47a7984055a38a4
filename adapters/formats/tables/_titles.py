"""The lines above a table: which they are, and which names they give to its columns."""

import re
import statistics
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Protocol

from ._cells import STAMP, Form, cut, fields, find_separator, number
from ._chance import never_falls
from ._columns import Column
from ._names import Meaning

# The first row is a header of pandas if readings would spell 0,1,2 less often than once in so many.
_SURELY_NO_READINGS = 10**5
# Among more labels than this, a first 0 that does not come again is worth a warning.
_MANY_LABELS = 256
# Above fewer rows than this, words such as "My dice rolls" are a title and not three names.
_LEAST_ROWS_BELOW_WORDS = 4
_BEGINS_WORD = re.compile(r"(?<!\w)[^\W\d]|\ufffd")
# A serial monitor puts its own time before the board's header.
_MONITOR_TIME = re.compile(rf"^(?:{STAMP.pattern})\s*(?:->\s*)?")

_Part = tuple[int, int, Form | str]


class Vocabulary(Protocol):
    """What a table's reader must know of the words that are data."""

    #: How many labels there are, and whether they are numbers of more than one digit.
    size: int
    is_numeric: bool
    #: Whether a # begins a comment, and whether labels may follow one another without a separator.
    has_comments: bool
    compact: bool

    def is_label(self, word: str) -> bool: ...

    def is_run(self, text: str) -> bool:
        """Whether `text` is labels of one character and nothing else."""

    def is_title(self, line: str, first: bool) -> bool:
        """Whether a line is words, and not data with a typo in it."""


def count_titles(lines: Sequence[str], vocabulary: Vocabulary) -> int:
    """How many of the first lines are words, and have not the shape of the later lines."""
    later = lines[len(lines) // 2 :]
    separator = find_separator(later)
    outlines = [_outline(line, separator, vocabulary) for line in later]
    # A row has every part that most of the later lines have.
    counts = Counter(part for outline in outlines for part in outline)
    usual = {part for part, count in counts.items() if 2 * count > len(later)}
    has_values = any(part[-1] is Form.VALUE for part in usual)
    places = {part for part in usual if isinstance(part[-1], Form)}
    if separator and len(places) > 1:
        usual = places  # The words in a table's cells may be remarks, which come and go.
    is_table = has_values and (usual != {(0, 0, Form.VALUE)} or separator is not None)
    takes_any_word = is_table or (has_values and vocabulary.is_numeric)
    is_below_header = False
    for index, line in enumerate(lines):
        outline = _outline(line, separator, vocabulary)
        # Below a header, a line with any part of a row is a row, however damaged it is.
        if is_table and (usual <= outline or (is_below_header and places & outline)):
            return index
        is_valueless = all(part[-1] is not Form.VALUE for part in outline)
        is_words = (
            takes_any_word and is_valueless and (_BEGINS_WORD.search(line) or is_below_header)
        )
        if not is_words and not vocabulary.is_title(line, index == 0):
            return index
        if separator and not places & outline and len({part[0] for part in outline}) > 1:
            is_below_header = len(cut(line, separator)) == len(cut(later[-1], separator))
    return len(lines)


def _outline(line: str, separator: str | None, vocabulary: Vocabulary) -> set[_Part]:
    """Where a line has stamps and values, and which words it has where."""
    return {
        (place, index, field.text if field.form is Form.TEXT else field.form)
        for place, cell in enumerate(cut(line, separator))
        for index, field in enumerate(fields(cell, vocabulary.is_label, vocabulary.is_numeric))
    }


def is_numbered_header(lines: Sequence[str], vocabulary: Vocabulary) -> bool | None:
    """Whether the first line is the 0,1,2 that pandas writes above columns without names.

    It is None if the line may as well be readings.
    """
    separator = find_separator(lines[:2])
    names = cut(lines[0], separator)
    has_index = not names[0]
    names = names[has_index:]
    if len(lines) < 2 or names != [str(place) for place in range(len(names))]:
        return False
    if has_index or (len(names) > 1 and vocabulary.size ** len(names) > _SURELY_NO_READINGS):
        return True
    parsed = (number(cut(line, separator)[0]) for line in lines[1:])
    values = [value for value in parsed if value is not None]
    if not vocabulary.is_numeric or len(values) < 8 or never_falls([0, *values]):
        return False
    # A 0 that lies further from the readings than they lie apart, twice over, is none of them.
    distance = max(min(values), -max(values))
    if distance > 2 * (max(values) - min(values)) or distance > 12 * statistics.pstdev(
        map(Fraction, values)
    ):
        return True
    return None if vocabulary.size >= _MANY_LABELS and 0 not in values else False


def give_names(columns: Sequence[Column], header: str, width: int, is_separated: bool) -> bool:
    """Name the columns if `header` has a name for each, and say whether it has.

    The rows have `width` cells, and a separator if `is_separated`. One name may cover
    several, as "time" does a date and a time of day, and R writes none for its row numbers.
    """
    separator = find_separator([header])
    names = cut(header, separator or " ")
    while len(names) > width and not names[-1]:
        names.pop()
    filled = sorted({column.place for column in columns if not column.is_fraction_of_second})
    arrangements = [list(range(1, width + 1)), filled]
    first = columns[0]
    has_row_names = first.form is Form.STAMP or never_falls(first.numbers or [1, 0])
    if has_row_names and len(first.values) > 2 and (separator or names_columns(header)):
        arrangements.append(filled[1:])
    places = next((places for places in arrangements if len(places) == len(names)), None)
    is_likelier_title = separator is None and (
        len(first.values) < _LEAST_ROWS_BELOW_WORDS or (is_separated and len(names) > 1)
    )
    if places is None or is_likelier_title:
        return False
    for place, name in zip(places, names, strict=True):
        if names.count(name) > 1:
            continue
        in_cell = [column for column in columns if column.place == place]
        within = [column for column in in_cell if column.form is Form.VALUE] or in_cell[:1]
        if len(within) == 1 or not any(column.name for column in within):
            for column in within:
                column.name = _MONITOR_TIME.sub("", name) or column.name
    return True


def names_columns(comment: str) -> bool:
    """Whether a comment is a header, as `numpy.savetxt` writes one, and not a remark."""
    names = cut(comment, find_separator([comment]) or " ")
    is_known = [any(meaning.is_in(name) for meaning in Meaning) for name in names]
    return 2 * sum(is_known) > len(names)
