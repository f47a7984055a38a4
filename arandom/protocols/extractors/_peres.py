"""Peres's iteration of von Neumann's extractor (Annals of Statistics 20, 1992).

Von Neumann's trick emits the first bit of each pair that differs. It throws away the *differences*,
which say whether each pair differed, and the *repeats*, which are the values of the other pairs.

    pairs         01  11  10  00
    emitted       0       1
    differences   1   0   1   0      which give 1 1 at the next level
    repeats           1       0      which give 1

The result is exact because, once the number of pairs that differ is known, the emitted bits, the
order of the differences and the repeats are independent of each other.
"""

import numpy as np

from arandom._arguments import integer
from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution, tables, uniform
from arandom.models._unknown import Biased
from arandom.protocols._blocks import BlockProtocol, block_length
from arandom.protocols._protocol import Word
from arandom.protocols.metrics import _simulation
from arandom.protocols.metrics._figure import Figure

# To compute the efficiency takes time quadratic in k, so for longer blocks it is simulated.
_LONGEST_SOLVED = 4096


class Peres(BlockProtocol):
    """Peres's extractor, which applies von Neumann's trick again to what that throws away.

    It turns independent flips of a coin of unknown bias into fair bits. `VonNeumann` discards which
    pairs differed, and the values of the pairs that did not. Both are again flips of some coin, so
    this protocol extracts from them too, and so on. The share of the entropy that is lost falls
    slowly as `k` grows. It is stop-safe.

    Its source is `Biased(2)`, and its target is `uniform(2)`.

    Args:
        k: The length of a block, in bits, from 2 to `2**18`. The default is 1,024.
        depth: How many levels deep the trick is applied, at least 1. One level is von Neumann's
            trick alone. By default it goes on until nothing is left.

    Attributes:
        k: The length of a block.
        depth: The number of levels in use, which is at most `log2(k)`.

    Raises:
        TypeError: `k` or `depth` is not an integer.
        ValueError: `k` or `depth` is out of range.

    Examples:
        >>> from arandom.protocols import Peres
        >>> flips = [0, 1, 1, 1, 1, 0, 0, 0]
        >>> Peres(8, depth=1).run(flips).tolist()
        [0, 1]
        >>> Peres(8).run(flips).tolist()
        [0, 1, 1, 1, 1]
    """

    def __init__(self, k: int = 1024, depth: int | None = None) -> None:
        self.k = block_length(k, 2, least=2)
        # Each level at least halves a sequence, so below this depth there are no pairs.
        deepest = self.k.bit_length() - 1
        self.depth = deepest if depth is None else min(integer("depth", depth, 1), deepest)
        self.source = Biased(2)
        self.target = uniform(2)
        self.start = (self.k, ())

    def _emit(self, block: Word) -> Word:
        return tuple(_extract(list(block), self.depth))

    def _efficiency(self, source: Distribution) -> Figure:
        if self.k > _LONGEST_SOLVED:
            return _simulation.efficiency_of_blocks(self, source, self.k)
        bias = tables(source).floats.min(keepdims=True)
        bits_per_block = _mean_yields(self.k, bias, self.depth)[0, self.k]
        return Figure(bits_per_block / (self.k * source.entropy))

    def _latency(self, source: Distribution) -> Figure:
        return Figure(self.k, "lower bound")

    def __repr__(self) -> str:
        return f"Peres({self.k}, depth={self.depth})"


def _extract(bits: list[int], depth: int) -> list[int]:
    if not depth or len(bits) < 2:
        return []
    pairs = list(zip(bits[::2], bits[1::2], strict=False))
    emitted = [first for first, second in pairs if first != second]
    differences = [first ^ second for first, second in pairs]
    repeats = [first for first, second in pairs if first == second]
    return emitted + _extract(differences, depth - 1) + _extract(repeats, depth - 1)


def _mean_yields(longest: int, biases: Array, depth: int) -> Array:
    """The expected number of bits that `_extract` gives, as a table.

    It has a row for each of the `biases`, and a column for each length from 0 to `longest`. A bias
    is the chance of one side of a coin; which side does not matter.
    """
    if not depth:
        return np.zeros((len(biases), longest + 1))
    most_pairs = longest // 2
    differ = 2 * biases * (1 - biases)  # the chance that a pair differs
    repeat_biases = biases**2 / (1 - differ)
    deeper = _mean_yields(most_pairs, np.concatenate([differ, repeat_biases]), depth - 1)
    from_differences, from_repeats = np.split(deeper, 2)

    # This table has a column for each number of pairs. There are as many differences as pairs.
    by_pairs = np.outer(differ, np.arange(most_pairs + 1)) + from_differences

    # The number of repeats is binomial, and its mean yield is built up one pair at a time. At the
    # top of the loop, column j of `from_repeats` is the mean yield of j sure repeats together with
    # those of `pairs` random pairs. One more pair either differs or adds a repeat.
    chance = differ[:, None]
    for pairs in range(most_pairs + 1):
        by_pairs[:, pairs] += from_repeats[:, 0]
        from_repeats = chance * from_repeats[:, :-1] + (1 - chance) * from_repeats[:, 1:]
    return np.asarray(by_pairs[:, np.arange(longest + 1) // 2])
