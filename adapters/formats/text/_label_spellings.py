"""Tokenising text into a model's labels, in any of their spellings."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import lru_cache

import numpy as np

from arandom._arguments import brief
from arandom.models._alphabet import Array, length

from .._context import Context
from .._grammar import MISSING, NUMBER, number
from .._lines import KEPT_OF_RUN, REPEAT_MARK, TextBlock
from .._messages import Message, option_name
from .._numbers import WHOLE_NUMBERS, expected, integer_array, positions
from .._scale import CACHED_WORDS
from ..tables._cells import plain_integers
from ..tables._names import Keyword

MAX_LABELS = 1 << 20
_SEPARATORS = ",;|\"'[](){}\x1a\ufeff\u200b\u201c\u201d\u2018\u2019"
# In free text, 2E1 is more likely hex than twenty, so an exponent must have its sign.
_NUMBER = re.compile(rf"(?!.*[eE]\d){NUMBER}")
_WORD = re.compile(r"[^\W\d]{2}|\ufffd|^[dD]\d|(?![\0-\u2e7f])[^\W\d]")
# A rule, a date, or a header such as a,b,c.
_WORDLESS_TITLE = re.compile(r"[-=_*\s]{3,}|\d{4}-\d\d-\d\d[\s,;]*|\W*[^\W\d](\W+[^\W\d])+\W*")
_COIN = {"h": ("h", "head", "heads"), "t": ("t", "tail", "tails")}
_STRAY = 255
_DASHED = re.compile(r"[^-](-[^-])+-?")
# In ASCII, a ? stands for any other character.
_IS_LETTER = bytes(chr(byte).isalnum() or chr(byte) in "_?" for byte in range(256))
_TYPO_WARNING = (
    "warning: %s: %s is read as %d symbols, though most stand alone; if it is a slip, correct it"
)
_STYLE_WORDS = 32  # After this many, it is clear whether a file groups its labels.


class LabelTokenizer:
    """Reads words as symbols. Where every label is one character, they need no separators.

    Without a model, each whole number is a label, and stands for itself.
    """

    def __init__(self, context: Context) -> None:
        self._model = model = context.model
        self.labels = labels = model.labels if model else WHOLE_NUMBERS
        self.size = length(labels)
        self._range = labels if isinstance(labels, range) else None
        listed = self.size <= (1 << 16 if self._range else MAX_LABELS)
        if not (listed or self._range):
            raise ValueError(f"format 'text' holds at most {MAX_LABELS:,} labels, got {model}")
        # In a stated base, words are numbers even if the labels have one digit each.
        self._base = context.options.base
        names = [str(label) for label in labels] if listed and not self._base else []
        self._known = {name: symbol for symbol, name in enumerate(names)}
        self._folded = _folded_spellings(names)
        self._letters = {s: n for s, n in self._spellings() if len(s) == 1}
        self.is_single_char = len(set(self._letters.values())) == self.size
        self.is_numeric = bool(self._range) and not self.is_single_char
        letters = re.escape("".join(self._letters))
        self._run = re.compile(f"[{letters}]*" if self.is_single_char else "")

        used = set("".join(names))
        self.has_comments = "#" not in used
        separators = re.escape("".join(c for c in _SEPARATORS if c not in used))
        # Labels with spaces in them leave only the other separators.
        inside = rf"[^\t\n{separators}]*" if " " in used else rf"[^\s{separators}]*"
        self.word = re.compile(rf"[^\s{separators}](?:{inside}[^\s{separators}])?")
        self._blanks = bytes(b for b in range(128) if not self.word.match(chr(b)))
        self._table = bytes(self._letters.get(chr(b), _STRAY) & 255 for b in range(256))
        self._cached_symbols = lru_cache(CACHED_WORDS)(self.symbols)

    def _spellings(self) -> Iterator[tuple[str, int]]:
        for folded, symbol in self._folded.items():
            yield from ((folded, symbol), (folded.upper(), symbol))
        yield from self._known.items()

    def symbols(self, word: str) -> list[int] | None:
        """What a word stands for, or None."""
        if (known := self._known.get(word, self._folded.get(word.casefold()))) is not None:
            return [known]
        if self.is_run(word):
            return [self._letters[letter] for letter in word]
        if self.is_single_char and _DASHED.fullmatch(word) and self.is_run(word[::2]):
            return self.symbols(word[::2])
        # Among labels of one character, a number that is no run must have a point or an exponent.
        may_be_number = not self.is_single_char or re.search("[.eE]", word)
        is_decimal = may_be_number and _NUMBER.fullmatch(word)
        value = number(word, base=self._base) if self._base or is_decimal else None
        if value is None or value.denominator > 1:
            return None
        if self._range and int(value) in self._range:
            return [self._range.index(int(value)) if self._model else int(value)]
        return [self._known[name]] if (name := brief(int(value))) in self._known else None

    def is_label(self, word: str) -> bool:
        """Whether a word stands for one symbol or several."""
        # The name "adc" is a number in hex too, but it is more likely a heading or a caption.
        is_name = self._base and Keyword.READING.is_all_of(word)
        return not is_name and self.symbols(word) is not None

    def is_run(self, text: str) -> bool:
        return self.is_single_char and self.length_of_run(text) == len(text)

    def length_of_run(self, text: str) -> int:
        """How many one-character labels `text` begins with."""
        run = self._run.match(text)
        return run.end() if run else 0

    def is_title(self, line: str, first: bool) -> bool:
        """A title has words, and they outnumber what could be data; so a typo is never one."""
        found = self.word.findall(line)
        if not found or (self.is_label(found[0]) and len(self.symbols(found[0]) or ()) == 1):
            return False
        if any(re.fullmatch(MISSING, word) for word in found):
            return False
        amounts = [self._data_in(word, alone=len(found) == 1) for word in found]
        data = sum(amounts)
        words = sum(not n and bool(_WORD.search(x)) for x, n in zip(found, amounts, strict=True))
        if words == data > 0:  # such as "Trial 3", but not a roll with a remark below a header
            return first and not amounts[0]
        return words > data or bool(not data and _WORDLESS_TITLE.fullmatch(line))

    def _data_in(self, word: str, alone: bool) -> int:
        """How many symbols a word might be, if it has a typo. A short number counts as one."""
        if self.is_label(word) and (symbols := self.symbols(word)):
            return 1 if len(word) <= 4 else len(symbols)
        may_be_misspelt = alone and len(self._folded) < 99
        if may_be_misspelt and get_close_matches(word.casefold(), self._folded, 1, 0.8):
            return 1
        if not (self.is_single_char and word.isalnum()):
            return 0
        labels = sum(letter in self._letters for letter in word)
        return labels if labels > len(word) * (0.5 if alone and len(word) > 3 else 0.74) else 0

    def parse_fast(self, text: str) -> Array | None:
        """The symbols of free text, or None if a word in it is no label."""
        if self.is_single_char and self.size < _STRAY and text.isascii():
            numbers = text.encode().translate(self._table, self._blanks)
            if _STRAY not in numbers:
                return np.frombuffer(numbers, np.uint8)
        is_decimal = self.is_numeric and not self._base
        if is_decimal and (values := plain_integers(text.replace(",", " "))) is not None:
            return self.of_integers(values)
        spelled = list(map(self._cached_symbols, self.word.findall(text)))
        if None in spelled:
            return None
        return self._array([x for symbols in spelled for x in symbols or ()])

    def _array(self, symbols: list[int]) -> Array:
        return np.array(symbols, self._model.dtype) if self._model else integer_array(symbols)

    def of_integers(self, values: Array) -> Array | None:
        """The symbols that have these numbers as labels, or None if one of them is no label."""
        symbols = positions(values, self._model)
        return symbols if len(symbols) == len(values) else None

    def parse_words(self, block: TextBlock) -> Iterator[Array]:
        """The symbols before the first word that is no label, and then the error for it."""
        found: list[int] = []
        for match in self.word.finditer(block.text):
            word = match[0]
            if (symbols := self.symbols(word)) is None:
                # A run is good up to its first stray, but the 2 of 2.5 is no roll.
                good = self.length_of_run(word)
                if not word.isalnum() and good < KEPT_OF_RUN:
                    good = 0
                yield self._array(found + [self._letters[letter] for letter in word[:good]])
                raise block.error(match.start() + good, self._problem(word, good))
            found += symbols
        yield self._array(found)

    def _problem(self, word: str, good: int) -> str:
        """What is wrong with a word, whose first `good` characters are labels."""
        if word == "*":
            return REPEAT_MARK
        if "\ufffd" in word:
            text = "this is not UTF-8 or UTF-16 text; name its code page with "
            return Message(text, option_name("encoding"))
        if good or (self.is_single_char and word.isalnum() and not word.isalpha()):
            word = word[good]
        longest = max(len(str(self.labels[0])), len(str(self.labels[-1])))
        if self.is_numeric and not self._base and word.isdigit() and len(word) > longest:
            return f"{brief(word)} is ambiguous: labels of several digits need separators"
        if self.is_numeric and (number(word) or 0) % 1:
            text = " is no whole number; a column of such readings is counted in multiples of "
            return Message(brief(word), text, option_name("step"))
        return Message(f"{brief(word)} is no label: ", expected(self.labels, word))


class TypoCheck:
    """Warns once if two labels stand together among single ones: 12 may be meant as 1 or 2."""

    def __init__(self, labels: LabelTokenizer, context: Context) -> None:
        self._labels = labels
        self._warn = context.warn
        self._singles = 0
        self._runs = 0
        self._first_run: tuple[str, str] | None = None
        self._is_done = not labels.is_single_char

    def check(self, block: TextBlock) -> None:
        is_known_style = self._singles >= _STYLE_WORDS and not self._first_run
        if self._is_done or (is_known_style and not _has_letter_pair(block.text)):
            return
        for match in self._labels.word.finditer(block.text):
            if len(match[0]) > 1 and self._labels.is_run(match[0]):
                self._runs += 1
                self._first_run = self._first_run or (block.place(match.start()), match[0])
            else:
                self._singles += 1
            if self._runs > _STYLE_WORDS // 2 or (self._singles >= _STYLE_WORDS and self._runs):
                self.finish()
                return

    def finish(self) -> None:
        if self._first_run and self._singles > self._runs and not self._is_done:
            place, word = self._first_run
            self._warn(_TYPO_WARNING, place, brief(word), len(word))
        self._is_done = True


def _has_letter_pair(text: str) -> bool:
    """Whether two letters or digits may stand together. This is quicker than a pattern."""
    return b"\1\1" in text.encode("ascii", "replace").translate(_IS_LETTER)


def _folded_spellings(names: list[str]) -> dict[str, int]:
    """Letter case does not count, unless it is all that tells two labels apart."""
    folded = {name.casefold(): number for number, name in enumerate(names)}
    if len(folded) < len(names):
        return {}
    sides = {name[:1]: number for name, number in folded.items() if name in _COIN.get(name[:1], ())}
    if len(sides) == len(names) == 2:
        return {spelling: number for side, number in sides.items() for spelling in _COIN[side]}
    return folded
