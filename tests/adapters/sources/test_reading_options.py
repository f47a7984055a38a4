"""Every source of bytes takes every option for reading."""

import json
import socket
import threading
from contextlib import contextmanager, suppress
from functools import partial

import anyio
import pytest

import arandom as ar
from arandom import adapters
from captures import lines
from support import cli, draws, read_all, words_of

READINGS = (draws([1] * 90, 300).astype(int) + 400).tolist()
TABLE = lines("{i},{x:X},{x}", READINGS, "Gain,1,1\nn,adc,other\n") + b"garbled\n"
OPTIONS = {"skip_rows": 1, "column": "adc", "base": 16, "skip_bad": "1%"}
FLAGS = ["--skip-rows", 1, "--column", "adc", "--base", 16, "--skip-bad", "1%"]
ADC = ar.uniform(1024)


@contextmanager
def sending_table(family, address):
    """A server that sends the table to each client. It gives its address."""

    def serve():
        with suppress(OSError):  # The listener is shut down at the end.
            while True:
                with listener.accept()[0] as client:
                    client.sendall(TABLE)

    with socket.create_server(address, family=family) as listener:
        server = threading.Thread(target=serve, daemon=True)
        server.start()
        yield listener.getsockname()
        with suppress(OSError):  # Only Linux can shut a listener down.
            listener.shutdown(socket.SHUT_RDWR)


@pytest.mark.anyio
async def test_sockets_and_programs_read_a_table_as_a_file_does(tmp_path):
    (path := tmp_path / "table").write_bytes(TABLE)
    with (
        sending_table(socket.AF_UNIX, str(tmp_path / "s")) as local,
        sending_table(socket.AF_INET, ("127.0.0.1", 0)) as (host, port),
    ):
        sources = [
            adapters.file(path, ADC, **OPTIONS),
            adapters.command(["cat", str(path)], ADC, **OPTIONS),
            adapters.unix(local, ADC, **OPTIONS),
            adapters.tcp(host, port, ADC, **OPTIONS),
            adapters.byte_stream(await anyio.connect_unix(local), ADC, **OPTIONS),
            adapters.Input(f"unix:{local}", **OPTIONS).open(ADC),
        ]
        for source in sources:
            assert await read_all(source) == READINGS
            assert source.skipped_lines == 1


@pytest.mark.anyio
async def test_readings_that_bytes_cannot_hold_need_no_format():
    assert await read_all(adapters.command(["echo", *map(str, READINGS)], ADC)) == READINGS


@pytest.mark.anyio
async def test_a_table_comes_through_an_egd_server_too():
    async with ar.stream(TABLE + b"\n" * 99_999) as source, anyio.create_task_group() as group:
        address = await group.start(partial(adapters.serve, protocol="egd"), source, "tcp:0")
        async with adapters.egd(address, ADC, **OPTIONS) as client:
            assert (await client.take(300)).tolist() == READINGS
        group.cancel_scope.cancel()


def test_the_command_that_inspect_advises_for_a_socket_works(tmp_path):
    with sending_table(socket.AF_UNIX, str(tmp_path / "s")) as path:
        report = json.loads(cli("inspect", f"unix:{path}", *FLAGS, "--json").stdout)
        done = cli(*words_of(report["command"])[1:])
    assert report["first_values"] == list(map(str, READINGS[:5]))
    assert done.returncode == 0
    assert done.stdout
