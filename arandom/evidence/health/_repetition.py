"""Health tests for gross failures: a source that sticks, favours one value or cycles.

The first two are those of NIST SP 800-90B, §4.4. All rest on the min-entropy H: whatever came
before, no symbol has a probability above 2**-H. So n given symbols come next with a chance of at
most 2**(-n H), and a run or a copy that is long enough cannot be chance.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from arandom._integers import round_down
from arandom.evidence._counting import sample_information
from arandom.evidence._features import WINDOW
from arandom.evidence._searches import copies, first_crowded, first_run
from arandom.models._alphabet import Array
from arandom.models._model import Model, order_of
from arandom.models._unknown import MinEntropy

from ._history_buffer import HistoryBuffer

_LONGEST_CYCLE = 1024
# A replay is sought this far back, at intervals of this many symbols and at each doubling before.
_REPLAY_BYTES = 1 << 20
_REPLAY_EVERY = 1 << 20
# A copy is sought by at most this many symbols, and only then checked at its full length.
_PROBE = 256


@dataclass(frozen=True)
class Finding:
    """What a `test` found in the symbols from position `begin` up to `end`."""

    begin: int
    end: int
    test: str
    text: str
    too_even: bool = False  # As the counts of a shuffle are, which no bias would explain.

    def window(self) -> int:
        return (self.end - 1) // WINDOW


@lru_cache(maxsize=64)
def proportion_cutoff(min_entropy: float, false_alarm: float, window: int) -> int:
    """The least count of one value among `window` symbols that fails, or `window` + 1."""
    log_hit = -min_entropy * math.log(2)
    log_miss = math.log(-math.expm1(log_hit))
    tail = 0.0
    for count in range(window, 0, -1):
        ways = math.lgamma(window + 1) - math.lgamma(count + 1) - math.lgamma(window - count + 1)
        tail += math.exp(ways + count * log_hit + (window - count) * log_miss)
        if tail > false_alarm:
            return count + 1
    return 1


class RepetitionTests:
    """These need `memory` symbols of history. A cycle must repeat `shortest_repeat` symbols."""

    def __init__(self, model: Model, min_entropy: float, false_alarm: float) -> None:
        self._entropy = min_entropy
        self._false_alarm = false_alarm
        self._order = None if isinstance(model, MinEntropy) else order_of(model)
        self._run_cutoff = 1 + math.ceil(-math.log2(false_alarm) / min_entropy)
        self._stretch = 1024 if model.size == 2 else 512  # These are the standard's sizes.
        # The first symbol is no evidence, since it is what the others are compared with.
        self._proportion_cutoff = 1 + proportion_cutoff(min_entropy, false_alarm, self._stretch - 1)
        self._cycle_memory = self._significant_length(_LONGEST_CYCLE) + _LONGEST_CYCLE
        self._replay_memory = _REPLAY_BYTES // model.dtype.itemsize
        self.memory = max(self._cycle_memory, self._replay_memory)
        self.shortest_repeat = min(self._significant_length(_LONGEST_CYCLE), _PROBE)

    def alarms(self, history: HistoryBuffer, begin: int, last: bool) -> Iterator[Finding | None]:
        """Each test's first finding, if any, in the latest batch, which starts at `begin`."""
        if begin < history.end:
            yield self._long_run(history, begin)
            yield self._proportion(history, begin)
            yield self._cycle(history, begin)
        for end in [history.end] if last else _replay_checks(begin, history.end):
            if end > WINDOW:
                yield self._replay(history, end)

    def _long_run(self, history: HistoryBuffer, begin: int) -> Finding | None:
        length = self._run_cutoff
        earliest = max(begin - length + 1, 0)
        found = first_run(history.between(earliest, history.end), length)
        if found is None:
            return None
        text = f"{length:,} equal symbols came in a row"
        return Finding(earliest + found, earliest + found + length, "repetition count", text)

    def _proportion(self, history: HistoryBuffer, begin: int) -> Finding | None:
        batch = history.between(begin, history.end)
        found = first_crowded(batch, self._stretch, self._proportion_cutoff)
        if found is None:
            return None
        stretch = batch[found : found + self._stretch]
        text = f"one value filled {(stretch == stretch[0]).sum()} of {len(stretch)} places"
        return Finding(begin + found, begin + found + len(stretch), "adaptive proportion", text)

    def _cycle(self, history: HistoryBuffer, begin: int) -> Finding | None:
        """Whether the last symbols of a window are a copy of some just before them."""
        earliest = max(begin - self._cycle_memory, 0)
        symbols = history.between(earliest, history.end)
        first_end = begin - earliest + WINDOW
        length = self.shortest_repeat
        for end, _ in copies(symbols, first_end, WINDOW, length, _LONGEST_CYCLE):
            if period := self._distance_of_copy(symbols[:end], _LONGEST_CYCLE):
                text = f"the symbols repeat with a period of {period:,}"
                return Finding(earliest + end - length, earliest + end, "short cycle", text)
        return None

    def _replay(self, history: HistoryBuffer, end: int) -> Finding | None:
        """Like `_cycle`, but for one `end`, and much further back."""
        symbols = history.between(end - self._replay_memory, end)
        distance = self._distance_of_copy(symbols, self._replay_memory)
        if not distance:
            return None
        differs = (symbols[distance:] != symbols[:-distance])[::-1]
        copied = int(differs.argmax()) if differs.any() else len(differs)
        text = f"the symbols are a replay of those {distance:,} places earlier"
        return Finding(end - copied, end, "replay", text)

    def _distance_of_copy(self, symbols: Array, longest: int) -> int:
        """How far back the last symbols have a copy that chance cannot explain, or 0."""
        needed = self._significant_length(longest)
        of_probe = _nearest_copy(symbols, min(needed, _PROBE), longest)
        if not of_probe or needed <= _PROBE:
            return of_probe
        if distance := _nearest_copy(symbols, needed, longest):
            return distance
        if of_probe == 1 or self._order is None:
            return 0
        # The probe alone may be enough, if it holds far more than the min-entropy promises. No
        # chain gives it a higher probability than the one that is fitted to it does.
        information = sample_information(symbols[-_PROBE:], self._order)
        return of_probe if information >= self._significant_bits(longest) else 0

    def _significant_bits(self, longest: int) -> float:
        """The bits that a stretch must hold for its repeat at any period tried to be an alarm."""
        return math.log2(longest) - math.log2(self._false_alarm)

    def _significant_length(self, longest: int) -> int:
        return math.ceil(self._significant_bits(longest) / self._entropy)


def _nearest_copy(symbols: Array, length: int, longest: int) -> int:
    """How far back the last `length` symbols have their nearest copy, or 0."""
    for _, distance in copies(symbols, len(symbols), WINDOW, length, longest):
        return distance
    return 0


def _replay_checks(after: int, end: int) -> Iterator[int]:
    """The positions `after` one and up to an `end` at which a replay is sought."""
    while True:
        next_doubling = max(1 << after.bit_length(), WINDOW)
        after = min(next_doubling, round_down(after, _REPLAY_EVERY) + _REPLAY_EVERY)
        if after > end:
            return
        yield after
