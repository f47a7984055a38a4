"""What zip and add share: making one symbol out of one from each of several streams."""

from collections.abc import Callable, Sequence

from arandom._arguments import brief
from arandom._errors import TooLarge
from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution
from arandom.models._model import Model
from arandom.protocols._stop_safety import FAIR, StopSafety
from arandom.streams._cursor import Cursor
from arandom.streams._node import CHUNK, Node, Wait

MAX_WEIGHTS = 1 << 20  # Each is a product of Python's integers, so this many take about a second.


def all_weights(operator: str, models: list[Model], work: int) -> list[Sequence[int]] | None:
    """Each model's weights, or None unless all have them. `work` products will be made of them."""
    weights = [m.weights for m in models if isinstance(m, Distribution) and m.is_rational]
    if len(weights) < len(models):
        return None
    if work > MAX_WEIGHTS:
        raise TooLarge(f"{operator} works out at most {MAX_WEIGHTS:,} weights, got {brief(work)}")
    return weights


class Paired(Node):
    """Takes equally many symbols from each upstream, and has `combine` make one array of them."""

    def __init__(
        self, model: Model, nodes: list[Node], combine: Callable[[Sequence[Array]], Array]
    ) -> None:
        super().__init__(model, nodes)
        self._cursors = [Cursor(node) for node in nodes]
        self._combine = combine

    @property
    def stop_safety(self) -> StopSafety:
        return super().stop_safety.then(FAIR)

    @property
    def outage(self) -> Exception | None:
        outages = (upstream.outage for upstream in self.upstreams)
        return next(filter(None, outages), None)  # It cannot do without any one of them.

    def produce(self, want: int) -> Wait | None:
        want = min(want, CHUNK)
        for cursor in self._cursors:
            if wait := cursor.need(want):
                return wait
            if not cursor.node.ready:
                self.ended = True
                return None
        count = min(len(cursor.peek(want)) for cursor in self._cursors)
        columns = [cursor.pop(count) for cursor in self._cursors]
        self.outbox.push(self._combine(columns).astype(self.model.dtype))
        return None
