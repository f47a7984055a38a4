"""Dice that are typed at a terminal, which is a real pty here."""

import os
import re
import select
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from rig import write_all
from support import COMMAND, Child, cli, draws

if sys.platform != "win32":
    import termios

KEY = ["--from", "d6", "--eager", "-n", "32", "--output-format", "hex"]
CTRL_D = "\x04"


class Terminal:
    def __init__(self, master, slave, process):
        self._master = master
        self.slave = slave
        self.process = process
        self.shown = ""

    def prompt(self):
        """Wait for the next prompt and return it, or return None if the program ends instead."""
        new = ""
        while not new.endswith("> "):
            if select.select([self._master], [], [], 0.02)[0]:
                new += os.read(self._master, 9999).decode()
            elif (
                self.process.poll() is not None and not select.select([self._master], [], [], 0)[0]
            ):
                self.shown += new
                return None
        self.shown += new
        return new.splitlines()[-1]

    def type(self, text):
        write_all(self._master, text.encode())

    def answer(self, lines):
        """Type a line at each prompt, and Ctrl-D after the last. Return those that were typed."""
        typed = []
        lines = iter(lines)
        while self.prompt():
            typed.append(next(lines, CTRL_D))
            self.type(typed[-1])
        return typed

    def result(self):
        assert "Traceback" not in self.shown
        return self.process.wait(), self.process.stdout.read()


@contextmanager
def terminal(*arguments):
    master, slave = os.openpty()
    command = [*COMMAND, "convert", "-", *map(str, arguments)]
    with (
        open(master),
        open(slave),
        Child(command, stdin=slave, stderr=slave, stdout=subprocess.PIPE) as process,
    ):
        yield Terminal(master, slave, process)


def rolls(per_line=5, weights=(1,) * 6, separator=" ", seed=0):
    faces = (draws(weights, 600, seed) + 1).reshape(-1, per_line)
    return [separator.join(map(str, line)) + "\n" for line in faces]


def from_file(tmp_path, lines, *arguments):
    (tmp_path / "rolls.txt").write_text("".join(lines))
    return cli("convert", tmp_path / "rolls.txt", *arguments)


@pytest.mark.parametrize(
    ("arguments", "lines"),
    [
        (KEY, rolls(1)),
        ([*KEY, "--assume", "biased"], rolls(10, [1, 1, 1, 1, 1, 2], "")),
        (["--from", "d6", "--eager", "--to", "1..49", "-n", 6], rolls(2, separator=", ")),
        (["--from", "d20", "--eager", "--to", "1..52", "--distinct"], rolls(3, [1] * 20)),
    ],
)
def test_it_stops_at_the_last_line_needed_and_gives_what_a_file_gives(arguments, lines, tmp_path):
    with terminal(*arguments) as user:
        typed = user.answer(lines)
        status, output = user.result()
    assert (status, CTRL_D in typed) == (0, False)
    assert output == from_file(tmp_path, typed, *arguments).stdout
    assert output == from_file(tmp_path, lines, *arguments).stdout
    if "hex" in arguments:
        assert from_file(tmp_path, typed[:-1], *arguments).returncode == 1

    prompts = re.findall(r"(\d+) typed \((\d+)%\), about (\d+) rolls? to go> ", user.shown)
    assert len(prompts) == len(typed)
    in_all = int(prompts[-1][0]) + int(prompts[-1][2])
    for count, percent, remaining in ([int(x) for x in prompt] for prompt in prompts):
        assert abs(count + remaining - in_all) <= 6
        if "hex" in arguments:
            assert abs(percent - 100 * count / in_all) <= 10


def test_a_stuck_die_shows_no_progress():
    with terminal(*KEY, "--assume", "biased") as user:
        user.answer(["1" * 200 + "\n"])
    assert "200 typed (0%)" in user.shown


def test_rolls_are_not_taken_for_bytes_if_the_die_is_not_named():
    with terminal(*KEY[2:]) as user:
        assert (user.prompt(), user.result()) == (None, (2, b""))
    assert "--from d6" in user.shown


def test_a_die_that_counts_from_0_gets_a_hint():
    with terminal("--from", "d10", *KEY[2:]) as user:
        user.answer(["3 0 9\n"])
    assert "if they count from 0, give --from" in user.shown


