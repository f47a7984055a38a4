"""Bytes that are written as pairs of hex digits.

Much that is not data decodes as hex too: the date 2024-05-06 is four bytes, and so is the offset at
the start of a dump's line. Such bytes would pass as random, so dates and counters are refused.

The byte-order mark, and the \\x1a with which old systems end a text, count as white space.
"""

import re
from collections.abc import Generator, Iterator

from arandom._errors import FormatError
from arandom._integers import round_down
from arandom.evidence._counters import Counting, counting
from arandom.models._alphabet import Array

from .._bad_lines import BadLines
from .._chunks import Chunks, Lookahead, flat_map
from .._context import Context
from .._lines import REPEAT_MARK, TextBlock, decoded
from .._messages import BASE_HINT, Message, format_error, option
from .._options import picks_column
from .._preamble import is_words, skip_preamble
from ..binary._headerless import read_headerless
from ..tables._cells import TIMESTAMP, split_header
from ..tables._choice import which_column
from ..tables._columns import FEW_ROWS, ColumnKind, TableColumn
from ..tables._headers import Vocabulary
from ..tables._rows import RowSplitter
from ..tables._table import TableParser

#: What may stand between the digits: the prefixes 0x and \x, white space and punctuation.
FILLER = re.compile(r"""(?<![0-9a-f])0x|\\x|[\s,;:"'\[\]{}\x1a\ufeff-]""", re.I)
#: A timestamp is looked for in this many first characters, which is room for a date and a time.
TIMESTAMP_REACH = 40
# A word with an odd number of digits, up to 15. A longer one is a run of bytes, not a number.
_SHORT_ODD_WORD = re.compile(r"(?<!\w)(\w\w){0,7}\w(?!\w)")
# An offset or a counter has at most 64 bits, so a longer word of hex is data.
_MAX_COUNTER_DIGITS = 16
# Larger values of these two would judge by more of the text, and delay the first byte.
_MAX_BUFFERED_CHARACTERS = 2048
_SINGLE_DIGIT_WORDS = 8


def is_title(line: str) -> bool:
    return is_words(FILLER.sub("", line), "[0-9a-fA-F]")


class _HexVocabulary(Vocabulary):
    size = 16

    def is_label(self, word: str) -> bool:
        return bool(re.fullmatch("(0x)?[0-9a-f]+", word, re.I))

    def is_title(self, line: str, first: bool) -> bool:
        return is_title(line)


