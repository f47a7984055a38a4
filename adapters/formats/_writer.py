"""From symbols to the bytes of an output format. `adapters.write` describes the formats.

Nothing is ever padded, since padding would pass for random output. Eleven bits give one byte, and
the other three wait for the next call, or are never written.
"""

import base64
from functools import cached_property

import numpy as np

from arandom._arguments import brief, require_choice
from arandom._integers import divide_up, round_down
from arandom.models._alphabet import Array, is_numbered, label_list, look_up
from arandom.models._model import Model
from arandom.models._symbols import width_of
from arandom.models._text_labels import LABELS_PER_LOOKUP, TextLabels

from ._numbers import byte_labels

OUTPUT_FORMATS = ("lines", "raw", "hex", "base64")
# The bits in a symbol, by the size of the alphabets whose symbols share a byte.
_SHARING_BITS = {2: 1, 4: 2, 16: 4}
# A line of hex holds 256 bits. One of base64 has the 76 characters of MIME (RFC 2045).
_BYTES_PER_LINE = {"hex": 32, "base64": 57}
_CHARACTERS_PER_BYTE = {"raw": 1, "hex": 2, "base64": 4 / 3}
# Up to this many labels of a range are encoded in advance, which costs time and memory.
_MAX_TABLED_LINES = 1 << 16


class Writer:
    """Encodes the symbols of `model` in one of the `OUTPUT_FORMATS`, a chunk at a time.

    `per_byte` is how many symbols share a byte, and 1 if they do not share. An unknown `format`
    raises `ValueError`, and so does a label with a line break in it for the format "lines".
    """

    def __init__(self, model: Model, format: str) -> None:
        require_choice("format", format, OUTPUT_FORMATS)
        self._model = model
        self._format = format
        if format == "lines":
            self.per_byte = 1
            self._table = _table_of_lines(model)
        else:
            self.per_byte = 8 // _SHARING_BITS.get(model.size, 8)
            self._table = _table_of_bytes(model) if self.per_byte == 1 else None
        # A symbol that is too large for NumPy's integers takes as many bytes as it needs.
        is_long = model.dtype.hasobject
        self._word_bytes = divide_up(width_of(model.size), 8) if is_long else model.dtype.itemsize
        self._unfinished_byte = np.empty(0, np.uint8)
        self._unfinished_line = b""
        self._encoded = 0

    @property
    def by_line(self) -> bool:
        """Whether the output is lines of text."""
        return self._format != "raw"

    @cached_property
    def width(self) -> float:
        """About how many bytes a symbol becomes."""
        model = self._model
        if self._format == "lines":
            return max(len(_line(model.labels[0])), len(_line(model.labels[-1])))
        return self._word_bytes / self.per_byte * _CHARACTERS_PER_BYTE[self._format]

    @property
    def unwritten(self) -> int:
        """How many symbols are held back because they do not fill a byte."""
        return len(self._unfinished_byte)

    @property
    def written(self) -> int:
        """How many symbols are in the output, once it is finished."""
        return self._encoded - self.unwritten

    def encode(self, symbols: Array) -> bytes:
        """The output that `symbols` complete. Text comes in whole lines."""
        self._encoded += len(symbols)
        if self._format == "lines":
            return self._as_lines(symbols)
        if self._format == "raw":
            return self._as_bytes(symbols)
        data = self._unfinished_line + self._as_bytes(symbols)
        end = round_down(len(data), _BYTES_PER_LINE[self._format])
        self._unfinished_line = data[end:]
        return self._as_text(data[:end])

    def finish(self) -> bytes:
        """The last, shorter line of hex or base64, if there is one."""
        rest = self._unfinished_line
        self._unfinished_line = b""
        return self._as_text(rest)

    @property
    def cuts_symbols(self) -> bool:
        """Whether a line may begin in the middle of a symbol."""
        line_bytes = _BYTES_PER_LINE.get(self._format)
        return bool(line_bytes and line_bytes % self._word_bytes)

    def drop_partial_start(self, rest: bytes) -> bytes:
        """The `rest` of the output, without a first line or word whose beginning may be missing."""
        if self.by_line:
            return rest.partition(b"\n")[2]
        return rest[len(rest) % self._word_bytes :]

    def _as_lines(self, symbols: Array) -> bytes:
        if self._table is None and isinstance(self._model.labels, TextLabels):
            self._table = _table_of_lines(self._model, wanted=len(symbols))
        if self._table is None:
            return b"".join(map(_line, label_list(self._model, symbols)))
        lines = look_up(self._table, symbols)
        return b"".join(lines.tolist()) if lines.dtype.hasobject else lines.tobytes()

    def _as_bytes(self, symbols: Array) -> bytes:
        if self._table is not None:
            return look_up(self._table, symbols).tobytes()
        if symbols.dtype.hasobject:
            return b"".join(symbol.to_bytes(self._word_bytes) for symbol in symbols.tolist())
        if self.per_byte == 1:
            big_endian = symbols.dtype.newbyteorder(">")
            return symbols.astype(big_endian, copy=False).tobytes()
        return self._pack(symbols)

    def _pack(self, symbols: Array) -> bytes:
        """Several symbols to a byte, with the first in its high bits."""
        symbols = np.concatenate([self._unfinished_byte, symbols])
        end = round_down(len(symbols), self.per_byte)
        self._unfinished_byte = symbols[end:]
        bits = 8 // self.per_byte
        if bits == 1:
            return np.packbits(symbols[:end]).tobytes()
        place_values = 1 << np.arange(0, 8, bits, dtype=np.uint8)[::-1]
        packed: Array = symbols[:end].reshape(-1, self.per_byte) @ place_values
        return packed.tobytes()

    def _as_text(self, data: bytes) -> bytes:
        if not data:
            return b""
        if self._format == "base64":
            return base64.encodebytes(data)
        # A negative group size counts from the left, so the short line is the last one.
        return data.hex("\n", -_BYTES_PER_LINE["hex"]).encode() + b"\n"


def _table_of_lines(model: Model, wanted: int = 0) -> Array | None:
    """Each symbol's line, or None if there are too many to encode for the few that are `wanted`."""
    is_long = model.size > max(_MAX_TABLED_LINES, wanted * LABELS_PER_LOOKUP)
    if is_long and not isinstance(model.labels, tuple):
        return None
    lines = [_line(label) for label in model.labels]
    # An array of strings is the fastest to write out, but it would pad the shorter lines.
    same_length = len(set(map(len, lines))) == 1
    return np.array(lines, None if same_length else object)


def _table_of_bytes(model: Model) -> Array | None:
    """Each symbol's label as a byte, or None if the symbol's own number is to be written."""
    labels = byte_labels(model)
    if not labels or is_numbered(model):
        return None
    return np.array(labels, np.uint8)


def _line(label: object) -> bytes:
    text = str(label)
    if "\n" in text or "\r" in text:
        raise ValueError(f"a label must fit on one line for format 'lines', got {brief(label)}")
    return text.encode(errors="surrogateescape") + b"\n"
