"""Signs that a table of transitions is not what its author meant.

Weights need not add up to anything, so any square table is a chain. But tables that were made for
other purposes look alike, and would silently give a wrong chain. Floats suffice here, since
nothing is decided but a message.
"""

import enum
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from arandom._arguments import brief

from ._alphabet import Array

# Probabilities that were rounded for print add up to 1 within this share, or to 100 if in percent.
_ROUNDING = 0.02


class MistakeKind(enum.Enum):
    TRANSPOSED = enum.auto()
    TOTALS = enum.auto()
    STRAY_ROW = enum.auto()


class Mistake(NamedTuple):
    kind: MistakeKind
    text: str


def find_mistake(weights: Array, labels: Sequence[Any]) -> Mistake | None:
    """The likeliest mistake in a square matrix of `weights` as they were written, if any."""
    of_rows = weights.sum(axis=1)
    of_columns = weights.sum(axis=0)
    # With a row and a column of totals, each sum is twice its last entry.
    has_totals = np.allclose(of_rows, 2 * weights[:, -1], rtol=1e-6, atol=0)
    has_totals &= np.allclose(of_columns, 2 * weights[-1], rtol=1e-6, atol=0)
    # Small counts may have any such property by chance.
    are_counts = bool((weights == weights.round()).all())
    if has_totals and len(labels) > 2 and of_rows[-1] > 2 * len(labels) ** 2:
        text = f"the row and the column of {brief(labels[-1])} are the totals of the others"
        return Mistake(MistakeKind.TOTALS, f"{text}; leave them out")
    for whole in (100,) if are_counts else (1, 100):
        if _is_off(of_rows, whole).any() and not _is_off(of_columns, whole).any():
            return Mistake(
                MistakeKind.TRANSPOSED,
                f"its columns add up to {whole}, and its rows do not; each row must have the "
                "weights of what follows its label, so swap the rows and the columns",
            )
    odd_rows = np.flatnonzero(_is_off(of_rows, 1))
    if not are_counts and 0 < len(odd_rows) <= len(labels) // 2:
        row = int(odd_rows[0])
        return Mistake(
            MistakeKind.STRAY_ROW,
            f"the row of {brief(labels[row])} adds up to {of_rows[row]:g}, while others add up "
            "to 1; it is scaled",
        )
    return None


def _is_off(sums: Array, whole: int) -> Array:
    return np.asarray(np.abs(sums / whole - 1) > _ROUNDING)


def as_written(rows: Sequence[Any], labels: Sequence[Any]) -> Array | None:
    """The rows as a matrix of floats, or None if some weight is no plain number."""
    try:
        listed = [
            [row.get(label, 0) for label in labels] if isinstance(row, Mapping) else row
            for row in rows
        ]
        matrix = np.array(listed, float)
    except (TypeError, ValueError, OverflowError):
        return None
    with np.errstate(over="ignore"):
        is_usable = matrix.shape == (len(labels),) * 2 and np.isfinite(2 * matrix.sum())
    return matrix if is_usable else None
