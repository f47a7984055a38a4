"""Numbers that say how far they can be trusted."""

from collections.abc import Sequence
from typing import Literal, Self

from arandom._pickles import public

Kind = Literal["exact", "lower bound", "upper bound", "estimate"]


@public
class Figure(float):
    """A float that also says whether it is exact, a bound or an estimate.

    A protocol's `efficiency`, `capacity` and `latency` cannot always be worked out exactly. So each
    is a figure, whose `kind` tells how far to trust it. Its text shows the kind too, unless that is
    "exact". Arithmetic on figures gives plain floats.

    Args:
        value: The number.
        kind: How it relates to the true number. The default is "exact".

    Attributes:
        kind: One of "exact" (up to rounding), "lower bound", "upper bound" and "estimate".

    Examples:
        >>> import arandom as ar
        >>> efficiency = ar.protocols.Recycler(2, [5, 7, 12]).efficiency()
        >>> round(efficiency, 6), efficiency.kind
        (1.0, 'lower bound')
        >>> ar.Figure(0.5, "estimate")
        0.5 (estimate)
    """

    kind: Kind

    def __new__(cls, value: float, kind: Kind = "exact") -> Self:
        figure = super().__new__(cls, value)
        figure.kind = kind
        return figure

    def __repr__(self) -> str:
        number = float.__repr__(self)
        if self.kind == "exact":
            return number
        return f"{number} ({self.kind})"


def weakest(figures: Sequence[float]) -> Kind:
    """Return the kind of a sum or product of positive figures. Plain floats count as exact.

    Bounds in one direction give a bound in that direction. Opposite bounds give only an estimate.
    """
    inexact = {figure.kind for figure in figures if isinstance(figure, Figure)} - {"exact"}
    if not inexact:
        return "exact"
    if len(inexact) == 1:
        return inexact.pop()
    return "estimate"
