"""`Protocol`, the class of every conversion, and the composition of two.

Section numbers in this package are those of Kozen and Soloviev's paper; see docs/paper.md.

A *protocol* (§2.1) is a deterministic state machine. In each step it reads one symbol and emits
none or several. It is a *reduction* if input that fits its source makes its output follow
its target: as independent symbols or, for a `MarkovChain` (§5.1), each given the last.

Everything can be derived from `step`, but often only slowly. So the library's own protocols also
override the private members at the end of `Protocol`, to supply a fast machine or a formula. Each
has a default that suits a protocol of which nothing is known. Other modules read them through
`traits` and `stages_of`. A protocol that maps blocks of input to words should subclass
`BlockProtocol`, which fills in most of them.
"""

# ruff: noqa: SLF001

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from arandom._arguments import brief
from arandom._errors import TooLarge
from arandom.models._alphabet import Array
from arandom.models._chain import MarkovChain
from arandom.models._distribution import Distribution
from arandom.models._model import Known, Model, as_known, is_uniform, require_model, satisfies
from arandom.models._symbols import as_array, check, join, symbol_of
from arandom.models._unknown import MinEntropy

from ._machine import Machine, StepMachine
from ._steps import Word as Word
from ._stop_safety import FAIR, UNFAIR, StopSafety
from .metrics import _finite_state, _simulation
from .metrics._figure import Figure, weakest

# `run` holds all its output in memory.
MAX_RUN_OUTPUT = 1 << 32
# The symbols for each call of a machine in `run`. It trades temporary memory against calls.
_RUN_CHUNK = 1 << 20
# An efficiency on a chain is estimated from this many symbols, far more than an extractor's round.
_SIMULATED_STEPS = 1 << 19


