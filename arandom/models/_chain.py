"""Known Markov chains, held exactly.

A chain's *row* for a symbol is the distribution of the symbol that follows it. Rows are ordinary
`Distribution`s over the symbols' numbers, so all that works for one works for each.

Stored pickles name this class and its attributes, so none of them may be renamed.
"""

import itertools
import logging
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import cached_property
from types import MappingProxyType
from typing import Any, Generic, overload

import numpy as np
from typing_extensions import TypeVar

from arandom._arguments import brief
from arandom._errors import TooLarge
from arandom._pickles import public

from ._alphabet import Alphabet, Array, Numbering, is_numbered, numbering
from ._distribution import Distribution, Label_co, has_impossible, same_probabilities, tables
from ._long_run import long_run_shares
from ._table_mistakes import as_written, find_mistake

_T = TypeVar("_T")
MAX_STATES = 2048  # Every row is stored in full.
# `stationary` is exact up to this many states. With float weights that takes about a second, and
# the time grows as the fifth power.
MAX_EXACT_STATES = 40
_SHOWN = 4  # Up to this many states, a repr shows the weights.
_LEAST_FLOAT = 1e-300  # A possible step counts as at least this likely, and not as 0.
_LARGEST_SHOWN_TOTAL = 10**6  # A row with a larger total is shown as rounded probabilities.
_log = logging.getLogger("arandom")


@public
class MarkovChain(Alphabet, Generic[Label_co]):
    """A model of symbols that each depend on the one before, with known probabilities.

    Packets are lost in bursts, and a rainy day is often followed by another. To describe that, give
    each label a *row*: the weights of the label that follows it. A chain can be a target, the model
    of a stream, or a source on which to judge a protocol. If you do not know the weights, use
    `Markov`. See "Known Markov chains" in the manual.

    A warning is logged on the `arandom` logger if the table seems to have its rows and columns
    swapped, to end in totals, or to have a row with a typo.

    Args:
        transitions: A mapping from each label to its row, or a square matrix of rows. There may be
            from 2 to 2,048 rows. A row is a `Distribution`, or whatever that class takes. A label
            that a row leaves out has the weight 0.
        start: The label before the first symbol. It selects the first row, and is not itself among
            the symbols.
        labels: The labels of a matrix's rows. The default is 0, 1, 2 and so on.

    Raises:
        TypeError: `transitions` or a row is no such collection, a weight is no number, or `labels`
            is given with a mapping.
        ValueError: The table is not square, has too few or too many rows, or lacks the label
            `start`. Or the labels do not match the rows, or `Distribution` refuses a weight.
        NoChoice: A row has no weight above 0.

    Examples:
        >>> import arandom as ar
        >>> weather = ar.MarkovChain(
        ...     {"sun": {"sun": 9, "rain": 1}, "rain": {"sun": 1, "rain": 1}}, start="sun"
        ... )
        >>> weather.transitions["rain"]
        Distribution({'sun': 1, 'rain': 1})
        >>> weather.stationary  # It rains on one day in six.
        Distribution({'sun': 5, 'rain': 1})
        >>> round(weather.entropy, 3)
        0.557
    """

    @overload
    def __init__(self: "MarkovChain[_T]", transitions: Mapping[_T, Any], start: _T) -> None: ...
    @overload
    def __init__(
        self: "MarkovChain[Any]",
        transitions: Iterable[Any],
        start: Any,
        *,
        labels: Iterable[Any] | None = None,
    ) -> None: ...
    def __init__(self, transitions: Any, start: Any, *, labels: Any = None) -> None:
        given, labels = _rows_and_labels(transitions, labels)
        super().__init__(len(given), labels)
        number_of = numbering(self.labels)
        first = number_of(start)
        if first is None:
            raise ValueError(
                f"start must be one of the labels {brief(self.labels)}, got {brief(start)}"
            )
        self._start = first
        self._rows = tuple(
            self._row(f"transitions[{brief(label)}]", row, number_of)
            for label, row in zip(self.labels, given, strict=True)
        )
        if self.size < 2:
            raise ValueError("transitions must have at least 2 rows, got 1")
        written = as_written(given, self.labels)
        if written is not None and (mistake := find_mistake(written, self.labels)):
            _log.warning("warning: the table of transitions may be wrong: %s", mistake.text)

    def _row(self, name: str, given: Any, number_of: Numbering) -> Distribution:
        """One of the user's rows, with a weight for each symbol's number."""
        try:
            row = given if isinstance(given, Distribution) else Distribution(given)
            weights = row.weights
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name}: {error}") from None
        if not isinstance(given, Mapping) and is_numbered(row):
            if row.size != self.size:
                raise ValueError(f"{name} must have {self.size} weights, got {row.size}")
            return row
        by_number = [0] * self.size
        for label, weight in zip(row.labels, weights, strict=True):
            number = number_of(label)
            if number is None:
                raise ValueError(f"{name} leads to {brief(label)}, which has no row of its own")
            by_number[number] = weight
        return Distribution(by_number)

    @property
    def labels(self) -> Sequence[Label_co]:
        """The label of each symbol: its own number, unless others were given."""
        return self._labels

    @property
    def start(self) -> Label_co:
        """The label before the first symbol. It is not itself among the symbols."""
        return self.labels[self._start]

    @property
    def order(self) -> int:
        """How many earlier symbols the next one depends on, which is 1."""
        return 1

    @cached_property
    def transitions(self) -> Mapping[Any, Distribution[Label_co]]:
        """A read-only mapping from each label to the distribution of the label that follows it."""
        labelled = [self._labelled(row.weights) for row in self._rows]
        return MappingProxyType(dict(zip(self.labels, labelled, strict=True)))

    @cached_property
    def stationary(self) -> Distribution[Label_co]:
        """The share of a long run that each label has, as a `Distribution`.

        If runs from `start` can get trapped in different parts of the chain, it is their mean. It
        is exact for up to 40 labels. For more it is worked out in floats, to about 12 digits.
        """
        if self.size > MAX_EXACT_STATES:
            return self._labelled(self._tables.shares.tolist())
        matrix = np.array([row.probabilities for row in self._rows], object)
        return self._labelled(long_run_shares(matrix, self._start).tolist())

    @cached_property
    def entropy(self) -> float:
        """The entropy rate: the bits that a symbol adds to those before it, in the long run.

        If runs from `start` can get trapped in different parts of the chain, it is their mean.
        """
        return float(self._tables.shares @ [row.entropy for row in self._rows])

    def _labelled(self, weights: Sequence[Any]) -> Distribution:
        if is_numbered(self):
            return Distribution(weights)
        return Distribution(dict(zip(self.labels, weights, strict=True)))

    @cached_property
    def _tables(self) -> "ChainTables":
        return ChainTables(self._rows, self._start)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MarkovChain):
            return NotImplemented
        return same_chances(self, other) and tuple(self.labels) == tuple(other.labels)

    def __hash__(self) -> int:
        return hash((self.size, self._start, self._rows[0]))

    def __repr__(self) -> str:
        if self.size > _SHOWN:
            return f"MarkovChain(<{self.size:,} labels>, start={brief(self.start)})"
        rows = list(map(_shown, self._rows))
        if is_numbered(self):
            table = "[" + ", ".join(rows) + "]"
        else:
            labelled = zip(self.labels, rows, strict=True)
            table = "{" + ", ".join(f"{brief(label)}: {row}" for label, row in labelled) + "}"
        return f"MarkovChain({table}, start={brief(self.start)})"


