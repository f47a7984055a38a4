"""Weights, or a list of labels, in a file: split it, find each column's role, check the rows."""

import itertools
import logging
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any, Literal, overload

from arandom._arguments import brief, require_choice
from arandom._errors import FormatError
from arandom.evidence._counters import Values
from arandom.models._distribution import Distribution, uniform
from arandom.models._text_labels import TextLabels

from .._messages import Message, any_of, extend, format_error, option, option_name, spelled
from .._options import ReadingOptions, Wanted, require_column
from ..tables._choice import MAX_LISTED
from ..tables._names import Keyword
from . import _documents as documents
from ._chain_file import is_labelled_square
from ._files import check_label, errors_in, read_blocks, read_column
from ._roles import NO_WEIGHTS, find_roles
from ._sheet import Sheet, is_numeric, split_sheet

_TOTAL = r"(?:grand |sub)?totals?|sum"
_TOTAL_ALONE = re.compile(f"(?:{_TOTAL}):?", re.I)
_TOTAL_IN_WORDS = re.compile(
    rf"\b(?:{_TOTAL}|all|overall|summe|gesamt\w*|insgesamt|somme|totale|suma|итого|всего)\b|合计",
    re.I,
)
_ROUNDING = Fraction(2, 100)  # A total of rounded shares may miss their sum by this part of it.
_MAX_ROWS_IN_GROUP = 1000  # above a subtotal; this only bounds the time
_MAX_PARTS_TRIED = 64  # when looking for keys to suggest
_THOUSANDS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_OTHER_LABELS = Message(", or else name a column that differs with ", option_name("label_column"))
_log = logging.getLogger("arandom")

_Path = str | os.PathLike[str]
_Result = Distribution | dict[Any, Fraction | int]


@overload
def read_weights(path: _Path, *, as_written: Literal[True], **options: Any) -> dict[Any, Any]: ...
@overload
def read_weights(path: _Path, **options: Any) -> Distribution: ...
def read_weights(  # type: ignore[misc]
    path: _Path,
    *,
    encoding: str | None = None,
    label_column: Wanted = None,
    weight_column: Wanted = None,
    key: str | None = None,
    repeats: str = "refuse",
    as_written: bool = False,
) -> _Result:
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
        key: The part of a JSON, YAML or TOML file that holds the weights, such as
            "pools.0.entries". With ".", each part's name is put before its labels.
        repeats: With "add", a label that comes again gets both weights, like a second ticket. The
            default is "refuse".
        as_written: Whether to return a dictionary from the labels to their weights as the file has
            them, as ints or Fractions. They are then not scaled, and may all be 0.

    Raises:
        TypeError: A column is given as neither text nor an integer.
        ValueError: `encoding` or `repeats` is unknown, or a column's number is below 1.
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
    options = ReadingOptions(encoding=encoding)
    label_column = require_column("label_column", label_column)
    weight_column = require_column("weight_column", weight_column)
    adds = require_choice("repeats", repeats, ("refuse", "add")) == "add"
    read = partial(_read_sheet, columns=(label_column, weight_column), adds=adds, raw=as_written)
    place = os.fspath(path)
    with errors_in(place):
        blocks = read_blocks(place, options)
        document = documents.load_document(blocks, place)
        if key is not None and not document:
            raise format_error(option_name("key"), " needs JSON, YAML or TOML, and this is a table")
        content = document.content if document else None
        try:
            if document:
                content = documents.with_dotted_labels(document, blocks)
                sheet = documents.as_sheet(documents.part_at(content, key or ""), document.syntax)
            else:
                sheet = _split_table(blocks, label_column, weight_column)
            result = read(sheet)
        except (ValueError, TypeError) as error:
            if is_labelled_square(blocks, place):
                as_chain = spelled("use read_chain", "add --chain START")
                extend(error, "; if it is a table of transitions, ", as_chain)
            elif document and not key:
                _suggest_keys(error, content, document.syntax, read)
            raise
    if sheet.notes:
        notes = [part for note in sheet.notes for part in (". Also, ", note)]
        _log.warning("warning: %s: %s", place, Message(*notes[1:]))
    return result


def _suggest_keys(error: Exception, content: Any, syntax: str, read: Callable[..., object]) -> None:
    """Name the parts that can be read, since a file of settings holds more than its weights."""
    found = {}
    for key in itertools.islice(documents.keys_of_parts(content), _MAX_PARTS_TRIED):
        with suppress(ValueError, TypeError):
            part = documents.part_at(content, key)
            read(documents.as_sheet(part, syntax))
            found[key] = f"{key} {part}"
    # A port and a timeout can be read as weights too, so parts that speak of weights come first.
    if keys := sorted(found, key=lambda key: "weight" not in found[key].casefold()):
        text = "; if the weights are in a part of the file, name it with "
        extend(error, text, any_of("key", keys[:MAX_LISTED]))


def _split_table(blocks: list[str], label_column: Wanted, weight_column: Wanted) -> Sheet:
    names = [x for x in (label_column, weight_column) if isinstance(x, str) and x != NO_WEIGHTS]
    is_list = weight_column == NO_WEIGHTS and label_column is None
    sheet = split_sheet(blocks, names, is_list)
    are_words = len(sheet.columns) > 1 and not any(is_numeric(x[0]) for x in sheet.columns if x)
    is_whole_names = is_list and are_words and not sheet.names  # such as "Lee, Ann"
    if is_whole_names or (_are_numbered_names(sheet) and weight_column is None):
        sheet = split_sheet(blocks, names, is_list=True, is_unsplit=True)
    if len(sheet.columns) == 1 and not sheet.names:
        _tidy_list(sheet, keeps_first=label_column is not None)
    return sheet


