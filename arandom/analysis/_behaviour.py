"""§5.1: a protocol's behaviour as a tree, and whether two protocols have the same one.

`equivalent` and `to_dot` must visit every *transition*, which is a state together with an input
symbol. They cannot know beforehand whether those are finite, and give up once they find too many.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from arandom._arguments import integer
from arandom._errors import TooLarge
from arandom._pickles import public
from arandom.models._symbols import symbol_of
from arandom.protocols._protocol import Protocol, Word, require_protocol, traits
from arandom.protocols._word_text import format_word, parse_word
from arandom.protocols.metrics._finite_state import StateQueue, possible_symbols

# The most transitions for `equivalent` and for `to_dot`.
MAX_COMPARED = 250_000
MAX_DRAWN = 20_000
# A printed tree stops at the depth that would take it past this many lines, or within the first if
# that alone does. An endless one shows at most this many levels.
_MOST_PRINTED_LINES = 400
_LEVELS_IF_ENDLESS = 3
# Graphviz reads both backslash escapes and HTML entities inside a label. The backslash must come
# first, since other escapes add one.
_DOT_ESCAPES = {"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": "\\n"}
_REPLACEMENT_CHARACTER = "\ufffd"

# The states of two protocols after the same input.
_Pair = tuple[Any, Any]
# For each pair, the pair and the symbol from which it was first reached. The start has None.
_Origins = dict[_Pair, tuple[_Pair, int] | None]


@public
class Behaviour:
    """What a protocol emits on every input, as a tree. `ar.unfold` makes one.

    The tree has an edge for each input symbol, which carries the symbols emitted at that step. The
    protocol's states are gone, and only what can be observed is left. In the paper's terms this is
    the protocol's image in the final coalgebra (§5.1). Subtrees are made on demand, so the tree may
    be infinite.

    | Expression | Gives |
    |---|---|
    | `tree[symbol]` | what that symbol emits, and the subtree after it |
    | `tree(word)` | what the last symbol of the input `word` emits |
    | `for path, outputs in tree` | each input with what its last symbol emits, shortest first |
    | `print(tree)` | a drawing of the first levels, in the protocol's labels |

    Inputs and outputs are symbol numbers. A `word` may also be a string, which is read as `Restart`
    reads its codewords. To go past the depth at which the tree was cut off raises `IndexError`. A
    number that is no symbol of the source raises `SymbolError`.

    Examples:
        >>> import arandom as ar
        >>> tree = ar.unfold(ar.protocols.VonNeumann(), depth=2)
        >>> outputs, subtree = tree[1]
        >>> outputs, subtree([0])
        ((), (1,))
        >>> tree("01")
        (0,)
        >>> [path for path, outputs in tree if outputs]
        [(0, 1), (1, 0)]
    """

    def __init__(self, protocol: Protocol, state: Any, depth: int | None) -> None:
        self._protocol = protocol
        self._state = state
        self._depth = depth

    def __getitem__(self, symbol: int) -> tuple[Word, "Behaviour"]:
        if self._depth == 0:
            raise IndexError("the tree was unfolded no deeper than this")
        symbol = symbol_of(self._protocol.source, symbol)
        state, outputs = self._protocol.step(self._state, symbol)
        depth = None if self._depth is None else self._depth - 1
        return tuple(outputs), Behaviour(self._protocol, state, depth)

    def __call__(self, word: Iterable[int] | str) -> Word:
        symbols = parse_word("word", word, self._protocol.source) if isinstance(word, str) else word
        outputs: Word = ()
        tree = self
        for symbol in symbols:
            outputs, tree = tree[symbol]
        return outputs

    def __iter__(self) -> Iterator[tuple[Word, Word]]:
        depths = itertools.count() if self._depth is None else range(self._depth)
        level: list[tuple[Word, Behaviour]] = [((), self)]
        for _ in depths:
            next_level = []
            for path, tree in level:
                for symbol in possible_symbols(self._protocol.source):
                    outputs, subtree = tree[symbol]
                    longer_path = (*path, symbol)
                    yield longer_path, outputs
                    next_level.append((longer_path, subtree))
            level = next_level

    def __str__(self) -> str:
        branches = self._protocol.source.size
        wanted = _LEVELS_IF_ENDLESS if self._depth is None else self._depth
        depth = min(wanted, 1)
        lines_in_all = branches
        while depth < wanted and lines_in_all + branches ** (depth + 1) <= _MOST_PRINTED_LINES:
            depth += 1
            lines_in_all += branches**depth
        lines = ["start", *itertools.islice(self._lines(depth, ""), _MOST_PRINTED_LINES)]
        if depth != self._depth or lines_in_all > _MOST_PRINTED_LINES:
            lines.append("(and so on)")
        return "\n".join(lines)

    def _lines(self, depth: int, indent: str) -> Iterator[str]:
        if not depth:
            return
        protocol = self._protocol
        symbols = possible_symbols(protocol.source)
        for symbol in symbols:
            outputs, subtree = self[symbol]
            is_last = symbol == symbols[-1]
            branch = "└─ " if is_last else "├─ "
            yield indent + branch + _printable(_caption(protocol, symbol, outputs))
            yield from Behaviour._lines(subtree, depth - 1, indent + ("   " if is_last else "│  "))

    def __repr__(self) -> str:
        depth = "" if self._depth is None else f", to depth {self._depth}"
        return f"<behaviour of {self._protocol}{depth}>"


def unfold(protocol: Protocol, depth: int | None = None) -> Behaviour:
    """Make the tree of what a protocol emits on every input (§5.1).

    Use it to see what a protocol does, without regard to its states. It works for any protocol,
    even one with infinitely many states.

    Args:
        protocol: The protocol, which begins in its start state.
        depth: The number of input symbols after which the tree is cut off. By default it is
            endless.

    Returns:
        The tree, which can be indexed, called, iterated over and printed. Each printed line is
        `input / outputs`, where ε stands for no output.

    Raises:
        TypeError: `protocol` is not a protocol, or `depth` is not an integer.
        ValueError: `depth` is negative.

    Examples:
        >>> import arandom as ar
        >>> print(ar.unfold(ar.protocols.VonNeumann(), depth=2))
        start
        ├─ 0 / ε
        │  ├─ 0 / ε
        │  └─ 1 / 0
        └─ 1 / ε
           ├─ 0 / 1
           └─ 1 / ε
    """
    require_protocol("protocol", protocol)
    if depth is not None:
        depth = integer("depth", depth, 0)
    return Behaviour(protocol, protocol.start, depth)


@public
@dataclass(frozen=True)
class Equivalence:
    """The result of `ar.equivalent`, which is true if the two protocols behave alike.

    Attributes:
        witness: A shortest input at whose last step they emit different things, as a tuple of
            symbol numbers. It is None if there is no such input.
    """

    witness: Word | None

    def __bool__(self) -> bool:
        return self.witness is None


def equivalent(first: Protocol, second: Protocol) -> Equivalence:
    """Decide whether two protocols emit the same at every step of every input (§5.1).

    Use it to check that a protocol which you have rewritten still behaves as it did. The two may
    have quite different states, but each must have finitely many. Only symbols that both sources
    can give are tried. Labels and flushes are not compared.

    Args:
        first: One protocol.
        second: The other, whose source must have the same number of symbols.

    Returns:
        A result that is true, or else false with an input that shows it as its `witness`.

    Raises:
        TypeError: An argument is not a protocol.
        ValueError: The sources differ in size. Or the two protocols, run side by side, have more
            than 250,000 transitions, which are their pairs of states times the input symbols.

    Examples:
        >>> import arandom as ar
        >>> from arandom.protocols import Peres, VonNeumann
        >>> bool(ar.equivalent(VonNeumann(), Peres(2)))
        True
        >>> ar.equivalent(VonNeumann(), Peres(4))
        Equivalence(witness=(0, 1))
    """
    require_protocol("first", first)
    require_protocol("second", second)
    if first.source.size != second.source.size:
        raise ValueError(f"the sources must be of one size, got {first.source} and {second.source}")
    symbols = _shared_symbols(first, second)

    # The list grows while it is read, so the search is breadth first, and the first difference
    # that it finds is on a shortest input.
    start = (first.start, second.start)
    pairs = [start]
    origins: _Origins = {start: None}
    for pair in pairs:
        first_state, second_state = pair
        for symbol in symbols:
            first_next, first_outputs = first.step(first_state, symbol)
            second_next, second_outputs = second.step(second_state, symbol)
            if tuple(first_outputs) != tuple(second_outputs):
                return Equivalence((*_input_leading_to(pair, origins), symbol))
            next_pair = (first_next, second_next)
            if next_pair not in origins:
                origins[next_pair] = (pair, symbol)
                pairs.append(next_pair)
        _require_few(len(pairs) * len(symbols), MAX_COMPARED)
    return Equivalence(None)


def _shared_symbols(first: Protocol, second: Protocol) -> Sequence[int]:
    first_symbols = _input_symbols(first, MAX_COMPARED)
    second_symbols = _input_symbols(second, MAX_COMPARED)
    if first_symbols == second_symbols:
        return first_symbols
    return sorted(set(first_symbols) & set(second_symbols))


def _input_leading_to(pair: _Pair, origins: _Origins) -> Word:
    backwards = []
    origin = origins[pair]
    while origin is not None:
        earlier_pair, symbol = origin
        backwards.append(symbol)
        origin = origins[earlier_pair]
    return tuple(reversed(backwards))


def to_dot(protocol: Protocol) -> str:
    """Describe a protocol's states and steps as a graph for Graphviz to draw.

    Write the text to a file, and run `dot -Tsvg` on that. Each state is a node. Each arrow has
    captions of the form `input / outputs`, in which ε stands for no output.

    Args:
        protocol: A protocol with finitely many states.

    Returns:
        The graph, as text in the DOT language.

    Raises:
        TypeError: `protocol` is not a protocol.
        ValueError: It has more than 20,000 transitions, which are its states times its input
            symbols. `ar.unfold` has no such limit.

    Examples:
        >>> import arandom as ar
        >>> print(ar.to_dot(ar.protocols.UniformToUniform(2, 4, k=2)), end="")
        digraph protocol {
          rankdir=LR;
          start [shape=point];
          start -> s0;
          s0 [label="ε"];
          s0 -> s1 [label="0 / ε"];
          s0 -> s2 [label="1 / ε"];
          ...
        }
    """
    require_protocol("protocol", protocol)
    symbols = _input_symbols(protocol, MAX_DRAWN)
    state_name = traits(protocol).state_name
    # For each state that has been found, a shortest input that leads to it.
    paths: list[Word] = [()]
    names_taken: set[str] = set()
    lines = ["digraph protocol {", "  rankdir=LR;", "  start [shape=point];", "  start -> s0;"]
    states = StateQueue(protocol.start)
    for number, state in enumerate(states):
        name = state_name(state, format_word(protocol.source, paths[number]))
        if name in names_taken:  # Long states are cut short, and may then look alike.
            name += f" ({number})"
        names_taken.add(name)
        lines.append(f"  s{number} [label={_quoted(name)}];")

        # All transitions to the same state share one arrow, with a line of its caption for each.
        captions: dict[int, list[str]] = {}
        for symbol in symbols:
            following, outputs = protocol.step(state, symbol)
            next_number = states.add(following)
            if next_number == len(paths):  # States are numbered as they are found.
                paths.append((*paths[number], symbol))
            captions.setdefault(next_number, []).append(_caption(protocol, symbol, outputs))
        _require_few(len(paths) * len(symbols), MAX_DRAWN)
        for next_number, caption in captions.items():
            label = _quoted("\n".join(caption))
            lines.append(f"  s{number} -> s{next_number} [label={label}];")
    lines.append("}")
    return "\n".join(lines) + "\n"


def _caption(protocol: Protocol, symbol: int, outputs: Iterable[int]) -> str:
    return f"{protocol.source.labels[symbol]} / {format_word(protocol.target, outputs)}"


def _quoted(text: str) -> str:
    """Any text, as a string in the DOT language."""
    for plain, escaped in _DOT_ESCAPES.items():
        text = text.replace(plain, escaped)
    return f'"{_printable(text)}"'


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else _REPLACEMENT_CHARACTER for char in text)


def _input_symbols(protocol: Protocol, limit: int) -> Sequence[int]:
    """The symbols that its source can give. They are refused if they alone exceed the limit."""
    _require_few(protocol.source.size, limit)
    return possible_symbols(protocol.source)


def _require_few(transitions: int, limit: int) -> None:
    if transitions > limit:
        raise TooLarge(
            f"this needs finite-state protocols of at most {limit:,} transitions, and found more; "
            "compare or draw a smaller k, or use unfold()"
        )
