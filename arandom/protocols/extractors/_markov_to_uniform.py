"""Elias's extractor (§4.4) for a Markov chain, after Blum and Zhou and Bruck (arXiv:1012.5339).

A *context* is the last `order` symbols, and its *followers* are the symbols that came right after
it. The followers of one context are independent, so each context fills a block of its own, and
§4.4 turns that block into uniform digits.

The trap is that a block may not be emitted as soon as it is full. Its last symbol decides where
the chain goes, and with that which block fills next, so the order of the blocks would give that
symbol away. A full block therefore waits until the chain has come back to its context. Then every
rearrangement of the block is equally likely, and the block is *released*.

For the same reason the flush leaves out the last symbol of every block but the current context's.

A context is held as a number: its symbols are the digits in base d, the oldest first.
"""

import math
from typing import NamedTuple

import numpy as np

from arandom import _kernels
from arandom._arguments import brief
from arandom._errors import TooLarge
from arandom.models._alphabet import Array
from arandom.models._distribution import Distribution, tables
from arandom.models._model import Model
from arandom.models._unknown import Markov
from arandom.protocols._blocks import MAX_HELD, stall_limit
from arandom.protocols._machine import KERNEL_MAX_D, Machine
from arandom.protocols._protocol import Protocol, Word, traits
from arandom.protocols._stop_safety import StopSafety
from arandom.protocols.metrics._figure import Figure
from arandom.protocols.paper._4_4_arbitrary_to_uniform import (
    ArbitraryToUniform,
    block_latency,
    extract,
    extractor,
)

_kernel = _kernels.load("arandom.protocols.extractors._markov_to_uniform_kernel")

# The states are searched for exact figures only if all blocks together hold at most this many bits.
_SMALL_STATE_BITS = 12


class _State(NamedTuple):
    missing: int  # the symbols still to read before there is a first context
    context: int
    blocks: tuple[tuple[int, Word], ...]  # for each context, its block's full length and symbols


class MarkovToUniform(Protocol):
    """An extractor from a Markov chain with unknown probabilities to fair symbols.

    If each symbol depends on those before it, `ArbitraryToUniform` is not exact. But call the last
    `order` symbols the *context*. The symbols that follow one context are independent. So this
    protocol fills a block for each context, and extracts from each block as `ArbitraryToUniform`
    does. The share of the entropy that is lost falls as log(k)/k. A full block is emitted only when
    the chain comes back to its context, or the order of the blocks would give its last symbol away.

    It is not stop-safe, except at order 0. But its input may end or fail anywhere, and what has
    come out is still exact. See "Stopping" in the manual's guarantees.

    The arguments `d`, `c`, `order` and `k` are kept as attributes.

    Args:
        d: The number of different input symbols, at least 2. The source is `Markov(d, order)`.
        c: The number of different output symbols, at least 2. The target is `uniform(c)`.
        order: How many earlier symbols the next one may depend on, from 0 to 20.
        k: The length of each context's blocks, in input symbols, at least 2.
        first: The length of each context's first block, as for `ArbitraryToUniform`.

    Raises:
        TypeError: An argument is not an integer.
        ValueError: An argument is out of range, or no block of `k` has `c` rearrangements. Or
            `d**order * k` is above `2**25`, or `k * log2(d)` is above `2**18`.

    Examples:
        >>> import arandom as ar
        >>> from arandom.protocols import ArbitraryToUniform, MarkovToUniform
        >>> sticky = ar.MarkovChain([[3, 1], [1, 2]], start=0)
        >>> ar.verify(ArbitraryToUniform(2, 2, k=4), depth=12, source=sticky).ok
        False
        >>> ar.verify(MarkovToUniform(2, 2, order=1, k=4), depth=12, source=sticky).ok
        True
    """

    def __init__(self, d: int, c: int, order: int, k: int, *, first: int | None = None) -> None:
        self._elias = ArbitraryToUniform(d, c, k, first=first)
        self.source = Markov(d, order)
        self.target = self._elias.target
        self.d = self._elias.d
        self.c = self._elias.c
        self.k = self._elias.k
        self.order = self.source.order
        self._contexts: int = self.d**self.order
        if self._contexts * self.k > MAX_HELD:
            raise TooLarge(
                f"d**order * k must be at most {MAX_HELD:,}, got {brief(self._contexts)} "
                f"contexts with blocks of {k}; use a lower order or a smaller k"
            )
        self.start = _State(self.order, 0, (self._elias.start,) * self._contexts)

    def step(self, state: _State, symbol: int) -> tuple[_State, Word]:
        symbol = self._symbol(symbol)
        entered = (state.context * self.d + symbol) % self._contexts
        if state.missing:
            return _State(state.missing - 1, entered, state.blocks), ()

        # The symbol joins the block of the context that the chain leaves.
        blocks = list(state.blocks)
        length, block = blocks[state.context]
        blocks[state.context] = (length, (*block, symbol))

        # The block of the context that it enters is released, if it is full.
        length, block = blocks[entered]
        if len(block) < length:
            return _State(0, entered, tuple(blocks)), ()
        blocks[entered] = (min(2 * length, self.k), ())
        return _State(0, entered, tuple(blocks)), extract(block, self.c)

    def flush(self, state: _State) -> Word:
        """Return the output of the blocks that are still held when the input ends.

        Every block but the current context's loses its last symbol, which keeps the output exact.

        Args:
            state: The state after the last symbol.
        """
        outputs: list[int] = []
        for context, (_, block) in enumerate(state.blocks):
            usable = block if context == state.context else block[:-1]
            outputs += extract(usable, self.c)
        return tuple(outputs)

    @property
    def stop_safe(self) -> bool:
        """False, except at order 0.

        The moment at which one block came out tells where the chain was, and so something of the
        next block.
        """
        return not self.order

    @property
    def _stop_safety(self) -> StopSafety:
        """Only `fair_pace` is broken. The input may end anywhere, and what came is still exact."""
        return StopSafety(fair_pace=self.stop_safe)

    @property
    def capacity(self) -> Figure:
        """The memory in bits: log2 of the number of states, or an upper bound if they are many."""
        if self._may_be_small:
            return super().capacity
        # Unlike a block of §4.4, one that waits here can be full, which gives it at most d + 1
        # times the states. The product is only a bound, since not every combination can occur.
        per_block = self._elias.capacity + math.log2(self.d + 1)
        return Figure(self._contexts * per_block + math.log2(self._contexts + 1), "upper bound")

    @property
    def _may_be_small(self) -> bool:
        return self._contexts * self.k * math.log2(self.d) <= _SMALL_STATE_BITS

    def _efficiency(self, source: Distribution) -> Figure:
        return self._elias.efficiency(source)

    def _latency(self, source: Distribution) -> Figure:
        # From empty blocks, the first output waits for the busiest context.
        busiest_share = float(tables(source).floats.max()) ** self.order
        return Figure(block_latency(self.c, self.k, source) / busiest_share, "estimate")

    def _stall_limit(self, model: Model) -> float:
        # All the contexts' blocks may fill up before any is released. This allows twice that.
        return stall_limit(model, self.k) + 2 * self._contexts * self.k

    def _machine(self) -> Machine:
        return _MarkovMachine(self) if self.order else traits(self._elias).machine()

    def __repr__(self) -> str:
        first_length = self._elias.start[0]
        first = f", first={first_length}" if first_length < self.k else ""
        return f"MarkovToUniform({self.d}, {self.c}, {self.order}, {self.k}{first})"


