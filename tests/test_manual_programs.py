"""The manual's programs that wait for a client or for rolls, so `test_docs.py` cannot run them."""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from rig import DEADLINE_SECONDS, scrape, wait_until
from shown import blocks
from support import Child, cli, draws

DOCS = Path(__file__).parents[1] / "docs"
HOST = "127.0.0.1"


def program_with(page, text):
    [program] = [block.text for block in blocks(DOCS / page) if text in block.text]
    return program


def test_typed_rolls_give_the_key_that_the_command_makes_of_a_file():
    rolls = draws([1] * 6, 150) + 1
    lines = "".join(" ".join(map(str, line)) + "\n" for line in rolls.reshape(-1, 10)).encode()
    keyboard, terminal = os.openpty()
    try:
        os.write(keyboard, lines)
        command = [sys.executable, "-c", program_with("dice.md", "adapters.typed(")]
        typed = subprocess.run(command, stdin=terminal, stdout=subprocess.PIPE, check=True)
    finally:
        os.close(keyboard)
        os.close(terminal)
    options = "--from d6 --assume biased --eager -n 32 --output-format hex"
    assert typed.stdout.strip() == cli("convert", "-", *options.split(), stdin=lines).stdout.strip()
    assert len(typed.stdout.strip()) == 64


def two_free_ports():
    with socket.create_server((HOST, 0)) as first, socket.create_server((HOST, 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]


def connect_once_listening(port):
    connections = []

    def has_connected():
        with suppress(ConnectionRefusedError):
            connections.append(socket.create_connection((HOST, port), DEADLINE_SECONDS))
        return connections

    wait_until(has_connected)
    return connections[0]


def test_the_balancer_passes_over_a_dead_backend_and_counts_its_draws(tmp_path):
    port, metrics_port = two_free_ports()
    program = program_with("daemons.md", "start_http_server")
    program = program.replace("8000", str(port)).replace("(9100,", f"({metrics_port},")

    with socket.create_server((HOST, 0)) as backend, socket.socket() as dead:
        backend.settimeout(DEADLINE_SECONDS)
        dead.bind((HOST, 0))  # It never listens, and its weight makes it the first choice.
        rows = [f"{HOST}:{backend.getsockname()[1]},1", f"{HOST}:{dead.getsockname()[1]},{10**15}"]
        (tmp_path / "weights.csv").write_text("\n".join(rows))
        with Child([sys.executable, "-c", program], cwd=tmp_path) as balancer:
            with connect_once_listening(port) as client, backend.accept()[0] as accepted:
                client.sendall(b"?")
                assert accepted.recv(1) == b"?"
                accepted.sendall(b"!")
                assert client.recv(1) == b"!"
            assert scrape(metrics_port)['pool_draws_total{pool="balancer"}'] == 2
            balancer.terminate()
