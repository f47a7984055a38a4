"""What every model has: a number of symbols, and a label for each.

An alphabet may be far too large to list, as that of `uniform(2**200)` is. So its labels are held in
one of four forms, and most functions here treat each in its own way:

- a `range`, which is also the default, in which each symbol is its own label;
- `Tuples`, which works out a combination of other alphabets' labels when it is asked for it;
- `TextLabels`, for a long list from a file;
- a plain tuple, for all other labels.

Python's `len` overflows on a large one of the first two. Use `length` instead.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arandom._arguments import brief

from ._text_labels import LABELS_PER_LOOKUP, TextLabels

Array = NDArray[Any]
# A function from a label to its symbol, which gives None for a value that is not a label.
Numbering = Callable[[Any], int | None]

_UINT64_MAX = (1 << 64) - 1
_INT64_MIN = -(1 << 63)
# NumPy pads every text in an array to the longest, at 4 bytes a character. Labels longer than this
# go into an array of objects instead. The choice is arbitrary, and caps a symbol at 128 bytes.
_LONGEST_INLINE_TEXT = 32
_MOST_LABELS_IN_SET = 1 << 16  # Up to here a set is quicker, and its memory does not matter.


def smallest_dtype(low: int, high: int) -> np.dtype[Any]:
    """The smallest integer type that holds `low` to `high`, or object if none does."""
    if low >= 0:
        if high > _UINT64_MAX:
            return np.dtype(object)
        return np.min_scalar_type(high)
    # NumPy gives a signed type only for a negative number. Such a type holds `high` just if it
    # holds -high - 1, as int8 holds 127 and -128.
    lowest = min(low, -high - 1)
    if lowest < _INT64_MIN:
        return np.dtype(object)
    return np.min_scalar_type(lowest)


def look_up(table: Array, symbols: Array) -> Array:
    """The entry of `table` for each symbol. This is quicker than `table[symbols]`.

    `take` would convert the symbols to indices itself. But NumPy 2.0 refuses to if their type could
    hold a larger number than an index can, as uint32 does on a 32-bit machine.
    """
    return table.take(symbols.astype(np.intp, copy=False))


class Tuples(Sequence[Any]):
    """The labels of a stream that `ar.zip` makes: a sequence of every possible tuple.

    Eight streams of bytes have `2**64` tuples, which no list could hold. So this sequence lists
    none, and works out each tuple when it is asked for it. You get one as the `labels` of a model,
    and need not make one.

    Each tuple has one label from each of the zipped streams, and the tuples come in the order of
    `itertools.product`. So an index is a number with one digit for each stream, whose base is that
    stream's number of labels.

    Attributes:
        size: The number of tuples. Unlike `len`, it works however large that is.

    Examples:
        >>> import arandom as ar
        >>> pairs = ar.zip(ar.stream([], ar.uniform("ab")), ar.stream([], ar.uniform("xyz")))
        >>> labels = pairs.model.labels
        >>> labels.size
        6
        >>> labels[4]  # 4 = 1 * 3 + 1
        ('b', 'y')
    """

    def __init__(self, parts: Sequence[Sequence[Any]]) -> None:
        # Stored pickles name these attributes.
        self._parts = parts
        self.size = math.prod(map(length, parts))

    def __len__(self) -> int:
        return self.size

    def __bool__(self) -> bool:
        return self.size > 0  # Python would otherwise ask `len`, which may overflow.

    def __getitem__(self, index: Any) -> Any:
        # Indexing a range deals with negative indices, slices and IndexError.
        chosen = range(self.size)[index]
        if isinstance(chosen, range):
            return [self[number] for number in chosen]
        higher_digits = chosen
        labels = []
        for part in reversed(self._parts):
            higher_digits, digit = divmod(higher_digits, length(part))
            labels.append(part[digit])
        return tuple(reversed(labels))

    def numbering(self) -> "Numbering":
        """Make the inverse of indexing.

        Returns:
            A function from a tuple to its index. It gives None for a value that is not among the
            tuples.
        """
        parts = [(numbering(part), length(part)) for part in self._parts]

        def number_of(label: Any) -> int | None:
            if not isinstance(label, tuple) or len(label) != len(parts):
                return None
            number = 0
            for (digit_of, base), item in zip(parts, label, strict=True):
                digit = digit_of(item)
                if digit is None:
                    return None
                number = number * base + digit
            return number

        return number_of

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Tuples) and self._parts == other._parts


def length(items: Sequence[Any]) -> int:
    """The number of items. Unlike `len`, it does not overflow on a huge range or `Tuples`."""
    if isinstance(items, range):
        if not items:
            return 0
        return (items[-1] - items.start) // items.step + 1
    if isinstance(items, Tuples):
        return items.size
    return len(items)


def numbering(labels: Sequence[Any]) -> Numbering:
    """A function that finds a value's place among the `labels` without a search.

    It takes any value at all, and gives None for one that is not among them.
    """
    if isinstance(labels, Tuples):
        return labels.numbering()
    if isinstance(labels, range):
        return _range_numbering(labels)
    return _listed_numbering(labels)


def _range_numbering(labels: range) -> Numbering:
    def number_of(label: Any) -> int | None:
        try:
            # A range finds an int by arithmetic, but would search all its items for a float.
            whole = int(label)
            if label == whole:
                return labels.index(whole)
        except (TypeError, ValueError, OverflowError):
            pass  # It is not a finite number, or it lies outside the range.
        return None

    return number_of


def _listed_numbering(labels: Sequence[Any]) -> Numbering:
    places = {label: place for place, label in enumerate(labels)}

    def number_of(label: Any) -> int | None:
        try:
            return places.get(label)
        except (TypeError, ValueError, OverflowError):
            return None  # It cannot be hashed or compared.

    return number_of


class Alphabet:
    """The base of every model: symbols numbered from 0 to `size` - 1, with their `labels`.

    Raises ValueError unless `labels` is None or holds `size` different values.
    """

    def __init__(self, size: int, labels: Iterable[Any] | None) -> None:
        # Stored pickles name these attributes.
        self._size = size
        self._labels: Sequence[Any] = range(size)
        if labels is not None:
            self._labels = _checked_labels(labels, size)

    @property
    def size(self) -> int:
        """How many different symbols there are. Those with the probability 0 count too."""
        return self._size

    @property
    def labels(self) -> Sequence[Any]:
        """The label of each symbol: its own number, unless others were given."""
        return self._labels

    def __getstate__(self) -> dict[str, Any]:
        """What a pickle stores. Cached values are left out, since they name private classes."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The type of an array of symbol numbers: the smallest that holds them all."""
        return smallest_dtype(0, self._size - 1)

    @cached_property
    def _label_array(self) -> Array:
        """All labels, in one of NumPy's own types if that changes none, and else as objects."""
        labels = self._labels
        kinds = set(map(type, labels))
        if kinds == {int}:
            return np.array(labels, smallest_dtype(min(labels), max(labels)))
        if kinds in ({float}, {bool}):
            return np.array(labels)
        return np.fromiter(labels, self._text_type if kinds == {str} else object, self._size)

    @cached_property
    def _text_type(self) -> np.dtype[Any]:
        """The type for labels that are text. NumPy's own would drop a NUL from a text's end."""
        labels = self._labels
        longest = max(map(len, labels))
        texts = labels.blocks if isinstance(labels, TextLabels) else labels
        is_inline = longest <= _LONGEST_INLINE_TEXT and not any("\0" in text for text in texts)
        return np.dtype(f"U{max(longest, 1)}" if is_inline else object)

    def labels_of(self, symbols: Array) -> Array:
        """Turn an array of symbol numbers into an array of their labels.

        Streams hand out labels, but `Protocol.run` returns symbol numbers. Pass those to this
        method of the protocol's `target`.

        Args:
            symbols: A NumPy array of numbers from 0 to `size - 1`. They are not checked.

        Returns:
            An array with the label of each symbol. If the model has the default labels, it is
            `symbols` itself, and not a copy.

        Examples:
            >>> import arandom as ar
            >>> import numpy as np
            >>> ar.uniform("HT").labels_of(np.array([0, 1, 1])).tolist()
            ['H', 'T', 'T']
        """
        if is_numbered(self):
            return symbols
        labels = self._labels
        if isinstance(labels, TextLabels) and len(symbols) * LABELS_PER_LOOKUP < len(labels):
            return np.array(label_list(self, symbols), self._text_type)
        if isinstance(labels, tuple | TextLabels):
            return look_up(self._label_array, symbols)
        if not isinstance(labels, range):
            return np.fromiter(label_list(self, symbols), object, len(symbols))
        low, high = sorted((labels[0], labels[-1]))  # A range may also run downwards.
        dtype = smallest_dtype(low, high)
        if labels.step == 1 and not dtype.hasobject:
            # The conversion and the addition may both wrap round, as symbol 255 of range(-128, 128)
            # does in int8. The sum is still right, because the true label fits in the type.
            return np.asarray(symbols.astype(dtype) + dtype.type(labels.start))
        return np.array([labels[symbol] for symbol in symbols.tolist()], dtype)


