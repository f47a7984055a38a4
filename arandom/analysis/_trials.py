"""The sources on which `verify` tries a protocol.

A protocol for a known distribution has one source to be right on. One for a `Biased` or `Markov`
source claims to be right on infinitely many, and only a few can be tried. Those few are skewed,
since many wrong extractors are right on a fair coin. One has large, unrelated weights, since others
are right whenever the chances are in some simple relation. And a chain may start in any context.
"""

import itertools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial

from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution, rounded_down, uniform
from arandom.models._model import Known, order_of
from arandom.models._unknown import MinEntropy
from arandom.protocols._protocol import Protocol, Word, actual_source

# Irrational probabilities, of a source or a target, are replaced by bounds of this precision.
REAL_BITS = 64
# The mean weight of a symbol in the lopsided chain. It leaves room for the contexts to differ.
_MEAN_LOPSIDED_WEIGHT = 64
# The same for the source whose weights should be in no simple relation at all.
_MEAN_UNRELATED_WEIGHT = 10_007
# The search takes its time for each start of a chain, so it tries only this many.
_MOST_SEARCHED_STARTS = 8

_Weights = Callable[[Word], Sequence[int]]


@dataclass(frozen=True)
class TrialSource:
    """A source with whole-number weights, which a `Verification` calls by its `name`.

    A *context* is the last few symbols, and so is empty for independent symbols. After a
    context, each symbol has the chance `weights(context)[symbol] / total`. The first symbol has
    the `first_context`. If the weights were rounded down, the trial is not `is_exact`.
    """

    name: str
    weights: _Weights
    total: int
    first_context: Word = ()
    #: Whether it stands for a model that leaves the start open, so that any context may be first.
    has_any_start: bool = False
    is_exact: bool = True

    def moves(self, context: Word) -> Iterator[tuple[int, int, Word]]:
        """Each symbol that can follow a context, with its weight and the next context."""
        for symbol, weight in enumerate(self.weights(context)):
            if weight:
                yield symbol, weight, (*context, symbol)[1:]

    def starts(self) -> Iterator[Word]:
        """The contexts in which it may begin."""
        if not self.has_any_start:
            return iter([self.first_context])
        size = len(self.weights(self.first_context))
        return itertools.product(range(size), repeat=len(self.first_context))

    def starting_at(self, context: Word) -> "TrialSource":
        """The same source with just this start."""
        name = f"{self.name} that starts after {context}" if self.has_any_start else self.name
        return replace(self, name=name, first_context=context, has_any_start=False)


def trials(protocol: Protocol, source: Known | None) -> Iterator[TrialSource]:
    """The user's `source`, or else the protocol's own if that is known, or else a few made up."""
    if source is None and not isinstance(protocol.source, Known):
        if isinstance(protocol.source, MinEntropy):
            yield _noise_trial(protocol.source)
        else:
            yield from _synthetic_trials(protocol.source.size, order_of(protocol.source))
        return
    # A protocol may be tried on a chain that it does not claim to handle, to see what goes wrong.
    is_any_chain = isinstance(source, MarkovChain) and source.size == protocol.source.size
    actual = source if is_any_chain else actual_source(protocol, source)
    if isinstance(actual, MarkovChain):
        yield _chain_trial(actual)
    else:
        assert actual
        yield _known_trial(actual)


def further_trials(protocol: Protocol, source: Known | None) -> Iterator[TrialSource]:
    """One more source for a `Biased` or `Markov` model, whose figures would be hard to read."""
    if source is None and not isinstance(protocol.source, Known | MinEntropy):
        order = order_of(protocol.source)
        total = _MEAN_UNRELATED_WEIGHT * protocol.source.size
        weights = partial(_lopsided, protocol.source.size, total)
        name = "a chain of unrelated weights" if order else str(Distribution(weights(())))
        yield _with_any_start(name, weights, total, order)


