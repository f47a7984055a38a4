"""A long list of labels that is kept as text.

A Python string takes some fifty bytes more than its characters, so a million names in a tuple take
five times the memory of their file. Most draws look at only a few of them.
"""

import itertools
import operator
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any

# To look up a label costs about as much as to list this many.
LABELS_PER_LOOKUP = 500


class TextLabels(Sequence[str]):
    """The lines of some `blocks` of text, in each of which newlines separate the lines.

    It compares, hashes and pickles as the tuple of those lines.
    """

    def __init__(self, blocks: Sequence[str]) -> None:
        self.blocks = blocks
        self._starts = [0, *itertools.accumulate(block.count("\n") + 1 for block in blocks)]
        self._lookups = 0
        # A cache of one block's labels, or after many lookups of all, with the index of the first.
        self._listed: tuple[int, Sequence[str]] = (0, ())

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(block.split("\n") for block in self.blocks)

    def __getitem__(self, index: Any) -> Any:
        # Indexing a range deals with negative indices, slices and IndexError.
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return tuple(map(self.__getitem__, chosen))
        start, listed = self._listed
        if not 0 <= chosen - start < len(listed):
            start, listed = self._listed = self._list_around(chosen)
        return listed[chosen - start]

    def _list_around(self, index: int) -> tuple[int, Sequence[str]]:
        self._lookups += 1
        if self._lookups * LABELS_PER_LOOKUP > len(self):
            return 0, tuple(self)
        block = bisect_right(self._starts, index) - 1
        return self._starts[block], self.blocks[block].split("\n")

    def without_first(self, count: int) -> "TextLabels":
        block = bisect_right(self._starts, count) - 1
        skipped = count - self._starts[block]
        rest = [text.split("\n", skipped)[-1] for text in self.blocks[block : block + 1]]
        return TextLabels([*rest, *self.blocks[block + 1 :]])

    def __eq__(self, other: object) -> bool:
        is_comparable = isinstance(other, tuple | TextLabels) and len(other) == len(self)
        return is_comparable and all(map(operator.eq, self, other))  # type: ignore[call-overload]

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (list(self),)

    def __repr__(self) -> str:
        return repr(tuple(self))
