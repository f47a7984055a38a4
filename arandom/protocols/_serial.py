"""§3.3: one round of each protocol in turn, so that the efficiency can climb without end.

The components may be endless, so each is made only when the run reaches it. They are then kept,
since `step` must give the same answer whenever it is asked about a state.
"""

import itertools
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from arandom._arguments import brief
from arandom._errors import TooLarge
from arandom.models._distribution import Distribution
from arandom.models._model import satisfies
from arandom.protocols.metrics._figure import Figure

from ._protocol import Protocol, require_protocol, traits
from ._stop_safety import UNFAIR, StopSafety, kept_by_all

# The index of the component that is running, and that component's own state.
_State = tuple[int, Any]


class Serial(Protocol):
    """A protocol that runs one round of each of several protocols in turn (§3.3).

    A short block gives its output early, and a long one wastes less. A serial protocol can have
    both, by moving on to ever larger members of a family, so that the share lost can tend to 0. A
    *round* lasts until the component is back in its start state. It then holds nothing of what it
    has read, so the next can take over without loss or bias.

    The last component goes on for ever, or the last that is within the library's size limits. So
    would one that never returns to its start state, such as a `Recycler`.

    Args:
        components: A `Family`, any iterable of protocols, or a function from 0, 1, 2 and so on to
            protocols. There may be no end to them. A sequence is checked at once. In other cases, a
            later component is made by the step that reaches it, which raises its errors.

    Raises:
        TypeError: `components` is neither iterable nor a function, or a component is no protocol.
        ValueError: There is no component, or one does not fit the first one's source and target.

    Examples:
        Here the blocks have 1, 2, 4, ... rolls, so the first roll already gives output.

        >>> from arandom.protocols import Serial, UniformToUniform
        >>> growing = Serial(lambda index: UniformToUniform(6, 2, 2**index))
        >>> growing.run([3]).tolist()
        [1, 1]
        >>> growing.run([3, 1, 4]).tolist()
        [1, 1, 0, 1, 0, 1, 0]
    """

    def __init__(self, components: Iterable[Protocol] | Callable[[int], Protocol]) -> None:
        # The components that are yet to be made, or None once there are known to be no more.
        self._remaining: Iterator[Protocol] | None
        if isinstance(components, Iterable):
            self._remaining = iter(components)
        elif callable(components):
            self._remaining = map(components, itertools.count())
        else:
            raise TypeError(f"components must be iterable or a function, got {brief(components)}")
        self._components: list[Protocol] = []
        self._failure: Exception | None = None
        self._lock = threading.RLock()
        # Only a sequence is sure to end, so that all its components can be asked in advance.
        self._finite = isinstance(components, Sequence)
        if not self._reach(0):
            raise ValueError("components must hold at least one protocol, got none")
        first = self._components[0]
        self.source = first.source
        self.target = first.target
        self.start = (0, first.start)
        if isinstance(components, Sequence):
            self._reach(len(components))

    def _reach(self, index: int) -> bool:
        """Make the components up to `index`, and return whether there is one with that index."""
        if self._remaining and index >= len(self._components):
            with self._lock:  # Threads that share this protocol share its iterator too.
                self._make_up_to(index)
        return index < len(self._components)

    def _make_up_to(self, index: int) -> None:
        while self._remaining and index >= len(self._components):
            # A generator that has raised looks finished when it is asked again. The step that
            # failed would then succeed at a second try, so the error is kept and repeated.
            if self._failure:
                raise self._failure
            try:
                self._components.append(self._checked(next(self._remaining)))
            except StopIteration:
                self._remaining = None
            except Exception as error:
                outgrown = self._components and isinstance(error, TooLarge)
                if not outgrown:
                    self._failure = error
                    raise
                self._remaining = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_lock"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def _checked(self, component: Protocol) -> Protocol:
        """Return the next component, if it can stand in for the first."""
        name = f"component {len(self._components)}"
        require_protocol(name, component)
        first = self._components[0] if self._components else component
        if satisfies(first.source, component.source) and satisfies(component.target, first.target):
            return component
        raise ValueError(f"{name} must go from {first.source} to {first.target}, got {component}")

    def step(self, state: _State, symbol: int) -> tuple[_State, Sequence[int]]:
        index, inner = state
        component = self._components[index]
        inner, outputs = component.step(inner, symbol)
        if inner == component.start and self._reach(index + 1):
            return (index + 1, self._components[index + 1].start), outputs
        return (index, inner), outputs

    def flush(self, state: _State) -> Sequence[int]:
        """Return what the current component can still emit when the input ends.

        That is nothing if the length of an earlier round may have depended on its output.

        Args:
            state: The state after the last symbol.
        """
        index, inner = state
        # The last component gets whatever input the earlier rounds have left. If their lengths
        # depended on their outputs, then so would the length of the flush, which is a bias.
        if not _shared_promises(self._components[:index]).fair_count:
            return ()
        return self._components[index].flush(inner)

    @property
    def stop_safe(self) -> bool:
        """Whether the moments at which outputs come say nothing about the next one's value.

        It is true only if the components were given as a sequence, are all stop-safe, and have a
        uniform target.
        """
        return self._stop_safety.stop_safe

    @property
    def _stop_safety(self) -> StopSafety:
        if not self._finite:
            return UNFAIR
        # As in `flush`, a round without `fair_count` shifts all later rounds by an amount that
        # depends on its output. No promise is claimed in that case.
        shared = _shared_promises(self._components)
        return shared if shared.fair_count else UNFAIR

    @property
    def _caveats(self) -> tuple[str, ...]:
        return tuple(caveat for part in self._components for caveat in traits(part).caveats)

    @property
    def _may_be_small(self) -> bool:
        return self._finite and all(traits(part).may_be_small for part in self._components)

    def _efficiency(self, source: Distribution) -> Figure:
        # If the last component is sure to be reached, it alone counts in the long run.
        *earlier, last = self._components
        if self._finite and all(traits(component).restarts for component in earlier):
            return last.efficiency(source)
        return super()._efficiency(source)

    def __repr__(self) -> str:
        return f"Serial([{self._components[0]}, ...])"


def _shared_promises(components: Sequence[Protocol]) -> StopSafety:
    return kept_by_all(traits(component).stop_safety for component in components)
