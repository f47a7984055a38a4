"""The eager extractor: §4.4, or §4.1 for a fair source, without the wait for a block's end.

`_eager_round.py` explains how it works. This module has the protocol, its figures and its machine.

After each symbol of a round, the number of bits emitted has just the distribution that those
sections give for one block of that length. So the efficiency is theirs. But the state holds only
counts where theirs holds the block, and so the capacity grows as log k and not as k.
"""

import math

import numpy as np

from arandom._arguments import integer
from arandom._errors import TooLarge
from arandom.models._alphabet import Array, length
from arandom.models._distribution import Distribution, tables, uniform
from arandom.models._model import Model, is_uniform, order_of, require_model
from arandom.models._unknown import MinEntropy
from arandom.protocols._blocks import MAX_BLOCK_BITS, stall_limit
from arandom.protocols._machine import Machine
from arandom.protocols._protocol import Protocol, Word, require_two_symbols
from arandom.protocols._stop_safety import StopSafety
from arandom.protocols.arithmetic._arrangements import classes, count_classes
from arandom.protocols.metrics._figure import Figure
from arandom.protocols.metrics._finite_state import MAX_SOLVED_STATES, possible_symbols
from arandom.protocols.paper._4_1_uniform_to_uniform import UniformToUniform
from arandom.protocols.paper._4_4_arbitrary_to_uniform import ArbitraryToUniform

from ._eager_round import EagerRound, State

# `Eager`'s docstring states these limits. A round keeps a count for each letter that has come.
MAX_LETTERS = 1 << 24
MAX_ROUND = 1 << 64

# The machine keeps this many digits of W more than a round's rounding errors call for. By a rough
# estimate, under one round in 2^50 then needs the exact number, which can take seconds.
_GUARD_BITS = 64
# A fair source has at most one letter that emits nothing, so it never reads long without output.
_STALL_LIMIT_IF_FAIR = 4096
# Dividing W into parts loses less than this many bits on average, since their sizes at least halve.
_BITS_LOST_TO_PARTS = 2
# The states are counted exactly up to these sizes, which take a second or two.
_MOST_COUNTED_COIN_LENGTH = 2048
_MOST_COUNTED_COUNTS = 1 << 19
_MOST_COUNTED_FAIR_BITS = 1 << 15


