"""A `MarkovChain` as the source on which a protocol is judged, and as its target."""

import pytest

import arandom as ar
from arandom.protocols import ArbitraryToUniform, MarkovToUniform, Recycler, Restart, VonNeumann

BITS = ar.uniform(2)
CHAIN = ar.MarkovChain([[3, 1], [1, 2]], 0)


@pytest.mark.parametrize("protocol", [ArbitraryToUniform(2, 2, 4), VonNeumann()], ids=str)
def test_verify_refutes_an_extractor_for_independent_symbols(protocol):
    found = ar.verify(protocol, source=CHAIN)
    assert not found
    assert found.counterexample.at_least > found.counterexample.expected
    with pytest.raises(ValueError, match=r"ar\.verify"):
        protocol.efficiency(CHAIN)


def test_and_accepts_one_for_chains():
    found = ar.verify(MarkovToUniform(2, 2, 1, 2), source=CHAIN, length=3)
    assert found
    assert found.undecided < 0.01
    assert found.source == str(CHAIN)


def test_the_start_counts():
    starts_fair = ar.MarkovChain([[1, 1], [1, 3]], 0)
    copy = Restart(ar.Markov(2, 1), BITS, {"0": "0", "1": "1"})
    assert ar.verify(copy, source=starts_fair, length=1)
    assert ar.verify(copy, source=starts_fair, length=2).counterexample.word == (1, 1)
    assert not ar.verify(copy, source=ar.MarkovChain(starts_fair.transitions, 1), length=1)


def test_a_chain_of_equal_rows_counts_as_independent():
    independent = ar.MarkovChain([[1, 3], [1, 3]], 0)
    expected = VonNeumann().efficiency(ar.Distribution([1, 3]))
    assert VonNeumann().efficiency(independent) == pytest.approx(expected)
    assert VonNeumann().latency(independent) == pytest.approx(19 / 3, rel=0.5)


def test_the_exact_efficiency_on_a_chain_agrees_with_a_measurement():
    protocol = MarkovToUniform(2, 2, 1, 3)
    exact = protocol.efficiency(CHAIN)
    assert exact.kind == "exact"
    assert ar.measure(protocol, 200_000, source=CHAIN) == pytest.approx(exact, abs=0.005)


@pytest.mark.parametrize("source", [ar.Distribution([1, 3]), CHAIN], ids=str)
@pytest.mark.parametrize("target", [BITS, ar.uniform(6), CHAIN], ids=str)
def test_measure_agrees_with_efficiency_for_the_default_extractor(source, target):
    protocol = ar.convert(source, target)
    assert 0.99 < protocol.efficiency(source) < 1
    assert ar.measure(protocol, source=source) == pytest.approx(
        protocol.efficiency(source), abs=0.01
    )


def test_a_users_protocol_may_have_a_chain_as_its_target():
    class Walk(ar.Protocol):
        """From 0 it always goes to 1, and from 1 either way."""

        source = BITS
        target = ar.MarkovChain([[0, 1], [1, 1]], 1)
        start = None

        def step(self, state, bit):
            return state, (1,) if bit else (0, 1)

    assert ar.verify(Walk())
    assert Walk().efficiency() == pytest.approx(1)
    assert ar.measure(Walk()) == pytest.approx(1)
    Walk.target = ar.MarkovChain([[0, 1], [1, 2]], 1)
    assert ar.verify(Walk()).counterexample.word == (0,)


def test_verify_checks_the_recycler_and_tradeoffs_lists_it():
    found = ar.verify(Recycler(2, CHAIN, 5), length=4, flush=True)
    assert found
    assert found.stop_safe
    assert list(ar.tradeoffs(ar.uniform(256), CHAIN).curves) == ["Recycler"]


def test_a_fault_is_found_on_a_chain_that_seldom_changes():
    found = ar.verify(VonNeumann(), source=ar.MarkovChain([[99, 1], [25, 75]], 0))
    assert found.counterexample
    assert found.depth > 64
