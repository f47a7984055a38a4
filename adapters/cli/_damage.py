"""What `inspect` makes of a log in which some lines are garbled.

A garbled line shows in one of two ways. It may be no row at all, and then the reader refuses it. Or
it is a number that is far too large, as when a line end is lost and 259 and 260 become 259260. That
is an *outlier*, and must not decide the range that is guessed.

Either kind is left out by --skip-bad. The sample is first read with a generous share, and then the
advice names the least share that will do.
"""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ._advice import Array
from ._inputs import Input
from ._trials import Guess, Reading, Refusal, Sample, read_as

# With more bad lines than the last of these, the input is rather of another kind than damaged.
_PERCENTS = (1, 2, 5, 10)
LEAST_SHARE = f"{_PERCENTS[0]}%"
# Later input may be worse than the sample, so the share that is advised is this many times its own.
_MARGIN = 2
# A garbled number gains a digit or more. The tail of real noise has no such jump in it.
_LEAST_JUMP = 4
_NUMBERS_PER_OUTLIER = 100
_ENOUGH_NUMBERS = 20  # to tell what is usual


def tolerating(given: Input) -> Input:
    """The same options, but that bad lines are left out. A share that the user gave stands."""
    if given.is_remote:
        return given  # A socket has no --skip-bad.
    return replace(given, skip_bad=given.skip_bad or f"{_PERCENTS[-1]}%")


def look_damaged(values: Array, reading: Reading) -> bool:
    """Whether there are outliers, or a few decimals with more places than all the others."""
    if reading.reader.step:
        # Such a decimal makes the step ten times finer, and so all the other values end in 0.
        with_last_place = np.count_nonzero(values % 10)
        if _NUMBERS_PER_OUTLIER * with_last_place < len(values):
            return True
    return bool(find_outliers(values).any())


def find_outliers(values: Array) -> Array:
    """A mask of the few values that are several times as far from 0 as all the others."""
    none = np.zeros(len(values), bool)
    if len(values) < _ENOUGH_NUMBERS:
        return none
    sizes = np.abs(values.astype(float)) + 1
    most = max(len(values) // _NUMBERS_PER_OUTLIER, 1)
    largest = np.sort(sizes)[-most - 1 :]
    jumps = np.flatnonzero(largest[1:] > _LEAST_JUMP * largest[:-1])
    if not len(jumps):
        return none
    outliers = sizes > largest[jumps[0]]
    usual = values[~outliers]
    # Rare pulses above a flat line are all the noise that there is.
    is_flat_with_pulses = usual.min() == usual.max() == 0
    return none if is_flat_with_pulses else np.asarray(outliers)


def with_least_share(reading: Reading, sample: Sample) -> Reading:
    """The `reading` with no more of --skip-bad than it needs, which may be none."""
    bad_lines = reading.reader.bad_lines
    assert bad_lines
    enough = (x for x in _PERCENTS[:-1] if Fraction(x, 100) >= _MARGIN * bad_lines.share_skipped)
    shares: list[str | None] = [f"{percent}%" for percent in enough]
    if not bad_lines.skipped:
        shares.insert(0, None)
    for share in shares:
        # A share that covers the whole may still be too little for a burst.
        with suppress(Refusal):
            given = replace(reading.given, skip_bad=share)
            stricter = read_as(Guess(given, reading.spec, reading.outliers), sample)
            # With no skipping at all, junk may make the same input pass for raw bytes.
            if stricter.reader.format == reading.reader.format:
                return stricter
    return reading
