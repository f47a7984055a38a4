"""The operator that reads several streams, one after another."""

from collections import deque
from collections.abc import Callable

from arandom._errors import Exhausted
from arandom.models._distribution import Label
from arandom.models._model import Model
from arandom.streams._cursor import Cursor
from arandom.streams._node import CHUNK, Node, Wait
from arandom.streams._stream import Combined, Stream
from arandom.streams.runtime._ownership import ClosedError

from ._several import common_model, distinct_nodes, require_stop_safe, wait_for_close

Report = Callable[[Exception], object]


def chain(*streams: Stream[Label], model: Model | None = None) -> Stream[Label]:
    """Join streams end to end: all of the first, then all of the next.

    Use it to read several captures as one. A stream is not opened until it is needed, and is closed
    when the next takes over. An error in any of them is the reader's; to go on after one, use
    `ar.fallback`.

    The streams must have one model, labels included. It may not be `Biased`, `Markov` or a
    `MarkovChain`, since a mixture of two such sources fits no model. Convert each with `ar.to`
    first. If one of them is a `MinEntropy` source, the others need only have its labels and some
    known min-entropy, and the mixture has the least of them all. To join `Biased` or `Markov`
    streams that are parts of one source, state that with `model`.

    It takes streams and returns a stream. `a | ar.chain(b)` means `ar.chain(a, b)`, but
    `ar.chain(b) | ar.take(3)` is already a stream of `b` alone.

    Args:
        *streams: One or more different streams. All but the last must be stop-safe; see "Stopping"
            in the manual's guarantees.
        model: The model that all the streams have, to state that they are parts of one source with
            the same unknown probabilities. By default nothing is stated.

    Raises:
        TypeError: One of the `streams` is no stream, or `model` is no model.
        ValueError: There is no stream, one comes twice, the models do not go together, or a stream
            before the last is not stop-safe.

    Examples:
        >>> import arandom as ar
        >>> coin = ar.Biased(2)
        >>> monday = ar.stream([1, 1, 0], coin)
        >>> tuesday = ar.stream([0, 1], coin)
        >>> async with ar.chain(monday, tuesday, model=coin) as stream:
        ...     print([symbol async for symbol in stream])
        [1, 1, 0, 0, 1]
    """
    nodes = distinct_nodes(streams)
    require_stop_safe("chain", nodes[:-1])
    node = Sequential(common_model(nodes, model), nodes)
    return Combined(node, lambda first: chain(first, *streams, model=model))


class Sequential(Node):
    """Reads each upstream to its end, and then the next.

    With a `report`, it also goes on to the next after an error, and reports each switch.
    """

    def __init__(self, model: Model, nodes: list[Node], report: Report | None = None) -> None:
        super().__init__(model, nodes)
        self._cursors_left = deque(map(Cursor, nodes))
        self._report = report

    async def prepare(self) -> None:
        # A spare device is not opened until it is needed.
        await self._cursors_left[0].node.prepare()

    def produce(self, want: int) -> Wait | None:
        cursor = self._cursors_left[0]
        is_last = len(self._cursors_left) == 1
        cause: Exception = Exhausted("the source ended")
        try:
            if wait := cursor.need(min(want, CHUNK)):
                return wait
            if cursor.node.ready:
                self.outbox.push(cursor.pop(want))
                return None
        except Exception as error:
            if is_last or not self._report or isinstance(error, ClosedError):
                raise
            cause = error
        if is_last:
            self.ended = True
            return None
        self._cursors_left.popleft()
        if self._report:
            self._report(cause)
        return wait_for_close(cursor.node)
