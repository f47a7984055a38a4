"""The draws that `pool/test_accounting.py` makes, and the misbehaving objects that they get."""

from collections.abc import Callable, MutableSequence, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from hypothesis import strategies as st

import arandom as ar
from pool_model import LETTERS, in_lowest_terms, without

# Users' objects. Each tells a `hook` of every call to one of its methods.


class UsersError(Exception):
    pass


class Items(Sequence):
    def __init__(self, items, hook):
        self.items = list(items)
        self.hook = hook

    def __len__(self):
        self.hook("len")
        return len(self.items)

    def __getitem__(self, place):
        self.hook("getitem")
        return self.items[place]


class Deck(Items, MutableSequence):
    def __setitem__(self, place, item):
        self.hook("setitem")
        self.items[place] = item

    __delitem__ = insert = None  # A shuffle needs neither.


class Label:
    """It is equal to its `letter`."""

    def __init__(self, letter, hook):
        self.letter = letter
        self.hook = hook

    def __hash__(self):
        self.hook("hash")
        return hash(self.letter)

    def __eq__(self, other):
        self.hook("eq")
        return self.letter == other


# A draw calls these only when its result is decided, and the other methods only before that.
DELIVERING_METHODS = {"getitem", "setitem"}


# The draws. Each function gets the `MirroredWeights`, a hook for its objects, and its parameters.


class Request(NamedTuple):
    method: str
    arguments: tuple
    on_model: Callable  # It makes the same draw from a `Model`.


def randbelow(weights, hook, n):
    return Request("randbelow", (n,), lambda model: model.below(n))


def randint(weights, hook, a, b):
    return Request("randint", (a, b), lambda model: a + model.below(b - a + 1))


def randbytes(weights, hook, n):
    return Request("randbytes", (n,), lambda model: model.randbytes(n))


def random(weights, hook):
    return Request("random", (), lambda model: model.below(2**53) / 2**53)


def uniform(weights, hook):
    return Request("uniform", (1, 4), lambda model: 1 + model.below(3 * 2**51) / 2**51)


def bernoulli(weights, hook, p):
    hits, total = p.as_integer_ratio()
    widths = {True: hits, False: total - hits}
    return Request("bernoulli", (p,), lambda model: model.among(widths))


def geometric(weights, hook, p):
    return Request("geometric", (p,), lambda model: model.geometric(p))


# The total is odd, so that a run of 0xff bytes causes a rejection in a draw's first step.
WIDTHS = {"a": 6, "b": 1, "c": 10, "d": 4}
DISTRIBUTION = ar.Distribution(WIDTHS)


def choice_from_list(weights, hook, excluded):
    places = [LETTERS.index(letter) for letter in excluded]
    widths = in_lowest_terms(without(dict(enumerate(WIDTHS.values())), places))
    return Request("choice", (list(WIDTHS.values()), places), lambda model: model.among(widths))


def choice_from_dict(weights, hook, excluded):
    widths = in_lowest_terms(without(WIDTHS, excluded))
    labels = [Label(letter, hook) for letter in excluded]
    return Request("choice", (WIDTHS, labels), lambda model: model.among(widths))


def choice_from_distribution(weights, hook, excluded):
    widths = without(WIDTHS, excluded)
    labels = [Label(letter, hook) for letter in excluded]
    return Request("choice", (DISTRIBUTION, labels), lambda model: model.among(widths))


def choice_from_weights(weights, hook, excluded):
    def on_model(model):  # The weights count as they are when the draw is made, after any wait.
        return model.among(without(weights.widths, excluded))

    labels = [Label(letter, hook) for letter in excluded]
    return Request("choice", (weights.real, labels), on_model)


def pick(weights, hook):
    return Request("pick", (Items(LETTERS, hook),), lambda model: LETTERS[model.below(7)])


def weighted_pick(weights, hook):
    arguments = Items(WIDTHS, hook), list(WIDTHS.values())
    return Request("pick", arguments, lambda model: model.among(WIDTHS))


def shuffle(weights, hook):
    return Request("shuffle", (Deck(LETTERS, hook),), lambda model: model.sample(LETTERS, 7))


def sample(weights, hook, k):
    return Request("sample", (Items(LETTERS, hook), k), lambda model: model.sample(LETTERS, k))


def weighted_sample(weights, hook, k):
    arguments = Items(WIDTHS, hook), k, list(WIDTHS.values())
    return Request("sample", arguments, lambda model: model.weighted_sample(WIDTHS, k))


CHOICES = [choice_from_list, choice_from_dict, choice_from_distribution, choice_from_weights]
NUMBER_DRAWS = [
    # The largest two are beyond the kernel's words, as a total and then as a state.
    *(partial(randbelow, n=n) for n in (1, 2, 6, 1000, 2**40 + 1, 3**70, 3**130)),
    *(partial(randbytes, n=n) for n in (0, 1, 3, 20)),
    *(partial(bernoulli, p=p) for p in (1, 0.1, Fraction(2, 7), Fraction(1, 3**90))),
    *(partial(geometric, p=p) for p in (Fraction(1, 2), Fraction(3, 4))),
    partial(randint, a=-3, b=9),
    random,
    uniform,
]
LABEL_DRAWS = [partial(draw, excluded=out) for draw in CHOICES for out in ("", "b", "ca", "abc")]
ITEM_DRAWS = [
    pick,
    weighted_pick,
    shuffle,
    *(partial(sample, k=k) for k in (1, 3)),
    *(partial(weighted_sample, k=k) for k in (2, 3)),
]


class Trap(NamedTuple):
    """What a user's object does in one call of one of its methods."""

    method: str
    calls_before: int
    inner_draw: Callable | None
    change: tuple | None  # One of the `Weights`.
    raises: bool


def traps(*methods):
    inner_draws = st.none() | any_draws
    calls_before = st.sampled_from([0, 0, 1, 2])
    return st.builds(
        Trap,
        st.sampled_from(methods),
        calls_before,
        inner_draws,
        st.none() | changes,
        st.booleans(),
    )


any_draws = st.one_of(*map(st.sampled_from, (NUMBER_DRAWS, LABEL_DRAWS, ITEM_DRAWS)))
changes = st.tuples(
    st.sampled_from("abcd"),
    st.sampled_from([None, 0, 1, 6, 2**100, Fraction(1, 2), Fraction(5, 3)]),
)
draws_and_traps = st.one_of(
    st.tuples(any_draws, st.none()),
    st.tuples(st.sampled_from(LABEL_DRAWS), traps("hash", "eq")),
    st.tuples(st.sampled_from(ITEM_DRAWS), traps("getitem", "len")),
    st.tuples(st.just(shuffle), traps("setitem")),
)
