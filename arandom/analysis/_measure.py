"""A protocol's efficiency as observed, to set beside the computed one."""

from arandom._arguments import integer
from arandom.models._model import Known
from arandom.protocols._protocol import Protocol, actual_source
from arandom.protocols.metrics import _simulation
from arandom.protocols.metrics._figure import Figure

# The whole input and output are held in memory, so their size needs a limit. This one is arbitrary.
MAX_COUNT = 1 << 28


def measure(
    protocol: Protocol, count: int = 100_000, *, source: Known | None = None, seed: int = 0
) -> Figure:
    """Run a protocol on `count` pseudo-random symbols, and return the information out over in.

    The symbols are drawn from `source`, which is by default the protocol's own, and the same `seed`
    gives the same ones. The input then ends, and the protocol flushes what it still holds. The
    result is an estimate of its efficiency, which a short input makes too low.

    Raises TypeError if `protocol` is not a protocol or `count` is not an integer. Raises ValueError
    if `count` is not from 1 to 2**28, or if `source` does not fit the protocol, has no entropy, or
    is missing although the protocol's own is unknown.
    """
    count = integer("count", count, 1, MAX_COUNT)
    actual = actual_source(protocol, source)
    return _simulation.efficiency(protocol, actual, count, seed, flush=True)
