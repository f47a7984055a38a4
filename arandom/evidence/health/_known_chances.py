"""Builds the tests of frequencies for symbols whose chances are known."""

from collections.abc import Iterator

import numpy as np

from arandom._arguments import brief
from arandom._integers import divide_up
from arandom.evidence._views import Column, Reading
from arandom.models._alphabet import Array
from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution, tables

from ._table_tests import Frequencies, Transitions

LISTED = 1 << 16  # Up to so many values, each has a count of its own.


def frequencies(reading: Reading, model: Distribution) -> Frequencies:
    """Of each symbol."""
    labels = model.labels
    chances = tables(model).floats
    return Frequencies(reading, reading.itself, chances, lambda symbol: brief(labels[symbol]))


def transitions(reading: Reading, model: MarkovChain) -> Transitions:
    """Of the symbols that follow each."""
    labels = model.labels
    return Transitions(reading, chain_tables(model).floats, lambda symbol: brief(labels[symbol]))


def fair_frequencies(reading: Reading) -> Frequencies:
    """Of the bits or bytes of fair symbols."""
    chances = np.full(reading.size, 1 / reading.size)
    return Frequencies(reading, reading.itself, chances, f"the {reading.noun} {{:#x}}".format)


def frequencies_of_digits(reading: Reading, model: Distribution) -> Iterator[Frequencies]:
    """Of the high and low parts of wide symbols, whose counts fill sooner than their own."""
    if model.size > 256:
        yield _of_digit(reading, model, divide_up(model.size, 256), 256)
        yield _of_digit(reading, model, 1, 256)
    if model.size > LISTED:
        yield _of_digit(reading, model, 1, LISTED)


def _of_digit(reading: Reading, model: Distribution, divisor: int, base: int) -> Frequencies:
    """Of symbol // divisor % base, where one of the two steps does nothing."""
    size = model.size
    dtype = np.min_scalar_type(base - 1)

    def digits(symbols: Array) -> Array:
        high_part = symbols // divisor if divisor > 1 else symbols
        return high_part.astype(dtype)  # This cuts off all but the last digit.

    if not model.is_uniform:
        chances = np.bincount(digits(np.arange(size)), tables(model).floats, base)
    elif divisor > 1:
        symbols_from_here_on = float(size) - float(divisor) * np.arange(base)
        chances = np.clip(symbols_from_here_on, 0, float(divisor)) / float(size)
    else:
        has_one_more = np.arange(base) < size % base
        chances = (float(size // base) + has_one_more) / float(size)
    part = "high" if divisor > 1 else "low"
    values = Column(base, lambda view: digits(view.symbols))
    return Frequencies(reading, values, chances, lambda _: f"symbols with one {part} part")
