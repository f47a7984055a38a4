"""Bytes written as text: hex, base64, the dumps of xxd and its kin, and dieharder's files."""

import base64
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator

from arandom._arguments import brief
from arandom._errors import FormatError

from .lines import REPEAT_MARK, Block, Lines

_PROSE = re.compile(r"[^\W\d]{3}|\ufffd")
_RADIXES = {"d": 10, "i": 10, "u": 10, "x": 16, "X": 16, "o": 8, "b": 2}


class Encoded(ABC):
    """Turns the bytes of a text into the bytes that it spells."""

    comments = True

    def __init__(self) -> None:
        self.lines = Lines(self.is_title, self.comments)

    def feed(self, data: bytes, final: bool) -> Iterator[bytes]:
        for block in self.lines.feed(data, final):
            yield from self._read(block)
        if final:
            yield self._finish()
            self.lines.require_data("the format's data")

    @abstractmethod
    def is_title(self, line: str) -> bool: ...

    @abstractmethod
    def _read(self, block: Block) -> Iterator[bytes]: ...

    def _finish(self) -> bytes:
        return b""


def _stray(block: Block, offset: int, expected: str) -> FormatError:
    found = block.text[offset]
    return block.error(offset, REPEAT_MARK if found == "*" else f"{found!r} is not {expected}")


class Hex(Encoded):
    FILLER = re.compile(r"""(?<![0-9a-f])0x|\\x|[\s,;:"'\[\]{}\x1a\ufeff-]""", re.I)
    _UNPADDED = re.compile(r"(?<!\w)(\w\w){0,7}\w(?!\w)")

    def __init__(self) -> None:
        super().__init__()
        self._odd = ""

    def is_title(self, line: str) -> bool:
        rest = self.FILLER.sub("", line)
        return 3 * len(re.sub("[0-9a-fA-F]", "", rest)) >= len(rest) and bool(_PROSE.search(line))

    def _read(self, block: Block) -> Iterator[bytes]:
        text = self.FILLER.sub(lambda match: " " * len(match[0]), block.text)
        stray = re.search("[^0-9a-fA-F ]", text)
        end = stray.start() if stray else len(text)
        # A short odd number has lost a leading zero, unless it completes a byte cut by a wrap.
        unpadded = next(
            (
                match.start()
                for match in self._UNPADDED.finditer(text)
                if match.end() < end + (not stray)
                and (match.start() or block.column == 1)
                and (len(self._odd) + match.start() - text.count(" ", 0, match.start())) % 2 == 0
            ),
            None,
        )
        digits = self._odd + text[: end if unpadded is None else unpadded].replace(" ", "")
        whole = len(digits) - len(digits) % 2
        self._odd = digits[whole:]
        yield bytes.fromhex(digits[:whole])
        if unpadded is not None:
            raise block.error(unpadded, "each byte needs two hex digits, leading zeros included")
        if stray:
            raise _stray(block, end, "a hex digit")

    def _finish(self) -> bytes:
        if self._odd:
            raise FormatError("the input ends in the middle of a byte: its hex digits are odd")
        return b""


class Base64(Encoded):
    _URL_SAFE = str.maketrans("-_", "+/", ' \t\n"\x1a\ufeff')

    def __init__(self) -> None:
        super().__init__()
        self._rest = ""

    def is_title(self, line: str) -> bool:
        return bool(re.search(r"\w\W? \w", line) and _PROSE.search(line))

    def _read(self, block: Block) -> Iterator[bytes]:
        stray = re.search(r"[^A-Za-z0-9+/_= \t\n\"\x1a\ufeff-]", block.text)
        end = stray.start() if stray else len(block.text)
        *ended, self._rest = re.split("=+", self._rest + block.text[:end].translate(self._URL_SAFE))
        whole = len(self._rest) - len(self._rest) % 4
        parts, self._rest = [*ended, self._rest[:whole]], self._rest[whole:]
        for part in parts:
            yield self._decode(part)
        if stray:
            raise _stray(block, end, "a base64 character")

    def _finish(self) -> bytes:
        return self._decode(self._rest)

    @staticmethod
    def _decode(part: str) -> bytes:
        if len(part) % 4 == 1:
            raise FormatError("the base64 text is cut short, or has a character too many")
        return base64.b64decode(part + "==")


