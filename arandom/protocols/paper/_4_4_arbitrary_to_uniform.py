"""§4.4: Elias's extractor, for independent symbols of unknown bias.

A block's *class* is the set of its rearrangements. Its *rank* among those is uniform whatever the
bias is (`arithmetic/_arrangements.py`), and §4.1 turns that into digits (`arithmetic/_digits.py`).

For blocks of four flips, the class with a single 1 gives two bits, however rare ones are:

    block     1000   0100   0010   0001
    output    00     01     10     11

The blocks 0000 and 1111 are alone in their classes, and give nothing. What is lost is mostly the
knowledge of which class came. That is a number of bits of the order of log(k), so the loss falls
as log(k)/k.

The class has to be lost, because its probability depends on the bias. For the same reason a block's
length must not depend on its own symbols. Lengths are fixed in advance here, and the number of
digits says nothing of their values, so the protocol is stop-safe.
"""

import math
from typing import NamedTuple

import numpy as np

from arandom import _kernels
from arandom._arguments import brief, integer
from arandom.models._alphabet import Array, length, smallest_dtype
from arandom.models._distribution import Distribution, tables, uniform
from arandom.models._unknown import Biased
from arandom.protocols._blocks import BlockProtocol, block_length
from arandom.protocols._machine import KERNEL_MAX_D, Machine
from arandom.protocols._protocol import Word
from arandom.protocols.arithmetic._arrangements import classes, count_classes, rank
from arandom.protocols.arithmetic._digits import expand, mean_length, most_bits_lost
from arandom.protocols.metrics import _simulation
from arandom.protocols.metrics._figure import Figure

_kernel = _kernels.load("arandom.protocols.paper._4_4_arbitrary_to_uniform_kernel")
_KERNEL_MAX_C = 1 << 8  # The kernel writes digits of one byte.

# The size of the largest class is found in floats. This margin, in bits, keeps their rounding from
# refusing a class of exactly c blocks.
_ROUNDING_MARGIN = 1e-9
# A message gives a size of this many bits as a power of two, since a float cannot be trusted with
# the last digits of a much larger one.
_MOST_BITS_SHOWN = 40

# An exact figure is a sum over all classes, each with a count for every letter. These cap its time.
_MAX_SUMMED_CLASSES = 1 << 16
_MAX_SUMMED_COUNTS = 1 << 20
# The sum skips classes that are rarer than this. Together they have a chance below 1e-17.
_NEGLIGIBLE_CHANCE = 1e-22
# Past those limits, a lower bound on the efficiency that is this tight saves a slow simulation.
_MAX_BOUND_GAP = 0.005


