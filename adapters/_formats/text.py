"""Labels in text, typed freely or as a table whose other columns are not data."""

import csv
import itertools
import re
import string
from collections.abc import Iterator

from arandom._alphabet import Array
from arandom._arguments import brief
from arandom._errors import FormatError
from arandom._models import Model

from .labels import Labels
from .lines import Block, Lines

_COUNTER = re.compile(r"""[\s"',;|]*\[?([0-9]{1,18})(?:\.0+)?(?:[.:)\]]\s|:|[\s"',;|]+|$)""")
_INDEX_HEADER = re.compile(r'("")?[,;\t]')  # pandas and R leave the counter's name empty
_SURELY_COUNTING = 16  # lines; chance orders so many once in 10**13


class Text:
    """`column` is a table column's name or number from 1, or "all"; None works it out."""

    bits = 16

    def __init__(self, model: Model, column: str | int | None) -> None:
        self._labels, self._column = Labels(model), column
        named = isinstance(column, str) and column != "all"
        self._lines = Lines(
            self._is_header if named else self._is_title,
            self._labels.has_comments,
            lambda text: column in (None, "all") and self._labels.is_run(text),
        )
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
                yield from self._decide(final)
        if final:
            yield from self._decide(final)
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
        if not (lines := self._undecided):
            return
        headed = len(lines) > 1 and _INDEX_HEADER.match(lines[0].text) and lines[1].text[0] in '01"'
        if (counting := self._counts(lines[bool(headed) :][:_SURELY_COUNTING], final)) is None:
            return
        if counting and headed:
            self._lines.titles.append(lines.pop(0).text.strip())
        self._undecided, self._counted = None, -1 if counting else None
        self._require_plain_header(lines[:_SURELY_COUNTING], skipped=counting)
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
        if any(line.column > 1 or not (final or line.text.endswith("\n")) for line in lines):
            return False
        if re.match(r"\s*\[1\] +\w", lines[0].text):  # as R prints a vector
            return True
        matches = [_COUNTER.match(line.text) for line in lines]
        rows = [bool(m and self._labels.word.search(m.string, m.end())) for m in matches]
        if len(rows) >= 3 and not any(rows[:3]):
            return False
        if len(lines) < _SURELY_COUNTING and not final:
            return None
        if 2 * sum(rows) <= len(lines):
            return False
        values = [int(match[1]) for match in matches if match]
        steps = [after - before for before, after in itertools.pairwise(values)]
        rising = len(values) == len(lines) and all(step > 0 for step in steps)
        from_one = rising and set(steps) == {1} and values[0] <= 1
        foreign = any(self._labels.symbols(str(value)) is None for value in values)
        if rising and (len(lines) == _SURELY_COUNTING or (from_one and foreign and len(lines) > 2)):
            return True
        # So much order is unlikely to be chance, but not unlikely enough to drop a column.
        suspicious = (2 if self._lines.titles else 3) if from_one else 5
        if (rising and len(lines) >= suspicious) or steps.count(1) >= max(5, 2 * len(steps) / 3):
            raise FormatError(
                f"line {lines[0].line}: the first column seems to be a counter of the lines; "
                "name the data with --column 2, or read every column with --column all"
            )
        return False

    def _require_plain_header(self, lines: list[Block], skipped: bool) -> None:
        """Columns with different names hold different things, and only the user knows which."""
        header = self._lines.titles[-1] if self._lines.titles else ""
        names = _cells(header)
        if any(len(_cells(line.text)) != len(names) for line in lines[:4]):
            return
        if len(lines) < 4 and not re.search("[,;|\t]", header):  # more likely a title
            return
        stems = [re.sub(r"[\W\d_]", "", name.casefold()) for name in names[skipped:] if name]
        if len(set(stems)) > 1 and stems != list(string.ascii_lowercase[: len(stems)]):
            raise FormatError(
                f"line {lines[0].line}: the table has the columns {brief(names)}; "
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
