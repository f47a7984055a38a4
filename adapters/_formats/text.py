"""Labels in text, typed freely or as a table whose other columns are not data."""

import csv
import itertools
import re
from collections.abc import Iterator

from arandom._alphabet import Array
from arandom._arguments import brief
from arandom._errors import FormatError
from arandom._models import Model

from .labels import Labels
from .lines import Block, Lines

_COUNTER = re.compile(r"""[\s"',;|]*([0-9]{1,18})(?:\.0+)?(?:[.:)]\s|:|[\s"',;|]+)(?=.*\w)""")
_SURELY_COUNTING = 16  # lines; chance orders so many once in 10**13


class Text:
    """`column` is a table column's name or number from 1, or "all"; None works it out."""

    bits = 16

    def __init__(self, model: Model, column: str | int | None) -> None:
        self._labels, self._column = Labels(model), column
        named = isinstance(column, str) and column != "all"
        self._lines = Lines(self._is_header if named else self._is_title, self._labels.has_comments)
        self._undecided: list[Block] | None = [] if column is None else None
        self._counted: int | None = None  # the last value of a counter that is being left out
        self._index = column - 1 if isinstance(column, int) else None

    @property
    def notes(self) -> list[str]:
        """What was left out."""
        titles = [f"the title {brief(title)}" for title in self._lines.titles]
        return titles + ["a column that counts the lines"] * (self._counted is not None)

    def feed(self, data: bytes, final: bool) -> Iterator[Array]:
        for block in self._lines.feed(data, final):
            if self._undecided is None:
                yield from self._read(block)
            else:
                self._undecided += [line for line in block.lines() if line.text.strip(" \t\n,;")]
                yield from self._decide(final=False)
        if final:
            yield from self._decide(final=True)
            if self._index is None and self._column not in (None, "all"):
                raise FormatError(f"no header names a column {brief(self._column)}")
            self._lines.require_data("the source's labels")

    def _is_title(self, line: str) -> bool:
        if self._index is not None and self._index < len(cells := _cells(line)):
            line = cells[self._index]
        return self._labels.is_title(line, first=not self._lines.titles)

    def _is_header(self, line: str) -> bool:
        """With a named column, all lines up to the one that names it are titles."""
        if self._index is not None:
            return False
        names = [cell.casefold() for cell in _cells(line)]
        if (name := str(self._column).casefold()) in names:
            self._index = names.index(name)
        return True

    def _decide(self, final: bool) -> Iterator[Array]:
        lines = self._undecided
        if not lines or (counting := self._counts(lines[:_SURELY_COUNTING], final)) is None:
            return
        self._undecided, self._counted = None, -1 if counting else None
        self._require_plain_header(lines[0], skipped=counting)
        if counting:
            for line in lines:
                yield from self._read(line)
            return
        # Joined again, with the empty lines, so that the fast path sees them all at once.
        numbers = [lines[0].line + 1, *(line.line + line.text.endswith("\n") for line in lines)]
        text = "".join(
            "\n" * max(x.line - n, 0) + x.text for x, n in zip(lines, numbers, strict=False)
        )
        yield from self._read(Block(text, lines[0].line, lines[0].column))

    def _counts(self, lines: list[Block], final: bool) -> bool | None:
        """Whether the first column counts the lines; None until more of them have come."""
        firsts: list[str] = []
        for line in lines:
            match = _COUNTER.match(line.text) if line.column == 1 else None
            if not match or (firsts and int(match[1]) <= int(firsts[-1])):
                break
            firsts.append(match[1])
        values = list(map(int, firsts))
        steps = {after - before for before, after in itertools.pairwise(values)}
        from_one = steps == {1} and values[0] <= 1
        foreign = any(self._labels.symbols(first) is None for first in firsts)
        if len(firsts) == _SURELY_COUNTING:
            return True
        whole = len(firsts) == len(lines)
        if whole and not final:
            return None
        if whole and from_one and foreign and len(firsts) > 2:
            return True
        # So many lines are unlikely to be in order by chance, but not unlikely enough to drop.
        suspicious = (2 if self._lines.titles else 3) if from_one else 5
        if len(firsts) >= suspicious + 3 * (not whole):
            raise FormatError(
                f"line {lines[0].line}: the first column seems to be a counter of the lines; "
                "name the data with --column 2, or read every column with --column all"
            )
        return False

    def _require_plain_header(self, first: Block, skipped: bool) -> None:
        """Columns with different names hold different things, and only the user knows which."""
        titles, cells = self._lines.titles, _cells(first.text)
        names = _cells(titles[-1]) if titles and re.search("[,;\t]", titles[-1]) else []
        kinds = {re.sub(r"[\W\d_]|^.$", "", name.casefold()) for name in names[skipped:] if name}
        if len(names) == len(cells) and len(kinds) > 1:
            raise FormatError(
                f"line {first.line}: the table has the columns {brief(names)}; "
                "name the data with --column NAME, or read every column with --column all"
            )

    def _read(self, block: Block) -> Iterator[Array]:
        if self._counted is None and self._column in (None, "all"):
            yield from self._labels.read(block)
            return
        for line in block.lines():
            if not line.text.strip(" \t\n,;"):
                continue
            if self._counted is None:
                yield from self._read_cell(line)
            else:
                yield from self._labels.read(line, self._past_counter(line, self._counted))

    def _past_counter(self, line: Block, previous: int) -> int:
        if line.column > 1:
            return 0
        if not (match := _COUNTER.match(line.text)) or int(match[1]) <= previous:
            raise line.error(0, f"expected a line counter above {previous}, and then the data")
        self._counted = int(match[1])
        return match.end()

    def _read_cell(self, line: Block) -> Iterator[Array]:
        cells = _cells(line.text)
        if self._index is None or line.column > 1 or not any(cells[self._index :][:1]):
            raise line.error(0, f"this line has no column {brief(self._column)}")
        start = 0
        for cell in cells[: self._index + 1]:
            start = max(line.text.find(cell, start), start) + len(cell)
        yield from self._labels.read(line, start - len(cell), start)


def _cells(line: str) -> list[str]:
    """A table's row, cut at the first of its possible delimiters that it holds."""
    for delimiter in "\t;,|":
        if delimiter in re.sub('"[^"]*"', "", line):
            row = next(csv.reader([line.replace("\0", "")], delimiter=delimiter))
            return [cell.strip() for cell in row]
    return [cell.strip('"') for cell in line.split()]
