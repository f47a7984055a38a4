"""The noise under a smooth signal, which is all the entropy that such a signal has.

A predictor's errors overstate that noise: they also hold the rounding of the signal, and whatever
was not predicted. So its variance is measured where the signal is absent, in two ways:

- In the spectrum. White noise fills all frequencies evenly, and a smooth signal only a few.
- In the differences between neighbours. A signal with jumps and corners fills the spectrum, but
  leaves most differences alone.

What is left of the signal can only raise a measure, so the least of them all is taken. The
variance that rounding adds is then taken off, since a pure tone always rounds in the same way.

That would leave nothing of a quiet converter, whose noise is well below one step. But such noise
has another sign. A slow signal alone passes from one step to the next once, and noise makes the
readings *flicker* between the two. Of the two estimates, by variance and by flicker, the larger
is taken, since each errs low.
"""

import math
from typing import NamedTuple

import numpy as np

from arandom._integers import round_down
from arandom.models._alphabet import Array

from ._hit_rates import bits_by_hits

# These are tuned choices. Short segments follow a signal that changes, and long ones resolve tones
# that lie close together.
_LEAST_SAMPLE = 128
_SEGMENTS = (64, 512, 4096)
_LONGEST_SEGMENT = 1 << 16
_DEGREES = (1, 2, 3)  # of the differences, which remove a level, a slope and a bend
_SAFETY = 0.9  # the variance is lowered by a tenth, so that an error tends to give less entropy
_STRAY_VALUES = 4  # at each end of the range
_QUIET_SHARE = 0.25  # of the spectrum, which is taken to hold only noise
# Readings may have been rounded twice: by the converter, and again when they were printed in about
# as coarse a unit, such as steps of 0.8 mV in millivolts. No lattice shows that, and it leaves up
# to this variance. What is left of the signal adds 1 / sqrt(the number of readings), as trials on
# tones, sweeps and triangle waves have shown. A variance is accepted only above their sum.
_LEAST_VARIANCE = 0.1
_CORNER_SIGMAS = 6  # normal noise hardly ever gets this far, so such a difference is the signal's

_ROUNDING_VARIANCE = 1 / 12  # that of an error which is uniform over one unit
_MEDIAN_SIGMAS = 0.6745  # half of all normal values lie within this many standard deviations
_GOLDEN_STEP = 0.618  # multiples of the golden ratio spread evenly over 0 to 1

# Flicker is sought between readings up to this far apart. A hum with a longer period is slow enough
# not to flicker between neighbours.
_FLICKER_SPACINGS = range(1, 32)
_FLICKER_SAMPLE = 1 << 18  # this only bounds the time
# A signal is slow if this share of the readings equal both their neighbours. Noise of half a step
# leaves about that many, and louder noise shows in the variance.
_SLOW_SHARE = 0.25
_LEAST_SHARE = 0.05  # a spacing with fewer such readings says too little, and is left out
_ZIGZAG_MARGIN = 10  # if 10 are expected, the chance of none is e**-10, or 1 in 20,000
# Where the signal lies evenly between the steps, faint noise changes a reading with a chance of
# this many times its standard deviation. That is the mean size of a normal value, sqrt(2 / pi).
_MISSES_PER_SIGMA = math.sqrt(2 / math.pi)

# Up to this standard deviation, the chances of rounded noise are added up one by one, to `_REACH`
# deviations on each side. Above it, the formula for continuous noise is within 0.004 bit.
_WIDE_SIGMA = 4
_REACH = 8
_OFFSETS = 16  # this many places of the signal between two steps are averaged
# Below this standard deviation, noise reaches only the nearest step. All its effects are then in
# proportion to it.
_FAINT_SIGMA = 0.1


def noise_floor(values: Array) -> float | None:
    """The standard deviation of the noise before rounding, or None if there is no signal on it."""
    if len(values) < _LEAST_SAMPLE:
        return None
    overall = _variance_in_spectrum(values, min(len(values), _LONGEST_SEGMENT))
    # A hot pixel or two may hold most of the variance, and yet are no signal.
    ordered = np.sort(values)
    usual = np.clip(values, ordered[_STRAY_VALUES], ordered[-1 - _STRAY_VALUES])
    if overall > usual.var() / 2:  # the values are mostly noise, which need not be normal
        return None
    variances = [overall]
    variances += [_variance_in_spectrum(values, size) for size in _SEGMENTS if size < len(values)]
    variances += [_variance_in_differences(values, degree) for degree in _DEGREES]
    variance = _SAFETY * min(variances) - _ROUNDING_VARIANCE
    is_trusted = variance > _LEAST_VARIANCE + 1 / math.sqrt(len(values))
    by_variance = math.sqrt(variance) if is_trusted else 0.0
    # Flicker that is noise fills the spectrum, with a variance of about its share of the readings.
    misses = min(_flicker(values), overall)
    return max(by_variance, misses / _MISSES_PER_SIGMA)


