"""The sources on which `verify` tries a protocol.

A protocol for a known distribution has one source to be right on. One for a `Biased` or `Markov`
source claims to be right on infinitely many, and only a few can be tried. Those few are skewed,
since many wrong extractors are right on a fair coin.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution
from arandom.models._model import Known, order_of
from arandom.protocols._protocol import Protocol, Word, actual_source

# Irrational probabilities, of a source or a target, are replaced by bounds of this precision. The
# choice is arbitrary: more bits would expose a still smaller bias, with longer arithmetic.
REAL_BITS = 64
# The mean weight of a symbol in the lopsided chain. It is arbitrary, but must leave enough room for
# the weights to differ between contexts.
_MEAN_LOPSIDED_WEIGHT = 64


@dataclass(frozen=True)
class Trial:
    """A source with whole-number weights, which a `Verification` calls by its `name`.

    A *context* is the last few symbols, and so is empty for independent symbols. After a
    context, each symbol has the chance `weights(context)[symbol] / total`. The first symbol has
    the `first_context`.
    """

    name: str
    weights: Callable[[Word], Sequence[int]]
    total: int
    first_context: Word = ()


def trials(protocol: Protocol, source: Known | None) -> Iterator[Trial]:
    """The user's `source`, or else the protocol's own if that is known, or else a few made up."""
    if source is None and not isinstance(protocol.source, Known):
        yield from _made_up_trials(protocol.source.size, order_of(protocol.source))
        return
    # A protocol may be tried on a chain that it does not claim to handle, to see what goes wrong.
    is_any_chain = isinstance(source, MarkovChain) and source.size == protocol.source.size
    actual = source if is_any_chain else actual_source(protocol, source)
    if isinstance(actual, MarkovChain):
        yield _chain_trial(actual)
    else:
        assert actual
        yield _known_trial(actual)


def _chain_trial(source: MarkovChain) -> Trial:
    chain = chain_tables(source)
    total = math.lcm(*(row.total for row in chain.rows))

    def weights(context: Word) -> list[int]:
        row = chain.rows[context[-1]]
        return [weight * (total // row.total) for weight in row.weights]

    return Trial(str(source), cache(weights), total, (chain.start,))


def _known_trial(source: Distribution) -> Trial:
    if source.is_rational:
        return Trial(str(source), lambda context: source.weights, source.total)
    # The probabilities are rounded down. That can only lower the chance of an output, so a word
    # that is found too likely really is.
    total = 1 << REAL_BITS
    weights = [math.floor(low * total) for low, _ in source.bounds(REAL_BITS)]
    return Trial(str(source), lambda context: weights, total)


def _made_up_trials(size: int, order: int) -> Iterator[Trial]:
    """Sources of `size` symbols that are skewed both ways, and are chains if `order` is above 0."""
    zeros = (0,) * order  # A chain starts as if it had given only those before.
    if order:
        total = _MEAN_LOPSIDED_WEIGHT * size
        yield Trial("a lopsided chain", cache(partial(_lopsided, size, total)), total, zeros)
    # The weights are arbitrary. For a coin they are 1:3 and 3:2.
    rising = [2 * symbol + 1 for symbol in range(size)]
    falling = [size + 1 - symbol for symbol in range(size)]
    for weights in (rising, falling):
        name = str(Distribution(weights))
        if order:
            name = f"a chain of {name}"
        yield Trial(name, cache(partial(_rotated, weights)), sum(weights), zeros)


def _rotated(weights: list[int], context: Word) -> list[int]:
    """The weights, moved round by an amount that depends on the context."""
    shift = sum(context) % len(weights)
    return weights[shift:] + weights[:shift]


def _lopsided(size: int, total: int, context: Word) -> list[int]:
    """Weights that sum to `total`, and are unrelated to those of any other context.

    Rotated weights make a symmetric chain: a coin's changes from 0 to 1 as readily as from 1 to 0.
    A wrong extractor can rest on that, so here the total is cut at pseudo-random places. The
    context is the seed, which makes every run alike.
    """
    generator = random.Random(repr(context))
    cuts = sorted(generator.sample(range(1, total), size - 1))
    return [end - start for start, end in itertools.pairwise([0, *cuts, total])]
