"""Conditioners: near-uniform output from a source of which only the min-entropy is known.

No protocol makes exactly uniform output from every such source. The source's model *credits* each
symbol with some bits of min-entropy. A conditioner reads a block that is credited with more bits
than it will emit, and hashes it. The surplus is what brings the output close to uniform.

`_sha256` needs no seed, but trusts its hash. `_toeplitz` needs a seed, and has a proof.
"""

import math
from abc import abstractmethod

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution
from arandom.protocols._blocks import BlockProtocol
from arandom.protocols._protocol import Word
from arandom.protocols.metrics._figure import Figure


class Conditioner(BlockProtocol):
    """Hashes each block of `k` symbols into `_outputs` symbols of the target."""

    _outputs: int

    @property
    @abstractmethod
    def _caveats(self) -> tuple[str, ...]:
        """What is promised in place of exactness. A conditioner must say something."""

    @abstractmethod
    def _emit_rows(self, blocks: Array) -> Array:
        """The hashes of the rows, joined. A flush brings one row that is shorter than `k`."""

    def _emit(self, block: Word) -> Word:
        one_row = np.array([block], self.source.dtype)
        return tuple(self._emit_rows(one_row).tolist())

    @property
    def capacity(self) -> Figure:
        """The memory in bits: log2 of the number of unfinished blocks, which are the states."""
        # The states are the words shorter than k, and over d letters there are (d^k - 1) / (d - 1)
        # of them. That number can have millions of digits, so only its logarithm is computed.
        bits = self.k * math.log2(self.source.size)
        return Figure(bits + math.log2(1 - 2**-bits) - math.log2(self.source.size - 1))

    def _efficiency(self, source: Distribution) -> Figure:
        return Figure(self._outputs * self.target.entropy / (self.k * source.entropy))

    def _latency(self, source: Distribution) -> Figure:
        return Figure(self.k)
