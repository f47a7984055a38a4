"""The decimal numbers of JSON or of a .npy file, counted in steps as those of a text are."""

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache

from arandom._errors import FormatError

from .._numbers import NumberReader, Numbers, integer_array
from ._cells import number
from ._columns import MANY_ROWS
from ._intervals import WORD_CLOCK, Intervals
from ._layout import Request
from ._steps import find_step, in_steps, written

_REMEMBERED = 1 << 14


class Scaled:
    """Passes on the numbers of a `reader`, as multiples of their step if they have one.

    If the `request` is for intervals, it passes on the differences between them.
    """

    def __init__(self, reader: NumberReader, request: Request) -> None:
        self._reader = reader
        self._held: list[Numbers] | None = None if request.step else []
        self._count_of = lru_cache(_REMEMBERED)(self._count)
        self._intervals = Intervals() if request.intervals else None
        self.step = request.step

    @property
    def details(self) -> str:
        notes = [self._reader.details]
        if self.step:
            notes.append(f"in steps of {written(self.step)}")
        return ", ".join(filter(None, notes))

    def feed(self, data: bytes, final: bool) -> Iterator[Numbers]:
        try:
            for numbers in self._reader.feed(data, final):
                if self._held is None:
                    yield from self._scale(numbers)
                else:
                    self._held.append(numbers)
        except FormatError:
            yield from self._release()  # What came before the error is still good.
            raise
        if final or sum(len(numbers.values) for numbers in self._held or ()) >= MANY_ROWS:
            yield from self._release()

    def _release(self) -> Iterator[Numbers]:
        held = self._held
        if held is None:
            return
        self._held = None
        first = [value for numbers in held for value in numbers.values[:MANY_ROWS]][:MANY_ROWS]
        parsed = (number(str(value)) for value in first if not isinstance(value, str))
        self.step = find_step([value for value in parsed if value is not None])
        for numbers in held:
            yield from self._scale(numbers)

    def _scale(self, numbers: Numbers) -> Iterator[Numbers]:
        if not self.step and not self._intervals:
            yield numbers
            return
        values = []
        # The very first time gives no interval, so the values are then one place behind.
        offset = 1 if self._intervals and self._intervals.previous is None else 0
        problem = None
        for place, value in enumerate(numbers.values):
            try:
                values += self._convert(str(value))
            except FormatError as error:
                problem = FormatError(f"{numbers.place(place)} is no reading: {error}")
                break
        unit = f", in steps of {written(self.step)}," if self.step else ""
        what = "the wait before " if self._intervals else ""
        yield Numbers(
            integer_array(values), lambda index: what + numbers.place(index + offset) + unit
        )
        if problem:
            raise problem

    def _convert(self, text: str) -> list[int]:
        count = self._count_of(text, self.step or Fraction(1))
        if not self._intervals:
            return [count]
        waits = self._intervals.between([count], WORD_CLOCK)
        self._intervals.previous = count
        return waits

    @staticmethod
    def _count(text: str, step: Fraction) -> int:
        value = number(text)
        if value is None:
            raise FormatError("it is no number")
        return in_steps(value, step)
