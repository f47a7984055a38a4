"""What a text spells, if it could be bytes as well as labels: hex, base64, a dump or numbers."""

import re
from collections import Counter

from arandom._errors import FormatError
from arandom.models._model import Model

from .._messages import BITS, Option, UniformModel, spell, spell_together
from ..binary._headerless import is_signed
from ..tables._cells import STAMP
from ._dumps import WORD_DUMP
from ._encoded_bytes import Base64, Encoded, Hex, counts_up, has_clock
from ._lines import REPEAT_MARK

# So much text is enough to judge its form by.
ENOUGH_TEXT = 1024
ENOUGH_LINES = 4
_LONGEST_CAPTION = 4  # A longer word that is all hex digits and never changes is a stuck reading.
_OD_WORDS = re.compile(r"\A(?:(?: [0-9a-f]{4}){8}|(?: [0-9a-f]{8}){4}|(?: [0-9a-f]{16}){2})\n")


def text_format(start: bytes, text: str, model: Model, whole: bool) -> str | None:
    """The format of an input that has this `start`, or None if it takes more of it to tell."""
    body = _body(Hex(), start)
    if not whole and len(body) < ENOUGH_TEXT // 2:
        return None
    if re.search(r"^\s*\*\s*$", body, re.M):
        raise FormatError(REPEAT_MARK)
    if _OD_WORDS.match(text):
        raise FormatError(f"{WORD_DUMP}, or give {Option('format', 'hex')} to take it as it stands")
    if _has_stamp(body):
        return "text"
    if is_dump(body):
        return "xxd"
    if _is_hex(body, model):
        if counts_up(body):
            second_column = spell_together(Option("format", "hex"), Option("column", 2))
            raise FormatError(
                "the hex has a first column that looks like a counter or an offset; name the "
                f"data with {second_column}, or give {Option('format', 'xxd')} for offsets"
            )
        return "hex"
    if _is_base64(_body(Base64(), start), whole):
        return "base64"
    if (
        model.size != 256
        or is_signed(model)
        or not isinstance(model.labels, range)
        or not text.strip()
        or _is_decimal(body, model)
        or has_clock(body)
    ):
        return "text"
    if re.fullmatch(r"[\s,;01]+", body):
        raise FormatError(f"this is text of 0 and 1, not bytes; give {Option('model', BITS)}")
    if re.fullmatch(r"[\s,;0-9]+", body):
        die = UniformModel(range(1, 7), "d6")
        raise FormatError(
            f"this is text of digits, not bytes; say what they are with {Option('model')} "
            f"(such as {spell(die)}), as `arandom inspect` suggests, "
            f"or with {Option('format', 'hex')} or {Option('format', 'text')}"
        )
    raise FormatError(
        f"this is text, not random bytes, and its form is uncertain; give {Option('model')} for "
        f"its labels, as `arandom inspect` suggests, or {Option('format', 'hex')}, "
        f"{spell('base64')}, {spell('xxd')} or {spell('text')}"
    )


def _body(reader: Encoded, start: bytes) -> str:
    """The text without its comments and titles."""
    return "".join(block.text for block in reader.lines.feed(start, final=True)).strip("\x1a \t\n")


def _has_stamp(body: str) -> bool:
    return bool(STAMP.search(body, 0, 40)) and not re.match(r"(\w\w:){4}", body)


def is_hex_log(start: bytes, model: Model) -> bool:
    """Whether the lines are a date or a time, perhaps an arrow, and then hex."""
    body = _body(Hex(), start)
    whole_lines = body.rpartition("\n")[0]
    return _has_stamp(body) and _is_hex(STAMP.sub("", whole_lines).replace("->", ""), model)


def is_dump(body: str) -> bool:
    row = re.match(r"(?:0x)?([0-9a-f]{4,16})(:?)\s+([0-9a-f]{2,})(.*)", body, re.I)
    if not row or len(row[3]) % 2 or not body.strip("01 \n"):
        return False
    apart = len(row[3]) != len(row[1]) and (not int(row[1], 16) or counts_up(body))
    return apart or bool(row[2]) or row[4].endswith("|")


def _is_hex(body: str, model: Model) -> bool:
    rest = Hex.FILLER.sub("", body).removesuffix("\\")
    digits = re.sub("[^0-9a-fA-F]", "", rest)
    # One bad character in a long text is a typo, which the reader will point to.
    if len(rest) - len(digits) > len(rest) // 100 or len(digits) < 8:
        return False
    # A caption, as in "ADC: 512", is no sign of hex, though its letters are all among the digits.
    letters = re.sub("[^a-fA-F]", "", Hex.FILLER.sub("", _without_captions(body)))
    one_case = len(digits) >= 32 or letters.islower() or letters.isupper()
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
