"""Incremental parsing with generators that do no I/O.

A reader is a chain of generators. Each takes the chunks of the one before it, and yields chunks of
its own: bytes, then lines, then numbers. So it can yield what is valid before it raises for what is
not.

When the bytes so far are used up, the first generator yields None, and each later one passes that
on, which tells the caller to read more. Each keeps an unfinished word or line meanwhile, since its
output must not depend on where the reads happened to split the input.
"""

from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Generic, TypeVar

from arandom._errors import FormatError

_T = TypeVar("_T")
_Output = TypeVar("_Output")
_Chunk = TypeVar("_Chunk", bound=Sized)

Chunks = Iterator[_T | None]


def flat_map(convert: Callable[[_T], Iterable[_Output]], chunks: Chunks[_T]) -> Chunks[_Output]:
    """Yield whatever `convert` makes of each chunk, and pass each None on."""
    for chunk in chunks:
        if chunk is None:
            yield None
        else:
            yield from convert(chunk)


class Lookahead(Generic[_Chunk]):
    """Buffers the first chunks, for a parser that must see them before it knows how to read them.

    It must decide by a fixed number of items, and not by all that happen to be `buffered`. An error
    in the input ends the buffering, and is raised only after the valid chunks have been replayed.
    """

    def __init__(self, chunks: Chunks[_Chunk]) -> None:
        self.buffered: list[_Chunk] = []
        #: How many items, such as bytes or numbers, the buffered chunks have.
        self.count = 0
        self.has_ended = False
        self.error: FormatError | None = None
        self._chunks = chunks

    def fill(self, count: float) -> Iterator[None]:
        """Wait until this many items are buffered, or until there are no more."""
        while self.count < count and not self.has_ended:
            try:
                chunk = next(self._chunks)
            except (StopIteration, FormatError) as end:
                self.has_ended = True
                self.error = end if isinstance(end, FormatError) else None
                return
            if chunk is None:
                yield None
            else:
                self.buffered.append(chunk)
                self.count += len(chunk)

    def replay(self) -> Chunks[_Chunk]:
        """All the chunks, from the first one on."""
        yield from self.buffered
        self.buffered = []
        if self.error:
            raise self.error
        yield from self._chunks
