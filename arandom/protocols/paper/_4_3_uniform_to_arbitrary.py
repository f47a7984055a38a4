"""§4.3: a uniform source to any probabilities, irrational ones too.

A prefix code as in §4.2 can only give a word of k symbols a multiple of d**-k as its probability.
So round each word's probability down to such a multiple, and let the probability that is left over,
the *residual*, have codewords that emit nothing. That much is one *component*.

After a residual codeword the protocol must not start again, for it would then emit the rounded
probabilities. It goes on to the next component, whose distribution is what the rounding took from
each word, scaled to sum to 1. Summed over all components, each word gets exactly its probability.
After any word, the protocol returns to the first component.

Take a die and k = 1, for a coin with 16/215 of heads. Six times that is 0 and 96/215, so no face
gives heads, five give tails, and one leads to a coin with 96/215 of heads. There two faces give
heads, three give tails, and one leads on to 146/215, after which 16/215 comes round again.

The paper says that the components of a rational target always come round like this. They need not:
for the weights 1, 2, 3, 4 with d = 7 and k = 1, the denominators keep growing. So components are
built when they are reached, only a few are kept, and nothing waits for a cycle.

Words with the same letter counts, a *class*, have the same probability in every component, and
share one entry.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

from arandom._arguments import brief, integer
from arandom._errors import TooLarge
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import Model, as_distribution
from arandom.protocols._protocol import Protocol, Word
from arandom.protocols._word_text import format_word
from arandom.protocols.arithmetic._prefix_tree import PrefixTree, WordClasses
from arandom.protocols.metrics._figure import Figure

_BITS_PER_MEGABYTE = 8 << 20
# The first component's exact probabilities may take the 64 MB that is allowed for tables.
_MAX_PROBABILITY_BITS = 64 * _BITS_PER_MEGABYTE
# Only this many trees are kept, since each may be as large as the limit on tables.
_CACHED_COMPONENTS = 4
# Real probabilities are enclosed this many bits more tightly than a weight needs. With fewer, a
# weight would more often fall one short. Any value is exact, but another could change the output.
_GUARD_BITS = 32

# The next two bound the time that a figure takes. Larger values would make more figures exact.
# The states are worth searching if d**k has at most this many bits.
_SMALL_TREE_BITS = 12
# For such small trees, `capacity` follows this many components in the hope of a cycle.
_MAX_COUNTED_COMPONENTS = 256
# A component that is reached more rarely than this changes no digit of the efficiency's float.
_NEGLIGIBLE_CHANCE = 1e-18

_MOST_NAMED_CLASSES = 6  # More probabilities than this would not fit in a drawing of one state.

# A source counts as stuck after a gap in the output that a working one causes with a chance below
# 2**-256, but never after fewer than 1,024 symbols. Both are generous margins, and not derived.
_STALL_BITS = 256
_MIN_STALL_SYMBOLS = 1024


@dataclass(frozen=True)
class _Component:
    """A distribution on words: one of class i has (scale * p + offsets[i]) / denominator.

    Here p is the word's probability in the target, which stays a symbol because a real one cannot
    be written down. For a rational target the offsets include it, and `scale` is 0. The fraction is
    in lowest terms, so a component that comes round again is the same state again.
    """

    scale: int
    offsets: tuple[int, ...]
    denominator: int

    def remainder(self, weights: list[int], total: int, residual: int) -> "_Component":
        """The next component, after this one has given `weights` and `residual` out of `total`."""
        # A word of probability q has the remainder q - weight / total. The remainders sum to
        # residual / total, so the word's new probability is (q * total - weight) / residual.
        scale = self.scale * total
        offsets = [
            offset * total - weight * self.denominator
            for offset, weight in zip(self.offsets, weights, strict=True)
        ]
        denominator = self.denominator * residual
        common = math.gcd(scale, denominator, *offsets)
        reduced_offsets = [offset // common for offset in offsets]
        return _Component(scale // common, tuple(reduced_offsets), denominator // common)

    @cached_property
    def _hash(self) -> int:
        # Every step looks its component up, and the offsets may take megabytes.
        return hash((self.scale, self.offsets, self.denominator))

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        return f"<component over {brief(self.denominator)}>"


@dataclass(frozen=True)
class _ComponentCode:
    """A component's tree, and the component that follows its residual, if it has one."""

    tree: PrefixTree
    following: _Component | None


# A component, a depth in its tree, and a node of that depth. It is a plain tuple, since one is made
# for every symbol.
_State = tuple[_Component, int, int]


