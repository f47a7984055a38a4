"""§4.5: a coin with bias 1/r to r - 1 uniform symbols.

The coin shows 0 with probability 1/r, and otherwise 1. A block of k flips with i ones so has the
*weight* (r-1)**i out of r**k. Let (r-1)**m be the largest power of r - 1 within r**k. Out of that
total, the same weight is the probability of a word of m - i uniform symbols.

So leave out some blocks, which emit nothing, until the weights of the others sum to (r-1)**m.
Give each of the others a word of m - i symbols, such that no word begins with another. The words
then form an exhaustive prefix code, and each comes just as often as a uniform stream begins with
it. Joined together, they are therefore a uniform stream. For r = 3 and k = 2, m is 3:

    block     11   10   01   00
    weight    4    2    2    1
    output    0    10   11   nothing

Unlike §4.4 this uses the number of ones too, which it can because the bias is known. The trap is
the choice of k. Unless r**k is only just above a power of r - 1, much of the weight is left out.
"""

import math
from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from fractions import Fraction

from arandom._arguments import brief, integer
from arandom.models._distribution import Distribution, uniform
from arandom.protocols._blocks import BlockProtocol, block_length
from arandom.protocols._protocol import Word
from arandom.protocols.arithmetic._arrangements import classes, rank
from arandom.protocols.arithmetic._digits import digits_of, floor_log
from arandom.protocols.metrics._figure import Figure

# The limit on k * log2(r). The coefficients and the first words are about 2k
# numbers of up to this many bits, so their memory grows with its square.
MAX_BLOCK_BITS = 1 << 15
# The limit above already rules out far smaller r, since k must be about r * ln(r) or more.
MAX_R = 1 << 16
# `good_k` computes its logarithm to this many decimal digits. That is a generous margin, since its
# test multiplies the error by about k**2, which is below 10**9.
_LOG_DIGITS = 40


