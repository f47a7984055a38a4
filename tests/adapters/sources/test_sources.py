import asyncio
import errno
import io
import os
import re
import socket
import ssl
import struct
import sys
import threading
from contextlib import closing

import anyio
import pytest
import serial

import arandom as ar
from arandom import adapters
from arandom.adapters._failures import explain
from arandom.adapters.sources._in_thread import ThreadedReader
from rig import eventually
from support import collect, every_backend, is_private, noise, open_descriptors, read_all

if sys.platform != "win32":
    import termios

pytestmark = pytest.mark.anyio


@pytest.fixture
def terminal():
    """The far end of a pty in its default mode, and the path of the near end."""
    master, slave = os.openpty()
    with open(master, "r+b", 0) as device, open(slave, "rb"):
        yield device, os.ttyname(slave)


@every_backend
async def test_a_terminal_passes_every_byte_and_is_restored(terminal):
    device, path = terminal
    before = termios.tcgetattr(device)
    device.write(b"stale\n")
    device.read(7)  # the echo shows that it has arrived
    async with adapters.device(path, preset="truerng", baudrate=115200) as stream:
        assert termios.tcgetattr(device)[4] == termios.B115200
        device.write(bytes(range(256)))
        assert (await stream.take(256)).tolist() == list(range(256))
    assert termios.tcgetattr(device) == before


@pytest.mark.parametrize(("preset", "mode"), [("onerng", b"cmd0"), ("onerng-raw", b"cmd1")])
async def test_onerng_is_flushed_started_and_paused(terminal, preset, mode):
    device, path = terminal
    async with adapters.device(path, ar.Biased(2), preset=preset) as stream:
        assert device.read(99).split() == [mode, b"cmdw", b"cmdO"]
        async with anyio.create_task_group() as group:
            group.start_soon(anyio.to_thread.run_sync, device.write, bytes(10_240))
            with anyio.move_on_after(0.1):
                await stream.receive()
        device.write(b"\x81")
        assert (await stream.take(8)).tolist() == [1, 0, 0, 0, 0, 0, 0, 1]
    assert device.read(99).split() == [b"cmdo"]


def test_onerng_is_credited_as_its_vendor_says():
    whitened = adapters.device("/dev/absent", preset="onerng")
    assert whitened.model == ar.MinEntropy(256, 7.5)
    assert ar.fallback(whitened, adapters.system()).model == whitened.model


async def test_a_port_has_one_reader(terminal):
    device, path = terminal
    async with adapters.device(path) as first:
        with pytest.raises(ar.SourceError, match="in use"):
            await read_all(adapters.device(path))
        device.write(b"\r\x11")
        assert bytes(await first.take(2)) == b"\r\x11"
    async with adapters.device(path) as again:
        device.write(b"a")
        assert await again.receive() == ord("a")


async def test_uucp_locks_are_honoured_and_taken(terminal, tmp_path, monkeypatch):
    monkeypatch.setattr("arandom.adapters.sources._port_locks.LOCK_FOLDER", tmp_path)
    lock = tmp_path / f"LCK..{os.path.basename(terminal[1])}"
    lock.write_text(f"{os.getppid():10}\n")
    with pytest.raises(ar.SourceError, match=f"in use: process {os.getppid()} holds"):
        await read_all(adapters.device(terminal[1]))
    lock.write_text(f"{2**22 + 1:10}\n")  # above any process number
    async with adapters.device(terminal[1]):
        assert int(lock.read_text()) == os.getpid()
    assert not lock.exists()


async def test_anyone_may_read_the_lock_whatever_the_umask(terminal, tmp_path, monkeypatch):
    monkeypatch.setattr("arandom.adapters.sources._port_locks.LOCK_FOLDER", tmp_path)
    umask = os.umask(0o077)
    try:
        async with adapters.device(terminal[1]):
            [lock] = tmp_path.iterdir()
            assert lock.stat().st_mode & 0o777 == 0o644
    finally:
        os.umask(umask)


async def test_the_echo_is_off_before_the_speed_is_set(terminal, monkeypatch):
    """To import pyserial and have it set the speed takes long enough for kilobytes to arrive."""
    device, path = terminal
    echoes, open_port = [], serial.Serial

    def note_echo(*arguments):
        echoes.append(termios.tcgetattr(device)[3] & termios.ECHO)
        return open_port(*arguments)

    monkeypatch.setattr(serial, "Serial", note_echo)
    async with adapters.device(path, baudrate=9600):
        assert echoes == [0]


async def test_a_board_that_prints_numbers_is_joined_at_a_whole_line(terminal):
    device, path = terminal
    async with adapters.device(path, ar.MinEntropy(1024, 1)) as readings:
        device.write(b"12\r\n" + b"511\r\n1023\r\n" * 20)
        assert (await readings.take(40)).tolist() == [511, 1023] * 20


