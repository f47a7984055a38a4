"""The default extractor: two levels with pooled ranks, in rounds that grow with the stream.

A round is sorted by context (Zhou and Bruck's Algorithm A, arXiv:1012.5339), and its bits are paid
out evenly while the next round is read. `docs/two-level.md` proves it exact and stop-safe.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..._alphabet import Array
from ..._distribution import Distribution, uniform
from ..._models import Model, order_of
from ..._symbols import join
from .._2_1_protocol import Protocol, Word
from .._4_4_arbitrary_to_uniform import block_latency
from .._arithmetic.pooling import COIN_BLOCK, KEPT_BITS, RankPool, rank_pool
from .._blocks import patience
from .._figures import simulation
from .._figures.figure import Figure
from .._machines.machine import Machine

_kernel = _kernels.load("arandom.protocols._compiled.contexts_kernel")
_SLICE = 1 << 16  # symbols of the cheapest work that are done between two pauses
_NOTHING: Array = np.empty(0, np.uint8)


@dataclass(frozen=True)
class Plan:
    """The sizes of an extractor, in symbols."""

    k: int  # of a block of §4.4
    long: int  # from here on, a context's symbols get two levels instead
    first: int
    plateau: int  # for each context in use: where rounds stop doubling
    instalment: int  # between two payments
    sprint: int = 0  # up to here, rounds more than double
    longest: int = 3072 * COIN_BLOCK
    coin_block: int = COIN_BLOCK
    kept: int = KEPT_BITS

    def length(self, read: int, visited: int) -> int:
        """Of the round after `read` symbols, if the last one met so many contexts."""
        early = 4 * read if read < self.sprint else self.first + read
        # A reader is one round behind, so a sixth leaves it six sevenths of what was read.
        length = min(early, visited * self.plateau + read // 6, max(self.longest, visited * self.k))
        length = max(length, visited * min(visited // 8, 16))  # a context yields nothing from few
        return length - length % self.instalment if length > self.instalment else length

    def due(self, total: int, filled: int, length: int) -> int:
        """How many of the last round's bits are out, this far into the next round."""
        instalments = -(-length // self.instalment)
        return -(-total * min(filled // self.instalment + 1, instalments) // instalments)


class _State(NamedTuple):
    read: int  # before this round, up to where rounds grow no more
    length: int
    symbols: Word  # the `order` before the round, and the round so far
    bits: Word  # the last round's


class PooledRounds(Protocol):
    """From independent symbols or a Markov chain, of any probabilities, to fair bits."""

    def __init__(self, source: Model, plan: Plan) -> None:
        self.source, self.target, self.plan = source, uniform(2), plan
        self.order = order_of(source)
        self.contexts: int = source.size**self.order
        self.longest = max(plan.longest, self.contexts * max(plan.k, 16))
        self.start = _State(0, plan.first, (), ())

    def step(self, state: _State, symbol: int) -> tuple[_State, Word]:
        read, length, symbols, bits = state
        symbols += (self._symbol(symbol),)
        filled, paid = max(len(symbols) - self.order, 0), self._paid(state)
        if filled < length:
            due = self.plan.due(len(bits), filled, length)
            return _State(read, length, symbols, bits), bits[paid:due]
        bits, visited = self._extract(symbols)
        read = min(read + length, 6 * self.longest)
        state = _State(read, self.plan.length(read, visited), symbols[length:], bits)
        return state, bits[: self._paid(state)]

    def flush(self, state: _State) -> Word:
        return state.bits[self._paid(state) :] + self._extract(state.symbols)[0]

    def _paid(self, state: _State) -> int:
        return self.plan.due(len(state.bits), max(len(state.symbols) - self.order, 0), state.length)

    def _extract(self, symbols: Word) -> tuple[Word, int]:
        """A round's bits, and the number of contexts that it met."""
        order = self.order
        followers: dict[Word, list[int]] = {}
        for place in range(order, len(symbols)):
            followers.setdefault(symbols[place - order : place], []).append(symbols[place])
        # With the last exit from every other context fixed, all rearrangements are paths too.
        current = symbols[len(symbols) - order :]
        kept = [seen if key == current else seen[:-1] for key, seen in sorted(followers.items())]
        flat = np.array([symbol for seen in kept for symbol in seen], self.source.dtype)
        pool = RankPool(self.plan.coin_block, self.plan.kept)
        work = _Work(self, pool).on_contexts(flat, np.array(list(map(len, kept)), np.int64))
        return tuple(bit for _, bits in work for bit in bits.tolist()), len(followers)

    @property
    def stop_safe(self) -> bool:
        return True

    @property
    def _may_be_small(self) -> bool:
        return False

    @property
    def capacity(self) -> Figure:
        words = 2 * (self.longest + self.order + 1) * math.log2(self.source.size)
        return Figure(words + math.log2(6 * self.longest**2), "upper bound")

    def _efficiency(self, source: Distribution) -> Figure:
        # One context's share of a longest round, as if all were equally busy.
        count = self.longest // self.contexts
        symbols = simulation.sample(source, count * -(-_SLICE // count), 0)
        work, sizes = _Work(self), np.full(len(symbols) // count, count)
        made = sum(len(bits) for _, bits in work.on_contexts(symbols, sizes))
        return Figure(made / (simulation.information(source, symbols) or 1), "estimate")

    def _latency(self, source: Distribution) -> Figure:
        return super()._latency(source) if self.order else block_latency(2, self.plan.k, source)

    def _patience(self, model: Model) -> float:
        return patience(model, self.plan.k) + (2 * self.longest if self.order else 0)

    def _machine(self) -> Machine:
        return _RoundsMachine(self)

    def __repr__(self) -> str:
        return f"PooledRounds({self.source})"


_Steps = Iterator[tuple[int, Array]]  # each step's cost, of which _SLICE make a turn, and its bits


class _Work:
    """The extraction of a sorted round, in steps short enough not to hold up an event loop."""

    def __init__(self, protocol: PooledRounds, pool: RankPool | None = None) -> None:
        self._plan, self._d = plan, d = protocol.plan, protocol.source.size
        most = max(plan.k, plan.longest // plan.coin_block)
        self._pool = pool or rank_pool(d, most, plan.coin_block, plan.kept)
        self._cost = 1 + int(plan.k * math.log2(d)) // 1024  # a rank's arithmetic is quadratic

    def on_contexts(self, symbols: Array, sizes: Array) -> _Steps:
        """`symbols` holds each context's followers in turn, as many as `sizes` say."""
        done = begin = 0
        if len(symbols) >= self._plan.long:
            ends = sizes.cumsum()
            for index in np.flatnonzero(sizes >= self._plan.long).tolist():
                start, end = int(ends[index] - sizes[index]), int(ends[index])
                yield from self._on_short(symbols[begin:start], sizes[done:index])
                yield from self._on_one(symbols[start:end], 0, self._d)
                done, begin = index + 1, end
        yield from self._on_short(symbols[begin:], sizes[done:])
        yield 0, self._pool.empty()

    def _on_one(self, symbols: Array, low: int, size: int) -> _Steps:
        """The `size` letters from `low` on become a tree of coins, while sequences stay long."""
        plan, half = self._plan, size // 2
        if not half:
            return
        if len(symbols) < plan.long:
            yield from self._on_short(symbols, np.array([len(symbols)]))
            return
        lows, highs = [], []
        for begin in range(0, len(symbols), plan.longest):
            part = symbols[begin : begin + plan.longest]
            high = part.view(bool) if self._d == 2 else part >= low + half
            yield len(part), self._pool.flips(high.view(np.uint8))
            for at in range(0, len(part) if size > 2 else 0, _SLICE):
                lows.append(part[at : at + _SLICE].compress(~high[at : at + _SLICE]))
                highs.append(part[at : at + _SLICE].compress(high[at : at + _SLICE]))
                yield _SLICE, _NOTHING
        if lows:
            yield from self._on_one(np.concatenate(lows), low, half)
            yield from self._on_one(np.concatenate(highs), low + half, size - half)

    def _on_short(self, symbols: Array, sizes: Array) -> _Steps:
        if not len(symbols):
            return
        ends, step = _block_ends(sizes, self._plan.k), max(_SLICE // self._cost, 1)
        if len(symbols) <= step:
            yield len(symbols) * self._cost, self._pool.blocks(symbols, ends)
            return
        bounds = ends.searchsorted(np.arange(0, len(symbols) + step, step), "right").tolist()
        for index, begin in enumerate(range(0, len(symbols), step)):
            within = ends[bounds[index] : bounds[index + 1]] - begin
            yield _SLICE, self._pool.blocks(symbols[begin : begin + step], within)


def _block_ends(sizes: Array, k: int) -> Array:
    """Where blocks end, if sequences of these sizes are each cut into blocks of at most k."""
    if len(sizes) == 1:
        size = int(sizes[0])
        return np.array([*range(k, size, k), size], np.int64)
    ends: Array = sizes.cumsum()
    if ends[-1] <= k or sizes.max() <= k:
        return ends[sizes > 0]
    counts = -(-sizes // k)
    shifts = ends - sizes - k * (counts.cumsum() - counts)
    cuts = k * np.arange(1, counts.sum() + 1) + shifts.repeat(counts)
    return np.asarray(np.minimum(cuts, ends.repeat(counts)))


class _RoundsMachine(Machine):
    def __init__(self, protocol: PooledRounds) -> None:
        self._protocol, self._plan, self._work = protocol, protocol.plan, _Work(protocol)
        self._route = _kernel.route if _kernel and protocol.source.size <= 1 << 16 else _route
        self._missing, self._context = protocol.order, 0
        self._read, self._visited = 0, 1
        self._job: _Steps | None = None
        self._parts: list[Array] = []
        self._begin_round(self._plan.first, _NOTHING)

    def _begin_round(self, length: int, bits: Array) -> None:
        protocol, self._first_context = self._protocol, self._context
        self._symbols, self._filled = np.empty(length, protocol.source.dtype), 0
        self._counts = np.zeros(protocol.contexts, np.int64)
        self._bits, self._paid = bits, 0

    @property
    def busy(self) -> bool:
        return self._job is not None

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        used, effort, outputs = self._find_first_context(symbols), 0, []
        while effort < _SLICE and (self._job or used < len(symbols)):
            if self._job:
                effort += self._go_on()
            else:
                used += self._store(symbols[used:])
            due = self._plan.due(len(self._bits), self._filled, len(self._symbols))
            if due > self._paid:
                outputs.append(self._bits[self._paid : due])
                self._paid = due
        return used, join(outputs, _NOTHING.dtype)

    def drain(self, limit: int) -> Array:
        if len(rest := self._bits[self._paid :]):
            self._paid = len(self._bits)
            return rest
        self._job = self._job or self._sort_and_extract()
        for _, bits in self._job:
            if len(bits):
                return bits
        self._filled = 0
        return _NOTHING

    def held(self, bits_per_symbol: float) -> float:
        return self._filled * bits_per_symbol + len(self._bits) - self._paid

    def _find_first_context(self, symbols: Array) -> int:
        if not self._missing:
            return 0
        leading = symbols[: self._missing].tolist()
        for symbol in leading:
            self._context = self._first_context = (
                self._context * self._protocol.source.size + symbol
            )
        self._missing -= len(leading)
        return len(leading)

    def _store(self, symbols: Array) -> int:
        taken = symbols[: len(self._symbols) - self._filled]
        self._symbols[self._filled : self._filled + len(taken)] = taken
        self._filled += len(taken)
        if self._protocol.order:
            size = self._protocol.source.size
            self._context = self._route(taken, size, self._context, self._counts, None, None)
        if self._filled == len(self._symbols):
            self._job = self._sort_and_extract()
        return len(taken)

    def _go_on(self) -> int:
        """Work on the finished round for up to a turn, and return the cost."""
        assert self._job
        effort = 0
        for cost, bits in self._job:
            self._parts.append(bits)
            if (effort := effort + cost) >= _SLICE:
                return effort
        bits, self._parts, self._job = np.concatenate(self._parts), [], None
        self._read = min(self._read + self._filled, 6 * self._protocol.longest)
        self._begin_round(self._plan.length(self._read, self._visited), bits)
        return effort

    def _sort_and_extract(self) -> _Steps:
        symbols, sizes = self._symbols[: self._filled], self._counts
        if not self._protocol.order:
            sizes[0] = self._filled
            yield from self._work.on_contexts(symbols, sizes)
            return
        self._visited, current = int(np.count_nonzero(sizes)), sizes[self._context]
        sizes = np.maximum(sizes - 1, 0)
        sizes[self._context] = current
        ends = sizes.cumsum()
        cursors, context = ends - sizes, self._first_context
        routed = np.empty(ends[-1], symbols.dtype)
        for begin in range(0, len(symbols), _SLICE):
            part = symbols[begin : begin + _SLICE]
            context = self._route(part, self._protocol.source.size, context, cursors, ends, routed)
            yield len(part), _NOTHING
        yield from self._work.on_contexts(routed, sizes)


def _route(
    symbols: Array, d: int, context: int, cursors: Array, ends: Array | None, out: Array | None
) -> int:
    """Move each symbol's context's cursor on, and return the context reached.

    With `out`, the symbol is put at the cursor, unless that has come to its context's end.
    """
    for symbol in symbols.tolist():
        if out is not None and ends is not None and cursors[context] < ends[context]:
            out[cursors[context]] = symbol
        cursors[context] += 1
        context = (context * d + symbol) % len(cursors)
    return context
