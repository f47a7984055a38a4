"""The operator that sums independent streams, modulo their size."""

from collections.abc import Sequence

import numpy as np

from arandom.models._alphabet import Array, smallest_dtype
from arandom.models._distribution import Distribution
from arandom.models._model import Model, is_uniform, least_entropy, order_of
from arandom.models._unknown import Biased, MinEntropy
from arandom.streams._stream import Combined, Stream

from ._pairing import Paired, all_weights
from ._several import any_credited, distinct_nodes


def add(*streams: Stream) -> Stream:
    """Add the symbols of independent streams, modulo their common number of symbols.

    Use it if you trust no single source. The sum is uniform if any one of the streams is, whatever
    the others do, as long as they are independent of it. For bits, it is their XOR. Each output
    spends a symbol of every stream, with all its entropy. The result ends as soon as any stream
    does.

    It adds symbol numbers, and not labels. If some stream's model is uniform, the sum has the first
    such model, with its labels. Otherwise the sums of several streams have the labels 0, 1, 2 and
    so on, and the strongest model that they fit.

    It takes streams and returns a stream, and may follow `|` as `ar.chain` may.

    Args:
        *streams: One or more different streams, whose models have equally many symbols.

    Raises:
        TypeError: An argument is no stream.
        ValueError: There is no stream, one comes twice, or their sizes differ. Unless one is
            uniform, it also means that the sum with a chain fits no model, or that known weights
            have more than 1,024 symbols.

    Examples:
        >>> import arandom as ar
        >>> fair = ar.stream([0, 1, 1, 0], ar.uniform(2))
        >>> doubtful = ar.stream([1, 1, 0, 1], ar.Biased(2))
        >>> async with ar.add(fair, doubtful) as bits:
        ...     print(bits.model, [bit async for bit in bits])
        uniform(2) [1, 0, 1, 1]
    """
    nodes = distinct_nodes(streams)
    models = [stream.model for stream in nodes]
    size = models[0].size
    for model in models:
        if model.size != size:
            raise ValueError(f"streams must have one size, got {models[0]} and {model}")

    def total(columns: Sequence[Array]) -> Array:
        wide = smallest_dtype(0, size * len(columns))
        return np.asarray(sum(column.astype(wide) for column in columns) % size)

    return Combined(Paired(_sum_model(models), nodes, total), lambda first: add(first, *streams))


def _sum_model(models: list[Model]) -> Model:
    """The strongest model that sums of independent symbols with these `models` fit."""
    size = models[0].size
    for model in models:
        if is_uniform(model) or len(models) == 1:
            return model
    if weights := all_weights("add", models, size * size):
        total = np.array(weights[0], object)
        for part in weights[1:]:
            # To add the symbol s moves every weight s places on, round the circle.
            moved = [np.roll(total, symbol) * weight for symbol, weight in enumerate(part)]
            total = np.sum(moved, axis=0)
        return Distribution(total)
    if any_credited(models):
        # Adding something independent never makes a symbol easier to guess.
        return MinEntropy(size, max(map(least_entropy, models)))
    if any(map(order_of, models)):
        raise ValueError("a sum with a Markov source fits no model unless another one is uniform")
    return Biased(size)
