"""The header of a .npy file, as `numpy.save` writes it.

The file begins with a magic number, a version, and the length of a text with the array's type,
shape and order. This module finds where that text ends, and leaves it to NumPy to parse.
"""

import io
import math
import warnings
from collections.abc import Generator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib import format as npy_format

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._alphabet import Array

from .._chunks import Chunks, Lookahead
from .._context import Context
from .._messages import format_error, option_name
from .._numbers import Numbers, matched
from .._scale import scaled
from ..tables._choice import choose, note_choice, question, which_column
from ..tables._columns import MANY_ROWS, TableColumn, is_number_label
from ._headed import Body, header, read_body

# These are offsets in the file. The length takes two bytes in version 1, and four in later ones.
_MAJOR_VERSION = 6
_LENGTH_START = 8
_SHORT_LENGTH_END = 10
_LONG_LENGTH_END = 12
# NumPy's codes for signed and unsigned integers, booleans and floats.
_NUMBER_KINDS = "iubf"
# Below this, a double holds every integer exactly.
_EXACT_FLOATS = 2**53
# An array stored by column must be buffered whole to be read by row. The docs state this limit.
_MAX_BUFFERED = 1 << 28
_MAX_COMPARED = 64


def read_npy(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    """Read an array of one or two dimensions. Dimensions of length 1 do not count."""
    return matched(scaled(_numbers(Lookahead(data), context), context), context.model)


def _numbers(ahead: Lookahead[bytes], context: Context) -> Chunks[Numbers]:
    head = yield from header(ahead, _LONG_LENGTH_END)
    if not head.startswith(npy_format.MAGIC_PREFIX):
        raise format_error("this is no .npy file; leave out ", option_name("format"))
    if head[_MAJOR_VERSION] == 1:
        length_end = _SHORT_LENGTH_END
        read_header = npy_format.read_array_header_1_0
    else:
        length_end = _LONG_LENGTH_END
        read_header = npy_format.read_array_header_2_0
    start = length_end + int.from_bytes(head[_LENGTH_START:length_end], "little")
    head = yield from header(ahead, start)
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, by_column, dtype = read_header(io.BytesIO(head[_LENGTH_START:start]))
    except Exception as error:  # NumPy evaluates the text, which can fail in many ways.
        raise FormatError(f"the .npy header is damaged: {brief(str(error))}") from None
    body = _describe_body(start, shape, by_column, dtype)
    if body.columns > 1 and body.count and context.column in (None, "all"):
        body = yield from _as_table(ahead, body, context)
    after_body = yield from read_body(ahead, body, context)
    if after_body.startswith(npy_format.MAGIC_PREFIX):
        context.warn(
            "warning: the file holds several arrays, and only the first is read; "
            "save them as one, with numpy.concatenate"
        )


def _as_table(ahead: Lookahead[bytes], body: Body, context: Context) -> Generator[None, None, Body]:
    """Put the array in the order of its rows, and choose a column as in any table."""
    first_rows = MANY_ROWS * body.columns * body.width
    needed = (body.count or 0) * body.width
    if not body.by_column:
        needed = min(needed, first_rows)
    if needed > _MAX_BUFFERED:
        raise which_column(f"the file has {body.columns:,} long columns; choose one", [1])
    end = body.start + needed
    yield from ahead.fill(end)
    if ahead.count < end:
        raise body.cut_short((ahead.count - body.start) // body.width)
    buffered = b"".join(ahead.buffered)
    data = buffered[body.start : end]
    if body.by_column:
        data = np.frombuffer(data, f"V{body.width}").reshape(body.columns, -1).T.tobytes()
        ahead.buffered = [buffered[: body.start], data, buffered[end:]]
    if context.column is None and body.columns <= _MAX_COMPARED:
        texts = body.unpack(data[:first_rows]).reshape(-1, body.columns).T.astype(str).tolist()
        is_label = partial(is_number_label, context)
        columns = [TableColumn(values, place, is_label) for place, values in enumerate(texts, 1)]
        choice = choose(columns, None, context.options.intervals)
        if len(choice.columns) > 1:
            # Unlike rolls in a text, these are as a rule the channels of one instrument.
            raise question(f"the file has {len(columns)} columns", choice.columns)
        note_choice(choice, context)
    return replace(body, by_column=False)


def _describe_body(
    start: int, shape: tuple[int, ...], by_column: bool, dtype: np.dtype[np.generic]
) -> Body:
    sides = [side for side in shape if side != 1]
    if dtype.kind not in _NUMBER_KINDS or len(sides) > 2 or any(side < 0 for side in sides):
        found = f"the array is {dtype} of shape {brief(shape)}"
        raise FormatError(f"{found}; save whole numbers in one or two dimensions")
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

    Other floats stay as they are, so that `matched` can point to the first one that is no label.
    """
    values: Array = np.frombuffer(data, np.uint8 if dtype.kind == "b" else dtype)
    if dtype.kind == "f" and (np.abs(values) < _EXACT_FLOATS).all() and not (values % 1).any():
        return values.astype(np.int64)
    return values
