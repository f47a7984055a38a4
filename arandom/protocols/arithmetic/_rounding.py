"""Exact draws from probabilities that no small denominator can express: the idea of §4.3.

A table (see `_bucket_tables`) needs whole weights with a small total, and floats and irrational
numbers have none. Rounding them would bias the output. So *level* 0 rounds each probability down
to a fixed denominator, and keeps what that leaves over as a residual bucket. A draw that lands
there goes on to level 1, which shares the residual out by the probabilities' next digits, and so
on. For 1/7 = 0.142... and 6/7 = 0.857..., with a denominator of 10:

    level    first word    second word    residual
    0        1             8              1
    1        4             5              1
    2        2             7              1

Each level divides every number of the last residual into `factor` numbers, here 10. The product of
the factors so far is the level's *scale*, and a draw ends up at any one number of the level's
table with probability 1 / scale. A word's *share* of the table is what brings its probability so
far up to floor(p * scale) / scale. Summed over all levels, each word therefore gets exactly p.

A level is made from the `earlier_scale` and the `earlier_residual` of the one before it. For level
0 both are 1, as if a table of one number had left everything over.

The trap is that a draw which landed in the residual must go on to the next level. To start again at
level 0 would give the rounded probabilities.
"""

from collections.abc import Sequence

from arandom.models._distribution import Distribution, rounded_down

from ._bucket_tables import MAX_WORDS, BucketTable, longest_word, word_weights

# These three are trade-offs. The draws are exact with any values, but other symbols would come.
# Rounding takes less than one number from each word. So with 2**20 numbers to a word, less than
# one draw in a million lands in the residual. More would make words shorter, and draws slower.
NUMBERS_PER_WORD = 1 << 20
# The exact weights of words of several symbols have at most this many bits. More would allow
# longer words of a target with a huge total, and make their table slower to build.
MAX_WORD_BITS = 4096
# A real probability is enclosed this many bits more tightly than the scale needs. With fewer, a
# share would more often fall one short, and leave that to the next level.
_GUARD_BITS = 8

# The first levels are kept for good, since nearly every draw ends in them. Of the deeper ones only
# the latest is kept, so that an input which keeps hitting the residual cannot pile up tables.
_KEPT_LEVELS = 2


class _RationalLevel:
    """A level for words of `length` symbols of a target with whole weights."""

    def __init__(
        self,
        target: Distribution,
        length: int,
        earlier_scale: int,
        earlier_residual: int,
        factor: int,
    ) -> None:
        total = target.total**length
        # The shares are the next digits in the long division of each weight by the total. That
        # needs only the remainders, so the scale is kept modulo the total, and never grows.
        remainders = word_weights(target, length)
        if earlier_scale != 1:
            remainders = [weight * earlier_scale % total for weight in remainders]
        shares = [remainder * factor // total for remainder in remainders]
        self.table = BucketTable(target, length, shares, earlier_residual * factor)
        self._target = target
        self._scale = earlier_scale * factor % total

    def finer(self, factor: int) -> "_Level":
        table = self.table
        return _RationalLevel(self._target, table.length, self._scale, table.residual, factor)


class _RealLevel:
    """A level for single symbols of a target whose probabilities can only be enclosed.

    The earlier levels gave symbol i the probability earlier_given[i] / earlier_scale. Raises
    ValueError if the target's bounds show that this was too much.
    """

    def __init__(
        self,
        target: Distribution,
        earlier_given: Sequence[int],
        earlier_scale: int,
        earlier_residual: int,
        factor: int,
    ) -> None:
        scale = earlier_scale * factor
        total = earlier_residual * factor
        given = [amount * factor for amount in earlier_given]
        # No enclosure decides floor(p * scale) if that product is a whole number. But any lower
        # bound keeps the draw exact, since later levels make up for what it lacks. A new bound may
        # be lower than an earlier one, and then the symbol gets no share at this level.
        lows = rounded_down(target, scale, scale.bit_length() + _GUARD_BITS)
        shares = [max(low - amount, 0) for low, amount in zip(lows, given, strict=True)]
        if sum(shares) > total:
            raise ValueError(f"the approximations of {target} contradict their earlier values")
        self.table = BucketTable(target, 1, shares, total)
        self._target = target
        self._scale = scale
        self._given = [amount + share for amount, share in zip(given, shares, strict=True)]

    def finer(self, factor: int) -> "_Level":
        return _RealLevel(self._target, self._given, self._scale, self.table.residual, factor)


_Level = _RationalLevel | _RealLevel


def _first_level(target: Distribution, denominator: int, in_words: bool) -> _Level:
    if not target.is_rational:
        nothing = [0] * target.size
        return _RealLevel(target, nothing, earlier_scale=1, earlier_residual=1, factor=denominator)
    length = 1
    if in_words:
        most_words = min(MAX_WORDS, max(denominator // NUMBERS_PER_WORD, 1))
        within_bits = MAX_WORD_BITS // target.total.bit_length()
        length = max(min(longest_word(target, most_words), within_bits), 1)
    return _RationalLevel(target, length, earlier_scale=1, earlier_residual=1, factor=denominator)


class Rounding:
    """The tables of all levels for one `target`. No table's total exceeds `denominator`.

    With `in_words`, a draw gives several symbols where that is possible.
    """

    def __init__(self, target: Distribution, denominator: int, in_words: bool = True) -> None:
        self._denominator = denominator
        self._levels: dict[int, _Level] = {0: _first_level(target, denominator, in_words)}

    def table(self, level: int) -> BucketTable:
        """The table for a draw that has landed in the residual `level` times."""
        levels = self._levels
        if level not in levels:
            levels = self._levels_with(level, levels)
            # The dictionary is replaced and never changed, so a caller in another thread
            # cannot lose a level between finding it and using it.
            self._levels = levels
        return levels[level].table

    def _levels_with(self, level: int, known: dict[int, _Level]) -> dict[int, _Level]:
        """Work `level` out from the nearest known one, and return it with those that are kept."""
        nearest = max(number for number in known if number < level)
        current = known[nearest]
        for _ in range(level - nearest):
            largest_factor = self._denominator // current.table.residual
            current = current.finer(largest_factor)
        kept = {number: known[number] for number in known if number < _KEPT_LEVELS}
        return {**kept, level: current}
