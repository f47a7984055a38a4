"""§2.2: protocols that read a codeword, emit its word and start again.

The protocol's state is the part of a codeword read so far. Nothing is carried from one codeword to
the next, so the rounds are independent, and the figures of a finite code follow from one round.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from arandom._arguments import brief
from arandom._errors import SymbolError
from arandom.models._distribution import Distribution, tables
from arandom.models._model import AnyTarget, Model, as_known, require_model
from arandom.protocols.metrics._figure import Figure
from arandom.protocols.metrics._finite_state import possible_symbols

from ._protocol import Protocol, Word
from ._word_text import format_word, parse_word

PrefixCode = Mapping[Any, Iterable[Any]] | Callable[[Word], Sequence[int] | None]


class Restart(Protocol):
    """A protocol from a table: it reads a codeword, emits its word, and starts again (§2.2).

    Many classic tricks are such a table, and this class spares you a subclass for each. No codeword
    may begin another, which makes the code *prefix-free*. Every input must come to some codeword,
    which makes it *exhaustive*. A table is checked for both. Whether the output follows the
    `target` is for `ar.verify` to check.

    In a table, a codeword or a word is a sequence of symbol numbers, or a string of their digits.
    Labels that are text may stand for their symbols, as in `"HT"`, `"heads tails"` or
    `("heads", "tails")`. An empty word emits nothing.

    Args:
        source: The model of the input.
        target: What the output should follow: a `Distribution`, its weights or a `MarkovChain`.
        code: A mapping from each codeword to the word that it emits. For an infinite code, give a
            function instead. It gets a tuple of the symbol numbers read since the last codeword,
            and returns the symbol numbers to emit, or None to read on.

    Raises:
        TypeError: `source`, `target`, the code or a word has another type.
        ValueError: The table is not prefix-free or not exhaustive. Or a codeword is empty or
            repeated, or a word holds a symbol that its model lacks, or can be read in two ways.

    Examples:
        >>> import arandom as ar
        >>> from arandom.protocols import Restart
        >>> target = ar.Distribution({"a": 2, "b": 1, "c": 1})
        >>> protocol = Restart(ar.uniform(2), target, {"0": "a", "10": "b", "11": "c"})
        >>> target.labels_of(protocol.run([1, 0, 0, 1, 1])).tolist()
        ['b', 'a', 'c']
        >>> protocol.efficiency()
        1.0
    """

    def __init__(self, source: Model, target: AnyTarget, code: PrefixCode) -> None:
        self.source = require_model("source", source)
        self.target = as_known("target", target)
        self.start = ()
        # The table, and the proper prefixes of its codewords, stay empty if the code is a function.
        self._table: dict[Word, Word] = {}
        self._prefixes: set[Word] = set()
        self._lookup: Callable[[Word], Sequence[int] | None]
        if isinstance(code, Mapping):
            self._read_table(code)
            self._check_table()
            self._lookup = self._table.get
        elif callable(code):
            self._lookup = code
        else:
            raise TypeError(f"code must be a mapping or a function, got {brief(code)}")

    def _read_table(self, code: Mapping[Any, Iterable[Any]]) -> None:
        for given, emitted in code.items():
            codeword = parse_word("codeword", given, self.source)
            if not codeword or codeword in self._table:
                raise ValueError(f"codewords must be distinct and not empty, got {brief(given)}")
            self._table[codeword] = parse_word(f"code[{brief(given)}]", emitted, self.target)
        # The start state is added outright, so that an empty code is found not to be exhaustive.
        self._prefixes = {()} | {word[:end] for word in self._table for end in range(len(word))}

    def _check_table(self) -> None:
        """Raise ValueError unless the code is prefix-free and exhaustive."""
        for prefix in sorted(self._prefixes):
            if prefix in self._table:
                longer = next(
                    word for word in self._table if word != prefix and word[: len(prefix)] == prefix
                )
                raise ValueError(
                    f"code must be prefix-free, but {self._shown(prefix)} begins "
                    f"{self._shown(longer)}"
                )
            for symbol in possible_symbols(self.source):
                word = (*prefix, symbol)
                if word not in self._prefixes and word not in self._table:
                    raise ValueError(
                        f"code must be exhaustive, but no codeword covers {self._shown(word)}"
                    )

    def _shown(self, word: Word) -> str:
        """A word of input for a message: in labels if those are text, and else in numbers."""
        is_text = isinstance(self.source.labels[0], str)
        return repr(format_word(self.source, word)) if is_text else str(word)

    def step(self, state: Word, symbol: int) -> tuple[Word, Word]:
        """Read one symbol, and emit a word if that completes a codeword.

        Args:
            state: The symbol numbers that have been read since the last codeword, as a tuple.
            symbol: The number of a symbol of the `source`.

        Raises:
            SymbolError: The symbol is out of range, or is impossible and in no codeword.
        """
        word = (*state, self._symbol(symbol))
        emitted = self._lookup(word)
        if emitted is not None:
            return (), tuple(emitted)
        # A table covers every possible input, so only an impossible symbol leads out of it.
        if self._table and word not in self._prefixes:
            raise SymbolError(f"symbol {symbol} has probability 0 in {self.source}")
        return word, ()

    def _state_name(self, state: Word, path: str) -> str:
        return path

    @property
    def _restarts(self) -> bool:
        # A function might never accept a word.
        return bool(self._table)

    @property
    def capacity(self) -> Figure:
        """The memory in bits: log2 of the number of unfinished codewords, which are the states.

        If the code is a function, they are counted, and the figure may be only a lower bound.
        """
        if self._table:
            return Figure(math.log2(len(self._prefixes)))
        return super().capacity

    def _efficiency(self, source: Distribution) -> Figure:
        if not self._table:
            return super()._efficiency(source)
        chances = tables(source).floats.tolist()
        # These are the expected numbers of symbols in one round.
        consumed = 0.0
        produced = 0.0
        for codeword, emitted in self._table.items():
            chance = math.prod(chances[symbol] for symbol in codeword)
            consumed += chance * len(codeword)
            produced += chance * len(emitted)
        return Figure(produced * self.target.entropy / (consumed * source.entropy))

    def _latency(self, source: Distribution) -> Figure:
        if not self._table:
            return super()._latency(source)
        rest_of_round = self._rest_of_round(source)
        round_length, silent_round = rest_of_round[()]
        if silent_round >= 1:
            return Figure(math.inf)
        # From the start, rounds are repeated until one emits. From elsewhere, the current round is
        # finished first, and if it was silent the wait from the start follows.
        from_start = round_length / (1 - silent_round)
        return Figure(max(steps + silent * from_start for steps, silent in rest_of_round.values()))

    def _rest_of_round(self, source: Distribution) -> dict[Word, tuple[float, float]]:
        """From each prefix and codeword: the expected steps left, and the chance of no output."""
        chances = tables(source).floats
        rest = {word: (0.0, float(not emitted)) for word, emitted in self._table.items()}
        # Longer prefixes come first, since each prefix's figures are made from its extensions'.
        for prefix in sorted(self._prefixes, key=len, reverse=True):
            steps = 1.0
            silent = 0.0
            for symbol in source.support:
                later_steps, later_silent = rest[(*prefix, symbol)]
                steps += chances[symbol] * later_steps
                silent += chances[symbol] * later_silent
            rest[prefix] = (steps, silent)
        return rest

    def __repr__(self) -> str:
        code = f"<{len(self._table)} codewords>" if self._table else "<function>"
        return f"Restart({self.source}, {self.target}, {code})"
