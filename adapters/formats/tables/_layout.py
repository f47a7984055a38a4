"""From the first rows of a table to its layout, which says how every row is read.

In free text the rows hold nothing but data, as with rolls that were typed five to a line. Then they
need not keep any shape, and a word that is no label is an error. In any other table something is
left out, and so each row must match one pattern.
"""

import re
import statistics
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction

from arandom._arguments import brief
from arandom._errors import FormatError

from .._grammar import NUMBER, find_decimal_mark, written
from .._messages import extend, option
from .._options import ReadingOptions, Wanted, picks_column
from .._scale import find_step
from ._cells import PUNCTUATION, FieldType, find_separator, split_cells, split_header
from ._chance import are_alike
from ._choice import AmbiguousInput, Choice, choose, which_column
from ._columns import FEW_ROWS, ColumnKind, Columns, TableColumn
from ._grid import Grid
from ._headers import Vocabulary, give_names, names_columns
from ._names import names_clock

_GAP = rf"[ \t{re.escape(PUNCTUATION)}]"
_AFTER_COUNTER = re.compile(rf"^{_GAP}*([0-9]+)(?:\.0*)?(?:{_GAP}+(.*))?$", re.M)
_MIN_ROWS_WITH_CAPTION = 3
# A longer number is the time since 1970, which may be set back.
_COUNTER = re.compile("[0-9]{1,9}")


@dataclass(frozen=True)
class Layout:
    """How rows are read. The groups of `pattern` are the data, and free text has no pattern.

    If there is a `min_increment`, the first group is instead a counter, which must rise by this
    much from row to row. Numbers have the decimal `mark`, and may have been found to have a `step`.
    `is_sure` says that more rows would not change any of this.
    """

    pattern: re.Pattern[str] | None = None
    choice: Choice | None = None
    left_out: Columns = ()
    min_increment: int | None = None
    mark: str = "."
    step: Fraction | None = None
    is_sure: bool = True

    @property
    def has_free_cells(self) -> bool:
        """Whether the data is whatever follows a counter, which may be any number of labels."""
        return self.pattern is _AFTER_COUNTER

    @property
    def reads_timestamps(self) -> bool:
        return self.choice is not None and self.choice.columns[0].type is FieldType.TIMESTAMP


def find_layout(
    rows: Sequence[str],
    titles: list[str],
    comment: str,
    vocabulary: Vocabulary,
    options: ReadingOptions,
) -> Layout:
    """The layout of `rows`, above which stand the `titles` and a last `comment`.

    It raises `FormatError` if they hold no data, and `AmbiguousInput` if the user must choose.
    """
    # The header is the last title, unless that is a row of units below a header.
    is_separated = bool(find_separator(rows))
    headers = titles[-1:]
    if is_separated:
        headers = sorted(titles[:-3:-1], key=lambda title: not names_columns(title))
    if isinstance(options.column, str) or names_columns(comment):
        headers.append(comment)
    grid = _make_grid(rows, headers, vocabulary, options)
    is_named = bool(grid.columns) and any(give_names(grid, x, is_separated) for x in headers if x)
    if picks_column(options):
        is_caption = not is_named and any(x.name == options.column for x in grid.columns)
        above = [] if is_caption else [comment, *titles]
        grid, columns = _named_columns(grid, above, options.column)
        choice = choose(columns, options.column, options.intervals)
        pattern = grid.pattern(choice.columns, is_strict=False)
        layout = Layout(pattern, choice, left_out=grid.others(choice.columns))
    elif _has_stray_words(grid, is_named):
        return Layout(is_sure=False)
    else:
        layout = _automatic_layout(grid, options)
    assert layout.choice
    is_sure = _is_sure(grid, layout.choice)
    if not vocabulary.is_numeric:
        return replace(layout, is_sure=is_sure or not layout.left_out)
    return _with_numbers(replace(layout, is_sure=is_sure), grid, layout.choice, options)


def find_despite_damage(find: Callable[[Sequence[str]], Layout], rows: Sequence[str]) -> Layout:
    """Call `find` on rows of which some may be garbled, although they look undamaged."""
    # A clock that has lost a digit looks like data. Then one half of the rows is still clear.
    middle = len(rows) // 2
    halves = [rows[middle:], rows[:middle]] if middle >= FEW_ROWS else []
    for part in [rows, *halves]:
        with suppress(FormatError):
            layout = find(part)
            choice = layout.choice
            if choice and not choice.alternatives and (part is rows or len(choice.columns) == 1):
                return layout
    return find(rows)


