"""The operator that takes one symbol from each of several streams in turn."""

from collections import deque

import numpy as np

from arandom._integers import divide_up
from arandom.models._distribution import Label
from arandom.models._model import Model
from arandom.streams._cursor import Cursor
from arandom.streams._node import CHUNK, Node, Wait
from arandom.streams._stream import Combined, Stream

from ._several import common_model, distinct_nodes


def interleave(*streams: Stream[Label]) -> Stream[Label]:
    """Take one symbol from each of several streams in turn.

    The order does not depend on timing, so the slowest stream sets the pace. For symbols in the
    order of their arrival, use `ar.merge`. A stream that ends drops out if it is stop-safe, and the
    others go on. If it is not stop-safe, the whole ends there.

    As for `ar.chain`, the streams' models must go together, and `a | ar.interleave(b)` means
    `ar.interleave(a, b)`.

    Args:
        *streams: One or more different streams, in the order of their turns.

    Raises:
        TypeError: An argument is no stream.
        ValueError: There is no stream, one comes twice, or the models do not go together.

    Examples:
        >>> import arandom as ar
        >>> async with ar.interleave(ar.stream([1, 2, 3, 4]), ar.stream([10, 20])) as stream:
        ...     print([symbol async for symbol in stream])
        [1, 10, 2, 20, 3, 4]
    """
    nodes = distinct_nodes(streams)
    node = _Interleaved(common_model(nodes), nodes)
    return Combined(node, lambda first: interleave(first, *streams))


class _Interleaved(Node):
    def __init__(self, model: Model, nodes: list[Node]) -> None:
        super().__init__(model, nodes)
        self._cursors = deque(map(Cursor, nodes))  # The first is the one whose turn it is.

    def produce(self, want: int) -> Wait | None:
        cursors = self._cursors
        rounds_wanted = divide_up(min(want, CHUNK), len(cursors))
        if wait := cursors[0].need(rounds_wanted):
            return wait
        if not cursors[0].node.ready:
            self._drop_ended_stream()
            return None
        rounds = min(len(cursor.peek(rounds_wanted)) for cursor in cursors)
        if rounds:
            columns = [cursor.pop(rounds) for cursor in cursors]
            self.outbox.push(np.stack(columns, 1).reshape(-1))
        else:
            # Some stream has nothing yet. The symbols before its turn need not wait for it.
            self.outbox.push(cursors[0].pop(1))
            cursors.rotate(-1)
        return None

    def _drop_ended_stream(self) -> None:
        dropped = self._cursors.popleft().node
        # To go on without a stream that may not hand over would favour its quick symbols.
        self.ended = not (dropped.stop_safety.may_hand_over and self._cursors)
