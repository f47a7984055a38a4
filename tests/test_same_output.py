"""Outputs that no release may change, since people keep dice rolls and seeded tests.

`test_known_answers.py` pins each default conversion and each of the pool's draws, at sizes that
strain the arithmetic. This module pins them as users meet them: whole commands, and a pool's draws
in each form. The answers in the first part are those that 0.2.0 gives.
"""

import asyncio
import hashlib

import numpy as np
import pytest

import arandom as ar
from support import cli

NOISE = hashlib.shake_128(b"kept").digest(4_000)
ROLLS = " ".join(str(byte % 6 + 1) for byte in NOISE if byte < 252).encode()
FLIPS = "".join("HT"[byte < 80] for byte in NOISE).encode()


def digest(data):
    assert data
    return hashlib.sha256(data).hexdigest()[:12]


def output_of(options, data):
    done = cli("convert", "-", *options.split(), stdin=data)
    assert done.returncode == 0, done.stderr
    return done.stdout.replace(b"\r\n", b"\n")


COMMANDS = {
    "--from d6 -n 32 --output-format hex": (ROLLS, "a63b1a7a55e3"),
    "--from d6 --assume biased --output-format hex": (ROLLS, "2560e1249ec4"),
    "--from d6 --assume markov:1 --to digits": (ROLLS, "1d8e96cb0633"),
    "--from d6 --assume entropy:2 --output-format base64": (ROLLS, "d47bfc5d8db2"),
    "--from d6 --to 1..49 --distinct -n 6": (ROLLS, "66a411d4a315"),
    "--from H=11,T=5 --to d20": (FLIPS, "bb00e0058222"),
    "--to a=5,b=7,c=12": (NOISE, "583fe83eb198"),
    "--to a=0.1,b=0.9": (NOISE, "096ffe313eaf"),
    "--to a=5,b=7,c=12 --distinct": (NOISE, "710a4679fd1f"),
    "--to bits": (NOISE, "546d55da60a0"),
}


@pytest.mark.parametrize("options", COMMANDS)
def test_commands(options):
    data, expected = COMMANDS[options]
    assert digest(output_of(options, data)) == expected


BURSTS = ar.MarkovChain([[9, 1], [3, 7]], 0)
CONVERSIONS = {
    "from known weights": (ar.Distribution([11, 5]), ar.uniform(6), "302553ae33ca"),
    "from a known chain": (BURSTS, ar.uniform(2), "5e63437467e0"),
    "to a known chain": (ar.Biased(2), BURSTS, "20f073c25351"),
    "regrouped": (ar.uniform(2), ar.uniform(16), "cf083a3d4cf4"),
}


@pytest.mark.parametrize("name", CONVERSIONS)
def test_default_conversions(name):
    source, target, expected = CONVERSIONS[name]
    flips = [int(byte < 80) for byte in NOISE]
    outputs = ar.convert(source, target).run(flips, flush=True)
    assert digest(outputs.astype(np.uint8).tobytes()) == expected


# Each draw leaves some bits over for the next, so the order of these is pinned too.
DRAWS = [
    ("randint", (1, 6), 2),
    ("choice", ({"a": 5, "b": 7, "c": 12},), "b"),
    ("bernoulli", (0.7,), True),
    ("randbytes", (3,), b"q\xba\xd1"),
    ("pick", ("spades",), "p"),
    ("geometric", (0.05,), 7),
    ("sample", (range(1, 50), 6), [17, 46, 23, 47, 16, 48]),
    ("random", (), 0.2093892784696253),
    ("uniform", (0.5, 2.5), 2.399175020611366),
    ("randbelow", (10**20,), 16095324151812685176),
]


@pytest.mark.parametrize("form", ["awaited", "nowait", "blocking"])
def test_a_series_of_draws_is_the_same_in_each_form(form):
    async def awaited(pool):
        async with pool:
            return [await getattr(pool, name)(*arguments) for name, arguments, _ in DRAWS]

    pool = ar.Pool(ar.stream(NOISE))
    if form == "awaited":
        drawn = asyncio.run(awaited(pool))
    elif form == "nowait":
        drawn = [getattr(pool, f"{name}_nowait")(*arguments) for name, arguments, _ in DRAWS]
    else:
        with pool.blocking() as view:
            drawn = [getattr(view, name)(*arguments) for name, arguments, _ in DRAWS]
    assert drawn == [expected for _, _, expected in DRAWS]


def test_draws_through_as_random():
    generator = ar.Pool(ar.stream(NOISE)).as_random()
    drawn = generator.randrange(1000), generator.getrandbits(20), generator.choice("spades")
    assert drawn == (646, 188640, "e")


# These were new in 0.3.0.

EAGER_COMMANDS = {
    "--from d6 --eager -n 32 --output-format hex": "baca8130b544",
    "--from d6 --assume biased --eager -n 32 --output-format hex": "4252314ef747",
    "--from d6 --assume biased --eager --to 1..49": "4ed35a944598",
}


@pytest.mark.parametrize("options", EAGER_COMMANDS)
def test_eager_commands(options):
    assert digest(output_of(options, ROLLS)) == EAGER_COMMANDS[options]


def test_draws_from_the_seeded_source():
    with ar.Pool(ar.testing.source(1)).blocking() as pool:
        drawn = pool.randint(1, 6), pool.choice({"a": 5, "b": 7}), pool.randbytes(4).hex()
    assert drawn == (1, "b", "fd067bd1")
