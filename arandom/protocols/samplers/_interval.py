"""Han and Hoshi's interval method (IEEE Transactions on Information Theory 43, 1997).

Divide [0, 1) among a distribution's symbols, giving each a *share* as wide as its probability.
Divide each share again in the same way, and so on. Every word then owns a *cell*, an interval as
wide as the word is likely.

The input's cells close in on a point that is uniform in [0, 1). The target's words divide [0, 1)
too, and the output is the word in whose cell that point lies, so it has exactly the right chance.
A symbol is emitted as soon as the input's cell lies within its share, for then the rest of the
input cannot change it. Take fair bits, and a target that gives [0, 1/3) to a and [1/3, 1) to b:

    1     is the cell [1/2, 1),    which lies within b's share
    00    is the cell [0, 1/4),    which lies within a's share
    01    is the cell [1/4, 1/2),  which lies across the edge, so more input is needed

The numbers grow with every symbol, so after k outputs it drops what is left and starts again.

Rational probabilities are followed exactly, in whole numbers. Real ones are known only
approximately, so each end of a cell is kept as an *enclosure*, a lower and an upper bound on it. A
symbol then waits until the bounds prove that it is right. That may be later than with exact
numbers, but it is the same symbol.
"""

import itertools
import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from arandom._arguments import integer
from arandom._errors import SymbolError
from arandom._integers import round_down
from arandom.models._distribution import Distribution, tables
from arandom.models._model import Model, as_distribution
from arandom.protocols._protocol import Protocol, Word, require_two_symbols
from arandom.protocols.metrics import _simulation
from arandom.protocols.metrics._figure import Figure
from arandom.protocols.metrics._finite_state import explore

# The arithmetic of a round takes time at least quadratic in k.
MAX_K = 4096

# Enclosures are finer than the input's cell by the guard bits and one or two steps of precision.
# Any margin is exact, but a smaller one would more often delay a symbol. The precision rises in
# steps so that the bounds on the edges can be reused. All three values are arbitrary choices.
_GUARD_BITS = 32
_PRECISION_STEP = 64
_MOST_CACHED_EDGES = 64

# Within `n / (1 - p)` symbols, where p is the largest probability, the input's cell shrinks by a
# factor of e^n or more. A source counts as stuck if so small a cell still lies across an edge,
# some symbols later. Both numbers are generous margins; larger ones would only delay the error.
_STALL_EXPONENT = 512
_MIN_STALL_SYMBOLS = 1024

# With more of either, the estimate of efficiency would be steadier, and slower.
_SIMULATED_ROUNDS = 50
_LEAST_SIMULATED_SYMBOLS = 10_000

_Weights = Distribution | Iterable[Any] | Mapping[Any, Any]
# The states are plain tuples, since one is made for every symbol. Each is described at its step.
_RationalState = tuple[int, int, int, int]
_RealState = tuple[Word, Word]
# A lower and an upper bound on a number. With a precision of `bits`, they count units of 2^-bits.
_Enclosure = tuple[int, int]
# The left and the right end of a cell.
_Cell = tuple[_Enclosure, _Enclosure]


