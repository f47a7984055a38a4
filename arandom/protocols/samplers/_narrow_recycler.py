"""A recycler that gives each symbol early, at the price of a little more loss.

The usual recycler fills 64 bits before its first draw, and then draws several symbols at once. With
dice, that is 25 rolls spent in waiting. This one draws single symbols, from a state that is just
wide enough to keep misses rare.
"""

from arandom.models._distribution import Distribution

from ._recycler import MAX_BITS, Recycler
from ._recycler_draws import MARGIN_BITS

# Whole weights up to this total are used as they are, as the usual recycler uses them from bytes.
_LARGEST_EXACT_TOTAL = 1 << 40


class NarrowRecycler(Recycler):
    """A `Recycler` from fair bits, which draws once it has 16 bits more than one draw needs."""

    def __init__(self, target: Distribution) -> None:
        if target.is_uniform or (target.is_rational and target.total <= _LARGEST_EXACT_TOTAL):
            total = target.total
        else:
            # The chances are rounded to this denominator, which makes a residual as rare as a miss.
            total = len(target.support) << MARGIN_BITS
        # The state also needs room for the bit that it is reading.
        bits = (total - 1).bit_length() + MARGIN_BITS + 1
        super().__init__(2, target, min(bits, MAX_BITS))

    @property
    def _batch_limit(self) -> int:
        return 1

    def __repr__(self) -> str:
        return f"NarrowRecycler({self.target})"
