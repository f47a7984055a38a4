"""The bounded search for a fault, which works for any protocol, but proves none right.

A protocol is a *reduction* if, on an endless input from its source, the output begins with each
word exactly as often as the target says. Nobody can run an endless input. But output is never taken
back, so the chance that a word has begun the output after `depth` input symbols is a lower bound on
the chance that it ever does. If that bound is already too high, the protocol is proved wrong.

For example, a byte modulo 6 gives 0 for 43 of the 256 bytes. That is more than 1/6, so one input
symbol is enough to refute it. A word that is too rare needs no test of its own: if the output goes
on, some other word is too common. Passing proves less than failing does, since a fault may lie
deeper than was searched. And it proves nothing if so few inputs have emitted that a protocol which
always gives the same symbol would pass too.

The same enumeration tests the promises of stop-safety, which `protocols/_stop_safety.py` defines.
Each depth is a cutoff, and each promise says that some knowledge leaves a symbol's chances as the
target has them. Besides the symbols before it, what is known is:

| For          | What is known                                                |
|--------------|--------------------------------------------------------------|
| `fair_next`  | that the symbol has come by the cutoff                       |
| `fair_pace`  | the times at which it and the symbols before it came         |
| `fair_count` | the times of the later symbols too, and so how many came     |

The last is tested only for a uniform target. There alone a protocol that calls itself stop-safe is
taken to promise it.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from arandom._errors import TooLarge
from arandom.models._model import is_uniform
from arandom.protocols._protocol import Protocol, Word

from ._enumeration import Enumeration, Times
from ._target_chances import TargetChances
from ._trials import REAL_BITS, TrialSource
from ._verification import Counterexample, Verification, counterexample

# The most steps for one source, as stated under "Size limits" in docs/guarantees.md.
MAX_STEPS = 2_000_000
# Where the search stops if the user gives no depth. Both are arbitrary: more would find deeper
# faults, and take longer. The depth is needed for protocols whose inputs merge into so few paths
# that the steps would last for thousands of symbols.
DEFAULT_STEPS = 100_000
_DEFAULT_MAX_DEPTH = 64
# If more than this share of the inputs has then emitted nothing, words of up to this length are
# followed again, up to this depth. These are arbitrary too.
_MUCH_UNDECIDED = Fraction(1, 20)
_SHORT_WORDS = 2
_MAX_SHORT_WORD_DEPTH = 1024

_Check = Callable[[TrialSource], Verification]


@dataclass(frozen=True)
class Search:
    """A search with the arguments of `verify`. It takes the sources in turn, up to a fault."""

    protocol: Protocol
    depth: int | None
    length: int
    flush: bool
    # Without a `depth`, it stops at the first of these two limits.
    most_depth: int = _DEFAULT_MAX_DEPTH
    most_steps: int = DEFAULT_STEPS

    def briefly(self, trials: Sequence[TrialSource]) -> Verification:
        """Go just to the depth."""
        return self._joined(trials, self.check_words)

    def thoroughly(self, trials: Sequence[TrialSource]) -> Verification:
        """Go further if no depth was given, and many inputs have emitted nothing."""
        return self._joined(trials, self._past_depth)

    def short_words(self, trial: TrialSource, length: int, steps: int) -> Verification:
        """Follow only the first symbols, which takes few steps for each depth and so goes deeper.

        A source that seldom changes needs that, since hardly any of its short inputs emit. It is
        only for a search without a `depth`.
        """
        deeper = replace(self, length=length, most_depth=_MAX_SHORT_WORD_DEPTH, most_steps=steps)
        return deeper.check_words(trial)

    def check_words(self, trial: TrialSource) -> Verification:
        """Go deeper on one source until a word is wrong, or the depth or the steps are used up.

        The result's `stop_safe` speaks only for `fair_next`.
        """
        chances = TargetChances(self.protocol.target)
        inputs = Enumeration(self.protocol, trial, self.length, timed=False)
        fair_next = True
        while True:
            if inputs.steps_to_deepen > MAX_STEPS:
                raise TooLarge(
                    f"depth must be at most {inputs.depth} to stay within {MAX_STEPS:,} steps"
                )
            inputs.deepen()
            masses = inputs.prefixes(self.flush)
            wrong = _first_excess(masses, inputs.total_mass, chances)
            if wrong:
                fair_next = False
                break
            if fair_next:
                fair_next = _keeps_fair_next(masses, chances)
            if self._is_deep_enough(inputs):
                break

        total_mass = inputs.total_mass
        reached = {word: Fraction(mass, total_mass) for word, mass in masses.items()}
        mass_with_output = sum(mass for word, mass in masses.items() if len(word) == 1)
        undecided = 1 - Fraction(mass_with_output, total_mass)
        return Verification(
            source=trial.name,
            depth=inputs.depth,
            counterexample=wrong,
            undecided=undecided,
            stop_safe=fair_next,
            _reached=reached,
            conclusive=wrong is not None or _establishes_something(reached, undecided, chances),
            length=self.length,
        )

    def _is_deep_enough(self, inputs: Enumeration) -> bool:
        if self.depth is not None:
            return inputs.depth >= self.depth
        return inputs.depth >= self.most_depth or inputs.steps_to_deepen > self.most_steps

    def _joined(self, trials: Sequence[TrialSource], check: _Check) -> Verification:
        stop_safe = True
        results = []
        for trial in trials:
            result = check(trial)
            if stop_safe:
                stop_safe = result.stop_safe and self._keeps_fair_pace(trial, result.depth)
            results.append(result)
            if result.counterexample:
                break
        conclusive = [result for result in results if result.conclusive]
        return replace((conclusive or results)[-1], stop_safe=stop_safe)

    def _past_depth(self, trial: TrialSource) -> Verification:
        result = self.check_words(trial)
        if self.depth or result.counterexample or result.undecided <= _MUCH_UNDECIDED:
            return result
        for length in range(1, min(self.length, _SHORT_WORDS) + 1):
            deeper = self.short_words(trial, length, DEFAULT_STEPS)
            if deeper.counterexample:
                return deeper
        return result

    def _keeps_fair_pace(self, trial: TrialSource, depth: int) -> bool:
        """Whether no fault is found in `fair_pace`, nor for a uniform target in `fair_count`.

        This needs an enumeration of its own, which has many more paths. So it stops short of
        `depth` if it would take more than the default number of steps.
        """
        chances = TargetChances(self.protocol.target)
        inputs = Enumeration(self.protocol, trial, self.length, timed=True)
        while inputs.depth < depth and inputs.steps_to_deepen <= DEFAULT_STEPS:
            inputs.deepen()
            masses = inputs.timed_prefixes(with_later_times=is_uniform(self.protocol.target))
            if not _last_symbols_are_fair(masses, chances):
                return False
        return True


def _establishes_something(
    reached: Mapping[Word, Fraction], undecided: Fraction, chances: TargetChances
) -> bool:
    """Whether a search without a wrong word has shown at least this much.

    Either every symbol that may come first has done so, or so many inputs have emitted that a
    protocol which always began with one symbol would have been refuted.
    """
    first = chances.row(())
    came_first = [word for word in reached if len(word) == 1]
    if first.is_uniform:  # It may be too large to list.
        return len(came_first) == first.size or 1 - undecided > Fraction(1, first.size)
    likeliest = max(high for _, high in first.bounds(REAL_BITS))
    return len(came_first) == len(first.support) or 1 - undecided > likeliest


def _first_excess(
    masses: Mapping[Word, int], total_mass: int, chances: TargetChances
) -> Counterexample | None:
    """A shortest word that begins the output more often than the target allows, if there is one."""
    most: dict[Word, Fraction] = {(): Fraction(1)}
    # Short words come first, so that the chance of a word's prefix is already known.
    for word in sorted(masses, key=lambda word: (len(word), word)):
        if not word:
            continue
        most[word] = most[word[:-1]] * chances.of_last(word)
        if masses[word] > most[word] * total_mass:
            at_least = Fraction(masses[word], total_mass)
            return counterexample(chances.model, word, most[word], at_least, is_actual=False)
    return None


def _keeps_fair_next(masses: Mapping[Word, int], chances: TargetChances) -> bool:
    """Whether, at this cutoff, knowing that a symbol has come says nothing of its value."""
    without_times: dict[tuple[Word, Times], int] = {
        (word, ()): mass for word, mass in masses.items() if word
    }
    return _last_symbols_are_fair(without_times, chances)


def _last_symbols_are_fair(
    masses: Mapping[tuple[Word, Times], int], chances: TargetChances
) -> bool:
    """Whether each word's last symbol follows the target, given the others and the times."""
    with_any_last: dict[tuple[Word, Times], int] = defaultdict(int)
    for (word, times), mass in masses.items():
        with_any_last[word[:-1], times] += mass
    for (word, times), mass in masses.items():
        if mass > with_any_last[word[:-1], times] * chances.of_last(word):
            return False
    return True
