"""Which format an input has, told from its beginning where that is certain.

The beginning is looked at in fixed steps, so a pipe gets the same verdict as a file.
"""

import itertools
import re

from arandom._distribution import Distribution
from arandom._errors import FormatError
from arandom._models import Model

from .binary import byte_labels, can_pack
from .encoded import Base64, Encoded, Hex
from .labels import Labels
from .lines import REPEAT_MARK, encoding_of

STEPS = (*range(8, 128, 8), *(1 << power for power in range(7, 17)))
_ENOUGH_TEXT = 1024
_ENOUGH_LABELS = 32  # bytes
_ENOUGH_SAMPLES = 24  # that are not 0
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32), 127])
_ARCHIVES = {b"PK\3\4": "a zip archive or a spreadsheet", b"\x1f\x8b\x08": "compressed with gzip"}


def detect(start: bytes, model: Model, whole: bool) -> str | None:
    """The format's name, or None if more than `start` is needed. `whole` says there is no more."""
    for magic, kind in _ARCHIVES.items():
        if start.startswith(magic):
            raise FormatError(f"this is {kind}; unpack it or save it as CSV, or give --format raw")
    binary = _is_binary(start, whole)
    if binary:
        return _binary_format(start, model, whole)
    if binary is None:
        plain = start.count(b"\n") >= 4 and 0 not in start and not can_pack(model)
        return "text" if plain or _is_only_labels(start, model) else None
    return _text_format(start, model, whole) if can_pack(model) else "text"


def _is_only_labels(start: bytes, model: Model) -> bool:
    """Lets a slow source of plain labels begin before a kilobyte has come."""
    if model.size >= 256 or len(start) < _ENOUGH_LABELS or not start.isascii():
        return False
    labels, text = Labels(model), start.decode()
    words = labels.word.findall(text)
    whole_words = words[:-1] or words
    return bool(words) and all(map(labels.symbols, whole_words)) and not _is_dump(text)


