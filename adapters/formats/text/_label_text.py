"""Labels in text, typed freely or as the data of a table.

A block of lines is read in one go, which is fast but only tells whether all of it is good. If it is
not, it is halved until the bad line stands alone. Only that line is then looked at word by word,
to find the cause and the place.
"""

import logging
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._alphabet import Array
from arandom.models._model import Model, order_of

from .._messages import Option
from .._numbers import expected, integer_array
from ..tables._cells import number, plain_integers, seconds_of_day, unquoted
from ..tables._choice import Choice
from ..tables._columns import FEW_ROWS
from ..tables._intervals import SECONDS_IN_DAY, WORD_CLOCK, Intervals
from ..tables._layout import Layout, Request
from ..tables._steps import in_steps, written
from ..tables._table import LONGEST_ROW, Start, Table
from ._bad_lines import BadLines
from ._label_spellings import REMEMBERED_WORDS, Labels, Slips
from ._lines import Block

_RECENT_CHARACTERS = 2048
_log = logging.getLogger("arandom")


class Text:
    """Reads the format "text". Bad lines are errors, unless there are `bad_lines` to count them."""

    def __init__(
        self,
        model: Model,
        request: Request,
        encoding: str | None,
        start: Start,
        bad_lines: BadLines | None,
    ) -> None:
        self._model = model
        self._labels = Labels(model)
        if (request.step or request.intervals) and not self._labels.is_numeric:
            option = "intervals" if request.intervals else "step"
            raise ValueError(
                f"{Option(option)} needs labels that are a range of over ten numbers, got {model}"
            )
        self.table = Table(self._labels, request, encoding, start)
        self._is_device = start is not Start.CLEAN
        self._bad_lines = bad_lines
        self._intervals = Intervals() if request.intervals else None
        self._slips = Slips(self._labels)
        self._count_of = lru_cache(REMEMBERED_WORDS)(self._count)
        self._recent = ""

    @property
    def choice(self) -> Choice | None:
        return self._layout.choice

    @property
    def step(self) -> Fraction | None:
        return self._layout.step

    @property
    def details(self) -> str:
        return self.table.details

    @property
    def _layout(self) -> Layout:
        return self.table.rows.layout

    @property
    def _is_free(self) -> bool:
        """Whether the words are just labels, which need no cutting and no arithmetic."""
        return not (self._layout.pattern or self._layout.step or self._intervals)

    def feed(self, data: bytes, final: bool) -> Iterator[Array]:
        for block in self.table.feed(data, final):
            self._recent = (self._recent + block.text)[-_RECENT_CHARACTERS:]
            yield from self._read(block)
        if final:
            self._slips.conclude()
            self._warn_of_cut_end()

    def resynchronise(self) -> bool:
        """Prepare for a gap in the bytes, and return whether that was possible."""
        if self._intervals:
            self._intervals.previous = None
        return self.table.resynchronise()

    def _read(self, block: Block) -> Iterator[Array]:
        symbols = self._all_at_once(block)
        if symbols is not None:
            if self._bad_lines:
                self._bad_lines.count_lines(block.line_count)
            yield symbols
        elif halves := block.halves():
            for half in halves:
                yield from self._read(half)
        elif self._bad_lines:
            yield from self._read_or_skip(block, self._bad_lines)
        else:
            yield from self._read_or_refuse(block)

    def _read_or_skip(self, line: Block, bad_lines: BadLines) -> list[Array]:
        """A line is kept or left out whole, since its other cells are not to be trusted either."""
        try:
            symbols = list(self._read_line(line))
        except FormatError as error:
            if line.column > 1 or len(line.text) > LONGEST_ROW:
                raise  # Other pieces of so long a line may have been read already.
            if self._intervals:
                self._intervals.previous = None
            bad_lines.skip(error)
            return []
        bad_lines.count_lines(line.line_count)
        return symbols

    def _read_or_refuse(self, line: Block) -> Iterator[Array]:
        try:
            yield from self._read_line(line)
        except FormatError as error:
            # After many good lines, a board's bad one is rather garbled than of another format.
            is_from_board = self._is_device or self._labels.is_numeric
            if line.line > FEW_ROWS and is_from_board and not order_of(self._model):
                remedy = Option("skip_bad", "1%")
                error.args = (f"{error}; if a few lines are garbled, {remedy} leaves them out",)
            raise

    def _all_at_once(self, block: Block) -> Array | None:
        """The block's symbols, or None if anything in it is amiss."""
        if self._is_free:
            symbols = self._labels.all_at_once(block.text)
            if symbols is not None:
                self._slips.watch(block)
            return symbols
        rows = self.table.rows.cut(block)
        if rows is None:
            return None
        try:
            symbols = self._of_cells(rows.cells)
        except FormatError:
            return None
        if symbols is not None:
            self.table.rows.accept(rows)
        return symbols

    def _of_cells(self, cells: list[str]) -> Array | None:
        if not self._labels.is_numeric or self._layout.has_free_cells:
            symbols = self._labels.all_at_once("\n".join(cells))
            is_complete = symbols is not None and all(map(str.strip, cells))
            return symbols if is_complete else None
        counts = None if self._layout.step else plain_integers(" ".join(cells))
        if counts is None or len(counts) != len(cells) or "" in cells:
            counts = integer_array(list(map(self._count_of, cells)))
        symbols = self._labels.of_integers(self._values(counts))
        if symbols is not None and self._intervals and cells:
            self._intervals.previous = int(counts[-1])
        return symbols

    def _values(self, counts: Array) -> Array:
        """The numbers that are to be labels: the counts themselves, or the waits between them."""
        if not self._intervals:
            return counts
        period = WORD_CLOCK
        if self._layout.reads_stamps:
            period = int(SECONDS_IN_DAY / (self._layout.step or 1))
        return integer_array(self._intervals.between(counts.tolist(), period))

    def _count(self, cell: str) -> int:
        """The whole number that a cell stands for. It raises `FormatError` if there is none."""
        layout = self._layout
        text = unquoted(cell)
        value = seconds_of_day(text) if layout.reads_stamps else number(text, layout.mark)
        if value is None:
            raise FormatError(
                "it is no time with seconds" if layout.reads_stamps else "it is no number"
            )
        if layout.step:
            return in_steps(value, layout.step)
        if value.denominator > 1:
            raise FormatError("it is no whole number")
        return int(value)

    def _read_line(self, line: Block) -> Iterator[Array]:
        """Read a line cell by cell. It may be good after all, if it is empty or has spare cells."""
        layout = self._layout
        if self._is_free:
            yield from self._labels.word_by_word(line)
            return
        is_reading = self._labels.is_numeric and not layout.has_free_cells
        must_be_one_number = layout.step or self._intervals or self._bad_lines
        for cell in self.table.rows.cells_of(line):
            is_one_number = number(unquoted(cell.text), layout.mark) is not None
            if is_reading and (is_one_number or must_be_one_number):
                yield self._read_number(cell)
            else:
                yield from self._labels.word_by_word(cell)

    def _read_number(self, cell: Block) -> Array:
        text = unquoted(cell.text)
        try:
            symbols = self._of_cells([text])
        except FormatError as error:
            raise cell.error(0, f"{brief(text)} is no reading: {error}") from None
        if symbols is not None:
            return symbols
        [value] = self._values(integer_array([self._count(text)])).tolist()
        step = self._layout.step
        amount = f"{value} steps of {written(step)}" if step else str(value)
        found = "is"
        if self._intervals:
            found = f"comes after a wait of {amount}, which is"
        elif step:
            found = f"is {amount}, and so"
        labels = expected(self._model.labels, str(value))
        raise cell.error(0, f"{brief(text)} {found} no label: {labels}")

    def _warn_of_cut_end(self) -> None:
        """A capture that was stopped in mid-line ends in a number that has lost its last digits."""
        *earlier, last = self._recent.split("\n")
        lengths = [len(line) for line in earlier[1:] if line]
        is_short = len(lengths) >= FEW_ROWS and len(last) < min(lengths)
        has_one_number = len(self._layout.choice.columns) == 1 if self._layout.choice else False
        if self._labels.is_numeric and has_one_number and is_short and last[-1:].isdecimal():
            _log.warning(
                "warning: the last line, %s, has no line end and is shorter than those before it; "
                "it was read, so remove it if it was cut short",
                brief(last),
            )
