"""§3.2: families of protocols, in which a larger k buys efficiency with state.

Efficiency need not rise with every k: how well a block of input fits a whole number of outputs
goes up and down. So the searches here try one k after another, and cannot bisect.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator

from arandom._arguments import brief, integer, positive
from arandom._errors import TooLarge
from arandom.models._model import Known

from ._protocol import Protocol

# The largest k that is tried unless it is listed, and the most that may be listed. The value is an
# arbitrary choice, which ends the search of a family that has no limit of its own.
MAX_K = 1 << 14
# Large members are slow to build and to judge, so a search thins out. With more of either of these
# it would take longer, and might find a slightly smaller k.
_TRY_EVERY_K_UP_TO = 64
_TRIES_PER_DOUBLING = 16
# A member may hold large tables, so only those used last are kept.
_CACHED_MEMBERS = 2


class Family:
    """The protocols `build(k)`; `family[k]` is one of them, and `|` composes k by k.

    `ks` lists the useful k in rising order, if not all are. In a search or an iteration, a k that
    `build` refuses with a ValueError is passed over, and TooLarge marks the end of the family.

    Raises TypeError if `build` cannot be called, and ValueError for a k below 1.
    """

    def __init__(self, build: Callable[[int], Protocol], ks: Iterable[int] | None = None) -> None:
        if not callable(build):
            raise TypeError(f"build must be a function of k, got {brief(build)}")
        self._build = functools.lru_cache(maxsize=_CACHED_MEMBERS)(build)
        self.ks: list[int] | None = None
        if ks is not None:
            self.ks = [integer("k", k, 1) for k in itertools.islice(ks, MAX_K)]

    def __getitem__(self, k: int) -> Protocol:
        return self._build(integer("k", k, 1))

    __call__ = __getitem__

    def __iter__(self) -> Iterator[Protocol]:
        """Yield the members, from the smallest to the largest that is within its limits."""
        return (protocol for _, protocol in members(self, every=True))

    def __or__(self, other: "Family") -> "Family":
        """Compose the members that have the same k. Raises ValueError if no k is in both lists."""
        if not isinstance(other, Family):
            return NotImplemented
        return Family(lambda k: self[k] | other[k], _common_ks(self.ks, other.ks))

    def k_for_efficiency(self, wanted: float, source: Known | None = None) -> int:
        """Return the first k tried whose efficiency on `source` is at least `wanted`.

        It tries the listed `ks`, or else every k up to 64 and then steps of 3% to 6%. Raises
        ValueError, naming the best efficiency found, if none is enough.
        """
        wanted = positive("wanted", wanted)
        best = (0.0, 0)
        for k, protocol in members(self):
            efficiency = protocol.efficiency(source)
            if efficiency >= wanted:
                return k
            best = max(best, (efficiency, k))
        best_efficiency, best_k = best
        raise ValueError(
            f"wanted must be at most {best_efficiency:.6f} (at k={best_k}), got {wanted}"
        )

    def k_for_capacity(self, bits: float, source: Known | None = None) -> int:
        """Of the k tried whose capacity is at most `bits`, return the most efficient on `source`.

        Of equally efficient ones it takes the smallest. If the source is neither given nor known
        to the members, it takes the largest k. Raises ValueError if the first does not fit.
        """
        bits = positive("bits", bits)
        merits: dict[int, float] = {}
        for k, protocol in members(self):
            capacity = protocol.capacity
            if capacity > bits:
                if not merits:
                    raise ValueError(f"bits must be at least {capacity} (at k={k}), got {bits}")
                break
            source_is_known = source is not None or isinstance(protocol.source, Known)
            merits[k] = protocol.efficiency(source) if source_is_known else k
        return max(merits, key=lambda k: (merits[k], -k))


def members(family: Family, every: bool = False) -> Iterator[tuple[int, Protocol]]:
    """Yield each k that a search tries, or `every` k, with its protocol.

    If all are refused, the fault is probably in another argument, so the first refusal is raised.
    """
    first_refusal: ValueError | None = None
    found = False
    for k in _ks_to_try(family, every):
        try:
            protocol = family[k]
        except ValueError as error:
            if first_refusal is None:
                first_refusal = error
            if isinstance(error, TooLarge):
                break
        else:
            found = True
            yield k, protocol
    if first_refusal is not None and not found:
        raise first_refusal


def _ks_to_try(family: Family, every: bool) -> Iterator[int]:
    if family.ks:
        yield from family.ks
        return
    k = 1
    while k <= MAX_K:
        yield k
        if every or k < _TRY_EVERY_K_UP_TO:
            k += 1
        else:
            last_power_of_two = 1 << (k.bit_length() - 1)
            k += last_power_of_two // _TRIES_PER_DOUBLING


def _common_ks(first: list[int] | None, second: list[int] | None) -> list[int] | None:
    """Return the k that suit two families. One that lists none is suited by all."""
    if not first:
        return second
    if not second:
        return first
    common = sorted(set(first) & set(second))
    if not common:
        raise ValueError("the two families must have a k in common, got none")
    return common
