"""The header of a .npy file, as `numpy.save` writes it.

The file begins with a mark, a version, and the length of a text that gives the array's type, shape
and order. This module finds where that text ends, and leaves it to NumPy to parse.
"""

import io
import logging
import math
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib import format as npy_format

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._alphabet import Array

from .._messages import Option
from ..tables._choice import WhichColumn, choose, question, warn_of_rivals
from ..tables._columns import MANY_ROWS, Column, is_number_label
from ._headed import Body, Headed, require_modest_header

# These are offsets in the file. The length takes two bytes in version 1, and four in later ones.
_MAJOR_VERSION = 6
_LENGTH_START = 8
_SHORT_LENGTH_END = 10
_LONG_LENGTH_END = 12
# NumPy's codes for signed and unsigned integers, booleans and floats.
_NUMBER_KINDS = "iubf"
# Below this, a double holds every integer exactly.
_EXACT_FLOATS = 2**53
# An array that is stored by column must be held whole to be read by row. The docs state this limit.
_MOST_HELD = 1 << 28
_MOST_COMPARED = 64
_log = logging.getLogger("arandom")


class Npy(Headed):
    """Reads an array of one or two dimensions. Dimensions of length 1 do not count."""

    #: Whether the column to choose is that of the times.
    reads_clock = False
    _after_body = b""

    def _parse(self, head: bytearray) -> Body | None:
        if len(head) < _LONG_LENGTH_END:
            return None
        if not head.startswith(npy_format.MAGIC_PREFIX):
            raise FormatError(f"this is no .npy file; leave out {Option('format')}")
        if head[_MAJOR_VERSION] == 1:
            length_end = _SHORT_LENGTH_END
            read_header = npy_format.read_array_header_1_0
        else:
            length_end = _LONG_LENGTH_END
            read_header = npy_format.read_array_header_2_0
        start = length_end + int.from_bytes(head[_LENGTH_START:length_end], "little")
        require_modest_header(start)
        if len(head) < start:
            return None
        try:
            with warnings.catch_warnings(action="ignore"):
                shape, by_column, dtype = read_header(io.BytesIO(head[_LENGTH_START:start]))
        except Exception as error:  # NumPy evaluates the text, which can fail in many ways.
            raise FormatError(f"the .npy header is damaged: {brief(str(error))}") from None
        body = _describe_body(start, shape, by_column, dtype)
        if body.columns == 1 or not body.count or self._column not in (None, "all"):
            return body
        return self._as_table(head, body)

    def _as_table(self, head: bytearray, body: Body) -> Body | None:
        """Put the array in the order of its rows, and choose a column as in any table."""
        row_bytes = body.columns * body.width
        needed = body.promised_bytes
        if not body.by_column:
            needed = min(needed, MANY_ROWS * row_bytes)
        if needed > _MOST_HELD:
            raise WhichColumn(f"the file has {body.columns:,} long columns; choose one", [1])
        if len(head) < body.start + needed:
            self._early_end = "the input ends within its array; it is damaged or was cut short"
            return None
        data = bytes(head[body.start : body.start + needed])
        if body.by_column:
            data = np.frombuffer(data, f"V{body.width}").reshape(body.columns, -1).T.tobytes()
            head[body.start : body.start + needed] = data
        if self._column is None:
            self._choose(body.unpack(data[: MANY_ROWS * row_bytes]).reshape(-1, body.columns))
        return replace(body, by_column=False)

    def _choose(self, rows: Array) -> None:
        if rows.shape[1] > _MOST_COMPARED:
            return
        is_label = partial(is_number_label, self._model)
        texts = rows.T.astype(str).tolist()
        columns = [Column(values, place, is_label) for place, values in enumerate(texts, 1)]
        choice = choose(columns, None, self.reads_clock)
        if len(choice.columns) > 1:
            # Unlike rolls in a text, these are as a rule the channels of one instrument.
            raise question(f"the file has {len(columns)} columns", choice.columns)
        warn_of_rivals(choice)
        self.choice = choice
        self._column = choice.columns[0].place

    def _leave_out(self, after_body: bytearray) -> None:
        magic = npy_format.MAGIC_PREFIX
        was_short = len(self._after_body) < len(magic)
        self._after_body = (self._after_body + after_body[: len(magic)])[: len(magic)]
        if was_short and self._after_body == magic:
            _log.warning(
                "warning: the file holds several arrays, and only the first is read; "
                "save them as one, with numpy.concatenate"
            )


def _describe_body(
    start: int, shape: tuple[int, ...], by_column: bool, dtype: np.dtype[np.generic]
) -> Body:
    sides = [side for side in shape if side != 1]
    if dtype.kind not in _NUMBER_KINDS or len(sides) > 2 or any(side < 0 for side in sides):
        raise FormatError(
            f"the array is {dtype} of shape {brief(shape)}; save whole numbers in one or two "
            "dimensions"
        )
    return Body(
        start=start,
        count=math.prod(shape),
        width=dtype.itemsize,
        unpack=partial(_unpack, dtype),
        details=dtype.name,
        columns=sides[1] if len(sides) == 2 else 1,
        by_column=by_column,
    )


def _unpack(dtype: np.dtype[np.generic], data: bytes) -> Array:
    """The values in `data`, as integers if they all are whole, since those are matched faster.

    Other floats stay as they are, so that `Matched` can point to the first one that is no label.
    """
    values: Array = np.frombuffer(data, np.uint8 if dtype.kind == "b" else dtype)
    if dtype.kind == "f" and (np.abs(values) < _EXACT_FLOATS).all() and not (values % 1).any():
        return values.astype(np.int64)
    return values