class Protocol(ABC):
    """A rule that turns symbols of one model into symbols of another.

    A protocol is a state machine. In each step it reads one symbol, and emits none or several. It
    does no I/O and holds no randomness, so the same input always gives the same output. The word is
    that of Kozen and Soloviev's paper, and has nothing to do with networks. Section numbers such as
    §2.1 refer to that paper. See "The paper" in the manual.

    Usually `ar.to` or `ar.convert` should choose a protocol for you. `arandom.protocols` has the
    constructions, if you want to choose. `stream | protocol` converts a stream, and `run` converts
    symbols that you already have.

    `first | second` is a protocol that feeds the output of one to the other (§3.1). It raises
    `ValueError` if the first one's target does not fit the second one's source.

    To write your own, make a subclass with `source`, `target`, `start` and `step`. It then runs,
    composes, attaches to streams and reports its figures, and `ar.verify` can check it. It may also
    define `flush`, `stop_safe` and `promise`. Protocols work on symbol numbers from 0, and never on
    labels.

    Attributes:
        source: The model that the input must fit.
        target: The `Distribution` or `MarkovChain` that the output then follows.
        start: The state before the first symbol. Every state must be immutable and hashable.
        promise: None by default. If your protocol is not exact, set this to a sentence that says
            what holds of its output instead, and its streams will show that. The library's own
            inexact protocols leave it None, so read the `promise` of their streams.

    Examples:
        This protocol makes a die of bytes. It drops the four bytes that would favour some faces.

        >>> import arandom as ar
        >>> class Rejection(ar.Protocol):
        ...     source = ar.uniform(256)
        ...     target = ar.uniform(6)
        ...     start = None
        ...
        ...     def step(self, state, byte):
        ...         if byte >= 252:
        ...             return state, ()
        ...         return state, (byte % 6,)
        >>> Rejection().run([7, 255, 11]).tolist()
        [1, 5]
        >>> round(Rejection().efficiency(), 3)
        0.318
        >>> ar.verify(Rejection(), depth=2).proved
        True
    """

    source: Model
    #: A `Distribution` or a `MarkovChain`. The type is loose so that code which knows that it has
    #: the first, as most does, need not prove that to a type checker.
    target: Distribution | Any
    start: Any
    promise: str | None = None

    @abstractmethod
    def step(self, state: Any, symbol: int) -> tuple[Any, Sequence[int]]:
        """Read one symbol, and return the next state and the symbols emitted.

        Every subclass defines this. The library calls it on states of its own, and may call it many
        times on one state. So it must be a pure function, and must never keep the state of a run in
        the protocol.

        The library's own protocols raise `TypeError` for a symbol that is no integer, and
        `SymbolError` for one that is out of range.

        Args:
            state: `start`, or a state that an earlier step returned.
            symbol: The number of a symbol of the `source`.

        Returns:
            The next state, and a sequence of symbol numbers of the `target`, which may be empty.

        Examples:
            >>> import arandom as ar
            >>> protocol = ar.protocols.VonNeumann()
            >>> state, outputs = protocol.step(protocol.start, 1)
            >>> outputs
            ()
            >>> state, outputs = protocol.step(state, 0)
            >>> outputs
            (1,)
        """

    def flush(self, state: Any) -> Sequence[int]:
        """Return what can still be emitted exactly when the input ends.

        When a file ends, a protocol may hold half a block, or randomness that it has saved. A
        subclass may override this method to emit what that still allows. It must not pad the input
        or make anything up. `ar.verify` checks it if you pass `flush=True`.

        Args:
            state: The state after the last symbol.

        Returns:
            Symbol numbers of the `target`. By default there are none.
        """
        return ()

    @property
    def stop_safe(self) -> bool:
        """Whether the moments at which outputs come say nothing about the next one's value.

        Suppose that heads came quickly and tails slowly. A reader who gave up on slow flips would
        then see too many heads. A stop-safe protocol has no such fault, so its output can be cut
        off by any rule. See "Stopping" in the manual's guarantees.

        With a uniform target it also says that the moments tell nothing of earlier outputs, which
        lets later stages flush. It is false unless a subclass claims it, and `ar.verify` reports
        whether the claim held.
        """
        return False

    @property
    def exact(self) -> bool:
        """Whether it claims that its output has precisely the target's probabilities.

        It is false for a protocol that sets a `promise`. It is false too for one that hashes a
        `MinEntropy` source, whose output is only near its target. This is a claim and not a check:
        for that, use `ar.verify`.
        """
        return not self._caveats

    def run(self, symbols: Iterable[int], flush: bool = False) -> Array:
        """Convert symbols that you already have, without a stream or an event loop.

        Every call begins in the start state, so nothing is carried from one call to the next.

        Args:
            symbols: The input as bytes, an array or any finite iterable of symbol numbers. Labels
                that are text may stand for their symbols.
            flush: Whether the input ends here, so that what the last state still allows is emitted
                too. By default it is dropped. In a composition, no stage flushes after one whose
                number of outputs depends on their values.

        Returns:
            An array of symbol numbers. `target.labels_of` turns those into labels.

        Raises:
            SymbolError: The input holds a value that the source rules out.
            TypeError: The protocol lacks a valid `source`, `target` or `start`.
            ValueError: The input is worth more than `2**32` outputs. A stream has no such limit.

        Examples:
            >>> import arandom as ar
            >>> to_bits = ar.protocols.UniformToUniform(6, 2, k=2)
            >>> to_bits.run([3, 1, 2]).tolist()  # The third roll is half a block.
            [1, 0, 0, 1, 1]
            >>> to_bits.run([3, 1, 2], flush=True).tolist()
            [1, 0, 0, 1, 1, 1, 0]
        """
        require_protocol("protocol", self)
        current, error = check(as_array(symbols), self.source)
        if error:
            raise error
        for stage in self._stages:
            current = _run_stage(stage, current, flush)
            # A later stage may flush only if the length of its input says nothing of the values.
            flush = flush and stage._stop_safety.fair_count
        return current

    def efficiency(self, source: Known | None = None) -> Figure:
        """Work out the entropy produced over the entropy consumed, in the long run (§2.4).

        At 1, nothing is wasted. The figure comes from a formula where there is one. Otherwise it is
        solved from the states, if there are at most 1,500, or else estimated by a seeded
        simulation.

        Args:
            source: The actual `Distribution` or `MarkovChain` of the input. The default is the
                protocol's own `source`. If that leaves the probabilities unknown, as `Biased` does,
                you must pass them here.

        Returns:
            A float whose `kind` says whether it is exact, a bound or an estimate.

        Raises:
            TypeError: `source` is not a known model or its weights, or the protocol lacks a valid
                `source`, `target` or `start`.
            ValueError: `source` is needed and missing, does not fit the protocol, or has no
                entropy.

        Examples:
            >>> import arandom as ar
            >>> protocol = ar.protocols.VonNeumann()
            >>> protocol.efficiency(ar.uniform(2))
            0.25
            >>> round(protocol.efficiency(ar.Distribution([1, 9])), 3)
            0.192
        """
        actual = actual_source(self, source)
        if isinstance(actual, MarkovChain):
            return self._efficiency_on_chain(actual)
        return self._efficiency(actual)

    def latency(self, source: Known | None = None) -> Figure:
        """Work out how many symbols it reads, on average, before it emits one (§2.1).

        This matters for a slow source, since an efficient protocol often reads a long block first.
        The wait is counted from the state in which it is longest. But a figure whose `kind` is
        "estimate" is a mean wait instead. It raises the same errors as `efficiency`.

        Args:
            source: The actual `Distribution` or `MarkovChain` of the input, as for `efficiency`.
                The default is the protocol's own `source`.

        Returns:
            A number of input symbols, whose `kind` says whether it is exact, a bound or an
            estimate.

        Examples:
            >>> import arandom as ar
            >>> protocol = ar.protocols.VonNeumann()
            >>> round(protocol.latency(ar.uniform(2)), 1)
            4.0
            >>> round(protocol.latency(ar.Distribution([1, 9])), 1)
            11.1
        """
        actual = actual_source(self, source)
        graph = self._small_graph(actual)
        if graph is not None:
            # The equations are singular if outputs are too rare for floats to tell from none.
            with suppress(np.linalg.LinAlgError):
                return Figure(graph.latency())
        if isinstance(actual, MarkovChain):
            return _simulation.latency(self, actual)
        return self._latency(actual)

    @property
    def capacity(self) -> Figure:
        """The protocol's memory in bits, which is log2 of its number of states (§2.5).

        It bounds the entropy that the protocol can store, so a more efficient protocol usually
        needs more. Unless a subclass has a formula, the states are counted. If they are too many
        for that, the figure is a lower bound.
        """
        require_protocol("protocol", self)
        return _finite_state.capacity(self)

    def __or__(self, other: "Protocol") -> "Protocol":
        if not isinstance(other, Protocol):
            return NotImplemented
        return Composition(self, other)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # A fast machine never calls `step`, so an inherited one would silently ignore a new
        # definition. A subclass that brings no machine with its definition gets the plain one.
        redefines = "step" in vars(cls) or "flush" in vars(cls)
        if redefines and "_machine" not in vars(cls):
            cls._machine = vars(Protocol)["_machine"]  # type: ignore[method-assign]

    def _symbol(self, value: int) -> int:
        """Check the argument of a `step`, and return it as a Python int, which cannot overflow."""
        return symbol_of(self.source, value)

    def _small_graph(self, source: Known) -> _finite_state.Graph | None:
        return _finite_state.explore(self, source) if self._may_be_small else None

    def _solved_efficiency(self, source: Known) -> Figure | None:
        graph = self._small_graph(source)
        if graph is None:
            return None
        rate = graph.rate()
        return Figure(rate * self.target.entropy / source.entropy, rate.kind)

    # The library's own protocols override the members below.

    def _machine(self) -> Machine:
        """Return a new machine in the start state. See `_machine.py`."""
        return StepMachine(self)

    def _efficiency(self, source: Distribution) -> Figure:
        """Work out the efficiency on a `source` that is known to fit and to have entropy."""
        solved = self._solved_efficiency(source)
        return _simulation.efficiency(self, source) if solved is None else solved

    def _efficiency_on_chain(self, source: MarkovChain) -> Figure:
        """The same for a chain, on which the formulas for independent symbols do not hold."""
        solved = self._solved_efficiency(source)
        if solved is None:
            return _simulation.efficiency(self, source, _SIMULATED_STEPS, flush=True)
        return solved

    def _latency(self, source: Distribution) -> Figure:
        """Work out the latency. This is asked only if the graph of states could not be solved."""
        return _simulation.latency(self, source)

    @property
    def _may_be_small(self) -> bool:
        """Whether there may be few enough states to solve. False saves a slow, futile search."""
        return True

    @property
    def _restarts(self) -> bool:
        """Whether it is sure to come back to its start state, at which `Serial` moves on."""
        return False

    def _stall_limit(self, model: Model) -> float:
        """Return how many symbols of a stream with this `model` may pass without any output.

        After more, the stream raises HealthError, where a stuck source would otherwise keep its
        reader waiting for ever. The number must be so large that no working source reaches it.
        """
        return math.inf

    @property
    def _outputs_per_input(self) -> float:
        """Roughly how many symbols it emits for each one read, if that can be very many.

        A byte is worth billions of symbols of a nearly certain target. With this figure, `run`
        can refuse such work before it fills the memory.
        """
        return 1

    @property
    def _stop_safety(self) -> StopSafety:
        """The promises that `stop_safe` stands for. A protocol that keeps only some says which."""
        if not self.stop_safe:
            return UNFAIR
        # Unequally likely outputs cost unequal amounts of input, so their number may tell of them.
        return StopSafety(fair_count=is_uniform(self.target))

    @property
    def _caveats(self) -> tuple[str, ...]:
        """Texts for the user that say what is promised in place of exactness, if anything."""
        promise = getattr(self, "promise", None)
        return caveats_of(type(self).__name__, promise, self.source, self.target)

    @property
    def _stages(self) -> tuple["Protocol", ...]:
        """The protocols that it is composed of, in order. Each is run by its own machine."""
        return (self,)

    def _state_name(self, state: Any, path: str) -> str:
        """Return what a drawing calls a state. `path` is a shortest input to it, as text."""
        return brief(state)


