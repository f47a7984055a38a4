"""What may be assumed of a source whose probabilities are unknown."""

from collections.abc import Iterable
from typing import Any

from ._alphabet import Alphabet
from ._arguments import brief, integer
from ._distribution import Distribution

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


Model = Distribution | Biased | Markov


def order_of(model: Model) -> int:
    """How many earlier symbols the next one may depend on."""
    return 0 if isinstance(model, Distribution) else model.order


def is_uniform(model: Model) -> bool:
    """Whether the model promises independent, equally likely symbols."""
    return isinstance(model, Distribution) and model.is_uniform


def satisfies(actual: Model, expected: Model) -> bool:
    """Whether every source that fits `actual` also fits `expected`. Labels do not count."""
    if isinstance(expected, Distribution):
        return isinstance(actual, Distribution) and expected._same_probabilities(actual)
    return actual.size == expected.size and order_of(actual) <= expected.order


def require_model(name: str, value: object) -> Model:
    """Return `value` if it is a model."""
    if not isinstance(value, Model):
        raise TypeError(
            f"{name} must be a Distribution, such as ar.uniform(6), or ar.Biased or ar.Markov, "
            f"got {brief(value)}"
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