class ArbitraryToUniform(BlockProtocol):
    """Elias's extractor, from independent symbols of unknown bias to fair ones (§4.4).

    Use it for a bent coin or a loaded die. Whatever the bias, all rearrangements of a block are
    equally likely. So the block's place among them is a uniform number, and the protocol emits that
    in base `c`. The share of the entropy that is lost falls as log(k)/k. It is stop-safe.

    The arguments `d`, `c` and `k` are kept as attributes.

    Args:
        d: The number of different input symbols, at least 2. The source is `Biased(d)`.
        c: The number of different output symbols, at least 2. The target is `uniform(c)`.
        k: The length of a block, in input symbols, at least 2.
        first: The length of the first block, from 1 to `k`. Blocks then double up to `k`, so that
            output begins early. By default all have the length `k`.

    Raises:
        TypeError: An argument is not an integer.
        ValueError: An argument is out of range, or `k * log2(d)` is above `2**18`. Or no block has
            as many as `c` rearrangements, so that nothing could ever be emitted.

    Examples:
        Four blocks have a single 1, so each of them gives two bits. A block of zeros gives none.

        >>> import arandom as ar
        >>> from arandom.protocols import ArbitraryToUniform
        >>> ArbitraryToUniform(2, 2, k=4).run([0, 0, 1, 0, 0, 0, 0, 0]).tolist()
        [1, 0]
        >>> coin = ar.Distribution([1, 3])
        >>> [round(ArbitraryToUniform(2, 2, k).efficiency(coin), 3) for k in (4, 32, 256)]
        [0.397, 0.822, 0.971]
    """

    def __init__(self, d: int, c: int, k: int, *, first: int | None = None) -> None:
        self.d = integer("d", d, 2)
        self.c = integer("c", c, 2)
        self.k = block_length(k, self.d, least=2)
        bits = _log_largest_class(self.d, self.k)
        if bits < math.log2(self.c) - _ROUNDING_MARGIN:
            most = round(2**bits) if bits < _MOST_BITS_SHOWN else f"2**{bits:.0f}"
            raise ValueError(
                f"k must be larger: a block of {k} has at most {most} rearrangements, "
                f"and one output needs {brief(c)}"
            )
        self.source = Biased(self.d)
        self.target = uniform(self.c)
        first_length = self.k if first is None else integer("first", first, 1, self.k)
        self.start = (first_length, ())

    def _emit(self, block: Word) -> Word:
        return extract(block, self.c)

    def _machine(self) -> Machine:
        return _EliasMachine(self)

    def _efficiency(self, source: Distribution) -> Figure:
        """An exact sum if that is quick, else a bound if that is tight, and else a simulation."""
        consumed = self.k * source.entropy
        summed = _sum_over_classes(self.c, self.k, source)
        if summed is not None:
            return Figure(summed.mean_digits * math.log2(self.c) / consumed)

        shortfall = most_bits_lost(self.c)
        if shortfall < _MAX_BOUND_GAP * consumed:
            produced = _mean_log_size(self.k, source) - shortfall
            return Figure(produced / consumed, "lower bound")

        # The short first blocks do not count in the long run.
        steady = ArbitraryToUniform(self.d, self.c, self.k)
        return _simulation.efficiency_of_blocks(steady, source, self.k)

    def _latency(self, source: Distribution) -> Figure:
        return block_latency(self.c, self.k, source)

    def __repr__(self) -> str:
        first_length = self.start[0]
        first = f", first={first_length}" if first_length < self.k else ""
        return f"ArbitraryToUniform({brief(self.d)}, {brief(self.c)}, {self.k}{first})"


def extract(block: Word, c: int) -> Word:
    """The uniform digits below `c` that a block's rank among its rearrangements gives."""
    number, size = rank(block)
    return expand(number, size, c)


def extractor(d: int, c: int, k: int) -> "EliasExtractor":
    """An extractor for blocks of at most `k` symbols below `d`, compiled if possible."""
    if _kernel and d <= KERNEL_MAX_D and c <= _KERNEL_MAX_C:
        compiled: EliasExtractor = _kernel.EliasExtractor(d, c, k)
        return compiled
    return EliasExtractor(c)


class EliasExtractor:
    """Applies `extract` to blocks that arrive in pieces. It is the kernel's Python fallback."""

    def __init__(self, c: int) -> None:
        self._c = c
        self._block: list[int] = []

    def feed(self, symbols: Array, ends: Array) -> Array:
        """The digits of the blocks that end at the offsets `ends` in `symbols`.

        The symbols after the last end are kept, and begin the next block.
        """
        outputs: list[int] = []
        *completing_pieces, rest = np.split(symbols, ends)
        for piece in completing_pieces:
            outputs += extract((*self._block, *piece.tolist()), self._c)
            self._block.clear()
        self._block += rest.tolist()
        return np.array(outputs, smallest_dtype(0, self._c - 1))


