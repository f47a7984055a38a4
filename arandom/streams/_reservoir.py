"""The pool's recycler: one state, and a reserve of bytes to refill it from.

Every draw uses the exact total of its weights, with a state as wide as that needs. So whether a
draw has to wait depends only on the state's size, never on its value, and a draw that is given up
leaves no bias behind.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, TypeVar

import numpy as np

from .. import _kernels
from .._distribution import Distribution, tables
from ..protocols._arithmetic.rounding import Rounding
from ._geometric import Trials, trials
from ._remainder import locator
from ._weights import Locate, Weights, buckets_of

_kernel = _kernels.load("arandom.streams._reservoir_kernel")
_T = TypeVar("_T")
DECLINED: Any = _kernel.DECLINED if _kernel else object()
HEADROOM = 24  # bits of state beyond a draw's total; a draw then misses once in about 2**27
_STATE_BITS: int = _kernel.STATE_BITS if _kernel else 64
_NARROW = 1 << _STATE_BITS - 8 - HEADROOM
_REAL_BITS = 64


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

    def below(self, *arguments: object) -> Any:
        return DECLINED

    between = take_bytes = spread = chance = pick = item = below


class Reservoir:
    def __init__(self) -> None:
        self.core = _kernel.Core(Weights, (np.ndarray, Sequence)) if _kernel else _PlainCore()
        # How far a draw of several steps had come. The next one like it goes on from there.
        self._unfinished: dict[object, Any] = {}
        self.clear()

    def clear(self) -> None:
        self.core.data, self.core.position, self.core.stop = b"", 0, 0
        self.final = False  # no more bytes will come, so draws do without headroom
        self._unfinished.clear()
        self._stop, self._later = 0, bytearray()
        self._store(0, 1)

    @property
    def reserve(self) -> int:
        count: int = len(self.core.data) - self.core.position
        return count + len(self._later)

    @property
    def held(self) -> float:
        return 8 * self.reserve + math.log2((self._wide or self.core.state)[1])

    def add(self, data: bytes) -> None:
        self.core.stop = 0  # first, so that no kernel draw in another thread comes between
        self._later += data
        # Not at every piece, each of which would copy a large reserve.
        if 2 * len(self._later) >= self.reserve:
            self._gather()

    def _gather(self) -> None:
        core, later, self._later = self.core, self._later, bytearray()
        core.data, core.position = core.data[core.position :] + later, 0

    def _fresh(self, count: int) -> bytes:
        """Up to so many bytes from the reserve. The state must be loaded."""
        core = self.core
        if self._later and core.position + count > len(core.data):
            self._gather()
        fresh: bytes = core.data[core.position : core.position + count]
        core.position += len(fresh)
        return fresh

    def take_bytes(self, count: int) -> bytes:
        """They come straight from the reserve, but for a source's last ones."""
        state = self._load()
        fresh = self._fresh(count) if count <= self.reserve else None
        self._store(*state)
        if fresh is not None:
            self.core.bits += 8 * count
            return self.certain(fresh)
        if not self.final or 8 * count > self.held + 1:
            raise Shortage(count)
        return self.below(1 << 8 * count).to_bytes(count)

    def below(self, n: int) -> int:
        """A uniform number below `n`."""
        number: int = self.certain(0) if n == 1 else self.core.below(n, False)
        return self.locate(n, lambda u: (u, 0, 1)) if number is DECLINED else number

    def locate(self, total: int, find: Callable[[int], tuple[_T, int, int]]) -> _T:
        """Draw below `total`; `find` gives the outcome, the place in its bucket and the width."""
        core, (value, size) = self.core, self._load()
        while True:
            count = (((total << HEADROOM) - 1) // size).bit_length() + 7 >> 3
            if count > self.reserve and not (self.final and size << 8 * self.reserve >= total):
                self._store(value, size)
                raise Shortage(count)
            fresh = self._fresh(count)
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

    def among(self, total: int, locate: Locate) -> Any:
        """A label, which costs nothing if it has all the weight."""
        label, _, width = locate(0)
        return self.certain(label) if width == total else self.locate(total, locate)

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
        return self.locate(distribution.total, locator(distribution))

    def _choose_real(self, distribution: Distribution) -> int:
        while True:
            level = self._unfinished.get(distribution, 0)
            table = _rounding(distribution).table(level)
            if word := self.locate(table.total, table.resolve):
                self._unfinished.pop(distribution, None)
                return word[0]
            self._unfinished[distribution] = level + 1

    def geometric(self, numerator: int, denominator: int) -> int:
        """The trials up to the first success, which has a chance of numerator / denominator."""
        if numerator == denominator:
            return self.certain(1)
        p = numerator, denominator
        while True:
            cell, bits = self._unfinished.get(p, (0, 0))
            more = _REAL_BITS + (denominator // numerator).bit_length()
            if self.final:
                more = min(more, max(int(self.held), 1))
            find = partial(_within, trials(*p, bits + more), cell << more, 1 << more)
            count, cell = self.locate(1 << more, find)
            if count:
                self._unfinished.pop(p, None)
                return count
            self._unfinished[p] = cell, bits + more
            self.core.draws -= 1

    def distinct(self, n: int, k: int) -> list[int]:
        """`k` different numbers below `n`, in random order: all or, short of bytes, none."""
        self._require(math.fsum(math.log2(n - taken) for taken in range(k)), k)
        offsets: list[int] = []
        try:
            for taken in range(k):
                offsets.append(self.below(n - taken))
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

    def distinct_by_weight(self, distribution: Distribution, k: int) -> list[int]:
        """`k` different symbols, each by weight from those that are left."""
        chosen: list[int] = self._unfinished.get((distribution, k), [])
        left = Weights(distribution.weights)
        for symbol in chosen:
            left[symbol] = 0
        # Enough for the rarest outcome, or else the likely ones would more often come at once.
        total, bits, needed = buckets_of(left)[0], 0.0, 0.0
        for weight in heapq.nsmallest(k - len(chosen), filter(None, left.values())):
            needed = bits + math.log2(total) if weight < total else needed
            bits, total = bits + math.log2(total) - math.log2(weight), total - weight
        self._require(needed, k)
        self._unfinished[distribution, k] = chosen
        while len(chosen) < k:
            chosen.append(self.among(*buckets_of(left)))
            left[chosen[-1]] = 0
        del self._unfinished[distribution, k]
        return chosen

    def _require(self, bits: float, draws: int) -> None:
        margin = 0 if self.final else 2 * HEADROOM + draws // 1024
        if bits and (missing := bits + margin - self.held) > 1e-6:
            raise Shortage(self.reserve + math.ceil(missing / 8))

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


def _within(table: Trials, first: int, cells: int, number: int) -> tuple[tuple[int, int], int, int]:
    """Locate one of some cells from the `first` on. The outcome is a count or 0, and the cell."""
    count, start, end = table.bucket(cell := first + number)
    if cell < start:
        return (0, cell), 0, 1
    start, end = max(start, first), min(end, first + cells)
    return (count, cell), cell - start, end - start


def _buckets(distribution: Distribution) -> Any:
    ends = None if distribution.is_uniform else tables(distribution).ends
    return tables(distribution).buckets or _kernel.Buckets(
        distribution.total, ends, distribution.labels
    )


@lru_cache(maxsize=16)
def _rounding(distribution: Distribution) -> Rounding:
    return Rounding(distribution, 1 << _REAL_BITS)
