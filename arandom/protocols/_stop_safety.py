"""Stop-safety: what the moments at which symbols arrive can tell of their values.

A protocol is exact if its *endless* output has the right distribution. But files end and readers
give up, and a symbol that is slow to come is then more often missed than a quick one. If speed
depends on value, what is left is biased, although every symbol was made correctly.

Protocols and streams both describe themselves by a `StopSafety`, which holds four promises. The
first two speak of a *cutoff*: an end of the input at a place that was chosen without looking at the
output, as the end of a file is. Each promise is shown with a *stage*, by which is meant any
step of a pipeline, that breaks it. `tests/protocols/test_stop_safety.py` enumerates these examples.

`fair_next`
    For each place in the output: whether that symbol has come by a cutoff says nothing of its
    value.

    The code 0 -> a, 10 -> b, 11 -> c on fair bits breaks it. With a cutoff after one bit, a symbol
    that has come is always a, though a should have a chance of one half.

`fair_count`
    The number of symbols that have come by a cutoff says nothing of the value of any of them.

    An efficient sampler for a coin with 1 head to 3 tails breaks it, though it keeps `fair_next`. A
    head costs 2 bits and a tail 0.4, so an input that gave many flips gave mostly tails.

`fair_pace`
    The moments at which the earlier symbols came say nothing of the next one's value.

    Take a stage that reads three fair bits x, y and z, and emits x and y. The z only marks time.

    | It emits  | on reading x | on reading y | on reading z |
    |-----------|--------------|--------------|--------------|
    | if y is 0 |              | x            | y            |
    | if y is 1 |              |              | x, y         |

    At every cutoff the output is fair. But a reader who watches the clock learns y before it comes,
    and may stop because of it. `Eager`, `MarkovToUniform` and `TwoLevel` have this fault.

`fair_end`
    That the stream itself ends or fails says nothing of the values that would have come next.

    Put `ar.timeout` after that last stage, so that each wait may last for two bits but not for
    three. It fires just when y is 1. Let a fallback to fair bits take over then. Every 0 is kept
    and every 1 is drawn again, so the second symbol is 0 three times in four. Only a timeout breaks
    this promise, and only after an unfair pace. So a stream that keeps `fair_pace` keeps it too.

Whoever cuts a stream short must first ask for the promises that this needs. One such act is to
*flush*: a protocol that works on blocks of 100 symbols has 37 left at the end of its input, and
treats them as an ordinary block of 37. That is wrong if the number 37 came about because of their
values, as it would after the efficient sampler above.

| To                                          | It needs                 | Ask             |
|---------------------------------------------|--------------------------|-----------------|
| flush at the end of the stream              | `fair_count`             | `fair_count`    |
| go on with another stream, as `chain` does  | `fair_next`, `fair_end`  | `may_hand_over` |
| stop at any moment, as `merge` does         | `fair_next`, `fair_pace` | `stop_safe`     |

Users see only the last of these, as the attribute `stop_safe` of a protocol, stream or pool. A
protocol with a uniform target that claims it also promises `fair_count`, unless it says otherwise.
"""

from collections.abc import Iterable
from typing import NamedTuple


class StopSafety(NamedTuple):
    """The promises of a stream, or those of a stage when its input keeps all four."""

    fair_next: bool = True
    fair_count: bool = True
    fair_pace: bool = True
    fair_end: bool = True

    @property
    def stop_safe(self) -> bool:
        """Whether it may be stopped by any rule at all, such as a deadline or a race."""
        return self.fair_next and self.fair_pace

    @property
    def may_hand_over(self) -> bool:
        """Whether another stream may take over once this one has ended or failed."""
        return self.fair_next and self.fair_end

    def then(self, stage: "StopSafety") -> "StopSafety":
        """The promises of this stream after a `stage` that collects symbols before it emits.

        Such a stage emits once enough symbols have come. If their number depends on their values,
        then so does whether its output has come by a cutoff. So the result's `fair_next` and
        `fair_count` both rest on the input's `fair_count`. `fair_pace` need not be withdrawn too,
        since whoever asks for it also asks for `fair_next`. A broken promise is never regained.
        """
        return StopSafety(
            fair_next=self.fair_count and stage.fair_next,
            fair_count=self.fair_count and stage.fair_count,
            fair_pace=self.fair_pace and stage.fair_pace,
            fair_end=self.fair_end and stage.fair_end,
        )

    def with_timeout(self) -> "StopSafety":
        """The promises of this stream after a stage that fails when it has waited too long."""
        return self._replace(fair_end=self.fair_end and self.fair_pace)


# Sources are taken to keep every promise. So does a stage whose moments of output are fixed.
FAIR = StopSafety()
# A stage that does not claim to be stop-safe is trusted with nothing that concerns its symbols.
UNFAIR = StopSafety(fair_next=False, fair_count=False, fair_pace=False)


def kept_by_all(parts: Iterable[StopSafety]) -> StopSafety:
    """The promises of a mixture of streams. For no streams at all, those of a source."""
    each_promise = zip(FAIR, *parts, strict=True)
    return StopSafety(*map(all, each_promise))
