"""Von Neumann's extractor: the first and simplest way to fair bits from a biased coin."""

import numpy as np

from .._alphabet import Array
from .._distribution import Distribution, uniform
from .._models import Biased
from ._blocks import BlockProtocol
from ._figure import Figure
from ._protocol import Word


class VonNeumann(BlockProtocol):
    """Reads pairs of independent bits, and emits the first of each pair that differs."""

    k = 2

    def __init__(self) -> None:
        self.source, self.target, self.start = Biased(2), uniform(2), (2, ())

    def _emit(self, block: Word) -> Word:
        return block[:1] if block[0] != block[-1] else ()

    def _emit_rows(self, blocks: Array) -> Array:
        if blocks.shape[1] < 2:
            return np.empty(0, np.uint8)
        # As one little-endian number, 1 0 is 1 and 0 1 is 256. Indices are much faster than
        # a mask, whose every entry is a branch that cannot be predicted.
        pairs = blocks.reshape(-1).view("<u2")
        differing = np.flatnonzero((pairs == 1) | (pairs == 256))
        return pairs.take(differing).astype(np.uint8)

    def _efficiency(self, source: Distribution) -> Figure:
        return Figure(source._floats.prod() / source.entropy)

    def __repr__(self) -> str:
        return "VonNeumann()"
