"""A table in text that comes piece by piece.

The first lines are held back until they settle the layout. How many that takes depends only on
the lines themselves, and never on how the reads fell: 3 rows if each is one label, 16 if those
leave no doubt, and else 256. From then on, blocks of lines pass straight through.
"""

import enum
import logging
import re
from collections.abc import Iterator

from arandom._arguments import brief
from arandom._errors import FormatError

from ..text._lines import (
    LONG_LINE,
    MAX_TITLE_LINES,
    PADDING,
    Block,
    Comments,
    Decoder,
    Lines,
    only_titles,
    refuse_error_page,
)
from ._choice import warn_of_rivals
from ._columns import FEW_ROWS, MANY_ROWS
from ._layout import Layout, Request, find_layout, find_layout_despite_damage, place_in
from ._names import names_clock
from ._rows import Rows
from ._titles import Vocabulary, count_junk, count_titles, is_numbered_header

_PLAIN_ROWS = 3
# These limits are stated in docs/tables.md.
LONGEST_ROW = 1 << 16
_MOST_HELD_CHARACTERS = 1 << 17
# A line such as "#12: 5" or "Roll #12: 5", which is a row if the others look the same.
_NUMBERED = re.compile(r"[^\d#]*#\d+\W+\w")
_log = logging.getLogger("arandom")


class Start(enum.Enum):
    CLEAN = enum.auto()  # A file has at most titles.
    NOISY = enum.auto()  # A device may begin with junk.
    JOINED = enum.auto()  # It may also have been in mid-line, if it was not started for us.


class Table:
    """Feed it bytes, and it yields the blocks of rows, which are to be read by its `rows`.

    The `start` says what may come before the rows.
    """

    def __init__(
        self, words: Vocabulary, request: Request, encoding: str | None, start: Start = Start.CLEAN
    ) -> None:
        self._words = words
        self._request = request
        self._is_device = start is not Start.CLEAN
        is_unaided = request.column in (None, "all")
        # Rolls and a device's readings may come slowly, on one line that never ends. But a line
        # that may have to be skipped must be seen whole.
        takes_pieces = is_unaided and not request.skip_bad
        may_be_endless = takes_pieces and (self._is_device or words.compact)
        self._lines = Lines(
            Decoder(encoding, trusts_marks=not self._is_device),
            LONG_LINE if may_be_endless else LONGEST_ROW,
            is_plain=lambda text: takes_pieces and words.is_run(text),
        )
        self._comments = Comments() if words.has_comments else None
        # No cut can change a label of one character.
        self._may_be_cut = start is Start.JOINED and not words.compact
        self._first = _FirstLines()
        self._left_out: list[str] = []
        self.is_settled = False
        self.rows = Rows(Layout())

    @property
    def details(self) -> str:
        """What is read and what is left out, in words."""
        notes = self.rows.layout.details
        left_out = list(self._left_out)
        left_out.extend(dict.fromkeys(column.kind.value for column in self.rows.layout.left_out))
        if left_out:
            listed = " and ".join(filter(None, [", ".join(left_out[:-1]), left_out[-1]]))
            notes.append(f"without {listed}")
        return ", ".join(notes)

    def feed(self, data: bytes, final: bool) -> Iterator[Block]:
        block = self._lines.feed(data, final)
        if not self.is_settled:
            offset = 0
            for line in block.lines():
                offset += len(line.text)
                yield from self._hold(line, final)
                if self.is_settled:
                    break
            block = block.part(offset)
        if block.text:
            yield self._comments.strip(block) if self._comments else block
        if final and not self.is_settled:
            yield from self._settle(is_last_chance=True)

    def _hold(self, line: Block, final: bool) -> Iterator[Block]:
        first = self._first
        bare = self._comments.strip(line) if self._comments else line
        is_whole = len(line.text.rstrip("\n")) <= self._lines.longest and (
            final or line.text.endswith("\n")
        )
        if not is_whole and self._is_device and "\ufffd" in line.text:
            bare = line = line._replace(text="\ufffd\n")  # This is a long stretch of junk.
        elif not is_whole and bare.text.strip(PADDING):
            yield from self._begin_endless_line(bare)
            return
        first.add(line, bare)
        is_full = first.characters > _MOST_HELD_CHARACTERS and len(first.lines) > FEW_ROWS
        if is_full or len(first.lines) >= first.needed:
            yield from self._settle(is_last_chance=is_full)

    def _begin_endless_line(self, piece: Block) -> Iterator[Block]:
        if not self._first.lines:
            refuse_error_page(piece)
            first_word = re.match(r"[^\s,;]*", piece.text)
            if self._may_be_cut and first_word:
                piece = piece.part(first_word.end())
        yield from self._settle(is_last_chance=True, goes_on=True)
        yield piece

    def resynchronise(self) -> bool:
        """Bytes are missing here, so the lines on both sides of the gap are left out."""
        return self._lines.resynchronise()

    def _settle(self, is_last_chance: bool, goes_on: bool = False) -> Iterator[Block]:
        """Set the layout and release the rows, or else say how many lines are needed."""
        first = self._first
        lines = first.as_meant()
        texts = [line.text.strip(" \n\ufeff\x1a") for line in lines]
        count = self._count_titles(texts)
        if not self._is_device:  # A board may well print an error as it starts.
            for line in lines[: count + 1]:
                refuse_error_page(line)
        rows = texts[count:]
        is_last_chance = is_last_chance or max(len(rows), count) >= MANY_ROWS
        needed = _PLAIN_ROWS if self._are_plain(texts[:count], rows) else FEW_ROWS
        if not is_last_chance and len(rows) < needed:
            first.needed = len(first.lines) + needed - len(rows)
            return
        has_numbered_header = (
            bool(rows) and not self._is_device and is_numbered_header(rows, self._words)
        )
        if has_numbered_header:
            count += 1
        layout = self._find_layout(texts[:count], texts[count:], is_last_chance, goes_on)
        if layout is None or not (layout.is_sure or is_last_chance):
            first.needed = len(first.lines) + MANY_ROWS - len(rows)
            return
        self.is_settled = True
        self.rows = Rows(layout)
        self._left_out = [f"the title {brief(title)}" for title in texts[:count]]
        if self._is_device and count:
            self._left_out = ["its first line" if count == 1 else f"its first {count} lines"]
        if first.has_numbered_rows:
            self._comments = None
        if layout.choice:
            warn_of_rivals(layout.choice)
        if has_numbered_header is not False and rows[0] == "0":
            _warn_of_first_zero(lines[len(lines) - len(rows)], bool(has_numbered_header))
        yield from lines[count:]

    def _count_titles(self, texts: list[str]) -> int:
        if self._is_device:
            return max(count_junk(texts, self._words), 1 if self._may_be_cut and texts else 0)
        count = min(count_titles(texts, self._words), MAX_TITLE_LINES)
        if isinstance(self._request.column, str):
            # Whatever stands above the header that names the column is a title.
            for index, text in enumerate(texts[:MAX_TITLE_LINES]):
                if place_in(text, self._request.column) and not re.search("[=:] *[-+]?\\d", text):
                    return max(count, index + 1)
        return count

    def _are_plain(self, titles: list[str], rows: list[str]) -> bool:
        """Whether each row is one label, and cannot be a header, a clock or a decimal number."""
        if self._request != Request() or (self._is_device and len(titles) > 1):
            return False
        if rows[:1] == ["0"] and self._words.is_numeric:
            return False
        if self._words.is_numeric and any(map(names_clock, titles[-1:])):
            return False
        return all("." not in row and self._words.is_label(row) for row in rows)

    def _find_layout(
        self, titles: list[str], rows: list[str], is_last_chance: bool, goes_on: bool
    ) -> Layout | None:
        """The layout, or None if the rows cannot be read and more of them may change that."""
        find = find_layout_despite_damage if self._request.skip_bad else find_layout
        headers = titles
        if self._is_device:
            # A line with a number in it is a row that was cut or garbled, and names nothing.
            headers = [title for title in titles[-1:] if not re.search(r"\b\d+\b", title)]
        if rows:
            try:
                return find(rows, headers, self._first.comment, self._words, self._request)
            except FormatError:
                if is_last_chance:
                    raise
                return None
        if goes_on and self._request.column not in (None, "all"):
            raise FormatError(f"a row of a table may have at most {LONGEST_ROW:,} characters")
        if titles and not goes_on:
            raise only_titles("the source's labels", titles[-1 if self._is_device else 0])
        return Layout(step=self._request.step)


