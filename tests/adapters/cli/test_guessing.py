"""From `inspect` to a key with no option guessed by the user."""

import json
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

from arandom.models._alphabet import label_list
from captures import FORMS, lines, wav
from support import COMMAND, Child, cli, draws, guess, noise, words_of

if sys.platform != "win32":
    import tty

RNG = np.random.default_rng(0)
HUM = (
    np.round(700 + 90 * np.sin(np.arange(3000) / 4.1) + RNG.normal(0, 3, 3000)).astype(int).tolist()
)
DIEHARDER = "type: d\ncount: 999\nnumbit: 32\n"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("shift", [0, -700])
def test_readings_are_found_in_every_form(form, shift):
    found = guess(FORMS[form](values := [x + shift for x in HUM]))
    assert label_list(found.spec.distribution, found.values) == values


def numbers(low, high, count=999):
    return RNG.integers(
        low, high, count, np.uint64 if high > 2**63 else np.int64, endpoint=True
    ).tolist()


@pytest.mark.parametrize(
    ("data", "spec"),
    [
        (lines("{x}", numbers(0, 2**32 - 1)), "0..4294967295"),
        (lines("{x}", numbers(0, 2**64 - 1)), f"0..{2**64 - 1}"),
        (lines("{x}", numbers(0, 999_999)), "0..999999"),
        (lines("{x}", numbers(1, 49)), "d49"),
        (lines("{x}", numbers(1, 6)), "d6"),
        (lines("{x}", numbers(0, 255)), "0..255"),
        (lines("{x}", numbers(100, 160)), "0..255"),
        (lines("{x}", numbers(511, 516)), "0..1023"),
        (lines("{x:04}", numbers(0, 1023)), "0..1023"),
        (lines("{x:05}", numbers(0, 99_999)), "digits"),
        (
            "".join(
                f"{x + 1}" + " " * (i % 5 == 4) for i, x in enumerate(draws([1] * 6, 999))
            ).encode(),
            "d6",
        ),
        (lines("{x:08b}", noise(999)), "bits"),
        (lines("{x}", numbers(0, 2**31 - 1), DIEHARDER), "0..2147483647"),
        (lines("{x}", numbers(0, 2**32 - 1), DIEHARDER), "bytes"),
        (np.array(numbers(0, 2**31 - 1), "<u4").tobytes(), "0..2147483647"),
        (np.array(numbers(0, 4095), "<u2").tobytes(), "0..4095"),
        (noise(9999), "bytes"),
        (bytes(x - 580 for x in HUM), "bytes"),
        (noise(999).hex().encode() + b"a", "bytes"),
        (bytes(draws([1, 3], 999)), "bits"),
        (wav(HUM), "-32768..32767"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_range_is_found(data, spec):
    assert guess(data).spec.text == spec


def key_from(*arguments):
    command = json.loads(cli("inspect", *arguments, "--json").stdout)["command_for_keys"]
    done = cli(*words_of(command)[1:], "-n", 32)
    assert (done.returncode, done.stderr) == (0, "")
    return bytes.fromhex(done.stdout.decode())


@pytest.mark.parametrize(
    "data",
    [
        lines("{t},{x},21", HUM, "time,adc,celsius\n"),
        wav(np.repeat(HUM, 2).reshape(-1, 2) - 700),
        np.array(HUM, "<u2").tobytes(),
    ],
    ids=["log", "stereo", "words"],
)
def test_two_commands_make_a_key_from_a_file(tmp_path, data):
    (tmp_path / "capture").write_bytes(data)
    assert len(key_from(tmp_path / "capture")) == 32


def test_two_commands_make_a_key_from_a_board():
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    done, rng = threading.Event(), np.random.default_rng(0)

    def board():
        pending = b""
        while not done.wait(0.002):
            pending = pending or lines("{x}\r", rng.normal(500, 4, 50).astype(int))
            try:
                pending = pending[os.write(master, pending) :]
            except BlockingIOError:
                continue

    (thread := threading.Thread(target=board)).start()
    with open(master), open(slave):
        try:
            assert len(key_from(os.ttyname(slave), "--seconds", 1.5)) == 32
        finally:
            done.set()
            thread.join()


def test_a_silent_device_is_named_after_a_few_seconds():
    master, slave = os.openpty()
    command = [*COMMAND, "convert", os.ttyname(slave)]
    with open(master), open(slave), Child(command, stderr=subprocess.PIPE) as process:
        said = process.stderr.readline().decode()
        process.terminate()
    assert said == f"arandom: waiting for {command[-1]}, which has sent nothing usable\n"


def test_a_passphrase_from_typed_rolls(tmp_path):
    codes = ["".join(str(x + 1) for x in code) for code in np.ndindex(*[6] * 5)]
    (words := tmp_path / "words").write_text("".join(f"{code}\tw{code}\n" for code in codes))
    rolls = "".join(map(str, draws([1] * 6, 100) + 1))
    done = cli("convert", "-", "--from", "d6", "--to", f"@{words}", "-n", 6, stdin=rolls.encode())
    assert done.stdout.decode().split() == [f"w{rolls[i : i + 5]}" for i in range(0, 30, 5)]
    assert "an index, and were left out" in done.stderr
