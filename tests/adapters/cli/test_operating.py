"""`arandom serve` as an operator meets it."""

import logging
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from arandom.adapters.cli._log import RateLimited
from arandom.adapters.server._idle_reader import STOCK
from rig import DEADLINE_SECONDS, Device, Served, ask, connect, read, scrape, serving, wait_until
from support import COMMAND, cli, noise
from virtual_machine import QEMU, Machine

EXAMPLES = Path(__file__).parents[3] / "examples"
RECOVERING = "--protocol", "egd", "--reconnect", "--timeout", 1, "--probation", 9000
# An idle server fills its stock in a moment, and the device and the stages have buffers besides.
MORE_THAN_IS_HELD = STOCK + 150_000


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s"


@pytest.fixture
def device(tmp_path):
    with Device(tmp_path / "rng") as device:
        yield device


def ready_bytes(client):
    """How many bytes an EGD server has in reserve."""
    client.sendall(b"\0")
    return int.from_bytes(read(client, 4)) // 8


def failures(port, cause):
    return scrape(port)[f'source_failures_total{{cause="{cause}"}}']


def test_a_request_outlasts_an_unplug_silence_and_a_stuck_spell(device, path):
    # A busy machine can starve the device for a second, which the server rightly takes for one
    # more outage. So neither a line in the log nor one look at the figures proves a given fault.
    def ask_across(fault, mend, cause, message):
        earlier = failures(port, cause)
        fault()
        with ThreadPoolExecutor() as threads:
            answer = threads.submit(ask, client, MORE_THAN_IS_HELD)
            server.says(message)
            wait_until(lambda: failures(port, cause) > earlier)
            wait_until(lambda: scrape(port)["source_up"] == 0)
            assert not answer.done()
            mend()
            data = answer.result()
        server.says("recovered")
        return data

    def switch_to(mode):
        return lambda: setattr(device, "mode", mode)

    with serving(path, device.path, *RECOVERING, "--metrics", 0) as server, connect(path) as client:
        port = int(server.says("metrics on").split(":")[-1])
        output = ask(client, 99)
        wait_until(lambda: ready_bytes(client) >= 4096 - 99)
        output += ask_across(device.unplug, device.plug, "lost", "unplugged")
        output += ask_across(switch_to("silent"), switch_to("good"), "timeout", "within 1 s")
        output += ask_across(switch_to("stuck"), switch_to("good"), "health", "test")
        figures = {}

        def is_up():
            figures.update(scrape(port))
            return figures["source_up"] == 1

        wait_until(is_up)
    asked = 99 + 3 * MORE_THAN_IS_HELD
    assert (len(output), device.has_made(output)) == (asked, True)
    assert (figures["source_up"], figures["clients"]) == (1, 1)
    assert figures["entropy_in_bits_total"] > figures["entropy_out_bits_total"] == 8 * asked
    assert sum(value > 0 for name, value in figures.items() if "failures" in name) == 3


@pytest.mark.skipif(not shutil.which(QEMU), reason="needs QEMU")
def test_qemu_reads_across_an_unplug(device, path, tmp_path):
    with serving(path, device.path, *RECOVERING) as server, Machine(tmp_path, path) as machine:
        machine.request(600)
        output = machine.answer()
        device.unplug()
        machine.request(MORE_THAN_IS_HELD)
        server.says("reconnecting")
        assert not machine.is_answered
        device.plug()
        assert device.has_made(output + machine.answer())


def read_16_of_128(client):
    """Wait for all of a raw client's first batch, which may come in parts, and read some."""
    wait_until(lambda: len(client.recv(999, socket.MSG_PEEK)) >= 128)
    read(client, 16)


def test_an_idle_server_notices_an_unplug_and_gives_its_account(device, path):
    with serving(path, device.path, "--stats") as server, ExitStack() as clients:
        for _ in range(10):
            read_16_of_128(clients.enter_context(connect(path)))
        server.send_signal(signal.SIGUSR1)
        assert server.says("unread").split() == ["unread:", "1,120", "bytes"]
        assert server.says("efficiency").split()[-1] == "0.125000"
        with connect(path) as client:
            read_16_of_128(client)
        device.unplug()
        assert server.finish() == 1
    assert re.search(r"unread: +at most 1,248 bytes\n.*unplugged or hung up", server.log, re.S)


