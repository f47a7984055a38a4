"""The stage that picks its own protocol."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar, overload

from arandom.models._chain import MarkovChain
from arandom.models._distribution import Distribution
from arandom.models._model import AnyTarget, as_known
from arandom.protocols._convert import convert
from arandom.streams._stream import Operator, Stream

_T = TypeVar("_T")


@overload
def to(  # type: ignore[overload-overlap]
    target: Distribution[_T] | MarkovChain[_T] | Mapping[_T, Any], *, eager: bool = False
) -> Operator[Stream[_T]]: ...
@overload
def to(target: Iterable[Any], *, eager: bool = False) -> Operator[Stream[int]]: ...
def to(target: AnyTarget, *, eager: bool = False) -> Operator[Stream]:
    """Convert a stream to the distribution that you want.

    This is the usual way to convert. It calls `ar.convert` with the stream's model, and runs the
    protocol that it picks. If the source fits its model, the output has exactly the target's
    probabilities. The exception is a `MinEntropy` stream, which is hashed first, so that the output
    is very nearly right but not `exact`.

    When the input ends, the conversion emits what it still can exactly. Nothing is padded.

    Args:
        target: A `Distribution` or a `MarkovChain`. Plain weights will do for a distribution: a
            mapping from labels to weights, or a sequence of weights for the labels 0, 1, 2 and so
            on.
        eager: Whether to emit each symbol as early as possible, for a source that is slow or short.
            By default a conversion works in blocks, and so holds some entropy back until more input
            comes. An eager one is just as exact, but runs at Python's speed and is not stop-safe.

    Raises:
        TypeError: `target` is none of those.
        ValueError: A weight is negative, or all are 0. When the operator is attached, it also means
            that the stream's model has no entropy, or is a chain with too many contexts. With
            `eager`, a `MinEntropy` is refused too, and so is any chain as model or target.
        HealthError: A source that is not uniform gave no output for implausibly long, as a stuck
            one does. A read raises this.

    Examples:
        >>> import random
        >>> import arandom as ar
        >>> data = random.Random(1).randbytes(100)  # Seeded only so that the example repeats.
        >>> async with ar.stream(data) | ar.to({"a": 5, "b": 7, "c": 12}) as routes:
        ...     print("".join(await routes.take(24)))
        abccaacccaacbccbbacccaac

        A coin of unknown bias gives fair bits. This counts the ones in 1,000 of each.

        >>> flips = random.Random(1).choices([0, 1], weights=[9, 1], k=5000)
        >>> async with ar.stream(flips, ar.Biased(2)) | ar.to(ar.uniform(2)) as bits:
        ...     print(sum(flips[:1000]), (await bits.take(1000, dtype=int)).sum())
        103 507
    """
    known = as_known("target", target)
    return Operator(lambda stream: stream | convert(stream.model, known, eager=eager))
