"""The laws of five counts, and exact bounds on their chances.

Each law is given by its *mode*, the likeliest count, and by the ratio of each further count's
chance to that of its neighbour on the side of the mode. For Poisson's law, count k is mean / k
times as likely as k - 1. So the mode gets the *term* 1, each ratio gives the next term, and a
chance is its term over the sum of all terms. No factorial or normalising constant is ever needed.

The terms are held as multiples of 2**-precision, once rounded down and once rounded up. In all five
laws the ratios never rise on the way out from the mode. So once a term is too small to matter, all
those beyond it sum to no more than a geometric series. A term's lower bound, over the upper bound
of the sum, is then a lower bound on its chance.

Upper bounds come free. The chances sum to 1, so none can exceed its lower bound by more than what
all the lower bounds together leave of 1.
"""

import decimal
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from arandom._integers import divide_up

# Whole weights are worked out if their total has at most this many bits, as docs/counts.md states.
# Beyond that they would take longer than bounds do, and much more memory.
_MOST_TOTAL_BITS = 1 << 13


class Ratio(NamedTuple):
    """A number from `low / denominator` to `high / denominator`."""

    low: int
    high: int
    denominator: int


class Law(ABC):
    """A law on the integers. In its methods, `one` is 2**precision."""

    has_constant_ratio = False  # Whether all ratios on one side of the mode are the same.
    least_limit = 0

    @property
    def mode(self) -> int:
        return 0

    @property
    def is_certain(self) -> bool:
        return False

    @property
    @abstractmethod
    def default_limit(self) -> int:
        """The greatest count there is, or a size that is reached with a chance under 2**-256.

        That chance is above e**-178, which is where the constants in these methods come from.
        """

    def counts(self, limit: int) -> range:
        """The counts that are left when the law is clamped to this size."""
        return range(limit + 1)

    @abstractmethod
    def above(self, one: int) -> Iterable[Ratio]:
        """The ratios that lead up from the mode."""

    @abstractmethod
    def below(self, one: int) -> Iterable[Ratio]:
        """The ratios that lead down from it."""

    def whole_weights(self, limit: int) -> list[int] | None:
        """The weights of the `counts` in lowest terms, if there are any and they are not huge."""
        return None


