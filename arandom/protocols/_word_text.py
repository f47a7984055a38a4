"""Formats and parses words of symbols, which people write in the model's labels."""

import logging
import operator
from collections.abc import Iterable
from typing import Any

from arandom._arguments import brief
from arandom.models._alphabet import numbering
from arandom.models._model import Model
from arandom.models._text_labels import TextLabels

from ._steps import Word

EMPTY_WORD = "ε"
# Words are written without spaces only if all labels are single characters. A model may be too
# large to list, so that is checked only up to the number of digits and letters in ASCII.
_MOST_UNSPACED_LABELS = 62
_log = logging.getLogger("arandom")


def format_word(model: Model, word: Iterable[int]) -> str:
    """The labels of a word, with spaces only where they are needed: "011", but "9 10"."""
    is_small = model.size <= _MOST_UNSPACED_LABELS
    are_letters = is_small and all(len(str(label)) == 1 for label in model.labels)
    separator = "" if are_letters else " "
    return separator.join(str(model.labels[symbol]) for symbol in word) or EMPTY_WORD


def parse_word(name: str, given: Iterable[Any], model: Model) -> Word:
    """Turn what a user wrote for a word over `model` into symbols. Errors call it `name`.

    Whole numbers and digits are symbol numbers. Other text is labels.
    """
    by_number = _as_numbers(given)
    by_label = _as_labels(given, model)
    if by_number is not None and all(0 <= symbol < model.size for symbol in by_number):
        if by_label not in (None, by_number):
            _log.warning(
                "warning: %s, %s, was read as symbol numbers, but it also spells other symbols' "
                "labels; give a tuple of symbol numbers",
                name,
                brief(given),
            )
        return by_number
    if by_label is not None:
        return by_label
    if by_number is not None:
        raise ValueError(f"{name} must hold symbols 0 to {model.size - 1}, got {brief(given)}")
    if isinstance(given, Iterable) and _has_text_labels(model):
        raise ValueError(
            f"{name} must be made of the labels {brief(model.labels)}, got {brief(given)}"
        )
    raise TypeError(
        f"{name} must be a sequence of symbol numbers or a string of digits, got {brief(given)}"
    )


def _as_numbers(given: Iterable[Any]) -> Word | None:
    try:
        return tuple(map(int if isinstance(given, str) else operator.index, given))
    except (TypeError, ValueError):
        return None


def _has_text_labels(model: Model) -> bool:
    return isinstance(model.labels, tuple | TextLabels) and any(
        isinstance(x, str) for x in model.labels
    )


def _as_labels(given: Iterable[Any], model: Model) -> Word | None:
    """A string may be one label, labels with spaces between them, or labels of one character."""
    if not (isinstance(given, str | tuple | list) and _has_text_labels(model)):
        return None
    candidates = [[given], given.split(), list(given)] if isinstance(given, str) else [list(given)]
    number_of = numbering(model.labels)
    words = set()
    for labels in candidates:
        numbers = [number_of(label) for label in labels if isinstance(label, str)]
        if len(numbers) == len(labels) and None not in numbers:
            words.add(tuple(number for number in numbers if number is not None))
    if len(words) > 1:
        raise ValueError(f"{brief(given)} spells several words; give a tuple of its labels")
    return words.pop() if words else None