def rounded_normal(sigma: float) -> tuple[float, float]:
    """The entropy and the min-entropy of a signal under normal noise, once it is rounded.

    Both are conditional on the signal, which is taken to lie evenly between the steps.
    """
    if sigma > _WIDE_SIGMA:
        entropy = math.log2(sigma * math.sqrt(2 * math.pi * math.e))
        within_half_a_unit = math.erf(8**-0.5 / sigma)  # erf(0.5 / (sigma * sqrt(2)))
        return entropy, -math.log2(within_half_a_unit)
    if sigma < _FAINT_SIGMA:
        entropy, min_entropy = rounded_normal(_FAINT_SIGMA)
        return entropy * sigma / _FAINT_SIGMA, min_entropy * sigma / _FAINT_SIGMA
    reach = math.ceil(_REACH * sigma)
    offsets = (np.arange(_OFFSETS) + 0.5) / _OFFSETS
    edges = np.arange(-reach, reach + 2) - offsets[:, None]
    chances = np.diff(np.vectorize(math.erf)(edges / (sigma * math.sqrt(2)))) / 2
    possible = chances[chances > 0]
    entropy = float(-(possible * np.log2(possible)).sum()) / _OFFSETS
    return entropy, -math.log2(chances.max(axis=1).mean())


def _flicker(values: Array) -> float:
    """The least share of the readings that noise has changed, or 0 if the signal is too fast.

    A *spike* is a reading that differs from its two neighbours, where those agree. If noise changes
    a reading with the chance p, it is a spike with the chance p (1 - p), which is less. A faint hum
    makes spikes too, but none among readings that lie one period apart. Noise makes them at every
    spacing, so the spacing with the fewest is used.
    """
    beginning = values[:_FLICKER_SAMPLE]
    found = [_spikes(beginning, spacing) for spacing in _FLICKER_SPACINGS]
    steadiest = max(found, key=lambda spikes: spikes.steady_share)
    if steadiest.steady_share < _SLOW_SHARE or steadiest.are_wave_peaks:
        return 0.0
    chance = min(spikes.least_chance for spikes in found if spikes.steady_share >= _LEAST_SHARE)
    # Spikes say nothing of the parts where the signal is fast, so those get no credit.
    return chance * steadiest.slow_share


class _Spikes(NamedTuple):
    steady_share: float  # of the readings, which equal both their neighbours
    slow_share: float = 0  # of the readings, at which the signal stays on one step
    least_chance: float = 0  # of a spike
    are_wave_peaks: bool = False  # whether the spikes are a wave's peaks, and not noise


def _spikes(values: Array, spacing: int) -> _Spikes:
    count = len(values) - 4 * spacing
    far_before, before, middle, after, far_after = (
        values[step * spacing :][:count] for step in range(5)
    )
    is_calm = before == after
    # A signal may be slow in one part and fast in another, which is left out.
    is_calm &= np.abs(far_before - before) <= 1
    is_calm &= np.abs(far_after - after) <= 1
    is_spike = is_calm & (middle != before)
    calm = int(np.count_nonzero(is_calm))
    spikes = int(np.count_nonzero(is_spike))
    steady_share = (calm - spikes) / count
    if not spikes:
        return _Spikes(steady_share)

    # Only the places where the signal stays on one step can show a spike. Those are the calm ones,
    # and those where noise has changed either neighbour, as often as it makes a spike.
    places = calm + 2 * spikes
    # The peak of a wave makes a spike too. But noise also makes zigzags, such as 4 5 4 5, with a
    # chance of at least the square of a spike's. If those are missing, the spikes are the signal's.
    zigzags = int(np.count_nonzero(is_spike & (far_after == middle)))
    are_wave_peaks = spikes**2 / places > _ZIGZAG_MARGIN * (zigzags + 1)
    least_chance = 1 - 2 ** -bits_by_hits(places - spikes, places)
    return _Spikes(steady_share, min(places / count, 1), least_chance, are_wave_peaks)


def _variance_in_spectrum(values: Array, length: int) -> float:
    """The variance of white noise that would fill the quiet part of the spectra of the segments."""
    segments = values[: round_down(len(values), length)].reshape(-1, length)
    centred = segments - segments.mean(axis=1, keepdims=True)
    # A segment's abrupt ends would smear a loud tone over all frequencies. The cube of a Hann
    # window fades them so smoothly that the tone stays narrow.
    taper = np.hanning(length) ** 3
    power = np.abs(np.fft.rfft(centred * taper)[:, 1:]) ** 2 / np.square(taper).sum()
    # The power of white noise at one frequency is exponential, with the variance as its mean. So
    # its quantile q lies at -ln(1 - q) times the variance.
    return float(np.quantile(power, _QUIET_SHARE) / -math.log(1 - _QUIET_SHARE))


def _variance_in_differences(values: Array, degree: int) -> float:
    """The variance of white noise that would give the typical difference of this degree.

    It goes by the median, which jumps and corners hardly move.
    """
    differences = np.diff(values, degree)
    # The median of whole numbers moves in whole steps, so each is spread over one unit. That adds
    # the variance of a rounding, which is taken off again below.
    fractions = (np.arange(len(differences)) * _GOLDEN_STEP) % 1
    spread = differences + fractions
    sizes = np.abs(spread - np.median(spread))
    rough_sigma = np.median(sizes) / _MEDIAN_SIGMAS
    # A fast signal has so many corners that even the median feels them, unless they are left out.
    is_noise = sizes <= _CORNER_SIGMAS * rough_sigma
    sigma = np.median(sizes[is_noise]) / _MEDIAN_SIGMAS
    # The median overrates differences that are all of one size, as the rounding of a slope can be.
    variance = min(sigma**2 - _ROUNDING_VARIANCE, differences[is_noise].var())
    # Differencing multiplies the variance of white noise by the sum of its squared weights.
    gain = math.comb(2 * degree, degree)
    return float(variance / gain)
