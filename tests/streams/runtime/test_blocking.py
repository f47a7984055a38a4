"""Reads and draws without `await`."""

import inspect
import os
import pickle
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import anyio
import numpy as np
import pytest

import arandom as ar
from arandom import adapters
from operators import OPERATORS, attach
from rig import DEADLINE_SECONDS, eventually, wait_until
from support import Child, collect, cut, every_backend, noise, open_descriptors

DATA = noise(40_000)
CALLS = {
    "randbelow": [10**30],
    "randint": [1, 6],
    "randbytes": [700],
    "random": [],
    "uniform": [-1, 5],
    "bernoulli": [0.3],
    "geometric": [0.01],
    "choice": [{"a": 1, "b": 2, "c": 3}, ["b"]],
    "pick": ["abc", [1, 2, 3]],
    "sample": ["abc", 2, [1, 2, 3]],
    "shuffle": [[1, 2, 3]],
}


@pytest.fixture(autouse=True)
def nothing_is_left_running():
    yield
    assert "arandom loop" not in [thread.name for thread in threading.enumerate()]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "noise").write_bytes(DATA)
    return tmp_path / "noise"


def slowly(data=DATA):
    async def generate():
        for piece in cut(data, [300]):
            await anyio.sleep(0)
            yield piece

    return ar.stream(generate())


def in_threads(work):
    with ThreadPoolExecutor(8) as threads:
        return [x for done in [threads.submit(work) for _ in range(8)] for x in done.result()]


def test_every_read_in_a_plain_script(path):
    before = open_descriptors()
    with adapters.file(path).blocking() as stream:
        got = [stream.receive(), *stream.take(9, dtype=int), *next(stream.chunks(5)), next(stream)]
        assert stream.ready(99)
        got += [x for batch in stream.batches(7000) for x in batch]
        with pytest.raises(ar.Exhausted):
            stream.take(7000)
        assert bytes([*got, *stream]) == DATA
        with pytest.raises(ar.Exhausted):
            stream.receive()
        with pytest.raises(TypeError):
            pickle.dumps(stream)
    assert (stream.stats.delivered, open_descriptors()) == (len(DATA), before)
    with pytest.raises(ar.ClosedError):
        stream.take(1)


@pytest.mark.parametrize("name", OPERATORS)
def test_every_operator(name):
    expected, _ = anyio.run(collect, attach(name, ar.stream(DATA[:2000])))
    with attach(name, slowly(DATA[:2000])).blocking() as stream:
        assert list(stream) == expected


def test_the_draws_are_the_pools(path):
    assert {f"{name}_nowait" for name in CALLS} == {x for x in dir(ar.Pool) if "_nowait" in x}
    expected = ar.Pool(ar.stream(DATA))
    with ar.Pool(adapters.file(path), reserve=16).blocking() as pool:
        for name, arguments in [*CALLS.items()] * 9:
            ours, theirs = getattr(pool, name), getattr(expected, f"{name}_nowait")
            assert str(inspect.signature(ours)) == str(inspect.signature(theirs))
            assert ours(*arguments) == theirs(*arguments)
        assert pool.stats.delivered == expected.stats.delivered
    with pytest.raises(ar.ClosedError):
        pool.randint(1, 6)


def test_a_failure_comes_as_itself():
    with ar.Pool(adapters.file("/absent")).blocking() as pool, pytest.raises(ar.SourceError):
        pool.random()
    timed = ar.stream(b"a") | ar.throttle(0.01) | ar.timeout(0.01)
    with timed.blocking() as stream, pytest.raises(ar.StreamTimeout):
        stream.take(2)


def test_threads_share_a_stream_symbol_for_symbol():
    def read():
        got = []
        for label in stream:
            got += [label, *next(stream.chunks(3), [])] if label % 99 == 0 else [label]
        return got

    sys.setswitchinterval(1e-5)
    try:
        with ar.stream(range(60_000), ar.uniform(2**16)).blocking() as stream:
            assert sorted(in_threads(read)) == list(range(60_000))
    finally:
        sys.setswitchinterval(0.005)


