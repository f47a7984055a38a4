"""The table of input formats: how each is read, and which options it takes."""

import enum
from typing import NamedTuple


class FormatFeature(enum.Enum):
    """What an option may need of a format. Each value says in words which formats have it."""

    TEXT = "text"
    LINES = "lines of text or of hex"
    COLUMNS = "text, JSON, hex, or a WAV or .npy file"
    NUMBERS = "text, JSON or a .npy file"
    DIGITS = "text or JSON"


class Format(NamedTuple):
    """A format takes the options that need only its `features`.

    `reader` names a generator from bytes to symbols. It is a name and not the function, since the
    command line needs this table to start, and should import only the parser that it uses.
    """

    reader: str
    features: tuple[FormatFeature, ...] = ()


_HEADERLESS = Format("binary._headerless:read_headerless")
FORMATS = {
    "wav": Format("binary._wav:read_wav", (FormatFeature.COLUMNS,)),
    "npy": Format("binary._npy:read_npy", (FormatFeature.COLUMNS, FormatFeature.NUMBERS)),
    "json": Format(
        "text._json_values:read_json", tuple(set(FormatFeature) - {FormatFeature.LINES})
    ),
    **dict.fromkeys(["raw", "samples", "int16", "int32", "int64"], _HEADERLESS),
    "dieharder": Format("text._dieharder:read_dieharder", (FormatFeature.TEXT,)),
    "xxd": Format("text._dumps:read_dump", (FormatFeature.TEXT,)),
    "hex": Format(
        "text._hex:read_hex", (FormatFeature.TEXT, FormatFeature.LINES, FormatFeature.COLUMNS)
    ),
    "base64": Format("text._base64:read_base64", (FormatFeature.TEXT,)),
    "text": Format("text._label_text:read_text", tuple(FormatFeature)),
}
# These encode bytes, which are then read as "raw".
ENCODED_FORMATS = ("hex", "base64", "xxd")
