"""Users' values, checked against a model and put into arrays of symbol numbers.

A stream delivers the symbols that came before a bad value, and only then fails. So the checks here
do not raise. They return the good symbols at the front, and an error for the caller to raise later.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from arandom._arguments import brief
from arandom._errors import SymbolError
from arandom._integers import divide_up

from ._alphabet import Array, look_up, numbering
from ._distribution import Distribution, has_impossible, tables
from ._model import Model
from ._text_labels import TextLabels

# The signature of `check`, and of the functions that `label_checker` makes.
Check = Callable[[Array, Model, int], tuple[Array, SymbolError | None]]

# NumPy's codes, in `dtype.kind`, for signed integers, unsigned integers and booleans.
_INTEGER_KINDS = "iub"
_INT64_MAX = (1 << 63) - 1
# This stands for a value that is not a label. It is no symbol either, so `check` stops at it.
_NO_LABEL = -1


def as_array(values: Iterable[Any]) -> Array:
    """View bytes, an array or any iterable as a flat array, without changing a value."""
    if isinstance(values, bytes | bytearray):
        return np.frombuffer(values, np.uint8)
    if isinstance(values, np.ndarray | memoryview):
        return np.asarray(values).reshape(-1)
    items: Sequence[Any] = values if isinstance(values, list | tuple) else list(values)
    kinds = set(map(type, items))
    if kinds <= {int}:
        try:
            return np.array(items, np.int64)
        except OverflowError:
            pass
    # Left to itself, NumPy would round large integers and turn numbers beside text into text.
    return np.fromiter(items, object, len(items))


def join(parts: Sequence[Array], dtype: np.dtype[Any]) -> Array:
    """Concatenate arrays, without copying a lone one. No arrays give an empty one of `dtype`."""
    if len(parts) == 1:
        return parts[0]
    if not parts:
        return np.empty(0, dtype)
    return np.concatenate(parts)


def symbol_of(model: Model, value: int) -> int:
    """Return one symbol as a Python int, since arithmetic on NumPy's integers would wrap round.

    Raises TypeError if it is not an integer, and `SymbolError` if the model has no such symbol.
    """
    symbol = operator.index(value)
    if not 0 <= symbol < model.size:
        raise SymbolError(f"symbol must lie in 0 to {brief(model.size - 1)}, got {brief(symbol)}")
    return symbol


def width_of(size: int) -> int:
    """How many bits the numbers below `size` take."""
    return (size - 1).bit_length()


def to_bits(symbols: Array, width: int) -> Array:
    """The low `width` bits of each symbol, high bit first, in one flat array.

    At a width of 3, the symbols 1 and 6 give 0, 0, 1, 1, 1, 0.
    """
    if width == 1:
        return symbols.astype(np.uint8, copy=False)
    if symbols.dtype.hasobject:
        bytes_each = divide_up(width, 8)
        big_endian = b"".join(symbol.to_bytes(bytes_each) for symbol in symbols.tolist())
    else:
        bytes_each = symbols.itemsize
        big_endian = symbols.astype(symbols.dtype.newbyteorder(">")).tobytes()
    bits_each = 8 * bytes_each
    rows = np.unpackbits(np.frombuffer(big_endian, np.uint8)).reshape(-1, bits_each)
    padding = bits_each - width
    return rows[:, padding:].reshape(-1)


def check(values: Array, model: Model, offset: int = 0) -> tuple[Array, SymbolError | None]:
    """The symbols before the first bad value, and the error for that value if there is one.

    A value is bad if it is not one of the model's symbols, or if the model gives it probability 0.
    `offset` is the position of the first value in the whole input, for the error's message.
    """
    in_range = _leading_in_range(values, model)
    symbols = in_range
    if isinstance(model, Distribution) and has_impossible(model):
        symbols = _leading_possible(in_range, model)
    if len(symbols) == len(values):
        return symbols, None
    if len(symbols) < len(in_range):
        cause = "the model gives it probability 0"
    else:
        cause = f"the model's symbols are 0 to {brief(model.size - 1)}"
    place = _describe_value(values, len(symbols), offset)
    return symbols, SymbolError(f"{place}, but {cause}")


def label_checker(model: Model) -> Check:
    """Make a function like `check`, for values that are the model's labels and not its symbols."""
    number_of = numbering(model.labels)

    def check_labels(values: Array, model: Model, offset: int) -> tuple[Array, SymbolError | None]:
        if values.dtype.kind in _INTEGER_KINDS:
            # A long array usually has few different values, so each is looked up only once.
            distinct, places = np.unique(values, return_inverse=True)
        else:
            distinct = values
            places = np.arange(len(values))
        found = map(number_of, distinct.tolist())
        distinct_numbers = [_NO_LABEL if number is None else number for number in found]
        dtype = np.int64 if model.size <= _INT64_MAX else object
        numbers = np.array(distinct_numbers, dtype).take(places)

        symbols, error = check(numbers, model, offset)
        if error is None:
            return symbols, None
        # That error speaks of a symbol's number, which the user has never seen.
        first_bad = len(symbols)
        cause = "it is no label" if numbers[first_bad] == _NO_LABEL else "its probability is 0"
        place = _describe_value(values, first_bad, offset)
        return symbols, SymbolError(f"{place}, but in {model} {cause}")

    return check_labels


