"""Keys: mixing inputs, what `inspect` says of them, and the files that they are written to."""

import itertools
import json
import os
import signal
import subprocess
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import arandom as ar
from arandom import adapters
from captures import lines
from rig import Board, Device, ask, connect, scrape, serving, wait_until
from support import COMMAND, Child, cli, draws, is_private, noise, words_of

RAW = "--output-format", "raw"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, data):
    with open(name, "wb") as file:
        file.write(data)
    return name


def sum_of(*inputs):
    return bytes(sum(column) % 256 for column in zip(*inputs, strict=False))


# Every byte once, which is all that a fair input can give, each with the same chance.
FAIR = bytes(range(256))


@pytest.mark.parametrize("place_of_fair", [0, 1, 2])
def test_the_mix_is_exactly_uniform_if_any_one_input_is(place_of_fair):
    """For every byte of a second input, and a stuck third, each sum has the chance 1/256.

    The others are independent of the fair input, so whatever they do is a mixture of these cases.
    """
    inputs = [np.arange(256, dtype=np.uint8).repeat(256).tobytes(), b"\x90" * 256**2]
    inputs.insert(place_of_fair, FAIR * 256)
    # The first line makes each plainly hex, which bytes so regular would not be by themselves.
    starts = (noise(512, seed).hex() for seed in range(3))
    texts = (f"{start}\n{data.hex()}".encode() for start, data in zip(starts, inputs, strict=True))
    main, *mixed = map(save, "abc", texts)
    output = cli("convert", main, *(f"--mix={x}" for x in mixed), "--no-health", *RAW).stdout[512:]
    assert len(output) == 256**2
    for start in range(0, 256**2, 256):
        counts = Counter(output[start : start + 256])
        assert {Fraction(count, 256) for count in counts.values()} == {Fraction(1, 256)}


def test_the_target_is_exact_over_all_fair_inputs_whatever_the_main_input_gives():
    """The sum goes on to the target, here a die, as the same stages in Python show."""
    for stuck in 0, 255:
        first_rolls = Counter()
        for fair in FAIR:
            streams = ar.stream([stuck], ar.Biased(256)), ar.stream([fair])
            with (ar.add(*streams) | ar.to(ar.uniform(6))).blocking() as rolls:
                first_rolls.update(itertools.islice(rolls, 1))
        assert len(first_rolls) == 6
        assert len(set(first_rolls.values())) == 1


@pytest.mark.parametrize(
    "assumed", [("--assume", "biased"), ("--assume", "markov:1"), ("--assume", "entropy:0.3")]
)
def test_the_main_input_is_made_into_bytes_as_without_the_mix(assumed):
    main = save("main", draws([1, 2], 9000).tobytes()), "--from", "bits", *assumed
    alone = cli("convert", *main, *RAW).stdout
    mixes = "--mix", save("a", noise(3000, 1)), "--mix", save("b", noise(3000, 2).hex().encode())
    done = cli("convert", *main, *mixes, *RAW, "--stats")
    assert done.stdout == sum_of(alone, noise(3000, 1), noise(3000, 2))
    assert len(done.stdout) == len(alone) > 0
    assert "in:         9,000 symbols" in done.stderr
    assert "mix:        a, 3,000 symbols (raw)" in done.stderr
    assert "mix:        b, 3,000 symbols (hex)" in done.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "--mix system",
        "a --mix system --mix system",
        "a --mix ./a",
        "a --mix link",
        "a --mix copy",
        "- --mix /dev/stdin",
        "/dev/null --mix /dev/../dev/null",
        "egd:s --mix unix:./s",
        "tcp:9 --mix egd:localhost:9",
    ],
)
def test_the_same_input_twice_is_refused(arguments):
    os.symlink(save("a", noise(2000)), "link")
    save("copy", noise(2000) + b"more")
    done = cli("convert", *arguments.split(), "-n", 1)
    assert (done.returncode, done.stdout) == (2, b"")
    assert "are the same" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        ("stuck --mix system", 1, "stuck: the source was assumed to be fair"),
        ("a --mix system --mix stuck", 1, "stuck: the source was assumed to be fair"),
        ("a --mix absent", 1, "absent: No such file"),
        ("a --mix silent --timeout 0.2", 1, "silent: "),
        ("a --mix short -n 32", 1, "short ended after 20 symbols"),
        ("--mix a -n 1 -o a", 2, "also an input"),
        ("a --mix system --reconnect", 2, "a file would repeat"),
    ],
)
def test_if_one_input_fails_the_output_stops_and_the_error_names_it(arguments, status, complaint):
    save("a", noise(2000))
    save("short", noise(20, 1))
    save("stuck", b"\x90\x02" * 2000)
    os.mkfifo("silent")
    done = cli("convert", *arguments.split(), *RAW)
    assert (done.returncode, len(done.stdout)) == (status, 20 if "short" in arguments else 0)
    assert complaint in done.stderr


