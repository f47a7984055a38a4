"""Bytes to lines of text, whatever the encoding and line ends, with each character's position.

`decoded` makes the text, `LineSplitter` splits it into blocks, and `Comments` strips those.
"""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from arandom._errors import FormatError

from ._chunks import Chunks, Lookahead
from ._context import Context
from ._grammar import CELL_ERROR
from ._messages import format_error
from ._options import ReadingOptions

# Past this many characters, a line is yielded in fragments. docs/tables.md states both limits.
LONG_LINE = 1024
LONGEST_ROW = 1 << 16
# A run of this many one-character labels is yielded before its line ends. The last few are kept
# back, enough that they cannot be taken for a word.
MIN_RUN = 32
KEPT_OF_RUN = 8
REPEAT_MARK = "a * stands for repeated lines that od or hexdump left out; dump again with -v"
PADDING = ' \t\n\xa0\ufeff\x1a,;"[]'  # Spreadsheets fill empty rows with these.
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LONGEST_BOM = 4
_WITHOUT_BOM = {"utf-16-le": rb"([\t-~]\0)+.?", "utf-16-be": rb"(\0[\t-~])+\0?"}
_END_OF_WORD = r"[\s,;|]"
# A long line is split after one of the first of these sets that it has. A label may hold a space.
_BREAKS = "\t,;|", " ", ":-"
_COMMENT = re.compile(rf"(?!{CELL_ERROR})#.*")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")  # A log may be coloured for a terminal.
# Python's logging writes 07:08:09,123, and that comma must not be taken for a separator.
_MILLISECONDS = re.compile(r",(?<=\d:\d\d:\d\d,)(?=\d{3}(?:[ \t]+\S|[\];:|]))")


def encoding_of(start: bytes, stated: str | None = None) -> str:
    """The encoding of text that begins with these bytes. A byte-order mark overrules the user."""
    for mark, encoding in _BOMS.items():
        if start.startswith(mark):
            return encoding
    if stated:
        return stated
    for encoding, pattern in _WITHOUT_BOM.items():
        if len(start) > 1 and re.fullmatch(pattern, start[:_LONGEST_BOM], re.S):
            return encoding
    return "utf-8"


def decoded(data: Chunks[bytes], options: ReadingOptions, trusts_bom: bool = True) -> Chunks[str]:
    """Text whose lines end in \\n. What cannot be decoded becomes U+FFFD.

    So text in a legacy code page does no harm in a title, and is an error where it is data.
    With `trusts_bom`, the first bytes may show the encoding. Those of a device may be junk.
    """
    ahead = Lookahead(data)
    yield from ahead.fill(_LONGEST_BOM)
    encoding = encoding_of(b"".join(ahead.buffered) if trusts_bom else b"", options.encoding)
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    is_after_return = False
    rows_to_skip = options.skip_rows
    for chunk in ahead.replay():
        if chunk is None:
            yield None
        elif text := decoder.decode(chunk):
            # A read may end between the two characters of \r\n.
            start = 1 if is_after_return and text[0] == "\n" else 0
            is_after_return = text[-1] == "\r"
            text = text[start:]
            if "\r" in text:  # To look for one character is far quicker than for two.
                text = text.replace("\r\n", "\n").replace("\r", "\n")
            # Skipped lines are only emptied, so that the later ones keep their numbers.
            *skipped, rest = text.split("\n", rows_to_skip)
            rows_to_skip -= len(skipped)
            yield "\n" * len(skipped) + ("" if rows_to_skip else rest)
    yield decoder.decode(b"", final=True)


@dataclass(slots=True)
class TextBlock:
    """Whole lines, or a fragment of a long one, with the line and column of the first character."""

    text: str
    line: int
    column: int
    is_fragment: bool = False

    def __len__(self) -> int:
        return len(self.text)

    def part(self, start: int, end: int | None = None) -> "TextBlock":
        lines = self.text.count("\n", 0, start)
        column = start - self.text.rfind("\n", 0, start) if lines else self.column + start
        return TextBlock(self.text[start:end], self.line + lines, column, self.is_fragment)

    def place(self, offset: int) -> str:
        part = self.part(offset, offset)
        return f"line {part.line}, column {part.column}"

    def error(self, offset: int, *parts: object) -> FormatError:
        return format_error(self.place(offset), ": ", *parts)

    @property
    def line_count(self) -> int:
        """How many lines it has. A fragment of a line counts as one."""
        return self.text.removesuffix("\n").count("\n") + 1

    def halves(self) -> tuple["TextBlock", ...]:
        """The block split at a line end near its middle, or nothing if it is only one line."""
        middle = len(self.text) // 2
        end = self.text.rfind("\n", 0, middle) + 1 or self.text.find("\n", middle) + 1
        return (self.part(0, end), self.part(end)) if 0 < end < len(self.text) else ()

    def lines(self) -> Iterator["TextBlock"]:
        for index, match in enumerate(re.finditer(r".*\n|.+", self.text)):
            column = 1 if index else self.column
            yield TextBlock(match[0], self.line + index, column, self.is_fragment)