def test_threads_share_a_pool_and_each_may_open_it():
    def draw():
        with pool.blocking() as view:
            return [view.randbytes(8) for _ in range(len(DATA) // 64)]

    pool = ar.Pool(slowly())
    with pool.blocking():
        assert sorted(in_threads(draw)) == sorted(cut(DATA, [8]))


def test_branches_may_be_read_one_after_the_other(path):
    first, second = adapters.file(path) | ar.split(2)
    with first.blocking() as stream:
        got = bytes(stream.take(9))
    with second.blocking() as stream:
        assert got + bytes(stream.take(len(DATA) - 9)) == DATA


@pytest.mark.anyio
@every_backend
async def test_inside_a_running_loop(path):
    with adapters.file(path).blocking() as stream, ar.Pool(slowly()).blocking() as pool:
        assert bytes(stream.take(20_000)) == pool.randbytes(20_000) == DATA[:20_000]


@pytest.mark.anyio
@every_backend
async def test_a_thread_reads_what_a_loop_has_open():
    def read():
        with pool.blocking() as draws, stream.blocking() as reads:
            return draws.randbytes(9000), bytes(reads.take(9000))

    async with ar.Pool(slowly()) as pool, slowly() as stream:
        assert await anyio.to_thread.run_sync(read) == (DATA[:9000],) * 2
        assert await pool.randbytes(9) == bytes(await stream.take(9)) == DATA[9000:9009]


@pytest.mark.anyio
@pytest.mark.parametrize("attempt", range(20))
async def test_a_thread_that_races_the_loop_never_spends_the_same_bits(attempt):
    pool = ar.Pool(adapters.system())
    view = pool.as_random()
    done = threading.Event()
    thread_draws = 0

    def draw_in_thread():
        nonlocal thread_draws
        while not done.is_set():
            view.getrandbits(33)
            thread_draws += 1

    async def draw_in_loop():
        await pool.randbelow(2)
        pool.randbelow_nowait(2)

    async with anyio.create_task_group() as group:
        group.start_soon(anyio.to_thread.run_sync, draw_in_thread)
        try:
            # The thread must be at work when the loop makes its first draw.
            await eventually(lambda: thread_draws > 0)
            for _ in range(7):
                await draw_in_loop()
            # The first draw to be counted may have begun earlier. The second lies wholly between
            # two draws of the loop.
            enough = thread_draws + 2
            with anyio.fail_after(DEADLINE_SECONDS):
                while thread_draws < enough:
                    await anyio.sleep(0)  # The thread's draws may need the loop to run.
                    await draw_in_loop()
            await draw_in_loop()
        finally:
            done.set()
    stats = pool.stats
    await pool.aclose()
    assert stats.entropy_delivered + stats.entropy_buffered <= stats.entropy_consumed + 0.01


@pytest.mark.anyio
async def test_the_loops_own_thread_reads_what_needs_no_loop_and_never_hangs():
    async with ar.Pool(adapters.system()) as pool, ar.stream(DATA) | ar.health() as stream:
        assert len(pool.blocking().randbytes(99_999)) == 99_999
        assert bytes(stream.blocking().take(9999)) == DATA[:9999]
    async with ar.Pool(slowly()) as pool, slowly() as stream:
        for read in pool.blocking().randbytes, stream.blocking().take:
            with pytest.raises(RuntimeError, match="would block the event loop"):
                read(9999)
        assert await pool.randbytes(9) == bytes(await stream.take(9)) == DATA[:9]


@pytest.mark.parametrize("read", ["take", "receive", "chunks", "batches"])
def test_a_read_that_is_done_when_ctrl_c_comes_is_put_back(read):
    def source():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
        wait_until(handler_runs.is_set)
        yield DATA

    def handler(*_):
        handler_runs.set()
        wait_until(lambda: view._outbox.passed > 0)
        raise KeyboardInterrupt

    handler_runs = threading.Event()
    usual = signal.signal(signal.SIGUSR1, handler)
    try:
        with ar.stream(source()).blocking() as view:
            reads = {
                "take": lambda: view.take(10),
                "receive": view.receive,
                "chunks": lambda: next(view.chunks(10)),
                "batches": lambda: next(view.batches(10)),
            }
            with pytest.raises(KeyboardInterrupt):
                reads[read]()
            assert view.stats.delivered == 0
            assert bytes(view.take(20)) == DATA[:20]
    finally:
        signal.signal(signal.SIGUSR1, usual)


INTERRUPTED = """if True:
    import asyncio, sys, arandom as ar
    def wait(read):
        print(flush=True)
        try:
            read(4)
        except KeyboardInterrupt:
            print("interrupted", flush=True)
        print(bytes(read(4)).decode(), flush=True)
    async def in_a_loop():
        with ar.Pool(ar.adapters.stdin(format="raw")).blocking() as pool:
            wait(pool.randbytes)
    with ar.adapters.stdin(format="raw").blocking() as stream:
        wait(stream.take)
    asyncio.run(in_a_loop())
"""


def test_ctrl_c_ends_a_wait_and_loses_nothing():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with Child([sys.executable, "-c", INTERRUPTED], **pipes) as script:
        for _ in range(2):
            script.stdout.readline()
            script.stdin.write(b"ab")
            with pytest.raises(subprocess.TimeoutExpired):
                script.wait(0.2)
            script.send_signal(signal.SIGINT)
            assert script.stdout.readline() == b"interrupted\n"
            script.stdin.write(b"cd")
            assert script.stdout.readline() == b"abcd\n"
    assert script.returncode == 0


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_draws_its_own():
    reader, writer = os.pipe()
    with ar.Pool(adapters.system()).blocking() as pool, adapters.system().blocking() as stream:
        stream.take(1), [*zip(stream, range(99), strict=False)]
        child = os.fork()
        try:
            os.write(writer, pool.randbytes(16) + bytes(next(stream) for _ in range(16)))
        finally:
            os.waitpid(child, 0) if child else os._exit(0)
    assert len(set(cut(os.read(reader, 64), [16]))) == 4
    os.close(reader), os.close(writer)


@pytest.mark.parametrize("dtype", [None, np.float32])
def test_arrays_that_are_cached_in_advance_come_once_and_in_order(dtype):
    made, got = [], []
    stream = adapters.system() | ar.to(ar.uniform(range(1, 7))) | ar.observe(made.extend)
    with stream.blocking() as view:
        batches = view.batches(7, dtype)
        for size in 100, 3, 100:
            arrays = [view.take(size, dtype) for _ in range(200)]
            arrays += [next(batches) for _ in range(9)]
            assert {array.dtype for array in arrays} == {np.dtype(dtype or np.uint8)}
            assert all(array.flags.owndata and array.flags.writeable for array in arrays[2:200])
            got += [*np.concatenate(arrays), view.receive(), view.receive()]
            assert view.stats.delivered == len(got)
        with pytest.raises(TypeError):
            view.take(100.0)
    assert got == made[: len(got)]
    with pytest.raises(ar.ClosedError):
        view.take(100, dtype)


def test_threads_share_the_arrays_that_are_cached():
    with adapters.system().blocking() as view, ThreadPoolExecutor(4) as threads:
        keys = list(threads.map(lambda _: bytes(view.take(16)), range(5000)))
        assert view.stats.delivered == 16 * len(set(keys)) == 80_000


def test_a_scarce_source_is_not_read_ahead():
    with ar.testing.source(1).blocking() as view:
        for _ in range(9):
            view.take(100)
        assert view.stats.consumed == 900


HELD_BY_A_GENERATOR = """
import gc, threading, time
import arandom as ar
from arandom import adapters

def rolls(make):
    with make().blocking() as view:
        try:
            while True:
                yield view
        finally:
            closed.append(threading.current_thread().name)

def abandon(make):
    cycle = [rolls(make)]
    next(cycle[0])
    cycle.append(cycle)

def collecting():
    gc.collect()
    yield 0

closed, source = [], adapters.system()
gc.disable()
with ar.stream(collecting()).blocking() as other:
    abandon(lambda: source)
    other.take(1)
abandon(lambda: ar.Pool(adapters.system()))
gc.collect()
while threading.active_count() > 1:
    time.sleep(0.01)
try:
    ar.Pool(source).randbytes_nowait(1)
except ar.ClosedError:
    print(closed)
until_the_exit = [rolls(adapters.system), rolls(lambda: ar.Pool(adapters.system()))]
[next(each) for each in until_the_exit]
"""


def test_a_view_is_closed_by_the_collector_in_any_thread_and_at_the_exit():
    command = [sys.executable, "-c", HELD_BY_A_GENERATOR]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.stdout, done.stderr) == ("['arandom loop', 'MainThread']\n", "")
