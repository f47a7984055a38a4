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
Each depth is a cut, and each promise says that some knowledge leaves a symbol's chances as the
target has them. Besides the symbols before it, what is known is:

| For          | What is known                                                |
|--------------|--------------------------------------------------------------|
| `fair_next`  | that the symbol has come by the cut                          |
| `fair_pace`  | the moments at which it and the symbols before it came       |
| `fair_count` | the moments of the later symbols too, and so how many came   |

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

from ._allowed import Allowed
from ._enumeration import Enumeration, Moments
from ._trials import REAL_BITS, Trial
from ._verification import Counterexample, Verification, counterexample

# The most steps for one source, as stated under "Size limits" in docs/guarantees.md.
MAX_STEPS = 2_000_000
# Where the search stops if the user gives no depth. Both are arbitrary: more would find deeper
# faults, and take longer. The depth is needed for protocols whose inputs merge into so few paths
# that the steps would last for thousands of symbols.
DEFAULT_STEPS = 100_000
_DEFAULT_MAX_DEPTH = 64
# If more than this share of the inputs has then emitted nothing, words of up to so many symbols are
# followed again, up to this depth. These are arbitrary too.
_MUCH_UNDECIDED = Fraction(1, 20)
_SHORT_WORDS = 2
_MAX_DEPTH_OF_SHORT_WORDS = 1024


@dataclass(frozen=True)
class Search:
    """A search with the arguments of `verify`. It takes the sources in turn, up to a fault."""

    protocol: Protocol
    depth: int | None
    length: int
    flush: bool

    def briefly(self, trials: Sequence[Trial]) -> Verification:
        """Go just to the depth."""
        return self._joined(trials, self._to_depth)

    def thoroughly(self, trials: Sequence[Trial]) -> Verification:
        """Go further if no depth was given, and many inputs have emitted nothing."""
        return self._joined(trials, self._past_depth)

    def first_symbol_in_depth(self, trial: Trial) -> Verification:
        """Spend all the steps that are allowed on the first symbol, to find even a slight fault."""
        return self._short_words(trial, 1, MAX_STEPS)

    def _joined(
        self, trials: Sequence[Trial], check: Callable[[Trial], Verification]
    ) -> Verification:
        stop_safe = True
        results = []
        for trial in trials:
            result = check(trial)
            if not result.stop_safe:
                stop_safe = False
            if stop_safe:
                stop_safe = _keeps_fair_pace(self.protocol, trial, result.depth, self.length)
            results.append(result)
            if result.counterexample:
                break
        conclusive = [result for result in results if result.conclusive]
        return replace((conclusive or results)[-1], stop_safe=stop_safe)

    def _to_depth(self, trial: Trial) -> Verification:
        return _check_words(self.protocol, trial, self.depth, self.length, self.flush)

    def _past_depth(self, trial: Trial) -> Verification:
        result = self._to_depth(trial)
        if self.depth or result.counterexample or result.undecided <= _MUCH_UNDECIDED:
            return result
        for length in range(1, min(self.length, _SHORT_WORDS) + 1):
            deeper = self._short_words(trial, length, DEFAULT_STEPS)
            if deeper.counterexample:
                return deeper
        return result

    def _short_words(self, trial: Trial, length: int, steps: int) -> Verification:
        """Follow only the first symbols, which takes few steps for each depth and so goes deeper.

        A source that seldom changes needs that, since hardly any of its short inputs emit.
        """
        most_depth = _MAX_DEPTH_OF_SHORT_WORDS
        return _check_words(self.protocol, trial, None, length, self.flush, most_depth, steps)


