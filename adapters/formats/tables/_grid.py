"""Lines of text as columns, and the regular expression that finds those columns in later lines.

The first lines are split field by field, which is slow. What they have in common becomes one
regular expression, which reads a whole block of lines in one call, and which a line of another
shape does not match. All the rows are read by it, the first ones too.
"""

import itertools
import re
import statistics
from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from .._grammar import NUMBER
from ._cells import (
    PUNCTUATION,
    TIMESTAMP,
    WORD,
    Field,
    FieldType,
    cell_pattern,
    fields,
    split_cells,
)
from ._columns import FEW_ROWS, Columns, TableColumn

_AFTER_ROW_PREFIX = re.compile(r"\s*:[^(\[]*|[.)\]]\s[^(\[]*")
_LOGGED_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d{3}")
_LONGEST_KEY = 100
_KEY = re.compile(r"""(\w+)["']?\s*[=:]\s*["']?$""")


class _Cell(NamedTuple):
    """The columns within one cell, and a typical `sample` of it, which has these `fields`."""

    columns: list[TableColumn]
    sample: str
    fields: list[Field]


class Grid:
    """The columns of some `lines`, which are split at the `separator`, unless that is None.

    With `has_decimal_commas`, a comma between digits within a cell is a decimal mark. A cell that
    is mostly empty is no column, unless the grid `keeps_sparse` ones.
    """

    def __init__(
        self,
        lines: Sequence[str],
        separator: str | None,
        is_label: Callable[[str], bool],
        has_decimal_commas: bool,
        keeps_sparse: bool = False,
    ) -> None:
        self.lines = lines
        self._keeps_sparse = keeps_sparse
        self.separator = separator
        self._is_label = is_label
        self._has_decimal_commas = has_decimal_commas
        #: The cells that are mostly empty, which are no columns.
        self.blanks: list[TableColumn] = []
        rows = [split_cells(line, separator) for line in lines]
        width = statistics.mode(map(len, rows))
        self.cells = [
            self._describe([row[index] for row in rows if index < len(row)], index + 1)
            for index in range(width)
        ]
        self.columns = [column for cell in self.cells for column in cell.columns]
        #: The number of cells in a row, or of words if there is no separator.
        self.width = width if separator else len(self.cells[0].sample.split())
        if separator == ",":
            _mark_milliseconds(self.columns)

    def split_at_spaces(self) -> "Grid":
        return Grid(self.lines, " ", self._is_label, self._has_decimal_commas)

    def others(self, chosen: Collection[TableColumn]) -> list[TableColumn]:
        chosen = set(chosen)
        return [column for column in self.columns if column not in chosen]

    def _fields(self, cell: str) -> list[Field]:
        return fields(cell, self._is_label, self._has_decimal_commas)

    def _describe(self, texts: list[str], place: int) -> _Cell:
        """The commonest shape of a cell decides. A row that differs is reported when it is read."""
        rows = [(text, found) for text in texts if (found := self._fields(text))]
        if not rows or (4 * len(rows) < len(texts) and not self._keeps_sparse):
            self.blanks.append(TableColumn([""], place, self._is_label, type=FieldType.TEXT))
            return _Cell([], "", [])
        usual = statistics.mode(_shape(found) for _, found in rows)
        rows = [(text, found) for text, found in rows if _shape(found) == usual]
        width = statistics.mode(len(found) for _, found in rows)
        sample, sample_fields = next(row for row in reversed(rows) if len(row[1]) == width)
        columns: list[TableColumn] = []
        word_starts = [word.start() for word in re.finditer(r"\S+", sample)]
        for index, field in enumerate(sample_fields):
            values = [found[index].text for _, found in rows if index < len(found)]
            column = TableColumn(values, place, self._is_label, type=field.type)
            if self.separator is None:
                column.place = bisect_right(word_starts, field.start)
            if field.type is FieldType.VALUE and index and columns[-1].type is FieldType.TEXT:
                column.name = _key(sample[: field.start], columns[-1].values)
            columns.append(column)
        cell = _Cell(columns, sample, sample_fields)
        _mark_row_prefix(cell)
        return cell

    def pattern(self, chosen: Collection[TableColumn], is_strict: bool = True) -> re.Pattern[str]:
        """Matches each row, with a group for each `chosen` column.

        Unless it `is_strict`, it does not look at the cells that hold no such column.
        """
        chosen = set(chosen)
        cells = self.cells.copy()
        while not is_strict and chosen.isdisjoint(cells[-1].columns):
            cells.pop()
        patterns = [self._cell_pattern(cell, chosen, is_strict) for cell in cells]
        between = r"[^\S\n]+" if self.separator == " " else re.escape(self.separator or "")
        end = rf"(?:{between})*" if is_strict else rf"(?:{between}.*)?"
        start = r"[^\S\n]*" if self.separator == " " else ""
        return re.compile(rf"^{start}{between.join(patterns)}{end if between else ''}$", re.M)

    def _cell_pattern(self, cell: _Cell, chosen: Collection[TableColumn], is_strict: bool) -> str:
        if not self.separator:
            return _fields_pattern(cell, chosen, "")
        anything = cell_pattern(self.separator)
        count = sum(column in chosen for column in cell.columns)
        if 0 < count == len(cell.columns) and (count == 1 or not is_strict):
            return f"({anything})"
        has_timestamp = any(column.type is FieldType.TIMESTAMP for column in cell.columns)
        if count or (is_strict and has_timestamp):
            return _fields_pattern(cell, chosen, self.separator)
        return anything


