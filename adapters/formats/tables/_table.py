"""Incremental parsing of a table in text.

The first lines are buffered until they determine the layout. How many that takes depends only on
the lines themselves, and never on the reads: 3 rows if each is one label, 16 if those are
unambiguous, and else 256. From then on, blocks of lines pass straight through.
"""

import itertools
import re
from collections.abc import Generator, Sequence

from arandom._arguments import brief
from arandom._errors import FormatError

from .._chunks import Chunks, flat_map
from .._context import Context
from .._grammar import written
from .._lines import LONG_LINE, LONGEST_ROW, PADDING, Comments, LineSplitter, TextBlock
from .._messages import Message, option, option_name
from .._options import need_table, picks_column
from .._preamble import MAX_TITLES, only_titles, refuse_error_page
from ._choice import AmbiguousInput, note_choice
from ._columns import FEW_ROWS, MANY_ROWS
from ._headers import RowShape, Vocabulary, count_junk, is_numbered_header, undamaged_rows
from ._layout import Layout, find_despite_damage, find_layout, places_in
from ._names import names_clock
from ._rows import ROW_TOO_LONG

_PLAIN_ROWS = 3
_MAX_BUFFERED_CHARACTERS = 1 << 17
# A line such as "#12: 5" or "Roll #12: 5", which is a row if the others look the same.
_NUMBERED = re.compile(r"[^\d#]*#\d++\W++\w")


