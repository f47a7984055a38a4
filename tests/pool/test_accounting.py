"""Whatever happens to a pool, no bit serves twice and none is lost.

Hypothesis mixes draws, waits, cancellations, refills and misbehaving objects, on an event loop that
it runs one pass at a time. Beside the pool runs a `Model`: the arithmetic of `_recycling.py`, with
no kernel, no tasks and no floats. It gets the bytes that the pool gets. After every draw, and each
time that one pauses or lacks bytes, the two must have the same state and as many bytes in reserve.

| A draw that                                        | Must                                       |
|----------------------------------------------------|--------------------------------------------|
| returns                                            | give the model's result, for the same bits |
| fails in a user's code while it fetches the result | have spent those bits for good             |
| waits, is cancelled, is refused or fails earlier   | have changed nothing, but for a rejection  |

The model does not say when bytes come, or from which source. It only demands that each source's
bytes come once and in order. In the end the pool is drawn empty, and all of them must have come.
"""

import asyncio
import copy
import itertools
import sys
import types
from contextlib import suppress
from functools import partial
from random import Random
from unittest import mock

import anyio
import pytest
from hypothesis import settings, strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import arandom as ar
from arandom.pool import _spare
from pool_model import (
    MirroredWeights,
    Model,
    Short,
    bits,
)
from pool_requests import (
    DELIVERING_METHODS,
    ITEM_DRAWS,
    LABEL_DRAWS,
    NUMBER_DRAWS,
    Trap,
    UsersError,
    changes,
    draws_and_traps,
    randbelow,
    randbytes,
    sample,
    shuffle,
    weighted_sample,
)
from pools import python_pool, state_of
from rig import MockClockLoop, until_nothing_can_run
from support import noise

# One draw, made from both the pool and the model.


class CheckedDraw:
    def __init__(self, machine, draw, trap=None):
        self.machine = machine
        self.trap = trap
        self.calls = 0
        self.request = draw(machine.weights, self.hook)
        self.is_decided = False  # The model has made the draw, with the result `expected`.
        self.expected = None
        self.has_raised = False
        self.was_rejected = False

    def make_now(self):
        """Return whether the draw gave a result."""
        method = getattr(self.machine.pool, self.request.method + "_nowait")
        self.mark_as_running()
        try:
            result = method(*self.request.arguments)
        except (anyio.WouldBlock, ar.Exhausted, ar.NoChoice, UsersError) as error:
            self.check_failure(error)
            return False
        self.check_result(result)
        return True

    async def make_awaiting(self):
        coroutine = getattr(self.machine.pool, self.request.method)(*self.request.arguments)
        try:
            result = await reporting(coroutine, self.mark_as_running, self.check_undecided)
        except (asyncio.CancelledError, ar.Exhausted, ar.NoChoice, UsersError) as error:
            self.check_failure(error)
        else:
            self.check_result(result)

    def mark_as_running(self):
        self.machine.running_draw = self

    def hook(self, method):
        trap = self.trap
        if not trap or method != trap.method:
            return
        self.calls += 1
        if self.calls != trap.calls_before + 1:
            return
        if method in DELIVERING_METHODS:
            self.check_decided()
        else:
            self.check_undecided()
        if trap.inner_draw:
            CheckedDraw(self.machine, trap.inner_draw).make_now()
            self.mark_as_running()
        if trap.change:
            self.machine.weights.change(*trap.change)
        if trap.raises:
            self.has_raised = True
            raise UsersError

    def check_result(self, result):
        assert not self.has_raised, "the user's error was swallowed"
        self.check_decided()
        if self.request.method == "shuffle":
            result = self.request.arguments[0].items
        assert result == self.expected

    def check_failure(self, error):
        machine = self.machine
        if isinstance(error, ar.Exhausted | ar.NoChoice):
            model = machine.current_model()
            assert model.is_final or isinstance(error, ar.NoChoice)
            with pytest.raises(Short if isinstance(error, ar.Exhausted) else ar.NoChoice):
                self.request.on_model(model)
        elif not self.is_decided:
            self.check_undecided()
        if isinstance(error, anyio.WouldBlock) and not (machine.tasks or self.was_rejected):
            # No bytes are kept for a waiter, and no rejection has made a sample ask for a wider
            # margin. So there must really be too few.
            with pytest.raises(Short):
                self.request.on_model(copy.copy(machine.current_model()))
        machine.assert_agreement()

    def check_decided(self):
        if not self.is_decided:
            self.expected = self.request.on_model(self.machine.current_model())
            self.is_decided = True
        self.machine.assert_agreement()

    def check_undecided(self):
        """The pool must be as it was, or as this draw leaves it by a rejection and a shortage."""
        machine = self.machine
        model = machine.current_model()
        # How many bytes the draw could use is not known, since some may be kept for another draw.
        for usable in range(len(model.reserve) + 1):
            if machine.pool_holds() == holdings(machine.model):
                return
            trial = copy.copy(model)
            trial.is_final = False
            trial.reserve = model.reserve[:usable]
            try:
                self.request.on_model(trial)
            except Short:
                trial.reserve += model.reserve[usable:]
                machine.model = trial
                self.was_rejected = True
        machine.assert_agreement()