def test_systemd_passes_a_socket_and_hears_how_things_stand(path, tmp_path):
    with (
        Device(tmp_path / "rng", rate=9000) as device,  # A probation takes it a second.
        socket.socket(socket.AF_UNIX) as listener,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager,
    ):
        listener.bind(str(path))
        listener.listen()
        manager.bind(notify := str(tmp_path / "notify"))

        def hears(text):
            manager.settimeout(DEADLINE_SECONDS)
            deadline = time.monotonic() + DEADLINE_SECONDS
            while text not in manager.recv(999):
                assert time.monotonic() < deadline, f"never heard {text}"

        def make_room():
            """The server drops a message if the queue is full, and that may hold only ten."""
            manager.setblocking(False)
            with suppress(BlockingIOError):
                while True:
                    manager.recv(999)

        activate = "sh", "-c", 'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@" 3<&0', "sh"
        # The watchdog is fed every second, which is too seldom to fill the queue during one step.
        env = {**os.environ, "NOTIFY_SOCKET": notify, "WATCHDOG_USEC": "3000000"}
        options = {"prefix": activate, "stdin": listener, "env": env}
        with Served(device.path, *RECOVERING, **options) as server, connect(path) as client:
            hears(b"READY=1\nSTATUS=Serving on unix:")
            assert len(ask(client, 16)) == 16
            make_room()
            device.unplug()
            hears(b"STATUS=Waiting for the source")
            hears(b"WATCHDOG=1")
            device.mode = "stuck"
            device.plug()
            hears(b"test failed")
            device.mode = "good"
            hears(b"on probation: ")
            hears(b"STATUS=Serving")
            make_room()
            server.terminate()
            hears(b"STOPPING=1")
            assert server.finish() == 0
    assert path.exists()


def test_systemd_hears_that_it_is_ready_though_its_queue_was_full(path, tmp_path):
    notify = str(tmp_path / "notify")
    with ExitStack() as sockets:
        manager = sockets.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        manager.bind(notify)
        manager.settimeout(DEADLINE_SECONDS)
        with suppress(BlockingIOError):
            while True:
                other = sockets.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
                other.sendto(b"other", socket.MSG_DONTWAIT, notify)
        env = {**os.environ, "NOTIFY_SOCKET": notify}
        with serving(path, env=env), connect(path) as client:
            read(client, 16)  # By now it has tried once.
            while (message := manager.recv(999)) == b"other":
                pass
    assert message.startswith(b"READY=1\nSTATUS=Serving")


@pytest.mark.parametrize("is_journal", [True, False])
def test_the_journal_is_told_each_lines_priority(tmp_path, is_journal):
    (tmp_path / "rolls").write_text("1\n2\n" * 40 + "?\n" + "3\n4\n" * 40)
    options = "--from", "d6", "--no-health", "--skip-bad", "5%", "-n", "999", "--stats"
    with open(tmp_path / "log", "w+") as log:
        # The variable is inherited by a program whose standard error has been redirected.
        journal = os.stat(log.name if is_journal else tmp_path)
        env = {**os.environ, "JOURNAL_STREAM": f"{journal.st_dev}:{journal.st_ino}"}
        command = [*COMMAND, "convert", tmp_path / "rolls", *options]
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=log, env=env)
    first, second, *_, last = (tmp_path / "log").read_text().splitlines()
    marks = ("<4>", "<3>") if is_journal else ("", "")
    assert first.startswith(marks[0] + "arandom: warning: skipped a bad line")
    assert second.startswith("in: ")
    assert last.startswith(marks[1] + "arandom: the input ended")


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_the_unit_files_are_valid(tmp_path):
    program = str(Path(sys.executable).with_name("arandom"))
    for unit in (units := list(EXAMPLES.glob("arandom*.s*"))):
        (tmp_path / unit.name).write_text(
            unit.read_text().replace("/opt/arandom/bin/arandom", program)
        )
    command = ["systemd-analyze", "verify", "--man=no", *(tmp_path / unit.name for unit in units)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (len(units), done.returncode, "arandom" in done.stderr) == (5, 0, False), done.stderr


def test_convert_reads_egd_and_reconnects(path, tmp_path):
    (tmp_path / "noise").write_bytes(noise(50_000))
    with serving(path, tmp_path / "noise", "--protocol", "egd"):
        options = "--reconnect", "--assume", "biased", "--to", "d6", "--stats"
        done = cli("convert", f"egd:unix:{path}", *options, "-n", 99)
    assert (done.returncode, len(done.stdout.split())) == (0, 99)
    assert "1,024 symbols (raw)" in done.stderr


def test_silence_ends_a_conversion_with_a_timeout(tmp_path):
    with Device(tmp_path / "rng", mode="silent") as device:
        done = cli("convert", device.path, "--timeout", 0.1, "--stats")
    assert (done.returncode, done.stderr.split()[0]) == (1, "in:")
    assert done.stderr.endswith(f"{device.path}: no symbol came within 0.1 s\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["convert", __file__, "--reconnect"], "would repeat"),
        (["serve", "--protocol", "egd", "--to", "d6", "--listen", "tcp:0"], "uniform bytes"),
        (["serve", "--rate", "nan", "--listen", "tcp:0"], "finite"),
        (["serve"], "--listen"),
    ],
)
def test_refusals(arguments, message):
    done = cli(*arguments)
    assert (done.returncode > 0, done.stderr.count("\n"), message in done.stderr) == (True, 1, True)


def test_a_flood_of_lines_is_cut_short_and_ends_with_the_latest(capsys, monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 1000.0)  # The whole flood comes in one instant.
    (log := logging.Logger("flood")).addHandler(handler := RateLimited())
    for number in range(1000):
        log.warning("down %d", number)
        log.warning("up %d", number)
    handler.close()
    lines = capsys.readouterr().err.splitlines()
    assert (len(lines), lines[-1]) == (22, "arandom: up 999 (and 989 more like it)")
