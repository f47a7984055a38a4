"""Rolls dice from a hardware RNG, and falls back to a simulated one on a pty.

    python examples/hardware_reader.py [DEVICE]

The simulated device sends correlated bits, as real noise sources do. They are pseudo-random.
"""

import os
import random
import sys
import tty

import anyio

import arandom as ar
from arandom import adapters


async def simulate(terminal):
    """Each bit repeats the one before it four times in five."""
    generator, bit = random.Random(), 0
    while True:
        byte = 0
        for _ in range(8):
            bit ^= generator.random() < 0.2
            byte = byte << 1 | bit
        await anyio.wait_writable(terminal)
        os.write(terminal, bytes([byte]))


def fair_bits(path):
    """Each device is checked and extracted by itself, since no two have the same chain."""
    noise = adapters.device(path, model=ar.Markov(2, order=4))
    return noise | ar.timeout(2) | ar.health() | ar.to(ar.uniform(2))


async def main(path):
    controller, port = os.openpty()
    tty.setraw(port)
    os.set_blocking(controller, False)
    bits = ar.fallback(fair_bits(path), fair_bits(os.ttyname(port)))  # logs why it switched
    async with anyio.create_task_group() as group, bits | ar.to(ar.uniform(range(1, 7))) as dice:
        group.start_soon(simulate, controller)
        print(*await dice.take(20))
        group.cancel_scope.cancel()


if __name__ == "__main__":
    anyio.run(main, sys.argv[1] if len(sys.argv) > 1 else "/dev/ttyACM0")
