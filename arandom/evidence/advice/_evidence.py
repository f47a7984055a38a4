"""All that is found in one sample, for the trial of models and for its credit alike."""

from functools import cached_property

from arandom.evidence._counters import Counting, counting
from arandom.evidence._views import CLASSES, WINDOW
from arandom.models._alphabet import Array

from ._case import Case
from ._frames import Repeat, find_repeats
from ._hit_rates import Limit
from ._lattice import Counts, as_counts
from ._recurrences import linear_limit
from ._witnesses import Witnesses

# A sample shorter than one window of the health tests can vouch neither for a distribution nor for
# a credit. A hum of a few tones, or one turn of a pattern, would look just like noise in it.
LEAST_SAMPLE = WINDOW


class Evidence:
    """A `sample` of symbols below `size`. Each finding is worked out when it is first needed.

    Models are tried on the symbols as they are. A credit goes by the converter's `counts`.
    """

    def __init__(self, sample: Array, size: int) -> None:
        self.sample = sample
        self.size = size
        self.too_short = len(sample) < LEAST_SAMPLE

    @cached_property
    def only_rises(self) -> bool:
        return counting(self.sample, may_wrap=True) is Counting.SURELY

    @property
    def may_earn_credit(self) -> bool:
        only_falls = counting(self.sample[::-1], may_wrap=True) is Counting.SURELY
        return not (self.too_short or self.only_rises or only_falls)

    @cached_property
    def counts(self) -> Counts:
        return as_counts(self.sample, self.size)

    @property
    def is_counts(self) -> bool:
        """Whether the symbols are the converter's counts just as they are."""
        return self.counts.symbols is self.sample

    @cached_property
    def case(self) -> Case:
        return Case(self.sample, self.size, self._repeats, self._rule)

    def least_limit(self) -> Limit:
        """The lowest limit on the credit that any witness, the frames or a linear rule set."""
        witnesses = self.case.witnesses if self.is_counts else Witnesses(*self.counts)
        # Bits are no smooth signal. But if only two values of a wide range occur, they may be
        # those of a quiet converter.
        may_be_signal = self.counts.size > 2 or self.size > CLASSES
        limits = list(witnesses.limits(may_be_signal))
        repeats = self._repeats
        if repeats and not self.is_counts:
            repeats = repeats + find_repeats(*self.counts)
        for repeat in repeats:
            limits += repeat.limits()
        return min(filter(None, [*limits, self._rule]), key=lambda limit: limit.bits)

    @cached_property
    def _repeats(self) -> list[Repeat]:
        return find_repeats(self.sample, self.size)

    @cached_property
    def _rule(self) -> Limit | None:
        rule = linear_limit(self.sample, self.size)
        return rule if rule or self.is_counts else linear_limit(*self.counts)
