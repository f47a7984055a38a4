"""Labels in text, typed freely or as the data of a table.

A block of lines is read in one go, which is fast but only tells whether all of it is good. If it is
not, it is halved until the bad line stands alone. Only that line is then looked at word by word,
to find the cause and the position.
"""

import itertools
from collections.abc import Generator, Iterator
from fractions import Fraction

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._alphabet import Array

from .._bad_lines import BadLines
from .._chunks import Chunks, flat_map
from .._context import Context
from .._formats import FormatFeature
from .._grammar import number, written
from .._lines import KEPT_OF_RUN, MIN_RUN, PADDING, TextBlock, decoded
from .._messages import Message, extend, option, option_name
from .._numbers import expected, integer_array
from .._options import needs_of
from .._scale import Scale, TooFine
from ..tables._cells import plain_integers, seconds_of_day, unquoted
from ..tables._columns import FEW_ROWS
from ..tables._layout import Layout
from ..tables._rows import RowSplitter
from ..tables._table import TableParser, reads_fragments
from ._label_spellings import LabelTokenizer, TypoCheck

_RECENT_CHARACTERS = 2048
_SECONDS_IN_DAY = 24 * 60 * 60
_SKIP_HINT = Message("; if a few lines are garbled, ", option(skip_bad="1%"), " leaves them out")