class _MarkovMachine(Machine):
    """The fast path for an order of at least 1. Each array has an entry or row for each context."""

    def __init__(self, protocol: MarkovToUniform) -> None:
        self._protocol = protocol
        self._extractor = extractor(protocol.d, protocol.c, protocol.k)
        self._route = _kernel.route if _kernel and protocol.d <= KERNEL_MAX_D else _route
        self._missing = protocol.order  # the symbols still to read before there is a first context
        self._context = 0
        self._next_to_flush = 0

        contexts = len(protocol.start.blocks)
        first_length, _ = protocol.start.blocks[0]
        self._blocks = np.empty((contexts, protocol.k), protocol.source.dtype)
        self._filled = np.zeros(contexts, np.int64)
        self._lengths = np.full(contexts, first_length, np.int64)
        # This is each context with its oldest symbol dropped and a 0 appended. Adding a symbol to
        # it gives the next context without a division.
        self._shifted = (np.arange(contexts, dtype=np.int64) * protocol.d) % contexts

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        leading = symbols[: self._missing].tolist()
        for symbol in leading:
            self._context = int(self._shifted[self._context]) + symbol
        self._missing -= len(leading)
        used, self._context, released, sizes = self._route(
            symbols[len(leading) :],
            self._context,
            self._shifted,
            self._blocks,
            self._filled,
            self._lengths,
        )
        return len(leading) + used, self._extractor.feed(released, sizes.cumsum())

    def drain(self, limit: int) -> Array:
        # An empty result would mean that the flush is complete, so go on until a block gives some.
        outputs = np.empty(0, self._protocol.target.dtype)
        while not len(outputs) and self._next_to_flush < len(self._filled):
            context = self._next_to_flush
            usable = int(self._filled[context])
            if context != self._context:
                usable -= 1
            if usable > 1:
                ends = np.array([usable], np.int64)
                outputs = self._extractor.feed(self._blocks[context, :usable], ends)
            self._filled[context] = 0
            self._next_to_flush = context + 1
        return outputs

    def held(self, bits_per_symbol: float) -> float:
        return int(self._filled.sum()) * bits_per_symbol


def _route(
    symbols: Array, context: int, shifted: Array, blocks: Array, filled: Array, lengths: Array
) -> tuple[int, int, Array, Array]:
    """Put symbols into their contexts' blocks, and update `blocks`, `filled` and `lengths`.

    It returns how many symbols were used, the context reached, the released blocks joined into one
    array, and their sizes.

    Contexts tend to fill at the same time, so a few symbols can release a great many. It therefore
    stops once it has released as many symbols as it was given. That keeps the time of a call, with
    the extraction that follows, in proportion to its input.
    """
    k = blocks.shape[1]
    released = [symbols[:0]]  # The empty array lets them be joined even if there is no block.
    sizes = []
    total_released = 0
    used = 0
    for symbol in symbols.tolist():
        used += 1
        blocks[context, filled[context]] = symbol
        filled[context] += 1
        context = int(shifted[context]) + symbol
        length = int(lengths[context])
        if length == filled[context]:
            released.append(blocks[context, :length].copy())
            sizes.append(length)
            filled[context] = 0
            lengths[context] = min(2 * length, k)
            total_released += length
            if total_released >= len(symbols):
                break
    return used, context, np.concatenate(released), np.array(sizes, np.int64)
