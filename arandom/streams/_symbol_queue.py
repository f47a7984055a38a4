"""A queue of symbols, kept in the arrays they came in, so that passing them on copies nothing."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from arandom.models._alphabet import Array
from arandom.models._symbols import join


class SymbolQueue:
    """First in, first out. `count` is the number of symbols in it."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype = dtype
        self._chunks: deque[Array] = deque()
        self.count = 0

    def __iter__(self) -> Iterator[Array]:
        return iter(self._chunks.copy())  # Another thread may be adding up a pool's statistics.

    def push(self, symbols: Array) -> None:
        if len(symbols):
            self._chunks.append(symbols)
            self.count += len(symbols)

    def push_front(self, symbols: Array) -> None:
        if len(symbols):
            self._chunks.appendleft(symbols)
            self.count += len(symbols)

    def peek(self, most: int) -> Array:
        """The first symbols, up to `most`. They stay in the queue."""
        parts = []
        found = 0
        for chunk in self._chunks:
            if found >= most:
                break
            part = chunk[: most - found]
            parts.append(part)
            found += len(part)
        return join(parts, self._dtype)

    def drop(self, count: int) -> None:
        """Remove the first `count` symbols, which must be there."""
        self.count -= count
        while count:
            first = self._chunks.popleft()
            if len(first) > count:
                self._chunks.appendleft(first[count:])
                return
            count -= len(first)

    def drop_last(self, count: int) -> None:
        """Remove the last `count` symbols, which must be there."""
        self.count -= count
        while count:
            last = self._chunks.pop()
            if len(last) > count:
                # A view would keep the whole array alive, with the symbols that were dropped.
                self._chunks.append(last[:-count].copy())
                return
            count -= len(last)

    def pop(self, most: int) -> Array:
        symbols = self.peek(most)
        self.drop(len(symbols))
        return symbols

    def pop_in_chunks(self, count: int) -> Iterator[Array]:
        """Remove `count` symbols, which must be there, and yield them without joining any."""
        while count > 0:
            chunk = self.pop(min(count, len(self._chunks[0])))
            count -= len(chunk)
            yield chunk
