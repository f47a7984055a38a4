"""The number of trials up to the first success, read off one uniform number V from 0 to 1.

With q = 1 - p, the count is k where q**k <= V < q**(k - 1). V is known only to lie in one of
2**bits equal *cells*, and the powers of q only between integer bounds. Nearly every cell lies
surely between two powers, and the cells of one count are its bucket. The few that may straddle a
power decide nothing, and are cut into finer cells by a further step.
"""

from functools import lru_cache, partial
from typing import Any

from arandom._integers import divide_up

from ._core import kernel
from ._recycling import Recycling, Shortage

LEAST_CHANCE_BITS = 1100  # p is at least 2**-1100, which every positive float is.
# A step draws this many bits more than log2(1/p), so that few cells decide nothing. It never uses
# fewer, not even at the end of a source: only large counts would then fail, which is a bias.
_EXTRA_CELL_BITS = 64
_MARGIN_BITS = 8  # The bounds on a power stay within about 2**-8 cells of each other.


class Trials:
    """Finds the count for a cell, for p = numerator / denominator and cells of this many `bits`."""

    def __init__(self, numerator: int, denominator: int, bits: int) -> None:
        # The powers are held as multiples of 2**-precision, which is finer than a cell by some
        # guard bits. Each squaring doubles the error. It takes about log2(1/p) squarings to come
        # down to a half, and log2(bits) more to fall below one cell, so there is a guard bit for
        # each.
        squarings = (denominator // numerator).bit_length() + bits.bit_length()
        self._guard = squarings + _MARGIN_BITS
        self._precision = bits + self._guard
        one = 1 << self._precision
        low = (denominator - numerator) * one // denominator
        high = divide_up((denominator - numerator) * one, denominator)
        self._powers = [(low, high)]  # The bounds on q, q**2, q**4 and so on.
        while high >> self._guard:
            low = (low * low) >> self._precision
            high = divide_up(high * high, one)
            self._powers.append((low, high))

    def for_kernel(self, chance: tuple[int, int]) -> Any:
        """The kernel's version of this object, or None if the numbers are too long for it."""
        if not kernel or self._precision > kernel.POWER_BITS:
            return None
        return kernel.Powers(chance, self._precision - self._guard, self._guard, self._powers)

    def bucket(self, cell: int) -> tuple[int, int, int]:
        """A count, and the start and end of the half-open range of cells that surely give it.

        If `cell` is not among those, it decides nothing.
        """
        precision = self._precision
        top_of_cell = (cell + 1) << self._guard
        # This is a binary search for the most failures whose power is surely above the cell. `low`
        # and `high` bound that power. To negate before and after a shift rounds up, and is much
        # quicker here than `divide_up`.
        failures = 0
        low = high = 1 << precision
        for power_low, power_high in reversed(self._powers):
            failures *= 2
            further = (low * power_low) >> precision
            if further >= top_of_cell:
                failures += 1
                low = further
                high = -((-high * power_high) >> precision)
        _, q_high = self._powers[0]
        start = -((-high * q_high) >> (precision + self._guard))
        return failures + 1, start, low >> self._guard


_trials = lru_cache(maxsize=64)(Trials)  # A program seldom uses more than a few chances.


def _bits_of_step(numerator: int, denominator: int) -> int:
    return _EXTRA_CELL_BITS + (denominator // numerator).bit_length()


def kernel_powers(numerator: int, denominator: int) -> Any:
    """What the kernel needs for the first step of a draw, or None if it cannot make that."""
    if numerator == denominator:
        return None
    trials = _trials(numerator, denominator, _bits_of_step(numerator, denominator))
    return trials.for_kernel((numerator, denominator))


def draw_geometric(numerator: int, denominator: int, recycling: Recycling) -> int:
    """The trials up to the first success, which has a chance of numerator / denominator."""
    if numerator == denominator:
        return recycling.certain(1)
    p = numerator, denominator
    more_bits = _bits_of_step(numerator, denominator)
    cells = 1 << more_bits
    cell, bits = recycling.resume(p, (0, 0))
    try:
        while True:
            trials = _trials(numerator, denominator, bits + more_bits)
            count, cell = recycling.bucket(cells, partial(_locate, trials, cell * cells, cells))
            if count:
                return count
            bits += more_bits
            recycling.core.count(-1, 0)  # All its steps together are one draw.
    except Shortage:
        if bits:
            recycling.suspend(p, (cell, bits))
        raise


def _locate(
    trials: Trials, first: int, cells: int, number: int
) -> tuple[tuple[int, int], int, int]:
    """A `Locate` for the `cells` from `first` on. Its outcome is (count, cell); 0 is undecided."""
    cell = first + number
    count, start, end = trials.bucket(cell)
    if cell < start:
        return (0, cell), 0, 1
    start = max(start, first)
    end = min(end, first + cells)
    return (count, cell), cell - start, end - start
