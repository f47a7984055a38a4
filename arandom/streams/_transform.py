"""The base class of most nodes: those that work on one upstream, and wait for nothing else."""

from arandom._errors import is_retryable
from arandom.models._model import Model

from ._cursor import Cursor
from ._node import CHUNK, Node, Wait
from .runtime._ownership import ClosedError


class Transform(Node):
    """Passes its upstream's symbols on. A subclass overrides `process` to do something to them."""

    def __init__(self, upstream: Node, model: Model | None = None) -> None:
        self.upstream = upstream
        self.cursor = Cursor(upstream)
        super().__init__(model or upstream.model, [upstream])

    def input_for(self, want: int) -> int:
        """How many symbols to ask of the upstream, in order to make `want` more."""
        return min(want, CHUNK)

    def process(self, want: int) -> None:
        """Work on what the upstream has ready, which is at least one symbol."""
        self.outbox.push(self.cursor.pop(self.input_for(want)))

    def finish(self, want: int) -> None:
        """Called in place of `process` once the upstream has ended, until it sets `ended`."""
        self.ended = True

    def produce(self, want: int) -> Wait | None:
        if wait := self.cursor.need(self.input_for(want)):
            return wait
        if self.upstream.ready:
            self.process(want)
        else:
            self.finish(want)
        return None


def ends_input(error: Exception) -> bool:
    """Whether a node that meets this error should release what it holds, as no more will come.

    After a timeout the input may go on, and after a close there is no one to read it.
    """
    return not (isinstance(error, ClosedError) or is_retryable(error))
