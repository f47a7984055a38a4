"""Messages about the contents of an input, and the options that they suggest.

Such a message often says what to try next, and the same advice has two spellings:

    format_error("the file has 2 channels; choose one with ", option(column=1))

    from Python:          the file has 2 channels; choose one with column=1
    on the command line:  the file has 2 channels; choose one with --column 1

So a `Message` is made of parts, and keeps both spellings and the options themselves. The finished
text is never searched or rewritten, since it may quote a file that has `column=1` in it. An
f-string would keep only Python's spelling, so an option must be a part of its own.
"""

import json
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, Self

from arandom._errors import FormatError
from arandom.models._alphabet import Alphabet
from arandom.models._distribution import Distribution, definition_of


class Message(str):
    """Text that names Python's arguments. `with_flags` is the same text for the command line.

    Each of its `remedies` is a set of arguments with which the same input may be read.
    """

    with_flags: str
    remedies: tuple[dict[str, Any], ...]

    def __new__(cls, *parts: object) -> Self:
        """Join texts, other messages and the messages of errors."""
        texts = [_message_of(part) for part in parts]
        message = super().__new__(cls, "".join(texts))
        message.with_flags = "".join(getattr(text, "with_flags", text) for text in texts)
        message.remedies = tuple(x for text in texts for x in getattr(text, "remedies", ()))
        return message


def _message_of(part: object) -> str:
    candidates = part.args if isinstance(part, Exception) else [part]
    return next((x for x in candidates if isinstance(x, Message)), str(part))


def format_error(*parts: object) -> FormatError:
    return FormatError(Message(*parts))


def extend(error: Exception, *parts: object) -> None:
    error.args = (Message(error, *parts),)


def spelled(in_python: str, with_flags: str) -> Message:
    message = Message(in_python)
    message.with_flags = with_flags
    return message


def option_name(name: str) -> Message:
    """The name of an option, for which the message suggests no value."""
    return spelled(name, flag_for(name))


def option(**values: Any) -> Message:
    """A suggestion: one option with its value, or several that must be given together."""
    arguments = [f"{name}={_in_python(value)}" for name, value in values.items()]
    message = spelled(", ".join(arguments), " ".join(map(_quoted, flags_for(values))))
    message.remedies = (values,)
    return message


def any_of(name: str, values: Iterable[object]) -> Message:
    """A suggestion to give one option any of these values."""
    parts = [part for value in dict.fromkeys(values) for part in (" or ", option(**{name: value}))]
    return Message(*parts[1:])


def flag_for(argument: str) -> str:
    return "--from" if argument == "model" else "--" + argument.replace("_", "-")


def flags_for(values: dict[str, Any]) -> list[str]:
    """The words on a command line that give these arguments."""
    words = []
    for name, value in values.items():
        words.append(flag_for(name))
        if value is not True:
            words.append(spec_of(value) if isinstance(value, Distribution) else str(value))
    return words


def spec_of(distribution: Distribution) -> str:
    """The short notation that `parse_spec` reads as this distribution."""
    labels = distribution.labels
    if count := definition_of(distribution):
        spec = ":".join(map(str, count))
        return spec if count[0] == "binomial" else f"{spec}:limit={labels[-1]}"
    if not distribution.is_uniform or not isinstance(labels, range) or labels.step != 1:
        pairs = zip(labels, distribution.weights, strict=True)
        return ",".join(f"{label}={weight}" for label, weight in pairs)
    # Decimal writes an integer of any length, which `str` refuses to.
    first = Decimal(labels[0])
    last = Decimal(labels[-1])
    names = {range(2): "bits", range(10): "digits", range(256): "bytes"}
    return names.get(labels, f"d{last}" if first == 1 else f"{first}..{last}")


def _quoted(word: str) -> str:
    if re.fullmatch(r"[-\w./%]+", word):
        return word
    within_quotes = printable(word).replace("'", "'\\''")
    return f"'{within_quotes}'"


def _in_python(value: object) -> str:
    if isinstance(value, str):
        # A JSON string is a Python literal too, and unlike `repr` it always has double quotes.
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, Distribution) and value.labels[0] == 0 and value.size > 2**64:
        return f"ar.uniform({value.size:#x})"  # Its `repr` would round so long a number.
    return f"ar.{value!r}" if isinstance(value, Alphabet) else str(value)


def printable(text: str) -> str:
    """The text with escapes such as \\x1b for what a terminal would obey, or XML would refuse."""
    return "".join(x if x.isprintable() else x.encode("unicode_escape").decode() for x in text)


BASE_HINT = Message("; if these are readings in hex, give ", option(base=16))
