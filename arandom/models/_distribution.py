"""Known distributions, held exactly.

A protocol can only be exact if its target is, so no probability is kept as a rounded number. There
are four forms, which users see as the one class `Distribution`:

- `Distribution` itself holds rational probabilities as *weights*: the smallest integers in the same
  proportions. For 0.5, "1/3" and "1/6" it holds 3, 2 and 1, and their *total* is 6.
- `_Uniform` holds only its size, so that `uniform(2**200)` costs no more than `uniform(2)`.
- `_Real` holds a function for each probability, which approximates it as closely as asked. It has
  no weights. Code that must work for every form asks for `bounds`.
- `_Count`, in `_counts.py`, holds a law such as Poisson's. It has weights only if they are small.

What the rest of the library derives from a distribution, rounded probabilities included, is kept
apart from its public attributes, in `tables(distribution)`.

Stored pickles name this module, its classes and their attributes, so none of them may be renamed.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Set, Sized
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from typing import Any, Generic, overload

import numpy as np
from typing_extensions import TypeVar

from arandom._arguments import brief, integer
from arandom._errors import TooLarge
from arandom._pickles import public

from ._alphabet import Alphabet, Array, Numbering, is_numbered, length, numbering
from ._exact_weights import integer_weights

_T = TypeVar("_T")
# The type of a label. It has a default, so that code that names none passes a strict type check.
Label = TypeVar("Label", default=Any)
Label_co = TypeVar("Label_co", covariant=True, default=Any)
# A function from `bits` to a number that is within 2**-bits of a probability.
Approximation = Callable[[int], Fraction]

# The most weights that a user may give: see "Size limits" in docs/guarantees.md.
MAX_WEIGHTS = 1 << 26
# The most outcomes of a uniform distribution for which `Tables` are made. The choice is arbitrary,
# and keeps an array of floats within 128 MB.
MAX_LISTED = 1 << 24
# Up to this size, a uniform distribution gives its weights as a real tuple, which is quicker to
# read than a `_Repeated` but takes memory. The choice is arbitrary.
_LONGEST_REPEATED_TUPLE = 1 << 16
# How many entries a repr shows.
_SHOWN = 8
# The precision at which a real distribution is first checked, and is rounded to floats. It must
# exceed a float's 53 bits. How far is arbitrary: more would keep more digits of tiny probabilities.
_REAL_BITS = 80
# Integers with fewer bits than this are safely below 2**1024, where floats overflow.
_FLOAT_RANGE_BITS = 1000


def entries(name: str, given: Any) -> tuple[list[Any], list[Any] | None, Callable[[int], str]]:
    """Take apart the argument called `name`, which is a sequence or a mapping from labels.

    Returns its values, its labels (None for a sequence), and a function that names the entry at an
    index for an error message, as "weights[2]" or "weights['heads']".
    """
    # A size that is known is checked before the copy. An array of no dimensions has no length.
    if isinstance(given, Sized) and getattr(given, "ndim", 1) == 1:
        count = length(given) if isinstance(given, Sequence) else len(given)
        _check_length(name, count)
    if isinstance(given, Mapping):
        # Another thread may be changing it. A dict or a `Weights` is copied as it is at one moment.
        given = given.copy() if hasattr(given, "copy") else given
        labels = list(given)
        return list(given.values()), labels, lambda index: f"{name}[{brief(labels[index])}]"
    if isinstance(given, np.ndarray) and given.ndim != 1:
        raise ValueError(f"{name} must have one dimension, got shape {given.shape}")
    if isinstance(given, str | Set) or not isinstance(given, Iterable):
        raise TypeError(f"{name} must be a sequence or a mapping, got {brief(given)}")
    if isinstance(given, np.ndarray):
        given = given.tolist()
    # An iterator may be endless, so it is read only until it is known to be too long.
    values = list(itertools.islice(given, MAX_WEIGHTS + 1))
    _check_length(name, len(values))
    return values, None, lambda index: f"{name}[{index}]"


def _check_length(name: str, count: int) -> None:
    if count > MAX_WEIGHTS:
        raise TooLarge(
            f"{name} must have at most {MAX_WEIGHTS:,} entries, got {brief(count)} or more; "
            "for equally likely labels, use ar.uniform"
        )


@public
class Distribution(Alphabet, Generic[Label_co]):
    """A model of independent symbols with known probabilities.

    Use it to say what you want, as the target of `ar.to`, or what you have, as the model of a
    source. The probabilities are held exactly, so a weight of 1 in 3 comes with a chance of 1/3.
    For equally likely symbols use `ar.uniform`, and for irrational probabilities
    `Distribution.real`.

    A distribution cannot be changed. It is hashable, and equals another that has the same labels
    and probabilities in the same order. For a type checker it is generic in its label, as in
    `Distribution[str]`. The label is `Any` unless it is named.

    Args:
        weights: A mapping from labels to weights, or a sequence of weights, whose labels are then
            0, 1, 2 and so on. The weights need not sum to 1. Each is an int, a `Fraction`, a
            `Decimal`, text such as "1/3" or "5%", a NumPy number or a float. A float counts at its
            exact binary value, so write `"0.1"` for a tenth.

    Raises:
        TypeError: `weights` is text, a set or no collection, or a weight is no number.
        ValueError: A weight is negative, not finite or ambiguous (as "1,000" is), or an array has
            other than one dimension. Or there are more than `2**26` weights, or their numbers are
            too long. See "Size limits" in the manual's guarantees.
        NoChoice: No weight is above 0.

    Examples:
        >>> import arandom as ar
        >>> coin = ar.Distribution({"heads": "25%", "tails": "75%"})
        >>> coin
        Distribution({'heads': 1, 'tails': 3})
        >>> coin.probabilities
        (Fraction(1, 4), Fraction(3, 4))
        >>> round(coin.entropy, 3)
        0.811

        Text is read as it is written, but a float is only near the decimal that it shows.

        >>> ar.Distribution(["0.1", "0.9"]).weights
        (1, 9)
        >>> ar.Distribution([0.1, 0.9]).weights
        (3602879701896397, 32425917317067572)
    """

    _total: int
    _weights: Sequence[int] = ()  # It stays empty in `_Uniform` and `_Real`.
    _definition: tuple[Any, ...] = ()

    @overload
    def __init__(self: "Distribution[_T]", weights: Mapping[_T, Any]) -> None: ...
    @overload
    def __init__(self: "Distribution[int]", weights: Iterable[Any]) -> None: ...
    def __init__(self, weights: Iterable[Any] | Mapping[Any, Any]) -> None:
        values, labels, name_of = entries("weights", weights)
        self._weights = integer_weights(values, name_of)
        self._total = sum(self._weights)
        super().__init__(len(values), labels)

    @overload
    @staticmethod
    def real(approximations: Mapping[_T, Approximation]) -> "Distribution[_T]": ...  # type: ignore[overload-overlap]
    @overload
    @staticmethod
    def real(approximations: Iterable[Approximation]) -> "Distribution[int]": ...
    @staticmethod
    def real(approximations: Any) -> "Distribution":
        """Make a distribution whose probabilities may be irrational.

        No fraction or float equals a probability such as `1/sqrt(2)`. So you give a function that
        approximates it as closely as asked, and arandom asks for as many digits as a draw needs.
        The output is then exact.

        Args:
            approximations: A sequence of at least two functions, or a mapping from labels to them.
                Each takes a number `bits`, and returns a `Fraction` within `2**-bits` of its
                probability. The probabilities must sum to 1.

        Returns:
            A distribution that has `bounds`, but whose `weights`, `total` and `probabilities` raise
            `TypeError`. It is equal only to itself.

        Raises:
            TypeError: `approximations` is no sequence or mapping, or an entry is no function.
            ValueError: There are fewer than two functions, or their values do not lie from 0 to 1
                and sum to 1.

        Examples:
            >>> import arandom as ar
            >>> import math
            >>> from fractions import Fraction
            >>> def root_half(bits):
            ...     return Fraction(math.isqrt(4**bits // 2), 2**bits)
            >>> coin = ar.Distribution.real([root_half, lambda bits: 1 - root_half(bits)])
            >>> coin
            Distribution.real([0.707107, 0.292893])
            >>> coin.bounds(8)[0]
            (Fraction(361, 512), Fraction(363, 512))
        """
        return _Real(approximations)

    @property
    def labels(self) -> Sequence[Label_co]:
        """The label of each symbol: its own number, unless others were given."""
        return self._labels

    @property
    def weights(self) -> Sequence[int]:
        """The smallest integers in the proportions of the probabilities, one for each symbol.

        Raises:
            TypeError: The distribution is not `is_rational`.
        """
        if not self.is_rational:
            raise TypeError(f"{self} has no exact weights or probabilities; use bounds()")
        return self._weights

    @cached_property
    def probabilities(self) -> Sequence[Fraction]:
        """The exact probability of each symbol, in the order of the `labels`.

        Raises:
            TypeError: The distribution is not `is_rational`. Use `bounds` instead.
        """
        return tuple(Fraction(weight, self._total) for weight in self.weights)

    def bounds(self, bits: int) -> Sequence[tuple[Fraction, Fraction]]:
        """Give a lower and an upper bound on each probability.

        Unlike `probabilities`, this works for every distribution. For one that `is_rational`,
        both bounds are the probability itself.

        Args:
            bits: The precision, at least 0. The two bounds are at most `2**-bits` apart.

        Returns:
            A pair `(low, high)` for each symbol.

        Raises:
            TypeError: `bits` is not an integer.
            ValueError: `bits` is negative, or the functions of a `Distribution.real` do not give
                probabilities that sum to 1 at this precision.
        """
        integer("bits", bits, 0)
        return [(probability, probability) for probability in self.probabilities]

    @cached_property
    def entropy(self) -> float:
        """The Shannon entropy, in bits a symbol. A fair coin has 1, and a fair die 2.585."""
        return float((self._tables.floats * self._tables.information).sum())

    @property
    def is_uniform(self) -> bool:
        """Whether all symbols are equally likely. It is always false unless it `is_rational`."""
        # Weights that are all above 0 and sum to their number are all 1.
        return self._total == self.size and not has_impossible(self)

    @property
    def is_rational(self) -> bool:
        """Whether `weights` and `probabilities` exist.

        They do not for a `Distribution.real`, nor for a count whose chances are irrational or would
        take thousands of digits to write. Those have `bounds`, and their draws are just as exact.
        """
        # No weights sum to 0, and that total makes `is_uniform` and `is_certain` false too.
        return self._total != 0

    @property
    def is_certain(self) -> bool:
        """Whether only one symbol can occur."""
        return self._total == 1

    @property
    def total(self) -> int:
        """The sum of the `weights`, which is the common denominator of the probabilities.

        Raises:
            TypeError: The distribution is not `is_rational`.
        """
        if self.is_rational:
            return self._total
        return sum(self.weights)  # This raises the TypeError of a real distribution.

    @cached_property
    def support(self) -> Sequence[int]:
        """The numbers, not the labels, of the symbols that can occur, in rising order.

        Unless the distribution `is_rational`, every symbol counts as one that can.
        """
        # `has_impossible` relies on this being a range just when every symbol can occur.
        if 0 not in self._weights:
            return range(self.size)
        return list(itertools.compress(range(self.size), self._weights))

    def _rounded_down(self, scale: int, bits: int) -> list[int]:
        return [math.floor(low * scale) for low, _ in self.bounds(bits)]

    def _approximate(self, bits: int) -> Array:
        """The floats for `Tables`, if there are no weights."""
        return np.array([float(high + low) / 2 for low, high in self.bounds(bits)])

    @cached_property
    def _tables(self) -> "Tables":
        # The pool's kernel reads `_tables.buckets` by these names.
        return Tables(self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Distribution):
            return NotImplemented
        if not same_probabilities(self, other):
            return False
        if self.labels == other.labels:
            return True
        if type(self.labels) is type(other.labels):
            return False
        # Labels in different forms, such as range(2) and (0, 1), are compared one by one.
        return tuple(self.labels) == tuple(other.labels)

    def __hash__(self) -> int:
        return hash((self.size, self._total))

    def __repr__(self) -> str:
        weights = [brief(weight) for weight in self.weights[:_SHOWN]]
        more = f", ... {self.size:,} in all" if self.size > _SHOWN else ""
        if is_numbered(self):
            return "Distribution([" + ", ".join(weights) + more + "])"
        labelled = zip(self.labels, weights, strict=False)
        pairs = [f"{brief(label)}: {weight}" for label, weight in labelled]
        return "Distribution({" + ", ".join(pairs) + more + "})"


class Tables:
    """What the rest of the library derives from a distribution, made once and kept with it."""

    # The pool keeps its own tables for a distribution here. A cache of its own would have to hash
    # or compare the weights, which a single draw cannot afford.
    buckets: Any = None
    rounding: Any = None
    draw_count = 0  # The pool counts its draws in Python here, and makes the table at the second.

    def __init__(self, distribution: Distribution) -> None:
        self._distribution = distribution

    @cached_property
    def ends(self) -> Sequence[int]:
        """Running totals of the weights: 3, 5 and 6 for the weights 3, 2 and 1."""
        if self._distribution.is_uniform:
            return range(1, self._listed_size + 1)
        return list(itertools.accumulate(self._distribution.weights))

    @cached_property
    def number_of(self) -> Numbering:
        """A function from a label to its symbol, or to None if the value is not a label."""
        return numbering(self._distribution.labels)

    @cached_property
    def floats(self) -> Array:
        """Rounded probabilities. They serve statistics, and never decide a symbol."""
        distribution = self._distribution
        if not distribution.is_rational:
            return distribution._approximate(_REAL_BITS)  # noqa: SLF001
        if distribution.is_uniform:
            return np.full(self._listed_size, 1 / distribution.size)
        total = distribution.total
        if total.bit_length() < _FLOAT_RANGE_BITS:
            return np.array(distribution.weights, np.float64) / float(total)
        # Python can divide integers that are themselves too large for a float.
        return np.array([weight / total for weight in distribution.weights])

    @cached_property
    def information(self) -> Array:
        """The bits that each symbol carries: -log2 of its probability, or 0 if that rounds to 0."""
        floats = self.floats
        information: Array = -np.log2(np.where(floats > 0, floats, 1))
        likeliest = int(floats.argmax())
        if floats[likeliest] > 0.5:
            # A probability very near 1 rounds to 1, and would seem to carry nothing. But a float
            # does hold the small chance of all other symbols, so the logarithm is taken from that.
            others = np.delete(floats, likeliest).sum()
            information[likeliest] = -math.log1p(-others) / math.log(2)
        return information + 0.0  # The addition turns -0.0 into 0.0.

    @property
    def _listed_size(self) -> int:
        """The size of a uniform distribution, if it is small enough to have tables."""
        size = self._distribution.size
        if size > MAX_LISTED:
            raise TooLarge(
                f"this lists every outcome, so there must be at most {MAX_LISTED:,}, "
                f"got {brief(size)}"
            )
        return size


def tables(distribution: Distribution) -> Tables:
    """This is a function so that it is no part of the public class."""
    return distribution._tables  # noqa: SLF001


def rounded_down(distribution: Distribution, scale: int, bits: int) -> list[int]:
    """The lower `bounds` at this many bits, rounded down to whole multiples of 1 / `scale`."""
    return distribution._rounded_down(scale, bits)  # noqa: SLF001


def definition_of(distribution: Distribution) -> tuple[Any, ...]:
    """A count's name and exact parameters, without its limit. It is empty for all but counts."""
    return distribution._definition  # noqa: SLF001


def has_impossible(distribution: Distribution) -> bool:
    """Whether some symbol has probability 0."""
    return not isinstance(distribution.support, range)


def same_probabilities(first: Distribution, second: Distribution) -> bool:
    """Whether each symbol is known to have the same probability in both. Labels do not count."""
    if not (first.is_rational and second.is_rational):
        # No number of approximations can show that two real numbers are equal.
        if definition_of(first):
            return definition_of(first) == definition_of(second) and first.size == second.size
        return first is second
    if first.is_uniform or second.is_uniform:
        # A uniform distribution may have too many weights to compare.
        return first.is_uniform == second.is_uniform and first.size == second.size
    return first.weights == second.weights


@overload
def uniform(n: int) -> Distribution[int]: ...
@overload
def uniform(n: Sequence[_T]) -> Distribution[_T]: ...
@public
def uniform(n: int | Sequence[Any]) -> Distribution:
    """Make a distribution of independent, equally likely symbols.

    It is the model of a fair coin, a fair die or random bytes, and the target to ask for if you
    want those. It stores no weights, so a number or a range may be of any size.

    Args:
        n: The number of symbols, whose labels are then 0 to `n - 1`. Or the labels themselves, as a
            sequence or a range. Text is a sequence of its characters.

    Raises:
        TypeError: `n` is neither an integer nor a sequence, or a label is not hashable.
        ValueError: There are no symbols, or a label is repeated.

    Examples:
        >>> import arandom as ar
        >>> list(ar.uniform(6).labels)
        [0, 1, 2, 3, 4, 5]
        >>> list(ar.uniform(range(1, 7)).labels)
        [1, 2, 3, 4, 5, 6]
        >>> ar.uniform("HT").labels
        ('H', 'T')
        >>> ar.uniform(2**200).entropy
        200.0
    """
    if isinstance(n, Sequence | np.ndarray) and not isinstance(n, Integral):
        size = integer("the number of labels", length(n), 1)
        return _Uniform(size, n)
    return _Uniform(integer("n", n, 1), None)


class _Repeated(Sequence[Any]):
    """A sequence with the same value at each of the `positions`, which takes no memory for them."""

    def __init__(self, value: Any, positions: range) -> None:
        self._value = value
        self._positions = positions

    def __len__(self) -> int:
        return len(self._positions)

    def __bool__(self) -> bool:
        return bool(self._positions)  # Python would otherwise ask `len`, which may overflow.

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Any]: ...
    def __getitem__(self, index: int | slice) -> Any:
        # Indexing a range deals with negative indices, slices and IndexError.
        chosen = self._positions[index]
        if isinstance(chosen, range):
            return _Repeated(self._value, chosen)
        return self._value


class _Uniform(Distribution):
    """Equally likely symbols. It stores no weights, so it is cheap at any size."""

    def __init__(self, size: int, labels: Iterable[Any] | None) -> None:
        Alphabet.__init__(self, size, labels)
        self._total = size

    def _repeat(self, value: Any) -> Sequence[Any]:
        if self.size <= _LONGEST_REPEATED_TUPLE:
            return (value,) * self.size
        return _Repeated(value, range(self.size))

    @property
    def weights(self) -> Sequence[int]:
        return self._repeat(1)

    @cached_property
    def probabilities(self) -> Sequence[Fraction]:
        return self._repeat(Fraction(1, self.size))

    def bounds(self, bits: int) -> Sequence[tuple[Fraction, Fraction]]:
        integer("bits", bits, 0)  # These bounds are exact, but a bad argument is still refused.
        probability = Fraction(1, self.size)
        return self._repeat((probability, probability))

    @cached_property
    def entropy(self) -> float:
        return math.log2(self.size)

    def __reduce__(self) -> tuple[Any, ...]:
        # This class is private, so a pickle names the function that makes it.
        return uniform, (self.labels,)

    def __repr__(self) -> str:
        if is_numbered(self):
            return f"uniform({brief(self.size)})"
        if isinstance(self.labels, range):
            return f"uniform({self.labels})"
        return f"uniform({brief(self.labels)})"


class _Real(Distribution):
    """Probabilities that can be bounded as tightly as asked, but not written down."""

    _total = 0

    def __init__(self, approximations: Any) -> None:
        self._approximations, labels, self._name_of = entries("approximations", approximations)
        size = integer("the number of approximations", len(self._approximations), 2)
        for index, approximation in enumerate(self._approximations):
            if not callable(approximation):
                name = self._name_of(index)
                raise TypeError(f"{name} must be a function of bits, got {brief(approximation)}")
        Alphabet.__init__(self, size, labels)
        # Asking once refuses wrong approximations here, and not in the middle of a stream.
        self.bounds(_REAL_BITS)

    def bounds(self, bits: int) -> Sequence[tuple[Fraction, Fraction]]:
        # The error may lie on either side, so it must be half of the width that was asked for.
        finer_bits = integer("bits", bits, 0) + 1
        error = Fraction(1, 1 << finer_bits)
        values = [Fraction(approximation(finer_bits)) for approximation in self._approximations]
        self._require_probabilities(values, error, finer_bits)
        return [
            (max(value - error, Fraction(0)), min(value + error, Fraction(1))) for value in values
        ]

    def _require_probabilities(self, values: list[Fraction], error: Fraction, bits: int) -> None:
        """Refuse `values` whose range or sum is wrong by more than an `error` in each explains."""
        for index, value in enumerate(values):
            if not -error <= value <= 1 + error:
                raise ValueError(f"{self._name_of(index)} must lie in 0 to 1, got {float(value)}")
        excess = sum(values, Fraction(0)) - 1
        if abs(excess) > self.size * error:
            raise ValueError(
                f"approximations must sum to 1, each within 2**-bits, but at bits={bits} "
                f"their sum is off by {float(excess):.3g}"
            )

    def __repr__(self) -> str:
        shown = ", ".join(f"{value:.6g}" for value in self._tables.floats[:_SHOWN])
        more = ", ..." if self.size > _SHOWN else ""
        return f"Distribution.real([{shown}{more}])"
