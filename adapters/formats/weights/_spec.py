"""The short notation for a distribution, which the command line calls a SPEC.

The first form that fits is taken. A comma may separate entries, or be a decimal mark as it is in
`a=0,5 b=1,5`.
"""

import logging
import re
from typing import Any

from arandom._arguments import brief
from arandom.models._distribution import Distribution, uniform

from .._grammar import DIGITS, MAX_DIGITS, WEIGHT
from ._files import read_column

_NAMED: dict[str, int | tuple[str, ...]] = {
    "bytes": 256,
    "bits": 2,
    "digits": 10,
    "coin": ("H", "T"),
}
# Each function of a count, with the names of its arguments.
_COUNTS = {
    "binomial": ("N", "P"),
    "poisson": ("MEAN",),
    "geometric": ("P",),
    "discrete_gaussian": ("SIGMA",),
    "discrete_laplace": ("SCALE",),
}
# These patterns stay strings, so that only those that a SPEC needs are ever compiled.
_DIE = rf"[dD]({DIGITS})"
_RANGE = rf"(-?{DIGITS})\s*\.\.\s*(-?{DIGITS})"
# Before a colon, a label must have a letter in it, since 1:3 is a pair of bare weights.
_PAIRS_WITH_COLONS = rf"(?:(?=[^,;:]*[^\W\d])[^,;:]++: ?{WEIGHT}\s*(?:[,;]|$))+"
_SECOND_LABEL = r"[,;](?=[^,;:]*[^\W\d])[^,;:]++:"
_BARE_WEIGHTS = r"[-+\d\s./eE%]*([,:;][-+\d\s./eE%]*)+"
# A label such as "a 5" or "@file" is more likely a typo in one of the other forms.
_SUSPECT_LABEL = r"\s[\d.]+%?$|^@"
_log = logging.getLogger("arandom")


def parse_spec(spec: str, **file_options: Any) -> Distribution:
    """Make a `Distribution` from the short notation that the command line uses.

    Use it to let a user name a distribution in an option or in a file of settings.

    | Form | Examples |
    |---|---|
    | a name | `bytes`, `bits`, `digits`, `coin` |
    | a die, or a range with both its ends | `d6`, `0..1023`, `-2..2` |
    | a count, with the arguments of its function | `binomial:1000:0.3`, `poisson:20:limit=50` |
    | labels with weights | `a=5,b=7,c=12`, `a: 5; b: 7` |
    | weights for the labels 0, 1, 2 and so on | `1,99`, `1:3` |
    | labels that are equally likely | `a,b,c` |
    | a file, as `read_weights` reads it | `@weights.csv` |

    So `1,2,3` is three weights, and not three labels. A weight counts at its exact decimal value.

    Args:
        spec: The text, in one of the forms above.
        **file_options: For a file, the arguments of `read_weights`, such as `weight_column`.

    Raises:
        ValueError: `spec` is no distribution.
        FormatError: The file's content is no distribution, or can be read in two ways.
        SourceError: The file cannot be read.

    Examples:
        >>> from arandom import adapters
        >>> adapters.parse_spec("d6")
        uniform(range(1, 7))
        >>> routes = adapters.parse_spec("a=0.1,b=0.3")
        >>> routes.labels, routes.probabilities
        (('a', 'b'), (Fraction(1, 4), Fraction(3, 4)))
    """
    text = spec.strip()
    if text.startswith("@"):
        from ._weight_file import read_weights  # It is slow to import, and most SPECs are no file.

        return read_weights(text[1:], as_written=False, **file_options)
    if text.lower() in _NAMED:
        return uniform(_NAMED[text.lower()])
    if die := re.fullmatch(_DIE, text):
        return _uniform_range(spec, 1, int(die[1]))
    if ends := re.fullmatch(_RANGE, text):
        return _uniform_range(spec, int(ends[1]), int(ends[2]))
    name, *arguments = text.split(":")
    name = name.lower().replace("-", "_")
    # A second label with a colon, as in poisson:1,other:2, makes it a list of weights.
    if name in _COUNTS and not re.search(_SECOND_LABEL, text):
        return _count(spec, name, arguments)
    if "=" in text:
        return _labelled_weights(text, "=")
    if re.fullmatch(_PAIRS_WITH_COLONS, text):
        return _labelled_weights(text, ":")
    delimiter = ";" if ";" in text else ","
    if re.fullmatch(_BARE_WEIGHTS, text) and re.search(r"\d", text):
        return _bare_weights(text, delimiter)
    if labels := _bare_labels(text, delimiter):
        return uniform(labels)
    raise ValueError(
        f"{brief(spec)} is no distribution; write bytes, bits, coin, digits, dN, a range A..B "
        f"(of up to {MAX_DIGITS:,} digits), labels such as a,b,c, weights such as a=5,b=7,c=12, "
        "a count such as poisson:20, or @FILE"
    )


