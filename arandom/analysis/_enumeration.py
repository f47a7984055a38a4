"""Runs a protocol on all inputs of one length at once, and keeps the exact chance of each outcome.

The number of inputs grows exponentially, but many of them have the same future. That is so if they
leave the protocol in the same state, with the same output so far, and the source in the same
context. Such inputs are merged into one *path*, and only the paths are followed further.

A chance is kept as a *mass*, which is its numerator over the denominator that all inputs of that
length share. Adding masses is then exact, and much quicker than adding Fractions.
"""

from collections import defaultdict
from typing import Any

from arandom.protocols._protocol import Protocol, Word

from ._trials import TrialSource

# For each symbol of an output, the position in the input at which it was emitted.
Times = tuple[int, ...]
# The protocol's state, its output, the times of that output, and the source's context. One is
# made at every step, which is why this is a plain tuple.
_Path = tuple[Any, Word, Times, Word]

# A large state takes longer to step, hash and compare. So a step counts once more against the
# limits for each run of this many characters in the repr of the start state, as a rough measure.
_STATE_CHARACTERS_PER_STEP = 256


class Enumeration:
    """All inputs of `depth` symbols from the `trial`, starting at a depth of 0.

    Outputs are cut off after `length` symbols. If `timed`, inputs are merged only if they also
    agree in the times of their output, which makes many more paths. Otherwise those are empty.
    """

    def __init__(self, protocol: Protocol, trial: TrialSource, length: int, *, timed: bool) -> None:
        self._protocol = protocol
        self._trial = trial
        self._length = length
        self._timed = timed
        cost_of_step = 1 + len(repr(protocol.start)) // _STATE_CHARACTERS_PER_STEP
        self._steps_per_path = protocol.source.size * cost_of_step
        self._steps_taken = 0
        self._masses: dict[_Path, int] = {(protocol.start, (), (), trial.first_context): 1}
        self.depth = 0

    @property
    def total_mass(self) -> int:
        """The mass that stands for a chance of 1."""
        return int(self._trial.total**self.depth)

    @property
    def steps_to_deepen(self) -> int:
        """How many steps will have been taken in all, once `deepen` has been called again."""
        return self._steps_taken + len(self._masses) * self._steps_per_path

    def deepen(self) -> None:
        """Lengthen every input by one symbol, in every way that the source can."""
        length = self._length
        longer: dict[_Path, int] = defaultdict(int)
        for (state, output, times, context), mass in self._masses.items():
            if len(output) == length:
                # Nothing more can be seen of this path. Forgetting its state and context lets it
                # merge with others.
                longer[None, output, times, ()] += mass * self._trial.total
                continue
            for symbol, weight, next_context in self._trial.moves(context):
                next_state, emitted = self._protocol.step(state, symbol)
                next_output = (*output, *emitted)[:length]
                next_times = times
                if self._timed:
                    next_times += (self.depth,) * (len(next_output) - len(output))
                longer[next_state, next_output, next_times, next_context] += mass * weight
        self._steps_taken = self.steps_to_deepen
        self._masses = longer
        self.depth += 1

    def prefixes(self, flush: bool) -> dict[Word, int]:
        """For each word, the mass of the inputs whose output begins with it.

        With `flush`, the input ends here, and the output includes what the protocol then emits.
        """
        masses: dict[Word, int] = defaultdict(int)
        for (state, output, _, _), mass in self._masses.items():
            if flush and len(output) < self._length:
                output = (*output, *self._protocol.flush(state))[: self._length]
            for end in range(len(output) + 1):
                masses[output[:end]] += mass
        return masses

    def timed_prefixes(self, with_later_times: bool) -> dict[tuple[Word, Times], int]:
        """The mass of each prefix of an output but the empty one, told apart by its times.

        With `with_later_times`, it is also told apart by the times of the symbols after it.
        """
        masses: dict[tuple[Word, Times], int] = defaultdict(int)
        for (_, output, times, _), mass in self._masses.items():
            for end in range(1, len(output) + 1):
                known_times = times if with_later_times else times[:end]
                masses[output[:end], known_times] += mass
        return masses
