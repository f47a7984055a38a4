"""The operator that makes tuples of independent streams."""

import builtins
import itertools
import math
from collections.abc import Sequence
from typing import Any, TypeVar, overload

import numpy as np

from arandom.models._alphabet import Array, Tuples, smallest_dtype
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import Model, is_uniform, least_entropy, order_of
from arandom.models._unknown import Biased, Markov, MinEntropy
from arandom.streams._stream import Combined, Stream

from ._pairing import Paired, all_weights
from ._several import any_credited, distinct_nodes

_A = TypeVar("_A")
_B = TypeVar("_B")
_C = TypeVar("_C")
_D = TypeVar("_D")


@overload
def zip(a: Stream[_A], /) -> Stream[tuple[_A]]: ...
@overload
def zip(a: Stream[_A], b: Stream[_B], /) -> Stream[tuple[_A, _B]]: ...
@overload
def zip(a: Stream[_A], b: Stream[_B], c: Stream[_C], /) -> Stream[tuple[_A, _B, _C]]: ...
@overload
def zip(
    a: Stream[_A], b: Stream[_B], c: Stream[_C], d: Stream[_D], /
) -> Stream[tuple[_A, _B, _C, _D]]: ...
@overload
def zip(*streams: Stream[_A]) -> Stream[tuple[_A, ...]]: ...
def zip(*streams: Stream) -> Stream[tuple[Any, ...]]:
    """Make tuples of one label from each of several independent streams.

    The streams may have different models, and the new model is the strongest that their tuples fit.
    It holds only if the streams are independent of one another, which is not checked. The result
    ends as soon as any stream does, and leaves the rest of the others unread.

    It takes streams and returns a stream, and may follow `|` as `ar.chain` may.

    Args:
        *streams: One or more different streams, in the order of their places in a tuple.

    Raises:
        TypeError: An argument is no stream.
        ValueError: There is no stream, or one comes twice. It also means that the models are known
            weights, not all uniform, with more than 2^20 tuples.

    Examples:
        >>> import arandom as ar
        >>> flips = ar.stream("HTH", ar.uniform(["H", "T"]))
        >>> rolls = ar.stream([3, 6], ar.uniform(range(1, 7)), labels=True)
        >>> async with ar.zip(flips, rolls) as pairs:
        ...     print(pairs.model.size, [pair async for pair in pairs])
        12 [('H', 3), ('T', 6)]
    """
    nodes = distinct_nodes(streams)
    models = [stream.model for stream in nodes]
    model = _product_model(models)

    def number_tuples(columns: Sequence[Array]) -> Array:
        """Each tuple's number has the streams' symbols as its digits, the first one highest."""
        numbers = np.zeros(len(columns[0]), smallest_dtype(0, model.size))
        for column, part in builtins.zip(columns, models, strict=True):
            numbers = numbers * part.size + column.astype(numbers.dtype)
        return numbers

    return Combined(Paired(model, nodes, number_tuples), lambda first: zip(first, *streams))


def _product_model(models: list[Model]) -> Model:
    """The strongest model that tuples of independent symbols with these `models` fit."""
    labels = Tuples([model.labels for model in models])
    if all(map(is_uniform, models)):
        return uniform(labels)
    if weights := all_weights("zip", models, labels.size):
        products = map(math.prod, itertools.product(*weights))
        return Distribution(dict(builtins.zip(labels, products, strict=True)))
    if any_credited(models):
        # Rounding must not lift the sum above what this many tuples can hold.
        bits = min(math.fsum(map(least_entropy, models)), math.log2(labels.size))
        return MinEntropy(labels.size, bits, labels=labels)
    if order := max(map(order_of, models)):
        return Markov(labels.size, order, labels=labels)
    return Biased(labels.size, labels=labels)
