"""A source that is opened again whenever it fails or ends."""

import logging
from collections.abc import Callable

import anyio

from arandom._arguments import integer, plain_function, positive
from arandom._errors import SourceError, StreamTimeout
from arandom._models import order_of
from arandom.streams._background import Background
from arandom.streams._stage import GAPS
from arandom.streams._stream import Stream, require_stream

from ._source import ByteSource

_log = logging.getLogger("arandom")


def reconnect(
    open_source: Callable[[], Stream],
    *,
    attempts: int | None = None,
    delay: float = 0.1,
    max_delay: float = 30,
) -> Stream:
    """The symbols of `open_source()`, which is called again after each loss of the source.

    The wait starts at `delay` seconds and doubles up to `max_delay`. Each loss is logged as a
    warning. After `attempts` losses with no symbol between them, the last is raised. Bad data and
    failed health tests are raised at once.
    """
    plain_function("open_source", open_source)
    most = None if attempts is None else integer("attempts", attempts, 1)
    return _Reconnecting(
        open_source, most, positive("delay", delay), positive("max_delay", max_delay)
    )


class _Reconnecting(Background):
    def __init__(
        self, open_source: Callable[[], Stream], attempts: int | None, delay: float, longest: float
    ) -> None:
        self._open_source, self._attempts = open_source, attempts
        self._delay, self._longest = min(delay, longest), longest
        self._current = self._open()
        self._earlier_caveats: tuple[str, ...] = ()
        super().__init__(self._current.model)

    def _open(self) -> Stream:
        source = require_stream("the result of open_source", self._open_source())
        if any(isinstance(stream, ByteSource) and stream._repeats for stream in source._lineage()):
            raise ValueError("open_source must not read a file, which would repeat its symbols")
        if order_of(source.model):
            raise ValueError(f"open_source must not give {source.model}: {GAPS}, inside it")
        if not source.stop_safe:
            raise ValueError("open_source must give a stop-safe stream; convert after reconnect")
        return source

    @property
    def _blind(self) -> bool:
        return self._current._blind

    @property
    def _caveats(self) -> tuple[str, ...]:
        return self._earlier_caveats + self._current._caveats

    async def _prepare(self) -> None:
        await self._current._prepare()

    async def _run(self) -> None:
        losses, delay = 0, self._delay
        while True:
            try:
                while await self._current._fill(want := await self._demanded()):
                    self._supply(self._current._pop(want))
                    losses, delay = 0, self._delay
                raise SourceError("the source ended")
            except (SourceError, StreamTimeout) as error:
                losses += 1
                if isinstance(error, ValueError):
                    raise
                if losses == self._attempts:
                    raise SourceError(f"{error} (gave up after {losses} attempts)") from error
                _log.warning("reconnecting in %g s: %s", delay, error)
            self._earlier_caveats = tuple(dict.fromkeys(self._caveats))
            await self._current.aclose()
            await anyio.sleep(delay)
            delay, self._current = min(2 * delay, self._longest), self._open()
            if self._current.model != self._model:
                raise ValueError(
                    f"open_source must keep to {self._model}, got {self._current.model}"
                )

    async def _release(self) -> None:
        try:
            await super()._release()
        finally:
            await self._current.aclose()
