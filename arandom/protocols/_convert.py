"""The choice of a protocol for a source and a target.

A conversion has up to two stages. The first makes uniform symbols, unless the source is uniform
already: an *extractor* makes exact bits from a biased source or a Markov chain, and a *conditioner*
hashes a `MinEntropy` source to bytes. The second makes the target from those uniform symbols, by
regrouping digits where that loses nothing, and otherwise with the recycler. An *eager*
conversion has the same two stages, in forms that do not wait for a block or a full state.

Every size in this module is a tuned choice. Another value would change the output, the speed and
the share of entropy that is lost, but the output would be just as exact.
"""

import math

from arandom._errors import TooLarge
from arandom.models._chain import MarkovChain
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import (
    AnyTarget,
    Known,
    Model,
    as_known,
    is_uniform,
    order_of,
    require_model,
)
from arandom.models._unknown import Markov, MinEntropy

from ._blocks import MAX_BLOCK_BITS, MAX_HELD
from ._machine import KERNEL_MAX_D
from ._protocol import Protocol, require_two_symbols
from .arithmetic._bucket_tables import MAX_WORDS
from .conditioners._sha256 import Sha256
from .extractors._eager import Eager, require_independent
from .extractors._growing_rounds import GrowingRounds
from .extractors._round_schedule import RoundSchedule
from .paper._4_1_uniform_to_uniform import UniformToUniform
from .samplers._interleaved_recycler import InterleavedRecycler
from .samplers._recycler import NarrowRecycler, Recycler
from .samplers._recycler_machine import KERNEL_BITS

# Alphabets whose symbols do not fit a machine word are left to the recycler, which is quicker.
# It would wait for spare bits, so an eager conversion regroups a whole key too.
_LARGEST_REGROUPED = 1 << 64
_LARGEST_EAGERLY_REGROUPED = 1 << 65536

# The extractor's first round is short, so that the first output comes early.
_FIRST_ROUND = 16
# Its blocks (§4.4) have these lengths. Longer ones lose less, and take longer for each symbol.
_BINARY_BLOCK = 2048
_LONGEST_BLOCK = 8192
# For a source with fewer bits a symbol than this, blocks are stretched by up to this factor.
_LOW_ENTROPY = 0.25
_MOST_STRETCH = 64
# A chain's blocks are at most this large when taken as numbers, and at least this long.
_MARKOV_BLOCK_BITS = 1 << 14
_SHORTEST_MARKOV_BLOCK = 16
# A batch of a chain's bits is released after each run of this many symbols.
_MARKOV_BATCH = 16
# A chain with more contexts than this gets a first round of twice the length.
_FEW_CONTEXTS = 4
# A chain's rounds more than double until it has read this many times its first round.
_RAMP_UP_IN_FIRST_ROUNDS = 8
# From about this many blocks on, two levels lose no more than the blocks would. A block counts
# here for at most `_BINARY_BLOCK` symbols.
_BLOCKS_FOR_TWO_LEVELS = 8


def convert(source: Model, target: AnyTarget, *, eager: bool = False) -> Protocol:
    """Choose the best protocol from one model to another.

    `ar.to` calls this with the model of a stream. Call it yourself to convert symbols that you
    already have, or to see what a conversion costs.

    | Source | The protocol |
    |---|---|
    | uniform, where one size is a power of the other | regroups the digits, and loses nothing |
    | any other uniform | is a `Recycler` |
    | `Biased`, `Markov`, or other known weights | extracts fair bits, then goes on as above |
    | `MinEntropy` | hashes to bytes with SHA-256, then goes on as above |

    The same input gives the same output in every release.

    Args:
        source: The model of the input, which may be of any kind.
        target: What the output should follow: a `Distribution`, plain weights or a `MarkovChain`. A
            target with one possible outcome gives it once for each input symbol.
        eager: Whether to emit each symbol as early as possible, as `ar.to` explains. The first
            stage is then `Eager`, unless the digits need only be regrouped. The default is False.

    Returns:
        A protocol, which is exact unless the source is a `MinEntropy`.

    Raises:
        TypeError: `source` is no model, or `target` is none of those three.
        ValueError: The source is known to have no entropy, or the weights are bad. Or the source is
            past a limit: a chain has too high an order for its size, or a `MinEntropy` has under
            about 0.00008 bit a symbol. Or `eager` is given with a chain or a `MinEntropy`.

    Examples:
        >>> import arandom as ar
        >>> to_hex = ar.convert(ar.uniform(256), ar.uniform("0123456789abcdef"))
        >>> to_hex
        UniformToUniform(256, 16, 1)
        >>> to_hex.target.labels_of(to_hex.run([202, 254])).tolist()
        ['c', 'a', 'f', 'e']
        >>> routes = ar.convert(ar.uniform(256), {"a": 5, "b": 7, "c": 12})
        >>> routes.exact, round(routes.efficiency(), 4)
        (True, 1.0)
    """
    source = require_model("source", source)
    target = as_known("target", target)
    require_two_symbols("source", source)
    if eager:
        return _eager_conversion(source, target)
    if isinstance(source, MarkovChain):
        if not source.entropy:
            raise ValueError(f"source must have some entropy in the long run, got {source}")
        source = Markov(source.size, source.order, labels=source.labels)
    if is_uniform(source):
        return _from_uniform(source.size, target)
    if isinstance(source, MinEntropy):
        return _followed_by(Sha256(source), target)
    schedule = _markov_schedule(source) if order_of(source) else _independent_schedule(source)
    return _followed_by(GrowingRounds(source, schedule), target)