async def test_a_device_that_cannot_be_polled_is_read_in_blocking_mode(monkeypatch):
    modes, read = set(), os.read
    monkeypatch.setattr(os, "read", lambda fd, n: modes.add(os.get_blocking(fd)) or read(fd, n))
    assert await read_all(adapters.device("/dev/zero") | ar.take(99)) == [0] * 99
    assert modes == {True}


@every_backend
async def test_unplugging_delivers_what_was_made_and_then_fails(terminal):
    device, path = terminal
    async with adapters.device(path) | ar.to(ar.uniform(6)) as dice:
        device.write(noise(100))
        while dice.stats.consumed < 100:
            with anyio.move_on_after(0.01):
                await dice.take(999)
        device.close()
        rolls, error = await collect(dice)
    assert rolls == ar.convert(ar.uniform(256), ar.uniform(6)).run(noise(100)).tolist()
    assert isinstance(error, ar.SourceError)
    assert f"{path}: Input/output error; the device was unplugged" in str(error)


async def test_a_fifo_waits_for_its_first_writer_and_gives_up_only_what_is_asked(tmp_path):
    os.mkfifo(path := tmp_path / "fifo")
    async with adapters.device(path) | ar.to(ar.uniform(6)) as dice:
        with pytest.raises(TimeoutError), anyio.fail_after(0.02):
            await dice.take(10)
        with open(os.open(path, os.O_RDWR), "r+b", 0) as fifo:
            fifo.write(noise(4000))
            await dice.take(10)
            assert len(fifo.read(4000)) >= 4000 - 16


async def test_a_read_that_never_returns_does_not_hold_up_cancellation():
    read_end, write_end = os.pipe()
    with (
        open(read_end, "rb"),
        open(write_end, "wb", 0) as writer,
        closing(ThreadedReader(read_end)) as reader,
    ):
        writer.write(b"ab")
        assert await reader.read(99) == b"ab"
        with pytest.raises(TimeoutError), anyio.fail_after(0.01):
            await reader.read(99)


@every_backend
async def test_a_stalled_device_is_read_by_one_thread_however_often_it_is_opened(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("arandom.adapters.sources._descriptors._can_wait_for", lambda _: False)
    os.mkfifo(path := tmp_path / "fifo")
    footprints = []
    with open(path, "r+b", 0) as device:
        before = open_descriptors()
        for _ in range(5):
            async with adapters.device(path) | ar.timeout(0.01) as stream:
                with pytest.raises(ar.StreamTimeout):
                    await stream.take(3)
            footprints.append((threading.active_count(), open_descriptors()))
        # The counts may fall, since an earlier test's thread may end only now.
        assert all(last <= first for first, *_, last in zip(*footprints, strict=True))
        source = adapters.device(path, format="verbatim")
        async with source | ar.timeout(0.01) as stream:
            with pytest.raises(ar.StreamTimeout):
                await stream.take(3)
            device.write(b"\xf0\xf1\xf2")
            await eventually(lambda: source.bytes_read == 3)
            assert bytes(await stream.take(3)) == b"\xf0\xf1\xf2"
        assert open_descriptors() <= before


def test_a_device_that_a_sandbox_forbids_is_told_from_other_refusals(tmp_path):
    refusal = PermissionError(errno.EPERM, "")
    assert "DeviceAllow" in str(explain("/dev/zero", refusal))
    assert "DeviceAllow" not in str(explain(str(tmp_path), refusal))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("missing", "No such file.*check the path"),
        ("dangling", "dangling link to nowhere"),
        ("folder", "Is a directory; name a file"),
    ],
)
async def test_paths_that_cannot_be_read(tmp_path, name, message):
    (tmp_path / "dangling").symlink_to("nowhere")
    (tmp_path / "folder").mkdir()
    for source in adapters.file, adapters.device:
        with pytest.raises(
            ar.SourceError, match=f"^{re.escape(str(tmp_path / name))}: .*{message}"
        ):
            await read_all(source(tmp_path / name))


@pytest.mark.parametrize(
    ("number", "remedy"), [(errno.ENODEV, "no hardware"), (errno.EACCES, "dialout")]
)
def test_remedies_for_errors_that_a_test_cannot_cause(number, remedy):
    message = str(explain("/dev/rng", OSError(number, "")))
    assert message.startswith(f"/dev/rng: {os.strerror(number)}; ")
    assert remedy in message


async def test_a_bad_file_gives_its_good_symbols_first(tmp_path):
    (path := tmp_path / "rolls").write_text("1 2\n3 7 4")
    async with adapters.file(path, adapters.parse_spec("d6")) as stream:
        rolls, error = await collect(stream)
    assert (rolls, type(error)) == ([1, 2, 3], ar.FormatError)
    assert str(error).startswith(f"{path}: line 2, column 3")


