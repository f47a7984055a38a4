"""How long `ar.verify` takes to decide protocols, with its default arguments."""

import random
import time

from timing import heading, row

import arandom as ar
from arandom import protocols

STATES = 1000


class Table(ar.Protocol):
    """A protocol whose state is a row of `moves`, which has an entry for each input symbol."""

    start = 0

    def __init__(self, source, target, moves):
        self.source, self.target, self.moves = source, target, moves

    def step(self, state, symbol):
        return self.moves[state][symbol]


def late_fault():
    """It copies its input, but for each thousandth bit."""
    moves = [[(state + 1, (bit,)) for bit in (0, 1)] for state in range(STATES - 1)]
    return Table(ar.uniform(2), ar.uniform(2), [*moves, [(0, (0,))] * 2])


def tangled(d, with_fault=False):
    """A rejection sampler for a coin, whose state wanders at random and has no bearing on it."""
    generator = random.Random(0)
    words = [(0,), (1,), *[()] * (d - 2)]
    moves = [[(generator.randrange(STATES), word) for word in words] for _ in range(STATES)]
    if with_fault:
        moves[-1][0] = (0, (1,))
    return Table(ar.uniform(d), ar.uniform(2), moves)


def count_states(protocol):
    states = [protocol.start]
    seen = set(states)
    for state in states:
        new = {protocol.step(state, x)[0] for x in range(protocol.source.size)} - seen
        seen |= new
        states += new
    return len(states)


CASES = {
    "a wrong thousandth bit": late_fault(),
    "a random table, of 16 symbols": tangled(16),
    "the same with one wrong entry": tangled(16, with_fault=True),
    "a random table, of 256 symbols": tangled(256),
    "that too with one wrong entry": tangled(256, with_fault=True),
} | {
    f"`{protocol}`": protocol
    for protocol in [
        protocols.UniformToUniform(3, 2, 7),
        protocols.UniformToRational([1, 2], 7),
        protocols.ArbitraryToUniform(2, 2, 10),
        protocols.CoinToUniform(3, 8),
        protocols.Recycler(2, [1, 2], 8),
        protocols.Eager(ar.Biased(2), 20),
        protocols.Peres(10),
        protocols.TwoLevel(2, 2, 3, 3),
        protocols.MarkovToUniform(2, 2, 1, 4),
    ]
}

if __name__ == "__main__":
    heading("Protocol", "States", "Outcome", "Seconds")
    for name, protocol in CASES.items():
        began = time.perf_counter()
        result = ar.verify(protocol)
        seconds = time.perf_counter() - began
        outcome = "proved" if result.proved else "refuted" if result.counterexample else "searched"
        row(name, f"{count_states(protocol):,}", outcome, f"{seconds:.1f}")
