import ast
import re
import select
import signal
import socket
import struct
import subprocess
import sys
from pathlib import Path

import pytest

from rig import DEADLINE_SECONDS, Device, scrape, wait_until
from support import Child

EXAMPLES = Path(__file__).parents[1] / "examples"


def run(name, *arguments):
    command = [sys.executable, EXAMPLES / name, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True)


def test_the_load_balancer_follows_its_weights():
    output = run("load_balancer.py").stdout
    before, after, retried = map(ast.literal_eval, re.findall("{.*}", output))
    assert retried == {"b": 240}
    assert (set(before), set(after)) == (set("abc"), set("ab"))
    assert sum(before.values()) == sum(after.values()) == 240


def test_the_router_drops_before_its_queue_overflows():
    forwarded, dropped, longest = map(int, re.findall(r"\d+", run("udp_router.py").stdout))
    assert min(forwarded, dropped) > 0
    assert longest <= 40


def route_with(device):
    """The bits that the router drew, those that it took from its spare, and its warnings."""
    done = run("udp_router.py", device)
    report = re.fullmatch(
        r"forwarded [1-9]\d*, dropped [1-9]\d*, longest queue \d+\n"
        r"drew ([1-9]\d*) bits, took (\d+) from the spare\n",
        done.stdout,
    )
    assert report, done.stdout
    assert "Traceback" not in done.stderr
    return int(report[1]), int(report[2]), done.stderr


def test_the_router_leaves_its_spare_alone_while_the_device_works(tmp_path):
    with Device(tmp_path / "rng") as device:
        _, from_spare, warnings = route_with(device.path)
    assert from_spare == 0
    assert warnings == ""


def test_the_router_runs_on_its_spare_if_the_device_is_missing(tmp_path):
    drawn, from_spare, warnings = route_with(tmp_path / "unplugged")
    assert from_spare >= drawn
    assert re.search("starting without the device: .*unplugged: No such file", warnings)


@pytest.mark.parametrize(("mode", "reason"), [("silent", "no symbol came"), ("stuck", "repe")])
def test_the_router_runs_on_its_spare_if_the_device_is_faulty(tmp_path, mode, reason):
    with Device(tmp_path / "rng", mode=mode) as device:
        drawn, from_spare, warnings = route_with(device.path)
    assert from_spare >= drawn
    assert re.search(f"starting without the device: .*{reason}", warnings)


def test_the_hardware_reader_falls_back_and_says_why(tmp_path):
    done = run("hardware_reader.py", tmp_path / "unplugged")
    assert re.fullmatch(r"([1-6] ){19}[1-6]\n", done.stdout)
    assert "unplugged: No such file" in done.stderr


def test_the_papers_examples():
    output = run("paper.py").stdout
    assert output.count("verified") == 7
    for figure in "0.644755", "0.577709", "96/215 146/215 16/215", "0.370769", "0.892884":
        assert figure in output


def test_a_wallets_words_carry_their_checksum():
    def spell(hex_digits, *words):
        command = [sys.executable, EXAMPLES / "wallet_words.py", *words]
        return subprocess.run(command, input=hex_digits, capture_output=True, text=True)

    assert spell("00" * 32 + "\n").stdout.split() == ["abandon"] * 23 + ["art"]
    assert spell("00" * 16, "12").stdout.split() == ["abandon"] * 11 + ["about"]
    for cut_short_or_wrong in "", "00" * 16, "12\n255\n":
        done = spell(cut_short_or_wrong)
        assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)


def test_the_proxy_loses_packets_in_bursts_and_delays_the_rest():
    figures = re.findall(r"\d+\.\d+", run("packet_loss.py").stdout)
    lost, burst, delay, jitter, spent = map(float, figures)
    # A busy machine adds to the loss and the delay, so those have no upper bound here.
    assert (lost > 1.5, burst > 1.5, delay > 19, jitter > 2.5) == (True,) * 4
    assert 3 < spent < 6


def test_the_proxy_carries_packets_to_a_server_and_back():
    def udp():
        endpoint = socket.socket(type=socket.SOCK_DGRAM)
        endpoint.bind(("127.0.0.1", 0))
        endpoint.settimeout(DEADLINE_SECONDS)
        return endpoint

    with udp() as server, udp() as client:
        command = [sys.executable, EXAMPLES / "packet_loss.py", "0", str(server.getsockname()[1])]
        with Child(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as proxy:
            port = int(re.search(r"\d+", proxy.stdout.readline())[0])
            for _ in range(100):  # Some are lost.
                client.sendto(b"ping", ("127.0.0.1", port))
            data, sender = server.recvfrom(99)
            server.sendto(data + b" pong", sender)
            assert client.recv(99) == b"ping pong"
            proxy.send_signal(signal.SIGINT)
            assert (proxy.stderr.read(), proxy.wait()) == ("", 0)


def test_the_load_balancer_reloads_its_file_and_exports_metrics(tmp_path):
    def backend_reached():
        with socket.create_connection(("127.0.0.1", port), DEADLINE_SECONDS):
            [backend], _, _ = select.select(backends, [], [], DEADLINE_SECONDS)
            backend.accept()[0].close()
        return backends.index(backend)

    def backend_hears_of_a_reset():
        with socket.create_connection(("127.0.0.1", port), DEADLINE_SECONDS) as client:
            connection, _ = backends[0].accept()
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        with connection:
            connection.settimeout(DEADLINE_SECONDS)
            return connection.recv(1) == b""

    def reload(text):
        path.write_text(text)
        balancer.send_signal(signal.SIGHUP)

    path = tmp_path / "weights.csv"
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        backends = [a, b]
        first, second = (f"127.0.0.1:{backend.getsockname()[1]}" for backend in backends)
        path.write_text(f"{first},1\n{second},0\n")
        command = [sys.executable, EXAMPLES / "load_balancer.py", path, "--metrics", "0"]
        with Child(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as balancer:
            metrics_port, port = (int(balancer.stdout.readline().split()[-1]) for _ in range(2))
            for bad_row in f"{second},-1", "127.0.0.1:99999,1":
                reload(f"{first},1\n{bad_row}\n")
                assert "keeping the old weights" in balancer.stderr.readline()
            assert backend_hears_of_a_reset()
            assert backend_reached() == 0
            reload(f"{second},1\n")
            wait_until(lambda: backend_reached() == 1)

            reload(f"{first},1\n{second},1\n")
            wait_until(lambda: backend_reached() == 0)
            assert scrape(metrics_port)['pool_source_up{pool="balancer"}'] == 1
            balancer.terminate()
