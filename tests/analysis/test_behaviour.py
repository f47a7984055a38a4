import pytest

import arandom as ar
from arandom.protocols import ArbitraryToUniform, Recycler, Restart, UniformToUniform, VonNeumann

BITS = ar.uniform(2)
PAIRS = {"00": "", "01": "0", "10": "1", "11": ""}


def test_unfolding():
    tree = ar.unfold(VonNeumann(), 2)
    assert dict(tree) == {(0,): (), (1,): (), (0, 0): (), (0, 1): (0,), (1, 0): (1,), (1, 1): ()}
    label, subtree = ar.unfold(VonNeumann())[1]
    assert (label, subtree([0]), subtree([1] * 99 + [0, 1])) == ((), (1,), (0,))
    with pytest.raises(IndexError):
        tree([0, 0, 0])


def test_equivalence_ignores_states_and_gives_a_shortest_witness():
    assert ar.equivalent(VonNeumann(), Restart(ar.Biased(2), BITS, PAIRS))
    assert ar.equivalent(VonNeumann(), VonNeumann() | UniformToUniform(2, 2, 1))
    assert ar.equivalent(VonNeumann(), ArbitraryToUniform(2, 2, 2)).witness == (0, 1)


def test_too_many_states_are_refused():
    for attempt in lambda p: ar.equivalent(p, p), ar.to_dot:
        with pytest.raises(ValueError, match="finite-state"):
            attempt(Recycler(1000, BITS))


def test_dot_keeps_labels_as_text():
    target = ar.uniform(['"]; evil [x="', "\\N&amp;\n"])
    dot = ar.to_dot(Restart(ar.Biased(2), target, PAIRS))
    assert dot.count("->") == 5
    assert r'1 / \"]; evil [x=\""' in dot
    assert r"0 / \\N&amp;amp;\n" in dot


@pytest.mark.parametrize(
    ("source", "target", "families"),
    [
        (ar.uniform(6), BITS, {"UniformToUniform", "Recycler", "Interval"}),
        (
            ar.Distribution([1, 2]),
            BITS,
            {"ArbitraryToUniform", "TwoLevel", "VonNeumann", "Peres", "CoinToUniform", "Interval"},
        ),
        (ar.Markov(2, 1), ar.Distribution([1, 2]), {"MarkovToUniform | Recycler"}),
    ],
    ids=["uniform", "known", "chain"],
)
def test_tradeoffs_list_the_families_that_apply(source, target, families):
    found = ar.tradeoffs(source, target, None if source.size == 6 else ar.Distribution([1, 2]))
    assert set(found.curves) == families
    for curve in found.curves.values():
        assert 0 < curve[0].efficiency <= curve[-1].efficiency <= 1
    assert found.chosen_point.efficiency > 0.99