class Interval(Protocol):
    """Han and Hoshi's interval method, from any known distribution to any other.

    It joins the two directly, with no fair bits in between, and either may have irrational
    probabilities. The input narrows down a point between 0 and 1. The target's outcomes divide that
    range among them, and one is emitted as soon as the point is sure to lie in its part.

    After `k` outputs it drops what is left, and starts again. Each such round loses a constant
    amount of entropy, so the share that is lost falls as 1/k. It is not stop-safe.

    Args:
        source: What the input follows: a `Distribution` or its weights.
        target: What the output should follow: a `Distribution` or its weights.
        k: The number of symbols that a round emits, from 1 to 4,096. It is kept as an attribute.

    Raises:
        TypeError: `k` is not an integer, or `source` or `target` is neither a `Distribution` nor
            weights.
        ValueError: `source` or `target` has only one possible symbol, or `k` is out of range.

    Examples:
        Here "a" owns the lowest third. The bit 1 puts the point in the upper half, and the bits 00
        put it in the lowest quarter.

        >>> import arandom as ar
        >>> from arandom.protocols import Interval
        >>> protocol = Interval(ar.uniform(2), {"a": 1, "b": 2}, k=1)
        >>> protocol.target.labels_of(protocol.run([1, 0, 0])).tolist()
        ['b', 'a']
    """

    source: Distribution

    def __init__(self, source: _Weights, target: _Weights, k: int) -> None:
        self.source = as_distribution("source", source)
        self.target = as_distribution("target", target)
        self.k = integer("k", k, 1, MAX_K)
        require_two_symbols("source", self.source)
        require_two_symbols("target", self.target)
        self._rational = self.source.is_rational and self.target.is_rational
        self.start = (0, 1, 1, 0) if self._rational else ((), ())
        # The results of `_enclose_edges`, by precision and by whether they are the source's.
        self._edges: dict[tuple[int, bool], list[_Enclosure]] = {}

    def step(self, state: Any, symbol: int) -> tuple[Any, Word]:
        step = self._step_exactly if self._rational else self._step_by_enclosures
        return step(state, self._symbol(symbol))

    def _step_exactly(self, state: _RationalState, symbol: int) -> tuple[_RationalState, Word]:
        """Take a step between rational distributions.

        The cell of the round's output so far is stretched to be [0, 1). In those terms the input's
        cell begins at `low / scale` and is `width / scale` wide. `emitted` counts that output.
        """
        low, width, scale, emitted = state

        # Narrow the input's cell to the share of the symbol read.
        start, weight = share_of(self.source, symbol)
        source_total = self.source.total
        low = low * source_total + width * start
        width *= weight
        scale *= source_total

        target_total = self.target.total
        outputs: list[int] = []
        while emitted < self.k:
            # Only the outcome that holds the cell's left end can hold all of it.
            left_end = low * target_total // scale
            if self.target.is_uniform:
                outcome = left_end
            else:
                outcome = bisect_right(tables(self.target).ends, left_end)
            start, weight = share_of(self.target, outcome)
            if (low + width) * target_total > (start + weight) * scale:
                # The cell lies across an edge. In lowest terms, equal cells are equal states.
                common = math.gcd(low, width, scale)
                return (low // common, width // common, scale // common, emitted), tuple(outputs)
            outputs.append(outcome)
            emitted += 1
            # Stretch the outcome's share to be [0, 1).
            low = low * target_total - start * scale
            width *= target_total
            scale *= weight
        return self.start, tuple(outputs)

    def _step_by_enclosures(self, state: _RealState, symbol: int) -> tuple[_RealState, Word]:
        """Take a step where a distribution has real probabilities.

        The state is the round's input and output so far. Each step recomputes both cells,
        because a narrower cell needs more precision than the earlier steps had.
        """
        read_before, emitted_before = state
        read = (*read_before, symbol)
        bits = self._precision(read)
        one = 1 << bits
        whole = ((0, 0), (one, one))
        input_cell = _narrow(whole, read, self._edges_of(self.source, bits), bits)
        target_edges = self._edges_of(self.target, bits)
        output_cell = _narrow(whole, emitted_before, target_edges, bits)

        outputs: list[int] = []
        while len(emitted_before) + len(outputs) < self.k:
            for outcome in self.target.support:
                share = _narrow(output_cell, (outcome,), target_edges, bits)
                if _surely_within(input_cell, share):
                    outputs.append(outcome)
                    output_cell = share
                    break
            else:  # No outcome is proved yet.
                return (read, (*emitted_before, *outputs)), tuple(outputs)
        return self.start, tuple(outputs)

    def _precision(self, read: Word) -> int:
        """Return how many binary places to use for the cell of the input `read`."""
        # The cell is 2^-information wide.
        information = float(tables(self.source).information.take(read).sum())
        needed = int(information + _GUARD_BITS)
        return round_down(needed, _PRECISION_STEP) + 2 * _PRECISION_STEP

    def _edges_of(self, side: Distribution, bits: int) -> list[_Enclosure]:
        key = (bits, side is self.source)
        edges = self._edges.get(key)  # Another thread may clear the cache at any time.
        if edges is None:
            if len(self._edges) > _MOST_CACHED_EDGES:
                self._edges.clear()
            edges = _enclose_edges(side.bounds(bits), bits)
            self._edges[key] = edges
        return edges

    @property
    def _may_be_small(self) -> bool:
        return self._rational

    @property
    def capacity(self) -> Figure:
        """The memory in bits: log2 of the number of states.

        There is usually no end to them. If they are too many to count, the figure is infinity, with
        the kind "estimate".
        """
        graph = explore(self, self.source) if self._rational else None
        if graph is None:
            # A cell can usually go on lying across an edge for ever, in ever new states.
            return Figure(math.inf, "estimate")
        return Figure(math.log2(len(graph.following)))

    def _efficiency(self, source: Distribution) -> Figure:
        solved = self._solved_efficiency(source)
        if solved is not None:
            return solved
        # Its steps are slow, so the sample is short. It still has many rounds.
        bits_for_rounds = _SIMULATED_ROUNDS * self.k * self.target.entropy
        count = max(math.ceil(bits_for_rounds / source.entropy), _LEAST_SIMULATED_SYMBOLS)
        return _simulation.efficiency(self, source, min(count, _simulation.usual_count(source)))

    def _stall_limit(self, model: Model) -> float:
        # A uniform source may be too large for a table, and has no probability above one half.
        likeliest = 1 / 2 if self.source.is_uniform else float(tables(self.source).floats.max())
        if likeliest >= 1:  # It is too near 1 for a float to tell.
            return math.inf
        return _MIN_STALL_SYMBOLS + _STALL_EXPONENT / (1 - likeliest)

    def __repr__(self) -> str:
        return f"Interval({self.source}, {self.target}, {self.k})"


def share_of(side: Distribution, symbol: int) -> tuple[int, int]:
    """Return where a symbol's share starts and how wide it is, in parts of the total weight."""
    if side.is_uniform:
        return symbol, 1
    weight = side.weights[symbol]
    if not weight:
        raise SymbolError(f"symbol {symbol} has probability 0 in {side}")
    return tables(side).ends[symbol] - weight, weight


def _enclose_edges(bounds: Sequence[tuple[Fraction, Fraction]], bits: int) -> list[_Enclosure]:
    """Enclose the edges of the shares, given `bounds` on each probability.

    The share of symbol i runs from edge i to edge i + 1. The outer edges are exactly 0 and 1.
    """
    one = 1 << bits
    lows = itertools.accumulate(math.floor(low * one) for low, _ in bounds[:-1])
    highs = itertools.accumulate(math.ceil(high * one) for _, high in bounds[:-1])
    inner = [(low, min(high, one)) for low, high in zip(lows, highs, strict=True)]
    return [(0, 0), *inner, (one, one)]


def _narrow(cell: _Cell, word: Word, edges: list[_Enclosure], bits: int) -> _Cell:
    """Return the part of `cell` that belongs to `word`."""
    for symbol in word:
        left = _point_in(cell, edges[symbol], bits)
        right = _point_in(cell, edges[symbol + 1], bits)
        cell = (left, right)
    return cell


def _point_in(cell: _Cell, fraction: _Enclosure, bits: int) -> _Enclosure:
    """Enclose the point that lies `fraction` of the way from the cell's left end to its right."""
    (left_low, left_high), (right_low, right_high) = cell
    least, most = fraction
    # The point moves right with either end, so its lower bound comes from theirs, and likewise its
    # upper bound. But the bounds of a very narrow cell may be out of order, which makes a span
    # negative, so both bounds of the fraction are tried.
    low_span = right_low - left_low
    high_span = right_high - left_high
    low_offset = min(low_span * least, low_span * most)
    high_offset = max(high_span * least, high_span * most)
    # The products have twice the places, and are rounded outwards. `divide_up` would do a long
    # division where a shift is enough.
    low = left_low + (low_offset >> bits)
    high = left_high - ((-high_offset) >> bits)
    return low, high


def _surely_within(inner: _Cell, outer: _Cell) -> bool:
    """Whether the most that `inner` may cover lies within the least that `outer` may cover."""
    (inner_left_low, _), (_, inner_right_high) = inner
    (_, outer_left_high), (outer_right_low, _) = outer
    return outer_left_high <= inner_left_low and inner_right_high <= outer_right_low
