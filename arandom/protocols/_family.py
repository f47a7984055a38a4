"""§3.2: families of protocols, in which a larger k buys efficiency with state.

How well a block of input fits a whole number of outputs goes up and down with k, and so does the
efficiency. So the searches here cannot bisect.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator

from arandom._arguments import brief, integer, positive
from arandom._errors import TooLarge
from arandom.models._model import Known

from ._protocol import Protocol

# The largest k tried, and the most that may be listed. It ends the search of an unlimited family.
MAX_K = 1 << 14
# Large members are slow to build and to judge, so a search thins out, and may skip the best k.
_TRY_EVERY_K_UP_TO = 64
_TRIES_PER_DOUBLING = 16
# A member may hold large tables, so only those used last are kept.
_CACHED_MEMBERS = 2


class Family:
    """One construction at every size k, with searches for the size that you need (§3.2).

    In most constructions a larger k wastes less entropy, but needs more memory. A family finds the
    k that reaches some efficiency, or the best that fits some memory.

    `family[k]` is the member for one k, and so is `family(k)`. Iteration yields the members from
    the smallest up. `first | second` is a family that composes the members with the same k. It
    raises `ValueError` if both list their `ks`, and no k is in both.

    A search or an iteration passes over a k that `build` refuses with a `ValueError`. It ends at
    the first k that is past one of the library's size limits. If every k is refused, the first
    refusal is raised.

    Args:
        build: A function from k to a protocol.
        ks: The useful k in rising order, if not all are. At most 16,384 are read. The default is
            every k from 1 to 16,384.

    Attributes:
        ks: The list of those k, or None if none were given.

    Raises:
        TypeError: `build` cannot be called, or a k is not an integer.
        ValueError: A k is below 1.

    Examples:
        >>> from arandom.protocols import Family, UniformToUniform
        >>> dice_to_bits = Family(lambda k: UniformToUniform(6, 2, k), ks=[1, 2, 4, 8])
        >>> dice_to_bits[4]
        UniformToUniform(6, 2, 4)
        >>> [round(protocol.efficiency(), 3) for protocol in dice_to_bits]
        [0.645, 0.903, 0.922, 0.938]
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
        return (protocol for _, protocol in members(self, every=True))

    def __or__(self, other: "Family") -> "Family":
        if not isinstance(other, Family):
            return NotImplemented
        return Family(lambda k: self[k] | other[k], _common_ks(self.ks, other.ks))

    def k_for_efficiency(self, wanted: float, source: Known | None = None) -> int:
        """Find a small k whose member is at least as efficient as you want.

        Efficiency need not rise with every k, so this tries one after another. It tries the listed
        `ks`, or else every k up to 64 and then steps of 3% to 6%.

        Args:
            wanted: The least efficiency, such as 0.95.
            source: The actual model of the input, as for `Protocol.efficiency`.

        Returns:
            The first k tried that is good enough.

        Raises:
            TypeError: `wanted` is not a number.
            ValueError: No k is good enough, in which case the message names the best efficiency
                found. Or `wanted` is not above 0, or `Protocol.efficiency` refuses `source`.

        Examples:
            >>> from arandom.protocols import Family, UniformToUniform
            >>> dice_to_bits = Family(lambda k: UniformToUniform(6, 2, k))
            >>> dice_to_bits.k_for_efficiency(0.95)
            7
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
        """Find the most efficient k whose member needs no more than a given memory.

        It tries the same k as `k_for_efficiency`, up to the first whose capacity is too large.

        Args:
            bits: The largest `capacity` to accept, in bits.
            source: The actual model of the input, as for `Protocol.efficiency`.

        Returns:
            The most efficient k that fits, and of equally efficient ones the smallest. If the
            source is neither given nor known to the members, it is the largest k that fits.

        Raises:
            TypeError: `bits` is not a number.
            ValueError: Even the first member does not fit, `bits` is not above 0, or
                `Protocol.efficiency` refuses `source`.

        Examples:
            >>> from arandom.protocols import Family, UniformToUniform
            >>> dice_to_bits = Family(lambda k: UniformToUniform(6, 2, k))
            >>> dice_to_bits.k_for_capacity(64)
            24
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