def test_a_server_that_mixes_spends_nothing_idly_and_notices_a_board_that_sticks():
    options = "--from", "0..1023", "--assume", "entropy:2.6", "--protocol", "egd", "--reconnect"
    # On a busy machine so fast a board overflows its port, which garbles a line now and then.
    more = "--mix", "system", "--skip-bad", "1%", "--probation", 2000, "--metrics", 0, "--stats"
    with Board("adc", 100_000) as board, serving("s", "adc", *options, *more) as server:
        port = int(server.says("metrics on").split(":")[-1])

        def bits_from(name):
            return scrape(port)[f'input_entropy_bits_total{{input="{name}"}}']

        wait_until(lambda: bits_from("adc") > 100_000)
        from_system = bits_from("system")
        wait_until(lambda: bits_from("adc") > 200_000)
        assert bits_from("system") == from_system <= 8 * 8192
        board.mode = "stuck"
        server.says("adc: the source was assumed")
        server.says("adc: probation: nothing is released")
        figures = scrape(port)
        assert (figures['input_up{input="adc"}'], figures['input_up{input="system"}']) == (0, 1)
        assert figures['input_failures_total{cause="health",input="adc"}'] >= 1
        assert figures["source_up"] == 0
        board.mode = "good"
        server.says("adc: the source has recovered")
        with connect("s") as client:
            assert len(ask(client, 999)) == 999
    assert "failures:   adc, " in server.log


def test_two_boards_are_mixed_through_a_second_server_which_may_restart():
    egd = "--protocol", "egd"
    mixing = "first", "--mix", "egd:second.sock", "--reconnect", *egd
    with Device("first"), serving("s", *mixing) as server, connect("s") as client:
        server.says("egd:second.sock: reconnecting")
        with serving("second.sock", *egd):
            assert len(ask(client, 32)) == 32
            server.says("egd:second.sock: the source has recovered")
    assert "first:" not in server.log


def test_the_command_for_keys_mixes_in_the_system_and_the_report_says_why():
    save("adc", lines("{x}", np.random.default_rng(0).normal(512, 9, 2000).astype(int)))
    found = adapters.inspect("adc")
    _, *words = words_of(found.as_dict()["command_for_keys"])
    keys = {cli(*words, "-n", 32).stdout for _ in range(2)}
    assert [len(key) for key in keys] == [65, 65]
    assert "neither whitened nor filtered" in str(found)
    assert "rests on the credit" in str(found)
    assert found.as_dict()["credit_set_by"] in str(found)


def test_a_short_sample_is_called_too_short_with_the_way_to_get_more():
    report = str(adapters.inspect(save("fair", noise(752))))
    assert "too short for a credit: it takes 1,024 symbols, so record more" in report
    with Board("adc", 1000):
        report = str(adapters.inspect("adc", seconds=1))
    assert "it takes 1,024 symbols, so listen longer with --seconds" in report
    assert "stuck" not in report


@pytest.mark.parametrize(("size", "count", "ones"), [(6, 100, 55), (6, 300, 120), (20, 60, 25)])
def test_a_few_rolls_of_a_heavily_loaded_die_are_refused(size, count, ones):
    rolls = np.append([1] * ones, draws([1] * (size - 1), count - ones) + 2)
    save("rolls", lines("{x}", np.random.default_rng(0).permutation(rolls)))
    report = json.loads(cli("inspect", "rolls", "--from", f"d{size}", "--json").stdout)
    assert (report["assume"], report["objections"][0][:8]) == ("biased", "not fair")
    done = cli("convert", "rolls", "--from", f"d{size}", "-n", 16)
    assert (done.returncode, done.stdout) == (1, b"")


def contents(name):
    with open(name, "rb") as file:
        return file.read()


@pytest.mark.parametrize("name", ["key", "link", "k" * 250], ids=["file", "link", "no room beside"])
def test_an_older_key_is_replaced_only_by_the_whole_output(name, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    older = save("key" if name == "link" else name, b"the old key")
    os.symlink(older, "link")
    arguments = "convert", "-", "--format", "raw", "--no-health", "-n", "32", *RAW, "-o", name
    assert cli(*arguments, stdin=noise(5)).returncode == 1
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
    with Child([*COMMAND, *arguments], **pipes) as child:
        child.stdin.write(noise(7))
        child.stdin.flush()
        wait_until(lambda: any(x.stat().st_size == 7 for x in tmp_path.glob("*.partial")))
        child.send_signal(signal.SIGINT)
        assert b"is unchanged" in child.stderr.read()
    assert contents(name) == b"the old key"
    assert cli(*arguments, stdin=noise(32)).returncode == 0
    assert (contents(older), is_private(older)) == (noise(32), True)
    assert os.path.islink("link")


@pytest.mark.parametrize(("output", "status"), [(["-o", "key"], 0), ([], 2)])
def test_a_closed_standard_output_matters_only_if_it_is_written(output, status):
    command = ["sh", "-c", '"$@" >&-', "sh", *COMMAND, "convert", "--to", "d6", "-n", "3", *output]
    done = subprocess.run(command, capture_output=True)
    assert (done.returncode, done.stderr.count(b"\n")) == (status, 1 if status else 0)


def test_bytes_that_are_saved_as_text_get_a_warning_unless_that_was_asked_for():
    arguments = "convert", save("a", noise(99)), "-n", 32, "-o"
    assert "--output-format raw" in cli(*arguments, "key.bin").stderr
    assert cli(*arguments, "key.txt", "--output-format", "lines").stderr == ""
    assert contents("key.bin") == contents("key.txt")


@pytest.mark.parametrize("pattern", [[0, 1, 1], [7, 200, 7]], ids=["bits", "bytes"])
def test_a_mixed_file_of_raw_noise_is_refused_with_the_way_to_use_it(tmp_path, pattern):
    (tmp_path / "noise.bin").write_bytes(bytes(pattern) * 2000)
    done = cli("convert", "--mix", tmp_path / "noise.bin", "-n", 32)
    assert (done.returncode, done.stdout) == (1, b"")
    assert done.stderr.endswith("pipe it to --mix -\n")
