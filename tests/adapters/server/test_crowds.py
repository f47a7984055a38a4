"""Whatever a client can open is counted and timed, and takes nothing that the server needs."""

import os
import signal
import socket
import sys
from contextlib import ExitStack, suppress

import pytest
from crowd_soak import CrowdSoak, footprint

from rig import DEADLINE_SECONDS, Device, Served, ask, connect, read, scrape, serving, wait_until

if sys.platform != "win32":
    import resource


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s"


@pytest.fixture
def silent(tmp_path):
    """A FIFO that has a writer, which is this file."""
    os.mkfifo(tmp_path / "silent")
    with open(tmp_path / "silent", "r+b", 0) as fifo:
        yield fifo


def port_in(line):
    return int(line.split(":")[-1])


def connect_tcp(port):
    return socket.create_connection(("127.0.0.1", port), DEADLINE_SECONDS)


def test_crowds_and_stalls_leave_nothing_behind(tmp_path):
    with CrowdSoak(tmp_path) as soak:
        early, late = soak.one_round(), soak.one_round()
        assert soak.server.poll() is None
    assert late.threads == early.threads
    assert late.descriptors <= early.descriptors + 2
    assert len({soak.output[start : start + 8] for start in range(0, 8000, 8)}) == 1000
    assert "the limit on open files is nearly reached" in soak.server.log
    assert "Too many open files" not in soak.server.log


@pytest.mark.parametrize("protocol", ["egd", "raw"])
@pytest.mark.parametrize("source", [[], ["/dev/urandom", "--assume", "entropy:4"]])
def test_a_client_is_served_when_no_descriptor_is_left(path, protocol, source):
    options = "--protocol", protocol, "--to", "bytes"
    with serving(path, *source, *options) as server, connect(path) as client:
        client.sendall(b"\4")  # An answer shows that the client has been accepted.
        assert client.recv(99)
        resource.prlimit(server.pid, resource.RLIMIT_NOFILE, (3, 3))
        take = ask if protocol == "egd" else read
        assert all(len(take(client, 20_000)) == 20_000 for _ in range(10))
        server.send_signal(signal.SIGUSR1)
        server.says("efficiency")


def test_nothing_is_imported_once_the_server_listens(path, tmp_path):
    options = "--protocol", "egd", "--reconnect", "--metrics", 0, "--assume", "biased"
    program = "-X", "importtime", "-m", "arandom"
    with (
        Device(tmp_path / "rng") as device,
        serving(path, device.path, *options, "--mix", "system", program=program) as server,
        connect(path) as client,
    ):
        port = port_in(server.says("metrics on"))
        ask(client, 20_000)
        device.unplug()
        server.says("reconnecting")
        device.plug()
        server.says("recovered")
        device.mode = "stuck"
        server.says("probation")
        scrape(port)
        server.send_signal(signal.SIGUSR1)
        server.says("efficiency")
        later = server.log.partition("listening on")[2]
    assert [line for line in later.splitlines() if line.startswith("import time")] == []


@pytest.mark.parametrize(
    ("address", "protocol", "sent"),
    [
        ("unix", "egd", b"\2\x10"),
        ("unix", "egd", b"\2\xff" * 20_000),
        ("unix", "raw", b""),
        ("tcp", "egd", b"\2\x10"),
        ("tcp", "raw", b""),
    ],
    ids=["unix", "many requests", "raw", "tcp", "raw tcp"],
)
def test_a_half_closed_client_that_leaves_frees_its_place(path, silent, address, protocol, sent):
    listen = f"unix:{path}" if address == "unix" else "tcp:0"
    limit = ("--idle-timeout", 0.5) if address == "tcp" else ()
    with Served(
        silent.name, "--listen", listen, "--protocol", protocol, "--metrics", 0, *limit
    ) as server:
        place = server.says("listening")
        metrics = port_in(server.says("metrics on"))
        with connect(path) if address == "unix" else connect_tcp(port_in(place)) as client:
            client.sendall(sent)
            client.shutdown(socket.SHUT_WR)
            wait_until(lambda: scrape(metrics)["clients_accepted_total"] == 1)
        wait_until(lambda: scrape(metrics)["clients"] == 0)


def test_a_half_closed_client_that_stays_gets_its_bytes(path, silent):
    options = "--protocol", "egd", "--format", "raw", "--no-health", "--idle-timeout", 0.2
    with serving(path, silent.name, *options), connect(path) as client:
        client.sendall(b"\2\3")
        client.shutdown(socket.SHUT_WR)
        client.settimeout(1.2)
        with pytest.raises(TimeoutError):
            client.recv(1)
        client.settimeout(DEADLINE_SECONDS)
        silent.write(b"\xf0\xf1\xf2" + bytes(range(256)))
        assert read(client, 9) == b"\xf0\xf1\xf2"


def test_silent_and_senseless_connections_to_the_metrics(path):
    with serving(path, "--metrics", 0) as server, ExitStack() as stack:
        port = port_in(server.says("metrics on"))
        assert scrape(port)["clients"] == 0
        before = footprint(server.pid)
        for nonsense in (
            b"\r\n\r\n",
            b"\xff" * 99_999,
            b"GET / HTTP/1.1\r\n" + b"a:b\r\n" * 999 + b"\r\n",
        ):
            with connect_tcp(port) as client, suppress(ConnectionError):
                client.sendall(nonsense)
                assert client.recv(99) == b""
        crowd = [stack.enter_context(connect_tcp(port)) for _ in range(60)]
        assert scrape(port)["clients"] == 0
        during = footprint(server.pid)
        assert (during.threads, during.descriptors <= before.descriptors + 5) == (
            before.threads,
            True,
        )
        assert [client.recv(1) for client in crowd] == [b""] * 60  # The last few have timed out.
