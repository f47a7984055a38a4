"""Detecting an input's format from its first bytes.

Prefixes of fixed lengths are tried, so a pipe gets the same result as a file. Each format has a
recogniser, which takes a `_InputHead` and returns the format's name, or None to let the next one
try. It raises `_NeedMoreInput` if the prefix is too short, and `FormatError` if only the user can
tell.
"""

import re
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from arandom._errors import FormatError
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import Model

from ._chunks import Chunks, Lookahead
from ._containers import headed_format
from ._context import Context
from ._lines import REPEAT_MARK, decoded, encoding_of
from ._messages import any_of, format_error, option, option_name
from ._numbers import byte_labels, positions
from ._options import need_table
from ._preamble import skip_preamble
from .binary._headerless import WORD_FORMATS, can_pack, is_signed, min_width, unpack_words
from .tables._cells import TIMESTAMP
from .text import _base64 as base64, _hex as hex_text
from .text._dumps import WORD_DUMP
from .text._label_spellings import LabelTokenizer

_LENGTHS = (*range(8, 128, 8), *(1 << power for power in range(7, 17)))
_PRINTED = bytes([9, 10, 13, *range(32, 127)])
_FLAT_RECORD = re.compile(rb"(?<![^\r\n])\{[^{}\[\]\r\n]*\} *[\r\n]")
_JUNK = re.compile("[\0-\x08\x0e-\x1a\x1c-\x1f\x7f\ufffd]")
#: Text such as a board prints, and noise never has by chance. It is eight lines of plain
#: characters, which may have colours or a sign such as °, or else a run of digits.
PRINTED_TEXT = re.compile(
    rb"(?<![^\r\n])(?:(?:[\t\x1b -~]|\xc2[\xa0-\xbf]){1,999}+[\r\n]++){8}|[0-9a-fA-F ,]{256}"
)
_MAX_JUNK = 4096  # bytes, as docs/boards.md states
# These amounts are enough to judge a format by.
_ENOUGH_TEXT = 1024
_ENOUGH_LINES = 4
_ENOUGH_LABELS = 32  # bytes
_ENOUGH_SAMPLES = 24  # that are not 0
_ENOUGH_WORDS = 256  # bytes
_LONGEST_CAPTION = 4  # A longer word that is all hex digits and never changes is a stuck reading.
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32), 127])
_JSON = r"""\s*+(\[\s*+)?\{\s*+"(?!error")|\s*+\[\s*+\[\s*+-?[\d.]++\s*+,"""
_MAY_BECOME_JSON = r'\s*+(\[\s*+)?(\{\s*+("\w{0,5})?|\[\s*+-?[\d.]*+\s*+)?'
_OD_WORDS = r"(?:(?: [0-9a-f]{4}){8}|(?: [0-9a-f]{8}){4}|(?: [0-9a-f]{16}){2})\n"


class _NeedMoreInput(Exception):
    """The prefix is too short to tell the format."""