def holdings(model):
    return (model.value, model.size), len(model.reserve)


@types.coroutine
def reporting(coroutine, on_run, on_pause):
    """Await `coroutine`, and tell each time that it is about to run, or lets other tasks run."""
    resume = partial(coroutine.send, None)
    while True:
        on_run()
        try:
            awaited = resume()
        except StopIteration as stop:
            return stop.value
        on_pause()
        try:
            yield awaited
            resume = partial(coroutine.send, None)
        except asyncio.CancelledError as cancellation:
            resume = partial(coroutine.throw, cancellation)


# The sources.


class Source:
    """A stream that gives a few bytes whenever it is fed, or else has all its bytes in memory."""

    def __init__(self, seed, in_memory, top_bytes=0):
        # Bytes of 0xff put the value at the top of its size, where it is rejected. Zeros end that.
        rejected = b"\xff" * top_bytes + bytes(4) if top_bytes else b""
        self.tape = rejected + noise(4096, seed)
        self.given = self.tape[:in_memory]
        self.arrived = b""  # What the pool has put in its reserve.
        self.has_ended = bool(in_memory)
        self.queue = asyncio.Queue()
        self.stream = ar.stream(self.given if in_memory else self.chunks(), ar.uniform(256))

    async def chunks(self):
        while chunk := await self.queue.get():
            yield chunk

    def feed(self, count):
        chunk = self.tape[len(self.given) :][:count]
        self.given += chunk
        self.queue.put_nowait(chunk)

    def end(self):
        self.has_ended = True
        self.queue.put_nowait(b"")

    @property
    def is_used_up(self):
        return self.has_ended and self.arrived == self.given


FED = 0  # As the number of bytes that a source has in memory.


