"""Checks that a protocol's `step` keeps the rules on which every verdict of `verify` rests.

Above all it must be pure. One that keeps a value on `self` has a state that `verify` cannot see,
and could be proved right although it is wrong. No check can rule that out. But the usual mistake
shows when the first steps are taken again, in another order.
"""

import operator
from collections.abc import Iterator
from itertools import islice
from typing import Any

from arandom._arguments import brief
from arandom.protocols._protocol import Protocol, Word
from arandom.protocols.metrics._finite_state import StateQueue

from ._trials import TrialSource

_MOST_STEPS = 500  # This is arbitrary, and far fewer than the search takes.


def require_proper_steps(protocol: Protocol, trial: TrialSource) -> None:
    """Raise TypeError if a step returns the wrong kind of thing, and ValueError if it varies."""
    taken = list(islice(_first_steps(protocol, trial), _MOST_STEPS))
    # The states are not compared, since a pure step may make objects that equal only themselves.
    for state, symbol, word in [*reversed(taken), *taken]:
        _, again = _step(protocol, state, symbol)
        if again != word:
            raise ValueError(
                f"step({brief(state)}, {symbol}) emitted {brief(word)}, and later {brief(again)}; "
                "it must change nothing, so keep all that varies in the state that it returns"
            )


def _first_steps(protocol: Protocol, trial: TrialSource) -> Iterator[tuple[Any, int, Word]]:
    """Each state and symbol with its output, for the shortest inputs first."""
    _require_hashable(protocol.start)
    nodes = StateQueue((protocol.start, trial.first_context))
    for state, context in nodes:
        for symbol, _, next_context in trial.moves(context):
            following, word = _step(protocol, state, symbol)
            yield state, symbol, word
            nodes.add((following, next_context))


def _step(protocol: Protocol, state: Any, symbol: int) -> tuple[Any, Word]:
    result = protocol.step(state, symbol)
    try:
        following, emitted = result
        word = tuple(map(operator.index, emitted))
    except (TypeError, ValueError):
        raise TypeError(
            f"step({brief(state)}, {symbol}) must return the next state and a tuple of symbol "
            f"numbers, which count from 0 and are not labels, got {brief(result)}"
        ) from None
    _require_hashable(following)
    return following, word


def _require_hashable(state: Any) -> None:
    try:
        hash(state)
    except TypeError:
        raise TypeError(f"a state must be hashable, as a tuple is, got {brief(state)}") from None
