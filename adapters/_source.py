"""A stream of the symbols in bytes from outside."""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager

import anyio
from anyio.lowlevel import checkpoint

from arandom._errors import FormatError, SymbolError
from arandom._symbols import check
from arandom.streams._background import Background

from ._failures import explain
from ._formats.reader import Reader

Read = Callable[[int], Awaitable[bytes]]  # some bytes, about as many as asked for; none at the end
Opener = Callable[[], AbstractAsyncContextManager[Read]]


class ByteSource(Background):
    """One task opens, reads and closes, so no reader's cancellation ever interrupts a read.

    A source `repeats` if opening it again may give the same bytes again, and is `stored` if it is
    a regular file.
    """

    def __init__(
        self, name: str, opener: Opener, reader: Reader, repeats: bool = False, stored: bool = False
    ) -> None:
        super().__init__(reader.model)
        self._name, self._opener, self._reader, self._repeats = name, opener, reader, repeats
        self._started, self._count, self._bytes_read = False, 0, 0
        self._is_file = stored or repeats

    @property
    def _stored(self) -> bool:
        return self._is_file

    @property
    def _survives_fork(self) -> bool:
        return not (self._started or self._repeats)

    async def _prepare(self) -> None:
        self._start()
        # A device is set up in the task's first step, before anything more can reach it.
        while not (self._started or self._error or self._ended or self._closed):
            await checkpoint()

    async def _run(self) -> None:
        self._started = True
        try:
            async with self._opener() as read:
                while data := await read(self._reader.request(await self._demanded())):
                    self._decode(data)
                    await checkpoint()
            self._decode(b"")
        except (FormatError, SymbolError) as error:
            kind = SymbolError if isinstance(error, SymbolError) else FormatError
            raise kind(f"{self._name}: {error}") from None
        except (OSError, anyio.BrokenResourceError, anyio.ClosedResourceError) as error:
            raise explain(self._name, error) from error

    def _decode(self, data: bytes) -> None:
        self._bytes_read += len(data)
        for values in self._reader.feed(data, final=not data):
            symbols, error = check(values, self._model, self._count)
            self._count += len(symbols)
            self._supply(symbols)
            if error:
                raise error

    def __repr__(self) -> str:
        return f"<arandom stream of {self._model} from {self._name}>"
