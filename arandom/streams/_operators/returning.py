"""A fallback that goes back to a better stream once that gives symbols again."""

import logging
from collections.abc import Callable

from ..._errors import Exhausted, is_retryable
from ..._models import Model
from .._loops import current_loop
from .._node import CHUNK, Node, Wait
from .._ownership import ClosedError
from .sharing import AnyOf, Prefetched

_log = logging.getLogger("arandom")


class Returning(Node):
    """Each stream is read by a task of its own, which keeps trying while that stream is down."""

    def __init__(
        self, model: Model, nodes: list[Node], report: Callable[[Exception], None]
    ) -> None:
        for node in nodes[:-1]:
            for upstream in node.lineage():
                upstream.reports_outages = True
        self._feeds, self._report = [Prefetched(node, 0) for node in nodes], report
        self._down: set[Node] = set()
        self._spent: set[Node] = set()
        super().__init__(model, self._feeds)

    async def prepare(self) -> None:
        await self._feeds[0].prepare()

    def produce(self, want: int) -> Wait | None:
        tried: list[Prefetched] = []
        for index, (tap, feed) in enumerate(zip(self.taps, self._feeds, strict=True)):
            if feed.ready:
                if feed in self._down:
                    self._down.remove(feed)
                    _log.warning("returning to source %d, which has recovered", index + 1)
                self.backlog.push(tap.pop(want))
                return None
            if feed is self._feeds[-1]:
                self.ended = not feed.has() and feed.ended
            elif self._is_out(feed):
                tried += [feed] * (feed not in self._spent)
                continue
            return None if self.ended else AnyOf([*tried, feed], min(want, CHUNK))
        raise AssertionError("the last stream is never passed over")

    def _is_out(self, feed: Prefetched) -> bool:
        if feed in self._spent:
            return True
        try:
            if not feed.has() and feed.ended:
                raise Exhausted("the source ended")
        except ClosedError:
            raise
        except Exception as error:
            if feed not in self._down:
                self._report(error)
            self._down.add(feed)
            if not is_retryable(error):
                self._spent.add(feed)
            elif current_loop():
                feed.request(1)
        return feed in self._down
