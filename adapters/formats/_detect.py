"""Which format an input has, told from its beginning where that is certain.

The beginning is looked at in fixed steps, so a pipe gets the same verdict as a file.
"""

import re

from arandom._errors import FormatError
from arandom.models._distribution import Distribution
from arandom.models._model import Model

from ._containers import headed_format
from ._messages import BITS, Option
from ._numbers import integer_labels, positions
from .binary._headerless import (
    WORD_FORMATS,
    byte_labels,
    can_pack,
    is_signed,
    least_width,
    unpack_words,
)
from .tables._layout import Request
from .text._kinds import ENOUGH_LINES, ENOUGH_TEXT, is_dump, is_hex_log, text_format
from .text._label_spellings import Labels
from .text._lines import encoding_of

_STEPS = (*range(8, 128, 8), *(1 << power for power in range(7, 17)))
_ENOUGH_LABELS = 32  # bytes
_ENOUGH_SAMPLES = 24  # that are not 0
_ENOUGH_WORDS = 256  # bytes
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32), 127])
_PRINTED = bytes([9, 10, 13, *range(32, 127)])
_JSON = re.compile(r"""\s*(\[\s*)?\{\s*"(?!error")|\s*\[\s*\[\s*-?[\d.]+\s*,""")
_MAY_BECOME_JSON = r'\s*(\[\s*)?(\{\s*("\w{0,5})?|\[\s*-?[\d.]*\s*)?'
_FLAT_RECORD = re.compile(rb"(?<![^\r\n])\{[^{}\[\]\r\n]*\} *[\r\n]")
_JUNK = re.compile("[\0-\x08\x0e-\x1a\x1c-\x1f\x7f\ufffd]")
# Eight lines of plain characters, which may have colours or a sign such as °; or a run of digits.
_PRINTED_TEXT = re.compile(
    rb"(?<![^\r\n])(?:(?:[\t\x1b -~]|\xc2[\xa0-\xbf]){1,999}+[\r\n]++){8}|[0-9a-fA-F ,]{256}"
)
_MOST_JUNK = 4096  # bytes, as docs/boards.md states