class TableParser:
    """Finds the `layout` of a text whose data are in the `vocabulary`.

    A file has at most a preamble above its rows. A device may begin with junk. The first
    `already_read` characters are not among the `texts`, since the caller has taken them for data.
    """

    def __init__(
        self, texts: Chunks[str], context: Context, vocabulary: Vocabulary, already_read: int = 0
    ) -> None:
        self.layout = Layout()
        self._context = context
        self._options = context.options
        self._vocabulary = vocabulary
        may_be_endless = reads_fragments(context) and (
            context.is_device or vocabulary.is_single_char
        )
        self._lines = LineSplitter(texts, context, LONG_LINE if may_be_endless else LONGEST_ROW)
        self._lines.column += already_read
        self._comments = Comments() if vocabulary.has_comments else None
        # A device was perhaps in mid-line, unless a stated format shows that it was started for us.
        # A label of one character cannot be truncated.
        may_be_mid_line = context.is_device and self._options.format == "auto"
        self._may_be_truncated = may_be_mid_line and not vocabulary.is_single_char
        self._first = _FirstLines()

    def detect_layout(self) -> Generator[None, None, Chunks[TextBlock]]:
        """Wait until the layout is known, and return the generator of the rows."""
        for line in self._lines.blocks:
            if line is None:
                yield None
            elif (rows := self._buffer_line(line)) is not None:
                break
        else:
            rows = self._try_layout(is_last_chance=True)
        self._lines.one_at_a_time = False
        if reads_fragments(self._context) and not self.layout.pattern:
            self._lines.is_run = self._vocabulary.is_run
        later_rows = flat_map(lambda block: [self._without_comments(block)], self._lines.blocks)
        return itertools.chain(rows or [], later_rows)

    def _without_comments(self, block: TextBlock) -> TextBlock:
        return self._comments.strip(block) if self._comments else block

    def _buffer_line(self, line: TextBlock) -> list[TextBlock] | None:
        """Add a line to the first ones. If that determines the layout, return the rows."""
        first = self._first
        bare = self._without_comments(line)
        continues = line.is_fragment and not line.text.endswith("\n")
        if continues and self._context.is_device and "\ufffd" in line.text:
            # This is a long stretch of junk.
            bare = line = TextBlock("\ufffd\n", line.line, line.column)
        elif continues and bare.text.strip(PADDING):
            return self._begin_endless_line(bare)
        first.add(line, bare)
        is_full = first.characters > _MAX_BUFFERED_CHARACTERS and len(first.lines) > FEW_ROWS
        if is_full or len(first.lines) >= first.needed:
            return self._try_layout(is_last_chance=is_full)
        return None

    def _begin_endless_line(self, fragment: TextBlock) -> list[TextBlock]:
        if picks_column(self._options):
            raise fragment.error(0, ROW_TOO_LONG)
        if not self._first.lines:
            refuse_error_page(fragment)
            first_word = re.match(r"[^\s,;]*", fragment.text)
            if self._may_be_truncated and first_word:
                fragment = fragment.part(first_word.end())
        return [*(self._try_layout(is_last_chance=True, goes_on=True) or []), fragment]

    def _try_layout(self, is_last_chance: bool, goes_on: bool = False) -> list[TextBlock] | None:
        """Set the layout and return the rows, or else note how many lines are needed."""
        first = self._first
        lines = first.content()
        texts = [line.text.strip(" \n\ufeff\x1a") for line in lines]
        count = self._count_titles(lines, texts) if lines else 0
        rows = texts[count:]
        is_last_chance = is_last_chance or max(len(rows), count) >= MANY_ROWS
        needed = _PLAIN_ROWS if self._are_plain(texts[:count], rows) else FEW_ROWS
        if not is_last_chance and len(rows) < needed:
            first.needed = len(first.lines) + needed - len(rows)
            return None
        is_file = bool(rows) and not self._context.is_device
        has_numbered_header = is_file and is_numbered_header(rows, self._vocabulary)
        title_count = count + 1 if has_numbered_header else count
        try:
            if is_file:
                self._ask_about_settings(lines, texts, title_count)
            self.layout = self._find_layout(texts[:title_count], texts[title_count:], goes_on)
        except FormatError:
            if is_last_chance:
                raise
            self.layout = Layout(is_sure=False)  # More rows may change that.
        if not (self.layout.is_sure or is_last_chance):
            first.needed = len(first.lines) + MANY_ROWS - len(rows)
            return None
        if is_file:
            self._check_what_was_read(lines[0], is_title=title_count > 0)
        self._note_layout(texts[:title_count])
        if has_numbered_header is not False and rows[0] == "0":
            self._warn_of_first_zero(lines[count], bool(has_numbered_header))
        if first.has_numbered_rows:
            self._comments = None
        return lines[title_count:]

    def _count_titles(self, lines: list[TextBlock], texts: list[str]) -> int:
        shape = RowShape(texts[len(texts) // 2 :], self._vocabulary)
        if self._context.is_device:  # A board may well print an error as it starts.
            return max(count_junk(texts, shape), 1 if self._may_be_truncated else 0)
        count = shape.count_titles(texts)
        if isinstance(name := self._options.column, str):
            # Whatever stands above the header that names the column is a title.
            for index, text in enumerate(texts[:MAX_TITLES]):
                if places_in(text, name) and not re.search("[=:] *[-+]?\\d", text):
                    count = max(count, index + 1)
                    break
        for line in lines[: count + 1]:
            refuse_error_page(line)
        return count

    def _ask_about_settings(
        self, lines: list[TextBlock], texts: list[str], title_count: int
    ) -> None:
        """An instrument's gain and offset may stand in the very columns of its readings."""
        shape = RowShape(texts[len(texts) // 2 :], self._vocabulary)
        titles = texts[:title_count]
        count = shape.count_settings(texts[title_count:], titles, bool(self._options.skip_bad))
        if not count or title_count + count == len(lines):
            return
        suggestion = {"skip_rows": lines[title_count + count].line - 1}
        # The header that names the column would be skipped too.
        if isinstance(name := self._options.column, str):
            for places in filter(None, (places_in(title, name) for title in titles)):
                suggestion["column"] = places[0]
        text = f"{brief(texts[title_count])} is unlike the rows further down; to skip such, give "
        raise AmbiguousInput(*lines[title_count].error(0, text, option(**suggestion)).args)

    def _are_plain(self, titles: list[str], rows: list[str]) -> bool:
        """Whether each row is one label, and cannot be a header, a clock or a decimal number."""
        if need_table(self._options) or self._options.skip_bad:
            return False
        if self._context.is_device and len(titles) > 1:
            return False
        may_be_header_or_clock = rows[:1] == ["0"] or any(map(names_clock, titles[-1:]))
        if self._vocabulary.is_numeric and may_be_header_or_clock:
            return False
        return all("." not in row and self._vocabulary.is_label(row) for row in rows)

    def _find_layout(self, titles: list[str], rows: list[str], goes_on: bool) -> Layout:
        is_device = self._context.is_device
        if not rows:
            if titles and not goes_on:
                raise only_titles("the source's labels", titles[-1 if is_device else 0])
            return Layout()
        if is_device:
            # A line with a number in it is a row that was truncated or garbled, and names nothing.
            titles = [title for title in titles[-1:] if not re.search(r"\b\d+\b", title)]

        def find(rows: Sequence[str]) -> Layout:
            return find_layout(rows, titles, self._first.comment, self._vocabulary, self._options)

        if self._options.skip_bad:
            return find_despite_damage(find, undamaged_rows(rows, self._vocabulary))
        return find(rows)

    def _check_what_was_read(self, first_line: TextBlock, is_title: bool) -> None:
        choice = self.layout.choice
        was_read = first_line.column > 1 and not first_line.is_fragment
        if was_read and (is_title or (choice and choice.columns[0].place > 1)):
            text = "line 1 begins with labels that are no data; name the data with "
            raise AmbiguousInput(Message(text, option_name("column")))

    def _note_layout(self, titles: list[str]) -> None:
        """Say in the context what is read, and what is left out."""
        context = self._context
        layout = self.layout
        context.step = layout.step or context.step
        if layout.choice:
            note_choice(layout.choice, context)
        if layout.choice and not layout.choice.is_everything:
            chosen = layout.choice.columns
            several = f"{len(chosen):,} columns, row by row"
            context.notes.append(several if chosen[1:] else f"column {brief(chosen[0].option)}")
        if context.step:
            context.notes.append(f"in steps of {written(context.step)}")
        left_out = [f"the title {brief(title)}" for title in titles]
        if context.is_device and titles:
            left_out = [f"its first {len(titles)} lines" if titles[1:] else "its first line"]
        left_out += dict.fromkeys(column.kind.value for column in layout.left_out)
        if left_out:
            listed = " and ".join(filter(None, [", ".join(left_out[:-1]), left_out[-1]]))
            context.notes.append(f"without {listed}")

    def _warn_of_first_zero(self, line: TextBlock, is_left_out: bool) -> None:
        """pandas writes the header 0 above a column that has no name."""
        outcome = "was read as data; if it is the header that pandas writes, remove it"
        if is_left_out:
            outcome = "was left out, as the header that pandas writes"
        text = "warning: line %d, a 0 unlike the readings below it, %s"
        self._context.warn(text, line.line, outcome)


def reads_fragments(context: Context) -> bool:
    """Whether a line may be read before it ends, since rolls may come on an endless one.

    A line must be seen whole if a column is to be found in it, or if it may have to be skipped.
    """
    return not picks_column(context.options) and not context.options.skip_bad


class _FirstLines:
    """The lines that are buffered, and how many are `needed` before they are looked at again."""

    def __init__(self) -> None:
        self.lines: list[tuple[TextBlock, TextBlock]] = []  # with its comment, and without
        self.needed = _PLAIN_ROWS
        self.characters = 0
        self.comment = ""  # the last one on a line of its own, near the top

    def add(self, line: TextBlock, bare: TextBlock) -> None:
        if bare.text.strip(PADDING) or (_NUMBERED.match(line.text) and not line.is_fragment):
            self.lines.append((line, bare))
            self.characters += len(line.text)
        elif line.text.strip("#=- \n") and "#" in line.text and len(self.lines) < _PLAIN_ROWS:
            self.comment = line.text.strip("# \n")

    @property
    def has_numbered_rows(self) -> bool:
        later = self.lines[len(self.lines) // 2 :]
        are_numbered = (line != bare and _NUMBERED.match(line.text) for line, bare in later)
        return len(later) > 1 and all(are_numbered)

    def content(self) -> list[TextBlock]:
        """The lines without their comments, unless a # only numbers them."""
        if self.has_numbered_rows:
            return [line for line, _ in self.lines]
        return [bare for _, bare in self.lines if bare.text.strip(PADDING)]
