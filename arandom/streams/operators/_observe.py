"""The operator that shows the symbols to a callback as they pass."""

from collections.abc import Callable, Iterator

from arandom._arguments import plain_function
from arandom.models._alphabet import Array
from arandom.models._model import Model
from arandom.streams._stage import Stage
from arandom.streams._stream import Keeping


def observe(callback: Callable[[Array], object]) -> Keeping:
    """Show the labels of a stream to a callback as they pass, for logs and counts.

    The symbols go on to the reader too, so the callback must not use them as randomness. It sees
    them a chunk at a time, and may see some that are read ahead and never delivered. If it raises
    an error, the stream fails with that error after the chunk.

    Args:
        callback: A plain function, which is given a NumPy array of each chunk's labels. It runs on
            the event loop, so it must not block.

    Raises:
        TypeError: `callback` cannot be called, or is an async function.

    Examples:
        >>> import arandom as ar
        >>> from collections import Counter
        >>> counts = Counter()
        >>> coin = ar.uniform(["H", "T"])
        >>> async with ar.stream("HTHH", coin) | ar.observe(counts.update) as flips:
        ...     print("".join(await flips.take(4)))
        HTHH
        >>> counts["H"], counts["T"]
        (3, 1)
    """
    plain_function("callback", callback)
    return Keeping(_Observe.operator(callback).attach)


class _Observe(Stage):
    stop_safe = True
    keeps_symbols = False

    def __init__(self, model: Model, callback: Callable[[Array], object]) -> None:
        super().__init__(model)
        self._callback = callback

    def process(self, symbols: Array) -> Iterator[Array]:
        yield symbols  # They go first, so that an error in the callback does not lose them.
        self._callback(self.model.labels_of(symbols.copy()))
