"""What may be assumed of a source whose probabilities are unknown."""

import math
from collections.abc import Iterable
from typing import Any

from ._alphabet import Alphabet
from ._arguments import brief, integer, positive
from ._distribution import Distribution, Label, same_probabilities, tables

MAX_ORDER = 20


class _Unknown(Alphabet):
    def __init__(self, n: int, order: int, labels: Iterable[Any] | None) -> None:
        super().__init__(integer("n", n, 2), labels)
        self._order = integer("order", order, 0, MAX_ORDER)

    @property
    def order(self) -> int:
        """How many earlier symbols the next one may depend on."""
        return self._order

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Unknown):
            return NotImplemented
        return (self.order, self.labels) == (other.order, other.labels)

    def __hash__(self) -> int:
        return hash((self.size, self.order))


class Biased(_Unknown):
    """Independent symbols from `n` values, with unknown but fixed probabilities."""

    def __init__(self, n: int, *, labels: Iterable[Any] | None = None) -> None:
        super().__init__(n, 0, labels)

    def __repr__(self) -> str:
        return f"Biased({brief(self.size)})"


class Markov(_Unknown):
    """An unknown chain over `n` values: each depends on at most the `order` before it."""

    def __init__(self, n: int, order: int = 1, *, labels: Iterable[Any] | None = None) -> None:
        super().__init__(n, order, labels)

    def __repr__(self) -> str:
        return f"Markov({brief(self.size)}, order={self.order})"


class MinEntropy(Alphabet):
    """Symbols from `n` values. Whatever came before, none has a chance above 2**-`bits`.

    Nothing exact can be made of so little, so such a source is conditioned: see `ar.condition`.
    """

    def __init__(self, n: int, bits: float, *, labels: Iterable[Any] | None = None) -> None:
        super().__init__(integer("n", n, 2), labels)
        self._bits = positive("bits", bits)
        if self._bits > (most := math.log2(self.size)):
            raise ValueError(
                f"bits must be at most {most:g}, which is all that {brief(self.size)} values can "
                f"hold, got {brief(bits)}"
            )

    @property
    def bits(self) -> float:
        """The min-entropy that each symbol is credited with."""
        return self._bits

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MinEntropy):
            return NotImplemented
        return (self.bits, self.labels) == (other.bits, other.labels)

    def __hash__(self) -> int:
        return hash((self.size, self.bits))

    def __repr__(self) -> str:
        return f"MinEntropy({brief(self.size)}, bits={self.bits:.10g})"


Model = Distribution | Biased | Markov | MinEntropy
ModelOf = Distribution[Label] | Biased | Markov | MinEntropy


def order_of(model: Model) -> int:
    """How many earlier symbols make the context in which the model speaks of the next one."""
    return model.order if isinstance(model, _Unknown) else 0


def least_entropy(model: Model) -> float:
    """The min-entropy that the model promises for each symbol, which may be 0."""
    if isinstance(model, MinEntropy):
        return model.bits
    if not isinstance(model, Distribution):
        return 0.0
    if model.is_uniform:
        return math.log2(model.size)
    return min(
        float(tables(model).information[tables(model).floats.argmax()]), math.log2(model.size)
    )


def is_uniform(model: Model) -> bool:
    """Whether the model promises independent, equally likely symbols."""
    return isinstance(model, Distribution) and model.is_uniform


def satisfies(actual: Model, expected: Model) -> bool:
    """Whether every source that fits `actual` also fits `expected`. Labels do not count."""
    if isinstance(expected, Distribution):
        return isinstance(actual, Distribution) and same_probabilities(expected, actual)
    if actual.size != expected.size:
        return False
    if isinstance(expected, MinEntropy):
        return least_entropy(actual) >= expected.bits
    return not isinstance(actual, MinEntropy) and order_of(actual) <= expected.order


def require_model(name: str, value: object) -> Model:
    """Return `value` if it is a model."""
    if not isinstance(value, Model):
        raise TypeError(
            f"{name} must be a Distribution, such as ar.uniform(6), or ar.Biased, ar.Markov or "
            f"ar.MinEntropy, got {brief(value)}"
        )
    return value


def as_distribution(name: str, value: Any) -> Distribution:
    """Return `value` as a Distribution, which plain weights are turned into."""
    if isinstance(value, Distribution):
        return value
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise TypeError(
            f"{name} must be a Distribution, such as ar.uniform(6), or weights, got {brief(value)}"
        )
    return Distribution(value)
