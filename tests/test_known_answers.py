"""Results that must be the same on every machine, with the kernels and without.

They were recorded on a 64-bit machine, and `make test-32bit` holds a 32-bit one to them. The inputs
come from SHAKE, since NumPy's generators may change. Many are sized so that some number on the way
passes 2**31.

A result is pinned by a digest. What `convert` and the pool give from fixed bytes must not change
between releases either, since people keep dice rolls and seeded tests. The outputs of the named
constructions are pinned in `protocols/test_fast_paths.py`.
"""

import hashlib
import io
import json
import wave
from fractions import Fraction

import numpy as np
import pytest

import arandom as ar
from arandom.adapters.formats._writer import Writer
from arandom.protocols import (
    ArbitraryToUniform,
    BoundedInterval,
    Interval,
    MarkovToUniform,
    Peres,
    Recycler,
    Toeplitz,
    TwoLevel,
    UniformToUniform,
)
from support import cli, read, root_half_coin


def digest(values):
    """A short name for a list of plain values, or for an array whatever its type."""
    listed = values.tolist() if isinstance(values, np.ndarray) else list(values)
    assert listed
    return hashlib.sha256(repr(listed).encode()).hexdigest()[:12]


def noise(count):
    return hashlib.shake_128(b"arandom").digest(count)


def numbers(count, size):
    """Nearly uniform numbers below `size`, which is less than 2**64."""
    return np.frombuffer(noise(8 * count), ">u8") % np.uint64(size)


def skewed(count, size):
    """Independent symbols, of which the lower are the likelier."""
    return numbers(2 * count, size).reshape(count, 2).min(axis=1)


def echoing_bits(count, lag):
    """Bits that each copy the one `lag` back nine times in ten, and so hold 0.152 bits."""
    flips = (numbers(count, 10) == 0).reshape(-1, lag)
    flips[0] = numbers(lag, 2)
    return np.bitwise_xor.accumulate(flips).reshape(-1).astype(np.uint8)


def converted(symbols, model, operator):
    with (ar.stream(symbols, model) | operator).blocking() as stream:
        return np.concatenate(list(stream.chunks()))


def cases(table):
    """Parametrize a test by a table of name: (case, expected)."""
    return pytest.mark.parametrize(("case", "expected"), table.values(), ids=list(table))


# The estimators. Their logarithms may differ in the last place, so they are pinned to nine places.

ESTIMATES = {
    "echoing bits": (
        (echoing_bits(20_000, 100), 2),
        "0.942293733 0.870836454 0.978533587 0.698066996 0.875913312 0.314536175 0.935983805 "
        "0.149043647 0.923431529 0.943574337",
    ),
    # To sort the suffixes takes the product of two positions, which passes 2**31 at 46,341.
    "many bits": (
        (skewed(70_000, 2), 2),
        "0.411768660 0.401515065 0.419660800 0.247192637 0.373307367 0.638948846 0.411680662 "
        "0.681847879 0.411782316 0.411912034",
    ),
    "rolls": (
        (skewed(5_000, 6), 6),
        "1.645935614 1.578590946 2.048660193 1.733523580 2.083398111 1.703410420 1.699121988 "
        "0.473390637 0.578974307 0.555855624 0.209936555 0.473390637 0.732039101 0.472583650 "
        "0.653458449 0.474524296 0.474295820",
    ),
    "bytes": (
        (skewed(5_000, 256), 256),
        "5.927383664 5.927383664 6.783087638 6.729476535 7.197573932 7.900799613 6.300140273 "
        "0.808851946 0.864232051 0.840507330 0.585505783 0.808851946 0.949143224 0.819966332 "
        "0.915131609 0.810421298 0.809694639",
    ),
    "wide readings": (
        (skewed(300, 2**40), 2**40),
        "29.554838670 34.668132939 35.616234578 36.778015310 36.705461426 0.939015902 0.781343550 "
        "0.974498259 0.680661369 0.894856971 0.967702429 0.957083236 0.977670693 0.957798086 "
        "0.950653452 22.239247103",
    ),
}


@cases(ESTIMATES)
def test_estimates(case, expected):
    found = ar.min_entropy(*case).estimates
    assert list(found.values()) == pytest.approx(list(map(float, expected.split())), abs=1e-9)