class CoinToUniform(BlockProtocol):
    """A protocol from a coin with a known bias of 1/r to r - 1 equally likely symbols (§4.5).

    The coin shows 0 with the probability 1/r, and otherwise 1. The protocol reads blocks of `k`
    flips. Since it knows the bias, it can use a block's number of ones too, which
    `ArbitraryToUniform` must discard. Some blocks are left out and emit nothing, and so does a
    shorter last block. It is not stop-safe.

    Take `k` from `good_k(r)`. Along those lengths, the share of the entropy that is lost falls as
    1/k. In between, the output is still exact, but far more is lost.

    Its target is `uniform(r - 1)`. `r`, `k` and the tuple of `coefficients` in use are attributes.

    Args:
        r: The inverse of the probability of a 0, from 3 to `2**16`.
        k: The length of a block, in flips.
        coefficients: For each i from 0 to `k`, how many of the blocks with i ones are used. Each
            lies from 0 to `math.comb(k, i)`. The products `coefficients[i] * (r - 1)**i` must sum
            to the largest power of `r - 1` within `r**k`. The default is the choice that produces
            most.

    Raises:
        TypeError: One of the numbers is not an integer.
        ValueError: `r` is out of range, `k` is too small to emit anything, `k * log2(r)` is above
            `2**15`, or the coefficients do not fit.

    Examples:
        >>> from arandom.protocols import CoinToUniform
        >>> protocol = CoinToUniform(3, k=2)
        >>> protocol.source, protocol.target
        (Distribution([1, 2]), uniform(2))
        >>> protocol.coefficients  # The block 00 is left out.
        (0, 2, 1)
        >>> protocol.run([1, 1, 0, 0, 0, 1]).tolist()
        [0, 1, 1]
    """

    def __init__(self, r: int, k: int, coefficients: Sequence[int] | None = None) -> None:
        self.r = integer("r", r, 3, MAX_R)
        self.k = block_length(k, self.r, most_bits=MAX_BLOCK_BITS)
        # This is m, the length of the word for a block without ones.
        self._longest = floor_log(self.r**self.k, self.r - 1)
        if self._longest <= self.k:
            good = next(self.good_k(self.r), None)
            advice = f"the first good k is {good}" if good else "use ar.convert()"
            raise ValueError(f"k={k} is too small for r={r} to emit anything; {advice}")

        # available[i] is the number of blocks with i ones.
        available = [size for _, size in classes(2, self.k)]
        if coefficients is None:
            self.coefficients = self._best_coefficients(available)
        else:
            self.coefficients = self._checked_coefficients(coefficients, available)
        self._first_words = self._number_words()
        self.source = Distribution([1, self.r - 1])
        self.target = uniform(self.r - 1)
        self.start = (self.k, ())

    @staticmethod
    def good_k(r: int) -> Iterator[int]:
        """Iterate over the block lengths at which little is lost.

        They are the k for which `r**k` is just above a power of `r - 1`.

        Args:
            r: The inverse of the probability of a 0, from 3 to `2**16`.

        Returns:
            An iterator over those k in rising order, up to the limit on a block's length. For a
            large `r` there may be none.

        Raises:
            TypeError: `r` is not an integer.
            ValueError: `r` is out of range.

        Examples:
            >>> from itertools import islice
            >>> from arandom.protocols import CoinToUniform
            >>> list(islice(CoinToUniform.good_k(3), 4))
            [2, 7, 12, 24]
        """
        r = integer("r", r, 3, MAX_R)
        context = Context(prec=_LOG_DIGITS)
        log_of_r = Fraction(context.divide(Decimal(r).ln(context), Decimal(r - 1).ln(context)))

        def is_good(k: int) -> bool:
            # r**k is (r-1)**exponent, so m is the exponent's whole part. It must be above k, and
            # the lemma in §4.5 asks for a fractional part below 1 / (k + 1).
            exponent = k * log_of_r
            return exponent >= k + 1 and (exponent % 1) * (k + 1) < 1

        longest_block = int(MAX_BLOCK_BITS / math.log2(r))
        return (k for k in range(1, longest_block + 1) if is_good(k))

    def _best_coefficients(self, available: list[int]) -> tuple[int, ...]:
        """The coefficients that produce most.

        The weight to leave out is fixed. So it is taken from the blocks with the most ones first,
        since they would get the shortest words.
        """
        base = self.r - 1
        excess = self.r**self.k - base**self._longest
        weight = base**self.k
        most_ones_first = []
        for count in reversed(available):
            left_out = min(count, excess // weight)
            most_ones_first.append(count - left_out)
            excess -= left_out * weight
            weight //= base
        return tuple(reversed(most_ones_first))

    def _checked_coefficients(
        self, coefficients: Sequence[int], available: list[int]
    ) -> tuple[int, ...]:
        """The caller's coefficients, if there are such blocks and they make an exhaustive code."""
        if len(coefficients) != self.k + 1:
            raise ValueError(f"coefficients must number {self.k + 1}, got {len(coefficients)}")
        counts = [
            integer(f"coefficients[{ones}]", count, 0, most)
            for ones, (count, most) in enumerate(zip(coefficients, available, strict=True))
        ]
        base = self.r - 1
        total = sum(count * base**ones for ones, count in enumerate(counts))
        if total != base**self._longest:
            raise ValueError(
                f"coefficients[i] * {base}**i must sum to {base}**{self._longest}, "
                f"got {brief(total)}"
            )
        return tuple(counts)

    def _number_words(self) -> list[int]:
        """For each number of ones, the first word of such blocks, as a number in base r - 1.

        The words of one length are consecutive numbers, and shorter words come first. The next
        length begins at the first unused word with a 0 appended, so no word begins with another.
        """
        first_words = [0] * (self.k + 1)
        unused = 0
        for ones in reversed(range(self.k + 1)):
            first_words[ones] = unused
            unused = (unused + self.coefficients[ones]) * (self.r - 1)
        return first_words

    def _emit(self, block: Word) -> Word:
        if len(block) < self.k:
            return ()  # The code has no words for a shorter last block.
        ones = sum(block)
        number, _ = rank(block)
        if number >= self.coefficients[ones]:
            return ()  # This block is one of those that are left out.
        return digits_of(self._first_words[ones] + number, self.r - 1, self._longest - ones)

    @property
    def stop_safe(self) -> bool:
        """False, because the number of symbols that a block gives depends on their values."""
        # That breaks `fair_count`, which `stop_safe` also promises where the target is uniform.
        return False

    def _efficiency(self, source: Distribution) -> Figure:
        weighted_lengths = 0
        weight = 1
        for ones, count in enumerate(self.coefficients):
            weighted_lengths += (self._longest - ones) * count * weight
            weight *= self.r - 1
        mean_length = weighted_lengths / self.r**self.k
        return Figure(mean_length * self.target.entropy / (self.k * source.entropy))

    def _latency(self, source: Distribution) -> Figure:
        # This is the wait from the start of a block. A state within a block may be worse.
        all_weight = self.r**self.k
        used_weight = (self.r - 1) ** self._longest
        return Figure(self.k * all_weight / used_weight, "lower bound")

    def __repr__(self) -> str:
        return f"CoinToUniform({self.r}, {self.k})"
