"""The five distributions of counts, against their textbook formulas in mpmath."""

import decimal
import math
import pickle
import re
from collections import Counter
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given, strategies as st

import arandom as ar
from arandom import adapters, protocols
from arandom.adapters.formats._messages import spec_of
from support import cli, noise

mp = mpmath.mp.clone()
mp.prec = 700
# What mpmath's own rounding may come to. It is far below the 200 bits that are checked.
ROUNDING = mp.mpf(2) ** -600
USUAL = [
    ar.binomial(1000, 0.3),
    ar.binomial(1000, "0.3"),
    ar.poisson(20),
    ar.geometric(0.05),
    ar.discrete_gaussian(10),
    ar.discrete_laplace("2.5"),
]


def real(number):
    numerator, denominator = Fraction(number).as_integer_ratio()
    return mp.mpf(numerator) / denominator


def true_chance(name, *parameters):
    """The function from a count to its chance, before any clamping."""
    x = real(parameters[-1])
    if name == "binomial":
        n = parameters[0]
        return lambda k: math.comb(n, k) * x**k * (1 - x) ** (n - k)
    if name == "poisson":
        return lambda k: mp.exp(-x) * x**k / mp.factorial(k)
    if name == "geometric":
        return lambda k: x * (1 - x) ** (k - 1)
    if name == "discrete_laplace":
        factor = mp.tanh(1 / (2 * x))
        return lambda k: factor * mp.exp(-abs(k) / x)
    total = mp.jtheta(3, 0, mp.exp(-1 / (2 * x**2)))
    return lambda k: mp.exp(-(k**2) / (2 * x**2)) / total


def assert_encloses(name, *parameters, **limit):
    """Check every label's bounds, and return the true chance that the limit is reached."""
    count = getattr(ar, name)(*parameters, **limit)
    ends = {count.labels[-1], count.labels[0]} if "discrete" in name else {count.labels[-1]}
    chance = true_chance(name, *parameters)
    inner = {k: chance(k) for k in count.labels if k not in ends}
    reached = 1 - mp.fsum(inner.values())
    for label, (low, high) in zip(count.labels, count.bounds(200), strict=True):
        assert high - low <= Fraction(1, 2**200)
        truth = inner.get(label, reached / len(ends))
        assert real(low) - ROUNDING <= truth <= real(high) + ROUNDING, label
    return reached


@pytest.mark.parametrize(
    ("name", "parameter"),
    [
        *(("poisson", x) for x in (20, 0.1, "1e-30", 1, 1234.5, 0)),
        *(("geometric", x) for x in (0.3, "1/3", "0.05", 1 - 2**-53, 1)),
        *(("discrete_gaussian", x) for x in (10, 0.7, "1/1000", 1e-300)),
        *(("discrete_laplace", x) for x in (3, 0.7, "1/1000", 1e-300)),
    ],
)
def test_the_bounds_hold_the_chances_and_the_default_limit_is_out_of_reach(name, parameter):
    assert assert_encloses(name, parameter) < mp.mpf(2) ** -256


@pytest.mark.parametrize(
    ("n", "p"), [(1000, 0.3), (1000, "0.3"), (200, 1e-9), (200, 1 - 1e-9), (0, 0.3), (5, 0), (5, 1)]
)
def test_the_binomials_bounds(n, p):
    assert ar.binomial(n, p).labels == range(n + 1)
    assert assert_encloses("binomial", n, p) <= 1


@given(
    st.sampled_from(["poisson", "geometric", "discrete_gaussian", "discrete_laplace"]),
    st.floats(0.01, 30) | st.fractions(Fraction(1, 50), 30, max_denominator=50),
    st.integers(0, 200),
)
def test_a_limit_gets_the_chances_of_all_that_is_beyond_it(name, parameter, limit):
    if name == "geometric":
        parameter, limit = parameter / 30, limit + 1
    assert getattr(ar, name)(parameter, limit=limit).labels[-1] == limit
    assert_encloses(name, parameter, limit=limit)


@pytest.mark.parametrize(("name", "parameter"), [("geometric", 1e-70), ("discrete_laplace", 1e150)])
def test_a_limit_makes_any_spread_possible(name, parameter):
    assert assert_encloses(name, parameter, limit=100) > 0.999


def test_the_callers_decimal_context_changes_nothing():
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP, traps=[decimal.Inexact]):
        assert_encloses("discrete_gaussian", 1.25)


@pytest.mark.parametrize("count", [ar.binomial(3, "1/3"), ar.geometric("1/2", limit=3)], ids=repr)
def test_a_small_rational_count_is_its_weights_and_its_sampler_is_proved(count):
    assert count == ar.Distribution(dict(zip(count.labels, count.probabilities, strict=True)))
    assert ar.verify(protocols.Recycler(2, count, bits=7), depth=2).proved


def test_a_sampler_of_an_irrational_count_passes_the_search():
    assert ar.verify(protocols.UniformToArbitrary(4, ar.poisson(1, limit=2), 1), depth=8, length=2)


@pytest.mark.parametrize("count", USUAL, ids=repr)
@pytest.mark.anyio
async def test_a_stream_keeps_the_entropy_and_has_the_frequencies(count):
    data = noise(300_000)
    async with ar.stream(data) | ar.to(count) as stream:
        found = Counter([x async for chunk in stream.chunks() for x in chunk.tolist()])
    chances = dict(zip(count.labels, (float(low) for low, _ in count.bounds(99)), strict=True))
    information = -sum(times * math.log2(chances[x]) for x, times in found.items())
    assert 0.9999 < information / (8 * len(data)) <= 1
    for x, times in found.items():
        expected = found.total() * chances[x]
        assert abs(times - expected) < 5 * math.sqrt(expected) + 3