def _make_grid(
    rows: Sequence[str], headers: list[str], vocabulary: Vocabulary, options: ReadingOptions
) -> Grid:
    """Split the rows at their separator. A comma may instead be a decimal mark."""
    separator = find_separator(rows)
    if separator == "," and vocabulary.is_numeric and _may_have_decimal_commas(rows):
        has_one_name_each = any(
            "," not in header and len(header.split()) == len(rows[0].split()) for header in headers
        )
        if options.step or (has_one_name_each and not _are_columns(rows, vocabulary)):
            return Grid(rows, None, vocabulary.is_label, has_decimal_commas=True)
    widths = [len(split_cells(row, separator)) for row in rows]
    is_ragged = 4 * widths.count(statistics.mode(widths)) < 3 * len(rows)
    if is_ragged and not picks_column(options):
        return Grid(rows, None, vocabulary.is_label, has_decimal_commas=False)
    is_quoted = all(row.lstrip().startswith('"') for row in rows if "," in row)
    has_decimal_commas = vocabulary.is_numeric and bool(separator or is_quoted)
    is_picked = picks_column(options)
    return Grid(rows, separator, vocabulary.is_label, has_decimal_commas, keeps_sparse=is_picked)


def _may_have_decimal_commas(rows: Sequence[str]) -> bool:
    tokens = (token for row in rows for token in row.split() if "," in token)
    return all(re.fullmatch(rf"{NUMBER}[^\d,]*+", token) for token in tokens)


def _are_columns(rows: Sequence[str], vocabulary: Vocabulary) -> bool:
    """Whether the commas separate a counter from readings, or readings that are alike."""
    columns = Grid(rows, ",", vocabulary.is_label, has_decimal_commas=False).columns
    if len(rows) < FEW_ROWS or columns[0].kind in (ColumnKind.CLOCK, ColumnKind.RISING):
        return True
    numbers = [column.numbers for column in columns]
    return len(numbers) > 1 and all(numbers) and are_alike(numbers)


def _has_stray_words(grid: Grid, is_named: bool) -> bool:
    """Whether the rows have words that are not shown to be captions, and so are errors."""
    types = {column.type for column in grid.columns}
    if types <= {FieldType.TEXT}:
        return True
    if FieldType.TEXT not in types or FieldType.TIMESTAMP in types:
        return False
    fitting = len(grid.columns[0].values)
    return (fitting < _MIN_ROWS_WITH_CAPTION and not is_named) or 2 * fitting <= len(grid.lines)


def _named_columns(grid: Grid, headers: Sequence[str], wanted: Wanted) -> tuple[Grid, Columns]:
    """The columns that the user means, in a grid in which the rest of a row does not matter."""
    place = wanted
    if isinstance(wanted, str):
        named = [column for column in grid.columns if column.name.casefold() == wanted.casefold()]
        places = next(filter(None, (places_in(header, wanted) for header in headers[::-1])), [])
        if len(places) > 1:
            raise which_column(f"several columns are called {brief(wanted)}; choose one", places)
        if named and (grid.separator or not places):
            return grid, [column for column in named if column.place == named[0].place]
        if not places:
            names = [column.name for column in grid.columns if column.name]
            suggestion = f"there are {brief(names)}" if names else "give its number"
            raise FormatError(f"no header names a column {brief(wanted)}; {suggestion}")
        place = named[0].place if named else places[0]
    if grid.separator is None:
        grid = grid.split_at_spaces()
    columns = [column for column in grid.columns if column.place == place]
    if not columns:
        raise FormatError(f"the rows have no column {brief(wanted)}")
    return grid, columns


def places_in(header: str, name: str) -> list[int]:
    """The numbers of the columns that a header gives this name."""
    cells = split_header(header)
    return [place for place, cell in enumerate(cells, 1) if cell.casefold() == name.casefold()]


