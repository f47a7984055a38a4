"""Exact figures for a protocol with few states, from the Markov chain that its input drives.

On independent input of a known distribution, a protocol's next state depends only on its present
one and on chance. So its states form a Markov chain. If the input is itself a chain, the same holds
of a state together with the last symbol read. `explore` finds that chain by calling `step` on every
state and symbol, and each figure is then the solution of some linear equations.

A run need not keep visiting all states, so the long run is worked out for each *closed class* by
itself. `models/_long_run.py` explains those.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._chain import ChainTables, MarkovChain, chain_tables
from arandom.models._distribution import Distribution, tables
from arandom.models._long_run import closed_classes
from arandom.models._model import Known, Model
from arandom.protocols._steps import Steps

from ._figure import Figure

# A dense solve of this size takes about 0.1 s, and the time grows as the cube.
MAX_SOLVED_STATES = 1500
# A transition is one call of `step`. Larger budgets would make more figures exact, and slower.
MAX_TRANSITIONS = 200_000
_MAX_COUNTING_TRANSITIONS = MAX_TRANSITIONS // 4
# Rates that agree this closely are taken to differ only by the rounding of floats.
_SAME_RATE = 1e-12


def possible_symbols(model: Model) -> Sequence[int]:
    return model.support if isinstance(model, Distribution) else range(model.size)


class StateQueue:
    """The queue of a breadth-first search, which numbers states from 0 as they are first added.

    Iteration yields each state once, including those that are added meanwhile.
    """

    def __init__(self, *starts: Any) -> None:
        self._states = list(starts)
        self._numbers = {state: number for number, state in enumerate(starts)}

    def add(self, state: Any) -> int:
        """Queue a state unless it has been seen, and return its number."""
        number = self._numbers.setdefault(state, len(self._states))
        if number == len(self._states):
            self._states.append(state)
        return number

    def __iter__(self) -> Iterator[Any]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._states)


def capacity(protocol: Steps) -> Figure:
    """Return log2 of the number of reachable states, or a lower bound if they are too many."""
    if protocol.source.size > MAX_TRANSITIONS:
        return Figure(0, "lower bound")
    symbols = possible_symbols(protocol.source)
    states = StateQueue(protocol.start)
    for visited, state in enumerate(states, start=1):
        for symbol in symbols:
            following, _ = protocol.step(state, symbol)
            states.add(following)
        if len(states) > visited and visited * len(symbols) > _MAX_COUNTING_TRANSITIONS:
            return Figure(math.log2(len(states)), "lower bound")
    return Figure(math.log2(len(states)))


@dataclass(frozen=True)
class Graph:
    """A protocol's transitions, with a row for each state and a column for each possible symbol.

    Row 0 is the start state.
    """

    following: Array  # the number of the next state
    emitted: Array  # how many symbols the step emits
    chances: Array  # of the step; it has just one row if that serves for all states

    def rate(self) -> Figure:
        """Return the number of outputs for each step, in the long run.

        If the closed classes differ in it, there is no single rate, and their mean over all runs
        is returned as an estimate.
        """
        moves = self._matrix(self.chances)
        outputs_per_step = (self.emitted * self.chances).sum(axis=1)
        # Each state of a closed class gets that class's rate. Transient states keep a 0.
        rates = np.zeros(len(moves))
        recurrent = np.zeros(len(moves), bool)
        for members in self._closed_classes():
            time_shares = _stationary(moves[np.ix_(members, members)])
            rates[members] = time_shares @ outputs_per_step[members]
            recurrent[members] = True
        first_rate = rates[recurrent][0]
        if np.allclose(rates[recurrent], first_rate, rtol=_SAME_RATE, atol=0):
            return Figure(first_rate)
        # A transient state's mean rate is the mean of its successors'. The start state leads to
        # several classes, so it is transient, and is the first of the unknowns.
        from_transient = moves[~recurrent]
        among_transient = from_transient[:, ~recurrent]
        means = _expected_totals(among_transient, from_transient @ rates)
        return Figure(means[0], "estimate")

    def latency(self) -> float:
        """Return the expected number of steps up to an output, from the worst state.

        Raises LinAlgError if outputs are so rare that their chance is lost in rounding.
        """
        if any(not self.emitted[members].any() for members in self._closed_classes()):
            return math.inf
        # A wait is one step, and then the next state's wait if that step was silent.
        silent_moves = self._matrix(np.where(self.emitted == 0, self.chances, 0.0))
        waits = _expected_totals(silent_moves, np.ones(len(silent_moves)))
        return float(waits.max())

    def _matrix(self, weights: Array | float) -> Array:
        """Return the matrix whose entry i, j is the total weight of the edges from state i to j.

        `weights` is one number for all edges, one for each symbol, or one for each edge.
        """
        count = len(self.following)
        origins = np.arange(count)[:, np.newaxis]
        matrix = np.zeros((count, count))
        np.add.at(matrix, (origins, self.following), weights)
        return matrix

    def _closed_classes(self) -> Iterator[Array]:
        """Yield the numbers of the states in each closed class."""
        # Edges are counted, not weighed, since a tiny probability may have been rounded to 0.
        return closed_classes(self._matrix(1.0) > 0)


class _OnChain(NamedTuple):
    """A protocol together with the chain that feeds it. A state has the last symbol read too."""

    protocol: Steps
    chain: ChainTables

    @property
    def start(self) -> tuple[Any, int]:
        return self.protocol.start, self.chain.start

    def step(self, state: tuple[Any, int], symbol: int) -> tuple[Any, Sequence[int]]:
        inner, last = state
        if not self.chain.is_possible[last, symbol]:
            # This edge has no chance. As a copy of one that has, it leads to no state of its own.
            symbol = self.chain.rows[last].support[0]
        inner, outputs = self.protocol.step(inner, symbol)
        return (inner, symbol), outputs


def explore(protocol: Steps, source: Known) -> Graph | None:
    """Return the protocol's graph on `source`, or None if it has too many states to solve."""
    if source.size > MAX_TRANSITIONS:
        return None
    most_states = min(MAX_SOLVED_STATES, MAX_TRANSITIONS // source.size)
    machine: Steps | _OnChain = protocol
    if isinstance(source, MarkovChain):
        machine = _OnChain(protocol, chain_tables(source))
    symbols = possible_symbols(source)
    states = StateQueue(machine.start)
    rows = []
    for state in states:
        steps = (machine.step(state, symbol) for symbol in symbols)
        rows.append([(states.add(following), len(tuple(word))) for following, word in steps])
        if len(states) > most_states:
            return None
    if isinstance(source, MarkovChain):
        chances = chain_tables(source).floats[[last for _, last in states]]
    else:
        chances = tables(source).floats[np.newaxis, source.support]
    table = np.array(rows)
    return Graph(following=table[:, :, 0], emitted=table[:, :, 1], chances=chances)


def _stationary(moves: Array) -> Array:
    """Return the share of time spent in each state of a closed class with these transitions."""
    # As much flows into each state as out of it. Any one of those equations follows from the
    # others, so the first is replaced by the condition that the shares add up to 1.
    equations = moves.T - np.eye(len(moves))
    equations[0] = 1
    right_side = np.zeros(len(moves))
    right_side[0] = 1
    return np.linalg.solve(equations, right_side)


def _expected_totals(moves: Array, gains: Array) -> Array:
    """Solve `totals = gains + moves @ totals`.

    From each state, this is the expected sum of `gains` over the states visited, until the run
    takes a step that is not among `moves`.
    """
    return np.linalg.solve(np.eye(len(moves)) - moves, gains)