def _uniform_range(spec: str, first: int, last: int) -> Distribution:
    if first > last:
        raise ValueError(f"{brief(spec)} has no outcomes: it must not end below its start")
    return uniform(range(first, last + 1))


def _count(spec: str, name: str, arguments: list[str]) -> Distribution:
    from arandom.models import _counts  # Most SPECs are no count.

    def whole(text: str) -> int:
        if not re.fullmatch(DIGITS, text.strip()):
            raise ValueError(f"{brief(text)} must be a whole number")
        return int(text)

    form = ":".join([name, *_COUNTS[name]])
    options = {}
    try:
        if name != "binomial":
            form += "[:limit=N]"
            if arguments and arguments[-1].startswith("limit="):
                options["limit"] = whole(arguments.pop().removeprefix("limit="))
        if len(arguments) != len(_COUNTS[name]):
            raise ValueError(f"write {form}")
        last = arguments[-1].strip()
        values = [*map(whole, arguments[:-1]), int(last) if re.fullmatch(DIGITS, last) else last]
        distribution: Distribution = getattr(_counts, name)(*values, **options)
    except ValueError as error:
        error.args = (f"in {brief(spec)}, {error}",)
        raise
    return distribution


def _bare_weights(text: str, delimiter: str) -> Distribution:
    cells = [cell.strip() for cell in re.split(f"[:{delimiter}]", text)]
    return Distribution(read_column(cells, lambda index: f"weight {index + 1}", delimiter))


def _bare_labels(text: str, delimiter: str) -> list[str] | None:
    """The labels, or None if `text` is no list of them."""
    labels = [label.strip() for label in text.removesuffix(delimiter).split(delimiter)]
    has_suspect = any(re.search(_SUSPECT_LABEL, label) for label in labels)
    return labels if len(labels) > 1 and all(labels) and not has_suspect else None


def _labelled_weights(text: str, sign: str) -> Distribution:
    """The distribution of entries that have `sign` between a label and its weight."""
    entries, delimiter = _split_entries(text, sign)
    written: dict[str, str] = {}
    for entry in entries:
        label, _, weight = (part.strip() for part in entry.rpartition(sign))
        holds_another_entry = re.search(rf"{sign}\s*{WEIGHT}[\s;]", label)
        if not label or holds_another_entry:
            raise ValueError(f"each weight must be written label=number, got {brief(entry)}")
        if label in written:
            raise ValueError(f"labels must all differ, got {brief(label)} more than once")
        written[label] = weight
    if len(written) == 1:
        _warn_of_one_outcome(text, *written)
    labels = list(written)
    weights = read_column([*written.values()], lambda index: brief(labels[index]), delimiter)
    return Distribution(dict(zip(labels, weights, strict=True)))


def _warn_of_one_outcome(text: str, label: str) -> None:
    from difflib import get_close_matches  # Few SPECs come to this.

    advice = "weights are shares of their sum, so name the others too"
    for name in get_close_matches(label.lower(), _COUNTS, n=1):
        advice += f"; or, for a count, write {':'.join([name, *_COUNTS[name]])}"
    _log.warning("warning: %s has one outcome, which will always come; %s", brief(text), advice)


def _split_entries(text: str, sign: str) -> tuple[list[str], str]:
    """The entries, and the delimiter to tell `read_column` of.

    Commas separate the entries if each part between them is one entry. Otherwise an entry ends
    after its weight, at a comma, a semicolon or a space. If that leaves text over, the parts
    between the commas are returned after all, so that the caller can report the bad one.
    """
    parts = text.removesuffix(",").split(",")
    goes_on_after_weight = rf"{sign}\s*{WEIGHT}[\s;]+\S|;$"
    if all(sign in part and not re.search(goes_on_after_weight, part) for part in parts):
        _warn_of_decimal_comma(text, sign)
        return parts, ","
    entry = rf"\s*([^\s,;].*?{sign}\s*{WEIGHT})(?:\s*[,;]|\s+|$)"
    if not re.fullmatch(f"(?>{entry})*+", text):
        return parts, ","
    return re.findall(entry, text), " "


def _warn_of_decimal_comma(text: str, sign: str) -> None:
    """Warn if a comma that was taken to separate two entries could be a decimal mark.

    In `a=0,5 b=1` the second label is likely "b". But in `1 pm=3,2 pm=5` it is "2 pm".
    """
    if ambiguous := re.search(rf"{sign}\s*(\d+,\d+)[\s;]+[^\s{sign}]", text):
        _log.warning(
            "warning: in %s, the comma of %s was taken to part two entries; if it is a decimal "
            "mark, write a point, and if not, put a space after it",
            brief(text),
            brief(ambiguous[1]),
        )
