"""Weights in JSON, YAML or TOML, which real parsers read. Numbers never pass through a float."""

import json
import os
import re
import tomllib
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from arandom._arguments import brief
from arandom._errors import FormatError

from ..text._json_tokens import check_number_limits
from ._sheet import Sheet, is_comment

_MAX_DEPTH = 64
_SNIFFED_CHARACTERS = 4096
_SUFFIXES = {".json": "JSON", ".yaml": "YAML", ".yml": "YAML", ".toml": "TOML", ".csv": None}
# What each syntax has that a plain table has not. "a: 5" and "a = 5" alone are read as a table.
_SIGNATURES = {
    # A word in brackets with more text after it is a heading, or a label such as [::1]:80.
    "JSON": [r"""\A\s*+(?!\[\[?[^][{}",\n]++\]\]?\s*+[^\s,\]])[{\[]"""],
    "TOML": [
        r"^\[\[?[\w.]+\]\]?\s*$",  # a heading
        r"""^[^#\n=,]+=[ \t]*(?:[\["'{]|[^\s#]++\s++#|\d+_\d)""",  # a value with punctuation
        r"""^["'].*["'] *=""",  # a key in quotes
    ],
    "YAML": [
        r"^---\s*$|^\w+:\s*$",  # a heading
        r"^ *+- (\w+): .*\n\s*+(?:- \1|\w+): ",  # records
        r"""^[^#\n:,]+: +(?:[\["'{]|\S+ +#)""",  # a value with punctuation
        r"""^["'].*["']: """,  # a key in quotes
    ],
}
# TOML's parser needs memory by the square of the number of parts in a dotted key.
_LONG_DOTTED_KEY = rf"""(?:\.\s*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')\s*+){{{_MAX_DEPTH}}}"""
# The key for the whole document, with the names of its parts before their labels.
_WHOLE = "."


class Document(NamedTuple):
    """A mapping or a list. YAML leaves its numbers as text."""

    content: Any
    syntax: str


def load_document(blocks: list[str], path: str) -> Document | None:
    """The document in a text, or None if the text is none."""
    suffix = os.path.splitext(path)[1].lower()
    head = "\n".join(blocks[:2])[:_SNIFFED_CHARACTERS]
    found = (name for name, signs in _SIGNATURES.items() if re.search("|".join(signs), head, re.M))
    syntax = _SUFFIXES[suffix] if suffix in _SUFFIXES else next(found, None)
    if syntax is None:
        return None
    is_sure = suffix in _SUFFIXES or syntax == "JSON"
    # These parsers would take the row "#ff0000: 5" for a comment.
    if not is_sure and not all(map(is_comment, re.findall(r"^#.*", head, re.M))):
        return None
    text = "\n".join(blocks)
    try:
        content = {"JSON": _from_json, "TOML": _from_toml, "YAML": _from_yaml}[syntax](text)
    except _Malformed as error:
        if is_sure and (syntax == "JSON" or not _is_plain_table(text)):
            raise FormatError(str(error)) from None
        return None
    except RecursionError:
        raise FormatError(f"the {syntax} is nested too deeply") from None
    # To YAML, lines of words are one string.
    return Document(content, syntax) if isinstance(content, dict | list) else None


def _is_plain_table(text: str) -> bool:
    """Whether each line is like "New York = 0,5", which is clear though it is no TOML."""
    lines = (line for line in text.splitlines() if line.strip() and not is_comment(line))
    return all(re.fullmatch(r"[^:={\[]+[:=]\s*[\d.,/]++ ?%?\s*", line) for line in lines)


class _Malformed(Exception):
    """The text is not in the syntax that it was taken to have."""


def _from_json(text: str) -> Any:
    check_number_limits(text)
    try:
        return json.loads(text, parse_float=Decimal, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise _Malformed(f"{place}: no JSON: {error.msg}") from None


def _from_toml(text: str) -> Any:
    if re.search(_LONG_DOTTED_KEY, text):
        raise FormatError(f"the TOML is nested too deeply: a key has over {_MAX_DEPTH} parts")
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError) as error:
        raise _Malformed(f"this is no TOML: {error}") from None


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


