"""The distributions of counts that traffic models are made of (§5.1).

Four of the five laws have no greatest count, but a `Distribution` is finite. So each is *clamped*:
a count beyond the limit comes out as the limit. Each other count keeps exactly its chance, which it
would not if the rare ones were simply left out. `_count_laws.py` works the chances out.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np

from arandom._arguments import brief, integer
from arandom._errors import TooLarge
from arandom._integers import round_up
from arandom._pickles import public

from ._alphabet import Alphabet, Array, length
from ._count_laws import Binomial, Gaussian, Geometric, Laplace, Law, Poisson, lower_bounds
from ._distribution import Distribution
from ._exact_weights import probability, ratio

# These two are stated under "Size limits" in docs/guarantees.md. Every float is within the second.
MAX_OUTCOMES = 1 << 21
_MOST_EXPONENT = 1100
# Bounds are worked out with this many bits more than are asked for, and to a multiple of the second
# number. A change to either could change which count given bytes yield.
_GUARD_BITS = 64
_PRECISION_STEP = 96

Number = float | Fraction | Decimal | str


@public
def binomial(n: int, p: Number) -> Distribution[int]:
    """Make the distribution of the number of successes in `n` independent trials.

    Use it for how many of `n` packets are lost. A draw costs only the entropy of the count, and not
    that of the `n` trials. See "Counts" in the manual.

    Args:
        n: The number of trials, from 0 to `2**21 - 1`. The labels are 0 to `n`.
        p: The chance of a success, from 0 to 1. It may be any kind of number that a weight may be.
            A float counts at its exact binary value, so write `"0.3"` for three tenths.

    Raises:
        TypeError: `n` is not an integer, or `p` is no number.
        ValueError: `n` or `p` is out of range.

    Examples:
        >>> import arandom as ar
        >>> ar.binomial(3, "1/3").weights
        (8, 12, 6, 1)
        >>> round(ar.binomial(1000, 0.3).entropy, 1)
        5.9
    """
    return _count(binomial, _binomial_law, None, n, p)


@public
def poisson(mean: Number, *, limit: int | None = None) -> Distribution[int]:
    """Make the distribution of how many independent events fall into a stretch of time.

    Use it for arrivals. The count k has the chance `exp(-mean) * mean**k / k!`. See "Counts" in the
    manual.

    Args:
        mean: The average count, from 0 to about 2 million. It may be any kind of number that a
            weight may be.
        limit: The greatest label, which also stands for all greater counts. The labels begin at 0.
            The default is a count that is reached with a chance under `2**-256`.

    Raises:
        TypeError: `mean` is no number, or `limit` is not an integer.
        ValueError: `mean` or `limit` is negative, or there would be more than `2**21` outcomes.

    Examples:
        >>> import arandom as ar
        >>> arrivals = ar.poisson(2, limit=3)
        >>> [round(float(low), 3) for low, high in arrivals.bounds(64)]
        [0.135, 0.271, 0.271, 0.323]
    """
    return _count(poisson, _poisson_law, limit, mean)


@public
def geometric(p: Number, *, limit: int | None = None) -> Distribution[int]:
    """Make the distribution of the number of trials up to and including the first success.

    Use it for the length of a burst or a gap. The count k has the chance `p * (1 - p)**(k - 1)`.
    For single draws, `Pool.geometric` has the same law with no limit, and takes a far smaller `p`.
    See "Counts" in the manual.

    Args:
        p: The chance of a success, above 0 and at most 1. It may be any kind of number that a
            weight may be. One below about 0.000085 needs a `limit`.
        limit: The greatest label, which also stands for all greater counts. The labels begin at 1.
            The default is a count that is reached with a chance under `2**-256`.

    Raises:
        TypeError: `p` is no number, or `limit` is not an integer.
        ValueError: `p` is out of range, `limit` is below 1, or there would be more than `2**21`
            outcomes.

    Examples:
        >>> import arandom as ar
        >>> tries = ar.geometric("1/2", limit=4)
        >>> dict(zip(tries.labels, tries.weights))
        {1: 4, 2: 2, 3: 1, 4: 1}
    """
    return _count(geometric, _geometric_law, limit, p)


@public
def discrete_gaussian(sigma: Number, *, limit: int | None = None) -> Distribution[int]:
    """Make the bell-shaped distribution of integers around 0.

    Use it for jitter. The chance of k is in proportion to `exp(-k**2 / (2 * sigma**2))`, which is
    not quite that of a rounded normal variable. See "Counts" in the manual.

    Args:
        sigma: The width, above 0 and at most about 55,000. From 1 on, it is very nearly the
            standard deviation. It may be any kind of number that a weight may be.
        limit: The labels run from `-limit` to `limit`, and those two also stand for all beyond
            them. The default is a size that is reached with a chance under `2**-256`.

    Raises:
        TypeError: `sigma` is no number, or `limit` is not an integer.
        ValueError: `sigma` is not above 0, `limit` is negative, or there would be more than `2**21`
            outcomes.

    Examples:
        >>> import arandom as ar
        >>> jitter = ar.discrete_gaussian(1, limit=2)
        >>> jitter.labels
        range(-2, 3)
        >>> [round(float(low), 3) for low, high in jitter.bounds(64)]
        [0.059, 0.242, 0.399, 0.242, 0.059]
    """
    return _count(discrete_gaussian, _gaussian_law, limit, sigma)


@public
def discrete_laplace(scale: Number, *, limit: int | None = None) -> Distribution[int]:
    """Like `ar.discrete_gaussian`, but the chances fall by a constant factor on each side of 0.

    Use it for jitter with long tails. The chance of k is in proportion to `exp(-abs(k) / scale)`.

    Args:
        scale: The distance over which a chance falls by the factor e, above 0. It takes the place
            of `sigma`, with the same types and errors. One above about 5,800 needs a `limit`.

    Examples:
        >>> import arandom as ar
        >>> noise = ar.discrete_laplace(1, limit=2)
        >>> [round(float(low), 3) for low, high in noise.bounds(64)]
        [0.099, 0.17, 0.462, 0.17, 0.099]
    """
    return _count(discrete_laplace, _laplace_law, limit, scale)


def _binomial_law(n: Any, p: Any) -> Law:
    trials = integer("n", n, 0, MAX_OUTCOMES - 1)
    return Binomial(trials, _number("p", p, may_be_zero=True))


def _poisson_law(mean: Any) -> Law:
    return Poisson(_number("mean", mean, may_be_zero=True))


def _geometric_law(p: Any) -> Law:
    return Geometric(_number("p", p))


def _gaussian_law(sigma: Any) -> Law:
    return Gaussian(_number("sigma", sigma))


def _laplace_law(scale: Any) -> Law:
    return Laplace(_number("scale", scale))


def _number(name: str, value: Any, may_be_zero: bool = False) -> Fraction:
    """A law's parameter. One that is called `p` is a probability."""
    numerator, denominator = probability(value) if name == "p" else ratio(name, value)
    number = Fraction(numerator, denominator)
    if number == 0 and not may_be_zero:
        raise ValueError(f"{name} must be above 0, got {brief(value)}")
    if number and not Fraction(1, 1 << _MOST_EXPONENT) <= number <= 1 << _MOST_EXPONENT:
        raise TooLarge(
            f"{name} must be from 2**-{_MOST_EXPONENT} to 2**{_MOST_EXPONENT}, got {brief(value)}"
        )
    return number


