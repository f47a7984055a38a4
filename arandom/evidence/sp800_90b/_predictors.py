"""§6.3.7 to §6.3.10: estimates from how well a predictor guesses each symbol from those before.

`_guesses` runs the predictors, and this module turns their hits into an entropy. It does so in
two ways, and takes the lower. The *global* estimate comes from the share of hits. The *local* one
comes from the longest run of hits, and catches a source that is predictable only for a while.

Symbols are numbered without gaps, and `size` is how many occur, or 2 if only one does. An estimate
is None where the sample is too short for it.
"""

import math

import numpy as np

from arandom.models._alphabet import Array

from . import _guesses
from ._confidence import entropy_of_chance, entropy_of_share, highest_chance

_WINDOWS = (63, 255, 1023, 4095)  # w1 to w4 in §6.3.7
_LAGS = 128  # D in §6.3.8
_MMC_PAIRS = 100_000  # maxEntries in §6.3.9: pairs of a context and a follower, for each order
_LZ78Y_CONTEXTS = 65_536  # maxDictionarySize in §6.3.10: contexts of all orders together

# The standard's local estimate is the chance of a hit at which a longer run is just 1% likely.
_NO_LONGER_RUN = 0.99
# With no hits at all, its global estimate is the chance of a hit at which that is just 1% likely.
_NO_HITS = 0.01
# The standard finds a root by 10 steps of an iteration, and NIST's program by up to 66.
_ROOT_STEPS = 66


def multi_mcw(symbols: Array, size: int) -> float | None:
    """§6.3.7: guess the most common symbol in a window, of the length that has done best."""
    if len(symbols) <= _WINDOWS[-1]:
        return None
    hits = np.zeros(len(symbols), np.uint16)
    for index, window in enumerate(_WINDOWS):
        guesses = _guesses.commonest(symbols, size, window)
        hits |= _guesses.as_bit(guesses == symbols, index)
    winner_hits = _bit_at(hits, _guesses.winners(hits))
    # There is no guess until the shortest window is full.
    return _entropy_of_hits(winner_hits[_WINDOWS[0] :], size)


def lag(symbols: Array, size: int) -> float | None:
    """§6.3.8: guess the symbol up to 128 places back, at the distance that has done best."""
    winner_hits = _guesses.best_lag_hits(symbols, _LAGS)
    return _entropy_of_hits(winner_hits[1:], size)  # there is no guess at the first symbol


def multi_mmc(symbols: Array, size: int) -> float | None:
    """§6.3.9: guess the commonest follower of the last 1 to 16 symbols, whichever has done best."""
    hits, guessed, _ = _guesses.follow(symbols, size, max_pairs=_MMC_PAIRS)
    winners = _guesses.winners(hits)
    # As in NIST's program, a round without a guess is a miss that does not end a run of hits. So
    # such rounds are taken out of the sequence, but still counted. Only the first two symbols,
    # before which no follower is known, are not rounds.
    winner_guessed = _bit_at(guessed, winners) > 0
    winner_hits = _bit_at(hits, winners)[winner_guessed]
    return _entropy_of_hits(winner_hits, size, rounds=len(symbols) - 2)


def lz78y(symbols: Array, size: int) -> float | None:
    """§6.3.10: guess the follower that was seen most often after any of the last 1 to 16 symbols.

    It begins to learn once the longest context is whole, and to guess one symbol later.
    """
    start = _guesses.ORDERS
    hits, _, surest = _guesses.follow(symbols, size, start, max_contexts=_LZ78Y_CONTEXTS)
    return _entropy_of_hits(_bit_at(hits, surest)[start + 1 :], size)


def _bit_at(masks: Array, indices: Array) -> Array:
    """Pick from each round's mask the bit of the subpredictor that is used in that round."""
    return np.asarray((masks >> indices) & 1)


def _entropy_of_hits(hits: Array, size: int, rounds: int | None = None) -> float | None:
    """The lower of the global and the local estimate. `rounds` may count misses beyond `hits`."""
    if rounds is None:
        rounds = len(hits)
    if rounds < 2:
        return None
    share = np.count_nonzero(hits) / rounds
    if share:
        global_entropy = entropy_of_share(share, rounds)
    else:
        global_entropy = -math.log2(1 - _NO_HITS ** (1 / rounds))

    # The search for the local chance starts from the global one, and so gives the higher of the
    # two. A random guess is right once in `size` times, so no chance is lower than that.
    least_chance = max(2**-global_entropy, 1 / size)
    unseen_run = _longest_run(hits) + 1
    chance = highest_chance(
        lambda p: _chance_of_no_run(p, unseen_run, rounds) > _NO_LONGER_RUN, least_chance
    )
    return entropy_of_chance(chance)


def _longest_run(hits: Array) -> int:
    """The most hits in a row, found as the widest gap between misses."""
    misses = np.flatnonzero(np.concatenate([[True], hits == 0, [True]]))
    return int(np.diff(misses).max()) - 1


def _chance_of_no_run(p: float, run: int, rounds: int) -> float:
    """Feller's approximation to the chance that `rounds` trials never give `run` hits in a row.

    Each trial hits with the chance `p`. The formula needs a root of x = 1 + q p**run x**(run + 1).
    """
    q = 1 - p
    root = 1.0
    for _ in range(_ROOT_STEPS):
        root = 1 + q * (p * root) ** run * root
    # The formula breaks down for a chance so high that such a run is all but certain.
    if p >= 1 or p * root >= 1 or run * root >= run + 1:
        return 0.0
    return (1 - p * root) / ((run + 1 - run * root) * q) * float(root ** -(rounds + 1))
