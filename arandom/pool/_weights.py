"""Weights that change between draws, perhaps in another thread.

A draw must see the weights as they were before a change or after it, never half of one. So all that
a draw needs is in a `Version`, and each change ends by putting a new version in place, in one
assignment. A draw takes the version once, and needs no lock for that.

The tree of a version is its own. Its two dictionaries are shared with later versions, since to copy
them would take O(n) time. So a draw that looks labels up in them must check afterwards that its
version is still the current one, which `read_consistently` does.

That check is enough for a change of one entry. An `update` writes several, and a draw could read
some before and some after, with the version still the same. So it first puts a version in place
that lays all the new weights over the shared dictionary, and writes to the dictionary only then.
"""

import math
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from itertools import islice
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar, overload

from arandom._arguments import brief, integer
from arandom._pickles import public
from arandom.models._alphabet import is_numbered
from arandom.models._distribution import MAX_WEIGHTS, Distribution, Label, entries
from arandom.models._exact_weights import Number, Weight, common_denominator, ratio
from arandom.streams.runtime._reentry import NonReentrantLock

from . import _weight_tree as tree

_T = TypeVar("_T")
Labelled = Distribution[_T] | Mapping[_T, Weight]
Listed = Sequence[Weight] | Iterable[Number]  # A mapping from text is an iterable of text too.

# The tree holds each weight times a common denominator, the scale. A scale of more than this many
# bits most likely comes from floats. It then gets some more, so that a float with a few more binary
# places does not need a new one.
_FLOAT_SCALE_BITS = 32
_EXTRA_SCALE_BITS = 16
# A new scale is a multiple of the old one, so that denominators which come back stay cheap. Past
# this size, which is twice what any float needs, it starts again from the present weights.
_LARGEST_KEPT_SCALE_BITS = 2048
_KEYS_CACHED = 256

# All `Weights` share one lock for their changes, so that there is only one to renew after a fork.
_change_lock = NonReentrantLock(
    "Weights cannot be changed by a signal handler that has interrupted a change"
)


class Version(NamedTuple):
    """The weights at one moment. The kernel reads these fields by index."""

    root: tree.WeightTree
    slots: dict[Any, int]  # Each label's slot in the tree.
    given: dict[Any, Any] | ChainMap[Any, Any]  # Each label's weight, as the user gave it.


