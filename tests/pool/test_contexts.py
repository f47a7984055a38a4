"""What a pool must do wherever a draw comes from, on every event loop and with none.

This is the pool's part of the conformance suite. `tests/streams/test_conformance.py` has the rest.

Most draws here are of whole bytes. The pool only moves such bytes about, so the results can be
compared with the seeded noise that the source gave.
"""

import asyncio
import itertools
import os
import random
import select
import signal
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import Future
from contextlib import asynccontextmanager, closing, contextmanager, nullcontext
from fractions import Fraction
from functools import partial

import anyio
import pytest
from anyio.to_thread import run_sync as in_thread

import arandom as ar
from arandom import adapters
from pools import python_pool, state_of
from rig import DEADLINE_SECONDS, Device, eventually, wait_until
from support import BACKENDS, every_backend, noise, running_backend

RESERVE = 256
DRAW_SIZE = 56  # It does not divide the reserve, so some draws find only a part of their bytes.
ENOUGH = 6 * RESERVE  # This is also more than the first window that `health` lets through.
PTY_BYTES_PER_SECOND = 100_000
MEMORY = noise(1 << 18)


# The sources.


class OnDemandDevice(Device):
    """Sends no noise before a reader has opened it, so that the reader must get all of the noise.

    To open a serial port discards its stale input. This device waits for one stale byte to go.
    """

    def __init__(self, path):
        super().__init__(path, PTY_BYTES_PER_SECOND)
        self.is_muted = False
        self._has_stale_byte = threading.Event()

    def _feed(self):
        self._has_stale_byte.wait(DEADLINE_SECONDS)
        # A test mutes the device before it opens it, so the two are looked at in the other order.
        while self._thread and (self._has_input() or self.is_muted):
            time.sleep(0.001)
        super()._feed()

    def _has_input(self):
        return bool(select.select([self._slave], [], [], 0)[0])

    def __enter__(self):
        self.plug()
        os.write(self._master, b"?")
        wait_until(self._has_input)
        self._has_stale_byte.set()
        return self

    def all_sent(self):
        with self._recording:
            return bytes(self.good)


class Source:
    """Makes a stream of some `kind`, and knows which bytes that has given."""

    def __init__(self, kind, device=None):
        self.kind = kind
        self.device = device
        self.can_be_slow = device is not None

    def stream(self, timeout=DEADLINE_SECONDS):
        if self.kind == "system":
            return adapters.system()
        if self.kind == "memory":
            return ar.stream(MEMORY)
        stream = adapters.device(self.device.path)
        if self.kind == "guarded_pty":
            return stream | ar.timeout(timeout) | ar.health()
        return stream

    def silent_stream(self):
        self.device.is_muted = True
        return self.stream(timeout=0.001)  # The timeout is to expire among the draws.

    def first_bytes(self, count):
        """The system's are not known."""
        return (MEMORY if self.kind == "memory" else self.device.all_sent())[:count]


@pytest.fixture(params=["pty", "guarded_pty", "system", "memory"])
def source(request, tmp_path):
    if request.param in ("system", "memory"):
        yield Source(request.param)
    else:
        with OnDemandDevice(tmp_path / "pty") as device:
            yield Source(request.param, device)


def sources(*kinds):
    return pytest.mark.parametrize("source", kinds, indirect=True)


# The record of what was drawn, and the checks on it.


class Receiver:
    """Keeps the bytes that were drawn from a `pool`, and counts the draws that were refused."""

    def __init__(self, pool):
        self.pool = pool
        self.pieces = []
        self.refusals = 0

    @property
    def data(self):
        return b"".join(self.pieces)

    def draw(self, randbytes, size=DRAW_SIZE):
        """Return whether the draw succeeded."""
        try:
            self.pieces.append(randbytes(size))
        except anyio.WouldBlock:
            # A handler cannot read a stream that it has interrupted, but it can read a spare.
            refiller = self.pool._refiller
            is_excused = refiller._main.is_interrupted and not refiller._spare
            self.refusals += not is_excused
            return False
        return True

    def draw_nowait(self):
        return self.draw(self.pool.randbytes_nowait)


