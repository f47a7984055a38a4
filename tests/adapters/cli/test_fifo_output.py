"""Output to a FIFO whose reader restarts."""

import os
import subprocess

import anyio
import pytest

import arandom as ar
from arandom import adapters
from rig import eventually
from support import COMMAND, Child, every_backend, noise

DATA = noise(300_000)


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    return tmp_path / "fifo"


def converting(fifo, *arguments):
    (capture := fifo.with_name("capture")).write_bytes(DATA)
    command = [*COMMAND, "convert", capture, "--format", "raw", "-o", fifo, *arguments]
    return Child(command, stderr=subprocess.PIPE)


def read_once(fifo, count):
    with open(fifo, "rb", 0) as reader:
        return reader.read(count)


def test_without_reconnect_it_ends_as_for_any_closed_pipe(fifo):
    with converting(fifo, "--output-format", "raw") as process:
        read_once(fifo, 10)
        assert (process.wait(), process.stderr.read()) == (141, b"")


def test_readers_in_turn_get_every_byte_once(fifo):
    with converting(fifo, "--output-format", "raw", "--reconnect") as process:
        output = b""
        for count in 1, 4097, 10:
            output += read_once(fifo, count)
            assert b"the reader has left" in process.stderr.readline()
        fifo.unlink()  # A reader may make its FIFO anew.
        os.mkfifo(fifo)
        output += fifo.read_bytes()
        assert (process.wait(), output) == (0, DATA)


def test_a_file_in_the_place_of_the_fifo_is_not_filled(fifo):
    with converting(fifo, "--reconnect") as process:
        read_once(fifo, 1)
        process.stderr.readline()
        fifo.unlink()
        fifo.touch()
        assert (process.wait(), fifo.read_bytes()) == (1, b"")
        assert b"no longer a FIFO" in process.stderr.read()


@pytest.mark.anyio
@every_backend
@pytest.mark.parametrize("format", ["lines", "raw"])
async def test_the_next_reader_begins_at_a_whole_symbol(fifo, format, caplog):
    async def write():
        async with ar.stream(numbers, ar.uniform(2**16)) as stream:
            await adapters.write(stream, fifo, format, reconnect=True)

    def spelled(number):
        return b"%d\n" % number if format == "lines" else number.to_bytes(2)

    numbers = range(10_000, 60_000)
    async with anyio.create_task_group() as group:
        group.start_soon(write)
        await anyio.to_thread.run_sync(read_once, fifo, len(spelled(10_000)) + 1)
        await eventually(lambda: "the reader has left" in caplog.text)
        rest = await anyio.to_thread.run_sync(fifo.read_bytes)
    assert rest == b"".join(map(spelled, numbers[2:]))


@pytest.mark.anyio
async def test_lines_that_cut_symbols_are_refused(fifo):
    async with ar.stream([1], ar.uniform(2**16)) as words:
        with pytest.raises(ValueError, match="write them as lines or raw"):
            await adapters.write(words, fifo, "base64", reconnect=True)
