"""Decides whether a protocol with finitely many states is exact, for all words at once.

Suppose that the output has begun with some word. The protocol is then in one of finitely many
*configurations*: a state, together with what it has emitted beyond that word. The word's *vector*
gives the chance of each, up to a common factor. It tells the chances of the next letter, which must
be the target's. And the vector of the word with one more letter is a linear function of it.

There are infinitely many words, but linearity leaves only a few to check. That a letter has the
right chance after a vector is a linear condition on the vector. So if a word's vector is a linear
combination of those of earlier words, then whatever follows it is right if it is right after each
of them. Words are taken in the order of their length, and only those with an independent vector
are extended. No more vectors are independent than there are configurations, so that ends. The first
word that fails is a shortest one, and if none fails, the protocol is proved exact.

If the target is a chain, the right chances depend on the word's last letter. So a vector is only
compared with those of words that end in the same letter.

`_moves.py` has the chain of states, and `_lumping.py` makes it smaller first.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from arandom._errors import TooLarge
from arandom.models._distribution import Distribution
from arandom.models._model import Known
from arandom.protocols._protocol import Protocol, Word

from ._lumping import lumped
from ._moves import DEAD, Budget, Config, Elimination, Row, Step, explore, in_lowest_terms
from ._target_chances import TargetChances
from ._trials import TrialSource
from ._verification import Counterexample, counterexample

MAX_NODES = 20_000  # This limit is listed in docs/guarantees.md.
# A right protocol for an irrational target has endless states, each slower than the last. They are
# followed only far enough to refute a small protocol that rounds the target.
_MOST_NODES_IF_IRRATIONAL = 1000


class Decision(NamedTuple):
    """A shortest `counterexample` with its `trial`, or else a proof if there is no `obstacle`."""

    trial: TrialSource
    counterexample: Counterexample | None = None
    obstacle: str = ""  # It ends the sentence "That is no proof, since".


class _Prefix(NamedTuple):
    """A word whose chance is right, when the source has begun in a certain context."""

    start: Word
    word: Word
    chance: Fraction
    vector: Row


def decide(protocol: Protocol, trials: Sequence[TrialSource]) -> Decision:
    """Decide on each source, from each of its starts."""
    if not all(trial.is_exact for trial in trials):
        return Decision(trials[0], obstacle="the source's probabilities are irrational")
    step = cache(protocol.step) if len(trials) > 1 else protocol.step
    budget = Budget()
    faults = []
    obstacle = ""
    try:
        for trial in trials:
            if fault := _first_fault(protocol, step, trial, budget):
                faults.append(fault)
    except TooLarge as error:
        obstacle = str(error)
    if faults:
        trial, wrong = min(faults, key=lambda fault: len(fault[1].word))
        return Decision(trial, wrong)
    # Bounds can show that a chance is wrong, but never that it is right.
    if _is_irrational(protocol.target):
        obstacle = "the target's probabilities are irrational"
    return Decision(trials[0], obstacle=obstacle)


def _is_irrational(target: Known) -> bool:
    return isinstance(target, Distribution) and not target.is_rational


def _first_fault(
    protocol: Protocol, step: Step, trial: TrialSource, budget: Budget
) -> tuple[TrialSource, Counterexample] | None:
    """A shortest wrong word, and the source with the start from which it is wrong."""
    most_nodes = _MOST_NODES_IF_IRRATIONAL if _is_irrational(protocol.target) else MAX_NODES
    rows, node_of = lumped(explore(step, protocol.start, trial, most_nodes))
    moves = Elimination(rows, budget)
    target = TargetChances(protocol.target)
    bases: dict[Word, dict[Config, Row]] = defaultdict(dict)
    queue = deque(
        _Prefix(start, (), Fraction(1), {((), node_of[index]): 1})
        for index, start in enumerate(trial.starts())
    )
    while queue:
        known = queue.popleft()
        if not _extend_basis(bases[target.context(known.word)], known.vector, budget):
            continue
        configs = moves.up_to_output(known.vector)
        after_letter = _by_first_letter(configs)
        total = sum(configs.values())
        budget.spend(len(configs) + len(after_letter) * len(known.word) // 8)
        chances = {x: Fraction(sum(row.values()), total) for x, row in after_letter.items()}
        if wrong := _wrong_letter(known, chances, target):
            return trial.starting_at(known.start), wrong
        for letter, vector in sorted(after_letter.items()):
            chance = known.chance * chances[letter]
            vector = in_lowest_terms(vector, budget)
            queue.append(_Prefix(known.start, (*known.word, letter), chance, vector))
    return None


def _by_first_letter(configs: Row) -> dict[int, Row]:
    """For each letter that can come next, the configurations once it has been emitted."""
    after_letter: dict[int, Row] = defaultdict(dict)
    for (word, node), weight in configs.items():
        if (word, node) != DEAD:
            after_letter[word[0]][word[1:], node] = weight
    return after_letter


def _wrong_letter(
    known: _Prefix, chances: dict[int, Fraction], target: TargetChances
) -> Counterexample | None:
    """The word with one more letter, if the `chances` of the next are not the target's."""
    last = target.context(known.word)
    # If a letter is too rare, then another is too common, unless the output may also stop here.
    wrong = (x for x in sorted(chances) if chances[x] > target.of_last((*last, x)))
    letter = next(wrong, None)
    if letter is None and sum(chances.values()) < 1:
        possible = target.row(last).support
        rare = (x for x in possible if chances.get(x, 0) < target.bounds_of_last((*last, x))[0])
        letter = next(rare, None)
    if letter is None:
        return None
    word = (*known.word, letter)
    expected = known.chance * target.of_last(word)
    actual = known.chance * chances.get(letter, 0)
    return counterexample(target.model, word, expected, actual, is_actual=True)


def _extend_basis(basis: dict[Config, Row], vector: Row, budget: Budget) -> bool:
    """Add a vector to the basis and return True, unless it is a combination of those in it.

    The basis is in echelon form: each vector is kept under its last key, and those all differ.
    """
    while vector:
        pivot = max(vector)
        other = basis.get(pivot)
        if other is None:
            basis[pivot] = vector
            return True
        ours = vector[pivot]
        theirs = other[pivot]
        budget.spend(len(vector) + len(other), ours, theirs)
        difference = {config: weight * theirs for config, weight in vector.items()}
        for config, weight in other.items():
            difference[config] = difference.get(config, 0) - weight * ours
        vector = in_lowest_terms(difference, budget)
    return False
