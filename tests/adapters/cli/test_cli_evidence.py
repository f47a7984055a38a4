"""The command line's advice, its warnings, and the path for sources that fit no model."""

import hashlib
import json

import numpy as np
import pytest
from hypothesis import Phase, given, settings, strategies as st

from sources import SOURCES
from support import cli, draws, noise, sticky_bits, words_of

WORDS_TWICE = np.frombuffer(noise(6000), np.uint32).repeat(2).tobytes()


def follow(command):
    """The bits that a suggested command makes, without a complaint."""
    done = cli(*words_of(command)[1:])
    assert (done.returncode, done.stderr) == (0, "")
    return 8 * len(bytes.fromhex(done.stdout.decode()))


@settings(max_examples=7, phases=[Phase.generate])
@given(st.sampled_from(SOURCES), st.integers(0, 2**32))
def test_the_suggested_command_runs_and_makes_no_more_than_is_held(tmp_path_factory, source, seed):
    symbols, size, held = source(np.random.default_rng(seed), 4000)
    np.savetxt(path := tmp_path_factory.mktemp("log") / "readings", symbols, "%d")
    options = "--from", f"0..{size - 1}", "--format", "text", "--json"
    report = json.loads(cli("inspect", path, *options).stdout)
    credit = float((report["assume_for_keys"] or ":0").partition(":")[2])
    assert report["command"] or credit * len(symbols) < 320
    assert not report["command"] or 0 < follow(report["command"]) <= held


@pytest.mark.parametrize(
    ("data", "words", "held"),
    [
        (WORDS_TWICE, "--from bytes --assume entropy:", 48_000),
        (np.packbits(sticky_bits(64_000, 0.55)), "--from bits --assume markov:1", 63_540),
        (np.packbits(sticky_bits(64_000, 0.6), bitorder="little"), "--bit-order little", 62_150),
        (noise(3000), "--from bytes --assume fair", 24_000),
    ],
    ids=["words twice", "sticky", "low end first", "fair"],
)
def test_inspect_advises_and_always_shows_the_way_to_a_key(tmp_path, data, words, held):
    (path := tmp_path / "capture").write_bytes(data)
    report = json.loads(cli("inspect", path, "--json").stdout)
    assert words in report["command"]
    assert report["exact"] == ("entropy" not in words)
    assert 0 < float(report["assume_for_keys"].removeprefix("entropy:")) <= report["min_entropy"]
    assert 0 < follow(report["command_for_keys"]) <= follow(report["command"]) <= held


def test_a_warning_goes_to_standard_error_unless_the_misfit_is_tolerated():
    flips = bytes(draws([43, 57], 3000))
    warned, calm = (
        cli("convert", "-", "--from", "bits", *x, stdin=flips) for x in ([], ["--tolerance", 0.02])
    )
    assert (warned.returncode, warned.stdout, calm.stderr) == (0, calm.stdout, "")
    assert warned.stderr.startswith("arandom: warning: the source was assumed to be fair")
    assert warned.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (bytes(draws([2, 3], 99_999)), "--from bits", "--assume biased would fit"),
        (WORDS_TWICE, "", "--assume entropy:"),
        (WORDS_TWICE, "--assume entropy:7", "worth 7 bits a symbol"),
        (
            " ".join(map(str, np.random.default_rng(0).permutation(52) + 1)).encode(),
            "--from d52",
            "shuffle",
        ),
        (noise(99), "--assume entropy:1", "too few for 32 symbols"),
        (noise(99), "--assume entropy:9", "at most 8"),
        (noise(99), "--assume entropy:none", "entropy:BITS"),
        (noise(99), "--seed {}", "--seed needs"),
        (noise(99), "--assume entropy:8 --seed {}", "independent of INPUT"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_key_comes_from_a_bad_file(tmp_path, data, options, words):
    (path := tmp_path / "capture").write_bytes(data)
    done = cli("convert", path, "-n", 32, *options.format(path).split())
    assert (done.returncode > 0, done.stdout, done.stderr.count("\n")) == (True, b"", 1)
    assert words in done.stderr


def test_conditioning_says_what_it_promises(tmp_path):
    options = "convert", "-", "--assume", "entropy:4", "--output-format", "raw", "--stats"
    hashed = cli(*options, stdin=noise(100))
    assert hashed.stdout == hashlib.sha256(noise(80)).digest()
    assert "promise:    not exact: each 256 bits are the SHA-256 of 80 symbols" in hashed.stderr
    (seed := tmp_path / "seed").write_text(noise(4096, 1).hex())
    seeded = cli(*options, "--seed", seed, stdin=noise(100))
    assert (len(seeded.stdout), "within 2^-64 of uniform" in seeded.stderr) == (34, True)
    assert "also an input" in cli(*options, "--seed", seed, "-o", seed).stderr