def test_echoing_bits_are_credited_with_no_more_than_they_hold():
    bits = echoing_bits(20_000, 100)
    assessment = ar.min_entropy(bits, 2)
    assert 0.1 < assessment.bits <= 0.152
    assert 0.02 < ar.credit(bits, 2, assessment).bits <= 0.152


def test_a_chain_is_diagnosed():
    assert ar.diagnose(echoing_bits(20_000, 2), ar.uniform(2)).model == ar.Markov(2, order=2)


# Each case is a model, a target and a number of input symbols.
CONVERSIONS = {
    "coin": ((ar.Biased(2), ar.uniform(2), 150_000), "25bbcced8c84"),
    "die": ((ar.Biased(6), ar.uniform(6), 40_000), "f14e8f1db03b"),
    "biased bytes": ((ar.Biased(256), ar.uniform(256), 5_000), "27b0d684c068"),
    "biased readings": ((ar.Biased(2**40), ar.uniform(2), 2_000), "372f0ffcc9eb"),
    "order 1": ((ar.Markov(2), ar.uniform(2), 40_000), "e34f03d4da5a"),
    "order 2": ((ar.Markov(2, order=2), ar.uniform(2), 150_000), "f22e590bdcd6"),
    "order 8": ((ar.Markov(2, order=8), ar.uniform(2), 40_000), "41d01e27a554"),
    "die of order 2": ((ar.Markov(6, order=2), ar.uniform(10), 40_000), "4823b1017c1e"),
    "hashed bits": ((ar.MinEntropy(2, 0.3), ar.uniform(256), 20_000), "2468a5345550"),
    "hashed readings": ((ar.MinEntropy(2**40, 9), ar.uniform(6), 500), "e27488c2105f"),
    "to a die": ((ar.uniform(256), ar.uniform(range(1, 7)), 3_000), "e068eb494dd3"),
    "to 31 bits": ((ar.uniform(256), ar.uniform(2**31 + 1), 3_000), "08aa8e22dd32"),
    "to 32 bits": ((ar.uniform(256), ar.uniform(2**32), 3_000), "8008933eb17a"),
    "to a wide range": (
        (ar.uniform(256), ar.uniform(range(-(2**39), 2**39 + 1)), 3_000),
        "7e437fd14a4f",
    ),
    "from wide symbols": ((ar.uniform(2**40 + 1), ar.uniform(6), 500), "342c980834cc"),
    "to weights": ((ar.uniform(2), ar.Distribution([5, 7, 12]), 9_000), "f9e36db2fcca"),
    "to large weights": (
        (ar.uniform(256), ar.Distribution([2**35, 3**22, 1]), 3_000),
        "b1cbaf27896e",
    ),
    "to floats": ((ar.uniform(256), ar.Distribution([0.1, 0.2, 0.7]), 3_000), "a2d181a7df56"),
    "to many weights": (
        (ar.uniform(256), ar.Distribution(range(1, 70_000)), 3_000),
        "ca6cc0eb5e2f",
    ),
    "to reals": ((ar.uniform(6), root_half_coin(), 3_000), "ba947a1212fd"),
}


@cases(CONVERSIONS)
def test_conversions(case, expected):
    model, target, count = case
    assert digest(converted(skewed(count, model.size), model, ar.to(target))) == expected


PROTOCOLS = {
    "long blocks": (ArbitraryToUniform(6, 10, 4_000), "1715ad1c885b"),
    "wide letters": (ArbitraryToUniform(2**16, 2, 500), "5f8f81260741"),
    "two levels": (TwoLevel(3, 2, 32, 64), "41f2f2d47b26"),
    "Peres": (Peres(), "d37f5762e2cb"),
    "chain of order 1": (MarkovToUniform(6, 6, 1, 100), "420751cd5995"),
    "chain of order 3": (MarkovToUniform(2, 2, 3, 256, first=8), "dd6a14144348"),
    "regrouping": (UniformToUniform(10, 7, 18), "dea9f35fe592"),
    "wide recycler": (Recycler(256, [3**44, 2**70], bits=128), "b9ac724bf773"),
    "interval": (Interval([1, 3], [2**33, 3**20], 16), "eece8b068495"),
    "Toeplitz": (Toeplitz(1_000, 300, noise(200)), "bafb9450a240"),
}


@cases(PROTOCOLS)
def test_protocols(case, expected):
    assert digest(case.run(skewed(9_000, case.source.size), flush=True)) == expected


