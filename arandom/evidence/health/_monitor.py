"""All the health tests together, over a sequence that arrives in batches.

A test counts something that the model makes a claim about, such as how often a 1 follows a 1. The
counts of a span of the input are scored in *nats of evidence*, on a scale where a true model gives
t or more with a chance of at most e**-t. There are two thresholds:

- An *alarm* needs -ln(`false_alarm`) nats, which is 41.6 by default, from one test at one place.
- A *warning* needs only what chance would seldom give anywhere in a whole job. That chance is
  shared out among the tests, and each test's among the spans that it checks.

No real source fits perfectly, and in a long enough run any misfit would pass any fixed threshold.
So both rise with the length of the span, by the misfit that is tolerated.

| To learn                               | Read                                       |
|----------------------------------------|--------------------------------------------|
| which tests a model gets               | `_battery`                                 |
| what each one counts                   | `_table_tests`, `_guessing_tests`          |
| how it is counted                      | `../_features`, `../_tables`, `../_packed` |
| which spans are checked, and how       | `_spans`; `_running_test`, `_prefilters`   |
| how counts become nats                 | `_screening`, `../_likelihood`             |
| the tests for runs, cycles and replays | `_repetition`, which needs no counts       |
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from arandom._arguments import brief, positive
from arandom._errors import HealthError
from arandom._integers import divide_up
from arandom.evidence._features import WINDOW, FeatureCache
from arandom.evidence._meter import nominal_rate
from arandom.models._alphabet import Array
from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution
from arandom.models._model import Known, Model, least_entropy, order_of
from arandom.models._symbols import width_of
from arandom.models._unknown import MinEntropy

from ._battery import FARTHEST_LAG, FARTHEST_LAG_OF_BYTES, LARGEST_SHARE, battery
from ._guessing_tests import LONGEST_STREAK
from ._history_buffer import HistoryBuffer
from ._repetition import Finding, RepetitionTests
from ._running_test import RunningTest
from ._spans import Thresholds
from ._statistical_test import FREQUENCIES, SERIAL
from ._table_tests import LagTest

FALSE_ALARM = 2.0**-60
# That threshold is strict because a long stream is checked countless times. An input that ends
# within its first window is checked only once, and could seldom give that much evidence.
_FALSE_ALARM_IF_SHORT = 2.0**-30
FALSE_WARNING = 5e-4  # a bound for a whole job; the chance itself is far lower
KNOWN_TOLERANCE = 1e-5
UNKNOWN_TOLERANCE = 1e-3
UNKNOWN_MIN_ENTROPY = 0.01
LEAST_MIN_ENTROPY = 1e-5  # below it, the tests would need megabytes of history

# The costly tests see all of the beginning, and then a few windows of each round, which are 3% of a
# long input. These numbers count windows, and are tuned choices.
_BEGINNING = 128
_ROUND = 512
_SAMPLE = 16
_LONGEST_STRETCH = 32  # More at once would hold the event loop for too long.


@dataclass(frozen=True)
class Settings:
    """See `ar.health`. `thorough` is how many windows all the tests see before any is sampled."""

    min_entropy: float | None = None
    false_alarm: float = FALSE_ALARM
    tolerance: float | None = None
    false_warning: float = FALSE_WARNING
    thorough: int = _BEGINNING

    def __post_init__(self) -> None:
        positive("false_alarm", self.false_alarm, below=1)
        if self.tolerance not in (0, None):
            positive("tolerance", self.tolerance)
        if self.min_entropy is not None:
            positive("min_entropy", self.min_entropy)

    def tolerances(self, model: Model) -> tuple[float, float]:
        """For an alarm and for a warning. A misfit that the user did not accept gets a warning."""
        if self.tolerance is not None:
            return self.tolerance, self.tolerance
        if isinstance(model, Known):
            return KNOWN_TOLERANCE, 0
        return UNKNOWN_TOLERANCE, UNKNOWN_TOLERANCE / 10


class Monitor:
    """Tests windows of 1,024 symbols. What it finds does not depend on how they are delivered.

    `alarm` and `warning` hold the first finding that has passed each threshold. `blind_spot` says
    why a test cannot run.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        if model.size > 1 << 64:
            raise ValueError(f"health tests need at most 2**64 symbols, got {brief(model.size)}")
        stated = settings.min_entropy or least_entropy(model)
        entropy = stated or _min_entropy_if_none_is_stated(model)
        if not LEAST_MIN_ENTROPY <= entropy <= math.log2(model.size):
            raise ValueError(
                f"min_entropy must lie in {LEAST_MIN_ENTROPY} to {math.log2(model.size):g} for "
                f"{model}, got {entropy:g}"
            )
        self._model = model
        self._settings = settings
        entries = battery(model, stated)
        self._tests = [RunningTest(entry) for entry in entries]
        self._thresholds = self._first_thresholds(sum(entry.share for entry in entries))
        self._repetition = RepetitionTests(model, entropy, settings.false_alarm)
        self._history = HistoryBuffer(model.dtype, self._repetition.memory)
        self._cache = FeatureCache(model.size, order_of(model))
        self._history_windows = _windows_of_history(model)
        self._may_lack_coverage = self._lacks_contexts()
        self._longest_batch = _longest_batch(model)

        self.shortest_repeat = self._repetition.shortest_repeat
        self.examined = 0
        self.alarm: Finding | None = None
        self.warning: Finding | None = None
        self.blind_spot: str | None = None

    def _first_thresholds(self, all_shares: int) -> Thresholds:
        """For a test with the largest share. Each test adds the penalty of its own share."""
        settings = self._settings
        nats_in_a_window = nominal_rate(self._model) * math.log(2) * WINDOW
        for_alarm, for_warning = settings.tolerances(self._model)
        return Thresholds(
            alarm=-math.log(settings.false_alarm),
            warning=-math.log(settings.false_warning * LARGEST_SHARE / max(all_shares, 1)),
            alarm_tolerance=for_alarm * nats_in_a_window,
            warning_tolerance=for_warning * nats_in_a_window,
        )

    @property
    def preferred_batch_size(self) -> int:
        """How many symbols are best examined next: those up to where a batch ends anyway."""
        return self._longest_batch - self.examined % self._longest_batch

    def examine(self, symbols: Array, last: bool = False) -> None:
        """Test symbols until an alarm. They are whole windows, unless they are the `last`."""
        for _ in self.examine_in_steps(symbols, last):
            pass

    def examine_in_steps(self, symbols: Array, last: bool) -> Iterator[None]:
        """Like `examine`, but it yields after each test."""
        while len(symbols) >= WINDOW and not self.alarm:
            count = min(self.preferred_batch_size, len(symbols) // WINDOW * WINDOW)
            if self._may_lack_coverage:
                # The coverage of contexts is checked at each doubling, so a batch must end there.
                count = min(count, max(1 << self.examined.bit_length(), WINDOW) - self.examined)
            yield from self._examine_batch(symbols[:count], last=False)
            symbols = symbols[count:]
        if last and not self.examined and self._settings.false_alarm == FALSE_ALARM:
            self._thresholds = self._thresholds._replace(alarm=-math.log(_FALSE_ALARM_IF_SHORT))
        if last and not self.alarm and self.examined + len(symbols):
            yield from self._examine_batch(symbols, last=True)

    def forget(self) -> None:
        """Free the tables and the history. Nothing can be examined after this."""
        del self._tests, self._history, self._cache

    def _examine_batch(self, batch: Array, last: bool) -> Iterator[None]:
        self._history.append(batch)
        alarms = []
        for alarm in self._repetition.alarms(self._history, self.examined, last):
            alarms.append(alarm)
            yield
        yield from self._count_and_check(last)
        self.examined += len(batch)
        self.alarm = _earliest([*alarms, *(running.alarm for running in self._tests)])
        if not self.warning:
            self._note_warning(_earliest(running.warning for running in self._tests))
        if self._may_lack_coverage and (last or self.examined.bit_count() == 1):
            self.blind_spot = self.blind_spot or self._find_blind_spot()

    def _count_and_check(self, last: bool) -> Iterator[None]:
        """Run the statistical tests on the latest batch."""
        begin = self.examined // WINDOW
        end = divide_up(self._history.end, WINDOW)
        first_window = max(begin - self._history_windows, 0)
        cache = self._cache
        cache.load(self._history.between(first_window * WINDOW, self._history.end), first_window)
        if last:
            for running in self._tests:
                running.advance(cache, begin, end, last, self._thresholds)
                yield
            return
        whole = [(begin, end)]
        sample = list(sampled_stretches(begin, end, self._settings.thorough))
        for running in self._tests:
            for reached, stop in sample if running.is_sampled else whole:
                while reached < stop and not running.alarm:
                    reached = running.advance(cache, reached, stop, last, self._thresholds)
                    yield

    def _note_warning(self, finding: Finding | None) -> None:
        # With shorter batches, the tests would never have come to a window after the alarm's.
        if finding and not (self.alarm and finding.window() > self.alarm.window()):
            self.warning = finding
            self._thresholds = self._thresholds._replace(warning=math.inf)  # Only one is reported.

    def _lacks_contexts(self) -> bool:
        """Whether a chain has contexts that the main test of dependence has no room for."""
        order = order_of(self._model)
        main = self._tests[0].test if self._tests else None
        tested = main.contexts if isinstance(main, LagTest) else 0
        return order > 0 and tested < self._model.size**order

    def _find_blind_spot(self) -> str | None:
        model = self._model
        main = self._tests[0] if self._tests else None
        counted = int(main.total[0].sum()) if main and isinstance(main.test, LagTest) else 0
        could_be_counted = self.examined - 2 * (order_of(model) + 1)
        if 2 * counted >= could_be_counted:
            return None
        return (
            f"the source is assumed to be {describe(model)}, but has too many contexts to test: "
            f"the {SERIAL} test covers {counted / self.examined:.0%} of its symbols; assume a "
            "lower order, or state only its min-entropy, as `arandom inspect` advises"
        )

    # What the findings say to the user.

    def error(self, prefix: str = "") -> HealthError:
        assert self.alarm
        text = prefix + self._explain(self.alarm, "failed")
        return HealthError(text, self.alarm.test, self.alarm.end)

    def warning_text(self) -> str:
        assert self.warning
        if isinstance(self._model, MinEntropy):
            remedy = "credit it with fewer bits"
        elif self.warning.test == FREQUENCIES and isinstance(self._model, MarkovChain):
            remedy = "assume a Markov chain whose probabilities are unknown"
        elif self.warning.test == FREQUENCIES and not self.warning.too_even:
            remedy = "assume that it is biased"
        elif self.warning.test == SERIAL:
            remedy = "assume a Markov chain or state only its min-entropy"
        else:
            remedy = "state only its min-entropy"
        return (
            f"{self._explain(self.warning, 'found this unlikely')}, so the output may be off; "
            f"{remedy}, as `arandom inspect` advises, or set a tolerance"
        )

    def _explain(self, finding: Finding, outcome: str) -> str:
        return (
            f"the source was assumed to be {describe(self._model)}, but {finding.text}: "
            f"the {finding.test} test {outcome} at symbol {finding.end:,}"
        )


def sampled_stretches(begin: int, end: int, thorough: int) -> Iterator[tuple[int, int]]:
    """Which of the windows from `begin` up to `end` the costly tests see; see `Settings`."""
    for first in range(begin, min(end, thorough), _LONGEST_STRETCH):
        yield first, min(first + _LONGEST_STRETCH, end, thorough)
    begin = max(begin, thorough)
    for round_ in range(begin // _ROUND, end // _ROUND + 1):
        # The sample moves from round to round, so that no periodic fault hides from it.
        place = round_ % (_ROUND // _SAMPLE - 1)
        first = round_ * _ROUND + place * _SAMPLE
        if max(first, begin) < min(first + _SAMPLE, end):
            yield max(first, begin), min(first + _SAMPLE, end)


def _earliest(findings: Iterable[Finding | None]) -> Finding | None:
    return min(filter(None, findings), key=Finding.window, default=None)


def _min_entropy_if_none_is_stated(model: Model) -> float:
    """What the tests for runs and cycles assume, if some symbol of the model may be certain."""
    if not isinstance(model, Known):
        return UNKNOWN_MIN_ENTROPY
    if not isinstance(model, MarkovChain):
        return 0
    if not model.entropy:
        raise ValueError(
            f"health tests need a source that goes on varying, but {model} comes to be certain; "
            "test the stream that it is made from"
        )
    # If k rows are certain, one of any k + 1 steps is uncertain, unless the chain is in a fixed
    # cycle. That step counts for at most one bit, since the certain steps may all give one common
    # symbol, whose share must stay below what the result allows.
    of_rows = [least_entropy(row) for row in chain_tables(model).rows]
    least_uncertain = min(bits for bits in of_rows if bits)
    return min(least_uncertain, 1) / (of_rows.count(0) + 1)


def _windows_of_history(model: Model) -> int:
    """How far the statistical tests look back: for the longest streak, at the farthest lag."""
    of_symbols = LONGEST_STREAK + FARTHEST_LAG
    if not isinstance(model, Distribution):
        return divide_up(of_symbols, WINDOW)
    bits_of_bytes = 8 * (LONGEST_STREAK + FARTHEST_LAG_OF_BYTES)
    return divide_up(max(of_symbols, bits_of_bytes // width_of(model.size)), WINDOW)


def _longest_batch(model: Model) -> int:
    """The symbols that one test can take in a fraction of a millisecond: a power of two."""
    if model.size == 2:
        return 256 * WINDOW
    return 64 * WINDOW // divide_up(model.dtype.itemsize, 2)


def describe(model: Model) -> str:
    """What the model says of a source, to follow "assumed to be"."""
    if isinstance(model, Distribution):
        return "fair" if model.is_uniform else f"distributed as {model}"
    if isinstance(model, MarkovChain):
        return str(model)
    if isinstance(model, MinEntropy):
        return f"worth {model.bits:g} bits a symbol"
    return f"a Markov chain of order {model.order}" if model.order else "biased but independent"
