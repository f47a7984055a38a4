"""Work for several threads at once. Run as a program, it makes ten million draws in this way.

With the GIL, threads take turns, and these checks are mild. `make test-pythons` runs them without.
"""

import itertools
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

import arandom as ar
from arandom._threads import FREE_THREADED

THREADS = 4


def in_threads(work):
    """The results of `work()` in threads that all begin at the same moment."""
    barrier = threading.Barrier(THREADS)

    def run():
        barrier.wait()
        return work()

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(THREADS) as executor:
            futures = [executor.submit(run) for _ in range(THREADS)]
        return [future.result() for future in futures]
    finally:
        sys.setswitchinterval(usual)


@contextmanager
def meanwhile(change):
    """Have one more thread call `change` with 0, 1, 2 and so on, until the block ends."""
    is_done = threading.Event()

    def run():
        for step in itertools.count():
            change(step)
            if is_done.is_set():
                return

    with ThreadPoolExecutor(1) as executor:
        future = executor.submit(run)
        try:
            yield
        finally:
            is_done.set()
    future.result()


def counted_words(count):
    """The numbers from 0 as words of eight bytes, so that each draw of a word tells its place."""
    return np.arange(count, dtype=">u8").tobytes()


def assert_each_word_came_once(parts, count):
    words = np.frombuffer(b"".join(parts), ">u8")
    assert np.array_equal(np.sort(words), np.arange(count))


def check_words_while_weights_change(pool, randbytes, choice, count):
    """Threads drain a pool of `count` counted words, and between those choose from `Weights`.

    All the weight moves from label to label. So a choice spends no bytes, which keeps the words in
    step, and it would find two labels or none if it saw half of a change.
    """
    weights = ar.Weights({0: 1})

    def move_weight(step):
        weights.update({step: 0, step + 1: 1})
        del weights[step]

    def draw_all():
        words = bytearray()
        while True:
            choice(weights)
            try:
                words += randbytes(8)
            except ar.Exhausted:
                return words

    with meanwhile(move_weight):
        parts = in_threads(draw_all)
    if ar.compiled() or FREE_THREADED:
        assert_each_word_came_once(parts, count)
    else:  # A thread may then cut in between two halves of a word, which only mixes their bytes.
        assert sorted(b"".join(parts)) == sorted(counted_words(count))
    assert pool.stats.delivered == 2 * count + THREADS
    assert pool.stats.entropy_delivered == pool.stats.entropy_consumed == 64 * count


if __name__ == "__main__":
    COUNT = 10_000_000
    began = time.perf_counter()
    pool = ar.Pool(ar.stream(counted_words(COUNT)))
    check_words_while_weights_change(pool, pool.randbytes_nowait, pool.choice_nowait, COUNT)
    assert not sys._is_gil_enabled(), "this needs a free-threaded Python, with the GIL off"
    kernels = "with" if ar.compiled() else "without"
    seconds = time.perf_counter() - began
    print(f"each of {COUNT:,} words came once, {kernels} the kernels, in {seconds:.0f} s")