def some_starts(trials: Sequence[TrialSource]) -> list[TrialSource]:
    """Each source once for each of its starts, or for a seeded sample of them if they are many."""
    chosen: list[TrialSource] = []
    for trial in trials:
        starts = list(itertools.islice(trial.starts(), _MOST_SEARCHED_STARTS + 1))
        if len(starts) > _MOST_SEARCHED_STARTS:
            symbols = range(len(trial.weights(starts[0])))
            generator = random.Random(0)
            order = len(starts[0])
            starts = [tuple(generator.choices(symbols, k=order)) for _ in starts[1:]]
        chosen += map(trial.starting_at, starts)
    return chosen


def names_of(trials: Sequence[TrialSource]) -> str:
    """The sources in words, to follow "from"."""
    *others, last = [trial.name for trial in trials]
    if not others:
        return last
    starts = ", and from every start" if trials[0].has_any_start else ""
    return f"each source that was tried{starts}: {', '.join(others)} and {last}"


def _chain_trial(source: MarkovChain) -> TrialSource:
    chain = chain_tables(source)
    total = math.lcm(*(row.total for row in chain.rows))

    def weights(context: Word) -> list[int]:
        row = chain.rows[context[-1]]
        return [weight * (total // row.total) for weight in row.weights]

    return TrialSource(str(source), cache(weights), total, first_context=(chain.start,))


def _known_trial(source: Distribution) -> TrialSource:
    if source.is_rational:
        return TrialSource(str(source), lambda context: source.weights, source.total)
    # The probabilities are rounded down. That can only lower the chance of an output, so a word
    # that is found too likely really is.
    total = 1 << REAL_BITS
    weights = rounded_down(source, total, REAL_BITS)
    return TrialSource(str(source), lambda context: weights, total, is_exact=False)


def _noise_trial(model: MinEntropy) -> TrialSource:
    """A lopsided chain, with so much added to each weight that no symbol is too likely."""
    size = model.size
    lopsided_total = _MEAN_LOPSIDED_WEIGHT * size
    likeliest = Fraction(2**-model.bits)
    room = size * likeliest - 1
    # If the symbols are to hold all the bits that they can, the model leaves only a fair source.
    if model.bits == math.log2(size) or room <= 0:
        return _known_trial(uniform(size))
    added = math.ceil(lopsided_total / room)

    def weights(context: Word) -> list[int]:
        return [weight + added for weight in _lopsided(size, lopsided_total, context)]

    name = f"a chain that fits {model}"
    return TrialSource(name, cache(weights), lopsided_total + size * added, first_context=(0,))


def _synthetic_trials(size: int, order: int) -> Iterator[TrialSource]:
    """Sources of `size` symbols that are skewed both ways, and are chains if `order` is above 0."""
    if order:
        total = _MEAN_LOPSIDED_WEIGHT * size
        yield _with_any_start("a lopsided chain", partial(_lopsided, size, total), total, order)
    # The weights are arbitrary. For a coin they are 1:3 and 3:2.
    rising = [2 * symbol + 1 for symbol in range(size)]
    falling = [size + 1 - symbol for symbol in range(size)]
    for weights in (rising, falling):
        name = str(Distribution(weights))
        if order:
            name = f"a chain of {name}"
        yield _with_any_start(name, partial(_rotated, weights), sum(weights), order)


def _with_any_start(name: str, weights: _Weights, total: int, order: int) -> TrialSource:
    zeros = (0,) * order  # The search starts a chain as if it had given only those before.
    return TrialSource(name, cache(weights), total, first_context=zeros, has_any_start=order > 0)


def _rotated(weights: list[int], context: Word) -> list[int]:
    """The weights, moved round by an amount that depends on the context."""
    shift = sum(context) % len(weights)
    return weights[shift:] + weights[:shift]


def _lopsided(size: int, total: int, context: Word) -> list[int]:
    """Weights that sum to `total`, and are unrelated to those of any other context.

    Rotated weights make a symmetric chain: a coin's changes from 0 to 1 as readily as from 1 to 0.
    A wrong extractor can rest on that, so here the total is split at pseudo-random places. The
    context is the seed, which makes every run alike.
    """
    generator = random.Random(repr(context))
    splits = sorted(generator.sample(range(1, total), size - 1))
    return [end - start for start, end in itertools.pairwise([0, *splits, total])]