class Detector:
    """Holds the input's beginning until its format is certain."""

    def __init__(self, model: Model, request: Request, byte_order: str | None) -> None:
        self._model = model
        self._has_column = request.needs_table
        self._skips_lines = bool(request.skip_bad)
        #: Whether a device that was taken to send raw bytes has turned out to print text.
        self.was_hasty = False
        self._unchecked: bytes | None = None
        #: Whether the format is hex beside a clock, which the table's rules must leave out.
        self.is_log = False
        self._byte_order = byte_order
        self._start = b""
        self._steps = list(_STEPS)

    @property
    def shortfall(self) -> int:
        """The bytes until the next look."""
        return self._steps[0] - len(self._start)

    def feed(self, data: bytes, final: bool, live: bool) -> tuple[str, str | None, bytes] | None:
        """The format, its words' byte order, and all the input so far; or None if undecided."""
        self._start += data
        format = None
        if live and self._is_surely_raw():
            self._unchecked = b""
            self.check_later_bytes(self._start)
            format = "raw"  # A slow device must not be kept waiting.
        detect = self._detect_past_junk if live or self._skips_lines else self._detect
        while not format and len(self._start) >= self._steps[0]:
            step = self._steps.pop(0)
            format = detect(self._start[:step], not self._steps)
        format = format or (detect(self._start, True) if final else None)
        return (format, self._byte_order, self._start) if format else None

    def start_again(self) -> None:
        """Forget the bytes so far, since some after them are missing."""
        self._start = b""
        self._steps = list(_STEPS)

    def _is_surely_raw(self) -> bool:
        """Whether the first bytes are no text, and are symbols of the model as they stand."""
        model = self._model
        first = self._start[:64]
        if self._has_column or self._skips_lines or not first.translate(None, _PRINTED):
            return False
        if can_pack(model):
            return True
        return model.size <= 256 and not first.translate(None, _bytes_of_symbols(model))

    def check_later_bytes(self, data: bytes) -> None:
        """Junk at a board's start looks like raw bytes, so see whether lines of text follow."""
        if self._unchecked is None:
            return
        self._unchecked += data
        self.was_hasty = bool(find_printed_text(self._unchecked[:_MOST_JUNK]))
        if self.was_hasty:
            raise FormatError(
                "the device began with junk, and now prints text; "
                f"give {Option('format', 'text')}, or {Option('format', 'raw')} if it is noise"
            )
        if len(self._unchecked) >= _MOST_JUNK:
            self._unchecked = None

    def _detect_past_junk(self, start: bytes, whole: bool) -> str | None:
        """Only a run of good lines settles that it is text, and only much junk that it is not."""
        if _JUNK.search(start.decode(errors="replace").rstrip("\ufffd")):
            if lines := find_printed_text(start):
                printed = start[lines.start() :].decode(errors="replace").splitlines(keepends=True)
                good = "".join(line for line in printed if not _JUNK.search(line))
                return self._as_lines(good.encode(), whole)
            if not whole and len(start) < _MOST_JUNK and not self._byte_order:
                return self._binary_if_it_fits(start)
        return self._as_lines(start, whole)

    def _binary_if_it_fits(self, start: bytes) -> str | None:
        """Junk is no words of the right range, so a device that sends such words need not wait."""
        if self._model.size <= 256 or self._has_column or self._skips_lines:
            return None
        try:
            return self._words(start, whole=False)
        except FormatError:
            return None

    def _as_lines(self, start: bytes, whole: bool) -> str | None:
        """Flat records of JSON, one on a line, are read as text, which can go on past a bad one."""
        format = self._detect(start, whole)
        if format != "json":
            return format
        if start.lstrip().startswith(b"{") and _FLAT_RECORD.search(start):
            return "text"
        has_enough_lines = len(start.splitlines()) >= ENOUGH_LINES or len(start) >= ENOUGH_TEXT
        return format if has_enough_lines or whole else None

    def _detect(self, start: bytes, whole: bool) -> str | None:
        model = self._model
        if start.startswith(b"RIFF") and len(start) < 12 and not whole:
            return None
        if headed := headed_format(start):
            return headed
        if start.startswith(b"\x1f\x8b\x08"):
            raise FormatError(
                "this is compressed with gzip; unpack it, or if it is noise give "
                f"{Option('format', 'raw')}"
            )
        text = start.decode(encoding_of(start), "replace").replace("\r\n", "\n").replace("\r", "\n")
        if re.fullmatch(_MAY_BECOME_JSON, text.rstrip("\ufffd")) and not whole:
            return None
        binary = _is_binary(start, whole)
        if not binary and _JSON.match(text):
            return "json"
        if self._has_column and not binary:
            return "text"
        if binary and self._has_column:
            raise FormatError(
                f"this is binary data without a header, so it has no {Option('column')}"
            )
        if binary and model.size > 256 and (self._byte_order or not can_pack(model)):
            return self._words(start, whole)
        if binary:
            return _binary_format(start, model, whole)
        if re.search(r"^\s*type\s*:", text, re.M | re.I) and re.search(r"numbit\s*:", text, re.I):
            return "dieharder"
        if binary is None:
            lines = re.findall(r"^[^#\n].*\n", text, re.M)
            plain = len(lines) >= 4 and 0 not in start and not can_pack(model)
            return "text" if plain or _is_only_labels(start, model) else None
        if not can_pack(model):
            return "text"
        self.is_log = is_hex_log(start, model)
        return "hex" if self.is_log else text_format(start, text, model, whole)

    def _words(self, start: bytes, whole: bool) -> str | None:
        """The width and order under which all the words are labels, if there is only one."""
        if len(start) < _ENOUGH_WORDS and not whole:
            return None
        model = self._model
        fitting = []
        for format, width in WORD_FORMATS.items():
            for order in [self._byte_order] if self._byte_order else ["little", "big"]:
                values = unpack_words(start, width, order, is_signed(model))
                found = positions(values, integer_labels(model), model)
                if width >= least_width(model) and len(found) == len(values) > 0:
                    fitting.append((format, order))
        if not fitting and self._byte_order:
            return "samples"  # which will point to the first word that does not fit
        # Narrow words fit too where wide ones have zeros in them, so the widest count.
        widest = [(format, order) for format, order in fitting if format == fitting[-1][0]]
        if len(widest) != 1:
            raise FormatError(
                f"this is binary data, and it is not clear how it holds the symbols of {model}; "
                f"give {Option('byte_order')}, or let `arandom inspect` find the words and "
                "their range"
            )
        [(format, self._byte_order)] = widest
        return format


