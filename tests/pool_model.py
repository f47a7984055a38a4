"""The arithmetic of a pool in plain integers, for `pool/test_accounting.py` to compare with."""

import itertools
import math
from fractions import Fraction
from functools import partial

import arandom as ar

HEADROOM = 1 << 24  # A step wants a state this many times as large as its total.
SAMPLE_MARGIN = HEADROOM**2  # A draw of several steps begins only with this factor to spare.
LETTERS = "abcdefg"


class Short(Exception):
    """The model has too few bytes for a draw."""


class Model:
    """A reserve, and a `value` that is uniform below `size`."""

    def __init__(self):
        self.reserve = b""
        self.value = 0
        self.size = 1
        self.is_final = False  # No more bytes will come.
        self.begun_samples = {}  # The first places of weighted samples that ran out of bytes.
        self.draws = 0
        # Entropy is counted as the factor by which it shrinks the state, which needs no logarithm.
        self.delivered = Fraction(1)
        self.wasted = Fraction(1)

    @property
    def capacity(self):
        """The size that the state would have with the whole reserve in it."""
        return self.size * 256 ** len(self.reserve)

    def take(self, count):
        taken = self.reserve[:count]
        self.reserve = self.reserve[count:]
        return taken

    def step(self, total, locate):
        """Draw a number below `total`. `locate` gives its outcome, place and bucket's width."""
        while True:
            if self.capacity < (total if self.is_final else total * HEADROOM):
                raise Short
            while self.reserve and self.size < total * HEADROOM:
                self.value = self.value * 256 + self.take(1)[0]
                self.size *= 256
            groups, left_over = divmod(self.size, total)
            group, number = divmod(self.value, total)
            if group < groups:
                break
            self.wasted *= Fraction(self.size, left_over)  # This is a rejection.
            self.value = number
            self.size = left_over
        outcome, place, width = locate(number)
        self.wasted *= Fraction(self.size, groups * total)
        self.delivered *= Fraction(total, width)
        self.value = group * width + place
        self.size = groups * width
        self.draws += 1
        return outcome

    def certain(self, outcome):
        self.draws += 1
        return outcome

    def below(self, n):
        return self.certain(0) if n == 1 else self.step(n, lambda number: (number, 0, 1))

    def among(self, widths):
        """A key of `widths`, whose buckets lie in the order of the keys."""
        possible = [label for label, width in widths.items() if width]
        if not possible:
            raise ar.NoChoice("all weights are 0")
        if len(possible) == 1:
            return self.certain(possible[0])
        return self.step(sum(widths.values()), partial(find_bucket, widths))

    def randbytes(self, n):
        if n <= len(self.reserve):
            self.delivered *= 256**n
            return self.certain(self.take(n))
        if not self.is_final:
            raise Short
        return self.below(256**n).to_bytes(n)

    def geometric(self, p):
        """This holds if 1 - p is a power of two, so that each bucket is a whole number of cells."""
        cells = 2 ** (64 + int(1 / p).bit_length())

        def locate(cell):
            count = 1
            while cell < cells * (1 - p) ** count:
                count += 1
            start = int(cells * (1 - p) ** count)
            end = int(cells * (1 - p) ** (count - 1))
            return count, cell - start, end - start

        return self.step(cells, locate)

    def sample(self, items, k):
        n = len(items)
        if k and self.capacity < math.perm(n, k) * (1 if self.is_final else SAMPLE_MARGIN):
            raise Short
        offsets = []
        try:
            for taken in range(k):
                offsets.append(self.below(n - taken))
        except Short:
            # Nobody has seen the first steps, so their results go back into the state.
            for taken, offset in reversed(list(enumerate(offsets))):
                self.value = self.value * (n - taken) + offset
                self.size *= n - taken
                self.delivered /= n - taken
                self.draws -= 1
            raise
        items = list(items)
        for place, offset in enumerate(offsets):
            items[place], items[place + offset] = items[place + offset], items[place]
        return items[:k]

    def weighted_sample(self, widths, k):
        """`k` keys of `widths`, where `k` is less than their number and no width is 0."""
        chosen = self.begun_samples.get(k)
        if chosen is None and self.capacity < cost_of_rarest(widths, k) * SAMPLE_MARGIN:
            if not self.is_final:
                raise Short
            return self.weighted_sample_in_one_step(widths, k)
        chosen = chosen or []
        while len(chosen) < k:
            self.begun_samples = {**self.begun_samples, k: chosen}
            chosen = [*chosen, self.among(without(widths, chosen))]
        self.begun_samples = without(self.begun_samples, [k])
        return chosen

    def weighted_sample_in_one_step(self, widths, k):
        total = 1
        for taken in range(k):
            gone = itertools.combinations(widths, taken)
            total *= math.lcm(*(sum(without(widths, labels).values()) for labels in gone))

        def locate(value):
            chosen = []
            size = total
            for _ in range(k):
                rest = without(widths, chosen)
                group, number = divmod(value, sum(rest.values()))
                label, place, width = find_bucket(rest, number)
                chosen.append(label)
                value = group * width + place
                size = size // sum(rest.values()) * width
            return chosen, value, size

        chosen = self.step(total, locate)
        self.draws += k - 1
        return chosen


def find_bucket(widths, number):
    for label, width in widths.items():
        if number < width:
            return label, number, width
        number -= width
    raise AssertionError("the number is not below the total")


def without(mapping, keys):
    return {key: value for key, value in mapping.items() if key not in keys}


def in_lowest_terms(widths):
    divisor = math.gcd(*widths.values()) or 1
    return {label: width // divisor for label, width in widths.items()}


def cost_of_rarest(widths, k):
    """The size that pays for the `k` - 1 rarest labels, and then for the whole total left."""
    total = sum(widths.values())
    cost = Fraction(1)
    for width in sorted(widths.values())[: k - 1]:
        cost *= Fraction(total, width)
        total -= width
    return cost * total


def bits(factor):
    return math.log2(factor.numerator) - math.log2(factor.denominator)


class MirroredWeights:
    """Real `Weights`, and a plain record of the order and widths of their buckets."""

    def __init__(self):
        self.given = {"a": 3, "b": 4, "c": 8}
        self.real = ar.Weights(self.given)
        self.slots = list(self.given)
        self.free_slots = []
        self.scale = 1

    def change(self, label, weight):
        """A weight of None deletes the label."""
        if weight is not None:
            self.set(label, weight)
        elif label in self.given:
            del self.real[label]
            del self.given[label]
            self.free_slots.append(self.slots.index(label))
            self.slots[self.free_slots[-1]] = None

    def set(self, label, weight):
        self.real[label] = weight
        self.given[label] = weight
        if self.scale % weight.denominator:
            self.scale = math.lcm(self.scale, weight.denominator)
            self.slots = list(self.given)
            self.free_slots = []
        elif label not in self.slots and self.free_slots:
            self.slots[self.free_slots.pop()] = label
        elif label not in self.slots:
            self.slots.append(label)

    @property
    def widths(self):
        return {label: int(self.given[label] * self.scale) for label in self.slots if label}
