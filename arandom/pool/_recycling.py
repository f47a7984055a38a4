"""The one step of which every draw is made: to pick a bucket, and keep what that leaves over.

The *state* is a `value` that is uniform below a known `size`. To draw from weights with some
`total`:

1. Append fresh bytes to the value, until the size is far above the total.
2. Divide the value by the total. The remainder is a uniform *number* below the total, and the
   quotient is uniform too, and independent of it. That fails only if the value lies in the last,
   incomplete stretch of `total` numbers. Such a value is rejected: its place in that stretch is
   kept as the state, and the step begins again.
3. Each outcome owns a *bucket* of numbers, as wide as its weight. The bucket that holds the number
   is the result. The number's place inside the bucket says nothing of the result, so it is appended
   to the quotient, and the two are the new state.

With weights 1 and 2 and the value 7 below 12, the number is 1 and the quotient 2 below 4. The
result is the second outcome, at place 0 of 2, and the state becomes 4 below 8. So the draw has cost
log2(12/8) bits, which is just the information in a result whose chance was 2/3.

Whether a draw must wait for bytes depends only on the state's size, never on its value. So a draw
that is given up leaves no bias behind. (Draper and Saad, arXiv:2505.18879.)
"""

import math
from collections.abc import Callable
from typing import TypeVar

from arandom._integers import divide_up

from ._core import SLOW_PATH, Core

_T = TypeVar("_T")
# For a number, it returns the outcome, the number's place in the bucket, and the bucket's width.
Locate = Callable[[int], tuple[_T, int, int]]

# The size is made at least 2**HEADROOM times the total, so a rejection has a chance below
# 2**-HEADROOM. More would waste less, and leave less of the kernel's two words for the total. The
# kernel has the same number, and a change would make the same bytes give other draws.
HEADROOM = 24
# A draw of many steps asks for one extra bit per this many steps, far more than rejections cost.
_STEPS_PER_EXTRA_BIT = 1024
_ROUNDING = 1e-6  # Sums of logarithms that differ by less count as equal.


class Shortage(Exception):
    """A draw needs this many bytes in the reserve. No entropy was lost."""

    def __init__(self, needed: int) -> None:
        self.needed = needed


class Recycling:
    """Draws from a `core`, in Python."""

    def __init__(self, core: Core) -> None:
        self.core = core
        self.clear()

    def clear(self) -> None:
        """Forget all entropy."""
        self.core.clear()
        self.is_final = False  # No more bytes will come, so draws do without headroom.

    @property
    def usable_bytes(self) -> int:
        return max(self.core.available - self.core.kept_for_waiter, 0)

    @property
    def usable_bits(self) -> float:
        return 8 * self.usable_bytes + self.core.state_bits()

    def bucket(self, total: int, locate: Locate[_T]) -> _T:
        """Draw a number below `total`, and return the outcome that `locate` finds for it."""
        core = self.core
        value, size = core.take_state()
        while True:
            value, size = self._with_other_states(value, size, total << HEADROOM)
            try:
                fresh = self._bytes_for(total, size)
            except Shortage:
                core.give_back(value, size)
                raise
            fresh_bits = 8 * len(fresh)
            value = (value << fresh_bits) | int.from_bytes(fresh)
            groups, left_over = divmod(size << fresh_bits, total)
            group, number = divmod(value, total)
            if group < groups:
                break
            value = number
            size = left_over
        outcome, place, width = locate(number)
        core.give_back(group * width + place, groups * width)
        core.count(1, math.log2(total) - math.log2(width))
        return outcome

    def _with_other_states(self, value: int, size: int, enough: int) -> tuple[int, int]:
        """Use up what interrupting draws have left, as far as needed, before any fresh bytes.

        Two independent uniform numbers are the two digits of a larger one. Only small states are
        combined. Otherwise this draw could hold them all while a signal handler took fresh bytes,
        and a frequent handler would make the state grow without end.
        """
        while size < enough:
            other_value, other_size = self.core.take_state()
            if other_size == 1:
                break
            if other_size >= enough:
                self.core.give_back(value, size)
                return other_value, other_size
            value = value * other_size + other_value
            size *= other_size
        return value, size

    def _bytes_for(self, total: int, size: int) -> bytes:
        """Take the fewest bytes that give a state of this `size` its headroom over `total`."""
        least_factor = ((total << HEADROOM) - 1) // size
        count = divide_up(least_factor.bit_length(), 8)
        fresh = self.core.take(count)
        if fresh is None and self.is_final:
            last = self.usable_bytes
            if size << (8 * last) >= total:
                fresh = self.core.take(last)
        if fresh is None:
            raise Shortage(count)
        return fresh

    def certain(self, outcome: _T) -> _T:
        """Count a draw that needs no entropy."""
        self.core.count(1, 0)
        return outcome

    def below(self, n: int) -> int:
        """A uniform number below `n`."""
        number: int = self.core.randbelow(n, False)
        if number is not SLOW_PATH:
            return number
        if n == 1:
            return self.certain(0)
        return self.bucket(n, locate_uniform)

    def among(self, total: int, locate: Locate[_T]) -> _T:
        """Like `bucket`, but it spends and needs nothing if one outcome has all the weight."""
        first, _, width = locate(0)
        if width == total:
            return self.certain(first)
        return self.bucket(total, locate)

    def put_back(self, number: int, n: int) -> None:
        """Undo a draw of `number` below `n`. The number must not have reached the user."""
        value, size = self.core.take_state()
        self.core.give_back(value * n + number, size * n)
        self.core.count(-1, -math.log2(n))

    def suspend(self, kind: object, progress: object) -> None:
        """Keep the `progress` of a draw of several steps, whose bytes have run out.

        To drop its first steps would favour the outcomes that need few. So the next draw of the
        same `kind` goes on from there. Several threads may each suspend the same kind.
        """
        self.core.suspended[object()] = kind, progress

    def resume(self, kind: object, default: _T) -> _T:
        """Take out the progress of a suspended draw of this `kind`, if there is one."""
        suspended = self.core.suspended
        if not suspended:
            return default
        progress: _T
        for key, (other_kind, progress) in suspended.copy().items():
            if other_kind == kind and suspended.pop(key, None) is not None:
                return progress
        return default

    def lacking_bytes(self, bits: float, steps: int) -> int:
        """How many more bytes a draw of several `steps` should wait for, if they cost `bits`.

        One headroom is for the last step itself, and a second pays for a rejection on the way.
        """
        if not bits:
            return 0
        return self._bytes_short_of(bits + 2 * HEADROOM + steps // _STEPS_PER_EXTRA_BIT)

    def holds(self, bits: float) -> bool:
        """Whether this many bits are there, with no margin."""
        return not self._bytes_short_of(bits)

    def _bytes_short_of(self, bits: float) -> int:
        missing = bits - self.usable_bits
        return math.ceil(missing / 8) if missing > _ROUNDING else 0


# A draw whose arguments have been checked, and which is ready to be made.
Plan = Callable[[Recycling], _T]


def locate_uniform(number: int) -> tuple[int, int, int]:
    """The `Locate` of a uniform draw, in which each number is an outcome."""
    return number, 0, 1
