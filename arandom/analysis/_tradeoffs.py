"""Efficiency against state and latency, for every family that joins a source to a target.

Which families apply depends on the source:

- From a uniform source, the paper's §4.1 to §4.3 and the recycler lead straight to the target.
- From any other, an extractor makes uniform symbols. If those are not yet the target, a recycler
  follows it. `Eager` also serves a uniform source whose symbols are not simply a few bits each.
- `Interval` joins any known distribution to any other. `BoundedInterval` makes fair bits of any
  rational one, and counts as an extractor here.
- Only the recycler leads to a `MarkovChain`.
- Nothing exact can be made of a `MinEntropy` source, so it has no curves.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from arandom._arguments import brief
from arandom._errors import TooLarge
from arandom._pickles import public
from arandom.models._chain import MarkovChain
from arandom.models._distribution import Distribution
from arandom.models._model import Known, Model, as_known, is_uniform, order_of, require_model
from arandom.models._unknown import MinEntropy
from arandom.protocols import (
    ArbitraryToUniform,
    BoundedInterval,
    CoinToUniform,
    Eager,
    Family,
    Interval,
    MarkovToUniform,
    Peres,
    Recycler,
    TwoLevel,
    UniformToArbitrary,
    UniformToRational,
    UniformToUniform,
    VonNeumann,
)
from arandom.protocols._convert import convert
from arandom.protocols._family import members
from arandom.protocols._protocol import Protocol, require_two_symbols
from arandom.protocols.arithmetic._arrangements import count_classes
from arandom.protocols.arithmetic._digits import floor_log
from arandom.protocols.metrics._figure import Figure

# The most symbols of a source or a target. It is the limit of `analyze` in docs/guarantees.md.
MAX_SYMBOLS = 1 << 16

# The k at which each family is shown. More would give finer curves, and take longer.
_BLOCK_KS = [2, 4, 16, 64, 256, 1024]
_EAGER_KS = [*_BLOCK_KS, 1 << 20]
_TARGET_WORD_KS = [1, 2, 4, 8, 16, 32, 64]
_INTERVAL_KS = [1, 4, 16, 64]
_RECYCLER_BITS = [16, 24, 32, 48, 64]
_BOUNDED_INTERVAL_BITS = [4, 8, 16, 24, 32]
_TWO_LEVEL_COIN_KS = [4, 16, 64, 256, 1024, 4096]
_TWO_LEVEL_DIE_KS = [64, 256]
# `CoinToUniform` is only good at special k, and is shown at this many of them.
_COIN_POINTS = 8

# §4.2 and §4.3 work on classes of output words that have the same count of each symbol. A k with
# more classes than this is left out, so that a whole curve takes about a second.
_MAX_WORD_CLASSES = 20_000
# For the same reason, `Interval` is left out at a k where its numbers would have more bits.
_MAX_ROUND_BITS = 8192
# With irrational chances it tries the outcomes one by one, so it is left out if they are more.
_MAX_TRIED_OUTCOMES = 64
# `TwoLevel` gets no curve for a larger source, nor `CoinToUniform` for a coin with a larger total.
# Both are arbitrary, and below the protocols' own limits. Raising them adds curves, and work.
_MAX_TWO_LEVEL_SYMBOLS = 256
_MAX_COIN_TOTAL = 256

_NamedFamily = tuple[str, Family]
# The name of a family of extractors, the number of different symbols that it emits, and the family.
_ExtractorFamily = tuple[str, int, Family]


@public
@dataclass(frozen=True)
class Point:
    """The figures of one protocol, in the result of `ar.tradeoffs`.

    Attributes:
        k: The protocol's place in its family, which is usually the length of a block. For
            `Recycler` and `BoundedInterval` it is their `bits`. For the protocol that `ar.convert`
            picks it is None.
        efficiency: The entropy produced over the entropy consumed, in the long run.
        capacity: The protocol's memory in bits, which is log2 of its number of states.
        latency: How many symbols it reads, on average, before it emits one.
    """

    k: int | None
    efficiency: Figure
    capacity: Figure
    latency: Figure


@public
@dataclass(frozen=True)
class Tradeoffs:
    """The result of `ar.tradeoffs`: the figures of each construction at several sizes.

    Attributes:
        curves: A mapping from the name of each family to its points, in the order of rising k. A
            name such as `"Peres | Recycler"` stands for a composition.
        chosen: The protocol that `ar.convert` picks.
        chosen_point: The figures of that protocol.
    """

    curves: dict[str, list[Point]]
    chosen: Protocol
    chosen_point: Point


def tradeoffs(source: Model, target: Any, actual: Known | None = None) -> Tradeoffs:
    """Compare the constructions that lead from a source to a target, at several sizes.

    A larger block wastes less entropy, but needs more memory and waits longer for an output. Use
    this function if memory or delay matters to you, and you want to choose a protocol yourself. It
    gives the figures that the command `arandom analyze` shows.

    Args:
        source: The model of the input. Nothing exact can be made of a `MinEntropy`, so that gets no
            curves.
        target: What the output should follow: a `Distribution`, its weights or a `MarkovChain`.
        actual: The `Distribution` or `MarkovChain` on which to work out the figures. The default is
            `source`. If that leaves the probabilities unknown, you must pass them.

    Returns:
        A curve for each family of protocols that applies, and the choice of `ar.convert`.

    Raises:
        TypeError: `source` is not a model, or `target` is none of those three.
        ValueError: The source or the target has no entropy, or more than 65,536 symbols. Or
            `actual` is needed and missing, or does not fit the source.

    Examples:
        >>> import arandom as ar
        >>> found = ar.tradeoffs(ar.uniform(2), ar.uniform(6))
        >>> list(found.curves)
        ['UniformToUniform', 'Recycler', 'Interval']
        >>> for point in found.curves["UniformToUniform"][:3]:
        ...     print(point.k, round(point.efficiency, 3), round(point.latency))
        4 0.485 7
        16 0.913 18
        64 0.959 66
    """
    source = require_model("source", source)
    target = as_known("target", target)
    require_two_symbols("target", target)
    if not target.entropy and isinstance(target, MarkovChain):
        raise ValueError(f"target must have some entropy in the long run, got {target}")
    size = max(source.size, target.size)
    if size > MAX_SYMBOLS:
        raise TooLarge(
            f"source and target must have at most {MAX_SYMBOLS:,} symbols, got {brief(size)}"
        )
    if actual is None and isinstance(source, Known):
        actual = source

    # This comes first, so that a bad `actual` raises here and is not swallowed in the loop.
    chosen = convert(source, target)
    chosen_point = _point(None, chosen, actual)
    curves = {}
    for name, family in _families(source, target):
        try:
            curves[name] = [_point(k, protocol, actual) for k, protocol in members(family)]
        except ValueError:
            continue  # No member of this family is within its limits.
    return Tradeoffs(curves, chosen, chosen_point)


def _point(k: int | None, protocol: Protocol, actual: Known | None) -> Point:
    return Point(k, protocol.efficiency(actual), protocol.capacity, protocol.latency(actual))


def _families(source: Model, target: Known) -> Iterator[_NamedFamily]:
    if isinstance(source, MinEntropy):
        return
    if is_uniform(source):
        yield from _from_uniform(source.size, target)
    yield from _by_extraction(source, target)
    if isinstance(source, Distribution) and isinstance(target, Distribution):
        ks = [k for k in _INTERVAL_KS if _bits_in_a_round(source, target, k) <= _MAX_ROUND_BITS]
        is_rational = source.is_rational and target.is_rational
        if ks and (is_rational or target.size <= _MAX_TRIED_OUTCOMES):
            yield "Interval", Family(lambda k: Interval(source, target, k), ks)


def _bits_in_a_round(source: Distribution, target: Distribution, k: int) -> float:
    """About how long `Interval`'s numbers grow: each symbol, in or out, adds its total's bits."""
    bits_in, bits_out = (x.total.bit_length() if x.is_rational else 1 for x in (source, target))
    return k * max(bits_in * target.entropy / source.entropy, bits_out)


def _from_uniform(d: int, target: Known) -> Iterator[_NamedFamily]:
    if is_uniform(target):
        family = Family(lambda k: UniformToUniform(d, target.size, k), [1, *_BLOCK_KS])
        yield "UniformToUniform", family
    elif isinstance(target, Distribution):
        yield from _from_uniform_to_weighted(d, target)
    # A recycler widens a state that is too narrow for its alphabets. So each is listed under the
    # bits that it has, and not under those that were asked for.
    recyclers = [Recycler(d, target, bits) for bits in _RECYCLER_BITS]
    by_bits = {recycler.bits: recycler for recycler in recyclers}
    yield "Recycler", Family(by_bits.__getitem__, sorted(by_bits))


def _from_uniform_to_weighted(d: int, target: Distribution) -> Iterator[_NamedFamily]:
    """The families of §4.2 and §4.3, each of which needs input symbols of a certain size."""
    outcomes = len(target.support)
    ks = [k for k in _TARGET_WORD_KS if k == 1 or _has_few_classes(outcomes, k)]
    if target.is_rational:
        # §4.2 reads symbols below the total of the weights.
        rational = Family(lambda k: UniformToRational(target, k), ks)
        yield _fed_from(d, target.total, "UniformToRational", rational)
    # §4.3 needs more input symbols than the target has outcomes. The least power of d that is large
    # enough can be made from the source without loss.
    input_size = d ** (floor_log(outcomes, d) + 1)
    arbitrary = Family(lambda k: UniformToArbitrary(input_size, target, k), ks)
    yield _fed_from(d, input_size, "UniformToArbitrary", arbitrary)


def _has_few_classes(outcomes: int, k: int) -> bool:
    return count_classes(outcomes, k, _MAX_WORD_CLASSES) <= _MAX_WORD_CLASSES


def _fed_from(d: int, input_size: int, name: str, family: Family) -> _NamedFamily:
    """Let a family that reads uniform symbols below `input_size` read ones below `d`.

    If the two differ, §4.1 goes in front, with blocks that are worth at least k of those symbols.
    """
    if input_size == d:
        return name, family
    digits_per_symbol = floor_log(input_size - 1, d) + 1
    front = Family(lambda k: UniformToUniform(d, input_size, k * digits_per_symbol))
    return f"UniformToUniform | {name}", front | family


def _by_extraction(source: Model, target: Known) -> Iterator[_NamedFamily]:
    """Each extractor for the source, followed by a recycler unless it emits the target itself."""
    wanted_size = target.size if is_uniform(target) else 2
    for name, output_size, family in _extractors(source, wanted_size):
        if is_uniform(target) and output_size == target.size:
            yield name, family
        else:
            recycler = _same_for_every_k(Recycler(output_size, target))
            yield f"{name} | Recycler", family | recycler


def _same_for_every_k(protocol: Protocol) -> Family:
    return Family(lambda k: protocol)


def _extractors(source: Model, c: int) -> Iterator[_ExtractorFamily]:
    """The exact extractors for the source. Those that can choose emit symbols below `c`."""
    d = source.size
    order = order_of(source)
    if order:
        # All the others need independent symbols.
        yield "MarkovToUniform", c, Family(lambda k: MarkovToUniform(d, c, order, k), _BLOCK_KS)
        return
    eager = Family(lambda k: Eager(source, k), _EAGER_KS)
    if is_uniform(source):
        if d.bit_count() > 1:
            yield "Eager", 2, eager
        return
    yield "ArbitraryToUniform", c, Family(lambda k: ArbitraryToUniform(d, c, k), _BLOCK_KS)
    yield "Eager", 2, eager
    if d <= _MAX_TWO_LEVEL_SYMBOLS:
        ks = _TWO_LEVEL_COIN_KS if d == 2 else _TWO_LEVEL_DIE_KS
        # With k / log k blocks to a round, the capacity grows as k: see `TwoLevel`.
        yield "TwoLevel", c, Family(lambda k: TwoLevel(d, c, k, k // floor_log(k, 2)), ks)
    if d == 2:
        yield from _coin_extractors(source)
    if isinstance(source, Distribution) and source.is_rational:
        bounded = Family(lambda bits: BoundedInterval(source, bits), _BOUNDED_INTERVAL_BITS)
        yield "BoundedInterval", 2, bounded


def _coin_extractors(coin: Model) -> Iterator[_ExtractorFamily]:
    # Von Neumann's trick has no parameter. It is listed under its block length of 2.
    yield "VonNeumann", 2, Family(lambda k: VonNeumann(), [2])
    yield "Peres", 2, Family(Peres, _BLOCK_KS)

    # §4.5 needs a known coin, whose symbol 0 has the probability 1/r for a whole number r.
    if not isinstance(coin, Distribution) or not coin.is_rational:
        return
    r = coin.total
    if coin.weights[0] != 1 or r > _MAX_COIN_TOTAL:
        return
    ks = list(itertools.islice(CoinToUniform.good_k(r), _COIN_POINTS))
    if ks:
        yield "CoinToUniform", r - 1, Family(lambda k: CoinToUniform(r, k), ks)
