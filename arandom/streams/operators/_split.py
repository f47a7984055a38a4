"""The operator that shares one stream among several readers."""

from arandom._arguments import integer
from arandom.models._model import order_of
from arandom.streams._cursor import GAPS, why_no_gaps
from arandom.streams._node import Node, Origin
from arandom.streams._stream import Splitting, Stream, node_of
from arandom.streams._transform import Transform

MAX_BRANCHES = 1 << 16  # Each is built at once, so a mistaken huge number must be refused.


def split(n: int) -> Splitting:
    """Share a stream among `n` new ones, so that each symbol goes to just one of them.

    Use it when several pipelines or pools must live on one source. `stream | ar.split(n)` gives a
    tuple of `n` streams, the branches. A symbol goes to the branch that asked for it, so a branch
    that is not read takes nothing. The source closes with the last branch.

    Each branch has gaps where the others have read. So a `Markov` or `MarkovChain` stream cannot be
    split, and a branch of a `MinEntropy` stream cannot be conditioned. Convert first, and split the
    result.

    Args:
        n: How many branches to make, from 1 to 65,536.

    Raises:
        TypeError: `n` is no integer, or another operator follows this one.
        ValueError: `n` is out of range. When the operator is attached, it also means that the
            stream is a chain and `n` is above 1.

    Examples:
        >>> import arandom as ar
        >>> left, right = ar.stream(range(10)) | ar.split(2)
        >>> async with left, right:
        ...     print((await left.take(3)).tolist())
        ...     print((await right.take(2)).tolist())
        ...     print((await left.take(2)).tolist())
        [0, 1, 2]
        [3, 4]
        [5, 6]
    """
    count = integer("n", n, 1, MAX_BRANCHES)

    def build(stream: Stream) -> tuple[Stream, ...]:
        if count > 1 and order_of(stream.model):
            raise ValueError(f"cannot split a stream of {stream.model}: {GAPS}")
        branches: set[Node] = set()
        return tuple(Stream(_Branch(node_of(stream), branches)) for _ in range(count))

    return Splitting(build)


class _Branch(Transform):
    """One of the new streams. `open_branches` is shared by all of them."""

    read_ahead = 1  # What `receive` read ahead here, the other branches could never have.

    def __init__(self, upstream: Node, open_branches: set[Node]) -> None:
        super().__init__(upstream)
        self._open_branches = open_branches
        open_branches.add(self)

    @property
    def origin(self) -> Origin:
        # A file's symbols are limited, so to read far ahead would take them from the others.
        return Origin.SYSTEM if self.upstream.origin is Origin.SYSTEM else Origin.OTHER

    def forbid_gaps(self, ignore_models: bool = False) -> None:
        if len(self._open_branches) > 1:
            reason = why_no_gaps(self.model)
            raise ValueError(f"this branch of a split of {self.model} would have gaps: {reason}")
        super().forbid_gaps(ignore_models)

    async def close_upstreams(self) -> None:
        self._open_branches.discard(self)
        if not self._open_branches:
            await super().close_upstreams()
