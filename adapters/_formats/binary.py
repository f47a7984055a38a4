"""Bytes to symbols: packed, or one symbol a byte."""

from collections.abc import Iterator

import numpy as np

from arandom._alphabet import Array
from arandom._errors import FormatError
from arandom._models import Model

_PACKED_BITS = {2**bits: bits for bits in (1, 2, 4, 8, 16, 32, 64)}
_SAMPLE_PROBE = 4096


def can_pack(model: Model) -> bool:
    """Whether bytes divide evenly into the model's symbols."""
    return model.size in _PACKED_BITS


def byte_labels(model: Model) -> list[int] | None:
    """The model's labels, if each is a value of a byte."""
    if model.size <= 256 and all(type(x) is int and 0 <= x < 256 for x in model.labels):
        return list(model.labels)
    return None


class Packed:
    """Several symbols to a byte, or several bytes to a symbol."""

    def __init__(self, model: Model, bit_order: str) -> None:
        self.bits, self._big = _PACKED_BITS[model.size], bit_order == "big"
        self._rest = b""

    def feed(self, data: bytes, final: bool) -> Iterator[Array]:
        if self.bits > 8:
            width, data = self.bits // 8, self._rest + data
            self._rest = data[len(data) - len(data) % width :]
            stored = f"{'>' if self._big else '<'}u{width}"
            yield np.frombuffer(data, stored, len(data) // width).astype(f"u{width}")
            if final and self._rest:
                raise FormatError(f"the input ends {len(self._rest)} bytes into a word of {width}")
            return
        values: Array = np.frombuffer(data, np.uint8)
        if self.bits == 1:
            values = np.unpackbits(values, bitorder="big" if self._big else "little")
        elif self.bits < 8:
            shifts = np.arange(0, 8, self.bits, dtype=np.uint8)[:: -1 if self._big else 1]
            values = (values[:, None] >> shifts).reshape(-1) & (1 << self.bits) - 1
        yield values


class Samples:
    """One symbol a byte: its label, such as a die's face, or else its number from 0.

    The first byte that fits only one of the two readings decides between them.
    """

    bits = 8

    def __init__(self, model: Model) -> None:
        if model.size > 256:
            raise ValueError(f"format 'samples' holds at most 256 symbols, got {model}")
        self._numbers = list(range(model.size))
        self._values = byte_labels(model) or self._numbers
        self._telling = set(self._numbers) ^ set(self._values)
        self._held, self._offset = b"", 0

    def feed(self, data: bytes, final: bool) -> Iterator[Array]:
        if self._telling:
            self._held += data
            first = next((b for b in self._held[:_SAMPLE_PROBE] if b in self._telling), None)
            if first is None and not final and len(self._held) < _SAMPLE_PROBE:
                return
            if first in self._numbers:
                self._values = self._numbers
            data, self._held, self._telling = self._held, b"", set()
        good = len(data)
        if strays := data.translate(None, bytes(self._values)):
            good = data.index(strays[0])
        table = bytes.maketrans(bytes(self._values), bytes(self._numbers))
        yield np.frombuffer(data[:good].translate(table), np.uint8)
        self._offset += good
        if strays:
            raise FormatError(
                f"byte {self._offset:,} is {strays[0]}, but the samples run from "
                f"{min(self._values)} to {max(self._values)}; for random bytes use --from bytes"
            )
