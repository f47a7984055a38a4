"""Weights, or a list of labels, in a file: cut it, find the columns' roles, and check the rows."""

import json
import logging
import os
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from arandom._arguments import brief, integer
from arandom._errors import FormatError
from arandom.models._alphabet import are_distinct
from arandom.models._distribution import Distribution, uniform

from ..._failures import explain
from .._containers import HEAD, refuse_container
from .._messages import Option
from ..tables._columns import Wanted
from ..tables._names import Meaning
from ..text._lines import Decoder, require_encoding
from ._documents import parse_document
from ._roles import NO_WEIGHTS, Roles, find_roles
from ._sheet import NUMERIC, Sheet, cut_sheet
from ._weight_cells import read_column

MAX_BYTES = 1 << 27
_TOTAL = r"(?:grand |sub)?totals?|sum"
_TOTAL_IN_WORDS = re.compile(
    rf"\b(?:{_TOTAL}|all|overall|summe|gesamt\w*|insgesamt|somme|totale|suma|итого|всего)\b|合计",
    re.I,
)
_log = logging.getLogger("arandom")


def read_weights(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    label_column: Wanted = None,
    weight_column: Wanted = None,
) -> Distribution:
    r"""Read a `Distribution` from a table, a list, or a JSON, YAML or TOML file.

    A table has a label and a weight on each line, or weights alone, or a row of labels above a row
    of weights. In a list without numbers, all labels are equally likely. Weights count at their
    exact decimal value.

    No row is dropped in silence. If the file can be read in two ways, this logs a warning on the
    "arandom" logger or raises `FormatError`. Either names the argument that settles it. See "Files
    of labels and weights" in the manual for the rules.

    Args:
        path: The file, of at most 128 MB.
        encoding: The code page of a file that is not Unicode, such as "cp1252". By default it is
            UTF-8, UTF-16 or UTF-32.
        label_column: The name of the file's column of labels, or its number from 1. By default it
            is found.
        weight_column: The same for the column of weights. With "none", all rows are equally likely.

    Raises:
        TypeError: A column is given as neither text nor an integer.
        ValueError: `encoding` is unknown, or a column's number is below 1.
        FormatError: The file can be read in two ways, a row does not fit or holds totals, or a
            label comes twice.
        SourceError: The file cannot be read.

    Examples:
        >>> from pathlib import Path
        >>> from arandom import adapters
        >>> _ = Path("backends.csv").write_text("name,weight\na,5\nb,7\nc,12\n")
        >>> adapters.read_weights("backends.csv")
        Distribution({'a': 5, 'b': 7, 'c': 12})

        These numbers are no weights, so say that there are none.

        >>> _ = Path("people.csv").write_text("id,name\n1041,Ann\n2210,Bob\n3377,Cy\n")
        >>> adapters.read_weights("people.csv", weight_column="none")
        uniform(('Ann', 'Bob', 'Cy'))
    """
    require_encoding(encoding)
    for name, wanted in ("label_column", label_column), ("weight_column", weight_column):
        if not isinstance(wanted, str | None):
            integer(name, wanted, 1)
    place = os.fspath(path)
    try:
        sheet, is_parsed = _read_sheet(place, encoding, label_column, weight_column)
        roles = find_roles(sheet, label_column, weight_column)
        distribution = _distribution(sheet, roles, is_parsed)
    except (ValueError, TypeError) as error:
        raise FormatError(f"{place}: {error}") from None
    if sheet.notes:
        _log.warning("warning: %s: %s", place, ". Also, ".join(sheet.notes))
    return distribution


def read_text(path: str, encoding: str | None) -> str:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise explain(path, error) from error
    if len(data) > MAX_BYTES:
        raise FormatError(f"a file of weights must have at most {MAX_BYTES >> 20} MB")
    refuse_container(data[:HEAD])
    return Decoder(encoding).decode(data, final=True).strip("\ufeff\x1a")


def _read_sheet(
    path: str, encoding: str | None, label_column: Wanted, weight_column: Wanted
) -> tuple[Sheet, bool]:
    """The file as a sheet, and whether a parser has already read its numbers."""
    text = read_text(path, encoding)
    if document := parse_document(text, os.path.splitext(path)[1].lower()):
        return document
    names = [x for x in (label_column, weight_column) if isinstance(x, str) and x != NO_WEIGHTS]
    is_list = weight_column == NO_WEIGHTS and label_column is None
    sheet = cut_sheet(text, names, is_list)
    are_words = len(sheet.columns) > 1 and not any(NUMERIC.match(x[0]) for x in sheet.columns if x)
    is_whole_names = is_list and are_words and not sheet.names  # such as "Lee, Ann"
    if is_whole_names or (_are_numbered_names(sheet) and weight_column is None):
        sheet = cut_sheet(text, names, is_list=True, is_uncut=True)
    if len(sheet.columns) == 1 and not sheet.names:
        _tidy_list(sheet, keeps_first=label_column is not None)
    return sheet, False


