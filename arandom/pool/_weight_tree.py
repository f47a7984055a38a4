"""A tree of weights that is never changed, so that a draw in any thread can rely on it.

Each weight has a *slot*, a number from 0. A node has up to 16 children, and a weight for each. At
the lowest level the children are labels. Higher up they are nodes, and each weighs its own total.
The hexadecimal digits of a slot, from the highest, spell the way from the root to its label.

To change a weight is to make new nodes along one path, which share the rest with the old tree. That
takes O(log n) time, and whoever holds the old root still sees all the old weights.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from ._core import kernel

# The kernel has the same numbers. With fewer children a draw makes more trips to memory, and with
# more a change copies more.
_DIGIT_BITS = 4
_MOST_CHILDREN = 1 << _DIGIT_BITS


class WeightTree:
    """Its `height` is 0 if its children are labels. `possible` counts the weights above 0."""

    __slots__ = ("children", "height", "possible", "total", "weights")

    def __init__(self, weights: tuple[int, ...], children: tuple[Any, ...], height: int) -> None:
        self.weights = weights
        self.children = children
        self.height = height
        self.total = sum(weights)
        self.possible = sum(x.possible for x in children) if height else sum(map(bool, weights))


# The kernel's version of the class keeps its weights as machine words too, for the kernel's draws.
_new_node: type[WeightTree] = kernel.WeightTree if kernel else WeightTree


def build(weights: Sequence[int], labels: Sequence[Any]) -> WeightTree:
    """The tree with these weights and labels in the slots 0, 1, 2 and so on."""
    children = labels
    height = 0
    while len(children) > _MOST_CHILDREN:
        groups = (slice(at, at + _MOST_CHILDREN) for at in range(0, len(children), _MOST_CHILDREN))
        children = [_new_node(tuple(weights[x]), tuple(children[x]), height) for x in groups]
        weights = [child.total for child in children]
        height += 1
    return _new_node(tuple(weights), tuple(children), height)


def with_weight(node: WeightTree, slot: int, weight: int, label: Any) -> WeightTree:
    """A tree like this one, but for one slot. That may be the first slot that is not yet in use."""
    height = node.height
    index, inner_slot = divmod(slot, 1 << (_DIGIT_BITS * height))
    if index == _MOST_CHILDREN:  # The tree is full, so it becomes the first child of a higher one.
        return with_weight(_new_node((node.total,), (node,), height + 1), slot, weight, label)
    child = label
    if height:
        is_new = index == len(node.children)
        before = _new_node((), (), height - 1) if is_new else node.children[index]
        child = with_weight(before, inner_slot, weight, label)
        weight = child.total
    weights = list(node.weights)
    children = list(node.children)
    weights[index : index + 1] = (weight,)  # Unlike an index, a slice can also append.
    children[index : index + 1] = (child,)
    return _new_node(tuple(weights), tuple(children), height)


def locate(node: WeightTree, number: int) -> tuple[Any, int, int]:
    """The label whose bucket holds `number`, the place in that bucket, and its width."""
    while True:
        index, number = _child_at(node, number)
        if not node.height:
            return node.children[index], number, node.weights[index]
        node = node.children[index]


def without(node: WeightTree, number: int) -> WeightTree:
    """A tree like this one, but the label whose bucket holds `number` weighs 0."""
    slot = 0
    inner = node
    while True:
        index, number = _child_at(inner, number)
        slot = (slot << _DIGIT_BITS) + index
        if not inner.height:
            return with_weight(node, slot, 0, None)
        inner = inner.children[index]


def _child_at(node: WeightTree, number: int) -> tuple[int, int]:
    """The index of the child whose buckets hold `number`, and the number within that child."""
    index = 0
    while number >= node.weights[index]:
        number -= node.weights[index]
        index += 1
    return index, number


def leaves(node: WeightTree) -> Iterator[tuple[Any, int]]:
    """Each label with its weight, in the order of the slots."""
    if not node.height:
        yield from zip(node.children, node.weights, strict=True)
        return
    for child in node.children:
        yield from leaves(child)


def bucket_of(node: WeightTree, slot: int) -> tuple[int, int]:
    """Where the bucket of a slot starts, and its width. A slot that is not in use has no width."""
    start = 0
    while True:
        index, slot = divmod(slot, 1 << (_DIGIT_BITS * node.height))
        if index >= len(node.children):
            return 0, 0
        start += sum(node.weights[:index])
        if not node.height:
            return start, node.weights[index]
        node = node.children[index]
