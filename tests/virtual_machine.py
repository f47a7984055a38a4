"""A virtio RNG in real QEMU, driven through its qtest commands in place of a guest."""

import struct
import subprocess
import time

QEMU = "qemu-system-x86_64"
SLOT, PORTS = 5, 0xD000
QUEUE, DATA = 0x40_0000, 0x50_0000
# Registers of a legacy virtio device, from the virtio specification.
QUEUE_PAGE, QUEUE_SIZE, NOTIFY, STATUS = (PORTS + offset for offset in (8, 12, 16, 18))
DRIVER, DRIVER_OK, DEVICE_WRITES = 3, 7, 2


class Machine(subprocess.Popen):
    def __init__(self, folder, socket):
        (folder / "halt.rom").write_bytes(b"\xf4" * 2**16)
        settings = {
            "bios": folder / "halt.rom",
            "accel": "tcg",
            "m": 8,
            "display": "none",
            "qtest": "stdio",
            "qtest-log": folder / "qtest.log",
            "chardev": f"socket,id=egd,path={socket}",
            "object": "rng-egd,id=rng,chardev=egd",
            "device": f"virtio-rng-pci,rng=rng,addr={SLOT},disable-modern=on",
        }
        flags = [word for name, value in settings.items() for word in (f"-{name}", str(value))]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        super().__init__([QEMU, "-nodefaults", *flags], text=True, bufsize=1, **pipes)
        self._configure(0x10, PORTS)
        self._configure(0x04, 0b101)
        self._do("outb", STATUS, DRIVER)
        self._offered = QUEUE + 16 * self._do("inw", QUEUE_SIZE)
        self._do("outl", QUEUE_PAGE, QUEUE // 4096)
        self._do("outb", STATUS, DRIVER_OK)
        self._requests = self._size = 0

    def _do(self, *words):
        self.stdin.write(" ".join(map(str, words)) + "\n")
        status, *value = self.stdout.readline().split()
        assert status == "OK"
        return int(value[0], 16) if value else None

    def _configure(self, register, value):
        self._do("outl", 0xCF8, 1 << 31 | SLOT << 11 | register)
        self._do("outl", 0xCFC, value)

    def request(self, size):
        descriptor = struct.pack("<QIHH", DATA, size, DEVICE_WRITES, 0)
        self._requests, self._size = self._requests + 1, size
        self._do("write", QUEUE, len(descriptor), "0x" + descriptor.hex())
        self._do("writew", self._offered + 2, self._requests)
        self._do("outw", NOTIFY, 0)

    @property
    def is_answered(self):
        return self._do("readw", QUEUE + 4096 + 2) == self._requests

    def answer(self):
        while not self.is_answered:
            time.sleep(0.005)
        return self._do("read", DATA, self._size).to_bytes(self._size)

    def __exit__(self, *failure):
        self.kill()
        super().__exit__(*failure)