def _is_binary(start: bytes, whole: bool) -> bool | None:
    encoding = encoding_of(start)
    settled = whole or len(start) >= _ENOUGH_TEXT
    if encoding.startswith(("utf-16", "utf-32")):
        text = start.decode(encoding, "replace")
        if not settled:
            return None
        if 2 * len(re.findall(r"[\t-~]", text)) >= len(text):
            return False
    controls = len(start) - len(start.translate(None, _CONTROLS))
    if not settled:
        return True if controls >= 2 else None
    # A title in a legacy code page is not UTF-8 either, so only the later lines count.
    lines = start.split()
    later = b"".join(lines[len(lines) // 2 :] if b"\n" in start else lines).decode(errors="replace")
    return bool(start) and (200 * controls >= len(start) or 4 * later.count("\ufffd") > len(later))


def _binary_format(start: bytes, model: Model, whole: bool) -> str | None:
    if not can_pack(model):
        if model.size > 256:
            raise FormatError(f"this is binary data, which cannot hold the symbols of {model}")
        return "samples"
    known_bytes = model.size >= 256 and isinstance(model, Distribution)
    if model.size >= 256 and not known_bytes:
        return "raw"
    values = b"\1" if known_bytes else bytes([*range(model.size), *(byte_labels(model) or ())])
    nonzero = start.replace(b"\0", b"")
    strays = len(nonzero.translate(None, values))
    if not whole and len(nonzero) < _ENOUGH_SAMPLES and strays < 4:
        return None
    # A few strays among samples are errors to report, not a reason to unpack them all.
    if 10 * strays > len(nonzero) or (known_bytes and not nonzero):
        return "raw"
    if known_bytes:
        raise FormatError(
            "the bytes are all 0 or 1, so each is one bit: give --from bits (or --format raw)"
        )
    return "samples"


def _text_format(start: bytes, model: Model, whole: bool) -> str | None:
    text = start.decode(encoding_of(start), "replace").replace("\r", "\n")
    if re.search(r"^\s*type\s*:", text, re.M | re.I) and re.search(r"numbit\s*:", text, re.I):
        return "dieharder"
    body = _body(Hex(), start)
    if not whole and len(body) < _ENOUGH_TEXT // 2:
        return None
    if re.search(r"^\s*\*\s*$", body, re.M):
        raise FormatError(REPEAT_MARK)
    if _is_dump(body):
        return "xxd"
    if _is_hex(body, model):
        if _counts_up(body):
            raise FormatError(
                "the hex has a first column that looks like a counter or an offset; remove it, "
                "or give --format xxd for offsets, or --format hex if it is data"
            )
        return "hex"
    if _is_base64(_body(Base64(), start), whole):
        return "base64"
    if (
        model.size < 256
        or not isinstance(model.labels, range)
        or not text.strip()
        or _is_decimal(body, model)
    ):
        return "text"
    if re.fullmatch(r"[\s,;01]+", body):
        raise FormatError("this is text of 0 and 1, not bytes; give --from bits")
    if re.fullmatch(r"[\s,;0-9]+", body):
        raise FormatError(
            "this is text of digits, not bytes; say what they are with --from (digits, d6, 1..100) "
            "or with --format hex or --format text"
        )
    raise FormatError(
        "this is text, not random bytes, and its form is uncertain; give --from for its labels, "
        "or --format hex, base64, xxd or text (or raw, to take it as bytes)"
    )


def _body(reader: Encoded, start: bytes) -> str:
    """The text without its comments and titles."""
    return "".join(block.text for block in reader.lines.feed(start, final=True)).strip("\x1a \t\n")


def _is_dump(body: str) -> bool:
    row = re.match(r"(?:0x)?([0-9a-f]{4,16})(:?)\s+([0-9a-f]{2,})(.*)", body, re.I)
    if not row or not body.strip("01 \n"):
        return False
    apart = len(row[3]) != len(row[1]) and (not int(row[1], 16) or _counts_up(body))
    return apart or bool(row[2]) or row[4].endswith("|")


def _counts_up(body: str) -> bool:
    """Whether the lines begin with numbers that rise as an offset or a counter does."""
    rows = re.findall(r"^\W*(?:0x)?([0-9a-f]{1,16})[^\w\n]+(\w+)", body, re.I | re.M)[:16]
    values = [int(first, 16) for first, _ in rows]
    # A few lines can be in order by chance, but then their first words look like the others.
    enough = len(rows) >= (2 if rows and len(rows[0][0]) != len(rows[0][1]) else 10)
    return enough and all(before < after for before, after in itertools.pairwise(values))


def _is_hex(body: str, model: Model) -> bool:
    rest = Hex.FILLER.sub("", body).removesuffix("\\")
    digits = re.sub("[^0-9a-fA-F]", "", rest)
    # One bad character in a long text is a typo, which the reader will point to.
    if len(rest) - len(digits) > len(rest) // 100 or len(digits) < 8:
        return False
    letters = re.sub("[0-9]", "", digits)
    one_case = len(digits) >= 32 or letters.islower() or letters.isupper()
    if model.size < 256 and set(digits.lower()) <= set("".join(map(str, model.labels)).lower()):
        return False
    return one_case and len(set(digits)) > 3 and 16 * len(letters) >= len(digits)


def _is_base64(body: str, whole: bool) -> bool:
    lines = body.replace('"', "").split()
    joined = "".join(lines)
    short_and_even = whole and len(joined) < 256 and len(joined) % 4 == 0
    return (
        bool(re.fullmatch(r"[A-Za-z0-9+/]+={0,2}|[A-Za-z0-9_-]+={0,2}", joined))
        and len(lines[0]) >= 20
        and len({len(line) for line in lines[:-1]}) <= 1
        and all(re.search(kind, joined) for kind in ("[A-Z]", "[a-z]", "[G-Zg-z]", "[0-9+/=]"))
        # Long text of only letters and digits is base 62, and would decode to biased bytes.
        and bool(re.search("[-_+/=]", joined) or short_and_even)
    )


def _is_decimal(body: str, model: Model) -> bool:
    """Numbers that reach into the upper half of the labels, without the padding of octal or hex."""
    words = re.findall(r"""[^\s,;"'\[\]]+""", body)
    if len(words) < 2 or not all(re.fullmatch("0|[1-9][0-9]{0,19}", word) for word in words):
        return False
    return bool(model.labels[model.size // 2] <= max(map(int, words)) <= model.labels[-1])
