"""§6.3.5 and §6.3.6: estimates from how often words of each length recur.

A *word*, which the standard calls a tuple, is a run of adjacent symbols. If a word of t symbols
has the chance P, each of its symbols is credited with the chance P**(1/t). The t-tuple estimate
takes P from the commonest word of each length. For lengths at which even that word is too rare to
measure, the LRS estimate takes the chance that two words match.

To count the words of each length in turn would take quadratic time on a sample that repeats
itself. Instead the *suffixes* of the sample are sorted, after which all occurrences of any word lie
side by side. The *height* of a suffix is the length of the prefix that it shares with the one
sorted before it, and the heights are known as the LCP array. For "banana":

    suffix   a   ana   anana   banana   na   nana
    height   0   1     3       0        0    2

Any two suffixes share as much as the lowest height between them. So one pass over the heights
counts the words of all lengths at once.
"""

from typing import NamedTuple

import numpy as np

from arandom import _kernels
from arandom.models._alphabet import Array

from ._confidence import entropy_of_share

_kernel = _kernels.load("arandom.evidence.sp800_90b._tuples_kernel")

# The standard's cutoff. A length goes to the t-tuple estimate if its commonest word occurs this
# many times, and otherwise to the LRS estimate.
_COMMON = 35


class Recurrences(NamedTuple):
    """Two counts for each length of word, from 1 up to the longest that occurs twice."""

    commonest: Array  # how often the commonest word occurs
    pairs: Array  # how many pairs of positions hold the same word


def t_tuple(found: Recurrences, count: int) -> float | None:
    """§6.3.5: the estimate for a sample of `count` symbols, or None if no word is common."""
    chances = found.commonest / _positions(found, count)
    return _entropy_of_words(chances, found.commonest >= _COMMON, count)


def longest_repeated_substring(found: Recurrences, count: int) -> float | None:
    """§6.3.6: the estimate for a sample of `count` symbols, or None if no length is left to it."""
    positions = _positions(found, count)
    chances = 2 * found.pairs / (positions * (positions - 1))
    return _entropy_of_words(chances, found.commonest < _COMMON, count)


def _positions(found: Recurrences, count: int) -> Array:
    """At how many positions a word of each length can start, as floats."""
    lengths = np.arange(1, len(found.commonest) + 1)
    return count - lengths + 1.0


def _entropy_of_words(chances: Array, used: Array, count: int) -> float | None:
    """The least entropy of a symbol that the words' `chances` give, over the lengths `used`."""
    if not used.any():
        return None
    lengths = np.arange(1, len(chances) + 1)
    symbol_chances = chances ** (1 / lengths)
    return entropy_of_share(float(symbol_chances[used].max()), count)


def recurrences(symbols: Array) -> Recurrences:
    """Count how the words of every length recur in a sample of bytes."""
    shared_prefixes = _kernel.shared_prefixes if _kernel else _shared_prefixes
    # The pairs grow as the square of the sample, and can pass 2**31 from 65,537 symbols on.
    largest_groups, pairs = (np.asarray(counts, np.int64) for counts in shared_prefixes(symbols))
    # Suffixes that share a long prefix share the shorter ones too. So the totals are gathered from
    # the longest length down to 1, and then turned round.
    return Recurrences(
        commonest=np.maximum.accumulate(largest_groups[:0:-1])[::-1],
        pairs=pairs[:0:-1].cumsum()[::-1],
    )


def _shared_prefixes(symbols: Array) -> tuple[list[int], list[int]]:
    """For each length from 0: the largest group of suffixes, and the pairs, that share just that.

    Each height is the lowest in some widest range of neighbours. The suffixes of that range are a
    group, and every pair with one on each side of that height shares exactly that much.
    """
    heights = [*_heights(symbols), 0]  # the last 0 closes every range
    largest_groups = [0] * (max(heights) + 1)
    pairs = [0] * len(largest_groups)
    # The stack has the places whose range is still open, and their heights rise towards its top.
    # A range is closed by the next height that is no higher, so that ties count no pair twice.
    stack = [0]
    for end in range(1, len(heights)):
        while len(stack) > 1 and heights[stack[-1]] >= heights[end]:
            lowest = stack.pop()
            begin = stack[-1]
            length = heights[lowest]
            largest_groups[length] = max(largest_groups[length], end - begin)
            pairs[length] += (lowest - begin) * (end - lowest)
        stack.append(end)
    return largest_groups, pairs


def _heights(symbols: Array) -> list[int]:
    """The height of each suffix in sorted order, by the method of Kasai and others.

    It takes the suffixes from the longest to the shortest. Each then has at least the height of the
    last one less 1, so those symbols need not be compared again, and the time is linear.
    """
    order = _sorted_suffixes(symbols)
    sorted_before = np.full(len(order), -1)
    sorted_before[order[1:]] = order[:-1]
    text = [*symbols.tolist(), -1]  # the -1 matches nothing, and stops a comparison at the end
    by_start = []
    length = 0
    for start, other in enumerate(sorted_before.tolist()):
        if other < 0:
            length = 0
        else:
            while text[start + length] == text[other + length]:
                length += 1
        by_start.append(length)
        length = max(length - 1, 0)
    heights: list[int] = np.array(by_start)[order].tolist()
    return heights


def _sorted_suffixes(symbols: Array) -> Array:
    """Where each suffix starts, in sorted order.

    The suffixes are ranked by their first 2, 4, 8, ... symbols until all differ. Each round joins
    the rank of a suffix to that of the one `reach` symbols on.
    """
    ranks = symbols
    reach = 1
    while True:
        # The low digit is the later rank plus 1, or 0 where the suffix ends before that.
        ranks = ranks.astype(np.int64, copy=False)  # a key is as wide as two ranks
        keys = ranks * (int(ranks.max()) + 2)
        keys[:-reach] += ranks[reach:] + 1
        distinct, ranks = np.unique(keys, return_inverse=True)
        if len(distinct) == len(symbols):
            return np.argsort(ranks)
        reach *= 2