def read_hex(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    """Read pairs of hex digits, from the whole text or from the columns of a table."""
    return read_headerless(_Hex(context).decode(data), context)


class _Hex:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._bad_lines = BadLines(context)
        self._is_table = context.is_hex_log or context.options.column is not None
        self._single_digits = False  # whether each digit stands alone, as rolls of a d16 do
        self._odd_digit = ""
        context.on_gap.append(self._drop_odd_digit)

    def decode(self, data: Chunks[bytes]) -> Chunks[bytes]:
        context = self._context
        blocks = self._cells(data) if self._is_table else skip_preamble(data, context, is_title)
        blocks = yield from self._check_beginning(blocks)
        yield from flat_map(self._read_lines if context.options.skip_bad else self._read, blocks)
        if self._odd_digit:
            text = "the input ends in the middle of a byte: its hex digits are odd"
            if context.options.format == "auto" and not self._single_digits:
                raise format_error(f"{text}; ", option(format="hex"), " leaves out the last")
            context.warn("warning: %s, so the last is left out", text)
        self._bad_lines.finish()

    def _drop_odd_digit(self) -> None:
        self._odd_digit = ""

    def _cells(self, data: Chunks[bytes]) -> Chunks[TextBlock]:
        context = self._context
        table = TableParser(decoded(data, context.options), context, _HexVocabulary())
        blocks = yield from table.detect_layout()
        rows = RowSplitter(table.layout, context)

        def cells_of(block: TextBlock) -> Iterator[TextBlock]:
            for line in block.lines():
                try:
                    yield from list(rows.cells_of(line))
                except FormatError as error:
                    self._bad_lines.skip(line, error)

        yield from flat_map(cells_of, blocks) if table.layout.pattern else blocks

    def _check_beginning(
        self, blocks: Chunks[TextBlock]
    ) -> Generator[None, None, Chunks[TextBlock]]:
        """Buffer the first lines until it is clear that they hold nothing but data."""
        ahead = Lookahead(blocks)
        lines: list[TextBlock] = []
        while not ahead.has_ended and not _are_enough(lines):
            seen = len(ahead.buffered)
            yield from ahead.fill(ahead.count + 1)
            for line in (line for block in ahead.buffered[seen:] for line in block.lines()):
                if _are_enough(lines):
                    break
                lines.append(line)
        text = "\n".join(line.text.rstrip("\n") for line in lines)
        if lines:
            _refuse_timestamp(lines[0])
        # A column that the user has chosen is read, whatever it looks like.
        if not picks_column(self._context.options) and has_offsets(text, Counting.SURELY):
            raise offsets_refused(option(column=2))
        if not self._is_table and has_clock(text):
            raise which_column("the hex has a column that is a clock; leave it out", ["all"])
        words = FILLER.sub(" ", text).split()[:_SINGLE_DIGIT_WORDS]
        self._single_digits = list(map(len, words)) == [1] * _SINGLE_DIGIT_WORDS
        return ahead.replay()

    def _read_lines(self, block: TextBlock) -> Iterator[bytes]:
        """Decode each line whole, or else leave it out."""
        for line in block.lines():
            try:
                data = b"".join(self._read(line))
                if self._odd_digit and line.text.endswith("\n") and not self._single_digits:
                    raise line.error(0, "the line has an odd number of hex digits")
            except FormatError as error:
                self._drop_odd_digit()
                self._bad_lines.skip(line, error)
            else:
                self._bad_lines.count_good(line)
                yield data

    def _read(self, block: TextBlock) -> Iterator[bytes]:
        """Decode a block, and keep a digit that has no partner for the next one."""
        text = block.text
        if not re.fullmatch("[0-9a-fA-F]*", text):  # This is far quicker than a search for filler.
            # Filler becomes spaces of the same length, so that offsets still point into the block.
            text = FILLER.sub(lambda filler: " " * len(filler[0]), text)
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
            rule = "each byte needs two hex digits, leading zeros included"
            raise block.error(unpadded, rule, BASE_HINT)
        if stray:
            raise stray_error(block, end, "a hex digit")

    def _find_unpadded(self, block: TextBlock, text: str, end: int) -> int | None:
        """The offset of the first number before `end` that has lost a leading zero, or None.

        In `A3 5 F1` the 5 stands for 05. To pair the digits as they come would never give that 0,
        and so would bias the bytes.
        """
        if self._single_digits:
            return None
        for word in _SHORT_ODD_WORD.finditer(text):
            start = word.start()
            reaches_stray = end < len(text) and word.end() >= end
            if reaches_stray:
                return None
            # A long line comes in fragments, and one may begin with the tail of a longer word.
            may_be_tail = start == 0 and block.is_fragment and block.column > 1
            # Wrapped text may split a byte in two, and then an odd word completes it.
            digits_before = len(self._odd_digit) + start - text.count(" ", 0, start)
            if not may_be_tail and digits_before % 2 == 0:
                return start
        return None


def _are_enough(lines: list[TextBlock]) -> bool:
    """Whether the first lines of a text of hex are enough to show a counter, if it has one."""
    if len(lines) >= FEW_ROWS or sum(len(line.text) for line in lines) > _MAX_BUFFERED_CHARACTERS:
        return True
    first_words = FILLER.sub(" ", lines[0].text).split() if lines else []
    return bool(first_words) and len(first_words[0]) > _MAX_COUNTER_DIGITS


def _refuse_timestamp(line: TextBlock) -> None:
    text = line.text.rstrip("\n")
    timestamp = TIMESTAMP.search(text, 0, TIMESTAMP_REACH)
    # Bytes with colons between them, such as 12:34:56, can look like a time.
    if not timestamp or re.fullmatch(r"(\w\w:)*\w{0,2}\s*", text):
        return
    words_after = re.findall(r"\w+", text[timestamp.end() :])
    if not words_after:
        advice = "and what follows a # is a comment; cut the data out first"
    else:
        last_place = len(split_header(text))
        suggestion = option(column=last_place if len(words_after) == 1 else "all")
        advice = Message("not data; give ", suggestion, " for the rest")
    raise line.error(timestamp.start(), "this is a date or a time, ", advice)


def has_clock(text: str) -> bool:
    """Whether the words in one place of each line are a decimal counter or clock."""
    rows = [re.findall(r"\w+", line) for line in text.splitlines()[:FEW_ROWS] if line.strip()]
    if len(rows) < FEW_ROWS // 2:
        return False
    columns = [TableColumn(words, 2, str.isalnum) for words in zip(*rows, strict=False)]
    return len(columns) > 1 and any(column.kind is ColumnKind.CLOCK for column in columns)


def has_offsets(text: str, needed: Counting = Counting.VERY_LIKELY) -> bool:
    """Whether the lines begin with hex numbers that count, at least as surely as is `needed`."""
    first_two_words = rf"^[^\w\n]*+(?:0x)?([0-9a-f]{{1,{_MAX_COUNTER_DIGITS}}})[^\w\n]++(\w+)"
    rows = re.findall(first_two_words, text, re.I | re.M)[:FEW_ROWS]
    values = [int(first, 16) for first, _ in rows]
    if not rows or len(set(values)) < len(values):
        return False
    # A few lines can be in order by chance, but then their first words look like the others.
    first_word, second_word = rows[0]
    if len(first_word) != len(second_word) and (values[0] <= 1 or needed < Counting.SURELY):
        needed = Counting.POSSIBLY
    return counting(values) >= needed


def offsets_refused(to_name_the_data: Message) -> FormatError:
    return format_error(
        "the hex has a first column that looks like a counter or an offset; name the data with ",
        to_name_the_data,
        ", or for offsets give ",
        option(format="xxd"),
    )


def stray_error(block: TextBlock, offset: int, expected: str) -> FormatError:
    found = block.text[offset]
    return block.error(offset, REPEAT_MARK if found == "*" else f"{found!r} is not {expected}")
