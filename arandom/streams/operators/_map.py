"""The operator that relabels symbols."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

import numpy as np

from arandom._arguments import brief, plain_function
from arandom._errors import TooLarge
from arandom.models._alphabet import Array, look_up
from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution
from arandom.models._model import Model, order_of
from arandom.models._unknown import Biased, Markov, MinEntropy
from arandom.streams._stage import Stage
from arandom.streams._stream import Operator, Stream

_T = TypeVar("_T")
MAX_MAPPED = 1 << 20  # The function is called for each label, which at this size takes a second.


def map(function: Callable[[Any], _T]) -> Operator[Stream[_T]]:
    """Replace each label of a stream by `function(label)`.

    The function is called once for each label of the model, when the operator is attached. It is
    not called for each symbol that passes. Labels with equal results merge into one symbol of the
    new model.

    | The model is | If labels merge |
    |---|---|
    | a `Distribution` | their probabilities add up |
    | `Biased` | the new model is `Biased` too |
    | `MinEntropy` | it loses log2(m) bits, where m is the most labels with one result |
    | `Markov` or a `MarkovChain` | it is refused, since the result is no chain |

    Args:
        function: A plain function from a label to a new one, which must be hashable.

    Raises:
        TypeError: `function` cannot be called, or is an async function.
        ValueError: The model has more than 2^20 labels, labels of a chain would merge, or a
            `MinEntropy` would have no bits left. This is raised when the operator is attached.

    Examples:
        >>> import arandom as ar
        >>> rolls = ar.stream([3, 6, 1], ar.uniform(range(1, 7)), labels=True)
        >>> async with rolls | ar.map(lambda face: "hit" if face > 4 else "miss") as shots:
        ...     print(shots.model)
        ...     print([shot async for shot in shots])
        Distribution({'miss': 2, 'hit': 1})
        ['miss', 'hit', 'miss']
    """
    plain_function("function", function)
    return _Map.operator(function)


def for_each_label(operator: str, model: Model, function: Callable[[Any], _T]) -> list[_T]:
    """Call a user's function on every label of a model. An error names the `operator`."""
    size = model.size
    if size > MAX_MAPPED:
        raise TooLarge(
            f"{operator} needs a model of at most {MAX_MAPPED:,} symbols, got {brief(size)}"
        )
    return [function(label) for label in model.labels]


class _Map(Stage):
    stop_safe = True
    keeps_symbols = False

    def __init__(self, model: Model, function: Callable[[Any], Any]) -> None:
        results = for_each_label("map", model, function)
        labels = list(dict.fromkeys(results))
        if all(type(label) is int for label in labels):
            labels.sort()  # Then results from 0 to n - 1 are their own symbol numbers.
        numbers = {label: number for number, label in enumerate(labels)}
        images = [numbers[result] for result in results]
        self.model = _image(model, images, labels)
        self._images = np.array(images, self.model.dtype)

    def process(self, symbols: Array) -> Iterator[Array]:
        yield look_up(self._images, symbols)


def _image(model: Model, images: list[int], labels: list[Any]) -> Model:
    """The model of the output, where symbol s becomes the one numbered `images[s]` in `labels`."""
    if len(labels) == 1:
        return Distribution({labels[0]: 1})
    if isinstance(model, Distribution):
        return _image_of_distribution(model, images, labels)
    if isinstance(model, MinEntropy):
        return _image_of_noise(model, images, labels)
    if not order_of(model):
        return Biased(len(labels), labels=labels)
    if len(labels) < model.size and isinstance(model, MarkovChain):
        raise ValueError(
            f"function must keep the symbols of {model} apart, since with merged symbols it is no "
            "chain, and fits no model; apply the function to the labels that you read"
        )
    if len(labels) < model.size:
        raise ValueError(
            f"function must keep the symbols of {model} apart, since a chain with merged "
            "symbols is no longer a chain; convert first, or map within the source"
        )
    if isinstance(model, MarkovChain):
        return _image_of_chain(model, images, labels)
    return Markov(len(labels), model.order, labels=labels)


def _image_of_chain(model: MarkovChain, images: list[int], labels: list[Any]) -> MarkovChain:
    chain = chain_tables(model)
    origins = sorted(range(model.size), key=images.__getitem__)
    rows = [[chain.rows[before].weights[after] for after in origins] for before in origins]
    return MarkovChain(rows, labels[images[chain.start]], labels=labels)


def _image_of_noise(model: MinEntropy, images: list[int], labels: list[Any]) -> MinEntropy:
    # Each of the merged symbols may be as likely as the model allows, and their chances add up.
    merged = max(Counter(images).values())
    bits = model.bits - math.log2(merged)
    if bits <= 0:
        raise ValueError(
            f"function merges {merged} symbols of {model}, which may leave no entropy; "
            "convert first, or map within the source"
        )
    return MinEntropy(len(labels), min(bits, math.log2(len(labels))), labels=labels)


def _image_of_distribution(
    model: Distribution, images: list[int], labels: list[Any]
) -> Distribution:
    groups: dict[Any, list[int]] = {label: [] for label in labels}
    for symbol, image in enumerate(images):
        groups[labels[image]].append(symbol)
    if not model.is_rational:
        chances = {label: partial(_total_chance, model, group) for label, group in groups.items()}
        return Distribution.real(chances)
    weights = model.weights
    totals = {label: sum(weights[symbol] for symbol in group) for label, group in groups.items()}
    return Distribution(totals)


def _total_chance(model: Distribution, symbols: list[int], bits: int) -> Fraction:
    """The chance of any of the `symbols`, within 2**-bits."""
    # The errors of the terms add up, so each must be smaller by a factor of their number.
    bounds = model.bounds(bits + len(symbols).bit_length())
    return sum((bounds[symbol][0] for symbol in symbols), Fraction(0))
