"""Bytes that are written as text, in hex or in base64.

To decode is easy. The trap is that much which is not data decodes just as well: the date
2024-05-06 is four bytes of hex, and so is the offset at the start of a dump's line. Such bytes
would pass as random. So the readers here look for dates and counters, and refuse them by name.

The character \\x1a, which old systems put at the end of a text, and the byte-order mark \\ufeff
count as white space.
"""

import base64
import itertools
import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator

from arandom._errors import FormatError
from arandom._integers import round_down

from .._messages import Option, add_remedies
from ..tables._cells import STAMP, cut, find_separator
from ..tables._choice import Choice, WhichColumn
from ..tables._columns import FEW_ROWS, Column, Kind, Wanted
from ..tables._layout import Request
from ..tables._table import Table
from ._bad_lines import BadLines
from ._lines import LONG_LINE, REPEAT_MARK, Block, Body

# A sign of words: three letters in a row, or a character from another code page.
PROSE = re.compile(r"[^\W\d]{3}|\ufffd")
# A *stamp* is a date or a time. It is looked for in so many characters at the start of a text,
# which is a choice that leaves room for a date and a time together.
_STAMP_REACH = 40
# In base64, only a stamp at least as long as 2024-05-06 is believed.
_LEAST_STAMP_LENGTH = 10
# An offset or a counter has at most 64 bits, so a longer word of hex is data.
_MOST_COUNTER_DIGITS = 16
# Random words rise over so many lines once in 10!, which is 3.6 million.
_LIKELY_COUNTING = 10
# These two are choices. Larger values would judge by more of the text, and delay the first byte.
_MOST_HELD_CHARACTERS = 2048
_SINGLE_DIGIT_WORDS = 8
_LONGEST_SKIPPED = LONG_LINE // 2  # Any first piece of a line is longer. docs/boards.md states it.
_log = logging.getLogger("arandom")


class Encoded(ABC):
    """Turns the bytes of a text into the bytes that it spells. A subclass knows the spelling."""

    has_comments = True  # whether a # begins one

    def __init__(self) -> None:
        self.lines = Body(self.is_title, self.has_comments)

    def feed(self, data: bytes, final: bool) -> Iterator[bytes]:
        """Yield the bytes that `data` completes, and then raise `FormatError` if it is bad."""
        for block in self._blocks(data, final):
            yield from self._read(block)
        if final:
            yield self._finish()
            self.lines.require_data()

    @abstractmethod
    def is_title(self, line: str) -> bool:
        """Whether a line above the data is words, and is to be left out."""

    def _blocks(self, data: bytes, final: bool) -> Iterator[Block]:
        """The text that is to be decoded."""
        return self.lines.feed(data, final)

    @abstractmethod
    def _read(self, block: Block) -> Iterator[bytes]:
        """Decode a block, and keep what does not make a whole byte for the next one."""

    def _finish(self) -> bytes:
        """Decode or refuse what was kept, at the end of the input."""
        return b""


