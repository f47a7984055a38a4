"""Classifying each column of a table by its first values."""

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from arandom._arguments import brief
from arandom.evidence._counters import Counting, Values, counting, never_falls, numbers_rows

from .._context import Context
from .._grammar import find_decimal_mark, number
from .._numbers import integer_labels
from ._cells import FieldType, seconds_of_day
from ._names import names_clock

# A table is judged by few rows if they leave no doubt, and else by many.
FEW_ROWS = 16
MANY_ROWS = 256
_SHOWN_VALUES = 3


class ColumnKind(enum.Enum):
    """Each value is the kind's name in a message."""

    TIMESTAMP = "a date or a time"
    CLOCK = "a counter or a clock"
    TEXT = "text"
    RISING = "a rising column"
    STEADY = "a steady column"
    VARYING = "a varying column"


@dataclass(eq=False)
class TableColumn:
    """The first `values` of a column, as they are written.

    `place` counts cells from 1. `is_label` tells whether a value is one of the source's labels.
    `is_row_prefix` is true of the 7 in "Roll 7: 3" or "[7] 3".
    """

    values: Sequence[str]
    place: int
    is_label: Callable[[str], bool]
    name: str = ""
    type: FieldType = FieldType.VALUE
    is_row_prefix: bool = False
    is_fraction_of_second: bool = False

    @property
    def option(self) -> str | int:
        """What a user gives to choose this column."""
        is_readable = self.name.isprintable() and "\ufffd" not in self.name
        means_more = self.name.isdecimal() or self.name in ("", "all", "none")
        return self.name if is_readable and not means_more else self.place

    def __str__(self) -> str:
        first_values = ", ".join(brief(value)[1:-1] for value in self.values[:_SHOWN_VALUES])
        return f"column {brief(self.option)} ({first_values})"

    @cached_property
    def numbers(self) -> Values:
        """The values as numbers, without the few that are none. It is empty for labels.

        A time of day is its seconds since midnight.
        """
        if self.type is FieldType.TIMESTAMP:
            return [x for x in map(seconds_of_day, self.values) if x is not None]
        mark = find_decimal_mark(self.values)
        parsed = (number(value, mark) for value in self.values)
        numbers = [value for value in parsed if value is not None]
        return numbers if 4 * len(numbers) > 3 * len(self.values) else []

    @cached_property
    def has_labels(self) -> bool:
        """Whether most of the values are labels just as they stand."""
        return 2 * sum(map(self.is_label, self.values)) > len(self.values)

    @cached_property
    def kind(self) -> ColumnKind:
        if self.type is FieldType.TEXT:
            return ColumnKind.TEXT
        if self.type is FieldType.TIMESTAMP or self.is_fraction_of_second:
            return ColumnKind.TIMESTAMP
        if self._is_clock():
            return ColumnKind.CLOCK
        if len(set(self.values)) == 1:
            return ColumnKind.STEADY
        # Less order is enough in the first column, where counters usually stand.
        if self.counting < (Counting.LIKELY if self.place == 1 else Counting.VERY_LIKELY):
            return ColumnKind.VARYING
        is_long = len(self.values) >= FEW_ROWS and never_falls(self.numbers)
        return ColumnKind.STEADY if is_long else ColumnKind.RISING

    @cached_property
    def counting(self) -> Counting:
        return counting(self.numbers)

    def _is_clock(self) -> bool:
        """Whether it surely counts, or never falls and has another sign of a clock."""
        numbers = self.numbers
        if not numbers or not never_falls(numbers):
            return False
        if self.is_row_prefix or _is_unix_time(numbers) or self.counting is Counting.SURELY:
            return True
        if names_clock(self.name):
            return self.counting >= Counting.POSSIBLY
        is_index = numbers[0] in (0, 1) and numbers_rows(numbers)
        return is_index and not all(map(self.is_label, self.values))


Columns = Sequence[TableColumn]


def is_number_label(context: Context, text: str) -> bool:
    """Whether a value of JSON or of an array, written as `text`, is one of the model's labels."""
    model = context.model
    value = number(text, base=context.options.base)
    if value is None:
        return model is not None and not isinstance(model.labels, range) and text in model.labels
    return value.denominator == 1 and int(value) in integer_labels(model)


def _is_unix_time(numbers: Values) -> bool:
    """Whether they are seconds since 1970, or finer units, and lie close together."""
    first = numbers[0]
    is_in_our_era = any(10**digits <= first < 4 * 10**digits for digits in (9, 12, 15, 18))
    return is_in_our_era and len(numbers) > 1 and 10_000 * (numbers[-1] - first) < first
