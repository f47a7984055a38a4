"""What may be assumed of a source whose probabilities are unknown.

Stored pickles name the attributes of these classes, so those must keep their names.
"""

import math
from collections.abc import Iterable
from typing import Any

from arandom._arguments import brief, integer, positive
from arandom._pickles import public

from ._alphabet import Alphabet

# The highest order that `MarkovToUniform` can extract from.
MAX_ORDER = 20


class _Unknown(Alphabet):
    """The base of `Biased` and `Markov`. The first is a chain of order 0, and equals one."""

    def __init__(self, n: int, order: int, labels: Iterable[Any] | None) -> None:
        super().__init__(integer("n", n, 2), labels)
        self._order = integer("order", order, 0, MAX_ORDER)

    @property
    def order(self) -> int:
        """How many earlier symbols the next one may depend on. It is 0 for `Biased`."""
        return self._order

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Unknown):
            return NotImplemented
        return self.order == other.order and self.labels == other.labels

    def __hash__(self) -> int:
        return hash((self.size, self.order))


@public
class Biased(_Unknown):
    """A model of independent symbols whose probabilities are fixed, but unknown.

    A bent coin fits it, and so does a worn die. arandom makes exact output of such a source without
    ever learning its bias. If a symbol may depend on those before it, use `Markov`. If the chances
    may drift, or the output is for keys, use `MinEntropy`.

    It can be the model of a source, but not a target.

    Args:
        n: The number of possible symbols, at least 2.
        labels: A different, hashable label for each symbol. The default is 0 to `n - 1`.

    Raises:
        TypeError: `n` is not an integer, or a label is not hashable.
        ValueError: `n` is below 2, or `labels` does not hold `n` different values.

    Examples:
        >>> import arandom as ar
        >>> coin = ar.Biased(2, labels="HT")
        >>> async with ar.stream("HHTHHHHTHTHH", coin) | ar.to(ar.uniform(2)) as bits:
        ...     print([bit async for bit in bits])
        [1, 1, 0, 1, 0, 1, 1]
    """

    def __init__(self, n: int, *, labels: Iterable[Any] | None = None) -> None:
        super().__init__(n, 0, labels)

    def __repr__(self) -> str:
        return f"Biased({brief(self.size)})"


@public
class Markov(_Unknown):
    """A model of symbols that depend, in an unknown way, on the few before them.

    A noise source that is sampled quickly tends to repeat its last reading, so its symbols are not
    independent. This model allows the chances of each symbol to depend on the `order` symbols
    before it. How they do is unknown, but must never change. The output of a conversion is then
    exact. If you know the chances, use `MarkovChain`.

    It can be the model of a source, but not a target. Such a source must be read without gaps, so
    convert it before you share it among readers.

    Args:
        n: The number of possible symbols, at least 2.
        order: How many earlier symbols may matter, from 0 to 20. The default is 1. A higher order
            assumes less, but needs more input to be efficient. At 0 the model equals `Biased(n)`.
        labels: A different, hashable label for each symbol. The default is 0 to `n - 1`.

    Raises:
        TypeError: `n` or `order` is not an integer, or a label is not hashable.
        ValueError: `n` is below 2, `order` is not from 0 to 20, or `labels` does not hold `n`
            different values.

    Examples:
        >>> import arandom as ar
        >>> readings = [0, 0, 0, 1, 1, 1, 1, 0, 0, 1, 1, 0, 0, 0, 0, 1]
        >>> async with ar.stream(readings, ar.Markov(2, order=1)) | ar.to(ar.uniform(2)) as bits:
        ...     print([bit async for bit in bits], bits.exact)
        [0, 1, 1, 1, 1, 0, 0, 1] True
    """

    def __init__(self, n: int, order: int = 1, *, labels: Iterable[Any] | None = None) -> None:
        super().__init__(n, order, labels)

    def __repr__(self) -> str:
        return f"Markov({brief(self.size)}, order={self.order})"


@public
class MinEntropy(Alphabet):
    """A model of noise, of which you assume only that no symbol is ever very likely.

    Most physical noise fits no simpler model. This one says that, whatever came before, no symbol
    has a chance above `2**-bits`. It is also the model to use for keys. `ar.credit` suggests one
    from a sample.

    Nothing exact can be made of so little. So such a source is hashed into bytes that are very
    nearly uniform, by `ar.condition` or by `ar.to`. Every stream and pool that it feeds has
    `exact == False`. It cannot be a target. See "Real noise" in the manual.

    Args:
        n: The number of possible symbols, at least 2.
        bits: The min-entropy that you assume of each symbol, in bits. It must be above 0, and at
            most `log2(n)`. Too low a value only wastes input, but too high a one is unsafe.
        labels: A different, hashable label for each symbol. The default is 0 to `n - 1`.

    Raises:
        TypeError: `n` is not an integer, `bits` is not a number, or a label is not hashable.
        ValueError: `n` is below 2, `bits` is out of range, or `labels` does not hold `n` different
            values.

    Examples:
        Take bytes of which none is ever likelier than 1 in 4. Then 160 of them make a key of 32.

        >>> import arandom as ar
        >>> import random
        >>> readings = random.Random(0).randbytes(160)  # This stands in for a device.
        >>> async with ar.stream(readings, ar.MinEntropy(256, bits=2)) | ar.condition() as stream:
        ...     key = bytes(await stream.take(32))
        >>> len(key), stream.exact
        (32, False)
    """

    def __init__(self, n: int, bits: float, *, labels: Iterable[Any] | None = None) -> None:
        super().__init__(integer("n", n, 2), labels)
        self._bits = positive("bits", bits)
        most = math.log2(self.size)
        if self._bits > most:
            raise ValueError(
                f"bits must be at most {most:g}, which is all that {brief(self.size)} values can "
                f"hold, got {brief(bits)}"
            )

    @property
    def bits(self) -> float:
        """The min-entropy that is assumed of each symbol, in bits."""
        return self._bits

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MinEntropy):
            return NotImplemented
        return self.bits == other.bits and self.labels == other.labels

    def __hash__(self) -> int:
        return hash((self.size, self.bits))

    def __repr__(self) -> str:
        return f"MinEntropy({brief(self.size)}, bits={self.bits:.10g})"
