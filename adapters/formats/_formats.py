"""The one table of input formats: how each is read, what it holds, and how it is recognised."""

import enum
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, NamedTuple


class Holds(enum.Enum):
    """What an option may need of a format. Each value says in words which formats have it."""

    TEXT = "text"
    LINES = "lines of text or of hex"
    COLUMNS = "text, JSON, hex, or a WAV or .npy file"
    NUMBERS = "text, JSON or a .npy file"
    DIGITS = "text or JSON"


class Format(NamedTuple):
    """A format takes the options that need no more than it `holds`.

    `reader` names a step from bytes to symbols, and `recogniser` a function of `_recognisers`. They
    are names and not the functions themselves, since the command line needs this table to start,
    and should import only the reader that it uses.
    """

    reader: str
    holds: tuple[Holds, ...] = ()
    recogniser: str | None = None


_HEADERLESS = "binary._headerless:read_headerless"
# The format "auto" tries the recognisers in this order. That of "raw" finds the next four too.
FORMATS = {
    "wav": Format("binary._wav:read_wav", (Holds.COLUMNS,), "headed"),
    "npy": Format("binary._npy:read_npy", (Holds.COLUMNS, Holds.NUMBERS), "headed"),
    "json": Format("text._json_values:read_json", tuple(set(Holds) - {Holds.LINES}), "json"),
    "raw": Format(_HEADERLESS, (), "headerless"),
    "samples": Format(_HEADERLESS),
    "int16": Format(_HEADERLESS),
    "int32": Format(_HEADERLESS),
    "int64": Format(_HEADERLESS),
    "dieharder": Format("text._dieharder:read_dieharder", (Holds.TEXT,), "dieharder"),
    "xxd": Format("text._dumps:read_dump", (Holds.TEXT,), "dump"),
    "hex": Format("text._hex:read_hex", (Holds.TEXT, Holds.LINES, Holds.COLUMNS), "hex_digits"),
    "base64": Format("text._base64:read_base64", (Holds.TEXT,), "base64"),
    "text": Format("text._label_text:read_text", tuple(Holds), "text"),
}
# These spell bytes, which are then read as "raw".
ENCODED_FORMATS = ("hex", "base64", "xxd")


def load(name: str) -> Callable[..., Any]:
    """The function that the table names as module:function."""
    function: Callable[..., Any] = resolve_name(f"{__package__}.{name}")
    return function