class Accounting(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.loop = MockClockLoop()
        # How long a draw waits before it turns to the spare must not depend on the machine's speed.
        clock = types.SimpleNamespace(perf_counter=itertools.count(1, 2e-5).__next__)
        self.clock_patch = mock.patch.object(_spare, "time", clock)
        self.clock_patch.start()
        self.model = Model()
        self.weights = MirroredWeights()
        self.tasks = []
        self.running_draw = None
        self.pool = None

    @initialize(
        new_pool=st.sampled_from([ar.Pool, python_pool]),
        reserve=st.sampled_from([None, 1, 8, 40]),
        in_memory=st.sampled_from([FED, FED, FED, 90]),
        spare_in_memory=st.sampled_from([None, None, FED, 60]),
        top_bytes=st.sampled_from([0, 4, 11, 30]),
        seed=st.integers(0, 999),
        is_opened=st.booleans(),
    )
    def start(self, new_pool, reserve, in_memory, spare_in_memory, top_bytes, seed, is_opened):
        self.sources = [Source(seed, in_memory, top_bytes)]
        spare = None
        if spare_in_memory is not None:
            self.sources.append(Source(seed + 1000, spare_in_memory))
            spare = self.sources[1].stream
        self.pool = new_pool(self.sources[0].stream, reserve, spare)
        refiller = self.pool._refiller
        refiller.accept = partial(self.pass_on, refiller.accept)
        refiller.fill_inline = partial(self.look_at_shortage, refiller.fill_inline)
        if is_opened:
            self.loop.run_until_complete(self.pool.__aenter__())

    def pass_on(self, accept, fetcher, data):
        """Give the model the bytes that the pool is about to get."""
        source = self.sources[self.pool._refiller._fetchers.index(fetcher)]
        source.arrived += data
        self.model.reserve += data
        accept(fetcher, data)

    def look_at_shortage(self, fill_inline, *arguments):
        """A draw has found too few bytes. It may read more inline and go on with no pause."""
        self.running_draw.check_undecided()
        return fill_inline(*arguments)

    def current_model(self):
        """The model, which learns that the sources have ended only when the pool does."""
        self.model.is_final = self.pool._refiller.recycling.is_final
        if self.model.is_final:
            assert all(source.is_used_up for source in self.sources)
        return self.model

    def pool_holds(self):
        return state_of(self.pool), self.pool._core.available

    def assert_agreement(self):
        assert self.pool_holds() == holdings(self.model)

    def open_sources(self):
        return [source for source in self.sources if not source.has_ended]

    def run_loop(self, passes):
        """Few passes leave tasks half-way, such as a draw that is woken and has not yet run."""
        for _ in range(passes):
            self.loop.call_soon(self.loop.stop)
            self.loop.run_forever()
        self.collect_tasks()

    def collect_tasks(self):
        for task in [task for task in self.tasks if task.done()]:
            self.tasks.remove(task)
            with suppress(asyncio.CancelledError):  # It was cancelled before it began.
                task.result()

    @rule(draw_and_trap=draws_and_traps, is_on_loop=st.booleans())
    def draw_now(self, draw_and_trap, is_on_loop):
        draw = CheckedDraw(self, *draw_and_trap)

        async def on_loop():
            draw.make_now()

        if is_on_loop:
            self.loop.run_until_complete(on_loop())
        else:
            draw.make_now()
        self.collect_tasks()

    @rule(draw_and_trap=draws_and_traps, passes=st.integers(0, 3))
    def draw_awaiting(self, draw_and_trap, passes):
        self.tasks.append(self.loop.create_task(CheckedDraw(self, *draw_and_trap).make_awaiting()))
        self.run_loop(passes)

    @rule(seed=st.integers(0, 2**32), passes=st.integers(0, 3))
    def draw_several(self, seed, passes):
        """Hypothesis dwells on a few kinds of draw, so these are chosen evenly from them all."""
        chance = Random(seed)
        plain = chance.sample(NUMBER_DRAWS + LABEL_DRAWS + ITEM_DRAWS, 2)
        failing = chance.sample(ITEM_DRAWS, 2)
        trap = Trap("getitem", calls_before=0, inner_draw=None, change=None, raises=True)
        self.draw_now((plain[0], None), is_on_loop=False)
        self.draw_now((failing[0], trap), is_on_loop=False)
        self.draw_awaiting((plain[1], None), passes)
        self.draw_awaiting((failing[1], trap), passes)

    @precondition(lambda self: self.tasks)
    @rule(which=st.integers(0, 3), passes=st.integers(0, 2))
    def cancel(self, which, passes):
        self.tasks[which % len(self.tasks)].cancel()
        self.run_loop(passes)

    @rule(change=changes)
    def change_weights(self, change):
        self.weights.change(*change)

    @precondition(open_sources)
    @rule(
        which=st.integers(0, 1), count=st.sampled_from([1, 2, 5, 12, 50]), passes=st.integers(0, 6)
    )
    def feed(self, which, count, passes):
        sources = self.open_sources()
        sources[which % len(sources)].feed(count)
        self.run_loop(passes)

    # An early end would leave most runs with nothing to draw.
    @precondition(lambda self: self.open_sources() and len(self.sources[0].given) >= 30)
    @rule(which=st.integers(0, 1), passes=st.integers(0, 6))
    def end_a_source(self, which, passes):
        sources = self.open_sources()
        sources[which % len(sources)].end()
        self.run_loop(passes)

    @rule()
    def run_until_idle(self):
        self.loop.run_until_complete(until_nothing_can_run())
        self.collect_tasks()
        if self.tasks:  # A draw may still wait only for bytes that no source has.
            assert self.open_sources()
            assert all(source.arrived == source.given for source in self.sources)

    @invariant()
    def the_pool_holds_what_the_model_holds(self):
        self.assert_agreement()

    @invariant()
    def bytes_arrive_once_and_in_order(self):
        for source in self.sources:
            assert source.given.startswith(source.arrived)

    @invariant()
    def the_stats_add_up(self):
        stats = self.pool.stats
        model = self.model
        assert stats.delivered == model.draws
        assert stats.buffered == len(model.reserve)
        assert stats.entropy_from_spare == sum(8 * len(spare.arrived) for spare in self.sources[1:])
        assert stats.consumed >= sum(len(source.arrived) for source in self.sources)
        assert stats.consumed <= sum(len(source.given) for source in self.sources)
        assert stats.entropy_consumed == pytest.approx(8 * stats.consumed, abs=1e-9)
        assert stats.entropy_delivered == pytest.approx(bits(model.delivered), abs=1e-9)
        accounted = stats.entropy_delivered + stats.entropy_buffered + bits(model.wasted)
        assert stats.entropy_consumed == pytest.approx(accounted, abs=1e-9)

    def draw_all_that_is_left(self):
        """This also compares the bytes in the reserve, of which so far only the number was seen."""
        for source in self.open_sources():
            source.end()
        self.run_until_idle()
        # On the last bits, a sample often runs out half-way and must put its first steps back.
        for draw in (partial(randbytes, n=8), partial(sample, k=3), partial(randbelow, n=2)):
            while self.loop.run_until_complete(self.draw_or_run_out(draw)):
                pass
        assert all(source.is_used_up for source in self.sources)
        assert self.pool_holds() == ((0, 1), 0)
        self.the_stats_add_up()

    async def draw_or_run_out(self, draw):
        checked = CheckedDraw(self, draw)
        with anyio.fail_after(1):  # This is on the mock clock, so it ends only a wait for nothing.
            await checked.make_awaiting()
        return checked.is_decided

    def teardown(self):
        try:
            # After a failure, or a run that Hypothesis has cut short, there is nothing to add.
            if self.pool and not sys.exception():
                self.draw_all_that_is_left()
        finally:
            self.loop.run_until_complete(self.close())
            self.loop.close()
            self.clock_patch.stop()

    async def close(self):
        for task in self.tasks:
            task.cancel()
        await asyncio.gather(*self.tasks, return_exceptions=True)
        if self.pool:
            await self.pool.aclose()


TestAccounting = Accounting.TestCase
TestAccounting.settings = settings(max_examples=150, stateful_step_count=40)


@pytest.mark.parametrize("make_pool", [ar.Pool, python_pool])
def test_a_weighted_sample_that_runs_out_half_way_keeps_its_first_steps(make_pool):
    """This takes a run of rejections and just the right bytes, which Hypothesis seldom finds."""
    machine = Accounting()
    draw = partial(weighted_sample, k=3)
    try:
        machine.start(make_pool, 40, FED, None, top_bytes=12, seed=0, is_opened=True)
        machine.feed(which=0, count=16, passes=0)
        machine.run_until_idle()
        assert not CheckedDraw(machine, draw).make_now()
        assert machine.model.begun_samples[3]
        machine.feed(which=0, count=20, passes=0)
        machine.run_until_idle()
        assert CheckedDraw(machine, draw).make_now()
    finally:
        machine.teardown()


@pytest.mark.parametrize("make_pool", [ar.Pool, python_pool])
@pytest.mark.parametrize("calls_before", [0, 1, 2])
def test_a_shuffle_asks_for_no_length_once_it_has_drawn(make_pool, calls_before):
    machine = Accounting()
    try:
        machine.start(make_pool, None, 90, None, top_bytes=0, seed=0, is_opened=False)
        trap = Trap("len", calls_before, inner_draw=None, change=None, raises=True)
        draw = CheckedDraw(machine, shuffle, trap)
        assert draw.make_now() != draw.has_raised
    finally:
        machine.teardown()
