"""A protocol's efficiency as observed, to set beside the computed one."""

from .._arguments import integer
from .._distribution import Distribution
from ..protocols import _simulation
from ..protocols._figure import Figure
from ..protocols._protocol import Protocol, require_protocol

MAX_COUNT = 1 << 28


def measure(
    protocol: Protocol, count: int = 100_000, *, source: Distribution | None = None, seed: int = 0
) -> Figure:
    """Run a protocol on `count` pseudo-random symbols, and return the information out over in."""
    count = integer("count", count, 1, MAX_COUNT)
    return _simulation.efficiency(
        protocol, require_protocol("protocol", protocol)._actual(source), count, seed
    )
