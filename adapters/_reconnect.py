"""A source that is opened again whenever it fails or ends."""

import logging
from collections.abc import Callable

import anyio
from anyio.lowlevel import checkpoint

from arandom._arguments import integer, plain_function, positive
from arandom._distribution import Label
from arandom._errors import SourceError, StreamTimeout
from arandom._models import order_of
from arandom.streams._background import Background
from arandom.streams._node import GAPS, Tap
from arandom.streams._stream import Stream, node_of
from arandom.streams._timing import Timing

_log = logging.getLogger("arandom")


def reconnect(
    open_source: Callable[[], Stream[Label]],
    *,
    attempts: int | None = None,
    delay: float = 0.1,
    max_delay: float = 30,
) -> Stream[Label]:
    """The symbols of `open_source()`, which is called again after each loss of the source.

    The wait starts at `delay` seconds and doubles up to `max_delay`. Each loss is logged as a
    warning. After `attempts` losses with no symbol between them, the last is raised. Bad data and
    failed health tests are raised at once.
    """
    plain_function("open_source", open_source)
    most = None if attempts is None else integer("attempts", attempts, 1)
    delays = positive("delay", delay), positive("max_delay", max_delay)
    return Stream(_Reconnecting(open_source, most, *delays))


class _Reconnecting(Background):
    def __init__(
        self, open_source: Callable[[], Stream], attempts: int | None, delay: float, longest: float
    ) -> None:
        self._open_source, self._attempts = open_source, attempts
        self._delay, self._longest = min(delay, longest), longest
        self._current = self._open()
        self._earlier_caveats: tuple[str, ...] = ()
        super().__init__(self._current.node.model)

    def _open(self) -> Tap:
        source = node_of(opened := self._open_source(), "the result of open_source")
        if any(node.path for node in source.lineage()):
            raise ValueError("open_source must not read a file, which would repeat its symbols")
        if order_of(opened.model):
            raise ValueError(f"open_source must not give {opened.model}: {GAPS}, inside it")
        if not source.timing.ends_fairly:
            raise ValueError("open_source must give a stop-safe stream; convert after reconnect")
        return Tap(source)

    @property
    def timing(self) -> Timing:
        return self._current.node.timing

    @property
    def caveats(self) -> tuple[str, ...]:
        return self._earlier_caveats + self._current.node.caveats

    async def prepare(self) -> None:
        await self._current.node.prepare()

    async def run(self) -> None:
        losses, delay = 0, self._delay
        while True:
            try:
                while await self._current.fill(want := await self.demanded()):
                    self.supply(self._current.pop(want))
                    losses, delay = 0, self._delay
                    await checkpoint()
                raise SourceError("the source ended")
            except (SourceError, StreamTimeout) as error:
                losses += 1
                if isinstance(error, ValueError):
                    raise
                if losses == self._attempts:
                    raise SourceError(f"{error} (gave up after {losses} attempts)") from error
                _log.warning("reconnecting in %g s: %s", delay, error)
            self._earlier_caveats = tuple(dict.fromkeys(self.caveats))
            await self._current.node.close()
            await anyio.sleep(delay)
            delay, self._current = min(2 * delay, self._longest), self._open()
            if (model := self._current.node.model) != self.model:
                raise ValueError(f"open_source must keep to {self.model}, got {model}")

    async def release(self) -> None:
        try:
            await super().release()
        finally:
            await self._current.node.close()

    def abandon(self) -> None:
        try:
            super().abandon()
        finally:
            self._current.node.let_go()
