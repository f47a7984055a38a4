"""The standard library's interface to a pool."""

import itertools
import math
import random
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn

from arandom._arguments import integer
from arandom.models._alphabet import length
from arandom.models._distribution import Distribution, uniform
from arandom.models._exact_weights import ratio
from arandom.streams.runtime._ownership import Handle, forget_at_fork

_FLOAT_BITS = 53  # The precision of a float.


class RandomView(random.Random):
    """What `Pool.as_random` returns."""

    def __init__(
        self, pool: Handle, randbelow: Callable[[int], int], choose: Callable[[Distribution], int]
    ) -> None:
        self._pool = pool  # Without a handle on it, the pool would count as dropped.
        self._randbelow = randbelow  # randrange, choice, shuffle and sample all draw by this name.
        self._choose = choose
        self._second_gauss: list[float] = []
        super().__init__()
        forget_at_fork(self)

    def after_fork(self) -> None:
        self._second_gauss.clear()

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        """Like `random.gauss`, but no two threads or processes can get the same second value."""
        try:
            return mu + self._second_gauss.pop() * sigma
        except IndexError:
            # This is Box and Muller's method, which makes two values at once.
            angle = math.tau * self.random()
            radius = math.sqrt(-2 * math.log(1 - self.random()))
            self._second_gauss.append(math.sin(angle) * radius)
            return mu + math.cos(angle) * radius * sigma

    def choices(
        self, population: Any, weights: Any = None, *, cum_weights: Any = None, k: int = 1
    ) -> list[Any]:
        """Like `random.choices`, but exact, since it does not go through a float."""
        if cum_weights is not None:
            if weights is not None:
                raise TypeError("give weights or cum_weights, not both")
            ends = (Fraction(*ratio("cum_weights", end)) for end in (0, *cum_weights))
            weights = [after - before for before, after in itertools.pairwise(ends)]
        size = length(population)
        chances = uniform(size) if weights is None else Distribution(list(weights))
        if chances.size != size:
            raise ValueError(f"weights must number {size}, got {chances.size}")
        return [population[self._choose(chances)] for _ in range(k)]

    def random(self) -> float:
        return self.getrandbits(_FLOAT_BITS) / (1 << _FLOAT_BITS)

    def getrandbits(self, k: int, /) -> int:
        return self._randbelow(1 << integer("k", k, 0))

    def seed(self, *args: object, **kwargs: object) -> None:
        """Does nothing, as for `random.SystemRandom`."""

    def getstate(self) -> NoReturn:
        raise NotImplementedError("a pool has no state to save: restoring it would reuse entropy")

    def setstate(self, state: object) -> NoReturn:
        self.getstate()