def _fields_pattern(cell: _Cell, chosen: Collection[TableColumn], separator: str) -> str:
    """Matches a cell field by field, with any punctuation between the fields."""
    between = (PUNCTUATION + " \t\xa0").replace(separator, "")
    gap = f"[{re.escape(between)}]"
    if re.search(r"\.(?!\S)", cell.sample):
        gap = rf"(?:{gap}|\.(?!\S))"
    pattern = ""
    end = 0
    for column, field in zip(cell.columns, cell.fields, strict=True):
        pattern += f"{gap}++" if 0 < end < field.start else f"{gap}*+"
        part = _field_pattern(column, field, cell.sample, gap)
        pattern += f"({part})" if column in chosen else f"(?:{part})"
        end = field.end
    return f"{pattern}{gap}*+"


def _shape(found: Sequence[Field]) -> tuple[FieldType, ...]:
    """The types of the fields. Values at the end count once, since rows of rolls may be ragged."""
    types = [field.type for field in found]
    while types[-2:] == [FieldType.VALUE, FieldType.VALUE]:
        types.pop()
    return tuple(types)


def _key(before: str, captions: Sequence[str]) -> str:
    """The name of a value that is written as in adc=512, if nearly all the rows agree on it."""
    key = _KEY.search(before[-_LONGEST_KEY:])
    agreeing = sum(caption.endswith(key[1]) for caption in captions) if key else 0
    return key[1] if key and 10 * agreeing >= 9 * len(captions) else ""


def _mark_row_prefix(cell: _Cell) -> None:
    """Note a first value that stands as the 7 does in "7: 3", "7. 3" or "[7] 3"."""
    places = [index for index, field in enumerate(cell.fields) if field.type is FieldType.VALUE]
    if len(places) < 2:
        return
    first, second = (cell.fields[index] for index in places[:2])
    between = cell.sample[first.end : second.start]
    is_repeated = cell.sample.startswith(between[:1], second.end)
    if _AFTER_ROW_PREFIX.fullmatch(between) and not is_repeated:
        cell.columns[places[0]].is_row_prefix = True


def _mark_milliseconds(columns: Columns) -> None:
    """Note the 123 of 2024-05-06 07:08:09,123,512, which Python's logging writes."""
    for time, following in itertools.pairwise(columns[:-1]):
        moments = [f"{x},{y}" for x, y in zip(time.values, following.values, strict=False)]
        if all(map(_LOGGED_TIME.fullmatch, moments)) and moments == sorted(moments):
            has_leading_zero = any(value[0] == "0" for value in following.values)
            shares_seconds = len(moments) - len(set(time.values)) >= FEW_ROWS // 2
            following.is_fraction_of_second = has_leading_zero or shares_seconds


def _field_pattern(column: TableColumn, field: Field, sample: str, gap: str) -> str:
    if field.type is FieldType.TIMESTAMP:
        # The sample's own form comes first, because it is several times as quick to match.
        own_form = re.sub("[0-9]", "[0-9]", re.escape(field.text))
        return f"{own_form}|{TIMESTAMP.pattern}"
    if field.type is FieldType.VALUE:
        touches_unit = re.match(WORD, sample[field.end :])
        has_commas = any("," in value for value in column.values)
        if touches_unit or has_commas:
            return NUMBER
        has_spaces = any(" " in value for value in column.values)
        return f"{WORD}+(?: {WORD}+)*" if has_spaces else f"{WORD}+"
    if len(set(column.values)) == 1:
        # A program's id changes when it is started again.
        return re.sub(r"\\\[\d+\\\]$", r"\\[[0-9]+\\]", re.escape(field.text))
    word = rf"(?![-+]?[0-9]++(?!{WORD})){WORD}+"
    return f"{word}(?:{gap}++{word})*"
