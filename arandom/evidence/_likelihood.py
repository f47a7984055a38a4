"""Test statistics for tables of counts: likelihood ratios and Chernoff bounds.

Each is in *nats of evidence*, which are -ln of a bound on the p-value: a true model gives t or more
with a chance of at most e**-t. The textbook tool would be a chi-square, but its tail is known only
for full tables, and the health tests must handle short samples and sparse tables at chances as low
as 2**-60.

So the main statistic is a likelihood ratio: the chance of the sample under an alternative, divided
by its chance under the model. If the model is true the ratio averages at most 1, so its logarithm
obeys the bound above by Markov's inequality, however short the sample. Values that never occur cost
nothing, and on full tables it is about as powerful as a chi-square.

The alternatives are urn models, which hold balls of each value in the proportions of the model:

- `overdispersion` uses Pólya's urn, which gets each drawn ball back together with a copy. A value
  that has come is then more likely to come again, so the counts stray further than chance allows.
  The smaller the urn, the further they stray.
- `evenness` puts no ball back, as when cards are dealt, so the counts are too even. Six rolls of a
  die that show each face once are 6**6 / 6! = 65 times as likely from a deck of six: 4.2 nats.

The trap is that the best of several alternatives no longer obeys the bound. Each urn therefore has
a weight, the weights add up to at most 1, and the statistic is lowered by the weight's logarithm.

Where the model leaves the chances open, the fitted ones stand in, which favours the model.

A table of counts is indexed by (row, context, value). Under the model, a value may depend on its
context but not on its row. `chances` is indexed by (context, value).
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from arandom.models._alphabet import Array

# An urn holds a typical row's count times 2 to one of these powers. The range is a tuned choice. A
# wider one would fit grosser and fainter misfits, but n urns cost ln n nats of the evidence.
_URN_POWERS = range(-12, 8)
# This stands in for 0 as a divisor. It is close to the least positive float.
TINY = 1e-300
# A float that should be whole may come out a little above, and must not be rounded up for that.
ROUNDING_SLACK = 1e-9


def chernoff_exponent(hits: ArrayLike, trials: ArrayLike, chance: ArrayLike) -> Array:
    """The evidence in a number of `hits`, where each of the `trials` hits with this `chance`.

    It is for whichever side of the expected number they lie on.
    """
    hits = np.asarray(hits, float)
    trials = np.asarray(trials)
    expected = trials * np.asarray(chance)
    hits_and_misses = (hits, expected), (trials - hits, trials - expected)
    terms = (
        seen * np.log(np.maximum(seen, 1) / np.maximum(mean, TINY))
        for seen, mean in hits_and_misses
    )
    return np.asarray(sum(terms))


def fitted_chances(table: Array) -> Array:
    """The share of each value in each context, over all rows.

    The result keeps an axis of length 1 for the rows. With further axes in front, `table` is a
    stack of tables, and each is fitted alone.
    """
    counts = table.sum(axis=-3, keepdims=True)
    return np.asarray(counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1))


def overdispersion(table: Array, chances: Array) -> float:
    """The evidence that the rows stray from the chances, each in its own way."""
    totals = table.sum(axis=2)
    seen = table > 0
    shares = np.broadcast_to(chances, table.shape)[seen]
    return sparse_overdispersion(table[seen], shares, totals[totals > 0])


def sparse_overdispersion(counts: Array, shares: Array, totals: Array) -> float:
    """Like `overdispersion`, for a table that is given only by its cells that are not empty.

    `counts` are those cells and `shares` their chances. `totals` has the number of draws from each
    urn, of which there is one for each pair of a row and a context that occurs.
    """
    if not len(totals):
        return 0.0
    # This is the mean total as a symbol sees it, so that many rare rows do not drag it down.
    typical_total = float(np.square(totals, dtype=float).sum() / totals.sum())
    # The first draw of a value meets no copies, so a cell with a count of 1 adds nothing.
    repeated = counts > 1
    counts = counts[repeated]
    shares = shares[repeated]

    @cache
    def log_ratio(power: int) -> float:
        if power not in _URN_POWERS:
            return -math.inf
        balls = typical_total * 2.0**power
        return float(rising(balls * shares, counts).sum() - rising(balls, totals).sum())

    # Climbing to a peak saves trying every urn. To miss a higher peak only lowers the evidence.
    power = 0
    for step in -1, 1:
        while log_ratio(power + step) > log_ratio(power):
            power += step
    return log_ratio(power) - math.log(len(_URN_POWERS))


def evenness(counts: Array, chances: Array) -> float:
    """The evidence that values were dealt from a deck, and not drawn independently.

    The decks that are tried have 0, 1, 3, 7, ... cards to spare for each value, until at least
    as many are spare as were dealt.
    """
    total = int(counts.sum())
    if not total:
        return 0.0
    seen = counts > 0
    decks = (total // len(counts) + 1).bit_length() + 1
    best = 0.0
    for rank in range(decks):
        spare_cards = (2**rank - 1) * len(counts)
        copies = np.ceil((total + spare_cards) * chances - ROUNDING_SLACK)
        if (counts <= copies).all():
            deck = copies.sum()
            # First compare dealing from the deck with drawing from it and putting back. Then allow
            # for the deck's proportions, which differ from the chances since cards are whole.
            dealing = _falling(copies[seen], counts[seen]).sum() - _falling(deck, total)
            proportions = (counts[seen] * np.log(copies[seen] / deck / chances[seen])).sum()
            # The decks have the weights 1/2, 1/6, 1/12, ..., which add up to 1.
            penalty = math.log((rank + 1) * (rank + 2))
            best = max(best, float(dealing + proportions) - penalty)
    return best


def rising(start: ArrayLike, count: ArrayLike) -> Array:
    """ln of (1 + 1/start) (1 + 2/start) ... (1 + (count - 1)/start).

    That is how much the copies multiply `count` draws from `start` balls. It equals
    ln Γ(start + count) - ln Γ(start) - count ln(start), but those terms nearly cancel in a large
    urn. So Stirling's formula is used with the cancelling done by hand. It is applied from
    start + 1 on, since it is poor below 1.
    """
    first = np.maximum(start, TINY)
    second = first + 1
    factors = np.asarray(count) - 1
    growth = (second + factors - 0.5) * np.log1p(factors / second)
    main = growth + factors * (np.log1p(1 / first) - 1)
    return np.asarray(main + _stirling_remainder(second + factors) - _stirling_remainder(second))


def _falling(start: ArrayLike, count: ArrayLike) -> Array:
    """ln of (1 - 1/start) (1 - 2/start) ... (1 - (count - 1)/start), which is `rising` reversed."""
    first = np.asarray(start)
    factors = np.asarray(count)
    last = first - factors + 1
    return np.asarray(rising(last, factors) + factors * np.log(last / first))


def _stirling_remainder(x: Array) -> Array:
    """What Stirling's formula leaves out of ln Γ(x), within 0.0002 from x = 1 on.

    These are the first three terms of Stieltjes's continued fraction for it.
    """
    return np.asarray(1 / (12 * x + 2 / (5 * x + 53 / (42 * x))))
