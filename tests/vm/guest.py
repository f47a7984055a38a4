"""A Debian guest under QEMU, in pure emulation and with no network, and the devices that it has.

Its /dev/hwrng and its board are threads of this process, which make seeded noise. Nothing leads
from the guest to this machine's own generator.
"""

import json
import random
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress

# Only a test that fails waits this long.
DEADLINE_SECONDS = 300


def listen(path):
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(path))
    listener.listen()
    listener.settimeout(DEADLINE_SECONDS)
    return listener


class Generator(threading.Thread):
    """Answers QEMU's requests, which are those of EGD, for as long as `works` is set."""

    def __init__(self, connection):
        super().__init__(daemon=True)
        self._connection = connection
        self.works = threading.Event()
        self.works.set()
        self.start()

    def run(self):
        noise = random.Random(1)
        with suppress(OSError), self._connection.makefile("rb") as requests:
            while len(request := requests.read(2)) == 2:
                self.works.wait()
                self._connection.sendall(noise.randbytes(request[1]))


class Board(threading.Thread):
    """Prints readings until it is unplugged. `received` is all that the guest has sent to it."""

    def __init__(self, connection, seed):
        super().__init__(daemon=True)
        self.is_stuck = False
        self.received = b""
        self._connection = connection
        self._noise = random.Random(seed)
        connection.setblocking(False)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2048)
        self.start()

    def run(self):
        with self._connection, suppress(ConnectionError):
            while True:
                time.sleep(0.05)
                with suppress(BlockingIOError):  # QEMU would freeze if this were not read.
                    self.received += self._connection.recv(1 << 16)
                with suppress(BlockingIOError):
                    self._connection.send(b"".join(self._line() for _ in range(115)))

    def _line(self):
        return b"%d\r\n" % (512 if self.is_stuck else round(self._noise.gauss(512, 12)))


class Guest(ExitStack):
    """Boots the disk that build.sh has made in `built`, and leaves that as it is."""

    def __init__(self, built, scratch):
        super().__init__()
        self._built = built
        self._scratch = scratch
        self._plugs = 0

    def __enter__(self):
        with ExitStack() as stack:
            names = "agent", "monitor", "rng", "board"
            listeners = {name: stack.enter_context(listen(self._scratch / name)) for name in names}
            qemu = stack.enter_context(subprocess.Popen(self._command()))
            stack.callback(qemu.kill)
            agent, monitor, rng = (stack.enter_context(listeners[x].accept()[0]) for x in names[:3])
            agent.settimeout(DEADLINE_SECONDS)
            self._agent = stack.enter_context(agent.makefile("rw"))
            self._monitor = stack.enter_context(monitor.makefile("rw"))
            self._boards = listeners["board"]
            self.generator = Generator(rng)
            self._tell_qemu("qmp_capabilities")
            self._wait_for_boot()
            self.push(stack.pop_all())
        return self

    def _command(self):
        built, scratch = self._built, self._scratch
        settings = [
            ("accel", "tcg"),
            ("cpu", "Nehalem"),  # NumPy needs more instructions than the default processor has.
            ("m", 1024),
            ("display", "none"),
            ("kernel", built / "vmlinuz"),
            ("initrd", built / "initrd"),
            ("append", "root=/dev/vda rw console=ttyS0 mitigations=off"),
            ("drive", f"file={built / 'disk.img'},format=raw,if=virtio,snapshot=on"),
            ("serial", f"file:{built / 'console.log'}"),
            ("serial", f"unix:{scratch / 'agent'}"),
            ("qmp", f"unix:{scratch / 'monitor'}"),
            ("chardev", f"socket,id=rng,path={scratch / 'rng'}"),
            ("object", "rng-egd,id=rng,chardev=rng"),
            ("device", "virtio-rng-pci,rng=rng"),
            ("device", "qemu-xhci"),
        ]
        flags = [word for name, value in settings for word in (f"-{name}", str(value))]
        return ["qemu-system-x86_64", "-nodefaults", "-nic", "none", *flags]

    def _wait_for_boot(self):
        while '"ready"' not in (line := self._agent.readline()):
            assert line, "QEMU has ended"

    def _tell_qemu(self, command, **arguments):
        print(
            json.dumps({"execute": command, "arguments": arguments}), file=self._monitor, flush=True
        )
        while "return" not in (reply := json.loads(self._monitor.readline())):
            assert "error" not in reply, reply

    def attempt(self, script):
        """The exit status of a script that runs as root, and its output with its errors."""
        print(json.dumps(script), file=self._agent, flush=True)
        return json.loads(self._agent.readline())

    def run(self, script):
        status, output = self.attempt(script)
        assert status == 0, f"{script}\n{output}"
        return output.strip()

    def wait_for(self, text, script):
        """Run the script until its output has the text in it, and return that output."""
        deadline = time.monotonic() + DEADLINE_SECONDS
        while text not in (output := self.attempt(script)[1]):
            assert time.monotonic() < deadline, f"{script} never said {text!r}, only {output!r}"
            time.sleep(0.3)
        return output

    def reboot(self):
        self.run(
            "systemd-run --quiet --on-active=1 --timer-property=AccuracySec=1s systemctl reboot"
        )
        self._wait_for_boot()

    def plug(self):
        self._plugs += 1
        line = f"line{self._plugs}"
        address = {"type": "unix", "data": {"path": str(self._scratch / "board")}}
        backend = {"type": "socket", "data": {"addr": address, "server": False}}
        self._tell_qemu("chardev-add", id=line, backend=backend)
        self.board = Board(self._boards.accept()[0], seed=self._plugs)
        self._tell_qemu("device_add", driver="usb-serial", id="board", chardev=line, serial="ARB1")
        self.wait_for("ARB1", "ls /dev/serial/by-id")

    def unplug(self):
        self._tell_qemu("device_del", id="board")
        self.wait_for("No such file", "ls /dev/serial/by-id")
        self._tell_qemu("chardev-remove", id=f"line{self._plugs}")
