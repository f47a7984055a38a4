"""The operator that goes on to the next stream when one fails."""

import logging

from arandom._arguments import plain_function
from arandom._errors import Exhausted, is_retryable
from arandom.models._distribution import Label
from arandom.models._model import Model
from arandom.streams._cursor import Cursor
from arandom.streams._node import CHUNK, Node, Wait, pipeline_nodes
from arandom.streams._special_sources import ReopeningSource
from arandom.streams._stream import Combined, Stream
from arandom.streams.runtime._loops import current_loop
from arandom.streams.runtime._ownership import ClosedError

from ._buffer import Prefetcher, WaitForAny
from ._chain import Report, Sequential
from ._several import common_model, distinct_nodes, require_stop_safe, wait_for_close

_log = logging.getLogger("arandom")


def fallback(
    *streams: Stream[Label], on_failure: Report | None = None, recover: bool = False
) -> Stream[Label]:
    """Read the first stream until it fails or ends, and then the next.

    Use it to survive a failing device. Test and convert each source by itself, and put `ar.timeout`
    after one that may fall silent. A later stream is not opened until it is needed. Each switch is
    logged as a warning on the "arandom" logger. The last stream's failure or end is the reader's.

    As for `ar.chain`, the streams' models must go together, and `a | ar.fallback(b)` means
    `ar.fallback(a, b)`.

    Args:
        *streams: One or more different streams, the best first. All but the last must be stop-safe;
            see "Stopping" in the manual's guarantees.
        on_failure: A plain function, which is called at each switch with the error that caused it.
            For a stream that has ended, that is an `Exhausted`. By default there is none.
        recover: Whether to go back to an earlier stream. If so, one that has timed out, or that
            `adapters.reconnect` has lost, is tried on in the background, and is read again once it
            gives symbols. The last stream must then be stop-safe too. The default is False.

    Raises:
        TypeError: One of the `streams` is no stream, or `on_failure` is no plain function.
        ValueError: There is no stream, one comes twice, the models do not go together, or one is
            not stop-safe that must be.

    Examples:
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> def device():
        ...     yield from [7, 8]
        ...     raise OSError("unplugged")
        >>> failures = []
        >>> sources = [ar.stream(device()), adapters.system()]
        >>> async with ar.fallback(*sources, on_failure=failures.append) as stream:
        ...     symbols = await stream.take(16)
        >>> len(symbols), symbols[:2].tolist(), failures
        (16, [7, 8], [OSError('unplugged')])
    """
    nodes = distinct_nodes(streams)
    if recover:
        require_stop_safe("fallback", nodes, races=True)
    else:
        require_stop_safe("fallback", nodes[:-1])
    if on_failure is not None:
        plain_function("on_failure", on_failure)

    def report(error: Exception) -> None:
        # A handler may keep the record, and with the error itself would keep its frames alive.
        _log.warning("falling back to the next source: %s", str(error))
        if on_failure:
            on_failure(error)

    kind = RecoveringFallback if recover else Sequential
    node = kind(common_model(nodes), nodes, report)
    return Combined(
        node, lambda first: fallback(first, *streams, on_failure=on_failure, recover=recover)
    )


class RecoveringFallback(Node):
    """`fallback(..., recover=True)`, which goes back to a better stream once that works again.

    Each stream is read through a `Prefetcher`, and is in one of three states:

    - It is *up* at first. The reader waits for the first stream that is up, and for none after it.
    - After a timeout or an outage it is *down*. It is still read, and its next symbol puts it up.
    - After its end or any other error it is *finished*, and is closed.

    Symbols are always taken from the first stream that has some. The last stream is never given up:
    its errors and its end are the reader's.
    """

    def __init__(self, model: Model, nodes: list[Node], report: Report) -> None:
        # `adapters.reconnect` would otherwise keep the reader waiting while it reopens a source.
        for node in nodes[:-1]:
            for source in pipeline_nodes(node):
                if isinstance(source, ReopeningSource):
                    source.report_outages()
        self._prefetchers = [Prefetcher(node, 0) for node in nodes]
        self._cursors = {prefetcher: Cursor(prefetcher) for prefetcher in self._prefetchers}
        self._report = report
        self._down: set[Node] = set()
        self._finished: set[Node] = set()
        super().__init__(model, self._prefetchers)

    async def prepare(self) -> None:
        await self._prefetchers[0].prepare()

    def produce(self, want: int) -> Wait | None:
        worth_waiting_for: list[Prefetcher] = []
        for prefetcher in self._prefetchers:
            if prefetcher in self._finished:
                continue
            if prefetcher.ready:
                self._take_from(prefetcher, want)
                return None
            if prefetcher is self._prefetchers[-1]:
                prefetcher.raise_if_stopped()
                if prefetcher.ended:
                    self.ended = True
                    return None
            else:
                self._update_state(prefetcher)
                if prefetcher in self._finished:
                    return wait_for_close(prefetcher)
            worth_waiting_for.append(prefetcher)
            if prefetcher not in self._down:
                break
        return WaitForAny(worth_waiting_for, min(want, CHUNK))

    def _take_from(self, prefetcher: Prefetcher, want: int) -> None:
        if prefetcher in self._down:
            self._down.remove(prefetcher)
            number = self._prefetchers.index(prefetcher) + 1
            _log.warning("returning to source %d, which has recovered", number)
        self.outbox.push(self._cursors[prefetcher].pop(want))

    def _update_state(self, prefetcher: Prefetcher) -> None:
        """Mark a stream that has no symbols as down or as finished, if it has failed or ended."""
        try:
            prefetcher.raise_if_stopped()
            if prefetcher.ended:
                raise Exhausted("the source ended")
        except ClosedError:
            raise
        except Exception as error:
            if prefetcher not in self._down:
                self._down.add(prefetcher)
                self._report(error)
            if not is_retryable(error):
                self._finished.add(prefetcher)
            elif current_loop():
                prefetcher.request(1)  # One symbol is enough to show that it is back.