@dataclass
class _InputHead:
    """The first bytes of an input. If it `is_final`, no more will be looked at."""

    data: bytes
    is_final: bool
    context: Context

    def require(self, is_enough: object) -> None:
        """Raise `_NeedMoreInput` unless there `is_enough`, or there is no more."""
        if not is_enough and not self.is_final:
            raise _NeedMoreInput

    @cached_property
    def model(self) -> Model:
        """Without a model, the question is whether the input is bytes."""
        return self.context.model or uniform(256)

    @property
    def bytes_of_symbols(self) -> bytes:
        """The bytes that stand for a symbol, by its number or by its label."""
        return bytes([*range(self.model.size), *(byte_labels(self.model) or ())])

    @cached_property
    def text(self) -> str:
        return "".join(filter(None, decoded(iter([self.data]), self.context.options)))

    def body(self, is_title: Callable[[str], bool]) -> str:
        """The text without its comments and titles."""
        context = Context(self.context.options, None)
        blocks = skip_preamble(iter([self.data]), context, is_title, may_be_empty=True)
        return "".join(block.text for block in blocks if block).strip("\x1a \t\n")

    @cached_property
    def is_binary(self) -> bool | None:
        """Whether the input is binary rather than text, or None if it takes more of it to tell."""
        data = self.data
        is_enough = self.is_final or len(data) >= _ENOUGH_TEXT
        if encoding_of(data).startswith(("utf-16", "utf-32")):
            if not is_enough:
                return None
            if 2 * len(re.findall(r"[\t-~]", self.text)) >= len(self.text):
                return False
        controls = len(data) - len(data.translate(None, _CONTROLS))
        if not is_enough:
            return True if controls >= 2 else None
        ended_lines = re.split(rb"[\r\n]", data)[:-1]
        if not controls and sum(bool(re.search(rb"\d", x)) for x in ended_lines) >= _ENOUGH_LINES:
            return False  # These are lines of numbers, whatever the code page of their words.
        # A title in a legacy code page is not UTF-8 either, so only the later words count.
        words = data.split()
        later = b"".join(words[len(words) // 2 :] if b"\n" in data else words)
        text = later.decode(errors="replace")
        return bool(data) and (200 * controls >= len(data) or 4 * text.count("\ufffd") > len(text))

    @cached_property
    def encoded_body(self) -> str | None:
        """The body of a text that may encode bytes, or None if it can only be labels."""
        if need_table(self.context.options):
            return None
        if self.is_binary is None:
            lines = re.findall(r"^[^#\n].*\n", self.text, re.M)
            is_plain = len(lines) >= _ENOUGH_LINES and 0 not in self.data
            self.require((is_plain and not can_pack(self.model)) or _is_only_labels(self))
            return None
        if not can_pack(self.model):
            return None
        body = self.body(hex_text.is_title)
        self.require(len(body) >= _ENOUGH_TEXT // 2)
        return body


def detect(data: Chunks[bytes], context: Context) -> Generator[None, None, Chunks[bytes]]:
    """Wait until the format is certain, put it into the `context`, and return the whole input."""
    ahead = Lookahead(data)
    for length in _LENGTHS:
        while ahead.count < length and not ahead.has_ended:
            context.bytes_to_detect = length - ahead.count
            yield from ahead.fill(ahead.count + 1)
            ahead.buffered = [b"".join(ahead.buffered)]
            head = _InputHead(ahead.buffered[0][:64], is_final=False, context=context)
            if context.is_device and _is_surely_raw(head):
                context.format = "raw"  # A slow device must not be kept waiting.
                return _refusing_later_text(ahead.replay(), context)
        is_final = ahead.count < length or length == _LENGTHS[-1]
        prefix = _InputHead(ahead.buffered[0][:length], is_final, context)
        with suppress(_NeedMoreInput):
            may_have_junk = context.is_device or context.options.skip_bad
            context.format = _recognise_past_junk(prefix) if may_have_junk else _recognise(prefix)
            break
    return ahead.replay()


def _expects_text(context: Context) -> bool:
    return need_table(context.options) or bool(context.options.skip_bad)


def _is_surely_raw(prefix: _InputHead) -> bool:
    """Whether the first bytes are no text, and are symbols of the model as they stand."""
    if _expects_text(prefix.context) or not prefix.data.translate(None, _PRINTED):
        return False
    if can_pack(prefix.model):
        return True
    return prefix.model.size <= 256 and not prefix.data.translate(None, prefix.bytes_of_symbols)


def _refusing_later_text(data: Chunks[bytes], context: Context) -> Chunks[bytes]:
    """Junk at a board's start looks like raw bytes, so see whether lines of text follow."""
    seen = b""
    for chunk in data:
        if chunk and len(seen) < _MAX_JUNK:
            seen += chunk
            if PRINTED_TEXT.search(seen[:_MAX_JUNK]):
                context.format = "auto"
                raise format_error(
                    "the device began with junk, and now prints text; give ",
                    option(format="text"),
                    ", or ",
                    option(format="raw"),
                    " if it is noise",
                )
        yield chunk


def _recognise_past_junk(prefix: _InputHead) -> str:
    """It takes a run of good lines to show that this is text, and much junk to rule that out."""
    context = prefix.context
    if not _JUNK.search(prefix.data.decode(errors="replace").rstrip("\ufffd")):
        return _recognise_lines(prefix)
    if lines := PRINTED_TEXT.search(prefix.data):
        printed = prefix.data[lines.start() :].decode(errors="replace").splitlines(keepends=True)
        good = "".join(line for line in printed if not _JUNK.search(line))
        return _recognise_lines(_InputHead(good.encode(), prefix.is_final, context))
    if prefix.is_final or len(prefix.data) >= _MAX_JUNK or context.byte_order:
        return _recognise_lines(prefix)
    # Junk never decodes to words in the model's range, so a device that sends those need not wait.
    if prefix.model.size > 256 and not _expects_text(context):
        with suppress(FormatError):
            return _words(prefix)
    raise _NeedMoreInput


def _recognise_lines(prefix: _InputHead) -> str:
    """Flat records of JSON, one on a line, are read as text, which can go on past a bad one."""
    format = _recognise(prefix)
    data = prefix.data
    if format == "json":
        if data.lstrip().startswith(b"{") and _FLAT_RECORD.search(data):
            return "text"
        prefix.require(len(data.splitlines()) >= _ENOUGH_LINES or len(data) >= _ENOUGH_TEXT)
    return format


def _is_only_labels(prefix: _InputHead) -> bool:
    """Lets a slow source of plain labels begin before a kilobyte has come."""
    if prefix.model.size >= 256 or len(prefix.data) < _ENOUGH_LABELS or not prefix.data.isascii():
        return False
    labels = LabelTokenizer(prefix.context)
    text = prefix.data.decode()
    found = labels.word.findall(text)
    whole_words = found[:-1] or found
    return bool(found) and all(map(labels.symbols, whole_words)) and not _is_dump(text)


def _recognise(prefix: _InputHead) -> str:
    recognisers = _wav_or_npy, _json, _headerless, _dieharder, _dump, _hex_digits, _base64, _text
    return next(filter(None, (recogniser(prefix) for recogniser in recognisers)))


def _wav_or_npy(prefix: _InputHead) -> str | None:
    if prefix.data.startswith(b"\x1f\x8b\x08"):
        unpack = "this is compressed with gzip; unpack it, or if it is noise give "
        raise format_error(unpack, option(format="raw"))
    prefix.require(len(prefix.data) >= 12 or not prefix.data.startswith(b"RIFF"))
    return headed_format(prefix.data)


def _json(prefix: _InputHead) -> str | None:
    prefix.require(not re.fullmatch(_MAY_BECOME_JSON, prefix.text.rstrip("\ufffd")))
    return "json" if not prefix.is_binary and re.match(_JSON, prefix.text) else None


def _headerless(prefix: _InputHead) -> str | None:
    model = prefix.model
    if not prefix.is_binary:
        return None
    if need_table(prefix.context.options):
        raise format_error(
            "this is binary data without a header, so it has no ", option_name("column")
        )
    if model.size > 256 and (prefix.context.byte_order or not can_pack(model)):
        return _words(prefix)
    if not can_pack(model):
        return "samples"
    if model.size >= 256 and not isinstance(prefix.context.model, Distribution):
        return "raw"
    # What is left is whether each byte is one sample, or has several packed into it.
    are_bytes = model.size >= 256
    nonzero = prefix.data.replace(b"\0", b"")
    invalid = len(nonzero.translate(None, b"\1" if are_bytes else prefix.bytes_of_symbols))
    prefix.require(len(nonzero) >= _ENOUGH_SAMPLES or invalid >= 4)
    if not are_bytes:
        # A few invalid samples are errors to report, not a reason to unpack them all.
        return "raw" if 10 * invalid > len(nonzero) else "samples"
    if invalid or not nonzero:
        return "raw"
    prefix.require(False)  # A weak signal may pass 1 only now and then.
    one_bit = "the bytes are all 0 or 1, so each is one bit: give "
    raise format_error(one_bit, option(model=uniform(2)), " (or ", option(format="raw"), ")")


def _words(prefix: _InputHead) -> str:
    """The width under which all the words are labels, if there is only one byte order for it."""
    prefix.require(len(prefix.data) >= _ENOUGH_WORDS)
    model = prefix.model
    stated_order = prefix.context.byte_order
    fitting = []
    for format, width in WORD_FORMATS.items():
        for order in [stated_order] if stated_order else ["little", "big"]:
            values = unpack_words(prefix.data, width, order, is_signed(model))
            if width >= min_width(model) and len(positions(values, model)) == len(values) > 0:
                fitting.append((format, order))
    if not fitting and stated_order:
        return "samples"  # which will point to the first word that does not fit
    # Narrow words fit too where wide ones have zeros in them, so the widest wins.
    widest = [(format, order) for format, order in fitting if format == fitting[-1][0]]
    if len(widest) != 1:
        raise format_error(
            f"this is binary data, and it is not clear how it holds the symbols of {model}; give ",
            option_name("byte_order"),
            ", or let `arandom inspect` find the words and their range",
        )
    [(format, prefix.context.byte_order)] = widest
    return format


def _dieharder(prefix: _InputHead) -> str | None:
    has_type = re.search(r"^[ \t]*+type\s*+:", prefix.text, re.M | re.I)
    has_header = has_type and re.search(r"numbit\s*+:", prefix.text, re.I)
    return "dieharder" if has_header and not need_table(prefix.context.options) else None


def _dump(prefix: _InputHead) -> str | None:
    body = prefix.encoded_body
    if body is None:
        return None
    if re.search(r"^[ \t]*+\*[ \t]*+$", body, re.M):
        raise FormatError(REPEAT_MARK)
    if re.match(_OD_WORDS, prefix.text):
        raise format_error(
            WORD_DUMP, ", or give ", option(format="hex"), " to take it as it stands"
        )
    return "xxd" if _is_dump(body) and not _has_timestamp(body) else None


def _is_dump(body: str) -> bool:
    row = re.match(r"(?:0x)?([0-9a-f]{4,16})(:?)\s+([0-9a-f]{2,})(.*)", body, re.I)
    if not row or len(row[3]) % 2 or not body.strip("01 \n"):
        return False
    apart = len(row[3]) != len(row[1]) and (not int(row[1], 16) or hex_text.has_offsets(body))
    return apart or bool(row[2]) or row[4].endswith("|")


def _has_timestamp(body: str) -> bool:
    has_hex_pairs = re.match(r"(\w\w:){4}", body)
    return not has_hex_pairs and bool(TIMESTAMP.search(body, 0, hex_text.TIMESTAMP_REACH))


def _hex_digits(prefix: _InputHead) -> str | None:
    body = prefix.encoded_body
    if body is None:
        return None
    if _has_timestamp(body):
        # The lines of a log are a date or a time, perhaps an arrow, and then hex.
        whole_lines = body.rpartition("\n")[0]
        rest = TIMESTAMP.sub("", whole_lines).replace("->", "")
        prefix.context.is_hex_log = _is_hex(rest, prefix)
        return "hex" if prefix.context.is_hex_log else "text"
    if not _is_hex(body, prefix):
        return None
    if hex_text.has_offsets(body):
        raise hex_text.offsets_refused(option(format="hex", column=2))
    return "hex"


def _is_hex(body: str, prefix: _InputHead) -> bool:
    rest = hex_text.FILLER.sub("", body).removesuffix("\\")
    digits = re.sub("[^0-9a-fA-F]", "", rest)
    # One bad character in a long text is a typo, which the reader will point to.
    if len(rest) - len(digits) > len(rest) // 100 or len(digits) < 8:
        return False
    # A caption, as in "ADC: 512", is no sign of hex, though its letters are all among the digits.
    letters = re.sub("[^a-fA-F]", "", hex_text.FILLER.sub("", _without_captions(body)))
    one_case = len(digits) >= 32 or letters.islower() or letters.isupper()
    model = prefix.model
    if model.size < 256 and set(digits.lower()) <= set("".join(map(str, model.labels)).lower()):
        return False
    return one_case and len(set(digits)) > 3 and 16 * len(letters) >= len(digits)


def _without_captions(body: str) -> str:
    """The text without the short words that nearly all of its many lines have."""
    lines = [re.findall(r"\w+", line) for line in body.splitlines()[:-1]]  # The last is partial.
    counts = Counter(word for line in lines for word in set(line) if len(word) <= _LONGEST_CAPTION)
    captions = {word for word, count in counts.items() if 4 * count > 3 * len(lines)}
    rest = " ".join(word for line in lines for word in line if word not in captions)
    # If nothing is left, it is the same hex again and again, which is for the health tests.
    return rest if rest and len(lines) >= _ENOUGH_LINES else body


def _base64(prefix: _InputHead) -> str | None:
    if prefix.encoded_body is None:
        return None
    lines = prefix.body(base64.is_title).replace('"', "").split()
    joined = "".join(lines)
    is_short_and_even = prefix.is_final and len(joined) < 256 and len(joined) % 4 == 0
    is_base64 = (
        re.fullmatch(r"[A-Za-z0-9+/]+={0,2}|[A-Za-z0-9_-]+={0,2}", joined)
        and len(lines[0]) >= 20
        and len({len(line) for line in lines[:-1]}) <= 1
        and all(re.search(kind, joined) for kind in ("[A-Z]", "[a-z]", "[G-Zg-z]", "[0-9+/=]"))
        # Long text of only letters and digits is base 62, and would decode to biased bytes.
        and (re.search("[-_+/=]", joined) or is_short_and_even)
    )
    return "base64" if is_base64 else None


def _text(prefix: _InputHead) -> str:
    """Any other text is labels. For the default model, bytes, it must clearly be their values."""
    body = prefix.encoded_body
    model = prefix.context.model
    if body is None or not model or model.size != 256 or not prefix.text.strip():
        return "text"
    is_unsigned_range = isinstance(model.labels, range) and not is_signed(model)
    if not is_unsigned_range or _is_decimal(body, model) or hex_text.has_clock(body):
        return "text"
    if re.fullmatch(r"[\s,;01]+", body):
        raise format_error("this is text of 0 and 1, not bytes; give ", option(model=uniform(2)))
    is_digits = re.fullmatch(r"[\s,;0-9]+", body)
    found = "text of digits" if is_digits else "text of an uncertain form"
    raise format_error(
        f"this is {found}, not bytes; say what its labels are with ",
        option_name("model"),
        ", as `arandom inspect` suggests, or give ",
        any_of("format", ["hex", "text"] if is_digits else ["hex", "base64", "xxd", "text"]),
    )


def _is_decimal(body: str, model: Model) -> bool:
    """Numbers that reach into the upper half of the labels, without the padding of octal or hex."""
    numbers = re.findall(r"""[^\s,;"'\[\]]+""", body)
    if len(numbers) < 2 or not all(re.fullmatch("0|[1-9][0-9]{0,19}", x) for x in numbers):
        return False
    return bool(model.labels[model.size // 2] <= max(map(int, numbers)) <= model.labels[-1])
