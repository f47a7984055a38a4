"""A server with 64 descriptors, under crowds of bad clients, on a device that stalls.

No device of a test machine blocks for ever as a stalled /dev/hwrng does. So the server is told that
it cannot poll a FIFO, and reads that in just the same way. `make test-vm` has the real thing.
"""

import os
import re
import select
import socket
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rig import DEADLINE_SECONDS, ask, connect, read, scrape, serving, wait_until

if sys.platform != "win32":
    import fcntl

DESCRIPTORS = 64
CROWD = 100
WITHOUT_POLLING = """
from arandom.adapters.sources import _descriptors
_descriptors._can_wait_for = lambda descriptor: False
from arandom.__main__ import main
main()
"""
# What each kind of bad client sends, and whether it then shuts its sending side down.
BAD_CLIENTS = [
    (b"", False),
    (b"\2", False),
    (b"\2\x10", True),
    (b"\2\xff" * 20_000, False),
    (b"\4", True),
]


class Footprint(NamedTuple):
    threads: int
    descriptors: int
    megabytes: float


def footprint(process):
    status = Path(f"/proc/{process}/status").read_text()
    threads, kilobytes = (int(re.search(rf"{x}:\s*(\d+)", status)[1]) for x in ("Threads", "VmRSS"))
    return Footprint(threads, len(os.listdir(f"/proc/{process}/fd")), kilobytes / 1024)


class Fifo(threading.Thread):
    """Holds at most a few kB of seeded noise, and gets no more unless `works` is set."""

    def __init__(self, path):
        super().__init__(daemon=True)
        os.mkfifo(path)
        self._descriptor = os.open(path, os.O_RDWR)
        self._has_ended = False
        self.works = threading.Event()

    def run(self):
        noise = np.random.default_rng(0)
        while self.works.wait() and not self._has_ended:
            os.write(self._descriptor, noise.bytes(512))

    def __enter__(self):
        fcntl.fcntl(self._descriptor, fcntl.F_SETPIPE_SZ, 4096)
        self.works.set()
        self.start()
        return self

    def __exit__(self, *_):
        self._has_ended = True
        self.works.set()
        if select.select([self._descriptor], [], [], 0)[0]:
            os.read(self._descriptor, 4096)  # That ends a write which waits for room.
        self.join()
        os.close(self._descriptor)


class CrowdSoak(ExitStack):
    """`output` is all that the one good client has got, over the one connection that it keeps."""

    def __init__(self, folder):
        super().__init__()
        self._path = f"{folder}/s"
        self._device_path = f"{folder}/rng"
        self.output = b""

    def __enter__(self):
        self._device = self.enter_context(Fifo(self._device_path))
        options = "--protocol", "egd", "--reconnect", "--timeout", 0.1, "--metrics", 0
        limit = "sh", "-c", f'ulimit -n {DESCRIPTORS}; exec "$@"', "sh"
        self.server = self.enter_context(
            serving(
                self._path,
                self._device_path,
                *options,
                prefix=limit,
                program=("-c", WITHOUT_POLLING),
            )
        )
        self._port = int(self.server.says("metrics on").split(":")[-1])
        self._good = self.enter_context(connect(self._path))
        return self

    def figures(self):
        return scrape(self._port)

    def _is_answered(self):
        """The request for the process id needs nothing of the device."""
        self._good.sendall(b"\4")
        return int(read(self._good, read(self._good, 1)[0])) == self.server.pid

    def _crowd(self):
        with ExitStack() as clients:
            for number in range(CROWD):
                sent, shuts_down = BAD_CLIENTS[number % len(BAD_CLIENTS)]
                client = clients.enter_context(connect(self._path))
                with suppress(OSError):  # Those that find no place are disconnected.
                    client.sendall(sent)
                    if shuts_down:
                        client.shutdown(socket.SHUT_WR)
                if number % 5 == 0:
                    address = "127.0.0.1", self._port
                    clients.enter_context(socket.create_connection(address, DEADLINE_SECONDS))
            return clients.pop_all()

    def one_round(self):
        """Returns the server's footprint when the device is stalled and the crowd has left."""

        def timeouts():
            return self.figures()['source_failures_total{cause="timeout"}']

        refused = self.figures()["clients_refused_total"]
        with self._crowd():
            self.output += ask(self._good, 2000)
            assert self.figures()["clients_refused_total"] > refused
            self._device.works.clear()
            earlier = timeouts()
            wait_until(lambda: self._is_answered() and timeouts() >= earlier + 3)
        wait_until(lambda: self._is_answered() and self.figures()["clients"] == 1)
        # An opening has two descriptors, and the least of several looks is one between openings.
        looks = [footprint(self.server.pid)]
        earlier = timeouts()
        wait_until(lambda: timeouts() > earlier)
        wait_until(lambda: looks.append(footprint(self.server.pid)) or len(looks) > 10)
        with self._crowd():  # The device must be opened again while the crowd is there.
            self._device.works.set()
            self.output += ask(self._good, 2000)
        wait_until(lambda: self.figures()["clients"] == 1)
        return Footprint(*map(min, zip(*looks, strict=True)))