class Dump(Encoded):
    """xxd, hexdump -C and od -tx1. Offsets are checked, and neither they nor the text are data."""

    comments = False  # a # may stand in the text column
    _ROW = re.compile(
        r"\s*(?:0x)?(?P<offset>[0-9a-f]{2,16})"
        r"(?::\s+(?P<groups>[0-9a-f]+(?:\ [0-9a-f]+)*)(?:\s\s.*)?"
        r"|(?P<bytes>(?:\s+[0-9a-f]{2}\b(?:\ \ ?[0-9a-f]{2}\b)*)?)(?:\s+[|>].*|\s{3}.*)?)\s*",
        re.I,
    )

    def __init__(self) -> None:
        super().__init__()
        self._expected: dict[int, int] | None = None  # the next offset, in each radix that fits

    def is_title(self, line: str) -> bool:
        return not re.match(r"\s*((0x)?[0-9][0-9a-fA-F]{1,15}(\s|:|$)|\*)", line)

    def _read(self, block: Block) -> Iterator[bytes]:
        for line in block.lines():
            content = line.text.strip("\x1a \t\n")
            if not content or content.startswith("#"):
                continue
            if content == "*":
                raise line.error(0, REPEAT_MARK)
            row = self._ROW.fullmatch(content)
            groups = (row["groups"] or row["bytes"]).split() if row else []
            if not row or any(len(group) % 2 for group in groups):
                raise line.error(
                    0, "this is no line of xxd, hexdump -C or od -tx1, the dumps of single bytes"
                )
            if all(re.fullmatch("[01]{8}", group) for group in groups):  # xxd -b
                data = bytes(int(group, 2) for group in groups)
            else:
                data = bytes.fromhex("".join(groups))
            self._check_offset(line, row["offset"], len(data), octal=not row["groups"])
            yield data

    def _check_offset(self, line: Block, offset: str, count: int, octal: bool) -> None:
        radixes = [
            radix for radix in (8, 10, 16)[not octal :] if int(max(offset.lower()), 16) < radix
        ]
        found = {radix: int(offset, radix) for radix in radixes}
        if self._expected is not None:
            found = dict(found.items() & self._expected.items())
        if not found:
            raise line.error(0, f"offset {offset} does not follow: a line is missing or repeated")
        self._expected = {radix: value + count for radix, value in found.items()}


class Dieharder(Encoded):
    """A header of type, count and numbit, then one number a line. High bits come first."""

    def __init__(self) -> None:
        super().__init__()
        self._header: dict[str, str] = {}
        self._read_so_far = self._bits = self._bit_count = 0

    def is_title(self, line: str) -> bool:
        if field := re.fullmatch(r"\s*(type|count|numbit)\s*:\s*(\w{1,18})\s*", line, re.I):
            self._header[field[1].lower()] = field[2]
        return bool(field) or (not self._header and bool(_PROSE.search(line)))

    def _read(self, block: Block) -> Iterator[bytes]:
        try:
            radix, width = _RADIXES[self._header["type"]], int(self._header["numbit"])
            count = int(self._header["count"])
        except (KeyError, ValueError):
            width = 0
        if not 1 <= width <= 64:
            raise block.error(0, "expected dieharder's header: type: d, count: N, numbit: 1 to 64")
        output, problem = bytearray(), None
        for match in re.finditer(r"[^\s\x1a]+", block.text):
            try:
                value = int(match[0], radix) if match[0].isalnum() else -1
            except ValueError:
                value = -1
            if not 0 <= value < 1 << width:
                problem = f"{brief(match[0])} is not a number of {width} bits"
            elif self._read_so_far == count:
                problem = f"there are more numbers than the header's count of {count:,}"
            if problem:
                yield bytes(output)
                raise block.error(match.start(), problem)
            whole, self._bit_count = divmod(self._bit_count + width, 8)
            ready, self._bits = divmod(self._bits << width | value, 1 << self._bit_count)
            output += ready.to_bytes(whole)
            self._read_so_far += 1
        yield bytes(output)

    def _finish(self) -> bytes:
        count = self._header.get("count", "0")
        if count.isdigit() and self._read_so_far < int(count):
            raise FormatError(f"the header promises {count} numbers, but {self._read_so_far} came")
        return b""
