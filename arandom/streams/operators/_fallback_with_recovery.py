"""`fallback(..., recover=True)`, which goes back to a better stream once that works again.

Each stream is read through a feed (see `_buffer.py`), and is in one of three states:

- It is *up* at first. The reader waits for the first stream that is up, and for none after it.
- After a timeout or an outage it is *down*. Its feed keeps trying, and its next symbol puts it up.
- After its end or any other error it is *spent*, and is closed.

Symbols are always taken from the first stream that has some. The last stream is never given up: its
errors and its end are the reader's.
"""

import logging

from arandom._errors import Exhausted, is_retryable
from arandom.models._model import Model
from arandom.streams._cursor import Cursor
from arandom.streams._node import CHUNK, Node, Wait, pipeline_nodes
from arandom.streams._special_sources import ReopeningSource
from arandom.streams.runtime._loops import current_loop
from arandom.streams.runtime._ownership import ClosedError

from ._buffer import AnyOf, Prefetched
from ._chain import Report
from ._several import Closing

_log = logging.getLogger("arandom")


class Returning(Node):
    def __init__(self, model: Model, nodes: list[Node], report: Report) -> None:
        # `adapters.reconnect` would otherwise keep the reader waiting while it reopens a source.
        for node in nodes[:-1]:
            for source in pipeline_nodes(node):
                if isinstance(source, ReopeningSource):
                    source.report_outages()
        self._feeds = [Prefetched(node, 0) for node in nodes]
        self._cursors = {feed: Cursor(feed) for feed in self._feeds}
        self._report = report
        self._down: set[Node] = set()
        self._spent: set[Node] = set()
        super().__init__(model, self._feeds)

    async def prepare(self) -> None:
        await self._feeds[0].prepare()

    def produce(self, want: int) -> Wait | None:
        worth_waiting_for: list[Prefetched] = []
        for feed in self._feeds:
            if feed in self._spent:
                continue
            if feed.ready:
                self._take_from(feed, want)
                return None
            if feed is self._feeds[-1]:
                feed.raise_if_stopped()
                if feed.ended:
                    self.ended = True
                    return None
            else:
                self._look_for_trouble(feed)
                if feed in self._spent:
                    return Closing(feed)
            worth_waiting_for.append(feed)
            if feed not in self._down:
                break
        return AnyOf(worth_waiting_for, min(want, CHUNK))

    def _take_from(self, feed: Prefetched, want: int) -> None:
        if feed in self._down:
            self._down.remove(feed)
            number = self._feeds.index(feed) + 1
            _log.warning("returning to source %d, which has recovered", number)
        self.outbox.push(self._cursors[feed].pop(want))

    def _look_for_trouble(self, feed: Prefetched) -> None:
        """Mark a feed that has no symbols as down or as spent, if it has failed or ended."""
        try:
            feed.raise_if_stopped()
            if feed.ended:
                raise Exhausted("the source ended")
        except ClosedError:
            raise
        except Exception as error:
            if feed not in self._down:
                self._down.add(feed)
                self._report(error)
            if not is_retryable(error):
                self._spent.add(feed)
            elif current_loop():
                feed.request(1)  # One symbol is enough to show that it is back.
