"""The operator that drops some symbols."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from arandom._arguments import plain_function
from arandom._errors import NoChoice
from arandom.models._alphabet import Array, look_up
from arandom.models._conditional import conditional
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import Model, order_of
from arandom.models._unknown import Biased, MinEntropy
from arandom.streams._stage import Stage
from arandom.streams._stream import Keeping

from ._map import for_each_label


def filter(predicate: Callable[[Any], object]) -> Keeping:
    """Keep only the symbols whose labels satisfy `predicate`.

    The predicate is called once for each label of the model, when the operator is attached. It is
    not called for each symbol that passes. The new model is the old one, given that a symbol is
    kept.

    The entropy of the dropped symbols is lost, so `ar.to` is the frugal way to the same
    distribution. A `MinEntropy` model also loses bits of each kept symbol, since the dropped ones
    may have been the likely ones. That stream is then not stop-safe. A `Markov` model or a
    `MarkovChain` is refused, since a chain with gaps is no longer such a chain.

    Args:
        predicate: A plain function that is given a label, and returns whether to keep it.

    Raises:
        TypeError: `predicate` cannot be called, or is an async function.
        NoChoice: No symbol that can occur is kept. This is raised when the operator is attached.
        ValueError: The model has more than 2^20 labels, is a chain, or is a `MinEntropy` that would
            have no bits left. This too is raised when the operator is attached.

    Examples:
        >>> import arandom as ar
        >>> rolls = ar.stream([3, 6, 1, 5, 4], ar.uniform(range(1, 7)), labels=True)
        >>> async with rolls | ar.filter(lambda face: face <= 4) as stream:
        ...     print(stream.model)
        ...     print([symbol async for symbol in stream])
        uniform((1, 2, 3, 4))
        [3, 1, 4]
    """
    plain_function("predicate", predicate)
    return Keeping(_Filter.operator(predicate).attach)


class _Filter(Stage):
    keeps_symbols = False

    def __init__(self, model: Model, predicate: Callable[[Any], object]) -> None:
        self._is_kept = np.array(for_each_label("filter", model, lambda x: bool(predicate(x))))
        kept = np.flatnonzero(self._is_kept).tolist()
        self.model = model if len(kept) == model.size else _model_of_kept(model, kept)
        self._new_numbers = (self._is_kept.cumsum() - 1).astype(self.model.dtype)
        # Only among independent symbols do the dropped ones say nothing of the others.
        self.stop_safe = self.model is model or not isinstance(model, MinEntropy)

    def process(self, symbols: Array) -> Iterator[Array]:
        kept = symbols[look_up(self._is_kept, symbols)]
        yield look_up(self._new_numbers, kept)


def _model_of_kept(model: Model, kept: list[int]) -> Model:
    """What is known of a symbol, given that it is one of the `kept` ones."""
    if not kept or (isinstance(model, Distribution) and set(kept).isdisjoint(model.support)):
        raise NoChoice(f"predicate must keep a symbol that can occur in {model}, and keeps none")
    if isinstance(model, Distribution):
        return conditional(model, kept)
    labels = [model.labels[symbol] for symbol in kept]
    if len(kept) == 1:
        return uniform(labels)
    if isinstance(model, MinEntropy):
        return MinEntropy(len(kept), _bits_left(model, len(kept)), labels=labels)
    if order_of(model):
        raise ValueError(
            f"predicate must keep every symbol of {model}, since a chain with gaps is no longer "
            "such a chain; convert first"
        )
    return Biased(len(kept), labels=labels)


def _bits_left(model: MinEntropy, kept: int) -> float:
    """The min-entropy of a kept symbol, if each dropped one was as likely as the model allows."""
    dropped = model.size - kept
    greatest_chance = 2**-model.bits
    chance_of_kept = 1 - dropped * greatest_chance
    if chance_of_kept <= greatest_chance:
        raise ValueError(
            f"predicate drops {dropped} symbols of {model}, which may leave no entropy; "
            "convert first"
        )
    return min(model.bits + math.log2(chance_of_kept), math.log2(kept))
