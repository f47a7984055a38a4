"""Where a node's symbols wait for a reader, and are counted as they leave.

Most readers take arrays. A user who calls `receive` takes one label at a time, and going through
the node for each would cost microseconds. So the outbox *lends* a batch: it turns its first symbols
into labels, and offers them through the iterator `lent`. Any thread may take its next item without
a lock, and no two get the same label.

A thread that takes small arrays would pay far more, since each read is a trip to another thread.
So the outbox can also lend arrays of one size, through `lent_arrays`.

Lent symbols stay in the queue. Before anything else takes from it, `recall` empties the iterator,
and drops from the queue as many symbols as were taken meanwhile.
"""

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from arandom._threads import new_sum, shared_iterator, withdraw_rest
from arandom.evidence._meter import Meter
from arandom.models._alphabet import Array, label_list
from arandom.models._chain import MarkovChain, chain_tables
from arandom.models._model import Model
from arandom.models._step_check import StepCheck

from ._backlog import Backlog


class LentArrays(NamedTuple):
    """Arrays for reads that ask for just this `size` and `dtype`."""

    size: int
    dtype: object
    arrays: Iterator[Array]


class Outbox:
    """The symbols that a node has made and no reader has taken yet.

    `meter` adds up the entropy of those that leave, but only at the two ends of a pipeline: when
    they leave a source, and when they go to a user. In between, that would only cost time.

    If it `checks_steps`, it refuses a symbol that a `MarkovChain` cannot give after the last.
    """

    def __init__(self, model: Model, is_source: bool, checks_steps: bool = False) -> None:
        self._checks_steps = checks_steps
        self._model = model
        self._is_source = is_source
        self._taken = 0  # How many symbols have left the queue.
        self._bypassed = new_sum(0)
        self.discarded = 0  # How many were dropped for want of room. They are not `passed`.
        self._receipt: list[Array] | None = None
        self.meter = Meter(model)
        # A node that keeps its outbox stocked sets this, to learn when there is room again.
        self.on_taken: Callable[[], None] | None = None
        self.clear()

    def clear(self) -> None:
        """Forget all symbols, as a forked child must. The count of those that passed stays."""
        self._queue = Backlog(self._model.dtype)
        self.lent: Iterator[Any] = iter(())
        self.lent_arrays = LentArrays(0, None, iter(()))
        self._lent_count = 0  # How many labels or arrays were lent.
        self._loan = self.lent  # Whichever of the two iterators offers them.
        self._symbols_each = 1
        self._step_check = None
        model = self._model
        if self._checks_steps and isinstance(model, MarkovChain):
            self._step_check = StepCheck(model) if chain_tables(model).has_impossible else None

    # Questions, which change nothing.

    @property
    def count(self) -> int:
        """How many symbols can be taken."""
        if self._lent_count:
            return self._queue.count - self._taken_on_loan
        return self._queue.count

    @property
    def passed(self) -> int:
        """How many symbols have been taken so far."""
        taken = self._taken + self._bypassed.value
        return taken + self._taken_on_loan if self._lent_count else taken

    @property
    def _taken_on_loan(self) -> int:
        return (self._lent_count - operator.length_hint(self._loan)) * self._symbols_each

    def chunks(self) -> Iterator[Array]:
        """The symbols in the queue. Call `recall` first, or some may have been taken already."""
        return iter(self._queue)

    # Putting in and taking out.

    def push(self, symbols: Array) -> None:
        if self._step_check is None:
            self._queue.push(symbols)
            return
        possible, error = self._step_check.check(symbols)
        self._queue.push(possible)
        if error:
            raise error

    def claim(self, most: int) -> Array:
        """Return up to `most` symbols without taking them, and end any loan of them.

        So no other thread can take them, and a `pop` before the next `await` gives just these.
        """
        self.recall()
        return self._queue.peek(most)

    def pop(self, most: int) -> Array:
        """Take up to `most` symbols for the next node."""
        return self._take(most, metered=self._is_source)

    def deliver(self, most: int) -> Array:
        """Take up to `most` symbols for a user."""
        return self._take(most, metered=True)

    def _take(self, most: int, metered: bool) -> Array:
        self.recall()
        symbols = self._queue.pop(most)
        self._taken += len(symbols)
        if self._receipt is not None:
            self._receipt.append(symbols)
        if metered:
            self.meter.add(symbols)
        if self.on_taken:
            self.on_taken()
        return symbols

    def discard_newest(self, count: int) -> None:
        """Drop the symbols that came last, so that no reader ever gets them."""
        self.recall()
        count = min(count, self._queue.count)
        self._queue.drop_last(count)
        self.discarded += count

    def count_bypassed(self, count: int) -> None:
        """Count symbols that went to a reader without ever being in the queue. Anyone may call."""
        self._bypassed.add(count)

    # Undoing a read whose result could not be handed to the user.

    @contextmanager
    def recording(self, receipt: list[Array]) -> Iterator[None]:
        """Add to the `receipt` all symbols that are taken in this block."""
        self.recall()
        self._receipt = receipt
        try:
            yield
        finally:
            self._receipt = None

    def put_back(self, receipt: list[Array]) -> None:
        """Let the next reader have symbols that were taken, but that nobody has seen."""
        self.recall()
        while receipt:
            symbols = receipt.pop()
            self._queue.push_front(symbols)
            self._taken -= len(symbols)

    # Lending.

    def lend(self, most: int) -> Any:
        """Deliver the next label, and lend those after it, up to `most` in all."""
        labels = label_list(self._model, self.claim(most))
        self.lent = self._begin_loan(labels, 1)
        return labels[0]

    def lend_arrays(self, arrays: list[Array], dtype: object) -> Array:
        """Deliver the first of these arrays of claimed labels, and lend the others."""
        size = len(arrays[0])
        self.lent_arrays = LentArrays(size, dtype, self._begin_loan(arrays, size))
        return arrays[0]

    def _begin_loan(self, items: list[Any], symbols_each: int) -> Iterator[Any]:
        self.deliver(symbols_each)
        self._symbols_each = symbols_each
        self._loan = shared_iterator(items[1:])
        self._lent_count = len(items) - 1
        return self._loan

    def recall(self) -> None:
        """End the loan, if there is one. The labels that nobody took can be taken as symbols."""
        if not self._lent_count:
            return
        taken = self._lent_count - withdraw_rest(self._loan)
        self._lent_count = 0
        self.deliver(taken * self._symbols_each)