class UniformToArbitrary(Protocol):
    """A protocol from equally likely symbols to any probabilities, irrational ones too (§4.3).

    Use it where the target's probabilities are no multiples of the source's, as when a die must
    toss a coin with 16/215 of heads. Each round emits a word of `k` symbols. The share of the
    entropy that is lost falls as 1/k. Likely words come sooner, so it is not stop-safe.

    It rounds each word's probability down to a multiple of `d**-k`, and draws from those. If the
    draw lands in what is left over, it draws again, from a distribution that makes up for the
    rounding. That may happen again and again. Each of these distributions is a *component*.

    Its source is `uniform(d)`. The arguments are kept as attributes.

    Args:
        d: The number of different input symbols. It must exceed the number of the target's possible
            outcomes. For a smaller source, put `UniformToUniform` in front.
        target: What the output should follow: a `Distribution` or its weights.
        k: The number of symbols that a round emits, at least 1.

    Raises:
        TypeError: `d` or `k` is not an integer, or `target` is neither a `Distribution` nor
            weights.
        ValueError: `d` is too small, `k` is below 1, or the target has only one possible symbol. Or
            the tables would take more than about 64 MB, or `k * log2(d)` is above `2**14`.

    Examples:
        >>> from arandom.protocols import UniformToArbitrary
        >>> protocol = UniformToArbitrary(6, {"heads": 16, "tails": 199}, k=1)
        >>> protocol.target.labels_of(protocol.run([2, 5, 0])).tolist()
        ['tails', 'heads']
    """

    def __init__(
        self, d: int, target: Distribution | Iterable[Any] | Mapping[Any, Any], k: int
    ) -> None:
        self.d = integer("d", d, 2)
        self.k = integer("k", k, 1)
        self.source = uniform(self.d)
        self.target = as_distribution("target", target)
        self._words = WordClasses(self.target, self.k, self.d)
        # Rounding takes less than d**-k from each word. Only with fewer than d**k words is it
        # sure to leave something to emit.
        outcomes = len(self._words.symbols)
        if self.d <= outcomes:
            raise ValueError(
                f"d must exceed the target's {outcomes} outcomes, got {d}; "
                "put UniformToUniform in front"
            )
        self.start = (self._first_component(), 0, 0)
        self._built: dict[_Component, _ComponentCode] = {}

    def _first_component(self) -> _Component:
        """The target's own distribution on words."""
        class_count = len(self._words.sizes)
        if not self.target.is_rational:
            return _Component(scale=1, offsets=(0,) * class_count, denominator=1)
        bits = class_count * self.k * self.target.total.bit_length()
        if bits > _MAX_PROBABILITY_BITS:
            raise TooLarge(
                f"k={self.k} needs {bits // _BITS_PER_MEGABYTE:,} MB for the exact probabilities, "
                f"and the limit is {_MAX_PROBABILITY_BITS // _BITS_PER_MEGABYTE} MB; "
                "use a smaller k, or Recycler"
            )
        weights = self._words.products(self.target.weights)
        return _Component(scale=0, offsets=tuple(weights), denominator=self.target.total**self.k)

    def step(self, state: _State, symbol: int) -> tuple[_State, Word]:
        component, depth, node = state
        code = self._code(component)
        reached = code.tree.descend(depth, node, self._symbol(symbol))
        if isinstance(reached, int):
            return (component, depth + 1, reached), ()
        if code.following and not reached:  # The codeword was one of the residual's.
            return (code.following, 0, 0), ()
        return self.start, reached

    def residuals(self) -> Iterator[dict[Word, Fraction]]:
        """Iterate over the distributions that make up for the rounding, as the paper lists them.

        These are the components after the first. There may be no end to them.

        Returns:
            An iterator with a mapping for each component, from words of `k` symbol numbers to their
            probabilities. Words that are rearrangements of each other are equally likely, so only
            one of them is listed.

        Raises:
            TypeError: The target is not rational.

        Examples:
            >>> from arandom.protocols import UniformToArbitrary
            >>> residuals = UniformToArbitrary(6, [16, 199], k=1).residuals()
            >>> [str(next(residuals)[(0,)]) for _ in range(3)]
            ['96/215', '146/215', '16/215']
        """
        if not self.target.is_rational:
            raise TypeError("the residuals of a real target are not fractions")
        examples = [self._words.word(index, 0) for index in range(len(self._words.sizes))]

        def probabilities(component: _Component) -> dict[Word, Fraction]:
            return {
                word: Fraction(offset, component.denominator)
                for word, offset in zip(examples, component.offsets, strict=True)
            }

        after_first = itertools.islice(self._components(), 1, None)
        return (probabilities(component) for component, _ in after_first)

    def _state_name(self, state: _State, path: str) -> str:
        """A component is named by its probabilities, as in the paper, if there are few."""
        component, depth, _ = state
        if depth or component.scale or len(component.offsets) > _MOST_NAMED_CLASSES:
            return path
        lines = []
        for index, offset in enumerate(component.offsets):
            word = format_word(self.target, self._words.word(index, 0))
            lines.append(f"{word}: {Fraction(offset, component.denominator)}")
        return "\n".join(lines)

    def _components(self) -> Iterator[tuple[_Component, PrefixTree]]:
        """Each component and its tree in turn, until one has no residual, which may be never."""
        component: _Component | None = self.start[0]
        while component:
            code = self._code(component)
            yield component, code.tree
            component = code.following

    def _code(self, component: _Component) -> _ComponentCode:
        """The code of a component, which is built unless it is among the few that are kept."""
        if known := self._built.get(component):
            return known
        total = self.d**self.k
        weights = self._rounded_weights(component, total)
        tree = PrefixTree(self._words, weights, self.d, self.k)
        following = component.remainder(weights, total, tree.residual) if tree.residual else None
        code = _ComponentCode(tree, following)
        if len(self._built) >= _CACHED_COMPONENTS:
            # This drops the latest. Every round begins with the earliest, so they are needed most.
            self._built.popitem()
        self._built[component] = code
        return code

    def _rounded_weights(self, component: _Component, total: int) -> list[int]:
        """For each class, the probability of one of its words out of `total`, rounded down."""
        if component.scale == 0:
            return [offset * total // component.denominator for offset in component.offsets]

        # No enclosure of a real number decides its floor if it is a whole number. But any lower
        # bound keeps the construction exact, since later components make up for what it lacks.
        # An error in a symbol's probability is multiplied by up to k in a word's, and then by the
        # scale and the total, so the bounds need that many binary places.
        places = (component.scale * total * self.k).bit_length() + _GUARD_BITS
        symbol_lows = [math.floor(low * (1 << places)) for low, _ in self.target.bounds(places)]
        word_lows = self._words.products(symbol_lows, places)

        denominator = component.denominator << places
        weights = []
        for low, offset in zip(word_lows, component.offsets, strict=True):
            numerator = component.scale * low + (offset << places)
            weight = numerator * total // denominator
            # A bound on a tiny remainder can be negative, and a tree needs weights below the total.
            weights.append(min(max(weight, 0), total - 1))
        return weights

    @property
    def _may_be_small(self) -> bool:
        return self.target.is_rational and self.k * math.log2(self.d) <= _SMALL_TREE_BITS

    @property
    def capacity(self) -> Figure:
        """The memory in bits: log2 of the number of states. It is infinite for a real target.

        It is a lower bound unless the components are seen to end or to come round again.
        """
        if not self.target.is_rational:
            return Figure(math.inf)
        most_components = _MAX_COUNTED_COMPONENTS if self._may_be_small else 1
        seen: set[_Component] = set()
        states = 0
        for component, tree in self._components():
            if component in seen:
                break
            if len(seen) == most_components:
                return Figure(math.log2(states), "lower bound")
            seen.add(component)
            states += tree.states
        return Figure(math.log2(states))

    def _efficiency(self, source: Distribution) -> Figure:
        symbols_read = 0.0
        chance_to_reach = 1.0
        for _, tree in self._components():
            symbols_read += chance_to_reach * tree.mean_length
            chance_to_reach *= tree.residual / self.d**self.k
            if chance_to_reach < _NEGLIGIBLE_CHANCE:
                break
        produced = self.k * self.target.entropy
        return Figure(produced / (symbols_read * source.entropy))

    def _latency(self, source: Distribution) -> Figure:
        # This counts only the way to a codeword of the first component, which may be a silent one.
        first = self._code(self.start[0])
        return Figure(first.tree.longest_wait, "lower bound" if first.following else "exact")

    def _stall_limit(self, model: Model) -> float:
        # A component reads at most k symbols, and emits nothing with a chance below
        # (outcomes / d)**k. So each symbol past the first k makes a gap d / outcomes times rarer.
        outcomes = len(self._words.symbols)
        bits_per_symbol = math.log2(self.d) - math.log2(outcomes)
        return max(_MIN_STALL_SYMBOLS, self.k + _STALL_BITS / bits_per_symbol)

    def __repr__(self) -> str:
        return f"UniformToArbitrary({brief(self.d)}, {self.target}, {self.k})"
