"""Merges the nodes of a protocol's chain that have the same future, to make the decision quick.

A sampler may keep a counter that has no bearing on the chances of its output. Its thousand states
then behave as one, while exact arithmetic on all of them would take hours.

The nodes are divided into *groups*, at first just one. A move is *inert* if it is silent and stays
within its group. A node's *signature* is the chances of its other moves, where only the word and
the next group count. A node that has only inert moves takes the signature of the nodes that it
leads to, if they agree. Groups are split by signature until none splits. Then, wherever a run is
in a group, the next thing that it does has the same chances. So one node can stand for each group,
and every output keeps its chance. This is the weak bisimulation of Baier and Hermanns.
"""

import math
from collections import defaultdict
from collections.abc import Hashable

from ._moves import DEAD, Row, silent_predecessors

# Some protocols need a round of splitting for each node, and have few to merge. So the search for
# groups gives up after looking at this many moves, which takes about a second.
_MOST_MOVES_SEEN = 1_500_000
# The signature of a node whose inert moves lead to nodes of several signatures.
_MIXED = "mixed"


def lumped(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """The rows of the groups, and the group of each node. At worst, each is a group by itself."""
    before = silent_predecessors(rows)
    groups = [0] * len(rows)
    for _ in range(_MOST_MOVES_SEEN // sum(map(len, rows))):
        between_groups = [
            _without_inert_moves(node, rows[node], groups) for node in range(len(rows))
        ]
        signatures = _signatures(between_groups, before)
        numbers: dict[Hashable, int] = {}
        finer = [
            numbers.setdefault(key, len(numbers)) for key in zip(groups, signatures, strict=True)
        ]
        if finer == groups:
            of_group = {groups[node]: row for node, row in enumerate(between_groups) if row}
            return [of_group[group] for group in range(len(numbers))], groups
        groups = finer
    return rows, list(range(len(rows)))


def _without_inert_moves(node: int, row: Row, groups: list[int]) -> Row:
    """A node's row with groups in place of nodes, in lowest terms."""
    merged: Row = defaultdict(int)
    for config, weight in row.items():
        word, following = config
        merged[DEAD if config == DEAD else (word, groups[following])] += weight
    merged.pop(((), groups[node]), None)
    divisor = math.gcd(*merged.values())
    return {config: weight // divisor for config, weight in merged.items()}


def _signatures(rows: list[Row], before: dict[int, set[int]]) -> list[Hashable]:
    """Each node's signature. An empty row is that of a node which has only inert moves."""
    signatures: list[Hashable] = [frozenset(row.items()) or None for row in rows]
    pending = [node for node, row in enumerate(rows) if row]
    while pending:
        node = pending.pop()
        for earlier in before[node]:
            known = signatures[earlier]
            if rows[earlier] or known in (signatures[node], _MIXED):
                continue
            signatures[earlier] = signatures[node] if known is None else _MIXED
            pending.append(earlier)
    return signatures