class Traits(NamedTuple):
    """For other modules, the private members of these names that `Protocol` documents."""

    state_name: Callable[[Any, str], str]
    machine: Callable[[], Machine]
    stall_limit: Callable[[Model], float]
    stop_safety: StopSafety
    restarts: bool
    may_be_small: bool
    caveats: tuple[str, ...]


def traits(protocol: Protocol) -> Traits:
    """Read those members. This is a function so that protocols gain no public attribute."""
    return Traits(
        state_name=protocol._state_name,
        machine=protocol._machine,
        stall_limit=protocol._stall_limit,
        stop_safety=protocol._stop_safety,
        restarts=protocol._restarts,
        may_be_small=protocol._may_be_small,
        caveats=protocol._caveats,
    )


def stages_of(protocol: Protocol) -> tuple[Protocol, ...]:
    return protocol._stages


def caveats_of(name: str, promise: object, source: Model, target: Model) -> tuple[str, ...]:
    """What a user's protocol or stage promises in place of exactness, if it is not exact."""
    if isinstance(promise, str) and promise:
        return (promise,)
    if claims_more_than_noise_allows(source, target):
        return (f"{name} works on {source}, and states no promise of its own",)
    return ()


def claims_more_than_noise_allows(source: Model, target: Model) -> bool:
    """Whether a `MinEntropy` source is turned into symbols of a stronger model.

    No function does that for every such source, unless its output is constant.
    """
    if not isinstance(source, MinEntropy) or isinstance(target, MinEntropy):
        return False
    return target.size > 1


