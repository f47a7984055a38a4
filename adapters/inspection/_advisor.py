"""The latest symbols of a source, and the model that they suggest after a failed health test."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import anyio
import numpy as np

import arandom as ar
from arandom.models._alphabet import Array
from arandom.models._model import order_of
from arandom.streams._stream import node_of

from ..formats._messages import Message, option, spelled
from ..sources._byte_source import ByteSource
from ._advice import Advice, exact_advice, with_labels

# The next three are trade-offs. Larger values would give better advice, but take more memory and
# delay the error. At least this many of the latest symbols are kept, once as many have come.
_RECORDED_SYMBOLS = 1 << 19
# After a failure, up to this many more symbols are read, for at most this long.
_EXTRA_SYMBOLS = 1 << 18
_EXTRA_SECONDS = 0.3


class Advisor:
    """Records a source's latest symbols, to tell which model they fit after a failed health test.

    A device or a pipe cannot be read again to find that out. So put the tests after this object's
    `stream`, and after a failure its symbols are examined as `inspect` would examine them.

    Args:
        source: The stream to record, which must then be read only through `stream`.
        claimed: The distribution that its symbols are said to have. By default all are equal.

    Attributes:
        stream: The same symbols as the source's.

    Examples:
        >>> import random
        >>> import arandom as ar
        >>> from arandom import adapters
        >>> flips = random.Random(0).choices([0, 1], weights=[1, 3], k=5000)
        >>> advisor = adapters.Advisor(ar.stream(flips, ar.uniform(2)))
        >>> async with advisor.stream | ar.health() as tested:
        ...     try:
        ...         await tested.take(5000)
        ...     except ar.HealthError:
        ...         print(await advisor.advice())
        model=ar.Biased(2) would fit
    """

    def __init__(self, source: ar.Stream, claimed: ar.Distribution | None = None) -> None:
        self._source = source
        self._claimed = claimed
        self._chunks: deque[Array] = deque()
        self.stream: ar.Stream = source | _Record.operator(self._chunks)

    async def advice(self) -> str:
        """Say in words which model would fit, or that none would. Call it before closing."""
        # A test may fail in its first window, which says little about the order of a chain. So
        # read on for a moment. If the source fails meanwhile, what was recorded has to do.
        with anyio.move_on_after(_EXTRA_SECONDS), suppress(ar.ArandomError):
            await self.stream.ready(_EXTRA_SYMBOLS)
        advice = self._better_model()
        if not advice:
            return spelled(
                "no model fits it, so check the source, and its labels and format",
                "no --assume fits it, so check the source, and --from and --format",
            )
        remedy = spelled(option(model=advice.model, **advice.options), " ".join(advice.flags))
        if isinstance(advice.model, ar.MinEntropy):
            return Message(
                "if the source is as it should be, ", remedy, " would fit, but is not exact"
            )
        return Message(remedy, " would fit")

    def _better_model(self) -> Advice | None:
        source = self._source
        failed = source.model
        sample = np.concatenate([np.empty(0, failed.dtype), *self._chunks])
        if len(sample) < 2:
            return None
        claimed = self._claimed or ar.uniform(failed.labels)
        diagnosis = ar.diagnose(sample, claimed)
        node = node_of(source)
        advice = exact_advice(
            diagnosis, claimed, node.reader.context if isinstance(node, ByteSource) else None
        )
        if not advice and (credit := ar.credit(sample, claimed.size, diagnosis=diagnosis)):
            advice = Advice(with_labels(credit, claimed))
        # The sample is not all that the tests saw, so it may fit the model that failed, or even a
        # stronger one. To advise that would be no remedy.
        if not advice or (not advice.options and _weakness(advice.model) <= _weakness(failed)):
            return None
        return advice if advice.yields_from(sample) else None


class _Record(ar.Stage):
    """Passes its input on unchanged, and keeps the latest chunks of it in `chunks`."""

    stop_safe = True
    # The recorded symbols are never delivered, so a forked child cannot replay them.
    keeps_symbols = False

    def __init__(self, model: ar.Model, chunks: deque[Array]) -> None:
        self.model = model
        self._chunks = chunks
        self._symbol_count = 0

    def process(self, symbols: Array) -> Iterator[Array]:
        self._chunks.append(symbols)
        self._symbol_count += len(symbols)
        while self._symbol_count - len(self._chunks[0]) >= _RECORDED_SYMBOLS:
            self._symbol_count -= len(self._chunks.popleft())
        yield symbols


def _weakness(model: ar.Model) -> tuple[int, float]:
    """Sorts the models of one alphabet by how much they assume, the strongest first.

    The order is fair, biased, markov:1, markov:2 and so on, and then entropy:BITS as BITS falls.
    """
    if isinstance(model, ar.MinEntropy):
        return 2, -model.bits
    return (0 if isinstance(model, ar.Distribution) else 1), order_of(model)