def _check_words(
    protocol: Protocol,
    trial: Trial,
    depth: int | None,
    length: int,
    flush: bool,
    most_depth: int = _DEFAULT_MAX_DEPTH,
    most_steps: int = DEFAULT_STEPS,
) -> Verification:
    """Go deeper on one source until a word is wrong, or the depth or the steps are used up.

    The result's `stop_safe` speaks only for `fair_next`.
    """
    allowed = Allowed(protocol.target)
    inputs = Enumeration(protocol, trial, length, timed=False)
    fair_next = True
    while True:
        if inputs.steps_to_deepen > MAX_STEPS:
            raise TooLarge(
                f"depth must be at most {inputs.depth} to stay within {MAX_STEPS:,} steps"
            )
        inputs.deepen()
        masses = inputs.beginnings(flush)
        wrong = _first_excess(masses, inputs.total_mass, allowed)
        if wrong:
            fair_next = False
            break
        if fair_next:
            fair_next = _keeps_fair_next(masses, allowed)
        if _is_deep_enough(inputs, depth, most_depth, most_steps):
            break

    total_mass = inputs.total_mass
    reached = {word: Fraction(mass, total_mass) for word, mass in masses.items()}
    mass_with_output = sum(mass for word, mass in masses.items() if len(word) == 1)
    undecided = 1 - Fraction(mass_with_output, total_mass)
    conclusive = wrong is not None or _establishes_something(reached, undecided, allowed)
    return Verification(
        trial.name,
        inputs.depth,
        wrong,
        undecided,
        fair_next,
        reached,
        conclusive,
        length=length,
    )


def _establishes_something(
    reached: Mapping[Word, Fraction], undecided: Fraction, allowed: Allowed
) -> bool:
    """Whether a search without a wrong word has shown at least this much.

    Either every symbol that may come first has done so, or so many inputs have emitted that a
    protocol which always began with one symbol would have been refuted.
    """
    first = allowed.row(())
    came_first = [word for word in reached if len(word) == 1]
    if first.is_uniform:  # It may be too large to list.
        return len(came_first) == first.size or 1 - undecided > Fraction(1, first.size)
    likeliest = max(high for _, high in first.bounds(REAL_BITS))
    return len(came_first) == len(first.support) or 1 - undecided > likeliest


def _is_deep_enough(
    inputs: Enumeration, depth: int | None, most_depth: int, most_steps: int
) -> bool:
    if depth is not None:
        return inputs.depth >= depth
    return inputs.depth >= most_depth or inputs.steps_to_deepen > most_steps


def _first_excess(
    masses: Mapping[Word, int], total_mass: int, allowed: Allowed
) -> Counterexample | None:
    """A shortest word that begins the output more often than the target allows, if there is one."""
    most: dict[Word, Fraction] = {(): Fraction(1)}
    # Short words come first, so that what is allowed to a word's beginning is already known.
    for word in sorted(masses, key=lambda word: (len(word), word)):
        if not word:
            continue
        most[word] = most[word[:-1]] * allowed.of_last(word)
        if masses[word] > most[word] * total_mass:
            at_least = Fraction(masses[word], total_mass)
            return counterexample(allowed.target, word, most[word], at_least, is_actual=False)
    return None


def _keeps_fair_next(masses: Mapping[Word, int], allowed: Allowed) -> bool:
    """Whether, at this cut, knowing that a symbol has come says nothing of its value."""
    without_moments: dict[tuple[Word, Moments], int] = {
        (word, ()): mass for word, mass in masses.items() if word
    }
    return _last_symbols_are_fair(without_moments, allowed)


def _keeps_fair_pace(protocol: Protocol, trial: Trial, depth: int, length: int) -> bool:
    """Whether no fault is found in `fair_pace`, nor for a uniform target in `fair_count`.

    This needs an enumeration of its own, which has many more paths. So it stops short of `depth`
    if it would take more than the default number of steps.
    """
    allowed = Allowed(protocol.target)
    inputs = Enumeration(protocol, trial, length, timed=True)
    while inputs.depth < depth and inputs.steps_to_deepen <= DEFAULT_STEPS:
        inputs.deepen()
        masses = inputs.timed_beginnings(with_later_moments=is_uniform(protocol.target))
        if not _last_symbols_are_fair(masses, allowed):
            return False
    return True


def _last_symbols_are_fair(masses: Mapping[tuple[Word, Moments], int], allowed: Allowed) -> bool:
    """Whether each word's last symbol follows the target, given the others and the moments."""
    with_any_last: dict[tuple[Word, Moments], int] = defaultdict(int)
    for (word, moments), mass in masses.items():
        with_any_last[word[:-1], moments] += mass
    for (word, moments), mass in masses.items():
        if mass > with_any_last[word[:-1], moments] * allowed.of_last(word):
            return False
    return True
