"""`Weights.update`, and what others see of `Weights` in the middle of a change."""

import itertools
import sys
from collections.abc import MutableMapping
from contextlib import contextmanager, suppress
from fractions import Fraction

import pytest
from hypothesis import given, strategies as st

import arandom as ar
from pools import python_pool
from support import noise, root_half_coin

with_and_without_kernel = pytest.mark.parametrize("make_pool", [ar.Pool, python_pool])


@contextmanager
def at_every_step(interruption):
    """Call `interruption` wherever another thread or a signal handler could come in."""

    def interrupt(frame, event, argument):
        if event in ("call", "c_return"):
            interruption()

    previous = sys.getprofile()
    sys.setprofile(interrupt)
    try:
        yield
    finally:
        sys.setprofile(previous)


@with_and_without_kernel
@pytest.mark.parametrize("weight", [1, 0.1, Fraction(1, 3)])
def test_a_draw_sees_all_of_an_update_or_none_of_it(make_pool, weight):
    """Half of this update would leave no weight at all, or give some to both labels."""

    def draw():
        labels = [
            pool.choice_nowait(weights),
            pool.choice_nowait(weights, exclude=["new"]),
            pool.pick_nowait(["blue", "green"], weights),
            *pool.sample_nowait(["blue", "green"], 1, weights),
        ]
        [label] = set(labels)
        seen.append(label)

    pool = make_pool(ar.stream(b""))  # Only a certain draw can succeed on no bytes.
    weights = ar.Weights({"blue": 1, "green": 0})
    seen = []
    with at_every_step(draw):
        weights.update({"blue": 0, "new": 0, "green": weight})
    assert [label for label, _ in itertools.groupby(seen)] == ["blue", "green"]


@with_and_without_kernel
def test_so_does_a_draw_in_whose_middle_the_update_comes(make_pool):
    def pick_with_update_at(step):
        def update_once():
            if next(steps) == step:
                weights.update(blue=0, green=1)

        weights = ar.Weights({"blue": 1, "green": 0})
        steps = itertools.count()
        with at_every_step(update_once):
            return pool.pick_nowait(["green", "blue"], weights)

    pool = make_pool(ar.stream(b""))
    assert {pick_with_update_at(step) for step in range(500)} == {"green", "blue"}


def test_an_update_with_a_bad_weight_changes_nothing():
    weights = ar.Weights({"a": 1, "b": 2})
    with pytest.raises(ValueError, match=r"weights\['b'\]"):
        weights.update(a=0, b=-1)
    assert weights == {"a": 1, "b": 2}


some_weights = st.dictionaries(
    st.integers(0, 40), st.integers(0, 9) | st.floats(0, 1) | st.fractions(0, 9), max_size=20
)


@given(some_weights, st.lists(some_weights, max_size=3))
def test_an_update_gives_the_chances_of_its_assignments(first, updates):
    """The same bytes must give the same draws, so the slots and the scale must agree too."""
    together = ar.Weights({"kept": 1, "deleted": 1} | first)
    in_turn = together.copy()
    del together["deleted"], in_turn["deleted"]
    for changes in updates:
        together.update(changes)
        for label, weight in changes.items():
            in_turn[label] = weight
    assert list(together.items()) == list(in_turn.items())
    assert draws_from(together) == draws_from(in_turn)


def draws_from(weights):
    pool = ar.Pool(ar.stream(noise(9999)))
    return [pool.choice_nowait(weights) for _ in range(30)]


def test_updates_with_ever_new_denominators_do_not_make_the_scale_grow_without_end():
    weights = ar.Weights({"a": 1, "b": 1})
    for denominator in range(10**30, 10**30 + 300):
        weights.update(a=Fraction(1, denominator), b=0)
    assert weights._scale.bit_length() < 2300
    assert draws_from(weights) == ["a"] * 30


@with_and_without_kernel
def test_labels_that_come_and_go_upset_neither_repr_nor_an_error(make_pool):
    def replace_a_label():
        with suppress(RuntimeError):  # The draw holds changes up, so a thread would wait here.
            del weights[next(iter(weights))]
            weights[next(new_labels)] = 0

    pool = make_pool(ar.stream(b""))
    weights = ar.Weights({"a": 0, "b": 0})
    new_labels = map(str, itertools.count())
    with at_every_step(replace_a_label):
        shown = repr(weights)
        with pytest.raises(ar.NoChoice):
            pool.choice_nowait(weights)
    assert shown.count(": 0") == 2


@with_and_without_kernel
def test_a_draw_sees_all_of_a_reload_or_none_of_it(make_pool):
    pool, seen = make_pool(ar.stream(noise(99_999))), set()
    weights = ar.Weights({"a": 1, "b": 2})
    with at_every_step(lambda: seen.add(frozenset(pool.sample_nowait(weights, 2)))):
        weights.replace({"c": 0.1, "d": "1/3"})
    assert seen == {frozenset("ab"), frozenset("cd")}
    assert weights == {"c": 0.1, "d": "1/3"}


def test_weights_are_made_or_replaced_from_whatever_has_weights():
    distribution = ar.Distribution({"a": "1/4", "b": 0, "c": "3/4"})
    weights = ar.Weights(distribution)
    assert weights == {"a": 1, "b": 0, "c": 3}
    for new, expected in (weights, dict(weights)), ([5, 7], {0: 5, 1: 7}), ({}, {}):
        weights.replace(new)
        assert weights == expected
    weights.replace(ar.uniform(["x", "y"]))
    for bad in {"z": -1}, {"z": None}, "xy", root_half_coin(), ar.uniform(10**30):
        with pytest.raises((TypeError, ValueError)):
            weights.replace(bad)
    assert weights == {"x": 1, "y": 1}


@given(
    st.lists(st.tuples(st.sampled_from(["set", "delete", "popitem", "clear"]), st.integers(0, 20)))
)
def test_clear_and_popitem_leave_what_single_deletions_would(changes):
    """Which slot a later label gets decides the draws from fixed bytes."""
    ours, slow = (ar.Weights(dict.fromkeys(range(18), "1/3")) for _ in range(2))
    for change, label in changes:
        if change == "set":
            ours[label] = slow[label] = label
        elif change == "delete":
            assert ours.pop(label, None) == slow.pop(label, None)
        elif change == "clear":
            ours.clear()
            for each in list(slow):
                del slow[each]
        elif slow:
            assert ours.popitem() == MutableMapping.popitem(slow)
        assert ours.__getstate__() == slow.__getstate__()
