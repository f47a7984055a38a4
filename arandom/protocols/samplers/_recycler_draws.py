"""One draw of the recycler, and how much of the state a draw may use.

The usual way to make a weighted choice is to take a uniform number below the total weight, and see
in whose *bucket* it lies. That throws away the number's *offset* within the bucket, which is random
too, and which the outcome does not reveal. The recycler keeps it for later draws (Draper and Saad,
arXiv:2505.18879).

Its state is a pair, with one invariant: given the size and everything emitted so far, the *value*
is uniform below the *size*. To draw, the values are divided into groups as large as the total. For
the weights a = 1 and b = 2, and a size of 8:

    value       0  1  2    3  4  5    6  7
    outcome     a  b  b    a  b  b    -  -
    new value   0  0  1    1  2  3    0  1
    new size    2  4  4    2  4  4    2  2

The values that give one outcome are simply numbered again from 0. They were equally likely, so the
invariant holds, and the next draw is independent of this one. Every whole group holds the outcomes
in their exact proportions. The values in the incomplete last group give no outcome: such an attempt
is rejected, and is repeated with more input.

Only the record of which attempts were rejected is ever lost. A rejection has a chance below
total / size, so the loss shrinks exponentially with the bits by which the state is wider than the
total. A larger total, on the other hand, lets one draw yield several symbols, or use finer
probabilities. The functions after `draw` strike that balance. The state takes input while its size
is at most the `threshold`, so a draw starts from a size of at least `threshold + 1`.
"""

from collections.abc import Sequence

from arandom.models._distribution import Distribution
from arandom.protocols._steps import Word
from arandom.protocols.arithmetic._bucket_tables import DrawTable

# All of these are tuned choices. They affect the output, the speed and the loss, but not exactness.

# If a total is this many bits narrower than the size, under 2^-16 of the attempts are rejected.
MARGIN_BITS = 16
# A total up to this is used as it is even without that margin, if only it fits. So a deliberately
# small state still draws small weights without rounding, and stays stop-safe.
_SMALL_TOTAL = 1 << 16
# Rounding down takes less than one unit from each rational weight. With about 2^22 units for each
# outcome, the residual therefore has a chance of about 2^-22.
_UNITS_PER_OUTCOME = 1 << 22
# With fewer units for each outcome than this, the residual could take over an eighth of the draws.
_LEAST_UNITS_PER_OUTCOME = 8
# A state that has to be widened gets this many bits besides an input symbol and an output symbol.
_SPARE_BITS = 48


def draw(table: DrawTable, value: int, size: int) -> tuple[Word | None, int, int]:
    """Make one attempt, and return its result with the new value and size.

    The result is the word drawn, or () after a rejection, or None if the number fell in the
    residual bucket of a rounded table. `size` must be at least the table's total.
    """
    groups = size // table.total
    in_whole_groups = groups * table.total
    if value >= in_whole_groups:
        return (), value - in_whole_groups, size - in_whole_groups
    group, number = divmod(value, table.total)
    word, offset, width = table.resolve(number)
    return word, group * width + offset, groups * width


def input_threshold(bits: int, d: int) -> int:
    """Return the largest size that still fits in `bits` after taking one of `d` symbols."""
    return ((1 << bits) - 1) // d


def needs_rounding(target: Distribution, threshold: int) -> bool:
    """Whether the target's weights are not rational, or their total is too large for the state."""
    if not target.is_rational:
        return True
    least_size = threshold + 1
    largest_total = max(min(least_size, _SMALL_TOTAL), least_size >> MARGIN_BITS)
    return target.total > largest_total


def batch_limit(threshold: int) -> int:
    """Return the total up to which a draw is made to yield more symbols at once.

    It takes three fifths of the state's bits, a tuned share. More would make longer words, and
    leave fewer bits to keep rejections rare. From bytes, 64 bits give a limit of 2^33.
    """
    return 1 << (threshold.bit_length() * 3 // 5)


def rounding_denominator(outcomes: int, threshold: int) -> int:
    """Return the power of two to whose reciprocal these outcomes' chances are rounded down."""
    # A target with many outcomes needs more than a batch would take, as far as the margin allows.
    for_rare_residual = outcomes * _UNITS_PER_OUTCOME
    for_rare_rejections = (threshold + 1) >> MARGIN_BITS
    wanted = max(batch_limit(threshold), min(for_rare_residual, for_rare_rejections))
    return 1 << (wanted.bit_length() - 1)


def wide_enough(bits: int, d: int, targets: Sequence[Distribution]) -> int:
    """Return `bits`, or more if so narrow a state cannot turn `d` symbols into all `targets`.

    They are one distribution, or the rows of a chain.
    """
    threshold = input_threshold(bits, d)
    if threshold > 0:
        if not any(needs_rounding(target, threshold) for target in targets):
            return bits
        # A uniform target is never rounded, since it may have too many outcomes for a table.
        if not all(target.is_uniform for target in targets):
            outcomes = max(len(target.support) for target in targets)
            if rounding_denominator(outcomes, threshold) >= outcomes * _LEAST_UNITS_PER_OUTCOME:
                return bits
    return max(bits, (d * targets[0].size).bit_length() + _SPARE_BITS)
