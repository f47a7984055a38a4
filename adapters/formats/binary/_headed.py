"""What WAV and .npy files share: a header, and then a *body* of values that all have one size.

The body may be a table, whose columns a WAV file calls channels. Columns may hold different things
or copies of one thing, so they are mixed only if the user asks for "all". Two columns a and b are
stored either by row, as a1 b1 a2 b2, or by column, as a1 a2 b1 b2. One column is read as it comes,
without seeking, so a pipe does as well as a file.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._alphabet import Array
from arandom.models._model import Model

from .._messages import Option
from .._numbers import Numbers
from ..tables._choice import Choice, WhichColumn
from ..tables._columns import Wanted

# A header is held in memory until it is complete, so a damaged one must not claim any size it
# likes. The limit of 16 MB is stated in docs/devices-and-formats.md.
MAX_HEADER = 1 << 24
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

    @property
    def promised_bytes(self) -> int:
        """The least that the body must hold."""
        return (self.count or 0) * self.width


class Headed(ABC):
    """Reads the numbers in one `column` of a body. A subclass parses the header.

    `size` is that of the whole input in bytes, if it is known. A file that is shorter than its
    header says is then refused before it has given any number.
    """

    _column_noun = "column"
    _early_end = "the input ends within its header"

    def __init__(self, model: Model, column: Wanted, size: int | None) -> None:
        self._model = model
        self._column = column
        self._size = size
        self._pending = bytearray()
        self._body: Body | None = None
        self._column_index: int | None = None  # from 0, or None to read every value
        self._values_done = 0
        self.details = ""
        #: How the column was chosen, if the user has named none.
        self.choice: Choice | None = None

    @property
    def sample_bits(self) -> int | None:
        """The size of one value, once the header has been read."""
        return 8 * self._body.width if self._body else None

    @abstractmethod
    def _parse(self, head: bytearray) -> Body | None:
        """What the header at the start of `head` says, or None if more of it is needed."""

    def feed(self, data: bytes, final: bool) -> Iterator[Numbers]:
        self._pending += data
        if self._body is None:
            self._body = self._read_header(final)
        body = self._body
        if body is None:
            return
        first = self._values_done
        values = self._take_values(body)
        places = self._chosen_places(body, first, len(values))
        yield Numbers(values[places - first], lambda index: f"value {places[index] + 1:,}")
        if final and body.count is not None and self._values_done < body.count:
            raise self._cut_short(body, self._values_done)

    def _read_header(self, final: bool) -> Body | None:
        body = self._parse(self._pending)
        if body is None:
            if final:
                raise FormatError(self._early_end)
            return None
        if self._size is not None and body.start + body.promised_bytes > self._size:
            raise self._cut_short(body, (self._size - body.start) // body.width)
        self._choose_column(body)
        del self._pending[: body.start]
        return body

    def _choose_column(self, body: Body) -> None:
        column = _STEREO_CHANNELS.get(str(self._column).casefold(), self._column)
        noun = self._column_noun
        if column is None and body.columns > 1:
            raise WhichColumn(f"the file has {body.columns:,} {noun}s; choose one", [1])
        if isinstance(column, int) and column <= body.columns:
            self._column_index = column - 1
        elif column not in (None, "all"):
            raise FormatError(
                f"there is no {noun} {brief(column)}; give {Option('column', 1)} to {body.columns}"
            )
        self.details = body.details
        if body.columns > 1:
            self.details += f", {noun} {column} of {body.columns}"

    def _take_values(self, body: Body) -> Array:
        """Remove the whole values from the pending bytes, and return them."""
        count = len(self._pending) // body.width
        if body.count is not None:
            count = min(count, body.count - self._values_done)
        values = body.unpack(bytes(self._pending[: count * body.width]))
        self._values_done += count
        if self._values_done == body.count:
            self._leave_out(self._pending[count * body.width :])
            self._pending.clear()
        else:
            del self._pending[: count * body.width]
        return values

    def _leave_out(self, after_body: bytearray) -> None:  # noqa: B027
        """What follows the body, such as a sound's title, is no data."""

    def _chosen_places(self, body: Body, first: int, count: int) -> Array:
        """Of `count` places in the body from `first` on, those that are in the chosen column."""
        places = np.arange(first, first + count, dtype=np.int64)
        if self._column_index is None:
            return places
        if body.by_column:
            rows = max((body.count or 0) // body.columns, 1)
            return np.asarray(places[places // rows == self._column_index])
        skipped = (self._column_index - first) % body.columns
        return places[skipped :: body.columns]

    def _cut_short(self, body: Body, found: int) -> FormatError:
        return FormatError(
            f"the header promises {brief(body.count)} values, but there are only {found:,}; "
            "the file is damaged or was cut short"
        )


def require_modest_header(size: int) -> None:
    """Raise `FormatError` if a header of `size` bytes is too large to wait for."""
    if size > MAX_HEADER:
        raise FormatError(f"the header claims {size:,} bytes, and the limit is {MAX_HEADER:,}")