def as_bytes(randbelow):
    """Make bytes of a number. Unlike `randbytes`, such a draw goes through the pool's state."""
    return lambda size: randbelow(256**size).to_bytes(size)


def bytes_in_state(pool):
    value, size = state_of(pool)
    count = size.bit_length() // 8
    assert size == 256**count
    return value.to_bytes(count)


def assert_account_balances(pool):
    """A bit that was used twice would make the right side too large, and a lost one too small."""
    stats = pool.stats
    accounted_for = stats.entropy_delivered + stats.entropy_buffered
    assert stats.entropy_consumed == pytest.approx(accounted_for, abs=0.01)


def assert_each_byte_came_once(receiver, source):
    """For draws that did not interrupt each other, and so kept the source's order."""
    data = receiver.data
    assert receiver.pool.stats.entropy_delivered == 8 * len(data)
    assert_account_balances(receiver.pool)
    if source.kind == "system":
        assert_no_stretch_repeats(data)
    else:
        # The state keeps the very first bytes as its headroom.
        expected = bytes_in_state(receiver.pool) + data
        assert source.first_bytes(len(expected)) == expected


def assert_no_stretch_repeats(data):
    stretches = [data[start : start + 8] for start in range(len(data) - 7)]
    assert len(set(stretches)) == len(stretches)


# The contexts beside an event loop. Each yields an async function that makes one draw from there,
# and returns whether it succeeded. None touches the pool from anywhere else.


def settle(outcome, function):
    """Pass the result or error of `function` to the test, since a callback has no caller."""
    try:
        outcome.set_result(function())
    except BaseException as error:
        outcome.set_exception(error)


@asynccontextmanager
async def awaiting_task(receiver):
    async def draw():
        receiver.pieces.append(await receiver.pool.randbytes(DRAW_SIZE))
        return True

    yield draw


@asynccontextmanager
async def task_nowait(receiver):
    async def draw():
        return receiver.draw_nowait()

    yield draw


@asynccontextmanager
async def callback(receiver):
    if running_backend() == "trio":
        call_soon = sys.modules["trio"].lowlevel.current_trio_token().run_sync_soon
    else:
        call_soon = asyncio.get_running_loop().call_soon

    async def draw():
        outcome = Future()
        is_done = anyio.Event()
        call_soon(settle, outcome, receiver.draw_nowait)
        call_soon(is_done.set)
        await is_done.wait()
        return outcome.result()

    yield draw


@asynccontextmanager
async def datagram_received(receiver):
    outcomes = asyncio.Queue()

    class Router(asyncio.DatagramProtocol):
        def datagram_received(self, data, address):
            outcome = Future()
            settle(outcome, receiver.draw_nowait)
            outcomes.put_nowait(outcome)

    loop = asyncio.get_running_loop()
    transport, _ = await loop.create_datagram_endpoint(Router, local_addr=("127.0.0.1", 0))
    with closing(transport), socket.socket(type=socket.SOCK_DGRAM) as sender:

        async def draw():
            sender.sendto(b"packet", transport.get_extra_info("sockname"))
            return (await outcomes.get()).result()

        yield draw


@asynccontextmanager
async def thread_nowait(receiver):
    yield partial(in_thread, receiver.draw_nowait)


@asynccontextmanager
async def thread_blocking(receiver):
    view = await in_thread(receiver.pool.blocking)
    try:
        yield partial(in_thread, receiver.draw, view.randbytes, abandon_on_cancel=True)
    finally:
        await in_thread(view.close)


@asynccontextmanager
async def thread_as_random(receiver):
    randbytes = as_bytes(receiver.pool.as_random().randrange)
    yield partial(in_thread, receiver.draw, randbytes, abandon_on_cancel=True)


@contextmanager
def handling_signal(handler):
    """This uses SIGUSR1, since pytest's time limit has SIGALRM."""
    previous = signal.signal(signal.SIGUSR1, lambda number, frame: handler())
    try:
        yield
    finally:
        signal.signal(signal.SIGUSR1, previous)


