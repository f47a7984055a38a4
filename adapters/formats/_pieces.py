"""How the steps of a reader pass an input along, although it comes piece by piece.

A *step* is a generator. It takes the pieces of the step before it, and yields pieces of its own:
bytes, then lines, then numbers. Its input ends when the loop over it does. Being a generator, it
can yield what is good before it raises for what is not.

No step does I/O. When the bytes so far are used up, the first step yields None, and each later step
passes that on, so that the owner learns to read more. A step keeps an unfinished word or line
meanwhile, since its output must not depend on where the reads happened to cut the input.
"""

from collections.abc import Callable, Iterable, Iterator, Sized
from typing import Generic, TypeVar

from arandom._errors import FormatError

_T = TypeVar("_T")
_Output = TypeVar("_Output")
_Piece = TypeVar("_Piece", bound=Sized)

Pieces = Iterator[_T | None]


def each(convert: Callable[[_T], Iterable[_Output]], pieces: Pieces[_T]) -> Pieces[_Output]:
    """The step that yields whatever `convert` makes of each piece."""
    for piece in pieces:
        if piece is None:
            yield None
        else:
            yield from convert(piece)


class Lookahead(Generic[_Piece]):
    """Holds the first pieces back, for a step that must see them before it knows how to read them.

    A step must decide by a fixed number of items, and not by all that happen to be `held`. An error
    in the input only ends the holding. It is raised in its turn, since what came before it is good.
    """

    def __init__(self, pieces: Pieces[_Piece]) -> None:
        self.held: list[_Piece] = []
        #: How many items, such as bytes or numbers, the held pieces have.
        self.count = 0
        self.has_ended = False
        self.error: FormatError | None = None
        self._pieces = pieces

    def hold(self, count: float) -> Iterator[None]:
        """Wait until this many items are held, or until there are no more."""
        while self.count < count and not self.has_ended:
            try:
                piece = next(self._pieces)
            except (StopIteration, FormatError) as end:
                self.has_ended = True
                self.error = end if isinstance(end, FormatError) else None
                return
            if piece is None:
                yield None
            else:
                self.held.append(piece)
                self.count += len(piece)

    def release(self) -> Pieces[_Piece]:
        """All the pieces, from the first one on."""
        yield from self.held
        self.held = []
        if self.error:
            raise self.error
        yield from self._pieces
