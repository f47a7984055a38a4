"""Carries out a schedule of checks, and returns only the tables that might fail one.

On a sound source nearly every check finds nothing, and to score a table takes NumPy a hundred
microseconds. So each test has a compiled *prefilter*: a quick upper bound on a table's score. It
only saves time. Without the kernel there is none, and every table is scored.
"""

import math
from typing import Any

import numpy as np

from arandom import _kernels
from arandom.models._alphabet import Array

_kernel = _kernels.load("arandom.evidence.health._prefilters_kernel")


def prefilter(kind: str, *arguments: Any) -> Any:
    """The kernel's prefilter of this class, or None."""
    return getattr(_kernel, kind)(*arguments) if _kernel else None


def candidate_tables(
    prefilter: Any, cutoffs: Array, parts: Array | None, total: Array, snapshots: Array
) -> list[tuple[int, int, Array]]:
    """Add the `parts` to the `total`, and make the checks that a schedule's `cutoffs` call for.

    `parts` is None if there was only one, and it was counted straight into the total. The result
    has the part, the series and the table of each check that might fail.
    """
    if prefilter:
        found = _kernel.candidate_tables(prefilter, cutoffs, parts, total, snapshots)
        return [
            (part, series, np.frombuffer(cells, np.int64).reshape(total.shape))
            for part, series, cells in found
        ]

    totals = total[None] if parts is None else total + parts.cumsum(axis=0)
    from_start = cutoffs.shape[1] - 1
    tables = []
    for part, series in np.argwhere(~np.isnan(cutoffs)).tolist():
        table = totals[part].copy()
        if series != from_start:
            table -= snapshots[series]
            snapshots[series] = totals[part]
        if cutoffs[part, series] < math.inf:
            tables.append((part, series, table))
    total[:] = totals[-1]
    return tables