def _describe_value(values: Array, index: int, offset: int) -> str:
    return f"position {offset + index} holds {brief(values[index])}"


def _leading_possible(symbols: Array, model: Distribution) -> Array:
    """The symbols before the first one that has probability 0."""
    # The floats find the suspects quickly. But a tiny probability also rounds to 0, so only the
    # exact weight decides.
    suspects = np.flatnonzero(look_up(tables(model).floats, symbols) == 0)
    for index in suspects.tolist():
        if model.weights[symbols[index]] == 0:
            return symbols[:index]
    return symbols


def _leading_in_range(values: Array, model: Model) -> Array:
    """The values before the first one that is not a symbol, in the model's `dtype`."""
    kind = values.dtype.kind
    if kind not in _INTEGER_KINDS:
        return np.array(_leading_numbers(values.tolist(), model), model.dtype)
    if kind == "b":
        values = values.view(np.uint8)
    size = model.size
    if not _all_in_range(values, size):
        is_bad = (values < 0) | (values >= size)
        first_bad = int(is_bad.argmax())
        values = values[:first_bad]
    return np.ascontiguousarray(values, model.dtype)


def _all_in_range(integers: Array, size: int) -> bool:
    """Whether all lie from 0 to `size` - 1, found with as few passes as their type allows."""
    if not len(integers):
        return True
    if integers.dtype.kind == "i":
        return int(integers.max()) < size and bool(integers.min() >= 0)
    values_of_type = 1 << (8 * integers.itemsize)
    return values_of_type <= size or int(integers.max()) < size


def _leading_numbers(values: list[Any], model: Model) -> list[int]:
    """The symbols that values of any type stand for, up to the first that stands for none.

    A whole number of any type, such as 2.0, is that symbol. Text is never a number, so it is looked
    up among the labels.
    """
    symbol_of_label: dict[Any, int] = {}
    if isinstance(model.labels, tuple | TextLabels) and any(
        isinstance(value, str) for value in values
    ):
        symbol_of_label = {label: symbol for symbol, label in enumerate(model.labels)}
    symbols = []
    for value in values:
        number = symbol_of_label.get(value) if isinstance(value, str) else value
        if number is None:
            break
        try:
            symbol = int(number)
            is_whole = number == symbol
        except (TypeError, ValueError, OverflowError):
            break
        if not is_whole or not 0 <= symbol < model.size:
            break
        symbols.append(symbol)
    return symbols
