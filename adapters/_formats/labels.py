"""The spellings of a model's labels in text."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from difflib import get_close_matches

import numpy as np

from arandom._alphabet import Array
from arandom._arguments import brief
from arandom._models import Model

from .lines import MISSING, REPEAT_MARK, Block

MAX_LABELS = 1 << 20
_SEPARATORS = ",;|\"'[](){}\x1a\ufeff\u200b\u201c\u201d\u2018\u2019"
_NUMBER = re.compile(r"[-+\u2212]?[0-9]{1,4000}(\.[0-9]+)?([eE][-+][0-9]{1,2})?")
_WORD = re.compile(r"[^\W\d]{2}|\ufffd|^[dD]\d|(?![\0-\u2e7f])[^\W\d]")
# A rule, a date, or a header such as a,b,c.
_WORDLESS_TITLE = re.compile(r"[-=_*\s]{3,}|\d{4}-\d\d-\d\d[\s,;]*|\W*[^\W\d](\W+[^\W\d])+\W*")
_COIN = {"h": ("h", "head", "heads"), "t": ("t", "tail", "tails")}
_STRAY = 255


class Labels:
    """Reads words as symbols. Where every label is one character, they need no separators."""

    def __init__(self, model: Model) -> None:
        self._model, labels = model, model.labels
        self._range = labels if isinstance(labels, range) else None
        listed = model.size <= (1 << 16 if self._range else MAX_LABELS)
        if not (listed or self._range):
            raise ValueError(f"format 'text' holds at most {MAX_LABELS:,} labels, got {model}")
        names = [str(label) for label in labels] if listed else []
        self._known = {name: number for number, name in enumerate(names)}
        self._folded = _folded_spellings(names)
        self._letters = {s: n for s, n in self._spellings() if len(s) == 1}
        self._compact = len(set(self._letters.values())) == model.size

        used = set("".join(names))
        self.has_comments = "#" not in used
        separators = re.escape("".join(c for c in _SEPARATORS if c not in used))
        # Labels with spaces in them leave only the other separators.
        inside = rf"[^\t\n{separators}]*" if " " in used else rf"[^\s{separators}]*"
        self.word = re.compile(rf"[^\s{separators}](?:{inside}[^\s{separators}])?")
        self._blanks = bytes(b for b in range(128) if not self.word.match(chr(b)))
        self._table = bytes(self._letters.get(chr(b), _STRAY) & 255 for b in range(256))

    def _spellings(self) -> Iterator[tuple[str, int]]:
        for folded, number in self._folded.items():
            yield from ((folded, number), (folded.upper(), number))
        yield from self._known.items()

    def symbols(self, word: str) -> list[int] | None:
        """What a word stands for, or None."""
        if (known := self._known.get(word, self._folded.get(word.casefold()))) is not None:
            return [known]
        if self.is_run(word):
            return [self._letters[letter] for letter in word]
        if (number := _NUMBER.fullmatch(word)) and (number[1] or number[2] or not self._compact):
            exact = Decimal(word.replace("\u2212", "-"))
            if (value := int(exact)) != exact:
                return None
            if self._range and value in self._range:
                return [self._range.index(value)]
            return [self._known[str(value)]] if str(value) in self._known else None
        return None

    def is_run(self, text: str) -> bool:
        """Whether `text` is one-character labels and nothing else."""
        return self._compact and all(letter in self._letters for letter in text)

    def is_title(self, line: str, first: bool) -> bool:
        """A title has words, and they outnumber what could be data; so a typo is never one."""
        found = self.word.findall(line)
        if (
            not found
            or any(map(MISSING.fullmatch, found))
            or len(self.symbols(found[0]) or ()) == 1
        ):
            return False
        amounts = [self._data_in(word, alone=len(found) == 1) for word in found]
        data = sum(amounts)
        words = sum(not n and bool(_WORD.search(x)) for x, n in zip(found, amounts, strict=True))
        if words == data > 0:  # such as "Trial 3", but not a roll with a remark below a header
            return first and not amounts[0]
        return words > data or bool(not data and _WORDLESS_TITLE.fullmatch(line))

    def _data_in(self, word: str, alone: bool) -> int:
        """How many symbols a word might be, if it has a typo. A short number counts as one."""
        if symbols := self.symbols(word):
            return 1 if len(word) <= 4 else len(symbols)
        if (
            alone
            and len(self._folded) < 99
            and get_close_matches(word.casefold(), self._folded, 1, 0.8)
        ):
            return 1
        mostly = sum(letter in self._letters for letter in word) * (
            self._compact and word.isalnum()
        )
        return mostly if mostly > len(word) * (0.5 if alone and len(word) > 3 else 0.74) else 0

    def read(self, block: Block, start: int = 0, end: int | None = None) -> Iterator[Array]:
        """The symbols in part of a block, and then an error if a word is no label."""
        text, dtype = block.text[start:end], self._model._dtype
        if self._compact and self._model.size < _STRAY and text.isascii():
            numbers = text.encode().translate(self._table, self._blanks)
            if _STRAY not in numbers:
                yield np.frombuffer(numbers, np.uint8)
                return
        with suppress(KeyError):
            yield np.array(list(map(self._known.__getitem__, self.word.findall(text))), dtype)
            return
        found: list[int] = []
        for match in self.word.finditer(text):
            if (symbols := self.symbols(match[0])) is None:
                good, problem = self._problem(match[0])
                yield np.array(found + [self._letters[c] for c in match[0][:good]], dtype)
                raise block.error(start + match.start() + good, problem)
            found += symbols
        yield np.array(found, dtype)

    def _problem(self, word: str) -> tuple[int, str]:
        """How many leading characters of a bad word are symbols, and what is wrong after them."""
        labels, good = self._model.labels, 0
        if word == "*":
            return 0, REPEAT_MARK
        if "\ufffd" in word:
            return 0, "this is not UTF-8 or UTF-16 text; save the file as UTF-8"
        if self._compact and word.isalnum():
            good = next(index for index, letter in enumerate(word) if letter not in self._letters)
            word = word[good:] if word[good:].isalpha() and not good else word[good]
        longest = max(len(str(labels[0])), len(str(labels[-1])))
        if self._range and not self._compact and word.isdigit() and len(word) > longest:
            return 0, f"{brief(word)} is ambiguous: labels of several digits need separators"
        if self._range and self._range.step == 1:
            expected = f"{brief(labels[0])} to {brief(labels[-1])}"
        else:
            expected = ", ".join(map(brief, labels[:6])) + ", ..." * (self._model.size > 6)
        return good, f"{brief(word)} is not one of the source's labels, which are {expected}"


def _folded_spellings(names: list[str]) -> dict[str, int]:
    """Letter case does not count, unless it is all that tells two labels apart."""
    folded = {name.casefold(): number for number, name in enumerate(names)}
    if len(folded) < len(names):
        return {}
    sides = {name[:1]: number for name, number in folded.items() if name in _COIN.get(name[:1], ())}
    if len(sides) == len(names) == 2:
        return {spelling: number for side, number in sides.items() for spelling in _COIN[side]}
    return folded
