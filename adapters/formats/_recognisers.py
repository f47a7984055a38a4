"""The signs by which each format is recognised.

A recogniser takes the `Start` of an input, and returns the name of a format, or None to let the
next one try. It raises `Undecided` if it takes more input to tell, and `FormatError` if only the
user can. The table in `_formats` gives their order.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from arandom._errors import FormatError
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import Model

from ._containers import headed_format
from ._context import Context
from ._lines import REPEAT_MARK, decoded, encoding_of
from ._messages import any_of, option, option_name, problem
from ._numbers import byte_labels, positions
from ._options import need_table
from ._titles import below_titles
from .binary._headerless import WORD_FORMATS, can_pack, is_signed, least_width, unpack_words
from .tables._cells import STAMP
from .text import _base64, _hex
from .text._dumps import WORD_DUMP
from .text._label_spellings import Labels

# This much text is enough to judge its form by.
ENOUGH_TEXT = 1024
ENOUGH_LINES = 4
_ENOUGH_LABELS = 32  # bytes
_ENOUGH_SAMPLES = 24  # that are not 0
_ENOUGH_WORDS = 256  # bytes
_LONGEST_CAPTION = 4  # A longer word that is all hex digits and never changes is a stuck reading.
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32), 127])
_JSON = r"""\s*+(\[\s*+)?\{\s*+"(?!error")|\s*+\[\s*+\[\s*+-?[\d.]++\s*+,"""
_MAY_BECOME_JSON = r'\s*+(\[\s*+)?(\{\s*+("\w{0,5})?|\[\s*+-?[\d.]*+\s*+)?'
_OD_WORDS = r"(?:(?: [0-9a-f]{4}){8}|(?: [0-9a-f]{8}){4}|(?: [0-9a-f]{16}){2})\n"


class Undecided(Exception):
    """It takes more of the input to tell its format."""


@dataclass
class Start:
    """The first bytes of an input. If they are as good as the whole, a verdict must be given."""

    data: bytes
    is_whole: bool
    context: Context

    def require(self, is_enough: object) -> None:
        """Wait for more input unless there `is_enough`, or there is no more."""
        if not is_enough and not self.is_whole:
            raise Undecided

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
        blocks = below_titles(iter([self.data]), context, is_title, may_be_empty=True)
        return "".join(block.text for block in blocks if block).strip("\x1a \t\n")

    @cached_property
    def is_binary(self) -> bool | None:
        """Whether the input is binary rather than text, or None if it takes more of it to tell."""
        data = self.data
        is_settled = self.is_whole or len(data) >= ENOUGH_TEXT
        if encoding_of(data).startswith(("utf-16", "utf-32")):
            if not is_settled:
                return None
            if 2 * len(re.findall(r"[\t-~]", self.text)) >= len(self.text):
                return False
        controls = len(data) - len(data.translate(None, _CONTROLS))
        if not is_settled:
            return True if controls >= 2 else None
        ended_lines = re.split(rb"[\r\n]", data)[:-1]
        if not controls and sum(bool(re.search(rb"\d", x)) for x in ended_lines) >= ENOUGH_LINES:
            return False  # These are lines of numbers, whatever the code page of their words.
        # A title in a legacy code page is not UTF-8 either, so only the later words count.
        words = data.split()
        later = b"".join(words[len(words) // 2 :] if b"\n" in data else words)
        text = later.decode(errors="replace")
        return bool(data) and (200 * controls >= len(data) or 4 * text.count("\ufffd") > len(text))

    @cached_property
    def spelled_bytes(self) -> str | None:
        """The body of a text that may spell bytes, or None if it can only be labels."""
        if need_table(self.context.options):
            return None
        if self.is_binary is None:
            lines = re.findall(r"^[^#\n].*\n", self.text, re.M)
            is_plain = len(lines) >= ENOUGH_LINES and 0 not in self.data
            self.require((is_plain and not can_pack(self.model)) or _is_only_labels(self))
            return None
        if not can_pack(self.model):
            return None
        body = self.body(_hex.is_title)
        self.require(len(body) >= ENOUGH_TEXT // 2)
        return body


def _is_only_labels(start: Start) -> bool:
    """Lets a slow source of plain labels begin before a kilobyte has come."""
    if start.model.size >= 256 or len(start.data) < _ENOUGH_LABELS or not start.data.isascii():
        return False
    labels = Labels(start.context)
    text = start.data.decode()
    found = labels.word.findall(text)
    whole_words = found[:-1] or found
    return bool(found) and all(map(labels.symbols, whole_words)) and not _is_dump(text)


def headed(start: Start) -> str | None:
    if start.data.startswith(b"\x1f\x8b\x08"):
        unpack = "this is compressed with gzip; unpack it, or if it is noise give "
        raise problem(unpack, option(format="raw"))
    start.require(len(start.data) >= 12 or not start.data.startswith(b"RIFF"))
    return headed_format(start.data)


def json(start: Start) -> str | None:
    start.require(not re.fullmatch(_MAY_BECOME_JSON, start.text.rstrip("\ufffd")))
    return "json" if not start.is_binary and re.match(_JSON, start.text) else None


def headerless(start: Start) -> str | None:
    model = start.model
    if not start.is_binary:
        return None
    if need_table(start.context.options):
        raise problem("this is binary data without a header, so it has no ", option_name("column"))
    if model.size > 256 and (start.context.byte_order or not can_pack(model)):
        return words(start)
    if not can_pack(model):
        return "samples"
    if model.size >= 256 and not isinstance(start.context.model, Distribution):
        return "raw"
    # What is left is whether each byte is one sample, or has several packed into it.
    are_bytes = model.size >= 256
    nonzero = start.data.replace(b"\0", b"")
    strays = len(nonzero.translate(None, b"\1" if are_bytes else start.bytes_of_symbols))
    start.require(len(nonzero) >= _ENOUGH_SAMPLES or strays >= 4)
    if not are_bytes:
        # A few strays among samples are errors to report, not a reason to unpack them all.
        return "raw" if 10 * strays > len(nonzero) else "samples"
    if strays or not nonzero:
        return "raw"
    start.require(False)  # A weak signal may pass 1 only now and then.
    one_bit = "the bytes are all 0 or 1, so each is one bit: give "
    raise problem(one_bit, option(model=uniform(2)), " (or ", option(format="raw"), ")")


def words(start: Start) -> str:
    """The width under which all the words are labels, if there is only one byte order for it."""
    start.require(len(start.data) >= _ENOUGH_WORDS)
    model = start.model
    stated_order = start.context.byte_order
    fitting = []
    for format, width in WORD_FORMATS.items():
        for order in [stated_order] if stated_order else ["little", "big"]:
            values = unpack_words(start.data, width, order, is_signed(model))
            if width >= least_width(model) and len(positions(values, model)) == len(values) > 0:
                fitting.append((format, order))
    if not fitting and stated_order:
        return "samples"  # which will point to the first word that does not fit
    # Narrow words fit too where wide ones have zeros in them, so the widest count.
    widest = [(format, order) for format, order in fitting if format == fitting[-1][0]]
    if len(widest) != 1:
        raise problem(
            f"this is binary data, and it is not clear how it holds the symbols of {model}; give ",
            option_name("byte_order"),
            ", or let `arandom inspect` find the words and their range",
        )
    [(format, start.context.byte_order)] = widest
    return format


def dieharder(start: Start) -> str | None:
    has_type = re.search(r"^[ \t]*+type\s*+:", start.text, re.M | re.I)
    has_header = has_type and re.search(r"numbit\s*+:", start.text, re.I)
    return "dieharder" if has_header and not need_table(start.context.options) else None


def dump(start: Start) -> str | None:
    body = start.spelled_bytes
    if body is None:
        return None
    if re.search(r"^[ \t]*+\*[ \t]*+$", body, re.M):
        raise FormatError(REPEAT_MARK)
    if re.match(_OD_WORDS, start.text):
        raise problem(WORD_DUMP, ", or give ", option(format="hex"), " to take it as it stands")
    return "xxd" if _is_dump(body) and not _has_stamp(body) else None


def _is_dump(body: str) -> bool:
    row = re.match(r"(?:0x)?([0-9a-f]{4,16})(:?)\s+([0-9a-f]{2,})(.*)", body, re.I)
    if not row or len(row[3]) % 2 or not body.strip("01 \n"):
        return False
    apart = len(row[3]) != len(row[1]) and (not int(row[1], 16) or _hex.has_offsets(body))
    return apart or bool(row[2]) or row[4].endswith("|")


def _has_stamp(body: str) -> bool:
    return bool(STAMP.search(body, 0, _hex.STAMP_REACH)) and not re.match(r"(\w\w:){4}", body)


def hex_digits(start: Start) -> str | None:
    body = start.spelled_bytes
    if body is None:
        return None
    if _has_stamp(body):
        # The lines of a log are a date or a time, perhaps an arrow, and then hex.
        whole_lines = body.rpartition("\n")[0]
        start.context.is_hex_log = _is_hex(STAMP.sub("", whole_lines).replace("->", ""), start)
        return "hex" if start.context.is_hex_log else "text"
    if not _is_hex(body, start):
        return None
    if _hex.has_offsets(body):
        raise _hex.offsets_refused(option(format="hex", column=2))
    return "hex"


def _is_hex(body: str, start: Start) -> bool:
    rest = _hex.FILLER.sub("", body).removesuffix("\\")
    digits = re.sub("[^0-9a-fA-F]", "", rest)
    # One bad character in a long text is a typo, which the reader will point to.
    if len(rest) - len(digits) > len(rest) // 100 or len(digits) < 8:
        return False
    # A caption, as in "ADC: 512", is no sign of hex, though its letters are all among the digits.
    letters = re.sub("[^a-fA-F]", "", _hex.FILLER.sub("", _without_captions(body)))
    one_case = len(digits) >= 32 or letters.islower() or letters.isupper()
    model = start.model
    if model.size < 256 and set(digits.lower()) <= set("".join(map(str, model.labels)).lower()):
        return False
    return one_case and len(set(digits)) > 3 and 16 * len(letters) >= len(digits)


def _without_captions(body: str) -> str:
    """The text without the short words that nearly all of its many lines have."""
    lines = [re.findall(r"\w+", line) for line in body.splitlines()[:-1]]  # The last is cut.
    counts = Counter(word for line in lines for word in set(line) if len(word) <= _LONGEST_CAPTION)
    captions = {word for word, count in counts.items() if 4 * count > 3 * len(lines)}
    rest = " ".join(word for line in lines for word in line if word not in captions)
    # If nothing is left, it is the same hex again and again, which is for the health tests.
    return rest if rest and len(lines) >= ENOUGH_LINES else body


def base64(start: Start) -> str | None:
    if start.spelled_bytes is None:
        return None
    lines = start.body(_base64.is_title).replace('"', "").split()
    joined = "".join(lines)
    is_short_and_even = start.is_whole and len(joined) < 256 and len(joined) % 4 == 0
    is_base64 = (
        re.fullmatch(r"[A-Za-z0-9+/]+={0,2}|[A-Za-z0-9_-]+={0,2}", joined)
        and len(lines[0]) >= 20
        and len({len(line) for line in lines[:-1]}) <= 1
        and all(re.search(kind, joined) for kind in ("[A-Z]", "[a-z]", "[G-Zg-z]", "[0-9+/=]"))
        # Long text of only letters and digits is base 62, and would decode to biased bytes.
        and (re.search("[-_+/=]", joined) or is_short_and_even)
    )
    return "base64" if is_base64 else None


def text(start: Start) -> str:
    """Any other text is labels, unless those are plain bytes, as they are by default."""
    body = start.spelled_bytes
    model = start.context.model
    if body is None or not model or model.size != 256 or not start.text.strip():
        return "text"
    is_unsigned_range = isinstance(model.labels, range) and not is_signed(model)
    if not is_unsigned_range or _is_decimal(body, model) or _hex.has_clock(body):
        return "text"
    if re.fullmatch(r"[\s,;01]+", body):
        raise problem("this is text of 0 and 1, not bytes; give ", option(model=uniform(2)))
    is_digits = re.fullmatch(r"[\s,;0-9]+", body)
    found = "text of digits" if is_digits else "text of an uncertain form"
    raise problem(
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
