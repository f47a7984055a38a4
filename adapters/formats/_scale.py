"""From readings as they are printed to the whole numbers that are their labels.

A meter that prints 0.084, 0.144 and -0.204 counts in steps of 0.004, so its readings are 21, 36
and -51. The digits themselves are no symbols, since the first ones hardly vary. The step is the
greatest number that divides all the first values. A later value that it does not divide is an
error, and is never rounded: rounding would merge readings, and so change their chances.

The times in a Geiger counter's log only rise, so they fit no model. But each decay comes after a
wait that is independent of the waits before it, and those intervals are the noise. An interval is
made only of two rows that follow one another. Across a skipped line or a gap in a device's output
it would be the sum of several, and so have another distribution.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache, partial

from arandom._errors import FormatError
from arandom.evidence._counters import Values
from arandom.models._alphabet import Array

from ._chunks import Chunks, Lookahead, flat_map
from ._context import Context
from ._grammar import decimal_places, number, written
from ._messages import Message, format_error, option
from ._numbers import Numbers, integer_array

# A converter has few different readings, so each is parsed only once.
CACHED_WORDS = 1 << 14
# The step is found from at least and at most this many readings.
_ENOUGH_READINGS = 16
_FIRST_READINGS = 256
# This many different readings are all even by chance once in 4,096, or less often if they are near.
_ENOUGH_VALUES = 12
# One row in this many must have a fraction. A lone 2.5 among whole numbers is a typo.
_MIN_SHARE_WITH_FRACTION = 8
_MAX_STEPS = 2**63
# Arduino's micros() starts again from 0 after 71 minutes, and its millis() after 49 days.
_WORD_CLOCK = 2**32


class TooFine(FormatError):
    """A reading has more decimal places than the step, and later ones may have more still."""


def common_step(numbers: Values) -> Fraction:
    """The greatest number that divides all of these."""
    numerator = math.gcd(*(value.numerator for value in numbers))
    return Fraction(numerator, math.lcm(*(value.denominator for value in numbers)))


def find_step(numbers: Values) -> Fraction | None:
    """The step of a column that begins with these numbers, or None if they are not decimals."""
    fractional = sum(value.denominator > 1 for value in numbers)
    if len(numbers) < _ENOUGH_READINGS or _MIN_SHARE_WITH_FRACTION * fractional < len(numbers):
        return None
    step = common_step(numbers)
    if len(set(numbers)) < _ENOUGH_VALUES:
        # So few values may share a factor by chance, so the step is their last decimal place.
        denominator = step.denominator
        step = Fraction(1, 10 ** (decimal_places(denominator) or 0))
        step /= (denominator * step).numerator
    if max(max(numbers), -min(numbers)) >= _MAX_STEPS * step:
        raise FormatError(
            "the numbers are floats with no common step; log the converter's own counts, or a "
            "fixed number of decimal places"
        )
    return step


class Scale:
    """Counts readings in the step that the `context` has, and takes the intervals if asked to.

    `parse` gives the value of a reading's text. A clock starts again after `period`, if that is
    given, and else at the end of a word.
    """

    def __init__(
        self, context: Context, parse: Callable[[str], Fraction | int | None], period: int = 0
    ) -> None:
        self._context = context
        self._parse = parse
        self._period = int(period / (context.step or 1)) or _WORD_CLOCK
        self._previous: list[int] = []  # the last time that was accepted, unless there was a gap
        #: The number of steps in a reading. It raises `FormatError` if that is no whole number.
        self.count = lru_cache(CACHED_WORDS)(self._count)
        context.on_gap.append(self.note_gap)

    def note_gap(self) -> None:
        self._previous = []

    def labels(self, counts: Array) -> Array:
        """The counts themselves, or the intervals up to each. It changes nothing until `accept`."""
        if not self._context.options.intervals:
            return counts
        times = itertools.pairwise(self._previous + counts.tolist())
        return integer_array(list(itertools.starmap(self._interval, times)))

    def accept(self, counts: Array) -> None:
        """Commit these readings, so that the next interval begins at the last of them."""
        self._previous = counts[-1:].tolist() or self._previous

    def _interval(self, before: int, after: int) -> int:
        if after >= before:
            return after - before
        # A clock may go from the second half of its period into the first.
        if 0 <= 2 * after < self._period <= 2 * before < 2 * self._period:
            return after - before + self._period
        raise FormatError("the time goes back")

    def _count(self, text: str) -> int:
        context = self._context
        value = self._parse(text)
        if value is None:
            raise FormatError("it is no number")
        count, rest = divmod(value, context.step or 1)
        if not rest:
            return count
        if not context.step:
            raise FormatError("it is no whole number")
        if context.model is None and context.options.step is None:
            context.off_step.add(value)
            return count
        raise _off_step(value, context.step)


def _off_step(value: Fraction | int, step: Fraction) -> FormatError:
    """The error for a value off the step. It suggests a new one only if no finer is likely."""
    start = f"it is no multiple of the step {written(step)}; if it is a true reading, "
    places = decimal_places(step.denominator)
    if places is None or (value * 10**places).denominator > 1:
        return TooFine(Message(start, "let `arandom inspect` find a step for the whole input"))
    return format_error(start, "give ", option(step=written(common_step([step, value]))))


def scaled(chunks: Chunks[Numbers], context: Context) -> Chunks[Numbers]:
    """Put the numbers of JSON or of an array on a `Scale`, as those of a text are."""
    base = context.options.base
    if not context.step and not base:
        ahead = Lookahead(chunks)
        yield from ahead.fill(_FIRST_READINGS)
        values = (value for part in ahead.buffered for value in part.values)
        first = itertools.islice(values, _FIRST_READINGS)
        parsed = (number(str(value)) for value in first if not isinstance(value, str))
        context.step = find_step([value for value in parsed if value is not None])
        chunks = ahead.replay()
    unit = f", in steps of {written(context.step)}," if context.step else ""
    context.notes += filter(None, [unit.strip(", ")])
    what = "the wait before " if context.options.intervals else ""
    scale = Scale(context, partial(number, base=base))

    def convert(numbers: Numbers) -> Iterator[Numbers]:
        try:
            counts = integer_array([scale.count(str(value)) for value in numbers.values])
            labels = scale.labels(counts)
        except FormatError as error:
            if len(numbers) == 1:
                raise format_error(f"{numbers.place(0)} is no reading: ", error) from None
            for half in numbers.halves():
                yield from convert(half)
            return
        scale.accept(counts)
        # The very first time gives no interval, so the labels are then one place behind.
        offset = len(counts) - len(labels)
        yield Numbers(labels, lambda index: what + numbers.place(index + offset) + unit)

    yield from flat_map(convert, chunks) if unit or what or base else chunks