def find_printed_text(data: bytes) -> re.Match[bytes] | None:
    """The first stretch of text such as a board prints. Noise never has one by chance."""
    return _PRINTED_TEXT.search(data)


def _bytes_of_symbols(model: Model) -> bytes:
    """The bytes that stand for a symbol, by its number or by its label."""
    return bytes([*range(model.size), *(byte_labels(model) or ())])


def _is_only_labels(start: bytes, model: Model) -> bool:
    """Lets a slow source of plain labels begin before a kilobyte has come."""
    if model.size >= 256 or len(start) < _ENOUGH_LABELS or not start.isascii():
        return False
    labels = Labels(model)
    text = start.decode()
    words = labels.word.findall(text)
    whole_words = words[:-1] or words
    return bool(words) and all(map(labels.symbols, whole_words)) and not is_dump(text)


def _is_binary(start: bytes, whole: bool) -> bool | None:
    """Whether the input is binary rather than text, or None if it takes more of it to tell."""
    encoding = encoding_of(start)
    settled = whole or len(start) >= ENOUGH_TEXT
    if encoding.startswith(("utf-16", "utf-32")):
        text = start.decode(encoding, "replace")
        if not settled:
            return None
        if 2 * len(re.findall(r"[\t-~]", text)) >= len(text):
            return False
    controls = len(start) - len(start.translate(None, _CONTROLS))
    if not settled:
        return True if controls >= 2 else None
    if not controls and len(re.findall(rb"[0-9][^\r\n]*[\r\n]", start)) >= ENOUGH_LINES:
        return False  # These are lines of numbers, whatever the code page of their words.
    # A title in a legacy code page is not UTF-8 either, so only the later lines count.
    lines = start.split()
    later = b"".join(lines[len(lines) // 2 :] if b"\n" in start else lines).decode(errors="replace")
    return bool(start) and (200 * controls >= len(start) or 4 * later.count("\ufffd") > len(later))


def _binary_format(start: bytes, model: Model, whole: bool) -> str | None:
    if not can_pack(model):
        return "samples"
    known_bytes = model.size >= 256 and isinstance(model, Distribution)
    if model.size >= 256 and not known_bytes:
        return "raw"
    values = b"\1" if known_bytes else _bytes_of_symbols(model)
    nonzero = start.replace(b"\0", b"")
    strays = len(nonzero.translate(None, values))
    if not whole and len(nonzero) < _ENOUGH_SAMPLES and strays < 4:
        return None
    # A few strays among samples are errors to report, not a reason to unpack them all.
    if 10 * strays > len(nonzero) or (known_bytes and not nonzero):
        return "raw"
    if known_bytes and strays:
        return "raw"
    if known_bytes and not whole:
        return None  # A weak signal may pass 1 only now and then.
    if known_bytes:
        raise FormatError(
            f"the bytes are all 0 or 1, so each is one bit: give {Option('model', BITS)} "
            f"(or {Option('format', 'raw')})"
        )
    return "samples"