def require_two_symbols(name: str, model: Model) -> None:
    if isinstance(model, Distribution) and model.is_certain:
        raise ValueError(f"{name} must have at least two possible symbols, got {model}")


def require_protocol(name: str, value: object) -> Protocol:
    """Return `value` if it is a complete protocol, or raise TypeError about the argument `name`."""
    if not isinstance(value, Protocol):
        raise TypeError(f"{name} must be a Protocol, got {brief(value)}")
    class_name = type(value).__name__
    for attribute in ("source", "target", "start"):
        if not hasattr(value, attribute):
            raise TypeError(f"a protocol needs the attribute {attribute!r}; {class_name} has none")
    require_model(f"{class_name}.source", value.source)
    if not isinstance(value.target, Known):
        raise TypeError(
            f"{class_name}.target must be a Distribution or a MarkovChain, "
            f"got {brief(value.target)}"
        )
    return value


def actual_source(protocol: Protocol, source: Known | None) -> Known:
    """Check and return the source on which to evaluate a protocol: `source`, or else its own."""
    expected = require_protocol("protocol", protocol).source
    if source is None and not isinstance(expected, Known):
        raise ValueError(
            f"source is needed: {expected} leaves the probabilities unknown, "
            "so pass the actual Distribution or MarkovChain"
        )
    actual = as_known("source", expected if source is None else source)
    if not satisfies(actual, expected):
        message = f"source must fit the protocol's {expected}, got {actual}"
        if isinstance(actual, MarkovChain) and actual.size == expected.size:
            message += "; on that its output need not be exact, which ar.verify can show"
        raise ValueError(message)
    if not actual.entropy:
        raise ValueError(f"source must have some entropy, got {actual}")
    return actual


