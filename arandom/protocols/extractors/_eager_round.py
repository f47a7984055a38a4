"""One round of the eager extractor, which emits each bit as soon as the input determines it.

Call two inputs *alike* if they are equally likely under every source that the model allows. For an
unknown bias, those are the rearrangements of one word. For a fair source, they are all the words of
one length. Let W be the number of inputs that are like the one read so far.

The invariant is that those W inputs fall into *parts*, one of 2^L inputs for each 1 in W's binary
digits, and that within a part every word of L bits is the output of just one input. So the output
is uniform, given its length. The round need only remember W and its own L.

After one more letter, the new W is a sum of old ones, with a term for each possible last letter.
The terms are added in pairs, along a fixed binary tree of the letters. Binary addition then says
what becomes of the parts. Each digit holds up to three of them: the left number's, the right
number's, and a carry. The first two that are present join into a part of twice the size, which is
the next carry. The inputs of the first emit a 0, and those of the second a 1, so the invariant
holds. For a coin, there are 6 = 3 + 3 words of four flips with two ones:

    digit    left: ends in 0    right: ends in 1    carry    what happens
    0        1 input            1 input             none     left and right join
    1        2 inputs           2 inputs            2        they join, and the carry stays
    2        none               none                4        the carry stays

W has as many digits as the output, but only those from L upward are ever looked at, and L is nearly
always close to the top. So a round keeps only a lower and an upper bound on W's leading digits. If
the two disagree about a digit that matters, it recomputes W from the counts of the letters.

docs/open-problem.md has the proof, and credits the method's authors.
"""

import math
from typing import NamedTuple

from arandom.models._model import Model, is_uniform


class State(NamedTuple):
    """What `Eager.step` remembers. `ways` follows from the first two, and is kept to save time."""

    length: int = 0
    counts: tuple[tuple[int, int], ...] = ()  # the items of `EagerRound._counts`
    ways: int = 1  # W
    emitted: int = 0  # L


class EagerRound:
    """A state in a form that can be changed. Both `step` and the machine work on it.

    It keeps `precision` digits of W below digit L. With `math.inf` it keeps them all.
    """

    def __init__(self, source: Model, state: State, precision: float) -> None:
        self.length = state.length
        self._letters = source.size
        self._is_fair = is_uniform(source)
        self._height = (source.size - 1).bit_length()
        self._precision = precision
        # How many letters have come below each node of the tree. The root is node 1, and the
        # children of node n are 2n and 2n + 1. A fair source needs no counts.
        self._counts = dict(state.counts)
        # W / 2^dropped lies between `low` and `high`, and `digit` is L - dropped.
        self._low = self._high = state.ways
        self._digit = state.emitted
        self._dropped = 0

    def state(self) -> State:
        """The exact state. The round must have kept all of W's digits."""
        return State(self.length, tuple(sorted(self._counts.items())), self._low, self._digit)

    def read(self, letter: int) -> list[int]:
        """Read one letter, and return the bits that it completes."""
        self.length += 1
        if self._is_fair:
            own = 1
            siblings = self._sizes_of_siblings(letter)
            total = self._letters
        else:
            own, siblings = self._count(letter)
            total = self.length

        bits = follow_part(self._low, self._high, self._digit, letter, own, siblings)
        if bits is None:
            self._low = self._high = self._exact_ways() * own // total
            self._digit += self._dropped
            self._dropped = 0
            bits = follow_part(self._low, self._high, self._digit, letter, own, siblings)
            assert bits is not None

        # The lower bound is always rounded down, and the upper one up.
        low = self._low * total // own
        high = -(-self._high * total // own)
        digit = self._digit + len(bits)
        if digit > self._precision:
            excess = digit - int(self._precision)
            low >>= excess
            high = -(-high >> excess)
            digit -= excess
            self._dropped += excess
        self._low = low
        self._high = high
        self._digit = digit
        return bits

    def _count(self, letter: int) -> tuple[int, list[int]]:
        """Count a letter. Return its count, and those of the siblings on its way to the root."""
        counts = self._counts
        leaf = node = (1 << self._height) + letter
        siblings = []
        while node > 1:
            counts[node] = counts.get(node, 0) + 1
            siblings.append(counts.get(node ^ 1, 0))
            node >>= 1
        return counts[leaf], siblings

    def _sizes_of_siblings(self, letter: int) -> list[int]:
        """How many letters the alphabet has below each sibling on the way to the root."""
        sizes = []
        for level in range(self._height):
            first_letter = ((letter >> level) ^ 1) << level
            sizes.append(max(min(self._letters - first_letter, 1 << level), 0))
        return sizes

    def _exact_ways(self) -> int:
        """W, for all the letters that have been counted."""
        if self._is_fair:
            return int(self._letters**self.length)
        # At each inner node, any of the places of its letters may be those of its right child.
        counts = self._counts
        ways = math.comb(self.length, counts.get(3, 0))
        for node, count in counts.items():
            ways *= math.comb(count, counts.get(2 * node + 1, 0))
        return ways


def follow_part(
    low: int, high: int, digit: int, letter: int, own: int, siblings: list[int]
) -> list[int] | None:
    """Follow our part from its letter's leaf to the root, and return the bits that it emits.

    The old W lies between `low` and `high`, and our part is its 1 at `digit`. That W is the term of
    our `letter`, and each other term stands to it as one of `siblings` does to `own`. The result is
    None if the bounds are too far apart to decide.
    """
    bits: list[int] = []
    share = own
    # `ours`, `other` and `both` are the two terms and their sum, without the digits below `digit`.
    ours = low >> digit
    for level, sibling in enumerate(siblings):
        if not sibling:
            continue
        share += sibling
        other = (low * sibling // own) >> digit
        both = (low * share // own) >> digit
        if other != (high * sibling // own) >> digit or both != (high * share // own) >> digit:
            return None

        has_other = other & 1
        has_carry = (ours ^ other ^ both) & 1
        if has_other or has_carry:
            is_right = (letter >> level) & 1
            bits.append(is_right & has_other)
            joins = 1
            # Our part is now the carry, which comes last. So it joins only where just one of the
            # terms has a part, and is then the second of the pair.
            while ((ours ^ other) >> joins) & 1:
                bits.append(1)
                joins += 1
            digit += joins
            both >>= joins
        ours = both
    return bits
