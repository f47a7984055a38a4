"""Questions that can be put to any model, whether it is a distribution or an unknown source."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from arandom._arguments import brief

from ._chain import MarkovChain, chain_tables, same_chances
from ._distribution import Distribution, Label, same_probabilities, tables
from ._unknown import Biased, Markov, MinEntropy, _Unknown

Model = Distribution | MarkovChain | Biased | Markov | MinEntropy
"""Any statement of what is known or assumed of some symbols: the union of the five kinds of model.

Every stream has a model, and all that arandom promises rests on that model being true. Use this
name in annotations, or with `isinstance`.

| Model | The symbols |
|---|---|
| `Distribution` | are independent, with known probabilities |
| `MarkovChain` | depend on the symbol before them, with known probabilities |
| `Biased` | are independent, with probabilities that are fixed but unknown |
| `Markov` | depend, in a fixed but unknown way, on the few symbols before them |
| `MinEntropy` | may depend on anything, but none is ever likelier than a given bound |

Only the first two can be the target of a conversion.

Every model has a `size`, which is its number of symbols. The symbols are numbered from 0, and
`labels` holds what you see in place of each number. `dtype` is the NumPy type of an array of symbol
numbers, and `labels_of(symbols)` turns such an array into labels.
"""

# `ModelOf[Label]` is a `Model` that lets a type checker follow the type of a known model's labels.
ModelOf = Distribution[Label] | MarkovChain[Label] | Biased | Markov | MinEntropy
# The models whose probabilities are known, which are those that can be a target.
Known = Distribution | MarkovChain
# What users may give as one.
AnyTarget = Distribution | MarkovChain | Iterable[Any] | Mapping[Any, Any]


def order_of(model: Model) -> int:
    """The order of a Markov chain, and 0 for every other model.

    Beware that 0 does not imply independent symbols, since a `MinEntropy` gives it too.
    """
    return model.order if isinstance(model, _Unknown | MarkovChain) else 0


def least_entropy(model: Model) -> float:
    """The min-entropy that the model promises: -log2 of the highest chance that a symbol can have.

    It is 0 for `Biased` and `Markov`, which allow a source that is stuck on one symbol.
    """
    if isinstance(model, MinEntropy):
        return model.bits
    if isinstance(model, MarkovChain):
        return min(map(least_entropy, chain_tables(model).rows))
    if not isinstance(model, Distribution):
        return 0.0
    if model.is_uniform:
        return math.log2(model.size)
    likeliest = tables(model).floats.argmax()
    bits = float(tables(model).information[likeliest])
    # Rounding can lift a nearly uniform distribution above the most that its size allows.
    return min(bits, math.log2(model.size))


def is_certain(model: Model) -> bool:
    """Whether the model is a distribution with only one possible symbol."""
    return isinstance(model, Distribution) and model.is_certain


def is_uniform(model: Model) -> bool:
    """Whether the model promises independent, equally likely symbols."""
    return isinstance(model, Distribution) and model.is_uniform


def satisfies(actual: Model, expected: Model) -> bool:
    """Whether every source that fits `actual` also fits `expected`. Labels do not count."""
    if isinstance(expected, MarkovChain):
        return isinstance(actual, MarkovChain) and same_chances(expected, actual)
    if isinstance(actual, MarkovChain):
        first, *others = chain_tables(actual).rows
        if all(same_probabilities(first, other) for other in others):
            actual = first  # Its symbols are independent after all.
    if isinstance(expected, Distribution):
        return isinstance(actual, Distribution) and same_probabilities(expected, actual)
    if actual.size != expected.size:
        return False
    if isinstance(expected, MinEntropy):
        return least_entropy(actual) >= expected.bits
    if isinstance(actual, MinEntropy):
        return False  # Its symbols may depend on the whole past, which no order covers.
    return order_of(actual) <= expected.order


def require_model(name: str, value: object) -> Model:
    """Return `value` if it is a model, and otherwise raise a TypeError that calls it `name`."""
    if not isinstance(value, Model):
        raise TypeError(
            f"{name} must be a Distribution, such as ar.uniform(6), or ar.Biased, ar.Markov, "
            f"ar.MarkovChain or ar.MinEntropy, got {brief(value)}"
        )
    return value


def as_distribution(name: str, value: Any) -> Distribution:
    """Return `value` if it is a Distribution, or make one if it is a collection of weights.

    Anything else raises a TypeError that calls it `name`.
    """
    if isinstance(value, Distribution):
        return value
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise TypeError(
            f"{name} must be a Distribution, such as ar.uniform(6), or weights, got {brief(value)}"
        )
    return Distribution(value)


def as_known(name: str, value: Any) -> Known:
    """Like `as_distribution`, but a `MarkovChain` will do too."""
    return value if isinstance(value, MarkovChain) else as_distribution(name, value)