class Hex(Encoded):
    """Reads pairs of hex digits, from the whole text or from one `column` of it.

    A last digit that has no partner is an error, unless the input `may_be_odd`. Then it is left
    out, with a warning. If the text `is_log`, the table's rules find the columns of hex.
    """

    # What may stand between the digits: the prefixes 0x and \x, white space and punctuation.
    FILLER = re.compile(r"""(?<![0-9a-f])0x|\\x|[\s,;:"'\[\]{}\x1a\ufeff-]""", re.I)
    # A word with an odd number of digits, up to 15. A longer one is a run of bytes, not a number.
    _SHORT_ODD_WORD = re.compile(r"(?<!\w)(\w\w){0,7}\w(?!\w)")

    def __init__(
        self,
        column: Wanted = None,
        may_be_odd: bool = False,
        is_log: bool = False,
        bad_lines: BadLines | None = None,
    ) -> None:
        super().__init__()
        self._may_be_odd = may_be_odd
        self._bad_lines = bad_lines
        self._has_column = is_log or column is not None
        self.table = Table(_HexWords(), Request(column), encoding=None)
        self._first_blocks: list[Block] | None = []  # None once they have been checked
        self._single_digits = False  # whether each digit stands alone, as rolls of a d16 do
        self._odd_digit = ""

    @property
    def choice(self) -> Choice | None:
        return self.table.rows.layout.choice

    def is_title(self, line: str) -> bool:
        return _HexWords().is_title(line, first=True)

    def resynchronise(self) -> bool:
        """Prepare for a gap in the text, and return whether that was possible."""
        is_possible = (self.table if self._has_column else self.lines).resynchronise()
        if is_possible:
            self._odd_digit = ""
        return is_possible

    def _cells(self, data: bytes, final: bool) -> Iterator[Block]:
        for block in self.table.feed(data, final):
            if not self.table.rows.layout.pattern:
                yield block
                continue
            for line in block.lines():
                try:
                    yield from list(self.table.rows.cells_of(line))
                except FormatError as error:
                    if not self._bad_lines:
                        raise
                    self._bad_lines.skip(error)

    def _blocks(self, data: bytes, final: bool) -> Iterator[Block]:
        """The first lines wait until it is clear that they hold nothing but data."""
        blocks = self._cells(data, final) if self._has_column else self.lines.feed(data, final)
        held = self._first_blocks
        if held is None:
            yield from blocks
            return
        held.extend(blocks)
        line_end = "\n" if self._has_column else ""  # A column's cells come without one.
        text = "".join(block.text + line_end for block in held)
        words = self.FILLER.sub(" ", text).split()
        if not final and not _is_enough_to_judge(text, words):
            return
        self._first_blocks = None
        if held:
            _refuse_stamped_hex(held[0], text.partition("\n")[0])
        if not self._has_column and has_clock(text) and not counts_up(text, surely=True):
            raise WhichColumn("the hex has a column that is a clock; leave it out", ["all"])
        if counts_up(text, surely=True):
            raise FormatError(
                "the hex has a first column that is a counter or an offset; "
                f"give {Option('format', 'xxd')} for offsets, "
                f"or name the data with {Option('column', 2)}"
            )
        if len(words) >= _SINGLE_DIGIT_WORDS:
            self._single_digits = all(len(word) == 1 for word in words[:_SINGLE_DIGIT_WORDS])
        yield from held

    def _read(self, block: Block) -> Iterator[bytes]:
        if not self._bad_lines:
            yield from self._read_digits(block)
            return
        for line in block.lines():
            try:
                data = b"".join(self._read_digits(line))
                if self._odd_digit and line.text.endswith("\n") and not self._single_digits:
                    raise line.error(0, "the line has an odd number of hex digits")
            except FormatError as error:
                is_long = line.column > 1 or len(line.text) > _LONGEST_SKIPPED
                if is_long and not self._has_column:
                    raise  # Other pieces of the line may have been read already.
                self._odd_digit = ""
                self._bad_lines.skip(error)
            else:
                self._bad_lines.count_lines(1)
                yield data

    def _read_digits(self, block: Block) -> Iterator[bytes]:
        # Filler becomes spaces of the same length, so that offsets still point into the block.
        text = self.FILLER.sub(lambda filler: " " * len(filler[0]), block.text)
        stray = re.search("[^0-9a-fA-F ]", text)
        end = stray.start() if stray else len(text)
        unpadded = self._find_unpadded(block, text, end)
        if unpadded is not None:
            end = unpadded
        digits = self._odd_digit + text[:end].replace(" ", "")
        paired = round_down(len(digits), 2)
        self._odd_digit = digits[paired:]
        yield bytes.fromhex(digits[:paired])
        if unpadded is not None:
            raise block.error(unpadded, "each byte needs two hex digits, leading zeros included")
        if stray:
            raise _stray_error(block, end, "a hex digit")

    def _find_unpadded(self, block: Block, text: str, end: int) -> int | None:
        """The offset of the first number before `end` that has lost a leading zero, or None.

        In `A3 5 F1` the 5 stands for 05. To pair the digits as they come would never give that 0,
        and so would bias the bytes.
        """
        if self._single_digits:
            return None
        for word in self._SHORT_ODD_WORD.finditer(text):
            start = word.start()
            reaches_stray = end < len(text) and word.end() >= end
            if reaches_stray:
                return None
            # A long line comes in pieces, so a piece may begin with the tail of a longer word.
            may_be_tail = start == 0 and block.column != 1 and not self._has_column
            # Wrapped text may cut a byte in two, and then an odd word completes it.
            digits_before = len(self._odd_digit) + start - text.count(" ", 0, start)
            if not may_be_tail and digits_before % 2 == 0:
                return start
        return None

    def _finish(self) -> bytes:
        if not self._odd_digit:
            return b""
        problem = "the input ends in the middle of a byte: its hex digits are odd"
        if not (self._may_be_odd or self._single_digits):
            remedy = Option("format", "hex")
            raise add_remedies(FormatError(f"{problem}; {remedy} leaves out the last"), remedy)
        _log.warning("warning: %s, so the last is left out", problem)
        return b""


class _HexWords:
    """The `Vocabulary` of a table whose data is hex."""

    size = 16
    is_numeric = False
    has_comments = True
    compact = False

    def is_label(self, word: str) -> bool:
        return bool(re.fullmatch("(0x)?[0-9a-f]+", word, re.I))

    def is_run(self, text: str) -> bool:
        return False

    def is_title(self, line: str, first: bool) -> bool:
        """A title has words, and at least a third of it is no hex. So a typo does not make one."""
        characters = Hex.FILLER.sub("", line)
        not_hex = re.sub("[0-9a-fA-F]", "", characters)
        return 3 * len(not_hex) >= len(characters) and bool(PROSE.search(line))


