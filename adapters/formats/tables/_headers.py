"""The preamble of a table: which lines belong to it, and which names they give to the columns."""

import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from typing import Protocol

from arandom.evidence._counters import Counting, Values, never_falls

from .._grammar import number
from .._preamble import MAX_TITLES, count_titles
from ._cells import TIMESTAMP, FieldType, fields, find_separator, split_cells, split_header
from ._columns import FEW_ROWS, Columns
from ._grid import Grid
from ._names import Keyword

# The first row is a header if readings would spell 0,1,2 less often than once in this many.
_SURELY_NO_READINGS = 10**5
# Among more labels than this, a first 0 that does not come again is worth a warning.
_MANY_LABELS = 256
# Above fewer rows than this, words such as "My dice rolls" are a title and not three names.
_MIN_ROWS_BELOW_WORDS = 4
# An instrument lists settings such as "Gain,8" above its table. A shorter name may be a typo.
_SETTING = re.compile(r"\W*+[^\W\d]{4}")
_POSSIBLE_SETTING = re.compile(r"\W*+[^\W\d]{2}")
_JUNK = re.compile(r"[\0-\x08\x0e-\x1f\x7f]")
_BEGINS_WORD = re.compile(r"(?<!\w)[^\W\d]|\ufffd")
# A serial monitor puts its own time before the board's header.
_MONITOR_TIME = re.compile(rf"^(?:{TIMESTAMP.pattern})\s*(?:->\s*)?")

_Part = tuple[int, int, FieldType | str]


class Vocabulary(Protocol):
    """What a table's parser must know of the tokens that are data."""

    #: How many labels there are, and whether they are numbers of more than one digit.
    size: int
    is_numeric: bool = False
    #: Whether a # begins a comment, and whether labels may follow one another without a separator.
    has_comments: bool = True
    is_single_char: bool = False

    def is_label(self, word: str) -> bool: ...

    def is_run(self, text: str) -> bool:
        """Whether `text` is labels of one character and nothing else."""
        return False

    def is_title(self, line: str, first: bool) -> bool:
        """Whether a line is words, and not data with a typo in it."""


class RowShape:
    """What most of some `rows` have in common: where their timestamps, values and words stand."""

    def __init__(self, rows: Sequence[str], vocabulary: Vocabulary) -> None:
        self._vocabulary = vocabulary
        self._separator = find_separator(rows)
        self._parts = cache(self._find_parts)
        self._width = len(split_cells(rows[-1], self._separator))
        counts = Counter(part for row in rows for part in self._parts(row))
        self._usual = {part for part, count in counts.items() if 2 * count > len(rows)}
        self._places = {part for part in self._usual if isinstance(part[-1], FieldType)}
        if self._separator and len(self._places) > 1:
            self._usual = self._places  # The words in a table's cells may be remarks, which vary.
        has_values = _has_values(self._usual)
        is_bare = self._usual == {(0, 0, FieldType.VALUE)} and not self._separator
        has_timestamps = any(content is FieldType.TIMESTAMP for _, _, content in self._usual)
        self._is_table = has_timestamps or (has_values and not is_bare)
        self._begins_with_data = self._is_table and any(x[:2] == (0, 0) for x in self._places)
        self._needs_values = self._is_table or (has_values and vocabulary.is_numeric)

    def _find_parts(self, line: str) -> set[_Part]:
        vocabulary = self._vocabulary
        return {
            (place, index, field.text if field.type is FieldType.TEXT else field.type)
            for place, cell in enumerate(split_cells(line, self._separator))
            for index, field in enumerate(fields(cell, vocabulary.is_label, vocabulary.is_numeric))
        }

    def count_titles(self, lines: Sequence[str]) -> int:
        """How many of the first lines are words, and lack the shape of the rows."""

        def is_title(index: int) -> bool:
            return self._is_title(lines[index], index == 0, any(map(self.is_header, lines[:index])))

        return count_titles(range(len(lines)), is_title)

    def _is_title(self, line: str, is_first: bool, is_below_header: bool) -> bool:
        parts = self._parts(line)
        # Below a header, a line with any part of a row is a row, however damaged it is.
        is_damaged_row = is_below_header and bool(self._places & parts)
        if self._is_table and (self._usual <= parts or is_damaged_row):
            return False
        has_words = is_below_header or bool(_BEGINS_WORD.search(line))
        if self._needs_values and has_words and not _has_values(parts):
            return True
        is_setting = not is_below_header and _SETTING.match(line) and self._begins_with_data
        return bool(is_setting) or self._vocabulary.is_title(line, is_first)

    def count_settings(self, rows: Sequence[str], titles: Sequence[str], has_bad: bool) -> int:
        """How many of the first `rows` may be an instrument's settings, and no rows at all.

        Those begin with a word where the rows begin with data, or have a new header below them.
        """
        for index, row in enumerate(rows[:MAX_TITLES]):
            is_new_header = self._is_table and self.is_header(row) and row not in titles
            # If the table `has_bad` lines, then words below good rows are only one more of those.
            if is_new_header and not (has_bad and all(map(self.is_row, rows[:index]))):
                return index

        def is_setting(row: str) -> bool:
            lacks_start = not any(x[:2] == (0, 0) for x in self._places & self._parts(row))
            return self._begins_with_data and lacks_start and bool(_POSSIBLE_SETTING.match(row))

        return count_titles(rows, is_setting)

    def is_row(self, line: str) -> bool:
        parts = self._parts(line)
        if _JUNK.search(line) or not parts:
            return False
        if self._is_table:
            return self._usual <= parts
        return all(content is FieldType.VALUE for _, _, content in parts)

    def is_header(self, title: str) -> bool:
        """Whether a title has as many cells as a row, and none that a row would have."""
        parts = self._parts(title)
        filled_cells = {place for place, _, _ in parts}
        is_as_wide = len(split_cells(title, self._separator)) == self._width
        return is_as_wide and len(filled_cells) > 1 and not self._places & parts


