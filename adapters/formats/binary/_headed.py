"""What WAV and .npy files share: a header, and then a body of values that all have one size.

The body may be a table, whose columns a WAV file calls channels. Columns may hold different things
or copies of one thing, so they are mixed only if the user asks for "all". Two columns a and b are
stored either by row, as a1 b1 a2 b2, or by column, as a1 a2 b1 b2. One column is read as it comes,
without seeking, so a pipe does as well as a file.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial

import numpy as np

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._alphabet import Array

from .._chunks import Lookahead
from .._context import Context
from .._messages import format_error, option
from .._numbers import Numbers
from ..tables._choice import which_column

# A header is held in memory until it is complete, so a damaged one must not claim any size it
# likes. The limit of 16 MB is stated in docs/devices-and-formats.md.
MAX_HEADER = 1 << 24
_KEPT_AFTER_BODY = 16  # bytes, which is enough for the magic number of a second array
_STEREO_CHANNELS = {"left": 1, "right": 2}


@dataclass(frozen=True)
class Body:
    """What a header says of the values after it."""

    start: int  # in bytes from the beginning of the input
    count: int | None  # of values in all columns, or None if they go on until the input ends
    width: int  # of one value, in bytes
    unpack: Callable[[bytes], Array]
    details: str
    columns: int = 1
    by_column: bool = False
    column_noun: str = "column"
    #: What else may explain that the body is shorter than the header says.
    hint: str = ""

    def cut_short(self, found: int) -> FormatError:
        return FormatError(
            f"the header promises {brief(self.count)} values, but there are only {found:,}; "
            f"the file is damaged or was cut short{self.hint}"
        )


def header(ahead: Lookahead[bytes], size: int) -> Generator[None, None, bytes]:
    """Wait for the first `size` bytes, and return all that have come by then."""
    if size > MAX_HEADER:
        raise FormatError(f"the header claims {size:,} bytes, and the limit is {MAX_HEADER:,}")
    yield from ahead.fill(size)
    if ahead.count < size:
        raise FormatError("the input ends within its header")
    ahead.buffered = [b"".join(ahead.buffered)]
    return ahead.buffered[0]


def read_body(
    ahead: Lookahead[bytes], body: Body, context: Context
) -> Generator[Numbers | None, None, bytes]:
    """Yield the numbers in the context's column, and return the first bytes that follow the body.

    If the input's size is known, one that is shorter than its header says gives no number at all.
    """
    if context.size is not None and body.start + (body.count or 0) * body.width > context.size:
        raise body.cut_short((context.size - body.start) // body.width)
    column = _column_index(body, context)
    context.sample_bits = 8 * body.width
    ahead.buffered = [b"".join(ahead.buffered)[body.start :]]
    pending = b""
    values_done = 0
    for chunk in ahead.replay():
        if chunk is None:
            yield None
        elif values_done == body.count:
            pending = (pending + chunk)[:_KEPT_AFTER_BODY]  # This is no data, but perhaps a title.
        else:
            pending += chunk
            count = len(pending) // body.width
            if body.count is not None:
                count = min(count, body.count - values_done)
            values = body.unpack(pending[: count * body.width])
            places = places_in_column(body, column, values_done, count)
            yield Numbers(values[places - values_done], partial(_place, places))
            pending = pending[count * body.width :]
            values_done += count
    if body.count is not None and values_done < body.count:
        raise body.cut_short(values_done)
    return pending


def _place(places: Array, index: int) -> str:
    return f"value {places[index] + 1:,}"


def _column_index(body: Body, context: Context) -> int | None:
    """The column to read, from 0, or None to read every value."""
    column = _STEREO_CHANNELS.get(str(context.column).casefold(), context.column)
    noun = body.column_noun
    context.notes.append(body.details)
    if body.columns > 1:
        context.notes.append(f"{noun} {column} of {body.columns}")
    if column is None and body.columns > 1:
        raise which_column(f"the file has {body.columns:,} {noun}s; choose one", [1])
    if isinstance(column, int) and column <= body.columns:
        return column - 1
    if column not in (None, "all"):
        missing = f"there is no {noun} {brief(column)}; give "
        raise format_error(missing, option(column=1), f" to {body.columns}")
    return None


def places_in_column(body: Body, column: int | None, first: int, count: int) -> Array:
    """Of `count` indices in the body from `first` on, those that are in this column."""
    places = np.arange(first, first + count, dtype=np.int64)
    if column is None:
        return places
    if body.by_column:
        rows = max((body.count or 0) // body.columns, 1)
        return np.asarray(places[places // rows == column])
    skipped = (column - first) % body.columns
    return places[skipped :: body.columns]
