"""The recycler: uniform symbols to any target, keeping what each draw leaves over.

The state is a value that is uniform below a size; `_recycler_draws.py` shows how a draw keeps it
so. An input symbol is appended to the value as one more digit in base d, which multiplies the size
by d. The recycler takes input for as long as the size is sure to fit in its bits, and then draws
until there is room for input again. So every draw starts from a nearly full state, and is seldom
rejected. At the end of the input, a flush draws on for as long as the size allows.

Whole weights with a modest total are used as they are, in a table of words of several symbols
(`arithmetic/_bucket_tables.py`). A flush uses a table of single symbols instead, which can draw
from a smaller size. An outcome has the same chance however many rejections came before it, so this
recycler is stop-safe.

Floats, huge totals and real numbers have no total that fits the state. Their probabilities are
rounded down, and a draw that lands in the *residual* goes on to the table of the next *level*
(`arithmetic/_rounding.py`). The result is still exact. But the outcomes have other chances after a
residual, and such a draw takes longer, so this recycler is not stop-safe.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

from arandom._arguments import brief, integer
from arandom._errors import TooLarge
from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import AnyTarget, Model, as_distribution, is_certain
from arandom.protocols._machine import Machine
from arandom.protocols._protocol import Protocol, Word
from arandom.protocols.arithmetic._bucket_tables import DrawTable, exact_table
from arandom.protocols.arithmetic._rounding import Rounding
from arandom.protocols.metrics._figure import Figure

from ._chain_draws import ChainDraws, ChainMachine, ChainState
from ._recycler_draws import (
    MARGIN_BITS,
    batch_limit,
    draw,
    input_threshold,
    needs_rounding,
    rounding_denominator,
    wide_enough,
)
from ._recycler_machine import RecyclerMachine

# These limits bound the time of a draw, and the memory for the tuple that one step returns.
MAX_BITS = 1 << 16
MAX_STEP_OUTPUT = 1 << 26

# Up to this width the states are searched for exact figures. Each bit can quadruple their number.
_SMALL_BITS = 10
# Above this chance of a rejection, the bound on the efficiency is too loose, so it is simulated.
_MAX_REJECTION_FOR_FORMULA = 0.01
# The fact of a rejection with chance m carries at most m * (log2(e) - log2(m)) bits an attempt, and
# which of the two kinds it was at most m more. This is log2(e) + 1, rounded up.
_EXTRA_BITS_PER_REJECTION = 2.5
# A source counts as stuck after a run of rejections whose chance is below 2^-128, but never within
# 4,096 symbols. Both are generous margins; larger ones would only delay the error.
_STALL_BITS = 128
_MIN_STALL_SYMBOLS = 4096
# `NarrowRecycler` uses whole weights up to this total as they are, as `Recycler` does from bytes.
_LARGEST_EXACT_TOTAL = 1 << 40
# Floats end near 2^-1022, so a power of two that serves as a divisor must stop short of that.
_MOST_FLOAT_BITS = 1000


class _State(NamedTuple):
    value: int
    size: int
    level: int  # how many residual buckets the current draw has landed in


class Recycler(Protocol):
    """A protocol from equally likely symbols to any target, which wastes almost nothing.

    This is what `ar.to` usually picks for a fair source. Its state is a uniform number. A draw
    splits an outcome off that number, and gives back what the outcome does not reveal, to be spent
    on later draws. The share of the entropy that is lost is exponentially small in `bits`.

    It fills its state before it emits anything, so a short input gives output only in the flush. It
    draws several symbols at once.

    Args:
        d: The number of different input symbols, at least 2.
        target: What the output should follow: a `Distribution`, its weights or a `MarkovChain`. A
            target with one possible outcome gives it once for each input symbol.
        bits: The width of the state's number, from 1 to 65,536. The default is 64. More bits lose
            less, but beyond 64 it runs at Python's speed.

    Attributes:
        d: The number of different input symbols. The source is `uniform(d)`.
        bits: The width in use. It is more than was asked for if the source or the target would not
            fit in so few bits.

    Raises:
        TypeError: `d` or `bits` is not an integer, or `target` is none of those three.
        ValueError: `d` is below 2, `bits` is out of range, or the weights are bad.

    Examples:
        Sixteen bytes hold 128 bits, which are worth 49.5 rolls of a die.

        >>> import arandom as ar
        >>> import random
        >>> from arandom.protocols import Recycler
        >>> die = Recycler(256, ar.uniform(6))
        >>> len(die.run(random.Random(0).randbytes(16), flush=True))
        48
    """

    def __init__(self, d: int, target: AnyTarget, bits: int = 64) -> None:
        if type(self) is Recycler and isinstance(target, MarkovChain):
            # Users know one recycler. A chain's has another state, and so a class of its own. To
            # choose that in `__new__` would hide these arguments from `help` and from editors.
            self.__class__ = _ChainRecycler
            _ChainRecycler.__init__(self, d, target, bits)  # type: ignore[arg-type]
            return
        self.d = integer("d", d, 2)
        self.target = as_distribution("target", target)
        self.source = uniform(self.d)
        self.start: Any = _State(value=0, size=1, level=0)
        self.bits = wide_enough(integer("bits", bits, 1, MAX_BITS), self.d, [self.target])
        # The state takes input while its size is at most this, and draws while it is larger.
        self._threshold = input_threshold(self.bits, self.d)
        self._rounding: Rounding | None = None
        if self.target.is_certain:
            # It needs no table. Its draws would cost nothing, and so would never end.
            return
        if needs_rounding(self.target, self._threshold):
            denominator = rounding_denominator(len(self.target.support), self._threshold)
            self._rounding = Rounding(self.target, denominator)
        else:
            self._batch = exact_table(self.target, self._batch_limit)
            self._single = exact_table(self.target, 1)

    @property
    def _batch_limit(self) -> int:
        """The total up to which a draw on whole weights yields several symbols at once."""
        return batch_limit(self._threshold)

    def _table(self, level: int, flushing: bool) -> DrawTable:
        if self._rounding:
            return self._rounding.table(level)
        return self._single if flushing else self._batch

    def step(self, state: _State, symbol: int) -> tuple[_State, Word]:
        """Add a symbol to the state's number, and draw until there is room for another.

        Args:
            state: `start`, or a state that an earlier step returned.
            symbol: A number from 0 to `d - 1`.

        Raises:
            ValueError: The target is so nearly certain that one symbol is worth more than about
                `2**26` outputs. Use a stream, which makes them on demand.
        """
        symbol = self._symbol(symbol)
        if self.target.is_certain:
            return state, tuple(self.target.support)
        value, size, level = state
        return self._draw_all(value * self.d + symbol, size * self.d, level, flushing=False)

    def flush(self, state: _State) -> Word:
        """Draw for as long as the state's number allows, and return those symbols.

        Args:
            state: The state after the last symbol.

        Raises:
            ValueError: The target is too nearly certain, as for `step`.
        """
        if self.target.is_certain:
            return ()
        _, outputs = self._draw_all(*state, flushing=True)
        return outputs

    def _draw_all(self, value: int, size: int, level: int, flushing: bool) -> tuple[_State, Word]:
        """Draw until there is room for input again or, when `flushing`, nothing is left to draw."""
        outputs: list[int] = []
        while flushing or size > self._threshold:
            table = self._table(level, flushing)
            if size < table.total:
                break
            self._check_step_size()
            word, value, size = draw(table, value, size)
            if word is None:
                level += 1
            elif word:
                outputs += word
                level = 0
        return _State(value, size, level), tuple(outputs)

    def _check_step_size(self) -> None:
        if self._outputs_per_input > MAX_STEP_OUTPUT:
            raise TooLarge(
                f"one step returns at most about {MAX_STEP_OUTPUT:,} symbols, and a symbol is "
                f"worth more of {self.target}; use a stream, which makes them on demand"
            )

    def _machine(self) -> Machine:
        if self.target.is_certain:
            return super()._machine()
        return RecyclerMachine(self.source, self.target, self.bits, self._table)

    @property
    def stop_safe(self) -> bool:
        """Whether the moments at which outputs come say nothing about the next one's value.

        It is true for a uniform target, and for whole weights with a modest total. From bytes, and
        with 64 bits, that is a total of up to `2**40`. Larger totals, irrational probabilities and
        most floats need a rare second draw to be exact, and then it is false.
        """
        return self._rounding is None

    @property
    def capacity(self) -> Figure:
        """The memory in bits: log2 of the number of states, which is up to about twice `bits`.

        Unless the states are few, it is an upper bound, or an estimate if the protocol is not
        `stop_safe`.
        """
        if self._may_be_small:
            return super().capacity
        return Figure(math.log2(self._state_count), "upper bound" if self.stop_safe else "estimate")

    @property
    def _state_count(self) -> int:
        # Between steps, a state is any value below any size up to the threshold. The level is left
        # out, since it is rarely above 0, and so with rounding this is no bound.
        return self._threshold * (self._threshold + 1) // 2

    @property
    def _may_be_small(self) -> bool:
        return is_certain(self.target) or (self.bits <= _SMALL_BITS and self.stop_safe)

    @cached_property
    def _outputs_per_input(self) -> float:
        if is_certain(self.target):
            return 1
        # However sure its outcome, a draw shrinks the size by about one part in the table's total.
        total, _, _ = self._largest_table
        least_cost = 2.0 ** -min(total.bit_length(), _MOST_FLOAT_BITS)
        return math.log2(self.d) / max(self.target.entropy, least_cost)

    @property
    def _rejection_chance(self) -> float:
        """A bound on the chance that an attempt emits nothing, by a rejection or by a residual.

        For a very narrow state it may reach 1, and then says nothing.
        """
        total, words, _ = self._largest_table
        # The incomplete group is smaller than the total, and so also smaller than half the size.
        incomplete_group = min((total - 1) / (self._threshold + 1), 0.5)
        if self.stop_safe:
            return incomplete_group
        # Rounding takes about one unit from each word. The factor allows for twice that, as a real
        # number may lose a little more, and for later levels' totals being as little as half.
        return incomplete_group + 4 * words / total

    @property
    def _largest_table(self) -> tuple[int, int, int]:
        """Bounds on a draw's total and on its number of words, and the length of a word."""
        table = self._table(0, flushing=False)
        outcomes = self.target.size if self.target.is_uniform else len(self.target.support)
        return table.total, outcomes**table.length, table.length

    @property
    def _symbols_to_fill(self) -> int:
        """How many symbols take an empty state above the threshold. No attempt waits for more."""
        # If the threshold is a power of d, the float logarithm may fall just short of its exponent.
        return math.floor(math.log(self._threshold, self.d) + 1e-9) + 1

    def _efficiency(self, source: Distribution) -> Figure:
        if self._may_be_small or self._rejection_chance > _MAX_REJECTION_FOR_FORMULA:
            return super()._efficiency(source)
        # All that is lost is the record of which attempts emitted nothing, and for which reason.
        chance = self._rejection_chance
        lost_per_attempt = chance * (_EXTRA_BITS_PER_REJECTION - math.log2(chance)) if chance else 0
        lost_per_word = lost_per_attempt / (1 - chance)
        _, _, length = self._largest_table
        produced_per_word = length * self.target.entropy
        return Figure(produced_per_word / (produced_per_word + lost_per_word), "lower bound")

    def _latency(self, source: Distribution) -> Figure:
        rejection = self._rejection_chance
        if rejection >= 1:
            return super()._latency(source)
        # A word takes at most 1 / (1 - rejection) attempts on average.
        return Figure(self._symbols_to_fill / (1 - rejection), "upper bound")

    def _stall_limit(self, model: Model) -> float:
        if is_certain(self.target) or self._rejection_chance >= 1:
            return math.inf
        # The floor keeps the logarithm finite where the chance has been rounded to 0.
        bits_per_rejection = -math.log2(max(self._rejection_chance, 2**-64))
        # One more attempt covers the fraction, and another the attempt that succeeds.
        attempts = 2 + _STALL_BITS / bits_per_rejection
        return max(_MIN_STALL_SYMBOLS, self._symbols_to_fill * attempts)

    def __repr__(self) -> str:
        return f"Recycler({brief(self.d)}, {self.target}, bits={self.bits})"


