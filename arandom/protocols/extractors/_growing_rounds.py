"""The default extractor, which turns independent symbols or a Markov chain into fair bits.

The input is read in *rounds*, which grow with the stream (`_round_schedule`). Each finished round
goes through three steps.

1. It is sorted by context. A *context* is the last `order` symbols, and its *followers* are the
   symbols that came right after it. Independent symbols have just one context, the empty one.
2. Each context's followers are ranked among their rearrangements (`_round_extractor`), and all the
   ranks together are turned into bits (`_rank_combiner`).
3. The bits are released in equal batches while the next round is read.

The trap in step 1 is that not every rearrangement of the followers is a path of the chain. Take
the path 0 0 1 0 1 of order 1. The followers of 0 are 0 1 1, and the follower of 1 is 0. With
1 1 0 in place of 0 1 1, the path would go 0 1 0 1 and be stuck, since 1 has no follower left. So
every context but the one in which the round ends loses its last follower. Every rearrangement of
the rest is then a path, and an equally likely one. This is Algorithm A of Zhou and Bruck,
arXiv:1012.5339.

Step 3 keeps a reader supplied during a long round. The lengths of rounds and the sizes of
batches depend only on facts, such as counts, that leave the bits uniform when they are known.
So the extractor is stop-safe. `docs/two-level.md` has the proofs.

`GrowingRounds.step` is the definition, and `_round_machine` gives the same output fast.
"""

import math
from typing import NamedTuple

import numpy as np

from arandom._integers import round_up
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import Model, order_of
from arandom.protocols._blocks import stall_limit
from arandom.protocols._machine import Machine
from arandom.protocols._protocol import Protocol, Word
from arandom.protocols.metrics import _simulation
from arandom.protocols.metrics._figure import Figure
from arandom.protocols.paper._4_4_arbitrary_to_uniform import block_latency

from ._rank_combiner import RankCombiner
from ._round_extractor import RoundExtractor
from ._round_machine import RoundsMachine
from ._round_schedule import RoundSchedule

# The efficiency is estimated from at least this many symbols. More would be steadier, and slower.
_SIMULATED_SYMBOLS = 1 << 16


class _State(NamedTuple):
    read: int  # the symbols in all earlier rounds, counted only up to `RoundSchedule.growth_ends`
    length: int  # the length that this round will have
    symbols: Word  # the `order` symbols before this round, and then the round so far
    bits: Word  # all the bits of the last round, whether released or not


class GrowingRounds(Protocol):
    """Reads independent symbols or a Markov chain, of any probabilities, and emits fair bits."""

    stop_safe = True
    _may_be_small = False

    def __init__(self, source: Model, schedule: RoundSchedule) -> None:
        self.source = source
        self.target = uniform(2)
        self.schedule = schedule
        self.order = order_of(source)
        self.contexts: int = source.size**self.order
        self.longest = schedule.longest_for(self.contexts)
        self.start = _State(0, schedule.first, (), ())

    def step(self, state: _State, symbol: int) -> tuple[_State, Word]:
        read, length, symbols, bits = state
        symbols += (self._symbol(symbol),)
        filled = max(len(symbols) - self.order, 0)
        if filled < length:
            released = self.schedule.released(len(bits), filled, length)
            return _State(read, length, symbols, bits), bits[self._released(state) : released]

        # The round is complete. The last round's bits were all out before its final symbol, so
        # only the first batch of the new bits comes out.
        new_bits, visited = self._extract(symbols)
        read = min(read + length, self.schedule.growth_ends(self.contexts))
        context = symbols[length:]
        following = _State(read, self.schedule.length(read, visited), context, new_bits)
        return following, new_bits[: self._released(following)]

    def flush(self, state: _State) -> Word:
        unreleased = state.bits[self._released(state) :]
        last_bits, _ = self._extract(state.symbols)
        return unreleased + last_bits

    def _released(self, state: _State) -> int:
        """How many of `state.bits` have been emitted."""
        filled = max(len(state.symbols) - self.order, 0)
        return self.schedule.released(len(state.bits), filled, state.length)

    def _extract(self, symbols: Word) -> tuple[Word, int]:
        """The bits of a round, and the number of contexts that had a follower in it.

        `symbols` begins with the context in which the round began.
        """
        sequences = _sort_by_context(symbols, self.order)
        joined = np.array([symbol for each in sequences for symbol in each], self.source.dtype)
        sizes = np.array([len(each) for each in sequences], np.int64)
        # This is the definition against which the kernel is tested, so it uses the Python combiner.
        combiner = RankCombiner(self.schedule.coin_block, self.schedule.state_bits)
        job = RoundExtractor(self.schedule, self.source.size, combiner).extract(joined, sizes)
        return tuple(bit for _, bits in job for bit in bits.tolist()), len(sequences)

    @property
    def capacity(self) -> Figure:
        # A state holds two words, each worth at most one round, and two counters.
        words = 2 * (self.longest + self.order + 1) * math.log2(self.source.size)
        counters = math.log2(self.schedule.growth_ends(self.contexts) * self.longest)
        return Figure(words + counters, "upper bound")

    def _efficiency(self, source: Distribution) -> Figure:
        # Simulate each context's share of a longest round, as if all were equally busy.
        share = self.longest // self.contexts
        symbols = _simulation.sample(source, round_up(_SIMULATED_SYMBOLS, share), 0)
        sizes = np.full(len(symbols) // share, share, np.int64)
        job = RoundExtractor(self.schedule, self.source.size).extract(symbols, sizes)
        made = sum(len(bits) for _, bits in job)
        information = _simulation.information(source, symbols)
        if not information:  # A nearly certain source may give a sample that has none.
            information = 1
        return Figure(made / information, "estimate")

    def _latency(self, source: Distribution) -> Figure:
        if self.order:
            return super()._latency(source)
        return block_latency(2, self.schedule.k, source)

    def _stall_limit(self, model: Model) -> float:
        usual = stall_limit(model, self.schedule.k)
        if self.order:
            # A round of a chain gives nothing if each context had too few followers in it.
            return usual + 2 * self.longest
        return usual

    def _machine(self) -> Machine:
        return RoundsMachine(self.source, self.schedule)

    def __repr__(self) -> str:
        # Users meet this class only as `convert`'s choice, so it goes by the manual's words.
        return f"<two levels in growing rounds, from {self.source}>"


def _sort_by_context(symbols: Word, order: int) -> list[list[int]]:
    """The followers that may be rearranged, for each context that had any, in ascending order."""
    followers: dict[Word, list[int]] = {}
    for place in range(order, len(symbols)):
        context = symbols[place - order : place]
        followers.setdefault(context, []).append(symbols[place])
    final_context = symbols[len(symbols) - order :]
    for context, sequence in followers.items():
        if context != final_context:
            sequence.pop()
    return [followers[context] for context in sorted(followers)]
