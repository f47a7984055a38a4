"""Which weight belongs to which item, in `pick` and `sample`.

| The weights are                                    | They go  |
|----------------------------------------------------|----------|
| a sequence, or a `Distribution` made from one      | by place |
| labelled, and every item is a label                | by item  |
| a mapping from 0, 1, 2, ..., and no item is a key  | by place |
| anything else                                      | refused  |

The third row is for `Weights([5, 7])`. It does not hold if the user wrote those labels and the
items are integers too, since a missing entry is then the likelier cause.
"""

from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

from arandom._arguments import brief
from arandom.models._alphabet import is_numbered, length
from arandom.models._distribution import Distribution, tables
from arandom.models._model import as_distribution

from ._choices import prepare_for_kernel
from ._weights import Weights, has_own_labels, read_consistently, version_of

_MISSING: Any = object()


def latest_chances(name: str, items: Sequence[Any], weights: Any) -> Callable[[], Distribution]:
    """Check the weights now, and return a function that gives each index's chance.

    `Weights` are read again if they have changed, so a draw that has waited sees the change.
    """
    if not isinstance(weights, Weights):
        fixed = _chances_by_place(name, items, weights)
        return lambda: fixed
    version = version_of(weights)
    first = _chances_by_place(name, items, weights)

    def latest() -> Distribution:
        if version_of(weights) is version:
            return first
        return _chances_by_place(name, items, weights)

    return latest


def _chances_by_place(name: str, items: Sequence[Any], weights: Any) -> Distribution:
    """The distribution of an index into the `items`, which error messages call `name`."""
    is_labelled = isinstance(weights, Distribution) and not is_numbered(weights)
    if is_labelled or isinstance(weights, Mapping):
        weights = _looked_up(items, weights)
        _require_entries(name, items, weights)
    chances = as_distribution("weights", weights)
    if chances.size != length(items):
        raise ValueError(
            f"weights must number {brief(length(items))}, as {name} does, got {brief(chances.size)}"
        )
    return chances


def _looked_up(items: Sequence[Any], labelled: Any) -> list[Any]:
    """The items' weights in a mapping or a `Distribution`. One that has none gets `_MISSING`."""
    if isinstance(labelled, Weights):
        was_sequence = not has_own_labels(labelled)
        return read_consistently(labelled, lambda x: _matched(items, x.given, was_sequence))
    if isinstance(labelled, Mapping):
        return _matched(items, labelled, was_sequence=False)
    weights = labelled.weights
    prepare_for_kernel(labelled)
    symbols = map(tables(labelled).number_of, items)
    return [_MISSING if symbol is None else weights[symbol] for symbol in symbols]


def _matched(items: Sequence[Any], weights: Mapping[Any, Any], was_sequence: bool) -> list[Any]:
    """The weights by item or by place, as the module's docstring lays out."""
    by_item = [_entry(weights, item) for item in items]
    if any(weight is not _MISSING for weight in by_item):
        return by_item
    if not was_sequence and any(isinstance(item, Integral) for item in items):
        return by_item
    by_place = [_entry(weights, place) for place in range(len(weights))]
    if by_place and all(weight is not _MISSING for weight in by_place):
        return by_place
    return by_item


def _entry(weights: Mapping[Any, Any], item: Any) -> Any:
    try:
        return weights[item]  # Unlike `get`, this lets a `Counter` answer 0.
    except (KeyError, TypeError):  # It is no label, or is not even hashable.
        return _MISSING


def _require_entries(name: str, items: Sequence[Any], found: list[Any]) -> None:
    for place, weight in enumerate(found):
        if weight is _MISSING:
            raise ValueError(
                f"weights must have an entry for each of the {name}: {brief(items[place])} has "
                "none; to match them by place, pass the weights as a list"
            )
