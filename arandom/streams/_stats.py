"""An account of where a stream's entropy went."""

from dataclasses import dataclass
from typing import NamedTuple

from arandom._pickles import public


class SourceStats(NamedTuple):
    """One source's part of the `Stats`."""

    symbols: int  # How many were read from it.
    bits: float  # Their entropy.
    held: float  # How much of that is still in the source's own node.
    estimated: bool  # Whether the model leaves the probabilities unknown.


@public
@dataclass(frozen=True)
class Stats:
    """An account of the symbols and the entropy that have gone into a stream or pool, and come out.

    The property `stats` of a stream or a pool gives one, which does not change afterwards. Use it
    to see how much of a scarce source is wasted. The entropy of some symbols is the sum of their
    -log2 p, in bits, where p is a symbol's probability.

    Attributes:
        consumed: How many symbols have come from the sources. For a pool, that includes the
            spare's.
        delivered: How many symbols have gone to the reader. For a pool, it counts the draws.
        buffered: How many symbols are ready for the reader. For a pool, it counts the bytes in the
            reserve.
        entropy_consumed: The entropy of the consumed symbols, in bits.
        entropy_delivered: The entropy of the delivered symbols or draws, in bits.
        entropy_buffered: The entropy that is still inside, in bits. It includes what every stage
            holds.
        estimated: Whether the entropies are only estimates, because a source's model leaves its
            probabilities unknown.
        entropy_from_spare: The bits that a pool has taken from its spare. For a stream it is 0.

    Examples:
        >>> import random
        >>> import arandom as ar
        >>> data = random.Random(1).randbytes(1000)  # Seeded only so that the example repeats.
        >>> async with ar.stream(data) | ar.to(ar.uniform(6)) as rolls:
        ...     everything = [roll async for roll in rolls]
        ...     stats = rolls.stats
        >>> stats.consumed, stats.delivered
        (1000, 3093)
        >>> round(stats.entropy_consumed), round(stats.entropy_delivered)
        (8000, 7995)
        >>> round(stats.efficiency, 3)
        1.0
    """

    consumed: int
    delivered: int
    buffered: int
    entropy_consumed: float
    entropy_delivered: float
    entropy_buffered: float
    estimated: bool
    entropy_from_spare: float = 0.0

    @property
    def efficiency(self) -> float:
        """The entropy delivered, as a share of what was consumed and is no longer buffered.

        At 1, nothing was wasted. It is 0 as long as nothing has been spent.
        """
        spent = self.entropy_consumed - self.entropy_buffered
        return self.entropy_delivered / spent if spent > 0 else 0.0
