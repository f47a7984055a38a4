"""Von Neumann's extractor: the first and simplest way to fair bits from a biased coin."""

import numpy as np

from arandom import _kernels
from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution, tables, uniform
from arandom.models._unknown import Biased
from arandom.protocols._blocks import BlockProtocol
from arandom.protocols._protocol import Word
from arandom.protocols.metrics._figure import Figure

_kernel = _kernels.load("arandom.protocols.extractors._von_neumann_kernel")


class VonNeumann(BlockProtocol):
    """Von Neumann's extractor, from a coin of unknown bias to fair bits.

    Whatever the bias, the pairs 01 and 10 are equally likely. So it reads pairs of independent
    bits, and emits the first bit of each pair that differs. It is simple and stop-safe, but keeps
    at most a quarter of the entropy. `Peres` and `ArbitraryToUniform` can keep nearly all.

    Its source is `Biased(2)`, and its target is `uniform(2)`. Its block length `k` is 2.

    Examples:
        >>> from arandom.protocols import VonNeumann
        >>> VonNeumann().run([0, 1, 1, 1, 1, 0, 0, 0]).tolist()
        [0, 1]
    """

    k = 2

    def __init__(self) -> None:
        self.source = Biased(2)
        self.target = uniform(2)
        self.start = (2, ())

    def _emit(self, block: Word) -> Word:
        # A flush may bring a single bit. It is then compared with itself, and gives nothing.
        return block[:1] if block[0] != block[-1] else ()

    def _emit_rows(self, blocks: Array) -> Array:
        if _kernel:
            return np.asarray(_kernel.extract(blocks.reshape(-1)))
        firsts = blocks[:, 0]
        return np.asarray(firsts[firsts != blocks[:, -1]])

    def _efficiency(self, source: Distribution) -> Figure:
        # Two flips give a bit with a chance of 2pq, which is pq bits for each flip.
        return Figure(tables(source).floats.prod() / source.entropy)

    def __repr__(self) -> str:
        return "VonNeumann()"