@asynccontextmanager
async def signal_handler(receiver):
    async def draw():
        outcome = Future()
        with handling_signal(partial(settle, outcome, receiver.draw_nowait)):
            # A signal from another thread finds the loop in its own code, and not in this task.
            await in_thread(signal.pthread_kill, threading.get_ident(), signal.SIGUSR1)
            await eventually(outcome.done)
        return outcome.result()

    yield draw


CONTEXTS = [
    awaiting_task,
    task_nowait,
    callback,
    datagram_received,
    thread_nowait,
    thread_blocking,
    thread_as_random,
    signal_handler,
]
every_context = pytest.mark.parametrize(
    ("anyio_backend", "context"),
    [
        pytest.param(backend, context, id=f"{name}-{context.__name__}")
        for name, backend in BACKENDS.items()
        for context in CONTEXTS
        if (name, context) != ("trio", datagram_received)  # trio has no protocol classes.
    ],
)
entered_or_not = pytest.mark.parametrize("is_entered", [True, False], ids=["entered", "unentered"])


@asynccontextmanager
async def using(pool, is_entered=True):
    """Yield a receiver for the pool, and close the pool afterwards."""
    try:
        with anyio.fail_after(DEADLINE_SECONDS):
            async with pool if is_entered else nullcontext():
                yield Receiver(pool)
    finally:
        await pool.aclose()


@pytest.mark.anyio
@every_context
@entered_or_not
async def test_one_context_alone_gets_every_byte_once(context, source, is_entered):
    pool = ar.Pool(source.stream(), RESERVE)
    async with using(pool, is_entered) as receiver, context(receiver) as draw:
        if source.can_be_slow and not is_entered and context in (thread_nowait, thread_as_random):
            assert not await draw()  # Only an event loop opens a device, and this pool has none.
            return
        while len(receiver.data) < ENOUGH:
            if not await draw():
                await anyio.sleep(0.001)

        assert_each_byte_came_once(receiver, source)
        if not source.can_be_slow:
            assert receiver.refusals == 0
        if context is thread_blocking or (context is thread_as_random and is_entered):
            assert receiver.refusals == 0


