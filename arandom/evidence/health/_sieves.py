"""Carries out the looks of a plan, and lets through only the tables that may hold enough evidence.

On a sound source nearly every look finds nothing, and to weigh a table takes NumPy a hundred
microseconds. So each test has a compiled *sieve*: a quick bound on what the test could find in a
table. A sieve only saves time. Without the kernel there is none, and every table is weighed.
"""

import math
from typing import Any

import numpy as np

from arandom import _kernels
from arandom.models._alphabet import Array

_kernel = _kernels.load("arandom.evidence.health._sieves_kernel")


def sieve(kind: str, *arguments: Any) -> Any:
    """The kernel's sieve of this class, or None."""
    return getattr(_kernel, kind)(*arguments) if _kernel else None


def sift(
    sieve: Any, floors: Array, parts: Array | None, total: Array, marks: Array
) -> list[tuple[int, int, Array]]:
    """Add the `parts` to the `total`, and take the looks that the `floors` of a plan call for.

    `parts` is None if there was only one, and it was counted straight into the total. The result
    has the part, the series and the table of each look that may matter.
    """
    if sieve:
        found = _kernel.sift(sieve, floors, parts, total, marks)
        return [
            (part, series, np.frombuffer(cells, np.int64).reshape(total.shape))
            for part, series, cells in found
        ]

    totals = total[None] if parts is None else total + parts.cumsum(axis=0)
    from_start = floors.shape[1] - 1
    tables = []
    for part, series in np.argwhere(~np.isnan(floors)).tolist():
        table = totals[part].copy()
        if series != from_start:
            table -= marks[series]
            marks[series] = totals[part]
        if floors[part, series] < math.inf:
            tables.append((part, series, table))
    total[:] = totals[-1]
    return tables