class NarrowRecycler(Recycler):
    """A `Recycler` from fair bits that gives each symbol early, at the price of a little more loss.

    The usual one fills 64 bits before its first draw, which with dice is 25 rolls spent in waiting.
    This one draws single symbols, from a state that is just wide enough to keep rejections rare.
    """

    _batch_limit = 1

    def __init__(self, target: Distribution) -> None:
        if target.is_uniform or (target.is_rational and target.total <= _LARGEST_EXACT_TOTAL):
            total = target.total
        else:
            # Rounding the chances to this denominator makes a residual as rare as a rejection.
            total = len(target.support) << MARGIN_BITS
        # The state also needs room for the bit that it is reading.
        bits = (total - 1).bit_length() + MARGIN_BITS + 1
        super().__init__(2, target, min(bits, MAX_BITS))

    def __repr__(self) -> str:
        return f"NarrowRecycler({self.target})"


class _ChainRecycler(Recycler):
    """What `Recycler` makes for a `MarkovChain`. `_chain_draws` explains it."""

    def __init__(self, d: int, target: MarkovChain, bits: int = 64) -> None:
        self.d = integer("d", d, 2)
        self.target = target
        self.source = uniform(self.d)
        chain = chain_tables(target)
        self.start = ChainState(value=0, size=1, level=0, last=chain.start)
        self.bits = wide_enough(integer("bits", bits, 1, MAX_BITS), self.d, chain.rows)
        self._threshold = input_threshold(self.bits, self.d)
        self._draws = ChainDraws(target, self._threshold)

    def step(self, state: Any, symbol: int) -> tuple[Any, Word]:
        state, forced = self._draws.take(state, self._symbol(symbol), self.d)
        state, drawn = self._draw_paths(state, flushing=False)
        return state, forced + drawn

    def flush(self, state: Any) -> Word:
        _, outputs = self._draw_paths(state, flushing=True)
        return outputs

    def _draw_paths(self, state: ChainState, flushing: bool) -> tuple[ChainState, Word]:
        outputs: list[int] = []
        while result := self._draws.attempt(state, flushing):
            self._check_step_size()
            state, word = result
            outputs += word
        return state, tuple(outputs)

    def _machine(self) -> Machine:
        return ChainMachine(self._draws, self.d, self.bits, self.start)

    @property
    def stop_safe(self) -> bool:
        return not self._draws.is_rounded

    @property
    def _state_count(self) -> int:
        return super()._state_count * self._draws.chain.size  # It remembers the last symbol too.

    @property
    def _largest_table(self) -> tuple[int, int, int]:
        draws = self._draws
        return draws.largest_total, draws.most_followers**draws.length, draws.length

    @cached_property
    def _outputs_per_input(self) -> float:
        # A chain without entropy in the long run becomes deterministic, and then emits one for one.
        return super()._outputs_per_input if self.target.entropy else 1
