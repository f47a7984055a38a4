"""Bytes to lines of text, whatever the encoding and line ends, with the place of every character.

`Decoder` makes the text, `Lines` cuts it into blocks, and `Comments` strips those. `Body` joins the
three for formats that are no tables, and leaves out the titles above the data.
"""

import codecs
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from arandom._arguments import brief
from arandom._errors import FormatError

from ..tables._cells import CELL_ERROR

LONG_LINE = 1024  # Past this many characters, a line is handed on in pieces.
MAX_TITLE_LINES = 32
REPEAT_MARK = "a * stands for repeated lines that od or hexdump left out; dump again with -v"
PADDING = ' \t\n\xa0\ufeff\x1a,;"[]'  # Spreadsheets fill empty rows with these.
_PLAIN_RUN = 32
_LONGEST_WORD = 256
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LONGEST_MARK = 4
_UNMARKED = {"utf-16-le": rb"([\t-~]\0)+.?", "utf-16-be": rb"(\0[\t-~])+\0?"}
_ERROR_PAGE = re.compile(r"""\s*(error\s*(:|\d)|<!doctype|<html|<\?xml|\{\s*"error)""", re.I)
_END_OF_WORD = r"[\s,;|]"
# A long line is cut after white space or a separator, or else after a colon or a dash.
_BREAKS = re.compile(f".*{_END_OF_WORD}", re.S), re.compile(r".*[:-]", re.S)
_COMMENT = re.compile(rf"(?!{CELL_ERROR})#.*")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")  # A log may be coloured for a terminal.
# Python's logging writes 07:08:09,123, and that comma must not be taken for a separator.
_MILLISECONDS = re.compile(r",(?<=\d:\d\d:\d\d,)(?=\d{3}(?:[ \t]+\S|[\];:|]))")


def encoding_of(start: bytes, stated: str | None = None) -> str:
    """The encoding of text that begins with these bytes. A byte-order mark overrules the user."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if stated:
        return stated
    for encoding, pattern in _UNMARKED.items():
        if len(start) > 1 and re.fullmatch(pattern, start[:_LONGEST_MARK], re.S):
            return encoding
    return "utf-8"


def require_encoding(encoding: str | None) -> None:
    """Refuse a name that is not that of a text encoding."""
    try:
        "a".encode(encoding or "ascii")
    except LookupError:
        raise ValueError(f"encoding must be one such as cp1252, got {brief(encoding)}") from None


class Block(NamedTuple):
    """Whole lines, or a piece of a long one, with the line and column of the first character."""

    text: str
    line: int
    column: int

    def part(self, start: int, end: int | None = None) -> "Block":
        lines = self.text.count("\n", 0, start)
        column = start - self.text.rfind("\n", 0, start) if lines else self.column + start
        return Block(self.text[start:end], self.line + lines, column)

    def place(self, offset: int) -> str:
        part = self.part(offset, offset)
        return f"line {part.line}, column {part.column}"

    def error(self, offset: int, problem: str) -> FormatError:
        return FormatError(f"{self.place(offset)}: {problem}")

    @property
    def line_count(self) -> int:
        """How many lines it has. A piece of a line counts as one."""
        return self.text.removesuffix("\n").count("\n") + 1

    def halves(self) -> tuple["Block", ...]:
        """The block cut at a line end near its middle, or nothing if it is only one line."""
        middle = len(self.text) // 2
        end = self.text.rfind("\n", 0, middle) + 1 or self.text.find("\n", middle) + 1
        return (self.part(0, end), self.part(end)) if 0 < end < len(self.text) else ()

    def lines(self) -> Iterator["Block"]:
        for index, match in enumerate(re.finditer(r".*\n|.+", self.text)):
            yield Block(match[0], self.line + index, 1 if index else self.column)


class Decoder:
    """Turns bytes into text whose lines end in \\n. What cannot be decoded becomes U+FFFD.

    So text in a legacy code page does no harm in a title, and is an error where it is data.
    If it `trusts_marks`, the first bytes may show the encoding. Those of a device may be junk.
    """

    def __init__(self, encoding: str | None, trusts_marks: bool = True) -> None:
        self._encoding = encoding
        self._trusts_marks = trusts_marks
        self._start = b""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._after_return = False

    def decode(self, data: bytes, final: bool) -> str:
        if not self._decoder:
            self._start += data
            if len(self._start) < _LONGEST_MARK and not final:
                return ""
            data = self._start
            encoding = encoding_of(data if self._trusts_marks else b"", self._encoding)
            self._decoder = codecs.getincrementaldecoder(encoding)("replace")
        text = self._decoder.decode(data, final)
        if not text:
            return ""
        # A read may end between the two characters of \r\n.
        start = 1 if self._after_return and text[0] == "\n" else 0
        self._after_return = text[-1] == "\r"
        return text[start:].replace("\r\n", "\n").replace("\r", "\n")


class Lines:
    """Cuts bytes into blocks of whole lines.

    An unfinished line is handed on in pieces once it is longer than `longest`, or if `is_plain`
    says that it is nothing but data. Else a source that never ends its line would give nothing.
    """

    def __init__(
        self,
        decoder: Decoder,
        longest: int = LONG_LINE,
        is_plain: Callable[[str], bool] = lambda text: False,
    ) -> None:
        self.longest = longest
        self._decoder = decoder
        self._is_in_cut_line = False
        self._has_words = False
        self._is_plain = is_plain
        self._pending = Block("", 1, 1)

    def feed(self, data: bytes, final: bool) -> Block:
        """The text that `data` completes, which may be none."""
        text = self._pending.text + self._decoder.decode(data, final)
        self._has_words = self._has_words or bool(re.search(_END_OF_WORD, text))
        if self._is_in_cut_line:
            text = self._after_cut_line(text)
        pending = self._pending._replace(text=text)
        end = len(pending.text) if final else self._end_of_block(pending.text)
        self._pending = pending.part(end)
        text = _COLOUR.sub("", pending.text[:end])
        return pending._replace(text=_MILLISECONDS.sub(".", text))

    def resynchronise(self) -> bool:
        """Drop the unfinished line, and the rest of the line in which the next bytes begin.

        In an endless line it drops words instead. It returns False if there are not even those.
        """
        if self._has_words:
            self._pending = self._pending._replace(text="")
            self._is_in_cut_line = True
        return self._has_words

    def _after_cut_line(self, text: str) -> str:
        has_lines = self._pending.line > 1
        end = re.search("\n" if has_lines else _END_OF_WORD, text)
        self._is_in_cut_line = end is None
        return text[end.end() :] if end else ""

    def _end_of_block(self, text: str) -> int:
        end = text.rfind("\n") + 1
        unfinished = len(text) - end
        if unfinished > self.longest:
            breaks = (pattern.match(text, len(text) - _LONGEST_WORD) for pattern in _BREAKS)
            return next((found.end() for found in breaks if found), len(text) - 1)
        if unfinished >= _PLAIN_RUN and self._is_plain(text[end:]):
            return len(text) - _PLAIN_RUN // 4  # What is kept is too long to be taken for a word.
        return end


class Comments:
    """Strips what follows a # from blocks, which it must be given in their order."""

    def __init__(self) -> None:
        self._is_open = False  # whether the last block ended within a comment

    def strip(self, block: Block) -> Block:
        text = f"# {block.text}" if self._is_open else block.text
        if "#" not in text:
            return block
        self._is_open = bool(_COMMENT.search(text, text.rfind("\n") + 1))
        return block._replace(text=_COMMENT.sub("", text))


