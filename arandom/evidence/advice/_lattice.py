"""The converter's own counts, from readings that were scaled, shifted and printed.

A board that prints millivolts turns the counts 100, 101, 102 into 488, 493, 498. The values then
lie on a *lattice*, here with a spacing of 4.89. To a predictor the gaps between them look like
noise, and each reading seems to hold log2(4.89) bits more than it does. So a credit is worked out
from the readings' places on their lattice, which are the same however they were printed.

Printing rounds each value, so the spacing need be no whole number. Several guesses at the places
are tried, and one fits if the values lie close to a straight line through them. The places keep the
values' order, and can only merge them. So a wrong guess adds no entropy.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arandom.models._alphabet import Array, smallest_dtype
from arandom.models._symbols import width_of

# A garbled value would lie off the lattice. So values that occur only once are left out, provided
# that they are at most this share of the sample.
_MOST_STRAYS = 0.05
# Floats hold 53 bits. With a wider span, only a whole spacing is found.
_WIDEST_SPAN = 1 << 48
# Rounding spreads values over one unit, and a fitted line is a little off. Printing to a number of
# significant digits spreads large values further, so half of the spacing is allowed too.
_ROUNDING_SPREAD = 1.25
# Any whole numbers are within their rounding of a lattice that is about as fine as they are.
_LEAST_SPACING = 1.1
# In a sparse sample, the two nearest values may be up to this many places apart.
_MOST_PLACES_APART = 4
_VALUES_AT_AN_END = 12  # This many share a last digit by chance once in 10**11.
# The spectrum is needed only for spacings so fine that the gaps do not show them.
_FINE_SPACING = 4
_LONGEST_SPECTRUM = 1 << 18  # in units; this bounds the time
_PADDING = 8  # The spectrum then has this many points in the width of a peak.
# Values stay where they are if they need all their bits, and either fill this share of their range
# or are wider than bytes. They may be packed bits, which a shift would mix up.
_FILLING_SHARE = 0.75


class AdcCounts(NamedTuple):
    """Readings as an analogue-to-digital converter's counts: `symbols` below `size`."""

    symbols: Array
    size: int


def as_counts(sample: Array, size: int) -> AdcCounts:
    """The places of some readings below `size`, in as few bits as hold them.

    If the readings are already that, the result has the very same array.
    """
    values, occurrences = np.unique(sample, return_counts=True)
    places = values - values[0]
    places //= max(np.gcd.reduce(places), 1)
    if places[-1] < _WIDEST_SPAN:
        places = _on_lattice(places.astype(float), occurrences).astype(np.uint64)
    span = int(places[-1]) + 1
    width = max(width_of(span), 1)
    # NIST's compression estimate takes bits six at a time. If those are just one or two symbols, it
    # finds only half of what it does in readings that are a little wider or narrower.
    if width in (3, 6):
        width += 1
    is_scaled = span != int(values[-1] - values[0]) + 1
    is_filled = width > 8 or span >= _FILLING_SHARE * 2**width
    if is_scaled or not is_filled or int(values[-1]) >> width:
        # NIST's estimate of the bits depends on where the values lie, so they go to the middle.
        places = places.astype(np.uint64) + (2**width - span) // 2
    elif width == width_of(size):
        return AdcCounts(sample, size)
    else:
        places = values
    size = 2**width
    symbols = places.astype(smallest_dtype(0, size - 1))[np.searchsorted(values, sample)]
    return AdcCounts(symbols, size)


def _on_lattice(values: Array, occurrences: Array) -> Array:
    """The places of some different `values`, which rise from 0."""
    is_stray = occurrences == 1
    has_few_strays = np.count_nonzero(is_stray) <= _MOST_STRAYS * occurrences.sum()
    usual = values[~is_stray] if has_few_strays else values
    if len(usual) < 3:
        return values
    fits = []
    for places in _guesses(usual - usual[0]):
        spacing, origin = np.polyfit(places, usual, 1)
        spread = np.ptp(usual - spacing * places)
        if spacing >= _LEAST_SPACING and spread < max(_ROUNDING_SPREAD, spacing / 2):
            fits.append((spacing, origin))
    if not fits:
        return _on_coarsest_grid(values)
    spacing, origin = max(fits)  # Finer lattices fit too, with places that are never taken.
    found = np.round((values - origin) / spacing)
    return np.asarray(found - found[0])


def _on_coarsest_grid(values: Array) -> Array:
    """Round all values as coarsely as those at either end of their range were rounded.

    With a fixed number of significant digits, large values have fewer decimal places than small
    ones. In the finest unit, their rounding would pass for noise.
    """
    if len(values) < _VALUES_AT_AN_END:
        return values
    ends = values[:_VALUES_AT_AN_END], values[-_VALUES_AT_AN_END:]
    grid, origin = max((np.gcd.reduce(np.diff(end).astype(np.int64)), end[0]) for end in ends)
    if grid < 10:
        return values
    found = np.round((values - origin) / grid)
    return np.asarray(found - found[0])


def _guesses(values: Array) -> Iterator[Array]:
    """The places that the values may have."""
    yield np.arange(len(values))
    gaps = np.diff(values)
    for places_apart in range(1, _MOST_PLACES_APART + 1):
        if gaps.min() > places_apart:
            yield _places_by_gaps(gaps, gaps.min() / places_apart)
    if gaps.min() < _FINE_SPACING and values[-1] < _LONGEST_SPECTRUM:
        yield from _places_by_spectrum(values)


def _places_by_gaps(gaps: Array, spacing: float) -> Array:
    """Count the places in each gap. Short gaps refine the `spacing`, which longer ones need."""
    longest = 1.5 * gaps.min()
    while True:
        short = gaps[gaps <= longest]
        spacing = short.sum() / np.maximum(np.round(short / spacing), 1).sum()
        if len(short) == len(gaps):
            return np.append(0, np.round(gaps / spacing).cumsum())
        longest *= 2


def _places_by_spectrum(values: Array) -> Iterator[Array]:
    """A lattice skips some whole numbers at a steady rate, which is a peak in their spectrum."""
    occurs = np.bincount(values.astype(np.intp)).astype(float)
    length = _PADDING << len(occurs).bit_length()
    spectrum = np.fft.rfft(occurs - occurs.mean(), length)
    # The lowest frequencies only show where the values crowd.
    lowest = math.ceil((1 - 1 / _LEAST_SPACING) * length)
    peak = lowest + int(np.abs(spectrum[lowest:]).argmax())
    peak_phase = np.angle(spectrum[peak]) / (2 * np.pi)
    # At whole numbers, the frequencies f and 1 - f look the same.
    for frequency, phase in (peak / length, peak_phase), (1 - peak / length, -peak_phase):
        places = np.round(frequency * values + phase)
        if np.diff(places).all():
            yield places
