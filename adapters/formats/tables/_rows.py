"""Extracting the data cells from rows that follow a layout."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arandom._arguments import brief

from .._context import Context
from .._lines import LONG_LINE, LONGEST_ROW, PADDING, TextBlock
from .._messages import Message, option
from .._options import picks_column
from ._cells import PUNCTUATION, WORD, plain_integers
from ._layout import Layout

ROW_TOO_LONG = (
    f"a row of a table may have at most {LONGEST_ROW:,} characters, or {LONG_LINE:,} if it comes "
    "from a device or holds labels of one character, and no column is named"
)
_TO_SPACES = str.maketrans(dict.fromkeys(PUNCTUATION, " "))


class SplitRows(NamedTuple):
    """The data `cells` of some rows, and the `counters` of the last two rows."""

    cells: list[str]
    counters: list[int]


class RowSplitter:
    """Splits rows by a `layout`, in their order. In free text, each word is a cell."""

    def __init__(self, layout: Layout, context: Context) -> None:
        self.layout = layout
        self._context = context
        self._counters = [-1, -1]  # of the last two rows

    def split(self, block: TextBlock) -> SplitRows | None:
        """The cells of many rows, or None if any line is no good row. See `accept`."""
        pattern = self.layout.pattern
        if pattern is None:
            return SplitRows(block.text.translate(_TO_SPACES).split(), self._counters)
        rows = pattern.findall(block.text)
        if len(rows) != block.line_count or block.is_fragment:
            return None
        if pattern.groups == 1:
            return SplitRows(rows, self._counters)
        cells = list(itertools.chain.from_iterable(rows))
        if self.layout.min_increment is None:
            return SplitRows(cells, self._counters)
        counters = plain_integers(" ".join(cells[:: pattern.groups]).replace('"', ""))
        if counters is None or len(counters) != len(rows):
            return None
        if np.diff(counters, prepend=self._counters[-1]).min() < self.layout.min_increment:
            return None
        del cells[:: pattern.groups]
        return SplitRows(cells, (self._counters + counters[-2:].tolist())[-2:])

    def accept(self, rows: SplitRows) -> None:
        """Commit these rows. Rows that are not accepted can be split again, in smaller blocks."""
        self._counters = rows.counters

    def cells_of(self, line: TextBlock) -> Iterator[TextBlock]:
        """The cells of one line with their positions. A line that is no row is a `FormatError`."""
        layout = self.layout
        if not line.text.strip(PADDING):
            return
        if layout.pattern is None:
            yield from (line.part(*word.span()) for word in re.finditer(WORD, line.text))
            return
        if line.is_fragment:
            raise line.error(0, ROW_TOO_LONG)
        match = layout.pattern.match(line.text.replace("\x1a", " ").replace("\ufeff", " "))
        if not match:
            raise line.error(0, f"this line is unlike the first ones: {brief(line.text.strip())}")
        cells = [line.part(*match.span(group + 1)) for group in range(layout.pattern.groups)]
        if layout.min_increment is not None:
            self._check_counter(cells.pop(0), layout.min_increment)
        for cell in cells:
            if cell.text.strip(PADDING):
                yield cell
            elif layout.min_increment is None:  # A numbered line may be left blank.
                self._leave_out_empty(cell)

    def _leave_out_empty(self, cell: TextBlock) -> None:
        """A file's column may be shorter than its neighbours. A device's sensor may have died."""
        context = self._context
        forbids_gaps = context.is_device or context.is_chain or context.options.intervals
        if forbids_gaps or not picks_column(context.options):
            raise cell.error(0, "the data's column is empty")
        context.empty_cells += 1
        if context.empty_cells == 1:
            text = "warning: line %d has nothing in the column %s, and such lines are left out"
            context.warn(text, cell.line, brief(context.options.column))

    def _check_counter(self, cell: TextBlock, min_increment: int) -> None:
        """A counter that goes back may mean that rows are repeated, and so would be used twice."""
        digits = cell.text.strip(PADDING)
        earlier, before = self._counters
        if not re.fullmatch("[0-9]{1,18}", digits):
            raise cell.error(0, f"expected a line counter, and found {brief(digits)}")
        counter = int(digits)
        if counter >= before + min_increment:
            self._counters = [before, counter]
            return
        # If bad lines are skipped, repeated rows must all be bad, so the counter stays. It goes
        # on from here only if the last row alone was out of order, as a garbled one may be.
        if earlier < counter < before:
            self._counters = [earlier, counter]
        assert self.layout.choice
        columns = self.layout.choice.columns
        suggestion = Message("; if no rows are repeated, give ", option(column=columns[0].option))
        text = f"expected a line counter above {before}, and then the data"
        raise cell.error(0, text, suggestion if len(columns) == 1 else "")