def refuse_error_page(line: Block) -> None:
    """A server's complaint may hold numbers, and must not be read for them."""
    if _ERROR_PAGE.match(line.text):
        quoted = brief(line.text.strip())
        raise line.error(0, f"this is an error message or a web page, not data: {quoted}")


def only_titles(expected: str, title: str) -> FormatError:
    """Text that is all title is data of another kind, and not an empty input."""
    return FormatError(f"found none of {expected}, only text such as {brief(title)}")


class Body:
    """The blocks of a text below its titles, without comments if it `has_comments`."""

    def __init__(self, is_title: Callable[[str], bool], has_comments: bool = True) -> None:
        self._is_title = is_title
        self._lines = Lines(Decoder(None))
        self._comments = Comments() if has_comments else None
        self._titles: list[str] = []
        self._has_begun = False

    def feed(self, data: bytes, final: bool) -> Iterator[Block]:
        block = self._lines.feed(data, final)
        if self._comments:
            block = self._comments.strip(block)
        if not self._has_begun:
            block = self._skip_titles(block)
        if block.text:
            yield block

    def resynchronise(self) -> bool:
        return self._lines.resynchronise()

    def _skip_titles(self, block: Block) -> Block:
        offset = 0
        for line in block.lines():
            refuse_error_page(line)
            if line.text.strip(PADDING):
                has_room = len(line.text) < LONG_LINE // 2 and len(self._titles) < MAX_TITLE_LINES
                content = line.text.strip(" \n")
                if not (has_room and self._is_title(content)):
                    self._has_begun = True
                    break
                self._titles.append(content)
            offset += len(line.text)
        return block.part(offset)

    def require_data(self) -> None:
        """Call this at the end of the input."""
        if self._titles and not self._has_begun:
            raise only_titles("the format's data", self._titles[0])
