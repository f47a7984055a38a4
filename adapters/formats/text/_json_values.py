"""JSON as a table: each list, and each field of a list of records, is a column.

A value's path is the keys that lead to it, with `None` for each list on the way. In
{"a": [{"b": 5}]} the 5 has the path ("a", None, "b"). Values with the same path form a column,
here "a.b". Short lists within a list are rows, so there a value's place in its row counts too.
"""

import itertools
import re
from functools import partial
from typing import Any

import numpy as np

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._alphabet import Array
from arandom.models._model import Model
from arandom.models._symbols import width_of

from .._chunks import Chunks, Lookahead, flat_map
from .._context import Context
from .._grammar import number
from .._lines import decoded
from .._numbers import Numbers, integer_array, integer_labels, matched
from .._scale import scaled
from ..binary._headerless import can_pack, split_bytes, unpack_words
from ..tables._cells import TIMESTAMP, FieldType
from ..tables._choice import (
    MAX_LISTED,
    AmbiguousInput,
    Choice,
    candidates_of,
    choose,
    note_choice,
    which_column,
)
from ..tables._columns import MANY_ROWS, Columns, TableColumn, is_number_label
from ._json_tokens import Event, events

MAX_DEPTH = 64
_LOOK_AHEAD = 1 << 16  # A second list must begin within this many values.
_WIDEST_ROW = 64
_STARTS = frozenset({"start_map", "start_array"})
_ENDS = frozenset({"end_map", "end_array"})
_HEX = re.compile("(?:[0-9a-fA-F]{2})++")
_SHOWN_CHARACTERS = 1000

Path = tuple[str | None, ...]
# A path, and a place in a row from 1, or 0 if the value is in no row.
Key = tuple[Path, int]


class _Walker:
    """Follows the events through the document, and knows the path at each."""

    def __init__(self) -> None:
        self._path: list[str | None] = []
        self._place = 0

    def values(self, events: list[Event], chosen: Key | None) -> list[Any]:
        """The plain values with the `chosen` key, or else all of them, each after its key."""
        found = []
        path = self._path
        place = self._place
        wanted_path = list(chosen[0]) if chosen else None
        wanted_place = chosen[1] if chosen else 0
        for kind, value in events:
            if kind == "map_key":
                # pandas writes a column as {"0": 5, "1": 7}.
                path[-1] = "" if len(path) > 1 and value.isdecimal() else value
            elif kind in _STARTS:
                path.append(None)
                place = 0
                if len(path) > MAX_DEPTH:
                    raise FormatError(f"the JSON is nested too deeply: the limit is {MAX_DEPTH}")
            elif kind in _ENDS:
                path.pop()
            else:
                place += 1
                if path == wanted_path and wanted_place in (0, place):
                    found.append(value)
                elif not chosen:
                    found.append(((tuple(path), place), value))
        self._place = place
        return found


