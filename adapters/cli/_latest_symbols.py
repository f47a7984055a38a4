"""The latest symbols of a source, and the --assume that they suggest after a failed health test.

A failed test says that the source does not fit its model, and the user's next question is which
model it does fit. A device or a pipe cannot be read again to find out. So its symbols are recorded
on their way to the tests, and after a failure they are examined as `inspect` would examine them.
"""

import shlex
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import anyio
import numpy as np

import arandom as ar

from ._advice import Advice, Array, assess, exact_advice
from ._options import Spec

# The next three are trade-offs. Larger values would give better advice, but take more memory and
# delay the error. At least this many of the latest symbols are kept, once so many have come.
_RECORDED_SYMBOLS = 1 << 19
# After a failure, up to this many more symbols are read, for at most this long.
_EXTRA_SYMBOLS = 1 << 18
_EXTRA_SECONDS = 0.3


class Recorder:
    """Records the symbols of `source`, which must be read through `self.stream` for that.

    `spec` is the user's --from. `is_packed` says whether the symbols were cut from bytes. It is a
    function, since that is not known until the input's format has been detected. `has_gaps` says
    that bad lines are left out.
    """

    def __init__(
        self, source: ar.Stream, spec: Spec, is_packed: Callable[[], bool], has_gaps: bool
    ) -> None:
        self._has_gaps = has_gaps
        self._source = source
        self._spec = spec
        self._is_packed = is_packed
        self._chunks: deque[Array] = deque()
        self.stream = source | _Record.operator(self._chunks)

    async def advice(self) -> str:
        """The words to add to a health error: the flags that would fit, or that none would."""
        # A test may fail in its first window, which says little about the order of a chain. So
        # read on for a moment. If the source fails meanwhile, what was recorded has to do.
        with anyio.move_on_after(_EXTRA_SECONDS), suppress(ar.ArandomError):
            await self.stream.ready(_EXTRA_SYMBOLS)
        advice = self._better_model()
        if not advice:
            return "no --assume fits it, so check the source, and --from and --format"
        if isinstance(advice.model, ar.MinEntropy):
            return f"if the source is as it should be, {_flags(advice)} would fit, but is not exact"
        return f"{_flags(advice)} would fit"

    def _better_model(self) -> Advice | None:
        spec = self._spec
        failed_model = self._source.model
        sample = np.concatenate([np.empty(0, failed_model.dtype), *self._chunks])
        if not len(sample):
            return None
        diagnosis = ar.diagnose(sample, spec.distribution)
        advice = exact_advice(sample, spec, diagnosis, self._is_packed(), self._has_gaps)
        if not advice:
            advice = assess(sample, spec, diagnosis).advice
        if not advice:
            return None
        # The sample is not all that the tests saw, so it may fit the model that failed, or even a
        # stronger one. To advise that would be no remedy.
        has_same_symbols = advice.spec is spec and not advice.as_bits
        if has_same_symbols and _weakness(advice.model) <= _weakness(failed_model):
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


def _flags(advice: Advice) -> str:
    """The advice as it would be typed."""
    flags = []
    if advice.bit_order:
        flags.append(f"--from {shlex.quote(advice.spec.text)}")
    if advice.as_bits:
        flags.append("--as-bits")
    flags.append(f"--assume {advice.assume}")
    if advice.bit_order == "little":
        flags.append("--bit-order little")
    return " ".join(flags)


class _Weakness(NamedTuple):
    """Sorts the models of one alphabet by how much they assume, the strongest first.

    The order is fair, biased, markov:1, markov:2 and so on, and then entropy:BITS as BITS falls.
    """

    is_inexact: bool
    rank: float


def _weakness(model: ar.Model) -> _Weakness:
    if isinstance(model, ar.MinEntropy):
        return _Weakness(is_inexact=True, rank=-model.bits)
    if isinstance(model, ar.Distribution):
        # This puts it before a biased source, whose order is 0.
        return _Weakness(is_inexact=False, rank=-1)
    return _Weakness(is_inexact=False, rank=model.order)
