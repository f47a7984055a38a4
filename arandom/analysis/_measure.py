"""A protocol's efficiency as observed, to set beside the computed one."""

from arandom._arguments import integer
from arandom.models._model import Known
from arandom.protocols._protocol import Protocol, actual_source
from arandom.protocols.metrics import _simulation
from arandom.protocols.metrics._figure import Figure

# The whole input and output are held in memory, so their size needs a limit.
MAX_COUNT = 1 << 28


def measure(
    protocol: Protocol, count: int = 100_000, *, source: Known | None = None, seed: int = 0
) -> Figure:
    """Estimate a protocol's efficiency by running it on simulated input.

    `Protocol.efficiency` is the figure for an endless input. Use this function to check that
    figure, or to see what an input of some length yields. The input ends after `count` symbols, and
    the protocol then flushes what it still holds.

    Args:
        protocol: The protocol to run.
        count: The number of input symbols, from 1 to `2**28`. The default is 100,000. A short input
            tends to give less than the efficiency in the long run.
        source: The model from which they are drawn, as for `Protocol.efficiency`.
        seed: The seed of the pseudo-random input, at least 0. The default is 0. The same seed gives
            the same symbols.

    Returns:
        The information in the output over that in the input, as a figure of the kind "estimate".

    Raises:
        TypeError: `protocol` is not a protocol, or `count` or `seed` is not an integer.
        ValueError: `count` or `seed` is out of range, or `Protocol.efficiency` refuses `source`.

    Examples:
        >>> import arandom as ar
        >>> measured = ar.measure(ar.protocols.VonNeumann(), source=ar.Distribution([1, 3]))
        >>> round(measured, 2), measured.kind
        (0.23, 'estimate')
    """
    count = integer("count", count, 1, MAX_COUNT)
    actual = actual_source(protocol, source)
    return _simulation.efficiency(protocol, actual, count, seed, flush=True)
