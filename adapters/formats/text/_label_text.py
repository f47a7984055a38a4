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
from arandom.models._model import Model

from .._numbers import expected, integer_array
from ..tables._cells import number, plain_integers, unquoted
from ..tables._choice import Choice
from ..tables._columns import FEW_ROWS
from ..tables._layout import Layout, Request
from ..tables._steps import in_steps, written
from ..tables._table import Table
from ._label_spellings import REMEMBERED_WORDS, Labels, Slips
from ._lines import Block

_RECENT_CHARACTERS = 2048
_log = logging.getLogger("arandom")


class Text:
    """Reads the format "text". A `joined` input may begin in the middle of a line."""

    def __init__(self, model: Model, request: Request, encoding: str | None, joined: bool) -> None:
        self._model = model
        self._labels = Labels(model)
        if request.step and not self._labels.is_numeric:
            raise ValueError(f"step needs labels that are a range of over ten numbers, got {model}")
        self.table = Table(self._labels, request, encoding, joined)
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

    def feed(self, data: bytes, final: bool) -> Iterator[Array]:
        for block in self.table.feed(data, final):
            self._recent = (self._recent + block.text)[-_RECENT_CHARACTERS:]
            yield from self._read(block)
        if final:
            self._slips.conclude()
            self._warn_of_cut_end()

    def _read(self, block: Block) -> Iterator[Array]:
        symbols = self._all_at_once(block)
        if symbols is not None:
            yield symbols
        elif halves := block.halves():
            for half in halves:
                yield from self._read(half)
        else:
            yield from self._read_line(block)

    def _all_at_once(self, block: Block) -> Array | None:
        """The block's symbols, or None if anything in it is amiss."""
        layout = self._layout
        if not layout.pattern and not layout.step:
            symbols = self._labels.all_at_once(block.text)
            if symbols is not None:
                self._slips.watch(block)
            return symbols
        rows = self.table.rows.cut(block.text)
        if rows is None:
            return None
        symbols = self._of_cells(rows.cells)
        if symbols is not None:
            self.table.rows.accept(rows)
        return symbols

    def _of_cells(self, cells: list[str]) -> Array | None:
        if not self._labels.is_numeric or self._layout.has_free_cells:
            symbols = self._labels.all_at_once("\n".join(cells))
            is_complete = symbols is not None and all(map(str.strip, cells))
            return symbols if is_complete else None
        values = None if self._layout.step else plain_integers(" ".join(cells))
        if values is not None and len(values) == len(cells) and "" not in cells:
            return self._labels.of_integers(values)
        try:
            return self._labels.of_integers(integer_array(list(map(self._count_of, cells))))
        except FormatError:
            return None

    def _count(self, cell: str) -> int:
        """The whole number that a cell stands for. It raises `FormatError` if there is none."""
        layout = self._layout
        value = number(unquoted(cell), layout.mark)
        if value is None:
            raise FormatError("it is no number")
        if layout.step:
            return in_steps(value, layout.step)
        if value.denominator > 1:
            raise FormatError("it is no whole number")
        return int(value)

    def _read_line(self, line: Block) -> Iterator[Array]:
        """Read a line cell by cell. It may be good after all, if it is empty or has spare cells."""
        layout = self._layout
        if not layout.pattern and not layout.step:
            yield from self._labels.word_by_word(line)
            return
        for cell in self.table.rows.cells_of(line):
            is_one_number = number(unquoted(cell.text), layout.mark) is not None
            is_reading = self._labels.is_numeric and not layout.has_free_cells
            if is_reading and (is_one_number or layout.step):
                yield self._read_number(cell)
            else:
                yield from self._labels.word_by_word(cell)

    def _read_number(self, cell: Block) -> Array:
        text = unquoted(cell.text)
        try:
            count = self._count(text)
        except FormatError as error:
            raise cell.error(0, f"{brief(text)} is no reading: {error}") from None
        symbols = self._labels.of_integers(integer_array([count]))
        if symbols is not None:
            return symbols
        step = self._layout.step
        found = f"is {count} steps of {written(step)}, and so" if step else "is"
        labels = expected(self._model.labels, str(count))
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
