"""JSON as a table: each list, and each field of a list of records, is a column.

A value's *path* is the keys that lead to it, with `None` for each list on the way. In
{"a": [{"b": 5}]} the 5 has the path ("a", None, "b"). Values with the same path form a column,
here "a.b". Short lists within a list are rows, so there a value's place in its row counts too.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom.models._model import Model

from .._numbers import Numbers, integer_array, integer_labels
from ..binary._headerless import Packed, can_pack
from ..tables._cells import STAMP, Form, number
from ..tables._choice import MOST_LISTED, Choice, WhichColumn, candidates_of, choose, warn_of_rivals
from ..tables._columns import MANY_ROWS, Column, is_number_label
from ..tables._layout import Request
from ._json_tokens import Event, Events

MAX_DEPTH = 64
_LOOK_AHEAD = 1 << 16  # A second list must begin within so many values.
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


class Json:
    """Yields the values of the column that is chosen for `model`."""

    def __init__(self, model: Model, request: Request, encoding: str | None) -> None:
        self._model = model
        self._request = request
        self._events = Events(encoding)
        self._walker = _Walker()
        self._held: list[tuple[Key, Any]] = []
        self._chosen: Key | None = None
        self._count = 0
        self._is_hex = False
        self.choice: Choice | None = None

    @property
    def details(self) -> str:
        if not self.choice or self.choice.is_everything or len(self.choice.columns) > 1:
            return ""
        return f"the values of {brief(self.choice.columns[0].option)}"

    def feed(self, data: bytes, final: bool) -> Iterator[Numbers]:
        events, problem = self._events.feed(data, final)
        if self._chosen is None:
            self._held += self._walker.values(events, None)
            if len(self._held) >= _LOOK_AHEAD or (final and not problem):
                path, place = self._chosen = self._choose(self._held[:_LOOK_AHEAD])
                held = [x for key, x in self._held if key[0] == path and place in (0, key[1])]
                self._held = []
                yield self._numbers(held)
        else:
            yield self._numbers(self._walker.values(events, self._chosen))
        if problem:
            raise problem

    def _choose(self, held: list[tuple[Key, Any]]) -> Key:
        keys = _columns(held, self._model)
        wanted = self._request.column
        fitting = [column for column in keys if column.name == wanted]
        fitting = fitting or [column for column in keys if _is_wanted(column, keys[column], wanted)]
        if not fitting or (len(fitting) > 1 and all(x.form is Form.TEXT for x in fitting)):
            what = "list of numbers" if wanted is None else f"values named {brief(wanted)}"
            names = [column.option for column in keys]
            raise FormatError(f"the JSON holds no {what}, only {brief(names)}")
        if len(fitting) == 1:
            self.choice = Choice(fitting, is_everything=not fitting[0].name)
        else:
            self.choice = self._apply_rules(fitting, keys)
        warn_of_rivals(self.choice)
        first, *others = self.choice.columns
        self._is_hex = _spell_bytes(first, self._model)
        path, place = keys[first]
        return path, 0 if others else place

    def _apply_rules(self, fitting: list[Column], keys: dict[Column, Key]) -> Choice:
        """Values are mixed only if they stand in the same rows, and never from separate lists."""
        are_lists = all(keys[column][0][-1:] == (None,) and column.name for column in fitting)
        is_one_list = len({keys[column][0] for column in fitting}) == 1
        wanted = self._request.column if is_one_list else None
        try:
            choice = choose(fitting, wanted, self._request.intervals)
        except WhichColumn:
            if not are_lists:
                raise
            choice = Choice(candidates_of(fitting))
        if len({keys[column][0] for column in choice.columns}) > 1:
            options = [column.option for column in choice.columns[:MOST_LISTED]]
            raise WhichColumn("the JSON has several lists; choose one", options)
        return choice

    def _numbers(self, values: list[Any]) -> Numbers:
        first = self._count
        if self._is_hex:
            values = [label for value in values for label in _from_hex(value, self._model)]
        self._count += len(values)
        are_integers = set(map(type, values)) <= {int}
        array = integer_array(values) if are_integers else np.fromiter(values, object)
        return Numbers(array, lambda index: f"value {first + index + 1:,}")


def _columns(held: list[tuple[Key, Any]], model: Model) -> dict[Column, Key]:
    """The first values as columns, each with the key of its values."""
    by_path: dict[Path, list[tuple[int, Any]]] = {}
    for (path, place), value in held:
        by_path.setdefault(path, []).append((place, value))
    is_label = partial(is_number_label, model)
    columns: dict[Column, Key] = {}
    for path, entries in by_path.items():
        width = max(place for place, _ in entries)
        has_rows = path[-2:] == (None, None) and 1 < width <= _WIDEST_ROW and width < len(entries)
        for place in range(1, width + 1) if has_rows else [0]:
            values = [value for at, value in entries if place in (0, at)][:MANY_ROWS]
            texts = [str(int(x) if isinstance(x, bool) else x)[:_SHOWN_CHARACTERS] for x in values]
            column = Column(texts, place or len(columns) + 1, is_label)
            column.name = "" if place else _name(path)
            column.form = _form(column, values[0], model)
            columns[column] = (path, place)
    return columns


def _name(path: Path) -> str:
    """The keys with dots between them. A key that has a dot itself is put in quotes."""
    return ".".join(f'"{key}"' if "." in key and len(path) > 1 else key for key in path if key)


def _form(column: Column, first: Any, model: Model) -> Form:
    if isinstance(first, str) and STAMP.fullmatch(first):
        return Form.STAMP
    is_value = any(number(text) is not None or column.is_label(text) for text in column.values[:3])
    if isinstance(first, bool) and model.size > 2:
        return Form.TEXT
    return Form.VALUE if is_value else Form.TEXT


def _is_wanted(column: Column, key: Key, wanted: str | int | None) -> bool:
    path, place = key
    if isinstance(wanted, int):
        return place == wanted
    if wanted in (None, "all"):
        return len(column.values) > 1 or None in path
    names = [column.name, ".".join(filter(None, path))]
    return any(f".{name}".endswith(f".{wanted}") for name in names)


def _spell_bytes(column: Column, model: Model) -> bool:
    """Whether the values are bytes in hex, as a beacon gives them, which divide into symbols."""
    if not can_pack(model) or column.has_labels or not all(map(_HEX.fullmatch, column.values)):
        return False
    digits = "".join(column.values)
    return 16 * sum(map(str.isalpha, digits)) >= len(digits)


def _from_hex(value: Any, model: Model) -> list[Any]:
    """The labels that a string of hex spells. Another value is left for `Matched` to refuse."""
    if not (isinstance(value, str) and _HEX.fullmatch(value)):
        return [None]
    [symbols] = Packed(model, "big").feed(bytes.fromhex(value), final=True)
    return list(map(integer_labels(model).__getitem__, symbols.tolist()))
