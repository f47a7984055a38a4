"""Where a node's symbols wait for a reader, and are counted as they leave.

Most readers take arrays. A user who calls `receive` takes one label at a time, and going through
the node for each would cost microseconds. So the outbox keeps a cache: it turns its first symbols
into labels, and offers them through the iterator `cached_labels`. Any thread may take its next item
without a lock, and no two get the same label.

A thread that takes small arrays would pay far more, since each read is a trip to another thread.
So the cache can hold arrays of one size instead, in `cached_arrays`.

Cached symbols stay in the queue. Before anything else takes from it, `drop_cache` empties the
cache, and removes from the queue as many symbols as were taken from the cache.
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

from ._symbol_queue import SymbolQueue


class CachedArrays(NamedTuple):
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
        self._undo_log: list[Array] | None = None
        self.meter = Meter(model)
        # A node that keeps its outbox full sets this, to learn when there is room again.
        self.on_taken: Callable[[], None] | None = None
        self.clear()

    def clear(self) -> None:
        """Forget all symbols, as a forked child must. The count of those that passed stays."""
        self._queue = SymbolQueue(self._model.dtype)
        self.cached_labels: Iterator[Any] = iter(())
        self.cached_arrays = CachedArrays(0, None, iter(()))
        self._cached_count = 0  # How many labels or arrays were put into the cache.
        self._cache = self.cached_labels  # Whichever of the two iterators offers them.
        self._symbols_each = 1
        self._step_check = None
        model = self._model
        if self._checks_steps and isinstance(model, MarkovChain):
            self._step_check = StepCheck(model) if chain_tables(model).has_impossible else None

    # Queries, which change nothing.

    @property
    def count(self) -> int:
        """How many symbols can be taken."""
        if self._cached_count:
            return self._queue.count - self._taken_from_cache
        return self._queue.count

    @property
    def passed(self) -> int:
        """How many symbols have been taken so far."""
        taken = self._taken + self._bypassed.value
        return taken + self._taken_from_cache if self._cached_count else taken

    @property
    def _taken_from_cache(self) -> int:
        return (self._cached_count - operator.length_hint(self._cache)) * self._symbols_each

    def chunks(self) -> Iterator[Array]:
        """The symbols in the queue. Without a `drop_cache` first, some may have been taken."""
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

    def peek(self, most: int) -> Array:
        """Return up to `most` symbols without taking them, and drop the cache.

        So no other thread can take them, and a `pop` before the next `await` gives just these.
        """
        self.drop_cache()
        return self._queue.peek(most)

    def pop(self, most: int) -> Array:
        """Take up to `most` symbols for the next node."""
        return self._take(most, metered=self._is_source)

    def deliver(self, most: int) -> Array:
        """Take up to `most` symbols for a user."""
        return self._take(most, metered=True)

    def _take(self, most: int, metered: bool) -> Array:
        self.drop_cache()
        symbols = self._queue.pop(most)
        self._taken += len(symbols)
        if self._undo_log is not None:
            self._undo_log.append(symbols)
        if metered:
            self.meter.add(symbols)
        if self.on_taken:
            self.on_taken()
        return symbols

    def discard_newest(self, count: int) -> None:
        """Drop the symbols that came last, so that no reader ever gets them."""
        self.drop_cache()
        count = min(count, self._queue.count)
        self._queue.drop_last(count)
        self.discarded += count

    def count_bypassed(self, count: int) -> None:
        """Count symbols that went to a reader without being queued. This is thread-safe."""
        self._bypassed.add(count)

    # Undoing a read whose result could not be handed to the user.

    @contextmanager
    def recording(self, undo_log: list[Array]) -> Iterator[None]:
        """Add to the `undo_log` all symbols that are taken in this block."""
        self.drop_cache()
        self._undo_log = undo_log
        try:
            yield
        finally:
            self._undo_log = None

    def put_back(self, undo_log: list[Array]) -> None:
        """Let the next reader have symbols that were taken, but that nobody has seen."""
        self.drop_cache()
        while undo_log:
            symbols = undo_log.pop()
            self._queue.push_front(symbols)
            self._taken -= len(symbols)

    # The cache.

    def cache_labels(self, most: int) -> Any:
        """Deliver the next label, and cache those after it, up to `most` in all."""
        labels = label_list(self._model, self.peek(most))
        self.cached_labels = self._fill_cache(labels, 1)
        return labels[0]

    def cache_arrays(self, arrays: list[Array], dtype: object) -> Array:
        """Deliver the first of these arrays, whose labels came from `peek`, and cache the rest."""
        size = len(arrays[0])
        self.cached_arrays = CachedArrays(size, dtype, self._fill_cache(arrays, size))
        return arrays[0]

    def _fill_cache(self, items: list[Any], symbols_each: int) -> Iterator[Any]:
        self.deliver(symbols_each)
        self._symbols_each = symbols_each
        self._cache = shared_iterator(items[1:])
        self._cached_count = len(items) - 1
        return self._cache

    def drop_cache(self) -> None:
        """Empty the cache. The labels that nobody took can be taken as symbols."""
        if not self._cached_count:
            return
        taken = self._cached_count - withdraw_rest(self._cache)
        self._cached_count = 0
        self.deliver(taken * self._symbols_each)
