"""The Markov chains that fit a sample best, one of each order, and how they compare.

A chain of higher order always fits better. If it adds nothing true, twice the nats that it saves
are a chi-square, with one degree of freedom for each chance that it adds. The nats then have half
that number as both their mean and their variance.
"""

import math
from functools import cached_property

import numpy as np

from arandom.evidence._counting import dense, fitted_information, words
from arandom.models._alphabet import Array

# These limit the orders of chain that are tried. The first three are tuned choices: looser ones
# would try higher orders, in more time and on emptier tables, which understate the entropy.
_MAX_ORDER = 12
_MAX_CELLS = 1 << 20
_SYMBOLS_PER_CELL = 16
_MAX_CONTEXTS = 1 << 21  # the default extractor takes no chain with more
# An order must save this many standard deviations more than chance does. The threshold is low,
# since an order that passes it is only tried, and only after all lower ones have failed.
_ORDER_SIGMAS = 2
# To reject a lower order it must save far more: twice the chance mean, plus these nats. That
# covers the chi-square's tail down to 10**-4, and its error on tables with nearly empty cells.
_REJECTING_NATS = 12
# For a large table that threshold is far too high, so a lower one is enough: the chance mean
# with a margin for nearly empty cells, and some standard deviations. By chance, a cell that is
# expected about once saves 1.16 times what a chi-square would, and no cell saves more.
_REJECTING_SIGMAS = 5
_GAIN_OF_SPARSE_CELLS = 1.2
# The overfit of a chain is taken to be this many standard deviations below its mean. It is a tuned
# choice: with fewer, a true chain would more often be rejected.
_OVERFIT_SIGMAS = 4


def ranks_of(sample: Array) -> Array:
    """The symbols numbered without gaps, in the narrowest type that holds them."""
    ranks = dense(sample)
    return ranks.astype(np.min_scalar_type(ranks.max()), copy=False)


class Chains:
    """The best chain of each order that a sample of symbols below `size` is long enough to fit.

    `entropies` has the bits a symbol under each that may be advised, by order. Still higher orders
    are fitted only to reject those.
    """

    def __init__(self, sample: Array, size: int, order: int | None = None) -> None:
        """With an `order`, the chains go up to that one, however short the sample."""
        self._sample = sample
        self._ranks = ranks_of(sample)
        self._used = max(int(self._ranks.max()) + 1, 2)  # how many values occur
        self._tables = self._count_words(self._highest_order() if order is None else order)
        self._entropies = tuple(fitted_information(x) / int(x.sum()) for x in self._tables)
        self.entropies = tuple(
            bits
            for order, bits in enumerate(self._entropies[: _MAX_ORDER + 1])
            if size**order <= _MAX_CONTEXTS
        )

    def explains_more(self, order: int) -> bool:
        """Whether this order fits better than the one below it, by more than chance would.

        A higher order is harder to reject, so without this check one would pass merely for that.
        """
        saved, by_chance = self._nats_saved(order - 1, order)
        return saved > by_chance + _ORDER_SIGMAS * math.sqrt(by_chance)

    def far_better_order(self, order: int, tolerated_bits: float) -> int | None:
        """The first order that rejects this one, if `tolerated_bits` a symbol are allowed for."""
        tolerated = tolerated_bits * len(self._sample) * math.log(2)
        for higher in range(order + 1, len(self._entropies)):
            saved, by_chance = self._nats_saved(order, higher)
            if_large = _GAIN_OF_SPARSE_CELLS * by_chance + _REJECTING_SIGMAS * math.sqrt(by_chance)
            if saved > min(2 * by_chance, if_large) + _REJECTING_NATS + tolerated:
                return higher
        return None

    def least_rate(self, order: int) -> float:
        """The fewest bits that a symbol holds, if the sample comes from a chain of this order.

        The chain that fits best also fits some of the noise, so it finds too few bits. This
        *overfit* is about half a nat for each chance that was fitted, with a variance as large.
        A lower confidence bound on it is added back.
        """
        table = self._tables[order]
        # In each context that occurs, one chance follows from the others.
        fitted_chances = np.count_nonzero(table) - np.count_nonzero(table.any(axis=1))
        mean_overfit = fitted_chances / 2
        sure_overfit = max(mean_overfit - _OVERFIT_SIGMAS * math.sqrt(mean_overfit), 0)
        return float(fitted_information(table) + sure_overfit / math.log(2)) / len(self._sample)

    def residuals(self, order: int) -> Array:
        """Each symbol that has a context, less the mean of the symbols after that context."""
        table = self._tables[order]
        values = self._values.astype(float)
        means = (table * values).sum(axis=1) / np.maximum(table.sum(axis=1), 1)
        by_word = (values - means[:, None]).reshape(-1)
        return np.asarray(by_word[words(self._ranks, self._used, order + 1)])

    def information(self, order: int, positions: Array) -> float:
        """The bits that the symbols at these positions hold. Each must have a whole context."""
        table = self._tables[order]
        contexts = self._contexts_at(positions, order)
        chances = table[contexts, self._ranks[positions]] / table.sum(axis=1)[contexts]
        return float(-np.log2(chances).sum())

    def chance_of_bit(self, order: int, positions: Array, bit: int) -> float:
        """The mean chance that this `bit` of the symbols at these positions is set."""
        table = self._tables[order]
        is_set = ((self._values >> bit) & 1).astype(bool)
        by_context = table[:, is_set].sum(axis=1) / np.maximum(table.sum(axis=1), 1)
        return float(by_context[self._contexts_at(positions, order)].mean())

    @cached_property
    def _values(self) -> Array:
        """The symbol that has each rank."""
        values = np.zeros(self._used, self._sample.dtype)
        values[self._ranks] = self._sample
        return values

    def _contexts_at(self, positions: Array, order: int) -> Array:
        contexts = np.zeros(len(positions), np.intp)
        for back in range(order, 0, -1):
            contexts = contexts * self._used + self._ranks[positions - back]
        return contexts

    def _highest_order(self) -> int:
        most_cells = min(len(self._sample) // _SYMBOLS_PER_CELL, _MAX_CELLS)
        order = 0
        while self._used ** (order + 2) <= most_cells:
            order += 1
        return order

    def _count_words(self, highest_order: int) -> list[Array]:
        """For each order, the counts by (context, next symbol). The sample is read only once."""
        used = self._used
        longest = words(self._ranks, used, highest_order + 1).astype(np.intp)
        counts = np.bincount(longest, minlength=used ** (highest_order + 1)).astype(np.int64)
        tables = [counts.reshape(-1, used)]
        for length in range(highest_order, 0, -1):
            # Every shorter word is the end of a longer one, but for the sample's first.
            counts = counts.reshape(used, -1).sum(axis=0)
            counts[words(self._ranks[:length], used, length)] += 1
            tables.insert(0, counts.reshape(-1, used))
        return tables

    def _nats_saved(self, lower: int, higher: int) -> tuple[float, float]:
        """What the `higher` order saves over the `lower`, and what chance would on average."""
        saved_per_symbol = self._entropies[lower] - self._entropies[higher]
        added_chances = (self._used**higher - self._used**lower) * (self._used - 1)
        return saved_per_symbol * len(self._sample) * math.log(2), added_chances / 2
