"""Checks the paper's definition of a reduction (§2.1) by exact enumeration.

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
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cache

from arandom._arguments import brief, integer
from arandom._errors import TooLarge
from arandom._pickles import public
from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution
from arandom.models._model import Known, is_uniform
from arandom.protocols._protocol import Protocol, Word, require_protocol

from ._enumeration import Enumeration, Moments
from ._trials import REAL_BITS, Trial, trials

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
# A message shows a probability as a fraction if its denominator has at most this many digits, and
# otherwise as a decimal with this many.
_DIGITS_SHOWN = 12


class _Allowed:
    """The greatest chances that a `target` allows. Irrational ones are rounded up."""

    def __init__(self, target: Known) -> None:
        self._target = target
        self._bounds = cache(self._bounds_after)

    def _bounds_after(self, last: Word) -> Sequence[tuple[Fraction, Fraction]]:
        return self.row(last).bounds(REAL_BITS)

    def row(self, before: Word) -> Distribution:
        """The distribution of the symbol that follows a word which the target allows."""
        if not isinstance(self._target, MarkovChain):
            return self._target
        chain = chain_tables(self._target)
        return chain.rows[before[-1] if before else chain.start]

    def of_last(self, word: Word) -> Fraction:
        """For a word's last symbol, given the others. It is 0 if the protocol has made one up."""
        if not all(0 <= symbol < self._target.size for symbol in word[-2:]):
            return Fraction(0)
        context = word[-2:-1] if isinstance(self._target, MarkovChain) else ()
        _, high = self._bounds(context)[word[-1]]
        return high


@dataclass(frozen=True)
class Counterexample:
    """An output that comes too often, which proves a protocol wrong.

    Attributes:
        word: The beginning of the output, as a tuple of symbol numbers.
        expected: The probability that the target gives that word.
        at_least: A lower bound on its true probability, which is above `expected`.
    """

    word: Word
    expected: Fraction
    at_least: Fraction


@public
@dataclass(frozen=True)
class Verification:
    """The result of `ar.verify`, which is true if the protocol passed.

    It is false if some output was found to be too likely. It is false too if the search was too
    shallow to establish anything. Print it to see the reason.

    Attributes:
        source: The name of the source that was tried. Of several, it is the one that failed, or
            else the last that was conclusive, or else the last.
        depth: The number of input symbols that were followed.
        counterexample: None, or a shortest output that is too likely. Its `word` is a tuple of
            symbol numbers. The output begins with that word with a probability of `at_least` or
            more, although the target gives it only `expected`. Both are fractions.
        undecided: The probability that an input of `depth` symbols emits nothing.
        stop_safe: Whether nothing was found against setting the protocol's flag of that name. It
            has no bearing on `ok`, so check it if your protocol claims to be stop-safe.
        conclusive: False if the inputs emit so little that even a protocol which always gives one
            symbol would show no wrong word. A greater depth, or `flush`, may then decide.
    """

    source: str
    depth: int
    counterexample: Counterexample | None
    undecided: Fraction
    stop_safe: bool
    # For each word, the probability that it has begun the output by this depth.
    _reached: Mapping[Word, Fraction] = field(repr=False)
    conclusive: bool = True

    @property
    def ok(self) -> bool:
        """Whether the search was conclusive, and found no wrong word. `bool` gives the same."""
        return self.conclusive and self.counterexample is None

    def bounds(self, word: Sequence[int]) -> tuple[Fraction, Fraction]:
        """Give the least and the greatest probability that the whole output begins with a word.

        Some inputs have not emitted enough by `depth`, so the probability is known only within
        bounds. The least counts the inputs that have already emitted the word. The greatest counts
        all but those that have emitted something else.

        Args:
            word: Symbol numbers, not labels. For a word that is longer than the `length` given to
                `ar.verify`, the least probability is 0.

        Returns:
            The two bounds, as exact fractions.

        Examples:
            >>> import arandom as ar
            >>> result = ar.verify(ar.protocols.VonNeumann(), depth=8, source=ar.uniform(2))
            >>> result.bounds([0])
            (Fraction(15, 32), Fraction(17, 32))
        """
        word = tuple(word)
        least = self._reached.get(word, Fraction(0))
        greatest = Fraction(1)
        for other, chance in self._reached.items():
            if len(other) > len(word):
                continue
            # An output is subtracted only at the first symbol in which it parts from the word.
            beginning = word[: len(other)]
            if other != beginning and other[:-1] == beginning[:-1]:
                greatest -= chance
        return least, greatest

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        where = f"from {self.source} at depth {self.depth}"
        wrong = self.counterexample
        if wrong:
            return (
                f"not a reduction {where}: the output begins with {wrong.word} with probability "
                f"at least {_show(wrong.at_least)}, not {_show(wrong.expected)}"
            )
        if self.undecided == 1:
            return f"nothing established {where}: no input that short emits anything"
        if not self.conclusive:
            return (
                f"nothing established {where}: inputs that short emit with a probability of only "
                f"{float(1 - self.undecided):.3g}, and some symbol never comes first"
            )
        return (
            f"no word is wrong {where}; the first symbol's probabilities are within "
            f"{float(self.undecided):.3g} of the target's"
        )


