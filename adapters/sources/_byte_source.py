"""A stream of the symbols in bytes from outside.

Every file, device, socket and program is a `ByteSource`, which joins two parts. An `Opener` is a
context manager that opens the thing and yields a function to read bytes from it. A `Reader` turns
those bytes into symbols, by their format.
"""

from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager
from typing import Any

import anyio
from anyio.lowlevel import checkpoint

from arandom._errors import FormatError, SourceError, SymbolError
from arandom.models._distribution import Label_co
from arandom.models._model import Model, require_model
from arandom.models._symbols import check
from arandom.models._unknown import MinEntropy
from arandom.streams._background import Background
from arandom.streams._node import Node, Origin, pipeline_nodes
from arandom.streams._stream import Stream

from .._failures import explain
from ..formats._messages import Message
from ..formats._options import ReadingOptions, needs_of
from ..formats._reader import Reader
from ..formats.binary._headerless import can_pack
from ._port import Port

# It returns some bytes, about as many as it is asked for, and none at the end.
ReadBytes = Callable[[int], Awaitable[bytes]]
Opener = Callable[[], AbstractAsyncContextManager[ReadBytes]]


def reader_with(
    model: Model, format: str | None, options: dict[str, Any], usual_format: str = "raw"
) -> Reader:
    """The reader for a source's arguments. The `usual_format` holds unless they suggest text."""
    model = require_model("model", model)
    if not format:
        chosen = ReadingOptions(**options)
        fits_bytes = can_pack(model) or model.size <= 256 or chosen.byte_order
        format = usual_format if fits_bytes and not needs_of(chosen) else "auto"
    return Reader(model, format=format, **options)


class ByteSource(Background):
    """One task opens, reads and closes, so no reader's cancellation ever interrupts a read.

    `name` stands before its errors. `path` is given for a regular file only. `stored` says that it
    is a regular file without a known path, as standard input may be.
    """

    def __init__(
        self,
        name: str,
        opener: Opener,
        reader: Reader,
        path: str | None = None,
        stored: bool = False,
    ) -> None:
        assert reader.model
        super().__init__(reader.model)
        self.name = name
        self.reader = reader
        self.path = path
        self.bytes_read = 0
        #: This is set once the input has been opened, if it is a serial port.
        self.port: Port | None = None
        self._opener = opener
        self._is_file = stored or path is not None
        self._started = False

    @property
    def origin(self) -> Origin:
        return Origin.FILE if self._is_file else Origin.OTHER

    @property
    def source_names(self) -> list[str]:
        return [self.name]

    @property
    def fails_while_idle(self) -> bool:
        """Whether it notices a lost device or server even while no one reads it."""
        return self.port is not None

    @property
    def survives_fork(self) -> bool:
        """A child may open a device or socket anew. A file would give both the same symbols."""
        return not (self._started or self.path)

    async def prepare(self) -> None:
        self._start()
        # A device is set up in the task's first step, before anything more can reach it.
        while not (self._started or self.error or self.ended or self.closed):
            await checkpoint()

    async def run(self) -> None:
        self._started = True
        try:
            async with self._opener() as read:
                while True:
                    byte_count = self.reader.request(await self._symbols_to_read())
                    data = await read(byte_count)
                    if not data:
                        break
                    self._decode(data)
                    await checkpoint()
            self._decode(b"")
        except (FormatError, SymbolError) as error:
            kind = SymbolError if isinstance(error, SymbolError) else FormatError
            raise kind(Message(self.name, ": ", error)) from None
        except (OSError, anyio.BrokenResourceError, anyio.ClosedResourceError) as error:
            raise explain(self.name, error) from error

    async def _symbols_to_read(self) -> int:
        """Wait until symbols are wanted. A port is checked meanwhile, which may raise."""
        while self.port and self.shortfall() <= 0:
            with anyio.move_on_after(self.port.check_interval):
                await self.wait_for_demand()
            if self.shortfall() <= 0:
                self.port.check()
        return await self.wait_for_demand()

    def handle_overflow(self) -> bool:
        """The port may have lost bytes. Return whether those that it holds must be dropped too."""
        # Gaps are forbidden in noise that is hashed too, but only so that no other reader sees it.
        is_chain = self.forbids_gaps and not isinstance(self.model, MinEntropy)
        if is_chain and self.bytes_read:
            raise SourceError(
                f"{self.name}: the port was not read for a while and may have overflowed; "
                "a chain with a gap in it fits no model, so read it without pauses, "
                "as a server does"
            )
        return self.reader.resynchronise() or is_chain

    def _decode(self, data: bytes) -> None:
        """Publish the symbols in more bytes. No bytes at all mean the end."""
        self.bytes_read += len(data)
        for values in self.reader.feed(data, final=not data):
            position = self.outbox.passed + self.ready
            symbols, error = check(values, self.model, position)
            self.publish(symbols)
            if error:
                raise error


def files_behind(node: Node) -> list[str]:
    """The paths of the regular files that a pipeline reads."""
    sources = (source for source in pipeline_nodes(node) if isinstance(source, ByteSource))
    return [source.path for source in sources if source.path]


class Source(Stream[Label_co]):
    r"""A stream that comes from a file, a device, a socket or a program.

    `file`, `stdin`, `device`, `tcp`, `unix`, `egd`, `command` and `byte_stream` return one. It is a
    `Stream` that can also tell how its input is being read. What `|` makes of it is a plain
    `Stream`, so keep the source in a variable if you want to ask it.

    A source opens on `async with`, or else at its first read. A failure to open is raised by the
    first read.

    Examples:
        >>> from pathlib import Path
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> rows = [f"12:00:{second:02},{500 + second * 7 % 13}" for second in range(30)]
        >>> _ = Path("log.csv").write_text("\n".join(["time,adc", *rows]))
        >>> async with adapters.file("log.csv", ar.Biased(1024)) as log:
        ...     readings = await log.take(30)
        >>> print(log.format)
        text, column 'adc', without the title 'time,adc' and a date or a time
        >>> log.first_values, log.packed, log.skipped_lines
        (['500', '507', '501', '508', '502'], False, 0)
    """

    def __init__(self, node: ByteSource) -> None:
        super().__init__(node)
        self._source = node

    @property
    def format(self) -> str:
        """The format that was found or stated, and what was left out as not being data.

        It is text for people to read. It is "auto" until enough of the input has come to tell.
        """
        return self._source.reader.description

    @property
    def first_values(self) -> list[str]:
        """The first five readings as text, by which to check that the right column is read.

        Anyone who sees them knows something of the first output. So there are none if the symbols
        are `packed`, where there is no column to check, or if they come from a device.
        """
        reader = self._source.reader
        return [] if self.packed or reader.context.is_device else list(reader.first_labels)

    @property
    def packed(self) -> bool:
        """Whether the symbols are cut from bytes, which could as well be cut into bits."""
        return self._source.reader.context.is_packed

    @property
    def skipped_lines(self) -> int:
        """How many lines were left out so far: by `skip_bad`, or for an empty `column`."""
        context = self._source.reader.context
        return context.bad_lines + context.empty_cells

    @property
    def bytes_read(self) -> int:
        """How many bytes have come from the input so far."""
        return self._source.bytes_read

    def __repr__(self) -> str:
        return f"<arandom stream of {self.model} from {self._source.name}>"
