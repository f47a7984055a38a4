"""What files of weights and of transitions share: their text, their labels and their numbers."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import Any

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._exact_weights import ratio
from arandom.models._number_spelling import decimal_mark, plain_number

from ..._failures import explain
from .._containers import HEAD, refuse_container
from .._lines import decoded
from .._messages import format_error, option
from .._options import ReadingOptions

MAX_BYTES = 1 << 27
_BLOCK_BYTES = 1 << 14  # A long list is kept in blocks, and to look up a label splits one.


@contextmanager
def errors_in(path: str) -> Iterator[None]:
    """Raise whatever is wrong with a file's content as a `FormatError` that names the file."""
    try:
        yield
    except (ValueError, TypeError) as error:
        raise format_error(f"{path}: ", error) from None


def read_blocks(path: str, options: ReadingOptions) -> list[str]:
    """A file's text in blocks of whole lines, without the line end between two blocks."""
    blocks = []
    unfinished: list[str] = []
    for text in filter(None, decoded(_read_bytes(path), options)):
        lines, line_end, rest = text.rpartition("\n")
        if line_end:
            blocks.append("".join([*unfinished, lines]))
            unfinished = []
        unfinished.append(rest)
    blocks.append("".join(unfinished).rstrip("\ufeff\x1a"))
    blocks[0] = blocks[0].lstrip("\ufeff\x1a")
    return blocks


def _read_bytes(path: str) -> Iterator[bytes]:
    try:
        with open(os.path.expanduser(path), "rb") as file:
            for index, data in enumerate(iter(partial(file.read, _BLOCK_BYTES), b"")):
                if index == 0:
                    refuse_container(data[:HEAD])
                if index * _BLOCK_BYTES >= MAX_BYTES:
                    raise FormatError(f"a file of weights must have at most {MAX_BYTES >> 20} MB")
                yield data
    except OSError as error:
        raise explain(path, error) from error


def check_label(place: str, label: object) -> None:
    if label == "" or not isinstance(label, str | int):
        raise FormatError(f"{place}: the row has no label, or {brief(label)} is no text")
    if "\ufffd" in str(label):
        text = f"{place}: the label {brief(label)} is not UTF-8; name the file's code page, as in "
        raise format_error(text, option(encoding="cp1252"))


def read_column(
    cells: Sequence[Any], place: Callable[[int], str], delimiter: str | None
) -> list[Fraction | int]:
    """Weights at their exact values. The unambiguous ones decide what a comma or a point means.

    `place` names a cell by its index. The `delimiter` is None if a parser has read the numbers.
    """
    texts = cells if delimiter else []
    percents = [index for index, text in enumerate(texts) if "%" in text]
    if percents and (bare := [index for index, x in enumerate(texts) if "%" not in x and x != "0"]):
        raise FormatError(f"{place(bare[0])} has no % sign, but {place(percents[0])} has")
    marks = set(map(decimal_mark, set(texts))) - {None}
    mark = next(iter(marks)) if len(marks) == 1 else None
    # Where commas separate the cells, points are decimal.
    point_is_decimal = delimiter != ";" and "," not in marks

    def read(cell: Any) -> Fraction | int:
        if isinstance(cell, bool | dict | list | None):
            found = brief(json.dumps(cell, default=str))
            raise ValueError(f"the weight must be a number, got {found}")
        if not delimiter:
            return cell if type(cell) is int and cell >= 0 else Fraction(*ratio("the weight", cell))
        if cell.isascii() and cell.isdigit() and len(cell) < 100:
            return int(cell)
        number, divisor = plain_number(cell, mark, point_is_decimal)
        return Fraction(*ratio("the weight", number)) / divisor

    weights: list[Fraction | int] = []
    try:
        weights.extend(map(read, cells))
    except (ValueError, TypeError) as error:
        raise FormatError(f"{place(len(weights))}: {error}") from None
    return weights
