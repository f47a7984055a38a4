"""What `inspect` advises for frames, quiet noise and wide words, and how its report reads."""

import json
import re
import sys

import numpy as np
import pytest

from arandom.adapters.cli import _progress
from rig import wait_until
from sources import memory_cells, noisy_readings
from support import cli, draws, sticky_bits, words_of


def as_lines(values):
    return "".join(f"{value}\n" for value in values.tolist()).encode()


def as_words(bits):
    return np.packbits(bits).view(">u4")


@pytest.fixture
def capture(tmp_path):
    """A function that writes a file, and returns its path."""

    def write(data):
        path = tmp_path / "capture"
        path.write_bytes(bytes(data))
        return path

    return write


def report_on(path):
    return json.loads(cli("inspect", path, "--json").stdout)


def bits_from(command):
    done = cli(*words_of(command)[1:])
    assert done.returncode == 0
    assert "--skip-bad" in command or not done.stderr
    return 8 * len(bytes.fromhex(done.stdout.decode()))


def test_a_hex_dump_of_frames_is_credited_with_their_differences(capture):
    bits, held = memory_cells(np.random.default_rng(0), 3, 8 * 5003)
    report = report_on(capture(bytes(np.packbits(bits)).hex().encode()))
    assert "frames of 5,003 symbols" in report["most_credit_witness"]
    assert held / 20 < bits_from(report["command"]) < held


def test_a_quiet_log_with_garbled_lines_gets_a_command(capture):
    level = 259 + 3 * np.sin(np.arange(20_000) / 200)
    readings, _, held = noisy_readings(np.random.default_rng(0), level, 0.2, 1024)
    readings[[4000, 4100]] = 2258, 259_260
    report = report_on(capture(as_lines(readings)))
    assert "--skip-bad" in report["command"]
    assert held / 20 < bits_from(report["command"]) < held


def test_quiet_binary_readings_keep_their_width(capture):
    ramp = 2000 + np.arange(20_000) / 1000
    readings, _, _ = noisy_readings(np.random.default_rng(0), ramp, 0.2, 4096)
    assert report_on(capture(readings.astype("<u2")))["count"] == len(readings)


def test_sparse_counts_in_text_are_numbers_and_not_digits(capture):
    rng = np.random.default_rng(0)
    counts = (rng.random(40_000) < 0.02) * rng.integers(1, 50, 40_000)
    report = report_on(capture(as_lines(counts)))
    assert report["count"] == len(counts)
    assert bits_from(report["command_for_keys"]) > 0


@pytest.mark.parametrize(
    ("bits", "assume"),
    [(draws([48, 52], 160_000), "biased"), (sticky_bits(160_000, 0.55), "markov:1")],
    ids=["biased", "sticky"],
)
def test_wide_words_in_text_give_what_they_give_as_binary(capture, bits, assume):
    binary = report_on(capture(np.packbits(bits)))
    wanted = [bits_from(binary[key]) for key in ("command", "command_for_keys")]
    text = report_on(capture(as_lines(as_words(bits))))
    assert (text["assume"], text["as_bits"]) == (assume, True)
    assert bits_from(text["command"]) == wanted[0]
    assert bits_from(text["command_for_keys"]) == pytest.approx(wanted[1], rel=0.2)


@pytest.mark.parametrize("assume", ["fair", "biased", "markov:2", "entropy:0.5"])
def test_as_bits_equals_reading_the_bits(assume):
    bits = draws([1, 1], 6400)
    options = "convert", "-", "--assume", assume, "--from"
    cut = cli(*options, f"0..{2**32 - 1}", "--as-bits", stdin=as_lines(as_words(bits)))
    assert (cut.returncode, cut.stderr) == (0, "")
    assert cut.stdout == cli(*options, "bits", stdin=as_lines(bits)).stdout


def test_as_bits_needs_whole_bits():
    done = cli("convert", "-", "--from", "d6", "--as-bits", stdin=b"1 2 3")
    assert (done.returncode, done.stdout) == (2, b"")
    assert "--as-bits needs" in done.stderr


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (np.packbits(draws([1, 1], 80_000)), None),
        (np.packbits(sticky_bits(80_000, 0.52)), "markov:1, which accounts for the correlations"),
        (
            draws([1] * 256, 20_000) // 4 * 4 + 3 * draws([1, 1], 20_000, seed=1),
            "uneven frequencies account",
        ),
    ],
    ids=["fair", "sticky", "uneven bytes"],
)
def test_the_verdict_accounts_for_each_correlation_beyond_chance(capture, data, words):
    done = cli("inspect", capture(data.astype(np.uint8)), "--from", "bytes", "--format", "raw")
    text = done.stdout.decode().replace("\r\n", "\n")
    rows = re.findall(r": +([-+. 0-9]+) \(lags .* ±([.0-9]+)\)", text)
    beyond = [x for listed, band in rows for x in listed.split() if abs(float(x)) > float(band)]
    assert (len(rows), done.stderr) == (2, "")
    assert bool(beyond) == bool(words)
    assert (words or "fits --assume fair\n") in text


@pytest.mark.parametrize("is_terminal", [True, False])
def test_steps_are_shown_on_a_terminal_only(monkeypatch, capsys, is_terminal):
    monkeypatch.setattr(_progress, "_BAR_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    shown = []

    def has_shown(name):
        shown.append(capsys.readouterr().err)
        return name in "".join(shown)

    with _progress.steps() as show:
        show("first")
        if is_terminal:
            wait_until(lambda: has_shown("first"))
        show("second")
        if is_terminal:
            wait_until(lambda: has_shown("second"))
    assert has_shown("second") == is_terminal


@pytest.mark.parametrize("seed", [10, 16])
def test_readings_around_a_power_of_two_are_not_taken_for_packed_bits(seed):
    """Each of their bits is set half of the time, and a chain of order 11 nearly fits those."""
    readings = np.rint(np.random.default_rng(seed).normal(512, 12, 10_000)).astype(int)
    report = json.loads(cli("inspect", "-", "--json", stdin=as_lines(readings)).stdout)
    assert (report["assume"], report["as_bits"]) == ("biased", False)