def _run_stage(stage: Protocol, symbols: Array, flush: bool) -> Array:
    """Drive a new machine of `stage` over all of `symbols`, which have been checked."""
    steps = len(symbols) + flush  # A flush counts as one more step.
    if steps * stage._outputs_per_input > MAX_RUN_OUTPUT:
        raise TooLarge(
            f"run() returns at most {MAX_RUN_OUTPUT:,} symbols, and this input is worth more of "
            f"{stage.target}; use a stream, which makes them on demand"
        )
    machine = stage._machine()
    parts = []
    while True:
        used, outputs = machine.advance(symbols[:_RUN_CHUNK], _RUN_CHUNK)
        symbols = symbols[used:]
        if len(outputs):
            parts.append(outputs)
        elif not len(symbols) and not machine.busy:
            break
    if flush:
        while len(outputs := machine.drain(_RUN_CHUNK)):
            parts.append(outputs)
    return join(parts, stage.target.dtype)


class Composition(Protocol):
    """`first | second` (§3.1): each output of one stage is an input of the next.

    Nested compositions are flattened, and the state is the tuple of all the stages' states. It has
    no fast machine, because `run` and streams take it apart and run each stage with its own.
    """

    def __init__(self, first: Protocol, second: Protocol) -> None:
        require_protocol("first", first)
        require_protocol("second", second)
        if not satisfies(first.target, second.source):
            raise ValueError(f"{second} expects {second.source}, but {first} emits {first.target}")
        self._parts = first._stages + second._stages
        self.source = first.source
        self.target = second.target
        self.start = tuple(part.start for part in self._parts)

    def step(self, state: tuple[Any, ...], symbol: int) -> tuple[tuple[Any, ...], Word]:
        return self._pass_through(state, [symbol], flush=False)

    def flush(self, state: tuple[Any, ...]) -> Word:
        _, outputs = self._pass_through(state, [], flush=True)
        return outputs

    def _pass_through(
        self, states: tuple[Any, ...], symbols: list[int], flush: bool
    ) -> tuple[tuple[Any, ...], Word]:
        """Send `symbols` through every stage, and return the new states and the last outputs."""
        following = []
        for part, state in zip(self._parts, states, strict=True):
            outputs: list[int] = []
            for symbol in symbols:
                state, emitted = part.step(state, symbol)
                outputs += emitted
            if flush:
                outputs += part.flush(state)
                # As in `run`, no stage flushes after one that breaks `fair_count`.
                flush = part._stop_safety.fair_count
            following.append(state)
            symbols = outputs
        return tuple(following), tuple(symbols)

    @property
    def stop_safe(self) -> bool:
        return self._stop_safety.stop_safe

    @property
    def _stop_safety(self) -> StopSafety:
        safety = FAIR
        for part in self._parts:
            safety = safety.then(part._stop_safety)
        return safety

    @property
    def capacity(self) -> Figure:
        figures = [part.capacity for part in self._parts]
        # Not every combination of the stages' states need occur, so the sum is at best a bound.
        kind = weakest([*figures, Figure(0, "upper bound")])
        return Figure(sum(figures), kind)

    @property
    def _caveats(self) -> tuple[str, ...]:
        return tuple(caveat for part in self._parts for caveat in part._caveats)

    @property
    def _stages(self) -> tuple[Protocol, ...]:
        return self._parts

    @property
    def _may_be_small(self) -> bool:
        return all(part._may_be_small for part in self._parts)

    def _efficiency_on_chain(self, source: MarkovChain) -> Figure:
        return self._efficiency(source)

    def _efficiency(self, source: Known) -> Figure:
        # Efficiencies multiply (§3.1). Each stage is judged on what the one before it emits.
        figures = []
        stage_input = source
        for part in self._parts:
            figures.append(part.efficiency(stage_input))
            stage_input = part.target
        return Figure(math.prod(figures), weakest(figures))

    def __repr__(self) -> str:
        return " | ".join(map(repr, self._parts))
