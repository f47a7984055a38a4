"""What `verify` returns, and its text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import MIN_EMIN, Decimal, localcontext
from fractions import Fraction
from typing import Any

from arandom._arguments import brief
from arandom._pickles import public
from arandom.models._model import Known
from arandom.protocols._protocol import Word

# A message shows a probability as a fraction if its denominator has at most this many digits, and
# otherwise as a decimal with this many.
_DIGITS_SHOWN = 12
# Of a longer word, a message shows only the two ends.
_MOST_LABELS_SHOWN = 24


@dataclass(frozen=True)
class Counterexample:
    """A beginning of the output whose probability is wrong, which proves a protocol wrong.

    It comes too often. The exception is a protocol that may fall silent for ever, where all words
    may come too seldom.

    Attributes:
        word: The beginning of the output, as a tuple of symbol numbers.
        expected: The probability that the target gives that word.
        at_least: A lower bound on its true probability.
        labels: The same word in the target's labels. A number that is no symbol stays as it is.
        actual: Its true probability, which equals `at_least`, or None if that is not known.
    """

    word: Word
    expected: Fraction
    at_least: Fraction
    labels: tuple[Any, ...] = field(default=(), repr=False)
    actual: Fraction | None = field(default=None, repr=False)
    _is_made_up: bool = field(default=False, repr=False)  # Its last number is no symbol.

    def __str__(self) -> str:
        shown = list(map(brief, self.labels))
        if len(shown) > _MOST_LABELS_SHOWN:
            end = _MOST_LABELS_SHOWN // 2
            shown[end:-end] = [f"... {len(shown) - 2 * end:,} more ..."]
        word = f"({shown[0]},)" if len(shown) == 1 else f"({', '.join(shown)})"
        bound = "at least " if self.actual is None else ""
        found = _show(self.at_least)
        expected = _show(self.expected)
        text = f"the output begins with {word} with probability {bound}{found}, not {expected}"
        error = abs(self.at_least - self.expected)
        if self._is_made_up:
            text += f", as {self.word[-1]} is no symbol: step must emit numbers from 0, not labels"
        elif error * 10**_DIGITS_SHOWN < self.expected:
            text += f", which is off by {_show(error)}, perhaps because a weight is a float"
        if self.at_least < self.expected:
            text += ", as the protocol may fall silent for ever"
        return text


def counterexample(
    target: Known, word: Word, expected: Fraction, at_least: Fraction, is_actual: bool
) -> Counterexample:
    """The record of a word that a protocol has emitted, whose last symbol may be invalid."""
    symbols = range(target.size)
    labels = tuple(target.labels[x] if x in symbols else x for x in map(int, word))
    actual = at_least if is_actual else None
    return Counterexample(word, expected, at_least, labels, actual, int(word[-1]) not in symbols)


@public
@dataclass(frozen=True)
class Verification:
    """The result of `ar.verify`, which is true if the protocol passed. Print it to see why.

    | The outcome | `ok` | `proved` | `counterexample` |
    |---|---|---|---|
    | It is proved exact, for outputs of every length. | True | True | None |
    | It is refuted. | False | False | a wrong word |
    | It was searched only so far, and no fault was found. | True | False | None |
    | The search was too shallow to establish anything. | False | False | None |

    Attributes:
        source: The name of the source that was tried. Of several, it is the one that failed, or
            else the last that was conclusive, or else the last.
        depth: The number of input symbols that the search followed.
        counterexample: None, or a beginning of the output whose probability is wrong. Its `word` is
            a tuple of symbol numbers, and `labels` has their labels. The target gives it the
            probability `expected`. Its true one is `at_least` or more, and is `actual` unless that
            is None. All three are fractions. If the protocol was small enough to be decided, no
            shorter word is wrong.
        undecided: The probability that an input of `depth` symbols emits nothing.
        stop_safe: Whether the search found nothing against setting the protocol's flag of that
            name. That is never a proof. It has no bearing on `ok`, so check it if your protocol
            claims to be stop-safe.
        conclusive: False if the inputs emit so little that even a protocol which always gives one
            symbol would show no wrong word. A greater depth, or `flush`, may then decide. It is
            false too if the source is a `MinEntropy`, and no counterexample was found.
        proved: Whether every word of every length has just its probability. If the protocol's
            source is unknown, that holds for the sources that were tried, which the text names.
        length: The length of the longest output words that the search checked.
    """

    source: str
    depth: int
    counterexample: Counterexample | None
    undecided: Fraction
    stop_safe: bool
    # For each word, the probability that it has begun the output by this depth.
    _reached: Mapping[Word, Fraction] = field(repr=False)
    conclusive: bool = True
    proved: bool = False
    length: int = 8
    _proved_from: str = field(default="", repr=False)  # The sources for which a proof holds.
    _obstacle: str = field(default="", repr=False)  # Why a search was all that could be done.
    _impossibility: str = field(default="", repr=False)  # Why no protocol at all could be right.
    _remark: str = field(default="", repr=False)  # It ends the text of a pass.

    @property
    def ok(self) -> bool:
        """Whether something was established, and no word is wrong. `bool` gives the same."""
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
            # An output is subtracted only at the first symbol in which it differs from the word.
            prefix = word[: len(other)]
            if other != prefix and other[:-1] == prefix[:-1]:
                greatest -= chance
        return least, greatest

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        where = f"from {self.source} at depth {self.depth}"
        if self.proved:
            sources = self._proved_from
            return f"proved exact, for outputs of every length, from {sources}{self._remark}"
        if wrong := self.counterexample:
            # The true probability of a word does not depend on how far the inputs were searched.
            place = where if wrong.actual is None else f"from {self.source}"
            return f"not a reduction {place}: {wrong}"
        if self._impossibility:
            return f"not a reduction, though no wrong word was found: {self._impossibility}"
        if self.conclusive:
            first = f"within {float(self.undecided):.3g} of" if self.undecided else "just"
            return (
                f"searched {where}, up to length {self.length}: no word came too often, and the "
                f"first symbol's probabilities are {first} the target's; "
                f"that is no proof, since {self._obstacle}{self._remark}"
            )
        emitted = (
            f"inputs that short emit with a probability of only {1 - float(self.undecided):.3g}"
        )
        if self.undecided == 1:
            emitted = "no input that short emits anything"
        return (
            f"nothing established {where}, up to length {self.length}: {emitted}; "
            f"there is no proof, since {self._obstacle}"
        )


def _show(probability: Fraction) -> str:
    if probability.denominator < 10**_DIGITS_SHOWN:
        return str(probability)
    # The chance of a long word is too small for a float.
    with localcontext(prec=_DIGITS_SHOWN, Emin=MIN_EMIN):
        return f"{(Decimal(probability.numerator) / probability.denominator).normalize():g}"