class _Count(Distribution[int]):
    """What the public `function` gives for these arguments, of which `law_of` makes the law.

    Unless it has whole weights, it is known by bounds alone, as a `Distribution.real` is.
    """

    def __init__(
        self,
        function: Callable[..., Distribution],
        law_of: Callable[..., Law],
        limit: int | None,
        *arguments: Any,
    ) -> None:
        law = law_of(*arguments)
        self._call = partial(function, *arguments)
        if limit is None:
            limit = law.default_limit
        else:
            limit = integer("limit", limit, law.least_limit)
            self._call = partial(self._call, limit=limit)
        counts = law.counts(limit)
        self._check_size(law, length(counts))
        Alphabet.__init__(self, len(counts), counts)
        self._definition = (function.__name__, *vars(law).values())
        if len(counts) == 1 or law.is_certain:
            only = min(law.mode, counts[-1])
            self._weights = tuple(int(count == only) for count in counts)
        else:
            self._weights = tuple(law.whole_weights(counts[-1]) or ())
        self._total = sum(self._weights)
        self._bounds_at = lru_cache(maxsize=2)(partial(_bounds_at, law, counts))

    def _check_size(self, law: Law, size: int) -> None:
        unlimited_size = length(law.counts(law.default_limit))
        if law.has_constant_ratio or unlimited_size <= MAX_OUTCOMES:
            remedy = "; give a lower limit, which then stands for all the counts beyond it"
        else:
            # The counts beyond the limit would have to be added up one by one.
            size = unlimited_size
            remedy = ", whatever its limit"
        if size > MAX_OUTCOMES:
            raise TooLarge(
                f"{self} spreads over {brief(size)} outcomes, and at most {MAX_OUTCOMES:,} "
                f"are possible{remedy}"
            )

    def _bounds_within(self, bits: int) -> "_Bounds":
        """Bounds that depend on `bits` alone, so that the same bytes always give the same count."""
        precision = round_up(bits + _GUARD_BITS, _PRECISION_STEP)
        while True:
            bounds = self._bounds_at(precision)
            if bounds.width <= 1 << (precision - bits):
                return bounds
            precision *= 2

    def bounds(self, bits: int) -> Sequence[tuple[Fraction, Fraction]]:
        if self.is_rational:
            return super().bounds(bits)
        return self._bounds_within(integer("bits", bits, 0))

    def _rounded_down(self, scale: int, bits: int) -> list[int]:
        bounds = self._bounds_within(bits)
        return [(low * scale) >> bounds.precision for low in bounds.lows]

    def _approximate(self, bits: int) -> Array:
        bounds = self._bounds_within(bits)
        one = 1 << bounds.precision
        return np.array([(low + bounds.width) / one for low in bounds.lows])

    def __reduce__(self) -> tuple[Any, ...]:
        # This class is private, so a pickle names the function that makes it.
        return self._call, ()

    def __repr__(self) -> str:
        shown = [brief(argument) for argument in self._call.args]
        shown += [f"{name}={brief(value)}" for name, value in self._call.keywords.items()]
        return f"{self._call.func.__name__}({', '.join(shown)})"


# A program may well name its distribution anew at each draw, and should not rebuild it each time.
_recent_count = lru_cache(maxsize=16, typed=True)(_Count)


def _count(*arguments: Any) -> Distribution[int]:
    try:
        return _recent_count(*arguments)
    except TypeError:
        pass  # An argument may not be hashable, and the cache would not say which.
    return _Count(*arguments)


def _bounds_at(law: Law, counts: range, precision: int) -> "_Bounds":
    """The lower bounds, with what they leave of 1 as their width."""
    lows = lower_bounds(law, counts, precision)
    return _Bounds(lows, (1 << precision) - sum(lows), precision)


class _Bounds(Sequence[tuple[Fraction, Fraction]]):
    """Bounds that are all `width` apart, in multiples of 2**-precision.

    A pair of fractions is made only when it is asked for, since there may be millions.
    """

    def __init__(self, lows: list[int], width: int, precision: int) -> None:
        self.lows = lows
        self.width = width
        self.precision = precision

    def __len__(self) -> int:
        return len(self.lows)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(_Bounds(self.lows[index], self.width, self.precision))
        low = self.lows[index]
        one = 1 << self.precision
        return Fraction(low, one), Fraction(low + self.width, one)
