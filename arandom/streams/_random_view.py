"""The standard library's interface to a pool."""

import random
from collections.abc import Callable
from typing import NoReturn

from .._arguments import integer

_FLOAT_BITS = 53


class RandomView(random.Random):
    """Integer draws, choices, shuffles and samples are exact. Those made from floats are not."""

    def __init__(self, randbelow: Callable[[int], int]) -> None:
        # randrange, choice, shuffle and sample all draw through this name.
        self._randbelow = randbelow
        super().__init__()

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