def _unique(pairs: list[tuple[Any, Any]]) -> Any:
    """A mapping, or else a list of pairs if a mapping would lose a key that comes twice."""
    for key, _ in pairs:
        if not isinstance(key, str):
            raise FormatError(f"a key must be text, got {brief(key)}")
    mapping = dict(pairs)
    return mapping if len(mapping) == len(pairs) else list(map(list, pairs))


def part_at(content: Any, key: str) -> Any:
    """The part that a key such as pools.0.entries leads to. A name with a dot may be in quotes."""
    if key == _WHOLE:
        return _flattened(unwrapped(content))
    for quoted, plain in re.findall(r'"([^"]*)"|([^.]+)', key):
        parts = dict(_parts_of(content))
        if (name := quoted or plain) not in parts:
            raise FormatError(f"there is no part {brief(name)} at that key, only {brief([*parts])}")
        content = parts[name]
    return content


def keys_of_parts(content: Any) -> Iterator[str]:
    """The key of each named mapping or list that has several entries, the outer ones first."""
    queue = [("", content)]
    for prefix, whole in queue:
        for name, part in _parts_of(whole):
            key = prefix + (f'"{name}"' if "." in name else name)
            if isinstance(whole, dict) and len(part) > 1:
                yield key
            queue.append((f"{key}.", part))
    if isinstance(content, dict) and all(isinstance(part, dict) for part in content.values()):
        yield _WHOLE


def _parts_of(content: Any) -> Iterator[tuple[str, Any]]:
    entries = content.items() if isinstance(content, dict) else enumerate(content)
    return ((str(name), part) for name, part in entries if isinstance(part, dict | list))


def with_dotted_labels(document: Document, blocks: list[str]) -> Any:
    """To TOML, a.example.org = 5 is three tables within one another, but here it is one label."""
    if document.syntax != "TOML":
        return document.content
    text = "\n".join(blocks)
    starts = set(re.findall(r"^[ \t]*+[\"']?([\w-]++)[\"']?\s*+\.", text, re.M))
    headings = re.findall(r"^[ \t]*+\[([\w.-]+)", text, re.M)

    def join(table: dict[str, Any], path: str) -> dict[str, Any]:
        joined: dict[str, Any] = {}
        for key, value in table.items():
            is_heading = any(f"{x}.".startswith(f"{path}{key}.") for x in headings if key in starts)
            if key in starts and not is_heading:
                joined |= _flattened({key: value})
            else:
                joined[key] = join(value, f"{path}{key}.") if isinstance(value, dict) else value
        return joined

    return join(document.content, "")


def _flattened(table: Any) -> Any:
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and "weight" not in value:
            flat |= {f"{key}.{inner}": x for inner, x in _flattened(value).items()}
        else:
            flat[key] = value
    return flat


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


def as_sheet(content: Any, syntax: str) -> Sheet:
    """A mapping and a list of pairs give labels and weights. Records give named columns."""
    entries = document = unwrapped(content)
    if isinstance(document, dict) and (columns := _columns(document)):
        records = zip(*columns, strict=True)
        entries = [dict(zip(document, record, strict=True)) for record in records]
    elif isinstance(document, dict):
        fields = [set(x) if isinstance(x, dict) else set() for x in document.values()]
        if any(fields) and not set.intersection(*fields):
            raise FormatError(f"its parts {brief(list(document))} do not make one table of weights")
        entries = [
            {"label": key, **value} if isinstance(value, dict) else [key, value]
            for key, value in document.items()
        ]
    separator = "," if syntax == "YAML" else None
    sheet = Sheet([entries], range(1, len(entries) + 1), separator=separator, line_noun="entry")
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
    raise FormatError(f"entry {index} is no label with its weight: {brief(entry)}")
