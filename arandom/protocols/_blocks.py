"""Protocols that read a block of symbols, emit a word for it and start again.

Many constructions are only a function from a block to a word. `BlockProtocol` makes a protocol of
such a function: it collects the blocks, flushes a short last one, and has a machine that hands
over many blocks at once, so that NumPy or a kernel can work on them together.
"""

import math
from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from arandom._arguments import brief, integer
from arandom._errors import TooLarge
from arandom._integers import round_down
from arandom.models._alphabet import Array
from arandom.models._model import Known, Model
from arandom.protocols.metrics._figure import Figure

from ._machine import Machine
from ._protocol import Protocol, Word

# The protocols' docstrings state these two limits. The first bounds the size of a block taken as a
# number, since the arithmetic on it takes quadratic time. The second bounds memory: it is the most
# symbols in the blocks of all of a Markov chain's contexts together.
MAX_BLOCK_BITS = 1 << 18
MAX_HELD = 1 << 25

# A source counts as stuck after this many symbols, blocks and bits of entropy without output.
# They are generous margins, not derived bounds. Larger ones would only delay the error.
_MIN_STALL_SYMBOLS = 1 << 20
_STALL_BLOCKS = 128
_STALL_BITS = 4096

# A block protocol that works on whole arrays handles this many symbols without holding up a loop.
LARGE_FIRST_CHUNK = 1 << 14

# 2^11 is the first power of two above `MAX_SOLVED_STATES`, the most states that are ever solved.
_SMALL_STATE_BITS = 11

# The length that the current block is to reach, and its symbols so far.
_State = tuple[int, Word]


def block_length(k: int, d: int, least: int = 1, most_bits: int = MAX_BLOCK_BITS) -> int:
    """Check and return the argument `k`, the length of a block over an alphabet of `d` symbols."""
    k = integer("k", k, least)
    longest = int(most_bits / math.log2(d))
    if k > longest:
        raise TooLarge(
            f"k must be at most {longest:,} here, so that a block's numbers fit in "
            f"{most_bits:,} bits, got {brief(k)}; use a smaller k, or ar.convert()"
        )
    return k


def stall_limit(model: Model, block: int) -> float:
    """Return `Protocol._stall_limit` for a protocol that reads `block` symbols between outputs."""
    # A source that is known hardly ever to vary needs many symbols to bring any entropy.
    bits_per_symbol = model.entropy if isinstance(model, Known) else 1
    to_bring_entropy = _STALL_BITS / bits_per_symbol if bits_per_symbol else 0
    return max(_MIN_STALL_SYMBOLS, _STALL_BLOCKS * block, to_bring_entropy)


class BlockProtocol(Protocol):
    """A protocol that emits one word, which may be empty, for each block of `k` symbols.

    A subclass sets `source`, `target`, `k` and `start = (k, ())`, and defines `_emit`. For speed it
    may override `_emit_rows`. If `start` has a smaller length, the blocks double from there up to
    `k`, so that the first output comes early; such a subclass must bring its own machine.

    It claims to be stop-safe. Blocks end at fixed places, so timing reveals only the lengths of the
    words. A subclass whose words are not uniform, given their lengths, must withdraw that claim.
    """

    k: int
    _first_chunk = Machine.first_chunk_size  # A subclass whose `_emit_rows` is quick may raise it.

    @abstractmethod
    def _emit(self, block: Word) -> Word:
        """Return the word for a whole block, or for a shorter last one."""

    def _emit_rows(self, blocks: Array) -> Array:
        """Return the words for all rows of a matrix of blocks, joined in one array."""
        words = (self._emit(tuple(block)) for block in blocks.tolist())
        return np.array([symbol for word in words for symbol in word], self.target.dtype)

    def step(self, state: _State, symbol: int) -> tuple[_State, Word]:
        length, block = state
        block += (self._symbol(symbol),)
        if len(block) < length:
            return (length, block), ()
        next_length = min(2 * length, self.k)
        return (next_length, ()), self._emit(block)

    def flush(self, state: _State) -> Word:
        """Return the output of the unfinished block, if the protocol has any for a shorter one.

        Args:
            state: The state after the last symbol.
        """
        _, block = state
        return self._emit(block) if block else ()

    @property
    def stop_safe(self) -> bool:
        """True: blocks end at fixed places, and an output's length says nothing of its values."""
        return True

    @property
    def capacity(self) -> Figure:
        """The memory in bits: log2 of the number of unfinished blocks, which are the states."""
        d = self.source.size
        length, _ = self.start
        states = 0
        while True:
            # Every unfinished block is a state, and there are 1 + d + ... + d^(length - 1).
            states += (d**length - 1) // (d - 1)
            if length == self.k:
                return Figure(math.log2(states))
            length = min(2 * length, self.k)

    @property
    def _restarts(self) -> bool:
        # Blocks that grow never return to their first length.
        first_length, _ = self.start
        return bool(first_length == self.k)

    @property
    def _may_be_small(self) -> bool:
        # The blocks that lack one symbol are d^(k - 1) states by themselves.
        return (self.k - 1) * math.log2(self.source.size) < _SMALL_STATE_BITS

    def _stall_limit(self, model: Model) -> float:
        return stall_limit(model, self.k)

    def _state_name(self, state: _State, path: str) -> str:
        return path

    def _machine(self) -> Machine:
        return _BlockMachine(self, self._emit_rows, self._first_chunk)


class _BlockMachine(Machine):
    """Runs a protocol whose blocks all have the length `k`. It reads all that it is offered."""

    stops_at_limit = False

    def __init__(
        self, protocol: BlockProtocol, emit_rows: Callable[[Array], Array], first_chunk: int
    ) -> None:
        self.first_chunk_size = first_chunk
        self._protocol = protocol
        self._emit_rows = emit_rows
        self._unfinished = np.empty(0, protocol.source.dtype)

    def advance(self, symbols: Array, limit: int) -> tuple[int, Array]:
        k = self._protocol.k
        pending = symbols
        if len(self._unfinished):
            pending = np.concatenate([self._unfinished, symbols])
        in_whole_blocks = round_down(len(pending), k)
        # A view would keep the whole array alive, and would change if the caller reused it.
        self._unfinished = pending[in_whole_blocks:].copy()
        if not in_whole_blocks:
            return len(symbols), np.empty(0, self._protocol.target.dtype)
        return len(symbols), self._emit_rows(pending[:in_whole_blocks].reshape(-1, k))

    def drain(self, limit: int) -> Array:
        last_block = self._unfinished
        self._unfinished = last_block[:0]
        if not len(last_block):
            return np.empty(0, self._protocol.target.dtype)
        return self._emit_rows(last_block[np.newaxis, :])

    def held(self, bits_per_symbol: float) -> float:
        return len(self._unfinished) * bits_per_symbol