def read_text(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    labels = LabelTokenizer(context)
    for name, needed in needs_of(context.options).items():
        if needed in (FormatFeature.NUMBERS, FormatFeature.DIGITS) and not labels.is_numeric:
            text = f" needs labels that are a range of over ten numbers, got {context.model}"
            raise ValueError(Message(option_name(name), text))
    texts = decoded(data, context.options, trusts_bom=not context.is_device)
    already_read = 0
    if labels.is_single_char and reads_fragments(context):
        texts, already_read = yield from _read_first_run(texts, labels)
    table = TableParser(texts, context, labels, already_read)
    blocks = yield from table.detect_layout()
    rows = _LabelRows(table.layout, labels, context)
    yield from flat_map(rows.read, blocks)
    rows.finish()


def _read_first_run(
    texts: Chunks[str], labels: LabelTokenizer
) -> Generator[Array | None, None, tuple[Chunks[str], int]]:
    """Yield the labels of a long run at the very start, which may be slow and never end its line.

    It returns the text that is left, and the number of characters that were read.
    """
    kept = ""
    count = 0
    for text in texts:
        if text is None:
            yield None
            continue
        kept += text
        run = labels.length_of_run(kept)
        has_ended = run < len(kept)
        if count + run >= MIN_RUN and run > KEPT_OF_RUN:
            yield labels.parse_fast(kept[: run - KEPT_OF_RUN])
            count += run - KEPT_OF_RUN
            kept = kept[run - KEPT_OF_RUN :]
        if has_ended:
            break
    return itertools.chain([kept], texts), count


class _LabelRows:
    def __init__(self, layout: Layout, labels: LabelTokenizer, context: Context) -> None:
        self._layout = layout
        self._labels = labels
        self._context = context
        self._rows = RowSplitter(layout, context)
        self._bad_lines = BadLines(context)
        self._typos = TypoCheck(labels, context)
        self._scale = Scale(context, self._parse, _SECONDS_IN_DAY if layout.reads_timestamps else 0)
        self._is_scaled = bool(context.step or context.options.intervals)
        # Free text is just labels, which need no splitting and no arithmetic.
        self._is_free = not (layout.pattern or self._is_scaled)
        self._recent = ""

    def read(self, block: TextBlock) -> Iterator[Array]:
        self._recent = (self._recent + block.text)[-_RECENT_CHARACTERS:]
        return self._read(block)

    def finish(self) -> None:
        self._typos.finish()
        self._warn_of_cut_end()
        self._bad_lines.finish()

    def _parse(self, cell: str) -> Fraction | int | None:
        if self._layout.reads_timestamps:
            return seconds_of_day(unquoted(cell))
        return number(unquoted(cell), self._layout.mark, self._context.options.base)

    def _read(self, block: TextBlock) -> Iterator[Array]:
        symbols = self._parse_fast(block)
        if symbols is not None:
            self._bad_lines.count_good(block)
            yield symbols
        elif halves := block.halves():
            for half in halves:
                yield from self._read(half)
        elif self._context.options.skip_bad:
            yield from self._read_or_skip(block)
        else:
            yield from self._read_or_refuse(block)

    def _read_or_skip(self, line: TextBlock) -> list[Array]:
        """A line is kept or left out whole, since its other cells are not to be trusted either."""
        try:
            symbols = list(self._read_line(line))
        except FormatError as error:
            self._scale.note_gap()
            self._bad_lines.skip(line, error)
            return []
        self._bad_lines.count_good(line)
        return symbols

    def _read_or_refuse(self, line: TextBlock) -> Iterator[Array]:
        context = self._context
        try:
            yield from self._read_line(line)
        except FormatError as error:
            # After many good lines, a bad one in a log is probably just garbled.
            is_log = context.is_device or self._labels.is_numeric or context.options.column
            may_skip = not (context.is_chain or line.is_fragment or isinstance(error, TooFine))
            if line.line > FEW_ROWS and is_log and may_skip:
                extend(error, _SKIP_HINT)
            raise

    def _parse_fast(self, block: TextBlock) -> Array | None:
        """The block's symbols, or None if anything in it is invalid."""
        if self._is_free:
            symbols = self._labels.parse_fast(block.text)
            if symbols is not None:
                self._typos.check(block)
            return symbols
        rows = self._rows.split(block)
        if rows is None:
            return None
        try:
            symbols = self._of_cells(rows.cells)
        except FormatError:
            return None
        if symbols is not None:
            self._rows.accept(rows)
        return symbols

    def _of_cells(self, cells: list[str]) -> Array | None:
        if not self._labels.is_numeric or self._layout.has_free_cells:
            symbols = self._labels.parse_fast("\n".join(cells))
            is_complete = symbols is not None and all(x.strip(PADDING) for x in cells)
            return symbols if is_complete else None
        is_plain = not (self._context.step or self._context.options.base)
        counts = plain_integers(" ".join(cells)) if is_plain else None
        if counts is None or len(counts) != len(cells) or "" in cells:
            counts = integer_array(list(map(self._scale.count, cells)))
        symbols = self._labels.of_integers(self._scale.labels(counts))
        if symbols is not None:
            self._scale.accept(counts)
        return symbols

    def _read_line(self, line: TextBlock) -> Iterator[Array]:
        """Read a line cell by cell. It may be good after all, if it is empty or has spare cells."""
        if self._is_free:
            yield from self._labels.parse_words(line)
            return
        is_reading = self._labels.is_numeric and not self._layout.has_free_cells
        must_be_one_number = self._is_scaled or self._context.options.skip_bad
        for cell in self._rows.cells_of(line):
            if is_reading and (must_be_one_number or self._parse(cell.text) is not None):
                yield self._read_number(cell)
            else:
                yield from self._labels.parse_words(cell)

    def _read_number(self, cell: TextBlock) -> Array:
        text = unquoted(cell.text)
        try:
            symbols = self._of_cells([text])
        except FormatError as error:
            error.args = cell.error(0, f"{brief(text)} is no reading: ", error).args
            raise
        if symbols is not None:
            return symbols
        [value] = self._scale.labels(integer_array([self._scale.count(text)])).tolist()
        step = self._context.step
        amount = f"{brief(value)} steps of {written(step)}" if step else brief(value)
        found = "is"
        if self._context.options.intervals:
            found = f"comes after a wait of {amount}, which is"
        elif step:
            found = f"is {amount}, and so"
        labels = expected(self._labels.labels, brief(value))
        raise cell.error(0, f"{brief(text)} {found} no label: ", labels)

    def _warn_of_cut_end(self) -> None:
        """A capture that was stopped in mid-line ends in a number that has lost its last digits."""
        *earlier, last = self._recent.split("\n")
        lengths = [len(line) for line in earlier[1:] if line]
        is_short = len(lengths) >= FEW_ROWS and len(last) < min(lengths)
        choice = self._layout.choice
        has_one_number = self._labels.is_numeric and choice and len(choice.columns) == 1
        if has_one_number and is_short and last[-1:].isdecimal():
            self._context.warn(
                "warning: the last line, %s, has no line end and is shorter than those before it; "
                "it was read, so remove it if it was cut short",
                brief(last),
            )