def verify(
    protocol: Protocol,
    depth: int | None = None,
    *,
    source: Known | None = None,
    length: int = 8,
    flush: bool = False,
) -> Verification:
    """Check a protocol's output against its target, by following every input up to some length.

    A slight bias can escape any statistical test. This function works out exact probabilities
    instead, so use it on a protocol that you have written. No word may begin the output more often
    than the target allows. Since probabilities sum to 1, that also bounds each from below. A
    protocol that meets this on endless input is what the paper calls a *reduction* (§2.1).

    A counterexample proves the protocol wrong. A pass proves bounds for inputs of the given depth,
    and not for all inputs, since a fault may lie deeper.

    Args:
        protocol: The protocol to check.
        depth: How many input symbols to follow. By default it goes as deep as 100,000 steps allow,
            up to 64 symbols. If many inputs have emitted nothing by then, it seeks a fault in the
            first two output symbols at greater depths.
        source: The `Distribution` or `MarkovChain` of the input. The default is the protocol's own.
            If that is unknown, a few skewed sources are tried, which are chains if the protocol
            claims to handle chains. You may pass any `MarkovChain` of the right size, even one that
            it does not claim to handle.
        length: The length of the longest output words to check. The default is 8.
        flush: Whether the input also ends at each depth, so that the protocol's `flush` is checked
            too. The default is False.

    Returns:
        A result that is true if the protocol passed. A wrong protocol gives a false result, not an
        error, and so does a search that was too shallow to establish anything.

    Raises:
        TypeError: `protocol` is not a protocol, or `depth` or `length` is not an integer.
        ValueError: `depth` or `length` is below 1, `source` does not fit the protocol, or the
            search needs more than 2 million steps.

    Examples:
        A byte modulo 6 is not a fair die.

        >>> import arandom as ar
        >>> class Modulo(ar.Protocol):
        ...     source = ar.uniform(256)
        ...     target = ar.uniform(6)
        ...     start = None
        ...
        ...     def step(self, state, byte):
        ...         return state, (byte % 6,)
        >>> result = ar.verify(Modulo())
        >>> result.ok
        False
        >>> result.counterexample
        Counterexample(word=(0,), expected=Fraction(1, 6), at_least=Fraction(43, 256))

        Von Neumann's trick passes.

        >>> result = ar.verify(ar.protocols.VonNeumann(), depth=8, source=ar.uniform(2))
        >>> result.ok, result.undecided
        (True, Fraction(1, 16))
    """
    require_protocol("protocol", protocol)
    if depth is not None:
        depth = integer("depth", depth, 1, MAX_STEPS)
    if protocol.source.size > MAX_STEPS:
        size = brief(protocol.source.size)
        raise TooLarge(f"the source must have at most {MAX_STEPS:,} symbols, got {size}")
    length = integer("length", length, 1)

    stop_safe = True
    results = []
    for trial in trials(protocol, source):
        result = _check_words(protocol, trial, depth, length, flush)
        if depth is None and not result.counterexample and result.undecided > _MUCH_UNDECIDED:
            refutation = _refutation_by_short_words(protocol, trial, length, flush)
            result = result if refutation is None else refutation
        if not result.stop_safe:
            stop_safe = False
        if stop_safe:
            stop_safe = _keeps_fair_pace(protocol, trial, result.depth, length)
        results.append(result)
        if result.counterexample:
            break
    conclusive = [result for result in results if result.conclusive]
    return replace((conclusive or results)[-1], stop_safe=stop_safe)


