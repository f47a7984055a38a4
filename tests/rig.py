"""What the tests of servers and devices work with.

There are ways to wait that load cannot upset, a serial RNG that can fail, on a real pty, a server's
process, and plain clients.

No test may assume that something happens within a fixed time, since the machine may be busy. It
waits for a condition, with `wait_until` or `eventually`. Where time itself is the subject, or where
nothing shows that the server has done all it can, the test runs on the `MOCK_CLOCK`.
"""

import array
import asyncio
import http.client
import os
import queue
import re
import select
import selectors
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress

import anyio
import numpy as np

if sys.platform != "win32":
    import termios
    import tty

BLOCK = 256
# Only a test that fails waits this long. It is half of pytest's limit, so that the wait is named.
DEADLINE_SECONDS = 60
POLL_SECONDS = 0.005


def wait_until(condition):
    """Block until `condition()` is true."""
    deadline = time.monotonic() + DEADLINE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(POLL_SECONDS)


async def eventually(condition):
    """Let other tasks run until `condition()` is true."""
    with anyio.fail_after(DEADLINE_SECONDS):
        while not condition():
            await anyio.sleep(POLL_SECONDS)


def write_all(descriptor, data):
    """A signal can cut a write to a pty short, so one `os.write` would not do."""
    while data:
        data = data[os.write(descriptor, data) :]


class _SkippingSelector(selectors.DefaultSelector):
    """Where the event loop would sleep until its next timer, this moves `now` on instead."""

    now = 0.0

    def select(self, timeout=None):
        if timeout is None:
            return super().select()
        events = super().select(0)
        if not events:
            self.now += timeout
        return events


class MockClockLoop(asyncio.SelectorEventLoop):
    """An event loop whose time passes only when no task can run and no socket is ready.

    So work takes no time, and a sleep ends only after all other tasks have done what they can. It
    suits Unix sockets with both ends in the loop's thread, whose data is there as soon as it is
    sent. It would not wait for another thread or process.
    """

    def __init__(self):
        self._clock = _SkippingSelector()
        super().__init__(self._clock)

    def time(self):
        return self._clock.now

    def skip(self, seconds):
        self._clock.now += seconds


# A value for the fixture `anyio_backend`.
MOCK_CLOCK = ("asyncio", {"loop_factory": MockClockLoop})


async def until_nothing_can_run():
    """Let all other tasks do what they can. This holds only on the mock clock."""
    assert isinstance(asyncio.get_running_loop(), MockClockLoop)
    await anyio.sleep(1e-6)


class Device:
    """Its `mode` is "good", "stuck" or "silent". `good` is all the noise that it has sent."""

    def __init__(self, path, rate=None, mode="good"):
        self.path, self.mode, self.good = str(path), mode, bytearray()
        self._rate, self._generator, self._thread = rate, np.random.default_rng(0), None
        self._recording = threading.Lock()  # a reader may have a block before it is in `good`

    def plug(self):
        self._master, self._slave = os.openpty()
        self._set_mode()
        os.set_blocking(self._master, False)
        os.symlink(os.ttyname(self._slave), self.path)
        self._thread = threading.Thread(target=self._feed, daemon=True)
        self._thread.start()

    def _set_mode(self):
        tty.setraw(self._slave)

    def unplug(self):
        if thread := self._thread:
            self._thread = None
            thread.join()
            os.unlink(self.path)
            os.close(self._master)
            os.close(self._slave)

    def _feed(self):
        due = 0
        while self._thread:
            time.sleep(max(due - time.monotonic(), 0.005 * (self.mode == "silent")))
            if select.select([], [self._master], [], 0.01)[1] and (mode := self.mode) != "silent":
                block = self._generator.bytes(BLOCK) if mode == "good" else b"\x55" * BLOCK
                with suppress(BlockingIOError), self._recording:
                    self.good += block[: os.write(self._master, block) * (mode == "good")]
                due = max(due, time.monotonic() - 0.01) + BLOCK / self._rate if self._rate else 0

    def has_made(self, output):
        """Whether `output` is stretches of its noise, in order, with no byte twice."""
        with self._recording:
            whole = bytes(self.good)
        good, place, done = np.frombuffer(whole, np.uint8), 0, 0
        while done + 8 <= len(output):
            if (place := whole.find(output[done : done + 8], place)) < 0:
                return False
            ours = np.frombuffer(output[done : done + min(1 << 16, len(good) - place)], np.uint8)
            same = int(np.append(ours == good[place : place + len(ours)], False).argmin())
            place, done = place + same, done + same
        return True

    def __enter__(self):
        self.plug()
        return self

    def __exit__(self, *_):
        self.unplug()


