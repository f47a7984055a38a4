"""Serial correlations, and whether they are more than chance gives under a model.

The correlation at a *lag* is that between each symbol and the one that many places before it. For n
independent symbols it is close to normal, with mean 0 and standard deviation 1 / sqrt(n).

The symbols of a chain are correlated by design. But once the mean that a context gives is taken
off, the rest of a symbol, its *residual*, is uncorrelated with all that came before.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from arandom.models._alphabet import Array

NEAR_LAGS = range(1, 9)  # a choice; the health tests and the search for frames look further back
LEAST_OVERLAP = 8  # a search of all lags leaves at least 1/8 of the sample to be compared
# Chance passes this many standard deviations at one of the eight lags twice in 10,000 samples.
_MOST_SIGMAS = 4.2
# This bounds the chance of a false positive in a search of all lags, blocks or positions.
FALSE_POSITIVE = 1e-4
# This many coincidences of rare values are allowed for. The number is a tuned choice: with fewer, a
# very biased source would more often be called correlated.
_COINCIDENCES = 3


class Correlation(NamedTuple):
    """The correlation at one `lag`, and the largest size that chance would give it."""

    lag: int
    value: float
    by_chance: float


def sum_of_products(first: Array, second: Array) -> float:
    """The same as `first @ second`, whose threads would spin for long on a busy machine."""
    return float(np.einsum("i,i->", first, second))


def sigmas_of_any_lag(lags: int) -> float:
    """The significance threshold, in standard deviations, if this many lags are tested."""
    # A normal variable passes z with a chance below exp(-z**2 / 2).
    return math.sqrt(2 * math.log(lags / FALSE_POSITIVE))


def lag_products(centred: Array) -> Array:
    """For each lag from 0 on, the sum of the products of all values that lie that far apart."""
    # With more zeros than values after the sample, no lag wraps round to its beginning.
    length = 1 << (2 * len(centred) - 1).bit_length()
    return np.fft.irfft(np.abs(np.fft.rfft(centred, length)) ** 2)[: len(centred)]


def strongest_period(products: Array, periods: Iterable[int]) -> int:
    """The period whose multiples together are strongest. A faint cycle shows in no single lag."""
    count = len(products)

    def strength(period: int) -> float:
        twice_the_terms = (count // period + 1) * (count - period)  # roughly, in all its multiples
        return float(products[period::period].sum() / math.sqrt(twice_the_terms))

    return max(periods, key=strength)


def serial_correlations(sample: Array) -> list[Correlation]:
    """The correlations at the near lags. A constant sample has none."""
    centred = (sample - sample.min()).astype(float)
    centred -= centred.mean()
    sum_of_squares = sum_of_products(centred, centred)
    if not sum_of_squares:
        return []
    # Where a few rare values carry the variance, the normal curve does not hold. If a sample has
    # only ten ones and two of them are neighbours, that alone is a correlation of about 0.1.
    one_coincidence = float(max(centred.max(), -centred.min())) ** 2 / sum_of_squares
    by_chance = _MOST_SIGMAS / math.sqrt(len(sample)) + _COINCIDENCES * one_coincidence
    return [
        Correlation(lag, sum_of_products(centred[lag:], centred[:-lag]) / sum_of_squares, by_chance)
        for lag in NEAR_LAGS
        if lag < len(sample)
    ]


def residual_correlations(
    residuals: Array, fixed_lags: Iterable[int], found_lags: Iterable[int]
) -> list[Correlation]:
    """The correlations of a chain's `residuals`. `found_lags` were picked from all there are."""
    count = len(residuals)
    variance = sum_of_products(residuals, residuals) / count
    if not variance:
        return []
    sigmas_by_lag = dict.fromkeys(found_lags, sigmas_of_any_lag(count))
    sigmas_by_lag |= dict.fromkeys(fixed_lags, _MOST_SIGMAS)
    squares = residuals * residuals
    correlations = []
    for lag, sigmas in sigmas_by_lag.items():
        if lag >= count:
            continue
        overlap = count - lag
        total = sum_of_products(residuals[lag:], residuals[:-lag])
        # Large residuals come in bursts if some contexts are less certain than others. The variance
        # of the total is then more than that of independent terms, and shows in their squares.
        seen_variance = sum_of_products(squares[lag:], squares[:-lag])
        deviation = math.sqrt(max(seen_variance, overlap * variance**2))
        scale = overlap * variance
        correlations.append(Correlation(lag, total / scale, sigmas * deviation / scale))
    return correlations


def first_unexplained(correlations: Iterable[Correlation], tolerance: float) -> Correlation | None:
    """The first correlation that neither chance nor the `tolerance` allows for."""
    tolerated = math.sqrt(2 * tolerance)  # a small correlation r costs about r**2 / 2 nats
    beyond = (each for each in correlations if abs(each.value) > max(each.by_chance, tolerated))
    return next(beyond, None)
