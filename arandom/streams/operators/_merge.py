"""The operator that takes symbols from several streams as they arrive."""

from arandom._integers import divide_up
from arandom.models._distribution import Label
from arandom.models._model import Model
from arandom.streams._cursor import Cursor
from arandom.streams._node import CHUNK, Node, Wait
from arandom.streams._stream import Combined, Stream

from ._buffer import Prefetcher, WaitForAny
from ._several import common_model, distinct_nodes, require_stop_safe


def merge(*streams: Stream[Label]) -> Stream[Label]:
    """Take symbols from several streams as they arrive.

    Use it to add up the rates of several devices, so that a slow one holds up no other. The order
    of the symbols depends on timing. The result ends when all the streams have ended, and fails if
    any of them fails.

    As for `ar.chain`, the streams' models must go together, and `a | ar.merge(b)` means
    `ar.merge(a, b)`.

    Args:
        *streams: One or more different streams. All must be stop-safe, since quick symbols would
            otherwise be favoured; see "Stopping" in the manual's guarantees.

    Raises:
        TypeError: An argument is no stream.
        ValueError: There is no stream, one comes twice, the models do not go together, or one is
            not stop-safe.

    Examples:
        A source that is silent does not keep the other's symbols back.

        >>> import anyio
        >>> import arandom as ar
        >>> async def silent():
        ...     await anyio.sleep_forever()
        ...     yield 0
        >>> async with ar.merge(ar.stream(silent()), ar.stream([1, 2, 3])) as stream:
        ...     print((await stream.take(3)).tolist())
        [1, 2, 3]
    """
    nodes = distinct_nodes(streams)
    require_stop_safe("merge", nodes, races=True)
    return Combined(_Merged(common_model(nodes), nodes), lambda first: merge(first, *streams))


class _Merged(Node):
    """Each stream is read through a prefetcher, so that all can be waited for at once."""

    def __init__(self, model: Model, nodes: list[Node]) -> None:
        self._prefetchers = [Prefetcher(node, 0) for node in nodes]
        self._cursors = [Cursor(prefetcher) for prefetcher in self._prefetchers]
        super().__init__(model, self._prefetchers)

    def produce(self, want: int) -> Wait | None:
        # Symbols come first, so that one stream's error does not hide what another has made.
        if ready := [cursor for cursor in self._cursors if cursor.node.ready]:
            for cursor in ready:
                self.outbox.push(cursor.pop(CHUNK))
            return None
        for prefetcher in self._prefetchers:
            prefetcher.raise_if_stopped()
        running = [prefetcher for prefetcher in self._prefetchers if not prefetcher.ended]
        if not running:
            self.ended = True
            return None
        return WaitForAny(running, divide_up(min(want, CHUNK), len(running)))
