"""The guesses of the standard's predictors, for a whole sample at once.

In each *round*, a predictor guesses one symbol from those before, and is then shown it. A right
guess is a *hit*. A predictor consists of several subpredictors, such as one for each lag, each with
an index from 0. A mask has one bit for each index.

The subpredictors are ranked on a scoreboard, and the *winner* makes the predictor's guess. The
winner has the most hits so far. Among equals it is the one that hit last, and then the one with the
higher index. So it has the largest (score, time of last hit, index).

The standard gives all this as loops over the symbols, and `_guesses_kernel` runs such loops. They
would be far too slow in Python, so the versions here work on whole arrays, by one trick. A tuple
such as the above is packed into one integer, its most important field highest. Integers then
compare as the tuples do, and "the best so far" is a running maximum. They need up to 62 bits, so
each array that goes into one is made as int64. NumPy's default has only 32 on some machines.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from arandom import _kernels
from arandom.models._alphabet import Array

_kernel = _kernels.load("arandom.evidence.sp800_90b._guesses_kernel")

# The longest context: D in §6.3.9 and B in §6.3.10. A mask has as many bits.
ORDERS = 16
_NO_LIMIT = 1 << 30  # more pairs or contexts than the longest sample has

# The widths of the fields of packed integers.
_TIME_BITS = 27  # a position or a count, in a sample of up to 2**26 symbols
_INDEX_BITS = 7  # one of up to 128 lags
_ORDER_BITS = 4  # the index of one of the 16 orders
_SYMBOL_BITS = 8


class OrderResults(NamedTuple):
    """How the orders did in each round. Order k has the index k - 1."""

    hits: Array  # a mask of those that guessed right
    guessed: Array  # a mask of those that had a guess at all
    surest: Array  # the index with the highest count behind its guess; among equals, the later


class _OrderState(NamedTuple):
    """What one order knows at the start of each round."""

    contexts: Array  # a number for the context, or -1 if there is none that it could know
    guesses: Array  # the commonest follower of that context so far
    counts: Array  # how often that has followed it, or 0 if there is no guess


def as_bit(flags: Array, index: int) -> Array:
    """Masks that have the bit of this index set where the flag is true."""
    return flags * np.uint16(1 << index)  # NumPy widens and multiplies in one pass


def _low_field(packed: Array, bits: int) -> Array:
    """The last field of packed integers, which has this many bits."""
    return packed & ((1 << bits) - 1)


def winners(hits: Array) -> Array:
    """The index of the winner before each round, from the masks of who hit in each."""
    if _kernel:
        return np.asarray(_kernel.winners(hits))
    by_index = (((hits >> index) & 1) > 0 for index in range(ORDERS))
    return _winners(by_index, len(hits))


def _winners(hits_by_index: Iterable[Array], rounds: int) -> Array:
    """Like `winners`, but from one array of flags for each index."""
    times = np.arange(rounds, dtype=np.int64) << _INDEX_BITS
    # best[i + 1] is the highest standing of those that hit in round i. Index 0 leads at first.
    best = np.zeros(rounds + 1, np.int64)
    for index, hits in enumerate(hits_by_index):
        scores = hits.cumsum(dtype=np.int64)
        standing = (scores << (_TIME_BITS + _INDEX_BITS)) | times | index
        standing *= hits  # this clears the misses, and is quicker than indexing by them
        np.maximum(best[1:], standing, out=best[1:])
    best_so_far = np.maximum.accumulate(best[:-1])
    return _low_field(best_so_far, _INDEX_BITS).astype(np.uint8)


def best_lag_hits(symbols: Array, lags: int) -> Array:
    """Whether each symbol equals the one at the winning lag, of those from 1 to `lags`."""
    if _kernel:
        return np.asarray(_kernel.best_lag_hits(symbols, lags))
    count = len(symbols)
    # A lag that reaches back before the sample finds -1, and misses.
    padded = np.append(np.full(lags, -1, np.int16), symbols)
    by_index = (padded[lags - lag :][:count] == symbols for lag in range(1, lags + 1))
    winning_indices = _winners(by_index, count)
    guesses = padded[np.arange(count) + lags - 1 - winning_indices]  # index p has the lag p + 1
    return np.asarray(guesses == symbols)


def commonest(symbols: Array, size: int, window: int) -> Array:
    """The commonest of the `window` symbols before each one, or -1 until there are that many.

    Among equals it is the one that came last.
    """
    if _kernel:
        return np.asarray(_kernel.commonest(symbols, size, window))
    times = np.arange(len(symbols), dtype=np.int64)
    best = np.zeros(len(symbols) - window, np.int64)  # the largest (count, time last seen)
    for value in range(size):
        is_value = symbols == value
        totals = np.append(0, is_value.cumsum(dtype=np.int64))
        in_window = totals[window:-1] - totals[: -window - 1]
        # The product is the time where the value occurs, and 0 elsewhere.
        last_seen = np.maximum.accumulate(times * is_value)[window - 1 : -1]
        in_window <<= _TIME_BITS
        in_window |= last_seen
        np.maximum(best, in_window, out=best)
    guesses = symbols[_low_field(best, _TIME_BITS)]
    return np.append(np.full(window, -1, np.int16), guesses)


def follow(
    symbols: Array,
    size: int,
    start: int = 0,
    max_pairs: int = _NO_LIMIT,
    max_contexts: int = _NO_LIMIT,
) -> OrderResults:
    """Guess each symbol as the commonest follower of the last 1, 2, ... 16 symbols.

    Those symbols are its *context*, and their number is the *order*. Among equally common
    followers the larger is guessed. Followers are counted from the position `start` on.

    Memory is limited in one of two ways. Each order admits only its first `max_pairs` pairs of a
    context and a follower. Or all orders together admit only their first `max_contexts` contexts,
    and within a round the longer before the shorter. What is admitted goes on being counted.
    """
    if _kernel:
        found = _kernel.follow(symbols, size, start, max_pairs, max_contexts)
        return OrderResults(*map(np.asarray, found))
    last_round, first_index = _last_admission(symbols, size, start, max_contexts)
    hits = np.zeros(len(symbols), np.uint16)
    guessed = np.zeros(len(symbols), np.uint16)
    strongest = np.zeros(len(symbols), np.int64)  # the largest (count, index)
    for index, order in enumerate(_orders(symbols, size, start, max_pairs)):
        # A context is admitted when it first occurs or never, so the limit can be applied last.
        end = last_round + 1 if index >= first_index else last_round
        admitted = np.zeros(len(symbols) + size, bool)
        admitted[order.contexts[start:end]] = True
        has_guess = (order.counts > 0) & admitted[order.contexts]
        hits |= as_bit(has_guess & (order.guesses == symbols), index)
        guessed |= as_bit(has_guess, index)
        strength = (order.counts << _ORDER_BITS) | index
        strength *= has_guess  # this clears the rounds without a guess
        np.maximum(strongest, strength, out=strongest)
    return OrderResults(hits, guessed, _low_field(strongest, _ORDER_BITS).astype(np.uint8))


def _last_admission(symbols: Array, size: int, start: int, max_contexts: int) -> tuple[int, int]:
    """The round that admits the last context, and the lowest index that is admitted in it.

    If the limit is never reached, the round is one past the end.
    """
    if max_contexts >= ORDERS * len(symbols):
        return len(symbols), 0
    # Most samples reach the limit early, and the rest of them need not be searched.
    for part in symbols[: max_contexts + start], symbols:
        orders = _orders(part, size, start, max_pairs=len(part))
        is_new = np.array([order.counts == 0 for order in orders])  # by index and round
        is_new[:, :start] = False
        admitted = is_new.sum(axis=0).cumsum()
        last_round = int(admitted.searchsorted(max_contexts))
        if last_round < len(part):
            longest_first = admitted[last_round - 1] + is_new[::-1, last_round].cumsum()
            return last_round, ORDERS - 1 - int(longest_first.searchsorted(max_contexts))
    return len(symbols), 0


def _orders(symbols: Array, size: int, start: int, max_pairs: int) -> Iterator[_OrderState]:
    """Run the orders from 1 to 16 in turn, with no limit on the number of contexts.

    A context with its follower is a word, and that word is the next round's context for the next
    order. So each order numbers the contexts of the one after it.
    """
    words: Array = symbols.astype(np.int32)  # a number for the word that ends at each position
    for _ in range(ORDERS):
        contexts = np.append(np.int64(-1), words[:-1])
        words = _number_pairs(contexts, symbols, size, max_pairs)
        best = _best_followers(contexts, words, symbols, start)
        yield _OrderState(contexts, _low_field(best, _SYMBOL_BITS), best >> _SYMBOL_BITS)


def _number_pairs(contexts: Array, symbols: Array, size: int, max_pairs: int) -> Array:
    """Number the pairs of a context and its follower as they first occur. Past the limit, -1."""
    rounds = np.flatnonzero(contexts >= 0)
    keys = contexts[rounds].astype(np.int64) * size + symbols[rounds]
    _, first_rounds, ranks = np.unique(keys, return_index=True, return_inverse=True)
    number_of_rank = first_rounds.argsort().argsort()  # sorting twice gives each item's rank
    numbers = number_of_rank[ranks]
    pairs = np.full(len(symbols), -1, np.int32)
    pairs[rounds] = np.where(numbers < max_pairs, numbers, -1)
    return pairs


def _best_followers(contexts: Array, pairs: Array, symbols: Array, start: int) -> Array:
    """For each round, the largest (count, symbol) among its context's earlier followers, or 0."""
    rounds = np.flatnonzero(contexts >= 0)
    rounds = rounds[rounds >= start]

    # First find the (count, symbol) that each round's own follower has once it is counted.
    by_pair, group_starts = _grouped(rounds[pairs[rounds] >= 0], pairs)
    counts = np.arange(len(by_pair), dtype=np.int64) - group_starts + 1
    standings = np.zeros(len(symbols), np.int64)
    standings[by_pair] = (counts << _SYMBOL_BITS) | symbols[by_pair]

    # Then take a running maximum within each context. One pass serves them all, since each is
    # lifted onto a floor above all before it. In a context's first round, the maximum so far is
    # below the floor, which gives 0.
    by_context, group_starts = _grouped(rounds, contexts)
    floors = group_starts << (_TIME_BITS + _SYMBOL_BITS)
    running = np.maximum.accumulate(floors + standings[by_context])
    best = np.zeros(len(symbols), np.int64)
    best[by_context[1:]] = np.maximum(running[:-1] - floors[1:], 0)
    return best


def _grouped(rounds: Array, keys: Array) -> tuple[Array, Array]:
    """Sort the rounds by (key, time). Also give, for each, the index where its key's run starts."""
    packed = np.sort((keys[rounds].astype(np.int64) << _TIME_BITS) | rounds)
    starts_group = np.diff(packed >> _TIME_BITS, prepend=-1) > 0
    # The product is the index where a group starts, and 0 elsewhere.
    group_starts = np.maximum.accumulate(np.arange(len(packed), dtype=np.int64) * starts_group)
    return _low_field(packed, _TIME_BITS), group_starts
