"""Which windows the costly tests see: all of the beginning, and then a few of each round."""

from collections.abc import Iterator

# These count windows, and are tuned choices. The sample is 3% of a long input.
BEGINNING = 128
_ROUND = 512
_SAMPLE = 16
_LONGEST_STRETCH = 32  # More at once would hold the event loop for too long.


def sampled_stretches(begin: int, end: int, thorough: int) -> Iterator[tuple[int, int]]:
    """The stretches to test among the windows from `begin` up to `end`.

    The first so many windows are tested `thorough`ly.
    """
    for first in range(begin, min(end, thorough), _LONGEST_STRETCH):
        yield first, min(first + _LONGEST_STRETCH, end, thorough)
    begin = max(begin, thorough)
    for round_ in range(begin // _ROUND, end // _ROUND + 1):
        # The sample moves from round to round, so that no rhythm of the source hides from it.
        place = round_ % (_ROUND // _SAMPLE - 1)
        first = round_ * _ROUND + place * _SAMPLE
        if max(first, begin) < min(first + _SAMPLE, end):
            yield max(first, begin), min(first + _SAMPLE, end)
