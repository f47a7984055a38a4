"""A UDP proxy that impairs a link as a network emulator does, with every draw from one pool.

    python examples/packet_loss.py                    # a demonstration, which sends to itself
    python examples/packet_loss.py PORT SERVER_PORT   # from PORT to a server on this machine

Packets on their way to the server meet three impairments. Replies go back unharmed, to whoever sent
the latest packet.

- **Bursts of loss**, by the Gilbert-Elliott model. The link is good or bad, and mostly stays so
  from one packet to the next. Each state loses packets at its own rate. The pair of the link's
  state and the packet's fate is a Markov chain.
- **Cross traffic.** In each tick, a Poisson count of other people's packets joins the link's queue.
- **Jitter.** The delay after the queue varies by a discrete Gaussian, so packets may be reordered.
"""

import asyncio
import statistics
import sys
from contextlib import closing
from fractions import Fraction
from itertools import groupby, product

import arandom as ar
from arandom import adapters

HOST = "127.0.0.1"
# The chance that the link changes its state before a packet, and that a packet is then lost.
CHANGES = {"good": Fraction(1, 100), "bad": Fraction(1, 4)}
LOSES = {"good": Fraction(1, 1000), "bad": Fraction(4, 5)}
DELAY_MS = 20
JITTER_MS = ar.discrete_gaussian(3, limit=DELAY_MS)  # The limit keeps a delay from being negative.
TICK_SECONDS = 0.01
CROSS_TRAFFIC = ar.poisson(20)  # packets in a tick
SECONDS_A_PACKET = 0.0001  # The link carries 100 packets in a tick.
LONGEST_QUEUE_SECONDS = 0.1
DEMONSTRATED_PACKETS = 10_000


def next_packet(state):
    """The distribution of the link's next state, and of whether it then loses the packet."""
    chances = {}
    for next_state, is_lost in product(CHANGES, (False, True)):
        to_get_there = 1 - CHANGES[state] if next_state == state else CHANGES[state]
        of_the_fate = LOSES[next_state] if is_lost else 1 - LOSES[next_state]
        chances[next_state, is_lost] = to_get_there * of_the_fate
    return ar.Distribution(chances)


NEXT_PACKET = {state: next_packet(state) for state in CHANGES}


class Proxy(asyncio.DatagramProtocol):
    """Its pool reads the system's entropy, so a draw in a callback never has to wait."""

    def __init__(self, pool, server):
        self.pool = pool
        self.server = server
        self.client = None
        self.loop = asyncio.get_running_loop()
        self.state = "good"
        self.idle_at = 0  # when the link will have sent all that is in its queue

    def connection_made(self, transport):
        self.transport = transport
        self.tick(self.loop.time())

    def tick(self, now):
        if not self.transport.is_closing():
            self.enqueue(self.pool.choice_nowait(CROSS_TRAFFIC))
            self.loop.call_at(now + TICK_SECONDS, self.tick, now + TICK_SECONDS)

    def deliver(self, data):
        if not self.transport.is_closing():
            self.transport.sendto(data, self.server)

    def enqueue(self, packets):
        """Put packets into the link's queue. False if that is full, which drops them."""
        now = self.loop.time()
        if self.idle_at > now + LONGEST_QUEUE_SECONDS:
            return False
        self.idle_at = max(self.idle_at, now) + packets * SECONDS_A_PACKET
        return True

    def datagram_received(self, data, sender):
        if sender == self.server:
            if self.client:
                self.transport.sendto(data, self.client)
            return
        self.client = sender
        self.state, is_lost = self.pool.choice_nowait(NEXT_PACKET[self.state])
        if not is_lost and self.enqueue(1):
            delay_ms = DELAY_MS + self.pool.choice_nowait(JITTER_MS)
            arrival = self.idle_at + delay_ms / 1000
            self.loop.call_at(arrival, self.deliver, data)


class Recorder(asyncio.DatagramProtocol):
    """The demonstration's server, which notes when each numbered packet arrives."""

    def __init__(self):
        self.arrivals = {}

    def datagram_received(self, data, sender):
        self.arrivals[int(data)] = asyncio.get_running_loop().time()


async def demonstrate(pool):
    loop = asyncio.get_running_loop()
    endpoint = loop.create_datagram_endpoint
    server, recorder = await endpoint(Recorder, (HOST, 0))
    proxy, _ = await endpoint(lambda: Proxy(pool, server.get_extra_info("sockname")), (HOST, 0))
    client, _ = await endpoint(asyncio.DatagramProtocol, None, proxy.get_extra_info("sockname"))
    departures = []
    with closing(server), closing(proxy), closing(client):
        for number in range(DEMONSTRATED_PACKETS):
            departures.append(loop.time())
            client.sendto(b"%d" % number)
            # Each turn of the loop reads one packet, so no socket's buffer overflows.
            await asyncio.sleep(0 if number % 5 else 0.001)
        await asyncio.sleep(0.3)
    report(departures, recorder.arrivals, pool.stats)


def report(departures, arrivals, stats):
    fates = [number not in arrivals for number in range(len(departures))]
    bursts = [len(list(run)) for is_lost, run in groupby(fates) if is_lost]
    delays = [1000 * (arrival - departures[number]) for number, arrival in arrivals.items()]
    print(f"lost {sum(fates) / len(fates):.2%} of {len(fates):,} packets")
    print(f"in {len(bursts):,} bursts of {statistics.mean(bursts):.1f} packets on average")
    print(f"delay {statistics.mean(delays):.1f} ms, give or take {statistics.stdev(delays):.1f}")
    print(f"spent {stats.entropy_delivered / len(fates):.1f} bits a packet")


async def serve(pool, port, server_port):
    endpoint = asyncio.get_running_loop().create_datagram_endpoint
    proxy, _ = await endpoint(lambda: Proxy(pool, (HOST, server_port)), (HOST, port))
    with closing(proxy):
        _, port = proxy.get_extra_info("sockname")
        print(f"forwarding from port {port} to {server_port}", flush=True)
        await asyncio.Future()


async def main(ports):
    async with ar.Pool(adapters.system()) as pool:
        await (serve(pool, *ports) if ports else demonstrate(pool))


if __name__ == "__main__":
    ports = [int(word) for word in sys.argv[1:] if word.isdecimal() and int(word) < 65536]
    if len(ports) != len(sys.argv) - 1 or len(ports) not in (0, 2):
        sys.exit("usage: packet_loss.py [PORT SERVER_PORT]")
    try:
        asyncio.run(main(ports))
    except OSError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        pass
