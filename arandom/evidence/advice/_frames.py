"""Frames: input that comes back with few changes, as dumps of one memory or dark images do.

One frame may look perfectly random, and no compressor gains much from a copy in which every few
bytes differ. But the pattern that the frames share is no entropy; only their differences are.

The length of a frame is found as a *lag* at which the sample resembles itself. All lags are tried
at once, by a Fourier transform. It is applied to the changes from each symbol to the next, since in
the symbols themselves a smooth image would resemble itself most at the lag 1. Lags are counted in
bits, because frames of bits that were packed into bytes need not end with a byte.

The frames then bound the credit in two ways:

- By a *vote*. Each bit is guessed to be what it has been most often in the frames before.
- By their *agreement*. An attacker may have seen many more frames than the sample has, and so vote
  better. Say that the likeliest symbol at some place has the chance p. Two frames agree there with
  a chance of at least p**2. So nobody's hit rate exceeds the square root of the rate of agreement,
  and half the bits that the agreement shows are safe, even if there are only two frames.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from arandom._integers import divide_up, round_down, round_up
from arandom.models._alphabet import Array
from arandom.models._symbols import to_bits, width_of

from ._code_lengths import count_errors
from ._correlations import LEAST_OVERLAP, sigmas_of_any_lag, sum_of_products
from ._hit_rates import EntropyBound, bits_by_hits

# These bound the time and memory. Frames are sought among this many symbols, and as many bits.
_MOST_SEARCHED = 1 << 23
_MOST_COMPARED = 1 << 20  # symbols, counted from the end of the first frame
_LEAST_SAMPLE = 32  # symbols; fewer could not show a resemblance beyond chance
# Neighbouring changes have a symbol in common, so a lag must span two symbols to show anything.
_LEAST_LAG = 2
# For the same reason neighbouring changes have a correlation of -1/2, and their products one of
# 1/4. With a neighbour on each side, that raises the variance of the products' sum by a half.
_VARIANCE_OF_NEIGHBOURS = 1.5
# Brightness and contrast are fitted anew to each stretch of this many symbols. It is a tuned
# choice: a shorter one would follow short frames better, and fit more of the noise.
_STRETCH = 128
_LEAST_VOTERS = 3  # with fewer frames before it, a vote only repeats the last


def find_repeats(sample: Array, size: int) -> list["FrameRepeat"]:
    """The lags at which a sample of symbols below `size` resembles itself beyond chance."""
    if len(sample) < _LEAST_SAMPLE:
        return []
    width = width_of(size)
    # Whether the values rise or fall suits readings, whose noise may change many of their bits.
    rises = _rises(sample[:_MOST_SEARCHED])
    lags = {width * lag for lag in _strongest_lags(rises, _LEAST_LAG)}
    if width > 1:
        bits = to_bits(sample[: _MOST_SEARCHED // width], width).view(np.int8)
        changes = (bits[width:] - bits[:-width]).astype(np.float32)
        lags |= _strongest_lags(changes, _LEAST_LAG * width)
    repeats = _confirmed_repeats(sample, size, lags)
    if size == 256:
        repeats += _with_low_bit_first(sample, [repeat.lag for repeat in repeats])
    return repeats


def _with_low_bit_first(sample: Array, lags: list[int]) -> list["FrameRepeat"]:
    """The repeats that these `lags` may be signs of, if each byte was packed from its low bit.

    A frame of 8q + s bits then moves some bits s places the other way within their byte, and the
    rest into the next byte. Read from the high bit, those show at the lags 8q - s and 8q + 16 - s.
    """
    true_lags = set()
    for lag in lags:
        if shift := -lag % 8:
            true_lags |= {lag + 2 * shift, lag + 2 * shift - 16}
    if not true_lags:
        return []
    mirrored = np.packbits(np.unpackbits(sample), bitorder="little")
    return _confirmed_repeats(mirrored, 256, {lag for lag in true_lags if lag >= 8 * _LEAST_LAG})


def _confirmed_repeats(sample: Array, size: int, lags: set[int]) -> list["FrameRepeat"]:
    repeats = [FrameRepeat(sample, size, lag) for lag in sorted(lags)]
    return [repeat for repeat in repeats if repeat.is_beyond_chance()]


class FrameRepeat:
    """A sample, and the same sample a `lag` of this many bits before."""

    def __init__(self, sample: Array, size: int, lag: int) -> None:
        self.lag = lag
        self._sample = sample
        self._size = size
        self._width = width_of(size)
        start = divide_up(lag, self._width)
        self._later = sample[start : start + _MOST_COMPARED]
        self._earlier = self._symbols_from_bit(start * self._width - lag, len(self._later))

    @cached_property
    def distance(self) -> str:
        """The lag in words."""
        if self.lag % self._width:
            return f"{self.lag:,} bits"
        return f"{self.lag // self._width:,} symbols"

    def is_beyond_chance(self) -> bool:
        """Whether the resemblance is significant, given that all lags were searched."""
        needed = sigmas_of_any_lag(len(self._sample) * self._width)
        for products in _rises(self._later) * _rises(self._earlier), self._products_of_bits():
            # The variance is taken from the products, so a few rare values cannot fake a result.
            variance = _VARIANCE_OF_NEIGHBOURS * sum_of_products(products, products)
            if products.sum() > needed * math.sqrt(variance):
                return True
        return False

    def bounds(self) -> Iterator[EntropyBound]:
        """The bounds on the credit from the frames' agreement and from a vote among them."""
        by_agreement = min(self._agreements()) / 2
        yield EntropyBound(f"the likeness of frames of {self.distance}", by_agreement)
        for bits in self._votes():
            yield EntropyBound(f"a vote among frames of {self.distance}", bits)

    def _symbols_from_bit(self, offset: int, count: int) -> Array:
        """Cut `count` symbols from the sample's bits, beginning `offset` bits into its first."""
        if not offset:
            return self._sample[:count]
        high_parts = self._sample[:count] << offset
        low_parts = self._sample[1 : count + 1] >> (self._width - offset)
        return np.asarray((high_parts | low_parts) & (2**self._width - 1))

    def _products_of_bits(self) -> Array:
        """For each symbol, the bits that changed alike in both frames, less those that opposed."""
        later_changes = self._later[1:] ^ self._later[:-1]
        earlier_changes = self._earlier[1:] ^ self._earlier[:-1]
        both_changed = later_changes & earlier_changes
        opposed = both_changed & (self._later[1:] ^ self._earlier[1:])
        alike = both_changed ^ opposed
        return np.asarray(np.bitwise_count(alike).astype(np.float32) - np.bitwise_count(opposed))

    def _agreements(self) -> Iterator[float]:
        """The bits that are left of a symbol when it is guessed from the one frame before."""
        bit_count = len(self._later) * self._width
        wrong_bits = int(np.bitwise_count(self._later ^ self._earlier).sum(dtype=np.int64))
        yield self._width * bits_by_hits(bit_count - wrong_bits, bit_count)

        # Floats hold only 53 bits, so a large offset would round the noise away.
        least = min(self._later.min(), self._earlier.min())
        later = (self._later - least).astype(float)
        earlier = (self._earlier - least).astype(float)
        yield count_errors(later - earlier, self._size).guess_bits
        if len(later) >= _STRETCH:
            yield count_errors(_errors_after_fitting(later, earlier), self._size).guess_bits

    def _votes(self) -> Iterator[float]:
        """The bits that a vote leaves of a symbol, by its hits on bits and on whole symbols."""
        bits = to_bits(self._sample[: _MOST_SEARCHED // self._width], self._width)
        if len(bits) <= _LEAST_VOTERS * self.lag:
            return
        frames = np.pad(bits, (0, round_up(len(bits), self.lag) - len(bits))).reshape(-1, self.lag)
        votes = 2 * frames.view(np.int8) - 1
        # The latest frame counts one and a half times, which breaks ties.
        vote_sums = 2 * votes.cumsum(axis=0, dtype=np.int32) + votes
        guesses = (vote_sums > 0).reshape(-1)

        # Guess i is for the bit i + lag. Only whole symbols with enough voters are scored.
        start = round_up(_LEAST_VOTERS * self.lag, self._width)
        is_right = guesses[start - self.lag : len(bits) - self.lag] == bits[start:]
        # A few rounds would give a wide margin, and say less than the agreement of all the frames.
        if len(is_right) < self.lag:
            return
        yield self._width * bits_by_hits(int(np.count_nonzero(is_right)), len(is_right))
        hits = int(np.count_nonzero(is_right.reshape(-1, self._width).all(axis=1)))
        # Wide symbols are hardly ever hit whole, and then the bound from their bits must do.
        if hits:
            yield bits_by_hits(hits, len(is_right) // self._width)


def _rises(symbols: Array) -> Array:
    """For each step 1 if it rises, -1 if it falls and otherwise 0, less the mean of all that."""
    rises = (symbols[1:] > symbols[:-1]).astype(np.float32) - (symbols[1:] < symbols[:-1])
    return np.asarray(rises - rises.mean())


def _strongest_lags(changes: Array, least_lag: int) -> set[int]:
    """The lag whose correlation is the most significant, and the one where it is the largest.

    They differ for a few frames of an image with stripes. The rows then resemble each other a
    little, over the whole sample, and the frames closely, over half of it.
    """
    count = len(changes)
    end = count - count // LEAST_OVERLAP
    if not changes.any():
        return set()
    # With this many zeros after the sample, no lag wraps round to its beginning.
    length = _fast_fft_length(count + end)
    power = np.abs(np.fft.rfft(changes, length)) ** 2
    sums = np.fft.irfft(power, length)[:end]

    root_of_overlaps = np.sqrt(count - np.arange(least_lag, end, dtype=np.float32))
    sigmas = sums[least_lag:] / (sums[0] / count) / root_of_overlaps
    least_correlations = (sigmas - sigmas_of_any_lag(count)) / root_of_overlaps
    return {least_lag + int(sigmas.argmax()), least_lag + int(least_correlations.argmax())}


def _fast_fft_length(least: int) -> int:
    """A length of at least `least` that has only small factors, as a fast transform needs."""
    unit = 1 << max(least.bit_length() - 4, 0)
    return next(unit * factor for factor in (9, 10, 12, 15, 16) if unit * factor >= least)


def _errors_after_fitting(later: Array, earlier: Array) -> Array:
    """The errors of guessing from the frame before, if brightness and contrast may have changed."""
    count = round_down(len(later), _STRETCH)
    later = later[:count].reshape(-1, _STRETCH)
    earlier = earlier[:count].reshape(-1, _STRETCH)
    pattern = earlier - earlier.mean(axis=1, keepdims=True)
    spread = (pattern * pattern).sum(axis=1, keepdims=True)
    contrast = (pattern * later).sum(axis=1, keepdims=True) / np.where(spread > 0, spread, 1)
    expected = later.mean(axis=1, keepdims=True) + contrast * pattern
    return np.asarray(later - np.round(expected)).reshape(-1)
