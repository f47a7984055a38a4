"""Weights in JSON, YAML or TOML, which real parsers read. Numbers never pass through a float."""

import json
import re
import tomllib
from decimal import Decimal
from typing import Any

from arandom._arguments import brief
from arandom._errors import FormatError

from ..text._json_tokens import require_modest_numbers
from ._sheet import Sheet, is_comment

_MAX_DEPTH = 64
_GLANCE = 4096
_SUFFIXES = {".yaml": "YAML", ".yml": "YAML", ".toml": "TOML", ".csv": None}
# What each syntax has that a plain table has not. "a: 5" and "a = 5" alone are read as a table.
_SIGNS = {
    "JSON": [r"\A\s*(?!\[\[?[a-z][\w.]*\]\]?\s*\n)[{\[]"],
    "TOML": [
        r"^\[\[?[\w.]+\]\]?\s*$",  # a heading
        r"""^[^#\n=,]+=[ \t]*(?:[\["'{]|[^\s#]+\s+#|\d+_\d)""",  # a value with punctuation
        r"""^["'].*["'] *=""",  # a key in quotes
    ],
    "YAML": [
        r"^---\s*$|^\w+:\s*$",  # a heading
        r"^\s*- (\w+): .*\n\s*(?:- \1|\w+): ",  # records
        r"""^[^#\n:,]+: +(?:[\["'{]|\S+ +#)""",  # a value with punctuation
        r"""^["'].*["']: """,  # a key in quotes
    ],
}


def parse_document(text: str, suffix: str) -> tuple[Sheet, bool] | None:
    """The document as a sheet, and whether its numbers are parsed. It is None for other text."""
    loaded = load_document(text, suffix)
    if loaded is None:
        return None
    document, syntax = loaded
    if syntax == "TOML":
        document = _with_dotted_labels(document, text)
    return _as_sheet(unwrapped(document)), syntax != "YAML"


def load_document(text: str, suffix: str) -> tuple[Any, str] | None:
    """The mapping or list in a document, and the name of its syntax. It is None for other text."""
    glance = text[:_GLANCE]
    found = (syntax for syntax, signs in _SIGNS.items() if re.search("|".join(signs), glance, re.M))
    syntax = _SUFFIXES[suffix] if suffix in _SUFFIXES else next(found, None)
    if syntax is None:
        return None
    is_sure = suffix in _SUFFIXES or syntax == "JSON"
    # These parsers would take the row "#ff0000: 5" for a comment.
    if not is_sure and not all(map(is_comment, re.findall(r"^#.*", glance, re.M))):
        return None
    try:
        document = {"JSON": _from_json, "TOML": _from_toml, "YAML": _from_yaml}[syntax](text)
    except _Malformed as error:
        if is_sure and not _is_plain_table(text):
            raise FormatError(str(error)) from None
        return None
    except RecursionError:
        raise FormatError(f"the {syntax} is nested too deeply") from None
    if not isinstance(document, dict | list):
        return None  # To YAML, lines of words are one string.
    return document, syntax


def _is_plain_table(text: str) -> bool:
    """Whether each line is like "New York = 0,5", which is clear though it is no TOML."""
    lines = (line for line in text.splitlines() if line.strip() and not is_comment(line))
    return all(re.fullmatch(r"[^:={\[]+[:=]\s*[\d.,/]+ ?%?\s*", line) for line in lines)


class _Malformed(Exception):
    """The text is not in the syntax that it was taken to have."""