BOOT_JUNK = b"\xfe\x00\xe4\x8c\x9c\x03l\x80\r\n\r\n\xe4\x8c\x00\x9c\r\nNoise v1.2 ready\r\n"
GARBLED_LINES = (b"5\xff1\r\n", b"509514\r\n", b"\x00\x00\r\n", b"brownout\r\n")


class Board(Device):
    """Prints the readings of a 10-bit ADC at `rate` bytes a second, and never waits for a reader.

    What the pty has no room for is lost, in mid-line too. It prints `BOOT_JUNK` each time that
    its port is opened, as a board does that resets then. One line in
    `lines_per_bad` is garbled. `readings` are all its good ones, and not those of a stuck spell.
    """

    def __init__(self, path, rate=11_520, mode="good", lines_per_bad=None):
        super().__init__(path, rate, mode)
        self.readings = array.array("H")
        self.bad_lines = 0
        self.lost_bytes = 0
        self._lines_per_bad = lines_per_bad

    def _set_mode(self):
        """A reader's raw mode clears IXANY, which so shows whether the port is open."""
        super()._set_mode()
        mode = termios.tcgetattr(self._slave)
        mode[0] |= termios.IXANY
        termios.tcsetattr(self._slave, termios.TCSANOW, mode)

    def _feed(self):
        has_booted = False
        due = time.monotonic()  # It has printed all that it should have until then.
        while self._thread:
            time.sleep(0.005)
            now = time.monotonic()
            is_open = not termios.tcgetattr(self._slave)[0] & termios.IXANY
            has_booted = has_booted and is_open
            if self.mode == "silent" or not is_open:
                due = now
                continue
            due = max(due, now - 0.05)
            count = max(int((now - due) * self._rate / len(b"512\r\n")), 0)
            data = self._lines(count) if has_booted else BOOT_JUNK
            has_booted = True
            due += len(data) / self._rate
            written = 0
            with suppress(BlockingIOError):
                written = os.write(self._master, data)
            self.lost_bytes += len(data) - written

    def draw(self, count):
        return np.rint(self._generator.normal(512, 12, count)).astype(int)

    def _lines(self, count):
        if self.mode == "stuck":
            return b"512\r\n" * count
        lines = []
        for reading in self.draw(count).tolist():
            self.readings.append(reading)
            lines.append(b"%d\r\n" % reading)
            if self._lines_per_bad and len(self.readings) % self._lines_per_bad == 0:
                lines.append(GARBLED_LINES[self.bad_lines % len(GARBLED_LINES)])
                self.bad_lines += 1
        return b"".join(lines)


def count_gaps(found, printed):
    """How many stretches of `printed` are missing from `found`. It fails at any other reading."""
    text = "".join(map(chr, printed))
    wanted = "".join(map(chr, found))
    place = text.index(wanted[:12])
    gaps = 0
    for index, reading in enumerate(wanted):
        if text[place : place + 1] != reading:
            place = text.index(wanted[index : index + 12], place)
            gaps += 1
        place += 1
    return gaps


class Served(subprocess.Popen):
    """`arandom serve`, whose standard error is collected in `log`."""

    def __init__(self, *arguments, prefix=(), program=("-m", "arandom"), **options):
        command = [*prefix, sys.executable, *program, "serve", *map(str, arguments)]
        super().__init__(command, stderr=subprocess.PIPE, text=True, **options)
        self.log, self._lines = "", queue.Queue()
        self._reader = threading.Thread(target=self._collect)
        self._reader.start()

    def _collect(self):
        for line in self.stderr:
            self.log += line
            self._lines.put(line)
        self._lines.put(None)

    def says(self, text):
        """The next line that has `text` in it."""
        while True:
            line = self._lines.get(timeout=DEADLINE_SECONDS)
            assert line is not None, self.log
            if text in line:
                return line

    def finish(self):
        status = self.wait(DEADLINE_SECONDS)
        self._reader.join()
        assert "Traceback" not in self.log, self.log
        return status

    def __exit__(self, *failure):
        self.terminate()
        self.finish()
        super().__exit__(*failure)


@contextmanager
def serving(path, *arguments, **options):
    with Served("--listen", f"unix:{path}", *arguments, **options) as server:
        server.says("listening on")
        yield server


def connect(path):
    client = socket.socket(socket.AF_UNIX)
    client.settimeout(DEADLINE_SECONDS)
    client.connect(str(path))
    return client


def read(client, count):
    """Fewer only if the server closes."""
    data = b""
    while len(data) < count and (part := client.recv(count - len(data))):
        data += part
    return data


def ask(client, count):
    """Over EGD."""
    client.sendall(bytes([2, 255] * (count // 255) + [2, count % 255]))
    return read(client, count)


def scrape(port):
    """The metrics of a server."""
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", "/metrics")
        text = connection.getresponse().read().decode()
    return {name: float(value) for name, value in re.findall(r"^arandom_(\S+) (.*)", text, re.M)}
