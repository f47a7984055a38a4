"""From a format's numbers to a model's symbols.

A symbol is an index into a model's alphabet, and its label is what the user calls it. A die has the
symbols 0 to 5 and the labels 1 to 6. Parsers yield numbers as the file has them, and `matched`
looks each one up among the labels.

Programs store a die's rolls both ways, as 1 to 6 and as 0 to 5. The bytes 3 1 4 do not tell which,
so they are buffered until a 0 or a 6 comes. From then on, a number of the other kind is an error.
To accept both would make seven outcomes into six, and so bias the die.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from arandom._arguments import brief
from arandom.models._alphabet import Array, length, numbering
from arandom.models._distribution import uniform
from arandom.models._model import Model

from ._chunks import Chunks, Lookahead, flat_map
from ._messages import Message, format_error, option, option_name

#: Without a model, a reader takes the whole numbers that fit in 64 bits, with a sign or without.
WHOLE_NUMBERS = range(-(2**63), 2**64)
# If this many numbers fit both ways, they are taken as labels. More would delay the output longer.
_MAX_BUFFERED = 4096
# These keep a message short.
_SHOWN_LABELS = 6
_SHOWN_CHARACTERS = 40


@dataclass(frozen=True)
class Numbers:
    """Values as a file has them. `place(i)` says in words where `values[i]` stands in the file."""

    values: Array
    place: Callable[[int], str]

    def __len__(self) -> int:
        return len(self.values)

    def halves(self) -> tuple["Numbers", "Numbers"]:
        middle = len(self) // 2
        second = Numbers(self.values[middle:], lambda index: self.place(middle + index))
        return Numbers(self.values[:middle], self.place), second


def first_values(ahead: Lookahead[Numbers], count: int) -> Array:
    """The first `count` buffered values, or all of them if they are fewer."""
    parts = [numbers.values[:count] for numbers in ahead.buffered]
    return np.concatenate(parts)[:count] if parts else np.empty(0, int)


def matched(
    chunks: Chunks[Numbers], model: Model | None, may_count_from_0: bool = False
) -> Chunks[Array]:
    """The symbols that numbers stand for. The first that stands for none is a `FormatError`.

    A number is a label, such as a die's face. Where the data `may_count_from_0`, the first number
    that is only a label or only a symbol says which of the two they all are.
    """
    labels = integer_labels(model)
    if model and may_count_from_0 and labels != range(model.size):
        ahead = Lookahead(chunks)
        fit_as_labels = fit_from_0 = 0
        while fit_as_labels == fit_from_0 == ahead.count < _MAX_BUFFERED and not ahead.has_ended:
            yield from ahead.fill(ahead.count + 1)
            first = first_values(ahead, _MAX_BUFFERED)
            fit_as_labels = len(positions(first, model))
            fit_from_0 = len(positions(first, model, range(model.size)))
        if fit_from_0 > fit_as_labels:
            labels = range(model.size)
        chunks = ahead.replay()

    def match(numbers: Numbers) -> Iterator[Array]:
        symbols = positions(numbers.values, model, labels)
        yield symbols
        if len(symbols) < len(numbers):
            invalid = numbers.values[len(symbols)]
            found = brief(invalid) if isinstance(invalid, str) else str(invalid)[:_SHOWN_CHARACTERS]
            place = numbers.place(len(symbols))
            raise format_error(f"{place} is {found}, but ", expected(labels, found))

    yield from flat_map(match, chunks)


def integer_array(values: Sequence[int]) -> Array:
    """The integers in the quickest type that holds them all."""
    for dtype in np.int64, np.uint64:
        with suppress(OverflowError):
            return np.array(values, dtype)
    return np.array(values, object)


def integer_labels(model: Model | None) -> Sequence[int]:
    """The model's labels if they are integers, and else its symbols."""
    if model is None:
        return WHOLE_NUMBERS
    labels = model.labels
    are_integers = isinstance(labels, tuple) and all(type(label) is int for label in labels)
    return labels if are_integers or isinstance(labels, range) else range(model.size)


def byte_labels(model: Model) -> list[int] | None:
    """The model's labels if each is a value of a byte, or else None."""
    if model.size <= 256 and all(type(x) is int and 0 <= x < 256 for x in model.labels):
        return list(model.labels)
    return None


def positions(values: Array, model: Model | None, labels: Sequence[int] | None = None) -> Array:
    """The index of each value among the model's integer `labels`, up to the first that has none.

    Without a model, whole numbers stand for themselves.
    """
    labels = labels or integer_labels(model)
    if isinstance(labels, range) and labels.step == 1 and values.dtype.kind in "iu":
        values = _while_within(values, labels)
        if model is None:
            return values
        if not model.dtype.hasobject:
            # The cast and the subtraction may both wrap round. The difference is still right
            # modulo the size of the type, and so it is right, because a symbol fits the type.
            start = labels.start % 256**model.dtype.itemsize
            return np.asarray(values.astype(model.dtype) - model.dtype.type(start))
    return _look_up_each(values, model, labels)


def _while_within(values: Array, labels: range) -> Array:
    """The integers before the first one that is outside the range."""
    if not len(values):
        return values
    if labels.start <= int(values.min()) and int(values.max()) < labels.stop:
        return values
    lowest = max(labels.start, np.iinfo(values.dtype).min)
    outside = (values < lowest) | (values > labels.stop - 1)
    return values[: int(outside.argmax())]


def _look_up_each(values: Array, model: Model | None, labels: Sequence[int]) -> Array:
    """The slow way, for any labels and any values: floats, huge integers, and JSON's strings."""
    by_number = numbering(labels)
    by_name = numbering(model.labels if model else ())
    found = []
    # Text that is no number raises this error, and ends the result there.
    with suppress(ValueError):
        for value in values.tolist():
            is_text = isinstance(value, str)
            symbol = by_name(value) if is_text else by_number(value)
            if symbol is None and is_text:
                symbol = by_number(int(value))
            if symbol is None:
                break
            found.append(symbol if model else labels[symbol])
    return np.array(found, model.dtype) if model else integer_array(found)


def expected(labels: Sequence[Any], found: str) -> str:
    """The end of an error message about a value that the input writes as `found`.

    It says what the source's labels are, and, where it can, how to make that value one of them.
    """
    if labels is WHOLE_NUMBERS:
        return "readings must be whole numbers of up to 64 bits"
    if not isinstance(labels, range) or labels.step != 1:
        listed = ", ".join(map(brief, labels[:_SHOWN_LABELS]))
        more = ", ..." if length(labels) > _SHOWN_LABELS else ""
        return f"the source's labels are {listed}{more}"
    text = f"the source's labels are {brief(labels[0])} to {brief(labels[-1])}"
    if found == "0" and labels.start == 1:
        return Message(text, "; if they count from 0, give ", option(model=uniform(labels[-1])))
    if found.lstrip("-").isdecimal():
        return Message(text, "; `arandom inspect` finds the range for ", option_name("model"))
    return text