def _checked_labels(given: Iterable[Any], size: int) -> Sequence[Any]:
    """A user's labels in one of the four forms, if they are `size` different values."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, TextLabels) and size <= _MOST_LABELS_IN_SET:
        given = tuple(given)
    labels = given if isinstance(given, range | Tuples | TextLabels) else tuple(given)
    count = length(labels)
    if count != size:
        raise ValueError(f"labels must number {brief(size)}, got {brief(count)}")
    if isinstance(labels, tuple | TextLabels) and not _are_distinct(labels):
        repeated, _ = Counter(labels).most_common(1)[0]
        raise ValueError(f"labels must all differ, got {brief(repeated)} more than once")
    return labels


def _are_distinct(labels: Sequence[Any]) -> bool:
    """Whether no label is repeated.

    A set of a long word list takes as much memory again as the words. Their hashes take an eighth
    of that, and if those all differ, then so do the words.
    """
    if len(labels) > _MOST_LABELS_IN_SET:
        hashes = np.fromiter(map(hash, labels), np.int64, len(labels))
        hashes.sort()
        if (hashes[1:] != hashes[:-1]).all():
            return True
    return len(set(labels)) == len(labels)


def is_numbered(model: Alphabet) -> bool:
    """Whether the labels are the default range, in which each symbol is its own label."""
    return model.labels == range(model.size)


def holds_labels(dtype: np.dtype[Any], model: Alphabet) -> bool:
    """Whether an array of this type holds each of the model's labels unchanged."""
    if dtype.hasobject:
        return True
    labels = model.labels
    if isinstance(labels, Tuples):
        return False
    if isinstance(labels, range):
        # A range may be too long to try whole. Its two ends would do for an integer type, but a
        # float can hold a large end and still skip the next label, so the neighbours are tried too.
        labels = [*labels[:2], *labels[-2:]]
    try:
        with np.errstate(all="ignore"):
            return bool(np.array(labels, dtype).tolist() == list(labels))
    except (TypeError, ValueError, OverflowError):
        return False


def label_list(model: Alphabet, symbols: Array) -> list[Any]:
    """The labels of `symbols`, as the user's own objects and not as NumPy's copies of them."""
    numbers: list[Any] = symbols.tolist()
    if is_numbered(model):
        return numbers
    return list(map(model.labels.__getitem__, numbers))
