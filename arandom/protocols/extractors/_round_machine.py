"""The fast path of `GrowingRounds`, which gives the output of its `step` over whole arrays.

The machine alternates between two tasks. It stores input until the round is complete, and meanwhile
releases the last round's bits. Then it runs the job that sorts and extracts the round. A long job
takes several calls of `advance`, during which the machine is `busy` and reads nothing.

A context is held as a number: its symbols are the digits in base d, the oldest first.
"""

from collections.abc import Generator

import numpy as np

from arandom import _kernels
from arandom.models._alphabet import Array
from arandom.models._model import Model, order_of
from arandom.models._symbols import join
from arandom.protocols._machine import KERNEL_MAX_D, Machine

from ._round_extractor import NO_BITS, SLICE_COST, Job, RoundExtractor
from ._round_schedule import RoundSchedule

_kernel = _kernels.load("arandom.protocols.extractors._round_machine_kernel")

# Each round takes some time for every context. With the kernels and few contexts the early rounds
# are quick, so a short input may be given all in one call. Both numbers are tuned choices.
_FEW_CONTEXTS = 256
_LARGE_FIRST_CHUNK = 4096


class RoundsMachine(Machine):
    """One run of `GrowingRounds(source, schedule)`."""

    stops_at_limit = False

    def __init__(self, source: Model, schedule: RoundSchedule) -> None:
        self._schedule = schedule
        self._extractor = RoundExtractor(schedule, source.size)
        self._round = _RoundBuffer(source, schedule.first)
        self._read = 0  # the symbols in all earlier rounds, counted only until growth ends
        self._job: Job | None = None  # the extraction of `_round`, once that is complete
        self._job_bits: list[Array] = []  # what the job has made so far
        self._bits = NO_BITS  # all the bits of the last round
        self._released = 0  # how many of those are out
        if _kernel and self._round.contexts <= _FEW_CONTEXTS:
            self.first_chunk_size = _LARGE_FIRST_CHUNK

    @property
    def busy(self) -> bool:
        return self._job is not None

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        round_ = self._round
        used = round_.find_first_context(symbols)
        effort = 0
        outputs = []
        while effort < SLICE_COST and (self._job or used < len(symbols)):
            if self._job:
                effort += self._continue_job(self._job)
            else:
                used += round_.store(symbols[used:])
                if round_.filled == round_.length:
                    self._job = self._extract_round()
            released = self._schedule.released(len(self._bits), round_.filled, round_.length)
            if released > self._released:
                outputs.append(self._bits[self._released : released])
                self._released = released
        return used, join(outputs, NO_BITS.dtype)

    def take_unreleased(self) -> Array | None:
        unreleased = self._take_unreleased()
        return unreleased if len(unreleased) else None

    def drain(self, limit: int) -> Array:
        # The job stays in place when it is exhausted, so that later calls give nothing.
        if self._job is None:
            self._job = self._extract_round()
        outputs = [self._take_unreleased()]
        effort = 0
        for cost, bits in self._job:
            outputs.append(bits)
            effort += cost
            # An empty result would mean that the flush is complete, so a pause needs some bits.
            if effort >= SLICE_COST and any(map(len, outputs)):
                return join(outputs, NO_BITS.dtype)
        self._round.filled = 0
        return join(outputs, NO_BITS.dtype)

    def held(self, bits_per_symbol: float) -> float:
        return self._round.filled * bits_per_symbol + len(self._bits) - self._released

    def _take_unreleased(self) -> Array:
        unreleased = self._bits[self._released :]
        self._released = len(self._bits)
        return unreleased

    def _extract_round(self) -> Job:
        round_ = self._round
        if round_.order:
            symbols, sizes = yield from round_.sort_by_context()
        else:
            # All symbols follow the one context, so there is nothing to count or to sort.
            symbols = round_.symbols[: round_.filled]
            sizes = round_.follower_counts
            sizes[0] = round_.filled
        yield from self._extractor.extract(symbols, sizes)

    def _continue_job(self, job: Job) -> int:
        """Work for a time slice, and return the cost. If the job ends, begin the next round."""
        effort = 0
        for cost, bits in job:
            self._job_bits.append(bits)
            effort += cost
            if effort >= SLICE_COST:
                return effort
        self._bits = np.concatenate(self._job_bits)
        self._released = 0
        self._job = None
        self._job_bits = []

        round_ = self._round
        self._read = min(self._read + round_.filled, self._schedule.growth_ends(round_.contexts))
        round_.begin(self._schedule.length(self._read, round_.visited()))
        return effort


