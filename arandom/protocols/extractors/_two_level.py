"""The two-level extractor: §4.4 applied again to what §4.4 discards.

§4.4 ranks a block of coin flips among its rearrangements. It divides the ranks into *parts* whose
sizes are powers of c, and emits the rank's place in its part. It discards the number of ones and
which part the rank fell in. Those two facts are the block's *note*. Four flips with two ones have
6 rearrangements, so for c = 2 the ranks 0 to 3 form a part that gives two bits, and the ranks 4
and 5 a part that gives one.

The notes of successive blocks are themselves independent and identically distributed. So after a
*round* of m blocks, §4.4 is applied to the m notes, and most of what was discarded is regained.

The trap is that a note must tell nothing of the digits that its block has emitted. If it held the
block's first flip, say, the two levels would spend that flip twice.

More than two letters are told apart by a *tree of coins*. Each coin has a range of letters, and its
flip says whether a letter lies in the upper half of that range. It has its own block and notes, and
when the block is complete it hands each letter down to the coin for the letter's half. The d - 1
coins are numbered parents first, and lower halves before upper ones. For d = 5:

    coin 0: 0 1 | 2 3 4      coin 1: 0 | 1      coin 2: 2 | 3 4      coin 3: 3 | 4

`docs/two-level.md` has the theorem and its proof. The default extractor, in `_growing_rounds`, is a
form of the same idea that is built for speed.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from arandom._arguments import brief, integer
from arandom._integers import round_up
from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution, tables, uniform
from arandom.models._model import Model
from arandom.models._unknown import Biased
from arandom.protocols._blocks import block_length, stall_limit
from arandom.protocols._machine import Machine
from arandom.protocols._protocol import Protocol, Word
from arandom.protocols._stop_safety import StopSafety
from arandom.protocols.arithmetic._arrangements import classes, rank
from arandom.protocols.arithmetic._digits import expand, floor_log, most_bits_lost
from arandom.protocols.metrics import _simulation
from arandom.protocols.metrics._figure import Figure

# `TwoLevel`'s docstring states these limits. A state holds a coin for each letter but one, and the
# ranking of the notes takes time quadratic in their number.
MAX_LETTERS = 1 << 12
MAX_NOTES = 1 << 14

# The next three trade the precision of a figure against its time.
_SMALL_ROUND_BITS = 10  # The states are searched only if a round holds at most this many bits.
_SIMULATED_SYMBOLS = 30_000  # A simulation reads at least this many, in whole rounds.
_NEGLIGIBLE = 1e-15  # A kind of note that is rarer than this is left out of the efficiency.

_Coin = tuple[Word, Word]  # the letters of its unfinished block, and its notes
_State = tuple[int, tuple[_Coin, ...]]  # the number of symbols read in this round, and the coins


class TwoLevel(Protocol):
    """An extractor for independent symbols of unknown bias, which loses less than 1/k.

    `ArbitraryToUniform` discards a *note* of each block, which is chiefly how often each symbol
    came. The notes are themselves independent symbols. So this protocol emits what that one would
    for each block of `k`, and after a *round* of `m` blocks it extracts from their notes too. More
    than two symbols are first split into several coins.

    With `m` near `k / log2(k)`, the capacity grows as k, and the share of the entropy that is lost
    falls faster than 1/k. At equal capacity it beats `ArbitraryToUniform` only from a `k` of about
    500, and `Eager` loses far less than either. It runs at Python's speed. See "The two-level
    extractor" in the manual.

    It is not stop-safe. But its input may end or fail anywhere, and what has come out is still
    exact. The arguments are kept as attributes.

    Args:
        d: The number of different input symbols, from 2 to 4,096. The source is `Biased(d)`.
        c: The number of different output symbols, at least 2. The target is `uniform(c)`.
        k: The length of a block, in input symbols, from 2 to `2**18`.
        m: The number of blocks in a round, from 1 to 16,384.

    Raises:
        TypeError: An argument is not an integer.
        ValueError: An argument is out of range, or neither `k` flips nor `m` notes have `c`
            rearrangements.

    Examples:
        The blocks 00 and 11 give nothing by themselves, but their order gives a bit.

        >>> from arandom.protocols import ArbitraryToUniform, TwoLevel
        >>> ArbitraryToUniform(2, 2, k=2).run([0, 0, 1, 1]).tolist()
        []
        >>> TwoLevel(2, 2, k=2, m=2).run([0, 0, 1, 1]).tolist()
        [1]
    """

    _restarts = True

    def __init__(self, d: int, c: int, k: int, m: int) -> None:
        self.d = integer("d", d, 2, MAX_LETTERS)
        self.c = integer("c", c, 2)
        self.k = block_length(k, 2, least=2)
        self.m = integer("m", m, 1, MAX_NOTES)
        if max(math.comb(self.k, self.k // 2), math.factorial(self.m)) < self.c:
            raise ValueError(
                f"k or m must be larger: one output needs {brief(c)} rearrangements, "
                f"and neither {k} flips nor {m} notes have so many"
            )
        self.source = Biased(self.d)
        self.target = uniform(self.c)
        empty_coin: _Coin = ((), ())
        self.start: _State = (0, (empty_coin,) * (self.d - 1))

    def step(self, state: _State, symbol: int) -> tuple[_State, Word]:
        round_ = _TwoLevelRound(self, state)
        outputs = round_.read([self._symbol(symbol)])
        return (round_.filled, tuple(round_.coins)), tuple(outputs)

    def flush(self, state: _State) -> Word:
        """End the round early: return the output of the unfinished blocks, and then of the notes.

        Args:
            state: The state after the last symbol.
        """
        return tuple(_TwoLevelRound(self, state).end())

    @property
    def _stop_safety(self) -> StopSafety:
        """Only `fair_pace` is broken: the sizes of a round's early outputs tell of its last."""
        return StopSafety(fair_pace=self.stop_safe)

    @property
    def _may_be_small(self) -> bool:
        return self.k * self.m * math.log2(self.d) <= _SMALL_ROUND_BITS

    @property
    def capacity(self) -> Figure:
        """The memory in bits: log2 of the number of states, or an upper bound if they are many."""
        if self._may_be_small:
            return super().capacity
        # A note has one of k + 1 counts, and there are at most c - 1 parts of each size.
        part_sizes = math.floor(self.k / math.log2(self.c)) + 1
        kinds_of_note = (self.k + 1) * part_sizes * (self.c - 1)
        # A coin holds fewer than k letters and fewer than m notes. All the words that are shorter
        # than n are together fewer than those of length n.
        per_coin = self.k * math.log2(self.d) + self.m * math.log2(kinds_of_note)
        return Figure((self.d - 1) * per_coin, "upper bound")

    def _efficiency(self, source: Distribution) -> Figure:
        if self._may_be_small:
            return super()._efficiency(source)
        round_length = self.k * self.m
        if self.d > 2:
            return _simulation.efficiency(self, source, round_up(_SIMULATED_SYMBOLS, round_length))

        # For a single coin, the mean output of each level is a sum over the kinds of note.
        chances, digits = map(np.array, zip(*self._kinds_of_note(source), strict=True))
        first_level = self.m * float(chances @ digits) * math.log2(self.c)
        second_level = max(_mean_log_orders(chances, self.m) - most_bits_lost(self.c), 0)
        return Figure((first_level + second_level) / (round_length * source.entropy), "lower bound")

    def _kinds_of_note(self, coin: Distribution) -> Iterator[tuple[float, int]]:
        """Yield each possible note's chance, and the number of digits that its block emits."""
        bits_of_zero, bits_of_one = tables(coin).information.tolist()
        for (zeros, ones), size in classes(2, self.k):
            log_block_chance = -zeros * bits_of_zero - ones * bits_of_one
            if 2 ** (log_block_chance + math.log2(size)) < _NEGLIGIBLE:
                continue
            for digits in range(floor_log(size, self.c), -1, -1):
                chance = 2 ** (log_block_chance + digits * math.log2(self.c))
                if chance < _NEGLIGIBLE:
                    break
                # Each base-c digit of the size says how many parts there are of its power of c.
                parts = (size // self.c**digits) % self.c
                yield from [(chance, digits)] * parts

    def _latency(self, source: Distribution) -> Figure:
        return Figure(self.k, "lower bound")

    def _stall_limit(self, model: Model) -> float:
        # Blocks may be too short to give a digit, and then all output waits for the round's end.
        return stall_limit(model, self.k) + self.k * self.m

    def _machine(self) -> Machine:
        return _TwoLevelMachine(self)

    def __repr__(self) -> str:
        return f"TwoLevel({self.d}, {brief(self.c)}, {self.k}, {self.m})"


class _TwoLevelRound:
    """A state in a form that can be changed. Both `step` and the machine work on it."""

    def __init__(self, protocol: TwoLevel, state: _State) -> None:
        self._protocol = protocol
        self.filled, coins = state
        self.coins = list(coins)
        self._outputs: list[int] = []

    def read(self, letters: Sequence[int]) -> list[int]:
        """Read letters and return the output. They must not go past the end of the round."""
        protocol = self._protocol
        outputs = self._outputs = []
        self.filled += len(letters)
        self._feed(0, range(protocol.d), letters, ending=False)
        if self.filled == protocol.k * protocol.m:
            return outputs + self.end()
        return outputs

    def end(self) -> list[int]:
        """Return the output of the unfinished blocks and then of the notes, and start again."""
        protocol = self._protocol
        self._outputs = []
        self._feed(0, range(protocol.d), (), ending=True)
        for _, notes in self.coins:
            self._outputs += expand(*rank(notes), protocol.c)
        self.filled, coins = protocol.start
        self.coins = list(coins)
        return self._outputs

    def _feed(self, coin: int, span: range, letters: Sequence[int], ending: bool) -> None:
        """Give letters to the coin for the range `span`, and extract each block that they complete.

        If the round is `ending`, the unfinished block is extracted too. Its note is not kept, since
        it is not distributed as those of whole blocks are.
        """
        if len(span) < 2:  # A single letter needs no coin.
            return
        k = self._protocol.k
        waiting, notes = self.coins[coin]
        waiting += tuple(letters)
        whole = len(waiting) - len(waiting) % k
        for begin in range(0, whole, k):
            note = self._extract(coin, span, waiting[begin : begin + k], ending=False)
            notes += (note,)
        unfinished = waiting[whole:]
        if ending:
            self._extract(coin, span, unfinished, ending=True)
        self.coins[coin] = (unfinished, notes)

    def _extract(self, coin: int, span: range, block: Word, ending: bool) -> int:
        """Emit the digits of a block, hand its letters down the tree, and return its note."""
        k = self._protocol.k
        c = self._protocol.c
        half = len(span) // 2
        middle = span[half]
        flips = [letter >= middle for letter in block]
        number, size = rank(flips)
        digits = expand(number, size, c)
        self._outputs += digits

        # The lower half has `half - 1` coins, which come between this one and the upper half's.
        lower = [letter for letter in block if letter < middle]
        upper = [letter for letter in block if letter >= middle]
        self._feed(coin + 1, span[:half], lower, ending)
        self._feed(coin + half, span[half:], upper, ending)

        # The number of digits gives the part's size, and the rank's next digit says which of the
        # parts of that size it is. The note packs these and the count of ones into one number.
        which_part: int = (number // c ** len(digits)) % c
        return (sum(flips) * (k + 1) + len(digits)) * c + which_part


class _TwoLevelMachine(Machine):
    """Gives a `_TwoLevelRound` many letters at once, which saves copying the state for each."""

    def __init__(self, protocol: TwoLevel) -> None:
        self._protocol = protocol
        self._round = _TwoLevelRound(protocol, protocol.start)

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        protocol = self._protocol
        room = protocol.k * protocol.m - self._round.filled
        letters = symbols[:room].tolist()
        return len(letters), np.array(self._round.read(letters), protocol.target.dtype)

    def drain(self, limit: int) -> Array:
        return np.array(self._round.end(), self._protocol.target.dtype)

    def held(self, bits_per_symbol: float) -> float:
        return (self._round.filled % self._protocol.k) * bits_per_symbol


def _mean_log_orders(chances: Array, m: int) -> float:
    """The mean of log2 of the number of rearrangements of `m` notes, whose kinds have `chances`.

    That number is m! divided by the factorial of each kind's count. Its logarithm is a sum, so the
    mean needs only the distribution of each count alone, which is binomial.
    """
    log_factorials = np.array([math.lgamma(count + 1) for count in range(m + 1)])
    chances = np.minimum(chances, 1 - _NEGLIGIBLE)  # A chance of 1 would need the logarithm of 0.
    log_present = np.log(chances)
    log_absent = np.log1p(-chances)
    # Counts far above the largest mean are too unlikely to matter. The margin is a generous choice.
    highest_count = min(m, math.ceil(4 * m * chances.max()) + 64)
    mean = log_factorials[m]
    for count in range(2, highest_count + 1):  # The factorials of 0 and 1 take nothing away.
        log_choices = log_factorials[m] - log_factorials[count] - log_factorials[m - count]
        expected_kinds = np.exp(log_choices + count * log_present + (m - count) * log_absent).sum()
        mean -= expected_kinds * log_factorials[count]
    return float(mean) / math.log(2)
