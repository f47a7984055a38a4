"""The pool's recycler: one state, and a reserve of bytes to refill it from.

Every draw uses the exact total of its weights, with a state as wide as that needs. So whether a
draw has to wait depends only on the state's size, never on its value, and a draw that is given up
leaves no bias behind.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from .. import _kernels
from .._distribution import Distribution, tables
from ..protocols._arithmetic.rounding import Rounding
from ._weights import Weights

_kernel = _kernels.load("arandom.streams._reservoir_kernel")
_T = TypeVar("_T")
DECLINED: Any = _kernel.DECLINED if _kernel else object()
HEADROOM = 24  # bits of state beyond a draw's total; a draw then misses once in about 2**27
_STATE_BITS: int = _kernel.STATE_BITS if _kernel else 64
_NARROW = 1 << _STATE_BITS - 8 - HEADROOM
_REAL_DENOMINATOR = 1 << 64


class Shortage(Exception):
    """A draw needs this many bytes in the reserve. No entropy was lost."""

    def __init__(self, needed: int) -> None:
        self.needed = needed


class _PlainCore:
    """The kernel's fields without its fast draws, which all decline."""

    def __init__(self) -> None:
        self.state, self.data, self.position = (0, 1), b"", 0
        self.stop = self.turns = self.draws = 0
        self.bits = 0.0

    def below(self, n: object, takes_turn: bool) -> Any:
        return DECLINED

    pick = chance = below


class Reservoir:
    def __init__(self) -> None:
        self.core = _kernel.Core(Weights) if _kernel else _PlainCore()
        self._unfinished: dict[Distribution, int] = {}
        self.clear()

    def clear(self) -> None:
        self.core.data, self.core.position, self.core.stop = b"", 0, 0
        self.final = False  # no more bytes will come, so draws do without headroom
        self._unfinished.clear()
        self._stop = 0
        self._store(0, 1)

    @property
    def reserve(self) -> int:
        count: int = len(self.core.data) - self.core.position
        return count

    @property
    def held(self) -> float:
        return 8 * self.reserve + math.log2((self._wide or self.core.state)[1])

    def add(self, data: bytes) -> None:
        core = self.core
        core.stop = 0  # first, so that no kernel draw in another thread comes between
        core.data, core.position = core.data[core.position :] + data, 0

    def below(self, n: int) -> int:
        """A uniform number below `n`."""
        number: int = self.core.below(n, False)
        return self.locate(n, lambda u: (u, 0, 1)) if number is DECLINED else number

    def locate(self, total: int, find: Callable[[int], tuple[_T, int, int]]) -> _T:
        """Draw below `total`; `find` gives the outcome, the place in its bucket and the width."""
        core, (value, size) = self.core, self._load()
        while True:
            count = (((total << HEADROOM) - 1) // size).bit_length() + 7 >> 3
            if count > self.reserve and not (self.final and size << 8 * self.reserve >= total):
                self._store(value, size)
                raise Shortage(count)
            fresh = core.data[core.position : core.position + count]
            core.position += len(fresh)
            value, size = value << 8 * len(fresh) | int.from_bytes(fresh), size << 8 * len(fresh)
            groups, spare = divmod(size, total)
            if value < size - spare:
                break
            value, size = value - (size - spare), spare
        value, number = divmod(value, total)
        outcome, place, width = find(number)
        core.draws += 1
        core.bits += math.log2(total) - math.log2(width)
        self._store(value * width + place, groups * width)
        return outcome

    def certain(self, outcome: _T) -> _T:
        """Count a draw that needs no entropy."""
        self.core.draws += 1
        return outcome

    def chance(self, numerator: int, denominator: int) -> bool:
        """True with probability numerator / denominator."""
        if denominator == 1:
            return self.certain(numerator == 1)
        rest = denominator - numerator
        return self.locate(
            denominator,
            lambda u: (True, u, numerator) if u < numerator else (False, u - numerator, rest),
        )

    def choose(self, distribution: Distribution) -> Any:
        """A label."""
        labels = distribution.labels
        if not distribution.is_rational:
            return labels[self._choose_real(distribution)]
        if distribution.is_certain:
            return self.certain(labels[distribution.support[0]])
        if _kernel and distribution.total < _NARROW:
            # Only a distribution that comes back is worth a table for the kernel.
            tables(distribution).buckets = tables(distribution).buckets is not None and _buckets(
                distribution
            )
        if distribution.is_uniform:
            return labels[self.below(distribution.size)]
        ends, weights = tables(distribution).ends, distribution.weights

        def find(number: int) -> tuple[Any, int, int]:
            index = bisect_right(ends, number)
            return labels[index], number - ends[index] + weights[index], weights[index]

        return self.locate(distribution.total, find)

    def _choose_real(self, distribution: Distribution) -> int:
        # A draw cut short at a residual is taken up by the next draw from that distribution.
        while True:
            level = self._unfinished.get(distribution, 0)
            table = _rounding(distribution).table(level)
            if word := self.locate(table.total, table.resolve):
                self._unfinished.pop(distribution, None)
                return word[0]
            self._unfinished[distribution] = level + 1

    def distinct(self, n: int, k: int) -> list[int]:
        """`k` different numbers below `n`, in random order: all or, short of bytes, none."""
        bits = math.fsum(math.log2(n - taken) for taken in range(k))
        margin = 0 if self.final else 2 * HEADROOM + k // 1024
        if bits and (missing := bits + margin - self.held) > 1e-6:
            raise Shortage(self.reserve + math.ceil(missing / 8))
        offsets: list[int] = []
        try:
            for taken in range(k):
                offsets.append(self.below(n - taken) if n - taken > 1 else self.certain(0))
        except Shortage as shortage:
            for taken in reversed(range(len(offsets))):
                self._put_back(offsets[taken], n - taken)
            raise Shortage(shortage.needed + HEADROOM) from None
        # Fisher and Yates's shuffle, with only the moved entries written down.
        moved: dict[int, int] = {}
        chosen = []
        for taken, offset in enumerate(offsets):
            chosen.append(moved.get(taken + offset, taken + offset))
            moved[taken + offset] = moved.pop(taken, taken)
        return chosen

    def _put_back(self, number: int, n: int) -> None:
        value, size = self._load()
        self._store(value * n + number, size * n)
        self.core.draws -= 1
        self.core.bits -= math.log2(n)

    def _load(self) -> tuple[int, int]:
        """The state. Until it is stored again the kernel declines, in whichever thread."""
        self._stop, self.core.stop = self.core.stop, 0
        state: tuple[int, int] = self._wide or self.core.state
        return state

    def _store(self, value: int, size: int) -> None:
        # The kernel declines while its size is 0. Later draws use a wide state up.
        self._wide = (value, size) if size >> _STATE_BITS else None
        self.core.state = (0, 0) if self._wide else (value, size)
        self.core.stop = self._stop


def _buckets(distribution: Distribution) -> Any:
    ends = None if distribution.is_uniform else tables(distribution).ends
    return tables(distribution).buckets or _kernel.Buckets(
        distribution.total, ends, distribution.labels
    )


@lru_cache(maxsize=16)
def _rounding(distribution: Distribution) -> Rounding:
    return Rounding(distribution, _REAL_DENOMINATOR)