class _RoundBuffer:
    """The round that is being read, and the chain's place in it.

    A chain is sorted by counting. Each context's followers are counted as they arrive, and once the
    round is complete a second pass puts each symbol in its place.
    """

    def __init__(self, source: Model, length: int) -> None:
        self._source = source
        self.order = order_of(source)
        self.contexts: int = source.size**self.order
        self._route = _kernel.route if _kernel and source.size <= KERNEL_MAX_D else _route
        self._missing = self.order  # the symbols still to read before there is a first context
        self._context = 0
        self.follower_counts = np.empty(self.contexts, np.int64)
        self.begin(length)

    def begin(self, length: int) -> None:
        """Start an empty round of this length, in the context in which the last one ended."""
        self.length = length
        self.symbols = np.empty(length, self._source.dtype)
        self.filled = 0
        self._first_context = self._context
        if self.order:
            self.follower_counts.fill(0)

    def find_first_context(self, symbols: Array) -> int:
        """Read any of the stream's first `order` symbols, and return how many were used."""
        if not self._missing:
            return 0
        leading = symbols[: self._missing].tolist()
        for symbol in leading:
            self._context = self._context * self._source.size + symbol
        self._first_context = self._context
        self._missing -= len(leading)
        return len(leading)

    def store(self, symbols: Array) -> int:
        """Add as many symbols as the round has room for, and return their number."""
        taken = symbols[: self.length - self.filled]
        self.symbols[self.filled : self.filled + len(taken)] = taken
        self.filled += len(taken)
        if self.order:
            self._context = self._route(
                taken, self._source.size, self._context, self.follower_counts, None, None
            )
        return len(taken)

    def visited(self) -> int:
        """The number of contexts that have had a follower in this round."""
        return int(np.count_nonzero(self.follower_counts)) if self.order else 1

    def sort_by_context(self) -> Generator[tuple[int, Array], None, tuple[Array, Array]]:
        """A job that returns each context's followers in turn, and how many each context has.

        Every context but the present one loses its last follower. `_growing_rounds` says why.
        """
        sizes = np.maximum(self.follower_counts - 1, 0)
        sizes[self._context] = self.follower_counts[self._context]
        ends = sizes.cumsum()
        cursors = ends - sizes
        symbols = self.symbols[: self.filled]
        followers = np.empty(ends[-1], symbols.dtype)
        context = self._first_context
        for begin in range(0, len(symbols), SLICE_COST):
            part = symbols[begin : begin + SLICE_COST]
            context = self._route(part, self._source.size, context, cursors, ends, followers)
            yield len(part), NO_BITS
        return followers, sizes


def _route(
    symbols: Array, d: int, context: int, cursors: Array, ends: Array | None, out: Array | None
) -> int:
    """Follow the chain from `context` through `symbols`, and return the context reached.

    Each symbol adds one to the cursor of the context that it follows, so cursors that begin at zero
    count the followers. With `ends` and `out`, the symbol is first put into `out` at that cursor.
    It is dropped if the cursor has come to the context's end, as a last follower must be.
    """
    for symbol in symbols.tolist():
        if out is not None and ends is not None and cursors[context] < ends[context]:
            out[cursors[context]] = symbol
        cursors[context] += 1
        context = (context * d + symbol) % len(cursors)
    return context
