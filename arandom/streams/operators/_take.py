"""The operator that ends a stream after a given number of symbols."""

from collections.abc import Iterator

from arandom._arguments import integer
from arandom.models._alphabet import Array
from arandom.models._model import Model
from arandom.streams._stage import Stage
from arandom.streams._stream import Keeping


def take(n: int) -> Keeping:
    """End a stream after `n` symbols.

    Use it to give an end to an endless source, as before `adapters.write`. It asks the stream
    before it for no more than `n` symbols. If that has fewer, the new stream just ends sooner. To
    read an array of `n` symbols and go on, use the method `Stream.take` instead.

    Args:
        n: The most symbols that pass. It may be 0.

    Raises:
        TypeError: `n` is no integer.
        ValueError: `n` is negative.

    Examples:
        >>> import arandom as ar
        >>> async with ar.stream(range(100)) | ar.take(3) as stream:
        ...     print([symbol async for symbol in stream])
        [0, 1, 2]
    """
    return Keeping(_Take.operator(integer("n", n, 0)).attach)


class _Take(Stage):
    stop_safe = True
    keeps_symbols = False

    def __init__(self, model: Model, count: int) -> None:
        self.model = model
        self.limit = count

    def process(self, symbols: Array) -> Iterator[Array]:
        self.limit -= len(symbols)
        yield symbols
