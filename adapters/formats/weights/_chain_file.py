"""A square table of transitions in a file: each row has the weights of what follows its label.

The table's shape says where its labels are:

    ,sun,rain        sun,rain        sun,9,1        9,1
    sun,9,1          9,1             rain,1,1       1,1
    rain,1,1         1,1
"""

import os
from fractions import Fraction
from typing import Any, NamedTuple

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._chain import MAX_STATES, MarkovChain
from arandom.models._table_mistakes import MistakeKind, as_written, find_mistake

from .._options import ReadingOptions
from .._preamble import MAX_TITLES, count_titles
from ..tables._cells import find_separator, split_cells
from ..tables._headers import are_indices
from ._documents import load_document, unwrapped
from ._files import check_label, errors_in, read_blocks, read_column
from ._sheet import content_lines, is_numeric

_NPY_MAGIC = "NUMPY"  # It follows the first byte of such a file.


class _TransitionRow(NamedTuple):
    """The `cells` of one label's row, by the labels that follow. `place` says where it stands."""

    place: str
    cells: dict[Any, Any]


def read_chain(
    path: str | os.PathLike[str], start: Any, *, encoding: str | None = None
) -> MarkovChain:
    r"""Read a `MarkovChain` from a square table, or from a JSON, YAML or TOML file.

    Each row has the weights of the labels that may follow its own, and they count at their exact
    decimal value. The labels may stand above the table, before its rows, or both. Labels that are
    numbers need both places, and a cell in the corner. A table without labels gets 0 to n - 1.
    JSON, YAML and TOML hold a list of rows, or map each label to its row.

    Some books put the weights of what follows in columns. So a file is refused if its columns add
    up to 1 and its rows do not. A table of counts shows no such sign, so check which way round it
    is.

    Args:
        path: The file, with at most 2,048 rows.
        start: The label before the first symbol.
        encoding: As for `read_weights`.

    Raises:
        ValueError: `encoding` is unknown.
        FormatError: The table is not square, lacks the label `start`, has totals, or seems to be
            the wrong way round.
        SourceError: The file cannot be read.

    Examples:
        >>> from pathlib import Path
        >>> from arandom import adapters
        >>> _ = Path("link.csv").write_text(",sent,lost\nsent,99,1\nlost,25,75\n")
        >>> link = adapters.read_chain("link.csv", "sent")
        >>> link.stationary
        Distribution({'sent': 25, 'lost': 1})
    """
    options = ReadingOptions(encoding=encoding)
    place = os.fspath(path)
    with errors_in(place):
        weights = _read_weights(read_blocks(place, options), place)
        # A file cannot be meant to be transposed or to hold totals. The chain warns of the rest.
        written = as_written(list(weights.values()), list(weights))
        mistake = None if written is None else find_mistake(written, list(weights))
        if mistake and mistake.kind is not MistakeKind.STRAY_ROW:
            raise FormatError(mistake.text)
        by_text = {str(label): label for label in weights}
        if str(start) not in by_text:
            raise FormatError(f"the start {brief(start)} is none of the labels {brief([*weights])}")
        return MarkovChain(weights, by_text[str(start)])


def is_labelled_square(blocks: list[str], path: str) -> bool:
    """Whether a file could be read as a table of transitions between labels that are text."""
    try:
        weights = _read_weights(blocks, path)
    except (ValueError, TypeError):
        return False
    return len(weights) > 1 and all(isinstance(label, str) for label in weights)


def _read_weights(blocks: list[str], path: str) -> dict[Any, dict[Any, Fraction | int]]:
    if blocks[0][1:].startswith(_NPY_MAGIC):
        raise FormatError("this is a .npy file; write the table as text, as np.savetxt does")
    separator = ","
    if document := load_document(blocks, path):
        rows = _rows_of_document(unwrapped(document.content))
    else:
        rows, separator = _rows_of_table(blocks)
    places = []
    cells = []
    for label, row in rows.items():
        check_label(row.place, label)
        for after, cell in row.cells.items():
            if after not in rows:
                raise FormatError(f"{row.place}: the label {brief(after)} has no row of its own")
            if cell == "":
                raise FormatError(f"{row.place}: {brief(after)} has no weight; write 0 for none")
            places.append(row.place)
            cells.append(str(cell))
    # All cells are read together, so that the unambiguous ones decide what a comma means.
    numbers = iter(read_column(cells, places.__getitem__, separator))
    return {label: {after: next(numbers) for after in row.cells} for label, row in rows.items()}


