"""The results for one sample that the tests of models and the credit share."""

from functools import cached_property

from arandom.evidence._counters import Counting, counting
from arandom.evidence._features import CLASSES, WINDOW
from arandom.models._alphabet import Array

from ._compression_tests import CompressionTests
from ._frames import FrameRepeat, find_repeats
from ._hit_rates import EntropyBound
from ._lattice import AdcCounts, as_counts
from ._linear_rules import linear_rule_bound
from ._model_tests import ModelTests

# A sample shorter than one window of the health tests is too little to accept a distribution or to
# earn a credit. A hum of a few tones, or one period of a pattern, would look just like noise in it.
LEAST_SAMPLE = WINDOW


class SampleAnalysis:
    """A `sample` of symbols below `size`. Each result is worked out when it is first needed.

    Models are tested on the symbols as they are. A credit goes by the converter's `counts`.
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
    def counts(self) -> AdcCounts:
        return as_counts(self.sample, self.size)

    @property
    def is_counts(self) -> bool:
        """Whether the symbols are the converter's counts just as they are."""
        return self.counts.symbols is self.sample

    @cached_property
    def tests(self) -> ModelTests:
        return ModelTests(self.sample, self.size, self._repeats, self._rule)

    def lowest_bound(self) -> EntropyBound:
        """The lowest bound on the credit from the compression tests, frames or a linear rule."""
        compression = self.tests.compression if self.is_counts else CompressionTests(*self.counts)
        # Bits are no smooth signal. But if only two values of a wide range occur, they may be
        # those of a quiet converter.
        may_be_signal = self.counts.size > 2 or self.size > CLASSES
        bounds = list(compression.bounds(may_be_signal))
        repeats = self._repeats
        if repeats and not self.is_counts:
            repeats = repeats + find_repeats(*self.counts)
        for repeat in repeats:
            bounds += repeat.bounds()
        return min(filter(None, [*bounds, self._rule]), key=lambda bound: bound.bits)

    @cached_property
    def _repeats(self) -> list[FrameRepeat]:
        return find_repeats(self.sample, self.size)

    @cached_property
    def _rule(self) -> EntropyBound | None:
        rule = linear_rule_bound(self.sample, self.size)
        return rule if rule or self.is_counts else linear_rule_bound(*self.counts)