class LineSplitter:
    """Splits text into `blocks`: one line each at first, and many once the layout is known.

    A line of over `longest` characters is yielded in fragments, or else a source that never ends
    its line would give nothing. Where it is split depends only on the line, and never on the reads.
    The one exception is text that `is_run`, which means the same wherever it is split.
    """

    def __init__(self, texts: Chunks[str], context: Context, longest: int = LONG_LINE) -> None:
        self.one_at_a_time = True
        self.is_run: Callable[[str], bool] = lambda text: False
        #: The position of the next character.
        self.line = self.column = 1
        self.blocks = self._split(texts)
        self._context = context
        self._longest = longest
        self._unfinished = ""
        self._is_within_line = False  # whether a fragment of the current line was yielded
        self._is_after_gap = False
        context.on_gap.append(self._drop_unfinished)

    def _split(self, texts: Chunks[str]) -> Chunks[TextBlock]:
        for text in texts:
            if text is None:
                yield None
                continue
            # In an endless line, a device's text can resume after a gap only if it has words.
            self._context.can_resume |= bool(re.search(_END_OF_WORD, text))
            text = self._unfinished + (self._after_gap(text) if self._is_after_gap else text)
            start = 0
            while (end := self._end_of_block(text, start)) > start:
                yield self._block(text[start:end], continues=text[end - 1] != "\n")
                start = end
            self._unfinished = text[start:]
        if self._unfinished:
            yield self._block(self._unfinished, continues=False)

    def _end_of_block(self, text: str, start: int) -> int:
        """Where the block from `start` on ends. It is `start` itself if that takes more text."""
        longest = self._longest
        is_alone = self.one_at_a_time or self._is_within_line
        find_line_end = text.find if is_alone else text.rfind
        end = start
        # No line is too long if each stretch of the longest length has a line end in it.
        while line_end := find_line_end("\n", end, end + longest + 1) + 1:
            end = line_end
            if is_alone:
                break
        if end > start:
            return end
        has_line_end = text.find("\n", start) >= 0
        if len(text) - start >= MIN_RUN and not has_line_end and self.is_run(text[start:]):
            return len(text) - KEPT_OF_RUN
        if len(text) - start <= longest:
            return start
        for marks in _BREAKS:
            if end := max(text.rfind(mark, start, start + longest) for mark in marks) + 1:
                return end
        return start + longest

    def _block(self, text: str, continues: bool) -> TextBlock:
        is_fragment = continues or self._is_within_line
        plain = _MILLISECONDS.sub(".", _COLOUR.sub("", text))
        block = TextBlock(plain, self.line, self.column, is_fragment)
        self.line += text.count("\n")
        self.column = self.column + len(text) if continues else 1
        self._is_within_line = continues
        return block

    def _drop_unfinished(self) -> None:
        """Bytes are missing here, so the lines on both sides of the gap are left out."""
        self._unfinished = ""
        self._is_after_gap = True

    def _after_gap(self, text: str) -> str:
        """The text after the line in which it begins. In an endless line, only a word is lost."""
        end = re.search("\n" if self.line > 1 else _END_OF_WORD, text)
        self._is_after_gap = end is None
        return text[end.end() :] if end else ""


class Comments:
    """Strips what follows a # from blocks, which it must be given in their order."""

    def __init__(self) -> None:
        self._is_open = False  # whether the last block ended within a comment

    def strip(self, block: TextBlock) -> TextBlock:
        text = f"# {block.text}" if self._is_open else block.text
        if "#" not in text:
            return block
        self._is_open = bool(_COMMENT.search(text, text.rfind("\n") + 1))
        return replace(block, text=_COMMENT.sub("", text))