def _are_numbered_names(sheet: Sheet) -> bool:
    """Whether lines such as "Team 1" and "Team 2" were split in two, which repeats the label."""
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
    is_heading = is_set_apart or first.endswith(":") or Keyword.LABEL.is_all_of(first)
    if is_heading and len(labels) > 2 and not keeps_first:
        text = f"line {lines[0]}, {brief(first)}, was left out as a heading; "
        sheet.notes.append(Message(text, option(label_column=1), " keeps it"))
        labels = labels.without_first(1) if isinstance(labels, TextLabels) else labels[1:]
        sheet.lines = lines[1:]
    if all(label.startswith(("- ", "* ")) for label in labels):
        labels = [label[2:].strip().strip('"') for label in labels]
    sheet.columns = [labels]


def _read_sheet(sheet: Sheet, columns: tuple[Wanted, Wanted], adds: bool, raw: bool) -> _Result:
    """The weights, which are `raw` or a distribution. If it `adds`, a label may come again."""
    roles = find_roles(sheet, *columns)
    labels = sheet.columns[roles.labels.place - 1] if roles.labels else range(len(sheet.lines))
    if not isinstance(labels, TextLabels | range):
        for row, label in enumerate(labels):
            if not (isinstance(label, str) and label.isascii() and label):
                check_label(sheet.place(row), label)
    if not roles.weights and not raw:
        with suppress(ValueError):  # If a label is repeated, that is dealt with below.
            return uniform(labels)
    weights: Values = [1] * len(labels)
    if roles.weights:
        weights = _read_numbers(sheet, labels, sheet.columns[roles.weights.place - 1])
    totals: Counter[Any] = Counter()
    for row, (label, weight) in enumerate(zip(labels, weights, strict=True)):
        if label in totals and not adds:
            raise format_error(
                f"{sheet.place(row)}: the label {brief(label)} appears twice: it is on "
                f"{sheet.place(labels.index(label))} too; to give it both weights, give ",
                option(repeats="add"),
                _OTHER_LABELS if len(sheet.columns) > 2 else "",
            )
        totals[label] += weight  # type: ignore[assignment]
    return dict(totals) if raw else Distribution(totals if roles.labels else weights)


def _read_numbers(sheet: Sheet, labels: Sequence[Any], cells: Sequence[Any]) -> Values:
    if "" in cells:
        row = cells.index("")
        raise FormatError(f"{sheet.place(row)}: {brief(labels[row])} has no weight")
    weights = read_column(cells, sheet.place, sheet.separator)
    if sheet.separator:
        _note_thousands(sheet, cells)
    if not isinstance(labels, range):
        _refuse_total(sheet, list(map(str, labels)), weights)
        if sheet.separator and not sheet.names:
            _refuse_title(sheet, labels, weights)
    return weights


def _note_thousands(sheet: Sheet, cells: Sequence[str]) -> None:
    """Beside 950, the weight 1.200 may well be twelve hundred, unless another shows its point."""
    with_marks = [cell for cell in cells if "." in cell or "," in cell]
    has_whole = any(cell.isdecimal() and cell != "0" for cell in cells)
    if with_marks and has_whole and all(map(_THOUSANDS.fullmatch, with_marks)):
        first = with_marks[0]
        sheet.notes.append(
            f"{sheet.place(cells.index(first))}: the point in {first} was read as a decimal mark; "
            f"if it marks thousands, write {first.replace('.', '')}"
        )


def _refuse_total(sheet: Sheet, labels: list[str], weights: Values) -> None:
    """Refuse a row that is called a total, and is the sum of all the others or of those above it.

    A name alone is no proof, since a list of words has "total" among them. Nor is the sum alone,
    since weights such as 5, 7 and 12 add up by chance.
    """
    whole = sum(weights)
    last = len(labels) - 1
    is_last_sum = last > 1 and 0 < whole == 2 * weights[last]
    named = [row for row, x in enumerate(labels) if sheet.separator and _TOTAL_ALONE.fullmatch(x)]

    def is_sum(row: int) -> bool:
        weight = weights[row]
        sums_above = itertools.accumulate(weights[above] for above in reversed(range(row)))
        is_subtotal = weight in itertools.islice(sums_above, 1, _MAX_ROWS_IN_GROUP)
        is_total = abs(Fraction(whole - 2 * weight)) <= _ROUNDING * weight
        return bool(weight) and (is_subtotal or is_total)

    totals = [last] if is_last_sum and _TOTAL_IN_WORDS.search(labels[last]) else []
    for row in itertools.chain(filter(is_sum, named), totals):
        raise FormatError(
            f"{sheet.place(row)}: the label {brief(labels[row])} marks a row of totals; "
            "remove the row, or rename it"
        )
    if sheet.separator and ((is_last_sum and last > 2) or last in named):
        weighs = "weighs as much as all the others" if is_last_sum else "was read as a label"
        sheet.notes.append(
            f"{sheet.place(last)}, {brief(labels[last])}, {weighs}; if it is a total, remove it"
        )


def _refuse_title(sheet: Sheet, labels: Sequence[str], weights: Values) -> None:
    """A first line such as "Raffle 2024" would be drawn nearly every time."""
    if not (weights[0].denominator == 1 and 1900 <= weights[0] < 2100):
        return
    if Keyword.LABEL.is_all_of(labels[0]) or "weight" in labels[0].casefold():
        raise FormatError(
            f"{sheet.place(0)}: the label {brief(labels[0])} seems to begin a header with a year "
            "in it; name the column weight"
        )
    if 2 * max(weights[1:], default=0) < weights[0]:
        sheet.notes.append(
            f"{sheet.place(0)}, {brief(labels[0])}, has the weight {weights[0]}; "
            "if it is a title with a year in it, put a # before it"
        )