def _is_enough_to_judge(text: str, words: list[str]) -> bool:
    """Whether the beginning of a text of hex is long enough to show a counter, if it has one."""
    lines = text.count("\n") + 1
    if lines >= FEW_ROWS or len(text) > _MOST_HELD_CHARACTERS:
        return True
    return lines > 1 and bool(words) and len(words[0]) > _MOST_COUNTER_DIGITS


def _refuse_stamped_hex(block: Block, first_line: str) -> None:
    stamp = STAMP.search(first_line, 0, _STAMP_REACH)
    if not stamp:
        return
    rest = first_line[stamp.end() :]
    if re.fullmatch(r"(\w\w:)*\w{0,2}\s*", first_line):
        return  # Bytes with colons between them, such as 12:34:56, can look like a time.
    if rest.strip():
        is_one_word = len(re.findall(r"\w+", rest)) == 1
        last_place = len(cut(first_line, find_separator([first_line]) or " "))
        remedy = Option("column", last_place if is_one_word else "all")
        problem = f"this is a date or a time, not data; give {remedy} for the rest"
    else:
        problem = (
            "this is a date or a time, and what follows a # is a comment; cut the data out first"
        )
    raise block.error(stamp.start(), problem)


def has_clock(text: str) -> bool:
    """Whether the words in one place of each line are a decimal counter or clock."""
    rows = [re.findall(r"\w+", line) for line in text.splitlines()[:FEW_ROWS] if line.strip()]
    if len(rows) < FEW_ROWS // 2:
        return False
    columns = [Column(words, 2, str.isalnum) for words in zip(*rows, strict=False)]
    return len(columns) > 1 and any(column.kind is Kind.CLOCK for column in columns)


def counts_up(text: str, surely: bool = False) -> bool:
    """Whether the lines begin with hex numbers that rise as an offset or a counter does.

    `surely` asks for more evidence, as is needed to overrule a user who has said that it is hex.
    """
    first_two_words = rf"^\W*(?:0x)?([0-9a-f]{{1,{_MOST_COUNTER_DIGITS}}})[^\w\n]+(\w+)"
    rows = re.findall(first_two_words, text, re.I | re.M)[:FEW_ROWS]
    if not rows:
        return False
    values = [int(first, 16) for first, _ in rows]
    # A few lines can be in order by chance, but then their first words look like the others.
    first_word, second_word = rows[0]
    stands_apart = len(first_word) != len(second_word)
    if stands_apart and (values[0] <= 1 or not surely):
        lines_needed = 2
    elif surely:
        lines_needed = FEW_ROWS
    else:
        lines_needed = _LIKELY_COUNTING
    rising = all(before < after for before, after in itertools.pairwise(values))
    return rising and len(rows) >= lines_needed


class Base64(Encoded):
    """Reads base64 in the standard or the URL-safe alphabet, with or without padding.

    Four characters are three bytes. Padding may also stand in the middle, where several encoded
    texts were put one after another.
    """

    # It turns the URL-safe alphabet into the standard one, and drops white space and quotes.
    _TO_STANDARD = str.maketrans("-_", "+/", ' \t\n"\x1a\ufeff')

    def __init__(self) -> None:
        super().__init__()
        self._unfinished_group = ""

    def is_title(self, line: str) -> bool:
        """Base64 is made of letters too, so a title must have a space between two words."""
        return bool(re.search(r"\w\W? \w", line) and PROSE.search(line))

    def _read(self, block: Block) -> Iterator[bytes]:
        stamp = STAMP.search(block.text, 0, _STAMP_REACH)
        if stamp and len(stamp[0]) >= _LEAST_STAMP_LENGTH:
            raise block.error(stamp.start(), "this is a date or a time, not data; cut it out first")
        stray = re.search(r"[^A-Za-z0-9+/_= \t\n\"\x1a\ufeff-]", block.text)
        end = stray.start() if stray else len(block.text)
        text = self._unfinished_group + block.text[:end].translate(self._TO_STANDARD)
        *ended_parts, open_part = re.split("=+", text)
        grouped = round_down(len(open_part), 4)
        self._unfinished_group = open_part[grouped:]
        for part in [*ended_parts, open_part[:grouped]]:
            yield _decode_base64(part)
        if stray:
            raise _stray_error(block, end, "a base64 character")

    def _finish(self) -> bytes:
        return _decode_base64(self._unfinished_group)


def _decode_base64(unpadded: str) -> bytes:
    if len(unpadded) % 4 == 1:  # One character has only six bits.
        raise FormatError("the base64 text is cut short, or has a character too many")
    return base64.b64decode(unpadded + "==")  # Padding that is not needed is ignored.


def _stray_error(block: Block, offset: int, expected: str) -> FormatError:
    """The complaint about a character that is not of the `expected` kind."""
    found = block.text[offset]
    problem = REPEAT_MARK if found == "*" else f"{found!r} is not {expected}"
    return block.error(offset, problem)
