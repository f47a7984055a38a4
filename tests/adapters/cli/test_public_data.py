"""Real captures. These tests skip where the files are absent."""

import itertools
import json

import numpy as np
import pytest

from support import cli, words_of

RUN_LIMITS = [(2315, 2685), (1114, 1386), (527, 723), (240, 384), (103, 209), (103, 209)]


def passes_fips_140_2(bits):
    """The monobit, poker, runs and long run tests on 20,000 bits."""
    hands = np.bincount(bits.reshape(-1, 4) @ [8, 4, 2, 1], minlength=16)
    runs = [(bit, len(list(run))) for bit, run in itertools.groupby(bits.tolist())]
    counts = np.bincount([6 * bit + min(length, 6) - 1 for bit, length in runs], minlength=12)
    return (
        9725 < bits.sum() < 10275
        and 2.16 < 16 / 5000 * (hands**2).sum() - 5000 < 46.17
        and all(low <= n <= high for n, (low, high) in zip(counts, RUN_LIMITS * 2, strict=True))
        and max(length for _, length in runs) < 26
    )


def convert(path, spec, assume):
    return cli(
        "convert", path, "--from", spec, "--assume", assume, "--output-format", "raw", "--stats"
    )


def test_the_ring_oscillator_needs_a_chain(public_data):
    path = public_data / "ringOsc-nist.bin"
    for assume in "fair", "biased":
        refused = convert(path, "bits", assume)
        assert (refused.returncode, refused.stdout) == (1, b"")
        assert "--assume markov:" in refused.stderr
    command = json.loads(cli("inspect", path, "--json").stdout)["command"]
    output = bytes.fromhex(cli(*words_of(command)[1:]).stdout.decode())
    bits = np.unpackbits(np.frombuffer(output, np.uint8))
    assert len(bits) >= 550_000
    assert all(map(passes_fips_140_2, bits[: len(bits) // 20_000 * 20_000].reshape(-1, 20_000)))
    assert not passes_fips_140_2(np.fromfile(path, np.uint8, 20_000))


def test_the_biased_bits_are_not_fair_but_extract_well(public_data):
    path = public_data / "biased-random-bits.bin"
    assert "--assume biased would fit" in convert(path, "bits", "fair").stderr
    done = convert(path, "bits", "biased")
    assert len(done.stdout) >= 17_000
    assert "141,507.9 bits of entropy" in done.stderr


@pytest.mark.parametrize(
    ("name", "spec", "count"),
    [("data.e", "bits", 1_004_882), ("hashlet_hex.txt", "bytes", 100_000)],
)
def test_fair_text_files(public_data, name, spec, count):
    done = convert(public_data / name, spec, "fair")
    assert done.returncode == 0
    assert f"in:         {count:,} symbols" in done.stderr