def _warn_of_first_zero(line: Block, is_left_out: bool) -> None:
    """pandas writes the header 0 above a column that has no name."""
    outcome = "was read as data; if it is the header that pandas writes, remove it"
    if is_left_out:
        outcome = "was left out, as the header that pandas writes"
    _log.warning("warning: line %d, a 0 unlike the readings below it, %s", line.line, outcome)


class _FirstLines:
    """The lines that are held back, and how many are `needed` before they are looked at again."""

    def __init__(self) -> None:
        self.lines: list[tuple[Block, Block]] = []  # with its comment, and without
        self.needed = _PLAIN_ROWS
        self.characters = 0
        self.comment = ""  # the last one on a line of its own, near the top

    def add(self, line: Block, bare: Block) -> None:
        if bare.text.strip(PADDING) or (_NUMBERED.match(line.text) and line.column == 1):
            self.lines.append((line, bare))
            self.characters += len(line.text)
        elif line.text.strip("#=- \n") and "#" in line.text and len(self.lines) < _PLAIN_ROWS:
            self.comment = line.text.strip("# \n")

    @property
    def has_numbered_rows(self) -> bool:
        later = self.lines[len(self.lines) // 2 :]
        are_numbered = (line != bare and _NUMBERED.match(line.text) for line, bare in later)
        return len(later) > 1 and all(are_numbered)

    def as_meant(self) -> list[Block]:
        """The lines without their comments, unless a # only numbers them."""
        if self.has_numbered_rows:
            return [line for line, _ in self.lines]
        return [bare for _, bare in self.lines if bare.text.strip(PADDING)]
