"""The second step in reading a table: to say what each column is, from its first values."""

import enum
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from arandom._arguments import brief
from arandom.models._model import Model

from .._numbers import integer_labels
from ._cells import Form, find_decimal_mark, number, seconds_of_day
from ._chance import SUSPICIOUS, Values, chance_of_order, never_falls
from ._names import names_clock

#: What a user gives to choose a column: a name, a number from 1, "all", or nothing.
Wanted = str | int | None

# A table is judged by so many rows if they leave no doubt, and else by so many.
FEW_ROWS = 16
MANY_ROWS = 256
# A quiet sensor may creep up by a count or two, so it takes this many values to make a clock.
_LEAST_TICKS = 8
_SURELY_IN_ORDER = Fraction(1, 10**9)
# Five different readings are in order once in 120, which is enough for a question about the first
# column, where counters usually stand.
_FIRST_COLUMN_IN_ORDER = Fraction(1, 120)
_SHOWN_VALUES = 3


class Kind(enum.Enum):
    """Each value is the kind's name in a message."""

    STAMP = "a date or a time"
    CLOCK = "a counter or a clock"
    TEXT = "text"
    RISING = "a rising column"
    STEADY = "a steady column"
    VARYING = "a varying column"


@dataclass(eq=False)
class Column:
    """The first `values` of a column, as they are written.

    `place` counts cells from 1. A column `introduces` its row if it stands as the 7 does in
    "Roll 7: 3" or "[7] 3". `is_label` tells whether a value is one of the source's labels.
    """

    values: Sequence[str]
    place: int
    is_label: Callable[[str], bool]
    name: str = ""
    form: Form = Form.VALUE
    introduces: bool = False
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
        """The values as numbers, without the odd one that is none. It is empty for labels.

        A time of day is its seconds since midnight.
        """
        if self.form is Form.STAMP:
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
    def kind(self) -> Kind:
        if self.form is not Form.VALUE:
            return Kind.STAMP if self.form is Form.STAMP else Kind.TEXT
        if self.is_fraction_of_second:
            return Kind.STAMP
        if self._is_clock():
            return Kind.CLOCK
        if len(set(self.values)) == 1:
            return Kind.STEADY
        if self._may_count():
            is_long = len(self.values) >= FEW_ROWS and never_falls(self.numbers)
            return Kind.STEADY if is_long else Kind.RISING
        return Kind.VARYING

    def _is_clock(self) -> bool:
        numbers = self.numbers
        if not numbers or not never_falls(numbers):
            return False
        ticks = len(set(numbers))
        if self.introduces or _is_unix_time(numbers) or (names_clock(self.name) and ticks > 1):
            return True
        if self._counts_rows() and len(numbers) == len(self.values):
            return ticks >= _LEAST_TICKS or not all(map(self.is_label, self.values))
        return ticks >= _LEAST_TICKS and chance_of_order(numbers) < _SURELY_IN_ORDER

    def _counts_rows(self) -> bool:
        """Whether it goes 0, 1, 2 or 1, 2, 3, and so on to its end."""
        numbers = self.numbers
        return len(numbers) >= 3 and numbers[0] in (0, 1) and set(steps_of(numbers)) == {1}

    def _may_count(self) -> bool:
        """Whether it has more order than is likely, though too little to be sure of."""
        numbers = self.numbers
        if self.place > 1:
            return never_falls(numbers) and chance_of_order(numbers) < SUSPICIOUS / 10
        if never_falls(numbers) and chance_of_order(numbers) <= _FIRST_COLUMN_IN_ORDER:
            return True
        # A counter that has started again still goes up by one in most rows.
        steps = steps_of(numbers)
        return self._counts_rows() or steps.count(1) >= max(5, 2 * len(steps) / 3)


def is_number_label(model: Model, text: str) -> bool:
    """Whether a value of JSON or of an array, written as `text`, is one of the model's labels."""
    value = number(text)
    if value is None:
        return not isinstance(model.labels, range) and text in model.labels
    return value.denominator == 1 and int(value) in integer_labels(model)


def steps_of(numbers: Values) -> Values:
    return [after - before for before, after in itertools.pairwise(numbers)]


def _is_unix_time(numbers: Values) -> bool:
    """Whether they are seconds since 1970, or finer units, and lie close together."""
    first = numbers[0]
    is_in_our_era = any(10**9 <= first / 1000**power < 4 * 10**9 for power in range(4))
    return is_in_our_era and len(numbers) > 1 and 10_000 * (numbers[-1] - first) < first