@dataclass(frozen=True)
class Binomial(Law):
    n: int
    p: Fraction

    @property
    def mode(self) -> int:
        return min(math.floor((self.n + 1) * self.p), self.n)

    @property
    def is_certain(self) -> bool:
        return self.p in (0, 1)

    @property
    def default_limit(self) -> int:
        return self.n

    def above(self, one: int) -> Iterator[Ratio]:
        hits, misses = _odds(self.p)
        return (_exactly((self.n - k) * hits, (k + 1) * misses) for k in range(self.mode, self.n))

    def below(self, one: int) -> Iterator[Ratio]:
        hits, misses = _odds(self.p)
        return (_exactly(k * misses, (self.n - k + 1) * hits) for k in range(self.mode, 0, -1))

    def whole_weights(self, limit: int) -> list[int] | None:
        if not _is_small_power(self.p.denominator, self.n):
            return None
        hits, misses = _odds(self.p)
        weights = [misses**self.n]
        for k in range(self.n):
            weights.append(weights[-1] * (self.n - k) * hits // ((k + 1) * misses))
        return weights


@dataclass(frozen=True)
class Poisson(Law):
    mean: Fraction

    @property
    def mode(self) -> int:
        return math.floor(self.mean)

    @property
    def is_certain(self) -> bool:
        return self.mean == 0

    @property
    def default_limit(self) -> int:
        # By Bernstein's inequality, mean + t is reached with a chance of at most
        # exp(-t**2 / (2 * mean + 2 * t / 3)).
        mean = math.ceil(self.mean)
        return mean + 119 + 19 * (math.isqrt(mean) + 1)

    def above(self, one: int) -> Iterator[Ratio]:
        numerator, denominator = self.mean.as_integer_ratio()
        return (_exactly(numerator, k * denominator) for k in itertools.count(self.mode + 1))

    def below(self, one: int) -> Iterator[Ratio]:
        numerator, denominator = self.mean.as_integer_ratio()
        return (_exactly(k * denominator, numerator) for k in range(self.mode, 0, -1))


@dataclass(frozen=True)
class Geometric(Law):
    p: Fraction
    has_constant_ratio = True
    least_limit = 1

    @property
    def mode(self) -> int:
        return 1

    @property
    def is_certain(self) -> bool:
        return self.p == 1

    @property
    def default_limit(self) -> int:
        # The first k trials all fail with a chance below exp(-k * p).
        return 1 + math.ceil(178 / self.p)

    def counts(self, limit: int) -> range:
        return range(1, limit + 1)

    def above(self, one: int) -> Iterator[Ratio]:
        return itertools.repeat(_exactly(*(1 - self.p).as_integer_ratio()))

    def below(self, one: int) -> Iterable[Ratio]:
        return ()

    def whole_weights(self, limit: int) -> list[int] | None:
        if not _is_small_power(self.p.denominator, limit - 1):
            return None
        weights = []
        rest: int = self.p.denominator ** (limit - 1)
        for _ in range(limit - 1):
            weights.append(rest // self.p.denominator * self.p.numerator)
            rest -= weights[-1]
        return [*weights, rest]


class _Symmetric(Law):
    def counts(self, limit: int) -> range:
        return range(-limit, limit + 1)

    def below(self, one: int) -> Iterable[Ratio]:
        return self.above(one)


@dataclass(frozen=True)
class Gaussian(_Symmetric):
    sigma: Fraction

    @property
    def default_limit(self) -> int:
        # The size t is reached with a chance of at most 2 * exp(-t**2 / (2 * sigma**2)).
        return math.ceil(19 * self.sigma)

    def above(self, one: int) -> Iterator[Ratio]:
        # The squares of k and k + 1 differ by 2k + 1, so each ratio is the last times one factor.
        low, high, _ = _decay(1 / (2 * self.sigma**2), one)
        factor = _decay(1 / self.sigma**2, one)
        while True:
            yield Ratio(low, high, one)
            low = low * factor.low // one
            high = divide_up(high * factor.high, one)


@dataclass(frozen=True)
class Laplace(_Symmetric):
    scale: Fraction
    has_constant_ratio = True

    @property
    def default_limit(self) -> int:
        # The size t is reached with a chance below 2 * exp(-t / scale).
        return math.ceil(179 * self.scale)

    def above(self, one: int) -> Iterator[Ratio]:
        return itertools.repeat(_decay(1 / self.scale, one))


def lower_bounds(law: Law, counts: range, precision: int) -> list[int]:
    """A lower bound on the chance of each of the `counts`, as a multiple of 2**-precision.

    The first and the last count also get the chances of all those beyond them.
    """
    one = 1 << precision
    last = len(counts) - 1
    mode_index = law.mode - counts.start
    terms = [0] * len(counts)
    terms[min(mode_index, last)] = one
    sum_at_most = one
    for ratios, direction, end in (law.above(one), 1, last), (law.below(one), -1, 0):
        index = mode_index
        low = high = one
        for ratio in ratios:
            if not low or (law.has_constant_ratio and index == end):
                # The rest is a geometric series: just that for a constant ratio, and else at most.
                if ratio.high >= ratio.denominator:
                    return [0] * len(counts)  # This precision cannot tell the ratio from 1.
                terms[end] += low * ratio.low // (ratio.denominator - ratio.low)
                sum_at_most += divide_up(high * ratio.high, ratio.denominator - ratio.high)
                break
            index += direction
            low = low * ratio.low // ratio.denominator
            high = divide_up(high * ratio.high, ratio.denominator)
            terms[min(max(index, 0), last)] += low
            sum_at_most += high
    return [(term << precision) // sum_at_most for term in terms]


def _exactly(numerator: int, denominator: int) -> Ratio:
    return Ratio(numerator, numerator, denominator)


def _odds(p: Fraction) -> tuple[int, int]:
    """The whole weights of a success and of a failure."""
    return p.numerator, p.denominator - p.numerator


def _is_small_power(base: int, exponent: int) -> bool:
    """Whether base**exponent may be a total. It is not worked out if it is far too large."""
    least_bits = (base.bit_length() - 1) * exponent
    return least_bits <= _MOST_TOTAL_BITS and bool(base**exponent <= 1 << _MOST_TOTAL_BITS)


def _decay(x: Fraction, one: int) -> Ratio:
    """Bounds on exp(-x), for x above 0, as multiples of 1 / `one`."""
    if x > one.bit_length():
        return Ratio(0, 1, one)
    # `decimal` rounds both the quotient and the exponential correctly. A digit is worth more than 3
    # bits, so with three digits to spare, the two errors together are below 1 / one.
    context = decimal.Context(prec=one.bit_length() // 3 + 3, Emin=decimal.MIN_EMIN, traps=[])
    near = math.floor(Fraction(context.exp(context.divide(-x.numerator, x.denominator))) * one)
    return Ratio(max(near - 1, 0), near + 2, one)
