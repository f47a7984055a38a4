"""All the health tests together, over a sequence that arrives in pieces.

**The statistics.** A test counts something that the model makes a claim about, such as how often a
1 follows a 1. The counts of a stretch are weighed in *nats of evidence*, on a scale where a true
model gives t or more with a chance of at most e**-t. There are two bars:

- An *alarm* needs -ln(`false_alarm`) nats, which is 41.6 by default, from one test at one place.
- A *doubt* needs only what chance would seldom give anywhere in a whole job. That chance is shared
  out among the tests, and each test's among the stretches that it judges.

No real source fits perfectly, and in a long enough run any misfit would pass any fixed bar. So
both bars rise with the length of the stretch, by the misfit that is *tolerated*.

| To learn                               | Read                                        |
|----------------------------------------|---------------------------------------------|
| which tests a model gets               | `_battery`                                  |
| what each one counts                   | `_table_tests`, `_guessing_tests`           |
| how it is counted                      | `../_views`, `../_tables`, `../_packed`     |
| which stretches are judged             | `_spans`; `_tally` and `_sieves` carry it out |
| how counts become nats                 | `_screening`, `../_odds`                    |
| the tests for runs, cycles and replays | `_repetition`, which needs no counts        |
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from arandom._arguments import brief, positive
from arandom._errors import HealthError
from arandom._integers import divide_up
from arandom.evidence._meter import nominal_rate
from arandom.evidence._views import WINDOW, View
from arandom.models._alphabet import Array
from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._distribution import Distribution
from arandom.models._model import Known, Model, least_entropy, order_of
from arandom.models._symbols import width_of
from arandom.models._unknown import MinEntropy

from ._battery import FARTHEST_LAG, FARTHEST_LAG_OF_BYTES, LARGEST_SHARE, battery
from ._guessing_tests import LONGEST_STREAK
from ._repetition import Finding, RepetitionTests
from ._sampling import BEGINNING, sampled_stretches
from ._spans import Bar
from ._statistical_test import FREQUENCIES, SERIAL
from ._table_tests import Lags
from ._tally import Tally
from ._tape import Tape

FALSE_ALARM = 2.0**-60
# The bar above is high because a stream has countless places at which to fail. An input that ends
# within its first window has only one, and could seldom give so much evidence.
_FALSE_ALARM_IF_SHORT = 2.0**-30
FALSE_WARNING = 5e-4  # a bound for a whole job; the chance itself is far lower
KNOWN_TOLERANCE = 1e-5
UNKNOWN_TOLERANCE = 1e-3
UNKNOWN_MIN_ENTROPY = 0.01
LEAST_MIN_ENTROPY = 1e-5  # below it, the tests would need megabytes of history


@dataclass(frozen=True)
class Settings:
    """See `ar.health`. `thorough` is how many windows all the tests see before any is sampled."""

    min_entropy: float | None = None
    false_alarm: float = FALSE_ALARM
    tolerance: float | None = None
    false_warning: float = FALSE_WARNING
    thorough: int = BEGINNING

    def __post_init__(self) -> None:
        positive("false_alarm", self.false_alarm, below=1)
        if self.tolerance not in (0, None):
            positive("tolerance", self.tolerance)
        if self.min_entropy is not None:
            positive("min_entropy", self.min_entropy)

    def tolerances(self, model: Model) -> tuple[float, float]:
        """For an alarm and for a doubt. A misfit that the user did not accept is worth a word."""
        if self.tolerance is not None:
            return self.tolerance, self.tolerance
        if isinstance(model, Known):
            return KNOWN_TOLERANCE, 0
        return UNKNOWN_TOLERANCE, UNKNOWN_TOLERANCE / 10


class Monitor:
    """Judges windows of 1,024 symbols. What it finds does not depend on how they are delivered.

    It keeps the first `alarm`, the first `doubt`, and in `blind_spot` why a test cannot run.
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
        self._entries = battery(model, stated)
        self._tallies = [Tally(entry) for entry in self._entries]
        self._bar = self._first_bar(settings)
        self._repetition = RepetitionTests(model, entropy, settings.false_alarm)
        self._tape = Tape(model.dtype, self._repetition.memory)
        self._view = View(model.size, order_of(model))
        self._history = _windows_of_history(model)
        self._may_be_blind = self._lacks_contexts()
        self._longest_piece = _longest_piece(model)

        self.shortest_repeat = self._repetition.shortest_repeat
        self.examined = 0
        self.alarm: Finding | None = None
        self.doubt: Finding | None = None
        self.blind_spot: str | None = None

    def _first_bar(self, settings: Settings) -> Bar:
        """The bar for a test with the largest share. A tally adds what its own share costs."""
        all_shares = max(sum(entry.share for entry in self._entries), 1)
        doubt = -math.log(settings.false_warning * LARGEST_SHARE / all_shares)
        nats_in_a_window = nominal_rate(self._model) * math.log(2) * WINDOW
        for_alarm, for_doubt = settings.tolerances(self._model)
        return Bar(
            alarm=-math.log(settings.false_alarm),
            doubt=doubt,
            allowed_for_alarm=for_alarm * nats_in_a_window,
            allowed_for_doubt=for_doubt * nats_in_a_window,
        )

    @property
    def appetite(self) -> int:
        """How many symbols are best examined next: those up to where a piece ends anyway."""
        return self._longest_piece - self.examined % self._longest_piece

    def examine(self, symbols: Array, last: bool = False) -> None:
        """Test symbols until an alarm. They are whole windows, unless they are the `last`."""
        for _ in self.examine_in_steps(symbols, last):
            pass

    def examine_in_steps(self, symbols: Array, last: bool) -> Iterator[None]:
        """The same, with a pause after each test."""
        while len(symbols) >= WINDOW and not self.alarm:
            count = min(self.appetite, len(symbols) // WINDOW * WINDOW)
            if self._may_be_blind:
                # A blind spot is sought at each doubling, so a piece must end there.
                count = min(count, max(1 << self.examined.bit_length(), WINDOW) - self.examined)
            yield from self._examine_piece(symbols[:count], last=False)
            symbols = symbols[count:]
        if last and not self.examined and self._settings.false_alarm == FALSE_ALARM:
            self._bar = self._bar._replace(alarm=-math.log(_FALSE_ALARM_IF_SHORT))
        if last and not self.alarm and self.examined + len(symbols):
            yield from self._examine_piece(symbols, last=True)

    def forget(self) -> None:
        """Free the tables and the history. Nothing can be examined after this."""
        del self._tallies, self._tape, self._view

    def _examine_piece(self, piece: Array, last: bool) -> Iterator[None]:
        self._tape.append(piece)
        alarms = []
        for alarm in self._repetition.alarms(self._tape, self.examined, last):
            alarms.append(alarm)
            yield
        yield from self._count_and_judge(last)
        self.examined += len(piece)
        self.alarm = _earliest([*alarms, *(tally.alarm for tally in self._tallies)])
        if not self.doubt:
            self._note_doubt(_earliest(tally.doubt for tally in self._tallies))
        if self._may_be_blind and (last or self.examined.bit_count() == 1):
            self.blind_spot = self.blind_spot or self._find_blind_spot()

    def _count_and_judge(self, last: bool) -> Iterator[None]:
        """Give the tape's latest piece to the tallies."""
        begin = self.examined // WINDOW
        end = divide_up(self._tape.end, WINDOW)
        first_window = max(begin - self._history, 0)
        view = self._view
        view.show(self._tape.between(first_window * WINDOW, self._tape.end), first_window)
        if last:
            for tally in self._tallies:
                tally.advance(view, begin, end, last, self._bar)
                yield
            return
        whole = [(begin, end)]
        sample = list(sampled_stretches(begin, end, self._settings.thorough))
        for tally in self._tallies:
            for reached, stop in sample if tally.is_sampled else whole:
                while reached < stop and not tally.alarm:
                    reached = tally.advance(view, reached, stop, last, self._bar)
                    yield

    def _note_doubt(self, doubt: Finding | None) -> None:
        # With shorter pieces, the tests would never have come to a window after the alarm's.
        if doubt and not (self.alarm and doubt.window() > self.alarm.window()):
            self.doubt = doubt
            self._bar = self._bar._replace(doubt=math.inf)  # One doubt is all that is reported.

    def _lacks_contexts(self) -> bool:
        """Whether a chain has contexts that the main test of dependence has no room for."""
        order = order_of(self._model)
        main = self._entries[0].test if self._entries else None
        tested = main.contexts if isinstance(main, Lags) else 0
        return order > 0 and tested < self._model.size**order

    def _find_blind_spot(self) -> str | None:
        model = self._model
        main = self._tallies[0] if self._tallies else None
        counted = int(main.total[0].sum()) if main and isinstance(main.test, Lags) else 0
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

    def warning(self) -> str:
        assert self.doubt
        if isinstance(self._model, MinEntropy):
            remedy = "credit it with fewer bits"
        elif self.doubt.test == FREQUENCIES and isinstance(self._model, MarkovChain):
            remedy = "assume a Markov chain whose probabilities are unknown"
        elif self.doubt.test == FREQUENCIES and not self.doubt.too_even:
            remedy = "assume that it is biased"
        elif self.doubt.test == SERIAL:
            remedy = "assume a Markov chain or state only its min-entropy"
        else:
            remedy = "state only its min-entropy"
        return (
            f"{self._explain(self.doubt, 'found this unlikely')}, so the output may be off; "
            f"{remedy}, as `arandom inspect` advises, or set a tolerance"
        )

    def _explain(self, finding: Finding, outcome: str) -> str:
        return (
            f"the source was assumed to be {describe(self._model)}, but {finding.text}: "
            f"the {finding.test} test {outcome} at symbol {finding.end:,}"
        )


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
    # Unless a chain runs in a fixed circle, a step that is in doubt comes at the latest after all
    # its certain ones. More than a bit is not counted for it, as a certain step may bring a
    # common symbol, and the share of that must stay below what the result allows.
    of_rows = [least_entropy(row) for row in chain_tables(model).rows]
    least_in_doubt = min(bits for bits in of_rows if bits)
    return min(least_in_doubt, 1) / (of_rows.count(0) + 1)


def _windows_of_history(model: Model) -> int:
    """How far the statistical tests look back: for the longest streak, at the farthest lag."""
    of_symbols = LONGEST_STREAK + FARTHEST_LAG
    if not isinstance(model, Distribution):
        return divide_up(of_symbols, WINDOW)
    bits_of_bytes = 8 * (LONGEST_STREAK + FARTHEST_LAG_OF_BYTES)
    return divide_up(max(of_symbols, bits_of_bytes // width_of(model.size)), WINDOW)


def _longest_piece(model: Model) -> int:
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
