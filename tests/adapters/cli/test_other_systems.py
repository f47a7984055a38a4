"""What goes wrong in another way on Windows or on macOS.

`make test-windows` runs the tests here on Windows too. macOS is only simulated.
"""

import os
import re
import socket
import subprocess
import sys

import anyio
import pytest

import arandom as ar
from arandom import adapters
from arandom.adapters.sources._terminal import Terminal
from rig import Served, write_all
from support import COMMAND, cli, noise

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="macOS is simulated on Linux")
# kqueue does not report the end of a file or a FIFO.
LIKE_MACOS = """
import fcntl, os, selectors, stat, termios, time
class Kqueue(selectors.SelectSelector):
    def select(self, timeout=None):
        ready = super().select(timeout)
        def is_at_end(fd):
            quiet = not stat.S_ISSOCK(os.fstat(fd).st_mode)
            return quiet and fcntl.ioctl(fd, termios.FIONREAD, bytes(4)) == bytes(4)
        time.sleep(0.001)
        return [(key, event) for key, event in ready if event != 1 or not is_at_end(key.fd)]
selectors.DefaultSelector = Kqueue
from arandom.__main__ import main
main()
"""


@pytest.mark.parametrize(
    "command",
    [COMMAND, pytest.param([sys.executable, "-c", LIKE_MACOS], marks=needs_linux)],
    ids=["this system", "macOS"],
)
def test_files_and_pipes_are_read_to_their_end(command, tmp_path):
    def convert(*arguments, **options):
        words = [*command, "convert", *arguments, "--from", "d6", "--to", "d6"]
        return subprocess.check_output(words, timeout=60, **options)

    (rolls := tmp_path / "rolls").write_text("3 1 4")
    with rolls.open() as file:
        assert convert("-", stdin=file) == b"3\n1\n4\n"
    assert convert("-", input=b"3 1 4") == b"3\n1\n4\n"
    convert(rolls, "-o", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == b"3\n1\n4\n"


def test_bytes_pass_through_standard_input_and_output_unchanged():
    """As text, Windows would change line ends, and stop at Ctrl-Z."""
    data = noise(3000) + b"\r\n\x1a\n\r" + noise(3000, seed=1)
    assert cli("convert", "-", "--output-format", "raw", stdin=data).stdout == data


@pytest.mark.parametrize("command", [["convert", "--to", "d6"], ["convert", "--help"]])
def test_a_closed_pipe_ends_it_quietly(command):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = subprocess.run([*COMMAND, *command], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(
    "arguments",
    [["convert", "."], ["inspect", "."], ["convert", "-n", 1, "-o", "."]],
    ids=["convert", "inspect", "output"],
)
def test_a_folder_is_called_one(arguments):
    assert cli(*arguments).stderr == "arandom: .: Is a directory; name a file in it\n"


def test_the_null_device_is_an_empty_input_and_no_terminal():
    assert "holds no symbols" in cli("convert", os.devnull).stderr
    assert "holds no symbols" in cli("convert", os.devnull, "--mix", "system").stderr
    raw = [*COMMAND, "convert", "-n", "9", "--output-format", "raw"]
    assert subprocess.run(raw, stdout=subprocess.DEVNULL).returncode == 0
    from_null = [*COMMAND, "convert", "-", "--from", "d6"]
    done = subprocess.run(from_null, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    assert len(done.stderr.splitlines()) == 1  # No one is told how to type.


def test_the_shell_can_run_the_printed_command_whatever_the_file_is_called(tmp_path):
    name = "R&D (\N{DIE FACE-1}).bin"
    (tmp_path / name).write_bytes(noise(9000))
    # Without this setting, Python on Windows takes a pipe to be in the system's code page.
    usual = {name: value for name, value in os.environ.items() if name != "PYTHONUTF8"}
    report = cli("inspect", name, cwd=tmp_path, env=usual).stdout.decode()
    [arguments, *_] = re.findall(r"arandom (convert .*\S)", report)
    command = f'"{sys.executable}" -m arandom {arguments} -n 4'
    output = subprocess.check_output(command, shell=True, cwd=tmp_path)
    assert len(bytes.fromhex(output.decode())) == 4


@pytest.mark.parametrize("protocol", ["raw", "egd"])
def test_a_server_on_tcp_feeds_a_client(protocol):
    with Served("--listen", "tcp:0", "--protocol", protocol) as server:
        [address] = re.findall(r"tcp:\S+", server.says("listening on"))
        place = f"egd:{address}" if protocol == "egd" else address
        assert len(cli("convert", place, "-n", 5000, "--output-format", "raw").stdout) == 5000


def test_a_refused_connection_is_called_so():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        said = cli("convert", f"tcp:{unused.getsockname()[1]}").stderr
    assert "Connection refused; check the address" in said


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows lacks these")
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["convert", "unix:socket"], "need a POSIX system"), (["feed", "COM99"], "Linux")],
)
def test_what_windows_lacks_is_refused_in_a_line(arguments, cause):
    [line] = cli(*arguments).stderr.splitlines()
    assert cause in line


@needs_linux
@pytest.mark.anyio
async def test_a_port_with_the_small_buffer_of_macos_overflows_sooner(monkeypatch):
    monkeypatch.setattr(Terminal, "buffer_bytes", 1024)
    master, slave = os.openpty()
    with open(master), open(slave):
        async with adapters.device(os.ttyname(slave), ar.Markov(256, 1)) as chain:
            write_all(master, b"a")
            assert await chain.receive() == ord("a")
            write_all(master, noise(1024))
            await anyio.sleep(0.1)  # At 115,200 baud, that buffer fills in 0.09 s.
            with pytest.raises(ar.SourceError, match="may have overflowed"):
                await chain.receive()