def read_json(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    return matched(scaled(_numbers(data, context), context), context.model)


def _numbers(data: Chunks[bytes], context: Context) -> Chunks[Numbers]:
    parsed = events(decoded(data, context.options))
    walker = _Walker()
    ahead = Lookahead(flat_map(lambda some: [walker.values(some, None)], parsed))
    yield from ahead.fill(_LOOK_AHEAD)
    if ahead.error:
        raise ahead.error
    buffered = [entry for entries in ahead.buffered for entry in entries]
    (path, place), is_hex = _choose(_columns(buffered[:_LOOK_AHEAD], context), context)
    first = [value for key, value in buffered if key[0] == path and place in (0, key[1])]
    del ahead, buffered
    later = flat_map(lambda some: [walker.values(some, (path, place))], parsed)
    count = 0
    for values in itertools.chain([first], later):
        if values is None:
            yield None
            continue
        if is_hex and context.model:
            values = [label for value in values for label in _from_hex(value, context.model)]
        are_integers = set(map(type, values)) <= {int}
        array = integer_array(values) if are_integers else np.fromiter(values, object)
        yield Numbers(array, partial(_place, count))
        count += len(values)


def _place(first: int, index: int) -> str:
    return f"value {first + index + 1:,}"


def _choose(keys: dict[TableColumn, Key], context: Context) -> tuple[Key, bool]:
    """The key of the values to read, and whether those are bytes in hex."""
    wanted = context.options.column
    fitting = [column for column in keys if column.name == wanted]
    fitting = fitting or [column for column in keys if _is_wanted(column, keys[column], wanted)]
    if not fitting or (len(fitting) > 1 and all(x.type is FieldType.TEXT for x in fitting)):
        what = "list of numbers" if wanted is None else f"values named {brief(wanted)}"
        names = [column.option for column in keys]
        raise FormatError(f"the JSON holds no {what}, only {brief(names)}")
    if len(fitting) == 1:
        choice = Choice(fitting, is_everything=not fitting[0].name)
    else:
        choice = _apply_rules(fitting, keys, context)
    note_choice(choice, context)
    first, *others = choice.columns
    if not others and not choice.is_everything:
        context.notes.append(f"the values of {brief(first.option)}")
    path, place = keys[first]
    is_hex = not context.options.base and _are_hex_bytes(first, context.model)
    return (path, 0 if others else place), is_hex


def _apply_rules(fitting: Columns, keys: dict[TableColumn, Key], context: Context) -> Choice:
    """Values are mixed only if they stand in the same rows, and never from separate lists."""
    are_lists = all(keys[column][0][-1:] == (None,) and column.name for column in fitting)
    is_one_list = len({keys[column][0] for column in fitting}) == 1
    wanted = context.options.column if is_one_list else None
    try:
        choice = choose(fitting, wanted, context.options.intervals)
    except AmbiguousInput:
        if not are_lists:
            raise
        choice = Choice(candidates_of(fitting))
    if len({keys[column][0] for column in choice.columns}) > 1:
        options = [column.option for column in choice.columns[:MAX_LISTED]]
        raise which_column("the JSON has several lists; choose one", options)
    return choice


def _columns(buffered: list[tuple[Key, Any]], context: Context) -> dict[TableColumn, Key]:
    """The first values as columns, each with the key of its values."""
    by_path: dict[Path, list[tuple[int, Any]]] = {}
    for (path, place), value in buffered:
        by_path.setdefault(path, []).append((place, value))
    is_label = partial(is_number_label, context)
    columns: dict[TableColumn, Key] = {}
    for path, entries in by_path.items():
        width = max(place for place, _ in entries)
        has_rows = path[-2:] == (None, None) and 1 < width <= _WIDEST_ROW and width < len(entries)
        for place in range(1, width + 1) if has_rows else [0]:
            values = [value for at, value in entries if place in (0, at)][:MANY_ROWS]
            texts = [str(int(x) if isinstance(x, bool) else x)[:_SHOWN_CHARACTERS] for x in values]
            column = TableColumn(texts, place or len(columns) + 1, is_label)
            column.name = "" if place else _name(path)
            column.type = _field_type(column, values[0], context.model)
            columns[column] = (path, place)
    return columns


def _name(path: Path) -> str:
    """The keys with dots between them. A key that has a dot itself is put in quotes."""
    return ".".join(f'"{key}"' if "." in key and len(path) > 1 else key for key in path if key)


def _field_type(column: TableColumn, first: Any, model: Model | None) -> FieldType:
    if isinstance(first, str) and TIMESTAMP.fullmatch(first):
        return FieldType.TIMESTAMP
    is_value = any(number(text) is not None or column.is_label(text) for text in column.values[:3])
    if isinstance(first, bool) and not (model and model.size == 2):
        return FieldType.TEXT
    return FieldType.VALUE if is_value else FieldType.TEXT


def _is_wanted(column: TableColumn, key: Key, wanted: str | int | None) -> bool:
    path, place = key
    if isinstance(wanted, int):
        return place == wanted
    if wanted in (None, "all"):
        return len(column.values) > 1 or None in path
    names = [column.name, ".".join(filter(None, path))]
    return any(f".{name}".endswith(f".{wanted}") for name in names)


def _are_hex_bytes(column: TableColumn, model: Model | None) -> bool:
    """Whether the values are bytes in hex, as a beacon gives them, which divide into symbols."""
    if not model or not can_pack(model) or column.has_labels:
        return False
    if not all(map(_HEX.fullmatch, column.values)):
        return False
    digits = "".join(column.values)
    return 16 * sum(map(str.isalpha, digits)) >= len(digits)


def _from_hex(value: Any, model: Model) -> list[Any]:
    """The labels that a string of hex encodes. Another value is left for `matched` to refuse."""
    bits = width_of(model.size)
    if not (isinstance(value, str) and _HEX.fullmatch(value)) or 4 * len(value) % bits:
        return [None]
    words = unpack_words(bytes.fromhex(value), max(bits // 8, 1), "big", signed=False)
    return list(map(integer_labels(model).__getitem__, split_bytes(words, bits, "big").tolist()))
