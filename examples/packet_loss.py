"""Drops packets in bursts, by the Gilbert-Elliott model, as a network emulator does.

A link is either good or bad, and keeps its state from one packet to the next with a high chance.
Each state loses packets at its own rate. Whether a packet is lost is no Markov chain by itself, but
the pair of the link's state and the packet's fate is one.
"""

import asyncio
from fractions import Fraction
from itertools import groupby, product

import arandom as ar
from arandom import adapters

PACKETS = 1_000_000
# The chance that the link changes its state before a packet, and that a packet is then lost.
CHANGES = {"good": Fraction(1, 100), "bad": Fraction(1, 4)}
LOSES = {"good": Fraction(1, 1000), "bad": Fraction(4, 5)}


def chance(state, next_state, is_lost):
    to_get_there = 1 - CHANGES[state] if next_state == state else CHANGES[state]
    of_the_fate = LOSES[next_state] if is_lost else 1 - LOSES[next_state]
    return to_get_there * of_the_fate


def gilbert_elliott():
    labels = list(product(CHANGES, (False, True)))
    rows = {(state, lost): {x: chance(state, *x) for x in labels} for state, lost in labels}
    return ar.MarkovChain(rows, start=("good", False))


async def main():
    link = gilbert_elliott()
    async with adapters.system() | ar.health() | ar.to(link) as packets:
        fates = [is_lost for _, is_lost in await packets.take(PACKETS)]
        spent = packets.stats.entropy_delivered

    bursts = [len(list(run)) for is_lost, run in groupby(fates) if is_lost]
    shares = zip(link.labels, link.stationary.probabilities, strict=True)
    expected = sum(share for (_, is_lost), share in shares if is_lost)
    print(f"lost {sum(bursts) / PACKETS:.2%} of the packets; in the long run {float(expected):.2%}")
    print(f"in {len(bursts):,} bursts of {sum(bursts) / len(bursts):.1f} packets on average")
    print(f"spent {spent / PACKETS:.3f} bits a packet; the entropy rate is {link.entropy:.3f}")


asyncio.run(main())
