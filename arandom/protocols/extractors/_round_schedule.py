"""How long the default extractor's rounds are, and when their bits are released.

Every round loses some entropy, chiefly the counts of its letters, so long rounds are efficient. But
a round gives no bits until it is complete, so short rounds are prompt. Rounds therefore start short
and grow with the stream. For `Biased(2)` they double from 16 symbols to about 2,048, then grow with
a sixth of all that was read, and stop growing at 196,608.

Every number here decides which bits come out. To change one changes the output for a given input.
"""

from dataclasses import dataclass

from arandom._integers import round_down

from ._rank_combiner import COIN_BLOCK, STATE_BITS

# A late round is about a sixth as long as all before it. A reader is one round behind, so it has
# had the bits of six sevenths of the input. A larger number would lag less and lose more.
_GROWTH = 6

# The numbers below are tuned choices, not derived ones.

# A longer round would lose a smaller share. But more would wait in the state, and the ranking of
# the coin blocks' counts takes time quadratic in their number.
_LONGEST_ROUND = 3072 * COIN_BLOCK

# During the ramp-up, a round is this many times as long as all before it.
_RAMP_UP_FACTOR = 4

# A context yields nothing from very few followers. So however early a round is, it has room for
# some followers of each context in use: one for every 8 such contexts, and at most 16.
_CONTEXTS_PER_FOLLOWER = 8
_ENOUGH_FOLLOWERS = 16


@dataclass(frozen=True)
class RoundSchedule:
    """The sizes of a `GrowingRounds`. All but `state_bits` count symbols."""

    k: int  # the length of a block of §4.4
    two_level_from: int  # a sequence at least this long gets two levels instead of §4.4
    first: int  # the length of the first round
    plateau: int  # rounds stop doubling at about this length for each context in use
    batch: int  # the symbols read between two batches of output
    ramp_up: int = 0  # until this many are read, rounds more than double
    longest: int = _LONGEST_ROUND  # where rounds stop growing, unless there are many contexts
    coin_block: int = COIN_BLOCK  # the length of a block at the first of the two levels
    state_bits: int = STATE_BITS  # the most bits that the rank combiner holds back

    def longest_for(self, contexts: int) -> int:
        """A bound on the length of a round, for a source with this many contexts."""
        return max(self.longest, contexts * max(self.k, _ENOUGH_FOLLOWERS))

    def growth_ends(self, contexts: int) -> int:
        """The number of symbols after which rounds grow no more.

        A state counts its input only this far, which keeps the number of states finite.
        """
        return _GROWTH * self.longest_for(contexts)

    def length(self, read: int, visited: int) -> int:
        """The length of the round that begins after `read` symbols.

        `visited` is the number of contexts that had a follower in the last round.
        """
        # Three limits apply, and each is the lowest at some stage of the stream. A length of
        # `first + read` makes the rounds double.
        early = _RAMP_UP_FACTOR * read if read < self.ramp_up else self.first + read
        middle = visited * self.plateau + read // _GROWTH
        late = max(self.longest, visited * self.k)
        shortest = visited * min(visited // _CONTEXTS_PER_FOLLOWER, _ENOUGH_FOLLOWERS)
        length = max(min(early, middle, late), shortest)
        if length > self.batch:
            return round_down(length, self.batch)
        return length

    def released(self, total: int, filled: int, length: int) -> int:
        """How many of the last round's `total` bits are out by now.

        The present round has `filled` of its `length` symbols. The first batch is released before
        any of them, so the last one is out before the round is complete.
        """
        # `step` calls this twice for each symbol, so it inlines `divide_up` to save the calls.
        batches = (length + self.batch - 1) // self.batch
        batches_out = min(filled // self.batch + 1, batches)
        return (total * batches_out + batches - 1) // batches
