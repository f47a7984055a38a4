"""How one reader takes symbols from a node, and notices those that another reader took.

Any number of readers may share a node. For independent symbols it does not matter who gets which.
In two cases it does, and the node then `forbids_gaps`:

- In a Markov chain each symbol depends on those before it. A reader that misses some sees a
  sequence that fits no model, and would make biased output from it.
- Noise of which only the min-entropy is known is credited for what is new in each symbol. But later
  symbols may repeat earlier ones, as those of a shift register do. If two readers alternate and
  each hashes its share, they hash the same entropy, and their outputs are alike.

So each node, pool or sink that reads has its own `Cursor`, which remembers where it left off. A
user's own reads need none, since the user sees which symbols each read got.
"""

from typing import NamedTuple

from arandom._errors import SourceError
from arandom.models._alphabet import Array
from arandom.models._model import Model, order_of

from ._node import Node, Wait
from .runtime._ownership import forget_at_fork

GAPS = "a chain with gaps in it fits no model, so convert it first"
_NOISE_GAPS = (
    "the symbols that go elsewhere may reveal those that are hashed, so condition it first"
)


def why_no_gaps(model: Model) -> str:
    """The end of a message that refuses to share a stream."""
    return GAPS if order_of(model) else _NOISE_GAPS


class Gap(SourceError):
    """A reader has missed some symbols of a node that forbids that."""


class Cursor:
    """One reader's position in a `node`. Call `need` until it returns None, then take symbols."""

    def __init__(self, node: Node) -> None:
        self.node = node
        # How many symbols had left the node after this cursor last took some.
        self._position: int | None = None
        forget_at_fork(self)

    def after_fork(self) -> None:
        """The child's stages are reset, so their input may begin anywhere."""
        self._position = None

    def need(self, want: int) -> Wait | None:
        """Return what to wait for, or None if symbols are ready or the node has ended.

        If the node has failed and has no symbols left, this raises its error.
        """
        node = self.node
        node.outbox.drop_cache()
        if not node.upstreams:
            # Read a source inline if possible, which saves an iteration of the event loop.
            node.fill_nowait(want)
        node.raise_if_stopped()
        if node.ready or node.ended:
            return None
        return _WaitForNode(node, want)

    async def fill(self, want: int) -> bool:
        """Wait as long as `need` says. Return False if the node has ended."""
        while wait := self.need(want):
            await wait.wait()
        return self.node.ready > 0

    def peek(self, most: int) -> Array:
        """Return up to `most` symbols without taking them. The next `pop` begins with these."""
        self._require_no_gap()
        return self.node.outbox.peek(self._allowed(most))

    def pop(self, most: int) -> Array:
        """Take up to `most` symbols for a node or a pool."""
        self._require_no_gap()
        return self._advance_past(self.node.outbox.pop(self._allowed(most)))

    def deliver(self, most: int) -> Array:
        """Take up to `most` symbols that leave the library, as to a file or a client."""
        self._require_no_gap()
        return self._advance_past(self.node.outbox.deliver(self._allowed(most)))

    def _allowed(self, most: int) -> int:
        return 0 if self.node.closed else most

    def _require_no_gap(self) -> None:
        if not self.node.forbids_gaps:
            return
        outbox = self.node.outbox
        outbox.drop_cache()
        if self._position not in (None, outbox.passed):
            model = self.node.model
            raise Gap(f"another reader took symbols of this {model}; {why_no_gaps(model)}")

    def _advance_past(self, symbols: Array) -> Array:
        if len(symbols):
            self._position = self.node.outbox.passed
        return symbols


class _WaitForNode(NamedTuple):
    """A `Wait` for another node's symbols."""

    node: Node
    want: int

    async def wait(self) -> None:
        await self.node.fill(self.want)

    def poll(self, unbounded: bool) -> bool:
        return self.node.fill_nowait(self.want, unbounded=unbounded)