@pytest.mark.anyio
@every_context
@sources("pty", "guarded_pty")
async def test_the_reserve_is_refilled_before_any_draw_finds_it_low(context, source):
    """No draw here lacks bytes, so none reads inline. Only the pool's task can bring more."""
    pool = ar.Pool(source.stream(), RESERVE)
    async with using(pool) as receiver, context(receiver) as draw:
        await pool.ready()
        while len(receiver.data) < ENOUGH:
            assert await draw()
            await eventually(lambda: pool.stats.buffered >= RESERVE // 2)

        assert_each_byte_came_once(receiver, source)


@pytest.mark.anyio
@every_context
@entered_or_not
@sources("pty", "guarded_pty")
async def test_a_spare_serves_every_draw_while_the_pty_is_silent(context, source, is_entered):
    pool = ar.Pool(source.silent_stream(), RESERVE, spare=adapters.system())
    async with using(pool, is_entered) as receiver, context(receiver) as draw:
        while len(receiver.data) < ENOUGH:
            assert await draw()

        assert_all_came_from_the_spare(receiver)


def assert_all_came_from_the_spare(receiver):
    pool = receiver.pool
    assert pool.stats.entropy_from_spare == 8 * len(bytes_in_state(pool) + receiver.data)
    assert_account_balances(pool)
    assert_no_stretch_repeats(receiver.data)


# The contexts of a program that runs no event loop. Each yields a plain function.


@contextmanager
def plain_nowait(receiver):
    yield receiver.draw_nowait


@contextmanager
def plain_blocking(receiver):
    with receiver.pool.blocking() as view:
        yield partial(receiver.draw, view.randbytes)


@contextmanager
def plain_as_random(receiver):
    yield partial(receiver.draw, as_bytes(receiver.pool.as_random().randrange))


@contextmanager
def plain_signal_handler(receiver):
    def draw():
        outcome = Future()
        with handling_signal(partial(settle, outcome, receiver.draw_nowait)):
            signal.raise_signal(signal.SIGUSR1)
        return outcome.result(DEADLINE_SECONDS)

    yield draw


every_plain_context = pytest.mark.parametrize(
    "context", [plain_nowait, plain_blocking, plain_as_random, plain_signal_handler]
)


@contextmanager
def using_without_a_loop(pool):
    try:
        yield Receiver(pool)
    finally:
        anyio.run(pool.aclose)


@every_plain_context
def test_without_a_loop_one_context_alone_gets_every_byte_once(context, source):
    pool = ar.Pool(source.stream(), RESERVE)
    with using_without_a_loop(pool) as receiver, context(receiver) as draw:
        if source.can_be_slow and context is not plain_blocking:
            assert not draw()  # Only an event loop opens a device, and this pool has none.
            return
        while len(receiver.data) < ENOUGH:
            wait_until(draw)

        assert_each_byte_came_once(receiver, source)
        if context is plain_blocking or not source.can_be_slow:
            assert receiver.refusals == 0


@every_plain_context
@sources("pty", "guarded_pty")
def test_without_a_loop_a_spare_serves_every_draw_while_the_pty_is_silent(context, source):
    pool = ar.Pool(source.silent_stream(), RESERVE, spare=adapters.system())
    with using_without_a_loop(pool) as receiver, context(receiver) as draw:
        while len(receiver.data) < ENOUGH:
            assert draw()

        assert_all_came_from_the_spare(receiver)


# Signal handlers that draw in the middle of another draw.

SIGNALS = 200
LONGEST_GAP = 60  # At most this many calls are made between two signals.
ODD_CHANCE = Fraction(10**40, 3 * 10**40 + 1)  # Its denominator is too large for the kernel.
ODD_WEIGHTS = [Fraction(1, 3), Fraction(1, 7), ODD_CHANCE]
with_and_without_kernel = pytest.mark.parametrize("make_pool", [ar.Pool, python_pool])


@contextmanager
def frequent_signals(handler):
    """Run `handler` as a signal handler at seeded places in whatever this thread does.

    A timer would seldom hit the few places that matter. So a profiler raises the signal, at the
    start of a Python function or the end of a C function, which is where Python looks for signals.
    This yields a list that has an outcome for each call of the handler, up to `SIGNALS` of them.
    """
    generator = random.Random(0)
    calls_left = 1
    outcomes = []

    def count_call(frame, event, argument):
        nonlocal calls_left
        if event in ("call", "c_return") and len(outcomes) < SIGNALS:
            calls_left -= 1
            if calls_left == 0:
                calls_left = generator.randint(1, LONGEST_GAP)
                signal.raise_signal(signal.SIGUSR1)

    def handle():
        # An error must not escape into the code that was interrupted, which might swallow it.
        outcomes.append(Future())
        settle(outcomes[-1], handler)

    previous = sys.getprofile()
    with handling_signal(handle):
        sys.setprofile(count_call)
        try:
            yield outcomes
        finally:
            sys.setprofile(previous)
    for outcome in outcomes:
        outcome.result()


def small_draws(receiver):
    """A function that draws a few bytes, by turns from the reserve and through the state."""
    pool = receiver.pool
    through_state = as_bytes(pool.randbelow_nowait)
    # A number of 20 bytes does not fit the kernel's words, so it takes another path.
    turns = itertools.cycle([(pool.randbytes_nowait, 3), (through_state, 1), (through_state, 20)])
    return lambda: receiver.draw(*next(turns))


def assert_each_byte_came_once_in_any_order(receiver, source):
    """This empties the reserve, to compare what was drawn and what is left with what was read."""
    pool = receiver.pool
    assert pool.stats.entropy_delivered == 8 * len(receiver.data)
    assert_account_balances(pool)
    if source.kind != "system":
        found = receiver.data + bytes_in_state(pool) + pool._core.take(pool.stats.buffered)
        assert Counter(found) == Counter(source.first_bytes(len(found)))


@pytest.mark.anyio
@every_backend
@with_and_without_kernel
@entered_or_not
async def test_handlers_that_interrupt_a_task_and_its_loop_share_no_byte(
    make_pool, source, is_entered
):
    pool = make_pool(source.stream(), RESERVE)
    async with using(pool, is_entered) as receiver:
        with frequent_signals(small_draws(receiver)) as outcomes:
            while len(outcomes) < SIGNALS or len(receiver.data) < ENOUGH:
                number = await pool.randbelow(256**DRAW_SIZE)
                receiver.pieces.append(number.to_bytes(DRAW_SIZE))
                await anyio.lowlevel.checkpoint()

        assert_each_byte_came_once_in_any_order(receiver, source)
        if not source.can_be_slow:
            assert receiver.refusals == 0


@with_and_without_kernel
@sources("system", "memory")
def test_handlers_that_interrupt_draws_without_a_loop_share_no_byte(make_pool, source):
    with using_without_a_loop(make_pool(source.stream(), RESERVE)) as receiver:
        draw = small_draws(receiver)
        with frequent_signals(small_draws(receiver)) as outcomes:
            while len(outcomes) < SIGNALS:
                draw()

        assert any(outcome.result() for outcome in outcomes)
        assert_each_byte_came_once_in_any_order(receiver, source)
        assert receiver.refusals == 0


@pytest.mark.anyio
@every_backend
@with_and_without_kernel
@sources("pty", "guarded_pty")
async def test_a_spare_serves_handlers_that_interrupt_a_task_and_its_loop(make_pool, source):
    pool = make_pool(source.silent_stream(), RESERVE, spare=adapters.system())
    async with using(pool) as receiver:
        draw = small_draws(receiver)
        with frequent_signals(small_draws(receiver)) as outcomes:
            while len(outcomes) < SIGNALS:
                draw()
                await anyio.lowlevel.checkpoint()

        assert receiver.refusals == 0
        assert pool.stats.entropy_from_spare >= 8 * len(receiver.data)
        assert_account_balances(pool)


@with_and_without_kernel
@sources("system", "memory")
def test_handlers_that_interrupt_draws_on_fractions_keep_the_account(make_pool, source):
    pool = make_pool(source.stream(), RESERVE)

    def draw_on_fractions(size):
        pool.bernoulli_nowait(ODD_CHANCE)
        pool.choice_nowait(ODD_WEIGHTS)
        pool.geometric_nowait(Fraction(1, 7))
        pool.sample_nowait(range(3), 2, ODD_WEIGHTS)
        return pool.randbytes_nowait(size)

    with using_without_a_loop(pool) as receiver:
        draw = partial(receiver.draw, draw_on_fractions, 8)
        with frequent_signals(draw) as outcomes:
            while len(outcomes) < SIGNALS:
                assert draw()

        assert receiver.refusals == 0
        assert_account_balances(pool)
        assert_no_stretch_repeats(receiver.data)


@pytest.mark.anyio
@with_and_without_kernel
async def test_handlers_that_interrupt_draws_from_a_full_reserve_share_no_byte(make_pool):
    pool = make_pool(ar.stream(MEMORY), len(MEMORY))
    async with using(pool) as receiver:
        await pool.ready()
        draw = small_draws(receiver)
        with frequent_signals(small_draws(receiver)) as outcomes:
            while len(outcomes) < SIGNALS:
                assert draw()

        assert all(outcome.result() for outcome in outcomes)
        found = receiver.data + bytes_in_state(pool) + pool._core.take(pool.stats.buffered)
        assert Counter(found) == Counter(MEMORY[: pool.stats.consumed])


# The same without sniffio.

WITHOUT_SNIFFIO = """
import sys
sys.modules["sniffio"] = None  # To import it now raises ModuleNotFoundError.
import pytest
sys.exit(pytest.main(sys.argv[1:]))
"""


@pytest.mark.timeout(10 * DEADLINE_SECONDS)
def test_all_of_this_holds_without_sniffio(tmp_path):
    """anyio looks for sniffio when it is imported, so this needs a process. trio must have it."""
    selection = [__file__, "-k", "not trio and not without_sniffio"]
    options = ["-qx", "-p", "no:cacheprovider", "--basetemp", tmp_path / "child"]
    child = subprocess.run(
        [sys.executable, "-c", WITHOUT_SNIFFIO, *selection, *options],
        # Hypothesis would import trio as one of its plugins.
        env=os.environ | {"PYTEST_ADDOPTS": "", "HYPOTHESIS_NO_PLUGINS": "1"},
        capture_output=True,
        text=True,
    )
    assert child.returncode == 0, child.stdout + child.stderr
