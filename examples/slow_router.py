"""An experiment: a UDP router draws from a slow random device, which stalls for three seconds.

python slow_router.py [--reserve BYTES] [--spare] [--plot FILE]
"""

import argparse
import asyncio
import os
import socket
from collections import Counter
from contextlib import closing

import anyio

import arandom as ar
from arandom import adapters

HOST = "127.0.0.1"
BACKENDS = ar.Weights({"a": 5, "b": 7, "c": 12})

# Time passes in ticks of 10 ms. The device gives 3,000 bytes a second, and 3,000 packets come.
TICK_SECONDS = 0.01
BYTES_A_TICK = 30
PACKETS_A_TICK = 30
TICKS = 500
STALL = range(50, 350)


class Router(asyncio.DatagramProtocol):
    def __init__(self, pool):
        self.pool = pool
        self.counts = Counter()

    def datagram_received(self, data, address):
        try:
            backend = self.pool.choice_nowait(BACKENDS)
        except anyio.WouldBlock:
            self.counts["dropped"] += 1
        else:
            self.counts[backend] += 1  # A real router would send the packet on.


class SlowDevice:
    is_stalled = False

    async def __aiter__(self):
        while True:
            await asyncio.sleep(TICK_SECONDS)
            if not self.is_stalled:
                yield os.urandom(BYTES_A_TICK)


async def send_packets(router, device):
    """Run the experiment, and return the bytes in reserve and the drops so far at each tick."""
    listen = asyncio.get_running_loop().create_datagram_endpoint
    transport, _ = await listen(lambda: router, (HOST, 0))
    history = []
    with closing(transport), socket.socket(type=socket.SOCK_DGRAM) as sender:
        for tick in range(TICKS):
            device.is_stalled = tick in STALL
            for _ in range(PACKETS_A_TICK):
                sender.sendto(b"packet", transport.get_extra_info("sockname"))
            await asyncio.sleep(TICK_SECONDS)
            while router.counts.total() < (tick + 1) * PACKETS_A_TICK:
                await asyncio.sleep(0)  # A busy machine needs longer than a tick.
            history.append((router.pool.stats.buffered, router.counts["dropped"]))
    return history


def plot(history, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 2.6), layout="constrained")
    seconds = [tick * TICK_SECONDS for tick in range(TICKS)]
    curves = zip(*history, strict=True)
    titles = "bytes in the reserve", "packets dropped so far"
    for axes, curve, title in zip(figure.subplots(1, 2), curves, titles, strict=True):
        axes.plot(seconds, curve)
        axes.axvspan(seconds[STALL.start], seconds[STALL.stop], color="grey", alpha=0.2)
        axes.set(title=title, xlabel="seconds (the device stalls in the grey)")
        top = max(*curve, 10)
        axes.set_ylim(-0.05 * top, 1.05 * top)
    figure.savefig(path)


async def main(options):
    device = SlowDevice()
    stream = ar.stream(device) | ar.health()
    spare = adapters.system() if options.spare else None
    async with ar.Pool(stream, reserve=options.reserve, spare=spare) as pool:
        await pool.ready()
        router = Router(pool)
        history = await send_packets(router, device)
        stats = pool.stats
    print("routed:", ", ".join(f"{router.counts[name]} to {name}" for name in BACKENDS))
    print("dropped:", router.counts["dropped"])
    print(f"bits a packet: {stats.entropy_delivered / stats.delivered:.2f}")
    print(f"bits from the spare: {stats.entropy_from_spare:.0f}")
    if options.plot:
        plot(history, options.plot)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--reserve", type=int, help="how many bytes the pool keeps ready")
    parser.add_argument("--spare", action="store_true", help="fall back on the system's entropy")
    parser.add_argument("--plot", help="a picture to write, such as run.png")
    asyncio.run(main(parser.parse_args()))
