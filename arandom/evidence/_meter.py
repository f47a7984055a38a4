"""Measures the entropy in the symbols that pass a point, for a stream's statistics."""

import math

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._chain import ChainTables, MarkovChain, chain_tables
from arandom.models._distribution import Distribution, tables
from arandom.models._model import Known, Model, order_of
from arandom.models._unknown import MinEntropy

from ._counting import add_word_counts, fitted_information, look_up_and_sum

# The largest table of counts that a meter keeps, which takes 8 MB. It is a trade of memory for
# accuracy: a model that needs a larger one is charged its `nominal_rate`.
_MAX_CELLS = 1 << 20


class Meter:
    """Adds up -log2 p over symbols, where p is the chance that the model gives to each.

    `Biased` and `Markov` leave the chances unknown. For them the meter counts how often each
    symbol follows each context, and uses the chances that fit those counts best.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._order = order_of(model)
        states_its_entropy = isinstance(model, Known | MinEntropy)
        self._fitted = not states_its_entropy and model.size ** (self._order + 1) <= _MAX_CELLS
        self.count = 0
        self._bits = 0.0  # the total, unless the chances are fitted
        self._word_counts: Array | None = None  # made when the first symbol needs it
        self._context = np.empty(0, model.dtype)  # the last `order` symbols

    def add(self, symbols: Array) -> None:
        """Count the next symbols of the sequence."""
        model = self._model
        self.count += len(symbols)
        if isinstance(model, Distribution) and not model.is_uniform:
            self._bits += look_up_and_sum(symbols, tables(model).information)
        elif isinstance(model, MarkovChain):
            self._add_steps(chain_tables(model), symbols)
        elif not self._fitted:
            self._bits = self.count * nominal_rate(model)
        elif len(symbols):
            if self._word_counts is None:
                self._word_counts = np.zeros(model.size ** (self._order + 1), np.int64)
            if self._order:
                # The first symbols of this chunk have their context in the chunk before.
                symbols = np.concatenate([self._context, symbols])
                self._context = symbols[-self._order :].copy()
            add_word_counts(symbols, model.size, self._order + 1, self._word_counts)

    def _add_steps(self, chain: ChainTables, symbols: Array) -> None:
        if len(symbols):
            before = self._context[0] if len(self._context) else chain.start
            steps = chain.steps(before, symbols)
            self._bits += look_up_and_sum(steps, chain.information.reshape(-1))
            self._context = symbols[-1:].copy()

    @property
    def bits(self) -> float:
        """The entropy of all the symbols so far."""
        if self._word_counts is None:
            return self._bits
        return fitted_information(self._word_counts.reshape(-1, self._model.size))


def nominal_rate(model: Model) -> float:
    """The bits in a symbol by the model alone: its entropy, its credit, or the most possible."""
    if isinstance(model, MinEntropy):
        return model.bits
    if isinstance(model, Known):
        return model.entropy
    return math.log2(model.size)
