"""The one step between a format's numbers and a model's symbols.

A *symbol* is a place in a model's alphabet, counted from 0, and its *label* is what the user calls
it. A die has the symbols 0 to 5 and the labels 1 to 6. Formats that hold numbers yield them as the
file has them, and `Matched` looks each one up among the labels.

The trap is that programs store a die's rolls both ways, as 1 to 6 and as 0 to 5. The bytes 3 1 4
do not tell which, so they are held back until a 0 or a 6 comes. From then on, a number of the
other kind is an error. To accept both would make seven outcomes into six, and so bias the die.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._alphabet import Array, length
from arandom.models._model import Model

from ._messages import Option, UniformModel

# If so many numbers do not show how they are meant, they are taken as labels. The figure is a
# choice: a larger one would guess wrong less often, and hold more input back.
_MOST_HELD = 4096
# These keep a message short.
_SHOWN_LABELS = 6
_SHOWN_CHARACTERS = 40


@dataclass(frozen=True)
class Numbers:
    """Values as a file has them. `place(i)` says in words where `values[i]` stands in the file."""

    values: Array
    place: Callable[[int], str]


class NumberReader(Protocol):
    """What a format of numbers provides."""

    @property
    def details(self) -> str:
        """What was found out about the input, in words that follow the format's name."""

    def feed(self, data: bytes, final: bool) -> Iterator[Numbers]:
        """Yield the numbers that `data` completes, and then raise `FormatError` if it is bad."""


class Matched:
    """Turns the numbers of a `reader` into the symbols of `model`.

    A number is a label, such as a die's face. Where the data `may_count_from_0`, the first number
    that is only a label or only a symbol says which of the two they all are.
    """

    def __init__(self, reader: NumberReader, model: Model, may_count_from_0: bool = False) -> None:
        self._reader = reader
        self._model = model
        self._labels = integer_labels(model)
        self._undecided = may_count_from_0 and self._labels != range(model.size)
        self._held: list[Numbers] = []

    @property
    def details(self) -> str:
        return self._reader.details

    def feed(self, data: bytes, final: bool) -> Iterator[Array]:
        """Yield symbols, and raise `FormatError` at the first number that stands for none."""
        for numbers in self._reader.feed(data, final):
            if self._undecided:
                self._held.append(numbers)
                yield from self._try_to_decide(final=False)
            else:
                yield from self._match(numbers)
        if final and self._held:
            yield from self._try_to_decide(final=True)

    def _try_to_decide(self, final: bool) -> Iterator[Array]:
        """Take the reading that gets further through the held numbers, and release them."""
        values = np.concatenate([numbers.values for numbers in self._held])[:_MOST_HELD]
        from_0 = range(self._model.size)
        fit_as_labels = len(positions(values, self._labels, self._model))
        fit_from_0 = len(positions(values, from_0, self._model))
        both_fit = fit_as_labels == fit_from_0 == len(values)
        if both_fit and len(values) < _MOST_HELD and not final:
            return
        if fit_from_0 > fit_as_labels:
            self._labels = from_0
        self._undecided = False
        held = self._held
        self._held = []
        for numbers in held:
            yield from self._match(numbers)

    def _match(self, numbers: Numbers) -> Iterator[Array]:
        symbols = positions(numbers.values, self._labels, self._model)
        yield symbols
        if len(symbols) == len(numbers.values):
            return
        misfit = numbers.values[len(symbols)]
        written = brief(misfit) if isinstance(misfit, str) else str(misfit)[:_SHOWN_CHARACTERS]
        place = numbers.place(len(symbols))
        raise FormatError(f"{place} is {written}, but {expected(self._labels, written)}")


def integer_array(values: Sequence[int]) -> Array:
    """The integers in the quickest type that holds them all."""
    for dtype in np.int64, np.uint64:
        with suppress(OverflowError):
            return np.array(values, dtype)
    return np.array(values, object)


def integer_labels(model: Model) -> Sequence[int]:
    """The model's labels if they are integers, and else its symbols."""
    labels = model.labels
    if isinstance(labels, range):
        return labels
    if isinstance(labels, tuple) and all(type(label) is int for label in labels):
        return labels
    return range(model.size)


def label_bounds(labels: Sequence[int]) -> tuple[int, int]:
    """The least and the greatest label. A range may be far too long to go through."""
    candidates = (labels[0], labels[-1]) if isinstance(labels, range) else labels
    return min(candidates), max(candidates)


def positions(values: Array, labels: Sequence[Any], model: Model) -> Array:
    """The place in `labels` of each value, up to the first value that is not among them."""
    if isinstance(labels, range) and labels.step == 1 and values.dtype.kind in "iu":
        values = _while_within(values, labels)
        if not model.dtype.hasobject:
            # The cast and the subtraction may both wrap round. The difference is still right
            # modulo the size of the type, and so it is right, because a symbol fits the type.
            start = labels.start % 256**model.dtype.itemsize
            return np.asarray(values.astype(model.dtype) - model.dtype.type(start))
    return _look_up_each(values, labels, model)


def _while_within(values: Array, labels: range) -> Array:
    """The integers before the first one that is outside the range."""
    if not len(values):
        return values
    if labels.start <= int(values.min()) and int(values.max()) < labels.stop:
        return values
    lowest = max(labels.start, np.iinfo(values.dtype).min)
    outside = (values < lowest) | (values > labels.stop - 1)
    return values[: int(outside.argmax())]


def _look_up_each(values: Array, labels: Sequence[Any], model: Model) -> Array:
    """The slow way, for any labels and any values: floats, huge integers, and JSON's strings."""
    by_number = _places(labels)
    by_name = _places(model.labels)
    found: list[int] = []
    # Each of these errors means that a value is no label, and ends the result there.
    with suppress(KeyError, ValueError, TypeError, ArithmeticError):
        for value in values.tolist():
            if isinstance(value, str) and value in by_name:
                found.append(by_name[value])
                continue
            number = int(value)
            if number != value and not isinstance(value, str):
                break  # It has a fraction.
            found.append(by_number[number] if by_number else labels.index(number))
    return np.array(found, model.dtype)


def _places(labels: Sequence[Any]) -> dict[Any, int]:
    """Each label's place. It is empty for a range, which may be huge and can find its own."""
    if isinstance(labels, range):
        return {}
    return {label: place for place, label in enumerate(labels)}


def expected(labels: Sequence[Any], found: str) -> str:
    """The end of a complaint about a value that the input writes as `found`.

    It says what the source's labels are, and, where it can, how to make that value one of them.
    """
    if not isinstance(labels, range) or labels.step != 1:
        listed = ", ".join(map(brief, labels[:_SHOWN_LABELS]))
        more = ", ..." if length(labels) > _SHOWN_LABELS else ""
        return f"the source's labels are {listed}{more}"
    text = f"the source's labels are {brief(labels[0])} to {brief(labels[-1])}"
    if found == "0" and labels.start == 1:
        size = labels[-1]
        spec = "digits" if size == 10 else f"0..{brief(size - 1)}"
        from_0 = UniformModel(range(size), spec)
        return f"{text}; if they count from 0, give {Option('model', from_0)}"
    if found.lstrip("-").isdecimal():
        return f"{text}; `arandom inspect` finds the range for {Option('model')}"
    return text
