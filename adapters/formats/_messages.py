"""Errors about the contents of an input, and the options that they suggest.

Such an error often says what to try next, and the same advice has two spellings:

    FormatError(f"the file has 2 channels; choose one with {Option('column', 1)}")

    from Python:          the file has 2 channels; choose one with column=1
    on the command line:  the file has 2 channels; choose one with --column 1

So no message spells an option itself. It refers to one by an `Option`, which is spelled when the
message is put together. The finished text is never searched or rewritten, since it may quote a
file that has `column=1` or `--column 1` in it. For the same reason, code that wants to follow the
advice does not read it in the text, but asks `remedies_of` the error.

The spelling is a setting of the whole process, which the command line makes once, before it does
anything else. A message is therefore right from the start, wherever it goes afterwards: into
another error, into the log, or to systemd. The setting is a plain global and no context variable,
so that every thread and task sees it, however it was started. The trap is a constant: text that is
made on import comes before the setting, so an `Option` must be spelled only where it is raised.
"""

import json
import re
from dataclasses import dataclass

from arandom._errors import FormatError, SymbolError

_as_flags = False


def spell_as_flags() -> None:
    """From here on, let messages name the command line's flags, and not Python's arguments."""
    global _as_flags
    _as_flags = True


@dataclass(frozen=True)
class UniformModel:
    """A value for the option `model`: equally likely `labels`, and the SPEC that names them."""

    labels: range
    spec: str


BITS = UniformModel(range(2), "bits")
Value = str | int | UniformModel


@dataclass(frozen=True)
class Option:
    """An argument of `adapters.file` or `read_weights`, with or without a value for it."""

    name: str
    value: Value | None = None

    def __str__(self) -> str:
        name = flag_for(self.name) if _as_flags else self.name
        if self.value is None or (self.value is True and _as_flags):
            return name
        separator = " " if _as_flags else "="
        return f"{name}{separator}{spell(self.value)}"


def flag_for(argument: str) -> str:
    """The command line's flag for one of Python's arguments."""
    if argument == "model":
        return "--from"
    return "--" + argument.replace("_", "-")


def spell_together(*options: Option) -> str:
    """Several options that must all be given."""
    separator = " " if _as_flags else ", "
    return separator.join(map(str, options))


def spell(value: Value) -> str:
    """An option's value alone, as the user would type it."""
    return _on_command_line(value) if _as_flags else _in_python(value)


def _on_command_line(value: Value) -> str:
    if isinstance(value, UniformModel):
        return value.spec
    is_one_word = re.fullmatch(r"[\w./%]+", str(value))
    if is_one_word:
        return str(value)
    within_quotes = printable(str(value)).replace("'", "'\\''")
    return f"'{within_quotes}'"


def _in_python(value: Value) -> str:
    if isinstance(value, str):
        # A JSON string is a Python literal too, and unlike `repr` it always has double quotes.
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, int):
        # Python refuses to write or read a very long number in decimal, but not in hex.
        return str(value) if value.bit_length() <= 64 else hex(value)
    labels = value.labels
    if labels.start == 0:
        return f"ar.uniform({_in_python(labels.stop)})"
    return f"ar.uniform(range({_in_python(labels.start)}, {_in_python(labels.stop)}))"


def printable(text: str) -> str:
    """The text with escapes such as \\x1b for what a terminal would obey, or XML would refuse."""
    return "".join(x if x.isprintable() else x.encode("unicode_escape").decode() for x in text)


def add_remedies(error: FormatError, *remedies: Option) -> FormatError:
    """Note on `error` the options, any one of which may get the same input read, and return it.

    `arandom inspect` tries them in turn. They are kept on the instance, and so they are pickled.
    """
    vars(error)["_remedies"] = remedies
    return error


def remedies_of(error: Exception) -> tuple[Option, ...]:
    """The options that `add_remedies` has noted on `error`. Most errors have none."""
    return getattr(error, "_remedies", ())


def found_in(place: str, error: FormatError | SymbolError) -> FormatError | SymbolError:
    """The same complaint as `error`, with the name of the file, device or socket in front."""
    kind = SymbolError if isinstance(error, SymbolError) else FormatError
    return kind(f"{place}: {error}")
