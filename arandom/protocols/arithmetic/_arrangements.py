"""Words with the same letter counts, numbered arithmetically instead of listed.

A *class* is the set of all rearrangements of one word, and is named by how often each letter
occurs. Independent letters make all words of a class equally likely, whatever the letters'
probabilities. So a word's number within its class, its *rank*, is uniform below the class's *size*.

Words are ordered by their last letter, then by the one before it, and so on. The class with two
0s and one 1 has size 3:

    word    100   010   001
    rank    0     1     2

This order lets a word be ranked from the front, as its letters arrive. Append a letter, and let
the word then have `length` letters, of which `copies` equal the new one and `smaller` are below it.

- The size is multiplied by length / copies.
- A share smaller / length of the new class ends in a smaller letter, and so comes first. Words
  that end in the new letter keep their order. So the rank grows by old size * smaller / copies.

The order decides what the paper's protocols emit, so it must never change, and `ranking.pxi` must
follow it exactly.
"""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence

# How often each letter occurs in a word.
Counts = tuple[int, ...]

# `rank` gathers letters until the product of their lengths passes this. It affects only the speed.
_BATCH_LIMIT = 1 << 240


def rank(word: Sequence[int]) -> tuple[int, int]:
    """The rank of `word` among its rearrangements, and how many of them there are."""
    number = 0
    size = 1
    sorted_letters: list[int] = []
    # The rank and the size grow to thousands of bits, so they are not updated for every letter.
    # A batch of letters is gathered in three short numbers, and its effect is to add
    # size * added / divisor to the rank, and to multiply the size by grown / divisor.
    added = 0
    grown = 1
    divisor = 1
    for length, letter in enumerate(word, 1):
        smaller = bisect_left(sorted_letters, letter)
        not_larger = bisect_right(sorted_letters, letter)
        sorted_letters.insert(not_larger, letter)
        copies = not_larger - smaller + 1

        added = added * copies + grown * smaller
        grown *= length
        divisor *= copies
        if grown > _BATCH_LIMIT or length == len(word):
            # Both quotients count words, so neither division leaves a remainder.
            number += size * added // divisor
            size = size * grown // divisor
            added = 0
            grown = 1
            divisor = 1
    return number, size


def unrank(number: int, counts: Counts, size: int) -> list[int]:
    """The word of rank `number` in the class that has these letter `counts` and this `size`."""
    unplaced = list(counts)
    last_first = []
    for length in range(sum(counts), 0, -1):
        # Skip the words that end in each letter in turn, until the number lies among them.
        for letter, copies in enumerate(unplaced):
            ending_in_letter = size * copies // length
            if number < ending_in_letter:
                last_first.append(letter)
                unplaced[letter] = copies - 1
                size = ending_in_letter
                break
            number -= ending_in_letter
    return last_first[::-1]


def count_classes(letters: int, length: int, limit: int) -> int:
    """How many classes the words of this length have, or limit + 1 if more than `limit`."""
    # The answer is the binomial coefficient C(length + letters - 1, length), which can be too long
    # to compute. The coefficients on the way to it only grow, so the first above the limit decides.
    count = 1
    for step in range(1, min(length, letters - 1) + 1):
        count = count * (length + letters - step) // step
        if count > limit:
            return limit + 1
    return count


def classes(letters: int, length: int) -> Iterator[tuple[Counts, int]]:
    """The letter counts and the size of every class of words of this length.

    The classes come in the lexical order of their sorted words: for two letters, by rising number
    of ones.
    """
    if letters == 2:
        return _binary_classes(length)
    return _general_classes(letters, length)


def _binary_classes(length: int) -> Iterator[tuple[Counts, int]]:
    """A row of Pascal's triangle, in which each size follows cheaply from the one before."""
    size = 1
    for ones in range(length + 1):
        yield (length - ones, ones), size
        size = size * (length - ones) // (ones + 1)


def _general_classes(letters: int, length: int) -> Iterator[tuple[Counts, int]]:
    """Each class has one sorted word, and its size is length! over the counts' factorials."""
    factorials = [math.factorial(count) for count in range(length + 1)]
    for sorted_word in itertools.combinations_with_replacement(range(letters), length):
        counts = [0] * letters
        size = factorials[length]
        for letter in set(sorted_word):
            counts[letter] = bisect_right(sorted_word, letter) - bisect_left(sorted_word, letter)
            size //= factorials[counts[letter]]
        yield tuple(counts), size
