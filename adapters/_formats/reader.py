"""Any input's bytes to a model's symbols, a piece at a time."""

from collections.abc import Iterator

from arandom._alphabet import Array
from arandom._arguments import brief, integer
from arandom._models import Model, require_model

from .binary import Packed, Samples, can_pack
from .detect import STEPS, detect
from .encoded import Base64, Dieharder, Dump, Encoded, Hex
from .text import Text

_ENCODINGS: dict[str, type[Encoded]] = {
    "hex": Hex,
    "base64": Base64,
    "xxd": Dump,
    "dieharder": Dieharder,
}
FORMATS = ("auto", "raw", "samples", "text", *_ENCODINGS)
BIT_ORDERS = ("big", "little")
_MOST_TEXT = 1 << 13  # bytes at once, since parsing holds the event loop
_MOST_BINARY = 1 << 16


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a `value` that is not one of the `choices`."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, got {brief(value)}")


class Reader:
    """Feed it bytes; it yields symbols, and raises `FormatError` after the last good one."""

    def __init__(
        self,
        model: Model,
        format: str = "auto",
        bit_order: str = "big",
        column: str | int | None = None,
    ) -> None:
        require_choice("format", format, FORMATS)
        require_choice("bit_order", bit_order, BIT_ORDERS)
        self.model, self._bit_order = require_model("model", model), bit_order
        self._column = (
            column if column is None or isinstance(column, str) else integer("column", column, 1)
        )
        if column is not None and format not in ("auto", "text"):
            raise ValueError(f"column needs format 'text', got {format!r}")
        self.format = "auto"
        self._start, self._steps = b"", list(STEPS)
        self._encoding: Encoded | None = None
        self._symbols: Packed | Samples | Text | None = None
        if format != "auto" or column is not None:
            self._settle("text" if format == "auto" else format)

    def _settle(self, format: str) -> None:
        self.format = format
        if format == "text":
            self._symbols = Text(self.model, self._column)
        elif format != "samples" and can_pack(self.model):
            self._symbols = Packed(self.model, self._bit_order)
        else:
            self._symbols = Samples(self.model)
        if format in _ENCODINGS:
            self._encoding = _ENCODINGS[format]()

    @property
    def description(self) -> str:
        """The format, and what was left out as not being data."""
        symbols, name = self._symbols, self.format
        if isinstance(symbols, Packed) and symbols.bits != 8:
            name += f", packed {'high' if self._bit_order == 'big' else 'low'} end first"
        elif isinstance(symbols, Samples):
            name += ", one symbol a byte"
        elif isinstance(symbols, Text) and symbols.notes:
            name += f", without {' and '.join(symbols.notes)}"
        return name

    @property
    def is_packed(self) -> bool:
        """Whether the same input can be read as symbols of another width."""
        return isinstance(self._symbols, Packed)

    def request(self, want: int) -> int:
        """How many bytes to read for `want` symbols."""
        if not self._symbols:
            return self._steps[0] - len(self._start)
        if self._encoding or isinstance(self._symbols, Text):
            return min(max(2 * want, 256), _MOST_TEXT)
        return min(-(-want * self._symbols.bits // 8), _MOST_BINARY)

    def feed(self, data: bytes, final: bool = False) -> Iterator[Array]:
        if not self._symbols:
            self._start += data
            if not (format := self._detect(final)):
                return
            self._settle(format)
            data, self._start = self._start, b""
        assert self._symbols
        if self._encoding:
            for decoded in self._encoding.feed(data, final):
                yield from self._symbols.feed(decoded, final=False)
            data = b""
        yield from self._symbols.feed(data, final)

    def _detect(self, final: bool) -> str | None:
        while len(self._start) >= self._steps[0]:
            step = self._steps.pop(0)
            if format := detect(self._start[:step], self.model, whole=not self._steps):
                return format
        return detect(self._start, self.model, whole=True) if final else None
