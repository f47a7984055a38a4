"""The definition of each of the pool's draws.

Each function here checks a draw's arguments, once, and returns its *plan*: a function that makes
the draw from a `Recycling`. The sum of two dice would be:

    def two_dice(faces: int) -> Plan[int]:
        n = integer("faces", faces, 1)
        return lambda recycling: 2 + sum(divmod(recycling.below(n * n), n))

`Recycling.below` draws a uniform number, and `Recycling.bucket` an outcome by weight, which would
spend less here. Both count the entropy that they spend. Either may raise `Shortage`, and the whole
plan is then run again when more bytes have come. So a plan should make only one such step, as this
one does. A plan with several would lose its first steps; `_samples.py` shows how to undo or to keep
them.

To add a draw, write its plan here. Give it a plain method in `_plain_draws.py`, and an async one
and the `_nowait` name in `_draws.py`. Enumerate it in `tests/pool/test_draws.py`. A method in the
kernel is optional, and must give just what the plan gives.
"""

import math
from collections.abc import Iterable, Mapping, MutableSequence, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from arandom._arguments import brief, finite, integer
from arandom._errors import NoChoice, TooLarge
from arandom.models._alphabet import length
from arandom.models._distribution import Distribution
from arandom.models._exact_weights import probability

from . import _weight_tree as tree
from ._choices import (
    choose_symbol,
    excluded_labels,
    plan_choice,
    prepare_for_kernel,
    skipper_of,
    symbols_of,
)
from ._geometric import LEAST_CHANCE_BITS, draw_geometric, kernel_powers
from ._item_weights import latest_chances
from ._recycling import Plan, Recycling, Shortage
from ._samples import distinct, distinct_by_weight, distinct_in_tree, shuffle_all
from ._weights import Weights, slots_of

# The draws' docstrings state these limits. Each keeps a draw within a few gigabytes.
MAX_BYTES = 1 << 28
MAX_SAMPLE = 1 << 26


def randbelow(n: int) -> Plan[int]:
    count = integer("n", n, 1)
    return lambda recycling: recycling.below(count)


def randint(a: int, b: int) -> Plan[int]:
    low = integer("a", a, None)
    count = integer("b", b, low) - low + 1
    return lambda recycling: low + recycling.below(count)


def randbytes(n: int) -> Plan[bytes]:
    count = integer("n", n, 0, MAX_BYTES)

    def draw(recycling: Recycling) -> bytes:
        data = recycling.core.take(count)
        if data is not None:
            recycling.core.count(1, 8 * count)
            return data
        # Only a source's very last bytes are worth the arithmetic of drawing them from the state.
        if recycling.is_final and recycling.holds(8 * count):
            return recycling.below(1 << (8 * count)).to_bytes(count)
        raise Shortage(count)

    return draw


def uniform(a: float, b: float) -> Plan[float]:
    low, high = sorted((finite("a", a), finite("b", b)))
    if low == high:
        return lambda recycling: recycling.certain(low)
    largest = max(-low, high)
    step = largest - math.nextafter(largest, 0)
    # All of this is exact, since the step is a power of two and the multiples have 53 bits.
    first = _steps_up_to(low, step)
    count = _steps_up_to(high, step) - first
    return lambda recycling: (first + recycling.below(count)) * step


