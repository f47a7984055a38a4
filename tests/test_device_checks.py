"""The commands of "Checking a device", with a simulated one in the place of the port."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rig import Board, Device
from shown import blocks

PAGE = Path(__file__).parents[1] / "docs" / "checking-a-device.md"


def sample(containing, port):
    [text] = [block.text for block in blocks(PAGE) if containing in block.text]
    return text.replace("/dev/ttyACM0", str(port))


def run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"cwd": folder, "env": {**os.environ, "PATH": path}, "capture_output": True}
    return subprocess.run(command, shell=True, **options)


def test_the_capture_has_the_devices_own_bytes(tmp_path):
    with Device(tmp_path / "rng") as device:
        assert run(sample("ea_non_iid", device.path).splitlines()[0], tmp_path).returncode == 0
    capture = (tmp_path / "capture.bin").read_bytes()
    assert (len(capture), device.has_made(capture)) == (1_000_000, True)


def test_the_capture_of_a_board_has_the_low_byte_of_each_reading(tmp_path):
    with Board(tmp_path / "rng", rate=20_000) as board:
        program = sample("0xFF", board.path).replace("1_000_000", "500")
        subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    low_bytes = np.array(board.readings).astype(np.uint8).tobytes()
    capture = (tmp_path / "capture.bin").read_bytes()
    assert (len(capture), capture in low_bytes) == (500, True)


def test_the_pipe_carries_bytes_until_its_reader_leaves(tmp_path):
    with Device(tmp_path / "rng") as device:
        command = sample("RNG_test", device.path).partition("|")[0]
        done = run(f"({command}; echo $? >&2) | head -c 9999", tmp_path)
    assert (len(done.stdout), len(set(done.stdout)), done.stderr) == (9999, 256, b"141\n")


@pytest.mark.parametrize("mode", ["good", "stuck", "silent", "absent"])
def test_the_check_from_cron(tmp_path, mode):
    with Device(tmp_path / "rng", mode=mode) as device:
        command = sample("-n 10k", "absent" if mode == "absent" else device.path)
        if mode == "silent":
            command = command.replace("--timeout 10", "--timeout 0.1")
        done = run(command, tmp_path)
    status = 0 if mode == "good" else 1
    assert (done.returncode, done.stdout, done.stderr.count(b"\n")) == (status, b"", status)