def test_a_mistyped_line_among_pasted_ones_is_named_last(tmp_path):
    with terminal(*KEY) as user:
        user.prompt()
        user.type("".join([*rolls()[:3], "1 2 7\n", *rolls()[3:]]))
        while user.prompt():
            pass
        assert user.result() == (0, from_file(tmp_path, rolls(), *KEY).stdout)
    assert user.shown.splitlines()[-1].endswith("none of it was used: '1 2 7'")


def test_a_mistyped_line_is_asked_for_again_and_none_of_it_is_used(tmp_path):
    good = rolls()
    typos = ["3 1 7 2\n", "44x\n", "\n", "2.5\n", "\x1b[A1\n"]
    with terminal(*KEY) as user:
        user.answer([*typos[:2], good[0].replace("\n", " # the red die\n"), *typos[2:], *good[1:]])
        assert user.result() == (0, from_file(tmp_path, good, *KEY).stdout)
    assert "'7' is mistyped, as the source's labels are 1 to 6" in user.shown
    assert user.shown.count("type it again") == 4


@pytest.mark.parametrize("more", [[], ["--mix", "system"]])
def test_nothing_is_printed_of_rolls_that_fail_the_health_tests(more):
    with terminal(*KEY, *more) as user:
        user.answer(rolls(10, [1, 1, 1, 1, 1, 20]))
        assert user.result() == (1, b"")
    assert re.search("assumed to be fair.* --assume biased would fit", user.shown)


def test_a_mix_changes_the_result_and_needs_no_more_rolls(tmp_path):
    with terminal(*KEY, "--mix", "system") as user:
        typed = user.answer(rolls(10))
        status, output = user.result()
    assert (status, len(output)) == (0, 65)
    assert from_file(tmp_path, typed[:-1], *KEY).returncode == 1
    assert output != from_file(tmp_path, typed, *KEY).stdout


def test_too_few_rolls_give_no_part_of_the_result():
    with terminal(*KEY) as user:
        user.answer(rolls()[:4])
        assert user.result() == (1, b"")
    assert "ended after 20 symbols (51.7 bits), too few for 32 symbols" in user.shown


def test_without_a_count_it_reads_until_ctrl_d(tmp_path):
    arguments = ["--from", "d6", "--eager", "--to", "coin"]
    with terminal(*arguments) as user:
        user.answer(rolls()[:4])
        assert user.result() == (0, from_file(tmp_path, rolls()[:4], *arguments).stdout)


def test_ctrl_c_keeps_an_older_key(tmp_path):
    key = tmp_path / "key"
    key.write_text("old")
    with terminal(*KEY, "-o", key) as user:
        user.prompt()
        user.type(rolls(50)[0])
        user.prompt()
        user.process.send_signal(signal.SIGINT)
        assert user.result() == (130, b"")
    assert (key.read_text(), os.listdir(tmp_path)) == ("old", ["key"])


def test_an_output_that_cannot_be_written_fails_before_the_first_roll(tmp_path):
    with terminal(*KEY, "-o", tmp_path / "missing" / "key") as user:
        assert (user.prompt(), user.result()) == (None, (1, b""))


def test_pasted_lines_that_were_not_needed_do_not_reach_the_shell(tmp_path):
    with terminal(*KEY) as user:
        before = termios.tcgetattr(user.slave)
        user.prompt()
        user.type("".join(rolls()))
        assert user.result() == (0, from_file(tmp_path, rolls(), *KEY).stdout)
        assert not select.select([user.slave], [], [], 0)[0]
        assert termios.tcgetattr(user.slave) == before


@pytest.mark.parametrize(("assumed", "names_eager"), [("biased", True), ("markov:1", False)])
def test_without_eager_a_terminal_gets_a_hint(assumed, names_eager, tmp_path):
    arguments = ["--from", "d6", "--assume", assumed, "--to", "coin"]
    with terminal(*arguments) as user:
        user.type("".join(rolls()) + CTRL_D)
        assert user.prompt() is None
        in_file = from_file(tmp_path, rolls(), *arguments)
        assert user.result() == (0, in_file.stdout)
    assert ("Ctrl-D" in user.shown, "--eager" in user.shown) == (True, names_eager)
    assert not in_file.stderr


@pytest.mark.parametrize("assumed", ["markov:1", "entropy:1"])
def test_a_model_that_cannot_be_eager_is_a_usage_error(assumed):
    done = cli("convert", "-", *KEY, "--assume", assumed)
    assert done.returncode == 2
    assert "--eager needs --assume fair or biased" in done.stderr