@pytest.mark.parametrize("count", [*USUAL, ar.poisson(3, limit=5)], ids=repr)
def test_a_count_survives_its_repr_a_pickle_and_its_spec(count):
    names = {name: getattr(ar, name) for name in [repr(count).partition("(")[0]]}
    stored = pickle.dumps(count)
    assert b"_count" not in stored
    for copy in eval(repr(count), names), pickle.loads(stored), adapters.parse_spec(spec_of(count)):
        assert (copy, hash(copy)) == (count, hash(count))


def test_counts_are_equal_just_if_their_chances_and_labels_are():
    assert ar.poisson(0.5) == ar.poisson("1/2") != ar.poisson("1/2", limit=9)
    assert ar.poisson(0.1) != ar.poisson("0.1")
    assert ar.discrete_gaussian(1, limit=3) != ar.discrete_laplace(1, limit=3)


@pytest.mark.anyio
async def test_a_stream_of_counts_can_be_mapped_filtered_and_tested():
    counts = ar.stream(noise(9999)) | ar.to(ar.poisson(20)) | ar.health()
    async with counts | ar.filter(lambda k: k > 20) | ar.map(lambda k: k > 25) as large:
        low, _ = large.model.bounds(40)[large.model.labels.index(True)]
        assert float(low) == pytest.approx(0.112185 / 0.440907, rel=1e-4)
        assert (await large.take(3000)).mean() == pytest.approx(low, abs=0.03)


@pytest.mark.parametrize(
    ("make", "kind", "words"),
    [
        (lambda: ar.poisson(-1), ValueError, "mean must be at least 0"),
        (lambda: ar.poisson(math.nan), ValueError, "mean must be a finite"),
        (lambda: ar.poisson([1]), TypeError, "mean must be a number"),
        (lambda: ar.poisson(1, limit=2.0), TypeError, "limit must be an integer"),
        (lambda: ar.poisson(1, limit=10**30), ValueError, "give a lower limit"),
        (lambda: ar.poisson(1e300, limit=5), ValueError, "at most 2,097,152"),
        (lambda: ar.binomial(10.0, 0.5), TypeError, "n must be an integer"),
        (lambda: ar.binomial(2**21, 0.5), ValueError, "n must be at most 2097151"),
        (lambda: ar.discrete_laplace("1e9999", limit=5), ValueError, "to 2**1100"),
        (lambda: ar.binomial(5, 1.5), ValueError, "p must be at most 1"),
        (lambda: ar.geometric(0), ValueError, "p must be above 0"),
        (lambda: ar.geometric(1e-6), ValueError, "give a lower limit"),
        (lambda: ar.geometric(0.5, limit=0), ValueError, "limit must be at least 1"),
        (lambda: ar.discrete_gaussian(0), ValueError, "sigma must be above 0"),
        (lambda: ar.discrete_gaussian(1e6, limit=5), ValueError, "whatever its limit"),
        (lambda: ar.discrete_laplace(1e6), ValueError, "give a lower limit"),
        (lambda: ar.poisson(2).weights, TypeError, "poisson(2) has no exact weights"),
    ],
)
def test_bad_arguments_are_refused_by_name(make, kind, words):
    with pytest.raises(kind, match=re.escape(words)):
        make()


@pytest.mark.parametrize(
    ("spec", "meant"),
    [
        ("binomial:1000:0.3", ar.binomial(1000, "3/10")),
        ("Poisson:20", ar.poisson(20)),
        ("poisson:1,5:limit=9", ar.poisson("3/2", limit=9)),
        ("poisson:1,5", ar.poisson("3/2")),
        ("geometric:5%:limit=9", ar.geometric("1/20", limit=9)),
        ("discrete-gaussian: 2", ar.discrete_gaussian(2)),
        ("discrete_laplace:1/2", ar.discrete_laplace(0.5)),
        ("poisson:1,geometric:2", ar.Distribution({"poisson": 1, "geometric": 2})),
        ("poisson,geometric", ar.uniform(["poisson", "geometric"])),
    ],
)
def test_specs(spec, meant):
    assert adapters.parse_spec(spec) == meant


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["poisson:20:50"], "write poisson:MEAN[:limit=N]"),
        (["binomial:2.5:0.3"], "'2.5' must be a whole number"),
        (["binomial:1000,0.3"], "write binomial:N:P"),
        (["poisson:20,limit=5"], "'poisson:20,limit=5'"),
        (["geometric:1e-6"], "give a lower limit"),
        (["poisson:3", "--distinct"], "--distinct needs exact weights"),
    ],
)
def test_a_bad_spec_is_a_usage_error(arguments, words):
    done = cli("convert", "-n", 2, "--to", *arguments)
    assert (done.returncode, words in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("spec", "meant"), [("poison:20", "poisson:MEAN"), ("gaussian:3", "discrete_gaussian:SIGMA")]
)
def test_a_label_that_is_nearly_a_counts_name_gets_a_hint(spec, meant, caplog):
    assert adapters.parse_spec(spec).size == 1
    assert f"for a count, write {meant}" in caplog.text
