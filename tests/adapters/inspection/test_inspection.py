"""`adapters.inspect`, of which the command only prints the result."""

import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from subprocess import PIPE

import numpy as np
import pytest

import arandom as ar
from arandom import adapters
from captures import lines
from rig import Device, wait_until
from support import COMMAND, Child, cli, draws, noise, sticky_bits, words_of

ADC = np.random.default_rng(0).normal(550, 9, 6000).astype(int).tolist()
BIASED_WORDS = np.packbits(draws([7, 3], 32 * 4000)).view(">u4").tolist()
EVENT_TIMES = np.random.default_rng(0).exponential(900, 3000).cumsum().astype(int).tolist()
CAPTURES = {
    "fair bytes": noise(20_000),
    "sticky bits": np.packbits(sticky_bits(40_000)).tobytes(),
    "a loaded die": lines("{x}", draws([3, 1, 1, 1, 1, 1], 6000) + 1),
    "a damaged log": lines("{i},{x}", ADC, "n,adc\n").replace(b"\n900,", b"\n9?0;"),
    "biased words": lines("{x}", BIASED_WORDS),
}


@pytest.fixture
def saved(tmp_path):
    def saved(data):
        (path := tmp_path / "capture").write_bytes(data)
        return path

    return saved


@pytest.mark.parametrize("name", CAPTURES)
def test_python_gets_the_report_and_the_output_that_the_commands_give(saved, name):
    path = saved(CAPTURES[name])
    found = adapters.inspect(path)
    report = found.as_dict()
    assert report == json.loads(cli("inspect", path, "--json").stdout)
    assert report["command"] in str(found)
    for for_keys, model in enumerate([found.model, found.model_for_keys]):
        source = found.open(for_keys=bool(for_keys))
        assert source.model == model
        with (source | ar.health() | ar.to(ar.uniform(256))).blocking() as output:
            first = bytes(output.take(32))
        command = report["command_for_keys" if for_keys else "command"]
        assert ("--mix system" in command) == for_keys
        command = command.replace("--mix system", "")
        assert cli(*words_of(command)[1:], "-n", 32).stdout.decode().strip() == first.hex()


def test_the_command_prints_the_inspection(saved):
    path = saved(CAPTURES["a loaded die"])
    found = adapters.inspect(path, ar.Biased(6, labels=range(1, 7)))
    assert cli("inspect", path, "--from", "d6").stdout.decode().splitlines() == str(found).split(
        "\n"
    )


def test_diagnose_and_credit_agree_with_it_on_wide_words(saved):
    found = adapters.inspect(saved(CAPTURES["biased words"]))
    diagnosis = ar.diagnose(BIASED_WORDS, 2**32)
    assert found.model == diagnosis.bit_model == ar.Biased(2)
    assert found.model_for_keys == ar.credit(BIASED_WORDS, 2**32)


def test_diagnose_and_credit_agree_with_it_on_a_clock(saved):
    found = adapters.inspect(saved(lines("{x}", EVENT_TIMES)))
    size = found.claimed.size
    assert found.model is found.model_for_keys is None
    assert ar.diagnose(EVENT_TIMES, size).model is ar.credit(EVENT_TIMES, size) is None
    with pytest.raises(ar.HealthError, match="only rise"):
        found.open()


def test_a_question_has_its_answers_as_fields_in_pythons_spelling(saved):
    path = saved(lines("{x[0]},{x[1]}", np.c_[ADC, ADC[::-1]], "adc,light\n"))
    with pytest.raises(ar.FormatError, match='column="adc"') as question:
        adapters.inspect(path)
    assert "--column adc" in adapters.describe(question.value)
    assert adapters.inspect(path, **question.value.remedies[0]).symbols.tolist() == ADC


@pytest.mark.anyio
async def test_it_works_while_an_event_loop_runs(saved):
    found = adapters.inspect(saved(CAPTURES["fair bytes"]))
    async with found.open() as source:
        assert bytes(await source.take(9)) == noise(20_000)[:9]


@pytest.mark.parametrize("seconds", [float("nan"), float("inf"), 0, -1])
def test_a_time_that_is_no_time_is_refused(seconds):
    with pytest.raises(ValueError, match="seconds"):
        adapters.inspect("unread", seconds=seconds)
    assert cli("inspect", "unread", "--seconds", seconds).returncode == 2


def test_a_signal_ends_the_command_in_good_order(tmp_path):
    command = [*COMMAND, "inspect", tmp_path / "port", "--seconds", "99"]
    with Device(tmp_path / "port", rate=30_000) as device, Child(command, stderr=PIPE) as child:
        wait_until(lambda: len(device.good) > 50_000)  # That is more than a pty holds unread.
        child.terminate()
        assert child.communicate() == (None, b"")
    assert child.returncode == 128 + signal.SIGTERM


@pytest.mark.parametrize(
    ("symbols", "names_eager"),
    [
        (draws([1] * 6, 100) + 1, True),
        (draws([3, 1], 5000), True),
        (draws([3, 1], 50_000), False),
        (sticky_bits(5000), False),
        (draws([1, 1], 5000), False),
    ],
)
def test_eager_is_named_for_a_short_input_that_gains_by_it(symbols, names_eager, tmp_path):
    (tmp_path / "in.txt").write_text("\n".join(map(str, symbols)))
    found = adapters.inspect(tmp_path / "in.txt")
    report = found.as_dict()
    assert ("--eager" in str(found)) == names_eager
    assert report["command_eager"] == (f"{report['command']} --eager" if names_eager else None)


def test_eager_is_named_for_a_slow_source(tmp_path):
    flips = "\n".join(map(str, draws([3, 1], 20_000))).encode()
    os.mkfifo(tmp_path / "fifo")

    def trickle():
        with open(tmp_path / "fifo", "wb", 0) as fifo:
            fifo.write(flips)
            time.sleep(2.1)

    with ThreadPoolExecutor() as threads:
        threads.submit(trickle)
        assert "--eager" in str(adapters.inspect(tmp_path / "fifo"))
