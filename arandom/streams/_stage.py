"""The way to write an operator: say what happens to an array of symbols, and nothing else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, Generic, overload

import numpy as np
from typing_extensions import TypeVar

from arandom.models._alphabet import Array
from arandom.models._model import Model, require_model
from arandom.models._symbols import as_array, check
from arandom.protocols._protocol import caveats_of, claims_more_than_noise_allows
from arandom.protocols._stop_safety import FAIR, UNFAIR, StopSafety

from ._node import Node, Origin, Wait
from ._stream import Keeping, Operator, Stream, node_operator
from ._transform import Transform


class _SameLabels:
    """Tells type checkers that a stage passes on labels of whatever type it is given."""


_NewLabel = TypeVar("_NewLabel", default=_SameLabels)
_T = TypeVar("_T")


class Stage(ABC, Generic[_NewLabel]):
    """The base class for an operator of your own.

    Subclass it, and say in `process` what becomes of an array of symbols. Then put
    `Subclass.operator(...)` after `|`. It makes one instance for each stream to which it is
    attached. A stage sees symbols as numbers from 0, in NumPy arrays, and not as labels.

    A stage never waits, so a cancellation cannot reach it. The library closes what feeds it, passes
    errors on after the symbols before them, and deals with forks and with gaps in a chain. It
    checks that each output is a symbol of `model`, and a read raises `ValueError` if one is not. It
    trusts all else that the stage says of its output. So for a new conversion, write a `Protocol`
    instead, which `ar.verify` can check. For an operator that must `await`, see `ar.operator`.

    Type checkers take the output's labels to be of the same type as the input's. If your stage has
    others, name their type, as in `class Letters(ar.Stage[str])`.

    Args:
        model: The model of the input.

    Attributes:
        model: The model of the output, which your `__init__` must set. The inherited one sets it to
            that of the input.
        stop_safe: Set this to True if the moments at which the stage emits say nothing of any
            output, past or future. That is so if they depend only on how many symbols it has read.
            The default is False.
        keeps_symbols: Set this to False if the stage stores no symbols between calls. A forked
            child may then go on with the same stage instead of a new one, and a stop-safe stage is
            as safe as its input. The default is True.
        limit: The most symbols that the stage will still read, by default infinitely many.
            `process` must lower it itself. At 0 the stream ends without a call of `finish`, so
            `process` must have yielded everything by then.
        promise: If the output only comes near its `model`, this says in words what holds instead.
            The default is None. A stage that makes a stronger model of a `MinEntropy` stream is
            never exact, whether it sets this or not.

    Examples:
        This stage thins out a source whose neighbouring samples are too much alike.

        >>> import arandom as ar
        >>> class Every(ar.Stage):
        ...     stop_safe = True  # Which symbols pass does not depend on their values.
        ...
        ...     def __init__(self, model, n):
        ...         super().__init__(model)
        ...         self.n = n
        ...         self.skip = 0
        ...
        ...     def process(self, symbols):
        ...         yield symbols[self.skip :: self.n]
        ...         self.skip = (self.skip - len(symbols)) % self.n
        >>> async with ar.stream(range(10)) | Every.operator(3) as stream:
        ...     print([symbol async for symbol in stream])
        [0, 3, 6, 9]
    """

    stop_safe = False
    keeps_symbols = True
    limit = math.inf
    promise: str | None = None

    def __init__(self, model: Model) -> None:
        self.model = model

    @abstractmethod
    def process(self, symbols: Array) -> Iterable[Any]:
        """Turn more input into output. Every subclass must define this.

        The input may be cut into arrays anywhere, and the output as a whole must not depend on
        where.

        Args:
            symbols: The next symbols of the input, as a NumPy array of numbers from 0. There are at
                most `limit` of them.

        Yields:
            Any number of arrays of the output's symbol numbers. To return one array will do as
            well.
        """

    def finish(self) -> Iterable[Any]:
        """Emit what is left when the input has ended. By default that is nothing.

        It is not called after an error, or once `limit` is 0. Nor is it called if the length of the
        input depends on its values, since the last output would then be biased. See "Stopping" in
        the manual's guarantees.

        Yields:
            Any number of arrays of the output's symbol numbers.
        """
        return ()

    @overload
    @classmethod
    def operator(cls: "type[Stage[_SameLabels]]", *arguments: Any, **options: Any) -> Keeping: ...
    @overload
    @classmethod
    def operator(
        cls: "type[Stage[_T]]", *arguments: Any, **options: Any
    ) -> Operator[Stream[_T]]: ...
    @classmethod
    def operator(cls, *arguments: Any, **options: Any) -> Operator[Stream]:
        """Make the operator that puts a stage of this class after a stream.

        Each time that it is attached, it calls `cls(model, *arguments, **options)` with the
        stream's model. An error from that call is raised by the `|`.

        Args:
            *arguments: What your `__init__` takes after the model.
            **options: The keyword arguments of your `__init__`.
        """
        return node_operator(
            lambda node: _Staged(node, lambda: cls(node.model, *arguments, **options))
        )


class _Staged(Transform):
    """The node that runs a `Stage`, and checks its output."""

    def __init__(self, upstream: Node, build: Callable[[], Stage[Any]]) -> None:
        self._build = build
        self._stage = build()
        self._needs_rebuilding = False
        model = require_model(f"{self._name}.model", self._stage.model)
        if claims_more_than_noise_allows(upstream.model, model):
            upstream.forbid_gaps()
        super().__init__(upstream, model)
        self.ended = self._is_used_up

    @property
    def _name(self) -> str:
        return type(self._stage).__name__

    @property
    def _is_used_up(self) -> bool:
        return self._stage.limit <= 0

    def after_fork(self) -> None:
        # The new stage is built at the first read, since a user's code must not run inside a fork.
        self._needs_rebuilding = self._stage.keeps_symbols
        super().after_fork()

    @property
    def stop_safety(self) -> StopSafety:
        upstream = self.upstream.stop_safety
        if not self._stage.stop_safe:
            return upstream.then(UNFAIR)
        if self._stage.keeps_symbols:
            return upstream.then(FAIR)
        if self._is_used_up:
            # It has read all that its limit allows, as `take(n)` has after n symbols. So the number
            # of its outputs no longer depends on how many the upstream could have given.
            return upstream._replace(fair_count=True)
        return upstream

    @property
    def caveats(self) -> tuple[str, ...]:
        own = caveats_of(self._name, self._stage.promise, self.upstream.model, self.model)
        return super().caveats + own

    @property
    def origin(self) -> Origin:
        origin = self.upstream.origin
        if origin is Origin.SYSTEM and self._stage.limit < math.inf:
            return Origin.OTHER  # The system's entropy has no end, but this stream has.
        return origin

    def produce(self, want: int) -> Wait | None:
        if self._needs_rebuilding:
            self._stage = self._build()
            self._needs_rebuilding = False
        return super().produce(want)

    def input_for(self, want: int) -> int:
        return int(min(super().input_for(want), self._stage.limit))

    def process(self, want: int) -> None:
        symbols = self.cursor.pop(self.input_for(want))
        self._accept(self._stage.process(symbols))
        self.ended = self._is_used_up

    def finish(self, want: int) -> None:
        if self.upstream.stop_safety.fair_count:
            self._accept(self._stage.finish())
        self.ended = True

    def _accept(self, outputs: Iterable[Any]) -> None:
        """Check what the stage has made, and put it into the outbox.

        Kernels use symbols as indices without bounds checks, so nothing may skip this check: not
        even the input array itself, which the stage may have changed in place.
        """
        if isinstance(outputs, np.ndarray):  # It returned one array instead of yielding.
            outputs = [outputs]
        for output in outputs:
            values = as_array(output).copy()  # The stage may write to its array again.
            symbols, error = check(values, self.model, self.outbox.passed + self.ready)
            self.outbox.push(symbols)
            if error:
                raise ValueError(f"the output of {self._name} does not fit its model: {error}")
