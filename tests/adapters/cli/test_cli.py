import json
import os
import signal
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import arandom as ar
from support import COMMAND, Child, cli, draws, is_private, noise, sticky_bits, words_of

if sys.platform != "win32":
    import termios


def failure(*arguments, **options):
    done = cli(*arguments, **options)
    assert done.returncode in (1, 2)
    assert done.stderr.startswith("arandom: ")
    assert done.stderr.count("\n") == 1
    return done


def start(*arguments, **options):
    options = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        **options,
    }
    return Child([*COMMAND, *map(str, arguments)], **options)


def test_version_says_which_kernels_run():
    assert (b"(compiled kernels)" in cli("--version").stdout) == ar.compiled()


def test_the_systems_entropy_to_weights():
    done = cli("convert", "--to", "a=5,b=7,c=0", "-n", 999, "--stats")
    counts = Counter(done.stdout.split())
    assert (set(counts), counts.total()) == ({b"a", b"b"}, 999)
    assert "out:        999 symbols" in done.stderr


def test_typed_rolls_to_hex_equal_the_library():
    rolls = draws([1] * 6, 100)
    typed = " ".join(map(str, rolls + 1)).encode()
    done = cli(
        "convert", "-", "--from", "d6", "--assume", "biased", "--output-format", "hex", stdin=typed
    )
    expected = ar.convert(ar.Biased(6), ar.uniform(256)).run(rolls, flush=True)
    assert (done.returncode, done.stderr, bytes.fromhex(done.stdout.decode())) == (
        0,
        "",
        bytes(expected),
    )


