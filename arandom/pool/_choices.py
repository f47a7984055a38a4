"""Drawing one label by weight, perhaps with some labels left out.

A small mapping is simply copied without those labels. A `Distribution` or `Weights` may be too
large to copy for one draw, so their buckets stay where they are. The draw is then of a number below
the total of the other buckets, which is moved up to skip each excluded bucket before it.
"""

from bisect import bisect_right
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from itertools import accumulate
from numbers import Number
from operator import attrgetter
from typing import Any

import numpy as np

from arandom._arguments import brief
from arandom._errors import NoChoice
from arandom.models._alphabet import is_numbered
from arandom.models._conditional import conditional
from arandom.models._distribution import Distribution, definition_of, entries, tables
from arandom.models._model import as_distribution
from arandom.protocols.arithmetic._rounding import Rounding

from . import _weight_tree as tree
from ._core import kernel
from ._recycling import Locate, Plan, Recycling, locate_uniform
from ._weights import Weights, slots_of

_Bucket = tuple[int, int]  # Its start and its width.
# Irrational chances are rounded down to this many bits. What that leaves over, at most one part in
# 2**64 for each label, leads to a finer table.
_REAL_BITS = 64

# The kernel calls this to get a distribution's table. An `attrgetter` runs no Python code.
kernel_table_of: Callable[[Distribution], Any] = attrgetter("_tables.buckets")


def plan_choice(weights: Any, exclude: Iterable[Any]) -> Plan[Any]:
    """The plan of `choice`. `Weights` are read when it runs, and all other kinds now."""
    if type(weights) is dict:
        weights = weights.copy()  # This is atomic, so no other thread can change it half-way.
    left_out = excluded_labels(weights, exclude)
    if isinstance(weights, Weights):
        return partial(_choose_from_weights, weights, left_out)
    if left_out and not isinstance(weights, Distribution):
        weights = _copy_without(weights, left_out)
        left_out = frozenset()
    distribution = _as_weights(weights)
    if not left_out:
        return lambda recycling: distribution.labels[choose_symbol(distribution, recycling)]
    symbols = symbols_of(distribution, left_out)
    if not distribution.is_rational:
        if len(symbols) == distribution.size:
            raise _nothing_left(left_out)
        return plan_choice(_real_without(distribution, frozenset(symbols)), ())
    prepare_for_kernel(distribution)
    excluded = [_bucket_of(distribution, symbol) for symbol in symbols]
    total, locate = _skipping(distribution.total, _locator(distribution), excluded, left_out)
    return lambda recycling: distribution.labels[recycling.among(total, locate)]


@lru_cache(maxsize=16)  # It is slow to make, and the same labels are often excluded again.
def _real_without(distribution: Distribution, symbols: frozenset[int]) -> Distribution:
    return conditional(distribution, sorted(set(range(distribution.size)) - symbols))


def symbols_of(distribution: Distribution, labels: Iterable[Any]) -> set[int]:
    """The numbers of those of the `labels` that the distribution has."""
    numbers = map(tables(distribution).number_of, labels)
    return {number for number in numbers if number is not None}


def _as_weights(weights: Any) -> Distribution:
    """`random.choice` takes items, so those who know it are apt to pass items here."""
    try:
        return as_distribution("weights", weights)
    except (TypeError, ValueError) as error:
        if isinstance(weights, Sequence) and weights and not isinstance(weights[0], Number):
            error.add_note("choice takes weights; to draw one of some items, use pick(items)")
        raise


def excluded_labels(weights: Any, exclude: Iterable[Any]) -> frozenset[Any]:
    """Check `exclude`. Unknown labels are allowed, since a failed backend may be gone by now."""
    if isinstance(exclude, str | bytes) or not isinstance(exclude, Iterable):
        raise TypeError(f"exclude must be a collection of labels, got {brief(exclude)}")
    listed = list(exclude)
    if listed and _is_itself_a_label(weights, exclude):
        raise TypeError(
            f"exclude must be a collection of labels, and {brief(exclude)} is itself a label; "
            "put it in a list"
        )
    if any(isinstance(x, bool | np.bool_) for x in listed) and _has_indices(weights):
        raise TypeError(f"exclude must hold indices, not a mask of booleans, got {brief(listed)}")
    return frozenset(listed)


def _is_itself_a_label(weights: Any, exclude: Iterable[Any]) -> bool:
    """A label such as (host, port) is a collection too, and is easily passed without its list."""
    if not isinstance(exclude, list | set):
        return isinstance(exclude, Hashable) and _is_label(weights, exclude)
    # JSON gives that label as [host, port]. But a list with real labels in it is no mistake.
    frozen = tuple(exclude) if isinstance(exclude, list) else frozenset(exclude)
    return _is_label(weights, frozen) and not any(_is_label(weights, x) for x in exclude)


def _has_indices(weights: Any) -> bool:
    if isinstance(weights, Distribution):
        return is_numbered(weights)
    return not isinstance(weights, Mapping)


def _is_label(weights: Any, value: object) -> bool:
    if isinstance(weights, Distribution):
        return tables(weights).number_of(value) is not None
    return isinstance(weights, Mapping) and value in weights