def _are_numbered_names(sheet: Sheet) -> bool:
    """Whether lines such as "Team 1" and "Team 2" were cut in two, which repeats the label."""
    if sheet.separator != " " or len(sheet.columns) != 2 or sheet.names:
        return False
    words = sheet.columns[0]
    return 2 * len(set(words)) <= len(words) and any(map(str.isalpha, words[0]))


def _tidy_list(sheet: Sheet, keeps_first: bool) -> None:
    """Take the heading and the bullets off a list."""
    [labels] = sheet.columns
    lines = sheet.lines
    first = labels[0]
    is_set_apart = len(lines) > 2 and lines[1] - lines[0] > 1 and " " in first
    is_set_apart = is_set_apart and lines[-1] - lines[1] == len(lines) - 2
    is_heading = is_set_apart or first.endswith(":") or Meaning.LABEL.is_all_of(first)
    if is_heading and len(labels) > 2 and not keeps_first:
        sheet.notes.append(
            f"line {lines[0]}, {brief(first)}, was left out as a heading; "
            f"{Option('label_column', 1)} keeps it"
        )
        del labels[0]
        sheet.lines = lines[1:]
    if all(label.startswith(("- ", "* ")) for label in labels):
        labels[:] = [label[2:].strip().strip('"') for label in labels]


def _distribution(sheet: Sheet, roles: Roles, is_parsed: bool) -> Distribution:
    labels = sheet.columns[roles.labels.place - 1] if roles.labels else None
    if not roles.weights:
        assert labels is not None
        _check_labels(sheet, labels)
        return uniform(labels)
    cells = sheet.columns[roles.weights.place - 1]
    for row, cell in enumerate(cells):
        if isinstance(cell, bool | dict | list):
            found = brief(json.dumps(cell, default=str))
            raise FormatError(f"{sheet.place(row)}: the weight must be a number, got {found}")
        if cell == "":
            raise FormatError(f"{sheet.place(row)}: {brief((labels or cells)[row])} has no weight")
    weights = cells
    if not is_parsed:
        placed = [(sheet.place(row), cell) for row, cell in enumerate(cells)]
        weights = read_column(placed, sheet.separator)
    if labels is None:
        return Distribution(weights)
    _check_labels(sheet, labels)
    distribution = Distribution(dict(zip(labels, weights, strict=True)))
    _refuse_total(sheet, labels, distribution.probabilities[-1], is_parsed)
    if not is_parsed and not sheet.names:
        _refuse_title(sheet, labels, weights)
    return distribution


def _check_labels(sheet: Sheet, labels: Sequence[Any]) -> None:
    for row, label in enumerate(labels):
        if label == "" and len(sheet.columns) > 1:
            found = [column[row] for column in sheet.columns]
            raise FormatError(f"{sheet.place(row)}: the row {brief(found)} has no label")
        if label == "" or not isinstance(label, str | int):
            raise FormatError(f"{sheet.place(row)}: the label {brief(label)} is empty, or no text")
        if isinstance(label, str) and "\ufffd" in label:
            raise FormatError(
                f"{sheet.place(row)}: the label {brief(label)} is not UTF-8; "
                f"name the file's code page, as in {Option('encoding', 'cp1252')}"
            )
    if are_distinct(labels):
        return
    rows: dict[Any, int] = {}
    for row, label in enumerate(labels):
        if rows.setdefault(label, row) != row:
            raise FormatError(
                f"{sheet.place(row)}: the label {brief(label)} appears twice: it is on "
                f"{sheet.place(rows[label])} too"
            )


def _refuse_total(sheet: Sheet, labels: Sequence[Any], last_share: Fraction, is_key: bool) -> None:
    """Refuse a row of totals. A label that `is_key` in a document must be the sum too."""
    is_sum = len(labels) > 2 and 2 * last_share == 1
    for row, label in enumerate(map(str, labels)):
        is_last_sum = is_sum and row == len(labels) - 1 and _TOTAL_IN_WORDS.search(label)
        if is_last_sum or (not is_key and re.fullmatch(f"(?:{_TOTAL}):?", label, re.I)):
            raise FormatError(
                f"{sheet.place(row)}: the label {brief(label)} marks a row of totals; "
                "remove the row, or rename it"
            )
    # Weights such as 5, 7 and 12 add up by chance, so the sum alone is no proof.
    if is_sum and len(labels) > 3 and not is_key:
        sheet.notes.append(
            f"{sheet.place(-1)}, {brief(labels[-1])}, weighs as much as all the others; "
            "if it is their total, remove it"
        )


def _refuse_title(sheet: Sheet, labels: Sequence[str], weights: Sequence[Fraction]) -> None:
    """A first line such as "Raffle 2024" would be drawn nearly every time."""
    if not (weights[0].denominator == 1 and 1900 <= weights[0] < 2100):
        return
    if Meaning.LABEL.is_all_of(labels[0]) or "weight" in labels[0].casefold():
        raise FormatError(
            f"{sheet.place(0)}: the label {brief(labels[0])} seems to begin a header with a year "
            "in it; name the column weight"
        )
    if 2 * max(weights[1:], default=0) < weights[0]:
        sheet.notes.append(
            f"{sheet.place(0)}, {brief(labels[0])}, has the weight {weights[0]}; "
            "if it is a title with a year in it, put a # before it"
        )
