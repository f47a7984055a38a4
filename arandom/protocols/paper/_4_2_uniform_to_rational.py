"""§4.2: a uniform source to rational probabilities with that denominator.

Let the target's weights sum to d, and the input be uniform on d symbols. A word of k output symbols
then has a whole weight out of d**k, the product of its symbols' weights. So there is a prefix code
on the input in which the codewords of each word have exactly that word's probability.
`arithmetic/_prefix_tree.py` builds it. The protocol reads a codeword, emits its word, and restarts.

Likely words get short codewords. A round so reads only a few symbols more than its word is worth,
however long the word is, and the loss falls as 1/k. But likely words also come sooner, which breaks
`fair_next` (see `_stop_safety.py`): the protocol is not stop-safe.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from arandom._arguments import integer
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import as_distribution
from arandom.protocols._protocol import Protocol, Word
from arandom.protocols.arithmetic._prefix_tree import PrefixTree, WordClasses
from arandom.protocols.metrics._figure import Figure


class UniformToRational(Protocol):
    """Reads a codeword of at most `k` symbols, and emits `k` symbols of `target`.

    `target` is a distribution or its weights. The source is uniform on `d`, the target's common
    denominator; from any other, put `UniformToUniform` in front. The loss falls as 1/k.

    Raises TypeError unless `k` is an integer, and ValueError if it is below 1, or if the target is
    not rational or has only one possible symbol. Raises TooLarge if the tables would take more than
    about 64 MB, or k * log2(d) is above 2**14.
    """

    def __init__(self, target: Distribution | Iterable[Any] | Mapping[Any, Any], k: int) -> None:
        self.target = as_distribution("target", target)
        self.k = integer("k", k, 1)
        if not self.target.is_rational:
            raise ValueError(f"target must be rational, got {target}; use UniformToArbitrary")
        self.d = self.target.total
        words = WordClasses(self.target, self.k, self.d)
        weights = words.products(self.target.weights)
        self._tree = PrefixTree(words, weights, self.d, self.k)
        self.source = uniform(self.d)
        # A state is a depth in the tree and a node of that depth. This one is the root.
        self.start = (0, 0)

    @property
    def codewords(self) -> dict[int, int]:
        """How many codewords there are of each length that occurs."""
        return {length: count for length, count in enumerate(self._tree.codewords, 1) if count}

    def step(self, state: tuple[int, int], symbol: int) -> tuple[tuple[int, int], Word]:
        """Read one symbol, and emit a word if that completes a codeword."""
        depth, node = state
        reached = self._tree.descend(depth, node, self._symbol(symbol))
        if isinstance(reached, int):
            return (depth + 1, reached), ()
        return self.start, reached

    def _state_name(self, state: tuple[int, int], path: str) -> str:
        return path

    @property
    def _restarts(self) -> bool:
        return True

    @property
    def capacity(self) -> Figure:
        """log2 of the number of states, which are the nodes of the code's tree."""
        return Figure(math.log2(self._tree.states))

    @property
    def _may_be_small(self) -> bool:
        # The tree gives every figure exactly, so a search of the states would add nothing.
        return False

    def _efficiency(self, source: Distribution) -> Figure:
        produced = self.k * self.target.entropy
        consumed = self._tree.mean_length * source.entropy
        return Figure(produced / consumed)

    def _latency(self, source: Distribution) -> Figure:
        return Figure(self._tree.longest_wait)

    def __repr__(self) -> str:
        return f"UniformToRational({self.target}, {self.k})"