class Eager(Protocol):
    """An extractor that emits each fair bit as soon as the input holds it.

    Use it where entropy comes slowly, as from dice. After every symbol, it has emitted on average
    as many bits as `ArbitraryToUniform` would make of the round so far as one block. So it holds
    nothing back, and needs no flush. Its state is a few counters, and the share of the entropy that
    it loses is exponentially small in its capacity. `ar.to(target, eager=True)` picks it.

    The method is that of Blume-Kohout, Croke and Gottesman (arXiv:0910.5952), here for any number
    of symbols. It runs at Python's speed. See "The open problem" in the manual.

    It is not stop-safe. But its input may end or fail for any reason that does not depend on the
    symbols' values, and what has come out is still exact. Its target is `uniform(2)`, and `k` is
    kept as an attribute.

    Args:
        source: The model of the input: `Biased(d)`, `uniform(d)` or any other `Distribution`. Only
            a uniform one is relied on. From any other, the output is exact whatever the bias is.
        k: The length of a round, after which it starts again. It may be up to `2**64`, and must be
            at least 2 unless the source is uniform. The default is `2**20`.

    Raises:
        TypeError: `source` is no model, or `k` is not an integer.
        ValueError: `k` is out of range. Or the source is a chain or a `MinEntropy`, has only one
            possible symbol, or is not uniform and has more than `2**24` symbols.

    Examples:
        The second flip of a coin already gives a bit, if it differs from the first.

        >>> import arandom as ar
        >>> from arandom.protocols import Eager
        >>> Eager(ar.Biased(2)).run([0, 1]).tolist()
        [1]
        >>> small = Eager(ar.Distribution([3, 1]), k=256)
        >>> round(small.capacity, 1), round(small.efficiency(), 3)
        (20.9, 0.971)
    """

    # Only `fair_pace` is broken: a bit that comes right after another is more often a 1.
    _stop_safety = StopSafety(fair_pace=False)
    _restarts = True

    def __init__(self, source: Model, k: int = 1 << 20) -> None:
        self.source = require_independent(require_model("source", source))
        self._is_fair = is_uniform(source)
        if source.size > MAX_LETTERS and not self._is_fair:
            raise TooLarge(
                f"an eager source may have at most {MAX_LETTERS:,} symbols, got {source}"
            )
        self.k = integer("k", k, 1 if self._is_fair else 2, MAX_ROUND)
        self.target = uniform(2)
        self.start = State()

    def step(self, state: State, symbol: int) -> tuple[State, Word]:
        round_ = EagerRound(self.source, state, precision=math.inf)
        bits = round_.read(self._symbol(symbol))
        return self.start if round_.length == self.k else round_.state(), tuple(bits)

    @property
    def _letters(self) -> int:
        """How many different symbols can come."""
        return length(possible_symbols(self.source))

    def _has_classes_up_to(self, most: int) -> bool:
        """Whether the inputs that are shorter than a round fall into at most this many classes."""
        if self._is_fair:
            return self.k <= most
        # One more letter stands for the places that are not yet filled.
        return count_classes(self._letters + 1, self.k - 1, most) <= most

    @property
    def _may_be_small(self) -> bool:
        return self._letters <= MAX_SOLVED_STATES and self._has_classes_up_to(MAX_SOLVED_STATES)

    @property
    def capacity(self) -> Figure:
        """The memory in bits: log2 of the number of states, or an upper bound if they are many."""
        d = self._letters
        k = self.k
        # Each class has one state for each 1 in the binary digits of its size.
        if self._is_fair and k * math.log2(d) <= _MOST_COUNTED_FAIR_BITS:
            return Figure(math.log2(sum((d**n).bit_count() for n in range(k))))
        is_short_coin = d == 2 and k <= _MOST_COUNTED_COIN_LENGTH
        if not self._is_fair and (
            is_short_coin or self._has_classes_up_to(_MOST_COUNTED_COUNTS // d)
        ):
            sizes = (size for n in range(k) for _, size in classes(d, n))
            return Figure(math.log2(sum(map(int.bit_count, sizes))))

        if self._is_fair:
            class_bits = math.log2(k)
        else:
            # There are C(k - 1 + d, d) classes.
            fewer, more = sorted([k - 1, d])
            factors = 1 + float(more) / np.arange(1, fewer + 1)
            class_bits = float(np.log2(factors).sum())
        most_digits = k * math.log2(d)
        return Figure(class_bits + math.log2(most_digits), "upper bound")

    def _efficiency(self, source: Distribution) -> Figure:
        d = self.source.size
        if self.k <= MAX_BLOCK_BITS / math.log2(d):
            block = UniformToUniform if self._is_fair else ArbitraryToUniform
            return block(d, 2, self.k).efficiency(source)
        lost = float(_BITS_LOST_TO_PARTS)
        if not self._is_fair:
            lost += _most_entropy_of_counts(source, self.k)
        return Figure(max(1 - lost / (self.k * source.entropy), 0), "lower bound")

    def _stall_limit(self, model: Model) -> float:
        return _STALL_LIMIT_IF_FAIR if self._is_fair else stall_limit(model, 1)

    def _state_name(self, state: State, path: str) -> str:
        return path

    def _machine(self) -> Machine:
        # Each of the k steps widens the bounds a little, and any of them may find them too wide.
        precision = _GUARD_BITS + 2 * self.k.bit_length() + self.source.size.bit_length()
        return EagerMachine(self.source, self.k, precision)

    def __repr__(self) -> str:
        return f"Eager({self.source}, k={self.k})"


def require_independent(source: Model) -> Model:
    """Return the source, or raise ValueError if nothing can be made of it eagerly."""
    if isinstance(source, MinEntropy):
        raise ValueError(
            f"an eager conversion needs an exact model, got {source}, "
            "whose symbols must be hashed in blocks"
        )
    if order_of(source):
        raise ValueError(f"an eager conversion needs independent symbols, got the chain {source}")
    require_two_symbols("source", source)
    return source


def _most_entropy_of_counts(source: Distribution, k: int) -> float:
    """A bound in bits on what the counts of the letters among `k` symbols reveal.

    An integer with variance v has at most log2(2πe(v + 1/12)) / 2 bits of entropy. One count
    follows from the others, and so is left out.
    """
    chances = tables(source).floats[source.support][1:]
    variances = float(k) * chances * (1 - chances)
    return float(np.log2(2 * math.pi * math.e * (variances + 1 / 12)).sum()) / 2


class EagerMachine(Machine):
    """Keeps only W's leading digits, so that a step takes no longer as the round goes on."""

    first_chunk_size = 16
    stops_at_limit = False

    def __init__(self, source: Model, k: int, precision: int) -> None:
        self._source = source
        self._k = k
        self._precision = precision
        self._round = EagerRound(source, State(), precision)

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        bits: list[int] = []
        for letter in symbols.tolist():
            bits += self._round.read(letter)
            if self._round.length == self._k:
                self._round = EagerRound(self._source, State(), self._precision)
        return len(symbols), np.array(bits, np.uint8)

    def drain(self, limit: int) -> Array:
        return np.empty(0, np.uint8)
