"""The prefix code of §4.2 and §4.3, held as counts instead of as a list of codewords.

The input is uniform on d symbols, and each output *word* of k symbols should come with probability
weight / d**k. A *codeword* is a run of input that stands for a word. One of length n is read with
probability d**-n, so write weight / d**k as a fraction in base d, and give the word as many
codewords of length n as digit n after the point says. For example, with d = 24 and k = 2, the
weight 35 = 1 * 24 + 11 gets one codeword of length 1 and eleven of length 2.

What the words' weights leave of d**k is the *residual*. It gets codewords in the same way, and they
stand for no word. The probabilities then sum to 1, so the codewords fill a tree exactly: each input
begins with one codeword, and with only one.

There are far too many words to store that tree. But all words of a *class*, which have the same
letter counts, have the same weight. So we choose a tree that can be described by one number for
each class and depth. A *node* is a run of input that is not yet a codeword. The nodes of one depth
are numbered from 0, and `symbol` leads from `node` to its child number node * d + symbol. The
children of one depth come in this order:

    | codewords of class 0 | of class 1 | ... | of the residual | nodes of the next depth |

Within a class the words come by rank (see `_arrangements`), each with its codewords side by side.
"""

import itertools
import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import partial

from arandom._arguments import brief
from arandom._errors import TooLarge
from arandom.models._distribution import Distribution
from arandom.protocols._protocol import Word, require_two_symbols

from ._arrangements import classes, count_classes, unrank
from ._digits import digits_of

# The limits on §4.2 and §4.3: 64 MB of tables, and k * log2(d) up to 2**14.
MAX_TREE_BYTES = 1 << 26
MAX_WEIGHT_BITS = 1 << 14

_MEGABYTE = 1 << 20
_POINTER_BYTES = 8
# A rough allowance for one class at one depth: a Python integer, and the pointers in the tables.
_BYTES_PER_ENTRY = 48
# An estimate of memory caps its counts here, far above the limit, so that it fits in a float.
_HUGE_COUNT = 10**30


class WordClasses:
    """The possible words of `k` symbols of a `target`, grouped by their letter counts.

    Letter i stands for `symbols[i]`, so that impossible symbols take no room. Class i has the
    letter counts `counts[i]`, and holds `sizes[i]` words. `d`, the number of input symbols, serves
    only to check that a tree would be within the limits.
    """

    def __init__(self, target: Distribution, k: int, d: int) -> None:
        require_two_symbols("target", target)
        # A uniform target may have more symbols than `len` can count.
        letters = target.size if target.is_uniform else len(target.support)
        _require_fit(letters, k, d)
        self.symbols = target.support
        self.counts, self.sizes = zip(*classes(letters, k), strict=True)

    def products(self, factors: Sequence[int], shift: int = 0) -> list[int]:
        """For each class, the product of `factors[symbol]` over the symbols of one of its words.

        With `shift`, factors and products are fixed-point numbers with that many binary places.
        Every step rounds down, so lower bounds on the factors give lower bounds on the products.
        """

        def multiply(left: int, right: int) -> int:
            return (left * right) >> shift

        one = 1 << shift
        k = sum(self.counts[0])
        # powers[letter][n] is that letter's factor to the power n.
        powers = [
            list(itertools.accumulate([factors[symbol]] * k, multiply, initial=one))
            for symbol in self.symbols
        ]
        products = []
        for counts in self.counts:
            product = one
            letters_present = itertools.compress(range(len(counts)), counts)
            for letter in letters_present:
                product = multiply(product, powers[letter][counts[letter]])
            products.append(product)
        return products

    def word(self, index: int, rank: int) -> Word:
        """The word of this `rank` in class `index`."""
        letters = unrank(rank, self.counts[index], self.sizes[index])
        return tuple([self.symbols[letter] for letter in letters])