def _has_values(parts: set[_Part]) -> bool:
    return any(content is FieldType.VALUE for _, _, content in parts)


def count_junk(lines: Sequence[str], shape: RowShape) -> int:
    """How many of a device's first lines come before a run of rows.

    A board that starts up prints noise, and messages that may well have numbers in them.
    """
    start = 0
    for index, line in enumerate(lines):
        if index - start == FEW_ROWS:
            break
        if not shape.is_row(line):
            start = index + 1
    return start


def undamaged_rows(rows: Sequence[str], vocabulary: Vocabulary) -> Sequence[str]:
    """The rows that show no sign of damage, or all of them if too few would be left."""
    shape = RowShape(rows, vocabulary)
    # Two lines that have run together may well have the shape of a row, but they are longer.
    usual_length = sorted(map(len, rows))[9 * len(rows) // 10]
    undamaged = [row for row in rows if len(row) <= usual_length and shape.is_row(row)]
    return undamaged if 2 * len(undamaged) > len(rows) else rows


def are_indices(names: Sequence[str]) -> bool:
    """Whether these are the 0,1,2 that pandas writes above columns without names."""
    return list(names) == [str(place) for place in range(len(names))]


def is_numbered_header(lines: Sequence[str], vocabulary: Vocabulary) -> bool | None:
    """Whether the first line is such a header. It is None if the line may as well be readings."""
    separator = find_separator(lines[:2])
    names = split_cells(lines[0], separator)
    has_index = not names[0]
    names = names[has_index:]
    if len(lines) < 2 or not are_indices(names):
        return False
    if has_index or (len(names) > 1 and vocabulary.size ** len(names) > _SURELY_NO_READINGS):
        return True
    parsed = (number(split_cells(line, separator)[0]) for line in lines[1:])
    values = [value for value in parsed if value is not None]
    if not vocabulary.is_numeric or len(values) < 8 or never_falls([0, *values]):
        return False
    if _is_far_from_zero(values):
        return True
    return None if vocabulary.size >= _MANY_LABELS and 0 not in values else False


def _is_far_from_zero(values: Values) -> bool:
    """Whether 0 lies twice as far from the values as they lie apart, or 12 deviations away."""
    distance = max(min(values), -max(values))
    variance = statistics.pvariance(map(Fraction, values))
    is_many_deviations = distance > 0 and distance**2 > 12**2 * variance
    return distance > 2 * (max(values) - min(values)) or is_many_deviations


def give_names(grid: Grid, header: str, is_separated: bool) -> bool:
    """Name the columns if `header` has a name for each, and say whether it has."""
    columns = grid.columns
    width = grid.width
    separator = find_separator([header])
    names = split_cells(header, separator or " ")
    while len(names) > width and not names[-1]:
        names.pop()
    is_short = len(columns[0].values) < _MIN_ROWS_BELOW_WORDS
    # Above rows that name their own values, as in adc=512, loose words are only a greeting.
    has_captions = any(column.name for column in columns) and not names_columns(header)
    if separator is None and (is_short or has_captions or (is_separated and len(names) > 1)):
        return False
    for places in _arrangements(columns, width, bool(separator) or names_columns(header)):
        if len(places) == len(names):
            for place, name in zip(places, names, strict=True):
                if names.count(name) == 1:
                    _name_cell([x for x in [*columns, *grid.blanks] if x.place == place], name)
            return True
    return False


def _arrangements(columns: Columns, width: int, is_surely_header: bool) -> Iterator[Sequence[int]]:
    """The cells that a header's names may stand for, the likeliest first."""
    yield range(1, width + 1)
    # One name may cover several cells, as "time" does a date and a time of day.
    filled = sorted({column.place for column in columns if not column.is_fraction_of_second})
    yield filled
    # R and pandas write no name above their row numbers.
    first = columns[0]
    rises = first.counting >= Counting.POSSIBLY and len(set(first.numbers)) > len(first.values) // 2
    if is_surely_header and len(first.values) > 2 and (rises or first.type is FieldType.TIMESTAMP):
        yield filled[1:]


def _name_cell(in_cell: Columns, name: str) -> None:
    """Name a cell's values, unless it has several that bring their own names."""
    values = [column for column in in_cell if column.type is FieldType.VALUE] or in_cell[:1]
    if len(values) == 1 or not any(column.name for column in values):
        for column in values:
            column.name = _MONITOR_TIME.sub("", name) or column.name


def names_columns(comment: str) -> bool:
    """Whether a comment is a header, as `numpy.savetxt` writes one, and not a remark."""
    names = split_header(comment)
    is_known = [any(keyword.is_in(name) for keyword in Keyword) for name in names]
    return 2 * sum(is_known) > len(names)