@public
class Weights(MutableMapping[Label, Any]):
    """A mutable mapping from labels to weights, for draws whose weights keep changing.

    `Pool.choice` reads a plain dict again at every draw, which is slow if there are many labels.
    With `Weights`, a draw and a change each take O(log n) time. A weight with a denominator that no
    earlier one had rescales them all once. With integers or floats, that happens never or a few
    times.

    It has the methods of a `MutableMapping`, and gives each weight back as you set it. A weight is
    an int, a `Fraction`, a `Decimal`, a float, or text such as "0.1", "1/3" or "5%". It may be 0,
    but not negative. `Pool.pick` and `Pool.sample` accept `Weights` too.

    Any thread may change it while others draw. A draw sees each assignment, deletion, `update`
    and `replace` wholly or not at all. To loop over it while another thread may change it, take a
    `copy()`. A signal handler that changes it in the middle of another change gets a
    `RuntimeError`.

    A pickle of it loads in every later release. The class is generic in the type of its labels,
    which is `Any` unless you name it.

    Args:
        weights: A mapping from labels to weights, a `Distribution` with rational weights, or a
            sequence of weights for the labels 0, 1, 2 and so on. By default it starts empty.

    Raises:
        TypeError: `weights` is none of those, or a weight is of the wrong type.
        ValueError: A weight is negative or is no finite number, or there are more than 2^26. An
            assignment checks its weight in the same way.

    Examples:
        >>> import arandom as ar
        >>> backends = ar.Weights({"a": 5, "b": 7, "c": 12})
        >>> async with ar.Pool(ar.testing.source(1)) as pool:
        ...     print([await pool.choice(backends) for _ in range(8)])
        ...     backends["c"] = 0
        ...     print([await pool.choice(backends) for _ in range(8)])
        ['c', 'a', 'b', 'c', 'c', 'c', 'c', 'c']
        ['b', 'b', 'a', 'a', 'a', 'b', 'b', 'b']
    """

    _version: Version
    _scale: int
    _given: dict[Any, Any]
    _labels: list[Any]  # By slot. As in a dict, an equal key does not replace one.
    _free: list[int]  # The slots of deleted labels.
    _first_labels: tuple[Any, ...] = ()  # Those that `popitem` will take next, if they are known.

    @overload
    def __init__(self: "Weights[Any]") -> None: ...
    @overload
    def __init__(self: "Weights[_T]", weights: Labelled[_T]) -> None: ...
    @overload
    def __init__(self: "Weights[int]", weights: Listed) -> None: ...
    def __init__(self, weights: Any = ()) -> None:
        self._replace(*_labelled(weights))

    def __copy__(self) -> "Weights[Label]":
        """Make an independent copy of the weights as they are now.

        Use it to loop over them while another thread may add or delete labels.
        """
        return Weights(self)

    copy = __copy__

    def __getitem__(self, label: Label) -> Any:
        return self._given[label]

    def __iter__(self) -> Iterator[Label]:
        return iter(self._given)

    def __len__(self) -> int:
        return len(self._given)

    def __repr__(self) -> str:
        # The copy is atomic, so another thread cannot delete a label that is about to be shown.
        return f"Weights({brief(self._given.copy())})"

    def __setitem__(self, label: Label, weight: Weight) -> None:
        numerator, denominator = _ratio(label, weight)
        _change_lock.run(self._set, label, weight, numerator, denominator)

    def __delitem__(self, label: Label) -> None:
        _change_lock.run(self._delete, label)

    def clear(self) -> None:
        """Delete all labels, in one change."""
        _change_lock.run(self._clear)

    def popitem(self) -> tuple[Label, Any]:
        """Delete the first label, and return it with its weight, or raise `KeyError`."""
        return _change_lock.run(self._pop_first)

    def replace(self, weights: Labelled[Label] | Listed) -> None:
        """Put other labels and weights in place of all the present ones, in one change.

        Use it to reload a configuration. A draw sees the old weights or the new ones, never a
        mixture. If any weight is bad, the old ones stay.

        Args:
            weights: Anything that `Weights` itself takes, such as the result of
                `adapters.read_weights`.

        Raises:
            TypeError: `weights` or one of them is of the wrong type.
            ValueError: A weight is negative, or is no finite number.

        Examples:
            >>> import arandom as ar
            >>> backends = ar.Weights({"a": 5, "b": 7})
            >>> backends.replace({"b": 1, "c": 3})
            >>> backends
            Weights({'b': 1, 'c': 3})
        """
        _change_lock.run(self._replace, *_labelled(weights))

    def update(self, weights: Any = (), /, **more: Weight) -> None:
        """Set several weights in one change, which a draw sees wholly or not at all.

        Use it to move weight from one label to another while other threads draw. New labels are
        added. If any weight is bad, none is set.

        Args:
            weights: A mapping from labels to weights, or pairs of a label and a weight, as
                `dict.update` takes them. By default there are none.
            **more: Further weights, with the names of the arguments as their labels.

        Raises:
            TypeError: A weight is of the wrong type.
            ValueError: A weight is negative, or is no finite number.

        Examples:
            >>> import arandom as ar
            >>> backends = ar.Weights({"a": 5, "b": 7})
            >>> backends.update({"a": 0, "b": 12}, c="1/2")
            >>> backends
            Weights({'a': 0, 'b': 12, 'c': '1/2'})
        """
        changes = dict(weights, **more)
        ratios = {label: _ratio(label, weight) for label, weight in changes.items()}
        _change_lock.run(self._update, changes, ratios)

    def _replace(self, given: dict[Any, Any], has_own_labels: bool) -> None:
        self._rebuild(given, scale=1)
        self._has_own_labels = has_own_labels

    def _clear(self) -> None:
        """Leave the slots and the scale as single deletions would: both affect later draws."""
        slots = self._version.slots
        free = self._free + [slots[label] for label in self._given]
        labels: list[Any] = [None] * len(self._labels)
        given: dict[Any, Any] = {}
        version = Version(tree.build([0] * len(labels), labels), {}, given)
        # No call comes between these assignments, so Ctrl-C cannot either.
        self._given = given
        self._labels = labels
        self._free = free
        self._first_labels = ()
        self._version = version

    def _pop_first(self) -> tuple[Any, Any]:
        # A dict scans past all deleted entries to find its first key, so several keys are cached.
        first_labels = self._first_labels or tuple(islice(self._given, _KEYS_CACHED))
        if not first_labels:
            raise KeyError("the weights are empty")
        label = first_labels[0]
        weight = self._given[label]
        self._delete(label)
        self._first_labels = first_labels[1:]
        return label, weight

    def _set(self, label: Label, weight: Any, numerator: int, denominator: int) -> None:
        root, slots, _ = self._version
        given = self._given
        if self._scale % denominator:
            self._rebuild({**given, label: weight}, 1 if self._is_scale_too_large else self._scale)
            return
        try:
            root = self._with_weight(root, label, numerator, denominator)
            given[label] = weight
            self._version = Version(root, slots, given)
        except BaseException:  # Ctrl-C has left the fields inconsistent.
            self._rebuild(given, self._scale)
            raise

    def _update(self, changes: dict[Any, Any], ratios: dict[Any, tuple[int, int]]) -> None:
        given = self._given
        for _, denominator in ratios.values():
            if self._scale % denominator:
                if self._is_scale_too_large:
                    self._rebuild(given | changes, 1)
                    return
                # A larger scale leaves the chances as they are, so a draw may see this step.
                self._rebuild(given, math.lcm(self._scale, denominator))
        root, slots, _ = self._version
        try:
            for label, (numerator, denominator) in ratios.items():
                root = self._with_weight(root, label, numerator, denominator)
            self._version = Version(root, slots, ChainMap(changes, given))
            given.update(changes)
            self._version = Version(root, slots, given)
        except BaseException:  # Ctrl-C has left the fields inconsistent.
            self._rebuild(given, self._scale)
            raise

    @property
    def _is_scale_too_large(self) -> bool:
        return self._scale.bit_length() > _LARGEST_KEPT_SCALE_BITS

    def _with_weight(
        self, root: tree.WeightTree, label: Label, numerator: int, denominator: int
    ) -> tree.WeightTree:
        """A tree like `root`, but for one weight. A new label is given a slot."""
        slots = self._version.slots
        slot = slots.get(label)
        if slot is None:
            slot = self._new_slot(label)
            slots[label] = slot
        scaled = numerator * (self._scale // denominator)
        return tree.with_weight(root, slot, scaled, self._labels[slot])

    def _new_slot(self, label: Label) -> int:
        if not self._free:
            self._labels.append(label)
            return len(self._labels) - 1
        slot = self._free.pop()
        self._labels[slot] = label
        return slot

    def _delete(self, label: Label) -> None:
        root, slots, _ = self._version
        given = self._given
        slot = slots[label]
        self._first_labels = ()
        try:
            root = tree.with_weight(root, slot, 0, None)
            del given[label]
            self._version = Version(root, slots, given)
            # The slot goes last, so that a draw which can still find the label can also exclude it.
            del slots[label]
            self._labels[slot] = None
            self._free.append(slot)
        except BaseException:  # Ctrl-C has left the fields inconsistent.
            self._rebuild(given, self._scale)
            raise

    def _rebuild(self, given: dict[Any, Any], scale: int) -> None:
        """Start again from the `given` weights, with a scale that is a multiple of this one."""
        ratios = [_ratio(label, weight) for label, weight in given.items()]
        scale = common_denominator(ratios, scale)
        if scale.bit_length() > _FLOAT_SCALE_BITS:
            scale <<= _EXTRA_SCALE_BITS
        scaled = [numerator * (scale // denominator) for numerator, denominator in ratios]
        slots = {label: slot for slot, label in enumerate(given)}
        labels = list(given)
        version = Version(tree.build(scaled, labels), slots, given)
        # No call comes between these assignments, so Ctrl-C cannot either.
        self._scale = scale
        self._given = given
        self._labels = labels
        self._free = []
        self._first_labels = ()
        self._version = version

    # A pickle stores no tree. It keeps the slots and the scale, so that a loaded copy gives the
    # same draws from the same bytes.

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        version = state.pop("_version")
        state.pop("_first_labels", None)
        return {**state, "_slots": version.slots}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Older pickles also hold derived fields, and lack `_has_own_labels`.
        derived = {"_scaled", "_sums", "_total", "_slots"}
        self._has_own_labels = False
        vars(self).update({name: value for name, value in state.items() if name not in derived})
        given = self._given
        slots = state["_slots"]
        scaled = [0] * len(self._labels)
        for label, slot in slots.items():
            numerator, denominator = _ratio(label, given[label])
            scaled[slot] = numerator * (self._scale // denominator)
        self._version = Version(tree.build(scaled, self._labels), slots, given)


# The kernel calls this too. An `attrgetter` runs no Python code.
version_of: Callable[[Weights], Version] = attrgetter("_version")


def has_own_labels(weights: Weights) -> bool:
    """Whether the weights were made from a mapping, and not numbered from a sequence."""
    return weights._has_own_labels  # noqa: SLF001


def read_consistently(weights: Weights, read: Callable[[Version], _T]) -> _T:
    """Return `read(version)` for a version that was current all the while."""
    version = version_of(weights)
    result = read(version)
    if version_of(weights) is version:
        return result
    # A long read might be overtaken by a change every time, so the second one takes the lock.
    return _change_lock.run(lambda: read(version_of(weights)))


def slots_of(weights: Weights, labels: Iterable[Any]) -> tuple[Version, list[int]]:
    """The current version, and the slots in it of those of the `labels` that it has."""

    def read(version: Version) -> tuple[Version, list[int]]:
        return version, [slot for slot in map(version.slots.get, labels) if slot is not None]

    return read_consistently(weights, read)


def _labelled(weights: Any) -> tuple[dict[Any, Any], bool]:
    """Whatever `Weights` accepts, as a new dict, and whether the user chose its labels."""
    if isinstance(weights, Weights):
        return read_consistently(weights, lambda x: dict(x.given.copy())), has_own_labels(weights)
    if isinstance(weights, Distribution):
        if not weights.is_rational:
            raise TypeError(f"weights must be rational, got {weights}")
        integer("the number of weights", weights.size, 1, MAX_WEIGHTS)
        return dict(zip(weights.labels, weights.weights, strict=True)), not is_numbered(weights)
    values, labels, _ = entries("weights", weights)
    given = dict(zip(labels or range(len(values)), values, strict=True))
    return given, labels is not None or not values


def _ratio(label: Any, weight: Any) -> tuple[int, int]:
    if type(weight) is int and weight >= 0:  # The common case needs no name for an error.
        return weight, 1
    return ratio(f"weights[{brief(label)}]", weight)