class _EliasMachine(Machine):
    """Works out where the blocks end, and leaves their symbols to an extractor."""

    def __init__(self, protocol: ArbitraryToUniform) -> None:
        self._protocol = protocol
        self._extractor = extractor(protocol.d, protocol.c, protocol.k)
        self._length: int = protocol.start[0]  # of the current block, once it is complete
        self._filled = 0  # how many of its symbols the extractor holds

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        k = self._protocol.k
        # This is the offset of the current block, which is negative if an earlier call began it.
        block_start = -self._filled
        growing_ends = []
        while self._length < k and block_start + self._length <= len(symbols):
            block_start += self._length
            growing_ends.append(block_start)
            self._length = min(2 * self._length, k)

        # If the blocks have not yet grown to k, the input has run out, and this range is empty.
        ends = np.arange(block_start + self._length, len(symbols) + 1, k, dtype=np.int64)
        block_start += k * len(ends)
        self._filled = len(symbols) - block_start
        if growing_ends:
            ends = np.concatenate([growing_ends, ends])
        return len(symbols), self._extractor.feed(symbols, ends)

    def drain(self, limit: int) -> Array:
        # An end at offset 0 completes the current block with the symbols that it has.
        self._filled = 0
        no_symbols = np.empty(0, self._protocol.source.dtype)
        return self._extractor.feed(no_symbols, np.zeros(1, np.int64))

    def held(self, bits_per_symbol: float) -> float:
        return self._filled * bits_per_symbol


def block_latency(c: int, k: int, source: Distribution) -> Figure:
    """The expected wait for a digit below `c`, from the start of a block of `k` symbols.

    As a latency it is a lower bound, since a state within a block may be worse. If the classes are
    too many to sum, every block is taken to emit, which can only lower it.
    """
    summed = _sum_over_classes(c, k, source)
    chance_of_output = 1 if summed is None else summed.chance_of_output
    wait = k / chance_of_output if chance_of_output else math.inf
    return Figure(wait, "lower bound")


class _BlockOutput(NamedTuple):
    """What one block emits: how many digits on average, and its chance to emit any."""

    mean_digits: float
    chance_of_output: float


def _sum_over_classes(c: int, k: int, source: Distribution) -> _BlockOutput | None:
    """What a block of `source` emits, or None if there are too many classes to sum."""
    letters = length(source.support)
    limit = min(_MAX_SUMMED_CLASSES, _MAX_SUMMED_COUNTS // letters)
    if count_classes(letters, k, limit) > limit:
        return None
    # One block's probability can be too small for a float, and a class's size too large, so they
    # are multiplied as logarithms. A letter's information is -log2 of its probability.
    information = tables(source).information[source.support].tolist()
    mean_digits = 0.0
    chance_of_output = 0.0
    for counts, size in classes(letters, k):
        block_information = sum(map(float.__mul__, information, counts))
        chance = 2 ** (math.log2(size) - block_information)
        if chance > _NEGLIGIBLE_CHANCE:
            mean_digits += chance * mean_length(size, c)
            silent_share = (size % c) / size
            chance_of_output += chance * (1 - silent_share)
    return _BlockOutput(mean_digits, chance_of_output)


def _mean_log_size(k: int, source: Distribution) -> float:
    """The expected log2 of the size of a block's class, without a sum over the classes.

    The size is k! over the factorial of each letter's count. So its logarithm has one term for each
    letter, and a single letter's count has a binomial distribution.
    """
    counts = np.arange(k + 1)
    other_counts = counts[::-1]
    log_factorials = np.array([math.lgamma(count + 1) for count in counts])
    log_choices = log_factorials[-1] - log_factorials - log_factorials[::-1]

    # Equally likely letters have the same term, so each probability is worked out once.
    probabilities = tables(source).floats
    distinct, repeats = np.unique(probabilities[probabilities > 0], return_counts=True)
    mean = log_factorials[-1]
    for p, letters in zip(distinct, repeats, strict=True):
        binomial = np.exp(log_choices + counts * math.log(p) + other_counts * math.log1p(-p))
        mean -= letters * (binomial @ log_factorials)
    return float(mean) / math.log(2)


def _log_largest_class(d: int, k: int) -> float:
    """log2 of the size of the largest class, in which the letter counts are as even as can be."""
    # Every letter comes `each` times, and `extra` of the letters once more.
    each, extra = divmod(k, d)
    letters_used = min(d, k)
    log_of_factorials = letters_used * math.lgamma(each + 1) + extra * math.log(each + 1)
    return (math.lgamma(k + 1) - log_of_factorials) / math.log(2)