def _automatic_layout(grid: Grid, options: ReadingOptions) -> Layout:
    """The layout if the user has named no one column."""
    if _is_lone_column(grid, options):
        # Among lines of one number each, "5 12" is a garbled line and not two readings.
        is_strict = options.skip_bad and _have_one_value_each(grid.lines)
        pattern = grid.pattern(grid.columns) if is_strict else None
        return Layout(pattern, Choice(grid.columns, is_everything=True))
    try:
        choice = choose([*grid.columns, *grid.blanks], options.column, options.intervals)
    except AmbiguousInput as error:
        _hint_at_decimal_commas(error, grid)
        raise
    left_out = grid.others(choice.columns)
    if not left_out and choice.columns[0].type is FieldType.VALUE:
        is_uniform = options.skip_bad and len({len(x.values) for x in choice.columns}) == 1
        pattern = grid.pattern(choice.columns) if is_uniform else None
        return Layout(pattern, choice._replace(is_everything=True))
    if left_out == grid.columns[:1] and _is_line_counter(left_out[0]):
        may_be_ragged = not (options.skip_bad or options.intervals)
        return _layout_with_counter(grid, choice, may_be_ragged)
    return Layout(grid.pattern(choice.columns), choice, left_out)


def _have_one_value_each(rows: Sequence[str]) -> bool:
    """Whether fewer than one row in eight has several."""
    with_several = sum(len(row.split()) > 1 or "," in row for row in rows)
    return 8 * with_several < len(rows)


def _is_lone_column(grid: Grid, options: ReadingOptions) -> bool:
    """A table's only column must be the data, unless its name and values show a clock."""
    first = grid.columns[0]
    if len(grid.columns) > 1 or len(grid.cells) > 1 or first.type is not FieldType.VALUE:
        return False
    if options.intervals or len(first.values) < FEW_ROWS:
        return True
    return first.kind is not ColumnKind.CLOCK or not names_clock(first.name)


def _hint_at_decimal_commas(error: AmbiguousInput, grid: Grid) -> None:
    has_names = any(column.name for column in grid.columns)
    if grid.separator == "," and not has_names and _may_have_decimal_commas(grid.lines):
        places = max(len(row.rpartition(",")[2].strip()) for row in grid.lines)
        step = option(step=written(Fraction(1, 10**places)))
        extend(error, " (for decimal commas, give ", step, ")")


def _is_line_counter(column: TableColumn) -> bool:
    is_short = all(map(_COUNTER.fullmatch, column.values))
    return column.kind is ColumnKind.CLOCK and is_short and len(set(column.values)) > 1


def _layout_with_counter(grid: Grid, choice: Choice, may_be_ragged: bool) -> Layout:
    """The layout of rows that are a counter and then data."""
    counter = grid.columns[0]
    min_increment = 1 if len(set(counter.values)) == len(counter.values) else 0
    pattern = grid.pattern([counter, *choice.columns])
    is_ragged = len(choice.columns) > 1 or not all(map(pattern.match, grid.lines))
    are_plain = all(x.has_labels and "," not in "".join(x.values) for x in choice.columns)
    if may_be_ragged and is_ragged and are_plain:
        pattern = _AFTER_COUNTER
    return Layout(pattern, choice, left_out=[counter], min_increment=min_increment)


def _is_sure(grid: Grid, choice: Choice) -> bool:
    """Whether more rows would lead to the same choice."""
    # Only at a row's start is a rise of a few rows enough. Later it may be a slow signal.
    has_late_clock = any(x.kind is ColumnKind.CLOCK and not x.name for x in grid.columns[1:])
    # Rows that each begin with other words may be a long list of settings above the table.
    first = grid.columns[0]
    has_keys = first.kind is ColumnKind.TEXT and len(set(first.values)) == len(first.values)
    return len(choice.columns) == 1 and not (choice.alternatives or has_late_clock or has_keys)


def _with_numbers(layout: Layout, grid: Grid, choice: Choice, options: ReadingOptions) -> Layout:
    """Add how the chosen numbers are written."""
    values = [value for column in choice.columns for value in column.values]
    numbers = [value for column in choice.columns for value in column.numbers]
    step = None if options.step or options.base else find_step(numbers)
    mark = find_decimal_mark(values)
    if layout.pattern and grid.separator == ";" and "." not in "".join(values):
        mark = ","
    pattern = layout.pattern
    if not pattern and (mark == "," or re.search("[,'\xa0\u202f]", "".join(values))):
        pattern = grid.pattern(choice.columns)  # Free text would be split within such numbers.
    is_step_sure = options.step or all(value.denominator == 1 for value in numbers)
    is_sure = layout.is_sure and bool(is_step_sure)
    return replace(layout, pattern=pattern, mark=mark, step=step, is_sure=is_sure)
