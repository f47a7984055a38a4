import re

import pytest

import arandom as ar
from arandom.protocols import (
    ArbitraryToUniform,
    Recycler,
    Restart,
    UniformToArbitrary,
    UniformToUniform,
    VonNeumann,
)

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
        (ar.uniform(6), BITS, {"UniformToUniform", "Recycler", "Eager", "Interval"}),
        (
            ar.Distribution([1, 2]),
            BITS,
            {
                "ArbitraryToUniform",
                "Eager",
                "TwoLevel",
                "VonNeumann",
                "Peres",
                "CoinToUniform",
                "Interval",
                "BoundedInterval",
            },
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


COIN = ar.uniform("HT")


def test_a_code_may_be_written_in_labels():
    by_number = Restart(BITS, COIN, {"0": "1", "10": "00", "11": ""})
    assert ar.equivalent(by_number, Restart(BITS, COIN, {"0": "T", "10": "HH", "11": ""}))
    assert ar.equivalent(by_number, Restart(COIN, COIN, {"H": "T", "TH": ("H", "H"), "T T": ()}))
    sides = ar.uniform(["heads", "tails"])
    assert ar.equivalent(
        by_number, Restart(BITS, sides, {"0": "tails", "10": "heads heads", "11": ""})
    )
    with pytest.raises(ValueError, match=r"code\['0'\] must be made of the labels"):
        Restart(BITS, COIN, {"0": "X", "1": "H"})
    with pytest.raises(ValueError, match="no codeword covers 'TT'"):
        Restart(COIN, COIN, {"H": "T", "TH": "H"})
    assert ar.unfold(Restart(COIN, COIN, {"H": "T", "T": "H"}))("TH") == (1,)
    with pytest.raises(ValueError, match="several words"):
        Restart(BITS, ar.uniform(["a", "aa"]), {"0": "a", "1": "aa"})


def test_digits_stay_symbol_numbers_with_a_warning_if_they_are_labels_too(caplog):
    assert Restart(BITS, ar.uniform("10"), {"0": (1,), "1": "0"}).run([0, 1]).tolist() == [1, 0]
    [record] = caplog.records
    assert "also spells" in record.getMessage()


def test_a_tree_prints_in_labels_and_stops_in_time():
    protocol = Restart(COIN, COIN, {"H": "T", "TH": "HH", "TT": ""})
    assert str(ar.unfold(protocol, 2)).splitlines() == [
        "start",
        "├─ H / T",
        "│  ├─ H / T",
        "│  └─ T / ε",
        "└─ T / ε",
        "   ├─ H / HH",
        "   └─ T / ε",
    ]
    for tree in ar.unfold(protocol), ar.unfold(protocol, 99), ar.unfold(Recycler(2**70, BITS), 2):
        lines = str(tree).splitlines()
        assert lines[-1] == "(and so on)"
        assert 10 < len(lines) < 500


def state_names(protocol):
    return re.findall(r'^  s\d+ \[label="(.*)"\];$', ar.to_dot(protocol), re.M)


def test_a_drawing_names_states_as_the_paper_does():
    example = UniformToArbitrary(6, {"u": "16/215", "v": "199/215"}, 1)
    assert state_names(example) == [
        r"u: 16/215\nv: 199/215",
        r"u: 96/215\nv: 119/215",
        r"u: 146/215\nv: 69/215",
    ]
    assert state_names(Restart(COIN, COIN, {"H": "T", "TH": "HH", "TT": ""})) == ["ε", "T"]


def test_no_two_states_share_a_name():
    class Counter(ar.Protocol):
        source = target = BITS
        start = ("a long text " * 20, 0, "another " * 20)

        def step(self, state, bit):
            return (state[0], (state[1] + bit) % 3, state[2]), ()

    assert len(set(state_names(Counter()))) == 3
