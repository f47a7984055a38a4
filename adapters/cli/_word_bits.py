"""The option --as-bits, which reads each word of the input as its bits.

A device may gather its noisy bits into words, and print those as numbers. An extractor for biased
words learns the chance of each word apart, and so keeps only a part of the entropy of wide ones.
As bits, the same input keeps nearly all.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import arandom as ar

from ._options import Assumption, Spec

Array = NDArray[Any]

_WIDEST = 64


def word_width(size: int) -> int | None:
    """The bits in a word that has `size` values, or None if those are no whole number of bits."""
    width = size.bit_length() - 1
    return width if size == 1 << width and 1 <= width <= _WIDEST else None


def bits_of_words(words: Array, width: int) -> Array:
    """The `width` bits of each word, high bit first, in one flat array."""
    rows = np.unpackbits(words.astype(">u8").view(np.uint8)).reshape(-1, _WIDEST)
    return rows[:, _WIDEST - width :].reshape(-1)


def model_of_words(words: Spec, bit_model: ar.Model) -> ar.Model:
    """The model under which `words` are read, if their bits have the `bit_model`.

    It is of the same kind, so that the rules on gaps and on exactness apply to the words too.
    """
    if isinstance(bit_model, ar.Distribution):
        return words.distribution
    width = words.distribution.size.bit_length() - 1
    if isinstance(bit_model, ar.MinEntropy):
        return words.assuming(Assumption(bits=bit_model.bits * width))
    return words.assuming(Assumption(order=math.ceil(bit_model.order / width)))


class AsBits(ar.Stage):
    """Cuts words into their bits, of which `bit_model` is assumed."""

    stop_safe = True
    keeps_symbols = False

    def __init__(self, model: ar.Model, bit_model: ar.Model) -> None:
        self.model = bit_model
        self._width = model.size.bit_length() - 1

    def process(self, symbols: Array) -> Iterator[Array]:
        yield bits_of_words(symbols, self._width)
