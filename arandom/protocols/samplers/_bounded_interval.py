"""The interval method in fixed precision: any known rational source to fair bits.

Think of the output as the binary digits of a random point. The protocol keeps an *interval* that is
known to hold the point, inside a *window* that stands for the digits so far. Its one rule is that
the interval only ever shrinks to a part of itself, and each part is chosen with a chance in
proportion to its length. So the point is uniform, and its digits are fair.

A source symbol makes such a choice if the width is a multiple of the weights' total m. For the
weights 1 and 3, the interval from 8 to 20 goes to 8..11 or to 11..20. Each step does the first of
these that applies:

| If the interval                    | Then                                                     |
|------------------------------------|----------------------------------------------------------|
| lies in one half of the window     | emit that half's bit, and let the half be the window     |
| is *narrow*: below m * 2**bits     | *cut* it at the window's middle                          |
| is no multiple of m wide           | cut it at the last multiple                              |
| is wide, and a multiple of m       | read a symbol, and narrow it to that symbol's part       |

Arithmetic coders round where this cuts, which is what biases them. A cut tosses a *coin* with just
the odds of the two lengths. The coins are draws from a small recycled uniform number (see
`_recycler_draws`), and a rejected draw is a *miss*. When the number runs low, von Neumann's trick
refills it from source symbols that the interval never sees. That is wasteful, but the coins need
very little: one kind of cut is all but certain of its side, and the other is all but never needed.
docs/bounded-interval.md proves it, in these terms.

The trap is to refill the coins from the output, which is fair and close at hand. But which bits
were diverted would then depend on their values, and the rest would no longer be fair.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from arandom._arguments import integer
from arandom._integers import round_down
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import Model, as_distribution
from arandom.protocols._blocks import stall_limit
from arandom.protocols._protocol import Protocol, Word, require_two_symbols
from arandom.protocols.metrics import _simulation
from arandom.protocols.metrics._figure import Figure

from ._interval import share_of

MAX_BITS = 4096  # The loss is then far below what a float can show.
# The theorem's bound is loose. If it allows a larger loss than this, a simulation says more.
_MOST_LOSS_FOR_FORMULA = 0.003
_SIMULATED_SYMBOLS = 50_000  # an arbitrary choice; more would be steadier, and slower
_MOST_FILLING = 0.02  # If more than this share of them fill the coins, they say too little.
_LEAST_FLOAT = 1e-300  # Smaller chances count as this, which keeps the figures finite.


class _State(NamedTuple):
    low: int  # where the interval begins in the window
    width: int
    value: int  # the coins' number, which is uniform below the size
    size: int
    unpaired: int | None  # the first symbol of one of von Neumann's pairs


class BoundedInterval(Protocol):
    """A protocol from known rational probabilities to fair bits, with exponentially small loss.

    Use it for a long input whose probabilities you know exactly, such as sums of two dice. It is
    the interval method in fixed precision. For another target than bits, put a `Recycler` after it.
    See "From a known source" in the manual.

    `ar.to` does not pick it. It is not stop-safe, it runs at Python's speed, and it is exact only
    if the probabilities are just as stated. It must also fill its state first, which takes about
    `latency()` symbols.

    Args:
        source: What the input follows: a `Distribution` or its weights.
        bits: The precision, from 1 to 4,096. The default is 64. Each further bit about halves the
            share of the entropy that is lost, and adds about 10 bits to the capacity. It is kept as
            an attribute.

    Raises:
        TypeError: `bits` is not an integer, or `source` is neither a `Distribution` nor weights.
        ValueError: The source is not rational or has only one possible symbol, or `bits` is out of
            range.

    Examples:
        >>> from arandom.protocols import BoundedInterval
        >>> two_dice = [1, 2, 3, 4, 5, 6, 5, 4, 3, 2, 1]
        >>> protocol = BoundedInterval(two_dice, bits=24)
        >>> round(protocol.efficiency(), 6)
        0.999992
        >>> round(protocol.latency())
        187
    """

    source: Distribution
    _may_be_small = False

    def __init__(
        self, source: Distribution | Iterable[Any] | Mapping[Any, Any], bits: int = 64
    ) -> None:
        self.source = as_distribution("source", source)
        self.target = uniform(2)
        self.bits = integer("bits", bits, 1, MAX_BITS)
        if not self.source.is_rational:
            raise ValueError(f"source must be rational, got {self.source}; use Interval")
        require_two_symbols("source", self.source)
        self._total = self.source.total
        self._least_width = self._total << self.bits
        self._window = self._least_width << self.bits
        # A coin's number must be this many bits wider than its odds. A miss then has a chance below
        # 2**-bits / bits, and so costs no more than the cuts at the middle do.
        self._margin = self.bits + self.bits.bit_length()
        self.start = _State(low=0, width=self._window, value=0, size=1, unpaired=None)

    def step(self, state: _State, symbol: int) -> tuple[_State, Word]:
        """Read one symbol, and emit the bits that are then certain.

        Most symbols narrow the interval. A few are set aside to make fair bits, with which the
        protocol rounds the interval without bias.

        Args:
            state: `start`, or a state that an earlier step returned.
            symbol: The number of a symbol of the `source`.

        Raises:
            SymbolError: The symbol is out of range, or has the probability 0.
        """
        symbol = self._symbol(symbol)
        start, weight = share_of(self.source, symbol)
        low, width, value, size, unpaired = state
        if self._place_to_cut(low, width) is None:
            unit = width // self._total
            return self._emit_and_cut(low + unit * start, unit * weight, value, size)

        # A cut is waiting for its coin.
        if unpaired is None:
            return state._replace(unpaired=symbol), ()
        if unpaired == symbol:
            return state._replace(unpaired=None), ()
        fair_bit = int(unpaired > symbol)
        return self._emit_and_cut(low, width, 2 * value + fair_bit, 2 * size)

    def _place_to_cut(self, low: int, width: int) -> int | None:
        """The width before the cut in an interval across the middle, or None if it needs none."""
        if width < self._least_width:
            return self._window // 2 - low
        if width % self._total:
            return round_down(width, self._total)
        return None

    def _emit_and_cut(self, low: int, width: int, value: int, size: int) -> tuple[_State, Word]:
        """Emit and cut, until the interval or the coins need a symbol."""
        middle = self._window // 2
        outputs = []
        while True:
            if low + width <= middle or low >= middle:
                bit = int(low >= middle)
                outputs.append(bit)
                low = 2 * (low - bit * middle)
                width *= 2
                continue
            before_cut = self._place_to_cut(low, width)
            if before_cut is None or size < width << self._margin:
                return _State(low, width, value, size, None), tuple(outputs)
            low, width, value, size = _toss(low, width, before_cut, value, size)

    @property
    def capacity(self) -> Figure:
        """An upper bound on the memory in bits, which is log2 of the number of states."""
        # The interval is two places in the window, and the coins' number is a value below a size.
        # That size grows only while it is too small, and then doubles.
        intervals = (self._window // 2) ** 2
        largest_size = 2 * (self._window << self._margin)
        numbers = largest_size**2 // 2
        return Figure(math.log2(intervals * numbers * (self.source.size + 1)), "upper bound")

    @property
    def _symbols_for_a_fair_bit(self) -> float:
        """Von Neumann's trick reads two symbols at a time, until they differ."""
        source = self.source
        if source.is_uniform:
            return 2 * source.size / (source.size - 1)
        squares = sum(weight * weight for weight in source.weights)
        chance_to_differ = (self._total**2 - squares) / self._total**2
        return 2 / max(chance_to_differ, _LEAST_FLOAT)

    def _efficiency(self, source: Distribution) -> Figure:
        if self._never_cuts:
            return Figure(1)
        # These are the terms of the theorem in docs/bounded-interval.md.
        rare = max(2.0**-self.bits, _LEAST_FLOAT)
        rare_coin = -rare * math.log2(rare) - (1 - rare) * math.log1p(-rare) / math.log(2)
        misses = rare_coin / (1 - rare)
        for_multiples = (rare_coin + misses) / (1 - rare)
        for_middles = 2 * rare * (1 + misses) * source.entropy
        loss = self._symbols_for_a_fair_bit * (for_multiples + for_middles)
        bound = Figure(1 / (1 + loss), "lower bound")
        filling = self._symbols_to_fill_the_coins / _SIMULATED_SYMBOLS
        if loss <= _MOST_LOSS_FOR_FORMULA or filling > _MOST_FILLING:
            return bound
        # What first fills the coins is spent only once, so it is no loss in the long run.
        simulated = _simulation.efficiency(self, source, _SIMULATED_SYMBOLS) / (1 - filling)
        return Figure(min(max(simulated, bound), 1), "estimate")

    @property
    def _never_cuts(self) -> bool:
        """Whether each symbol is just some whole bits."""
        return self.source.is_uniform and self.source.size.bit_count() == 1

    @property
    def _symbols_to_fill_the_coins(self) -> float:
        return (self._window.bit_length() + self._margin) * self._symbols_for_a_fair_bit

    def _latency(self, source: Distribution) -> Figure:
        if self._never_cuts:
            return Figure(1)
        # The longest wait is at the first cut, when the coins have nothing yet.
        return Figure(self._symbols_to_fill_the_coins, "estimate")

    def _stall_limit(self, model: Model) -> float:
        return stall_limit(model, math.ceil(self._symbols_to_fill_the_coins))

    def __repr__(self) -> str:
        return f"BoundedInterval({self.source}, bits={self.bits})"


def _toss(
    low: int, width: int, before_cut: int, value: int, size: int
) -> tuple[int, int, int, int]:
    """Try to choose a side of a cut. Return the interval and the coins' number that are left.

    This is the recycler's draw, with the two lengths as its weights. A miss leaves the interval
    as it was.
    """
    groups = size // width
    if value >= groups * width:
        return low, width, value - groups * width, size - groups * width
    if value < groups * before_cut:
        return low, before_cut, value, groups * before_cut
    after_cut = width - before_cut
    return low + before_cut, after_cut, value - groups * before_cut, groups * after_cut
