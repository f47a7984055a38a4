"""Where a Markov chain spends its time in the long run.

A chain is given by its transition matrix, which has the chance of each step. The trap is that a
run need not keep visiting all states. Some may occur only at the beginning, and the first steps may
even decide in which part of the chain the run stays. A *closed class* is a set of states that all
lead to each other and to no other state. Every run ends up in one. The others are *transient*.
"""

from collections.abc import Iterator

import numpy as np

from ._alphabet import Array


def reachable(adjacent: Array, start: Array | int) -> Array:
    """A mask of the states that the `start` states lead to in any number of steps, even none.

    `adjacent[i, j]` says whether state i leads to state j in one step.
    """
    reached = np.zeros(len(adjacent), bool)
    reached[start] = True
    frontier = reached
    while frontier.any():
        frontier = adjacent[frontier].any(axis=0) & ~reached
        reached = reached | frontier
    return reached


def closed_classes(adjacent: Array) -> Iterator[Array]:
    """Yield the numbers of the states in each closed class."""
    undecided = np.ones(len(adjacent), bool)
    while undecided.any():
        # Any undecided state would do. Those that were found last are the likeliest to be closed.
        state = int(np.flatnonzero(undecided)[-1])
        ahead = reachable(adjacent, state)
        behind = reachable(adjacent.T, state)
        if behind[ahead].all():  # Every state that it leads to also leads back to it.
            yield np.flatnonzero(ahead)
        # A state that leads to this one is in the same class, or else is transient.
        undecided &= ~behind


def long_run_shares(matrix: Array, start: int) -> Array:
    """The mean share of the time that runs from `start` spend in each state.

    The matrix may hold floats, or Fractions as objects. The shares are of the same type.
    """
    states = np.flatnonzero(reachable(matrix > 0, start))
    reached = matrix[np.ix_(states, states)]
    classes = list(closed_classes(reached > 0))
    chances = _chances_of_classes(reached, int(states.searchsorted(start)), classes)
    shares = np.zeros(len(matrix), matrix.dtype)
    for members, chance in zip(classes, chances, strict=True):
        shares[states[members]] = chance * _shares_in_class(reached[np.ix_(members, members)])
    return shares


def _chances_of_classes(matrix: Array, start: int, classes: list[Array]) -> Array:
    """The chance that a run ends up in each closed class, all of which it can reach.

    Let each class be a single state that sends the run back to its start. All states then form one
    class, and the run's visits to those few are in the proportions that are sought.
    """
    if len(classes) == 1:
        return np.ones(1, matrix.dtype)
    transient = np.setdiff1d(np.arange(len(matrix)), np.concatenate(classes))
    count = len(transient)
    looped = np.zeros((count + len(classes),) * 2, matrix.dtype)
    looped[:count, :count] = matrix[np.ix_(transient, transient)]
    for number, members in enumerate(classes, count):
        looped[:count, number] = matrix[np.ix_(transient, members)].sum(axis=1)
        looped[number, transient.searchsorted(start)] = matrix[start].sum()  # That is 1.
    visits = _shares_in_class(looped)[count:]
    return np.asarray(visits / visits.sum())


def _shares_in_class(matrix: Array) -> Array:
    """The share of the time in each state of one closed class.

    This is the method of Grassmann, Taksar and Heyman. It takes the states out one by one, and
    gives the steps that led through each to those that are left. It never subtracts, so floats keep
    their precision even where a state is left only once in 10**20 steps.
    """
    matrix = matrix.copy()
    for last in range(len(matrix) - 1, 0, -1):
        onward = matrix[last, :last]
        matrix[:last, last] /= onward.sum()
        leading_here = np.flatnonzero(matrix[:last, last])
        matrix[leading_here, :last] += np.outer(matrix[leading_here, last], onward)
    # The states are then put back. The shares so far always add up to 1, so that none overflows.
    shares = np.ones(len(matrix), matrix.dtype)
    for state in range(1, len(matrix)):
        shares[state] = (shares[:state] * matrix[:state, state]).sum()
        shares[: state + 1] /= 1 + shares[state]
    return shares
