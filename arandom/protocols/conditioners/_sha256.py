"""The conditioner that needs no seed: SHA-256 of each block."""

import hashlib
import math
from fractions import Fraction

import numpy as np

from arandom._errors import TooLarge
from arandom.models._alphabet import Array
from arandom.models._distribution import uniform
from arandom.models._symbols import to_bits, width_of
from arandom.models._unknown import MinEntropy
from arandom.protocols._blocks import LARGE_FIRST_CHUNK

from ._conditioner import Conditioner

DIGEST_BITS = 256
# NIST SP 800-90C counts output as full entropy if 64 bits more went in than come out.
CREDITED_BITS = DIGEST_BITS + 64

# The limit of docs/guarantees.md, in symbols. A block is held in memory until it is complete.
MAX_BLOCK = 1 << 22


class Sha256(Conditioner):
    """Emits the 32 bytes of the digest of each block that `source` credits with 320 bits.

    A shorter last block gives nothing. Symbols enter the hash as numbers of equal width, high bit
    first, and zeros fill up a block's last byte.
    """

    _first_chunk = LARGE_FIRST_CHUNK

    def __init__(self, source: MinEntropy) -> None:
        # A division of floats could round down, and leave a block just short of its credit.
        self.k = math.ceil(CREDITED_BITS / Fraction(source.bits))
        if self.k > MAX_BLOCK:
            raise TooLarge(
                f"bits must be at least {CREDITED_BITS / MAX_BLOCK:.2g}, so that a block has at "
                f"most {MAX_BLOCK:,} symbols, got {source}"
            )
        self.source = source
        self.target = uniform(256)
        self.start = (self.k, ())
        self._outputs = DIGEST_BITS // 8

    @property
    def _caveats(self) -> tuple[str, ...]:
        return (
            f"each {DIGEST_BITS} bits are the SHA-256 of {self.k:,} symbols credited with "
            f"{CREDITED_BITS}, which is full entropy by NIST's rule if SHA-256 is a good hash",
        )

    def _emit_rows(self, blocks: Array) -> Array:
        if blocks.shape[1] < self.k:
            return np.empty(0, np.uint8)
        width = width_of(self.source.size)
        if width == 8:
            packed = blocks
        else:
            bits = to_bits(blocks.reshape(-1), width).reshape(len(blocks), -1)
            packed = np.packbits(bits, axis=1)
        # Taken as one opaque item, each row becomes a `bytes` without a step of Python.
        rows = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").reshape(-1).tolist()
        digests = [hashed.digest() for hashed in map(hashlib.sha256, rows)]
        # An array over `bytes` would be read-only.
        return np.frombuffer(bytearray(b"".join(digests)), np.uint8)

    def __repr__(self) -> str:
        return f"Sha256({self.source})"