def _rows_of_document(document: dict[str, Any] | list[Any]) -> dict[Any, _TransitionRow]:
    given = document if isinstance(document, dict) else dict(enumerate(document))
    _require_few(len(given))
    rows = {}
    for label, row in given.items():
        place = f"the row of {brief(label)}"
        if isinstance(row, list):
            row = _labelled(place, list(given), row)
        elif not isinstance(row, dict):
            raise FormatError(f"{place} must be a list or a mapping of weights, got {brief(row)}")
        rows[label] = _TransitionRow(place, row)
    return rows


def _rows_of_table(blocks: list[str]) -> tuple[dict[Any, _TransitionRow], str]:
    table, separator = _split_table(blocks)
    _, top = table[0]
    has_corner, has_header, has_row_labels = _layout(top, table[-1][1], len(table))
    body = table[1:] if has_header else table

    labels: list[Any] = list(range(len(body)))
    if has_row_labels:
        labels = [cells.pop(0) for _, cells in body]
    above = labels
    if has_header and (has_row_labels or not are_indices(top)):
        above = top[1:] if has_corner else top
        labels = labels if has_row_labels else above
    for found in labels, above:
        if len(set(found)) != len(body) or len(found) != len(body):
            raise FormatError(f"{len(body)} rows need as many different labels, got {brief(found)}")
    rows = [_TransitionRow(place, _labelled(place, above, cells)) for place, cells in body]
    return dict(zip(labels, rows, strict=True)), separator


def _split_table(blocks: list[str]) -> tuple[list[tuple[str, list[str]]], str]:
    """Each line's place and cells, without titles and empty columns, and the separator."""
    numbers, lines = content_lines(blocks)
    _require_few(len(lines) - MAX_TITLES - 1)
    separator = find_separator(lines) or " "
    rows = [split_cells(line, separator) for line in lines]
    titles = count_titles(rows, _is_title)
    cells = dict(zip(numbers[titles:], rows[titles:], strict=True))
    if len(cells) < 2:
        raise FormatError("a table of transitions needs at least two rows")
    _require_few(len(cells) - 1)
    used = {column for found in cells.values() for column, cell in enumerate(found) if cell}
    table = [
        (f"line {number}", [cell for column, cell in enumerate(found) if column in used])
        for number, found in cells.items()
    ]
    return table, separator


def _is_title(row: list[str]) -> bool:
    """Each row of a table has two cells or more, so one with a single text is a title."""
    return sum(map(bool, row)) < 2 and not any(map(is_numeric, row))


def _layout(top: list[str], bottom: list[str], lines: int) -> tuple[bool, bool, bool]:
    """From a table's first and last cells: whether it has a corner, a header, and row labels.

    The corner is a cell above the rows' labels. Only with that may the labels be numbers, unless
    they are the 0, 1, 2 that pandas writes above a square.
    """
    width = len(bottom)
    if len(top) == width == lines and not is_numeric(top[0]):
        return True, True, True
    if are_indices(top) and len(top) == lines - 1:
        return False, True, width == lines
    has_header = not any(map(is_numeric, top))
    has_row_labels = not is_numeric(bottom[0])
    rows = lines - 1 if has_header else lines
    columns = width - 1 if has_row_labels else width
    if rows != columns:
        raise FormatError(
            f"the table must be square, but has {rows} rows and {columns} columns of weights; "
            "leave out any totals, units or remarks"
        )
    return False, has_header, has_row_labels


def _labelled(place: str, labels: list[Any], cells: list[Any]) -> dict[Any, Any]:
    if len(cells) != len(labels):
        raise FormatError(
            f"{place} has {len(cells)} weights, but a square table of {len(labels)} rows "
            f"needs {len(labels)}"
        )
    return dict(zip(labels, cells, strict=True))


def _require_few(rows: int) -> None:
    if rows > MAX_STATES:
        raise FormatError(f"a table of transitions must have at most {MAX_STATES:,} rows")
