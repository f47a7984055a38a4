"""A protocol on a source, as a Markov chain whose moves emit words, in exact whole numbers.

A *node* is a state of the protocol together with the source's context. Its *row* lists where the
next input symbol leads: to a *configuration*, which is a word to emit and then the next node. A row
holds whole weights, and a move's chance is its share of their sum. So no denominator is stored.

A *silent* move emits the empty word. `Elimination` removes those, to tell which word comes next.
Arithmetic on whole rows can be slow, so all of it is counted against a `Budget`.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from arandom._errors import TooLarge
from arandom.protocols._protocol import Word
from arandom.protocols.metrics._finite_state import StateQueue

from ._trials import TrialSource

Config = tuple[Word, int]
Row = dict[Config, int]
Step = Callable[[Any, int], tuple[Any, Sequence[int]]]

# The configuration of a protocol that will never emit again. No node has its number.
DEAD: Config = ((), -1)

# These are the limits of docs/guarantees.md. The work is in operations on short numbers, and the
# most of it takes several seconds.
MAX_MOVES = 1 << 21
MAX_WORK = 25_000_000
TOO_MUCH_ARITHMETIC = "its states take too much arithmetic to decide"
# Beyond this many bits, a number takes longer than the Python code around it does.
_BITS_OF_SHORT_NUMBER = 512


class Budget:
    """Raises `TooLarge` once the work is more than `MAX_WORK`. It counts, and reads no clock."""

    def __init__(self) -> None:
        self._left = MAX_WORK

    def spend(self, count: int, first: int = 1, second: int = 1) -> None:
        """Pay for `count` products of numbers that are about as long as `first` and `second`."""
        lengths = [1 + number.bit_length() // _BITS_OF_SHORT_NUMBER for number in (first, second)]
        self._left -= count * math.prod(lengths)
        if self._left < 0:
            raise TooLarge(TOO_MUCH_ARITHMETIC)


def explore(step: Step, start: Any, trial: TrialSource, most_nodes: int) -> list[Row]:
    """The rows of all nodes that can be reached. The first are those of the trial's starts."""
    nodes = StateQueue()

    def number_of(node: tuple[Any, Word]) -> int:
        number = nodes.add(node)
        if number == most_nodes:
            raise TooLarge(f"it has more than {most_nodes:,} states")
        return number

    for context in trial.starts():
        number_of((start, context))
    rows = []
    moves = 0
    for state, context in nodes:
        row: Row = defaultdict(int)
        for symbol, weight, next_context in trial.moves(context):
            following, word = step(state, symbol)
            row[tuple(word), number_of((following, next_context))] += weight
            moves += 1 + len(word) // 8  # A long word takes the memory of several moves.
            if moves > MAX_MOVES:
                raise TooLarge(f"it has more than {MAX_MOVES:,} transitions")
        rows.append(dict(row))
    return _with_dead_ends(rows)


def _with_dead_ends(rows: list[Row]) -> list[Row]:
    """Let each node that can never emit lead straight to `DEAD`, so that no silence is endless."""
    before = silent_predecessors(rows)
    pending = [node for node, row in enumerate(rows) if any(word for word, _ in row)]
    can_emit = set(pending)
    while pending:
        found = before[pending.pop()] - can_emit
        can_emit |= found
        pending += found
    return [row if node in can_emit else {DEAD: 1} for node, row in enumerate(rows)]


def silent_predecessors(rows: Sequence[Row]) -> dict[int, set[int]]:
    """For each node, those that have a silent move to it."""
    before = defaultdict(set)
    for node, row in enumerate(rows):
        for word, following in row:
            if not word:
                before[following].add(node)
    return before


def in_lowest_terms(row: Row, budget: Budget) -> Row:
    """The same proportions in the smallest numbers, without the entries whose weight is 0."""
    some_weight = next(iter(row.values()), 1)
    budget.spend(len(row), some_weight, some_weight)
    divisor = math.gcd(*row.values())
    return {config: weight // divisor for config, weight in row.items() if weight}


def substitute(row: Row, node: int, onward: Row, budget: Budget) -> None:
    """Replace the silent move to `node` in a `row` by the moves `onward` from there."""
    weight = row.pop(((), node))
    total = sum(onward.values())
    common = math.gcd(weight, total)
    # The weight must be shared out in whole numbers, so the rest of the row may have to grow.
    scale = total // common
    if scale > 1:
        budget.spend(len(row), weight, scale)
        for config in row:
            row[config] *= scale
    budget.spend(len(onward), weight // common, total)
    for config, share in onward.items():
        row[config] = row.get(config, 0) + weight // common * share


class Elimination:
    """Gaussian elimination of the silent moves, which uses the `rows` up.

    The nodes are taken one by one. A silent move from a node to itself only delays it, and so is
    dropped. Its row is then put in place of each silent move to it, in the rows that are not yet
    taken. In the end, every silent move leads to a node that was taken later.
    """

    def __init__(self, rows: list[Row], budget: Budget) -> None:
        self._rows = rows
        self._budget = budget
        self._order = self._choose_order()
        self._rank = {node: rank for rank, node in enumerate(self._order)}

    def _choose_order(self) -> list[int]:
        """Eliminate the nodes, always next the one that causes the least work, and list them."""
        rows = self._rows
        before = silent_predecessors(rows)

        def cost(node: int) -> int:
            return len(before[node]) * len(rows[node])

        order = []
        queue = [(cost(node), node) for node in range(len(rows))]
        heapq.heapify(queue)
        while queue:
            known_cost, node = heapq.heappop(queue)
            if cost(node) > known_cost:
                heapq.heappush(queue, (cost(node), node))
                continue
            order.append(node)
            rows[node].pop(((), node), None)
            row = rows[node] = in_lowest_terms(rows[node], self._budget)
            earlier = before[node] - {node}
            for other in earlier:
                substitute(rows[other], node, row, self._budget)
            for word, following in row:
                if not word:
                    before[following] |= earlier
                    before[following].discard(node)
        return order

    def up_to_output(self, configs: Row) -> Row:
        """Follow the silent moves from a row, until each entry has a word to emit or is `DEAD`."""
        configs = dict(configs)
        queue = self._ranks_among(configs)
        heapq.heapify(queue)
        while queue:
            node = self._order[heapq.heappop(queue)]
            if ((), node) in configs:
                substitute(configs, node, self._rows[node], self._budget)
                for rank in self._ranks_among(self._rows[node]):
                    heapq.heappush(queue, rank)
        return configs

    def _ranks_among(self, configs: Row) -> list[int]:
        return [self._rank[node] for word, node in configs if not word and node in self._rank]