class PrefixTree:
    """A code over `d` symbols that gives each word of class i the probability weights[i] / d**k.

    Each weight, and the `residual` that they leave, must be below d**k, since only k digits of it
    are used. `codewords[depth]` is the number of codewords of length depth + 1.
    """

    def __init__(self, words: WordClasses, weights: Sequence[int], d: int, k: int) -> None:
        self._words = words
        self._d = d
        self.residual: int = d**k - sum(map(int.__mul__, weights, words.sizes))

        # The residual is laid out as one more class, of a single word.
        sizes = (*words.sizes, 1)
        digits_by_class = (digits_of(weight, d, k) for weight in (*weights, self.residual))
        # _digits[depth][i] is how many codewords of length depth + 1 each word of class i has.
        self._digits = list(zip(*digits_by_class, strict=True))
        # _starts[depth][i] is the first child of class i, and the last entry that of the nodes.
        self._starts = [
            list(itertools.accumulate(map(int.__mul__, digits, sizes), initial=0))
            for digits in self._digits
        ]
        self.codewords = tuple(starts[-1] for starts in self._starts)

        # _nodes[depth] is the number of nodes at that depth, from the root alone to none at k.
        self._nodes = [1]
        for ending in self.codewords:
            self._nodes.append(self._nodes[-1] * d - ending)

    def descend(self, depth: int, node: int, symbol: int) -> int | Word:
        """Follow `symbol` from a node, and return the number of the node that this reaches.

        If it completes a codeword, return the word instead, which is empty for the residual.
        """
        child = node * self._d + symbol
        starts = self._starts[depth]
        if child >= starts[-1]:
            return child - starts[-1]
        index = bisect_right(starts, child) - 1
        if index == len(self._words.sizes):
            return ()
        codewords_per_word = self._digits[depth][index]
        return self._words.word(index, (child - starts[index]) // codewords_per_word)

    @property
    def states(self) -> int:
        """The number of nodes, each of which is a state of a protocol that reads this code."""
        return sum(self._nodes)

    @property
    def mean_length(self) -> float:
        """The expected length of a codeword: one symbol for each depth at which a node is met."""
        return math.fsum(nodes / self._d**depth for depth, nodes in enumerate(self._nodes))

    @property
    def longest_wait(self) -> float:
        """The expected number of symbols that complete a codeword, from the worst node."""
        powers = [self._d**steps for steps in range(len(self._nodes))]

        def wait_from_last_node(depth: int) -> float:
            # Nodes are the last children, so the last node of a depth is its worst. The d**n ways
            # to go on from it for n steps lead to the last d**n children there.
            return math.fsum(
                min(nodes, ways) / ways
                for nodes, ways in zip(self._nodes[depth:], powers, strict=False)
            )

        return max(map(wait_from_last_node, range(len(self._nodes))))


def _tree_bytes(letters: int, k: int) -> float:
    """Roughly the memory that the classes and the tree take, for words of `k` letters."""
    class_count = count_classes(letters, k, _HUGE_COUNT)
    # A child's number has about as many bits as the number of words, letters**k.
    per_depth = _BYTES_PER_ENTRY + k * math.log2(letters) / 8
    letter_counts = _POINTER_BYTES * min(letters, _HUGE_COUNT)
    return class_count * (k * per_depth + letter_counts)


def _require_fit(letters: int, k: int, d: int) -> None:
    """Raise TooLarge, with the largest k that would do, before any table is built."""
    longest = int(MAX_WEIGHT_BITS / math.log2(d))
    if k > longest:
        need = f"weights of over {MAX_WEIGHT_BITS:,} bits"
    else:
        needed_bytes = _tree_bytes(letters, k)
        if needed_bytes <= MAX_TREE_BYTES:
            return
        need = (
            f"{needed_bytes / _MEGABYTE:,.0f} MB or more, "
            f"and the limit is {MAX_TREE_BYTES // _MEGABYTE} MB"
        )

    lengths = range(1, longest + 1)
    largest_k = bisect_right(lengths, float(MAX_TREE_BYTES), key=partial(_tree_bytes, letters))
    advice = "Recycler, which loses less and needs no such tables"
    if largest_k:
        advice = f"k={largest_k} or less, or {advice}"
    raise TooLarge(f"k={brief(k)} with {brief(letters)} outcomes needs {need}; use {advice}")
