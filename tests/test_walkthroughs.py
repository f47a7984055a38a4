"""The walk-throughs that need several terminals, followed as their pages say.

Their commands and output stand in blocks with a title, which `test_docs.py` leaves to this module.
The output is random, so each line that a page shows is looked for with any numbers in it.
"""

import re
import shlex
import shutil
import signal
import subprocess
import sys
import textwrap
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from rig import DEADLINE_SECONDS, wait_until
from shown import blocks, exchanges
from support import COMMAND, Child

ROOT = Path(__file__).parents[1]
BOARD = ROOT / "docs" / "walkthroughs" / "board.md"
ROUTER = ROOT / "docs" / "walkthroughs" / "router.md"
PROGRAMS = {"python": [sys.executable], "arandom": COMMAND}
AS_IN_A_TERMINAL = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
NUMBER = r"[0-9a-f]{32,}|[-+]?\d[\d,]*(?:\.\d+)?"
# Whether these lines come, and how they end, is a matter of chance.
BY_CHANCE = re.compile(
    r"bad line|first is line|^(predictors allow|credit|ruled out|verdict|use|for keys):|^\.\.\.$"
)


@pytest.fixture(autouse=True)
def folder_with_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)


def titled(page, language):
    return [block for block in blocks(page) if block.title and block.language == language]


def commands_of(page):
    return exchanges(titled(page, "console"))


def shape_of(text):
    """The text with a # in place of each number."""
    masked = re.sub(NUMBER, "#", text)
    # A port is read "without its first line", or without several if one of those is garbled.
    return masked.replace("first # lines", "first line")


def missing_lines(shown, printed):
    printed_lines = shape_of(printed).splitlines()
    wanted = [line for line in shown.splitlines() if not BY_CHANCE.search(line)]
    return [line for line in wanted if shape_of(line) not in printed_lines]


def arguments(command):
    program, *rest = shlex.split(command)
    return [*PROGRAMS[program], *rest]


def run(command, shown):
    done = subprocess.run(arguments(command), timeout=DEADLINE_SECONDS, **AS_IN_A_TERMINAL)
    assert done.returncode == 0, done.stdout
    assert missing_lines(shown, done.stdout) == [], done.stdout
    return done.stdout


@contextmanager
def running(command, shown):
    """Leave a command running until the block ends, and yield a way to wait for more output."""
    printed = []

    def wait_for(lines):
        wait_until(lambda: not missing_lines(lines, "".join(printed)))

    with Child(arguments(command), **AS_IN_A_TERMINAL) as program:
        reader = threading.Thread(target=printed.extend, args=[program.stdout])
        reader.start()
        try:
            wait_for(shown)
            yield wait_for
        finally:
            program.send_signal(signal.SIGINT)
            reader.join(DEADLINE_SECONDS)
    assert "Traceback" not in "".join(printed)


@pytest.mark.timeout(300)
def test_from_a_board_to_a_service():
    board, inspect, key, serve, fetch, client, stuck_board, mended_board = commands_of(BOARD)
    unplugged, refused, recovered = (block.text for block in titled(BOARD, "output"))
    (script,) = titled(BOARD, "python")
    Path(script.title).write_text(script.text)

    with ExitStack() as until_the_end:
        with running(*board):
            run(*inspect)
            assert Path("board.png").exists()
            run(*key)
            server_says = until_the_end.enter_context(running(*serve))
            assert run(*fetch) != run(*fetch)
            run(*client)
        server_says(unplugged)
        with running(*stuck_board):
            server_says(refused)
        with running(*mended_board):
            server_says(recovered)
            run(*client)


@pytest.mark.parametrize("exchange", commands_of(ROUTER), ids=lambda exchange: exchange[0])
def test_a_router_on_a_slow_device(exchange):
    command, shown = exchange
    printed = run(command, shown)
    # The counts vary, but whether they are zero is the point of each step.
    for line in "dropped: 0\n", "bits from the spare: 0\n":
        assert (line in printed) == (line in shown)


def test_the_routers_excerpts_are_from_its_program():
    program = (ROOT / "examples" / "slow_router.py").read_text()
    excerpts = titled(ROUTER, "python")
    assert excerpts
    for excerpt in excerpts:
        assert any(textwrap.indent(excerpt.text, indent) in program for indent in ("", "    "))