async def test_a_failing_command_is_quoted():
    script = "import sys; print('ab', end=''); sys.exit('first\\nno device')"
    async with adapters.command([sys.executable, "-c", script]) as stream:
        data, error = await collect(stream)
    assert bytes(data) == b"ab"
    assert str(error).endswith("exited with status 1: no device")
    with pytest.raises(ar.SourceError, match="no-such-program: No such file"):
        await read_all(adapters.command(["no-such-program"]))
    with pytest.raises(TypeError, match="argv must be a list"):
        adapters.command("infnoise --raw")


async def test_a_command_that_ignores_sigterm_is_killed():
    script = "trap '' TERM; printf '%10d' $$; exec sleep 60"
    async with adapters.command(["sh", "-c", script]) as stream:
        pid = int(bytes(await stream.take(10)))
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)


@every_backend
async def test_a_reset_and_a_refusal():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = server.getsockname()
        async with adapters.tcp(*address) as stream:
            await anyio.wait_readable(server)
            with server.accept()[0] as peer:
                peer.sendall(b"abc")
                assert await stream.receive() == ord("a")
                peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            data, error = await collect(stream)
    assert (bytes(data), type(error)) == (b"bc", ar.SourceError)
    with pytest.raises(ar.SourceError, match=f"tcp:127.0.0.1:{address[1]}: Connection refused"):
        await read_all(adapters.tcp(*address))


async def test_tls_and_stream_readers():
    authority = pytest.importorskip("trustme").CA()
    served, trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").configure_cert(served)
    authority.configure_trust(trusting)

    async def send(_, writer):
        await adapters.write(ar.stream(noise(999)), writer)
        writer.close()

    async with await asyncio.start_server(send, "127.0.0.1", ssl=served) as server:
        address = server.sockets[0].getsockname()
        assert bytes(await read_all(adapters.tcp(*address, tls=trusting))) == noise(999)
        with pytest.raises(ar.SourceError, match="certificate verify failed"):
            await read_all(adapters.tcp(*address, tls=True))
        reader, writer = await asyncio.open_connection(*address, ssl=trusting)
        assert bytes(await read_all(adapters.byte_stream(reader))) == noise(999)
        writer.close()
        await writer.wait_closed()


async def test_reconnection_backs_off_and_gives_up(tmp_path, caplog):
    path, servings = tmp_path / "socket", [b"ab", b"cd"]

    async def serve():
        async with listener:
            for serving in servings:
                async with await listener.accept() as client:
                    await client.send(serving)

    listener = await anyio.create_unix_listener(path)
    stream = adapters.reconnect(
        lambda: adapters.unix(path), attempts=5, delay=0.001, max_delay=0.004
    )
    async with anyio.create_task_group() as group, stream:
        group.start_soon(serve)
        data, error = await collect(stream)
    assert bytes(data) == b"abcd"
    assert "gave up after 5" in str(error)
    assert [record.args[0] for record in caplog.records] == [0.001, 0.001, 0.002, 0.004, 0.004]
    with pytest.raises(ValueError, match="would repeat"):
        adapters.reconnect(lambda: adapters.file(__file__))


async def test_sinks(tmp_path):
    (path := tmp_path / "out").write_bytes(b"older and longer")
    with pytest.raises(ar.SymbolError):
        await adapters.write(ar.stream([999]), path)
    async with adapters.file(path) as own:
        with pytest.raises(ValueError, match="own input"):
            await adapters.write(own, path)
    assert path.read_bytes() == b"older and longer"
    assert await adapters.write(ar.stream(b"ab"), path, "hex") == 2
    assert (path.read_bytes(), is_private(path)) == (b"6162\n", True)
    with pytest.raises(ar.SymbolError):
        await adapters.write(ar.stream([1, 999]), memory := io.BytesIO(), "base64")
    assert memory.getvalue() == b"AQ==\n"
    send, receive = anyio.create_memory_object_stream(1)
    with send, receive:
        await adapters.write(ar.stream([1, 0], ar.uniform("ab")), send, "lines")
        assert receive.receive_nowait() == b"b\na\n"


async def test_too_little_output_does_not_replace_a_file(tmp_path):
    (path := tmp_path / "key").write_bytes(b"older")
    with pytest.raises(ar.Exhausted):
        await adapters.write(ar.stream(b"abc"), path, at_least=4)
    assert path.read_bytes() == b"older"
    assert await adapters.write(ar.stream(b"abcd"), path, at_least=4) == 4


async def test_a_short_write_is_completed():
    read_end, write_end = os.pipe()
    os.set_blocking(write_end, False)
    data, received = noise(300_000), []
    with open(read_end, "rb") as reader:
        async with anyio.create_task_group() as group:
            group.start_soon(anyio.to_thread.run_sync, lambda: received.append(reader.read()))
            with open(write_end, "wb", 0) as unbuffered:
                await adapters.write(ar.stream(data), unbuffered)
    assert received == [data]
