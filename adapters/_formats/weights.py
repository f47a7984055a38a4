"""Weights in a CSV or JSON file."""

import json
import os
from decimal import Decimal
from typing import Any

from arandom._arguments import brief
from arandom._distribution import Distribution
from arandom._errors import FormatError

from .._failures import explain
from .lines import encoding_of
from .weight_table import LABEL_NAMES, WEIGHT_NAMES, from_table

MAX_BYTES = 1 << 27


def read_weights(path: str | os.PathLike[str]) -> Distribution:
    """The distribution in a CSV or JSON file, with every number at its exact decimal value."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise explain(os.fspath(path), error) from error
    try:
        if len(data) > MAX_BYTES:
            raise FormatError(f"a file of weights must have at most {MAX_BYTES >> 20} MB")
        if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise FormatError("this is a spreadsheet or an archive; save it as CSV")
        text = data.decode(encoding_of(data), "replace").strip("\ufeff\x1a")
        is_json = text.lstrip().startswith(("{", "[")) and not os.fspath(path).endswith(".csv")
        return Distribution(_from_json(text) if is_json else from_table(text))
    except (ValueError, TypeError) as error:
        raise FormatError(f"{os.fspath(path)}: {error}") from None


def _from_json(text: str) -> Any:
    try:
        found = json.loads(text, parse_float=Decimal, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise FormatError(f"line {error.lineno}, column {error.colno}: {error.msg}") from None
    except (RecursionError, ArithmeticError):
        raise FormatError("the JSON is nested too deeply, or has a number too large") from None
    inner = list(found.values()) if isinstance(found, dict) else []
    if len(inner) == 1 and isinstance(inner[0], dict | list):
        found = inner[0]  # such as {"weights": ...}
    if isinstance(found, list) and any(isinstance(entry, dict | list) for entry in found):
        found = _unique([_pair(index, entry) for index, entry in enumerate(found)])
    for label, weight in found.items() if isinstance(found, dict) else enumerate(found):
        if isinstance(weight, bool):
            raise FormatError(f"weights[{brief(label)}] must be a number, got {json.dumps(weight)}")
    return found


def _pair(index: int, entry: Any) -> tuple[Any, Any]:
    if isinstance(entry, dict):
        weights = [key for key in entry if key.strip().casefold() in WEIGHT_NAMES]
        others = [key for key in entry if key not in weights]
        labels = [key for key in others if key.strip().casefold() in LABEL_NAMES] or others
        entry = [entry[key] for key in labels + weights] if len(weights) == 1 else None
    if not isinstance(entry, list) or len(entry) != 2 or not isinstance(entry[0], str | int):
        raise FormatError(f'entry {index} must be [label, weight] or {{"label": …, "weight": …}}')
    return entry[0], entry[1]


def _unique(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    found: dict[Any, Any] = {}
    for label, weight in pairs:
        if label in found:
            raise FormatError(f"the label {brief(label)} appears twice")
        if "\ufffd" in str(label):
            raise FormatError(f"the label {brief(label)} is not UTF-8; save the file as UTF-8")
        found[label] = weight
    return found
