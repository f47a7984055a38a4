"""From what was observed to the least entropy that it leaves plausible, at 99% confidence.

Every estimator ends in the same way. It finds the highest chance of guessing a symbol that the
sample does not rule out, and reports -log2 of that chance.
"""

import math
from collections.abc import Callable

# A normal variable lies within this many standard deviations of its mean with a chance of 99%. The
# standard prints 2.576, and NIST's own program uses this value.
Z = 2.5758293035489

# These narrow a chance down to 2**-44. The number is a choice: each one more costs an evaluation,
# and fewer would do for agreement with NIST's program to six places.
_BISECTIONS = 44


def entropy_of_chance(chance: float) -> float:
    """The min-entropy of a symbol that can be guessed with this chance."""
    return -math.log2(chance) + 0.0  # adding 0.0 turns -0.0 into 0.0


def entropy_of_share(share: float, trials: int) -> float:
    """The min-entropy at the upper confidence bound on a chance that showed as `share`."""
    standard_error = math.sqrt(share * (1 - share) / (trials - 1))
    return entropy_of_chance(min(share + Z * standard_error, 1))


def highest_chance(is_plausible: Callable[[float], bool], low: float) -> float:
    """The chance from `low` to 1 above which none `is_plausible`, or `low` if even that is not.

    The answer errs on the high side, which gives the lower entropy.
    """
    if not is_plausible(low):
        return low
    high = 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if is_plausible(middle):
            low = middle
        else:
            high = middle
    return high
