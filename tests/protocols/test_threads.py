"""Threads that share a protocol, whose tables are built while they all run it."""

import pickle
import random
import time

import pytest

import arandom as ar
from arandom import protocols
from threads import THREADS, in_threads

BITS = random.Random(1).choices([0, 1], k=3000)


def growing():
    for k in range(2, 200):
        time.sleep(0.0001)  # Another thread comes for the same component meanwhile.
        yield protocols.UniformToUniform(2, 3, k)


BURSTS = {"a": {"a": 9, "b": 1}, "b": {"a": 1, "b": 2}}
MAKERS = {
    "weights": lambda: ar.convert(ar.uniform(2), ar.Distribution([5, 7, 12])),
    "floats": lambda: ar.convert(ar.uniform(2), ar.Distribution([0.1, 0.2, 1e-30])),
    "count": lambda: ar.convert(ar.uniform(2), ar.poisson(7)),
    "chain": lambda: ar.convert(ar.uniform(2), ar.MarkovChain(BURSTS, "a")),
    "biased": lambda: ar.convert(ar.Biased(2), ar.uniform(6)),
    "markov": lambda: ar.convert(ar.Markov(2, 1), ar.uniform(2)),
    "eager": lambda: protocols.Eager(ar.Biased(2)),
    "hashed": lambda: ar.convert(ar.MinEntropy(2, 0.9), ar.uniform(256)),
    "arbitrary": lambda: protocols.UniformToArbitrary(4, ar.Distribution([1, 2, 4]), 3),
    "interval": lambda: protocols.Interval(ar.Distribution([1, 2]), ar.Distribution([2, 3]), 8),
    "serial": lambda: protocols.Serial(growing()),
}


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_each_thread_gets_what_it_would_alone(make):
    shared = make()
    outputs = in_threads(lambda: shared.run(BITS).tolist())
    alone = make().run(BITS).tolist()
    assert alone
    assert outputs == [alone] * THREADS


def test_the_lock_of_a_serial_protocol_does_not_keep_it_from_being_pickled():
    serial = protocols.Serial([protocols.UniformToUniform(2, 3, k) for k in (2, 5)])
    assert pickle.loads(pickle.dumps(serial)).run(BITS).tolist() == serial.run(BITS).tolist()