def test_conditioning_with_a_seed():
    model = ar.MinEntropy(1024, 2)
    outputs = converted(skewed(9_000, 1024), model, ar.condition(seed=noise(4096)))
    assert digest(outputs) == "54f7f8db8127"


def shuffled(pool):
    cards = list(range(52))
    pool.shuffle(cards)
    return cards


# The pool's kernel makes a draw itself while the total has at most 96 bits, or 32 on a 32-bit
# machine. So the totals here lie on both sides of both limits.
SIZES = [6, 2**31 - 1, 2**31, 2**32 - 1, 2**32, 2**40 + 1, 2**64, 2**96 + 1]
LISTED = [[size // 3, 1, size // 2] for size in SIZES]
DISTRIBUTIONS = [ar.Distribution(weights) for weights in LISTED]
TREES = [ar.Weights(dict(zip("abc", weights, strict=True))) for weights in LISTED]
DRAWS = {
    "randbelow": (lambda pool: [pool.randbelow(size) for size in SIZES], "3a111b8fed66"),
    "randint": (lambda pool: [pool.randint(-size, size) for size in SIZES], "73d5290c2ec1"),
    "randbytes": (lambda pool: pool.randbytes(5), "cc67d901974c"),
    "floats": (lambda pool: [pool.random(), pool.uniform(-0.1, 1e9)], "7edb239569d3"),
    "bernoulli": (
        lambda pool: [pool.bernoulli(p) for p in (0.25, 0.3, Fraction(1, 3))],
        "3b51483fada9",
    ),
    "geometric": (
        lambda pool: [pool.geometric(p) for p in (0.3, Fraction(1, 2**40))],
        "d7f7824918e0",
    ),
    "choice from lists": (
        lambda pool: [pool.choice(weights) for weights in LISTED],
        "6ff0187ddc43",
    ),
    "choice from floats": (
        lambda pool: pool.choice({"a": 0.1, "b": 0.2, "c": 0.7}),
        "b0771844bbdb",
    ),
    "choice from tables": (
        lambda pool: [pool.choice(each) for each in DISTRIBUTIONS],
        "6ff0187ddc43",
    ),
    "choice from trees": (
        lambda pool: [pool.choice(tree, ["b"]) for tree in TREES],
        "b465da35328c",
    ),
    "choice from ranges": (
        lambda pool: [pool.choice(ar.uniform(n), [3]) for n in SIZES],
        "541ff39b350a",
    ),
    "pick": (lambda pool: [pool.pick(range(size)) for size in SIZES], "3a111b8fed66"),
    "sample": (lambda pool: [pool.sample(range(size), 3) for size in SIZES], "40cabfb88d41"),
    "sample by weight": (
        lambda pool: [pool.sample("abc", 2, weights=w) for w in LISTED],
        "89f27d478083",
    ),
    "shuffle": (shuffled, "cdb79641d936"),
}


@cases(DRAWS)
def test_draws(case, expected):
    with ar.Pool(ar.stream(noise(20_000))).blocking() as pool:
        assert digest([case(pool) for _ in range(20)]) == expected


# The readers. These need no digest, since the answer is what was written.

WIDE = [-(2**40), -(2**31) - 1, -(2**31), 0, 2**31 - 1, 2**31, 2**32, 2**40]
WIDE_SPEC = f"{-(2**40)}..{2**40}"
WORDS = [0, 2**31 - 1, 2**31, 2**32 - 1]
WORD_SPEC = f"0..{2**32 - 1}"
SIGNED_WORDS = [word - 2**31 for word in WORDS]
SIGNED_SPEC = f"{-(2**31)}..{2**31 - 1}"


def as_lines(values):
    return "".join(f"{value}\n" for value in values)


def as_table(values):
    """A log whose first column counts its rows, through 2**31."""
    rows = (f"{index},{value}" for index, value in enumerate(values, 2**31 - 100))
    return "index,value\n" + as_lines(rows)


def as_dieharder(values):
    return f"type: d\ncount: {len(values)}\nnumbit: 32\n" + as_lines(values)


def as_npy(values):
    file = io.BytesIO()
    np.save(file, np.array(values, np.int64))
    return file.getvalue()


def as_wav(values):
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((1, 4, 8000, 0, "NONE", ""))
        sound.writeframes(np.array(values, np.int32).tobytes())
    return file.getvalue()


def as_words(dtype):
    return lambda values: np.array(values, dtype).tobytes()


FORMATS = {
    "text": (as_lines, WIDE, WIDE_SPEC, {"format": "text"}),
    "table": (as_table, WIDE, WIDE_SPEC, {"column": "value"}),
    "json": (json.dumps, WIDE, WIDE_SPEC, {}),
    "npy": (as_npy, WIDE, WIDE_SPEC, {}),
    "int64": (as_words("<i8"), WIDE, WIDE_SPEC, {"format": "int64", "byte_order": "little"}),
    "int32": (as_words(">i4"), SIGNED_WORDS, SIGNED_SPEC, {"format": "int32", "byte_order": "big"}),
    "raw": (as_words(">u4"), WORDS, WORD_SPEC, {"format": "raw"}),
    "dieharder": (as_dieharder, WORDS, WORD_SPEC, {}),
    "wav": (as_wav, SIGNED_WORDS, SIGNED_SPEC, {}),
}


@pytest.mark.parametrize("name", FORMATS)
def test_readers(name):
    write, extremes, spec, options = FORMATS[name]
    values = [extremes[place] for place in numbers(300, len(extremes))]
    assert read(write(values), spec, sizes=[1000], **options) == values


def test_writers():
    model = ar.uniform(2**40)
    symbols = np.array([2**31, 2**40 - 1], model.dtype)
    assert Writer(model, "lines").encode(symbols) == b"2147483648\n1099511627775\n"
    assert Writer(model, "raw").encode(symbols).hex(" ", 8) == "0000000080000000 000000ffffffffff"


# The command line, with its health tests on.


def test_convert_extracts_from_a_chain():
    data = np.packbits(echoing_bits(40_000, 2)).tobytes()
    options = "--from bits --assume markov:2 --to d6 --stats"
    done = cli("convert", "-", *options.split(), stdin=data)
    assert done.returncode == 0, done.stderr
    assert digest(done.stdout) == "2ecf053f7a5b"


def test_convert_refuses_bits_that_are_not_fair():
    data = np.packbits(echoing_bits(40_000, 2)).tobytes()
    done = cli("convert", "-", "--from", "bits", "--to", "d6", stdin=data)
    assert (done.returncode, done.stdout) == (1, b"")
    assert "--assume markov:2" in done.stderr


@pytest.mark.parametrize(("spec", "size"), [("bits", 2), ("bytes", 256)])
def test_inspect_reports_the_estimate(tmp_path, spec, size):
    symbols = skewed(5_000, size).astype(np.uint8)
    path = tmp_path / "noise.bin"
    path.write_bytes(symbols.tobytes())
    done = cli("inspect", path, "--from", spec, "--format", "samples", "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["min_entropy"] == pytest.approx(
        ar.min_entropy(symbols, size).bits
    )


def test_a_chain_and_the_bounded_interval():
    rows = [[0.1, 0.2, 0.7], [2**35, 3**22, 1], [1, 0, 1]]
    steps = converted(skewed(3_000, 256), ar.uniform(256), ar.to(ar.MarkovChain(rows, 0)))
    assert digest(steps) == "34a71a6df761"
    assert digest(BoundedInterval([2**33, 3**20], 8).run(skewed(9_000, 2))) == "301a040d7886"


@pytest.mark.parametrize(
    ("count", "converted", "drawn"),
    [
        (ar.poisson(20), [15, 15, 22, 21, 15], [17, 22, 20, 19, 13]),
        (ar.binomial(1000, 0.3), [283, 314, 309, 288, 299], [290, 297, 288, 333, 308]),
        (ar.binomial(1000, "0.3"), [283, 314, 309, 288, 299], [290, 297, 288, 332, 297]),
        (ar.geometric(0.05), [3, 10, 13, 38, 38], [6, 9, 2, 49, 25]),
        (ar.discrete_gaussian(10), [-12, 3, -13, -5, 9], [-7, -11, 6, 5, -7]),
        (ar.discrete_laplace(10), [-14, -30, 0, 15, 5], [-7, 15, 0, -12, 12]),
    ],
    ids=repr,
)
def test_counts(count, converted, drawn):
    data = hashlib.shake_128(b"counts").digest(99)
    assert count.labels_of(ar.convert(ar.uniform(256), count).run(data)[:5]).tolist() == converted
    with ar.Pool(ar.stream(data)).blocking() as pool:
        assert [pool.choice(count) for _ in drawn] == drawn
