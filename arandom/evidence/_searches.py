"""Searches for runs, crowded values and copies, for the health tests of gross failures.

Each calls `_counting_kernel` if it can, and the NumPy version that follows is the definition.
"""

from typing import cast

import numpy as np

from arandom import _kernels
from arandom.models._alphabet import Array

_kernel = _kernels.load("arandom.evidence._counting_kernel")


def first_run(symbols: Array, length: int) -> int | None:
    """Where the first run of `length` equal symbols begins, or None. `length` is at least 2."""
    if _kernel:
        return cast(int | None, _kernel.first_run(symbols, length))
    # same[i] says that the `covered` symbols from i on are equal. Two such runs that share a
    # symbol make one run, so `covered` nearly doubles at each step.
    same = symbols[1:] == symbols[:-1]
    covered = 2
    while covered < length and same.any():
        step = min(covered - 1, length - covered)
        same = same[:-step] & same[step:]
        covered += step
    return int(same.argmax()) if same.any() else None


def first_crowded(symbols: Array, length: int, least: int) -> int | None:
    """Cut the symbols into stretches of this `length`, of which the last may be shorter.

    Return where the first one begins that holds its own first symbol `least` times, or None.
    """
    if _kernel:
        return cast(int | None, _kernel.first_crowded(symbols, length, least))
    for begin in range(0, len(symbols), length):
        if np.count_nonzero(symbols[begin : begin + length] == symbols[begin]) >= least:
            return begin
    return None


def copies(symbols: Array, end: int, step: int, length: int, longest: int) -> list[tuple[int, int]]:
    """Find the *tails* that are copies. A tail is the `length` symbols before an end.

    The ends are `end`, every `step` after it, and the end of the symbols. The result has those
    whose tail also lies at most `longest` symbols earlier, each with the least such distance. The
    two may overlap.
    """
    if _kernel:
        return cast(list[tuple[int, int]], _kernel.copies(symbols, end, step, length, longest))
    ends = [*range(end, len(symbols), step), len(symbols)]
    distances = [_nearest_copy(symbols[:end], length, longest) for end in ends]
    return [(end, distance) for end, distance in zip(ends, distances, strict=True) if distance]


def _nearest_copy(symbols: Array, length: int, longest: int) -> int:
    """How far back the nearest copy of the last `length` symbols lies, or 0."""
    width = symbols.itemsize
    data = symbols[-(length + longest) :].tobytes()
    begin = len(data) - length * width
    place = begin
    while place > 0:
        place = data.rfind(data[begin:], 0, place - 1 + length * width)
        # The search is among bytes, so it may find a copy that starts inside a symbol.
        if place >= 0 and place % width == 0:
            return (begin - place) // width
    return 0