def _refutation_by_short_words(
    protocol: Protocol, trial: Trial, length: int, flush: bool
) -> Verification | None:
    """Follow only the first symbols, which takes few steps for each depth and so goes far deeper.

    A source that seldom changes needs that, since hardly any of its short inputs emit.
    """
    for short in range(1, min(length, _SHORT_WORDS) + 1):
        result = _check_words(protocol, trial, None, short, flush, _MAX_DEPTH_OF_SHORT_WORDS)
        if result.counterexample:
            return result
    return None


def _check_words(
    protocol: Protocol,
    trial: Trial,
    depth: int | None,
    length: int,
    flush: bool,
    most_depth: int = _DEFAULT_MAX_DEPTH,
) -> Verification:
    """Go deeper on one source until a word is wrong, or the depth or the steps are used up.

    The result's `stop_safe` speaks only for `fair_next`.
    """
    allowed = _Allowed(protocol.target)
    inputs = Enumeration(protocol, trial, length, timed=False)
    fair_next = True
    while True:
        if inputs.steps_to_deepen > MAX_STEPS:
            raise TooLarge(
                f"depth must be at most {inputs.depth} to stay within {MAX_STEPS:,} steps"
            )
        inputs.deepen()
        masses = inputs.beginnings(flush)
        counterexample = _first_excess(masses, inputs.total_mass, allowed)
        if counterexample:
            fair_next = False
            break
        if fair_next:
            fair_next = _keeps_fair_next(masses, allowed)
        if _is_deep_enough(inputs, depth, most_depth):
            break

    total_mass = inputs.total_mass
    reached = {word: Fraction(mass, total_mass) for word, mass in masses.items()}
    mass_with_output = sum(mass for word, mass in masses.items() if len(word) == 1)
    undecided = 1 - Fraction(mass_with_output, total_mass)
    conclusive = counterexample is not None or _establishes_something(reached, undecided, allowed)
    return Verification(
        trial.name, inputs.depth, counterexample, undecided, fair_next, reached, conclusive
    )


def _establishes_something(
    reached: Mapping[Word, Fraction], undecided: Fraction, allowed: _Allowed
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


def _is_deep_enough(inputs: Enumeration, depth: int | None, most_depth: int) -> bool:
    if depth is not None:
        return inputs.depth >= depth
    return inputs.depth >= most_depth or inputs.steps_to_deepen > DEFAULT_STEPS


def _first_excess(
    masses: Mapping[Word, int], total_mass: int, allowed: _Allowed
) -> Counterexample | None:
    """A shortest word that begins the output more often than the target allows, if there is one."""
    most: dict[Word, Fraction] = {(): Fraction(1)}
    # Short words come first, so that what is allowed to a word's beginning is already known.
    for word in sorted(masses, key=lambda word: (len(word), word)):
        if not word:
            continue
        most[word] = most[word[:-1]] * allowed.of_last(word)
        if masses[word] > most[word] * total_mass:
            return Counterexample(word, most[word], Fraction(masses[word], total_mass))
    return None


def _keeps_fair_next(masses: Mapping[Word, int], allowed: _Allowed) -> bool:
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
    allowed = _Allowed(protocol.target)
    inputs = Enumeration(protocol, trial, length, timed=True)
    while inputs.depth < depth and inputs.steps_to_deepen <= DEFAULT_STEPS:
        inputs.deepen()
        masses = inputs.timed_beginnings(with_later_moments=is_uniform(protocol.target))
        if not _last_symbols_are_fair(masses, allowed):
            return False
    return True


def _last_symbols_are_fair(masses: Mapping[tuple[Word, Moments], int], allowed: _Allowed) -> bool:
    """Whether each word's last symbol follows the target, given the others and the moments."""
    with_any_last: dict[tuple[Word, Moments], int] = defaultdict(int)
    for (word, moments), mass in masses.items():
        with_any_last[word[:-1], moments] += mass
    for (word, moments), mass in masses.items():
        if mass > with_any_last[word[:-1], moments] * allowed.of_last(word):
            return False
    return True


def _show(probability: Fraction) -> str:
    if probability.denominator < 10**_DIGITS_SHOWN:
        return str(probability)
    return f"{float(probability):.{_DIGITS_SHOWN}g}"
