"""§4.2: a uniform source to rational probabilities with that denominator.

Let the target's weights sum to d, and the input be uniform on d symbols. A word of k output symbols
then has a whole weight out of d**k, the product of its symbols' weights. So there is a prefix code
on the input in which the codewords of each word have exactly that word's probability.
`arithmetic/_prefix_tree.py` builds it. The protocol reads a codeword, emits its word, and restarts.

Likely words get short codewords. So a round reads only a few symbols more than its word is worth,
however long the word is. But likely words also come sooner, which breaks `fair_next`.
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
    """A protocol from equally likely symbols to rational probabilities (§4.2).

    For the weights 1 and 2, say, it reads symbols that are uniform on three values. In general the
    input is uniform on `d` values, where `d` is the target's common denominator. For any other
    uniform source, put `UniformToUniform` in front.

    Each round reads a *codeword* of at most `k` symbols, and emits a word of `k` symbols. The share
    of the entropy that is lost falls as 1/k. Likely words have short codewords and so come sooner,
    which means that it is not stop-safe.

    Args:
        target: What the output should follow: a `Distribution` or its weights.
        k: The number of symbols that a round emits, at least 1.

    Attributes:
        d: The target's common denominator. The source is `uniform(d)`.
        k: The number of symbols that a round emits.

    Raises:
        TypeError: `k` is not an integer, or `target` is neither a `Distribution` nor weights.
        ValueError: `k` is below 1, or the target is not rational or has only one possible symbol.
            Or the tables would take more than about 64 MB, or `k * log2(d)` is above `2**14`.

    Examples:
        >>> from arandom.protocols import UniformToRational
        >>> protocol = UniformToRational([1, 2], k=2)
        >>> protocol.source
        uniform(3)
        >>> protocol.run([0, 2, 1]).tolist()
        [1, 1, 0, 1]
        >>> protocol.codewords
        {1: 1, 2: 6}
    """

    _restarts = True
    _may_be_small = False  # The tree gives every figure exactly, so a search would add nothing.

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
        """A mapping from each length that a codeword has to the number of such codewords."""
        return {length: count for length, count in enumerate(self._tree.codewords, 1) if count}

    def step(self, state: tuple[int, int], symbol: int) -> tuple[tuple[int, int], Word]:
        depth, node = state
        reached = self._tree.descend(depth, node, self._symbol(symbol))
        if isinstance(reached, int):
            return (depth + 1, reached), ()
        return self.start, reached

    def _state_name(self, state: tuple[int, int], path: str) -> str:
        return path

    @property
    def capacity(self) -> Figure:
        """The memory in bits: log2 of the number of unfinished codewords, which are the states."""
        return Figure(math.log2(self._tree.states))

    def _efficiency(self, source: Distribution) -> Figure:
        produced = self.k * self.target.entropy
        consumed = self._tree.mean_length * source.entropy
        return Figure(produced / consumed)

    def _latency(self, source: Distribution) -> Figure:
        return Figure(self._tree.longest_wait)

    def __repr__(self) -> str:
        return f"UniformToRational({self.target}, {self.k})"
