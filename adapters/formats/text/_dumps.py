"""The dumps that xxd, hexdump -C and od -tx1 print, which are all the format "xxd".

    00000000: 2361 6263                                #abc       xxd
    00000000: 63626123                             #abc           xxd -e
    00000000  23 61 62 63                          |#abc|         hexdump -C
    0000000 23 61 62 63                                           od -tx1

A line has an offset, the bytes in hex, and perhaps the same bytes as text. Only the hex is data,
but the other two parts check it. The offsets show a line that is missing or repeated. The text
shows whether the bytes of each group are reversed, as xxd -e prints them.
"""

import re
from collections.abc import Iterator

from arandom.models._alphabet import Array

from .._chunks import Chunks, flat_map
from .._context import Context
from .._lines import LONGEST_ROW, REPEAT_MARK, TextBlock
from .._preamble import skip_preamble
from ..binary._headerless import read_headerless

WORD_DUMP = (
    "this is a dump of words, which swaps their bytes and pads the last; "
    "dump single bytes with xxd, hexdump -Cv or od -v -tx1"
)
_NO_DUMP = "this is no line of xxd, hexdump -C or od -tx1, the dumps of single bytes"
_ROW = re.compile(
    r"\s*(?:0x)?(?P<offset>[0-9a-f]{2,16})"
    # xxd has a colon, groups of bytes, and two spaces before the text.
    r"(?::\s+(?P<groups>[0-9a-f]+(?:\ [0-9a-f]+)*)(?:\s\s.*)?"
    # The others have single bytes, or none on the last line. A |, a > or a gap begins the text.
    r"|(?P<bytes>(?:\s+[0-9a-f]{2}\b(?:\ \ ?[0-9a-f]{2}\b)*)?)(?:\s+[|>].*|\s{3}.*)?)\s*",
    re.I,
)
# Without options, od and hexdump print words of two bytes, and no colon.
_ROW_OF_WORDS = r"[0-9a-f]{6,}(\s++([0-9a-f]{4})++)++"
# A full line of xxd -e has four groups of eight digits, each after a space.
_MIN_HEX_WIDTH = 4 * (1 + 8)


def read_dump(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    """Read the bytes of a dump. A line that is not one of a dump is a `FormatError`."""
    # A # may stand in the text beside the bytes, so it begins no comment there.
    blocks = skip_preamble(data, context, _is_title, longest=LONGEST_ROW, has_comments=False)
    return read_headerless(flat_map(_Dump().read, blocks), context)


def _is_title(line: str) -> bool:
    """Any line is a title that begins with neither an offset nor the mark of a repeat."""
    return not re.match(r"\s*((0x)?[0-9][0-9a-fA-F]{1,15}(\s|:|$)|\*)", line)


class _Dump:
    def __init__(self) -> None:
        # A dump does not say the radix of its offsets. This has the next offset in each radix
        # that has fitted so far, and is None before the first line.
        self._next_offsets: dict[int, int] | None = None
        self._reversed: bool | None = None  # None until the text of a line has shown it
        self._hex_width: int | None = None  # in characters after the colon, from the first line

    def read(self, block: TextBlock) -> Iterator[bytes]:
        for line in block.lines():
            content = line.text.strip("\x1a \t\n")
            if content and not content.startswith("#"):
                yield self._read_row(line, content)

    def _read_row(self, line: TextBlock, content: str) -> bytes:
        if content == "*":
            raise line.error(0, REPEAT_MARK)
        if re.fullmatch(_ROW_OF_WORDS, content, re.I):
            raise line.error(0, WORD_DUMP)
        row = None if line.is_fragment else _ROW.fullmatch(content)
        groups = (row["groups"] or row["bytes"]).split() if row else []
        if not row or any(len(group) % 2 for group in groups):
            raise line.error(0, _NO_DUMP)
        if all(re.fullmatch("[01]{8}", group) for group in groups):
            data = bytes(int(group, 2) for group in groups)  # xxd -b prints bytes in binary.
        else:
            data = self._in_order(line.text.rstrip("\r\n"), groups)
        # Of these programs, only od counts in octal, and it has no colon.
        radixes = (10, 16) if row["groups"] else (8, 10, 16)
        self._check_offset(line, row["offset"], len(data), radixes)
        return data

    def _in_order(self, line: str, groups: list[str]) -> bytes:
        """The bytes of a line, with each group turned round if the dump is reversed."""
        forwards = bytes.fromhex("".join(groups))
        if self._hex_width is None:
            self._hex_width = max(1 + len(" ".join(groups)), _MIN_HEX_WIDTH)
        if self._reversed is False:
            return forwards
        # xxd -e pads a short last group on its left, and `_ROW` takes that gap for the end of the
        # hex. So here the line is split at a fixed width.
        after_colon = line.partition(":")[2]
        backwards = _reverse_groups(after_colon[: self._hex_width])
        if backwards is None:
            return forwards
        text = after_colon[self._hex_width :].strip()
        fits_forwards = text == _as_text(forwards)
        fits_backwards = text == _as_text(backwards)
        if fits_forwards != fits_backwards:
            self._reversed = fits_backwards
        return backwards if self._reversed else forwards

    def _check_offset(
        self, line: TextBlock, offset: str, count: int, radixes: tuple[int, ...]
    ) -> None:
        """Refuse an `offset` that follows in no radix, and expect the next `count` bytes on."""
        highest_digit = int(max(offset.lower()), 16)
        readings = {radix: int(offset, radix) for radix in radixes if highest_digit < radix}
        if self._next_offsets is not None:
            readings = dict(readings.items() & self._next_offsets.items())
        if not readings:
            raise line.error(0, f"offset {offset} does not follow: a line is missing or repeated")
        self._next_offsets = {radix: value + count for radix, value in readings.items()}


def _reverse_groups(text: str) -> bytes | None:
    """The bytes of each group from last to first, or None if `text` is not groups of hex."""
    if not re.fullmatch(r"( ++(\w\w)++)++ *", text):
        return None
    try:
        return b"".join(bytes.fromhex(group)[::-1] for group in text.split())
    except ValueError:
        return None


def _as_text(data: bytes) -> str:
    """The bytes as a dump shows them, with a dot for each that is not printable ASCII."""
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data).strip()
