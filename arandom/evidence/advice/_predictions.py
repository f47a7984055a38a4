"""Predictors that share nothing with the models: each predicts a symbol's value from earlier ones.

The models treat symbols as unordered categories, and count words. These predictors treat them as
readings of a signal. So they see what counts cannot: smooth curves, hum, slow drift and long
periods.

Some are fitted to the whole sample, and so would seem to predict even pure noise a little. Each of
those has a cost in bits, which is charged against whatever it saves. The sample's mean is free.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from arandom._integers import divide_up, round_up
from arandom.models._alphabet import Array

from ._correlations import LEAST_OVERLAP, strongest_period

# The numbers that shape the predictors are all tuned choices. More or longer predictors would find
# more kinds of signal, and take more time.
_MOVING_MEANS = (8, 64, 512)  # how many symbols each takes in
_STEADY_FILTER_ORDERS = (2, 32)  # these filters are fitted once, to the whole sample
_CHANGING_FILTER_ORDER = 8  # this one is fitted to each stretch, for a signal that changes
_CHANGING_FILTER_STRETCH = 512
_SYMBOLS_PER_WEIGHT = 16  # a fit is tried only with this many symbols for each number that it sets
_LONGEST_CYCLE = 2048  # every period below this is tried
_TONE_BITS = 2  # what a tone pays for its loudness and phase

# A filter's fit multiplies matrices of this many rows at a time. That bounds its memory, and is too
# few for the linear algebra library to start threads, which would spin for long on a busy machine.
_ROWS_AT_ONCE = 128


class Prediction(NamedTuple):
    """What one predictor expects at each position.

    `name` is how a message calls the predictor. `cost` is the bits that it takes to state the
    numbers that were fitted for it.
    """

    name: str
    values: Array
    cost: float = 0


def predictions(values: Array) -> Iterator[Prediction]:
    """Run every predictor for which the sample, an array of floats, is long enough."""
    count = len(values)
    mean = float(values.mean())
    centred = values - mean
    yield Prediction("the mean", np.full(count, mean))
    yield from _extrapolations(values)
    yield from _moving_means(centred, mean)
    for order in _STEADY_FILTER_ORDERS:
        if count >= _SYMBOLS_PER_WEIGHT * order:
            yield _filter(centred, mean, order, stretch=count)
    if count >= _SYMBOLS_PER_WEIGHT * _CHANGING_FILTER_ORDER:
        yield _filter(centred, mean, _CHANGING_FILTER_ORDER, min(_CHANGING_FILTER_STRETCH, count))
    if count >= _SYMBOLS_PER_WEIGHT:
        yield from _periodic(centred, mean)


def _extrapolations(values: Array) -> Iterator[Prediction]:
    """Continue the polynomial through the last 1, 2 or 3 values.

    The error of the one through k values is the k-th difference of the sample.
    """
    errors = values
    for name in "the last value", "a line", "a parabola":
        errors = np.diff(errors, prepend=0)
        yield Prediction(name, values - errors)


def _moving_means(centred: Array, mean: float) -> Iterator[Prediction]:
    """Expect the mean of the last few values. Those before the sample count as its mean."""
    sums = np.append(0, centred.cumsum())
    for length in _MOVING_MEANS:
        starts = np.maximum(np.arange(len(centred)) - length, 0)
        recent_sums = sums[:-1] - sums[starts]
        yield Prediction(f"the mean of the last {length}", mean + recent_sums / length)


def _filter(centred: Array, mean: float, order: int, stretch: int) -> Prediction:
    """Expect a weighted sum of the last `order` values, fitted by least squares to each stretch."""
    count = len(centred)
    stretches = divide_up(count, stretch)
    padded = np.pad(centred, (order, stretches * stretch - count))
    # Each row has the `order` values before a symbol, and then the symbol.
    rows = sliding_window_view(padded, order + 1).reshape(stretches, stretch, order + 1)

    # Sum the products of the columns, for the normal equations. The first rows of each stretch
    # reach back before it, and are left out.
    products = np.zeros((stretches, order + 1, order + 1))
    for start in range(order, stretch, _ROWS_AT_ONCE):
        part = rows[:, start : start + _ROWS_AT_ONCE].copy()
        products += part.transpose(0, 2, 1) @ part
    # A constant or a pure tone makes the equations singular, which the pseudo-inverse allows.
    weights = np.linalg.pinv(products[:, :-1, :-1], hermitian=True) @ products[:, :-1, -1:]

    expected = np.einsum("sij,sj->si", rows[:, :, :-1], weights[:, :, 0]).reshape(-1)
    # A number that is fitted to n symbols is known to 1 part in sqrt(n), or log2(n) / 2 bits.
    cost = stretches * order * math.log2(stretch) / 2
    return Prediction(f"a filter of the last {order}", mean + expected[:count], cost)


def _periodic(centred: Array, mean: float) -> Iterator[Prediction]:
    """Three predictions of a signal that repeats, all found from its spectrum."""
    count = len(centred)
    # With more zeros than values after the sample, no lag wraps round to its beginning.
    length = 1 << (2 * count - 1).bit_length()
    spectrum = np.fft.rfft(centred, length)
    power = np.abs(spectrum) ** 2
    naming_bits = math.log2(length)  # enough to name any frequency, lag or period

    peak = int(power.argmax())
    tone = np.real(spectrum[peak] * np.exp(2j * np.pi * peak / length * np.arange(count)))
    yield Prediction("a steady tone", mean + 2 * tone / count, naming_bits + _TONE_BITS)

    # products[lag] is the sum of the products of all values that lie that far apart.
    products = np.fft.irfft(power)[:count]
    lag = _strongest_lag(products)
    earlier = np.append(np.zeros(lag), centred[:-lag])
    yield Prediction(f"the value {lag:,} before", mean + earlier, naming_bits)

    period = strongest_period(products, {*range(2, min(_LONGEST_CYCLE, count // 2)), lag})
    cycle = _mean_of_earlier_cycles(centred, period)
    yield Prediction(f"a cycle of {period:,}", mean + cycle, naming_bits)


def _strongest_lag(products: Array) -> int:
    """The lag whose sum of products is highest, relative to its standard deviation."""
    count = len(products)
    strengths = products / np.sqrt(count - np.arange(count))
    return 1 + int(strengths[1 : count - count // LEAST_OVERLAP].argmax())


def _mean_of_earlier_cycles(centred: Array, period: int) -> Array:
    """For each position, the mean of the values at the same place in all the cycles before."""
    count = len(centred)
    # A cycle of zeros in front shifts the sums, so that none includes the value that it predicts.
    cycles = np.pad(centred, (period, round_up(count, period) - count)).reshape(-1, period)
    cycles_before = np.maximum(np.arange(len(cycles)), 1)
    means = cycles.cumsum(axis=0) / cycles_before[:, None]
    return np.asarray(means.reshape(-1)[:count])