def _eager_conversion(source: Model, target: Known) -> Protocol:
    """Choose the protocol that holds the least back."""
    require_independent(source)
    if isinstance(target, MarkovChain):
        raise ValueError(f"an eager conversion makes independent symbols, got the chain {target}")
    is_fair = is_uniform(source)
    if is_fair and (direct := _regrouping(source.size, target, _LARGEST_EAGERLY_REGROUPED)):
        return direct
    to_bits = (is_fair and _regrouping(source.size, uniform(2))) or Eager(source)
    if is_uniform(target) and target.size == 2:
        return _followed_by(to_bits, target)
    from_bits = _regrouping(2, target, _LARGEST_EAGERLY_REGROUPED) or NarrowRecycler(target)
    return to_bits | from_bits


def _followed_by(first: Protocol, target: Known) -> Protocol:
    """Go on from a new protocol with uniform output to `target`."""
    if is_uniform(target) and target.size == first.target.size:
        first.target = target  # It has the same probabilities, and the caller's labels.
        return first
    return first | _from_uniform(first.target.size, target)


def _regrouping(d: int, target: Known, largest: int = _LARGEST_REGROUPED) -> Protocol | None:
    """The protocol that only regroups digits in base `d` into the target's, if that can be done."""
    if not is_uniform(target) or max(d, target.size) > largest:
        return None
    k = _lossless_block(d, target.size)
    if k is None:
        return None
    regrouping = UniformToUniform(d, target.size, k)
    regrouping.target = target  # It has the same probabilities, and the caller's labels.
    return regrouping


def _from_uniform(d: int, target: Known) -> Protocol:
    if regrouping := _regrouping(d, target):
        return regrouping
    if d > KERNEL_MAX_D:
        # The kernel cannot read these symbols, so nothing is gained by a state that fits its word.
        # The state gets that many bits on top of the room for one symbol.
        return Recycler(d, target, bits=d.bit_length() + KERNEL_BITS)
    if isinstance(target, Distribution) and _gains_by_interleaving(target):
        interleaved = InterleavedRecycler(d, target)
        # If the target has forced a wider state, it would run in Python, where nothing is gained.
        if interleaved.bits == KERNEL_BITS:
            return interleaved
    return Recycler(d, target)


def _gains_by_interleaving(target: Distribution) -> bool:
    """Whether the recycler's draws of `target` should rotate through three states."""
    if target.is_uniform:
        return False
    # Interleaving pays where a draw yields a single symbol, since no table could hold all pairs.
    # Its price is the input that waits in two more states. The less entropy an output has, the more
    # outputs that input is worth, so a target must have over one bit.
    one_symbol_a_draw = len(target.support) ** 2 > MAX_WORDS
    return one_symbol_a_draw and target.entropy > 1


def _lossless_block(d: int, c: int) -> int | None:
    """The k at which §4.1 only regroups digits, if one of the bases is a power of the other."""
    if c == 1:
        return None
    # The logarithms only guess the exponents, which are then checked in whole numbers.
    inputs_per_output = round(math.log(c, d))
    if d**inputs_per_output == c:
        return inputs_per_output
    outputs_per_input = round(math.log(d, c))
    if c**outputs_per_input == d:
        return 1
    return None


def _block_length(source: Model) -> int:
    """Choose the length of the extractor's blocks, as for independent symbols."""
    d = source.size
    # What a block loses is its counts of the symbols, of which d - 1 are free to vary.
    k = min(_BINARY_BLOCK * (d - 1), _LONGEST_BLOCK)
    if isinstance(source, Distribution) and source.entropy < _LOW_ENTROPY:
        # Such a block has few rearrangements, so it can be longer before its numbers get large.
        k = int(k / max(source.entropy / _LOW_ENTROPY, 1 / _MOST_STRETCH))
    k = min(k, int(MAX_BLOCK_BITS / math.log2(d)))
    # A single symbol has only one arrangement, and would yield nothing.
    return max(k, 2)


def _independent_schedule(source: Model) -> RoundSchedule:
    k = _block_length(source)
    return RoundSchedule(k, _two_level_threshold(k), first=min(_FIRST_ROUND, k), plateau=k, batch=k)


def _markov_schedule(source: Model) -> RoundSchedule:
    """Choose the extractor's sizes for a Markov chain, which fills one block for each context."""
    contexts = source.size ** order_of(source)
    k = min(
        _block_length(source) // 2,
        int(_MARKOV_BLOCK_BITS / math.log2(source.size)),
        MAX_HELD // contexts,
    )
    if k < _SHORTEST_MARKOV_BLOCK:
        raise TooLarge(
            f"source may have at most {MAX_HELD // _SHORTEST_MARKOV_BLOCK:,} contexts (n**order), "
            f"got {source}; use a lower order"
        )
    # Every round costs each context its counts, so a chain must get past its short rounds sooner.
    first_round = 2 * _FIRST_ROUND if contexts > _FEW_CONTEXTS else _FIRST_ROUND
    return RoundSchedule(
        k,
        _two_level_threshold(k),
        first=first_round,
        plateau=k // 2,
        batch=_MARKOV_BATCH,
        ramp_up=_RAMP_UP_IN_FIRST_ROUNDS * first_round,
    )


def _two_level_threshold(k: int) -> int:
    """Return the length from which a context's symbols get two levels in place of blocks of `k`."""
    return _BLOCKS_FOR_TWO_LEVELS * min(k, _BINARY_BLOCK)