def _from_json(text: str) -> Any:
    require_modest_numbers(text)
    try:
        return json.loads(text, parse_float=Decimal, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise _Malformed(f"line {error.lineno}, column {error.colno}: {error.msg}") from None


def _from_toml(text: str) -> Any:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        raise _Malformed(f"this is no TOML: {error}") from None


def _with_dotted_labels(document: dict[str, Any], text: str) -> dict[str, Any]:
    """To TOML, a.example.org = 5 is three tables within one another."""
    if heading := re.search(r"^\s*\[([\w.]+)\]", text, re.M):
        for key in heading[1].split("."):
            document = document[key] if list(document) == [key] else document
    return _flattened(document)


def _flattened(table: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and "weight" not in value:
            flat |= {f"{key}.{inner}": x for inner, x in _flattened(value).items()}
        else:
            flat[key] = value
    return flat


def _from_yaml(text: str) -> Any:
    """Builds the document from the parser's events, so that no key is lost and no alias expands."""
    import yaml  # It is slow to import, and most files are not YAML.

    levels: list[list[Any]] = [[]]
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            if isinstance(event, yaml.AliasEvent) or len(levels) > _MAX_DEPTH:
                raise _Malformed("the YAML has an alias, or is nested too deeply")
            if isinstance(event, yaml.ScalarEvent):
                levels[-1].append(event.value)
            elif isinstance(event, yaml.CollectionStartEvent):
                levels.append([])
            elif isinstance(event, yaml.CollectionEndEvent):
                items = levels.pop()
                is_mapping = isinstance(event, yaml.MappingEndEvent)
                pairs = list(zip(items[::2], items[1::2], strict=False))
                levels[-1].append(_unique(pairs) if is_mapping else items)
    except yaml.YAMLError as error:
        raise _Malformed(f"this is no YAML: {' '.join(str(error).split())}") from None
    if len(levels[0]) > 1:
        raise _Malformed("the YAML holds several documents")
    return levels[0][0] if levels[0] else None


def _unique(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    found: dict[Any, Any] = {}
    for label, weight in pairs:
        if not isinstance(label, str):
            raise FormatError(f"a key must be text, got {brief(label)}")
        if label in found:
            raise FormatError(f"the label {brief(label)} appears twice")
        found[label] = weight
    return found


def unwrapped(document: Any) -> Any:
    """The inside of a document such as {"weights": ...}."""
    while isinstance(document, dict) and len(document) == 1:
        [inner] = document.values()
        if not isinstance(inner, dict | list):
            break
        document = inner
    return document


def _columns(document: dict[str, Any]) -> list[list[Any]]:
    """The values, if they are columns of one length: lists, or {"0": ...} as pandas writes."""
    columns = []
    for value in document.values():
        is_numbered = isinstance(value, dict) and all(map(str.isdecimal, value))
        if not (is_numbered or isinstance(value, list)):
            return []
        columns.append(list(value.values() if is_numbered else value))
    return columns if len(set(map(len, columns))) == 1 else []


def _are_records(entries: list[Any]) -> bool:
    """In [{"a": 5}, {"b": 7}] the keys are labels, but records have several, or one in common."""
    if not all(isinstance(entry, dict) for entry in entries):
        return False
    keys = {key for entry in entries for key in entry}
    return len(entries[0]) > 1 or len(keys) == 1 < len(entries)


def _as_sheet(document: Any) -> Sheet:
    """A mapping and a list of pairs give labels and weights. Records give named columns."""
    entries = document
    if isinstance(document, dict) and (columns := _columns(document)):
        records = zip(*columns, strict=True)
        entries = [dict(zip(document, record, strict=True)) for record in records]
    elif isinstance(document, dict):
        entries = [
            {"label": key, **value} if isinstance(value, dict) else [key, value]
            for key, value in document.items()
        ]
    sheet = Sheet([entries], range(1, len(entries) + 1), separator=",", line_noun="entry")
    if not any(isinstance(entry, dict | list) for entry in entries):
        return sheet
    if _are_records(entries):
        sheet.names = list(entries[0])
        rows = [[entry.get(name, "") for name in sheet.names] for entry in entries]
    else:
        sheet.names = ["label", "weight"]
        rows = [_pair(index, entry) for index, entry in enumerate(entries, 1)]
    sheet.columns = [list(column) for column in zip(*rows, strict=True)]
    return sheet


def _pair(index: int, entry: Any) -> list[Any]:
    if isinstance(entry, dict) and len(entry) == 1:
        return list(*entry.items())
    if isinstance(entry, list) and len(entry) == 2:
        return entry
    raise FormatError(f'entry {index} must be [label, weight] or {{"label": …, "weight": …}}')
