"""A UDP router that drops packets early at random, deciding inside `datagram_received`.

The fuller its queue, the likelier a drop. The demonstration sends bursts faster than the router
forwards them.
"""

import asyncio
from contextlib import closing
from fractions import Fraction

import anyio

import arandom as ar
from arandom import adapters

LOW, HIGH = 8, 40  # queue lengths between which the chance of a drop rises from 0 to 1
HOST = "127.0.0.1"


class Router(asyncio.DatagramProtocol):
    def __init__(self, pool):
        self.pool, self.queue = pool, asyncio.Queue()
        self.dropped = self.longest = 0

    def datagram_received(self, data, address):
        chance = Fraction(max(self.queue.qsize() - LOW, 0), HIGH - LOW)
        try:
            drop = self.pool.bernoulli_nowait(chance)
        except anyio.WouldBlock:
            drop = False  # with no entropy at hand, only a full queue drops
        if drop:
            self.dropped += 1
        else:
            self.queue.put_nowait(data)
            self.longest = max(self.longest, self.queue.qsize())

    async def forward(self, transport, destination):
        while True:
            transport.sendto(await self.queue.get(), destination)
            await asyncio.sleep(0.001)  # the slow link
            self.queue.task_done()


class Sink(asyncio.DatagramProtocol):
    received = 0

    def datagram_received(self, data, address):
        self.received += 1


async def main():
    endpoint = asyncio.get_running_loop().create_datagram_endpoint
    async with ar.Pool(adapters.system()) as pool:
        inbound, router = await endpoint(lambda: Router(pool), (HOST, 0))
        outbound, sink = await endpoint(Sink, (HOST, 0))
        sender, _ = await endpoint(
            asyncio.DatagramProtocol, None, inbound.get_extra_info("sockname")
        )
        with closing(inbound), closing(outbound), closing(sender):
            link = asyncio.create_task(router.forward(inbound, outbound.get_extra_info("sockname")))
            for _ in range(40):
                for _ in range(25):
                    sender.sendto(b"packet")
                await asyncio.sleep(0.005)
            await router.queue.join()
            link.cancel()
    print(f"forwarded {sink.received}, dropped {router.dropped}, longest queue {router.longest}")


if __name__ == "__main__":
    asyncio.run(main())
