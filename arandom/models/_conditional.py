"""The distribution that is left when only some symbols are kept, as after a filter.

For rational probabilities this is easy: the kept symbols keep their weights.

Irrational ones are known only by bounds. Each must be divided by P, the chance of all kept symbols
together, and the division magnifies the error of the bounds. If n symbols are kept, and each upper
bound is at most e too high, then one bound over the sum of them all is within n * e / P of the
truth. So to be right to some number of bits, we ask the original distribution for log2(n) +
log2(1 / P) bits more.
"""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial

from arandom._errors import NoChoice

from ._distribution import Distribution, uniform

# Bounds can never show that a real probability is 0, so the search for a lower bound above 0 must
# give up somewhere. It doubles its precision from the first of these to the second. Both are
# arbitrary: a larger second one accepts rarer symbols, and takes longer to refuse impossible ones.
_COARSEST_BITS = 64
_FINEST_BITS = 4096
# Precision that is asked for beyond what the bound above needs.
_MARGIN_BITS = 2


def conditional(distribution: Distribution, kept: Sequence[int]) -> Distribution:
    """The distribution of a symbol, given that it is one of `kept`, which must not be empty.

    The result renumbers the symbols in the order of `kept`, and they keep their labels.
    Raises `NoChoice` if none of them can be shown to occur.
    """
    labels = [distribution.labels[symbol] for symbol in kept]
    if distribution.is_uniform:
        return uniform(labels)
    if distribution.is_rational:
        weights = distribution.weights
        labelled = zip(labels, kept, strict=True)
        return Distribution({label: weights[symbol] for label, symbol in labelled})
    # This comes first even for a single symbol, since it refuses one that cannot occur.
    rarity_bits = _rarity_bits(distribution, kept)
    if len(kept) == 1:
        return uniform(labels)
    extra_bits = rarity_bits + len(kept).bit_length() + _MARGIN_BITS
    shares = _Shares(distribution, kept, extra_bits)
    return Distribution.real({x: partial(shares.of, place) for place, x in enumerate(labels)})


def _rarity_bits(distribution: Distribution, kept: Sequence[int]) -> int:
    """A number r such that the kept symbols together have a chance of at least 2**-r."""
    bits = _COARSEST_BITS
    while bits <= _FINEST_BITS:
        bounds = distribution.bounds(bits)
        kept_bounds = [bounds[symbol] for symbol in kept]
        least_chance = sum(low for low, _ in kept_bounds)
        if least_chance > 0:
            return int(1 / least_chance).bit_length()
        bits *= 2
    raise NoChoice(f"the symbols that are left have a chance below 2**-{_FINEST_BITS}, if any")


class _Shares:
    """The probabilities among the kept symbols. They are asked for one by one, but made at once."""

    def __init__(self, distribution: Distribution, kept: Sequence[int], extra_bits: int) -> None:
        self._distribution = distribution
        self._kept = kept
        self._extra_bits = extra_bits
        self._latest: tuple[int | None, list[Fraction]] = (None, [])

    def of(self, place: int, bits: int) -> Fraction:
        """The probability of the kept symbol at this place, to within 2**-bits."""
        known_bits, shares = self._latest
        if known_bits != bits:
            bounds = self._distribution.bounds(bits + self._extra_bits)
            highs = [bounds[symbol][1] for symbol in self._kept]
            total = sum(highs)
            shares = [high / total for high in highs]
            self._latest = (bits, shares)
        return shares[place]