def _shown(row: Distribution) -> str:
    if row.total <= _LARGEST_SHOWN_TOTAL:
        return str(list(row.weights))
    return "[" + ", ".join(f"{chance:.6g}" for chance in tables(row).floats) + "]"


def _rows_and_labels(transitions: Any, labels: Any) -> tuple[list[Any], Any]:
    if hasattr(transitions, "to_dict") and getattr(transitions, "ndim", 0) == 2:
        transitions = transitions.to_dict("index")  # To iterate over a DataFrame gives its names.
    if isinstance(transitions, np.ndarray):
        transitions = np.asarray(transitions)  # The rows of an `np.matrix` are matrices too.
    if isinstance(transitions, Mapping):
        if labels is not None:
            raise TypeError("labels are for a matrix; a mapping's keys are its labels")
        labels = list(itertools.islice(transitions, MAX_STATES + 1))
        transitions = transitions.values()
    elif isinstance(transitions, str | Set) or not isinstance(transitions, Iterable):
        raise TypeError(f"transitions must be a matrix or a mapping, got {brief(transitions)}")
    rows = list(itertools.islice(transitions, MAX_STATES + 1))
    if len(rows) > MAX_STATES:
        raise TooLarge(f"transitions must have at most {MAX_STATES:,} rows, and has more")
    if not rows:
        raise ValueError("transitions must have at least 2 rows, got none")
    return rows, labels


class ChainTables:
    """What the rest of the library derives from a chain's `rows` and its `start` symbol."""

    def __init__(self, rows: Sequence[Distribution], start: int) -> None:
        self.rows = rows
        self.start = start
        self.has_impossible = any(map(has_impossible, rows))

    @cached_property
    def is_possible(self) -> Array:
        """Whether each symbol, by column, can follow each, by row."""
        possible = np.zeros((len(self.rows),) * 2, bool)
        for symbol, row in enumerate(self.rows):
            possible[symbol, row.support] = True
        return possible

    @cached_property
    def floats(self) -> Array:
        """Each step's rounded probability. These serve statistics, and never decide a symbol."""
        rounded = np.array([tables(row).floats for row in self.rows])
        return np.where(self.is_possible, np.maximum(rounded, _LEAST_FLOAT), 0)

    @cached_property
    def information(self) -> Array:
        """The bits that each step carries."""
        return np.array([tables(row).information for row in self.rows])

    @cached_property
    def shares(self) -> Array:
        """The stationary distribution in floats."""
        return long_run_shares(self.floats, self.start)

    def steps(self, before: int, symbols: Array) -> Array:
        """For each of the `symbols`, the index of the step to it in a flattened table."""
        size = len(self.rows)
        steps = np.empty(len(symbols), np.min_scalar_type(size * size - 1))
        steps[:1] = before
        steps[1:] = symbols[:-1]
        steps *= size
        steps += symbols
        return steps


def chain_tables(chain: MarkovChain) -> ChainTables:
    """This is a function so that it is no part of the public class."""
    return chain._tables  # noqa: SLF001


def same_chances(first: MarkovChain, second: MarkovChain) -> bool:
    """Whether two chains have the same start and the same rows. Labels do not count."""
    these = chain_tables(first)
    those = chain_tables(second)
    if these.start != those.start or first.size != second.size:
        return False
    return all(map(same_probabilities, these.rows, those.rows))