def _steps_up_to(x: float, step: float) -> int:
    """The least number of steps that is not below `x`. `ceil(x / step)` could underflow to 0."""
    return -int(-x // step)


def bernoulli(p: Any) -> Plan[bool]:
    hits, total = probability(p)
    if total == 1:
        return lambda recycling: recycling.certain(hits == 1)

    def locate(number: int) -> tuple[bool, int, int]:
        if number < hits:
            return True, number, hits
        return False, number - hits, total - hits

    return lambda recycling: recycling.bucket(total, locate)


def geometric(p: Any) -> Plan[int]:
    return partial(draw_geometric, *_chance_of_success(p))


@lru_cache(maxsize=64)  # A program seldom uses more than a few chances.
def powers_for_kernel(p: Any) -> Any:
    """The kernel calls this for each geometric draw."""
    return kernel_powers(*_chance_of_success(p))


def _chance_of_success(p: Any) -> tuple[int, int]:
    numerator, denominator = probability(p)
    if not numerator:
        raise ValueError(f"p must be above 0, got {brief(p)}")
    if numerator << LEAST_CHANCE_BITS < denominator:
        raise TooLarge(f"p must be at least 2**-{LEAST_CHANCE_BITS}, got {brief(p)}")
    return numerator, denominator


choice = plan_choice  # This plan has a module of its own.


def pick(items: Sequence[Any], weights: Any) -> Plan[Any]:
    _require_sequence("items", items)
    if weights is not None:
        listed = _snapshot(items)
        chances = latest_chances("items", listed, weights)
        return lambda recycling: listed[choose_symbol(chances(), recycling)]

    def count() -> int:  # A list may change while the draw waits.
        if not length(items):
            raise NoChoice("items must hold something to pick, got nothing")
        return length(items)

    count()
    return lambda recycling: items[recycling.below(count())]


def shuffle(items: Any) -> Plan[None]:
    if not isinstance(items, MutableSequence | np.ndarray):
        raise TypeError(f"items must be a mutable sequence or an array, got {brief(items)}")
    return partial(shuffle_all, items)


def sample(
    population: Any, k: int, weights_or_exclude: Any, exclude: Iterable[Any]
) -> Plan[list[Any]]:
    """A population with labels has its own weights, so its third argument is `exclude`."""
    if isinstance(population, Mapping | Distribution):
        if weights_or_exclude is None:
            return _sample_of_labels(population, integer("k", k, 0, MAX_SAMPLE), exclude)
        if isinstance(weights_or_exclude, Mapping | Distribution) or exclude != ():
            raise TypeError(
                f"{brief(population)} has weights of its own, so it takes no others; "
                "to sample its labels by other weights, put them in a list"
            )
        return sample(population, k, None, weights_or_exclude)
    _require_sequence("population", population)
    if list(exclude):
        raise TypeError("exclude is for a population with labels: a mapping or a Distribution")
    return _sample_of_items(population, k, weights_or_exclude)


def _sample_of_labels(weights: Any, k: int, exclude: Iterable[Any]) -> Plan[list[Any]]:
    if isinstance(weights, Weights):
        return partial(_sample_of_tree, weights, k, excluded_labels(weights, exclude))
    if isinstance(weights, Distribution) and weights.is_uniform:  # It may be too large to list.
        symbols = symbols_of(weights, excluded_labels(weights, exclude))
        skip = skipper_of([(symbol, 1) for symbol in symbols])
        places = _sample_of_items(range(weights.size - len(symbols)), k, None)
        return lambda recycling: [weights.labels[skip(place)] for place in places(recycling)]
    if isinstance(weights, Distribution):
        _require_rational(weights)
        prepare_for_kernel(weights)
        weights = zip(weights.labels, weights.weights, strict=True)
    rest = dict(weights)
    for label in excluded_labels(rest, exclude):
        rest.pop(label, None)
    return _sample_of_items(list(rest), k, rest)


def _sample_of_tree(
    weights: Weights, k: int, left_out: frozenset[Any], recycling: Recycling
) -> list[Any]:
    version, slots = slots_of(weights, left_out)
    root = version.root
    for slot in slots:
        _, width = tree.bucket_of(root, slot)
        if width:
            root = tree.with_weight(root, slot, 0, None)
    _require_enough(k, root.possible)
    return distinct_in_tree((version.root, left_out, k), root, k, recycling) if k else []


def _sample_of_items(population: Sequence[Any], k: int, weights: Any) -> Plan[list[Any]]:
    if weights is not None and (count := integer("k", k, 0)):
        return _weighted_sample(_snapshot(population), count, weights)

    def checked_k() -> int:  # A list may change while the draw waits.
        count = integer("k", k, 0)
        size = length(population)
        if count > size:
            raise NoChoice(f"k must be at most {brief(size)}, got {brief(count)}")
        return integer("k", count, 0, MAX_SAMPLE)

    def draw(recycling: Recycling) -> list[Any]:
        places = distinct(length(population), checked_k(), recycling)
        return [population[place] for place in map(int, places)]

    checked_k()
    return draw


def _weighted_sample(population: Sequence[Any], k: int, weights: Any) -> Plan[list[Any]]:
    latest = latest_chances("population", population, weights)

    def checked_chances() -> Distribution:
        chances = latest()
        _require_rational(chances)
        _require_enough(k, length(chances.support))
        return chances

    def draw(recycling: Recycling) -> list[Any]:
        chances = checked_chances()
        if chances.is_uniform:
            return _sample_of_items(population, k, None)(recycling)
        return [population[place] for place in distinct_by_weight(chances.weights, k, recycling)]

    prepare_for_kernel(checked_chances())
    return draw


def _require_rational(chances: Distribution) -> None:
    if not chances.is_rational:
        raise TypeError(f"weights must be rational for a sample, got {chances}")


def _require_enough(k: int, possible: int) -> None:
    if k > possible:
        raise NoChoice(
            f"k must be at most {possible}, the number of weights that are above 0 and not "
            f"excluded, got {brief(k)}"
        )


def _require_sequence(name: str, items: object) -> None:
    if not isinstance(items, Sequence | np.ndarray):
        raise TypeError(f"{name} must be a sequence or a range, got {brief(items)}")


def _snapshot(items: Sequence[Any]) -> Sequence[Any]:
    """Weighted items must keep their places, even if their list changes while the draw waits."""
    return list(items) if isinstance(items, MutableSequence) else items
