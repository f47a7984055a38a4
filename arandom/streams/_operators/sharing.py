"""Operators that uncouple readers from the source."""

from collections.abc import Sequence

from ..._alphabet import Array
from ..._arguments import integer
from ..._errors import StreamTimeout
from ..._models import order_of
from .._background import Background
from .._operator import Operator
from .._stage import GAPS, Stage
from .._stream import Stream

MAX_BRANCHES = 1 << 16


def buffer(n: int) -> Operator[Stream]:
    """Keep up to `n` symbols ready, fetched in the background."""
    size = integer("n", n, 1)
    return Operator(lambda stream: Prefetched(stream, size))


class Prefetched(Background):
    """Reads `size` symbols ahead; at 0, only what has been asked for."""

    def __init__(self, upstream: Stream, size: int) -> None:
        super().__init__(upstream.model, [upstream])
        # Symbols that `receive` has lent out are replaced only when it next settles.
        self._size, self._lend = size, min(size // 64 + 1, self._lend)
        self._ahead = max(size, 1)

    def _shortfall(self) -> int:
        return 0 if self._error else max(self._wanted, self._size - self._backlog.count)

    async def _run(self) -> None:
        while True:
            try:
                if not await self._upstreams[0]._fill(await self._demanded()):
                    return
            except StreamTimeout as error:
                if self._progress.waiting:
                    self._fail(error)
            else:
                self._supply(self._upstreams[0]._pop(self._shortfall()))

    def _hand_over(self, symbols: Array, metered: bool) -> Array:
        self._demand.notify()
        return super()._hand_over(symbols, metered)

    async def _prepare(self) -> None:
        await super()._prepare()
        self._start()


def split(n: int) -> Operator[tuple[Stream, ...]]:
    """Share the stream among `n` new ones. Each symbol goes to the one that asked for it.

    A branch that is not read takes nothing, and the source closes with the last branch.
    """
    count = integer("n", n, 1, MAX_BRANCHES)

    def build(stream: Stream) -> tuple[Stream, ...]:
        if count > 1 and order_of(stream.model):
            raise ValueError(f"cannot split a stream of {stream.model}: {GAPS}")
        branches: set[Stream] = set()
        return tuple(_Branch(stream, branches) for _ in range(count))

    return Operator(build)


class _Branch(Stage):
    _ahead = 1  # what `receive` read ahead here, the other branches could never have
    _stored = False

    def __init__(self, upstream: Stream, open_branches: set[Stream]) -> None:
        super().__init__(upstream)
        self._open_branches = open_branches
        open_branches.add(self)

    def _owned(self) -> Sequence[Stream]:
        self._open_branches.discard(self)
        return () if self._open_branches else self._upstreams