def _copy_without(weights: Any, left_out: frozenset[Any]) -> dict[Any, Any]:
    values, labels, _ = entries("weights", weights)
    pairs = zip(labels or range(len(values)), values, strict=True)
    rest = {label: weight for label, weight in pairs if label not in left_out}
    if not rest:
        raise _nothing_left(left_out)
    return rest


def _choose_from_weights(weights: Weights, left_out: frozenset[Any], recycling: Recycling) -> Any:
    version, slots = slots_of(weights, left_out)
    excluded = [tree.bucket_of(version.root, slot) for slot in slots]
    total = version.root.total
    locate: Locate[Any] = partial(tree.locate, version.root)
    if left_out:
        total, locate = _skipping(total, locate, excluded, left_out)
    elif not total:
        # The message omits the weights, since another thread may have changed them by now.
        raise NoChoice("some weight must be above 0, got Weights that have none")
    return recycling.among(total, locate)


def _skipping(
    total: int, locate: Locate[Any], excluded: list[_Bucket], left_out: Collection[Any]
) -> tuple[int, Locate[Any]]:
    """The total of the buckets that are not excluded, and a `Locate` for a number below that."""
    rest = total - sum(width for _, width in excluded)
    if not rest:
        raise _nothing_left(left_out)
    skip = skipper_of(excluded)
    return rest, lambda number: locate(skip(number))


def skipper_of(excluded: list[_Bucket]) -> Callable[[int], int]:
    """A function that moves a number up by the width of each excluded bucket before it."""
    excluded.sort()
    widths_before = list(accumulate((width for _, width in excluded), initial=0))
    # Where each would start if the excluded buckets before it were removed.
    places = [start - widths_before[index] for index, (start, _) in enumerate(excluded)]
    return lambda number: number + widths_before[bisect_right(places, number)]


def _nothing_left(left_out: Collection[Any]) -> NoChoice:
    return NoChoice(f"no weight above 0 is left after excluding {brief(set(left_out))}")


def choose_symbol(distribution: Distribution, recycling: Recycling) -> int:
    if distribution.is_certain:
        return recycling.certain(distribution.support[0])
    prepare_for_kernel(distribution)
    if _is_rounded(distribution):
        return _choose_by_rounding(distribution, recycling)
    if distribution.is_uniform:
        return recycling.below(distribution.size)
    return recycling.bucket(distribution.total, _locator(distribution))


def prepare_for_kernel(distribution: Distribution) -> None:
    """Give a distribution a table for the kernel, if this is not the first draw from it.

    Many distributions serve for one draw only, and are not worth a table.
    """
    if not kernel or distribution.is_certain:
        return
    known = tables(distribution)
    count = known.draw_count  # It is read once, so that racing threads cannot skip the value 1.
    if count == 1:
        known.buckets = _kernel_table(distribution)
    known.draw_count = count + 1


def _kernel_table(distribution: Distribution) -> Any:
    """None if the total is too large for the kernel."""
    is_rounded = _is_rounded(distribution)
    total = 1 << _REAL_BITS if is_rounded else distribution.total
    if total.bit_length() > kernel.TOTAL_BITS:
        return None
    weights: Sequence[int] | None
    if is_rounded:
        weights = _rounding(distribution).table(0).widths
    else:
        weights = None if distribution.is_uniform else distribution.weights
    numbered = is_numbered(distribution)
    return kernel.Buckets(total, weights, distribution.labels, numbered, is_rounded)


def _locator(distribution: Distribution) -> Locate[int]:
    if distribution.is_uniform:
        return locate_uniform
    ends = tables(distribution).ends
    weights = distribution.weights

    def locate(number: int) -> tuple[int, int, int]:
        symbol = bisect_right(ends, number)
        start = ends[symbol] - weights[symbol]
        return symbol, number - start, weights[symbol]

    return locate


def _bucket_of(distribution: Distribution, symbol: int) -> _Bucket:
    if distribution.is_uniform:
        return symbol, 1
    weight = distribution.weights[symbol]
    return tables(distribution).ends[symbol] - weight, weight


def _is_rounded(distribution: Distribution) -> bool:
    """Whether it is drawn from rounded chances, as `_rounding.py` explains.

    The total of a binomial or the like may have thousands of bits, which a draw would wait for.
    Other weights are never rounded, since the same bytes must keep giving the same draws.
    """
    if not distribution.is_rational:
        return True
    return bool(definition_of(distribution)) and distribution.total > 1 << _REAL_BITS


def _choose_by_rounding(distribution: Distribution, recycling: Recycling) -> int:
    level = recycling.resume(distribution, 0)
    try:
        while True:
            table = _rounding(distribution).table(level)  # This may call the user's approximations.
            if word := recycling.bucket(table.total, table.resolve):
                return word[0]
            level += 1
    except BaseException:  # Not only a `Shortage`, since the user's code may raise anything.
        if level:
            recycling.suspend(distribution, level)
        raise


def _rounding(distribution: Distribution) -> Rounding:
    known = tables(distribution)
    rounding = known.rounding or Rounding(distribution, 1 << _REAL_BITS, in_words=False)
    known.rounding = rounding
    return rounding
