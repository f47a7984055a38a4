"""Serial ports on Windows. `run.sh` runs this on Linux, where it can make a pty to be the port."""

import json
import os
import select
import subprocess
import termios
from contextlib import contextmanager
from pathlib import Path

import pytest

from rig import DEADLINE_SECONDS, Board, Device
from support import Child

PORTS = Path(os.environ["WINEPREFIX"]) / "dosdevices"
RAW = "--output-format", "raw"


def windows_python(*arguments):
    command = ["wine", os.environ["WINDOWS_PYTHON"], *map(str, arguments)]
    return Child(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def finish(process):
    output, errors = process.communicate(timeout=DEADLINE_SECONDS)
    assert b"Traceback" not in errors, errors.decode()
    return output, errors.decode()


def arandom(*arguments):
    with windows_python("-m", "arandom", *arguments) as process:
        return finish(process)


@contextmanager
def plugged_in(kind=Device, **options):
    """A device at COM42, which is far above the ports that Wine makes by itself."""
    (PORTS / "com42").unlink(missing_ok=True)
    with kind(PORTS / "com42", **options) as device:
        yield device


@pytest.mark.parametrize("name", ["COM42", "com42:", r"\\.\COM42"])
def test_every_byte_arrives_unchanged(name):
    with plugged_in(rate=50_000) as device:
        output, errors = arandom("convert", name, "--preset", "truerng", "-n", 20_000, *RAW)
        assert (len(output), errors) == (20_000, "")
        assert len(set(output)) == 256
        assert device.has_made(output)


def test_the_speed_is_set():
    with plugged_in(rate=50_000) as device:
        arandom("convert", "COM42", "--baudrate", 57_600, "-n", 1)
        assert termios.tcgetattr(device._slave)[4] == termios.B57600


def test_a_onerng_is_started_and_paused():
    with plugged_in(rate=50_000) as device:
        output, _ = arandom("convert", "COM42", "--preset", "onerng", "-n", 32, *RAW)
        assert len(output) == 32
        assert select.select([device._master], [], [], 0)[0]
        assert os.read(device._master, 99) == b"cmd0\ncmdw\ncmdO\ncmdo\n"


def test_the_command_that_inspect_prints_for_a_board_makes_a_key():
    with plugged_in(Board) as board:
        # The board starts once this flag is cleared, which Wine, unlike Linux, leaves as it is.
        mode = termios.tcgetattr(board._slave)
        mode[0] &= ~termios.IXANY
        termios.tcsetattr(board._slave, termios.TCSANOW, mode)
        output, _ = arandom("inspect", "COM42", "--baudrate", 115_200, "--json")
        report = json.loads(output)
        assert "--listen tcp:" in report["command_to_serve"]
        _, *words = report["command_for_keys"].split()
        key, _ = arandom(*words, "-n", 32)
        assert len(bytes.fromhex(key.decode())) == 32


def test_an_unplug_is_an_error():
    command = "-m", "arandom", "convert", "COM42", *RAW
    with plugged_in(rate=50_000) as device, windows_python(*command) as process:
        assert process.stdout.read(1)
        device.unplug()
        _, errors = finish(process)
    assert process.returncode == 1
    assert "unplugged or hung up" in errors


def test_reconnect_goes_on_after_an_unplug():
    arguments = "COM42", "--reconnect", "--probation", 2000, "-n", 60_000, *RAW
    with plugged_in(rate=20_000) as device:
        with windows_python("-m", "arandom", "convert", *arguments) as process:
            first = os.read(process.stdout.fileno(), 1)
            device.unplug()
            assert b"reconnecting" in process.stderr.readline()
            device.plug()
            rest, _ = finish(process)
        assert len(first + rest) == 60_000
        assert device.has_made(first + rest)


def test_a_chain_that_was_not_read_for_a_while_fails():
    script = """
import time, arandom as ar
from arandom import adapters
with adapters.device("COM42", ar.Markov(256, 1)).blocking() as chain:
    chain.take(10)
    time.sleep(1)
    try:
        chain.take(100_000)
    except ar.SourceError as error:
        print(error)
"""
    with plugged_in(rate=50_000), windows_python("-c", script) as process:
        assert b"may have overflowed" in finish(process)[0]


def test_a_missing_port_is_called_so():
    """One that is in use cannot be tested here, since Wine lets two programs open a port."""
    assert "check the path, and that any device" in arandom("convert", "COM43")[1]


def test_one_port_cannot_be_mixed_with_itself():
    assert "same" in arandom("convert", "COM42", "--mix", r"\\.\com42")[1]


def test_without_pyserial_the_extra_is_named():
    script = "import sys; sys.modules['serial'] = None; from arandom.__main__ import main; main()"
    with windows_python("-c", script, "convert", "COM42") as process:
        assert "needs pyserial; install the extra [serial]" in finish(process)[1]