@pytest.mark.parametrize(
    ("arguments", "stdin", "message"),
    [
        ("convert - --from d6 --to bits -n 99", b"3 1 4 1 5", "too few for 99"),
        ("convert - --from d6", b"", "no symbols"),
        ("convert - --from d6", b"3 7", "standard input: line 1, column 3"),
        ("convert - --from bits", bytes(draws([1, 3], 9000)), "--assume biased would fit"),
        (
            "convert - --from bits --assume biased",
            bytes(sticky_bits(9000)),
            "--assume markov:1 would fit",
        ),
        ("convert -", bytes(np.packbits(sticky_bits(9000))), "--from bits --assume markov:1"),
        ("convert /dev/zero", b"", "no --assume fits"),
        ("convert - --from bits --assume biased --no-health", bytes(999), "no output"),
        ("convert --to d0", b"", "--to"),
        ("convert --to @missing.csv", b"", "missing.csv: No such file"),
        ("convert --from d6", b"", "INPUT"),
        ("convert --assume markov", b"", "markov:N"),
        ("convert --to bits -n 9 --output-format raw", b"", "multiple of 8"),
        ("convert -n 1 -o /no/such/folder/x", b"", "/no/such/folder/x: No such file"),
        ("convert - --tls", b"", "--tls needs"),
        ("convert tcp:nonsense", b"", "tcp:HOST:PORT"),
        ("serve missing --listen tcp:0", b"", "missing: No such file"),
        ("inspect -", b"Error: quota", "error message"),
        ("analyze --to d6 --plot x.txt", b"", "--plot"),
        ("frobnicate", b"", "No such command"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_failure_is_one_line(arguments, stdin, message):
    assert message in failure(*arguments.split(), stdin=stdin).stderr


def test_the_output_file_is_private_and_never_an_input(tmp_path):
    source, link, output = tmp_path / "in", tmp_path / "link", tmp_path / "out"
    source.write_bytes(noise(999))
    link.hardlink_to(source)
    assert "also an input" in failure("convert", source, "-o", link).stderr
    assert "give -n" in failure("convert", "-o", output).stderr
    failure("convert", tmp_path / "missing", "-o", source)
    failure("convert", tmp_path / "missing", "-o", output)
    assert not output.exists()
    assert cli("convert", source, "-o", output, "--output-format", "raw").stdout == b""
    assert (output.read_bytes(), is_private(output)) == (noise(999), True)


def test_a_closed_pipe_ends_it_quietly():
    with start("convert", "--to", "d6") as process:
        process.stdout.read(9)
        process.stdout.close()
        assert (process.wait(), process.stderr.read()) == (128 + signal.SIGPIPE, b"")


def test_ctrl_c_ends_it_while_its_output_is_stalled():
    with start("convert") as process:
        process.stdout.read(9)
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (128 + signal.SIGINT, b"")


SIGNALLED_AGAIN_AT_EXIT = """
import atexit, signal
from arandom.__main__ import main
atexit.register(signal.raise_signal, signal.SIGTERM)
main()
"""


def test_a_repeated_sigterm_does_not_spoil_a_servers_clean_exit(tmp_path):
    arguments = ["serve", "--listen", f"unix:{tmp_path}/socket"]
    command = [sys.executable, "-c", SIGNALLED_AGAIN_AT_EXIT, *arguments]
    with Child(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE) as server:
        assert b"listening" in server.stderr.readline()
        server.terminate()
        assert server.wait() == 0


def test_a_slow_device_gives_output_at_once_and_is_restored_after_ctrl_c():
    master, slave = os.openpty()
    before = termios.tcgetattr(slave)
    arguments = "convert", os.ttyname(slave), "--preset", "onerng", "--assume", "fair"
    with (
        open(master, "r+b", 0) as device,
        open(slave, "rb"),
        start(*arguments, "--no-health") as process,
    ):
        device.read(99)
        device.write(bytes(10_240) + b"\3")
        assert process.stdout.readline() == b"3\n"
        process.send_signal(signal.SIGINT)
        assert (process.wait(), process.stderr.read()) == (128 + signal.SIGINT, b"")
        assert termios.tcgetattr(slave) == before


def test_a_terminal_gets_a_progress_bar():
    master, slave = os.openpty()
    termios.tcsetwinsize(slave, (24, 80))
    with (
        open(master, "rb", 0) as screen,
        open(slave),
        start("convert", "-n", 10**9, stderr=slave) as process,
    ):
        shown = b""
        while b"symbols/s" not in shown:
            shown += screen.read(999)
        process.terminate()
    assert b"%|" in shown


def test_serve_feeds_convert_and_stops_on_sigterm(tmp_path):
    address = f"unix:{tmp_path}/socket"
    with start("serve", "--to", "d6", "--listen", address) as server:
        assert server.stderr.readline().decode() == f"arandom: listening on {address}\n"
        flips = cli("convert", address, "--from", "d6", "--to", "coin", "-n", 500).stdout.split()
        server.terminate()
        assert (server.wait(), server.stderr.read()) == (0, b"")
    assert (len(flips), set(flips)) == (500, {b"H", b"T"})
    assert not any(tmp_path.iterdir())


def test_inspect_suggests_a_command_that_works(tmp_path):
    (path := tmp_path / "my capture").write_bytes(np.packbits(sticky_bits(99_999)))
    report = json.loads(cli("inspect", path, "--json", "--plot", tmp_path / "plot.svg").stdout)
    assert (report["format"], report["from"], report["assume"]) == ("raw", "bytes", "markov:1")
    assert cli(*words_of(report["command"])[1:]).returncode == 0
    assert "serial correlation" in (tmp_path / "plot.svg").read_text()


def test_inspect_says_when_a_sample_is_too_short():
    text = cli("inspect", "-", stdin=b"rolls\n3 1 4 1 5 2 6").stdout.decode()
    assert "7 of d6" in text
    assert "too short to tell" in text
    assert "without the title 'rolls'" in text


def test_analyze(tmp_path):
    report = json.loads(cli("analyze", "--from", "d6", "--to", "bits", "--json").stdout)
    assert report["families"]["UniformToUniform"][0]["efficiency"] == pytest.approx(0.644755)
    assert report["convert"]["protocol"].startswith("Recycler")
    done = cli("analyze", "--from", "d3", "--to", r"$\x$=1,b=2", "--plot", tmp_path / "plot.png")
    assert b"UniformToRational" in done.stdout
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_failed_run_keeps_the_older_file_and_what_it_made(tmp_path):
    (key := tmp_path / "key").write_text("old")
    done = failure("convert", "-", "--from", "d6", "-n", 32, "-o", key, stdin=b"3141526")
    [partial] = tmp_path.glob("key.*.partial")
    assert (key.read_text(), len(partial.read_text().split())) == ("old", 2)
    assert str(partial) in done.stderr
    assert "empty" in failure("convert", "-n", 1, "-o", "").stderr


def test_a_hang_up_ends_it_on_a_terminal_that_nobody_reads():
    master, slave = os.openpty()
    with open(master, "rb", 0) as screen, open(slave), start("convert", stdout=slave) as process:
        screen.read(1)
        process.send_signal(signal.SIGHUP)
        assert process.wait() == 128 + signal.SIGHUP


def test_under_nohup_a_hang_up_does_not_end_it():
    command = ["nohup", *COMMAND, "convert"]
    with Child(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        process.stdout.read(1)  # Once there is output, it has set up its signals.
        process.send_signal(signal.SIGHUP)
        more_than_any_buffer = 10**7
        assert len(process.stdout.read(more_than_any_buffer)) == more_than_any_buffer
        process.terminate()
        process.communicate()  # This reads to the end, so that no closed pipe ends it first.
    assert process.returncode == 128 + signal.SIGTERM


@pytest.mark.parametrize(
    ("text", "guess"), [("3 14 15 2 6 5 16 11 4", "d20"), ("5\n1023\n77\n0\n", "0..1023")]
)
def test_inspect_does_not_split_numbers_into_digits(text, guess):
    assert json.loads(cli("inspect", "-", "--json", stdin=text.encode()).stdout)["from"] == guess
